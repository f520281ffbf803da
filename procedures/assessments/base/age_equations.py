"""What numbers and fishing mortality (F) at age imply, in one year or along any leading axes."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.data.at_age import Biology, Design
from mse.inference.parameters import module_of

AtAge = Float[Array, "*year age"]
ByFleet = Float[Array, "*year fleet age"]


def total_mortality(fishing: ByFleet, biology: Biology[Array]) -> AtAge:
    return biology.natural_mortality + fishing.sum(-2)


def survivors(numbers: AtAge, mortality: AtAge) -> AtAge:
    """Give the numbers that start the next year, with a plus group and without its recruits."""
    alive = numbers * jnp.exp(-mortality)
    plus = alive[..., -2:].sum(-1, keepdims=True)
    return jnp.concatenate([0 * plus, alive[..., :-2], plus], -1)


def spawning_biomass(
    numbers: AtAge, fishing: ByFleet, biology: Biology[Array]
) -> Float[Array, " *year"]:
    """Give the SSB in tonnes, at the time of spawning."""
    earlier = biology.before_spawning * biology.natural_mortality
    earlier = earlier + biology.fishing_before_spawning * fishing.sum(-2)
    return (numbers * jnp.exp(-earlier) * biology.maturity * biology.weight).sum(-1)


def catch_at_age(numbers: AtAge, fishing: ByFleet, biology: Biology[Array]) -> ByFleet:
    """Give the millions that each fleet kills, by Baranov's equation."""
    mortality = total_mortality(fishing, biology)
    return fishing * (numbers * -jnp.expm1(-mortality) / mortality)[..., None, :]


def present(numbers: AtAge, fishing: ByFleet, biology: Biology[Array], timing: float) -> AtAge:
    """Give the numbers alive when the share `timing` of the year has passed."""
    return numbers * jnp.exp(-timing * total_mortality(fishing, biology))


def sampled(design: Design, ages: tuple[int, ...]) -> np.ndarray:
    """Mark the ages whose fish it counts, those within its plus group too."""
    return design.covers(ages) | (design.has_plus_group & (np.array(ages) > design.ages[1]))


def grouped(values: AtAge, design: Design, ages: tuple[int, ...]) -> AtAge:
    """Add the older fish to a series' plus group. The ages that it lacks keep their values."""
    if not design.has_plus_group or design.ages[1] >= ages[-1]:
        return values
    last = ages.index(design.ages[1])
    return values.at[..., last].add(values[..., last + 1 :].sum(-1))


def per_recruit(mortality: Float[Array, " age"]) -> Float[Array, " age"]:
    """Give the steady numbers from one recruit a year, with a plus group."""
    xp = module_of(mortality)
    alive = xp.exp(mortality - mortality.cumsum())
    return xp.append(alive[:-1], alive[-1] / -xp.expm1(-mortality[-1]))
