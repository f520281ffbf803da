"""A Bayesian fit, and the checks on its chains and its predictions."""

from collections.abc import Sequence
from typing import SupportsFloat

import numpy as np
import pandas as pd
from scipy import special

from mse.data.wording import listed
from mse.inference.estimate import Estimate, figures, peels, stacked
from mse.inference.objective import Point, Problem
from mse.inference.optimum import maximise
from mse.inference.parameters import Values
from mse.inference.sampler import Sampler, Samples, Schedule, effective_size, r_hat
from mse.inference.search import VAGUE_SAMPLE
from mse.inference.settings import InferenceSettings
from mse.inference.starting import starting_points

_HIGHEST_R_HAT, _LEAST_SIZE, _EDGE, _CHECKED = 1.05, 100, 0.01, 1000
_TREE_DEPTH, _UNMOVED = 10, 0.75


def fit(problem: Problem, settings: InferenceSettings, candidates: Sequence[Values]) -> Estimate:
    space, years = problem.space, len(problem.all_years)
    sampler, best = _sampler(problem, settings, candidates)
    shorter = peels(best.prediction, years, settings.retrospective)
    schedule = Schedule(settings.warmup, settings.samples, settings.target_acceptance, _TREE_DEPTH)
    uses = [problem.all_years] * settings.chains + list(shorter.values())
    runs, diverged = sampler.run(schedule, uses)
    vectors, diverged = runs[: settings.chains], diverged[: settings.chains]
    pooled = vectors.reshape(-1, vectors.shape[-1])
    # In a random order, so that the first replicates of a run are already a fair sample.
    order = np.random.default_rng(settings.seed).permutation(len(pooled))
    rows, paths = np.empty(len(pooled), object), []
    draws: list[Values] = []
    checked: list[Point] = []
    for index in order:
        one = problem.at(pooled[index])
        rows[index] = problem.reported(one)
        paths.append(one.prediction.trajectories)
        if len(draws) < settings.draws and one.prediction.possible:
            draws.append(one.as_draw)
        if len(checked) < _CHECKED:
            checked.append(one)
    point = problem.at(np.median(pooled, axis=0))
    table = _table(np.stack(list(rows)).reshape(*vectors.shape[:2], -1), problem, point)
    checks, bands, misfits = _predictive_checks(checked, settings.seed)
    summary = _criteria(checked, problem.at(pooled.mean(0))) | {"divergences": diverged.sum()}
    trajectories = {years - 1: _medians(paths)}
    for run, (end, used) in zip(runs[settings.chains :], shorter.items(), strict=True):
        paths = [problem.at(x, used).prediction.trajectories for x in run[::4]]
        trajectories[end] = _medians(paths)
    unmixed = _unmixed(table)
    warnings = unmixed + _warnings(pooled, diverged, problem, settings) + misfits
    if not draws:
        warnings.append("No sampled stock can give the recorded catches.")
    own = [f"{name} ~ {x}" for name, x in space.priors.items() if name not in settings.priors]
    notes = [f"Assumed priors: {'; '.join(own)}."] if own else []
    if float(summary["dic_parameters"]) < 0:
        notes.append("The posterior's mean fits poorly, so dic is too low. Compare models by waic.")
    return Estimate(
        space,
        point,
        np.atleast_2d(np.cov(pooled.T)),
        pd.concat([table, figures({"nll": point.nll} | summary | checks)]),
        stacked(draws or [point.as_draw]),
        trajectories,
        bool(draws) and not unmixed,
        warnings,
        notes,
        bands,
    )


def _sampler(
    problem: Problem, settings: InferenceSettings, candidates: Sequence[Values]
) -> tuple[Sampler, Point]:
    """Set up the sampler at the best fit, and give that fit too.

    With random effects the mode lies where their spread vanishes, so that is held at its start.
    """
    space, has_random = problem.space, any(one.random for one in problem.parameters)
    held = space.elements_of([x.name for x in problem.parameters if x.is_spread and has_random])
    within = problem.holding(held, starting_points(problem, settings, candidates)[0])
    best = maximise(within, starting_points(within, settings, candidates)).minimum.vector
    powers = 1.0 * (space.is_log & ~space.has_prior)  # a prior has its own Jacobian
    return Sampler(problem, best, powers, settings.seed, held=held), problem.at(best)


def _table(values: Samples, problem: Problem, point: Point) -> pd.DataFrame:
    """Summarise the samples of each reported quantity. One that never varies has no errors."""
    pooled = values.reshape(-1, values.shape[-1])
    names, varies = problem.reported_names(point), np.ptp(pooled, axis=0) > 0
    table = pd.DataFrame({"parameter": names, "estimate": np.median(pooled, axis=0)})
    table.loc[varies, "se"] = pooled[:, varies].std(0, ddof=1)
    table.loc[varies, ["low", "high"]] = np.quantile(pooled[:, varies], [0.025, 0.975], axis=0).T
    table.loc[varies, "r_hat"] = r_hat(values[..., varies])
    table.loc[varies, "effective_size"] = effective_size(values[..., varies])
    return table.assign(status=problem.space.statuses(len(table)))


def _medians(paths: list[Values]) -> Values:
    return {name: np.median(x, axis=0) for name, x in stacked(paths).items()}


def _criteria(points: list[Point], at_mean: Point) -> dict[str, SupportsFloat]:
    """Give WAIC and DIC, conditional on any states, and their effective numbers of parameters."""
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
) -> tuple[dict[str, SupportsFloat], dict[str, np.ndarray], list[str]]:
    """Tell how often each term's simulated data fit worse, and what their intervals cover."""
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


def _warnings(
    pooled: np.ndarray, diverged: np.ndarray, problem: Problem, settings: InferenceSettings
) -> list[str]:
    warnings, space, names = [], problem.space, problem.names
    if diverged.any():
        warnings.append(
            f"{diverged.sum()} of {diverged.size} transitions diverged, so part of the posterior "
            "may have been missed. Raise target_acceptance, or narrow the priors."
        )
    position = (np.median(pooled, axis=0) - space.low) / (space.high - space.low)
    if (at_edge := np.abs(position - 0.5) > 0.5 - _EDGE).any():
        warnings.append(f"ON A BOUND: most of the posterior of {listed(names[at_edge])}.")
    if (vague := space.is_log & (pooled.std(0) > VAGUE_SAMPLE)).any():
        warnings.append(
            f"NOT IDENTIFIED: the data say almost nothing about {listed(names[vague])}."
        )
    assumed_sd = np.full(len(names), np.inf)
    for one in problem.parameters:
        if one.name in space.priors and one.name not in settings.priors and not one.is_spread:
            assumed_sd[space.positions(one.name)[1]] = one.prior_sd
    if (unmoved := pooled.std(0) > _UNMOVED * assumed_sd).any():
        warnings.append(
            f"NOT IDENTIFIED: the posterior of {listed(names[unmoved])} is nearly as wide as the "
            "prior that was assumed, so the results rest on that prior. Give one of your own."
        )
    return warnings
