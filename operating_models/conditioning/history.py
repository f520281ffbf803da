"""The years before the projection: known fishing, and a calibration to the stated stock status."""

from collections.abc import Callable
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import scaled, widen, width_of
from mse.engine.model import Outputs
from mse.engine.time import SimulationTime
from mse.operating_models.conditioning.past_fishing import PastFishing
from mse.operating_models.conditioning.root import find_root
from mse.operating_models.fleets.fleet import Fleet
from mse.operating_models.known_fishing import Fished, Pattern, Responsive, fish_year
from mse.operating_models.observation.sources import Survey
from mse.operating_models.populations.population import Annual, Forcing, Population
from mse.operating_models.stocks import Deviations, States, Stocks, stack
from mse.operating_models.year_totals import Takings, Tally
from mse.schema import Invalid, Labels, parameter, replace, setting

BySpecies = Float[Array, "species replicate"]
Years = tuple[Tally, Annual]
"""With a leading year axis."""


class Past(eqx.Module):
    """A finished history. `tally` and `annual` have a leading year axis."""

    states: States
    deviations: Deviations
    tally: Tally
    annual: Annual
    scale: BySpecies
    """The factor on each species' historical production; NaN if none reaches the status."""

    def checks(self, reference: Outputs) -> Outputs:
        """What is NaN if this history, or its reference points, cannot exist."""
        effort = self.tally.takings.effort
        return {"msy": reference["msy"], "history_scale": self.scale, "history_effort": effort}


class History(PastFishing):
    first_year: int = setting()
    last_year: int = setting()
    fishing_power: Array = parameter("history_year", default=1.0, above=0)
    """At the start of each year. The projection starts from the last value."""
    start: Literal["fished", "unfished"] | None = setting(None)
    """The equilibrium to start from. The default is that of the first year's effort, if known."""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.start == "fished" and not self.is_effort_known:
            raise Invalid("start", "can be fished only where the effort is given")

    def run(
        self,
        stocks: Stocks,
        fleet: Fleet,
        surveys: dict[str, Survey],
        reference: Outputs,
        time: SimulationTime,
    ) -> Past:
        """Run the history, scaling production until each species with a `status` ends at it."""
        whole, deviations = self.rerun(stocks, fleet, surveys, time)
        populations = stocks.populations
        targets = list(map(_target, populations, reference["s_msy"], reference["s_unfished"]))
        # Under known effort the species do not affect each other. Where all but the last year is
        # then proportional to the scale, it need not be run again. In the last, the next cohort
        # comes from the curve, and spawns.
        groups: dict[tuple[int, bool], list[int]] = {}
        for index, population in enumerate(populations):
            linear = targets[index] is None or population.is_scaled_whole
            kind = linear * (len(self.record) - 1), population.given_recruitment() is None
            groups.setdefault(kind if self.is_effort_known else (0, True), []).append(index)
        found: dict[int, tuple[Past, int]] = {}
        for (linear_years, _), members in groups.items():
            past = whole.only(members).calibrated([targets[i] for i in members], linear_years)
            found |= {index: (past, position) for position, index in enumerate(members)}
        return _joined([found[index] for index in range(len(populations))], deviations)

    def rerun(
        self, stocks: Stocks, fleet: Fleet, surveys: dict[str, Survey], time: SimulationTime
    ) -> tuple["Rerun", Deviations]:
        """The history with its random variation drawn, and the last deviations."""

        def year(last: Deviations, year: Array) -> tuple[Deviations, tuple[Forcing, ...]]:
            return stocks.next_cohort(last, time.in_year(year))

        first = stocks.innovations(time.in_year(self.first_year))
        last, random = jax.lax.scan(year, first, jnp.arange(self.first_year, self.last_year + 1))
        return Rerun(self, stocks, fleet, surveys, random, time), last


