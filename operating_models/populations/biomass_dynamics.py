"""Annual surplus production (Schaefer; Dichmont et al. 2010, App. 8, eq. 1)."""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio
from mse.operating_models.populations.population import (
    Annual,
    Equilibrium,
    Fishing,
    Forcing,
    Measure,
    Population,
)
from mse.operating_models.recruitment import Stocks, Variation
from mse.parts import parameter, replace, setting


class State(eqx.Module):
    biomass: Stocks
    """At the start of the year."""
    taken: Stocks
    """The catch so far this year."""


class BiomassDynamics(Population):
    """B' = (B + rB(1 − B/K) − C) × process error, once a year, with C = qEB.

    In a fishery with several steps a year the catch accumulates, and it stops at B. Spawning is
    the biomass at the start of the year; recruitment is the surplus production.
    """

    growth_rate: Array = parameter(
        "area", above=0, below=2, why="beyond that the annual model has no stable equilibrium"
    )
    carrying_capacity: Array | None = parameter(default=None, above=0)
    """Tonnes, for the whole species. Give this or `msy`."""
    process_error: Variation = setting(None)

    @property
    def variation(self) -> Variation:
        return self.process_error

    @property
    def size(self) -> Array | None:
        return self.carrying_capacity

    def with_size(self, size: Array) -> Self:
        return replace(self, carrying_capacity=size)

    def abundance(self, state: State, measure: Measure) -> Stocks:
        return self._production(state.biomass) if measure == "recruitment" else state.biomass

    def catch(self, state: State, fishing: Fishing) -> Float[Array, "fleet area replicate"]:
        wanted = fishing * state.biomass
        left = jnp.maximum(state.biomass - state.taken, 0)
        return wanted * jnp.minimum(1, ratio(left, wanted.sum(0), 1))

    def advance(self, state: State, step: Array, fishing: Fishing | None) -> State:
        if fishing is None:
            return state
        return State(state.biomass, state.taken + self.catch(state, fishing).sum(0))

    def end_year(self, state: State, forcing: Forcing) -> tuple[State, Annual]:
        production = self._production(state.biomass)
        biomass = jnp.maximum(state.biomass + production - state.taken, 0) * forcing.multiplier
        return State(biomass, jnp.zeros_like(biomass)), Annual(state.biomass, production)

    def equilibrium(self, fishing: Float[Array, "step area replicate"]) -> Equilibrium:
        harvest_rate = fishing.sum(0)
        biomass = self._capacity * (1 - harvest_rate / self.growth_rate)
        return Equilibrium(harvest_rate * biomass, biomass, biomass)

    def start(self, fishing: Float[Array, "step area replicate"], forcing: Forcing) -> State:
        biomass = jnp.maximum(self.equilibrium(fishing).biomass, 0) * forcing.multiplier
        return State(biomass, jnp.zeros_like(biomass))

    @property
    def _capacity(self) -> Stocks:
        return self.shares * (1 if self.size is None else self.size)

    def _production(self, biomass: Stocks) -> Stocks:
        return self.growth_rate * biomass * (1 - ratio(biomass, self._capacity))
