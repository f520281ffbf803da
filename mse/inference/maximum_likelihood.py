"""A fit by maximum likelihood: the best fit, its errors, and draws that carry them."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.data.wording import listed
from mse.engine.runtime import on_all_cores
from mse.inference import normal_approximation
from mse.inference.estimate import Estimate, figures, peels, stacked
from mse.inference.normal_approximation import Z95
from mse.inference.objective import Point, Problem
from mse.inference.optimum import SAME_MINIMUM, Optimum, maximise
from mse.inference.parameters import Values, Vector
from mse.inference.ridges import StraightenedProblem
from mse.inference.search import CONVERGED, VAGUE, Minimum
from mse.inference.settings import InferenceSettings
from mse.inference.starting import starting_points

_STEP, _SAME_ERROR = 1e-5, 0.2
_FEWEST_SAMPLES, _LEAST_EFFECTIVE_SHARE, _ENOUGH_EFFECTIVE = 200, 0.1, 100
_CHAINS, _WARMUP, _ACCEPTANCE, _TREE_DEPTH, _WANTED_SHARE, _THINNING = 4, 150, 0.8, 6, 0.3, 4


@dataclasses.dataclass
class _Found:
    problem: Problem
    """The `optimum` is in this one's coordinates."""
    optimum: Optimum
    objection: str | None
    """Why the normal approximation will not do, if it will not."""
    to_sample: Problem

    @property
    def parameters(self) -> Vector:
        return self.problem.to_parameters(self.optimum.minimum.vector)

    def refitted(self, used: np.ndarray) -> Minimum[np.ndarray]:
        return self.problem.minimise(self.problem.from_parameters(self.parameters, used), used)


def fit(problem: Problem, settings: InferenceSettings, candidates: Sequence[Values]) -> Estimate:
    found, space = _search(problem, settings, candidates), problem.space
    (minimum, agreeing, starts), point = found.optimum, problem.at(found.parameters)
    years = len(problem.all_years)
    estimate = Estimate(
        space,
        point,
        _covariance(found),
        _table(found.problem, minimum, point),
        stacked([point.as_draw]),
        {years - 1: point.prediction.trajectories},
        bool(minimum.to_gain < CONVERGED and point.prediction.possible),
        warnings=[],
        notes=[f"{agreeing} of {starts} starts reached the best fit."],
        undetermined=minimum.flat | minimum.on_bound,
    )
    _add_draws(estimate, found, settings)
    warnings = _warnings(minimum, estimate.table.iloc[list(space.free)], space.is_log)
    if agreeing == 1 and settings.starts > 2:
        warnings.append(
            "Only one start reached the best fit, so there may be a better. Raise starts."
        )
    rows, count = sum(map(len, point.log_densities.values())), space.count
    if rows <= count:
        warnings.append(f"NOT IDENTIFIED: {count} parameters rest on {rows} observations.")
    if not point.prediction.possible:
        warnings.append("The best fit's stock cannot give the recorded catches.")
    uses = peels(point.prediction, years, settings.retrospective)
    shorter = on_all_cores(found.refitted, uses.values())
    if not all(one.unsettled < SAME_MINIMUM for one in shorter):
        warnings.append("A retrospective fit did not settle, so Mohn's rho is unreliable.")
    for one, (end, used) in zip(shorter, uses.items(), strict=True):
        estimate.trajectories[end] = found.problem.at(one.vector, used).prediction.trajectories
    criteria = {
        "nll": point.nll,
        "penalty": point.objective - point.nll,
        "aic": 2 * point.nll + 2 * count,
        "bic": 2 * point.nll + count * np.log(rows),
        "parameters": count,
        "observations": rows,
    }
    table = pd.concat([estimate.table, figures(criteria)])
    return dataclasses.replace(estimate, table=table, warnings=warnings + estimate.warnings)


