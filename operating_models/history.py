"""The years before the projection: known effort, and a calibration to the stated stock status."""

from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import shares, widen
from mse.engine.moment import Moment
from mse.operating_models.community import Community, Deviations, States, add, stack
from mse.operating_models.observation import Survey
from mse.operating_models.populations.population import Annual, Forcing
from mse.operating_models.reference_points import Pattern
from mse.operating_models.tally import Takings, Tally
from mse.parts import Invalid, Labels, Part, parameter, replace, setting

BySpecies = Float[Array, "species replicate"]

_TOLERANCE, _MOST_PASSES = 1e-6, 40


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

    def power(self, steps: int) -> Float[Array, "year step replicate"]:
        """Fishing power, which grows steadily within each year (Dichmont et al. 2006, eq. A.5)."""
        power = self.fishing_power
        growth = jnp.concatenate([power[1:], power[-1:]]) / power
        return power[:, None] * growth[:, None] ** (jnp.arange(steps)[:, None] / steps)

    def run(
        self,
        community: Community,
        pattern: Pattern,
        surveys: dict[str, Survey],
        s_msy: BySpecies,
        now: Moment,
    ) -> Past:
        """Run the history, scaling production until each species with a `status` ends at it."""
        deviations, forcing = self._forcing(community, now)
        statuses = [population.status for population in community.populations]
        target = s_msy * stack([jnp.ones(1) if status is None else status for status in statuses])
        calibrated = jnp.array([status is not None for status in statuses])[:, None]

        def attempt(log_scale: BySpecies) -> tuple[Past, BySpecies]:
            scale = jnp.exp(log_scale)
            states, tally, annual = self._simulate(community, pattern, surveys, forcing, scale)
            reached = jnp.maximum(annual.spawning[-1].sum(1) / target, 1e-9)
            miss = jnp.where(calibrated, jnp.log(reached), 0)
            scale = jnp.where(jnp.abs(miss) <= _TOLERANCE, scale, jnp.nan)
            return Past(states, deviations, tally, annual, scale), miss

        def unfinished(carry: tuple[Past, _Search]) -> Array:
            past, search = carry
            return (search.passes == 0) | (
                jnp.isnan(past.scale).any() & (search.passes < _MOST_PASSES)
            )

        def improve(carry: tuple[Past, _Search]) -> tuple[Past, _Search]:
            past, miss = attempt(carry[1].guess)
            return past, carry[1].after(miss)

        zeros = jnp.zeros((len(statuses), now.width))
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(attempt, zeros)[0])
        search = _Search(jnp.array(0), zeros, zeros, zeros, zeros - jnp.inf, zeros + jnp.inf)
        return jax.lax.while_loop(unfinished, improve, (blank, search))[0]

    def _forcing(self, community: Community, now: Moment) -> tuple[Deviations, tuple[Forcing, ...]]:
        """The last deviations, and each year's forcing of the next year's cohort."""

        def year(last: Deviations, year: Array) -> tuple[Deviations, tuple[Forcing, ...]]:
            return community.next_cohort(last, now.in_year(year))

        first = community.innovations(now.in_year(self.first_year))
        return jax.lax.scan(year, first, jnp.arange(self.first_year, self.last_year + 1))

    def _simulate(
        self,
        community: Community,
        pattern: Pattern,
        surveys: dict[str, Survey],
        random: tuple[Forcing, ...],
        scale: BySpecies,
    ) -> tuple[States, Tally, Annual]:
        pattern, steps, width = shares(pattern, axis=(0, 2)), len(pattern), scale.shape[-1]
        power = self.power(steps)

        def year(states: States, inputs: Any) -> tuple[States, tuple[Tally, Annual]]:
            annual_effort, power, forcing = inputs

            def step(
                carry: tuple[States, Tally], index: Array
            ) -> tuple[tuple[States, Tally], None]:
                states, tally = community.begin_step(*carry, forcing, surveys, index)
                effort = annual_effort[:, None] * pattern[index]

                def fish() -> tuple[States, tuple[Array, ...]]:
                    fishing = community.fishing(effort * power[index], index)
                    caught = add(tally.takings.caught, community.catch(states, fishing))
                    return community.advance(states, fishing, index), caught

                def rest() -> tuple[States, tuple[Array, ...]]:
                    return community.advance(states, None, index), tally.takings.caught

                states, caught = jax.lax.cond(effort.any(), fish, rest)
                return (states, replace(tally, takings=replace(tally.takings, caught=caught))), None

            blank = community.blank_tally(surveys, width)
            (states, tally), _ = jax.lax.scan(step, (states, blank), jnp.arange(steps))
            states, annual = community.end_year(states, forcing)
            effort = annual_effort[:, None] * pattern
            standard = (effort * power[:, None, None]).sum(0) / self.fishing_power[-1]
            caught = tally.takings.caught
            takings = widen(Takings(caught, caught, effort.sum(0), standard), width)
            return states, (replace(tally, takings=takings), annual)

        states, forcing = [], []
        first_effort = self.effort[0, :, None] * pattern * power[0, :, None, None]
        for index, population in enumerate(community.populations):
            given = population.given_recruitment()
            first, later = _scaled(random[index], given, scale[index])
            fishing = (community.mortality_per_effort[index] * first_effort).sum(1)
            states.append(population.start(fishing * (self.start == "fished"), first))
            forcing.append(later)
        inputs: Any = (self.effort, power, tuple(forcing))
        last, years = jax.lax.scan(year, widen(tuple(states), width), inputs)
        return last, *years


def _scaled(random: Forcing, given: Array | None, scale: Array) -> tuple[Forcing, Forcing]:
    """The forcing of the first cohort, and of each later one. The last is the projection's."""
    multiplier = random.multiplier.at[:-1].multiply(scale)
    if given is None:
        return Forcing(scale[None]), Forcing(multiplier)
    given = given * scale
    later = jnp.concatenate([given[1:], given[:1] * jnp.nan])
    return Forcing(scale[None], given[0]), Forcing(multiplier, later)


class _Search(eqx.Module):
    """A secant search for the root of an increasing function, kept inside its bracket.

    Each element searches alone and stays put once it is close, so that its neighbours in the
    batch have no effect on it.
    """

    passes: Array
    guess: Array
    last_guess: Array
    last_miss: Array
    low: Array
    high: Array

    def after(self, miss: Array) -> "_Search":
        guess, moved = self.guess, self.guess - self.last_guess
        low, high = jnp.where(miss < 0, guess, self.low), jnp.where(miss > 0, guess, self.high)
        slope = (miss - self.last_miss) / jnp.where(moved == 0, 1, moved)
        slope = jnp.where((moved != 0) & (slope > 0), slope, 1)
        proposal = guess - jnp.clip(miss / slope, -1, 1)
        proposal = jnp.where((low < proposal) & (proposal < high), proposal, (low + high) / 2)
        proposal = jnp.where(jnp.abs(miss) <= _TOLERANCE, guess, proposal)
        return _Search(self.passes + 1, proposal, guess, miss, low, high)
