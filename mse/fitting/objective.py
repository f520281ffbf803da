"""The function that is minimised or sampled, compiled once for all data of one shape."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from mse.engine import runtime
from mse.fitting.assessment import Likelihood, Prediction
from mse.fitting.parameters import Space, Values, Vector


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


def _with_gradient(objective: FitObjective, vector: Array, used: Array) -> tuple[Array, Array]:
    return jax.value_and_grad(lambda x: objective.at(x, used).objective)(vector)


class Problem:
    """An objective that answers in NumPy. Use it within `runtime.computing`."""

    def __init__(self, objective: FitObjective, years: int) -> None:
        self.objective, self.space, self.all_years = objective, objective.space, np.ones(years)
        self._at, self._gradient = (bound(f, objective) for f in (FitObjective.at, _with_gradient))

    def at(self, vector: Vector, used: np.ndarray | None = None) -> Point:
        found = self._at(vector, self.all_years if used is None else used)
        return jax.tree.map(np.asarray, found)

    def gradient(self, vector: Vector, used: np.ndarray | None = None) -> tuple[float, Vector]:
        value, slope = self._gradient(vector, self.all_years if used is None else used)
        return float(value), np.asarray(slope)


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
