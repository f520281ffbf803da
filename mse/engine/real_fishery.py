"""A procedure's decisions on data that are given, by the year that takes them in a projection."""

from typing import NamedTuple, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mse.engine import loop
from mse.engine.advice import Advice
from mse.engine.adviser import Adviser, Traced
from mse.engine.batching import select
from mse.engine.decisions import Decision, Decisions, Fallback
from mse.engine.loop import ManagedFishery, World
from mse.engine.model import OperatingModel, Outputs
from mse.engine.observations import (
    Known,
    Observations,
    PastAdvice,
    Records,
    Season,
    append,
    with_latest,
)
from mse.engine.plain_python import InPython
from mse.engine.procedure import Memory, Procedure
from mse.engine.time import SimulationTime
from mse.engine.within_year import Steps, through_the_steps
from mse.errors import SimulationError
from mse.schema import replace


class Reports(eqx.Module):
    """What had been reported just before each step of each year, as `Season` has it."""

    has_steps: Bool[np.ndarray, " year"]
    """In any other year, the procedure is not consulted within the season."""
    catch_rate: Float[np.ndarray, "year step"]
    catch_rate_by_area: Float[np.ndarray, "year step area"]
    catch: Float[np.ndarray, "year step species"]
    effort: Float[np.ndarray, "year step fleet"]
    surveys: dict[str, Float[np.ndarray, "year step species"]]


class RealFishery(ManagedFishery[None]):
    """Its series run over the years of the decisions, for a batch of one."""

    model: OperatingModel
    """It says what is known without sampling, and how late the data arrive."""
    first_year: int
    records: Records
    limits: PastAdvice
    """Those that really were decided. Where it has NaN, the procedure's own advice stands in."""
    power: Float[np.ndarray, "year 1"] | None
    """The fishing power that is known of as each year starts, if not the model's."""
    in_season: Procedure | None
    """The procedure, if it acts within the year."""
    reports: Reports | None
    before_season: Records
    """Each year's own data that its decision waits for."""

    def known(self, time: SimulationTime) -> Known:
        known = self.model.known(time)
        if self.power is None:
            return known
        return replace(known, fishing_power=jnp.asarray(self.power)[time.year - self.first_year])

    def observe(
        self, state: None, records: Records, past: PastAdvice, time: SimulationTime
    ) -> Observations:
        known, available = self.known(time), self.model.available(records)
        available |= jax.tree.map(lambda x: x[time.year - self.first_year], self.before_season)
        return Observations.of(available, past, known, None, time, self.first_year)

    def adopts(self, time: SimulationTime) -> Bool[Array, " replicate"]:
        return jnp.ones(1, bool)

    def fish(
        self, world: World[None], decision: Decision, time: SimulationTime
    ) -> tuple[World[None], Outputs]:
        index = time.year - self.first_year
        observed, limits = jax.tree.map(lambda x: x[index], (self.records, self.limits))
        outputs: Outputs = {}
        if self.in_season is not None:
            world, steps = self._within_year(world, decision, time)
            outputs["steps"] = cast(Array, (steps, decision.adopted))
        decisions = _corrected(world.decisions, limits)
        return replace(world, records=append(world.records, observed), decisions=decisions), outputs

    def _within_year(
        self, world: World[None], decision: Decision, time: SimulationTime
    ) -> tuple[World[None], Steps[Memory]]:
        """Show the procedure the year's reports, step by step. The log is of its memory."""
        year = jax.tree.map(lambda x: x[time.year - self.first_year], self.reports)
        known = self.known(time)

        def report(state: None, time: SimulationTime) -> Season:
            series = year.catch_rate, year.catch_rate_by_area, year.catch, year.effort, year.surveys
            so_far = jax.tree.map(lambda x: x[time.step][..., None], series)
            return Season(time.year, time.step, known, *so_far)

        (_, memory), steps = through_the_steps(
            self.in_season,
            (None, world.memory),
            decision.adopted,
            known.usual_season,
            self.adopts(time),
            time,
            report,
            lambda state, advice, memory, time: (state, memory),
        )
        tac = steps.revised.tac
        revised = memory, world.decisions.revised(None if tac is None else tac[-1])
        memory, decisions = select(year.has_steps, revised, (world.memory, world.decisions))
        return replace(world, memory=memory, decisions=decisions), steps


