"""The year of the management cycle. Projections and advice on real data both repeat it."""

import abc
from collections.abc import Callable
from typing import Generic, TypeVar, cast

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Bool

from mse.engine import runtime
from mse.engine.advice import Advice
from mse.engine.adviser import Adviser, Proposal
from mse.engine.batching import widen
from mse.engine.decisions import Decision, Decisions
from mse.engine.model import Outputs, S
from mse.engine.observations import Known, Observations, PastAdvice, Records, pad
from mse.engine.procedure import Memory
from mse.engine.time import SimulationTime
from mse.schema import replace

T = TypeVar("T")


class World(eqx.Module, Generic[S]):
    """All that passes from one year to the next."""

    state: S
    records: Records
    decisions: Decisions
    memory: Memory
    proposal: Proposal
    """The procedure's latest."""


class ManagedFishery(eqx.Module, Generic[S]):
    """What a procedure manages: an operating model, or a real fishery whose data are given."""

    @abc.abstractmethod
    def observe(
        self, state: S, records: Records, past: PastAdvice, time: SimulationTime
    ) -> Observations:
        """What the procedure may see as a year starts."""

    @abc.abstractmethod
    def adopts(self, time: SimulationTime) -> Bool[Array, " replicate"]:
        """Whether managers accept a change that is recommended for this year."""

    @abc.abstractmethod
    def fish(
        self, world: World[S], decision: Decision, time: SimulationTime
    ) -> tuple[World[S], Outputs]:
        """Fish for a year under the decision in force, and add the year's data to the records."""


def begin(
    fishery: ManagedFishery[S],
    adviser: Adviser,
    state: S,
    history: tuple[Records, PastAdvice],
    time: SimulationTime,
    years: int,
) -> World[S]:
    """The world with room for `years` more of data, and with the advice for the first of them."""
    records, past = _padded(history, years)
    data = observe(fishery, state, records, past, time)
    proposal, memory = adviser.advise(adviser.init(data), data)
    decisions = _status_quo(proposal.advice, past, data.known, adviser.procedure.delay, time.width)
    return World(state, records, decisions, memory, proposal)


def simulate_year(
    fishery: ManagedFishery[S],
    adviser: Adviser,
    world: World[S],
    first: SimulationTime,
    index: Array | int,
    years: int,
) -> tuple[World[S], Outputs]:
    """Simulate one year: adopt any new advice, fish, observe, and advise for the next year.

    It is year `index` of `years`, counted from `first`. It can be called, or traced.
    """
    interval, proposal = adviser.procedure.interval, world.proposal
    is_due = np.True_ & (index % interval == 0)
    # What a procedure records, or remembers between years, must not cause a new compile.
    in_season = adviser.procedure.acts_in_season
    lent = world.memory if in_season else None
    bare = replace(world, proposal=replace(proposal, record={}), memory=lent)
    fished, outputs = _implement(
        fishery, bare, cast(Array, is_due), first.in_year(first.year + index)
    )
    world = fished if in_season else replace(fished, memory=world.memory)

    def advise() -> tuple[Proposal, Memory]:
        time = first.in_year(first.year + index + 1)
        data = observe(fishery, world.state, world.records, world.decisions.past, time)
        return adviser.advise(world.memory, data)

    def wait() -> tuple[Proposal, Memory]:
        nothing = {name: values * np.nan for name, values in proposal.record.items()}
        return replace(proposal, record=nothing), world.memory

    following, memory = _choose(((index + 1) % interval == 0) & (index + 1 < years), advise, wait)
    outputs |= {f"record_{name}": values for name, values in proposal.record.items()}
    return replace(world, proposal=following, memory=memory), outputs


def _choose(condition: ArrayLike, then: Callable[[], T], otherwise: Callable[[], T]) -> T:
    if isinstance(condition, bool):
        return then() if condition else otherwise()
    return jax.lax.cond(condition, then, otherwise)


_padded = runtime.compiled(pad)


@runtime.compiled
def _status_quo(first: Advice, past: PastAdvice, known: Known, delay: int, width: int) -> Decisions:
    return widen(Decisions.before(first, past, known, delay), width)


@runtime.compiled
def observe(
    fishery: ManagedFishery[S], state: S, records: Records, past: PastAdvice, time: SimulationTime
) -> Observations:
    """The fishery's `observe`, compiled."""
    return fishery.observe(state, records, past, time)


@runtime.compiled
def _implement(
    fishery: ManagedFishery[S], world: World[S], is_due: Array, time: SimulationTime
) -> tuple[World[S], Outputs]:
    advice, adopts = world.proposal.advice, fishery.adopts(time)
    decisions, decision = world.decisions.take(advice, is_due, adopts, time)
    return fishery.fish(replace(world, decisions=decisions), decision, time)
