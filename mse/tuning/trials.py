"""One fishery under any values of the tuned parameters, always with the same random numbers."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from mse.engine import loop, runtime
from mse.engine.model import Start
from mse.engine.procedure import Procedure
from mse.engine.simulation import Batch, Simulation, arranged
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.store import variables
from mse.store.layout import Block, Layout, Values


class TunedLeaves(eqx.Module):
    """Where each tuned parameter lies among a procedure's arrays."""

    leaves: tuple[int, ...] = eqx.field(static=True)
    masks: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, usual: Procedure, moved: dict[str, tuple[Procedure, float]]) -> "TunedLeaves":
        """`moved` has, by key, the procedure with that one parameter changed, and its new value."""
        before, places = jax.tree.leaves(usual), []
        for key, (procedure, value) in moved.items():
            after = jax.tree.leaves(procedure)
            pairs = enumerate(zip(before, after, strict=True))
            changed = [i for i, (old, new) in pairs if _differ(old, new)]
            own = changed[0] if len(changed) == 1 and eqx.is_array(after[changed[0]]) else None
            if own is None or (after[own][after[own] != before[own]] != value).any():
                raise InputError(f"{key} shapes the computation, so it cannot be tuned. Sweep it.")
            places.append((own, after[own] != before[own]))
        return cls(*zip(*places, strict=True))

    def filled(self, procedure: Procedure, values: Any, xp: Any = np) -> Procedure:
        leaves, structure = jax.tree.flatten(procedure)
        for leaf, mask, value in zip(self.leaves, self.masks, values, strict=True):
            leaves[leaf] = xp.where(mask, value, leaves[leaf])
        return jax.tree.unflatten(structure, leaves)


class Trials:
    """The history is run once. Only the variables that are `needed` are computed."""

    def __init__(
        self, simulation: Simulation, layout: Layout, places: TunedLeaves, needed: Sequence[str]
    ) -> None:
        self.simulation, self._layout, self._places = simulation, layout, places
        annual = variables.ANNUAL.keys() | variables.OVERALL.keys()
        self._kept = tuple(sorted(annual & {*needed, "fallback"}))
        self._batches: list[Batch] = self._each(
            simulation.begin, range(-(-simulation.replicates // simulation.width))
        )
        self._before = _joined([batch.results for batch in self._batches])

    def run(self, values: np.ndarray) -> Values:
        def project(batch: Batch) -> Values:
            procedure = self._places.filled(batch.procedure, values)
            batch = dataclasses.replace(batch, procedure=procedure)
            return self.simulation.project(batch, self._kept, lambda exception: None)

        return _joined(self._each(project, self._batches))

    def run_with_slopes(self, values: np.ndarray) -> tuple[Values, Values]:
        """The slopes of every variable that is continuous, with a last axis for the parameters."""
        simulation = self.simulation
        shared = self._places, values, simulation.years, self._kept, simulation.projection_session

        def project(batch: Batch) -> tuple[Values, Values]:
            found = _with_slopes(batch.start, batch.procedure, batch.time, *shared)
            results, slopes = jax.tree.map(lambda x: np.asarray(x)[: len(batch.wanted)], found)
            simulation.check_finite(results, batch.wanted.start)
            return results, slopes

        results, slopes = zip(*self._each(project, self._batches), strict=True)
        return _joined(results), _joined(slopes)

    def dataset(self, results: Values) -> xr.Dataset:
        return self._layout.dataset(Block(self._before | results, [], None))

    def _each(self, function: Any, items: Any) -> list[Any]:
        return runtime.on_all_cores(function, items, alone=self.simulation.in_python)


@runtime.compiled
def _with_slopes(
    start: Start,
    procedure: Procedure,
    time: SimulationTime,
    places: TunedLeaves,
    values: Any,
    years: int,
    kept: tuple[str, ...],
    session: int,
) -> tuple[Values, Values]:
    """Forward mode, which suits a few parameters and needs no memory of the past steps."""

    def project(values: Any) -> tuple[Any, Any]:
        outputs = loop.project(start, places.filled(procedure, values, jnp), time, years)
        outputs = arranged(outputs, kept, time.width)
        return {
            x: outputs[x] for x in kept if x in outputs and outputs[x].dtype.kind == "f"
        }, outputs

    slopes, outputs = jax.jacfwd(project, has_aux=True)(values)
    return outputs, slopes


def _joined(parts: Sequence[Values]) -> Values:
    shared = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in shared}


def _differ(old: Any, new: Any) -> bool:
    if eqx.is_array(old):
        return not np.array_equal(old, new, equal_nan=old.dtype.kind == "f")
    return isinstance(old, float) and old != new
