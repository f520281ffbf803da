"""What the figures show of one job: points of its distributions, from its first replicates."""

import functools
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mse.config.settings import StatisticsSettings
from mse.data.fishing_calendar import FishingCalendar
from mse.metrics.definitions import Statistic
from mse.metrics.economics import money_of
from mse.metrics.levels import Levels, ssb, ssb_variables
from mse.metrics.measures import FBAR_UNIT, SSB_UNIT, Measure
from mse.metrics.standard.catch import closed_all_year
from mse.metrics.statistics import HeldByJob, Measured

MOST_REPLICATES, _MOST_BYTES = 10_000, 2**28
_POINTS = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
FUTURES = 3
"""How many replicates, from the first, are drawn singly."""
_DRIVERS, _SIZES, _ESTIMATES = 8, 16, 400

TABLES = ("convergence", "drivers", "estimates", "closures", "areas", "boxes", "projection", "kobe")
"""The methods of a `Sample` that give rows, starting with those that a report can best spare."""

Row = Mapping[str, object]
Values = dict[tuple[Measure, str], np.ndarray]
"""Each replicate's value, by measure and period."""


def sample_size(jobs: list[xr.Dataset]) -> int:
    """Find the most replicates that a figure of a distribution draws on."""

    def size(job: xr.Dataset) -> int:
        read = [x for x in job.values() if "year" in x.dims and "step" not in x.dims]
        read = [x for x in read if not {"quota", "fleet"} <= set(x.dims)]
        return sum(x.nbytes for x in read) // job.sizes["replicate"]

    fitting = max(_MOST_BYTES // max(1, *map(size, jobs)), 100)
    return min(MOST_REPLICATES, fitting, max(job.sizes["replicate"] for job in jobs))


def calendar_of(jobs: list[xr.Dataset]) -> FishingCalendar:
    """Give the calendar of one fishery's jobs. Those of an earlier release do not have it."""
    starts = {job.attrs["year_starts"] for job in jobs if "year_starts" in job.attrs}
    return FishingCalendar.of(
        jobs[0].sizes.get("step", 1), starts.pop() if len(starts) == 1 else None
    )


class Sample:
    """A job's first replicates. A table whose variables were not kept has no rows."""

    def __init__(
        self,
        job: xr.Dataset,
        size: int,
        table: pd.DataFrame,
        statistics: Mapping[str, Statistic],
        settings: StatisticsSettings,
        held: HeldByJob | None = None,
    ) -> None:
        self._results = job.isel(replicate=slice(size))
        self._whole = table if job.sizes["replicate"] > size else table[:0]
        self._levels = Levels.of(settings)
        measured = Measured(self._results, list(statistics.values()), settings.periods, held)
        by_cell = measured.measure(slice(None))
        self.periods, self.values = measured.periods, Values()
        for row in table.itertuples():
            key = row.statistic, row.period, row.species
            cell = measured.cells[key].index(row.cell)
            self.values[row.measure, row.period] = by_cell[key][:, cell].copy()

    def projection(self) -> Iterator[Row]:
        attrs, money = self._results.attrs, money_of(self._results.attrs)
        for name, title, unit in [
            ("spawning_ratio", "Spawning stock", "ratio"),
            ("ssb", "Spawning biomass", SSB_UNIT),
            ("fishing_ratio", "Fishing mortality", "ratio"),
            ("fbar", "Fishing mortality at the main ages", FBAR_UNIT),
            ("catch", "Catch", "t"),
            ("effort", "Effort", attrs["effort_unit"]),
            *[("profit", money.title, attrs["currency_unit"])] * bool(money),
        ]:
            for species, series in self._series(name):
                measure = Measure(name, species, title, unit)
                years, values = series.year.values, series.values
                columns = {"year": years} | _points(values)
                columns |= {f"future{index}": x for index, x in enumerate(values[:FUTURES])}
                columns["past"] = years < attrs["projection_years"][0]
                yield from _records(columns, measure=measure, **self._lines(name, species))

    def kobe(self) -> Iterator[Row]:
        both = zip(self._parts("spawning_ratio"), self._parts("fishing_ratio"), strict=False)
        for (where, stock), (_, fishing) in both:
            stock_points = _points(stock.mean("year").values, "s_")
            yield {**where, **stock_points, **_points(fishing.mean("year").values, "f_")}

    def areas(self) -> Iterator[Row]:
        for where, own in self._parts("stock_spawning_ratio"):
            lines = self._lines("spawning_ratio", str(where["species"]))
            for area in own.area.values:
                if not np.isnan(values := own.sel(area=area).values.ravel()).all():
                    yield {**where, "area": str(area), **_points(values), **lines}

    def closures(self) -> Iterator[Row]:
        """Give the share of the time closed. In an annual model, taking a TAC is no closure."""
        results = self._results
        closed = results.get("closure_frequency")
        if results.sizes.get("step") == 1 and "tac" in results.attrs["controls"]:
            closed = results.get("closed_steps")
            if closed is not None:
                closed = closed_all_year(closed).mean("year").expand_dims(step=[1])
        if closed is not None:
            for (step, area), value in closed.mean("replicate").to_series().items():
                yield {"step": step, "area": str(area), "closed": value}

    def boxes(self) -> Iterator[Row]:
        for (measure, period), values in self.values.items():
            if len(known := values[~np.isnan(values)]) and measure.unit != "probability":
                yield {"measure": measure, "period": period, "mean": known.mean(), **_points(known)}

    def convergence(self) -> Iterator[Row]:
        for (measure, period), values in self.values.items():
            if len(known := values[~np.isnan(values)]) > 1:
                n, centre = _sample_sizes(len(known)), known.mean()
                sums, squares = (np.cumsum((known - centre) ** k)[n - 1] for k in (1, 2))
                se = np.sqrt(np.maximum(squares - sums**2 / n, 0) / (n - 1) / n)
                running = {"replicates": n, "value": np.cumsum(known)[n - 1] / n, "se": se}
                yield from _records(running, measure=measure, period=period)
        columns = ["measure", "period", "replicates", "value", "se"]
        yield from self._whole[columns].to_dict("records")

    def drivers(self) -> Iterator[Row]:
        """Give Spearman's correlation of each statistic with the parameters that most affect it."""
        if "parameter_value" not in self._results:
            return
        drawn = self._results.parameter_value.to_pandas()
        ranks = _standardised(drawn.rank().to_numpy())
        names = [key.removeprefix("operating_model.").removeprefix("species.") for key in drawn]
        for (measure, period), values in self.values.items():
            known = ~np.isnan(values)
            if known.sum() < 10 or np.ptp(values[known]) <= 1e-12 * np.abs(values[known]).max():
                continue
            own = ranks if known.all() else _standardised(drawn[known].rank().to_numpy())
            outcome = pd.Series(values[known]).rank().to_numpy()
            rho = _standardised(outcome) @ own / known.sum()
            for index in np.argsort(-abs(rho), kind="stable")[:_DRIVERS]:
                row = {"parameter": names[index], "correlation": rho[index]}
                clear = abs(rho[index]) > 3 / known.sum() ** 0.5
                yield {"measure": measure, "period": period, "clear": bool(clear), **row}

    def estimates(self) -> Iterator[Row]:
        """Give an even sample of the assessments that succeeded, each beside the truth."""
        results = self._results
        if "record_converged" not in results:
            return
        replicate, year = np.nonzero(results.record_converged.values == 1)
        chosen = np.linspace(0, len(year) - 1, min(len(year), _ESTIMATES)).round().astype(int)
        replicate, year = replicate[chosen], year[chosen]
        assessed = results.year.values[year] - 1
        for name, title, unit in [
            ("spawning_ratio", "Spawning stock", "ratio"),
            ("msy", "Maximum sustainable yield", "t"),
            ("joint_e_msy", "Effort at MSY", results.attrs["effort_unit"]),
        ]:
            if f"record_estimated_{name}" not in results:
                continue
            for species, truth in self._series(name):
                true = truth.values[replicate]
                if "year" in truth.dims:
                    true = truth.reindex(year=assessed).values[replicate, np.arange(len(year))]
                own = {} if species == "all" else {"species": species}
                estimate = results[f"record_estimated_{name}"].sel(own).values[replicate, year]
                frame = pd.DataFrame({"true": true, "estimate": estimate}).dropna()
                measure = Measure(name, species, title, unit)
                yield from frame.assign(measure=measure).to_dict("records")

    def _lines(self, name: str, species: str) -> dict[str, float]:
        """Give a series' reference lines. B_lim is another share of S_MSY in each replicate."""
        levels, blim = self._levels, self._levels.blim_of(species)
        return {
            "spawning_ratio": {"target": levels.target} | ({} if blim else {"limit": levels.limit}),
            "ssb": {"blim": blim} if blim else {},
            "fishing_ratio": {"target": 1.0},
        }.get(name, {})

    def _variable(self, name: str, prefix: str = "") -> xr.DataArray | None:
        if name != "ssb":
            return self._results.get(prefix + name)
        kept = {str(x).removeprefix(prefix) for x in self._results if str(x).startswith(prefix)}
        kept |= {"s_msy"} & set(self._results)
        return ssb(self._results, prefix) if set(ssb_variables(kept)) <= kept else None

    def _parts(self, name: str) -> Iterator[tuple[Row, xr.DataArray]]:
        """Divide a variable by period and species."""
        if name in self._results:
            data = self._results[name].compute()
            for period, (first, last) in self.periods.items():
                for species in data.species.values:
                    where = {"period": period, "species": str(species)}
                    yield where, data.sel(species=species, year=slice(first, last))

    def _series(self, name: str) -> Iterator[tuple[str, xr.DataArray]]:
        """Give each species' values by replicate and year, with the history if it was kept."""
        if (whole := self._variable(name)) is None:
            return
        if (past := self._variable(name, "history_")) is not None:
            whole = xr.concat([past.rename(history_year="year"), whole], "year")
        whole = whole.sum([dim for dim in ("area", "fleet") if dim in whole.dims], skipna=False)
        if "species" not in whole.dims or name == "catch":
            yield "all", whole.sum("species", skipna=False) if name == "catch" else whole
        for species in whole.species.values if "species" in whole.dims else ():
            if (own := whole.sel(species=species).compute()).notnull().any():
                yield str(species), own


def _records(columns: Mapping[str, np.ndarray], **constants: object) -> Iterator[Row]:
    for row in zip(*(x.tolist() for x in columns.values()), strict=True):
        yield dict(zip(columns, row, strict=True)) | constants


@functools.cache
def _sample_sizes(count: int) -> np.ndarray:
    return np.unique(np.geomspace(min(20, count), count, _SIZES).round().astype(int))


def _points(values: np.ndarray, prefix: str = "") -> dict[str, np.ndarray]:
    quantiles = np.quantile(values, list(_POINTS.values()), axis=0)
    return {prefix + name: x for name, x in zip(_POINTS, quantiles, strict=True)}


def _standardised(values: np.ndarray) -> np.ndarray:
    spread = values.std(0)
    return (values - values.mean(0)) / np.where(spread > 0, spread, 1)
