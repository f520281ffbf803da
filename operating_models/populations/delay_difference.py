"""Deriso-Schnute delay-difference dynamics (Dichmont et al. 2006, App. A)."""

import functools
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import ratio, scaled
from mse.operating_models.populations.population import (
    Annual,
    Equilibrium,
    Fishing,
    Forcing,
    Grading,
    Measure,
    YearsFishing,
)
from mse.operating_models.populations.recruited import Recruited
from mse.operating_models.recruitment import Stocks
from mse.operating_models.tally import Haul
from mse.operating_models.timing import BySteps
from mse.parts import Invalid, Labels, derived, parameter, replace

_NEWTON_STEPS = 5


class Overlap(eqx.Module):
    """The steps at the end of a year in which next year's recruits already arrive, and spawn.

    Spawning in those steps is `per_survivor` × the numbers at their start, plus `per_recruit` ×
    the new cohort. Both are measured as the steps pass, and forecast the next overlap.
    """

    numbers: Stocks
    earlier_spawning: Stocks
    survival: Stocks
    per_survivor: Stocks
    per_recruit: Stocks


class State(eqx.Module):
    numbers: Stocks
    """Millions."""
    biomass: Stocks
    spawning: Stocks
    """The index so far this year."""
    cohort: Stocks
    """The recruitment of this biological year."""
    arriving: Stocks
    """The annual rate at which recruits are arriving."""
    overlap: Overlap | None


