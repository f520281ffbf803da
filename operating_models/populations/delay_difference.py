"""Deriso-Schnute delay-difference dynamics (Dichmont et al. 2006, App. A; Hall and Watson 2000)."""

import functools
from typing import Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import ratio, scaled, width_of
from mse.operating_models.biology.mortality import Deaths, deaths
from mse.operating_models.biology.movement import Carryover, moved
from mse.operating_models.biology.recruitment import ByStock
from mse.operating_models.biology.timing import BySteps
from mse.operating_models.populations.population import (
    Equilibrium,
    Fishing,
    Forcing,
    Measure,
    YearsFishing,
)
from mse.operating_models.populations.stepwise import Stepwise
from mse.operating_models.year_totals import Annual, Cells
from mse.schema import Invalid, Labels, derived, parameter, replace, setting

_NEWTON_STEPS = 5


class Overlap(eqx.Module):
    """The steps at the end of a year in which next year's recruits already arrive, and spawn.

    Spawning in those steps is `per_survivor` × the numbers at their start, plus `per_recruit` ×
    the new cohort. Both are measured as the steps pass, and forecast the next overlap.
    """

    numbers: ByStock
    earlier_spawning: ByStock
    survival: ByStock
    per_survivor: ByStock
    per_recruit: ByStock


class State(eqx.Module):
    numbers: ByStock
    """Millions."""
    biomass: ByStock
    spawning: ByStock
    """The index so far this year."""
    cohort: ByStock
    """The recruitment of this biological year."""
    arriving: ByStock
    """The annual rate at which recruits are arriving."""
    overlap: Overlap | None


