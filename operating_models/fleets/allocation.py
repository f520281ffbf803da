"""How the fleet shares a step's effort among areas."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import fast_log, once, ratio, shares
from mse.engine.time import SimulationTime
from mse.schema import Invalid, Labels, Part, parameter, setting

Areas = Float[Array, "area replicate"]


class Prospects(eqx.Module):
    """What skippers know about each area when they choose."""

    usual: Areas
    """The share of effort that goes there at this time, in this type of year."""
    last_catch: Areas
    """Tonnes in the last step, of all species."""
    last_effort: Areas
    revenue_per_day: Areas
    """Expected for the coming step, after the crew's share and the costs that follow the catch."""
    cost_per_day: Areas


class Allocation(Part):
    """How the fleet shares each step's effort among the areas."""

    @abc.abstractmethod
    def shares(
        self, effort: Float[Array, " replicate"], prospects: Prospects, time: SimulationTime
    ) -> Areas:
        """The share of this step's `effort` that goes to each area."""


class FixedPattern(Allocation, kind="fixed_pattern"):
    """Effort is shared among the areas in its usual pattern, whatever the catch rates.

    The pattern is the fleet's `area_pattern` times its `year_effect`.
    """

    def shares(self, effort: Array, prospects: Prospects, time: SimulationTime) -> Areas:
        return prospects.usual


class Logit(Allocation, kind="logit"):
    """Effort leans toward the areas whose catch rates were highest in the last step, with noise.

    Choose it where skippers follow recent catches. It is a two-stage multinomial logit: the first
    stage is the usual pattern, and the second responds to the catch rates.

    Source: Dichmont et al. (2006), App. B.
    """

    response: Array = parameter(default=1.0)
    """The power of an area's last catch rate that multiplies its usual share. [-]"""
    response_weight: Array = parameter(default=0.5, least=0, most=1)
    """The weight of the stage that responds to catch rates, against the usual pattern. [-]"""
    lowest_catch_rate: Array = parameter(default=0.5, least=1e-9)
    """The catch rate that any lower one counts as. [kg / effort]"""
    highest_catch_rate: Array = parameter(default=1000.0, above=0)
    """The catch rate that any higher one counts as. [kg / effort]"""
    overdispersion: Array = parameter(default=0.275, least=0)
    """The variance of the random error in the logarithm of each area's share. [-]"""
    multinomial: bool = setting(True)
    """Whether to add the noise of drawing an area for each unit of effort."""

    def check(self, labels: Labels) -> None:
        if (self.lowest_catch_rate > self.highest_catch_rate).any():
            raise Invalid("lowest_catch_rate", "must not exceed highest_catch_rate")

    def expected(self, usual: Areas, catch: Areas, days: Areas) -> Areas:
        """The two stages together, from the last step's catch and effort."""
        catch_rate = 1000 * ratio(catch, days, once(ratio(catch.sum(0), days.sum(0))))
        catch_rate = once(jnp.clip(catch_rate, self.lowest_catch_rate, self.highest_catch_rate))
        responding = shares(usual * jnp.exp(self.response * once(fast_log(catch_rate))))
        return usual + self.response_weight * (responding - usual)

    def shares(self, effort: Array, prospects: Prospects, time: SimulationTime) -> Areas:
        expected = self.expected(prospects.usual, prospects.last_catch, prospects.last_effort)
        error = jnp.sqrt(self.overdispersion) * time.normal("overdispersion", len(expected))
        chances = shares(expected * jnp.exp(error))  # eq. B.2
        chances = once(chances)
        if not self.multinomial:
            return chances
        return multinomial_shares(effort, chances, time.normal("multinomial", len(expected)))


class ExpectedProfit(Allocation, kind="expected_profit"):
    """Effort leans toward the areas where a day is expected to earn most.

    Choose it where prices or costs differ between grounds. The skippers know the true biomass.
    """

    sensitivity: Array = parameter(default=2.0, least=0)
    """How strongly effort follows profit. It is the rise in an area's log odds when its profit a
    day rises by the fleet's mean revenue a day. [-]
    """

    def shares(self, effort: Array, prospects: Prospects, time: SimulationTime) -> Areas:
        usual, revenue = prospects.usual, prospects.revenue_per_day
        advantage = ratio(revenue - prospects.cost_per_day, (usual * revenue).sum(0))
        return shares(usual * jax.nn.softmax(self.sensitivity * advantage, 0, where=usual > 0))


def multinomial_shares(trials: Array, chances: Areas, normal: Areas) -> Areas:
    """A stand-in for a multinomial draw, as shares that sum to one.

    It is the normal draw with the same mean and covariance. A negative share, which is likely
    only where an area expects fewer than about four trials, becomes zero and the rest are rescaled.
    """
    noise = jnp.where(chances > 0, jnp.sqrt(jnp.where(chances > 0, chances, 1)), 0) * normal
    root = jnp.sqrt(jnp.where(trials > 0, trials, 1))
    return once(shares(once(jnp.maximum(chances * (root - noise.sum(0)) + noise, 0))))
