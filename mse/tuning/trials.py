"""One fishery under any values of the tuned parameters, always with the same random numbers."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from mse.engine import projection, runtime
from mse.engine.model import Outputs, Start
from mse.engine.procedure import Procedure
from mse.engine.simulation import Batch, Simulation, arranged
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.metrics.statistics import Periods
from mse.store import variables
from mse.store.layout import Block, Layout, Values

S = TypeVar("S")
T = TypeVar("T")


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

    def filled(
        self, procedure: Procedure, values: np.ndarray | jax.Array, xp: ModuleType = np
    ) -> Procedure:
        leaves, structure = jax.tree.flatten(procedure)
        for leaf, mask, value in zip(self.leaves, self.masks, values, strict=True):
            leaves[leaf] = xp.where(mask, value, leaves[leaf])
        return jax.tree.unflatten(structure, leaves)


@dataclasses.dataclass
class Trials:
    """The history is run once. Only the variables that are `needed` are computed."""

    simulation: Simulation
    layout: Layout
    places: TunedLeaves
    needed: Sequence[str]
    periods: Periods

    @property
    def _kept(self) -> tuple[str, ...]:
        annual = variables.ANNUAL.keys() | variables.OVERALL.keys()
        return tuple(sorted(annual & {*self.needed, "fallback"}))

    @functools.cached_property
    def _batches(self) -> list[Batch]:
        count = -(-self.simulation.replicates // self.simulation.width)
        return self._each(self.simulation.begin, range(count))

    @functools.cached_property
    def _before(self) -> Values:
        return _joined([batch.results for batch in self._batches])

    def run(self, values: np.ndarray) -> Values:
        def project(batch: Batch) -> Values:
            procedure = self.places.filled(batch.procedure, values)
            batch = dataclasses.replace(batch, procedure=procedure)
            return self.simulation.project(batch, self._kept, lambda *_: None)

        return _joined(self._each(project, self._batches))

    def differentiate(self, values: np.ndarray) -> tuple[Values, Values]:
        """Give the results, and each continuous one's derivatives along a last axis."""
        simulation = self.simulation
        shared = self.places, values, simulation.years, self._kept

        def project(batch: Batch) -> tuple[Values, Values]:
            with simulation.computing():
                found = _with_derivatives(batch.start, batch.procedure, batch.time, *shared)
            results, derivatives = jax.tree.map(lambda x: np.asarray(x)[: len(batch.wanted)], found)
            simulation.check_finite(results, batch.wanted.start)
            return results, derivatives

        results, derivatives = zip(*self._each(project, self._batches), strict=True)
        return _joined(results), _joined(derivatives)

    def dataset(self, results: Values) -> xr.Dataset:
        return self.layout.dataset(Block(self._before | results, [], None))

    def _each(self, function: Callable[[S], T], items: Iterable[S]) -> list[T]:
        return runtime.on_all_cores(function, items, alone=self.simulation.in_python)


@runtime.compiled
def _with_derivatives(
    start: Start,
    procedure: Procedure,
    time: SimulationTime,
    places: TunedLeaves,
    values: np.ndarray,
    years: int,
    kept: tuple[str, ...],
) -> tuple[Values, Values]:
    """Differentiate in forward mode, which suits a few parameters and stores no past steps."""

    def project(values: jax.Array) -> tuple[Outputs, Outputs]:
        outputs = projection.project(start, places.filled(procedure, values, jnp), time, years)
        outputs = arranged(outputs, kept, time.width)
        continuous = {key: x for key, x in outputs.items() if key in kept and x.dtype.kind == "f"}
        return continuous, outputs

    derivatives, outputs = jax.jacfwd(project, has_aux=True)(values)
    return outputs, derivatives


def _joined(parts: Sequence[Values]) -> Values:
    shared = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in shared}


def _differ(old: object, new: object) -> bool:
    if isinstance(old, np.ndarray | np.generic | jax.Array):
        return not np.array_equal(old, np.asarray(new), equal_nan=old.dtype.kind == "f")
    return isinstance(old, float) and old != new
