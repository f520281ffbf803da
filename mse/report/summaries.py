"""What the figures show of one job: points of its distributions, from its first replicates."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.config.settings import StatisticsSettings
from mse.metrics.measures import Catalogue, Measure

MOST_REPLICATES, _MOST_BYTES = 10_000, 2**28
_POINTS = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_FUTURES, _DRIVERS, _SIZES, _ESTIMATES = 3, 8, 16, 400

Row = dict[str, Any]
Values = Mapping[tuple[int, str], np.ndarray]
"""Each replicate's value, by measure and period."""


def sample_size(jobs: list[xr.Dataset]) -> int:
    def size(job: xr.Dataset) -> int:
        read = [x for x in job.values() if "year" in x.dims and "step" not in x.dims]
        return sum(x.nbytes for x in read) // job.sizes["replicate"]

    return min(MOST_REPLICATES, max(_MOST_BYTES // max(1, *map(size, jobs)), 100))


class Sample:
    """It has a method for each of `TABLES`. One whose variables were not kept gives no rows."""

    TABLES = (
        "projection",
        "kobe",
        "areas",
        "closures",
        "boxes",
        "convergence",
        "drivers",
        "estimates",
    )

    def __init__(
        self,
        results: xr.Dataset,
        values: Values,
        periods: Mapping[str, tuple[int, int]],
        catalogue: Catalogue,
        settings: StatisticsSettings,
    ) -> None:
        self._results, self._values, self._periods = results, values, periods
        self._catalogue, self._settings = catalogue, settings

    def table(self, name: str) -> pd.DataFrame:
        return pd.DataFrame(getattr(self, name)())

    def projection(self) -> Iterator[Row]:
        attrs = self._results.attrs
        lines = {"target": self._settings.target, "limit": self._settings.limit}
        for name, title, unit, references in [
            ("spawning_ratio", "Spawning stock", "ratio", lines),
            ("fishing_ratio", "Fishing mortality", "ratio", {"target": 1.0}),
            ("catch", "Catch", "t", {}),
            ("effort", "Effort", attrs["effort_unit"], {}),
            ("profit", "Profit", attrs["currency_unit"], {}),
        ]:
            for species, series in self._series(name):
                measure = self._catalogue.number(Measure(name, species, title, unit, yearly=True))
                frame = pd.DataFrame({"year": series.year.values} | _points(series.values))
                for index, future in enumerate(series.values[:_FUTURES]):
                    frame[f"future{index}"] = future
                frame["past"] = frame.year < attrs["projection_years"][0]
                yield from frame.assign(measure=measure, **references).to_dict("records")

    def kobe(self) -> Iterator[Row]:
        if {"spawning_ratio", "fishing_ratio"} <= set(self._results):
            both = self._results[["spawning_ratio", "fishing_ratio"]].compute()
            for period, species, own in self._parts(both):
                means = own.mean("year")
                row = {f"s_{key}": x for key, x in _points(means.spawning_ratio.values).items()}
                row |= {f"f_{key}": x for key, x in _points(means.fishing_ratio.values).items()}
                yield {"period": period, "species": species, **row}

    def areas(self) -> Iterator[Row]:
        lines = {"target": self._settings.target, "limit": self._settings.limit}
        if "stock_spawning_ratio" in self._results:
            for period, species, own in self._parts(self._results.stock_spawning_ratio.compute()):
                for area in own.area.values:
                    if not np.isnan(values := own.sel(area=area).values.ravel()).all():
                        where = {"period": period, "species": species, "area": str(area)}
                        yield where | _points(values) | lines

    def closures(self) -> Iterator[Row]:
        if "closure_frequency" in self._results:
            mean = self._results.closure_frequency.mean("replicate").to_series()
            for (step, area), value in mean.items():
                yield {"step": step, "area": str(area), "closed": value}

    def boxes(self) -> Iterator[Row]:
        for (measure, period), values in self._known.items():
            if self._catalogue[measure].unit != "probability":
                yield {"measure": measure, "period": period, "mean": values.mean()} | _points(
                    values
                )

    def convergence(self) -> Iterator[Row]:
        for (measure, period), values in self._known.items():
            sizes = np.geomspace(min(20, len(values)), len(values), _SIZES).round().astype(int)
            for size in np.unique(sizes[sizes > 1]):
                first = values[:size]
                row = {
                    "replicates": size,
                    "value": first.mean(),
                    "se": first.std(ddof=1) / size**0.5,
                }
                yield {"measure": measure, "period": period, **row}

    def drivers(self) -> Iterator[Row]:
        """Spearman's correlation with the parameters that have most to do with each statistic."""
        if "parameter_value" not in self._results:
            return
        drawn = self._results.parameter_value.to_pandas()
        ranks = drawn.rank().to_numpy()
        for (measure, period), values in self._values.items():
            known = ~np.isnan(values)
            if known.sum() < 10 or np.ptp(values[known]) <= 1e-12 * np.abs(values[known]).max():
                continue
            own = ranks if known.all() else drawn[known].rank().to_numpy()
            outcome = pd.Series(values[known]).rank().to_numpy()
            rho = _standardised(outcome) @ _standardised(own) / known.sum()
            for index in np.argsort(-abs(rho), kind="stable")[:_DRIVERS]:
                name = (
                    drawn.columns[index].removeprefix("operating_model.").removeprefix("species.")
                )
                row = {"parameter": name, "correlation": rho[index]}
                clear = abs(rho[index]) > 3 / known.sum() ** 0.5
                yield {"measure": measure, "period": period, "clear": bool(clear), **row}

    def estimates(self) -> Iterator[Row]:
        """An even sample of the assessments that succeeded, each beside the truth."""
        results = self._results
        if "record_converged" not in results:
            return
        replicate, year = np.nonzero(results.record_converged.values == 1)
        chosen = np.linspace(0, len(year) - 1, min(len(year), _ESTIMATES)).round().astype(int)
        replicate, year = replicate[chosen], year[chosen]
        assessed = results.year.values[year] - 1
        for name, title, unit in [
            ("spawning_ratio", "Spawning stock", "ratio"),
            ("msy", "MSY", "t"),
            ("joint_e_msy", "Effort at MSY", results.attrs["effort_unit"]),
        ]:
            if not {name, f"record_estimated_{name}"} <= set(results):
                continue
            estimated, truth = results[f"record_estimated_{name}"], results[name]
            for species in truth.species.values if "species" in truth.dims else ["all"]:
                own = {} if species == "all" else {"species": species}
                if "year" in truth.dims:
                    series = dict(self._series(name))[species].to_pandas()
                    series = series.reindex(columns=assessed).to_numpy()
                    true = series[replicate, np.arange(len(year))]
                else:
                    true = truth.sel(own).values[replicate]
                measure = Measure(name, str(species), title, unit, yearly=True)
                rows = {"true": true, "estimate": estimated.sel(own).values[replicate, year]}
                frame = pd.DataFrame(rows).dropna().assign(measure=self._catalogue.number(measure))
                yield from frame.to_dict("records")

    @functools.cached_property
    def _known(self) -> Values:
        known = {key: values[~np.isnan(values)] for key, values in self._values.items()}
        return {key: values for key, values in known.items() if len(values)}

    def _parts(self, data: Any) -> Iterator[tuple[str, str, Any]]:
        for period, (first, last) in self._periods.items():
            for species in data.species.values:
                yield period, str(species), data.sel(species=species, year=slice(first, last))

    def _series(self, name: str) -> Iterator[tuple[str, xr.DataArray]]:
        """By replicate and year, with the history where it was kept."""
        if name not in self._results:
            return
        parts = [self._results[name]]
        if f"history_{name}" in self._results:
            parts.insert(0, self._results[f"history_{name}"].rename(history_year="year"))
        whole = xr.concat(parts, "year")
        whole = whole.sum([dim for dim in ("area", "fleet") if dim in whole.dims], skipna=False)
        if "species" not in whole.dims or name == "catch":
            yield "all", whole.sum("species", skipna=False) if name == "catch" else whole
        for species in whole.species.values if "species" in whole.dims else ():
            yield str(species), whole.sel(species=species)


def _points(values: np.ndarray) -> dict[str, Any]:
    return dict(zip(_POINTS, np.quantile(values, list(_POINTS.values()), axis=0), strict=True))


def _standardised(values: np.ndarray) -> np.ndarray:
    spread = values.std(0)
    return (values - values.mean(0)) / np.where(spread > 0, spread, 1)