class DelayDifference(Recruited):
    """Numbers and biomass of the recruited animals, which all share one mortality."""

    brody: Array = parameter(least=0, most=1)
    """The Brody growth coefficient, ρ."""
    weight: Array = parameter(above=0)
    """Grams at recruitment."""
    next_weight: Array = parameter(above=0)
    """Grams one step later."""

    spawners: BySteps = derived()

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if (self.next_weight < self.weight).any():
            raise Invalid("next_weight", "must be at least weight")

    def rescaled(self, state: State, factor: Array) -> State:
        return replace(scaled(state, factor), overlap=state.overlap)

    def prepare(self) -> Self:
        arrivals, spawners = self.recruitment_timing.shares(), self.spawning_timing.shares()
        timed = replace(self, arrivals=arrivals, spawners=spawners)
        unfished = jnp.zeros((len(arrivals), 1, 1))
        spawning = timed._spawning_by_step(timed._per_recruit(unfished)[0], unfished).sum(0)
        return replace(timed, unfished_spawning=self.shares * spawning)

    def abundance(self, state: State, measure: Measure) -> Stocks:
        measures = {"recruitment": state.cohort, "spawning": state.numbers}
        return measures.get(measure, state.biomass)

    def haul(self, state: State, fishing: Fishing, grading: Grading | None) -> Haul:
        """The Baranov equation (eq. A.10)."""
        return Haul(fishing * (state.biomass * self._survival(fishing.sum(0))[1]))

    def advance(self, state: State, step: Array, fishing: Fishing | None) -> State:
        survival, mean_survival = self._survival(0.0 if fishing is None else fishing.sum(0))
        recruits = self.arrivals[step] * state.arriving
        numbers, biomass = self._grow(state.numbers, state.biomass, survival, recruits)
        spawning_rate = self.spawners[step] * mean_survival
        overlap = state.overlap and replace(
            state.overlap,
            survival=state.overlap.survival * survival,
            per_survivor=state.overlap.per_survivor + spawning_rate * state.overlap.survival,
        )
        spawning = state.spawning + spawning_rate * state.numbers  # eq. A.6
        return replace(state, numbers=numbers, biomass=biomass, spawning=spawning, overlap=overlap)

    def begin_step(self, state: State, step: Array, forcing: Forcing) -> State:
        """When the biological year turns, size the new cohort from a forecast of the spawning."""
        last = state.overlap
        if last is None:
            return state

        def turn() -> tuple[Stocks, Overlap]:
            certain = state.spawning + last.per_survivor * state.numbers

            def improve(_: int, cohort: Stocks) -> Stocks:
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

    def end_year(self, state: State, forcing: Forcing) -> tuple[State, Annual]:
        """Settle the new cohort on the year's realised spawning."""
        cohort, arriving = self.settle(state.spawning, state.arriving, forcing)
        overlap = state.overlap
        if overlap is not None:
            by_survivors = overlap.earlier_spawning + overlap.per_survivor * overlap.numbers
            per_recruit = ratio(jnp.maximum(state.spawning - by_survivors, 0), state.arriving)
            overlap = replace(overlap, per_recruit=per_recruit, survival=jnp.zeros_like(cohort))
        spawning = jnp.zeros_like(cohort)
        following = State(state.numbers, state.biomass, spawning, cohort, arriving, overlap)
        return following, Annual(state.spawning, state.cohort)

    def equilibrium(self, fishing: YearsFishing) -> Equilibrium:
        fishing = fishing.sum(1)
        numbers, biomass = self._per_recruit(fishing)
        spawning = self.shares * self._spawning_by_step(numbers, fishing).sum(0)
        catch = self.shares * (fishing * biomass * self._survival(fishing)[1]).sum(0)
        recruits, mean = self.steady_recruits(spawning), self.shares * biomass.mean(0)
        return Equilibrium(recruits * catch, recruits * spawning, recruits * mean)

    def start(self, fishing: YearsFishing, given: Array | None) -> State:
        fishing = fishing.sum(1)
        numbers, biomass = self._per_recruit(fishing)
        spawning = self._spawning_by_step(numbers, fishing)
        cohort = self.shares * self.first_recruits(self.shares * spawning.sum(0), given)
        none, overlap = jnp.zeros_like(cohort), None
        if turn := self.biological_year_starts - 1:
            survival = self._survival(fishing)[0]
            before_turn = jnp.arange(len(fishing))[:, None, None] < turn
            alive = jnp.cumprod(jnp.where(before_turn, 1, survival), axis=0) / survival
            per_survivor = self._spawning_by_step(alive, fishing)[turn:].sum(0)
            per_recruit = spawning[turn:].sum(0) - per_survivor * numbers[turn]
            overlap = Overlap(none, none, none, none + per_survivor, none + per_recruit)
        return State(cohort * numbers[0], cohort * biomass[0], none, cohort, cohort, overlap)

    def _survival(self, fishing: Array | float) -> tuple[Array, Array]:
        """Survival to the end of a step, and its mean over the step."""
        total = self.natural_mortality + fishing  # eq. A.2
        survival = jnp.exp(-total)
        return survival, (1 - survival) / total

    def _grow(
        self, numbers: Stocks, biomass: Stocks, survival: Stocks, recruits: Stocks
    ) -> tuple[Stocks, Stocks]:
        """Eq. A.1, without its lagged terms: each survivor's weight w becomes α + ρw."""
        alpha = self.next_weight - self.brody * self.weight
        grown = alpha * numbers + self.brody * biomass
        return survival * numbers + recruits, survival * grown + self.weight * recruits

    def _spawning_by_step(self, numbers: BySteps, fishing: BySteps) -> BySteps:
        return self.spawners * self._survival(fishing)[1] * numbers

    def _per_recruit(self, fishing: BySteps) -> tuple[BySteps, BySteps]:
        """Numbers and biomass at the start of each step, in the steady year of one recruit."""
        survival = self._survival(fishing)[0]
        kept = survival.prod(0)

        def step(stock: tuple[Stocks, Stocks], inputs: tuple[Stocks, Array]) -> tuple:
            return self._grow(*stock, *inputs), stock

        def year(_: int, last: tuple) -> tuple:
            (numbers, biomass), _ = last
            path: tuple[BySteps, BySteps]
            (n, b), path = jax.lax.scan(step, (numbers, biomass), (survival, self.arrivals))
            # A year is linear in its starting values, so its fixed point is known. Biomass depends
            # on numbers: the first pass settles numbers, the second biomass, the third the path.
            numbers += (n - numbers) / (1 - kept)
            biomass += (b - biomass) / (1 - kept * self.brody ** len(survival))
            return (numbers, biomass), path

        inputs = (kept, self.arrivals[0], self.brody, self.weight, self.next_weight)
        none = jnp.zeros(jnp.broadcast_shapes(*(x.shape for x in inputs)))
        path = jnp.zeros((len(survival), *none.shape))
        return jax.lax.fori_loop(0, 3, year, ((none, none), (path, path)))[1]
