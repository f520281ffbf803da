"""Fishing under advice: in each step, allocate the effort, stop at any limit, and report."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from mse.engine.advice import Advice
from mse.engine.batching import once, total, widen
from mse.engine.time import SimulationTime
from mse.operating_models.fleets import over_quota
from mse.operating_models.fleets.allocation import Prospects
from mse.operating_models.fleets.economics import Prices
from mse.operating_models.fleets.fleet import Effort, Fleet, Schedule
from mse.operating_models.fleets.holdings import QuotaTerms
from mse.operating_models.fleets.implementation import Error, Implementation
from mse.operating_models.fleets.quotas import (
    ByFleet,
    ByHolder,
    ByQuota,
    QuotaTable,
)
from mse.operating_models.observation.catch_rates import CatchRate
from mse.operating_models.observation_model import Observation
from mse.operating_models.populations.population import TOW, Forcing
from mse.operating_models.process_error import Deviations
from mse.operating_models.quota_step import QuotaStep, by_fleet
from mse.operating_models.reference_points.forecast import PastSpawning
from mse.operating_models.stacking import Grouped
from mse.operating_models.step import Fished, Skip, blank_totals, simulate_step
from mse.operating_models.stocks import States, Stocks
from mse.operating_models.year_totals import Areas, CatchAndEffort, Totals, add
from mse.schema import replace


class State(eqx.Module):
    """The truth between two years."""

    populations: States
    deviations: Deviations
    past_spawning: PastSpawning
    vessels: ByFleet | None
    """Where they come and go."""
    carried: ByHolder | None
    """The quota that is carried over from last year."""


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
    quota_used: ByHolder
    choke: Bool[Array, "quota fleet replicate"] | None
    """The quota that has stopped each fleet, where that is reported."""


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
    terms: QuotaTerms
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
    carried: ByHolder | None
    leased: ByHolder | None = None
    pace: Float[Array, "step quota holder replicate"] | None = None
    """The share of what is left of each quota that a step may take, where any is spread."""

    def holdings(self, tac: ByQuota) -> ByHolder:
        """What may be landed under the TAC as it was implemented."""
        held = self.quotas.allocated(tac)
        for more in (self.carried, self.leased):
            held = held if more is None else jnp.maximum(held + more, 0)
        return held

    def blank_totals(self, states: States, width: int) -> Totals:
        errors, corrected = self.implementation, self.known_power is not None
        totals = blank_totals(self.stocks, states, self.observation, width, corrected=corrected)
        catch = over_quota.disposed(errors, self.quotas, totals.fished.catch, jnp.ones((1, 1, 1)))
        return replace(totals, fished=replace(totals.fished, catch=widen(catch, width)))

    def step(
        self, state: StateInYear, advice: Advice, time: SimulationTime
    ) -> tuple[StateInYear, StepLog]:
        step, used, table = time.step, state.quota_used, self.quotas
        held = None if advice.tac is None else self.holdings(self.tac_error(advice.tac))
        under = QuotaStep(
            self.stocks, table, self.implementation, step, self.power[step], used, held
        )
        allowed, pace = under.allowed, None if self.pace is None else self.pace[step]

        def fish(states: States) -> Fished[tuple[ByFleet, LastStep, ByHolder]]:
            effort = self._allocate(states, state.last, advice.open, time)
            fraction = under.fraction(states, effort, pace)
            if held is not None:
                effort *= under.with_discarding(fraction)[:, None]
            mortality, catch = under.catch(states, effort, fraction)
            corrected = None if self.known_power is None else effort * self.known_power[step]
            taken = CatchAndEffort(catch, effort, corrected)
            now_used = used + table.by_holder(by_fleet(catch.reported))
            return Fished(mortality, taken, (fraction, self._report(taken, time), now_used))

        skip = Skip(
            self._anyone_fishes(advice.open, under.with_discarding(allowed), step),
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
        if held is not None and state.choke is not None:
            plan = self.schedule.effort
            has_plans = (plan * (jnp.arange(len(plan)) >= step)[:, None, None]).any(0)
            choke = under.choke(totals.fished.catch, fraction) & has_plans
            after = replace(after, choke=state.choke | (choke & ~state.choke.any(0)))
        if held is not None and self.terms.is_spread is not None:
            # A fleet that paces itself fishes less hard, and is not shut out for part of the step.
            is_paced = (table.binds(held) & self.terms.is_spread[:, None]).any(0)
            fraction = jnp.where(is_paced, allowed, fraction)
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
        return (effort * allowed > 0).any()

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
