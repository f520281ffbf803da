"""The best fit: from several starts, and from the best fit of each simpler model within it."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.engine.runtime import on_all_cores
from mse.inference.objective import Problem
from mse.inference.parameters import Vector
from mse.inference.search import Minimum

SAME_MINIMUM = 0.01


class Optimum(NamedTuple):
    minimum: Minimum[np.ndarray]
    agreeing: int
    """This many of the starts reached it."""
    starts: int


def maximise(problem: Problem, starts: Sequence[Vector]) -> Optimum:
    """Search from each vector of parameters. No model ends worse than one that is nested in it."""
    space, parameters = problem.space, problem.parameters
    usual = space.vector({one.name: one.full(one.start) for one in parameters})
    optional = {x.name for x in parameters if (x.nests or x.known) and space.is_free(x.name)}

    @functools.cache
    def holding(names: frozenset[str]) -> Optimum:
        held = space.elements_of(names)
        own = [problem.from_parameters(np.where(held, usual, start)) for start in starts]
        own += [holding(names | {name}).minimum.vector for name in sorted(optional - names)]
        return _best_of(problem.holding(held, usual), own)

    return holding(frozenset())


def _best_of(problem: Problem, starts: list[Vector]) -> Optimum:
    ends = on_all_cores(problem.minimise, starts)
    values = np.nan_to_num([end.value for end in ends], nan=np.inf)
    best, space = ends[values.argmin()], problem.space
    wrapped = best.vector.copy()
    for one in problem.parameters:
        if one.period is not None:
            inside = space.positions(one.name)[1]
            wrapped[inside] = (wrapped[inside] - 0.5) % one.period + 0.5
    wrapped = np.where((wrapped > space.low) & (wrapped < space.high), wrapped, best.vector)
    if not np.allclose(wrapped, best.vector):
        best = problem.minimise(wrapped)
    return Optimum(best, int((values < values.min() + SAME_MINIMUM).sum()), len(starts))
