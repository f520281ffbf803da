"""The maximum of a curve on an even grid, or where it falls to a level, for each replicate.

Equilibria on a shared grid are mostly the same work for every replicate, where a search of each
replicate's own would cost more than the projection.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from mse.engine.batching import once, rounding, select

_REACH = 4
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_OFFSETS).astype(float))
_NEWTON_STEPS = 6

Curves = Float[Array, "node term *batch"]


class Point(eqx.Module):
    """A position on the grid, between nodes."""

    node: Int[Array, "*batch"]
    offset: Float[Array, "*batch"]
    at_start: Bool[Array, "*batch"]
    at_end: Bool[Array, "*batch"]

    def read(self, curves: Curves) -> Float[Array, "term *batch"]:
        """Each curve's value here, by local polynomial, or zero where that is negative."""
        return jnp.maximum(_horner(_polynomial(curves, self.node), self.offset)[0], 0)


def maximise(curves: Curves, weights: Array | float = 1.0) -> Point:
    """Where the weighted sum of the terms is greatest, each term counting as at least zero.

    The terms are interpolated before they are cut off, so the kink where one stock is lost does
    not disturb the optimum.
    """
    total, last = once((weights * jnp.maximum(curves, 0)).sum(1)), len(curves) - 1
    # On a flat top, rounding must not choose among the nodes: the least effort is taken.
    highest = total.max(0)
    best = _first(total >= highest - rounding(total) * jnp.abs(highest))
    node = jnp.clip(best, _REACH, last - _REACH)
    coefficients = _polynomial(curves, node)
    centre = (best - node).astype(float)

    def improve(_: int, offset: Array) -> Array:
        value, gradient, hessian = _horner(coefficients, offset)
        gradient, hessian = ((weights * (value > 0) * x).sum(0) for x in (gradient, hessian))
        step = jnp.where(hessian < 0, gradient / jnp.where(hessian < 0, -hessian, 1), 0)
        return jnp.clip(offset + step, centre - 1, centre + 1)

    offset = jax.lax.fori_loop(0, _NEWTON_STEPS, improve, centre)
    return Point(node, offset, best == 0, best == last)


def crossing(curves: Curves, level: Array) -> Point:
    """Where the sum of the terms first falls to `level`, each term counting as at least zero."""
    under = jnp.maximum(curves, 0).sum(1) < level
    first = _first(under)
    node = jnp.clip(first, _REACH, len(curves) - 1 - _REACH)
    coefficients = _polynomial(curves, node)
    beyond = (first - node).astype(float)

    def improve(_: int, offset: Array) -> Array:
        value, gradient, _ = _horner(coefficients, offset)
        value, gradient = (((value > 0) * x).sum(0) for x in (value, gradient))
        step = jnp.where(
            gradient < 0, (value - level) / jnp.where(gradient < 0, -gradient, 1), -0.25
        )
        return jnp.clip(offset + step, beyond - 1, beyond)

    offset = jax.lax.fori_loop(0, _NEWTON_STEPS, improve, beyond - 0.5)
    return Point(node, offset, under[0], ~under.any(0))


def earlier(point: Point, other: Point | None) -> Point:
    if other is None:
        return point
    first, second = (jnp.where(x.at_end, jnp.inf, x.node + x.offset) for x in (point, other))
    return select(second < first, other, point)


def _first(holds: Bool[Array, "node *batch"]) -> Array:
    """The first node at which it holds, or the last. XLA vectorises this form, but not `argmax`."""
    nodes = jnp.arange(len(holds), dtype=jnp.int32).reshape(-1, *[1] * (holds.ndim - 1))
    return once(jnp.where(holds, nodes, len(holds) - 1).min(0))


def _polynomial(curves: Curves, node: Array) -> list[Array]:
    """Coefficients, highest power first, of the polynomial through the nodes around `node`."""
    around = node + _OFFSETS.reshape(-1, 1, *[1] * node.ndim)
    values = jnp.take_along_axis(curves, around, axis=0, mode="promise_in_bounds")
    return list(jnp.tensordot(_TO_COEFFICIENTS, values, axes=1))


@jax.jit  # so that it is traced once for each shape  # noqa: TID251
def _horner(coefficients: list[Array], x: Array) -> tuple[Array, Array, Array]:
    """The polynomial's value and its first two derivatives."""
    value = coefficients[0]
    gradient = hessian = jnp.zeros_like(value)
    for coefficient in coefficients[1:]:
        value, gradient, hessian = (
            value * x + coefficient,
            gradient * x + value,
            hessian * x + 2 * gradient,
        )
    return value, gradient, hessian
