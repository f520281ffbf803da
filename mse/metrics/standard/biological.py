"""Statistics of the stocks' status, and of the risk that they fall under the limit."""

from xarray import DataArray

from mse.metrics.definitions import Standard, probability
from mse.metrics.economics import Money
from mse.metrics.levels import AT_MSY, Levels
from mse.metrics.measures import FBAR_UNIT, SSB_UNIT

_HIGHEST = "Highest chance, in any one year, that {breach}"
_MOVING = ", as a mean over that year and the four before"
_ONCE = "Chance, in one year or more, that {breach}"
_LIGHT = "fishing mortality is under the rate that gives the maximum sustainable yield"


@Standard("Spawning stock", f"Mean spawning stock, as a multiple of {AT_MSY}", "ratio", "higher")
def spawning_ratio(spawning_ratio: DataArray) -> DataArray:
    """The mean over the years of S / S_MSY.

    S is the spawning stock, and S_MSY its level at the maximum sustainable yield in that replicate.
    """
    return spawning_ratio.mean("year", skipna=False)


@Standard(
    "Share of unfished stock",
    "Mean spawning stock, as a share of what it would be without fishing",
    "ratio",
    "higher",
)
def depletion(spawning: DataArray, s_unfished: DataArray) -> DataArray:
    """The mean over the years of the spawning stock, over the unfished one at equilibrium.

    It is often written SSB / SSB_0. A value of 1 is an unfished stock.
    """
    return (spawning.sum("area", skipna=False) / s_unfished).mean("year", skipna=False)


@probability("Chance of stock above target", "the spawning stock is over {target_stock}", "higher")
def p_above_target(spawning_ratio: DataArray, levels: Levels) -> DataArray:
    """The share of years in which S is over `statistics.target` times S_MSY.

    With a target of 1 it is openMSE's `P100`.
    """
    return levels.over(spawning_ratio, levels.target).mean("year")


@probability(
    "Chance of stock above its most profitable level",
    "the spawning stock is over the stock that gives the maximum economic yield",
    "higher",
    Money.COSTS,
)
def p_above_s_mey(spawning: DataArray, s_mey: DataArray, levels: Levels) -> DataArray:
    """The share of years in which S is over the species' own S_MEY.

    S_MEY is the spawning stock at the maximum economic yield. A fishery without costs has no value.
    """
    return levels.over(spawning.sum("area", skipna=False), s_mey).mean("year")


@probability("Chance of no overfishing", _LIGHT, "higher")
def p_under_f_msy(fishing_ratio: DataArray, levels: Levels) -> DataArray:
    """The share of years in which the fishing mortality F is under F_MSY.

    It is openMSE's `PNOF`, the probability of not overfishing.
    """
    return levels.under(fishing_ratio, 1).mean("year")


@probability(
    "Chance of a healthy stock and no overfishing",
    f"{_LIGHT}, and the spawning stock is over its level at that yield (the Kobe green zone)",
    "higher",
)
def kobe_green(spawning_ratio: DataArray, fishing_ratio: DataArray, levels: Levels) -> DataArray:
    """The share of years in which S is over S_MSY and F is under F_MSY.

    That is the green quadrant of the Kobe plot.
    """
    return (levels.over(spawning_ratio, 1) * levels.under(fishing_ratio, 1)).mean("year")


@probability("Risk in an average year", "{breach} (ICES's first type of risk)", "lower")
def risk_1(under_limit: DataArray) -> DataArray:
    """The share of years in which the spawning stock is under its limit.

    The limit is `statistics.limit` times S_MSY, or `statistics.blim`. This is ICES's risk 1, or
    Prob1. With a limit of 0.5 it is one less openMSE's `P50`.
    """
    return under_limit.mean("year")


@Standard(
    "Risk of at least one low year", f"{_ONCE} (ICES's second type of risk)", "probability", "lower"
)
def risk_2(under_limit: DataArray) -> DataArray:
    """The probability that the spawning stock is under its limit in at least one year.

    This is ICES's risk 2, or Prob2. It grows with the length of the period.
    """
    return under_limit.max("year")


@Standard(
    "Risk in the worst year", f"{_HIGHEST} (ICES's third type of risk)", "probability", "lower"
)
def risk_3(under_limit: DataArray) -> DataArray:
    r"""The highest yearly probability that the spawning stock is under its limit.

    $$
    \max_y \Pr(S_y < S_\mathrm{lim})
    $$

    This is ICES's risk 3, or Prob3. As the highest of many estimates it is biased upward with few
    replicates, and its `se` is that of the highest year alone. `highest_at` names the year.
    """
    return under_limit


@Standard("Risk to the weakest area", _HIGHEST + "{stock}", "probability", "lower")
def worst_stock_risk(stock_under_limit: DataArray) -> DataArray:
    """As `risk_3`, for the stock and the year in which the probability is highest.

    A stock is a species in one area, which is judged against its own S_MSY. A `statistics.blim`
    is a limit for the whole species, whose value then equals its `risk_3`.
    """
    return stock_under_limit


@Standard("Risk to the five-year mean", _HIGHEST + _MOVING, "probability", "lower", is_moving=True)
def five_year_risk(under_limit: DataArray) -> DataArray:
    """As `risk_3`, for the mean spawning stock over each year and the four before it.

    One poor year does not breach this limit. The means reach back before the start of a period and
    into the history, so `keep` must include `history_spawning_ratio`, or `history_spawning` for a
    `statistics.blim`.

    Source: the Northern Prawn Fishery's limit reference point, a five-year mean of 0.5 S_MSY
    (Dichmont et al. 2010, App. 11).
    """
    return under_limit


@Standard(
    "Spawning biomass",
    "Mean spawning stock biomass, in the fishery's own unit of spawning",
    SSB_UNIT,
    "higher",
)
def ssb(ssb: DataArray) -> DataArray:
    """The mean over the years of the spawning stock biomass (SSB) of all areas together.

    It is in the unit of the result `spawning`, which for an imported stock is the assessment's.
    """
    return ssb.mean("year", skipna=False)


@Standard(
    "Fishing mortality at the main ages",
    "Mean fishing mortality over the ages that are chosen to represent the catch",
    FBAR_UNIT,
)
def fbar(fbar: DataArray) -> DataArray:
    """The mean over the years of the fishing mortality, averaged over the ages in `fbar_ages`.

    This is ICES's Fbar. A species without `fbar_ages` has no value.
    """
    mean = fbar.mean("year", skipna=False)
    return mean.dropna("species", how="all") if "species" in mean.dims else mean
