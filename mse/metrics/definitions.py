"""The performance statistics. Each is the mean, over replicates, of a value for each replicate."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from mse.errors import InputError

Measure = Callable[[xr.Dataset], xr.DataArray]

Core = tuple[str, str, Measure]
"""A caption, a unit and a measure."""

Direction = Literal["higher", "lower"] | None

RISKS = ("risk_1", "risk_2", "risk_3", "worst_stock_risk")
"""The statistics that measure the chance of a stock under its limit."""


class JudgedRisk(NamedTuple):
    """A risk as an objective bounds it."""

    statistic: str = "risk_3"
    period: str = "all"
    species: str | None = None


@dataclasses.dataclass(frozen=True)
class Statistic:
    """`measure` maps the results of a period to a value by replicate and, if it likes, by species.

    Over any other dimension that it leaves, such as the year, the highest mean is reported.
    """

    name: str
    caption: str
    unit: str
    measure: Measure
    title: str = ""
    better: Direction = None
    needs: tuple[str, ...] = ()
    """Variables that are read once for all statistics. Without them it is left out."""

    def unit_in(self, attributes: Mapping[str, Any]) -> str:
        """With the fishery's own units, from the attributes of its results."""
        unit = self.unit
        for name in ("effort", "currency"):
            unit = unit.replace(f"{{{name}}}", attributes[f"{name}_unit"])
        return unit


def statistic(
    caption: str, unit: str = "", better: Direction = None
) -> Callable[[Measure], Statistic]:
    """Make a performance statistic, named after the function that it decorates.

    `better` is `higher` or `lower`, for the report to colour it and to judge by it.
    """
    if better not in ("higher", "lower", None):
        raise InputError(f"better is {better!r}, but must be 'higher', 'lower' or None.")
    return lambda measure: Statistic(measure.__name__, caption, unit, measure, caption, better)


def standard_statistics(limit: float, target: float, softness: float = 0.0) -> list[Statistic]:
    """`{effort}` and `{currency}` in a unit stand for the fishery's own.

    With a `softness`, a level is passed gradually, over about that share of it. A probability is
    then a smooth function of the results, which a search by gradients needs.
    """
    under = f"S < {limit:g} S_MSY"

    def over(value: Any, level: Any, scale: Any = None) -> Any:
        if not softness:
            return value > level
        scale = (value + level) / 2 if scale is None else scale
        return (1 + np.tanh((value - level) / (2 * softness * scale + 1e-300))) / 2

    def chance(event: str, happens: Measure) -> Core:
        caption = f"Probability, in a year, that {event}"
        return caption, "probability", lambda r: happens(r).mean("year")

    def mean(what: str, unit: str, value: Measure) -> Core:
        return f"Mean {what}", unit, lambda r: value(r).mean("year", skipna=False)

    def variation(of: str, value: Measure) -> Core:
        caption = f"Mean change in {of} from year to year, over mean {of}"
        return caption, "ratio", lambda r: _variation(value(r))

    def is_low(results: xr.Dataset) -> xr.DataArray:
        return over(limit, results.spawning_ratio)

    # By name: a title in plain words, which way is better, the variables that are read, and what
    # it is.
    table: dict[str, tuple[str, Direction, str, Core]] = {
        "spawning_ratio": (
            "Spawning stock",
            "higher",
            "spawning_ratio",
            mean("S / S_MSY", "ratio", lambda r: r.spawning_ratio),
        ),
        "depletion": (
            "Share of unfished stock",
            "higher",
            "spawning s_unfished",
            mean("S / unfished S", "ratio", lambda r: _spawning(r) / r.s_unfished),
        ),
        "p_above_target": (
            "Chance of stock above target",
            "higher",
            "spawning_ratio",
            chance(f"S > {target:g} S_MSY", lambda r: over(r.spawning_ratio, target)),
        ),
        "p_above_s_mey": (
            "Chance of stock above MEY level",
            "higher",
            "spawning s_mey",
            chance("S > S_MEY", lambda r: over(_spawning(r), r.s_mey)),
        ),
        "p_under_f_msy": (
            "Chance of no overfishing",
            "higher",
            "fishing_ratio",
            chance("F < F_MSY", lambda r: over(1, r.fishing_ratio)),
        ),
        "kobe_green": (
            "Chance of the Kobe green zone",
            "higher",
            "spawning_ratio fishing_ratio",
            chance(
                "S > S_MSY and F < F_MSY",
                lambda r: over(r.spawning_ratio, 1) * over(1, r.fishing_ratio),
            ),
        ),
        "risk_1": (
            "Risk in an average year",
            "lower",
            "spawning_ratio",
            chance(f"{under} (ICES risk 1)", is_low),
        ),
        "risk_2": (
            "Risk of at least one low year",
            "lower",
            "spawning_ratio",
            (
                f"Probability that {under} at least once (ICES risk 2)",
                "probability",
                lambda r: is_low(r).max("year"),
            ),
        ),
        "risk_3": (
            "Risk in the worst year",
            "lower",
            "spawning_ratio",
            (f"Highest yearly probability that {under} (ICES risk 3)", "probability", is_low),
        ),
        "worst_stock_risk": (
            "Risk to the weakest area",
            "lower",
            "stock_spawning_ratio",
            (
                f"Highest yearly probability that {under} in any one stock",
                "probability",
                lambda r: over(limit, r.stock_spawning_ratio),
            ),
        ),
        "catch": ("Catch", "higher", "catch", mean("annual landed catch", "t", _catch)),
        "discards": (
            "Discards",
            "lower",
            "discards",
            mean("annual discards", "t", lambda r: _with_total(r.discards)),
        ),
        "effort": ("Effort", None, "effort", mean("annual effort", "{effort}", _effort)),
        "effort_lost": (
            "Effort not used",
            None,
            "effort_lost",
            mean("annual effort that could not be used", "{effort}", lambda r: r.effort_lost),
        ),
        "catch_rate": (
            "Catch rate",
            "higher",
            "catch effort",
            ("Total catch over total effort", "kg / {effort}", _catch_rate),
        ),
        "catch_variation": ("Yearly change in catch", "lower", "catch", variation("catch", _catch)),
        "effort_variation": (
            "Yearly change in effort",
            "lower",
            "effort",
            variation("effort", _effort),
        ),
        "season_length": (
            "Season length",
            "higher",
            "season_length",
            mean("time for which some area is open", "steps", lambda r: r.season_length),
        ),
        "p_closure": (
            "Chance of a closure",
            "lower",
            "closed_steps",
            chance(
                "a rule or a full quota closes an area within the usual season",
                lambda r: (r.closed_steps > 1e-9).any("area"),
            ),
        ),
        "profit": (
            "Profit",
            "higher",
            "profit",
            mean("annual profit", "{currency}", lambda r: r.profit),
        ),
        "npv": (
            "Net present value",
            "higher",
            "profit discount_rate",
            (
                "Profit discounted to the start; the projection's last year goes on for ever",
                "{currency}",
                _net_present_value,
            ),
        ),
        "p_loss": (
            "Chance of a loss",
            "lower",
            "profit",
            chance(
                "the fleet makes a loss",
                lambda r: over(0, r.profit, softness and abs(r.profit).mean()),
            ),
        ),
        "p_fallback": (
            "Chance of failed advice",
            "lower",
            "fallback",
            chance("the procedure fails, lacks data or sets no limit", lambda r: r.fallback > 0),
        ),
    }
    return [
        Statistic(name, *core, title, better, tuple(needs.split()))
        for name, (title, better, needs, core) in table.items()
    ]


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
