"""Statistics of the stocks' status, and of the risk that they fall under the limit."""

from xarray import DataArray

from mse.metrics.definitions import Standard, probability
from mse.metrics.levels import Levels
from mse.metrics.measures import FBAR_UNIT, SSB_UNIT

_HIGHEST = "Highest yearly probability that {breach}"
_MOVING = ", as a mean over that year and the four before"
_ONCE = "Probability that {breach} at least once"


@Standard("Spawning stock", "Mean S / S_MSY", "ratio", "higher")
def spawning_ratio(spawning_ratio: DataArray) -> DataArray:
    return spawning_ratio.mean("year", skipna=False)


@Standard("Share of unfished stock", "Mean S / unfished S", "ratio", "higher")
def depletion(spawning: DataArray, s_unfished: DataArray) -> DataArray:
    return (spawning.sum("area", skipna=False) / s_unfished).mean("year", skipna=False)


@probability("Chance of stock above target", "S > {target} S_MSY", "higher")
def p_above_target(spawning_ratio: DataArray, levels: Levels) -> DataArray:
    return levels.over(spawning_ratio, levels.target).mean("year")


@probability("Chance of stock above MEY level", "S > S_MEY", "higher")
def p_above_s_mey(spawning: DataArray, s_mey: DataArray, levels: Levels) -> DataArray:
    return levels.over(spawning.sum("area", skipna=False), s_mey).mean("year")


@probability("Chance of no overfishing", "F < F_MSY", "higher")
def p_under_f_msy(fishing_ratio: DataArray, levels: Levels) -> DataArray:
    return levels.under(fishing_ratio, 1).mean("year")


@probability("Chance of the Kobe green zone", "S > S_MSY and F < F_MSY", "higher")
def kobe_green(spawning_ratio: DataArray, fishing_ratio: DataArray, levels: Levels) -> DataArray:
    return (levels.over(spawning_ratio, 1) * levels.under(fishing_ratio, 1)).mean("year")


@probability("Risk in an average year", "{breach} (ICES risk 1)", "lower")
def risk_1(under_limit: DataArray) -> DataArray:
    return under_limit.mean("year")


@Standard("Risk of at least one low year", f"{_ONCE} (ICES risk 2)", "probability", "lower")
def risk_2(under_limit: DataArray) -> DataArray:
    return under_limit.max("year")


@Standard("Risk in the worst year", f"{_HIGHEST} (ICES risk 3)", "probability", "lower")
def risk_3(under_limit: DataArray) -> DataArray:
    return under_limit


@Standard("Risk to the weakest area", _HIGHEST + "{stock}", "probability", "lower")
def worst_stock_risk(stock_under_limit: DataArray) -> DataArray:
    return stock_under_limit


@Standard("Risk to the five-year mean", _HIGHEST + _MOVING, "probability", "lower", is_moving=True)
def five_year_risk(under_limit: DataArray) -> DataArray:
    """The NPF's limit reference point (Dichmont et al. 2010, App. 11)."""
    return under_limit


@Standard("SSB", "Mean SSB, in the unit of the result spawning", SSB_UNIT, "higher")
def ssb(ssb: DataArray) -> DataArray:
    return ssb.mean("year", skipna=False)


@Standard("Fbar", "Mean fishing mortality over the ages in fbar_ages", FBAR_UNIT)
def fbar(fbar: DataArray) -> DataArray:
    """A species without `fbar_ages` is left out."""
    mean = fbar.mean("year", skipna=False)
    return mean.dropna("species", how="all") if "species" in mean.dims else mean
