"""A procedure's decisions on data that are given, by the year that takes them in a projection."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mse.engine import loop
from mse.engine.advice import Advice
from mse.engine.adviser import Adviser, Traced
from mse.engine.decisions import Decision, Decisions, Fallback
from mse.engine.loop import ManagedFishery, World
from mse.engine.model import OperatingModel, Outputs
from mse.engine.observations import Observations, PastAdvice, Records, append, with_latest
from mse.engine.plain_python import InPython
from mse.engine.procedure import Procedure
from mse.engine.time import SimulationTime
from mse.errors import SimulationError
from mse.schema import replace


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

    def observe(
        self, state: None, records: Records, past: PastAdvice, time: SimulationTime
    ) -> Observations:
        known, available = self.model.known(time), self.model.available(records)
        if self.power is not None:
            known = replace(
                known, fishing_power=jnp.asarray(self.power)[time.year - self.first_year]
            )
        return Observations.of(available, past, known, None, time, self.first_year)

    def adopts(self, time: SimulationTime) -> Bool[Array, " replicate"]:
        return jnp.ones(1, bool)

    def fish(
        self, world: World[None], decision: Decision, time: SimulationTime
    ) -> tuple[World[None], Outputs]:
        index = time.year - self.first_year
        observed, limits = jax.tree.map(lambda x: x[index], (self.records, self.limits))
        decisions = _corrected(world.decisions, limits)
        return replace(world, records=append(world.records, observed), decisions=decisions), {}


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


def decide(
    model: OperatingModel,
    procedure: Procedure,
    series: tuple[Records, PastAdvice],
    years: range,
    power: np.ndarray | None,
) -> Decided:
    """Decide for the last of `years`, from series that end in the year before it.

    The earlier decisions are taken again, since a procedure may remember them.
    """

    def stop(replicate: int, year: int, exception: str) -> None:
        raise SimulationError(f"The procedure raised an exception: {year}: {exception}")

    adviser: Adviser = Traced(procedure, 1, np.asarray(1))
    if procedure.in_python:
        adviser = InPython(procedure, range(1), 1, stop)
    # The year of the last decision has no data yet.
    whole = jax.tree.map(lambda x: np.concatenate([x, np.full_like(x[:1], np.nan)]), series)
    history = jax.tree.map(lambda x: x[: -len(years)], whole)
    records, limits = jax.tree.map(lambda x: x[-len(years) :], whole)
    fishery, time = (
        RealFishery(model, years[0], records, limits, power),
        SimulationTime.start(0, range(1), years[0]),
    )
    world, unusable = loop.begin(fishery, adviser, None, history, time, 2 * len(years) - 1), []
    for index, year in enumerate(years):
        before, is_due = world, index % procedure.interval == 0
        world, _ = loop.simulate_year(fishery, adviser, world, time, index, len(years))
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
    return Decided(data, advice, record, flaw, controls, is_due, is_usable, unusable)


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