class Decided(NamedTuple):
    """The last of the decisions, for a batch of one."""

    data: Observations
    advice: Advice
    """If it is not usable, or no decision is due, the last limits that were decided."""
    record: dict[str, Array]
    flaw: Fallback
    """What is wrong with the latest decision, whether or not it is usable."""
    controls: list[str]
    """Which of `effort` and `tac` that decision gave."""
    is_due: bool
    is_usable: bool
    unusable_years: list[int]
    """The earlier years in which a decision was due, and was not usable."""
    steps: Steps[Memory] | None
    """The last year's, for a procedure that acts in season."""
    in_force: Advice | None
    """The limits that those steps started from, which under a delay are an earlier decision's."""


def lone_adviser(procedure: Procedure) -> Adviser:
    """The adviser of a batch of one, for which an exception ends the command."""

    def stop(replicate: int, year: int, exception: str) -> None:
        raise SimulationError(f"The procedure raised an exception: {year}: {exception}")

    if procedure.in_python:
        return InPython(procedure, range(1), 1, stop)
    return Traced(procedure, 1, np.asarray(1))


def decide(
    model: OperatingModel,
    procedure: Procedure,
    series: tuple[Records, PastAdvice],
    years: range,
    power: np.ndarray | None,
    reports: Reports | None = None,
    before_season: Records | None = None,
) -> Decided:
    """Decide for the last of `years`, from series that end in the year before it.

    The earlier decisions are taken again, since a procedure may remember them. So are those
    within each season, given the `reports` of all the `years`. `before_season` is by those too.
    """
    adviser = lone_adviser(procedure)
    # The year of the last decision has no data yet.
    whole = jax.tree.map(lambda x: np.concatenate([x, np.full_like(x[:1], np.nan)]), series)
    history = jax.tree.map(lambda x: x[: -len(years)], whole)
    records, limits = jax.tree.map(lambda x: x[-len(years) :], whole)
    in_season = None if reports is None else procedure
    fishery = RealFishery(
        model, years[0], records, limits, power, in_season, reports, before_season or {}
    )
    time = SimulationTime.start(0, range(1), years[0])
    world, unusable = loop.begin(fishery, adviser, None, history, time, 2 * len(years) - 1), []
    for index, year in enumerate(years):
        before, is_due = world, index % procedure.interval == 0
        world, outputs = loop.simulate_year(fishery, adviser, world, time, index, len(years))
        is_usable = not world.decisions.unusable[0]
        if is_due and not is_usable and year != years[-1]:
            unusable.append(year)
    data = loop.observe(
        fishery, None, before.records, before.decisions.past, time.in_year(years[-1])
    )
    proposal, latest = before.proposal, world.decisions.latest
    advice = latest.advised if is_due else latest.adopted
    data, advice, record = jax.device_get((data, advice, proposal.record if is_due else {}))
    controls = [name for name, is_named in proposal.controls.items() if is_named[0]]
    flaw = Fallback(int(proposal.flaw[0]))
    season = jax.device_get(outputs.get("steps", (None, None)))
    return Decided(data, advice, record, flaw, controls, is_due, is_usable, unusable, *season)


def _corrected(decisions: Decisions, real: PastAdvice) -> Decisions:
    """With the limits that were adopted in place of the latest advice, where they are known."""

    def known_or(given: Array, own: Array | None) -> Array | None:
        return None if own is None else jnp.where(jnp.isnan(given), own, given)

    past, adopted = decisions.past, decisions.latest.adopted
    names = ("effort", "effort_by_fleet", "tac")
    latest_logged = jax.tree.map(lambda given, own: known_or(given, own[-1]), real, past)
    logged = {name: getattr(latest_logged, name) for name in names}
    effort = (
        real.effort
        if adopted.effort is not None and adopted.effort.ndim == 1
        else real.effort_by_fleet
    )
    adopted = adopted.replace(
        effort=known_or(effort, adopted.effort), tac=known_or(real.tac, adopted.tac)
    )
    latest = replace(decisions.latest, adopted=adopted)
    return replace(decisions, latest=latest, past=with_latest(past, **logged))
