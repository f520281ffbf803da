"""The coordinates and attributes of a job's results, and the dataset that they make."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import xarray as xr

from mse.store import variables

Values = dict[str, np.ndarray]
"""Result variables by name, replicate axis first."""


@dataclasses.dataclass
class Block:
    """The results of consecutive replicates."""

    values: Values
    controls: list[str]
    """Those that the procedure used."""
    exception: str | None
    """The first from a Python procedure."""

    @classmethod
    def joined(cls, blocks: Sequence[Self]) -> Self:
        """A Python procedure may record something in only some of them."""
        if len(blocks) == 1:
            return blocks[0]
        examples = {name: values for block in blocks for name, values in block.values.items()}

        def of(values: Values, name: str) -> np.ndarray:
            if name in values:
                return values[name]
            return np.full((len(values["fallback"]), *examples[name].shape[1:]), np.nan)

        return cls(
            {name: np.concatenate([of(one.values, name) for one in blocks]) for name in examples},
            sorted({control for block in blocks for control in block.controls}),
            next((block.exception for block in blocks if block.exception), None),
        )

    @property
    def attributes(self) -> dict[str, Any]:
        exception = {"first_exception": self.exception} if self.exception else {}
        return {"controls": self.controls, **exception}


@dataclasses.dataclass
class Layout:
    replicates: int
    labels: dict[str, np.ndarray]
    """Along every other dimension."""
    attributes: dict[str, Any]
    units: dict[str, str]

    @property
    def coordinates(self) -> dict[str, np.ndarray]:
        return {"replicate": np.arange(self.replicates), **self.labels}

    def dims(self, name: str, ndim: int) -> tuple[str, ...]:
        return ("replicate", *variables.lookup(name, ndim).dims)

    def describe(self, name: str) -> dict[str, str]:
        variable = variables.lookup(name)
        return {"units": variable.units.format(**self.units), "long_name": variable.long_name}

    def dataset(self, whole: Block) -> xr.Dataset:
        """All the results, in memory."""
        data = {
            name: (self.dims(name, x.ndim), x, self.describe(name))
            for name, x in whole.values.items()
        }
        return xr.Dataset(data, self.coordinates, self.attributes | whole.attributes)
