"""A year of fishing whose effort is given: no decisions, no limits and no noise in the fleet."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import once, widen, width_of
from mse.operating_models.observation_model import Observation
from mse.operating_models.populations.population import Forcing
from mse.operating_models.stacking import Grouped
from mse.operating_models.step import Fished, Skip, blank_totals, simulate_step
from mse.operating_models.stocks import States, Stocks
from mse.operating_models.year_totals import Annual, CatchAndEffort, Cells, Totals, add

Pattern = Float[Array, "step fleet area replicate"]


class Responsive(eqx.Module):
    """Effort that depends on the populations as each step finds them."""

    choose: Callable[[States, Array], Cells]
    possible: Pattern
    """Zero throughout a step in which it never fishes."""


class FishedYear(NamedTuple):
    states: States
    """At the start of the next year."""
    totals: Totals
    annual: Annual
    by_step: CatchAndEffort


def fish_year(
    stocks: Stocks,
    states: States,
    effort: Pattern | Responsive,
    power: Float[Array, "step replicate"],
    forcing: Grouped[Forcing],
    observation: Observation | None = None,
    usual: Pattern | None = None,
) -> FishedYear:
    """Simulate a year under nominal `effort`, whose corrected effort has the fishing `power`.

    A step without effort is skipped, hiding its derivatives, unless it has `usual` effort.
    """
    width = width_of(states)
    planned = effort.possible if isinstance(effort, Responsive) else effort
    is_fished = once((planned if usual is None else usual).any((1, 2, 3)))
    if stocks.given_fishing is not None:
        is_fished = jnp.ones_like(is_fished)
    blank = blank_totals(stocks, states, observation, width, corrected=True)

    def step(
        carry: tuple[States, Totals], index: Array
    ) -> tuple[tuple[States, Totals], CatchAndEffort]:
        def fish(states: States) -> Fished[None]:
            own = effort.choose(states, index) if isinstance(effort, Responsive) else effort[index]
            effective = once(own * power[index])
            mortality = stocks.fishing(effective, index)
            taken = CatchAndEffort(stocks.catch(states, mortality), own, effective)
            return Fished(mortality, taken, None)

        skip = Skip(is_fished[index], blank, None)
        states, totals, _ = simulate_step(stocks, carry[0], forcing, index, fish, observation, skip)
        return (states, add(carry[1], widen(totals, width))), totals.fished.logged()

    (states, totals), by_step = jax.lax.scan(step, (states, blank), jnp.arange(len(power)))
    states, annual = stocks.spawn(states, forcing)
    return FishedYear(states, totals, annual, by_step)


def fish_years(
    stocks: Stocks,
    states: States,
    effort: Float[Array, "year fleet"],
    pattern: Pattern,
    power: Float[Array, "year step replicate"],
    forcing: Grouped[Forcing],
) -> tuple[CatchAndEffort, Float[Array, "year species replicate"]]:
    """Each year's catch and effort, and its spawning. A fleet's shares in `pattern` sum to one."""

    def year(
        states: States, inputs: tuple[Array, Array, Grouped[Forcing]]
    ) -> tuple[States, tuple[CatchAndEffort, Array]]:
        by_fleet, power, forcing = inputs
        cells = by_fleet[:, None, None] * pattern
        fished = fish_year(stocks, states, cells, power, forcing, usual=pattern)
        return fished.states, (fished.totals.fished, fished.annual.spawning.sum(1))

    return jax.lax.scan(year, states, (effort, power, forcing))[1]
