"""Draws from the normal distribution that a Hessian gives, and tests of whether that will do."""

import numpy as np
from scipy import special

from mse.data.wording import listed
from mse.inference.objective import Point, Problem
from mse.inference.search import Minimum

Z95 = 1.959964
"""A 95% interval reaches this many standard errors to each side."""

_REGION, _TRIALS, _MOST_REFUSED, _MOST_TRIES = 0.999, 200, 0.1, 10
_LEAST_RISE, _MOST_RISE = 0.5, 4.0
"""Of the objective at the end of a 95% interval, as multiples of what the Hessian predicts."""


def objection(problem: Problem, minimum: Minimum) -> str | None:
    """Say why the normal approximation does not describe this likelihood, if it does not."""
    space, names, sd = problem.space, problem.names, np.sqrt(np.diag(minimum.covariance))
    if minimum.flat.any():
        return f"the likelihood is flat, or a narrow ridge, in {listed(names[minimum.flat])}"
    room = np.minimum(minimum.vector - space.low, space.high - minimum.vector)
    if (bounded := minimum.on_bound | (room < Z95 * sd)).any():
        return f"the interval of {listed(names[bounded])} reaches a bound"
    # Each row leads to the end of one parameter's interval, with the others at their best for it.
    moves = Z95 * minimum.covariance / sd[:, None]
    ends = [[problem.gradient(minimum.vector + x)[0] for x in (move, -move)] for move in moves]
    rises = (np.array(ends) - minimum.value) / (Z95**2 / 2)
    if (skewed := ~((rises > _LEAST_RISE) & (rises < _MOST_RISE)).all(1)).any():
        return f"the likelihood is skewed, or a curved ridge, in {listed(names[skewed])}"
    refused = 1 - len(_accepted(problem, minimum, _TRIALS, np.random.default_rng(0))) / _TRIALS
    if refused > _MOST_REFUSED:
        return f"{refused:.0%} of its draws kill the stock or are far from the data"
    return None


def draw(problem: Problem, minimum: Minimum, count: int, seed: int) -> tuple[list[Point], float]:
    """Give the draws and the share refused. Where nearly all are, there are fewer than `count`."""
    random, kept, tries = np.random.default_rng(seed), list[Point](), 0
    while (wanted := count - len(kept)) and tries < _MOST_TRIES * count + _TRIALS:
        kept += _accepted(problem, minimum, wanted, random)
        tries += wanted
    return kept, 1 - len(kept) / tries


def _accepted(
    problem: Problem, minimum: Minimum, tries: int, random: np.random.Generator
) -> list[Point]:
    """Keep the draws, reflected at the bounds, that are possible and in the likelihood region."""
    space, width = problem.space, problem.space.high - problem.space.low
    highest = minimum.value + special.gammaincinv(len(minimum.vector) / 2, _REGION)  # half of χ²
    normal = random.multivariate_normal(minimum.vector, minimum.covariance, tries, "ignore")
    vectors = space.high - np.abs((normal - space.low) % (2 * width) - width)
    points = map(problem.at, vectors)
    return [point for point in points if point.prediction.possible and point.objective < highest]
