"""The function that is minimised or sampled, compiled once for all data of one shape."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine import runtime
from mse.inference.likelihood import Likelihood, Prediction
from mse.inference.parameters import Parameter, Space, Values, Vector

Labels = Mapping[str, Sequence[object]]
"""Along each axis of a model's observations, and of each vector quantity under its own name."""


class Point(eqx.Module):
    """A model at one set of parameters."""

    values: Values
    prediction: Prediction
    log_densities: dict[str, Array]
    nll: Array
    """Of the data alone."""
    objective: Array


class FitObjective(eqx.Module):
    likelihood: Likelihood
    space: Space

    def at(self, vector: Array, used: Array) -> Point:
        values, prior = self.space.values(vector)
        prediction = self.likelihood.predict(values, used)
        terms = prediction.terms.items()
        densities = {name: x.log_density() * x.data.weights(used) for name, x in terms}
        nll: Any = -sum(x.sum() for x in densities.values())
        return Point(values, prediction, densities, nll, nll + prediction.penalty + prior)


def _with_gradient(objective: FitObjective, vector: Array, used: Array) -> Array:
    """The objective, whether the stock is possible, and then the gradient."""

    def value(vector: Array) -> tuple[Array, Array | bool]:
        point = objective.at(vector, used)
        return point.objective, point.prediction.possible

    found, gradient = jax.value_and_grad(value, has_aux=True)(vector)
    return jnp.concatenate([jnp.stack(found), gradient])


class Problem:
    """An objective that answers in NumPy. Use it within `runtime.computing`."""

    difference_step = 1e-7
    """Between the gradients whose difference is the Hessian."""

    def __init__(
        self, objective: FitObjective, parameters: Sequence[Parameter], years: int, labels: Labels
    ) -> None:
        self.parameters, self.labels = parameters, labels
        self.objective, self.space, self.all_years = objective, objective.space, np.ones(years)
        self._at, self._evaluate = (bound(f, objective) for f in (FitObjective.at, _with_gradient))

    def at(self, vector: Vector, used: np.ndarray | None = None) -> Point:
        found = self._at(vector, self.all_years if used is None else used)
        return jax.tree.map(np.asarray, found)

    def gradient(self, vector: Vector, used: np.ndarray | None = None) -> tuple[float, Vector]:
        found = self._evaluated(vector, used)
        return float(found[0]), found[2 : 2 + len(vector)]

    def gradient_if_possible(self, vector: Vector) -> tuple[float, Vector]:
        """The objective is infinite where the simulator could not run the history."""
        found = self._evaluated(vector, None)
        return float(found[0]) if found[1] else np.inf, found[2 : 2 + len(vector)]

    def to_parameters(self, vector: Vector, used: np.ndarray | None = None) -> Vector:
        """The parameters that a vector stands for, where a subclass has other coordinates."""
        return vector

    def from_parameters(self, vector: Vector, used: np.ndarray | None = None) -> Vector:
        return vector

    def _evaluated(self, vector: Vector, used: np.ndarray | None) -> np.ndarray:
        return np.asarray(self._evaluate(vector, self.all_years if used is None else used))


def bound(function: Callable, first: Any, *settings: Any) -> Callable:
    """`function(first, *settings, ...)`, compiled. Unlike `filter_jit`, it inspects them once."""
    leaves, structure = jax.tree.flatten(first)
    arrays = [jax.device_put(x) for x in leaves if eqx.is_array(x)]
    others = tuple(None if eqx.is_array(x) else x for x in leaves)
    return functools.partial(_compiled(function, structure, others, settings), arrays)


@functools.lru_cache(maxsize=32)
def _compiled(function: Callable, structure: Any, others: tuple, settings: tuple) -> Callable:
    def call(arrays: list[Array], *arguments: Any) -> Any:
        left = iter(arrays)
        first = jax.tree.unflatten(structure, [next(left) if x is None else x for x in others])
        return function(first, *settings, *arguments)

    runtime.make_room()
    return jax.jit(call)
