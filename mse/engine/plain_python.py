"""Advice from a procedure that JAX cannot trace, as ordinary Python, a replicate at a time."""

from collections.abc import Callable, Iterator
from typing import Any

import equinox as eqx
import jax
import numpy as np

from mse.engine import manager
from mse.engine.advice import CONTROLS, Advice, standard_form
from mse.engine.decisions import Fallback
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Procedure, Record
from mse.engine.year_by_year import Adviser
from mse.errors import InputError, describe


class _Replicate:
    """One replicate's procedure and memory. An exception in it touches no other replicate."""

    def __init__(self, procedure: Procedure) -> None:
        self.procedure = procedure
        self.memory: Any = None
        self.started = False

    def advise(self, data: Observations) -> tuple[Advice, Record]:
        if not self.started:
            self.memory, self.started = self.procedure.init(data.known, data), True
        returned = self.procedure.advise(self.memory, data)
        advice, self.memory, record = manager.unpack(returned, data.known)
        advice = standard_form(advice, data.known, xp=np)
        return advice, manager.with_flaw(record, advice, np)


class InPython(Adviser):
    """It consults the `replicates`, which are the first of a batch of `width`."""

    def __init__(
        self, procedure: Procedure, replicates: range, width: int, on_error: Callable[[str], None]
    ) -> None:
        self._each = [_Replicate(own) for own in _split(procedure, len(replicates))]
        self._numbers, self._width, self._on_error = replicates, width, on_error
        self._last: Advice | None = None

    def advise(self, data: Observations) -> tuple[Advice, Record]:
        advice: list[Advice | None] = [None] * self._width
        records: Record = {manager.FLAW: np.full(self._width, float(Fallback.RAISED))}
        for i, own in enumerate(_split(data, len(self._each))):
            try:
                advice[i], record = self._each[i].advise(own)
            except InputError:
                raise
            except Exception as error:
                self._on_error(f"replicate {self._numbers[i]}, {own.year}: {describe(error)}")
                continue
            for name, value in record.items():
                blank = np.full((*value.shape, self._width), np.nan)
                records.setdefault(name, blank)[..., i] = value
        self._last = _stack_advice(advice, data.known, self._last)
        return self._last, records

    def lend_memory(self) -> Any:
        return _stack_memory(self._each, self._width)

    def take_memory(self, memory: Any) -> None:
        for replicate, arrays in zip(self._each, _split(memory, len(self._each)), strict=True):
            if replicate.started:
                replicate.memory = eqx.combine(jax.tree.map(np.array, arrays), replicate.memory)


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
