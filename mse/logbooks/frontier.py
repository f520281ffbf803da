"""A stochastic frontier: y = X b + noise − inefficiency, which is half-normal.

The rows of a group, such as a vessel, share one inefficiency. It is integrated out in closed form,
so the likelihood needs only each group's means and the sums of squares within the groups.
"""

import dataclasses
import math

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy import stats
from jaxtyping import Array, Float
from scipy import linalg, special

from mse.engine import runtime
from mse.errors import InputError
from mse.inference.likelihood import Likelihood, Prediction
from mse.inference.objective import FitObjective, Problem
from mse.inference.optimum import maximise
from mse.inference.parameters import Parameter, Space, Values, Vector
from mse.inference.search import CONVERGED
from mse.logbooks.uncertainty import ENDS, Estimates

_HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)
_EVIDENCE = 2.706
"""The 5% point of the likelihood ratio for a variance of zero, which is half a χ² on 1 df."""
_CHAINS, _WARMUP, _ACCEPTANCE, _TREE_DEPTH = 4, 300, 0.9, 8
_HIGHEST_R_HAT, _LEAST_SIZE = 1.05, 100


class _Likelihood(Likelihood):
    """Its data are the regressors, made orthonormal, and then the residual of least squares.

    All have a mean square of one, so that the same bounds and starts suit any data.
    """

    counts: Float[np.ndarray, " group"]
    means: Float[np.ndarray, "group column"]
    within: Float[np.ndarray, "column column"]

    def predict(self, values: Values, used: Array) -> Prediction:
        weights = jnp.append(-values["shift"], 1.0)
        noise, spread = values["noise_sd"][0], values["inefficiency_sd"][0]
        # The constant is that of the mean, and not of the frontier, which would make a ridge.
        error = self.means @ weights - _HALF_NORMAL_MEAN * spread
        mean_noise = noise / jnp.sqrt(self.counts)
        sd = jnp.hypot(spread, mean_noise)
        skewed = stats.norm.logcdf(-error / sd * spread / mean_noise) + math.log(2)
        between = skewed - (error / sd) ** 2 / 2 - jnp.log(sd / mean_noise)
        within = weights @ self.within @ weights / (2 * noise**2)
        # It is measured from that of least squares, so minus twice it is their likelihood ratio.
        return Prediction(
            {}, marginal=within + self.counts.sum() * (jnp.log(noise) - 0.5) - between.sum()
        )


@dataclasses.dataclass
class Frontier:
    estimates: Estimates
    """The coefficients, and then the standard deviations of the noise and of the inefficiency."""
    efficiencies: pd.DataFrame
    log_likelihood: float
    converged: bool
    has_errors: bool
    """Whether the errors of the constant and of the standard deviations can be trusted."""
    notes: list[str]
    warnings: list[str]


def fit_frontier(
    response: np.ndarray, matrix: np.ndarray, groups: np.ndarray, samples: int | None, seed: int
) -> Frontier:
    """Fit by maximum likelihood, and go on to the posterior if `samples` are wanted of each chain.

    The first column of `matrix` is the constant, and `groups` are numbered from zero.
    """
    rows, count = matrix.shape
    basis, triangle = np.linalg.qr(matrix)
    residuals = response - basis @ (projected := basis.T @ response)
    if (scale := residuals.std()) < 1e-8:
        raise InputError("The inputs give the catches exactly. Check that none is made from them.")
    columns = np.column_stack([basis * np.sqrt(rows), residuals / scale])
    counts, means = np.bincount(groups), _group_means(columns, groups)
    columns -= means[groups]
    parameters = [
        Parameter("shift", 0.0, -20.0, 20.0, range(count), "linear"),
        Parameter("noise_sd", 0.8, 1e-4, 5.0, scale="linear"),
        Parameter("inefficiency_sd", 1.0, 1e-4, 20.0, scale="linear"),
    ]
    with runtime.computing():
        likelihood = _Likelihood(counts.astype(float), means, columns.T @ columns)
        objective = FitObjective(likelihood, Space.of(parameters, {}, {}, default_priors=False))
        problem = Problem(objective, parameters, 1, {})
        starts = [np.r_[np.zeros(count), x] for x in ([0.8, 1.0], [0.95, 0.5], [0.45, 1.5])]
        best = maximise(problem, starts).minimum
        found, notes, warnings = Estimates(best.vector, best.covariance), list[str](), list[str]()
        converged = bool(best.to_gain < CONVERGED)
        if samples:
            found, converged, notes, warnings = _sample(problem, best.vector, samples, seed)
        elif not converged:
            warnings.append(
                f"NOT CONVERGED: the log-likelihood may still rise by {best.to_gain:.2g}. Do not "
                'use these estimates. Name fewer columns, or try method="bayes".'
            )
    to_units = scale * linalg.block_diag(np.sqrt(rows) * np.linalg.inv(triangle), np.eye(2))
    to_units[0, -1] = scale * _HALF_NORMAL_MEAN
    estimates = found.mapped(to_units, np.r_[linalg.solve_triangular(triangle, projected), 0, 0])

    ratio = max(-2 * float(best.value), 0.0)
    doubts = _doubts(means[:, -1], ratio, best.vector[-2], len(counts) < rows)
    is_regular = ratio > _EVIDENCE and not (best.on_bound | best.flat).any()
    efficiencies = _efficiencies(estimates, _group_means(np.c_[matrix, response], groups), counts)
    if not is_regular:
        efficiencies[["low", "high"]] = np.nan
        doubts.append(
            "The efficiencies have no intervals"
            + ("." if samples else ", and the constant and the standard deviations no errors.")
        )
    height = ratio / 2 - rows * (math.log(2 * math.pi * scale**2) + 1) / 2
    has_errors = is_regular or bool(samples)
    return Frontier(
        estimates, efficiencies, height, converged, has_errors, notes, warnings + doubts
    )


