"""The projection for a procedure that JAX cannot trace. It runs between compiled years."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from mse.engine import loop, manager, runtime
from mse.engine.advice import CONTROLS, Advice, standard_form
from mse.engine.batching import widen
from mse.engine.decisions import Decisions, Fallback
from mse.engine.model import Start
from mse.engine.moment import Moment
from mse.engine.observations import Known, Observations, pad
from mse.engine.procedure import Procedure, Record
from mse.errors import InputError, describe
from mse.parts import replace

_observations = runtime.compiled(loop.observations)
_pad = runtime.compiled(pad)


@runtime.compiled
def _simulate_year(session: int, *arguments: Any) -> tuple[loop.World, Any]:
    return loop.simulate_year(*arguments)


class _Replicate:
    """One replicate's procedure and memory. An exception in it touches no other replicate."""

    def __init__(self, procedure: Procedure) -> None:
        self.procedure = procedure
        self.memory: Any = None
        self.started = False

    def advise(self, data: Observations) -> tuple[Advice, Record]:
        if not self.started:
            self.memory, self.started = self.procedure.init(data.known, data), True
        advice, self.memory, record = manager.unpack(self.procedure.advise(self.memory, data))
        kept = {name: float(value) for name, value in record.items()}
        return standard_form(advice, data.known, xp=np), kept


def project(
    start: Start,
    procedure: Procedure,
    now: Moment,
    years: int,
    count: int,
    on_error: Callable[[str], None],
    session: int,
) -> dict[str, np.ndarray]:
    """The annual results, year axis first. Only the first `count` replicates are consulted."""
    model = start.model
    replicates = [_Replicate(own) for own in _split(procedure, count)]
    # Compiled code cannot hold what it cannot hash, such as a data frame among the fields.
    procedure = eqx.filter(procedure, lambda x: eqx.is_array(x) or isinstance(x, Hashable))
    records, past = _pad((start.records, start.advice), years)
    world, proposal, results = None, None, []
    for index in range(years):
        then, due = now.in_year(now.year + index), index % procedure.interval == 0
        advice: list[Advice | None] = [None] * now.width
        extra: dict[str, np.ndarray] = {}
        if due:
            data = _observations(model, procedure, records, past, then)
            for i, own in enumerate(_split(data, count)):
                try:
                    advice[i], record = replicates[i].advise(own)
                except InputError:
                    raise
                except Exception as error:
                    on_error(f"replicate {now.replicates[i]}, {own.year}: {describe(error)}")
                    continue
                for name, value in record.items():
                    extra.setdefault(f"record_{name}", np.full(now.width, np.nan))[i] = value
            proposal = _stack_advice(advice, data.known, proposal)
            raised = np.array([one is None for one in advice])
        assert proposal is not None
        if world is None:
            decisions = Decisions.before(proposal, past, data.known, procedure.delay)
            world = loop.World(start.state, records, widen(decisions, now.width), None)
        if procedure.acts_in_season:
            world = replace(world, memory=_stack_memory(replicates, now.width))
        world, outputs = _simulate_year(
            session, model, procedure, world, proposal, jnp.asarray(due), then
        )
        if procedure.acts_in_season:
            for replicate, arrays in zip(replicates, _split(world.memory, count), strict=True):
                if replicate.started:
                    replicate.memory = eqx.combine(jax.tree.map(np.array, arrays), replicate.memory)
        records, past = world.records, world.decisions.past
        fallback = np.where(raised, np.int8(Fallback.RAISED), outputs["fallback"])
        results.append(outputs | extra | {"fallback": fallback})
    names = dict.fromkeys(name for result in results for name in result)
    missing = np.full(now.width, np.nan)
    annual = {name: np.stack([result.get(name, missing) for result in results]) for name in names}
    return annual | {"closure_frequency": annual["step_closed"].mean(0)}


def _split(tree: Any, count: int) -> Iterator[Any]:
    """Each replicate's own part of a batched tree, as read-only NumPy arrays."""
    leaves, structure = jax.tree.flatten(tree)
    leaves = [np.array(x) if eqx.is_array(x) else x for x in leaves]
    for leaf in filter(eqx.is_array, leaves):
        leaf.flags.writeable = False

    def own(leaf: Any, i: int) -> Any:
        if not eqx.is_array(leaf):
            return leaf
        return (leaf[..., i % leaf.shape[-1]] if leaf.ndim else leaf)[()]

    for i in range(count):
        yield jax.tree.unflatten(structure, [own(leaf, i) for leaf in leaves])


def _stack_advice(advice: list[Advice | None], known: Known, last: Advice | None) -> Advice:
    """A batch with every control. No limit becomes infinity, and no advice becomes NaN."""
    forms = {one.effort.shape for one in advice if one is not None and one.effort is not None}
    if last is not None:
        forms.add(last.effort.shape[:-1])
    if len(forms) > 1:
        raise InputError(
            "The procedure gives effort both as a total and by fleet. Keep to one form from the "
            "first year; by fleet, infinity sets no limit."
        )
    width, season = len(advice), np.asarray(known.usual_season)
    effort = np.full((*next(iter(forms), ()), width), np.inf)
    tac = np.full((len(known.quotas), width), np.inf)
    opening = season[:, None, None] * np.ones((len(known.fleets), len(known.areas), width))
    gear = np.ones((len(known.fleets), width)) if known.size_structured else None
    batch = Advice(effort, tac, opening, gear)
    for i, one in enumerate(advice):
        one = Advice(effort=np.nan, tac=np.nan) if one is None else one
        for name in CONTROLS:
            if (control := getattr(one, name)) is not None:
                getattr(batch, name)[..., i] = control
    return batch


def _stack_memory(replicates: list[_Replicate], width: int) -> Any:
    """The arrays in each replicate's memory, as a batch for the compiled `in_season`."""
    started = [replicate for replicate in replicates if replicate.started]
    if not started:
        raise InputError("The procedure's init raised an exception in every replicate.")
    padded = [one if one.started else started[0] for one in replicates]
    padded += [started[0]] * (width - len(replicates))
    arrays = [eqx.filter(replicate.memory, eqx.is_array_like) for replicate in padded]
    try:
        return jax.tree.map(lambda *values: np.stack(values, axis=-1), *arrays)
    except ValueError:
        raise InputError(
            "A Python procedure that acts in season needs memory of one structure and shape "
            "in every replicate."
        ) from None
