"""A checked fishery and procedure, simulated a batch of replicates at a time."""

import dataclasses
import functools
from collections.abc import Collection, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from mse.engine import loop, plain_python, runtime
from mse.engine.advice import CONTROLS
from mse.engine.batching import widen
from mse.engine.model import OperatingModel, Outputs, Start
from mse.engine.moment import Moment
from mse.engine.procedure import FunctionProcedure, Procedure
from mse.engine.shared_starts import SharedStarts
from mse.errors import InputError, SimulationError
from mse.parts import Labels, Part, replace
from mse.parts.sampling import Sampler
from mse.results import variables
from mse.results.layout import Block, Values

WIDEST, _NARROWEST, _CELLS_IN_CACHE = 512, 16, 2**17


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
    def _needs(self) -> frozenset[str]:
        return self.procedure.part.all_needs

    @functools.cached_property
    def _is_users(self) -> tuple[bool, bool]:
        """Whether a user's own code is in the history, and in the projection."""
        model = _has_user_code(self.model.part)
        return model, model or _has_user_code(self.procedure.part)

    def block(self, replicates: range) -> Block:
        """The results of some replicates, from the start of a batch."""
        return Block.joined(
            [self.batch(first // self.width) for first in replicates[:: self.width]]
        )

    def batch(self, index: int) -> Block:
        """The results of one batch. It is always computed at full width, then cut."""
        first = index * self.width
        replicates, count = (
            range(first, first + self.width),
            min(self.width, self.replicates - first),
        )
        drawn = self.model.draw(replicates) | self.procedure.draw(replicates)
        procedure = self.procedure.realise(drawn)
        now = Moment.start(self.seed, replicates, self.first_year)
        kept = (*variables.ANNUAL, *variables.OVERALL, *(f"uses_{name}" for name in CONTROLS))
        kept += tuple(variables.BY_STEP) if self.steps else ()
        session, own_session = (self.session * theirs for theirs in self._is_users)
        exceptions: list[str] = []
        with runtime.computing():
            model = self.model.realise(drawn).providing(self._needs)
            condition = functools.partial(_condition, model, now, session)
            start = self.starts.get(index, (model, now), condition) if self.starts else condition()
            results = {name: np.asarray(value)[:count] for name, value in start.outputs.items()}
            check_reference_points(results, self.labels, first)
            start = replace(start, outputs={})
            annual: dict[str, Any]
            if self.in_python:
                annual = plain_python.project(
                    start, procedure, now, self.years, count, exceptions.append, own_session
                )
                annual = _arranged(annual, kept, self.width)
            else:
                annual = _project(start, procedure, now, self.years, kept, own_session)
            results |= {name: np.asarray(value)[:count] for name, value in annual.items()}
        if varying := self.model.varying + self.procedure.varying:
            results["parameter_value"] = np.stack([drawn[key][:count] for key in varying], axis=1)
        self._check_finite(results, first)
        controls = [name for name in CONTROLS if results.pop(f"uses_{name}").any()]
        results = {name: x for name, x in results.items() if variables.is_kept(name, self.keep)}
        return Block(results, controls, exceptions[0] if exceptions else None)

    def _check_finite(self, results: Values, first: int) -> None:
        for name, values in results.items():
            if values.dtype.kind == "f" and not variables.lookup(name).gaps:
                finite = np.isfinite(values)
                if not finite.all():
                    replicate = first + np.argwhere(~finite)[0, 0]
                    raise SimulationError(
                        f"{name} is not finite in replicate {replicate}, so the run was stopped. "
                        "Look for an extreme value in the operating model."
                    )


def batch_width(model: OperatingModel) -> int:
    """The most replicates, as a power of two, whose state stays in the processor's cache."""
    fitting = max(_CELLS_IN_CACHE // model.cells, _NARROWEST)
    return min(2 ** (fitting.bit_length() - 1), WIDEST)


def _has_user_code(part: Part) -> bool:
    return any(
        isinstance(one, FunctionProcedure) or not type(one).__module__.startswith("mse.")
        for _, one in part.walk()
    )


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
def _condition(model: OperatingModel, now: Moment, session: int) -> Start:
    start = model.condition(now)
    return replace(start, outputs=_arranged(start.outputs, variables.VARIABLES, now.width))


@runtime.compiled
def _project(
    start: Start, procedure: Procedure, now: Moment, years: int, kept: tuple[str, ...], session: int
) -> Outputs:
    return _arranged(loop.project(start, procedure, now, years), kept, now.width)


def _arranged(outputs: dict[str, Any], kept: Collection[str], width: int) -> dict[str, Any]:
    """The variables to keep, replicate axis first. The compiler drops the work for the others."""
    chosen = {name: x for name, x in outputs.items() if name in kept or name.startswith("record_")}
    return {name: jnp.moveaxis(x, -1, 0) for name, x in widen(chosen, width).items()}
