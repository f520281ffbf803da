"""Numbers by age and area, with a plus group."""

from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mse.engine.batching import scaled, widen, width_of
from mse.operating_models.biology import at_age
from mse.operating_models.biology.mortality import Deaths, deaths
from mse.operating_models.biology.movement import Carryover, moved
from mse.operating_models.biology.recruitment import ByStock
from mse.operating_models.biology.timing import BySteps, Timing
from mse.operating_models.populations.population import (
    Equilibrium,
    Fishing,
    Forcing,
    Measure,
    YearsFishing,
)
from mse.operating_models.populations.stepwise import Stepwise
from mse.operating_models.populations.structure import AgeStructure
from mse.operating_models.year_totals import Annual, Cells
from mse.schema import Invalid, Labels, derived, parameter, replace, setting
from mse.schema.binding import bind

Numbers = Float[Array, "age area replicate"]
"""Millions."""

_TABULATED = (
    *("ages", "weight", "catch_weight", "maturity", "selectivity"),
    *("recruitment_timing", "spawning_timing"),
)
_MOST_PADDING = 4


class Weights(eqx.Module):
    """Grams by age, with an axis of length one for the area."""

    stock: Array
    catch: Array


class State(eqx.Module):
    numbers: Numbers
    spawning: ByStock
    """So far this year."""
    cohort: ByStock
    spawned: Float[Array, "year area replicate"]
    """The spawning of the earlier years whose recruits are still to come, earliest first."""
    weights: Weights
    """In this step."""


