"""Finding a minimum within bounds, and the curvature there."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from scipy import optimize

from mse.inference.objective import Problem
from mse.inference.parameters import Vector

Function = Callable[[Vector], tuple[float, Vector]]

CONVERGED = 1e-3
"""The most that a Newton step may still promise to gain."""

VAGUE = 2.0
"""The standard error of a logarithm beyond which the data say almost nothing."""

_NEWTON_STEPS, _FLAT, _NEAR = 6, 1e-6, 1e-6


def descend(function: Function, start: Vector, low: Vector, high: Vector) -> tuple[float, Vector]:
    """By L-BFGS-B."""
    first, slope = function(start)
    if not np.isfinite(first + slope.sum()):
        return np.inf, start
    # Its first step is the whole gradient, which would land in a corner of the bounds.
    scale = max(1.0, 4 * float(np.abs(slope).max()))

    def scaled(vector: Vector) -> tuple[float, Vector]:
        value, slope = function(vector)
        if not np.isfinite(value + slope.sum()):
            return (first + abs(first) + 1e3) / scale, np.zeros_like(slope)
        return value / scale, slope / scale

    options = {"maxcor": 30, "gtol": 0, "ftol": 1e-7 / max(scale, abs(first)), "maxiter": 3000}
    found = optimize.minimize(
        scaled,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(low, high),
        options=options,
    )
    return found.fun * scale, found.x


def hessian(
    function: Function, vector: Vector, step: float, inside: np.ndarray | slice = np.s_[:]
) -> np.ndarray:
    """Of the elements `inside`, by differences of the exact gradient, which need no compiling."""
    gradient = function(vector)[1]
    rows = [function(vector + x)[1] - gradient for x in step * np.eye(len(vector))[inside]]
    curvature = np.nan_to_num(np.reshape(rows, (-1, len(vector)))[:, inside]) / step
    return (curvature + curvature.T) / 2


@dataclasses.dataclass
class Minimum:
    vector: Vector
    value: float
    covariance: np.ndarray
    """Zero for what is on a bound, and along the directions in which the objective is flat."""
    on_bound: np.ndarray
    flat: np.ndarray
    """The elements that take part in such a direction."""
    to_gain: float

    @classmethod
    def near(cls, problem: Problem, vector: Vector, used: np.ndarray | None = None) -> "Minimum":
        """After Newton's steps from `vector`."""
        function, space = functools.partial(problem.gradient, used=used), problem.space
        for _ in range(_NEWTON_STEPS):
            found, step = cls._at(function, vector, space.low, space.high, problem.difference_step)
            if found.to_gain < 1e-6:
                break
            trials = (np.clip(vector + step / 3**n, space.low, space.high) for n in range(8))
            better = next((x for x in trials if function(x)[0] < found.value), None)
            if better is None:
                break
            vector = better
            if found.to_gain > CONVERGED:
                vector = descend(function, vector, space.low, space.high)[1]
        return found

    @classmethod
    def _at(
        cls, function: Function, vector: Vector, low: Vector, high: Vector, difference: float
    ) -> tuple["Minimum", Vector]:
        value, slope = function(vector)
        on_bound = ((vector < low + _NEAR) & (slope >= 0)) | (
            (vector > high - _NEAR) & (slope <= 0)
        )
        inside = np.flatnonzero(~on_bound)
        curvature = hessian(function, vector, difference, inside)
        size = np.sqrt(np.maximum(np.abs(np.diag(curvature)), 1e-6))
        bends, directions = np.linalg.eigh(curvature / np.outer(size, size))
        curved, flat = bends > _FLAT, np.zeros(len(vector), bool)
        flat[inside] = (directions[:, ~curved] ** 2).sum(1) > 0.01
        root = directions[:, curved] / np.sqrt(bends[curved]) / size[:, None]
        covariance = np.zeros((len(vector),) * 2)
        covariance[np.ix_(inside, inside)] = root @ root.T
        step = -covariance @ slope
        # Along a flat direction nothing limits the step, so any slope there is still to be gained.
        sliding = np.abs(directions[:, ~curved].T @ (slope[inside] / size)).sum()
        to_gain = float(-slope @ step / 2 + sliding**2 / 2 / 1e-3)
        return cls(vector, value, covariance, on_bound, flat, to_gain), step
