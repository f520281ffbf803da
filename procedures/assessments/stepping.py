"""The simulator's own population, stepped through recorded fishing, and what it predicts of it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import ratio
from mse.inference.parameters import Values
from mse.inference.terms import Normal, Observed, Term
from mse.operating_models.populations.population import TOW, Forcing, Population
from mse.operating_models.step import Fished, simulate_step
from mse.operating_models.stocks import States, Stocks
from mse.operating_models.year_totals import Annual, Catch, CatchAndEffort

Record = Float[Array, "year step fleet area"]

AXES = ("year", "step", "fleet", "area")


class Walk(NamedTuple):
    catch: Record
    effort: Record
    rates: Record
    """Kg for a unit of effort."""
    kept: Any
    """By year and step."""
    annual: Annual
    states: Any
    """At the start of each year, with their replicate axis."""


def walk(
    population: Population,
    state: Any,
    forcing: Forcing,
    per_effort: Record,
    record: Record,
    by_catch: bool,
    keep: Callable[[Any, Array], Any],
) -> Walk:
    """`record` is the effort, or the catch of a pulse. `keep` reads a state and its fishing."""

    stocks = Stocks.alone(population)

    def year(first: Any, inputs: tuple) -> tuple[Any, tuple]:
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


class Landings(eqx.Module):
    """The record that drives a model, and the observations of the same fleets."""

    record: Float[np.ndarray, "year step fleet area"]
    by_catch: bool = eqx.field(static=True)
    observed: Observed
    of_rates: bool = eqx.field(static=True)
    """Whether those are catch rates. If not they are catches, in kg."""
    offset: float = eqx.field(static=True)
    of_total: bool = eqx.field(static=True)
    """Whether they are of all fleets together."""

    def terms(self, path: Walk, values: Values) -> dict[str, Term]:
        """Dichmont et al. (2006), eq. A.9; or Hall and Watson (2000), eq. 18."""
        if self.of_rates:
            predicted = self.observed.pick(path.rates)
            return {
                "catch rate": Normal(self.observed, predicted, values["sigma"], "log", self.offset)
            }
        catch = path.catch.sum(2, keepdims=True) if self.of_total else path.catch
        return {
            "catch": Normal(
                self.observed, 1000 * self.observed.pick(catch), values["sigma"], "sqrt"
            )
        }

    def shortfall(self, path: Walk, used: Array) -> Array:
        """The tonnes of each recorded catch that were not there to take."""
        if not self.by_catch:
            return jnp.zeros(())
        return jnp.maximum((1 - 1e-9) * self.record * used[:, None, None, None] - path.catch, 0)
