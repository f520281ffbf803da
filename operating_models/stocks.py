"""All the populations of a fishery, advanced together."""

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from mse.engine.batching import ratio, scaled, shares
from mse.engine.time import SimulationTime
from mse.operating_models.populations.population import Fishing, Forcing, Population, YearsFishing
from mse.operating_models.populations.structure import Grading, LengthStructure
from mse.operating_models.stacking import Grouped, Groups
from mse.operating_models.year_totals import Annual, Catch, Cells, Tonnes
from mse.schema import replace

T = TypeVar("T")

PopulationState: TypeAlias = PyTree[Array]
"""Of whichever class its kind of population has."""

States = Grouped[PopulationState]
BySpecies = Float[Array, "species replicate"]


class Stocks(eqx.Module):
    """The prepared populations, seen by the fishery's areas."""

    groups: Groups
    populations: Grouped[Population]
    mortality_per_effort: Grouped[YearsFishing]
    is_graded: bool = eqx.field(default=False, static=True)
    """Whether the price of any species depends on its size."""
    has_discards: bool = eqx.field(default=False, static=True)
    has_fbar: bool = eqx.field(default=False, static=True)
    """Whether any species has."""
    given_fishing: Grouped[YearsFishing | None] | None = None
    """In a year of the history, any fishing mortality that stands in place of the effort's."""

    @classmethod
    def of(cls, species: Sequence[Population]) -> "Stocks":
        """Stack the species that are alike, and prepare them."""
        aligned = [one.aligned([x for x in species if type(x) is type(one)]) for one in species]
        groups = Groups.of(aligned)
        prepared = groups.map(lambda p: p.prepare(), groups.stacked(aligned))
        is_graded = any(isinstance(one, LengthStructure) and one.is_graded for one in species)
        mortality = groups.map(lambda p: p.mortality_per_effort(), prepared)
        discards, fbar = any(x.has_discards for x in species), any(x.has_fbar for x in species)
        return cls(groups, prepared, mortality, is_graded, discards, fbar)

    @classmethod
    def alone(cls, population: Population) -> "Stocks":
        """One population that is prepared already, for fishing that is given as mortality."""
        return cls(Groups(((0,),)), (population,), ())

    def each(self, function: Callable[..., T], *arguments: Grouped[object]) -> Grouped[T]:
        """Call `function` with each species' population and its own part of each argument."""
        return self.groups.map(function, self.populations, *arguments)

    def by_species(self, function: Callable[..., T], *arguments: Grouped[object]) -> T:
        """As `each`, for a result of one shape in all species, which gets a species axis."""
        return self.groups.joined(self.each(function, *arguments))

    def only(self, groups: Sequence[int]) -> "Stocks":
        return replace(
            self,
            groups=self.groups.only(groups),
            populations=tuple(self.populations[group] for group in groups),
            mortality_per_effort=tuple(self.mortality_per_effort[group] for group in groups),
        )

    def in_history(self, year: Array | int) -> "Stocks":
        """The stocks as they were in that year of the history, counted from 0."""

        def mortality(population: Population, usual: YearsFishing) -> YearsFishing:
            past = population.history_availability
            return usual if past is None else population.mortality_per_effort(past[year])

        def in_year(population: Population) -> tuple[Population, YearsFishing | None]:
            own, fishing = population.in_history(year)
            return own, population.spread(fishing)

        populations, given = zip(*self.each(in_year), strict=True)
        return replace(
            self,
            populations=populations,
            mortality_per_effort=self.each(mortality, self.mortality_per_effort),
            given_fishing=given if jax.tree.leaves(given) else None,
        )

    def as_assessed(self, states: States, year: Array) -> States:
        return self.each(lambda p, state: p.as_assessed(state, year), states)

    def after_history(self) -> "Stocks":
        return replace(self, populations=self.each(lambda p: p.after_history()))

    def in_projection(self, time: SimulationTime) -> "Stocks":
        return replace(self, populations=self.each(lambda p: p.in_projection(time)))

    def with_process_error(self, time: SimulationTime) -> "Stocks":
        """Each species' number stands for the step, which gives it draws of its own."""
        species = self.groups.split(np.arange(self.groups.species_count))
        drawn = self.each(lambda p, own: p.with_process_error(time.at_step(own)), species)
        return replace(self, populations=drawn)

    def with_gear(self, selectivity: Float[Array, "fleet replicate"]) -> "Stocks":
        geared = self.each(
            lambda p: p.with_gear(selectivity) if isinstance(p, LengthStructure) else p
        )
        return replace(self, populations=geared)

    def with_catchability(self, factor: Float[Array, "species fleet area replicate"]) -> "Stocks":
        by_step = self.groups.split(factor[:, None])
        return replace(
            self, mortality_per_effort=tuple(map(jnp.multiply, self.mortality_per_effort, by_step))
        )

    def thinned(self, fishing: Grouped[Fishing], share: Array) -> Grouped[Fishing]:
        """The fishing mortality, if only a `share`, by species and fleet, of the catch dies."""
        return tuple(map(jnp.multiply, fishing, self.groups.split(share[:, :, None])))

    def neutral_forcing(self) -> Grouped[Forcing]:
        """The forcing under which each cohort is what its curve gives."""
        return self.each(lambda _: Forcing(jnp.ones((1, 1))))

    def steady_states(self, effort: YearsFishing, as_recorded: bool = False) -> States:
        """The start of a steady year under `effort`, which includes fishing power.

        It has the first recruitment of the history, where that is known, if it is `as_recorded`.
        """

        def start(population: Population, fishing: YearsFishing) -> PopulationState:
            given = population.given_recruitment() if as_recorded else None
            return population.start(
                population.gathered(fishing), None if given is None else given[0]
            )

        return self.each(start, self._mortality(effort, slice(None)))

    def rescaled(self, states: States, scale: BySpecies) -> States:
        factors = self.groups.split(scale)
        return self.each(lambda p, state, factor: p.rescaled(state, factor), states, factors)

    def begin_step(self, states: States, forcing: Grouped[Forcing], step: Array) -> States:
        return self.each(lambda p, state, own: p.begin_step(state, step, own), states, forcing)

    def biomass(self, states: States) -> Float[Array, "species area replicate"]:
        return self.by_species(lambda p, state: p.spread(p.abundance(state, "biomass")), states)

    def fishing(self, effort: Cells, step: Array) -> Grouped[Fishing]:
        """Fishing mortality from `effort`, which includes fishing power."""
        return self._mortality(effort, step)

    def _mortality(self, effort: Array, steps: Array | slice) -> Grouped[Array]:
        own = [x[..., steps, :, :, :] * effort for x in self.mortality_per_effort]
        for group, given in enumerate(self.given_fishing or ()):
            if given is not None:
                own[group] = given[..., steps, :, :, :] + 0 * own[group]
        return tuple(own)

    def mean_fishing(self, effort: Cells, season: Array) -> BySpecies:
        """Each species' fishing mortality, over its stocks, from effort spread over the season."""

        def mean(population: Population, per_effort: YearsFishing) -> Array:
            usual = (shares(season)[:, None, None] * per_effort).sum(0)
            return (population.shares * population.gathered(usual * effort).sum(0)).sum(0)

        return self.by_species(mean, self.mortality_per_effort)

    def catch_at_most(self, states: States, fishing: Grouped[Fishing]) -> Tonnes:
        """The catch if the biomass did not fall during the step."""
        return self.by_species(lambda p, state, own: own * p.exposed(state), states, fishing)

    def catch(
        self, states: States, fishing: Grouped[Fishing], grading: Grading | None = None
    ) -> Catch:
        """The coming step's catch of each species. `grading` has a leading species axis."""

        def own_catch(
            population: Population, state: PopulationState, by_area: Fishing, habit: Grading | None
        ) -> Catch:
            on_stock = population.gathered(by_area)
            if isinstance(population, LengthStructure):
                catch = population.graded_catch(state, on_stock, habit)
            else:
                caught = population.catch(state, on_stock)
                catch = Catch(caught, population.discards(state, on_stock))
            if catch.discarded is None and (self.has_discards or habit is not None):
                catch = replace(catch, discarded=jnp.zeros_like(catch.caught))
            if self.is_graded and catch.graded is None:
                catch = replace(catch, graded=catch.landed)
            return scaled(catch, ratio(by_area, on_stock)) if population.spans_areas else catch

        return self.by_species(own_catch, states, fishing, self.groups.split(grading))

    def step(self, states: States, fishing: Grouped[Fishing] | None, step: Array) -> States:
        if fishing is None:
            return self.each(lambda p, state: p.step(state, step, None), states)
        return self.each(lambda p, state, f: p.step(state, step, p.gathered(f)), states, fishing)

    def spawn(self, states: States, forcing: Grouped[Forcing]) -> tuple[States, Annual]:
        """The states for next year, and this year's spawning and recruitment by species."""

        def own_year(
            population: Population, state: PopulationState, own: Forcing
        ) -> tuple[PopulationState, Annual]:
            following, annual = population.spawn(state, own)
            fbar = annual.fbar
            if fbar is None and self.has_fbar:
                fbar = jnp.full_like(annual.spawning[0], jnp.nan)
            return following, replace(population.spread(replace(annual, fbar=None)), fbar=fbar)

        states, annual = zip(*self.each(own_year, states, forcing), strict=True)
        return states, self.groups.joined(annual)
