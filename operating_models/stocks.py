"""All the populations of a fishery, advanced together."""

from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio, scaled, shares
from mse.engine.time import SimulationTime
from mse.operating_models.observation.sources import Survey
from mse.operating_models.populations.population import (
    Annual,
    Fishing,
    Forcing,
    Grading,
    Lot,
    Population,
    YearsFishing,
)
from mse.operating_models.year_totals import Cells, Haul, Takings, Tally
from mse.schema import replace

States = tuple[Any, ...]
Deviations = Float[Array, "species area replicate"]


class Stocks(eqx.Module):
    """The prepared populations, seen by the fishery's areas. Every tuple runs over the species."""

    populations: tuple[Population, ...]
    mortality_per_effort: tuple[YearsFishing, ...]
    cholesky: Float[Array, "stock stock replicate"]
    """The lower factor of the correlation between the stocks' deviations."""
    first_year: int
    """Of the projection."""
    lot_stream: str = eqx.field(default="resampled year", static=True)
    """The random stream that picks past years. It may be that of the fleet's types of year."""
    measured: bool = False
    """Whether the lengths of the catch are wanted."""
    logged: bool = False
    """Whether the catch and the effort of each step are."""

    @classmethod
    def of(cls, populations: tuple[Population, ...], correlation: Array, year: int) -> "Stocks":
        prepared = tuple(population.prepare() for population in populations)
        mortality = tuple(population.mortality_per_effort() for population in prepared)
        cholesky = jnp.moveaxis(jnp.linalg.cholesky(jnp.moveaxis(correlation, -1, 0)), 0, -1)
        return cls(prepared, mortality, cholesky, year)

    @property
    def targeted_by(self) -> Float[Array, "species fleet replicate"]:
        return stack([population.targeted_by for population in self.populations])

    def innovations(self, time: SimulationTime) -> Deviations:
        """Standard normals, correlated between stocks, for the cohort of this year."""
        correlated = (self.cholesky * time.normal("recruitment", len(self.cholesky))).sum(1)
        return correlated.reshape(len(self.populations), -1, time.width)

    def next_cohort(
        self, last: Deviations, time: SimulationTime
    ) -> tuple[Deviations, tuple[Forcing, ...]]:
        """The deviations of next year's cohort, and the multipliers that they give."""
        then = time.in_year(time.year + 1)
        each = self._each(last, self.innovations(then))
        deviations = [
            v.or_known(v.next_deviation(old, new), then.year, self.first_year, v.sd)
            for v, old, new in ((p.variation, old, new) for p, old, new in each)
        ]
        lot = Lot(then.uniform(self.lot_stream))
        forcing = tuple(p.forcing(x, lot, then, self.first_year) for p, x in self._each(deviations))
        return jnp.stack(deviations), forcing

    def neutral_forcing(self) -> tuple[Forcing, ...]:
        """Each cohort is then what its curve gives."""
        return tuple(Forcing(jnp.ones((1, 1))) for _ in self.populations)

    def only(self, species: list[int]) -> "Stocks":
        """Some of the species, to be run under a forcing that is already drawn."""
        return replace(
            self,
            populations=tuple(self.populations[i] for i in species),
            mortality_per_effort=tuple(self.mortality_per_effort[i] for i in species),
        )

    def in_history(self, year: Array | int) -> "Stocks":
        """With the availability of that year of the history, counted from 0."""
        mortality = tuple(
            usual
            if (past := p.history_availability) is None
            else p.mortality_per_effort(past[year])
            for p, usual in self._each(self.mortality_per_effort)
        )
        return replace(self, mortality_per_effort=mortality)

    def with_gear(self, selectivity: Float[Array, "fleet replicate"]) -> "Stocks":
        return replace(self, populations=tuple(p.with_gear(selectivity) for p in self.populations))

    def steady_states(self, effort: YearsFishing, given: Iterable[Array | None]) -> States:
        """The start of a steady year under `effort`, which includes fishing power."""
        each = self._each(self.mortality_per_effort, given)
        return tuple(p.start(p.gathered(f * effort), recruits) for p, f, recruits in each)

    def blank_tally(self, surveys: dict[str, Survey], width: int, discards: bool = False) -> Tally:
        species = len(self.populations)
        none = jnp.zeros((*self.mortality_per_effort[0].shape[1:3], width))
        hauls = tuple(
            Haul(
                none,
                none if discards else None,
                none if p.is_graded else None,
                jnp.zeros((len(p.classes), width)) if self.measured and p.classes else None,
            )
            for p in self.populations
        )
        surveyed = dict.fromkeys(surveys, (none[0, 0],) * species)
        return Tally(Takings(hauls, none), (none[0],) * species, surveyed)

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
        return tuple(p.spread(p.abundance(state, "biomass")) for p, state in self._each(states))

    def fishing(self, effort: Cells, step: Array) -> tuple[Fishing, ...]:
        """Fishing mortality from `effort`, which includes fishing power."""
        return tuple(mortality[step] * effort for mortality in self.mortality_per_effort)

    def mean_fishing(self, effort: Cells, season: Array) -> Float[Array, "species replicate"]:
        """Each species' fishing mortality, over its stocks, from effort spread over the season."""
        weights, means = shares(season)[:, None, None], []
        for p, mortality in self._each(self.mortality_per_effort):
            fishing = p.gathered((weights * mortality).sum(0) * effort).sum(0)
            means.append((p.shares * fishing).sum(0))
        return stack(means)

    def catch_at_most(self, states: States, fishing: tuple[Fishing, ...]) -> tuple[Cells, ...]:
        """The catch if the biomass did not fall during the step."""
        return tuple(f * p.exposed(state) for p, state, f in self._each(states, fishing))

    def hauls(
        self,
        states: States,
        fishing: tuple[Fishing, ...],
        grading: tuple[Grading, ...] | None = None,
    ) -> tuple[Haul, ...]:
        hauls = []
        for p, state, f, own in self._each(states, fishing, grading or (None,) * len(states)):
            haul = p.haul(state, p.gathered(f), own)
            lengths, haul = haul.lengths if self.measured else None, replace(haul, lengths=None)
            if p.spans_areas:
                haul = scaled(haul, ratio(f, p.gathered(f)))
            hauls.append(replace(haul, lengths=lengths))
        return tuple(hauls)

    def advance(self, states: States, fishing: tuple[Fishing, ...] | None, step: Array) -> States:
        if fishing is None:
            return tuple(p.advance(state, step, None) for p, state in self._each(states))
        return tuple(p.advance(s, step, p.gathered(f)) for p, s, f in self._each(states, fishing))

    def end_year(self, states: States, forcing: tuple[Forcing, ...]) -> tuple[States, Annual]:
        """The states for next year, and this year's totals with a leading species axis."""
        ended = [p.end_year(state, f) for p, state, f in self._each(states, forcing)]
        totals = stack([p.spread(annual) for p, (_, annual) in self._each(ended)])
        return tuple(state for state, _ in ended), totals

    def rescaled(self, states: States, scale: Float[Array, "species replicate"]) -> States:
        return tuple(p.rescaled(state, factor) for p, state, factor in self._each(states, scale))

    def _each(self, *others: Iterable[Any]) -> zip:
        return zip(self.populations, *others, strict=True)


def add(total: Any, more: Any) -> Any:
    return jax.tree.map(jnp.add, total, more)


def stack(trees: list[Any] | tuple[Any, ...]) -> Any:
    """Trees of one structure joined along a new first axis, even if only some vary by replicate."""
    return jax.tree.map(lambda *arrays: jnp.stack(jnp.broadcast_arrays(*arrays)), *trees)
