"""All the populations of a fishery, advanced together."""

from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.moment import Moment
from mse.operating_models.observation import Survey
from mse.operating_models.populations.population import Annual, Fishing, Forcing, Population
from mse.operating_models.tally import Cells, Takings, Tally

States = tuple[Any, ...]
Deviations = Float[Array, "species area replicate"]


class Community(eqx.Module):
    """The prepared populations. Every tuple runs over the species."""

    populations: tuple[Population, ...]
    mortality_per_effort: tuple[Float[Array, "step fleet area replicate"], ...]
    cholesky: Float[Array, "stock stock replicate"]
    """The lower factor of the correlation between the stocks' deviations."""
    first_year: int
    """Of the projection."""

    @classmethod
    def of(cls, populations: tuple[Population, ...], correlation: Array, year: int) -> "Community":
        prepared = tuple(population.prepare() for population in populations)
        mortality = tuple(population.mortality_per_effort() for population in prepared)
        cholesky = jnp.moveaxis(jnp.linalg.cholesky(jnp.moveaxis(correlation, -1, 0)), 0, -1)
        return cls(prepared, mortality, cholesky, year)

    @property
    def targeted_by(self) -> Float[Array, "species fleet replicate"]:
        return stack([population.targeted_by for population in self.populations])

    def innovations(self, now: Moment) -> Deviations:
        """Standard normals, correlated between stocks, for the cohort of this year."""
        correlated = (self.cholesky * now.normal("recruitment", len(self.cholesky))).sum(1)
        return correlated.reshape(len(self.populations), -1, now.width)

    def next_cohort(self, last: Deviations, now: Moment) -> tuple[Deviations, tuple[Forcing, ...]]:
        """The deviations of next year's cohort, and the multipliers that they give."""
        then = now.in_year(now.year + 1)
        variations = [population.variation for population in self.populations]
        triples = zip(variations, last, self.innovations(then), strict=True)
        deviations = [variation.next_deviation(old, new) for variation, old, new in triples]
        forcing = tuple(
            Forcing(variation.multiplier(deviation, then.year, self.first_year))
            for variation, deviation in zip(variations, deviations, strict=True)
        )
        return jnp.stack(deviations), forcing

    def blank_tally(self, surveys: dict[str, Survey], width: int) -> Tally:
        species = len(self.populations)
        _, fleets, areas, _ = self.mortality_per_effort[0].shape
        takings = Takings.nothing(species, fleets, areas, width)
        none = takings.effort[0]
        return Tally(takings, (none,) * species, dict.fromkeys(surveys, (none[0],) * species))

    def begin_step(
        self,
        states: States,
        tally: Tally,
        forcing: tuple[Forcing, ...],
        surveys: dict[str, Survey],
        step: Array,
    ) -> tuple[States, Tally]:
        """Let the populations start the step, and note what is there to be measured."""
        states = tuple(p.begin_step(s, step, f) for p, s, f in self._each(states, forcing))
        surveyed = {
            name: tuple(
                jnp.where(step == survey.step - 1, p.abundance(s, survey.measures).sum(0), found)
                for p, s, found in self._each(states, tally.surveyed[name])
            )
            for name, survey in surveys.items()
        }
        return states, Tally(tally.takings, add(tally.biomass, self.biomass(states)), surveyed)

    def biomass(self, states: States) -> tuple[Float[Array, "area replicate"], ...]:
        return tuple(p.abundance(state, "biomass") for p, state in self._each(states))

    def fishing(self, effort: Cells, step: Array) -> tuple[Fishing, ...]:
        """Fishing mortality from `effort`, which includes fishing power."""
        return tuple(mortality[step] * effort for mortality in self.mortality_per_effort)

    def catch(self, states: States, fishing: tuple[Fishing, ...]) -> tuple[Cells, ...]:
        return tuple(p.catch(state, f) for p, state, f in self._each(states, fishing))

    def advance(self, states: States, fishing: tuple[Fishing, ...] | None, step: Array) -> States:
        each = self._each(states, fishing or (None,) * len(states))
        return tuple(p.advance(state, step, f) for p, state, f in each)

    def end_year(self, states: States, forcing: tuple[Forcing, ...]) -> tuple[States, Annual]:
        """The states for next year, and this year's totals with a leading species axis."""
        ended = [p.end_year(state, f) for p, state, f in self._each(states, forcing)]
        return tuple(state for state, _ in ended), stack([annual for _, annual in ended])

    def rescaled(self, states: States, scale: Float[Array, "species replicate"]) -> States:
        return tuple(p.rescaled(state, factor) for p, state, factor in self._each(states, scale))

    def _each(self, *others: Iterable[Any]) -> zip:
        return zip(self.populations, *others, strict=True)


def add(total: Any, more: Any) -> Any:
    return jax.tree.map(jnp.add, total, more)


def stack(trees: list[Any] | tuple[Any, ...]) -> Any:
    """Trees of one structure joined along a new first axis, even if only some vary by replicate."""
    return jax.tree.map(lambda *arrays: jnp.stack(jnp.broadcast_arrays(*arrays)), *trees)
