"""A fit by maximum likelihood: several starts, errors from the Hessian, and draws around it."""

import functools

import numpy as np
import pandas as pd
from scipy import stats

from mse.engine.runtime import on_all_cores
from mse.fitting.assessment import Assessment, FitSettings
from mse.fitting.estimate import (
    Estimate,
    as_draw,
    figures,
    free_names,
    peels,
    reported,
    reported_names,
    stacked,
)
from mse.fitting.objective import Point, Problem
from mse.fitting.parameters import Values, Vector
from mse.fitting.search import CONVERGED, VAGUE, Minimum, descend
from mse.fitting.starting import starting_points
from mse.tables.wording import listed

_SAME_MINIMUM, _STEP, _Z95 = 0.01, 1e-5, 1.959964
_REGION, _TRIES_A_DRAW = 0.999, 10
_NARROW, _ENOUGH, _RESTARTS = 0.75, 100, 4


def maximise(
    problem: Problem, assessment: Assessment, settings: FitSettings
) -> tuple[Minimum, int]:
    """The best minimum of the objective, and how many starts reached it."""
    space = problem.space
    starts = starting_points(problem, assessment, settings)
    ends = on_all_cores(lambda x: descend(problem.gradient, x, space.low, space.high), starts)
    least, vector = min(ends, key=lambda end: end[0])
    for one in assessment.parameters:
        if one.period is not None:
            inside = space.positions(one.name)[1]
            wrapped = (vector[inside] - 0.5) % one.period + 0.5
            allowed = (wrapped > space.low[inside]) & (wrapped < space.high[inside])
            vector[inside] = np.where(allowed, wrapped, vector[inside])
    return Minimum.near(problem, vector), sum(end[0] < least + _SAME_MINIMUM for end in ends)


def fit(problem: Problem, assessment: Assessment, settings: FitSettings) -> Estimate:
    minimum, agreeing = maximise(problem, assessment, settings)
    point, space = problem.at(minimum.vector), problem.space
    rows, count = sum(map(len, point.log_densities.values())), space.count
    criteria = {
        "nll": point.nll,
        "penalty": point.objective - point.nll,
        "aic": 2 * point.nll + 2 * count,
        "bic": 2 * point.nll + count * np.log(rows),
        "parameters": count,
        "observations": rows,
    }
    table = pd.concat([_table(problem, assessment, minimum, point), figures(criteria)])
    warnings = _warnings(minimum, free_names(assessment, space), space.is_log)
    notes = [f"{agreeing} of {settings.starts} starts reached the best fit."]
    if agreeing == 1 and settings.starts > 2:
        warnings.append(
            "Only one start reached the best fit, so there may be a better. Raise starts."
        )
    if rows <= count:
        warnings.append(f"NOT IDENTIFIED: {count} parameters rest on {rows} observations.")
    if not point.prediction.possible:
        warnings.append("The best fit's stock cannot give the recorded catches.")
    draws, refused, spread = _draws(problem, minimum, point, settings)
    line = f"{refused:.0%} of the draws were refused, as impossible or far from the data."
    narrow = spread < _NARROW * np.sqrt(np.diag(minimum.covariance)) * space.is_log
    if refused > 0.5 or narrow.any():
        which = f" in {listed(free_names(assessment, space)[narrow])}" * bool(narrow.any())
        warnings.append(f"{line} The rest understate the uncertainty{which}. Try method=bayes.")
    else:
        notes.append(line)
    count = settings.retrospective * bool(point.prediction.trajectories)
    refit = functools.partial(_refitted, problem, minimum.vector)
    shorter = on_all_cores(refit, peels(len(problem.all_years), count))
    if not all(settled for _, settled in shorter):
        warnings.append("A retrospective fit did not settle, so Mohn's rho is unreliable.")
    trajectories = [one.prediction.trajectories for one in [point, *(x for x, _ in shorter)]]
    converged = minimum.to_gain < CONVERGED and bool(point.prediction.possible)
    return Estimate(
        space, point, minimum.covariance, table, draws, trajectories, converged, warnings, notes
    )


