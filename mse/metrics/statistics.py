"""Statistics and paired differences as tidy tables, read from results a block at a time."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError, describe, suggest
from mse.machine import cores
from mse.metrics.definitions import Statistic
from mse.metrics.held import BlockValues, Cell, Held, Key
from mse.metrics.monte_carlo import Moments
from mse.store import blocks
from mse.store.layout import job_label

Periods = Mapping[str, Sequence[int]]
HeldByJob = Mapping[str, Held]
"""By `job_label`."""

_SHORT, _LONG, _MOST_THREADS = 5, 5, 4


def all_periods(first: int, last: int, chosen: Periods) -> dict[str, tuple[int, int]]:
    """Find the first and last year of each period, for a projection from `first` to `last`."""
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
        self,
        results: xr.Dataset,
        statistics: Sequence[Statistic],
        periods: Periods,
        held: HeldByJob | None = None,
    ) -> None:
        if "year" not in results.dims or not results.sizes.get("replicate"):
            raise InputError(
                "Statistics need results with replicates and years. Select with lists."
            )
        self._held = (held or {}).get(job_label(results.attrs), Held())
        self.results, self.name = results, results.attrs["procedure"]
        self.statistics = {x.name: own for x in statistics if (own := x.on(results))}
        self.periods = all_periods(int(results.year[0]), int(results.year[-1]), periods)
        self.cells: dict[Key, list[Cell]] = {}
        self.totals: dict[Key, Moments] = {}
        """Over all the replicates, once they have been tabulated."""

    @property
    def needed(self) -> xr.Dataset:
        """The variables that the statistics may read."""
        needs = [statistic.needs or list(self.results) for statistic in self.statistics.values()]
        return self.results[list(set().union(*needs))]

    def measure(self, block: slice, names: Collection[str] | None = None) -> dict[Key, np.ndarray]:
        """Give all the statistics, or those named, by replicate and cell."""
        chosen = [name for name in self.statistics if names is None or name in names]
        if not (replicates := range(self.results.sizes["replicate"])[block]):
            return {}
        found = self._held.of(replicates, chosen) or BlockValues(replicates, {}, {})
        have = {name for name, _, _ in found.cells}
        if lacking := [x for x in chosen if x not in have]:
            more = self.compute(replicates, lacking)
            found = BlockValues(replicates, found.values | more.values, found.cells | more.cells)
        periods = list(self.periods)
        keys = [key for key in found.cells if key[0] in chosen]
        keys.sort(key=lambda key: (periods.index(key[1]), chosen.index(key[0])))
        self.cells |= {key: found.cells[key] for key in keys}
        # In one layout, sums over replicates round alike wherever the values came from.
        return {key: np.asfortranarray(found.values[key], float) for key in keys}

    def compute(self, replicates: range, names: Sequence[str]) -> BlockValues:
        """Compute these statistics from the results."""
        chosen, found = [self.statistics[name] for name in names], BlockValues(replicates, {}, {})
        results = self.results.isel(replicate=slice(replicates.start, replicates.stop))
        needed = {name for statistic in chosen for name in statistic.needs}
        if all(statistic.needs for statistic in chosen):
            results = results[[*needed, *({"step"} & set(results.coords))]]
        results = results.assign({name: blocks.loaded(results[name].variable) for name in needed})
        for period, (first, last) in self.periods.items():
            within = results.sel(year=slice(first, last))
            for statistic in chosen:
                own = statistic.seen(results, slice(first, last)) if statistic.is_moving else within
                for species, values, cells in by_species(statistic, own):
                    key = statistic.name, period, species
                    found.values[key], found.cells[key] = values, cells
        return found

    def row(self, key: Key, moments: Moments) -> dict[str, object]:
        statistic, (first, last) = self.statistics[key[0]], self.periods[key[1]]
        cell = self.cells[key][moments.highest]
        return {
            "operating_model": self.results.attrs["operating_model"],
            "procedure": self.name,
            "statistic": key[0],
            "species": key[2],
            "period": key[1],
            "first_year": first,
            "last_year": last,
            **dict(zip(["value", "se", "replicates"], moments.estimate(), strict=True)),
            "unit": statistic.unit_in(self.results.attrs),
            "highest_at": " ".join(map(str, reversed(cell.values()))) if moments.mean.any() else "",
            "caption": statistic.caption(key[2]),
            "cell": cell,
        }


def by_species(
    statistic: Statistic, results: xr.Dataset, softened: bool = False
) -> Iterator[tuple[str, np.ndarray, list[Cell]]]:
    """Apply a statistic, and give each species with its values by replicate and cell."""
    try:
        values = (statistic.softened if softened else statistic.formula)(results)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The statistic {statistic.name} raised {describe(error)}.") from error
    if not isinstance(values, xr.DataArray) or "replicate" not in values.dims:
        raise InputError(f"The statistic {statistic.name} must keep the replicate dimension.")
    dims = [dim for dim in values.dims if dim not in ("species", "replicate")]
    labels = itertools.product(*(values[dim].values for dim in dims))
    cells = [dict(zip(dims, one, strict=True)) for one in labels]
    names = np.atleast_1d(values.coords.get("species", "all"))
    array = values.variable.transpose("species", "replicate", *dims, missing_dims="ignore").values
    shape = len(names), values.sizes["replicate"], len(cells)
    for species, own in zip(names, array.reshape(shape), strict=True):
        yield str(species), own, cells


class Tables(NamedTuple):
    statistics: pd.DataFrame
    differences: pd.DataFrame
    detailed: pd.DataFrame
    """The statistics with one more column: the `Cell` that `highest_at` puts in words."""
    jobs: list[Measured]

    def joined(self, other: "Tables") -> "Tables":
        pairs = zip(self[:3], other[:3], strict=True)
        a, b, c = (pd.concat(x, ignore_index=True) if len(x[1]) else x[0] for x in pairs)
        return Tables(a, b, c, self.jobs + other.jobs)


def tabulate(
    results: Sequence[xr.Dataset],
    statistics: Sequence[Statistic],
    periods: Periods,
    baseline: str | None = None,
    held: HeldByJob | None = None,
) -> Tables:
    """Tabulate the statistics of every job, and its paired differences from the baseline.

    A difference is taken replicate by replicate, within one operating model.
    """
    names = [statistic.name for statistic in statistics]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two statistics are called {name}. Rename yours.")
    check_baseline(baseline, [one.attrs["procedure"] for one in results])
    jobs = [Measured(one, statistics, periods, held) for one in results]
    return tables_of(by_model(jobs), baseline)


def by_model(jobs: Sequence[Measured]) -> list[list[Measured]]:
    models = defaultdict(list)
    for job in jobs:
        attrs = job.results.attrs
        models[attrs["operating_model"], attrs["projection_years"][1]].append(job)
    return list(models.values())


def baseline_of(jobs: Sequence[Measured], baseline: str | None) -> Measured | None:
    """Find it among one operating model's jobs. By default it is the first."""
    return next((job for job in jobs if baseline in (None, job.name)), None)


