"""Finding a minimum within bounds without leaving compiled code, as the loop's refits must.

Optimistix's BFGS does the search. Each round of it is set in the coordinates that the curvature
makes round, so that a start from last year's answer needs only a few steps.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import select
from mse.inference.objective import FitObjective
from mse.inference.parameters import Values
from mse.inference.search import CONVERGED, VAGUE

Vector = Float[Array, " free"]
Curvature = Callable[[Vector], tuple[Array, Vector, Float[Array, "free free"]]]
"""The value, the gradient, and the Hessian or something like it."""

_MOST_ROUNDS, _STEPS_IN_A_ROUND = 20, 30
# These are in the angles whose sines span the bounds.
_INSIDE, _ON_BOUND, _LONGEST_STEP, _RIDGE = 0.05, 0.02, 0.3, 0.1


class Found(NamedTuple):
    vector: Vector
    covariance: Float[Array, "free free"]
    on_bound: Array
    to_gain: Array
    """What a Newton step still promises."""
    gained: Array
    """In the last round."""


def minimise(
    function: Callable[[Vector], Array],
    curvature: Curvature,
    start: Vector,
    low: Any,
    high: Any,
    settled: float = 1e-6,
) -> Found:
    """It stops when it has under `settled` to gain, or gains next to nothing."""
    import optimistix  # it takes most of a second

    middle, half = (high + low) / 2, (high - low) / 2

    # As in MINUIT: a minimum on a bound is then an ordinary one.
    def vector(angles: Vector) -> Vector:
        return middle + half * jnp.sin(angles)

    def descend(angles: Vector, value: Array, slope: Vector, root: Array) -> tuple[Vector, Array]:
        reach = jnp.abs(root @ (root.T @ slope)).max()
        root *= jnp.sqrt(jnp.minimum(1, _LONGEST_STEP / reach))
        solution: Any = optimistix.minimise(
            lambda move, _: function(vector(angles + root @ move)) - value,
            optimistix.BFGS(rtol=0.0, atol=1e-3),
            jnp.zeros_like(angles),
            max_steps=_STEPS_IN_A_ROUND,
            throw=False,
        )
        moved, gained = angles + root @ solution.value, -solution.state.f_info.f
        is_better = (gained > 0) & jnp.isfinite(moved).all()
        return select(is_better, (moved, gained), (angles, jnp.zeros(())))

    def one_round(carry: tuple[Vector, Found, Array, Array]) -> tuple[Vector, Found, Array, Array]:
        angles, last, rounds, _ = carry
        value, slope, bend = curvature(vector(angles))
        stretch = half * jnp.cos(angles)
        bend = bend * jnp.outer(stretch, stretch)
        bend += jnp.diag(jnp.abs(slope * half * jnp.sin(angles)) + _RIDGE)
        slope, root = slope * stretch, _inverse_root(bend)
        to_gain = ((root.T @ slope) ** 2).sum() / 2
        goes_on = (to_gain > settled) & (last.gained > settled / 10) & (rounds < _MOST_ROUNDS)
        moved, gained = jax.lax.cond(
            goes_on, descend, lambda *_: (angles, last.gained), angles, value, slope, root
        )
        spread = stretch[:, None] * root
        on_bound = jnp.abs(jnp.cos(angles)) < _ON_BOUND
        found = Found(vector(angles), spread @ spread.T, on_bound, to_gain, gained)
        return moved, found, rounds + 1, goes_on

    limit = np.cos(_INSIDE)
    angles = jnp.arcsin(jnp.clip((start - middle) / half, -limit, limit))
    unknown = jnp.array(jnp.inf, float)
    blank = Found(angles, jnp.outer(angles, angles), angles > 0, unknown, unknown)
    first = angles, blank, jnp.array(0), jnp.array(True)
    return jax.lax.while_loop(lambda carry: carry[3], one_round, first)[1]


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


def _inverse_root(bend: Array) -> Array:
    """R, with R Rᵀ the inverse. A direction that bends down is taken to bend up as much."""
    size = jnp.sqrt(jnp.abs(jnp.diag(bend)))
    bends, directions = jnp.linalg.eigh(bend / jnp.outer(size, size))
    return directions / jnp.sqrt(jnp.maximum(jnp.abs(bends), 1e-12)) / size[:, None]