def _refitted(problem: Problem, vector: Vector, used: np.ndarray) -> tuple[Point, bool]:
    """Also whether it settled: a fresh start, which gets it past a stall, gained nothing."""
    function, last = functools.partial(problem.gradient, used=used), np.inf
    for _ in range(_RESTARTS):
        value, vector = descend(function, vector, problem.space.low, problem.space.high)
        if settled := last - value < _SAME_MINIMUM:
            break
        last = value
    return problem.at(vector, used), settled


def _table(
    problem: Problem, assessment: Assessment, minimum: Minimum, point: Point
) -> pd.DataFrame:
    """Errors by the delta method. A positive quantity's interval is even in its logarithm."""

    def slope(step: Vector) -> np.ndarray:
        up, down = (reported(assessment, problem.at(minimum.vector + x)) for x in (step, -step))
        return (up - down) / (2 * _STEP)

    values = reported(assessment, point)
    slopes = np.nan_to_num([slope(x) for x in _STEP * np.eye(len(minimum.vector))])
    se = np.sqrt(np.einsum("ik,ij,jk->k", slopes, minimum.covariance, slopes, optimize=True))
    unknown = (np.abs(slopes[minimum.flat]) > 1e-6 * np.abs(values)).any(0)
    se = np.where(unknown | (se == 0), np.nan, se)

    is_log, status = values > 0, np.full(len(values), "derived", object)
    elements = [one for one in assessment.parameters for _ in one.labels]
    is_log[: len(elements)] = [one.scale == "log" for one in elements]
    status[: len(elements)] = "fixed"
    free = np.array(problem.space.free)
    status[free] = np.select(
        [minimum.on_bound, minimum.flat], ["on a bound", "not identified"], "estimated"
    )
    se[free[minimum.on_bound]] = np.nan
    factor = np.exp(np.minimum(_Z95 * se / np.where(is_log, values, np.inf), 100))
    low = np.where(is_log, values / factor, values - _Z95 * se)
    high = np.where(is_log, values * factor, values + _Z95 * se)
    linear = ~problem.space.is_log
    for end in (low, high):
        end[free[linear]] = np.clip(end[free], problem.space.low, problem.space.high)[linear]
    return pd.DataFrame(
        {
            "parameter": reported_names(assessment, point),
            "estimate": values,
            "se": se,
            "low": low,
            "high": high,
            "status": status,
        }
    )


def _warnings(minimum: Minimum, names: np.ndarray, is_log: np.ndarray) -> list[str]:
    warnings = []
    if not minimum.to_gain < CONVERGED:
        warnings.append(
            f"NOT CONVERGED: the objective may still fall by {minimum.to_gain:.2g}. "
            "Do not use these estimates. Give start values, more starts, or fix a parameter."
        )
    if minimum.on_bound.any():
        warnings.append(
            f"ON A BOUND: {listed(names[minimum.on_bound])}. Errors and draws take it as known."
        )
    vague = minimum.flat | (is_log & (np.diag(minimum.covariance) > VAGUE**2))
    if vague.any():
        warnings.append(
            f"NOT IDENTIFIED: the data say almost nothing about {listed(names[vague])}. "
            "Fix that, or give it a prior."
        )
    return warnings


def _draws(
    problem: Problem, minimum: Minimum, best: Point, settings: FitSettings
) -> tuple[Values, float, Vector]:
    """From the normal approximation, reflected at the bounds; the share refused; and their sd."""
    space, random = problem.space, np.random.default_rng(settings.seed)
    highest = best.objective + stats.chi2.ppf(_REGION, len(minimum.vector)) / 2
    width, tries, unknown = space.high - space.low, 0, np.full(len(minimum.vector), np.nan)
    kept: list[tuple[Values, Vector]] = []
    if settings.draws == 1:
        return stacked([as_draw(best)]), 0.0, unknown
    while len(kept) < settings.draws and tries < _TRIES_A_DRAW * max(settings.draws, 20):
        count = settings.draws - len(kept)
        normal = random.multivariate_normal(minimum.vector, minimum.covariance, count, "ignore")
        tries += count
        for vector in space.high - np.abs((normal - space.low) % (2 * width) - width):
            point = problem.at(vector)
            if point.prediction.possible and point.objective < highest:
                kept.append((as_draw(point), vector))
    draws, vectors = stacked(kept or [(as_draw(best), minimum.vector)])
    return draws, 1 - len(kept) / tries, vectors.std(0) if len(kept) >= _ENOUGH else unknown
