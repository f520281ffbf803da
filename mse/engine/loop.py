"""The order of events in a year, and the projection that repeats it."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from mse.engine import manager
from mse.engine.advice import Advice
from mse.engine.batching import widen
from mse.engine.decisions import Decision, Decisions, Fallback, limits
from mse.engine.model import OperatingModel, Outputs, Start
from mse.engine.observations import Observations, PastAdvice, Records, append, pad
from mse.engine.procedure import Procedure, Record, ReferenceProcedure
from mse.engine.time import SimulationTime
from mse.schema import replace


class World(eqx.Module):
    """All that passes from one year to the next."""

    state: Any
    records: Records
    decisions: Decisions
    memory: Any


_Carry = tuple[World, Array, Array]
"""The world, the closures so far, and the flaw in the latest decision."""


def simulate_year(
    model: OperatingModel,
    procedure: Procedure,
    world: World,
    proposal: Advice,
    due: Array,
    time: SimulationTime,
) -> tuple[World, Outputs]:
    """One year, from the procedure's `proposal` (ignored unless a decision is `due`)."""
    adopts = model.adopts(time)
    decisions, decision = world.decisions.take(proposal, due, adopts, time)
    state, plan = model.begin_year(world.state, decision.adopted, time)
    usual_season = model.known(time).usual_season

    def step(carry: tuple[Any, Any, Array], index: Array) -> tuple[tuple[Any, Any, Array], Any]:
        state, memory, set_aside = carry
        advice, then = decision.adopted, time.at_step(index)
        if advice.open is not None:
            advice = advice.replace(open=advice.open[index])
        if procedure.acts_in_season:
            if advice.open is None:
                advice = advice.replace(open=usual_season[index, None, None])
            season = replace(model.season(state, then), random_key=then.key("in season"))
            advice, memory, failed = manager.in_season(procedure, memory, advice, season, adopts)
            set_aside |= failed
        state, log = model.step(state, plan, advice, then)
        revised = Advice(tac=advice.tac, open=advice.open) if procedure.acts_in_season else None
        return (state, memory, set_aside), (log, revised)

    carry = (state, world.memory, jnp.zeros(time.width, bool))
    carry, (log, revised) = jax.lax.scan(step, carry, jnp.arange(len(usual_season)))
    state, memory, set_aside = carry
    applied = decision.adopted
    if procedure.acts_in_season:
        applied = applied.replace(tac=revised.tac, open=revised.open)
        decisions = decisions.revised(None if revised.tac is None else revised.tac[-1])
    state, observed, outputs = model.end_year(state, plan, log, time)

    fallback = jnp.where(
        decisions.unusable, Fallback.UNUSABLE, set_aside * Fallback.UNUSABLE_IN_SEASON
    )
    outputs |= _advice_outputs(decision, decisions.past) | {"fallback": fallback.astype(jnp.int8)}
    outputs |= _controls_used(applied, usual_season)
    return World(state, append(world.records, observed), decisions, memory), outputs


def project(start: Start, procedure: Procedure, time: SimulationTime, years: int) -> Outputs:
    """The annual results of a traceable procedure, year axis first."""
    model = start.model
    records, past = pad((start.records, start.advice), years)
    data = observations(model, procedure, start.state, records, past, time)
    memory = manager.init(procedure, data, time.width)
    first, _, blank = manager.advise(procedure, memory, data, time.width)
    decisions = Decisions.before(first, past, data.known, procedure.delay)

    def year(carry: _Carry, index: Array) -> tuple[_Carry, Outputs]:
        world, closed, flaw = carry
        then, due = time.in_year(time.year + index), index % procedure.interval == 0
        data = observations(
            model, procedure, world.state, world.records, world.decisions.past, then
        )

        def advise() -> tuple[Advice, Any, Record]:
            return manager.advise(procedure, world.memory, data, time.width)

        def wait() -> tuple[Advice, Any, Record]:
            nothing = jax.tree.map(lambda x: jnp.full_like(x, jnp.nan), blank)
            return world.decisions.latest.advised, world.memory, nothing | {manager.FLAW: flaw}

        asked = advise() if procedure.interval == 1 else jax.lax.cond(due, advise, wait)
        proposal, memory, record = asked
        world = World(world.state, world.records, world.decisions, memory)
        world, outputs = simulate_year(model, procedure, world, proposal, due, then)
        outputs |= manager.as_outputs(record, record[manager.FLAW], outputs, jnp)
        return (world, closed + outputs["step_closed"], record[manager.FLAW]), outputs

    world = World(start.state, records, widen(decisions, time.width), memory)
    closed = jnp.zeros((len(data.known.usual_season), len(data.known.areas), time.width))
    carry = world, closed, jnp.zeros_like(blank[manager.FLAW])
    (world, closed, _), outputs = jax.lax.scan(year, carry, jnp.arange(years))
    kept = data_outputs(model, world.records, world.decisions.past)
    return outputs | kept | {"closure_frequency": closed / years}


def observations(
    model: OperatingModel,
    procedure: Procedure,
    state: Any,
    records: Records,
    past: PastAdvice,
    time: SimulationTime,
) -> Observations:
    """What `procedure` is allowed to see at the start of a year."""
    privileged = any(isinstance(part, ReferenceProcedure) for _, part in procedure.walk())
    truth = model.truth(state, time) if privileged else None
    return Observations.of(
        model.available(records), past, model.known(time), truth, time, model.first_year
    )


def data_outputs(model: OperatingModel, records: Records, past: PastAdvice) -> Outputs:
    """All that was observed and decided, once the projection has filled the series."""
    return model.stored(records) | {
        "data_limit_effort": past.effort,
        "data_limit_effort_by_fleet": past.effort_by_fleet,
        "data_tac": past.tac,
    }


def _controls_used(advice: Advice, usual_season: Array) -> Outputs:
    """For each replicate, whether each control differs from its absence in any step."""
    usually_open = usual_season[:, None, None]
    absent = {"effort": jnp.inf, "tac": jnp.inf, "open": usually_open, "selectivity": 1.0}
    used = {name: jnp.zeros(1, bool) for name in absent}
    for name, neutral in absent.items():
        if (control := getattr(advice, name)) is not None:
            used[name] = (control != neutral).reshape(-1, control.shape[-1]).any(0)
    return {f"uses_{name}": where for name, where in used.items()}


def _advice_outputs(decision: Decision, like: PastAdvice) -> Outputs:
    effort, by_fleet, tac = limits(decision.advised, like)
    same = jax.tree.map(jnp.equal, decision.advised, decision.adopted)
    adopted = jnp.ones(1, bool)
    for control in jax.tree.leaves(same):
        adopted &= control.reshape(-1, control.shape[-1]).all(0)
    gear = decision.adopted.selectivity
    return {
        "selectivity": jnp.ones((len(by_fleet), 1)) * (1 if gear is None else gear),
        "effort_advised": effort,
        "effort_advised_by_fleet": by_fleet,
        "tac_advised": tac,
        "adopted": adopted,
    }
