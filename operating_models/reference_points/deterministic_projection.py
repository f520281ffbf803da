"""A fishery's future without randomness, as a differentiable function of each fleet's effort."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.model import Outputs
from mse.operating_models.fleets.economics import Prices
from mse.operating_models.fleets.quotas import QuotaTable
from mse.operating_models.known_fishing import Pattern, fish_years
from mse.operating_models.populations.population import Forcing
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
        takings, spawning = fish_years(
            self.stocks, self.states, effort, self.pattern, self.power, self.forcing
        )
        catch = jnp.stack(takings.landed, 1).sum(3)
        years = {
            "profit": jax.vmap(Prices.profit)(self.prices, takings),
            "catch": catch.sum(2),
            "tac": jax.vmap(self.quotas.total)(catch),
            "spawning": spawning,
        }
        return {name: values[..., 0] for name, values in years.items()}

    def steady(self, effort: Float[Array, " fleet"]) -> Outputs:
        """Each species' equilibrium catch and spawning, at the first year's fishing power."""
        cells = effort[:, None, None] * self.pattern * self.power[0, 0]
        pairs = zip(self.stocks.populations, self.stocks.mortality_per_effort, strict=True)
        species = [p.equilibrium(p.gathered(per_day * cells)) for p, per_day in pairs]
        return {
            name: jnp.stack([jnp.maximum(getattr(one, name), 0).sum() for one in species])
            for name in ("catch", "spawning")
        }
