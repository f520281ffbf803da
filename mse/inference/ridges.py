"""Coordinates in which a likelihood's narrow, curved ridge is wide and straight.

A stock that has been fished hard is very sensitive to its size: for each growth rate, only a
sliver of sizes neither dies out nor stays full. No search or sampler follows such a ridge for
long. So the model names a stand-in for the size, such as its mean depletion. The search moves the
stand-in, and the size that gives it is solved for at every step.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.inference.objective import FitObjective, Point, Problem, bound
from mse.inference.parameters import Vector
from mse.schema import replace

_MOST_STEPS, _SOLVED, _REACHED, _PENALTY = 100, 1e-14, 1e-6, 1000.0


class StraightenedProblem(Problem):
    """The same objective, of a vector that has the model's stand-ins in place of parameters."""

    difference_step = 1e-5

    def __init__(self, plain: Problem) -> None:
        self.objective, self.all_years, self._plain = plain.objective, plain.all_years, plain
        self.parameters, self.labels = plain.parameters, plain.labels
        low, high = plain.space.low.copy(), plain.space.high.copy()
        self.replaced = np.zeros(len(low), bool)
        for name, limits in self.objective.likelihood.stand_in_bounds.items():
            inside = plain.space.positions(name)[1]
            (low[inside], high[inside]), self.replaced[inside] = limits, True
        self.space = replace(plain.space, low=low, high=high)
        self._evaluate = bound(_with_gradient, self.objective)
        self._from_parameters = bound(_with_stand_ins, self.objective)

    def at(self, vector: Vector, used: np.ndarray | None = None) -> Point:
        return self._plain.at(self.to_parameters(vector, used), used)

    def to_parameters(self, vector: Vector, used: np.ndarray | None = None) -> Vector:
        return self._evaluated(vector, used)[-len(vector) :]

    def from_parameters(self, vector: Vector, used: np.ndarray | None = None) -> Vector:
        found = self._from_parameters(vector, self.all_years if used is None else used)
        return np.clip(np.asarray(found), self.space.low, self.space.high)

    def reaches(self, parameters: Vector) -> bool:
        """Whether these are solved back from their stand-ins, as they are if those are monotone."""
        again = self.to_parameters(self.from_parameters(parameters))
        return bool(np.abs(again - parameters).max() < 1e-4)


def _stand_in(objective: FitObjective, name: str, vector: Array, used: Array) -> Array:
    values, own = objective.space.values(vector)[0], objective.space.positions(name)[0]
    return objective.likelihood.stand_ins(values, used)[name][own]


def _with_stand_ins(objective: FitObjective, parameters: Array, used: Array) -> Array:
    vector = parameters
    for name in objective.likelihood.stand_in_bounds:
        inside = objective.space.positions(name)[1]
        vector = vector.at[inside].set(_stand_in(objective, name, parameters, used))
    return vector


def _with_gradient(objective: FitObjective, vector: Array, used: Array) -> Array:
    """The objective, whether the stock is possible, the gradient, and then the parameters."""

    def value(vector: Array) -> tuple[Array, tuple[Array, Array]]:
        parameters, missed = vector, jnp.zeros(())
        for name in objective.likelihood.stand_in_bounds:
            if len(objective.space.positions(name)[1]):
                parameters, misses = _solved(objective, name, parameters, used)
                missed += (misses**2).sum()
        point = objective.at(parameters, used)
        possible = point.prediction.possible & (missed < _REACHED**2)
        return point.objective + _PENALTY * missed, (possible, parameters)

    (found, (possible, parameters)), gradient = jax.value_and_grad(value, has_aux=True)(vector)
    return jnp.concatenate([jnp.stack([found, possible]), gradient, parameters])


def _solved(objective: FitObjective, name: str, vector: Array, used: Array) -> tuple[Array, Array]:
    """The vector with this parameter in place of its stand-in, and by how much that is missed.

    It is missed where the parameter would have to leave its bounds.
    """
    space = objective.space
    inside = space.positions(name)[1]

    def miss(own: Array, vector: Array) -> Array:
        return _stand_in(objective, name, vector.at[inside].set(own), used) - vector[inside]

    held = jax.lax.stop_gradient(vector)
    root, slope = _root(lambda x: miss(x, held), space.low[inside], space.high[inside])
    missed = miss(root, vector)
    # This is zero, but has the root's derivative (the implicit function theorem).
    shift = (missed - jax.lax.stop_gradient(missed)) / jnp.where(slope > 0, slope, jnp.inf)
    is_reached = jnp.abs(missed) < _REACHED
    solved = vector.at[inside].set(root - jnp.where(is_reached, shift, 0))
    return solved, jnp.where(is_reached, 0, missed)


def _root(rising: Callable[[Array], Array], low: Vector, high: Vector) -> tuple[Array, Array]:
    """Each element's root and the slope there, by Newton's method within a shrinking bracket."""

    def improve(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        x, low, high, _, last_move, steps = carry
        value, slope = jax.jvp(rising, (x,), (jnp.ones_like(x),))
        low, high = jnp.where(value > 0, low, x), jnp.where(value > 0, x, high)
        newton = x - value / slope
        is_sound = (newton >= low) & (newton <= high) & (jnp.abs(newton - x) < last_move)
        following = jnp.where(is_sound, newton, (low + high) / 2)
        following = jnp.where(is_solved(x, last_move), x, following)
        return following, low, high, slope, jnp.abs(following - x), steps + 1

    def is_solved(x: Array, last_move: Array) -> Array:
        return last_move < _SOLVED * (100 + jnp.abs(x))

    def goes_on(carry: tuple[Array, ...]) -> Array:
        return ~is_solved(carry[0], carry[4]).all() & (carry[5] < _MOST_STEPS)

    first = (low + high) / 2, low, high, jnp.ones_like(low), high - low, 0
    root, _, _, slope, _, _ = jax.lax.while_loop(goes_on, improve, tuple(map(jnp.asarray, first)))
    return root, slope
