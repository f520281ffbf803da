"""A year of fishing whose effort is given: no decisions, no limits and no noise in the fleet."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import once, widen, width_of
from mse.operating_models.community import Community, States, add
from mse.operating_models.observation import Survey
from mse.operating_models.populations.population import Annual, Forcing
from mse.operating_models.tally import Haul, Takings, Tally
from mse.parts import replace

Pattern = Float[Array, "step fleet area replicate"]


def fish_year(
    community: Community,
    states: States,
    effort: Pattern,
    power: Float[Array, "step replicate"],
    forcing: tuple[Forcing, ...],
    surveys: dict[str, Survey],
    usual: Pattern | None = None,
) -> tuple[States, Tally, Annual, tuple[Haul, ...]]:
    """Next year's states, this year's totals, and the hauls with a leading step axis.

    A step without effort is skipped, which hides its derivatives, unless it has `usual` effort.
    """
    width = width_of(states)
    effective, fished = once(
        (effort * power[:, None, None], (effort if usual is None else usual).any((1, 2, 3)))
    )
    blank = community.blank_tally(surveys, width)

    def step(carry: tuple[States, Tally], index: Array) -> tuple[tuple[States, Tally], tuple]:
        states, tally = community.begin_step(*carry, forcing, surveys, index)
        so_far = tally.takings.hauls

        def fish() -> tuple[States, tuple[Haul, ...], tuple[Haul, ...]]:
            fishing = community.fishing(effective[index], index)
            hauls = widen(community.hauls(states, fishing), width)
            return community.advance(states, fishing, index), add(so_far, hauls), hauls

        def rest() -> tuple[States, tuple[Haul, ...], tuple[Haul, ...]]:
            return community.advance(states, None, index), so_far, blank.takings.hauls

        states, total, hauls = jax.lax.cond(fished[index], fish, rest)
        return (states, replace(tally, takings=replace(tally.takings, hauls=total))), hauls

    (states, tally), by_step = jax.lax.scan(step, (states, blank), jnp.arange(len(effort)))
    states, annual = community.end_year(states, forcing)
    takings = widen(Takings(tally.takings.hauls, effort.sum(0), effective.sum(0)), width)
    return states, replace(tally, takings=takings), annual, by_step
