"""Numbers by sex, length and area (O'Neill et al. 2014; Dichmont et al. 2010, App. 7)."""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import ratio, scaled
from mse.operating_models.biology import at_length
from mse.operating_models.biology.recruitment import ByStock
from mse.operating_models.populations.population import (
    Equilibrium,
    Fishing,
    Forcing,
    Measure,
    YearsFishing,
)
from mse.operating_models.populations.size.dynamics import Dynamics, Numbers
from mse.operating_models.populations.size.per_recruit import Cohort
from mse.operating_models.populations.stepwise import Stepwise
from mse.operating_models.populations.structure import Grading, LengthStructure
from mse.operating_models.year_totals import Annual, Catch, Cells
from mse.schema import Invalid, Labels, derived, parameter, replace, setting
from mse.schema.binding import bind


class State(eqx.Module):
    numbers: Numbers
    spawning: ByStock
    """The index so far this year."""
    cohort: ByStock
    """The recruitment of this biological year."""
    arriving: ByStock
    """The annual rate at which recruits are arriving."""
    early_spawning: ByStock
    """The index when the biological year last turned."""
    spawning_factor: ByStock
    """Last year's whole spawning over its early spawning."""


class SizeStructured(Stepwise[State], LengthStructure[State], kind="size_structured"):
    """A population of numbers by sex, length class and area.

    Choose it where price or management depends on size, or for a procedure that reads length
    samples. In each step the recruits arrive, half of each sex. Then come catch and deaths, growth,
    and movement. Its spawning is an index in millions of eggs, or by default of females.

    Source: O'Neill et al. (2014), and Dichmont et al. (2010), App. 7.
    """

    lengths: at_length.LengthClasses = setting()
    """The length classes."""
    growth: at_length.Growth = setting()
    """The growth in length over one step."""
    weight: at_length.Weight = setting()
    """The relation of weight to length."""
    selectivity: at_length.Selectivity = setting()
    """The share of the full fishing mortality that each length meets."""
    maturity: at_length.Maturity = setting()
    """The share of the females that are mature at each length."""
    fecundity: at_length.Fecundity = setting(None)
    """The eggs of a female at each length. By default the spawning index counts females."""
    spawning_fraction: Array = parameter("area?", default=1.0, least=0, most=1)
    """The share of the mature females that spawn. [-]"""
    recruit_length: at_length.RecruitLength | None = setting(None)
    """The distribution of the recruits' lengths. By default all enter the first class."""
    price_factor: Array | None = parameter("length", "area?", default=None, least=0)
    """A multiplier on the species' price at each length, as in `{15-39: 0.8, other: 1.1}`. By
    default all lengths fetch the same. [-]
    """

    dynamics: Dynamics = derived()

    def axes(self, key: str) -> Labels:
        lengths = bind(self.lengths, at_length.LengthClasses, f"{key}.lengths", {})
        return {"sex": ("female", "male"), "length": lengths.midpoints(f"{key}.lengths")}

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if (least := self.growth.sd.min()) < 0.4 * self.lengths.width:
            raise Invalid(
                "growth.sd",
                f"is {least:g}, but must be at least 0.4 × lengths.width: "
                "wider classes would distort the mean growth. Use narrower ones",
            )
        lengths = {
            "growth.asymptote": self.growth.asymptote,
            "maturity.l50": self.maturity.l50,
            "selectivity.l50": self.selectivity.l50,
        }
        if self.recruit_length is not None:
            lengths["recruit_length.median"] = self.recruit_length.median
        for key, values in lengths.items():
            if (longest := values.max()) > self.lengths.last:
                raise Invalid(key, f"is {longest:g}, which is beyond lengths.last")
        with np.errstate(all="ignore"):
            eggs = self.fecundity.at(np.array(self.classes, float))
        if not 1e-30 < eggs.max(0).min() <= eggs.max() < 1e30:
            raise Invalid("fecundity", f"gives {eggs.max():g} eggs. Its terms are of log₁₀ eggs")
        spawns = self.spawning_fraction * self.present > 0
        if not (spawns.any(0) if self.is_one_stock else spawns == self.present).all():
            raise Invalid("spawning_fraction", "leaves a stock with no spawning")

    @property
    def classes(self) -> tuple[float, ...]:
        return self.lengths.midpoints()

    @property
    def is_graded(self) -> bool:
        return self.price_factor is not None

    @property
    def cells(self) -> int:
        return 2 * len(self.classes) * (1 if self.spans_areas else len(self.area_fraction))

    def prepare(self) -> Self:
        lengths = np.array(self.classes, float)
        eggs = self.maturity.at(lengths) * self.fecundity.at(lengths)[:, None]
        gear, recruits = self.selectivity.at(lengths), self.recruit_length
        dynamics = Dynamics(
            self.catch_equation,
            self.classes,
            self.natural_mortality,
            self.growth.transitions(lengths),
            self.moves,
            self.weight.at(lengths),
            eggs * self.spawning_fraction,
            self.spawning_timing.shares(),
            jnp.eye(len(lengths), 1) if recruits is None else recruits.shares(lengths),
            self.price_factor,
            gear,
            gear,
        )
        ready = replace(self, dynamics=dynamics, arrivals=self.recruitment_timing.shares())
        return replace(ready, unfished_spawning=ready._one_recruit.life(None).totals.spawning)

    def with_gear(self, selectivity: Float[Array, "fleet replicate"]) -> Self:
        gear = self.selectivity.at(np.array(self.classes, float), selectivity)
        return replace(self, dynamics=replace(self.dynamics, gear=gear))

    def equilibrium(self, fishing: YearsFishing) -> Equilibrium:
        return self._steady(self._one_recruit.life(fishing).totals)

    def equilibria(self, per_effort: Array, efforts: Array) -> Equilibrium:
        curves = jax.lax.map(lambda x: self._one_recruit.curves(*x), (per_effort, efforts))
        return self._steady(curves)

    def start(self, fishing: YearsFishing, given: Array | None) -> State:
        life = self._one_recruit.life(fishing)
        recruits = self.first_recruits(life.totals.spawning, given)
        cohort = recruits * self.shares
        spawning_factor = ratio(life.totals.spawning, life.early_spawning, 1)
        none = jnp.zeros_like(cohort)
        return State(recruits * life.numbers, none, cohort, cohort, none, spawning_factor)

    def rescaled(self, state: State, factor: Array) -> State:
        return replace(scaled(state, factor), spawning_factor=state.spawning_factor)

    def begin_step(self, state: State, step: Array, forcing: Forcing) -> State:
        """When the biological year turns, the rest of the spawning is forecast from last year's."""
        if turn := self.biological_year_starts - 1:

            def turned() -> tuple[ByStock, ByStock]:
                forecast = self.cohort_from(state.spawning * state.spawning_factor, forcing)
                return jnp.broadcast_to(forecast, state.arriving.shape), state.spawning

            unchanged = state.arriving, state.early_spawning
            arriving, early = jax.lax.cond(step == turn, turned, lambda: unchanged)
            state = replace(state, arriving=arriving, early_spawning=early)
        recruits = self.arrivals[step] * state.arriving
        return replace(state, numbers=self.dynamics.recruited(state.numbers, recruits))

    def abundance(self, state: State, measure: Measure) -> ByStock:
        if measure == "recruitment":
            return state.cohort
        count = self.dynamics.spawners if measure == "spawning" else self.dynamics.biomass
        return count(state.numbers)

    def exposed(self, state: State) -> Cells:
        return self.dynamics.exposed(state.numbers)

    def catch(self, state: State, fishing: Fishing) -> Cells:
        return self.graded_catch(state, fishing, None).caught

    def graded_catch(self, state: State, fishing: Fishing, grading: Grading | None) -> Catch:
        return self.dynamics.catch(state.numbers, self.dynamics.deaths(fishing), grading)

    def catch_at_length(self, state: State, fishing: Fishing) -> Float[Array, "length replicate"]:
        return self.dynamics.catch_at_length(state.numbers, self.dynamics.deaths(fishing))

    def step(self, state: State, step: Array, fishing: Fishing | None) -> State:
        deaths = self.dynamics.deaths(fishing)
        spawning = state.spawning + self.dynamics.spawning(state.numbers, deaths, step)
        numbers = self.dynamics.next_numbers(state.numbers, deaths, step)
        return replace(state, numbers=numbers, spawning=spawning)

    def spawn(self, state: State, forcing: Forcing) -> tuple[State, Annual]:
        cohort, arriving = self.settle(state.spawning, state.arriving, forcing)
        spawning_factor = ratio(state.spawning, state.early_spawning, 1)
        none = jnp.zeros_like(cohort)
        following = State(state.numbers, none, cohort, arriving, none, spawning_factor)
        return following, Annual(state.spawning, state.cohort, self.expected(state.spawning))

    @property
    def _one_recruit(self) -> Cohort:
        return Cohort(self.dynamics, self.arrivals * self.shares, self.biological_year_starts - 1)

    def _steady(self, per_recruit: Equilibrium) -> Equilibrium:
        return scaled(per_recruit, self.steady_recruits(per_recruit.spawning))
