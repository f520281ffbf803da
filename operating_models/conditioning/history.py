"""The years before the projection: known fishing, and a calibration to the stated stock status."""

from collections.abc import Callable, Sequence
from typing import Literal, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import widen, width_of
from mse.engine.model import Outputs
from mse.engine.time import SimulationTime
from mse.operating_models.conditioning.past_fishing import PastFishing
from mse.operating_models.conditioning.root import find_root
from mse.operating_models.fleets.fleet import Fleet
from mse.operating_models.known_fishing import FishedYear, Pattern, Responsive, fish_year
from mse.operating_models.observation_model import Observation
from mse.operating_models.populations.population import Forcing, Population
from mse.operating_models.process_error import Deviations, ProcessError
from mse.operating_models.stacking import Grouped, in_order
from mse.operating_models.stocks import BySpecies, PopulationState, States, Stocks
from mse.operating_models.year_totals import CatchAndEffort, Totals, TrueYear
from mse.schema import Invalid, Labels, parameter, replace, setting

T = TypeVar("T")

Inputs = tuple[Array, Grouped[Forcing]]
"""Years of the history, counted from 0, and their forcing."""


class Past(eqx.Module):
    """A finished history."""

    states: States
    years: TrueYear
    """With a leading year axis."""
    scale: BySpecies
    """The factor on each species' historical production; NaN if none reaches the status."""

    def checks(self, reference: Outputs) -> Outputs:
        """What is NaN if this history, or its reference points, cannot exist."""
        effort = self.years.totals.fished.effort
        return {"msy": reference["msy"], "history_scale": self.scale, "history_effort": effort}


class History(PastFishing):
    """The years before the projection, and the fishing in them.

    Give the fishing by exactly one of `effort`, `step_effort`, `catch`, `step_catch` and
    `harvest_rate`. What that leaves unsaid, such as the steps or the areas, follows the fleet's
    usual pattern.
    """

    first_year: int = setting()
    """The first year of the history. [year]"""
    last_year: int = setting()
    """The last year of the history. The projection starts in the next. [year]"""
    fishing_power: Array = parameter("history_year", default=1.0, above=0)
    """The relative fishing power at the start of each year, which multiplies catchability. The
    projection starts from the last value. [-]
    """
    start: Literal["fished", "unfished"] | None = setting(None)
    """The equilibrium that the history starts from. `fished` is the one under the first year's
    effort, and is the default where effort is given. Otherwise it must be `unfished`.
    """

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.start == "fished" and not self.is_effort_known:
            raise Invalid("start", "can be fished only where the effort is given")


