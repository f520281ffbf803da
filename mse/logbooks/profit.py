"""How vessels respond to prices: the profit function of Dichmont et al. (2010), App. 15."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd

from mse.data.records.trips import Records
from mse.data.wording import listed
from mse.errors import InputError, one_of
from mse.logbooks.findings import in_words, shown, warn_of
from mse.logbooks.translog import (
    Coefficients,
    Surface,
    Translog,
    TranslogFunction,
    as_names,
    is_convex,
    level_hessian,
    require_distinct,
    require_number,
)
from mse.logbooks.translog_rows import Regressors, Rows
from mse.logbooks.uncertainty import Estimates
from mse.logbooks.vessel_size import BestSize, best_size

_MOST_ITERATIONS, _TOLERANCE, _ROUNDED_SHARES = 1000, 1e-8, 0.02


@dataclasses.dataclass(frozen=True, repr=False)
class ProfitFunction(TranslogFunction):
    """How a vessel's profit follows prices, as `profit_function` returns it.

    It is the logarithm of revenue less variable costs, given the vessel's fixed inputs.
    """

    signs: Mapping[str, int]
    """For each quantity, in the order of the prices: 1 for an output, and −1 for an input."""
    coefficients: pd.DataFrame
    """Each term's `estimate`, with its `se` and its 95% interval from `low` to `high` if it was
    fitted. It multiplies the term as named, so a second derivative is twice the coefficient of
    `a^2`.
    """
    efficiencies: pd.DataFrame | None = None
    """Each vessel's profit as a share of the best vessel's, under the same conditions. It is `None`
    unless `vessel` was given.
    """
    dropped: pd.DataFrame | None = None
    """The rows that were left out: each `reason`, the number of `rows`, and `where` they are. It is
    `None` for given coefficients.
    """
    converged: bool = True
    """Whether the iterations settled. If they did not, do not use the result."""
    notes: Sequence[str] = ()
    """What was read, assumed and left out, in sentences."""
    fit_warnings: Sequence[str] = ()
    """Those of the `warnings` that concern the fit, and not the point at which it is read."""

    @classmethod
    def from_coefficients(
        cls,
        coefficients: Mapping[str, float],
        outputs: Mapping[str, str],
        inputs: Mapping[str, str],
        fixed: Sequence[str] = (),
        *,
        time: str | None = None,
        means: Mapping[str, float] | None = None,
    ) -> Self:
        """Make a profit function from published coefficients, without data.

        `coefficients` maps terms such as `a`, `a^2` and `a*b` to their values. Homogeneity gives
        those of the first price that are left out, and any others are zero. `outputs`, `inputs`,
        `fixed` and `time` are as for `profit_function`. `means` maps variables to the values from
        which they were measured, and a variable that it lacks is relative to its mean.

        It returns a `ProfitFunction`, whose results have no errors.
        """
        form, signs = _form(outputs, inputs, fixed, time)
        surface = Surface.given(form, coefficients, means or {})
        result = cls(surface, signs, surface.coefficients.table(pd.Index(form.names, name="term")))
        warn_of(result.warnings)
        return result

    @functools.cached_property
    def elasticities(self) -> pd.DataFrame:
        """The short-run elasticity of each quantity in each price, at the fitted shares."""
        return self._elasticities(None)

    def elasticities_at_shares(self, shares: Mapping[str, float]) -> pd.DataFrame:
        """Give the short-run elasticities at observed shares of profit, and not the fitted ones.

        `shares` maps each quantity to its value over the profit. A cost's share is negative, and
        they must sum to 1. It returns a table like `elasticities`. Table 15.4 of Dichmont et al.
        (2010) was made in this way.
        """
        for name in shares:
            one_of("A name in shares", name, self.signs)
        given = np.array([require_number(f"shares: {x}", shares.get(x)) for x in self.signs])
        if abs(given.sum() - 1) > _ROUNDED_SHARES or (given * list(self.signs.values()) <= 0).any():
            raise InputError("shares must sum to 1, with outputs' above zero and inputs' below.")
        return self._elasticities(given)

    def best_size(self, name: str, cost: float) -> BestSize:
        """Find the level of a fixed input that gives the most profit after paying for it.

        `name` is the input's column, such as the engine power. `cost` is that of one unit of it,
        for the period that a row of the data covers. It returns a `BestSize`, and raises
        `SimulationError` if profit has no maximum between a hundredth of the mean size and a
        hundred times it.
        """
        one_of("The fixed input", name, self.surface.form.others)
        cost = require_number("cost", cost, is_positive=True)
        result = best_size(self.surface, self.signs, name, cost)
        there = dataclasses.replace(self, surface=self.surface.at({name: result.size}))
        result = dataclasses.replace(result, warnings=[*result.warnings, *there.warnings])
        warn_of(result.warnings, self.warnings)
        return result

    @property
    def warnings(self) -> list[str]:
        """The doubts about the fit, and about the point at which it is read."""
        warnings = [*self.fit_warnings, *self.surface.warnings]
        shares, hessian = self._derivatives(self.surface.coefficients.values)
        if wrong := [x for x, s in zip(self.signs, shares, strict=True) if self.signs[x] * s <= 0]:
            warnings.append(
                f"NOT MONOTONIC: the function gives no positive quantity of {listed(wrong)} here. "
                "Do not use its elasticities."
            )
        if not is_convex(shares, hessian):
            warnings.append(
                "NOT CONVEX in prices here: some change of prices moves the quantities the wrong "
                "way for a vessel that seeks profit. See whether the elasticities' intervals "
                "allow the right signs."
            )
        return warnings

    def __repr__(self) -> str:
        title = f"Short-run price elasticities at {in_words(self.surface.levels)}"
        return shown({title: self.elasticities}, self.notes, self.warnings)

    def _derivatives(self, coefficients: Coefficients) -> tuple[np.ndarray, np.ndarray]:
        """Give the shares of profit (eq. 3), and their derivatives in the prices' logarithms."""
        _, gradient, hessian = self.surface.form.expansion(coefficients, self.surface.point)
        count = len(self.signs)
        return gradient[:count], hessian[:count, :count]

    def _elasticities(self, given: np.ndarray | None) -> pd.DataFrame:
        def short_run(coefficients: Coefficients) -> np.ndarray:  # eq. 4
            fitted, hessian = self._derivatives(coefficients)
            shares = fitted if given is None else given
            return (level_hessian(shares, hessian) / shares[:, None]).ravel()

        axes = [list(self.signs), self.surface.form.homogeneous]
        cells = pd.MultiIndex.from_product(axes, names=["quantity", "price"])
        return self.surface.coefficients.table(cells, short_run)


