"""The performance statistics. Each is the mean, over replicates, of a value for each replicate."""

import dataclasses
from collections.abc import Callable

import numpy as np
import xarray as xr

Measure = Callable[[xr.Dataset], xr.DataArray]

_NEEDS = {
    name: tuple(variables.split())
    for variables, names in {
        "spawning_ratio": "spawning_ratio p_above_target risk_1 risk_2 risk_3",
        "spawning s_unfished": "depletion",
        "spawning s_mey": "p_above_s_mey",
        "fishing_ratio": "p_under_f_msy",
        "spawning_ratio fishing_ratio": "kobe_green",
        "stock_spawning_ratio": "worst_stock_risk",
        "catch": "catch catch_variation",
        "discards": "discards",
        "effort": "effort effort_variation",
        "effort_lost": "effort_lost",
        "catch effort": "catch_rate",
        "season_length": "season_length",
        "closed_steps": "p_closure",
        "profit": "profit p_loss",
        "profit discount_rate": "npv",
        "fallback": "p_fallback",
    }.items()
    for name in names.split()
}


@dataclasses.dataclass(frozen=True)
class Statistic:
    """`measure` maps the results of a period to a value by replicate and, if it likes, by species.

    Over any other dimension that it leaves, such as the year, the highest mean is reported.
    """

    name: str
    caption: str
    unit: str
    measure: Measure
    needs: tuple[str, ...] = ()
    """Variables that are read once for all statistics. Without them it is left out."""


def statistic(caption: str, unit: str = "") -> Callable[[Measure], Statistic]:
    """Make a performance statistic, named after the function that it decorates."""
    return lambda measure: Statistic(measure.__name__, caption, unit, measure)


def standard_statistics(limit: float, target: float) -> list[Statistic]:
    """`{effort}` and `{currency}` in a unit stand for the fishery's own."""
    under = f"S < {limit:g} S_MSY"

    def yearly(name: str, event: str, happens: Measure) -> Statistic:
        caption = f"Probability, in a year, that {event}"
        return Statistic(name, caption, "probability", lambda r: happens(r).mean("year"))

    def mean(name: str, what: str, unit: str, value: Measure) -> Statistic:
        return Statistic(name, f"Mean {what}", unit, lambda r: value(r).mean("year", skipna=False))

    statistics = [
        mean("spawning_ratio", "S / S_MSY", "ratio", lambda r: r.spawning_ratio),
        mean("depletion", "S / unfished S", "ratio", lambda r: _spawning(r) / r.s_unfished),
        yearly("p_above_target", f"S > {target:g} S_MSY", lambda r: r.spawning_ratio > target),
        yearly("p_above_s_mey", "S > S_MEY", lambda r: _spawning(r) > r.s_mey),
        yearly("p_under_f_msy", "F < F_MSY", lambda r: r.fishing_ratio < 1),
        yearly(
            "kobe_green",
            "S > S_MSY and F < F_MSY",
            lambda r: (r.spawning_ratio > 1) & (r.fishing_ratio < 1),
        ),
        yearly("risk_1", f"{under} (ICES risk 1)", lambda r: r.spawning_ratio < limit),
        Statistic(
            "risk_2",
            f"Probability that {under} at least once (ICES risk 2)",
            "probability",
            lambda r: (r.spawning_ratio < limit).any("year"),
        ),
        Statistic(
            "risk_3",
            f"Highest yearly probability that {under} (ICES risk 3)",
            "probability",
            lambda r: r.spawning_ratio < limit,
        ),
        Statistic(
            "worst_stock_risk",
            f"Highest yearly probability that {under} in any one stock",
            "probability",
            lambda r: r.stock_spawning_ratio < limit,
        ),
        mean("catch", "annual landed catch", "t", _catch),
        mean("discards", "annual discards", "t", lambda r: _with_total(r.discards)),
        mean("effort", "annual effort", "{effort}", _effort),
        mean(
            "effort_lost",
            "annual effort that could not be used",
            "{effort}",
            lambda r: r.effort_lost,
        ),
        Statistic("catch_rate", "Total catch over total effort", "kg / {effort}", _catch_rate),
        Statistic(
            "catch_variation",
            "Mean change in catch from year to year, over mean catch",
            "ratio",
            lambda r: _variation(_catch(r)),
        ),
        Statistic(
            "effort_variation",
            "Mean change in effort from year to year, over mean effort",
            "ratio",
            lambda r: _variation(_effort(r)),
        ),
        mean(
            "season_length", "time for which some area is open", "steps", lambda r: r.season_length
        ),
        yearly(
            "p_closure",
            "a rule or a full quota closes an area within the usual season",
            lambda r: (r.closed_steps > 1e-9).any("area"),
        ),
        mean("profit", "annual profit", "{currency}", lambda r: r.profit),
        Statistic(
            "npv",
            "Profit discounted to the start; the projection's last year goes on for ever",
            "{currency}",
            _net_present_value,
        ),
        yearly("p_loss", "the fleet makes a loss", lambda r: r.profit < 0),
        yearly("p_fallback", "the procedure's advice is set aside", lambda r: r.fallback > 0),
    ]
    return [dataclasses.replace(one, needs=_NEEDS[one.name]) for one in statistics]


def _with_total(by_species: xr.DataArray) -> xr.DataArray:
    total = by_species.sum("species", skipna=False).expand_dims(species=np.array(["all"], object))
    return xr.concat([by_species, total], "species")


def _spawning(results: xr.Dataset) -> xr.DataArray:
    return results.spawning.sum("area", skipna=False)


def _catch(results: xr.Dataset) -> xr.DataArray:
    return _with_total(results.catch.sum("area", skipna=False))


def _effort(results: xr.Dataset) -> xr.DataArray:
    return results.effort.sum(["fleet", "area"], skipna=False)


def _catch_rate(results: xr.Dataset) -> xr.DataArray:
    effort = _effort(results).sum("year")
    return 1000 * _catch(results).sum("year") / effort.where(effort > 0)


def _variation(series: xr.DataArray) -> xr.DataArray:
    """Zero where nothing is ever taken; missing for a period of one year."""
    level, pairs = series.mean("year"), series.sizes["year"] - 1
    change = abs(series.diff("year")).sum("year") / (pairs or np.nan)
    return change / level.where(level > 0, 1)


def _net_present_value(results: xr.Dataset) -> xr.DataArray:
    """O'Neill et al. (2014): the sum of aʸ πʸ to year T − 1, plus a^(T−1) π_T / i."""
    first, last = results.attrs["projection_years"]
    rate = results.discount_rate
    discount = (1 + rate) ** -(results.year - first + 1)
    for_ever = xr.where(results.year == last, (1 + rate) / rate, 1)
    return (results.profit * discount * for_ever).sum("year", skipna=False)