class Conditioning(eqx.Module):
    """The populations under the history's fishing, for any scale of their production."""

    history: History
    stocks: Stocks
    fleet: Fleet
    observation: Observation | None
    random: Grouped[Forcing]
    """Each year's forcing of the next year's cohort."""
    deviations: Deviations
    """Those of the projection's first cohort."""
    time: SimulationTime

    @classmethod
    def of(
        cls,
        history: History,
        stocks: Stocks,
        fleet: Fleet,
        observation: Observation | None,
        error: ProcessError,
        time: SimulationTime,
    ) -> "Conditioning":
        """Draw the history's random variation."""

        def year(last: Deviations, year: Array) -> tuple[Deviations, Grouped[Forcing]]:
            return error.next_cohort(stocks, last, time.in_year(year))

        first = error.innovations(stocks, time.in_year(history.first_year))
        years = jnp.arange(history.first_year, history.last_year + 1)
        last, random = jax.lax.scan(year, first, years)
        return cls(history, stocks, fleet, observation, random, last, time)

    def run(self, reference: Outputs) -> Past:
        """Run the history, scaling production until each species with a `status` ends at it."""
        groups = self.stocks.groups
        levels = map(groups.split, (reference["s_msy"], reference["s_unfished"]))
        wanted, target = self.stocks.by_species(_target, *levels)
        # Under known effort the species do not affect each other. Where all but the last year is
        # then proportional to the scale, it need not be run again. In the last, the next cohort
        # comes from the curve, and spawns.
        alike: dict[tuple[int, bool], list[int]] = {}
        for group, population in enumerate(self.stocks.populations):
            is_linear = population.has_target is None or population.is_scaled_whole
            kind = is_linear * (len(self.power) - 1), population.given_recruitment() is None
            alike.setdefault(kind if self.history.is_effort_known else (0, True), []).append(group)
        parts, order, states = [], [], dict[int, PopulationState]()
        for (linear_years, _), own in alike.items():
            species = np.array(groups.species_in(own))
            past = self._only(own)._calibrated(wanted[species], target[species], linear_years)
            parts.append(past)
            order += species.tolist()
            states |= dict(zip(own, past.states, strict=True))
        return Past(
            tuple(states[group] for group in sorted(states)),
            _by_species(lambda x, axis: in_order(x, order, axis), [one.years for one in parts]),
            in_order([one.scale for one in parts], order),
        )

    @property
    def power(self) -> Float[Array, "year step replicate"]:
        """Fishing power, which grows steadily within each year (Dichmont et al. 2006, eq. A.5)."""
        power, steps = self.history.fishing_power, len(self.fleet.season)
        growth = jnp.concatenate([power[1:], power[-1:]]) / power
        return power[:, None] * growth[:, None] ** (jnp.arange(steps)[:, None] / steps)

    def start(self) -> States:
        history, effort = self.history, 0 * self.fleet.reference_pattern()
        stocks = self.stocks.in_history(0)
        if history.is_effort_known and history.start != "unfished":
            effort = history.known_effort(0, self.fleet) * self.power[0, :, None, None]
        else:
            stocks = replace(stocks, given_fishing=None)
        return stocks.steady_states(effort, as_recorded=True)

    def forcing(self, scale: BySpecies) -> Grouped[Forcing]:
        """The last year forces the projection's first cohort, which is neither given nor scaled."""
        years = jnp.arange(len(self.history.record))

        def in_year(year: Array, random: Grouped[Forcing]) -> Grouped[Forcing]:
            def scaled(population: Population, random: Forcing, factor: Array) -> Forcing:
                given = population.given_recruitment()
                if given is not None:
                    given = a_year_on(given * factor)[year] * population.shares
                multiplier = random.multiplier * jnp.where(year == years[-1], 1, factor)
                return replace(random, multiplier=widen(multiplier, self.time.width), given=given)

            return self.stocks.each(scaled, random, self.stocks.groups.split(scale))

        return jax.vmap(in_year)(years, self.random)

    def year(
        self, states: States, year: Array, forcing: Grouped[Forcing], effort: Pattern | None = None
    ) -> FishedYear:
        """Simulate a year, counted from 0, with the fishing on record or else with `effort`."""
        stocks, power = self.stocks.in_history(year), self.power[year]
        states = stocks.as_assessed(states, year)

        def under(effort: Pattern | Responsive) -> FishedYear:
            return fish_year(stocks, states, effort, power, forcing, self.observation)

        if effort is not None:
            return under(effort)
        time = self.time.in_year(self.history.first_year + year)
        return self.history.fish(year, under, stocks, self.fleet, power, time)

    def _only(self, groups: list[int]) -> "Conditioning":
        random = tuple(self.random[group] for group in groups)
        return replace(self, stocks=self.stocks.only(groups), random=random)

    def _calibrated(self, wanted: Array, target: BySpecies, linear_years: int) -> Past:
        """The history in which each species that is `wanted` ends with its `target` spawning."""
        width, unit_states, early = self.time.width, self.start(), None
        if linear_years:
            unit_states, early = self._unscaled(unit_states, linear_years)

        def attempt(log_scale: BySpecies) -> tuple[BySpecies, tuple[States, TrueYear]]:
            scale = jnp.exp(log_scale)
            states = widen(self.stocks.rescaled(unit_states, scale), width)
            inputs = self._inputs(self.forcing(scale), slice(linear_years, None))
            states, years = self._scan(states, inputs)
            reached = jnp.maximum(years.annual.spawning[-1].sum(1) / target, 1e-9)
            return jnp.where(wanted, jnp.log(reached), 0), (states, years)

        log_scale, (states, years) = find_root(attempt, jnp.zeros((len(target), width)))
        scale = jnp.exp(log_scale)

        def times_scale(arrays: Sequence[Array], axis: int) -> Array:
            return arrays[0] * jnp.expand_dims(scale, tuple(range(1, arrays[0].ndim - axis - 1)))

        if early is not None:
            fbar, early = early.annual.fbar, _by_species(times_scale, [early])
            early = widen(replace(early, annual=replace(early.annual, fbar=fbar)), width)
            years = jax.tree.map(lambda *x: jnp.concatenate(x), early, years)
        return Past(states, years, scale)

    def _unscaled(self, states: States, years: int) -> tuple[States, TrueYear]:
        """The first `years` at a scale of one. Replicates that cannot differ share the work."""
        forcing = tuple(
            own
            if own.given is None
            else replace(own, multiplier=jnp.ones_like(own.given), always_given=True)
            for own in self.forcing(jnp.ones((self.stocks.groups.species_count, 1)))
        )
        inputs = self._inputs(forcing, slice(years))
        fishing = self.history.record, self.power, self.fleet.reference_pattern()
        width = width_of(states, inputs[1], fishing, self.stocks.mortality_per_effort)
        return self._scan(widen(states, width), inputs)

    def _inputs(self, forcing: Grouped[Forcing], years: slice) -> Inputs:
        return jax.tree.map(lambda x: x[years], (jnp.arange(len(self.history.record)), forcing))

    def _scan(self, states: States, inputs: Inputs) -> tuple[States, TrueYear]:
        """Simulate these years. One whose catch could not be taken has NaN for its effort."""
        logs_steps = self.observation is not None and self.observation.logs_steps

        def year(states: States, inputs: Inputs) -> tuple[States, TrueYear]:
            states, totals, annual, by_step = self.year(states, *inputs)
            effort = totals.fished.effort
            effort = jnp.where(self.history.is_short(inputs[0], by_step), jnp.nan, effort)
            standard = totals.fished.standard_effort / self.history.fishing_power[-1]
            totals = replace(totals, fished=CatchAndEffort(totals.fished.catch, effort, standard))
            return states, TrueYear(totals, annual, by_step if logs_steps else None)

        return jax.lax.scan(year, states, inputs)