def profit_function(
    data: Records,
    outputs: Mapping[str, str],
    inputs: Mapping[str, str],
    fixed: Sequence[str] = (),
    *,
    vessel: str | None = None,
    time: str | None = None,
    shifters: Sequence[str] = (),
    factors: Sequence[str] = (),
) -> ProfitFunction:
    r"""Fit a restricted profit function, which shows how vessels respond to prices.

    - `data` is a data frame or the path of a table, with a row for each vessel and year.
    - `outputs` and `inputs` map the column of each quantity to that of its price, as in
      `{"fuel": "fuel_price"}`. Profit is the outputs' value less the inputs'. Give prices net of
      the crew's share and of freight, in the money of one year.
    - `fixed` lists what a vessel cannot change within the year, such as its engine power, its
      headrope and indices of the stocks.
    - `vessel` is the column of the vessel, which then has its own effect on profit. An input that
      never changes within any vessel cannot be told from these effects.
    - `time` is a column such as the year. It enters with its square.
    - `shifters` lists columns of numbers, and `factors` lists columns of names. They multiply
      profit without changing its response to prices.

    It returns a `ProfitFunction`. The profit $\pi$ is a translog $f$ of the prices $p$, the `fixed`
    inputs $z$ and the `time` $t$. It is fitted together with each quantity's share $S_i$ of it:

    $$
    \ln \pi = f(\ln p, \ln z, t), \qquad S_i = \frac{\partial f}{\partial \ln p_i}
    $$

    Source: Dichmont et al. (2010), App. 15, eq. 2 and 3.
    """
    form, signs = _form(outputs, inputs, fixed, time)
    shifters, factors = as_names(shifters), [*as_names(factors), *filter(None, [vessel])]
    require_distinct([*signs, *form.variables, *shifters, *factors])
    rows = Rows(data, "profit_function")
    prices = {name: rows.positive(name) for name in form.homogeneous}
    quantities = [sign * rows.amounts(name) for name, sign in signs.items()]
    values = np.column_stack(quantities) * np.column_stack(list(prices.values()))
    profit = values.sum(1)
    losses = int((rows.dropped.is_kept & (profit <= 0)).sum())
    rows.dropped.drop(profit <= 0, "revenue does not exceed the variable costs")
    regressors = Regressors.read(rows, form, prices, shifters, factors)
    kept = rows.dropped.is_kept
    shares = values[kept] / profit[kept, None]
    for name in (x for x, own in zip(signs, shares.T, strict=True) if np.ptp(own) < 1e-9):
        raise InputError(
            f"In {rows.trips.name}, {name} has the same share of profit in every row, so it does "
            "not respond to prices. Leave it out, and take a crew's share off the prices."
        )
    free, iterations = _seemingly_unrelated(regressors, np.log(profit[kept]), shares)

    surface, table = regressors.results(free)
    warnings, converged = rows.dropped.warnings, iterations < _MOST_ITERATIONS
    if not converged:
        warnings.append(
            f"NOT CONVERGED: the coefficients still moved after {iterations} iterations. "
            "Do not use these estimates. Name fewer columns, or give more rows."
        )
    if losses:
        warnings.append(
            f"LOSSES LEFT OUT: a loss has no logarithm, and {losses:,} of the rows had no profit. "
            "The fit therefore overstates profit where conditions are poor."
        )
    result = ProfitFunction(
        surface,
        signs,
        table,
        _efficiencies(table, vessel) if vessel else None,
        rows.dropped.table,
        converged,
        [f"The fit is to {kept.sum():,} rows.", *rows.notes],
        warnings,
    )
    warn_of(result.warnings)
    return result


