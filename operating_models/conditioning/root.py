"""Many one-dimensional roots at once, where each evaluation is a whole simulation.

General solvers would couple the replicates of a batch through one stopping rule, and would not
hand back the last simulation.
"""

from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import rounding

T = TypeVar("T")

_MOST_PASSES = 60


def _is_close(miss: Array) -> Array:
    return jnp.abs(miss) <= max(1e-8, 10 * rounding(miss))


class _Search(eqx.Module):
    """A secant search that keeps inside its bracket. An element stays put once it is close."""

    passes: Array
    guess: Array
    last_guess: Array
    last_miss: Array
    low: Array
    high: Array

    def after(self, miss: Array) -> "_Search":
        guess, moved = self.guess, self.guess - self.last_guess
        low, high = jnp.where(miss < 0, guess, self.low), jnp.where(miss > 0, guess, self.high)
        slope = (miss - self.last_miss) / jnp.where(moved == 0, 1, moved)
        slope = jnp.where((moved != 0) & (slope > 0), slope, 1)
        proposal = guess - jnp.clip(miss / slope, -1, 1)
        proposal = jnp.where((low < proposal) & (proposal < high), proposal, (low + high) / 2)
        proposal = jnp.where(_is_close(miss), guess, proposal)
        return _Search(self.passes + 1, proposal, guess, miss, low, high)


def find_root(function: Callable[[Array], tuple[Array, T]], start: Array) -> tuple[Array, T]:
    """The roots of an elementwise increasing function (NaN if not found), and its by-product."""

    def unfinished(carry: tuple[_Search, T]) -> Array:
        search = carry[0]
        return (~_is_close(search.last_miss) & ~jnp.isnan(search.last_miss)).any() & (
            search.passes < _MOST_PASSES
        )

    def improve(carry: tuple[_Search, T]) -> tuple[_Search, T]:
        miss, product = function(carry[0].guess)
        return carry[0].after(miss), product

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, start)[1])
    search = _Search(jnp.array(0), start, start, start * 0 + 1, start - jnp.inf, start + jnp.inf)
    search, product = jax.lax.while_loop(unfinished, improve, (search, blank))
    return jnp.where(_is_close(search.last_miss), search.last_guess, jnp.nan), product
