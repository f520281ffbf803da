"""Helpers for arrays whose last axis is the replicate."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PyTree

T = TypeVar("T")

_MOST_WRITTEN_OUT = 4


def once(tree: T) -> T:
    """Compute these arrays here. XLA would otherwise repeat their whole recipe for every reader."""
    return jax.lax.optimization_barrier(tree)


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: ArrayLike = 0.0) -> Array:
    """`numerator / denominator`, or `otherwise` where the denominator is not positive."""
    positive = jnp.greater(denominator, 0)
    return jnp.where(
        positive, jnp.divide(numerator, jnp.where(positive, denominator, 1)), otherwise
    )


@jax.custom_jvp
def fast_log(x: Array) -> Array:
    """The logarithm of positive, normal numbers, to full precision.

    XLA vectorises the single-precision `log`, but not the double-precision one.
    """
    if x.dtype == jnp.float32:
        return jnp.log(x)
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - np.float64(0.5**0.5).view(np.int64)) >> 52
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    s = (mantissa - 1) / (mantissa + 1)
    series = jnp.zeros_like(s)  # of 2 artanh(s) / s
    for power in range(21, 0, -2):
        series = series * (s * s) + 2 / power
    return jnp.where(x == x, exponent * np.log(2) + s * series, x)


fast_log.defjvps(lambda change, _, x: change / x)


def rounding(like: Array) -> float:
    """A relative error that sums and products of such numbers stay under."""
    return 4e-6 if like.dtype == jnp.float32 else 1e-13


def in_single_precision(tree: T) -> T:
    narrower = {"float64": jnp.float32, "int64": jnp.int32}
    return jax.tree.map(
        lambda x: x.astype(narrower.get(x.dtype.name, x.dtype)) if eqx.is_array(x) else x, tree
    )


def shares(weights: Array, axis: int | tuple[int, ...] = 0) -> Array:
    """`weights` scaled to sum to one along `axis`, or zeros where they sum to zero."""
    return weights * ratio(1.0, weights.sum(axis, keepdims=True))


def total(terms: Sequence[Array] | Array) -> Array:
    """The sum along the first axis. A short one is written out, which XLA fuses with its terms."""
    if not isinstance(terms, Sequence) and len(terms) > _MOST_WRITTEN_OUT:
        return terms.sum(0)
    return functools.reduce(operator.add, terms)


def scaled(tree: T, factor: ArrayLike) -> T:
    return jax.tree.map(lambda x: x * factor, tree)


def widen(tree: T, width: int) -> T:
    """Give every array its own value for each of `width` replicates."""
    return jax.tree.map(lambda x: jnp.broadcast_to(x, (*jnp.shape(x)[:-1], width)), tree)


def width_of(*trees: object) -> int:
    """The number of replicates that these arrays tell apart: one, or all in the batch."""
    return max(array.shape[-1] for array in jax.tree.leaves(trees))


def select(condition: ArrayLike, chosen: T, other: T) -> T:
    """`jnp.where` over two trees of one structure."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, other)


def all_hold(checks: Sequence[Array]) -> Array:
    """For each replicate, whether every element of every check is true."""
    holds = jnp.ones(1, bool)
    for check in checks:
        holds &= check.reshape(-1, check.shape[-1]).all(0)
    return holds


def with_replicate_axis(tree: T) -> T:
    """One replicate's arrays as a batch of one."""
    return jax.tree.map(lambda x: x[..., None] if eqx.is_array(x) else x, tree)


def for_each_replicate(
    function: Callable[..., T], width: int, *arguments: object, only: np.ndarray | None = None
) -> T:
    """Apply a function that is written for one replicate to a batch.

    Scalars, and arrays with a last axis of length one, are shared, so that what the function
    computes from them alone is computed once. With `only`, that many replicates take their turns
    one after another, and the rest are given zeros.
    """
    own, shared = eqx.partition(arguments, lambda x: eqx.is_array(x) and x.shape[-1:] > (1,))
    shared = jax.tree.map(lambda x: x[..., 0] if eqx.is_array(x) and x.ndim else x, shared)

    def one(own: PyTree[Array]) -> T:
        return function(*eqx.combine(own, shared))

    if only is None:
        return jax.vmap(one, in_axes=-1, out_axes=-1, axis_size=width)(own)

    @jax.jit  # so that finding the shapes does not trace it a second time  # noqa: TID251
    def turn(index: Array) -> T:
        return one(jax.tree.map(lambda x: x[..., index], own))

    blank = jax.tree.map(jnp.zeros_like, turn.eval_shape(jnp.arange(width)[0]))
    results = jax.lax.map(
        lambda index: jax.lax.cond(index < only, turn, lambda _: blank, index), jnp.arange(width)
    )
    return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), results)
