"""A fishery's future without randomness, as a differentiable function of each fleet's effort."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.model import Outputs
from mse.operating_models.fleets.economics import Prices
from mse.operating_models.fleets.quotas import QuotaTable
from mse.operating_models.known_fishing import Pattern, fish_years
from mse.operating_models.populations.population import Forcing, Population
from mse.operating_models.stocks import States, Stocks


class DeterministicProjection(eqx.Module):
    """One replicate at the end of its history. Each fleet keeps its usual steps and areas."""

    stocks: Stocks
    states: States
    quotas: QuotaTable
    pattern: Pattern
    """Each fleet's shares sum to one."""
    power: Float[Array, "year step replicate"]
    prices: Prices
    forcing: tuple[Forcing, ...]
    """Like `prices`, with a leading year axis."""
    past_spawning: Float[Array, "history_year species"]
    capacity: Float[Array, " step"]
    usual_effort: Float[Array, " fleet"]
    """At the joint MSY in the usual split."""
    checks: Outputs

    def project(self, effort: Float[Array, "year fleet"]) -> Outputs:
        """Each year's profit, catch and spawning by species, and catch by quota."""
        fished, spawning = fish_years(
            self.stocks, self.states, effort, self.pattern, self.power, self.forcing
        )
        catch = fished.catch.landed.sum(3)
        years = {
            "profit": jax.vmap(Prices.profit)(self.prices, fished),
            "catch": catch.sum(2),
            "tac": jax.vmap(self.quotas.total)(catch),
            "spawning": spawning,
        }
        return {name: values[..., 0] for name, values in years.items()}

    def steady(self, effort: Float[Array, " fleet"]) -> Outputs:
        """Each species' equilibrium catch and spawning, at the first year's fishing power."""
        cells = effort[:, None, None] * self.pattern * self.power[0, 0]

        def totals(population: Population, per_day: Pattern) -> Outputs:
            own = population.equilibrium(population.gathered(per_day * cells))
            return {x: jnp.maximum(getattr(own, x), 0).sum() for x in ("catch", "spawning")}

        return self.stocks.by_species(totals, self.stocks.mortality_per_effort)
