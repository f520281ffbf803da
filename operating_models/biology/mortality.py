"""What one step's fishing and natural mortality do to the animals that start it."""

from collections.abc import Callable
from typing import Literal

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import once, ratio
from mse.operating_models.year_totals import Cells

CatchEquation = Literal["baranov", "harvest_rate", "pulse_at_start", "pulse_at_end"]

# The share of a step's natural mortality that comes before the catch.
_BEFORE_CATCH = {"harvest_rate": 0.5, "pulse_at_start": 0.0, "pulse_at_end": 1.0}


class Deaths(eqx.Module):
    """All but `take` are shares of each class of animals, by area."""

    survival: Array
    spawning: Array
    """Those that count as there to spawn."""
    exposed: Array
    """Those that count as there to be caught."""
    take: Cells
    """The share of the exposed, if fully selected, that each fleet catches."""


def survival_until(
    equation: CatchEquation, natural: Array, survival: Array, elapsed: float
) -> Array:
    """The share alive when `elapsed` of a step has passed, of which `survival` reach its end."""
    if equation == "baranov":
        return survival**elapsed
    if elapsed > _BEFORE_CATCH[equation] or elapsed == 1:
        return survival * jnp.exp((1 - elapsed) * natural)
    return jnp.exp(-elapsed * natural)


def deaths(
    equation: CatchEquation,
    natural: Array,
    fishing: Cells | None,
    on_classes: Callable[[Cells], Array] = lambda rates: rates.sum(0),
    highest_rate: Array | float = 1.0,
) -> Deaths:
    """`on_classes` gives the rate that the fleets' rates together put on each class.

    Baranov's form is Dichmont et al. (2006), eq. A.2 and A.10, and the harvest rate O'Neill et al.
    (2014), Table 3. The pulses are Hall and Watson (2000), eq. 3, 7 and 11, and Dichmont et al.
    (2010), App. 13, eq. 1 and 3.
    """
    take = jnp.zeros((1, 1, 1)) if fishing is None else fishing
    if equation == "baranov":
        total = natural if fishing is None else natural + on_classes(fishing)
        survival = jnp.exp(-total)
        mean = (1 - survival) / total
        return Deaths(survival, mean, mean, take)
    survival = jnp.exp(-natural)
    if fishing is not None:
        total = fishing.sum(0)
        pulse = equation != "harvest_rate"
        rate = jnp.minimum(total, highest_rate) if pulse else -jnp.expm1(-total)
        take = once(fishing * ratio(rate, total, 1.0))
        survival *= jnp.maximum(1 - on_classes(take), 0)
    exposed = jnp.exp(-_BEFORE_CATCH[equation] * natural)
    return Deaths(survival, jnp.ones((1,) * exposed.ndim), exposed, take)