class Rerun(eqx.Module):
    """The populations under the history's fishing, for any scale of their production."""

    history: History
    stocks: Stocks
    fleet: Fleet
    surveys: dict[str, Survey]
    random: tuple[Forcing, ...]
    """Each year's forcing of the next year's cohort."""
    time: SimulationTime

    @property
    def power(self) -> Float[Array, "year step replicate"]:
        """Fishing power, which grows steadily within each year (Dichmont et al. 2006, eq. A.5)."""
        power, steps = self.history.fishing_power, len(self.fleet.season)
        growth = jnp.concatenate([power[1:], power[-1:]]) / power
        return power[:, None] * growth[:, None] ** (jnp.arange(steps)[:, None] / steps)

    def only(self, species: list[int]) -> "Rerun":
        random = tuple(self.random[index] for index in species)
        return replace(self, stocks=self.stocks.only(species), random=random)

    def calibrated(self, targets: list[Array | None], linear_years: int) -> Past:
        """The history in which each species with a target ends with that spawning."""
        wanted, width = jnp.array([x is not None for x in targets])[:, None], self.time.width
        target = stack([jnp.ones(1) if target is None else target for target in targets])
        unit_states, early = self.start(), None
        if linear_years:
            unit_states, early = self._unscaled(unit_states, linear_years)

        def attempt(log_scale: BySpecies) -> tuple[BySpecies, tuple[States, Years]]:
            scale = jnp.exp(log_scale)
            states = widen(self.stocks.rescaled(unit_states, scale), width)
            inputs = self._inputs(self.forcing(scale), linear_years, None)
            states, (tally, annual) = self._scan(states, inputs)
            reached = jnp.maximum(annual.spawning[-1].sum(1) / target, 1e-9)
            return jnp.where(wanted, jnp.log(reached), 0), (states, (tally, annual))

        log_scale, (states, years) = find_root(attempt, jnp.zeros((len(targets), width)))
        scale = jnp.exp(log_scale)
        if early is not None:
            early = widen(_times(early, scale), width)
            years = jax.tree.map(lambda *x: jnp.concatenate(x), early, years)
        return Past(states, None, *years, scale)  # type: ignore[arg-type]

    def start(self) -> States:
        history, effort = self.history, 0 * self.fleet.reference_pattern()
        if history.is_effort_known and history.start != "unfished":
            effort = history.known_effort(0, self.fleet) * self.power[0, :, None, None]
        given = [population.given_recruitment() for population in self.stocks.populations]
        first = [x if x is None else x[0] for x in given]
        return self.stocks.in_history(0).steady_states(effort, first)

    def forcing(self, scale: BySpecies) -> tuple[Forcing, ...]:
        """The last year forces the projection's first cohort, which is neither given nor scaled."""
        forcing = []
        for own, random, factor in zip(self.stocks.populations, self.random, scale, strict=True):
            given = own.given_recruitment()
            if given is not None:
                given = a_year_on(given * factor)[:, None] * own.shares
            multiplier = widen(random.multiplier, self.time.width).at[:-1].multiply(factor)
            forcing.append(replace(random, multiplier=multiplier, given=given))
        return tuple(forcing)

    def year(
        self,
        states: States,
        year: Array,
        forcing: tuple[Forcing, ...],
        effort: Pattern | None = None,
    ) -> Fished:
        """A year, counted from 0, with the fishing on record or else with `effort`."""
        stocks, power = self.stocks.in_history(year), self.power[year]

        def under(effort: Pattern | Responsive) -> Fished:
            return fish_year(stocks, states, effort, power, forcing, self.surveys)

        if effort is not None:
            return under(effort)
        then = self.time.in_year(self.history.first_year + year)
        return self.history.fish(year, under, stocks, self.fleet, power, then)

    def _unscaled(self, states: States, years: int) -> tuple[States, Years]:
        """The first `years` at a scale of one. Replicates that cannot differ share the work."""
        forcing = tuple(
            own
            if own.given is None
            else replace(own, multiplier=jnp.ones_like(own.given), always_given=True)
            for own in self.forcing(jnp.ones((len(states), 1)))
        )
        inputs = self._inputs(forcing, 0, years)
        fishing = self.history.record, self.power, self.fleet.reference_pattern()
        width = width_of(states, inputs[1], fishing, self.stocks.mortality_per_effort)
        return self._scan(widen(states, width), inputs)

    def _inputs(self, forcing: tuple[Forcing, ...], first: int, last: int | None) -> Any:
        return jax.tree.map(lambda x: x[first:last], (jnp.arange(len(self.power)), forcing))

    def _scan(self, states: States, inputs: Any) -> tuple[States, Years]:
        """A year whose catch could not be taken has NaN for its effort."""

        def year(states: States, inputs: Any) -> tuple[States, Years]:
            states, tally, annual, by_step = self.year(states, *inputs)
            effort = tally.takings.effort
            effort = jnp.where(self.history.is_short(inputs[0], by_step), jnp.nan, effort)
            standard = tally.takings.standard_effort / self.history.fishing_power[-1]
            takings = Takings(tally.takings.hauls, effort, standard)
            logged = by_step.logged(width_of(states)) if self.stocks.logged else None
            return states, (replace(tally, takings=takings, by_step=logged), annual)

        return jax.lax.scan(year, states, inputs)


def a_year_on(series: Array) -> Array:
    """Each year's next value; NaN for the last."""
    return jnp.concatenate([series[1:], series[:1] * jnp.nan])


def _target(population: Population, s_msy: Array, s_unfished: Array) -> Array | None:
    """The spawning that the history is to end with."""
    if population.status is not None:
        return population.status * s_msy
    return None if population.depletion is None else population.depletion * s_unfished


def _joined(species: list[tuple[Past, int]], deviations: Deviations) -> Past:
    """One history, from the one that holds each species and its position there."""

    def pick(read: Callable[[Past], Any]) -> tuple[Any, ...]:
        return tuple(read(past)[position] for past, position in species)

    like = species[0][0].tally
    hauls = pick(lambda past: past.tally.takings.hauls)
    tally = Tally(
        Takings(hauls, like.takings.effort, like.takings.corrected_effort),
        pick(lambda past: past.tally.biomass),
        {name: tuple(p.tally.surveyed[name][i] for p, i in species) for name in like.surveyed},
        like.by_step and replace(like.by_step, hauls=pick(lambda past: past.tally.by_step.hauls)),  # type: ignore[union-attr]
    )
    by_species = [jax.tree.map(lambda x, i=i: x[:, i], past.annual) for past, i in species]
    annual = jax.tree.map(lambda *x: jnp.stack(x, 1), *by_species)
    scale = jnp.stack(pick(lambda past: past.scale))
    return Past(pick(lambda past: past.states), deviations, tally, annual, scale)


def _times(years: Years, scale: BySpecies) -> Years:
    """The same years with each species' population multiplied by its scale."""
    tally, annual = years

    def each(by_species: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(map(scaled, by_species, scale))

    takings = replace(tally.takings, hauls=each(tally.takings.hauls))
    surveyed = {name: each(found) for name, found in tally.surveyed.items()}
    annual = scaled(annual, scale[:, None])
    by_step = tally.by_step and replace(tally.by_step, hauls=each(tally.by_step.hauls))
    return Tally(takings, each(tally.biomass), surveyed, by_step), annual
