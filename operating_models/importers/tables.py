"""Arrays as the values of a config: a number, a short list, a column of draws or a side table."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.data.labelled import BEST
from mse.file_names import FileNames
from mse.operating_models.fishery_file import Drawn
from mse.operating_models.importers.description import DIMS, Values, factors
from mse.store.spreadsheet import as_csv

FOLDER = "tables"
_LONGEST_LIST, _DIGITS = 16, 7


class SideTables:
    """Gives each array the shortest form that it has, and keeps the `tables` by their paths."""

    def __init__(self, fleets: int) -> None:
        self.tables: dict[str, pd.DataFrame] = {}
        self._fleets, self._stems = fleets, FileNames()

    def files(self) -> dict[str, bytes]:
        """Write each table as CSV, by its path."""
        return {path: as_csv(table) for path, table in self.tables.items()}

    def value(self, name: str, values: Values | None, fill: float | None = None) -> object:
        """With a `fill`, the key takes it for what is left out, and needs all its axes named."""
        if values is None:
            return None
        own = [x if fill is not None else _varying(x) for x in factors(values)]
        if len(own) > 1:
            names = [name, *(f"{name}_factor_{n}" for n in range(1, len(own)))]
            return " * ".join(self._table(x, y, fill) for x, y in zip(names, own, strict=True))
        (array,) = own
        if array.dims == ("draw",):
            return Drawn(array.values)
        is_short = array.dims == ("age",) and self._fleets != array.size <= _LONGEST_LIST
        if fill is None and (is_short or not array.dims):
            return rounded(array.values).tolist()
        return self._table(name, array, fill)

    def _table(self, name: str, array: xr.DataArray, fill: float | None) -> str:
        array = array.transpose(*(dim for dim in DIMS if dim in array.dims))
        array = array.copy(data=rounded(array.values))
        if "draw" in array.dims:
            array = array.assign_coords(draw=[BEST, *map(str, range(1, array.sizes["draw"]))])
        rows = [dim for dim in array.dims if dim != "age"]
        titles = [f"age_{age}" for age in array.age.values] if "age" in array.dims else [name]
        table = pd.DataFrame(array.values.reshape(-1, len(titles)), columns=titles)
        if rows:
            table.index = pd.MultiIndex.from_product([array[x].values for x in rows], names=rows)
        if fill == 0 and "draw" not in rows:
            table = table[table.any(axis=1)]
        path = f"{FOLDER}/{self._stems[name]}.csv"
        self.tables[path] = table.reset_index(drop=not rows)
        return f"table({path})"


def rounded(values: np.ndarray) -> np.ndarray:
    """Keep seven significant digits, which is more than an assessment prints."""
    values = np.where(np.abs(values) < 1e-90, 0.0, values)
    digits = _DIGITS - 1 - np.floor(np.log10(np.where(np.abs(values) > 0, np.abs(values), 1)))
    up, down = 10.0 ** np.maximum(digits, 0), 10.0 ** np.maximum(-digits, 0)
    return np.round(values * up / down) / up * down


def _varying(array: xr.DataArray) -> xr.DataArray:
    """Drop the dimensions along which it is the same."""
    for dim in array.dims:
        first = array.isel({dim: 0}, drop=True)
        if bool((abs(array - first) <= 1e-7 * abs(first)).all()):
            array = first
    return array
