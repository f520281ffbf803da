"""A checked fishery and procedure, simulated a batch of replicates at a time."""

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence
from types import ModuleType

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine import projection, runtime
from mse.engine.advice import CONTROLS
from mse.engine.adviser import Traced
from mse.engine.batching import in_single_precision
from mse.engine.model import OperatingModel, Outputs, Start
from mse.engine.plain_python import InPython, OnError
from mse.engine.procedure import Procedure, has_user_code
from mse.engine.shared_starts import SharedStarts
from mse.engine.time import SimulationTime
from mse.errors import InputError, SimulationError
from mse.schema import Labels, replace
from mse.schema.sampling import Sampler
from mse.store import variables
from mse.store.layout import Block, Values

WIDEST, _NARROWEST, _CELLS_IN_CACHE = 512, 16, 2**17
_FOR_FITS = 8


@dataclasses.dataclass
class Batch:
    start: Start
    procedure: Procedure
    time: SimulationTime
    wanted: range
    """Its replicates, without the padding."""
    results: Values
    """Those that come before the projection."""


@dataclasses.dataclass
class Simulation:
    model: Sampler[OperatingModel]
    procedure: Sampler[Procedure]
    labels: Labels
    replicates: int
    years: int
    seed: int
    width: int
    steps: bool = False
    """Whether to keep the step-by-step variables."""
    observations: bool = False
    """Whether to keep all that was observed."""
    single: bool = False
    """Whether to project in single precision. Reference points and history are always double."""
    session: int = 0
    """A user's own code is traced again when this changes: the globals it reads may have too."""
    keep: Sequence[str] | None = None
    """All variables are computed and checked whichever are kept, so the bits are the same."""
    starts: SharedStarts | None = None
    notes: list[str] = dataclasses.field(default_factory=list)

    @property
    def first_year(self) -> int:
        return int(self.labels["history_year"][-1]) + 1

    @functools.cached_property
    def in_python(self) -> bool:
        return self.procedure.part.in_python

    @functools.cached_property
    def _in_turn(self) -> bool:
        return self.procedure.part.in_turn

    @functools.cached_property
    def _needs(self) -> frozenset[str]:
        return self.procedure.part.all_needs | (
            set(self.labels["need"]) if self.observations else set()
        )

    @functools.cached_property
    def _kept(self) -> tuple[str, ...]:
        return (
            *variables.ANNUAL,
            *variables.OVERALL,
            *(f"uses_{name}" for name in CONTROLS),
            *(variables.BY_STEP if self.steps else ()),
            *(variables.DATA if self.observations else ()),
        )

    @functools.cached_property
    def _is_users(self) -> tuple[bool, bool]:
        """Whether a user's own code is in the history, and in the projection."""
        model = has_user_code(self.model.part)
        return model, model or has_user_code(self.procedure.part)

    def block(self, replicates: range) -> Block:
        """The results of some replicates, from the start of a batch."""
        return Block.joined(
            [self.batch(first // self.width) for first in replicates[:: self.width]]
        )

    def batch(self, index: int) -> Block:
        """The results of one batch. It is always computed at full width, then cut."""
        exceptions: list[str] = []

        def note(replicate: int, year: int, exception: str) -> None:
            exceptions.append(f"replicate {replicate}, {year}: {exception}")

        with runtime.computing():
            batch = self.begin(index)
            results = batch.results | self.project(batch, self._kept, note)
        controls = [name for name in CONTROLS if results.pop(f"uses_{name}").any()]
        results = {name: x for name, x in results.items() if variables.is_kept(name, self.keep)}
        return Block(results, controls, exceptions[0] if exceptions else None)

    def begin(self, index: int) -> Batch:
        """A batch at the end of its history. It needs `runtime.computing`."""
        first = index * self.width
        replicates = range(first, first + self.width)
        count = min(self.width, self.replicates - first)
        drawn = self.model.draw(replicates) | self.procedure.draw(replicates)
        time = SimulationTime.start(self.seed, replicates, self.first_year)
        model = self.model.realise(drawn).providing(self._needs)
        inputs = model, time, self.single
        condition = functools.partial(_condition, *inputs, self.session * self._is_users[0])
        start = self.starts.get(index, inputs, condition) if self.starts else condition()
        results = {name: np.asarray(value)[:count] for name, value in start.outputs.items()}
        check_reference_points(results, self.labels, first)
        if varying := self.model.varying + self.procedure.varying:
            results["parameter_value"] = np.stack([drawn[key][:count] for key in varying], axis=1)
        self.check_finite(results, first)
        procedure, wanted = self.procedure.realise(drawn), range(first, first + count)
        return Batch(replace(start, outputs={}), procedure, time, wanted, results)

    def project(self, batch: Batch, kept: tuple[str, ...], on_error: OnError) -> Values:
        """The variables to be `kept`, and the procedure's records."""
        with runtime.computing(self.single):
            outputs = self._projected(batch, kept, on_error)
        results = {name: np.asarray(x)[: len(batch.wanted)] for name, x in outputs.items()}
        self.check_finite(results, batch.wanted.start)
        return results

    def _projected(self, batch: Batch, kept: tuple[str, ...], on_error: OnError) -> Outputs:
        start, procedure, time, count = batch.start, batch.procedure, batch.time, len(batch.wanted)
        session = self.projection_session
        if self.in_python or self._in_turn:
            adviser = (
                InPython(procedure, batch.wanted, self.width, on_error)
                if self.in_python
                else Traced(procedure, self.width, session, np.asarray(count))
            )
            outputs = projection.project_year_by_year(start, adviser, time, self.years, session)
            return arranged(outputs, kept, self.width, np)
        return _project(start, procedure, time, self.years, kept, session)

    @property
    def projection_session(self) -> int:
        """Zero unless the projection has a user's own code."""
        return self.session * self._is_users[1]

    def check_finite(self, results: Values, first: int) -> None:
        for name, values in results.items():
            if values.dtype.kind == "f" and not variables.lookup(name).gaps:
                finite = np.isfinite(values)
                if not finite.all():
                    replicate = first + np.argwhere(~finite)[0, 0]
                    raise SimulationError(
                        f"{name} is not finite in replicate {replicate}, so the run was stopped. "
                        "Look for an extreme value in the operating model."
                    )


def batch_width(model: OperatingModel, procedure: Procedure | None = None) -> int:
    """The most replicates, as a power of two, whose state stays in the processor's cache.

    Where fits take the time, a few are enough, and a small run then still fills the cores.
    """
    if procedure is not None and procedure.in_turn:
        return _FOR_FITS
    fitting = max(_CELLS_IN_CACHE // model.cells, _NARROWEST)
    return min(2 ** (fitting.bit_length() - 1), WIDEST)


def check_reference_points(results: Values, labels: Labels, first: int) -> None:
    """Refuse a point, or a history, that cannot exist. `first` numbers the first replicate."""
    problems = {
        "msy": "has no MSY: its yield still rises at an annual fishing mortality of 20. "
        "Give it an msy_proxy",
        "mey": "has no MEY: its profit still rises at an annual fishing mortality of 20",
        "s_msy": "has no spawning at MSY that is a number. Look for an extreme value",
        "history_scale": "cannot be brought to its status by scaling the history's production",
    }
    for name in [name for name in problems if name in results]:
        for replicate, species in np.argwhere(np.isnan(results[name]))[:1]:
            key = f"operating_model.species.{labels['species'][species]}"
            raise InputError(f"In replicate {first + replicate}, {key} {problems[name]}.")
    for replicate, year, *_ in np.argwhere(np.isnan(results.get("history_effort", [])))[:1]:
        raise InputError(
            f"In replicate {first + replicate}, operating_model.history has a catch in "
            f"{labels['history_year'][year]} that is more than the stock can give."
        )


@runtime.compiled
def _condition(model: OperatingModel, time: SimulationTime, single: bool, session: int) -> Start:
    start = model.condition(time)
    start = replace(start, outputs=arranged(start.outputs, variables.VARIABLES, time.width))
    return in_single_precision(start) if single else start


@runtime.compiled
def _project(
    start: Start,
    procedure: Procedure,
    time: SimulationTime,
    years: int,
    kept: tuple[str, ...],
    session: int,
) -> Outputs:
    return arranged(projection.project(start, procedure, time, years), kept, time.width)


def arranged(
    outputs: Mapping[str, Array | np.ndarray],
    kept: Collection[str],
    width: int,
    xp: ModuleType = jnp,
) -> Outputs:
    """The variables to keep, replicate axis first. The compiler drops the work for the others."""
    return {
        name: xp.moveaxis(xp.broadcast_to(x, (*x.shape[:-1], width)), -1, 0)
        for name, x in outputs.items()
        if name in kept or name.startswith("record_")
    }
