"""The statistics of each fleet of a mixed fishery, and of its use of each quota."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from xarray import DataArray

from mse.config.settings import StatisticsSettings
from mse.metrics.definitions import Standard, Statistic, probability
from mse.metrics.economics import Money
from mse.metrics.held import Key
from mse.metrics.levels import Levels
from mse.metrics.monte_carlo import Moments
from mse.metrics.statistics import HeldByJob, Measured, baseline_of, by_model, read_through

PREFIX = "fleet_"
"""It tells these statistics from the whole fishery's. Their own table has no need of it."""
MIXED = ("profit_by_fleet", "quota_uptake", "choke")
"""The variables that every mixed fishery gives, and no other."""


@Standard("{Profit}", "Mean annual {profit}", "{currency}", "higher", money=Money.PRICES)
def fleet_profit(profit_by_fleet: DataArray) -> DataArray:
    """The mean over the years of the fleet's profit, or its revenue if there are no costs."""
    return profit_by_fleet.mean("year", skipna=False)


@Standard("Catch", "Mean annual landed catch", "t", "higher")
def fleet_catch(catch_by_fleet: DataArray) -> DataArray:
    """The mean over the years of the fleet's landings of all species."""
    return catch_by_fleet.sum("species", skipna=False).mean("year", skipna=False)


@Standard("Effort", "Mean annual effort", "{effort}")
def fleet_effort(effort: DataArray) -> DataArray:
    """The mean over the years of the fleet's effort."""
    return effort.sum("area", skipna=False).mean("year", skipna=False)


@probability("Chance of a loss", "the fleet makes a loss", "lower", Money.COSTS)
def fleet_p_loss(profit_by_fleet: DataArray, levels: Levels) -> DataArray:
    """The share of years in which the fleet makes a loss. It needs a fishery with costs."""
    scale = abs(profit_by_fleet).mean(["replicate", "year"])
    return levels.under(profit_by_fleet, 0, scale).mean("year")


@Standard("Vessels", "Mean number of vessels", "vessels")
def fleet_vessels(vessels: DataArray) -> DataArray:
    """The mean number of the fleet's vessels, if the fishery has `investment`."""
    return vessels.mean("year", skipna=False)


@Standard("Catch over quota", "Mean annual catch beyond the quota held", "t", "lower")
def fleet_over_quota_catch(over_quota_catch: DataArray) -> DataArray:
    """The fleet's mean catch beyond its quotas, if it can fish past one, of all species."""
    return over_quota_catch.sum("species", skipna=False).mean("year", skipna=False)


@Standard(
    "Share of quota used", "Mean share of the quota that is landed, in years with any", "ratio"
)
def fleet_quota_uptake(quota_uptake: DataArray) -> DataArray:
    """The mean of the fleet's reported landings over its quota, in the years when it held any.

    It is by quota, and there is no row for a quota that the fleet never held.
    """
    # xarray's mean would copy the largest of all the results to skip its gaps.
    values, axis = quota_uptake.values, quota_uptake.get_axis_num("year")
    held = ~np.isnan(values)
    total, years = values.sum(axis, float, where=held), held.sum(axis, np.int16)
    return quota_uptake.isel(year=0, drop=True).copy(data=total / np.where(years, years, np.nan))


@probability("Chance of a choke", "this quota runs out and stops the fleet", "lower")
def fleet_p_choke(choke: DataArray) -> DataArray:
    """The share of years in which a quota stops the fleet, by quota."""
    return choke.sum("year", skipna=False, dtype=np.float32).astype(float) / choke.sizes["year"]


STATISTICS = [one for one in list(globals().values()) if isinstance(one, Standard)]
WORST_FLEET = "worst_fleet_loss"


def statistics_of(results: xr.Dataset, levels: Levels) -> list[Statistic]:
    """List the statistics by fleet, of which a fishery that is not mixed has none."""
    return [one.at(levels, results) for one in STATISTICS if not set(MIXED).isdisjoint(results)]


def worst_fleet_loss(levels: Levels) -> Statistic:
    """Make the statistic of the whole fishery by which an objective protects every fleet."""
    caption = "Chance of a loss in a year, for the fleet in which it is highest"
    return dataclasses.replace(
        fleet_p_loss.at(levels),
        name=WORST_FLEET,
        title="Chance of a loss in the worst-off fleet",
        caption=lambda _: caption,
        adapted=None,
    )


def tabulate(
    results: Sequence[xr.Dataset], settings: StatisticsSettings, held: HeldByJob | None = None
) -> pd.DataFrame:
    """Tabulate each fleet's statistics, beside their paired differences from the baseline's."""
    levels, parts = Levels.of(settings), list[pd.DataFrame]()
    every = [Measured(one, statistics_of(one, levels), settings.periods, held) for one in results]
    for jobs in by_model(every):
        if mixed := [job for job in jobs if job.statistics]:
            base = baseline_of(jobs, settings.baseline)
            means, gaps = read_through(mixed, base, Measured.measure, every_cell=True)
            parts += [
                x for job in mixed for x in _rows(job, means, gaps, base.name if base else "")
            ]
    if not parts:
        return pd.DataFrame(columns=["operating_model"])
    return pd.concat(parts).query("replicates > 0").reset_index(drop=True)


def _rows(
    job: Measured,
    means: dict[tuple[Measured, Key], Moments],
    gaps: dict[tuple[Measured, Key], Moments],
    baseline: str,
) -> Iterator[pd.DataFrame]:
    attrs = job.results.attrs
    for key, cells in job.cells.items():
        (name, period, _), own, gap = key, means[job, key], gaps.get((job, key))
        value, se = own.estimates()
        difference, difference_se = gap.estimates() if gap else (np.nan, np.nan)
        yield pd.DataFrame(
            {
                "operating_model": attrs["operating_model"],
                "procedure": job.name,
                "statistic": name.removeprefix(PREFIX),
                "fleet": [str(cell["fleet"]) for cell in cells],
                "quota": [str(cell.get("quota", "")) for cell in cells],
                "period": period,
                "first_year": job.periods[period][0],
                "last_year": job.periods[period][1],
                "value": value,
                "se": se,
                "replicates": own.count,
                "unit": job.statistics[name].unit_in(attrs),
                "baseline": baseline,
                "difference": difference,
                "difference_se": difference_se,
            }
        )


def has_economics(table: pd.DataFrame) -> bool:
    """Test one operating model's rows for a profit, which a fishery without prices lacks."""
    return bool((table.statistic == "profit").any())
