"""The projection for a procedure that is not compiled with it, and is consulted between years."""

import abc
import functools
from collections.abc import Hashable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from mse.engine import loop, manager, runtime
from mse.engine.advice import Advice
from mse.engine.batching import widen
from mse.engine.decisions import Decisions
from mse.engine.model import Start
from mse.engine.observations import Observations, pad
from mse.engine.procedure import Procedure, Record
from mse.engine.time import SimulationTime
from mse.schema import replace


class Adviser(abc.ABC):
    """A procedure with its memory, for a batch of replicates."""

    @abc.abstractmethod
    def advise(self, data: Observations) -> tuple[Advice, Record]: ...

    @abc.abstractmethod
    def lend_memory(self) -> Any:
        """As arrays, for the compiled `in_season`."""

    @abc.abstractmethod
    def take_memory(self, memory: Any) -> None: ...


class Compiled(Adviser):
    """The first `count` replicates take turns, in code that is compiled for a fit's small loops."""

    def __init__(self, procedure: Procedure, count: int, width: int, session: int) -> None:
        self._procedure, self._count, self._width = procedure, np.asarray(count), width
        self._session, self._started, self._memory = session, False, None

    def advise(self, data: Observations) -> tuple[Advice, Record]:
        if not self._started:
            self._memory = _init(self._session, self._procedure, data, self._width)
            self._started = True
        advice, self._memory, record = _advise(
            self._session, self._procedure, self._memory, data, self._width, self._count
        )
        return advice, record

    def lend_memory(self) -> Any:
        return self._memory

    def take_memory(self, memory: Any) -> None:
        self._memory = memory


def project(
    start: Start,
    procedure: Procedure,
    adviser: Adviser,
    time: SimulationTime,
    years: int,
    session: int,
) -> dict[str, np.ndarray]:
    """The annual results, year axis first."""
    model, state = start.model, start.state
    # Compiled code cannot hold what it cannot hash, such as a data frame among the fields.
    procedure = eqx.filter(procedure, lambda x: eqx.is_array(x) or isinstance(x, Hashable))
    records, past = _pad((start.records, start.advice), years)
    world, results = None, []
    for index in range(years):
        then = replace(time, year=np.asarray(time.year + index, np.int32))
        due, record = index % procedure.interval == 0, Record()
        if due:
            data = _observations(model, procedure, state, records, past, then)
            proposal, record = adviser.advise(data)
            record = jax.tree.map(np.asarray, record)
            flaw = record[manager.FLAW]
        if world is None:
            decisions = _before(proposal, past, data.known, procedure.delay, time.width)
            world = loop.World(state, records, decisions, None)
        if procedure.acts_in_season:
            world = replace(world, memory=adviser.lend_memory())
        world, outputs = _simulate_year(
            session, model, procedure, world, proposal, np.asarray(due), then
        )
        if procedure.acts_in_season:
            adviser.take_memory(world.memory)
        state, records, past = world.state, world.records, world.decisions.past
        outputs = jax.device_get(outputs)
        results.append(outputs | manager.as_outputs(record, flaw, outputs, np))
    examples = {name: x for result in results for name, x in result.items()}
    annual = {
        name: np.stack([one[name] if name in one else np.full(x.shape, np.nan) for one in results])
        for name, x in examples.items()
    }
    annual |= jax.device_get(_data_outputs(model, records, past))
    return annual | {"closure_frequency": annual["step_closed"].mean(0)}


_observations = runtime.compiled(loop.observations)
_data_outputs = runtime.compiled(loop.data_outputs)
_pad = runtime.compiled(pad)


@runtime.compiled
def _before(first: Advice, past: Any, known: Any, delay: int, width: int) -> Decisions:
    return widen(Decisions.before(first, past, known, delay), width)


@runtime.compiled
def _simulate_year(session: int, *arguments: Any) -> tuple[loop.World, Any]:
    return loop.simulate_year(*arguments)


@runtime.compiled
def _init(session: int, *arguments: Any) -> Any:
    return manager.init(*arguments)


@functools.partial(runtime.compiled, small_loops=True)
def _advise(session: int, *arguments: Any) -> tuple[Advice, Any, Record]:
    return manager.advise(*arguments)
