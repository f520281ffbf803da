"""Statistics and paired differences as tidy tables, read from results a block at a time."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError, describe, suggest
from mse.metrics.definitions import Statistic
from mse.metrics.moments import Moments
from mse.store import blocks

Periods = Mapping[str, Sequence[int]]
Key = tuple[str, str, str]
"""Statistic, period and species."""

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
        if name == "all":
            raise InputError("statistics.periods.all is the whole projection. Use another name.")
        if np.shape(years) != (2,) or not first <= years[0] <= years[1] <= last:
            raise InputError(
                f"statistics.periods.{name} is {years}, but must be a first and a last "
                f"year within {first} to {last}."
            )
        periods[name] = (years[0], years[1])
    return periods


class Measured:
    """One job's results, and each statistic's value in each replicate."""

    def __init__(
        self, results: xr.Dataset, statistics: Sequence[Statistic], periods: Periods
    ) -> None:
        self.results, self.name = results, results.attrs["procedure"]
        self.statistics = {x.name: x for x in statistics if set(x.needs) <= set(results)}
        self.periods = all_periods(int(results.year[0]), int(results.year[-1]), periods)
        self.cells: dict[Key, list[str]] = {}
        """The names along any further dimensions, over which the highest mean is reported."""
        self.means: dict[Key, Moments] = {}
        self.gaps: dict[Key, Moments] = {}

    @property
    def needed(self) -> list[str]:
        """The variables to be read. A user's statistic may read any."""
        needs = [
            statistic.needs or map(str, self.results) for statistic in self.statistics.values()
        ]
        return sorted({name for own in needs for name in own})

    def measure(self, block: slice, names: Collection[str] | None = None) -> dict[Key, np.ndarray]:
        """Values by replicate and cell."""
        chosen = [one for name, one in self.statistics.items() if names is None or name in names]
        results, measured = self.results.isel(replicate=block), {}
        needed = {name for statistic in chosen for name in statistic.needs}
        results = results.assign({name: blocks.loaded(results[name]) for name in needed})
        for period, (first, last) in self.periods.items() if len(results.replicate) else ():
            within = results.sel(year=slice(first, last))
            for statistic in chosen:
                for species, values, cells in _by_species(_apply(statistic, within)):
                    key = statistic.name, period, species
                    measured[key], self.cells[key] = values, cells
        return measured

    def highest_at(self, key: Key) -> str:
        mean = self.means[key]
        return self.cells[key][mean.highest] if mean.mean.any() else ""

    def row(self, key: Key) -> dict[str, Any]:
        statistic, (first, last) = self.statistics[key[0]], self.periods[key[1]]
        return {
            "operating_model": self.results.attrs["operating_model"],
            "procedure": self.name,
            "statistic": key[0],
            "species": key[2],
            "period": key[1],
            "first_year": first,
            "last_year": last,
            **dict.fromkeys(["value", "se", "replicates"]),
            "unit": statistic.unit_in(self.results.attrs),
            "highest_at": self.highest_at(key),
            "caption": statistic.caption,
        }


def _apply(statistic: Statistic, results: xr.Dataset) -> xr.DataArray:
    try:
        values = statistic.measure(results)
    except InputError:
        raise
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
    _check_dimensions(results)
    models = defaultdict(list)
    for one in results:
        models[one.attrs["operating_model"], one.attrs["projection_years"][1]].append(one)
    rows: list[dict[str, Any]] = []
    differences: list[dict[str, Any]] = []
    for group in models.values():
        _compare([Measured(one, statistics, periods) for one in group], baseline, rows, differences)
    table = pd.DataFrame(rows)
    columns = [name for name in table.columns if name != "highest_at"]
    return table, pd.DataFrame(differences, columns=[*columns[:2], "baseline", *columns[2:]])


def _check_dimensions(results: Sequence[xr.Dataset]) -> None:
    for one in results:
        if "replicate" not in one.dims or "year" not in one.dims or not one.sizes["replicate"]:
            raise InputError(
                "Statistics need results with replicates and years. Select with lists."
            )


def check_baseline(baseline: str | None, procedures: Sequence[str]) -> None:
    if baseline is not None and baseline not in procedures:
        choices = suggest(baseline, dict.fromkeys(procedures))
        raise InputError(f"The baseline {baseline} is not among the procedures. {choices}")


def _compare(
    jobs: list[Measured], baseline: str | None, rows: list[Any], differences: list[Any]
) -> None:
    base = next((job for job in jobs if baseline in (None, job.name)), None)
    others = [job for job in jobs if base and job is not base]
    parts = blocks.slices([job.results[job.needed] for job in jobs])

    def first_pass(block: slice) -> list[tuple[dict[Key, Moments], dict[Key, Moments]]]:
        against, found = base.measure(block) if base else {}, []
        for job in jobs:
            own = against if job is base else job.measure(block)
            single = {key: x for key, x in own.items() if job is not base and x.shape[1] == 1}
            found.append(({k: Moments.of(x) for k, x in own.items()}, _gaps(single, against)))
        return found

    for found in blocks.over(parts, first_pass):
        for job, (means, gaps) in zip(jobs, found, strict=True):
            _add(job.means, means)
            _add(job.gaps, gaps)

    # A statistic's highest cell is known only now, so its differences take a second pass.
    names = {key[0] for job in jobs for key, cells in job.cells.items() if len(cells) > 1}

    def at_highest(job: Measured, block: slice) -> dict[Key, np.ndarray]:
        return {k: x[:, [job.means[k].highest]] for k, x in job.measure(block, names).items()}

    def second_pass(block: slice) -> list[dict[Key, Moments]]:
        against = at_highest(base, block) if base else {}
        return [_gaps(at_highest(job, block), against) for job in others]

    for job in others:
        job.gaps = {key: gap for key, gap in job.gaps.items() if key[0] not in names}
    for late in blocks.over(parts, second_pass) if others else ():
        for job, gaps in zip(others, late, strict=True):
            _add(job.gaps, gaps)

    for job in jobs:
        rows += [job.row(key) | one.columns() for key, one in job.means.items()]
        keys, named = (
            [key for key in job.means if key in job.gaps],
            {"baseline": base and base.name},
        )
        differences += [job.row(key) | job.gaps[key].columns() | named for key in keys]


def _gaps(own: dict[Key, np.ndarray], against: dict[Key, np.ndarray]) -> dict[Key, Moments]:
    return {
        key: Moments.of(values[: len(against[key])] - against[key][: len(values)])
        for key, values in own.items()
        if key in against
    }


def _add(totals: dict[Key, Moments], more: dict[Key, Moments]) -> None:
    for key, moments in more.items():
        totals[key] = totals[key] + moments if key in totals else moments