def _search(problem: Problem, settings: InferenceSettings, candidates: Sequence[Values]) -> _Found:
    """At any sign of a ridge, search again along it, if the model has stand-ins that follow it."""
    space, starts = problem.space, starting_points(problem, settings, candidates)
    plain = maximise(problem, starts)
    objection = normal_approximation.objection(problem, plain.minimum)
    is_settled = plain.agreeing == plain.starts and plain.minimum.to_gain < CONVERGED
    replaced = space.elements_of(problem.objective.likelihood.stand_in_bounds)
    if (is_settled and objection is None) or not replaced.any():
        return _Found(problem, plain, objection, problem)

    straightened = StraightenedProblem(problem)
    along = maximise(straightened, [*starts, plain.minimum.vector])
    vector = straightened.to_parameters(along.minimum.vector)
    is_as_good = along.minimum.value < plain.minimum.value + CONVERGED
    if along.minimum.value < plain.minimum.value - CONVERGED or plain.minimum.to_gain > CONVERGED:
        again = along._replace(minimum=problem.minimise(vector))
        plain = min(plain, again, key=lambda one: float(one.minimum.value))
        objection = normal_approximation.objection(problem, plain.minimum)
    # A parameter's own bound is a kink in its stand-in, where the Hessian means nothing.
    is_inside = np.minimum(vector - space.low, space.high - vector)[replaced] > _STEP
    is_converged = along.minimum.to_gain < max(CONVERGED, plain.minimum.to_gain)
    if objection is not None and is_as_good and is_converged and is_inside.all():
        return _Found(straightened, along, objection, straightened)
    to_sample = straightened if straightened.reaches(plain.minimum.vector) else problem
    return _Found(problem, plain, objection, to_sample)


def _add_draws(estimate: Estimate, found: _Found, settings: InferenceSettings) -> None:
    """Draw from the normal approximation if it will do, and from the likelihood itself if not."""
    reason = f"The Hessian is a poor guide here: {found.objection}."
    is_costly = found.problem.objective.likelihood.is_costly
    if found.objection and settings.draws == 1 and not is_costly:
        remedy = "With draws=1 the intervals still come from it. Raise draws for better ones."
        estimate.warnings.append(f"ROUGH INTERVALS. {reason} {remedy}")
    elif found.objection and not is_costly:
        _add_samples(estimate, found, settings, reason)
    elif settings.draws > 1:
        draws, refused = normal_approximation.draw(
            found.problem, found.optimum.minimum, settings.draws, settings.seed
        )
        if len(draws) < settings.draws:
            estimate.warnings.append(
                f"POORLY SAMPLED: only {len(draws)} of {settings.draws} draws were near the data, "
                "so they may understate the uncertainty. Fix or couple what the data say least of."
            )
        estimate.draws = stacked([one.as_draw for one in draws or [estimate.point]])
        quality = "which describes this likelihood"
        quality = f"although {found.objection}" if found.objection else quality
        estimate.notes.append(
            f"The draws are from the normal approximation, {quality}. "
            f"{refused:.0%} were refused, as impossible or far from the data."
        )


def _add_samples(
    estimate: Estimate, found: _Found, settings: InferenceSettings, reason: str
) -> None:
    """Take the draws and the errors from the likelihood. Chains that mix slowly run for longer."""
    from mse.inference.sampler import NothingPossible, Sampler, Schedule, effective_size

    problem, count = found.to_sample, max(settings.draws, _FEWEST_SAMPLES)
    powers = np.concatenate([one.full(one.flat_power) for one in problem.parameters])
    powers = np.where(problem.space.has_prior, 0.0, powers[list(problem.space.free)])
    start = problem.from_parameters(found.parameters)
    try:
        sampler = Sampler(problem, start, powers, settings.seed, only_possible=True)
    except NothingPossible:
        estimate.warnings.append(
            "NO UNCERTAINTY: no stock near the best fit can give the recorded catches, so every "
            "replicate has the estimates themselves. Check the catches, or try another model."
        )
        return
    schedule = Schedule(_WARMUP, math.ceil(count / _CHAINS), _ACCEPTANCE, _TREE_DEPTH)
    enough = min(_LEAST_EFFECTIVE_SHARE * count, _ENOUGH_EFFECTIVE)
    for thinning, wanted in [(1, _WANTED_SHARE * count), (_THINNING, enough), (_THINNING**2, 0)]:
        vectors = sampler.run(schedule, [problem.all_years] * _CHAINS, thinning)[0]
        if (effective := effective_size(vectors).min()) >= wanted:
            break
    # In a random order, so that the first replicates of a run are already a fair sample.
    shuffled = np.random.default_rng(settings.seed).permutation(np.concatenate(vectors))
    draws = list(map(problem.at, shuffled[:count]))
    size = f"The {count} samples are worth about {effective:.0f} independent ones."
    note = f"{reason} So the errors, intervals and draws come from sampling the likelihood itself."
    if effective >= enough:
        note += f" {size}"
    else:
        estimate.warnings.append(
            f"POORLY SAMPLED: the draws and intervals may understate the uncertainty. {size} "
            "Raise draws, or fix or give a prior to what the data say least about."
        )
    estimate.notes.append(note)
    estimate.draws = stacked([one.as_draw for one in draws[: settings.draws]])
    table, values = estimate.table, np.array([problem.reported(one) for one in draws])
    # The Hessian's error stays where the draws bear it out, since it has no sampling error.
    sd = values.std(0, ddof=1)
    table["se"] = table.se.where(np.abs(table.se - sd) < _SAME_ERROR * sd, sd)
    table["low"], table["high"] = np.quantile(values, [0.025, 0.975], axis=0)
    table.loc[~(np.ptp(values, axis=0) > 0), ["se", "low", "high"]] = np.nan
    if (outside := (table.estimate < table.low) | (table.estimate > table.high)).any():
        estimate.notes.append(
            f"The estimate of {listed(table.parameter[outside])} is outside its interval: "
            "the best fit is at the edge of the many that are nearly as good."
        )


