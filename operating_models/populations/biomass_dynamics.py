"""Annual surplus production (Dichmont et al. 2010: App. 8, eq. 1, 2 and 4; App. 10, eq. 8)."""

from typing import Literal, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine.batching import ratio
from mse.operating_models.biology.recruitment import ByStock, Variation
from mse.operating_models.populations.population import (
    Equilibrium,
    Fishing,
    Forcing,
    Measure,
    Population,
    YearsFishing,
)
from mse.operating_models.year_totals import Annual, Cells
from mse.schema import Invalid, Labels, parameter, replace, setting

Form = Literal["standard", "annual", "stock_recruit", "pella_tomlinson", "fox"]

# Outside these the stock dies out or oscillates without fishing, or its MSY takes nearly all of it.
GROWTH_RATES = {
    "standard": (0, 2),
    "annual": (1, 3),
    "stock_recruit": (1, 30),
    "pella_tomlinson": (0, np.inf),
    "fox": (0, 1),
}


class State(eqx.Module):
    biomass: ByStock
    """At the start of the year."""
    taken: ByStock
    """The catch so far this year."""


class BiomassDynamics(Population[State], kind="biomass_dynamics"):
    """A surplus production model: one biomass for each stock, which grows once a year.

    Choose it where only catches and an index of abundance are known. Next year's biomass follows
    from this year's and from the catch, times process error. With several steps in a year, the
    catch accumulates, and cannot exceed the biomass. In the results, `spawning` is the biomass at
    the start of the year, and `recruitment` is the surplus production.

    Source: Dichmont et al. (2010), App. 8, eq. 1, 2 and 4, and App. 10, eq. 8.
    """

    form: Form = setting("standard")
    """The production function. `standard` is Schaefer's. In `annual` and `stock_recruit` no adults
    survive the year, and the next biomass comes from this one before or after the catch,
    respectively.
    """
    growth_rate: Array = parameter("area?", above=0)
    """The intrinsic rate of growth, r. For a stable stock it must be under 2 in the `standard`
    form, from 1 to 3 in `annual`, from 1 to 30 in `stock_recruit`, and under 1 in `fox`. In
    `pella_tomlinson`, r × `shape` must be under 2 and under 1 + `shape`. [1 / year]
    """
    carrying_capacity: Array | None = parameter("area", default=None, total=True, fill=0.0, least=0)
    """The carrying capacity, K, in total or by area. Give either this or `msy`. It is the unfished
    biomass, except in the `annual` and `stock_recruit` forms, where that is K (r − 1) / r. [t]
    """
    shape: Array | None = parameter("area?", default=None, least=0.05, most=5)
    """The power p of the `pella_tomlinson` form, which alone takes it. At 1 the curve is
    Schaefer's. [-]
    """
    initial_depletion: Array | None = parameter("area?", default=None, above=0)
    """The share of the unfished biomass that the history starts from. By default it starts from an
    equilibrium. [-]
    """
    process_error: Variation = setting(None)
    """The random variation in each year's biomass. By default there is none."""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        r, (low, high) = self.growth_rate, GROWTH_RATES[self.form]
        for value in r[(r <= low) | (r >= high)][:1]:
            demand = f"must lie between {low} and {high} for a stable equilibrium and an MSY"
            raise Invalid("growth_rate", f"is {value:g}, but in the {self.form} form it {demand}")
        if (self.shape is None) == (self.form == "pella_tomlinson"):
            raise Invalid("shape", "is needed by the pella_tomlinson form, and by no other")
        if not self.is_stable.all():
            raise Invalid("growth_rate", "× shape must be under 2, and under 1 + shape")

    @property
    def is_stable(self) -> Array:
        """What Pella and Tomlinson's form needs beyond the range of its growth rate."""
        slope = self.growth_rate * (0 if self.shape is None else self.shape)
        return (slope < 2) & (slope < 1 + (0 if self.shape is None else self.shape))

    @property
    def best_harvest_rate(self) -> ByStock:
        """At MSY (App. 8, Table 8.1; Fox 1970)."""
        r, shape = self.growth_rate, 1 if self.shape is None else self.shape
        if self.form == "fox":
            return r
        if self.form == "stock_recruit":
            return 1 - r**-0.5
        return (r - (self.form == "annual")) * shape / (1 + shape)

    @property
    def variation(self) -> Variation:
        return self.process_error

    @property
    def size(self) -> Array | None:
        return self.carrying_capacity

    @property
    def grid_density(self) -> int:
        """Some forms can bend sharply just beyond their MSY."""
        return 4 if self.form in ("stock_recruit", "pella_tomlinson", "fox") else 1

    @property
    def is_scaled_whole(self) -> bool:
        """A factor on each year's growth could overshoot K, and give the status twice or never."""
        return True

    def with_size(self, size: Array) -> Self:
        return replace(self, carrying_capacity=size)

    def abundance(self, state: State, measure: Measure) -> ByStock:
        """Biomass, whatever is measured: surplus production would fall as the stock grew."""
        return state.biomass

    def catch(self, state: State, fishing: Fishing) -> Cells:
        wanted = fishing * state.biomass
        left = jnp.maximum(state.biomass - state.taken, 0)
        return wanted * jnp.minimum(1, ratio(left, wanted.sum(0), 1))

    def step(self, state: State, step: Array, fishing: Fishing | None) -> State:
        if fishing is None:
            return state
        return State(state.biomass, state.taken + self.catch(state, fishing).sum(0))

    def spawn(self, state: State, forcing: Forcing) -> tuple[State, Annual]:
        production = self._production(state)
        expected = jnp.maximum(state.biomass + production - state.taken, 0)
        biomass = jnp.broadcast_to(forcing.applied_to(expected), expected.shape)
        return State(biomass, jnp.zeros_like(biomass)), Annual(state.biomass, production, expected)

    def renewal(self, annual: Annual) -> ByStock | None:
        is_scaled = self.has_target
        return None if is_scaled is None else jnp.where(is_scaled, annual.spawning, jnp.nan)

    def equilibrium(self, fishing: YearsFishing) -> Equilibrium:
        harvest_rate = fishing.sum((0, 1))
        if self.form == "fox":  # No harvest rate ends this stock, but the catch stops at B.
            harvest_rate = jnp.minimum(harvest_rate, 1)
        biomass = self._steady_biomass(harvest_rate)
        return Equilibrium(harvest_rate * biomass, biomass, biomass)

    def start(self, fishing: YearsFishing, given: Array | None) -> State:
        if self.initial_depletion is None:
            biomass = jnp.maximum(self.equilibrium(fishing).biomass, 0)
        else:
            biomass = self.initial_depletion * self._steady_biomass(jnp.zeros((1, 1)))
        return State(biomass, jnp.zeros_like(biomass))

    def _production(self, state: State) -> ByStock:
        """B′ − B + C, before process error."""
        r, biomass, capacity = self.growth_rate, state.biomass, self.total * self.shares
        if self.form == "stock_recruit":
            left = jnp.maximum(biomass - state.taken, 0)
            return r * left / (1 + r * ratio(left, capacity)) - left
        fullness = ratio(biomass, capacity)
        if self.form == "fox":
            return -r * biomass * jnp.log(jnp.where(fullness > 0, fullness, 1))
        if self.shape is not None:
            fullness = _signed_power(fullness, self.shape)
        return r * biomass * (1 - fullness) - (biomass if self.form == "annual" else 0)

    def _steady_biomass(self, harvest_rate: ByStock) -> ByStock:
        r = self.growth_rate
        if self.form == "stock_recruit":
            fullness = 1 - 1 / (r * jnp.maximum(1 - harvest_rate, 1e-3))
        elif self.form == "fox":
            fullness = jnp.exp(-harvest_rate / r)
        else:
            fullness = 1 - (harvest_rate + (self.form == "annual")) / r
        if self.shape is not None:
            fullness = _signed_power(jnp.maximum(fullness, -1), 1 / self.shape)
        return self.total * self.shares * fullness


def _signed_power(x: Array, power: Array) -> Array:
    return x * jnp.abs(jnp.where(x == 0, 1, x)) ** (power - 1)