def _form(
    outputs: Mapping[str, str], inputs: Mapping[str, str], fixed: Sequence[str], time: str | None
) -> tuple[Translog, dict[str, int]]:
    for key, given in [("outputs", outputs), ("inputs", inputs)]:
        if not isinstance(given, Mapping):
            raise InputError(
                f'{key} must map quantities to prices, as {{"fuel": "fuel_price"}} does.'
            )
    if not outputs or len(outputs) + len(inputs) < 2:
        raise InputError("A profit function needs an output, and another output or an input.")
    require_distinct([*outputs, *inputs])
    prices = [*outputs.values(), *inputs.values()]
    form = Translog(prices, 1.0, as_names(fixed), time, is_time_crossed=False)
    return form, dict.fromkeys(outputs, 1) | dict.fromkeys(inputs, -1)


def _seemingly_unrelated(
    regressors: Regressors, log_profit: np.ndarray, shares: np.ndarray
) -> tuple[Estimates, int]:
    """Give the free coefficients with robust errors, and the number of iterations.

    The shares sum to one, so the first is left out. Iterating makes that choice immaterial.
    """
    from linearmodels.system import SUR

    form, points, count = regressors.form, regressors.points, regressors.matrix.shape[1]
    equations = {"profit": (log_profit - points[:, 0], regressors.matrix)}
    sources = []
    for price in range(1, shares.shape[1]):
        slopes = form.slope_design(points, price) @ form.homogeneity()[0]
        own = np.flatnonzero(slopes.any(0))
        equations[f"share {price}"] = shares[:, price], slopes[:, own]
        sources += own.tolist()
    model = SUR({name: {"dependent": y, "exog": x} for name, (y, x) in equations.items()})
    # Each coefficient of a share is one of the profit function's, which also imposes symmetry.
    equalities = np.hstack([np.eye(count)[sources], -np.eye(len(sources))])
    model.add_constraints(pd.DataFrame(equalities, columns=model.param_names))
    try:
        with np.errstate(invalid="raise", divide="raise"):
            fit = model.fit(
                iterate=True, iter_limit=_MOST_ITERATIONS, tol=_TOLERANCE, cov_type="robust"
            )
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError(
            "The profit and its shares cannot be fitted together, since one of them follows "
            "exactly from the rest. Check that no quantity was worked out from the others."
        ) from None
    # Residuals are too small by the share of the rows that the coefficients use up.
    covariance = fit.cov.to_numpy() * len(points) / (len(points) - count)
    return Estimates(fit.params.to_numpy(), covariance).first(count), fit.iterations


def _efficiencies(coefficients: pd.DataFrame, vessel: str) -> pd.DataFrame:
    effects = coefficients.estimate[coefficients.index.str.startswith(f"{vessel}[")]
    names = effects.index.str.slice(len(vessel) + 1, -1).rename(vessel)
    return np.exp(effects - effects.max()).to_frame().set_axis(names)
