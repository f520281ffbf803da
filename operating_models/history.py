"""The years before the projection: known effort, and a calibration to the stated stock status."""

from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import once, shares, widen
from mse.engine.moment import Moment
from mse.operating_models.community import Community, Deviations, States, add, stack
from mse.operating_models.observation import Survey
from mse.operating_models.populations.population import Annual, Forcing
from mse.operating_models.reference_points import Pattern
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
        s_msy: BySpecies,
        now: Moment,
    ) -> Past:
        """Run the history, scaling production until each species with a `status` ends at it."""
        deviations, random = self._variation(community, now)
        replay = _Replay(self, community, shares(pattern, axis=(0, 2)), surveys, random)
        populations, ones = community.populations, jnp.ones((len(s_msy), now.width))
        calibrated = jnp.array([p.status is not None for p in populations])[:, None]
        target = s_msy * stack([jnp.ones(1) if p.status is None else p.status for p in populations])

        # Under given recruitment all but the last year is proportional to the scale, so it need
        # not be run again. In the last, the next cohort comes from the curve, and spawns.
        given = all(p.status is None or p.given_recruitment() is not None for p in populations)
        split = len(self.effort) - 1 if given else 0
        if split:
            unit_states, early = replay.unscaled(split)

        def attempt(log_scale: BySpecies) -> tuple[BySpecies, tuple[States, Years]]:
            scale = jnp.exp(log_scale)
            states = community.rescaled(unit_states, scale) if split else replay.start(scale)
            states = widen(states, now.width)
            states, (tally, annual) = replay.years(states, scale, slice(split, None))
            reached = jnp.maximum(annual.spawning[-1].sum(1) / target, 1e-9)
            return jnp.where(calibrated, jnp.log(reached), 0), (states, (tally, annual))

        log_scale, (states, years) = find_root(attempt, 0 * ones)
        scale = jnp.exp(log_scale)
        if split:
            years = jax.tree.map(
                lambda *x: jnp.concatenate(x), widen(_times(early, scale), now.width), years
            )
        return Past(states, deviations, *years, scale)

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

    def start(self, scale: BySpecies) -> States:
        effort = self.history.effort[0, :, None] * self.pattern * self.power[0, :, None, None]
        effort *= self.history.start == "fished"
        states = []
        for index, population in enumerate(self.community.populations):
            given = population.given_recruitment()
            forcing = Forcing(
                scale[index, None], None if given is None else given[0] * scale[index]
            )
            fishing = (self.community.mortality_per_effort[index] * effort).sum(1)
            states.append(population.start(fishing, forcing))
        return tuple(states)

    def unscaled(self, years: int) -> tuple[States, Years]:
        """The first `years` at a scale of one. Replicates that cannot differ share the work."""
        ones = jnp.ones((len(self.random), 1))
        states, forcing = self.start(ones), []
        for index, one in enumerate(ones):
            own = self._forcing(index, one)
            if own.given is not None:
                own = Forcing(jnp.ones_like(own.given), own.given, always_given=True)
            forcing.append(own)
        inputs = jax.tree.map(
            lambda x: x[:years], (self.history.effort, self.power, tuple(forcing))
        )
        drivers = jax.tree.leaves((states, inputs, self.community.mortality_per_effort))
        return self._scan(widen(states, max(x.shape[-1] for x in drivers)), inputs)

    def years(self, states: States, scale: BySpecies, span: slice) -> tuple[States, Years]:
        forcing = tuple(self._forcing(index, factor) for index, factor in enumerate(scale))
        inputs = jax.tree.map(lambda x: x[span], (self.history.effort, self.power, forcing))
        return self._scan(states, inputs)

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
        community, width = self.community, jax.tree.leaves(states)[0].shape[-1]
        effort = annual_effort[:, None] * self.pattern
        effective, fished = once((effort * power[:, None, None], effort.any((1, 2, 3))))

        def step(carry: tuple[States, Tally], index: Array) -> tuple[tuple[States, Tally], None]:
            states, tally = community.begin_step(*carry, forcing, self.surveys, index)

            def fish() -> tuple[States, tuple[Array, ...]]:
                fishing = community.fishing(effective[index], index)
                caught = add(tally.takings.caught, community.catch(states, fishing))
                return community.advance(states, fishing, index), caught

            def rest() -> tuple[States, tuple[Array, ...]]:
                return community.advance(states, None, index), tally.takings.caught

            states, caught = jax.lax.cond(fished[index], fish, rest)
            return (states, replace(tally, takings=replace(tally.takings, caught=caught))), None

        blank = community.blank_tally(self.surveys, width)
        (states, tally), _ = jax.lax.scan(step, (states, blank), jnp.arange(len(effort)))
        states, annual = community.end_year(states, forcing)
        caught, standard = tally.takings.caught, effective.sum(0) / self.history.fishing_power[-1]
        takings = widen(Takings(caught, None, effort.sum(0), standard), width)
        return states, (replace(tally, takings=takings), annual)


def _times(years: Years, scale: BySpecies) -> Years:
    """The same years with each species' population multiplied by its scale."""
    tally, annual = years

    def each(by_species: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(x * factor for x, factor in zip(by_species, scale, strict=True))

    caught = each(tally.takings.caught)
    takings = replace(tally.takings, caught=caught)
    surveyed = {name: each(found) for name, found in tally.surveyed.items()}
    annual = jax.tree.map(lambda x: x * scale[:, None], annual)
    return Tally(takings, each(tally.biomass), surveyed), annual