class DelayDifference(Stepwise[State], kind="delay_difference"):
    """A Deriso-Schnute delay-difference model of the numbers and biomass of recruited animals.

    Choose it where growth and the timing of recruitment matter but ages and lengths are not
    sampled, as in many prawn fisheries. All recruited animals are equally mature and equally
    selected. Its spawning is an index in millions of animals.

    Source: Dichmont et al. (2006), App. A, and Hall and Watson (2000).
    """

    brody: Array = parameter(least=0, most=1)
    """The Brody growth coefficient, ρ: one step's gain in weight over the last step's. [-]"""
    weight: Array = parameter(above=0)
    """The weight of an animal at recruitment. [g]"""
    next_weight: Array = parameter(above=0)
    """The weight of an animal one step after recruitment. [g]"""
    recruits_arrive: Literal["end", "start"] = setting("end")
    """Whether a step's recruits arrive at its `end`, or at its `start`, before its fishing."""
    initial_biomass: Array | None = parameter("area", default=None, least=0)
    """The biomass that the history starts from. It needs `initial_weight` and
    `history_recruitment`. By default the history starts from an equilibrium. [t]
    """
    initial_weight: Array | None = parameter(default=None, above=0)
    """The mean weight of the animals in `initial_biomass`, which it goes with. [g]"""

    spawners: BySteps = derived()

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if (self.next_weight < self.weight).any():
            raise Invalid("next_weight", "must be at least weight")
        if (self.initial_biomass is None) != (self.initial_weight is None):
            raise Invalid("initial_biomass", "and initial_weight are given together, or not at all")
        if self.initial_biomass is not None and (
            self.history_recruitment is None or self.spans_areas
        ):
            raise Invalid("initial_biomass", "needs history_recruitment, and no spans_areas")
        if self.movement is not None and self.biological_year_starts > 1:
            raise Invalid("biological_year_starts", "must be 1 in a stock that moves")

    def rescaled(self, state: State, factor: Array) -> State:
        return replace(scaled(state, factor), overlap=state.overlap)

    def prepare(self) -> Self:
        arrivals, spawners = self.recruitment_timing.shares(), self.spawning_timing.shares()
        timed = replace(self, arrivals=arrivals, spawners=spawners)
        unfished = timed._deaths_by_step(jnp.zeros((len(arrivals), 1, 1, 1)))
        spawning = timed._spawning_by_step(timed._per_recruit(unfished)[0], unfished).sum(0)
        return replace(timed, unfished_spawning=spawning)

    def abundance(self, state: State, measure: Measure) -> ByStock:
        measures = {"recruitment": state.cohort, "spawning": state.numbers}
        return measures.get(measure, state.biomass)

    def catch(self, state: State, fishing: Fishing) -> Cells:
        own = self._deaths(fishing)
        return own.take * (state.biomass * own.exposed)

    def step(self, state: State, step: Array, fishing: Fishing | None) -> State:
        own = self._deaths(fishing)
        stock = self._survivors(state.numbers, state.biomass, own.survival, step)
        numbers, biomass = self._recruited("end", *stock, self.arrivals[step] * state.arriving)
        survival, spawning_rate = own.survival, self.spawners[step] * own.spawning
        overlap = state.overlap and replace(
            state.overlap,
            survival=state.overlap.survival * survival,
            per_survivor=state.overlap.per_survivor + spawning_rate * state.overlap.survival,
        )
        spawning = state.spawning + spawning_rate * state.numbers  # eq. A.6
        return replace(state, numbers=numbers, biomass=biomass, spawning=spawning, overlap=overlap)

    def begin_step(self, state: State, step: Array, forcing: Forcing) -> State:
        state = self._turned(state, step, forcing)
        recruits = self.arrivals[step] * state.arriving
        numbers, biomass = self._recruited("start", state.numbers, state.biomass, recruits)
        return replace(state, numbers=numbers, biomass=biomass)

    def _turned(self, state: State, step: Array, forcing: Forcing) -> State:
        """When the biological year turns, size the new cohort from a forecast of the spawning."""
        last = state.overlap
        if last is None:
            return state

        def turn() -> tuple[ByStock, Overlap]:
            certain = state.spawning + last.per_survivor * state.numbers

            def improve(_: int, cohort: ByStock) -> ByStock:
                spawning = certain + last.per_recruit * cohort
                curve = functools.partial(self.cohort_from, forcing=forcing)
                # The areas of a pool can only change together, in their shares.
                along = self.shares if self.recruitment.pooled else 1.0
                implied, change = jax.jvp(curve, (spawning,), (last.per_recruit * along,))
                slope = ratio(change, along)
                return jnp.maximum(cohort + (implied - cohort) / jnp.maximum(1 - slope, 0.1), 0)

            cohort = jax.lax.fori_loop(0, _NEWTON_STEPS, improve, state.cohort)
            none = jnp.zeros_like(cohort)
            return cohort, Overlap(state.numbers, state.spawning, none + 1, none, none)

        turns = step == self.biological_year_starts - 1
        arriving, overlap = jax.lax.cond(turns, turn, lambda: (state.arriving, last))
        return replace(state, arriving=arriving, overlap=overlap)

    def spawn(self, state: State, forcing: Forcing) -> tuple[State, Annual]:
        """Settle the new cohort on the year's realised spawning."""
        cohort, arriving = self.settle(state.spawning, state.arriving, forcing)
        overlap = state.overlap
        if overlap is not None:
            by_survivors = overlap.earlier_spawning + overlap.per_survivor * overlap.numbers
            per_recruit = ratio(jnp.maximum(state.spawning - by_survivors, 0), state.arriving)
            overlap = replace(overlap, per_recruit=per_recruit, survival=jnp.zeros_like(cohort))
        spawning = jnp.zeros_like(cohort)
        following = State(state.numbers, state.biomass, spawning, cohort, arriving, overlap)
        return following, Annual(state.spawning, state.cohort, self.expected(state.spawning))

    def equilibrium(self, fishing: YearsFishing) -> Equilibrium:
        own = self._deaths_by_step(fishing)
        numbers, biomass = self._per_recruit(own)
        spawning = self._spawning_by_step(numbers, own).sum(0)
        catch = (own.take.sum(1) * biomass * own.exposed).sum(0)
        return scaled(Equilibrium(catch, spawning, biomass.mean(0)), self.steady_recruits(spawning))

    def start(self, fishing: YearsFishing, given: Array | None) -> State:
        own = self._deaths_by_step(fishing)
        numbers, biomass = self._per_recruit(own)
        spawning = self._spawning_by_step(numbers, own)
        recruits = self.first_recruits(spawning.sum(0), given)
        # `begin_step` will add the recruits that come at the start.
        numbers, biomass = self._recruited("start", numbers, biomass, -self.arrivals * self.shares)
        cohort = recruits * self.shares
        none, overlap = jnp.zeros_like(cohort), None
        if turn := self.biological_year_starts - 1:
            before_turn = jnp.arange(len(fishing))[:, None, None] < turn
            survived = jnp.cumprod(jnp.where(before_turn, 1, own.survival), axis=0)
            alive = jnp.concatenate([survived[:1], survived[:-1]])
            per_survivor = self._spawning_by_step(alive, own)[turn:].sum(0)
            per_recruit = ratio(spawning[turn:].sum(0) - per_survivor * numbers[turn], self.shares)
            overlap = Overlap(none, none, none, none + per_survivor, none + per_recruit)
        stock = recruits * numbers[0], recruits * biomass[0]
        if given is not None and self.initial_biomass is not None:
            assert self.initial_weight is not None
            stock = (
                self.initial_biomass / self.initial_weight + 0 * stock[0],
                self.initial_biomass + 0 * stock[1],
            )
        return State(*stock, none, cohort, cohort, overlap)

    def _deaths(self, fishing: Fishing | None) -> Deaths:
        return deaths(self.catch_equation, self.natural_mortality[None], fishing)

    def _deaths_by_step(self, fishing: YearsFishing) -> Deaths:
        return jax.vmap(self._deaths)(fishing)

    def _survivors(
        self, numbers: ByStock, biomass: ByStock, survival: ByStock, step: Array
    ) -> tuple[ByStock, ByStock]:
        """Eq. A.1, without its lagged terms: each survivor's weight w becomes α + ρw."""
        alpha = self.next_weight - self.brody * self.weight
        grown, moves = alpha * numbers + self.brody * biomass, self.moves
        return moved(survival * numbers, moves, step), moved(survival * grown, moves, step)

    def _recruited(
        self, when: str, numbers: ByStock, biomass: ByStock, recruits: ByStock
    ) -> tuple[ByStock, ByStock]:
        if when != self.recruits_arrive:
            return numbers, biomass
        return numbers + recruits, biomass + self.weight * recruits

    def _spawning_by_step(self, numbers: BySteps, by_step: Deaths) -> BySteps:
        return self.spawners * by_step.spawning * numbers

    def _per_recruit(self, by_step: Deaths) -> tuple[BySteps, BySteps]:
        """Numbers and biomass as each step's fishing starts, in the steady year of one recruit."""
        survival, recruits = by_step.survival, self.arrivals * self.shares
        carryover = Carryover.of(survival, self.moves)

        def step(stock: tuple[ByStock, ByStock], index: Array) -> tuple:
            stock = self._recruited("start", *stock, recruits[index])
            survivors = self._survivors(*stock, survival[index], index)
            return self._recruited("end", *survivors, recruits[index]), stock

        def year(_: int, last: tuple) -> tuple:
            (numbers, biomass), _ = last
            path: tuple[BySteps, BySteps]
            (n, b), path = jax.lax.scan(step, (numbers, biomass), jnp.arange(len(survival)))
            # A year is linear in its starting values, so its fixed point is known. Biomass depends
            # on numbers: the first pass settles numbers, the second biomass, the third the path.
            numbers += carryover.accumulated(n - numbers)
            biomass += carryover.accumulated(b - biomass, self.brody ** len(survival))
            return (numbers, biomass), path

        width = width_of(carryover, recruits, self.brody, self.weight, self.next_weight)
        none = jnp.zeros((max(survival.shape[1], recruits.shape[1]), width))
        path = jnp.zeros((len(survival), *none.shape))
        return jax.lax.fori_loop(0, 3, year, ((none, none), (path, path)))[1]
