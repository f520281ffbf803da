"""The best fit: from several starts, and from the best fit of each simpler model within it."""

import copy
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.engine.runtime import on_all_cores
from mse.inference.objective import Problem
from mse.inference.parameters import Parameter, Vector
from mse.inference.search import Minimum, descend
from mse.schema import replace

SAME_MINIMUM = 0.01


class Optimum(NamedTuple):
    minimum: Minimum
    agreeing: int
    """The starts that reached it."""
    starts: int


def maximise(
    problem: Problem, parameters: Sequence[Parameter], starts: Sequence[Vector]
) -> Optimum:
    """`starts` are vectors of parameters. No model ends worse than one that is nested in it."""
    space = problem.space
    usual = space.vector({one.name: one.full(one.start) for one in parameters})
    optional = {
        one.name for one in parameters if (one.nests or one.known) and space.is_free(one.name)
    }

    @functools.cache
    def holding(names: frozenset[str]) -> Optimum:
        held, narrowed = space.elements_of(names), copy.copy(problem)
        low, high = (np.where(held, usual, x) for x in (space.low, space.high))
        narrowed.space = replace(space, low=low, high=high)
        own = [problem.from_parameters(np.where(held, usual, start)) for start in starts]
        own += [holding(names | {name}).minimum.vector for name in sorted(optional - names)]
        return _best_of(narrowed, parameters, own)

    return holding(frozenset())


def _best_of(problem: Problem, parameters: Sequence[Parameter], starts: list[Vector]) -> Optimum:
    space = problem.space
    ends = on_all_cores(lambda x: descend(problem.gradient, x, space.low, space.high), starts)
    least, vector = min(ends, key=lambda end: end[0])
    for one in parameters:
        if one.period is not None:
            inside = space.positions(one.name)[1]
            wrapped = (vector[inside] - 0.5) % one.period + 0.5
            allowed = (wrapped > space.low[inside]) & (wrapped < space.high[inside])
            vector[inside] = np.where(allowed, wrapped, vector[inside])
    agreeing = sum(end[0] < least + SAME_MINIMUM for end in ends)
    return Optimum(Minimum.near(problem, vector), agreeing, len(starts))
