"""Stocks as they are, or as an assessment believes them to be, and their future without noise."""

import operator

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio, shares
from mse.engine.observations import pad
from mse.operating_models.fleets.economics import Prices
from mse.operating_models.known_fishing import Pattern, fish_years
from mse.operating_models.populations.population import Forcing, Population
from mse.operating_models.reference_points.equilibria import reference_points
from mse.operating_models.stacking import Grouped
from mse.operating_models.stocks import PopulationState, States, Stocks
from mse.operating_models.year_totals import CatchAndEffort
from mse.schema import replace

WINDOW = 5
"""The years whose mean spawning the NPF's limit applies to (Dichmont et al. 2010, App. 7)."""

PastSpawning = Float[Array, "window species replicate"]
BySpecies = Float[Array, "species replicate"]

points_in = operator.itemgetter("s_msy", "msy", "joint_e_msy", "joint_e_mey", "e_msy", "f_msy")


def last_years(spawning: Float[Array, "year species replicate"]) -> PastSpawning:
    """Keep the latest years of SSB. NaN stands for the years before the first."""
    return pad(spawning, WINDOW)[-WINDOW:]


class Unseen(eqx.Module):
    """What is true of the coming year, but cannot be known from the data of the years before."""

    forcing: Grouped[Forcing]
    """That which made its recruits."""
    stocks: Stocks
    """With its own biology, in place of the mean."""


class Forecast(eqx.Module):
    """The stocks at the start of a year, to be projected under any effort."""

    stocks: Stocks
    states: States
    pattern: Pattern
    """The usual share of the year's effort in each cell."""
    power: Float[Array, " replicate"]
    past_spawning: PastSpawning
    future: tuple[Float[Array, "year step replicate"], tuple[Forcing, ...]] | None
    """Each year's fishing power and forcing. Without them, neither changes."""
    s_msy: BySpecies
    msy: BySpecies
    e_msy: Float[Array, " replicate"]
    """This and `e_mey` are of the whole fishery."""
    e_mey: Float[Array, " replicate"]
    own_e_msy: BySpecies
    """Of the fleets that target each species."""
    own_f_msy: BySpecies
    """The catch over the mean biomass there."""
    unseen: Unseen | None = None
    """Only where the states are the true ones."""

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
        points = reference_points(stocks, pattern, power, prices)[1]
        return cls(stocks, states, pattern, power, past_spawning, None, *points_in(points))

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

    def with_foresight(self) -> "Forecast":
        """Give the stocks the coming year's true biology."""
        return self if self.unseen is None else replace(self, stocks=self.unseen.stocks)

    def without_foresight(self) -> "Forecast":
        """Give the coming year the recruits that the curve expects."""
        if self.unseen is None:
            return self

        def expected(_: Population, state: PopulationState, forcing: Forcing) -> PopulationState:
            # A stock without cohorts has the deviation on its whole biomass.
            names = vars(state).keys() & {"cohort", "arriving"} or vars(state).keys() & {"biomass"}
            return replace(state, **{x: ratio(vars(state)[x], forcing.multiplier) for x in names})

        states = self.stocks.each(expected, self.states, self.unseen.forcing)
        return replace(self, states=states, unseen=None)

    def project(
        self, effort: Float[Array, "year fleet"]
    ) -> tuple[CatchAndEffort, Float[Array, "year species replicate"]]:
        """Give each year's catch, effort and SSB, for a batch of one replicate."""
        power, forcing = self.future or jax.tree.map(
            lambda x: jnp.broadcast_to(x, (len(effort), *x.shape)),
            (jnp.ones((len(self.pattern), 1)) * self.power, self.stocks.neutral_forcing()),
        )
        by_fleet = shares(self.pattern, axis=(0, 2))
        return fish_years(self.stocks, self.states, effort, by_fleet, power, forcing)

    def mean_before(self, spawning: Float[Array, "year species 1"]) -> Float[Array, "year species"]:
        """Give each projected year the mean SSB of the five before it, or as many as there are."""
        series = jnp.concatenate([self.past_spawning, spawning])[..., 0]
        windows = jnp.stack([series[first : first + len(spawning)] for first in range(WINDOW)])
        return ratio(jnp.nansum(windows, 0), (~jnp.isnan(windows)).sum(0), jnp.nan)
