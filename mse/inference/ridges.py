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

from mse.inference.objective import FitObjective, Problem
from mse.inference.parameters import Vector
from mse.schema import replace

_MOST_STEPS, _SOLVED, _REACHED, _PENALTY = 100, 1e-14, 1e-6, 1000.0


class StraightenedProblem(Problem):
    """The same objective, of a vector that has the model's stand-ins in place of parameters."""

    def __init__(self, plain: Problem) -> None:
        objective = _Straightened(plain.objective.likelihood, plain.space)
        super().__init__(objective, plain.parameters, len(plain.all_years), plain.labels)
        self.difference_step = 1e-5
        low, high = plain.space.low.copy(), plain.space.high.copy()
        for name, limits in objective.likelihood.stand_in_bounds.items():
            inside = plain.space.positions(name)[1]
            low[inside], high[inside] = limits
        self.space, self._at = replace(plain.space, low=low, high=high), plain._at
        self._from_parameters = self._compiled(_Straightened.with_stand_ins, objective)

    def to_parameters(self, vector: Vector, used: np.ndarray | None = None) -> Vector:
        return np.asarray(self._evaluate(vector, used))[-len(vector) :]

    def from_parameters(self, vector: Vector, used: np.ndarray | None = None) -> Vector:
        return np.clip(self._from_parameters(vector, used), self.space.low, self.space.high)

    def reaches(self, parameters: Vector) -> bool:
        """Whether these are solved back from their stand-ins, as they are if those are monotone."""
        again = self.to_parameters(self.from_parameters(parameters))
        return bool(np.abs(again - parameters).max() < 1e-4)


class _Straightened(FitObjective):
    def evaluate(self, vector: Array, used: Array) -> tuple[Array, tuple[Array | bool, Array]]:
        missed = jnp.zeros(())
        for name in filter(self.space.is_free, self.likelihood.stand_in_bounds):
            vector, misses = self._solved(name, vector, used)
            missed += (misses**2).sum()
        point = self.at(vector, used)
        possible = point.prediction.possible & (missed < _REACHED**2)
        return point.objective + _PENALTY * missed, (possible, vector)

    def with_stand_ins(self, parameters: Array, used: Array) -> Array:
        vector = parameters
        for name in self.likelihood.stand_in_bounds:
            inside = self.space.positions(name)[1]
            vector = vector.at[inside].set(self._stand_in(name, parameters, used))
        return vector

    def _stand_in(self, name: str, parameters: Array, used: Array) -> Array:
        values, own = self.space.values(parameters)[0], self.space.positions(name)[0]
        return self.likelihood.stand_ins(values, used)[name][own]

    def _solved(self, name: str, vector: Array, used: Array) -> tuple[Array, Array]:
        """Put this parameter in place of its stand-in, and tell by how much that is missed.

        It is missed where the parameter would have to leave its bounds.
        """
        inside = self.space.positions(name)[1]

        def miss(own: Array, vector: Array) -> Array:
            return self._stand_in(name, vector.at[inside].set(own), used) - vector[inside]

        held, low, high = jax.lax.stop_gradient(vector), self.space.low, self.space.high
        root, slope = _root(lambda x: miss(x, held), low[inside], high[inside])
        missed = miss(root, vector)
        # This is zero, but has the root's derivative (the implicit function theorem).
        shift = (missed - jax.lax.stop_gradient(missed)) / jnp.where(slope > 0, slope, jnp.inf)
        is_reached = jnp.abs(missed) < _REACHED
        solved = vector.at[inside].set(root - jnp.where(is_reached, shift, 0))
        return solved, jnp.where(is_reached, 0, missed)


def _root(rising: Callable[[Array], Array], low: Vector, high: Vector) -> tuple[Array, Array]:
    """Find each element's root and the slope there, by Newton's method in a shrinking bracket."""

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
