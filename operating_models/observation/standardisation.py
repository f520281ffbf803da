"""Standardising effort among fleets, so that a change in their mix is not read as one of stock."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio

_PASSES = 100

History = Float[Array, "year species fleet replicate"]


def relative_power(catch: History, effort: History) -> Float[Array, "species fleet replicate"]:
    """What a unit of each fleet's effort is worth, where the mean over the history is one.

    These are the fleet effects in catch = effort × year effect × fleet effect, a Poisson
    regression, which is solved by proportional fitting. A fleet that never fished counts as one.
    """
    catch = jnp.where(effort > 0, catch, 0)

    def improve(_: int, power: Array) -> Array:
        abundance = ratio(catch.sum(2), (power * effort).sum(2))[:, :, None]
        power = ratio(catch.sum(0), (abundance * effort).sum(0), 1.0)
        return power * ratio(effort.sum((0, 2)), (power * effort).sum((0, 2)), 1.0)[:, None]

    power = jax.lax.fori_loop(0, _PASSES, improve, jnp.ones_like(catch[0]))
    return jnp.where(effort.sum(0) > 0, power, 1)
