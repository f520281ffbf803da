"""The years before the projection: known effort, and a calibration to the stated stock status."""

from collections.abc import Callable
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import scaled, shares, widen, width_of
from mse.engine.model import Outputs
from mse.engine.moment import Moment
from mse.operating_models.community import Community, Deviations, States, stack
from mse.operating_models.observation import Survey
from mse.operating_models.populations.population import Annual, Forcing, Population
from mse.operating_models.replay import Pattern, fish_year
from mse.operating_models.root import find_root
from mse.operating_models.tally import Takings, Tally
from mse.parts import Invalid, Labels, Part, parameter, replace, setting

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


class History(Part):
    first_year: int = setting()
    last_year: int = setting()
    effort: Array = parameter("history_year", "fleet", least=0)
    """Nominal effort. Each fleet's follows its mean pattern over steps and areas."""
    fishing_power: Array = parameter("history_year", default=1.0, above=0)
    """At the start of each year. The projection starts from the last value."""
    start: Literal["fished", "unfished"] = setting("fished")
    """The equilibrium to start from: under the first year's effort, or under none."""

    def check(self, labels: Labels) -> None:
        if not self.effort[-3:].any():
            raise Invalid("effort", "is zero in the last three years, which rules start from")

    def run(
        self,
        community: Community,
        pattern: Pattern,
        surveys: dict[str, Survey],
        reference: Outputs,
        now: Moment,
    ) -> Past:
        """Run the history, scaling production until each species with a `status` ends at it."""
        deviations, random = self._variation(community, now)
        populations, pattern = community.populations, shares(pattern, axis=(0, 2))
        targets = list(map(_target, populations, reference["s_msy"], reference["s_unfished"]))
        # Where all but the last year is proportional to the scale, it need not be run again. In
        # the last, the next cohort comes from the curve, and spawns.
        groups: dict[tuple[int, bool], list[int]] = {}
        for index, population in enumerate(populations):
            linear = targets[index] is None or population.is_scaled_whole
            random_past = population.given_recruitment() is None
            groups.setdefault((linear * (len(self.effort) - 1), random_past), []).append(index)
        found: dict[int, tuple[Past, int]] = {}
        for (linear_years, _), members in groups.items():
            own = tuple(random[i] for i in members)
            replay = _Replay(self, community.only(members), pattern, surveys, own)
            past = replay.calibrated([targets[i] for i in members], linear_years, now.width)
            found |= {index: (past, position) for position, index in enumerate(members)}
        return _joined([found[index] for index in range(len(populations))], deviations)

    def _variation(
        self, community: Community, now: Moment
    ) -> tuple[Deviations, tuple[Forcing, ...]]:
        """The last deviations, and each year's forcing of the next year's cohort."""

        def year(last: Deviations, year: Array) -> tuple[Deviations, tuple[Forcing, ...]]:
            return community.next_cohort(last, now.in_year(year))

        first = community.innovations(now.in_year(self.first_year))
        return jax.lax.scan(year, first, jnp.arange(self.first_year, self.last_year + 1))


class _Replay(eqx.Module):
    """The populations under the history's effort, for any scale of their production."""

    history: History
    community: Community
    pattern: Pattern
    surveys: dict[str, Survey]
    random: tuple[Forcing, ...]

    @property
    def power(self) -> Float[Array, "year step replicate"]:
        """Fishing power, which grows steadily within each year (Dichmont et al. 2006, eq. A.5)."""
        power, steps = self.history.fishing_power, len(self.pattern)
        growth = jnp.concatenate([power[1:], power[-1:]]) / power
        return power[:, None] * growth[:, None] ** (jnp.arange(steps)[:, None] / steps)

    def calibrated(self, targets: list[Array | None], linear_years: int, width: int) -> Past:
        """The history in which each species with a target ends with that spawning."""
        wanted = jnp.array([target is not None for target in targets])[:, None]
        target = stack([jnp.ones(1) if target is None else target for target in targets])
        unit_states, early = self._start(), None
        if linear_years:
            unit_states, early = self._unscaled(unit_states, linear_years)

        def attempt(log_scale: BySpecies) -> tuple[BySpecies, tuple[States, Years]]:
            scale = jnp.exp(log_scale)
            states = widen(self.community.rescaled(unit_states, scale), width)
            forcing = tuple(self._forcing(index, factor) for index, factor in enumerate(scale))
            states, (tally, annual) = self._scan(states, self._inputs(forcing, linear_years, None))
            reached = jnp.maximum(annual.spawning[-1].sum(1) / target, 1e-9)
            return jnp.where(wanted, jnp.log(reached), 0), (states, (tally, annual))

        log_scale, (states, years) = find_root(attempt, jnp.zeros((len(targets), width)))
        scale = jnp.exp(log_scale)
        if early is not None:
            early = widen(_times(early, scale), width)
            years = jax.tree.map(lambda *x: jnp.concatenate(x), early, years)
        return Past(states, None, *years, scale)  # type: ignore[arg-type]

    def _start(self) -> States:
        effort = self.history.effort[0, :, None] * self.pattern * self.power[0, :, None, None]
        effort *= self.history.start == "fished"
        given = [population.given_recruitment() for population in self.community.populations]
        return self.community.steady_states(effort, [x if x is None else x[0] for x in given])

    def _unscaled(self, states: States, years: int) -> tuple[States, Years]:
        """The first `years` at a scale of one. Replicates that cannot differ share the work."""
        forcing = []
        for index in range(len(states)):
            own = self._forcing(index, jnp.ones(1))
            if own.given is not None:
                own = Forcing(jnp.ones_like(own.given), own.given, always_given=True)
            forcing.append(own)
        inputs = self._inputs(tuple(forcing), 0, years)
        width = width_of(states, inputs, self.community.mortality_per_effort)
        return self._scan(widen(states, width), inputs)

    def _inputs(self, forcing: tuple[Forcing, ...], first: int, last: int | None) -> Any:
        return jax.tree.map(lambda x: x[first:last], (self.history.effort, self.power, forcing))

    def _scan(self, states: States, inputs: Any) -> tuple[States, Years]:
        return jax.lax.scan(lambda *year: self._year(*year), states, inputs)

    def _forcing(self, species: int, scale: Array) -> Forcing:
        """The last year forces the projection's first cohort, which is neither given nor scaled."""
        multiplier = self.random[species].multiplier.at[:-1].multiply(scale)
        given = self.community.populations[species].given_recruitment()
        if given is not None:
            given = jnp.concatenate([given[1:], given[:1] * jnp.nan]) * scale
        return Forcing(multiplier, given)

    def _year(self, states: States, inputs: Any) -> tuple[States, Years]:
        annual_effort, power, forcing = inputs
        effort = annual_effort[:, None] * self.pattern
        states, tally, annual, _ = fish_year(
            self.community, states, effort, power, forcing, self.surveys
        )
        standard = tally.takings.standard_effort / self.history.fishing_power[-1]
        takings = replace(tally.takings, corrected_effort=standard)
        return states, (replace(tally, takings=takings), annual)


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
    )
    annual = Annual(
        jnp.stack(pick(lambda past: past.annual.spawning.swapaxes(0, 1)), 1),
        jnp.stack(pick(lambda past: past.annual.recruitment.swapaxes(0, 1)), 1),
    )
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
    return Tally(takings, each(tally.biomass), surveyed), annual