def _group_means(columns: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return pd.DataFrame(columns).groupby(groups).mean().to_numpy()


def _sample(
    problem: Problem, best: Vector, samples: int, seed: int
) -> tuple[Estimates, bool, list[str], list[str]]:
    """Sample under flat priors. Give also whether the chains mixed, with notes and warnings."""
    from mse.inference.sampler import Sampler, Schedule, effective_size, r_hat

    sampler = Sampler(problem, best, np.zeros(len(best)), seed)
    schedule = Schedule(_WARMUP, samples, _ACCEPTANCE, _TREE_DEPTH)
    chains, diverged = sampler.run(schedule, [problem.all_years] * _CHAINS)
    draws = np.concatenate(chains)
    worst, size = r_hat(chains).max(), effective_size(chains).min()
    mixing = f"R-hat is up to {worst:.2f}, and the effective size down to {size:.0f}."
    mixed, warnings = bool(worst <= _HIGHEST_R_HAT and size >= _LEAST_SIZE), []
    if not mixed:
        warnings.append(f"NOT CONVERGED: {mixing} Do not use these estimates. Raise samples.")
    if diverged.any():
        warnings.append(
            f"{diverged.sum()} of {diverged.size} transitions diverged, so part of the posterior "
            "may have been missed."
        )
    notes = [f"The posterior has {len(draws):,} draws. {mixing}"]
    return Estimates(draws.mean(0), np.cov(draws.T), draws), mixed, notes, warnings


def _doubts(residuals: np.ndarray, ratio: float, noise: float, is_grouped: bool) -> list[str]:
    """Say where the groups' mean residuals do not look like noise less an inefficiency."""
    doubts, centred = [], residuals - residuals.mean()
    if (centred**3).mean() > 1e-12:
        whose = "The vessels' mean residuals" if is_grouped else "The residuals"
        doubts.append(
            f"WRONG SKEW: {whose.lower()} have a skewness of "
            f"{(centred**3).mean() / centred.std() ** 3:+.2f}, where inefficiency would make it "
            "negative. Do not rely on the efficiencies."
        )
    if ratio <= _EVIDENCE:
        doubts.append(
            f"NO INEFFICIENCY FOUND: the likelihood ratio against least squares is {ratio:.2f}, "
            f"under its 5% point of {_EVIDENCE:.2f}. The elasticities can still be used."
        )
    if noise < 0.01:
        doubts.append("NO NOISE FOUND: all of the scatter is put down to inefficiency.")
    return doubts


def _efficiencies(estimates: Estimates, means: np.ndarray, counts: np.ndarray) -> pd.DataFrame:
    """Give the mean of exp(−u) in each group, where u given the data is a truncated normal.

    `means` has the regressors and then the response. The intervals also carry the error of the
    frontier, as an added variance.
    """
    assert estimates.covariance is not None
    regressors, (noise, spread) = means[:, :-1], estimates.values[-2:]
    shrinkage = spread**2 / (spread**2 + noise**2 / counts)
    mode = shrinkage * (regressors @ estimates.values[:-2] - means[:, -1])
    sd = noise * np.sqrt(shrinkage / counts)
    kept = special.log_ndtr(mode / sd - sd) - special.log_ndtr(mode / sd)
    of_frontier = ((regressors @ estimates.covariance[:-2, :-2]) * regressors).sum(1)
    wider = np.sqrt(sd**2 + shrinkage**2 * of_frontier.clip(0))
    tails = special.ndtri_exp(np.log(ENDS)[:, None] + special.log_ndtr(mode / wider))
    low, high = np.exp(wider * tails - mode)
    return pd.DataFrame({"estimate": np.exp(sd**2 / 2 - mode + kept), "low": low, "high": high})
