"""One generalised linear model, fitted by glum."""

import warnings
from collections.abc import Mapping
from typing import Literal, NamedTuple

import glum
import numpy as np
import pandas as pd
import tabmat
from scipy import linalg, optimize, special

from mse.data.wording import listed
from mse.errors import InputError
from mse.logbooks.confounding import Confounding
from mse.logbooks.design import Design
from mse.logbooks.formula import Formula

Family = Literal["normal", "gamma", "tweedie", "binomial", "quasibinomial"]

_RIDGE = 1e-6
"""The precision of each coefficient's prior. It keeps finite that of a level with only zeros."""
_POWERS, _ROWS_FOR_THE_POWER = (1.05, 1.95), 10_000
_OPEN = 1e-5


class Prediction(NamedTuple):
    matrix: tabmat.SplitMatrix
    predictor: np.ndarray
    """On the scale of the link, with the formula's offsets."""
    is_open: np.ndarray
    """Marks the rows of which the data say nothing: an empty cell, or a confounded effect."""


class Regression:
    """The link is the identity for `normal`, the logit for a binomial, and otherwise the log."""

    def __init__(
        self,
        formula: Formula,
        rows: pd.DataFrame,
        response: np.ndarray,
        family: Family,
        *,
        offset: np.ndarray | float = 0.0,
        weights: np.ndarray | None = None,
        power: float | None = None,
    ) -> None:
        """`offset` is added to the formula's. A Tweedie's `power` is estimated unless given."""
        self.family, self.design = family, Design(formula, rows)
        weights = np.ones(len(rows)) if weights is None else weights
        matrix = self.design.matrix(rows)
        self.confounding = Confounding(self.design, matrix.sandwich(np.ones(len(rows))))
        self._kept = np.flatnonzero(is_kept := self.confounding.is_kept)
        if not is_kept.all():
            del matrix
            matrix = self.design.matrix(rows, is_kept)
        self.rows, self.residual_df = len(rows), len(rows) - len(self._kept)
        if self.residual_df < 1:
            raise InputError(
                f"formula has as many coefficients as there are rows to fit, {len(rows):,}."
            )
        self.power = {"normal": 0.0, "gamma": 2.0, "tweedie": power or 1.5}.get(family)
        self.notes = self._separated(rows, response)
        offset = self.design.offset(rows) + offset
        solution = self._solve(matrix, response, offset, weights)
        for _ in range(2 if family == "tweedie" and power is None else 0):
            self.power = _tweedie_power(response, np.exp(matrix.matvec(solution) + offset))
            solution = self._solve(matrix, response, offset, weights)
        self.coefficients = np.zeros(self.design.size)
        self.coefficients[self._kept] = solution
        self._summarise(matrix, response, matrix.matvec(solution) + offset, weights)

    def predict(self, rows: pd.DataFrame) -> Prediction:
        matrix = self.design.matrix(rows)
        is_open = np.abs(matrix.matvec(self.confounding.probe)) > _OPEN
        for block in (block for block in self.design.blocks if block.levels):
            is_open |= block.cells(rows) < 0
        predictor = matrix.matvec(self.coefficients) + self.design.offset(rows)
        return Prediction(matrix, predictor, is_open)

    def why_open(self, row: pd.DataFrame) -> str:
        """Say in a clause why the data leave this one row's prediction open."""
        for block in self.design.blocks:
            if block.cells(row)[0] < 0:
                return f"no row that is fitted has {block.describe(row.iloc[0])}"
        terms = self.confounding.terms_behind(self.design.matrix(row).toarray()[0])
        return f"{listed(terms)} are confounded"

    def variances(self, gradients: np.ndarray) -> np.ndarray:
        """Find the variance of each row's combination of the coefficients."""
        whitened = self._whitener @ gradients[:, self._kept].T
        return self.dispersion * np.einsum("ij,ij->j", whitened, whitened)

    def table(self) -> pd.DataFrame:
        """List the coefficients in the units of the data. One that is confounded has no value."""
        blocks = self.design.blocks
        scale = np.concatenate([np.resize(x.scale, x.size) for x in blocks])
        intercept = -np.concatenate([np.resize(x.centre, x.size) for x in blocks]) / scale
        intercept[0] = 1
        estimate, se = np.full((2, self.design.size), np.nan)
        estimate[self._kept] = self.coefficients[self._kept]
        se[self._kept] = np.sqrt(self.dispersion) * np.linalg.norm(self._whitener, axis=0)
        estimate[0], se[0] = (
            intercept @ self.coefficients,
            self.variances(intercept[None])[0] ** 0.5,
        )
        terms = [x.name for x in blocks for _ in range(x.size)]
        levels = [label for x in blocks for label in x.labels]
        return pd.DataFrame(
            {"term": terms, "level": levels, "estimate": estimate / scale, "se": se / scale}
        )

    @property
    def _distribution(self) -> tuple[glum.ExponentialDispersionModel, glum.Link]:
        if self.power is None:
            return glum.BinomialDistribution(), glum.LogitLink()
        link = glum.LogLink() if self.power else glum.IdentityLink()
        return glum.TweedieDistribution(self.power), link

    def _solve(
        self,
        matrix: tabmat.SplitMatrix,
        response: np.ndarray,
        offset: np.ndarray,
        weights: np.ndarray,
    ) -> np.ndarray:
        if self.power:  # The solver's tolerance is absolute, so the unit of catch is taken out.
            response, offset = response / response.mean(), offset - np.log(response.mean())
        # glum scales the columns but not the start, so an earlier solution is a very bad one.
        start = np.zeros(matrix.shape[1])
        start[0] = -offset.mean()
        family, link = self._distribution
        model = glum.GeneralizedLinearRegressor(
            family=family,
            link=link,
            alpha=_RIDGE / len(response),
            l1_ratio=0,
            fit_intercept=False,
            solver="irls-ls",
            gradient_tol=1e-9,
            step_size_tol=1e-6,  # With many rows, rounding keeps the gradient from falling so far.
            start_params=start,
            copy_X=False,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # `_summarise` checks the solution for itself.
            try:
                return model.fit(matrix, response, weights, offset).coef_
            except (ValueError, np.linalg.LinAlgError):
                raise self._failure() from None

    def _summarise(
        self, matrix: tabmat.SplitMatrix, y: np.ndarray, predictor: np.ndarray, weights: np.ndarray
    ) -> None:
        family, link = self._distribution
        self.fitted = mean = link.inverse(predictor)
        if self.power is None:
            variance = slope = mean * (1 - mean)
            # glum's deviance is right only for a response of 0 or 1.
            deviances = 2 * (special.rel_entr(y, mean) + special.rel_entr(1 - y, 1 - mean))
        else:
            variance, slope = mean**self.power, link.inverse_derivative(predictor)
            deviances = family.unit_deviance(y, mean)
        deviances = weights * deviances.clip(0)
        self.deviance = float(deviances.sum())
        pearson = float((weights * (y - mean) ** 2 / variance).sum()) / self.residual_df
        self.dispersion = 1.0 if self.family == "binomial" else pearson
        self.residuals = np.sign(y - mean) * np.sqrt(deviances / (self.dispersion or 1))
        unit = weights.mean() * y.mean() ** (2 - self.power if self.power else 0)
        information = matrix.sandwich(weights * slope**2 / variance)
        information[np.diag_indices_from(information)] += _RIDGE * unit
        try:
            root = linalg.cholesky(information.T, lower=True, overwrite_a=True)
        except (ValueError, np.linalg.LinAlgError):
            raise self._failure() from None
        self._whitener = linalg.lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
        score = matrix.transpose_matvec(weights * slope * (y - mean) / variance)
        score -= _RIDGE * unit * self.coefficients[self._kept]
        # This is the square of the distance that is left to the optimum, in standard errors.
        if not np.sum((self._whitener @ score) ** 2) <= 0.01 * max(self.dispersion, 1e-6 * unit):
            raise self._failure()

    def _separated(self, rows: pd.DataFrame, response: np.ndarray) -> list[str]:
        """Name the cells whose effects are infinite, because all their rows are at one limit."""
        limits = [0] if self.family == "tweedie" else [0, 1] if self.power is None else []
        notes = []
        for block in (x for x in self.design.blocks if limits and x.levels):
            cells = block.cells(rows)
            for limit in limits:
                is_so = np.bincount(cells, response != limit) == 0
                if count := int(is_so.sum()):
                    first = block.describe(rows.iloc[np.argmax(cells == np.argmax(is_so))])
                    more = f" and {count - 1:,} more" * (count > 1)
                    notes.append(
                        f"In {block.name}, the response is always {limit} for {first}{more}. Such "
                        "a coefficient has no useful size or error, which does no harm to the rest."
                    )
        return notes

    def _failure(self) -> InputError:
        return InputError(
            f"The {self.family} model did not converge. Look for values that are far too large, "
            "or take terms out of the formula."
        )


def coefficients(parts: Mapping[str, Regression]) -> pd.DataFrame:
    table = pd.concat({name: x.table() for name, x in parts.items()}, names=["part"])
    return table.reset_index("part").reset_index(drop=True)


def summaries(parts: Mapping[str, Regression]) -> pd.DataFrame:
    columns = ("family", "rows", "residual_df", "deviance", "dispersion")
    return pd.DataFrame(
        {"part": name}
        | {column: getattr(part, column) for column in columns}
        | ({"tweedie_power": part.power} if part.family == "tweedie" else {})
        for name, part in parts.items()
    )


def _tweedie_power(catch: np.ndarray, mean: np.ndarray) -> float:
    """Maximise the likelihood in the power and the dispersion, at these means."""
    rows = evenly(np.lexsort([catch, mean]), _ROWS_FOR_THE_POWER)
    rows = rows[mean[rows] > 1e-6 * mean.mean()]
    y, mu = catch[rows] / mean.mean(), mean[rows] / mean.mean()

    def cost(values: np.ndarray) -> float:
        family = glum.TweedieDistribution(float(values[0]))
        return -family.log_likelihood(y, mu, dispersion=np.exp(values[1])) / len(y)

    start = np.log(max(glum.TweedieDistribution(1.5).deviance(y, mu) / len(y), 1e-3))
    bounds, first = [_POWERS, (start - 4, start + 4)], np.array([1.5, start])
    options = {"xatol": 0.002, "initial_simplex": first + np.array([[0, 0], [0.1, 0], [0, 0.2]])}
    # glum holds the power in single precision, which is too coarse for finite differences.
    found = optimize.minimize(cost, first, method="Nelder-Mead", bounds=bounds, options=options)
    if not (found.success and np.isfinite(found.fun)):
        raise InputError("The Tweedie's power cannot be estimated. Set tweedie_power, such as 1.5.")
    return round(float(found.x[0]), 2)


def evenly(rows: np.ndarray, most: int) -> np.ndarray:
    """Thin the rows evenly, if there are more than `most`."""
    return (
        rows
        if len(rows) <= most
        else rows[((np.arange(most) + 0.5) * len(rows) / most).astype(int)]
    )
