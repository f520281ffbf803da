"""One step of the projection: allocate effort, stop at any limit, catch, and observe."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.advice import Advice
from mse.engine.batching import once, ratio
from mse.engine.time import SimulationTime
from mse.operating_models.fleets.allocation import Prospects
from mse.operating_models.fleets.economics import Prices
from mse.operating_models.fleets.fleet import Effort, Fleet, Schedule
from mse.operating_models.fleets.implementation import Error, Implementation
from mse.operating_models.fleets.quotas import (
    ByFleet,
    ByQuota,
    BySpeciesAndFleet,
    QuotaTable,
    is_full,
)
from mse.operating_models.observation.sources import Observation
from mse.operating_models.populations.population import TOW, Forcing, Grading
from mse.operating_models.reference_points.forecast import PastSpawning
from mse.operating_models.stocks import Deviations, States, Stocks, add
from mse.operating_models.year_totals import Cells, Haul, LastStep, Takings, Tally
from mse.schema import replace


class State(eqx.Module):
    """The truth at one time. Between years only the first three fields are set."""

    populations: States
    deviations: Deviations
    past_spawning: PastSpawning
    tally: Tally = None  # type: ignore[assignment]
    last: LastStep = None  # type: ignore[assignment]
    quota_used: ByQuota = None  # type: ignore[assignment]


class StepLog(eqx.Module):
    open: Float[Array, " replicate"]
    """The share of the step for which the rules let some fleet fish somewhere."""
    closed: Float[Array, "area replicate"]
    """The share of each area's usual fishing that they prevented."""
    tac: ByQuota | None
    catch: Float[Array, "species area replicate"]
    biomass: Float[Array, "species area replicate"]
    effort: Effort
    takings: Takings | None