def tables_of(models: Sequence[Sequence[Measured]], baseline: str | None) -> Tables:
    """Tabulate jobs that are grouped by their operating model."""
    rows, differences = [], []
    for jobs in models:
        base = baseline_of(jobs, baseline)
        means, gaps = _compare(jobs, base)
        for (job, key), moments in means.items():
            job.totals[key] = moments
            rows.append(job.row(key, moments))
            if base and (job, key) in gaps:
                differences.append(job.row(key, gaps[job, key]) | {"baseline": base.name})
    detailed = pd.DataFrame(rows)
    columns = [name for name in detailed if name not in ("highest_at", "cell")]
    paired = pd.DataFrame(differences, columns=[*columns[:2], "baseline", *columns[2:]])
    return Tables(detailed.drop(columns="cell"), paired, detailed, [*itertools.chain(*models)])


def check_baseline(baseline: str | None, procedures: Sequence[str]) -> None:
    if baseline is not None and baseline not in procedures:
        choices = suggest(baseline, dict.fromkeys(procedures))
        raise InputError(f"The baseline {baseline} is not among the procedures. {choices}")


_Totals = dict[tuple[Measured, Key], Moments]


def _compare(jobs: Sequence[Measured], base: Measured | None) -> tuple[_Totals, _Totals]:
    """Total each job's statistics, and their differences from those of `base`."""
    means, gaps = read_through(jobs, base, lambda job, block: job.measure(block))
    # A statistic's highest cell is known only now, so its differences take a second pass.
    names = {key[0] for job in jobs for key, cells in job.cells.items() if len(cells) > 1}

    def at_highest(job: Measured, block: slice) -> dict[Key, np.ndarray]:
        return {
            key: x[:, [means[job, key].highest]] for key, x in job.measure(block, names).items()
        }

    if base and len(jobs) > 1:
        gaps |= read_through(jobs, base, at_highest)[1]
    return means, gaps


def read_through(
    jobs: Sequence[Measured],
    base: Measured | None,
    measure: Callable[[Measured, slice], dict[Key, np.ndarray]],
    every_cell: bool = False,
) -> tuple[_Totals, _Totals]:
    """Total the values, and the differences of those with one cell, on a few threads.

    With `every_cell`, there are differences too wherever a job has the same cells as `base`.
    """

    def summarise(block: slice) -> tuple[_Totals, _Totals]:
        against, means, gaps = measure(base, block) if base else {}, {}, {}
        for job in jobs:
            for key, own in (against if job is base else measure(job, block)).items():
                means[job, key] = Moments.of(own)
                if base is None or job is base or key not in against:
                    continue
                if job.cells[key] == base.cells[key] if every_cell else own.shape[1] == 1:
                    gaps[job, key] = Moments.of(own[: len(against[key])] - against[key][: len(own)])
        return means, gaps

    parts, totals = blocks.slices([job.needed for job in jobs]), (_Totals(), _Totals())
    with ThreadPoolExecutor(min(cores(), _MOST_THREADS)) as pool:
        for found in pool.map(summarise, parts) if len(parts) > 1 else map(summarise, parts):
            for total, more in zip(totals, found, strict=True):
                total |= {key: total[key] + x if key in total else x for key, x in more.items()}
    return totals
