"""The coordinates and attributes of a job's results, and the dataset that they make."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import xarray as xr

from mse.config.opened_files import Inputs
from mse.store import variables
from mse.validation import Strict, validate

Values = dict[str, np.ndarray]
"""Result variables by name, replicate axis first."""


class Fingerprint(Strict):
    """Digests of what a job's results depend on, beyond the text of its config."""

    files: Mapping[str, str] = {}
    """The digest of each source file and table, by name."""
    code: str = ""
    """One digest of the user's functions and of the values that they read."""
    opened: Inputs = {}  # noqa: RUF012  (pydantic copies its defaults)
    """The files that the user's code opened as it ran."""

    @classmethod
    def of(cls, attributes: Mapping[str, object]) -> Self:
        return validate(cls, attributes.get("fingerprint", {}), "The results' fingerprint.")

    @property
    def attributes(self) -> dict[str, object]:
        return {"fingerprint": self.model_dump(exclude_unset=True)}


def job_label(attributes: Mapping[str, object]) -> str:
    return f"{attributes['procedure']} on {attributes['operating_model']}"


@dataclasses.dataclass
class Block:
    """The results of consecutive replicates."""

    values: Values
    controls: list[str]
    """The controls that the procedure used."""
    exception: str | None
    """The first exception that a Python procedure raised."""

    @classmethod
    def joined(cls, blocks: Sequence[Self]) -> Self:
        """Concatenate blocks, with NaN for a record that a Python procedure made in only some."""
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
    def attributes(self) -> dict[str, object]:
        exception = {"first_exception": self.exception} if self.exception else {}
        return {"controls": self.controls, **exception}


@dataclasses.dataclass
class Layout:
    replicates: int
    labels: dict[str, np.ndarray]
    """The labels along every dimension but the replicate."""
    attributes: dict[str, object]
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
        """Make a dataset in memory from the block that has all the replicates."""
        data = {
            name: (self.dims(name, x.ndim), x, self.describe(name))
            for name, x in whole.values.items()
        }
        return xr.Dataset(data, self.coordinates, self.attributes | whole.attributes)
