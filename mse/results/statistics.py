"""Statistics and paired differences as tidy tables, read from results a block at a time."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError, describe, suggest
from mse.results.definitions import Statistic

Periods = Mapping[str, Sequence[int]]
Key = tuple[str, str, str]
"""Statistic, period and species."""

_BLOCK = 16_384
_SHORT, _LONG = 5, 5


def all_periods(first: int, last: int, chosen: Periods) -> dict[str, tuple[int, int]]:
    """The first and last year of each period, for a projection from `first` to `last`."""
    periods = {
        "short": (first, min(first + _SHORT - 1, last)),
        "long": (max(last - _LONG + 1, first), last),
        "all": (first, last),
    }
    if not isinstance(chosen, Mapping):
        raise InputError("periods must map each period's name to its first and last year.")
    for name, years in chosen.items():
        if np.shape(years) != (2,) or not first <= years[0] <= years[1] <= last:
            raise InputError(
                f"statistics.periods.{name} is {years}, but must be a first and a last "
                f"year within {first} to {last}."
            )
        periods[name] = (years[0], years[1])
    return periods


@dataclasses.dataclass
class _Mean:
    """A running mean and its standard error, which leaves out missing values."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, values: np.ndarray) -> None:
        values = values[~np.isnan(values)]
        if len(values):
            shift, total = values.mean() - self.mean, self.count + len(values)
            self.squares += values.var() * len(values) + shift**2 * self.count * len(values) / total
            self.mean += shift * len(values) / total
            self.count = total

    def columns(self) -> dict[str, Any]:
        n = self.count
        se = np.sqrt(self.squares / (n - 1) / n) if n > 1 else np.nan
        return {"value": self.mean if n else np.nan, "se": se, "replicates": n}


class _Job:
    """One job's results, and each statistic's value in each replicate."""

    def __init__(
        self, results: xr.Dataset, statistics: Sequence[Statistic], periods: Periods
    ) -> None:
        self.results, self.statistics = results, {one.name: one for one in statistics}
        self.name = results.attrs["procedure"]
        self.periods = all_periods(int(results.year[0]), int(results.year[-1]), periods)
        self.worst: dict[Key, int] = {}
        self.where: dict[Key, str] = {}
        self.starts = range(0, results.sizes["replicate"], _BLOCK)
        self._only_block = self._measure(0) if len(self.starts) == 1 else None
        self._find_worst()

    def values(self, start: int) -> dict[Key, np.ndarray]:
        measured = self._only_block or self._measure(start)
        return {key: values[:, self.worst[key]] for key, (values, _) in measured.items()}

    def row(self, key: Key) -> dict[str, Any]:
        statistic, (first, last) = self.statistics[key[0]], self.periods[key[1]]
        unit = statistic.unit
        for name in ("effort", "currency"):
            unit = unit.replace(f"{{{name}}}", self.results.attrs[f"{name}_unit"])
        return {
            "operating_model": self.results.attrs["operating_model"],
            "procedure": self.name,
            "statistic": key[0],
            "species": key[2],
            "period": key[1],
            "first_year": first,
            "last_year": last,
            **dict.fromkeys(["value", "se", "replicates"]),
            "unit": unit,
            "highest_at": self.where[key],
            "caption": statistic.caption,
        }

    def _find_worst(self) -> None:
        totals: dict[Key, Any] = defaultdict(float)
        for start in self.starts:
            measured = self._only_block or self._measure(start)
            for key, (values, _) in measured.items():
                totals[key] += np.nansum(values, axis=0)
        for key, (_, cells) in measured.items():
            self.worst[key] = int(totals[key].argmax())
            self.where[key] = cells[self.worst[key]] if totals[key].any() else ""

    def _measure(self, start: int) -> dict[Key, tuple[np.ndarray, list[str]]]:
        """Values by replicate and by cell of any further dimensions, with the cells' names."""
        block = self.results.isel(replicate=slice(start, start + _BLOCK))
        block = block.assign({n: x.compute() for n, x in block.items() if "step" not in x.dims})
        measured = {}
        for period, (first, last) in self.periods.items():
            within = block.sel(year=slice(first, last))
            for statistic in self.statistics.values():
                for species, values, cells in _by_species(_apply(statistic, within)):
                    measured[statistic.name, period, species] = values, cells
        return measured


def _apply(statistic: Statistic, results: xr.Dataset) -> xr.DataArray:
    try:
        values = statistic.measure(results)
    except Exception as error:
        raise InputError(f"The statistic {statistic.name} raised {describe(error)}.") from error
    if not isinstance(values, xr.DataArray) or "replicate" not in values.dims:
        raise InputError(f"The statistic {statistic.name} must keep the replicate dimension.")
    return values


def _by_species(values: xr.DataArray) -> Iterator[tuple[str, np.ndarray, list[str]]]:
    if "species" not in values.dims:
        species = str(values.species.item()) if "species" in values.coords else "all"
        values = values.drop_vars("species", errors="ignore").expand_dims(species=[species])
    values = values.transpose("species", "replicate", ...)
    cells = [""]
    for dim in values.dims[2:]:
        cells = [f"{label} {cell}".strip() for cell in cells for label in values[dim].values]
    for species, own in zip(values.species.values, values.values, strict=True):
        yield str(species), own.reshape(len(own), -1).astype(float), cells


def tabulate(
    results: Sequence[xr.Dataset],
    statistics: Sequence[Statistic],
    periods: Periods,
    baseline: str | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The statistics of every job, and its paired differences from the baseline procedure.

    A difference is taken replicate by replicate, within one operating model.
    """
    names = [statistic.name for statistic in statistics]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two statistics are called {name}. Rename yours.")
    check_baseline(baseline, [one.attrs["procedure"] for one in results])
    models = defaultdict(list)
    for one in results:
        models[one.attrs["operating_model"], one.attrs["projection_years"][1]].append(one)
    rows: list[dict[str, Any]] = []
    differences: list[dict[str, Any]] = []
    for group in models.values():
        _compare([_Job(one, statistics, periods) for one in group], baseline, rows, differences)
    table = pd.DataFrame(rows)
    columns = [name for name in table.columns if name != "highest_at"]
    return table, pd.DataFrame(differences, columns=[*columns[:2], "baseline", *columns[2:]])


def check_baseline(baseline: str | None, procedures: Sequence[str]) -> None:
    if baseline is not None and baseline not in procedures:
        choices = suggest(baseline, dict.fromkeys(procedures))
        raise InputError(f"The baseline {baseline} is not among the procedures. {choices}")


def _compare(
    jobs: list[_Job], baseline: str | None, rows: list[Any], differences: list[Any]
) -> None:
    base = next((job for job in jobs if baseline in (None, job.name)), None)
    means: list[dict[Key, _Mean]] = [defaultdict(_Mean) for _ in jobs]
    gaps: list[dict[Key, _Mean]] = [defaultdict(_Mean) for _ in jobs]
    for start in max((job.starts for job in jobs), key=len):
        against = base.values(start) if base and start in base.starts else {}
        for job, mean, gap in zip(jobs, means, gaps, strict=True):
            own = against if job is base else job.values(start) if start in job.starts else {}
            for key, values in own.items():
                mean[key].add(values)
                if job is not base and key in against:
                    shared = min(len(values), len(against[key]))
                    gap[key].add(values[:shared] - against[key][:shared])
    for job, mean, gap in zip(jobs, means, gaps, strict=True):
        rows += [job.row(key) | one.columns() for key, one in mean.items()]
        named = {"baseline": base and base.name}
        differences += [job.row(key) | one.columns() | named for key, one in gap.items()]
