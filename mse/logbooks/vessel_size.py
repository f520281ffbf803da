"""The long run of a profit function, in which a vessel chooses one of its fixed inputs."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import optimize

from mse.errors import SimulationError
from mse.logbooks.findings import in_words, shown
from mse.logbooks.translog import Coefficients, Point, Surface, level_hessian

_WIDEST = 100
_LOG_SIZES = np.linspace(-np.log(_WIDEST), np.log(_WIDEST), 2001)


@dataclasses.dataclass(frozen=True, repr=False)
class BestSize:
    """The most profitable size of vessel, as `ProfitFunction.best_size` returns it."""

    size: float
    """The best level of the fixed input, in the unit of its column."""
    conditions: Mapping[str, float]
    """The prices and the other fixed inputs for which it is best."""
    table: pd.DataFrame
    """The size, and the quantities and the profit of a vessel of that size. Each has its
    `estimate`, and its `se` and 95% interval if the function was fitted.
    """
    elasticities: pd.DataFrame
    """The long-run elasticity of each quantity, and of the size, in each price and in its cost."""
    warnings: Sequence[str]
    """The doubts about the result. Each is also raised as a Python warning."""

    def __repr__(self) -> str:
        title = f"The best vessel at {in_words(self.conditions)}"
        return shown({title: self.table}, [], self.warnings)


@dataclasses.dataclass(frozen=True)
class _Choice:
    """The choice of the fixed input `name`, under one set of coefficients."""

    surface: Surface
    name: str
    cost: float
    coefficients: Coefficients

    @property
    def index(self) -> int:
        return self.surface.form.variables.index(self.name)

    def point(self, log_size: float) -> Point:
        point = self.surface.point.copy()
        point[self.index] = log_size
        return point

    def accounts(self, log_size: np.ndarray | float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the restricted profit, its elasticity in the size, and the cost of that size."""
        value, gradient, hessian = self.surface.form.expansion(self.coefficients, self.point(0))
        first, second = gradient[self.index], hessian[self.index, self.index]
        # Far from the data a convex function overflows, and only the margin's sign matters there.
        profit = np.exp(np.minimum(value + (first + second * log_size / 2) * log_size, 600))
        paid = self.cost * np.exp(self.surface.centre[self.index] + log_size)
        return profit, np.asarray(first + second * log_size), paid

    def margin(self, log_size: np.ndarray | float) -> np.ndarray:
        """Differentiate the profit, net of the size's cost, in the size's logarithm."""
        profit, elasticity, paid = self.accounts(log_size)
        return profit * elasticity - paid

    def net_profit(self, log_size: np.ndarray | float) -> np.ndarray:
        profit, _, paid = self.accounts(log_size)
        return profit - paid

    @functools.cached_property
    def best(self) -> float:
        """The log size where the margin falls through zero, which it can do only once."""
        is_rising = self.margin(_LOG_SIZES) > 0
        for before in np.flatnonzero(is_rising[:-1] & ~is_rising[1:]):
            return optimize.brentq(self.margin, *_LOG_SIZES[before : before + 2], xtol=1e-14)
        how = (
            "rises"
            if is_rising.all()
            else "first falls and then rises"
            if is_rising.any()
            else "falls"
        )
        raise SimulationError(
            f"There is no best {self.name}: at a cost of {self.cost:g} a unit, profit {how} as it "
            f"goes from 1/{_WIDEST} of its mean to {_WIDEST} times it. Check that the cost is in "
            f"the data's units, and look at the coefficients of {self.name} and {self.name}^2."
        )

    def at_best(self, prices: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the gradient and `level_hessian` at the best size, in the prices and the size."""
        _, gradient, hessian = self.surface.form.expansion(self.coefficients, self.point(self.best))
        own = [*range(prices), self.index]
        return gradient[own], level_hessian(gradient, hessian)[np.ix_(own, own)]


def best_size(surface: Surface, signs: Mapping[str, int], name: str, cost: float) -> BestSize:
    """Set the marginal profit of a fixed input equal to its cost (Dichmont et al. 2010, 15.6.1)."""
    choice, count = functools.partial(_Choice, surface, name, cost), len(signs)
    prices, estimates = surface.form.homogeneous, surface.coefficients
    signed_prices = np.array([surface.levels[x] for x in prices]) * list(signs.values())

    def vessel(coefficients: Coefficients) -> np.ndarray:
        one = choice(coefficients)
        profit, _, paid = one.accounts(one.best)
        quantities = one.at_best(count)[0][:-1] * profit / signed_prices  # Hotelling's lemma
        return np.r_[paid / cost, np.exp(one.best), quantities, profit, profit - paid]

    def long_run(coefficients: Coefficients) -> np.ndarray:
        """These are eq. 5 to 9, with the sign of the size's share that differentiating gives."""
        shares, hessian = choice(coefficients).at_best(count)
        of_size = np.append(-hessian[-1, :-1], shares[-1]) / hessian[-1, -1]
        direct = np.pad(hessian[:-1, :-1], [(0, 0), (0, 1)])
        of_quantities = (direct + np.outer(hessian[:-1, -1], of_size)) / shares[:-1, None]
        return np.vstack([of_quantities, of_size]).ravel()

    rows = pd.Index([name, f"{name} / mean", *signs, "restricted profit", "net profit"])
    table = estimates.table(rows, vessel)
    axes = [[*signs, name], [*prices, f"cost of {name}"]]
    cells = pd.MultiIndex.from_product(axes, names=["quantity", "price"])
    curvature = estimates.table(pd.Index([name]), lambda x: choice(x).at_best(count)[1][-1, -1:])
    conditions = {key: x for key, x in surface.levels.items() if key != name}
    warnings = _doubts(choice(estimates.values), curvature.max(axis=0).get("high", -1.0))
    size = float(table.estimate.iloc[0])
    return BestSize(size, conditions, table, estimates.table(cells, long_run), warnings)


def _doubts(choice: _Choice, highest_curvature: float) -> list[str]:
    doubts, name, net = [], choice.name, choice.net_profit(choice.best)
    if net <= 0:
        doubts.append(f"A LOSS: even the best {name} costs more than the vessel earns.")
    if highest_curvature >= 0:
        doubts.append(
            f"WEAK OPTIMUM: the data do not show that the returns to {name} diminish, so there "
            "may be no best size, and the intervals are too narrow."
        )
    ends = np.array([choice.surface.lowest[choice.index], choice.surface.highest[choice.index]])
    ends = ends.clip(_LOG_SIZES[0], _LOG_SIZES[-1])
    if choice.net_profit(ends).max() > max(net, 0):
        doubts.append(f"LOCAL OPTIMUM: the function gives more profit at an extreme of {name}.")
    return doubts
