"""Movement between areas at the end of a step, and what a year of it leaves where."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import total
from mse.operating_models.biology.recruitment import ByStock

Moves = Float[Array, "step area destination replicate"]
"""Each area's shares sum to one. The step axis has length one if all steps are alike."""


def with_those_that_stay(movement: Array) -> Moves:
    staying = jnp.maximum(1 - movement.sum(2, keepdims=True), 0)
    same = jnp.expand_dims(jnp.eye(movement.shape[1]), tuple(range(2, movement.ndim - 1)))
    return movement + same * staying


def in_step(array: Array, step: Array | int) -> Array:
    return array[0] if len(array) == 1 else array[step]


def moved(animals: Float[Array, "*axes area replicate"], moves: Moves | None, step: Array) -> Array:
    if moves is None:
        return animals
    arrivals = [animals[..., area, None, :] * to for area, to in enumerate(in_step(moves, step))]
    return total(arrivals)


class Carryover(eqx.Module):
    """The share of the animals that start a year in each area that end it in each."""

    kept: Float[Array, "area replicate"] | Float[Array, "area destination replicate"]

    @classmethod
    def of(cls, survival: Float[Array, "step area replicate"], moves: Moves | None) -> "Carryover":
        if moves is None:
            return cls(survival.prod(0))

        def step(kept: Array, index: Array) -> tuple[Array, None]:
            return moved(kept * survival[index], moves, index), None

        start = jnp.eye(moves.shape[1])[..., None] * jnp.ones_like(survival[0] * moves[0])
        return cls(jax.lax.scan(step, start, jnp.arange(len(survival)))[0])

    def carried(self, animals: ByStock) -> ByStock:
        return animals * self.kept if self.kept.ndim == 2 else (animals[:, None] * self.kept).sum(0)

    def accumulated(self, yearly: ByStock, growth: Array | float = 1.0) -> ByStock:
        """The sum of all years' additions, each carried over and times `growth` for every year."""
        kept = self.kept * growth
        if self.kept.ndim == 2:
            return yearly / (1 - kept)
        matrix = jnp.eye(len(kept)) - kept.transpose(2, 1, 0)
        return jnp.linalg.solve(matrix, yearly.T[..., None])[..., 0].T
