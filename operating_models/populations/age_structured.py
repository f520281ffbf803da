"""Numbers by age, sex and area, with a plus group."""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mse.engine.batching import ratio, scaled, shares, widen, width_of
from mse.engine.time import SimulationTime
from mse.operating_models.biology.mortality import Deaths, deaths, survival_until
from mse.operating_models.biology.movement import Carryover, moved
from mse.operating_models.biology.recruitment import ByStock
from mse.operating_models.populations.age.keys import AgeKeys
from mse.operating_models.populations.age.schedules import Rates
from mse.operating_models.populations.population import (
    Equilibrium,
    Fishing,
    Forcing,
    Measure,
    YearsFishing,
)
from mse.operating_models.populations.structure import AgeStructure
from mse.operating_models.year_totals import Annual, Cells
from mse.schema import derived, replace

Numbers = Float[Array, "age sex area replicate"]
"""Millions."""


class Provisional(eqx.Module):
    """Recruits of age 0 are fished before their parents' spawning is known, so they are forecast.

    Their survivors are corrected at the end of the year.
    """

    potential: ByStock
    """The SSB, had all spawned as the year began."""
    expected: ByStock
    """What the curve gave for the forecast SSB. It is zero if the cohort is known."""


class State(eqx.Module):
    numbers: Numbers
    spawning: ByStock
    """So far this year."""
    cohort: ByStock
    spawned: Float[Array, "year area replicate"]
    """The spawning of the earlier years whose recruits are still to come, earliest first."""
    step: Int[Array, " replicate"]
    fbar: Float[Array, " replicate"] | None = None
    """So far this year."""
    provisional: Provisional | None = None


