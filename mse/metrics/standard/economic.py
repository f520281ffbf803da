"""Statistics of profit."""

from xarray import DataArray, Dataset, where

from mse.metrics.definitions import Standard, probability
from mse.metrics.levels import Levels

_DISCOUNTED = "Profit discounted to the start; the projection's last year goes on for ever"


@Standard("Profit", "Mean annual profit", "{currency}", "higher")
def profit(profit: DataArray) -> DataArray:
    return profit.mean("year", skipna=False)


@Standard("Net present value", _DISCOUNTED, "{currency}", "higher")
def npv(profit: DataArray, discount_rate: DataArray, results: Dataset) -> DataArray:
    """Sum aʸ πʸ to year T − 1, and add a^(T−1) π_T / i (O'Neill et al. 2014)."""
    first, last = results.attrs["projection_years"]
    discount = (1 + discount_rate) ** -(profit.year - first + 1)
    for_ever = where(profit.year == last, (1 + discount_rate) / discount_rate, 1)
    return (profit * discount * for_ever).sum("year", skipna=False)


@probability("Chance of a loss", "the fleet makes a loss", "lower")
def p_loss(profit: DataArray, levels: Levels) -> DataArray:
    return levels.under(profit, 0, scale=abs(profit).mean()).mean("year")
