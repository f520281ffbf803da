"""How well a fleet can target: the output distance function of Dichmont et al. (2010), App. 3."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd

from mse.data.arithmetic import quotient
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

_FEW_VESSELS = 20


@dataclasses.dataclass(frozen=True, repr=False)
class DistanceFunction(TranslogFunction):
    r"""A fleet's frontier of catches, as `distance_function` returns it.

    It is the function $-\ln D$, where $D$ is a vessel's catch as a share of the most that it could
    take. With that sign, which is the one in the tables of Dichmont et al. (2010), catches count
    against it and inputs for it.
    """

    coefficients: pd.DataFrame
    """Each term's `estimate`, with its `se` and its 95% interval from `low` to `high` if it was
    fitted. It multiplies the term as named, so a second derivative is twice the coefficient of
    `a^2`.
    """
    efficiencies: pd.DataFrame | None = None
    """Each vessel's catch as a share of what the best possible vessel would take. Without `vessel`
    it is by line of the data, and for given coefficients it is `None`.
    """
    dropped: pd.DataFrame | None = None
    """The rows that were left out: each `reason`, the number of `rows`, and `where` they are. It is
    `None` for given coefficients.
    """
    log_likelihood: float | None = None
    """The logarithm of the likelihood, or `None` for given coefficients. [-]"""
    converged: bool = True
    """Whether the search or the chains settled. If they did not, do not use the result."""
    notes: Sequence[str] = ()
    """What was read, assumed and left out, in sentences."""
    fit_warnings: Sequence[str] = ()
    """Those of the `warnings` that concern the fit, and not the point at which it is read."""

    @classmethod
    def from_coefficients(
        cls,
        coefficients: Mapping[str, float],
        outputs: Sequence[str],
        inputs: Sequence[str] = (),
        *,
        time: str | None = None,
        means: Mapping[str, float] | None = None,
    ) -> Self:
        """Make a distance function from published coefficients, without data.

        `coefficients` maps terms such as `a`, `a^2` and `a*b` to their values. Homogeneity gives
        those of the first output that are left out, and any others are zero. `outputs`, `inputs`
        and `time` are as for `distance_function`. `means` maps variables to the values from which
        they were measured, and a variable that it lacks is relative to its mean.

        It returns a `DistanceFunction`, whose results have no errors.
        """
        surface = Surface.given(_form(outputs, inputs, time), coefficients, means or {})
        result = cls(surface, surface.coefficients.table(pd.Index(surface.form.names, name="term")))
        warn_of(result.warnings)
        return result

    @functools.cached_property
    def elasticities(self) -> pd.DataFrame:
        """Morishima's elasticity of substitution, for each `target` and `other` species. At zero,
        one is traded for the other at a fixed rate, and the more negative it is, the harder it is
        to change the mix. `of_shares` is the same for the two species' shadow shares of revenue,
        and so is less by one.
        """
        outputs = self.surface.form.homogeneous
        is_pair = ~np.eye(len(outputs), dtype=bool)

        def morishima(coefficients: Coefficients) -> np.ndarray:
            shares, hessian = self._derivatives(coefficients)
            responses = level_hessian(shares, hessian) / shares
            return (responses - np.diag(responses)[:, None])[is_pair]

        pairs = pd.MultiIndex.from_tuples(
            itertools.permutations(outputs, 2), names=["target", "other"]
        )
        table = self.surface.coefficients.table(pairs, morishima)
        return table.assign(of_shares=table.estimate - 1)

    @property
    def warnings(self) -> list[str]:
        """The doubts about the fit, and about the point at which it is read."""
        warnings = [*self.fit_warnings, *self.surface.warnings]
        values, outputs = self.surface.coefficients, pd.Index(self.surface.form.homogeneous)
        shares = values.table(outputs, lambda x: self._derivatives(x)[0])
        if (is_doubtful := shares.get("low", shares.estimate) <= 0).any():
            warnings.append(
                f"NOT MONOTONIC: a larger catch of {listed(outputs[is_doubtful])} does not clearly "
                "cost any of the others here. The elasticities divide by that cost, so do not use "
                "those of that output."
            )
        if not is_convex(*self._derivatives(values.values)):
            warnings.append(
                "NOT CONVEX: the frontier bends towards the origin here, as it does when the mix "
                "of species varies by chance and not by choice. The elasticities then do not "
                "measure targeting."
            )
        return warnings

    def __repr__(self) -> str:
        title = f"Morishima elasticities at {in_words(self.surface.levels)}"
        notes = list(self.notes)
        if self.efficiencies is not None:
            notes.append(f"The mean efficiency is {self.efficiencies.estimate.mean():.2f}.")
        return shown({title: self.elasticities}, notes, self.warnings)

    def _derivatives(self, coefficients: Coefficients) -> tuple[np.ndarray, np.ndarray]:
        """Give the gradient and the Hessian of ln D in the logarithms of the outputs."""
        form = self.surface.form
        _, gradient, hessian = form.expansion(-coefficients, self.surface.point)
        count = len(form.homogeneous)
        return gradient[:count], hessian[:count, :count]


def distance_function(
    data: Records,
    outputs: Sequence[str],
    inputs: Sequence[str],
    *,
    vessel: str | None = None,
    time: str | None = None,
    stocks: Mapping[str, str] | None = None,
    shifters: Sequence[str] = (),
    factors: Sequence[str] = (),
    zero: float | None = 0.01,
    method: str = "ml",
    samples: int = 500,
    seed: int = 1,
) -> DistanceFunction:
    r"""Fit an output distance function, which shows whether a fleet can target a species.

    - `data` is a data frame or the path of a table, with a row for each vessel and week.
    - `outputs` lists the columns of the catches.
    - `inputs` lists the columns of inputs, such as hours, engine power and headrope length.
    - `vessel` is the column of the vessel, whose rows then share one inefficiency. Without it, each
      row has its own.
    - `time` is a column such as the year. It enters with its square, and times each input.
    - `stocks`, as in `{"brown": "brown_index"}`, divides a catch by an index of its stock, as the
      source does. `at` then takes that quotient.
    - `shifters` lists columns of numbers, such as 1 for quad gear, and `factors` lists columns of
      names, such as the area. They move the frontier without changing its shape.
    - `zero` stands for a catch of nothing. The source used 0.01 for kilograms. `None` leaves those
      rows out.
    - `method` is `"ml"` for maximum likelihood, or `"bayes"` to sample the posterior under flat
      priors. Each of four chains then gives `samples` draws, from the `seed`.

    It returns a `DistanceFunction`. For `outputs` $y$, `inputs` $x$ and `time` $t$, with a translog
    $f$, a normal noise $v$ and a half-normal inefficiency $u$:

    $$
    \ln y_1 = f\left(\ln \frac{y}{y_1}, \ln x, t\right) + v - u
    $$

    Source: Dichmont et al. (2010), App. 3, eq. 7, and eq. 5 for the elasticities.
    """
    from mse.logbooks.frontier import fit_frontier

    form, stocks = _form(outputs, inputs, time), stocks or {}
    shifters, factors = as_names(shifters), as_names(factors)
    require_distinct([*form.variables, *shifters, *factors, *filter(None, [vessel])])
    is_sampled = one_of("method", method, ["ml", "bayes"]) == "bayes"
    for key, value, least in [("samples", samples, 50), ("seed", seed, 0)]:
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{key} is {value!r}, but must be a whole number of {least} or more.")
    rows = Rows(data, "distance_function")
    catches, is_zero = _catches(rows, form.homogeneous, zero)
    for name, index in stocks.items():
        one_of("A name in stocks", name, catches)
        catches[name] = quotient(catches[name], rows.positive(index))
    vessels = rows.labels(vessel) if vessel else None
    regressors = Regressors.read(rows, form, catches, shifters, factors)
    kept = rows.dropped.is_kept
    notes, warnings = _about_zeros({name: x[kept] for name, x in is_zero.items()}, zero)
    if vessels is None:
        groups, names = np.arange(kept.sum()), pd.Index(rows.trips.lines[kept], name="line")
    else:
        vessels = vessels[kept].remove_unused_categories()
        groups, names = vessels.codes, vessels.categories.rename(vessel)
        if len(names) < _FEW_VESSELS:
            warnings.append(
                f"FEW VESSELS: the frontier and the efficiencies rest on only {len(names)}, so "
                "their intervals may be too narrow."
            )

    response = regressors.points[:, 0]
    fit = fit_frontier(response, regressors.matrix, groups, samples if is_sampled else None, seed)
    surface, table = regressors.results(fit.estimates.first(regressors.matrix.shape[1]))
    spreads = pd.Index(["noise_sd", "inefficiency_sd"], name="term")
    table = pd.concat([table, fit.estimates.table(spreads, lambda x: x[-2:])])
    if not fit.has_errors:
        table.iloc[[0, -2, -1], 1:] = np.nan
    result = DistanceFunction(
        surface,
        table,
        fit.efficiencies.set_axis(names),
        rows.dropped.table,
        fit.log_likelihood,
        fit.converged,
        [f"The fit is to {kept.sum():,} rows.", *rows.notes, *notes, *fit.notes],
        [*fit.warnings, *rows.dropped.warnings, *warnings],
    )
    warn_of(result.warnings)
    return result


def _form(outputs: Sequence[str], inputs: Sequence[str], time: str | None) -> Translog:
    if len(as_names(outputs)) < 2:
        raise InputError("outputs must name two columns or more, such as each species' catch.")
    return Translog(as_names(outputs), -1.0, as_names(inputs), time, is_time_crossed=True)


def _catches(
    rows: Rows, outputs: Sequence[str], zero: float | None
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Give each output's catches with `zero` in place of nothing, and mark where that is."""
    if zero is None:
        return {name: rows.positive(name) for name in outputs}, {}
    require_number("zero", zero, is_positive=True)
    catches = {name: rows.amounts(name) for name in outputs}
    is_zero = {name: x == 0 for name, x in catches.items()}
    rows.dropped.drop(np.all(list(is_zero.values()), axis=0), "nothing was caught")
    return {name: np.where(is_zero[name], zero, x) for name, x in catches.items()}, is_zero


def _about_zeros(
    is_zero: Mapping[str, np.ndarray], zero: float | None
) -> tuple[list[str], list[str]]:
    """Give a note on each output that had zeros, and a warning that they bear on the result."""
    some = {name: x for name, x in is_zero.items() if x.any()}
    notes = [
        f"{name} is 0 in {x.sum():,} of the rows, and is taken as {zero}."
        for name, x in some.items()
    ]
    warning = (
        f"ZERO CATCHES: the elasticities depend on the {zero} that stands for no catch of "
        f"{listed(some)}. Compare them with those from another value of zero, and from zero=None."
    )
    return notes, [warning] if some else []
