"""A year's spawning and yield, from its recruitment and its fishing (Wang and Wang 2012)."""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import ratio, scaled
from mse.operating_models.biology.recruitment import ByStock
from mse.operating_models.populations.population import (
    Equilibrium,
    Fishing,
    Forcing,
    Measure,
    YearsFishing,
)
from mse.operating_models.populations.recruited import Recruited
from mse.operating_models.year_totals import Annual, Cells
from mse.schema import parameter, replace


class State(eqx.Module):
    cohort: ByStock
    fishing: ByStock
    """The mortality so far this year."""


class SpawnerRecruitYield(Recruited[State], kind="spawner_recruit_yield"):
    """An annual species whose spawning and yield follow from its recruitment and the year's F.

    Choose it for a quick annual summary of a more detailed model. From R recruits, the spawning is
    a₂ R exp(−b₂ F) and the yield is a₃ R (1 − exp(−b₃ F)). In the results, `biomass` is the yield
    that is left to take.

    Source: Wang and Wang (2012).
    """

    spawning_per_recruit: Array = parameter("area?", above=0)
    """The spawning from a million recruits without fishing, a₂. [spawning / million recruits]"""
    spawning_decay: Array = parameter("area?", above=0)
    """The rate at which log spawning falls with the year's F, b₂. [-]"""
    yield_per_recruit: Array = parameter("area?", above=0)
    """The yield that unlimited fishing would take from one recruit, a₃. [g]"""
    yield_decay: Array = parameter("area?", above=0)
    """The rate at which the logarithm of the yield that is left falls with F, b₃. [-]"""

    def prepare(self) -> Self:
        return replace(self, unfished_spawning=self.spawning_per_recruit * self.shares)

    def equilibrium(self, fishing: YearsFishing) -> Equilibrium:
        by_step = fishing.sum(1)
        so_far = jnp.cumsum(by_step, 0)
        end = State(self.shares, so_far[-1])
        spawning = self.abundance(end, "spawning")
        catch = self.yield_per_recruit * self.shares - self.abundance(end, "biomass")
        biomass = self.abundance(State(self.shares, so_far - by_step), "biomass").mean(0)
        return scaled(Equilibrium(catch, spawning, biomass), self.steady_recruits(spawning))

    def start(self, fishing: YearsFishing, given: Array | None) -> State:
        spawning = self.abundance(State(self.shares, fishing.sum((0, 1))), "spawning")
        none = jnp.zeros_like(spawning * self.yield_per_recruit * self.yield_decay)
        cohort = none + self.first_recruits(spawning, given) * self.shares
        return State(cohort, jnp.zeros_like(cohort))

    def abundance(self, state: State, measure: Measure) -> ByStock:
        if measure == "recruitment":
            return state.cohort
        first, decay = self.yield_per_recruit, self.yield_decay
        if measure == "spawning":
            first, decay = self.spawning_per_recruit, self.spawning_decay
        return first * state.cohort * jnp.exp(-decay * state.fishing)

    def exposed(self, state: State) -> Cells:
        return (self.yield_decay * self.abundance(state, "biomass"))[None]

    def catch(self, state: State, fishing: Fishing) -> Cells:
        total = self.yield_decay * fishing.sum(0)
        return fishing * self.exposed(state) * ratio(-jnp.expm1(-total), total, 1.0)

    def step(self, state: State, step: Array, fishing: Fishing | None) -> State:
        return state if fishing is None else State(state.cohort, state.fishing + fishing.sum(0))

    def spawn(self, state: State, forcing: Forcing) -> tuple[State, Annual]:
        spawning, none = self.abundance(state, "spawning"), jnp.zeros_like(state.cohort)
        expected = self.expected(spawning)
        following = State(none + forcing.applied_to(expected), none)
        return following, Annual(spawning, state.cohort, expected)
