"""The optimiser: a quasi-Newton search for a minimum within bounds, and the curvature there.

Each round starts from the Hessian, or from something like it, and goes on by BFGS. The code is
written once for two kinds of array. From a JAX array it is traced, and runs inside compiled code,
as a refit in a simulation must. From a NumPy array it runs at once, so that `mse fit` compiles its
gradient one time for all its searches.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Array

A = TypeVar("A", np.ndarray, Array)
State = TypeVar("State", bound=tuple)

CONVERGED = 1e-3
"""The most that a Newton step may still promise to gain in a fit."""

VAGUE = 2.0
"""The standard error of a logarithm beyond which the data say almost nothing."""
VAGUE_SAMPLE = 1.5
"""The same for the sd of the logarithms of a sample."""

_MOST_ROUNDS, _STEPS_IN_A_ROUND, _LONGEST_STEP, _NEAR = 20, 100, 1.0, 1e-6


class Minimum(NamedTuple, Generic[A]):
    vector: A
    value: A
    hessian: A
    covariance: A
    """It is zero for what is on a bound, and along the directions in which nothing curves up."""
    on_bound: A
    flat: A
    """These elements take part in such a direction."""
    to_gain: A
    """A Newton step still promises this much."""
    unsettled: A
    """The less of that and what trying to gain it achieved, which is small at a kink too."""


def minimise_by_differences(
    function: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    step: float,
    tolerance: float = 1e-8,
) -> Minimum[np.ndarray]:
    """Minimise with a Hessian from differences of the exact gradient, which need no compiling."""

    def curvature(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        value, gradient = function(vector)
        rows = np.array([function(vector + x)[1] - gradient for x in step * np.eye(len(vector))])
        rows = np.nan_to_num(rows, posinf=0, neginf=0)
        return value, gradient, (rows + rows.T) / (2 * step)

    return minimise(function, curvature, start, low, high, tolerance, flat=1e-6)


def minimise(
    function: Callable[[A], tuple[A, A]],
    curvature: Callable[[A], tuple[A, A, A]],
    start: A,
    low: A,
    high: A,
    tolerance: float,
    flat: float = 1e-12,
) -> Minimum[A]:
    """Search until less than `tolerance` is left to gain, or a round gains next to nothing.

    `function` gives the value and the gradient, and `curvature` gives the Hessian too. A direction
    is `flat` if it curves by less than that, once the Hessian is scaled to a diagonal of ones.
    """
    xp = start.__array_namespace__()

    def one_round(state: tuple[A, Minimum[A], A]) -> tuple[A, Minimum[A], A]:
        vector, _, rounds_left = state
        value, gradient, hessian = curvature(vector)
        on_bound = _is_held(gradient, low - vector, high - vector)
        size = xp.sqrt(xp.maximum(xp.abs(xp.diag(hessian)), 1e-6))
        inside, sizes = xp.outer(~on_bound, ~on_bound), xp.outer(size, size)
        curves, directions = xp.linalg.eigh(xp.where(inside, hessian / sizes, xp.eye(len(size))))
        is_flat = ~(curves > flat)
        inverse = (directions / xp.where(is_flat, xp.inf, curves)) @ directions.T
        # Along a flat direction nothing limits the step, so any slope there is still to be gained.
        slopes = (~on_bound * gradient / size) @ directions
        to_gain = (slopes**2 / xp.where(is_flat, 1000 * flat, curves)).sum() / 2

        # Adding the gradient keeps the first steps short where the minimum is far away.
        convex = sizes * ((directions * xp.maximum(xp.abs(curves), flat)) @ directions.T)
        convex = convex + xp.diag(xp.abs(gradient) / _LONGEST_STEP)
        steps = xp.where(to_gain > tolerance, _STEPS_IN_A_ROUND, 0)
        first = _Descent(vector, value, gradient, convex, steps)
        moved, reached, *_ = _bfgs(function, first, low, high, tolerance / 100)
        flats, gained = (directions**2 @ is_flat) > 0.01, value - reached
        covariance, unsettled = inside * inverse / sizes, xp.minimum(to_gain, gained)
        found = Minimum(vector, value, hessian, covariance, on_bound, flats, to_gain, unsettled)
        return moved, found, xp.where(gained > tolerance / 10, rounds_left - 1, 0)

    square, zero = xp.outer(start, start), xp.zeros((), start.dtype)
    blank = Minimum(start, zero, square, square, start > 0, start > 0, zero, zero)
    first = xp.clip(start, low, high), blank, xp.asarray(_MOST_ROUNDS)
    return _while(lambda state: state[2] > 0, one_round, first)[1]


class _Descent(NamedTuple, Generic[A]):
    vector: A
    value: A
    gradient: A
    hessian: A
    steps_left: A


def _bfgs(
    function: Callable[[A], tuple[A, A]], first: _Descent[A], low: A, high: A, tolerance: float
) -> _Descent[A]:
    """Step downhill until a step fails, or promises less than `tolerance`."""
    xp = first.vector.__array_namespace__()

    def step(state: _Descent[A]) -> _Descent[A]:
        vector, value, gradient, hessian, steps_left = state
        move = _newton_step(gradient, hessian, low - vector, high - vector)
        length, reached, slopes = _line_search(function, state, move, low, high, tolerance / 100)
        # Powell's damping keeps the Hessian positive where the function curves down.
        moved, change = length * move, slopes - gradient
        expected = hessian @ moved
        curved = moved @ change / (moved @ expected)
        change = xp.where(curved < 0.2, expected + 0.8 / (1 - curved) * (change - expected), change)
        hessian = hessian + xp.outer(change, change / (moved @ change))
        hessian = hessian - xp.outer(expected, expected / (moved @ expected))
        vector = xp.where(length > 0, xp.clip(vector + moved, low, high), vector)
        steps_left = xp.where((reached < value) & (-gradient @ move > tolerance), steps_left - 1, 0)
        return _Descent(vector, reached, slopes, hessian, steps_left)

    return _while(lambda state: state.steps_left > 0, step, first)


def _line_search(
    function: Callable[[A], tuple[A, A]], at: _Descent[A], move: A, low: A, high: A, least: float
) -> tuple[A, A, A]:
    """Find a share of `move` that lowers the function, and give its value and gradient there.

    A step that had to be cut must also reach where the slope has eased (Wolfe's condition). BFGS
    then learns of a kink or a steep wall, and follows it.
    """
    xp, slope = move.__array_namespace__(), at.gradient @ move

    def attempt(state: tuple[A, A, tuple[A, A, A]]) -> tuple[A, A, tuple[A, A, A]]:
        length, too_far, best = state
        value, gradient = function(xp.clip(at.vector + length * move, low, high))
        rise = xp.where(xp.isfinite(value + gradient.sum()), value - at.value, xp.inf)
        is_lower = rise <= 1e-4 * length * slope
        pairs = zip((length, value, gradient), best, strict=True)
        reach, value, gradient = (xp.where(is_lower, new, old) for new, old in pairs)
        has_eased = gradient @ move > 0.9 * slope
        too_far = xp.where(is_lower & ~has_eased, too_far, length)
        # Until a step succeeds, try the lowest point of a parabola. After that, bisect.
        lowest = length * xp.clip(0.5 / (1 - rise / (length * slope)), 0.1, 0.5)
        return xp.where(reach > 0, (reach + too_far) / 2, lowest), too_far, (reach, value, gradient)

    def has_room(state: tuple[A, A, tuple[A, A, A]]) -> A:
        """At a cliff the slope never eases, so the bisection also ends when it is narrow."""
        _, too_far, (reach, _, _) = state
        return (-slope * (too_far - reach) > least) & (reach < 0.99999 * too_far)

    longest = xp.minimum(1, _LONGEST_STEP / xp.abs(move).max())
    first = longest, longest, (xp.zeros_like(longest), at.value, at.gradient)
    return _while(has_room, attempt, first)[2]


def _newton_step(gradient: A, hessian: A, least: A, most: A) -> A:
    """Follow Newton's step to the first bound, hold that element there, and go on with the rest."""
    xp = gradient.__array_namespace__()

    def go_on(state: tuple[A, A, A]) -> tuple[A, A, A]:
        move, held, _ = state
        # The small addition to the diagonal keeps rounding from making the matrix singular.
        free = xp.outer(~held, ~held) * hessian + xp.diag(held + 1e-13 * xp.diag(hessian))
        further = xp.linalg.solve(free, ~held * -(gradient + hessian @ move))
        room = xp.where(further == 0, xp.inf, (xp.where(further < 0, least, most) - move) / further)
        share = xp.clip(room.min(), 0, 1)
        return move + share * further, held | (room <= share), share < 1

    held = _is_held(gradient, least, most)
    onto_bounds = xp.where(held & (gradient != 0), xp.where(gradient > 0, least, most), 0.0)
    first = onto_bounds, held, xp.asarray(True)
    return _while(lambda state: state[2], go_on, first)[0]


def _is_held(gradient: A, least: A, most: A) -> A:
    """Tell which elements press against a bound, from the least and most that each may move."""
    return ((least > -_NEAR) & (gradient >= 0)) | ((most < _NEAR) & (gradient <= 0))


def _while(goes_on: Callable[[State], A], step: Callable[[State], State], state: State) -> State:
    if isinstance(state[0], jax.Array):
        return jax.lax.while_loop(goes_on, step, state)
    with np.errstate(all="ignore"):  # as in JAX: every step checks what it is given
        while goes_on(state):
            state = step(state)
    return state
