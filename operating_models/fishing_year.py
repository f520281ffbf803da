"""Fishing under advice: in each step, allocate the effort, stop at any limit, and report."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.advice import Advice
from mse.engine.batching import once, ratio, total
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
from mse.operating_models.observation.catch_rates import CatchRate
from mse.operating_models.observation_model import Observation
from mse.operating_models.populations.population import TOW, Forcing
from mse.operating_models.populations.structure import Grading
from mse.operating_models.process_error import Deviations
from mse.operating_models.reference_points.forecast import PastSpawning
from mse.operating_models.stacking import Grouped
from mse.operating_models.step import Fished, Skip, simulate_step
from mse.operating_models.stocks import States, Stocks
from mse.operating_models.year_totals import Areas, Catch, CatchAndEffort, Tonnes, Totals, add
from mse.schema import replace


class State(eqx.Module):
    """The truth between two years."""

    populations: States
    deviations: Deviations
    past_spawning: PastSpawning


class LastStep(eqx.Module):
    """The step just fished: the truth that skippers act on, and the rates that were reported."""

    catch: Areas
    effort: Areas
    catch_rate: Float[Array, " replicate"]
    catch_rate_by_area: Areas

    @classmethod
    def unfished(cls, areas: int, width: int) -> "LastStep":
        none = jnp.zeros((areas, width))
        return cls(none, none, none[0] + jnp.nan, none + jnp.nan)


class StateInYear(State):
    """The truth between two steps."""

    totals: Totals
    last: LastStep
    quota_used: ByQuota


class StepLog(eqx.Module):
    open: Float[Array, " replicate"]
    """The share of the step for which the rules let some fleet fish somewhere."""
    closed: Float[Array, "area replicate"]
    """The share of each area's usual fishing that they prevented."""
    tac: ByQuota | None
    biomass: Float[Array, "species area replicate"]
    fished: CatchAndEffort


class FishingYear(eqx.Module):
    """Everything that is fixed for a year once the advice has been implemented."""

    stocks: Stocks
    fleet: Fleet
    quotas: QuotaTable
    implementation: Implementation
    observation: Observation
    prices: Prices
    forcing: Grouped[Forcing]
    schedule: Schedule
    defiant: Schedule | None
    """The plan of the boats that ignore closures."""
    tac_error: Error
    power: Float[Array, "step replicate"]
    known_power: Float[Array, "step replicate"] | None
    """The change in fishing power since the history that catch rates are corrected for."""

    def step(
        self, state: StateInYear, advice: Advice, time: SimulationTime
    ) -> tuple[StateInYear, StepLog]:
        step, used = time.step, state.quota_used
        tac = None if advice.tac is None else self.tac_error(advice.tac)
        allowed = jnp.ones((1, 1))
        if tac is not None:
            allowed = 1.0 - self.quotas.stopped(is_full(used, tac))

        def fish(states: States) -> Fished[tuple[ByFleet, LastStep, ByQuota]]:
            effort, fraction = self._allocate(states, state.last, advice.open, time), allowed
            if tac is not None:
                fraction = self._until_quota(states, effort, used, tac, step)
                effort *= self._with_discarding(fraction)[:, None]
            mortality = self.stocks.fishing(effort * self.power[step], step)
            catch = self.stocks.catch(states, mortality, self._grading(tac))
            catch = once(self._within_quota(catch, used, tac))
            corrected = None if self.known_power is None else effort * self.known_power[step]
            taken = CatchAndEffort(catch, effort, corrected)
            now_used = used + self.quotas.total(_by_fleet(catch.landed))
            return Fished(mortality, taken, (fraction, self._report(taken, time), now_used))

        skip = Skip(
            self._anyone_fishes(advice.open, allowed, step),
            jax.tree.map(jnp.zeros_like, state.totals),
            (allowed, LastStep.unfished(*state.last.catch.shape), used),
        )
        populations, totals, (fraction, last, quota_used) = simulate_step(
            self.stocks, state.populations, self.forcing, step, fish, self.observation, skip
        )
        so_far = add(state.totals, totals)
        after = replace(
            state, populations=populations, totals=so_far, last=last, quota_used=quota_used
        )
        access = self._access(advice, fraction, step)
        return after, StepLog(*access, advice.tac, totals.biomass, totals.fished.logged())

    def blend(self, of: Callable[[Schedule], Array], complying: Array | None = None) -> Array:
        """A quantity of the whole fleet, from the plans of the boats that comply and the rest."""
        complying = of(self.schedule) if complying is None else complying
        share = self.implementation.closure_fishing
        if self.defiant is None or share is None:
            return complying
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
            self.prices.earnings(self.stocks.catch(states, fishing)).sum(0) / TOW,
            (self.prices.cost_per_day * fleet.split[step]).sum(0),
        )
        planned = self.blend(lambda plan: plan.effort[step].sum(0))
        area_shares = fleet.allocation.shares(planned, prospects, time)
        effort = fleet.place(schedule, area_shares, step)
        if opening is not None:
            effort = fleet.divert(effort, schedule, opening, step)
        effort = self.blend(lambda plan: fleet.place(plan, area_shares, step), effort)
        return once(jnp.broadcast_to(effort, (*effort.shape[:-1], time.width)))

    def _until_quota(
        self, states: States, effort: Effort, used: ByQuota, tac: ByQuota, step: Array
    ) -> ByFleet:
        def rates(fraction: ByFleet) -> BySpeciesAndFleet:
            if self.implementation.discarding is not None:
                # Boats that go on discarding take fish from the fleets that close after them.
                fished = self._with_discarding(fraction)
                fraction = fished * ratio(fraction.max(0), fished.max(0))
            fishing = self.stocks.fishing(effort * self.power[step] * fraction[:, None], step)
            catch = self.stocks.catch(states, fishing, self._grading(tac))
            return _by_fleet(catch.landed) * ratio(1.0, fraction)

        unlimited = self.stocks.fishing(effort * self.power[step], step)
        at_most = _by_fleet(self.stocks.catch_at_most(states, unlimited))
        return self.quotas.fraction_fished(rates, at_most, used, tac)

    def _with_discarding(self, fraction: ByFleet) -> ByFleet:
        discarding = self.implementation.discarding
        return fraction if discarding is None else fraction + discarding * (1 - fraction)

    def _grading(self, tac: ByQuota | None) -> Grading | None:
        """High-grading, by the fleets whose catch of a species counts against a TAC."""
        habit = self.implementation.high_grading
        if habit is None or tac is None:
            return None
        limited = ((self.quotas.counts > 0) & (tac < jnp.inf)[:, None, None]).any(0)
        return Grading(habit.share[:, None] * limited, habit.under)

    def _within_quota(self, catch: Catch, used: ByQuota, tac: ByQuota | None) -> Catch:
        """The catch, with what does not fit in the quotas discarded."""
        if not self.implementation.discards:
            return catch
        if tac is None or self.implementation.discarding is None:
            return catch.keeping(1.0)
        kept = self.quotas.share_landed(_by_fleet(catch.landed), used, tac)
        return catch.keeping(kept[:, :, None])

    def _report(self, taken: CatchAndEffort, time: SimulationTime) -> LastStep:
        catch, standard = total(taken.catch.caught).sum(0), taken.standard_effort.sum(0)
        reported = self.observation.source(CatchRate).of_step
        return LastStep(
            catch,
            taken.effort.sum(0),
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


def _by_fleet(catch: Tonnes) -> BySpeciesAndFleet:
    return once(catch.sum(2))
