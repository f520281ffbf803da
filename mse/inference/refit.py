"""A fit that never leaves compiled code, as those within a simulation must not."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.inference.objective import FitObjective
from mse.inference.parameters import Values
from mse.inference.search import CONVERGED, VAGUE, minimise

_TOLERANCE, _ON_BOUND = 1e-6, 1e-4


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
    """Fit from the `last` estimates, or if those are NaN from the best of the `others`.

    A `thorough` fit always compares them all, and uses the exact Hessian: it suits a model that
    is cheap and awkward. No fit has converged unless an element of `scale` is determined.
    """
    space = objective.space
    low, high = jnp.asarray(space.low), jnp.asarray(space.high)

    def function(vector: Array) -> Array:
        return objective.at(vector, used).objective

    def curvature(vector: Array) -> tuple[Array, Array, Array]:
        derivatives = _exact if thorough else _by_information
        value, gradient, hessian = derivatives(objective, vector, used)
        # What the data say nothing of, such as a year yet to come, is as uncertain as its bounds.
        return value, gradient, hessian + jnp.diag(0.4 / (high - low) ** 2)

    vectors = jnp.stack([space.vector(start) for start in (last, *others)])
    best = jnp.array(0)
    if others:
        compares = thorough | jnp.isnan(jax.tree.leaves(last)[0]).any()
        best = jax.lax.cond(
            compares, lambda: jnp.nanargmin(jax.vmap(function)(vectors)), lambda: best
        )
    found = minimise(jax.value_and_grad(function), curvature, vectors[best], low, high, _TOLERANCE)
    room = jnp.minimum(found.vector - low, high - found.vector) / (high - low)
    converged = found.to_gain < CONVERGED
    if scale is not None and space.is_free(scale):
        known = (jnp.diag(found.covariance) < VAGUE**2) & ~found.flat & (room > 0.025)
        converged &= known[space.positions(scale)[1]].any()
    return Refit(space.values(found.vector)[0], found.covariance, converged, room.min() < _ON_BOUND)


def _exact(objective: FitObjective, vector: Array, used: Array) -> tuple[Array, Array, Array]:
    def twice(vector: Array) -> tuple[Array, Array]:
        return (value := objective.at(vector, used).objective), value

    def with_gradient(vector: Array) -> tuple[Array, tuple[Array, Array]]:
        gradient, value = jax.jacfwd(twice, has_aux=True)(vector)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(with_gradient, has_aux=True)(vector)
    return value, gradient, hessian


def _by_information(
    objective: FitObjective, vector: Array, used: Array
) -> tuple[Array, Array, Array]:
    """Fisher's information takes one forward pass, where the Hessian would take several."""

    def standardised(vector: Array) -> tuple[tuple[Array, list[Array]], Array]:
        point = objective.at(vector, used)
        terms = point.prediction.terms.values()
        rows = [x.standardised(x.data.weights(used) * jnp.ones(len(x.predicted))) for x in terms]
        rows += jax.tree.leaves(point.prediction.deviations)
        return (point.objective, rows), point.objective

    space = objective.space
    of_priors = jax.hessian(lambda x: space.values(x)[1])(vector)
    own = objective.likelihood.information(lambda x: space.values(x)[0], vector, used)
    if own is not None:
        value, gradient = jax.value_and_grad(lambda x: objective.at(x, used).objective)(vector)
        return value, gradient, of_priors + own
    (gradient, jacobians), value = jax.jacfwd(standardised, has_aux=True)(vector)
    return value, gradient, of_priors + sum(x.T @ x for x in jacobians)
