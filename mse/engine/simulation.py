"""A checked fishery and procedure, simulated a batch of replicates at a time."""

import contextlib
import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine import devices, projection, runtime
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

_OUT_OF_MEMORY = "RESOURCE_EXHAUSTED"
"""The status code that XLA's error starts with."""


@dataclasses.dataclass(frozen=True)
class Gpu:
    """What a simulation asks of the GPU of whichever machine runs it."""

    replicate_bytes: int
    """Roughly the memory that one replicate takes."""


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
    """That of the command, from `runtime.new_session`. A worker learns of it from here."""
    keep: Sequence[str] | None = None
    """All variables are computed and checked whichever are kept, so the bits are the same."""
    starts: SharedStarts | None = None
    gpu: Gpu | None = None
    """With one, `width` is the most that a batch may have, whatever the device's memory."""
    notes: list[str] = dataclasses.field(default_factory=list)
    _is_compiling: bool = False

    @property
    def first_year(self) -> int:
        return int(self.labels["history_year"][-1]) + 1

    @functools.cached_property
    def in_python(self) -> bool:
        return self.procedure.part.in_python

    @functools.cached_property
    def _is_scanned(self) -> bool:
        """Whether the procedure is compiled together with the fishery.

        A user's annual rule is not, so that an edit to it costs only its own compiling.
        """
        part = self.procedure.part
        is_users_annual_rule = has_user_code(part) and not part.acts_in_season
        return not (self.in_python or part.in_turn or is_users_annual_rule)

    @functools.cached_property
    def needs(self) -> frozenset[str]:
        """The costly kinds of data that are simulated."""
        return self.procedure.part.all_needs | (
            set(self.labels["need_when_kept"]) if self.observations else set()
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

    def computing(self, single: bool = False) -> contextlib.AbstractContextManager[None]:
        runtime.join_session(self.session)
        return runtime.computing(single, self.gpu and devices.gpu())

    def narrowed_to_fit(self) -> "Simulation":
        """The simulation with batches that this machine's GPU has room for."""
        if self.gpu is None:
            return self
        memory = devices.memory_of(devices.gpu())
        width = devices.width_in_memory(self.width, self.gpu.replicate_bytes, memory)
        return dataclasses.replace(self, width=width)

    def block(self, replicates: range) -> Block:
        """The results of some replicates, from the start of a batch."""
        own = self.narrowed_to_fit()
        try:
            with devices.ROOM_ON_THE_GPU if self.gpu else contextlib.nullcontext():
                return Block.joined([own.batch(x // own.width) for x in replicates[:: own.width]])
        except (jax.errors.JaxRuntimeError, ValueError) as error:
            if self.gpu is None or own.width == 1 or not str(error).startswith(_OUT_OF_MEMORY):
                raise
        # The memory that a replicate takes was underestimated, so batches are narrower from now on.
        self.width = min(self.width, max(own.width // 4, 1))
        return self.block(replicates)

    def batch(self, index: int) -> Block:
        """The results of one batch. It is always computed at full width, then cut."""
        exceptions: list[str] = []

        def note(replicate: int, year: int, exception: str) -> None:
            exceptions.append(f"replicate {replicate}, {year}: {exception}")

        batch = self.begin(index, self._kept)
        results = batch.results | self.project(batch, self._kept, note)
        controls = [name for name in CONTROLS if results.pop(f"uses_{name}").any()]
        results = {name: x for name, x in results.items() if variables.is_kept(name, self.keep)}
        return Block(results, controls, exceptions[0] if exceptions else None)

    def begin(self, index: int, kept: tuple[str, ...] | None = None) -> Batch:
        """A batch at the end of its history.

        Told what will be `kept`, it has the projection compiled at the same time as the history.
        """
        first = index * self.width
        replicates = range(first, first + self.width)
        count = min(self.width, self.replicates - first)
        with self.computing():
            drawn = self.model.draw(replicates) | self.procedure.draw(replicates)
            time = SimulationTime.start(self.seed, replicates, self.first_year)
            model = self.model.realise(drawn).providing(self.needs)
            procedure = self.procedure.realise(drawn)
            inputs = model, time, self.single
            if kept is not None and self._is_scanned and not self._is_compiling:
                self._is_compiling = True
                shape = replace(_condition.begin_compiling(*inputs), outputs={})
                with self.computing(self.single):
                    _project.begin_compiling(shape, procedure, time, self.years, kept)
            condition = functools.partial(_condition, *inputs)
            start = self.starts.get(index, inputs, condition) if self.starts else condition()
        results = {name: np.asarray(value)[:count] for name, value in start.outputs.items()}
        check_reference_points(results, self.labels, first)
        if varying := self.model.varying + self.procedure.varying:
            results["parameter_value"] = np.stack([drawn[key][:count] for key in varying], axis=1)
        self.check_finite(results, first)
        wanted = range(first, first + count)
        return Batch(replace(start, outputs={}), procedure, time, wanted, results)

    def project(self, batch: Batch, kept: tuple[str, ...], on_error: OnError) -> Values:
        """The variables to be `kept`, and the procedure's records."""
        with self.computing(self.single):
            outputs = self._projected(batch, kept, on_error)
        results = {name: np.asarray(x)[: len(batch.wanted)] for name, x in outputs.items()}
        self.check_finite(results, batch.wanted.start)
        return results

    def _projected(self, batch: Batch, kept: tuple[str, ...], on_error: OnError) -> Outputs:
        start, procedure, time, count = batch.start, batch.procedure, batch.time, len(batch.wanted)
        if self._is_scanned:
            return _project(start, procedure, time, self.years, kept)
        # A GPU has room to fit all replicates side by side.
        turns = np.asarray(count) if procedure.in_turn and self.gpu is None else None
        adviser = (
            InPython(procedure, batch.wanted, self.width, on_error)
            if self.in_python
            else Traced(procedure, self.width, turns)
        )
        outputs = projection.project_year_by_year(start, adviser, time, self.years, kept)
        return arranged(outputs, kept, self.width, np)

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


def check_reference_points(results: Values, labels: Labels, first: int) -> None:
    """Refuse a point, or a history, that cannot exist. `first` numbers the first replicate."""
    problems = {
        "msy": "has no MSY: its yield still rises at an annual fishing mortality of 20. "
        "Give it an msy_proxy, or raise the one that it has: a proxy counts only if fishing can "
        "bring the spawning down to it. If it spawns before the season opens, check its "
        "spawning_timing",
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
def _condition(model: OperatingModel, time: SimulationTime, single: bool) -> Start:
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
        if projection.is_wanted(name, kept)
    }
