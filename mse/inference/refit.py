"""A fit that never leaves compiled code, as those within a simulation must not."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.inference.compiled_search import Curvature, Vector, minimise
from mse.inference.objective import FitObjective
from mse.inference.parameters import Values
from mse.inference.search import CONVERGED, VAGUE


class Refit(NamedTuple):
    values: Values
    covariance: Float[Array, "free free"]
    converged: Array
    on_bound: Array


def refit(
    objective: FitObjective,
    used: Array,
    last: Values,
    others: Sequence[Values] = (),
    scale: str | None = None,
    thorough: bool = False,
) -> Refit:
    """From the `last` estimates, or if those are NaN from the best of the `others`.

    A `thorough` fit always compares them all, and uses the exact Hessian: it suits a model that
    is cheap and awkward. No fit has converged unless an element of `scale` is determined.
    """
    space = objective.space

    def function(vector: Vector) -> Array:
        return objective.at(vector, used).objective

    vectors = jnp.stack([space.vector(start) for start in (last, *others)])
    best: Any = 0
    if others:
        compares = thorough | jnp.isnan(jax.tree.leaves(last)[0]).any()
        best = jax.lax.cond(
            compares, lambda: jnp.nanargmin(jax.vmap(function)(vectors)), lambda: jnp.array(0)
        )
    curvature = _exact(function) if thorough else _by_information(objective, used)
    found = minimise(function, curvature, vectors[best], space.low, space.high)
    converged = found.to_gain < CONVERGED
    if scale is not None and len(own := space.positions(scale)[1]):
        place = (found.vector - space.low) / (space.high - space.low)
        known = (jnp.diag(found.covariance) < VAGUE**2) & (jnp.abs(place - 0.5) < 0.475)
        converged &= known[own].any()
    return Refit(space.values(found.vector)[0], found.covariance, converged, found.on_bound.any())


def _exact(function: Callable[[Vector], Array]) -> Curvature:
    def gradient(vector: Vector) -> tuple[Vector, tuple[Array, Vector]]:
        slope, value = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(vector)
        return slope, (value, slope)

    def curvature(vector: Vector) -> tuple[Array, Vector, Array]:
        bend, (value, slope) = jax.jacfwd(gradient, has_aux=True)(vector)
        return value, slope, bend

    return curvature


def _by_information(objective: FitObjective, used: Array) -> Curvature:
    """Fisher's information takes one forward pass, where the Hessian would take several."""

    def standardised(vector: Vector) -> tuple[tuple[Array, list[Array]], Array]:
        point = objective.at(vector, used)
        terms = point.prediction.terms.values()
        rows = [x.standardised(x.data.weights(used) * jnp.ones(len(x.predicted))) for x in terms]
        return (point.objective, rows), point.objective

    def curvature(vector: Vector) -> tuple[Array, Vector, Array]:
        (slope, jacobians), value = jax.jacfwd(standardised, has_aux=True)(vector)
        of_priors = jax.hessian(lambda x: objective.space.values(x)[1])(vector)
        return value, slope, of_priors + sum(x.T @ x for x in jacobians)

    return curvature