class AgeStructured(AgeKeys[State], AgeStructure[State], kind="age_structured"):
    """A population of numbers by age, sex and area, with a plus group.

    Choose it for a stock that is assessed by age, and for any procedure that reads data at age. Its
    spawning is the spawning stock biomass (SSB) in tonnes, unless `fecundity` gives another unit.

    Every value at age may also differ by sex, step, area and year of the history, and those of the
    catch by fleet. Give these axes by name, in a mapping or a side table.
    """

    rates: Rates = derived()
    """Those of the year in hand. Outside any year, they are the means that the future has."""
    survival_error: Float[Array, "age replicate"] | None = derived()
    """What multiplies the survivors of the year in hand, by the age that they reach."""

    def prepare(self) -> Self:
        ready = self.aligned([self]) if self.schedules is None else self
        ready = replace(ready, rates=ready.schedules.future())
        unfished = ready._per_recruit(jnp.zeros((len(self.availability), 1, 1, 1)))[1]
        return replace(ready, unfished_spawning=unfished.spawning)

    def in_history(self, year: Array | int) -> tuple[Self, YearsFishing | None]:
        rates, fishing = self.schedules.past(year)
        if fishing is not None:
            fishing = jnp.broadcast_to(fishing, (len(self.availability), *fishing.shape[1:]))
        return replace(self, rates=rates), fishing

    def as_assessed(self, state: State, year: Array) -> State:
        if self.assessed_numbers is None:
            return state
        given = self.assessed_numbers[year]
        older = jnp.where(jnp.isnan(given), state.numbers, given).at[0].set(0)
        is_open = jnp.isnan(recruits := given[0].sum(0))
        state = replace(state, numbers=older, cohort=jnp.where(is_open, state.cohort, recruits))
        if state.provisional is None:
            return state
        own = Provisional(self._potential(older), state.provisional.expected * is_open)
        return replace(state, provisional=own)

    def after_history(self) -> Self:
        varies = "resampled" in (self.future_biology, self.future_selectivity)
        return replace(self, assessed_numbers=None, schedules=self.schedules if varies else None)

    def in_projection(self, time: SimulationTime) -> Self:
        kinds = {"biology": self.future_biology, "selectivity": self.future_selectivity}
        if "resampled" not in kinds.values():
            return self
        biology, gear = (
            time.uniform(f"{name} year") if kind == "resampled" else None
            for name, kind in kinds.items()
        )
        return replace(self, rates=self.schedules.future(biology, gear, self.fbar_ages))

    def with_process_error(self, time: SimulationTime) -> Self:
        if self.survival_sd is None:
            return self
        # The ages that pad the plus group share its draw.
        ages = len(self.from_plus_group)
        own = jnp.arange(ages) - jnp.maximum(self.from_plus_group[:, 0], 0).astype(int)
        noise = time.normal("survival", ages)[own]
        return replace(self, survival_error=jnp.exp(self.survival_sd * noise))

    @property
    def has_discards(self) -> bool:
        return self.retention is not None

    @property
    def has_fbar(self) -> bool:
        return self.fbar_ages is not None

    def equilibrium(self, fishing: YearsFishing) -> Equilibrium:
        totals = self._per_recruit(fishing)[1]
        return scaled(totals, self.steady_recruits(totals.spawning))

    def equilibria(self, per_effort: Array, efforts: Array) -> Equilibrium:
        """A node at a time, since each holds every step of every age."""

        def along(pattern: Array, nodes: Array) -> Equilibrium:
            return jax.lax.map(lambda effort: self.equilibrium(effort * pattern), nodes)

        return jax.vmap(along)(per_effort, efforts)

    def start(self, fishing: YearsFishing, given: Array | None) -> State:
        numbers, totals = self._per_recruit(fishing)
        recruits = self.first_recruits(totals.spawning, given)
        numbers, spawning = recruits * numbers, recruits * totals.spawning
        spawned = jnp.broadcast_to(spawning, (len(self.is_parent) - 2, *spawning.shape))
        cohort, none = recruits * self.shares + 0 * spawning, 0 * spawning
        state = State(
            numbers,
            none,
            cohort,
            spawned,
            jnp.zeros(1, jnp.int32),
            jnp.zeros(1) if self.has_fbar else None,
            None if self.foresees_spawning else Provisional(self._potential(numbers), none),
        )
        return widen(state, width_of(state, self.schedules, self.assessed_numbers))

    def rescaled(self, state: State, factor: Array) -> State:
        return replace(scaled(state, factor), step=state.step)

    def begin_step(self, state: State, step: Array, forcing: Forcing) -> State:
        arriving = self.arrivals[step] * state.cohort * shares(self.sex_ratio)
        numbers = state.numbers.at[0].add(arriving)
        return replace(state, numbers=numbers, step=jnp.full_like(state.step, step))

    def abundance(self, state: State, measure: Measure) -> ByStock:
        """Biomass is what the fleets' gear selects, on average."""
        if measure == "recruitment":
            return state.cohort
        rates = self._now(state)
        selected = rates.deaths.mean(0) * rates.biology.weight
        each = rates.biology.fecundity if measure == "spawning" else selected
        return _over_fish(each, state)[0]

    def exposed(self, state: State) -> Cells:
        rates = self._now(state)
        return _over_fish(rates.deaths * rates.dead, state)

    def catch(self, state: State, fishing: Fishing) -> Cells:
        own = self._deaths(self._now(state), fishing)
        return own.take * self.exposed(replace(state, numbers=state.numbers * own.exposed))

    def discards(self, state: State, fishing: Fishing) -> Cells | None:
        if (rates := self._now(state)).discarded is None:
            return None
        own = self._deaths(rates, fishing)
        return own.take * _over_fish(rates.deaths * rates.discarded * own.exposed, state)

    def catch_at_age(self, state: State, fishing: Fishing) -> Float[Array, "age replicate"]:
        rates = self._now(state)
        own = self._deaths(rates, fishing)
        return self._by_age(_on_fish(rates, own.take) * own.exposed * state.numbers)

    def catch_by_fleet_at_age(self, state: State, fishing: Fishing) -> tuple[Array, Array]:
        rates = self._now(state)
        own = self._deaths(rates, fishing)
        dead = rates.deaths * own.take[:, None, None] * own.exposed * state.numbers
        return jax.vmap(self._by_age)(dead), jax.vmap(self._by_age)(dead * rates.dead)

    def alive_at_age(
        self, state: State, fishing: Fishing | None, elapsed: float
    ) -> dict[str, Array]:
        rates, alive = self._now(state), state.numbers
        assert rates.biology.fecundity is not None
        if elapsed:
            natural = rates.biology.natural_mortality[0]
            survival = self._deaths(rates, fishing).survival
            alive *= survival_until(self.catch_equation, natural, survival, elapsed)
        each: dict[str, Array | float] = {
            "numbers": 1,
            "biomass": rates.biology.weight[0],
            "spawning": rates.biology.fecundity[0],
        }
        return {name: self._by_age(alive * x) for name, x in each.items()}

    def _by_age(self, amounts: Numbers) -> Float[Array, "age replicate"]:
        summed, position = amounts.sum((1, 2)), self.from_plus_group
        return summed * (position < 0) + (summed * (position >= 0)).sum(0) * (position == 0)

    def step(self, state: State, step: Array, fishing: Fishing | None) -> State:
        rates = self.rates.in_step(step)
        survival = self._deaths(rates, fishing).survival
        spawners = replace(state, numbers=state.numbers * _until_spawning(rates, survival))
        moves = self.moves
        if moves is not None:
            moves = jnp.moveaxis(moves, 3, 2)[:, :, :, None]
        if state.fbar is not None and fishing is not None:
            state = replace(state, fbar=state.fbar + self._fbar(state, rates, fishing, survival))
        return replace(
            state,
            numbers=moved(state.numbers * survival, moves, step),
            spawning=state.spawning + self.spawners[step] * self.abundance(spawners, "spawning"),
        )

    def spawn(self, state: State, forcing: Forcing) -> tuple[State, Annual]:
        none, numbers, recruits = jnp.zeros_like(state.spawning), state.numbers, state.cohort
        if (forecast := state.provisional) is not None:
            correction = ratio(self.expected(state.spawning), forecast.expected, 1.0)
            numbers, recruits = numbers.at[0].multiply(correction), recruits * correction
        aged = jnp.concatenate([0 * numbers[:1], numbers[:-1]]).at[-1].add(numbers[-1])
        if self.survival_error is not None:
            aged *= self.survival_error[:, None, None]
        coming = potential = self._potential(aged)
        if forecast is not None:
            coming = potential * ratio(state.spawning, forecast.potential, 1.0)
        spawned = jnp.concatenate([state.spawned, state.spawning[None], coming[None]])
        expected = self.expected(jnp.where(self.is_parent, spawned, 0).sum(0))
        cohort = none + forcing.applied_to(expected)
        if forecast is not None:
            is_open = self.is_parent[-1] & (forcing.given is None or jnp.isnan(forcing.given))
            forecast = Provisional(potential, none + expected * is_open)
        fbar, first = jax.tree.map(jnp.zeros_like, (state.fbar, state.step))
        following = State(aged, none, cohort, spawned[1:-1], first, fbar, forecast)
        return following, Annual(state.spawning, recruits, expected, state.fbar)

    def _now(self, state: State) -> Rates:
        return self.rates.in_step(state.step[0])

    def _potential(self, numbers: Numbers) -> ByStock:
        assert self.rates.biology.fecundity is not None
        fecundity = self.rates.biology.fecundity[:, 0]
        if len(fecundity) > 1 and not self.foresees_spawning:
            fecundity = (self.spawners[:, None, None] * fecundity).sum(0, keepdims=True)
        return (fecundity[0] * numbers).sum((0, 1))

    def _deaths(self, rates: Rates, fishing: Fishing | None) -> Deaths:
        every_fish = jnp.ones((len(self.from_plus_group), len(self.sexes), 1, 1))
        natural = rates.biology.natural_mortality[0] * every_fish
        return deaths(self.catch_equation, natural, fishing, lambda own: _on_fish(rates, own))

    def _fbar(self, state: State, rates: Rates, fishing: Fishing, survival: Numbers) -> Array:
        """The mean over ages of a step's F, with the sexes and areas weighted by their numbers."""
        at_age = _on_fish(rates, fishing)
        if self.catch_equation != "baranov":
            at_age = -jnp.log(jnp.maximum(survival, 1e-9)) - rates.biology.natural_mortality[0]
        if state.numbers.shape[1:3] != (1, 1):
            at_age = at_age * shares(state.numbers + 1e-30, axis=(1, 2))
        assert self.fbar_ages is not None
        return (at_age.sum((1, 2)) * self.fbar_ages).sum(0)

    def _per_recruit(self, fishing: YearsFishing) -> tuple[Numbers, Equilibrium]:
        """The numbers that start the steady year of one recruit, and its totals."""

        def in_step(step: Array, own: Fishing) -> Numbers:
            return self._deaths(self.rates.in_step(step), own).survival

        survival, moves = jax.vmap(in_step)(jnp.arange(len(fishing)), fishing), self.moves
        if moves is not None:
            moves = jnp.broadcast_to(moves, (*moves.shape[:3], survival.shape[1], moves.shape[-1]))
        kept = jax.vmap(jax.vmap(Carryover.of, (1, None)), (1, 3))(survival, moves)
        width = width_of(
            kept, self.shares, self.sex_ratio, self.rates, self.arrivals, self.spawners
        )
        none = jnp.zeros((*survival.shape[1:3], max(len(self.shares), survival.shape[3]), width))

        def older(numbers: Array, own: Carryover) -> tuple[Array, Array]:
            return jax.vmap(Carryover.carried)(own, numbers), numbers

        second = self._year(none, fishing)[0][0]
        oldest, between = jax.lax.scan(older, second, jax.tree.map(lambda x: x[1:-1], kept))
        plus = jax.vmap(Carryover.accumulated)(jax.tree.map(lambda x: x[-1], kept), oldest)
        numbers = jnp.concatenate([none[:1], between, plus[None]])
        return numbers, self._year(numbers, fishing)[1]

    def _year(self, numbers: Numbers, fishing: YearsFishing) -> tuple[Numbers, Equilibrium]:
        """A year with one recruit, up to the ageing."""
        none = jnp.zeros_like(numbers[0, 0])

        def step(state: State, index: Array) -> tuple[State, Equilibrium]:
            state, own = self.begin_step(state, index, Forcing(none)), fishing[index]
            caught, discarded = self.catch(state, own), self.discards(state, own)
            landed = None if discarded is None else (caught - discarded).sum(0)
            biomass = self.abundance(state, "biomass") / len(fishing)
            totals = Equilibrium(caught.sum(0), none, biomass, None, landed)
            return self.step(state, index, own), totals

        first = State(numbers, none, none + self.shares, none[None], jnp.zeros(1, jnp.int32))
        last, by_step = jax.lax.scan(step, first, jnp.arange(len(fishing)))
        totals = jax.tree.map(lambda x: x.sum(0), by_step)
        return last.numbers, replace(totals, spawning=last.spawning)


def _over_fish(each: Array | None, state: State) -> Cells:
    """The total, by fleet and area, of what `each` fish has."""
    assert each is not None
    return (each * state.numbers).sum((1, 2))


def _on_fish(rates: Rates, by_fleet: Cells) -> Numbers:
    """The rate that the fleets' rates together put on each age and sex."""
    return (rates.deaths * by_fleet[:, None, None]).sum(0)


def _until_spawning(rates: Rates, survival: Numbers) -> Array | float:
    """The share of the fish that start a step and are alive at its spawning."""
    natural, fishing = rates.biology.natural_before_spawning, rates.biology.fishing_before_spawning
    if fishing is None:
        return 1.0 if natural is None else survival ** natural[0]
    earlier = fishing[0] - (0 if natural is None else natural[0])
    return survival ** fishing[0] * jnp.exp(earlier * rates.biology.natural_mortality[0])