class FishingYear(eqx.Module):
    """Everything that is fixed for a year once the advice has been implemented."""

    stocks: Stocks
    fleet: Fleet
    quotas: QuotaTable
    implementation: Implementation
    observation: Observation
    prices: Prices
    forcing: tuple[Forcing, ...]
    schedule: Schedule
    defiant: Schedule | None
    """The plan of the boats that ignore closures."""
    tac_error: Error
    power: Float[Array, "step replicate"]
    known_power: Float[Array, "step replicate"] | None
    """The change in fishing power since the history that catch rates are corrected for."""

    def step(self, state: State, advice: Advice, time: SimulationTime) -> tuple[State, StepLog]:
        stocks, step, surveys = self.stocks, time.step, self.observation.surveys
        before, tally = stocks.begin_step(
            state.populations, state.tally, self.forcing, surveys, step
        )
        tac = None if advice.tac is None else self.tac_error(advice.tac)
        allowed = jnp.ones((1, 1))
        if tac is not None:
            allowed = 1.0 - self.quotas.stopped(is_full(state.quota_used, tac))

        def fish() -> tuple[State, ByFleet, Takings]:
            effort = self._allocate(before, state.last, advice.open, time)
            fraction = allowed
            if tac is not None:
                fraction = self._until_quota(before, effort, state.quota_used, tac, step)
                effort *= self._with_discarding(fraction)[:, None]
            fishing = stocks.fishing(effort * self.power[step], step)
            hauls = stocks.hauls(before, fishing, self._grading(tac))
            hauls = self._within_quota(hauls, state.quota_used, tac)
            corrected = None if self.known_power is None else effort * self.known_power[step]
            takings = Takings(hauls, effort, corrected)
            after = State(
                stocks.advance(before, fishing, step),
                state.deviations,
                state.past_spawning,
                replace(tally, takings=add(tally.takings, takings)),
                self._report(takings, time),
                state.quota_used + self.quotas.total(_by_fleet(takings.landed)),
            )
            return after, fraction, takings

        def rest() -> tuple[State, ByFleet, Takings]:
            populations = stocks.advance(before, None, step)
            last = LastStep.unfished(*state.last.catch.shape)
            after = replace(state, populations=populations, tally=tally, last=last)
            return after, allowed, jax.tree.map(jnp.zeros_like, tally.takings)

        active = self._anyone_fishes(advice.open, allowed, step)
        after, fraction, takings = jax.lax.cond(active, fish, rest)
        catch = jnp.stack([landed.sum(0) for landed in takings.landed])
        biomass = jnp.stack(stocks.biomass(before))
        open_, closed = self._access(advice, fraction, step)
        logged = takings.logged(time.width) if stocks.logged else None
        return after, StepLog(open_, closed, advice.tac, catch, biomass, takings.effort, logged)

    def blend(self, of: Callable[[Schedule], Array], complying: Array | None = None) -> Array:
        """A quantity of the whole fleet, from the plans of the boats that comply and the rest."""
        complying = of(self.schedule) if complying is None else complying
        if self.defiant is None:
            return complying
        share: Any = self.implementation.closure_fishing
        return (1 - share) * complying + share * of(self.defiant)

    def _anyone_fishes(self, opening: Array | None, allowed: ByFleet, step: Array) -> Array:
        complying = self.schedule.effort[step] * (1 if opening is None else opening.max(1))
        effort = self.blend(lambda plan: plan.effort[step], complying)
        return (effort * self._with_discarding(allowed) > 0).any()

    def _allocate(
        self, states: States, last: LastStep, opening: Array | None, time: SimulationTime
    ) -> Effort:
        fleet, schedule, step = self.fleet, self.schedule, time.step
        fishing = self.stocks.fishing(TOW * fleet.split[step] * self.power[step], step)
        prospects = Prospects(
            once(fleet.usual_shares(schedule, step)),
            last.catch,
            last.effort,
            self.prices.earnings(self.stocks.hauls(states, fishing)).sum(0) / TOW,
            (self.prices.cost_per_day * fleet.split[step]).sum(0),
        )
        planned = self.blend(lambda plan: plan.effort[step].sum(0))
        area_shares = fleet.allocation.shares(planned, prospects, time)
        effort = fleet.place(schedule, area_shares, step)
        if opening is not None:
            effort = fleet.divert(effort, schedule, opening, step)
        effort = self.blend(lambda plan: fleet.place(plan, area_shares, step), effort)
        return once(jnp.broadcast_to(effort, (*effort.shape[:-1], time.width)))

    def _catch_at_most(self, states: States, effort: Effort, step: Array) -> tuple[Cells, ...]:
        fishing = self.stocks.fishing(effort * self.power[step], step)
        return self.stocks.catch_at_most(states, fishing)

    def _until_quota(
        self, states: States, effort: Effort, used: ByQuota, tac: ByQuota, step: Array
    ) -> ByFleet:
        def rates(fraction: ByFleet) -> BySpeciesAndFleet:
            if self.implementation.discarding is not None:
                # Boats that go on discarding take fish from the fleets that close after them.
                fished = self._with_discarding(fraction)
                fraction = fished * ratio(fraction.max(0), fished.max(0))
            fishing = self.stocks.fishing(effort * self.power[step] * fraction[:, None], step)
            hauls = self.stocks.hauls(states, fishing, self._grading(tac))
            return _by_fleet(tuple(haul.landed for haul in hauls)) * ratio(1.0, fraction)

        at_most = _by_fleet(self._catch_at_most(states, effort, step))
        return self.quotas.fraction_fished(rates, at_most, used, tac)

    def _with_discarding(self, fraction: ByFleet) -> ByFleet:
        discarding = self.implementation.discarding
        return fraction if discarding is None else fraction + discarding * (1 - fraction)

    def _grading(self, tac: ByQuota | None) -> tuple[Grading, ...] | None:
        """High-grading, by the fleets whose catch of a species counts against a TAC."""
        habit = self.implementation.high_grading
        if habit is None or tac is None:
            return None
        limited = ((self.quotas.counts > 0) & (tac < jnp.inf)[:, None, None]).any(0)
        return tuple(map(Grading, habit.share[:, None] * limited, habit.under))

    def _within_quota(
        self, hauls: tuple[Haul, ...], used: ByQuota, tac: ByQuota | None
    ) -> tuple[Haul, ...]:
        """The hauls, with what does not fit in the quotas discarded."""
        if not self.implementation.discards:
            return hauls
        if tac is None or self.implementation.discarding is None:
            return tuple(haul.keeping(1.0) for haul in hauls)
        kept = self.quotas.share_landed(_by_fleet(tuple(haul.landed for haul in hauls)), used, tac)
        return tuple(haul.keeping(share[:, None]) for haul, share in zip(hauls, kept, strict=True))

    def _report(self, takings: Takings, time: SimulationTime) -> LastStep:
        catch = sum(takings.caught[1:], takings.caught[0]).sum(0)
        standard, reported = takings.standard_effort.sum(0), self.observation.catch_rate.of_step
        return LastStep(
            catch,
            takings.effort.sum(0),
            reported("overall catch rate", catch.sum(0), standard.sum(0), time),
            reported("catch_rate", catch, standard, time),
        )

    def _access(self, advice: Advice, fraction: ByFleet, step: Array) -> tuple[Array, Array]:
        usual, split = self.fleet.season[step], self.fleet.split[step]
        if advice.effort is not None:
            fraction = fraction * (advice.effort > 0)
        access = (usual if advice.open is None else advice.open) * fraction[:, None]
        if access.shape[:2] == (1, 1):
            return access[0, 0], usual * (1 - access[0])
        return (access * (split > 0)).max((0, 1)), usual * (split * (1 - access)).sum(0)


def _by_fleet(catch: tuple[Cells, ...]) -> BySpeciesAndFleet:
    return once(jnp.stack(once([cells.sum(1) for cells in catch])))
