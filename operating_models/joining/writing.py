"""Writing a part of one fishery as keys of another, which has other years and other fleets."""

import dataclasses
import re
from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.operating_models.fishery_file import Assumed, Drawn, Keys
from mse.operating_models.importers.description import DIMS
from mse.operating_models.importers.tables import SideTables, rounded
from mse.operating_models.joining.source import Source
from mse.schema import Labels, Part
from mse.schema.arrays import Uncertain
from mse.schema.binding import construct_part
from mse.schema.distributions import Distribution
from mse.schema.part import Declaration, config_keys
from mse.schema.tabulated import Tabulated

_YEAR = "history_year"


class Writer:
    """It keeps each distribution as text, unless that is among the `fixed`.

    Whatever else differs by draw goes to a side table of its own, where it keeps its own rows.
    """

    def __init__(
        self, source: Source, side: SideTables, years: list[int], fixed: Collection[str]
    ) -> None:
        self.source, self._side, self._years, self.fixed = source, side, years, set(fixed)

    def part(
        self, bound: Part, raw: object, key: str, name: str, skip: Collection[str] = ()
    ) -> Keys:
        """Write the part at `key` in its source. Its tables' names start with `name`."""
        return self._part(bound, raw, f"operating_model.{key}", name, self.source.labels, skip)

    def value(self, name: str, *factors: xr.DataArray, fill: float | None = None) -> object:
        """Write the product of arrays. With a `fill`, all the axes that they have are named."""
        factors = tuple(x.isel(draw=0, drop=True) if _is_certain(x) else x for x in factors)
        if len(factors) == 1 and not factors[0].dims:
            return float(factors[0])
        for dim in [dim for x in factors for dim in x.dims if dim not in DIMS][:1]:
            return self.by_label(name, dim, *factors)
        value = self._side.value(name, factors, fill)
        if isinstance(value, Drawn):
            return self._side.value(name, xr.DataArray(value.values, dims="draw"), np.nan)
        return value

    def by_label(self, name: str, dim: object, *factors: xr.DataArray) -> Keys:
        whole = xr.dot(*factors, dim=[])
        return {
            label: self.value(f"{name}_{label}", whole.sel({dim: label}, drop=True))
            for label in whole[dim].values.tolist()
        }

    def arrays(self, bound: np.ndarray | Uncertain, axes: tuple[str, ...], labels: Labels) -> tuple:
        """Give a parameter as factors by draw, in the joined years, without its single axes."""
        sources = [one for _, one in bound.sources] if isinstance(bound, Uncertain) else []
        if not isinstance(bound, Uncertain):
            factors = [bound]
        elif isinstance(sources[0], Tabulated) and bound.sources[0][0].all():
            factors = sources[0].factors
        else:
            factors = [bound.realise(self.source.drawn)]
            self.fixed |= {one.key for one in sources if isinstance(one, Distribution)}
        return tuple(self.labelled(x, axes[: x.ndim - 1], labels) for x in factors)

    def labelled(self, values: np.ndarray, axes: tuple[str, ...], labels: Labels) -> xr.DataArray:
        sizes = dict(zip(axes, values.shape, strict=False))
        kept = {x: list(labels[x]) for x in axes if sizes[x] > 1}
        values = values.reshape(*(sizes[x] for x in kept), -1)
        array = xr.DataArray(values, kept, [*kept, "draw"])
        return array.rename({_YEAR: "year"}).sel(year=self._years) if _YEAR in kept else array

    def _part(
        self, bound: Part, raw: object, key: str, name: str, labels: Labels, skip: Collection[str]
    ) -> Keys:
        written = construct_part(raw, type(bound), key) if not isinstance(raw, Part) else raw
        labels, keys = {**labels, **written.axes(key)}, Keys()
        for field in dataclasses.fields(bound):
            own, given = getattr(bound, field.name), getattr(written, field.name)
            if field.name in skip or field.name not in config_keys(type(bound)):
                continue
            if given is None or given is field.default:
                continue
            where = f"{key}.{field.name}", f"{name}_{field.name}"
            value = self._field(own, given, field.metadata["mse"], *where, labels)
            mark = re.fullmatch(r"assumed:? (.+)", self.source.marks.get(where[0], ""))
            if value != {}:
                keys[field.name] = Assumed(value, mark[1]) if mark else value
        return keys

    def _field(
        self, own: object, raw: object, declared: Declaration, key: str, name: str, labels: Labels
    ) -> object:
        if isinstance(own, Part):
            return self._part(own, raw, key, name, labels, ())
        if isinstance(own, Mapping) and isinstance(raw, Mapping):
            # A trend that starts with the projection still does, where that starts earlier.
            moved: dict[object, int] = {self.source.years[-1] + 1: self._years[-1] + 1}
            return {
                moved.get(x, x): self._field(
                    one, raw.get(x, raw.get(str(x))), declared, f"{key}.{x}", f"{name}_{x}", labels
                )
                for x, one in own.items()
            }
        if not isinstance(own, np.ndarray | Uncertain):
            return raw
        if declared.kind == "selection":
            assert isinstance(own, np.ndarray)
            return self._chosen_years(own, key) if declared.axes == (_YEAR,) else raw
        sizes = dict(zip(declared.axes, own.shape[:-1], strict=False))
        sources = [one for _, one in own.sources] if isinstance(own, Uncertain) else []
        is_text = all(isinstance(x, Distribution) and x.key not in self.fixed for x in sources)
        is_movable = isinstance(raw, str) or sizes.get(_YEAR, 1) == sizes.get("fleet", 1) == 1
        if isinstance(raw, int | float) or (sources and is_text and is_movable):
            return raw
        return self._parameter(self.arrays(own, declared.axes, labels), declared, key, name, labels)

    def _parameter(
        self, factors: tuple, declared: Declaration, key: str, name: str, labels: Labels
    ) -> object:
        if key.endswith((".history_deviations", ".history_multipliers")):
            factors = (starting_steady(xr.dot(*factors, dim=[]), declared.fill),)
        for array in [x for x in factors if "fleet" in x.dims]:
            if (array != array.isel(fleet=0)).any():
                raise InputError(
                    f"{self.source.path} has a {key.removeprefix('operating_model.')} that differs "
                    "by fleet, which cannot be shared among other fleets. Give one for all."
                )
        factors = tuple(x.isel(fleet=0, drop=True, missing_dims="ignore") for x in factors)
        if declared.total and any(declared.axes[0] in x.dims for x in factors):
            return self.by_label(name, declared.axes[0], *factors)
        (first, *others), plain = factors, ("area", "step", "sex")
        if not others and _is_certain(first) and first.ndim == 2 and first.dims[0] in plain:
            values = rounded(first.values[:, 0]).tolist()
            return dict(zip(first[first.dims[0]].values.tolist(), values, strict=True))
        return self.value(name, *factors, fill=None if declared.fill is None else np.nan)

    def _chosen_years(self, chosen: np.ndarray, key: str) -> object:
        """Years that the future is like move back as far as the end of the history does."""
        years = np.array(self.source.years)[chosen[:, 0] > 0]
        if years[-1] > self._years[-1]:
            years = years - (years[-1] - self._years[-1])
        if years[0] < self._years[0]:
            raise InputError(
                f"{self.source.path} has {key.removeprefix('operating_model.')} from {years[0]}, "
                f"but the stocks have only {self._years[0]} to {self._years[-1]} in common. "
                "Choose years among those."
            )
        is_range = len(years) > 1 and (np.diff(years) == 1).all()
        return f"{years[0]}-{years[-1]}" if is_range else years.tolist()


def starting_steady(deviations: xr.DataArray, steady: float | None) -> xr.DataArray:
    """The first year's deviation is part of the state that the history starts from."""
    if "year" not in deviations.dims:
        return deviations
    return deviations.where(deviations.year > deviations.year[0], steady)


def _is_certain(array: xr.DataArray) -> bool:
    if "draw" not in array.dims:
        return False
    return np.allclose(array, array.isel(draw=[0]), rtol=1e-8, atol=0, equal_nan=True)