def a_year_on(series: Array) -> Array:
    """Each year's next value; NaN for the last."""
    return jnp.concatenate([series[1:], series[:1] * jnp.nan])


def _target(population: Population, s_msy: Array, s_unfished: Array) -> tuple[Array, Array]:
    """Whether the history is to end with a stated spawning, and that spawning."""
    target = jnp.ones(1)
    for share, level in [(population.status, s_msy), (population.depletion, s_unfished)]:
        if share is not None:
            target = jnp.where(jnp.isnan(share), target, share * level)
    wanted = population.has_target
    return jnp.zeros(1, bool) if wanted is None else wanted, target


def _by_species(change: Callable[[Sequence[Array], int], Array], parts: list[TrueYear]) -> TrueYear:
    """One history from several, with `change` applied to each array and its axis of species."""

    def changed(read: Callable[[TrueYear], T], axis: int = 1) -> T:
        return jax.tree.map(lambda *arrays: change(arrays, axis), *map(read, parts))

    fished, by_step = parts[0].totals.fished, parts[0].by_step
    totals = Totals(
        replace(fished, catch=changed(lambda x: x.totals.fished.catch)),
        *changed(lambda x: (x.totals.biomass, x.totals.surveyed, x.totals.sampled)),
    )
    if by_step is not None:
        by_step = replace(by_step, catch=changed(lambda x: x.by_step and x.by_step.catch, axis=2))
    return TrueYear(totals, changed(lambda x: x.annual), by_step)
