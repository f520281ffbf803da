"""Statistics of profit."""

from xarray import DataArray, Dataset, where

from mse.metrics.definitions import Standard, probability
from mse.metrics.economics import Money
from mse.metrics.levels import Levels

_DISCOUNTED = "Total {profit}, discounted to the start, with the last year going on for ever"


@Standard("{Profit}", "Mean annual {profit}", "{currency}", "higher", money=Money.PRICES)
def profit(profit: DataArray) -> DataArray:
    """The mean over the years of the revenue less all costs.

    A fishery with prices and no costs reports it as revenue. One without prices has no value.
    """
    return profit.mean("year", skipna=False)


@Standard("Net present value{of_revenue}", _DISCOUNTED, "{currency}", "higher", money=Money.PRICES)
def npv(profit: DataArray, discount_rate: DataArray, results: Dataset) -> DataArray:
    r"""The net present value: the profit, discounted to the start of the projection.

    $$
    \sum_{y=1}^{T-1} \frac{\pi_y}{(1+i)^y} + \frac{\pi_T}{i\,(1+i)^{T-1}}
    $$

    Here $\pi_y$ is the profit in year $y$ of $T$, and $i$ is `economics.discount_rate`. The last
    year goes on for ever. A shorter period has the terms of its own years. A fishery without
    prices has no value.

    Source: O'Neill et al. (2014).
    """
    first, last = results.attrs["projection_years"]
    discount = (1 + discount_rate) ** -(profit.year - first + 1)
    for_ever = where(profit.year == last, (1 + discount_rate) / discount_rate, 1)
    return (profit * discount * for_ever).sum("year", skipna=False)


@probability("Chance of a loss", "the fleet makes a loss", "lower", Money.COSTS)
def p_loss(profit: DataArray, levels: Levels) -> DataArray:
    """The share of years in which the whole fishery's profit is negative.

    A fishery without costs has no value.
    """
    return levels.under(profit, 0, scale=abs(profit).mean()).mean("year")
