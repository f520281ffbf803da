"""The maximum of a curve that is known on an even grid, found for each replicate.

Equilibria on a shared grid are mostly the same work for every replicate, where a search of each
replicate's own would cost more than the projection.
"""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from mse.engine.batching import once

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
    # This is `argmax`, in a form that XLA vectorises.
    nodes = jnp.arange(len(curves), dtype=jnp.int32).reshape(-1, *[1] * (total.ndim - 1))
    best = once(jnp.where(total == total.max(0), nodes, last).min(0))
    node = jnp.clip(best, _REACH, last - _REACH)
    coefficients = _polynomial(curves, node)
    offset = centre = (best - node).astype(float)
    for _ in range(_NEWTON_STEPS):
        value, slope, bend = _horner(coefficients, offset)
        slope, bend = ((weights * (value > 0) * x).sum(0) for x in (slope, bend))
        step = jnp.where(bend < 0, slope / jnp.where(bend < 0, -bend, 1), 0)
        offset = jnp.clip(offset + step, centre - 1, centre + 1)
    return Point(node, offset, best == 0, best == last)


def _polynomial(curves: Curves, node: Array) -> list[Array]:
    """Coefficients, highest power first, of the polynomial through the nodes around `node`."""
    around = node + _OFFSETS.reshape(-1, 1, *[1] * node.ndim)
    values = jnp.take_along_axis(curves, around, axis=0, mode="promise_in_bounds")
    return list(jnp.tensordot(_TO_COEFFICIENTS, values, axes=1))


def _horner(coefficients: list[Array], x: Array) -> tuple[Array, Array, Array]:
    """The polynomial's value and its first two derivatives."""
    value = coefficients[0]
    slope = bend = jnp.zeros_like(value)
    for coefficient in coefficients[1:]:
        value, slope, bend = value * x + coefficient, slope * x + value, bend * x + 2 * slope
    return value, slope, bend