class AgeStructured(Stepwise[State], AgeStructure[State], kind="age_structured"):
    """Each step has recruitment, spawning, deaths and movement. All age at the end of the year."""

    ages: at_age.AgeClasses = setting()
    natural_mortality: Array = parameter("age?", above=0)
    """Per step."""
    weight: at_age.Weight = setting()
    catch_weight: Array | None = parameter("age", default=None, least=0)
    """Grams. The default is the stock's weight."""
    maturity: at_age.Maturity = setting()
    selectivity: at_age.Selectivity = setting()
    recruitment_timing: Timing | None = setting(None)  # type: ignore[assignment]
    spawning_timing: Timing | None = setting(None)  # type: ignore[assignment]
    """The default for both is the first step."""
    before_spawning: Array | None = parameter(default=None, above=0, most=1)
    """The share of a step's mortality that comes before its spawning."""

    spawners: BySteps = derived()
    weights: Weights = derived()
    """With a leading step axis."""
    mature: Array = derived()
    gear: Float[Array, "fleet age 1 replicate"] = derived()
    is_parent: Bool[Array, "year 1 1"] = derived()
    """Which spawning gives next year's recruits: of the earlier years, this year or next year."""
    from_plus_group: Float[Array, "age 1"] = derived()
    """Zero at its own plus group, and positive in the ages that pad it."""

    def axes(self, key: str) -> Labels:
        return {"age": bind(self.ages, at_age.AgeClasses, f"{key}.ages", {}).labels(f"{key}.ages")}

    def check(self, labels: Labels) -> None:
        if self.biological_year_starts != 1:
            raise Invalid("biological_year_starts", "must be 1 in a stock with ages")
        super().check(labels)
        for name in ("maturity", "selectivity"):
            if (a50 := getattr(self, name).a50) is not None and a50.max() > self.ages.last:
                raise Invalid(f"{name}.a50", f"is {a50.max():g}, which is beyond ages.last")
        if self.weight.at_age is None and (t0 := self.weight.t0.max()) > self.ages.first:
            raise Invalid("weight.t0", f"is {t0:g}, which gives ages.first a negative length")
        if self.ages.first == 0:
            why = "where ages.first is 0: the year's recruits come from spawning at its start"
            for name in ("spawning_timing", "before_spawning"):
                if getattr(self, name) is not None:
                    raise Invalid(name, f"must be null {why}")
            if self.maturity.at_age is not None and self.maturity.at_age[0].any():
                raise Invalid("maturity.at_age", f"must start with 0 {why}")

    @property
    def age_classes(self) -> tuple[int, ...]:
        return self.ages.labels()

    @property
    def cells(self) -> int:
        return len(self.age_classes) * (1 if self.spans_areas else len(self.area_fraction))

    def aligned(self, others: Sequence[Self]) -> Self:
        """Tabulate the biology, with as many ages as the others have.

        The ages that are added repeat the plus group, which leaves the dynamics as they were.
        """
        ages, steps = np.array(self.age_classes, float), len(self.availability)
        count = _padded_count(len(ages), [len(one.age_classes) for one in others])
        own = np.minimum(np.arange(count), len(ages) - 1) if count > len(ages) else slice(None)
        arrivals, spawners = (
            jnp.eye(steps, 1)[..., None] if timing is None else timing.shares()
            for timing in (self.recruitment_timing, self.spawning_timing)
        )
        stock = self.weight.at(ages, steps)[:, :, None]
        catch = stock if self.catch_weight is None else self.catch_weight[:, None] + 0 * stock
        natural, longest_lag = self.natural_mortality, max(1, *(one.ages.first for one in others))
        return replace(
            super().aligned(others),
            **dict.fromkeys(_TABULATED),
            natural_mortality=natural[own] if len(natural) > 1 else natural,
            arrivals=arrivals,
            spawners=spawners,
            weights=Weights(stock[:, own], catch[:, own]),
            mature=(self.maturity.at(ages) * (ages > 0)[:, None])[own, None],
            gear=self.selectivity.at(ages)[:, own, None],
            is_parent=(np.arange(longest_lag, -1, -1) == self.ages.first)[:, None, None],
            from_plus_group=(np.arange(count) - (len(ages) - 1.0))[:, None],
        )

    def prepare(self) -> Self:
        ready = self.aligned([self]) if self.weights is None else self
        unfished = ready._per_recruit(jnp.zeros((len(self.availability), 1, 1, 1)))[1]
        return replace(ready, unfished_spawning=unfished.spawning)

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
        spawning = recruits * totals.spawning
        spawned = jnp.broadcast_to(spawning, (len(self.is_parent) - 2, *spawning.shape))
        cohort = recruits * self.shares + 0 * spawning
        state = State(recruits * numbers, 0 * spawning, cohort, spawned, self._weights_in(0))
        return widen(state, width_of(state))

    def rescaled(self, state: State, factor: Array) -> State:
        return replace(scaled(state, factor), weights=state.weights)

    def begin_step(self, state: State, step: Array, forcing: Forcing) -> State:
        numbers = state.numbers.at[0].add(self.arrivals[step] * state.cohort)
        weights = widen(self._weights_in(step), numbers.shape[-1])
        return replace(state, numbers=numbers, weights=weights)

    def abundance(self, state: State, measure: Measure) -> ByStock:
        """Biomass is what the fleets' gear selects, on average."""
        if measure == "recruitment":
            return state.cohort
        share = self.mature if measure == "spawning" else self.gear.mean(0)
        return (share * state.weights.stock * state.numbers).sum(0)

    def exposed(self, state: State) -> Cells:
        return (self.gear * state.weights.catch * state.numbers).sum(1)

    def catch(self, state: State, fishing: Fishing) -> Cells:
        own = self._deaths(fishing)
        return own.take * self.exposed(replace(state, numbers=state.numbers * own.exposed))

    def catch_at_age(self, state: State, fishing: Fishing) -> Float[Array, "age replicate"]:
        own, position = self._deaths(fishing), self.from_plus_group
        caught = (self.gear * own.take[:, None] * own.exposed * state.numbers).sum((0, 2))
        return caught * (position < 0) + (caught * (position >= 0)).sum(0) * (position == 0)

    def step(self, state: State, step: Array, fishing: Fishing | None) -> State:
        survival, spawning = self._deaths(fishing).survival, state
        if self.before_spawning is not None:
            spawning = replace(state, numbers=state.numbers * survival**self.before_spawning)
        return replace(
            state,
            numbers=moved(state.numbers * survival, self.moves, step),
            spawning=state.spawning + self.spawners[step] * self.abundance(spawning, "spawning"),
        )

    def spawn(self, state: State, forcing: Forcing) -> tuple[State, Annual]:
        none, numbers = jnp.zeros_like(state.spawning), state.numbers
        aged = jnp.concatenate([none[None], numbers[:-1]]).at[-1].add(numbers[-1])
        coming = (self.mature * self.weights.stock[0] * aged).sum(0)
        spawned = jnp.concatenate([state.spawned, state.spawning[None], coming[None]])
        parents = jnp.where(self.is_parent, spawned, 0).sum(0)
        expected = self.expected(parents)
        cohort = none + forcing.applied_to(expected)
        following = State(aged, none, cohort, spawned[1:-1], state.weights)
        return following, Annual(state.spawning, state.cohort, expected)

    def _weights_in(self, step: Array | int) -> Weights:
        return Weights(self.weights.stock[step], self.weights.catch[step])

    def _deaths(self, fishing: Fishing | None) -> Deaths:
        def at_each_age(rates: Cells) -> Numbers:
            return (self.gear * rates[:, None]).sum(0)

        natural = self.natural_mortality[:, None] * jnp.ones((len(self.mature), 1, 1))
        return deaths(self.catch_equation, natural, fishing, at_each_age)

    def _per_recruit(self, fishing: YearsFishing) -> tuple[Numbers, Equilibrium]:
        """The numbers that start the steady year of one recruit, and its totals."""
        survival = jax.vmap(self._deaths)(fishing).survival
        kept = jax.vmap(Carryover.of, (1, None))(survival, self.moves)
        biology = self.weights, self.mature, self.arrivals, self.spawners, self.before_spawning
        width = width_of(kept, self.shares, biology)
        none = jnp.zeros((len(self.mature), max(len(self.shares), survival.shape[2]), width))

        def older(numbers: ByStock, own: Carryover) -> tuple[ByStock, ByStock]:
            return own.carried(numbers), numbers

        second = self._year(none, fishing)[0][0]
        oldest, between = jax.lax.scan(older, second, jax.tree.map(lambda x: x[1:-1], kept))
        plus = jax.tree.map(lambda x: x[-1], kept).accumulated(oldest)
        numbers = jnp.concatenate([none[:1], between, plus[None]])
        return numbers, self._year(numbers, fishing)[1]

    def _year(self, numbers: Numbers, fishing: YearsFishing) -> tuple[Numbers, Equilibrium]:
        """A year with one recruit, up to the ageing."""
        none = jnp.zeros_like(numbers[0])

        def step(state: State, index: Array) -> tuple[State, tuple]:
            state = self.begin_step(state, index, Forcing(none))
            catch = self.catch(state, fishing[index]).sum(0)
            biomass = self.abundance(state, "biomass")
            return self.step(state, index, fishing[index]), (catch, biomass)

        weights = widen(self._weights_in(0), none.shape[-1])
        first = State(numbers, none, none + self.shares, none[None], weights)
        last, (catch, biomass) = jax.lax.scan(step, first, jnp.arange(len(fishing)))
        return last.numbers, Equilibrium(catch.sum(0), last.spawning, biomass.mean(0))


def _padded_count(own: int, counts: list[int]) -> int:
    """The ages of the longest-lived species that it is stacked with.

    One that has far fewer ages is stacked apart, where it takes longer to compile but less to run.
    """
    longest = max(counts)
    while own * _MOST_PADDING < longest:
        longest = max(count for count in counts if count * _MOST_PADDING < longest)
    return longest
