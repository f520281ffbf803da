"""Finding a minimum within bounds without leaving compiled code, as the loop's refits must.

Optimistix's BFGS does the search. Each round of it is set in the coordinates that the curvature
makes round, so that a start from last year's answer needs only a few steps.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import select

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


def _inverse_root(bend: Array) -> Array:
    """R, with R Rᵀ the inverse. A direction that bends down is taken to bend up as much."""
    size = jnp.sqrt(jnp.abs(jnp.diag(bend)))
    bends, directions = jnp.linalg.eigh(bend / jnp.outer(size, size))
    return directions / jnp.sqrt(jnp.maximum(jnp.abs(bends), 1e-12)) / size[:, None]