def _covariance(found: _Found) -> np.ndarray:
    """Give the covariance of the parameters, whatever coordinates the Hessian was taken in."""
    minimum, to_parameters = found.optimum.minimum, found.problem.to_parameters
    moved = [to_parameters(minimum.vector + x) for x in _STEP * np.eye(len(minimum.vector))]
    jacobian = (np.array(moved) - found.parameters) / _STEP
    return jacobian.T @ minimum.covariance @ jacobian


def _table(problem: Problem, minimum: Minimum[np.ndarray], point: Point) -> pd.DataFrame:
    """Tabulate errors by the delta method. A positive quantity's interval is even in its log."""

    def derivative(step: Vector) -> np.ndarray:
        up, down = (problem.reported(problem.at(minimum.vector + x)) for x in (step, -step))
        return (up - down) / (2 * _STEP)

    values = problem.reported(point)
    jacobian = np.nan_to_num([derivative(x) for x in _STEP * np.eye(len(minimum.vector))])
    se = np.sqrt(np.einsum("ik,ij,jk->k", jacobian, minimum.covariance, jacobian, optimize=True))
    unknown = (np.abs(jacobian[minimum.flat]) > 1e-6 * np.abs(values)).any(0)
    se = np.where(unknown | (se == 0), np.nan, se)

    is_log, status = values > 0, problem.space.statuses(len(values))
    elements = [one for one in problem.parameters for _ in one.labels]
    is_log[: len(elements)] = [one.scale == "log" for one in elements]
    free = np.array(problem.space.free)
    status[free[minimum.flat]] = "not identified"
    status[free[minimum.on_bound]] = "on a bound"
    se[free[minimum.on_bound]] = np.nan
    factor = np.exp(np.minimum(Z95 * se / np.where(is_log, values, np.inf), 100))
    low = np.where(is_log, values / factor, values - Z95 * se)
    high = np.where(is_log, values * factor, values + Z95 * se)
    linear = ~problem.space.is_log
    for end in (low, high):
        end[free[linear]] = np.clip(end[free], problem.space.low, problem.space.high)[linear]
    table = pd.DataFrame({"parameter": problem.reported_names(point), "estimate": values})
    return table.assign(se=se, low=low, high=high, status=status)


def _warnings(minimum: Minimum[np.ndarray], rows: pd.DataFrame, is_log: np.ndarray) -> list[str]:
    """Warn of a poor minimum, given the table's `rows` for the elements of a vector."""
    warnings, names = [], rows.parameter.to_numpy()
    if not minimum.to_gain < CONVERGED:
        warnings.append(
            f"NOT CONVERGED: the objective may still fall by {minimum.to_gain:.2g}. "
            "Do not use these estimates. Give start values, more starts, or fix a parameter."
        )
    if minimum.on_bound.any():
        warnings.append(
            f"ON A BOUND: {listed(names[minimum.on_bound])}. "
            "The bound, and not the data, set that estimate."
        )
    is_wide = (rows.high > rows.low * np.exp(2 * Z95 * VAGUE)).to_numpy()
    if (vague := minimum.flat | (is_log & is_wide)).any():
        warnings.append(
            f"NOT IDENTIFIED: the data say almost nothing about {listed(names[vague])}. "
            "Fix that, or give it a prior."
        )
    return warnings
