"""The coordinates and attributes of a job's results, and the dataset that they make."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mse.results import variables

Batch = Mapping[str, np.ndarray]


@dataclasses.dataclass
class Layout:
    coordinates: dict[str, np.ndarray]
    attributes: dict[str, Any]
    units: dict[str, str]

    @property
    def replicates(self) -> int:
        return len(self.coordinates["replicate"])

    def dims(self, name: str) -> tuple[str, ...]:
        return ("replicate", *variables.lookup(name).dims)

    def describe(self, name: str) -> dict[str, str]:
        variable = variables.lookup(name)
        return {"units": variable.units.format(**self.units), "long_name": variable.long_name}

    def dataset(self, batches: Iterable[Batch]) -> xr.Dataset:
        """All the results, in memory."""
        data = {
            name: (self.dims(name), values, self.describe(name))
            for name, values in concatenate(list(batches)).items()
        }
        return xr.Dataset(data, self.coordinates, self.attributes)


def concatenate(batches: list[Batch]) -> dict[str, np.ndarray]:
    """Batches as one. A Python procedure may record something in only some of them."""
    examples = {name: values for batch in batches for name, values in batch.items()}

    def of(batch: Batch, name: str) -> np.ndarray:
        if name in batch:
            return batch[name]
        return np.full((len(batch["catch"]), *examples[name].shape[1:]), np.nan)

    return {name: np.concatenate([of(batch, name) for batch in batches]) for name in examples}
