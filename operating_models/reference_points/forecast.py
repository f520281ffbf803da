"""What a control rule works from: stocks as they are, or as an assessment believes them to be."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import shares
from mse.engine.observations import pad
from mse.operating_models.fleets.economics import Prices
from mse.operating_models.known_fishing import Pattern, fish_years
from mse.operating_models.reference_points.equilibria import reference_points
from mse.operating_models.stocks import States, Stocks
from mse.operating_models.year_totals import CatchAndEffort
from mse.schema import replace

WINDOW = 5
"""The years whose mean spawning the NPF's limit applies to (Dichmont et al. 2010, App. 7)."""

PastSpawning = Float[Array, "window species replicate"]
BySpecies = Float[Array, "species replicate"]


def last_years(spawning: Float[Array, "year species replicate"]) -> PastSpawning:
    """NaN stands for the years before the first."""
    return pad(spawning, WINDOW)[-WINDOW:]


class Forecast(eqx.Module):
    """The stocks at the start of a year. Recruitment follows its curve, and power stays put."""

    stocks: Stocks
    states: States
    pattern: Pattern
    """The usual share of the year's effort in each cell."""
    power: Float[Array, " replicate"]
    past_spawning: PastSpawning
    s_msy: BySpecies
    msy: BySpecies
    e_msy: Float[Array, " replicate"]
    """Of the whole fishery, like `e_mey`."""
    e_mey: Float[Array, " replicate"]

    @classmethod
    def of(
        cls,
        stocks: Stocks,
        states: States,
        pattern: Pattern,
        power: Array,
        prices: Prices,
        past_spawning: PastSpawning,
    ) -> "Forecast":
        found = reference_points(stocks, pattern, power, prices)[1]
        points = (found[name] for name in ("s_msy", "msy", "joint_e_msy", "joint_e_mey"))
        return cls(stocks, states, pattern, power, past_spawning, *points)

    @property
    def status(self) -> BySpecies:
        """S / S_MSY in the last year."""
        return self.past_spawning[-1] / self.s_msy

    @property
    def split(self) -> Float[Array, "fleet replicate"]:
        return self.pattern.sum((0, 2))

    def rescaled(self, factor: BySpecies) -> "Forecast":
        states = self.stocks.rescaled(self.states, factor)
        return replace(self, states=states, past_spawning=self.past_spawning * factor)

    def project(
        self, effort: Float[Array, "year fleet"]
    ) -> tuple[CatchAndEffort, Float[Array, "year species replicate"]]:
        """Each year's catch, effort and spawning, for a batch of one replicate."""
        power, forcing = jax.tree.map(
            lambda x: jnp.broadcast_to(x, (len(effort), *x.shape)),
            (jnp.ones((len(self.pattern), 1)) * self.power, self.stocks.neutral_forcing()),
        )
        by_fleet = shares(self.pattern, axis=(0, 2))
        return fish_years(self.stocks, self.states, effort, by_fleet, power, forcing)
