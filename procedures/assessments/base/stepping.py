"""The simulator's own population, stepped through recorded fishing."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio
from mse.operating_models.populations.population import TOW, Forcing, Population
from mse.operating_models.step import Fished, simulate_step
from mse.operating_models.stocks import PopulationState, States, Stocks
from mse.operating_models.year_totals import Annual, Catch, CatchAndEffort

Record = Float[Array, "year step fleet area"]


class Walk(NamedTuple):
    catch: Record
    effort: Record
    rates: Record
    """Kg for a unit of effort."""
    kept: dict[str, Array]
    """By year and step."""
    annual: Annual
    states: PopulationState
    """At the start of each year, with their replicate axis."""


def walk(
    population: Population,
    state: PopulationState,
    forcing: Forcing,
    per_effort: Record,
    record: Record,
    by_catch: bool,
    keep: Callable[[PopulationState, Array], dict[str, Array]],
) -> Walk:
    """`record` is the effort, or the catch of a pulse. `keep` reads a state and its fishing."""
    stocks = Stocks.alone(population)

    def year(first: PopulationState, inputs: tuple) -> tuple[PopulationState, tuple]:
        forcing, *by_step = inputs

        def step(states: States, inputs: tuple) -> tuple[States, tuple]:
            index, per_effort, record = inputs

            def fish(states: States) -> Fished[tuple]:
                fishing, exposed = (per_effort * record)[..., None], None
                if by_catch:
                    exposed = population.catch(states[0], jnp.full_like(fishing, TOW)) / TOW
                    fishing = ratio(record[..., None], exposed)
                caught = population.catch(states[0], fishing)
                taken = CatchAndEffort(Catch(caught[None]), record[..., None])
                return Fished((fishing,), taken, (caught, exposed, keep(states[0], fishing)))

            states, _, found = simulate_step(stocks, states, (forcing,), index, fish)
            return states, found

        (state,), found = jax.lax.scan(step, (first,), (jnp.arange(record.shape[1]), *by_step))
        state, annual = population.spawn(state, forcing)
        return state, (first, (*found, annual))

    per_effort = jnp.broadcast_to(per_effort, record.shape)
    _, (states, found) = jax.lax.scan(year, state, (forcing, per_effort, record))
    catch, exposed, kept, annual = jax.tree.map(lambda x: x[..., 0], found)
    if not by_catch:
        return Walk(catch, record, 1000 * ratio(catch, record), kept, annual, states)
    rates = per_effort * exposed
    return Walk(catch, ratio(catch, rates), 1000 * rates, kept, annual, states)
