"""Advice from a procedure that JAX cannot trace, as ordinary Python, a replicate at a time."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import equinox as eqx
import jax
import numpy as np

from mse.engine.advice import CONTROLS, Advice
from mse.engine.adviser import Adviser, Proposal, propose
from mse.engine.decisions import Fallback
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Memory, Procedure
from mse.errors import InputError, describe

T = TypeVar("T")

OnError = Callable[[int, int, str], None]
"""It is told the replicate, the year, and what was raised."""


class _Replicate:
    """One replicate's procedure and memory. An exception in it touches no other replicate."""

    def __init__(self, procedure: Procedure) -> None:
        self.procedure = procedure
        self.memory: Memory = None
        self.started = False

    def advise(self, data: Observations) -> Proposal:
        if not self.started:
            self.memory, self.started = self.procedure.init(data.known, data), True
        proposal, self.memory = propose(self.procedure.advise(self.memory, data), data.known, np)
        return proposal


class InPython(Adviser):
    """It consults the `replicates`, which are the first of a batch of `width`.

    Their memories may be any objects, so it keeps them itself. The loop is lent only the arrays in
    them, and only where the compiled `in_season` needs those.
    """

    def __init__(
        self, procedure: Procedure, replicates: range, width: int, on_error: OnError
    ) -> None:
        self.procedure = procedure
        self._each = [_Replicate(own) for own in _split(procedure, len(replicates))]
        self._numbers, self._width, self._on_error = replicates, width, on_error
        self._last: Advice | None = None

    def init(self, data: Observations) -> None:
        """Each replicate is started as it is first consulted."""

    def advise(self, memory: Memory, data: Observations) -> tuple[Proposal, Memory]:
        if memory is not None:
            self._take_back(memory)
        advice: list[Advice | None] = [None] * self._width
        flaw = np.full(self._width, Fallback.RAISED, np.int8)
        controls = {name: np.zeros(self._width, bool) for name in ("effort", "tac")}
        record: dict[str, np.ndarray] = {}
        for i, own in enumerate(_split(data, len(self._each))):
            try:
                proposal = self._each[i].advise(own)
            except InputError:
                raise
            except Exception as error:
                self._on_error(self._numbers[i], int(own.year), describe(error))
                continue
            advice[i], flaw[i] = proposal.advice, proposal.flaw
            for name, is_named in proposal.controls.items():
                controls[name][i] = is_named
            for name, value in proposal.record.items():
                record.setdefault(name, np.full((*value.shape, self._width), np.nan))[..., i] = (
                    value
                )
        self._last = _stack_advice(advice, data.known, self._last)
        lent = _stack_memory(self._each, self._width) if self.procedure.acts_in_season else None
        return Proposal(self._last, *jax.device_put((record, flaw, controls))), lent

    def _take_back(self, memory: Memory) -> None:
        for replicate, arrays in zip(self._each, _split(memory, len(self._each)), strict=True):
            if replicate.started:
                writable = jax.tree.map(lambda x: np.array(x)[()], arrays)  # a number stays one
                replicate.memory = eqx.combine(writable, replicate.memory)


def _split(tree: T, count: int) -> Iterator[T]:
    """Each replicate's own part of a batched tree, as read-only NumPy arrays."""
    leaves, structure = jax.tree.flatten(tree)
    leaves = [np.array(x) if eqx.is_array(x) else x for x in leaves]
    for leaf in filter(eqx.is_array, leaves):
        leaf.flags.writeable = False

    def own(leaf: object, i: int) -> object:
        if not isinstance(leaf, np.ndarray):
            return leaf
        return (leaf[..., i % leaf.shape[-1]] if leaf.ndim else leaf)[()]

    for i in range(count):
        yield jax.tree.unflatten(structure, [own(leaf, i) for leaf in leaves])


def _stack_advice(advice: list[Advice | None], known: Known, last: Advice | None) -> Advice:
    """A batch with every control. No limit becomes infinity, and no advice becomes NaN."""
    forms = {one.effort.shape for one in advice if one is not None and one.effort is not None}
    if last is not None and last.effort is not None:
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


def _stack_memory(replicates: list[_Replicate], width: int) -> Memory:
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
