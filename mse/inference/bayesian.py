"""A Bayesian fit by NumPyro's NUTS, and the checks on its chains and its predictions."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpyro import diagnostics
from numpyro.infer import hmc
from scipy import special

from mse.data.wording import listed
from mse.engine.runtime import on_all_cores
from mse.inference.estimate import (
    Estimate,
    as_draw,
    figures,
    free_names,
    last_years,
    peels,
    reported,
    reported_names,
    stacked,
)
from mse.inference.objective import FitObjective, Point, Problem, bound
from mse.inference.optimum import maximise
from mse.inference.parameters import Space, Values
from mse.inference.settings import InferenceSettings
from mse.inference.starting import starting_points
from mse.schema import replace

_HIGHEST_R_HAT, _LEAST_SIZE, _EDGE, _CHECKED = 1.05, 100, 0.01, 1000
_SPREAD_SD, _MOST_FOR_A_DENSE_METRIC, _UNMOVED = 0.3, 40, 0.75


def fit(problem: Problem, settings: InferenceSettings, candidates: Sequence[Values]) -> Estimate:
    space, years = problem.space, len(problem.all_years)
    centre, root = _first_guess(problem, settings, candidates)
    lengths = settings.warmup, settings.samples, settings.target_acceptance
    chain = bound(_chain, problem.objective, *lengths)
    shorter = peels(
        problem.at(_within(space, centre, np)).prediction, years, settings.retrospective
    )
    uses = [problem.all_years] * settings.chains + shorter
    keys = jax.random.split(jax.random.key(settings.seed), len(uses))
    runs = on_all_cores(
        lambda x: jax.device_get(chain(centre, root, *x)), zip(keys, uses, strict=True)
    )
    vectors, diverged = stacked(runs[: settings.chains])
    pooled = vectors.reshape(-1, vectors.shape[-1])
    # In a random order, so that the first replicates of a run are already a fair sample.
    order = np.random.default_rng(settings.seed).permutation(len(pooled))
    rows, paths = np.empty(len(pooled), object), []
    draws: list[Values] = []
    checked: list[Point] = []
    for index in order:
        one = problem.at(pooled[index])
        rows[index] = reported(problem, one)
        paths.append(one.prediction.trajectories)
        if len(draws) < settings.draws and one.prediction.possible:
            draws.append(as_draw(one))
        if len(checked) < _CHECKED:
            checked.append(one)
    point = problem.at(np.median(pooled, axis=0))
    table = _table(np.stack(list(rows)).reshape(*vectors.shape[:2], -1), space, problem, point)
    checks, bands, misfits = _predictive_checks(checked, settings.seed)
    summary = _criteria(checked, problem.at(pooled.mean(0))) | {"divergences": diverged.sum()}
    trajectories = [_medians(paths)] + [
        _medians([problem.at(x, used).prediction.trajectories for x in run[0][::4]])
        for run, used in zip(runs[settings.chains :], uses[settings.chains :], strict=True)
    ]
    unmixed = _unmixed(table)
    names = free_names(problem, space)
    warnings = unmixed + _warnings(pooled, diverged, space, names) + misfits
    if (unmoved := pooled.std(0) > _UNMOVED * _assumed_sd(problem, space, settings)).any():
        warnings.append(
            f"NOT IDENTIFIED: the posterior of {listed(names[unmoved])} is nearly as wide as the "
            "prior that was assumed, so the results rest on that prior. Give one of your own."
        )
    if not draws:
        warnings.append("No sampled stock can give the recorded catches.")
    own = [f"{name} ~ {x}" for name, x in space.priors.items() if name not in settings.priors]
    notes = [f"Assumed priors: {'; '.join(own)}."] if own else []
    return Estimate(
        space,
        point,
        np.atleast_2d(np.cov(pooled.T)),
        pd.concat([table, figures({"nll": point.nll} | summary | checks)]),
        stacked(draws or [as_draw(point)]),
        trajectories,
        last_years([problem.all_years, *shorter]),
        bool(draws) and not unmixed,
        warnings,
        notes,
        bands,
    )


def _within(space: Space, unbounded: Any, xp: Any = jnp) -> Any:
    return space.low + (space.high - space.low) * (1 + xp.tanh(unbounded / 2)) / 2


def _first_guess(
    problem: Problem, settings: InferenceSettings, candidates: Sequence[Values]
) -> tuple[np.ndarray, np.ndarray]:
    """A centre for the chains, and a root of their covariance, on the sampler's unbounded scale.

    With random effects the mode lies where their spread vanishes, so that is held at its start.
    """
    space, width = problem.space, problem.space.high - problem.space.low
    held, start = np.zeros(len(width), bool), starting_points(problem, settings, candidates)[0]
    if any(one.random for one in problem.parameters):
        for one in problem.parameters:
            held[space.positions(one.name)[1]] = one.is_spread
    narrow = replace(
        space, low=np.where(held, start, space.low), high=np.where(held, start, space.high)
    )
    within = Problem(
        replace(problem.objective, space=narrow),
        problem.parameters,
        len(problem.all_years),
        problem.labels,
    )
    starts = starting_points(within, settings, candidates)
    minimum = maximise(within, problem.parameters, starts).minimum
    position = np.clip((minimum.vector - space.low) / width, 1e-3, 1 - 1e-3)
    slope = width * position * (1 - position)
    covariance = (minimum.covariance + np.diag(held * _SPREAD_SD**2)) / np.outer(slope, slope)
    covariance += np.diag(np.diag(covariance) == 0)
    sizes, directions = np.linalg.eigh(covariance)
    return special.logit(position), directions * np.sqrt(np.clip(sizes, 1e-12, 1))


def _chain(
    objective: FitObjective,
    warmup: int,
    samples: int,
    acceptance: float,
    centre: Array,
    root: Array,
    key: Array,
    used: Array,
) -> tuple[Array, Array]:
    """Vectors, and whether each transition diverged. It starts scattered about the centre."""
    space = objective.space
    is_log = space.is_log & ~space.has_prior  # a prior has its own Jacobian

    def potential(position: Array) -> Array:
        unbounded = centre + root @ position
        vector = _within(space, unbounded)
        stretch = jax.nn.log_sigmoid(unbounded) + jax.nn.log_sigmoid(-unbounded) + is_log * vector
        return objective.at(vector, used).objective - stretch.sum()

    begin, advance = hmc.hmc(potential, algo="NUTS")
    first, key = jax.random.split(key)
    position = jax.random.normal(first, centre.shape)
    dense = len(centre) <= _MOST_FOR_A_DENSE_METRIC
    state = begin(position, warmup, dense_mass=dense, target_accept_prob=acceptance, rng_key=key)

    def step(state: Any, _: None) -> tuple[Any, tuple[Array, Array]]:
        state = advance(state)
        return state, (_within(space, centre + root @ state.z), state.diverging)

    vectors, diverged = jax.lax.scan(step, state, length=warmup + samples)[1]
    return vectors[warmup:], diverged[warmup:]


def _table(values: np.ndarray, space: Space, problem: Problem, point: Point) -> pd.DataFrame:
    """`values` is by chain, sample and quantity. The chains are compared by their ranks."""
    pooled = values.reshape(-1, values.shape[-1])
    low, median, high = np.quantile(pooled, [0.025, 0.5, 0.975], axis=0)
    varies = np.ptp(pooled, axis=0) > 0
    ranks = special.ndtri((pooled.argsort(0).argsort(0) + 0.5) / len(pooled)).reshape(values.shape)
    status = np.full(len(median), "derived", object)
    status[: len(space.whole)] = "fixed"
    status[list(space.free)] = "estimated"
    columns = {
        "se": pooled.std(0, ddof=1),
        "low": low,
        "high": high,
        "r_hat": diagnostics.split_gelman_rubin(ranks),
        "effective_size": diagnostics.effective_sample_size(ranks),
    }
    table = {"parameter": reported_names(problem, point), "estimate": median}
    table |= {name: np.where(varies, x, np.nan) for name, x in columns.items()}
    return pd.DataFrame(table | {"status": status})


def _medians(paths: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    return {name: np.median(x, axis=0) for name, x in stacked(paths).items()}


def _criteria(points: list[Point], at_mean: Point) -> dict[str, Any]:
    """WAIC and DIC, each with its effective number of parameters. Both are given any states."""
    densities = np.array([np.concatenate(list(one.log_densities.values())) for one in points])
    expected = (special.logsumexp(densities, axis=0) - np.log(len(points))).sum()
    spread, deviance = densities.var(0, ddof=1).sum(), -2 * densities.sum(1).mean()
    return {
        "waic": 2 * (spread - expected),
        "waic_parameters": spread,
        "dic": 2 * deviance - 2 * at_mean.nll,
        "dic_parameters": deviance - 2 * at_mean.nll,
    }


def _predictive_checks(
    points: list[Point], seed: int
) -> tuple[dict[str, Any], dict[str, np.ndarray], list[str]]:
    """For each term: how often simulated data fit worse, and how many lie in their intervals."""
    random, checks, bands, warnings = np.random.default_rng(seed), {}, {}, []
    for name, first in points[0].prediction.terms.items():
        terms, observed = [one.prediction.terms[name] for one in points], first.data.values
        simulated = [term.simulate(random) for term in terms]
        worse = np.mean(
            [
                np.abs(term.residuals(own)).sum() > np.abs(term.residuals(observed)).sum()
                for term, own in zip(terms, simulated, strict=True)
            ]
        )
        bands[name] = low, high = np.quantile(simulated, [0.025, 0.975], axis=0)
        checks[f"predictive_p[{name}]"] = worse
        checks[f"predictive_coverage[{name}]"] = np.mean((low <= observed) & (observed <= high))
        if not 0.01 < worse < 0.99:
            warnings.append(f"Data simulated from the fit are unlike the {name} (p = {worse:.3f}).")
    return checks, bands, warnings


def _unmixed(table: pd.DataFrame) -> list[str]:
    bad = table[(table.r_hat > _HIGHEST_R_HAT) | (table.effective_size < _LEAST_SIZE)]
    if bad.empty:
        return []
    return [
        f"NOT CONVERGED: R-hat is up to {bad.r_hat.max():.2f}, and the effective size down to "
        f"{bad.effective_size.min():.0f}, for {listed(bad.parameter.tolist())}. "
        "Do not use these estimates. Raise warmup and samples."
    ]


def _assumed_sd(problem: Problem, space: Space, settings: InferenceSettings) -> np.ndarray:
    """Of the default prior of each element of a vector, where it has one and is no spread."""
    sd = np.full(len(space.free), np.inf)
    for one in problem.parameters:
        if one.name in space.priors.keys() - settings.priors.keys() and not one.is_spread:
            sd[space.positions(one.name)[1]] = one.prior_sd
    return sd


def _warnings(
    pooled: np.ndarray, diverged: np.ndarray, space: Space, names: np.ndarray
) -> list[str]:
    warnings = []
    if diverged.any():
        warnings.append(
            f"{diverged.sum()} of {diverged.size} transitions diverged, so part of the posterior "
            "may have been missed. Raise target_acceptance, or narrow the priors."
        )
    position = (np.median(pooled, axis=0) - space.low) / (space.high - space.low)
    if (at_edge := np.abs(position - 0.5) > 0.5 - _EDGE).any():
        warnings.append(f"ON A BOUND: most of the posterior of {listed(names[at_edge])}.")
    if (vague := space.is_log & (pooled.std(0) > 1.5)).any():
        warnings.append(
            f"NOT IDENTIFIED: the data say almost nothing about {listed(names[vague])}."
        )
    return warnings
