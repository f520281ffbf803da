"""Draws from the normal distribution that a Hessian gives, and tests of whether that will do."""

import numpy as np
from scipy import stats

from mse.data.wording import listed
from mse.inference.objective import Problem
from mse.inference.parameters import Vector
from mse.inference.search import Minimum

Z95 = 1.959964

_REGION, _TRIALS, _MOST_REFUSED = 0.999, 200, 0.1
_LEAST_RISE, _MOST_RISE = 0.5, 4.0
"""Of the objective at the end of a 95% interval, as multiples of what the Hessian predicts."""


def objection(problem: Problem, minimum: Minimum, names: np.ndarray) -> str | None:
    """Why the normal approximation does not describe this likelihood, or None if it does."""
    space, sd = problem.space, np.sqrt(np.diag(minimum.covariance))
    if minimum.flat.any():
        return f"the likelihood is flat, or a narrow ridge, in {listed(names[minimum.flat])}"
    room = np.minimum(minimum.vector - space.low, space.high - minimum.vector)
    if (bounded := minimum.on_bound | (room < Z95 * sd)).any():
        return f"the interval of {listed(names[bounded])} reaches a bound"
    # Each row leads to the end of one parameter's interval, with the others at their best for it.
    moves = Z95 * minimum.covariance / sd[:, None]
    ends = [[problem.gradient(minimum.vector + x)[0] for x in (move, -move)] for move in moves]
    rises = (np.array(ends) - minimum.value) / (Z95**2 / 2)
    if (bent := ~((rises > _LEAST_RISE) & (rises < _MOST_RISE)).all(1)).any():
        return f"the likelihood is skewed, or a curved ridge, in {listed(names[bent])}"
    refused = 1 - len(_accepted(problem, minimum, _TRIALS, np.random.default_rng(0))) / _TRIALS
    if refused > _MOST_REFUSED:
        return f"{refused:.0%} of its draws kill the stock or are far from the data"
    return None


def draw(problem: Problem, minimum: Minimum, count: int, seed: int) -> tuple[list[Vector], float]:
    """Vectors from an approximation to which there is no objection, and the share refused."""
    random, kept, tries = np.random.default_rng(seed), list[Vector](), 0
    while wanted := count - len(kept):
        kept += _accepted(problem, minimum, wanted, random)
        tries += wanted
    return kept, 1 - count / tries


def _accepted(
    problem: Problem, minimum: Minimum, tries: int, random: np.random.Generator
) -> list[Vector]:
    """Those draws, reflected at the bounds, that are possible and in the likelihood region."""
    space, width = problem.space, problem.space.high - problem.space.low
    highest = minimum.value + stats.chi2.ppf(_REGION, len(minimum.vector)) / 2
    normal = random.multivariate_normal(minimum.vector, minimum.covariance, tries, "ignore")
    vectors = space.high - np.abs((normal - space.low) % (2 * width) - width)
    points = ((vector, problem.at(vector)) for vector in vectors)
    return [x for x, point in points if point.prediction.possible and point.objective < highest]
