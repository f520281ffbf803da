"""How well a fleet can target: the output distance function of Dichmont et al. (2010), App. 3."""

import dataclasses
import functools
import itertools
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

_FEW_VESSELS = 20


@dataclasses.dataclass(frozen=True, repr=False)
class DistanceFunction(TranslogFunction):
    """The function −ln D, where D is a vessel's catch as a share of the most that it could take.

    That is the sign of the paper's tables: catches count against it, and inputs for it.
    """

    coefficients: pd.DataFrame
    efficiencies: pd.DataFrame | None = None
    """By vessel, or else by line of the data. Given coefficients have none."""
    dropped: pd.DataFrame | None = None
    log_likelihood: float | None = None
    converged: bool = True
    notes: Sequence[str] = ()
    fit_warnings: Sequence[str] = ()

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
        """Take coefficients of terms such as `a`, `a^2` and `a*b`, with any other as zero.

        Homogeneity gives those of the first output that are left out. A variable that has no
        entry in `means` is relative to its mean.
        """
        surface = Surface.given(_form(outputs, inputs, time), coefficients, means or {})
        result = cls(surface, surface.coefficients.table(pd.Index(surface.form.names, name="term")))
        warn_of(result.warnings)
        return result

    @functools.cached_property
    def elasticities(self) -> pd.DataFrame:
        """Morishima's elasticities (eq. 5): ∂ ln(D_other / D_target) / ∂ ln(target's catch).

        At zero, one species is traded for the other at a fixed rate. The more negative, the
        harder it is to change the mix. `of_shares` is the same for the two species' shadow shares
        of revenue, and so is less by one. It is what Table 3.5 prints.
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
    """Fit the translog output distance function of eq. 7, with a half-normal inefficiency.

    Each `vessel` has one inefficiency, or else each row has. `stocks` names, for an output, the
    index by which its catch is divided. `shifters` are numbers and `factors` are names that move
    the frontier. A catch of nothing is taken as `zero`, or its row is left out if that is None.
    With `method="bayes"`, each of four chains gives so many `samples` of the posterior.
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
        abundance = rows.positive(index)
        catches[name] = catches[name] / np.where(abundance > 0, abundance, np.nan)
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
