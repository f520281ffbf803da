"""A year of fishing whose effort is given: no decisions, no limits and no noise in the fleet."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import once, widen, width_of
from mse.operating_models.observation.sources import Survey
from mse.operating_models.populations.population import Annual, Forcing
from mse.operating_models.stocks import States, Stocks, add
from mse.operating_models.year_totals import Cells, Haul, Takings, Tally
from mse.schema import replace

Pattern = Float[Array, "step fleet area replicate"]


class Responsive(eqx.Module):
    """Effort that depends on the populations as each step finds them."""

    choose: Callable[[States, Array], Cells]
    possible: Pattern
    """Zero throughout a step in which it never fishes."""


class Fished(NamedTuple):
    states: States
    """At the start of the next year."""
    tally: Tally
    annual: Annual
    by_step: Takings


def fish_year(
    stocks: Stocks,
    states: States,
    effort: Pattern | Responsive,
    power: Float[Array, "step replicate"],
    forcing: tuple[Forcing, ...],
    surveys: dict[str, Survey],
    usual: Pattern | None = None,
) -> Fished:
    """A step without effort is skipped, hiding its derivatives, unless it has `usual` effort."""
    width = width_of(states)
    planned = effort.possible if isinstance(effort, Responsive) else effort
    effective, fished = once(
        (planned * power[:, None, None], (planned if usual is None else usual).any((1, 2, 3)))
    )
    blank = stocks.blank_tally(surveys, width)

    def step(carry: tuple[States, Tally], index: Array) -> tuple[tuple[States, Tally], tuple]:
        states, tally = stocks.begin_step(*carry, forcing, surveys, index)
        so_far, chosen = tally.takings.hauls, None
        if isinstance(effort, Responsive):
            chosen = widen(effort.choose(states, index), width)

        def fish() -> tuple[States, tuple[Haul, ...], tuple[Haul, ...]]:
            own = effective[index] if chosen is None else chosen * power[index]
            fishing = stocks.fishing(own, index)
            hauls = widen(stocks.hauls(states, fishing), width)
            return stocks.advance(states, fishing, index), add(so_far, hauls), hauls

        def rest() -> tuple[States, tuple[Haul, ...], tuple[Haul, ...]]:
            return stocks.advance(states, None, index), so_far, blank.takings.hauls

        after, total, hauls = jax.lax.cond(fished[index], fish, rest)
        return (after, replace(tally, takings=replace(tally.takings, hauls=total))), (hauls, chosen)

    (states, tally), (hauls, chosen) = jax.lax.scan(step, (states, blank), jnp.arange(len(power)))
    if chosen is not None:
        planned, effective = chosen, chosen * power[:, None, None]
    states, annual = stocks.end_year(states, forcing)
    takings = widen(Takings(tally.takings.hauls, planned.sum(0), effective.sum(0)), width)
    return Fished(states, replace(tally, takings=takings), annual, Takings(hauls, planned))


def fish_years(
    stocks: Stocks,
    states: States,
    effort: Float[Array, "year fleet"],
    pattern: Pattern,
    power: Float[Array, "year step replicate"],
    forcing: tuple[Forcing, ...],
) -> tuple[Takings, Float[Array, "year species replicate"]]:
    """Each year's takings and spawning. A fleet's shares in `pattern` sum to one."""

    def year(states: States, inputs: tuple) -> tuple[States, tuple[Takings, Array]]:
        by_fleet, power, forcing = inputs
        cells = by_fleet[:, None, None] * pattern
        states, tally, annual, _ = fish_year(stocks, states, cells, power, forcing, {}, pattern)
        return states, (tally.takings, annual.spawning.sum(1))

    return jax.lax.scan(year, states, (effort, power, forcing))[1]
