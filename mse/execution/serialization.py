"""Sending a job to a worker, with the user's code in it by value.

A worker that imported that code would miss it, or keep running an old version of an edited file.
"""

import functools
import io
import pickle
import types
import uuid
import weakref
from typing import Any

import jax

from mse.config.jobs import Job
from mse.engine import runtime
from mse.engine.shared_starts import SharedStarts
from mse.engine.simulation import Simulation
from mse.errors import InputError, describe
from mse.execution.pickling import Pickler, by_value
from mse.execution.user_code import is_users, survey

Modules = dict[str, types.ModuleType]

_originals = weakref.WeakValueDictionary[bytes, Any]()
"""For workers that are threads of the sending process."""


class Packer:
    """Packs each of the user's functions and classes once.

    All jobs then meet the same object on a worker, so what is compiled for one serves the others.
    """

    def __init__(self) -> None:
        self._study, self._code = uuid.uuid4().hex, dict[Any, bytes]()

    def pack(self, job: Job, simulation: Simulation) -> bytes:
        late_imports = survey(job, simulation).late_imports
        pickler = Pickler(stream := io.BytesIO())
        pickler.persistent_id = self._reference
        try:
            with by_value():
                pickler.dump((simulation, late_imports, _leaves(simulation)))
        except Exception as error:
            reason = describe(error).rpartition(" (")[0] or describe(error)
            raise InputError(
                f"Its code reads something that cannot be sent to a worker ({reason}). "
                "Make that object inside the function that uses it."
            ) from error
        return stream.getvalue()

    def _reference(self, thing: Any) -> tuple[str, bytes] | None:
        if isinstance(thing, SharedStarts):
            return self._study, b""
        if not isinstance(thing, types.FunctionType | type) or not is_users(thing):
            return None
        if thing not in self._code:
            Pickler(stream := io.BytesIO()).dump(thing)
            self._code[thing] = stream.getvalue()
            _originals[self._code[thing]] = thing
        return self._study, self._code[thing]


@functools.lru_cache(4)
def unpack(parcel: bytes) -> tuple[Simulation, Modules]:
    """The job, and the modules that its functions import as they run."""
    # Outside this context, a JAX array would come back in single precision.
    with runtime.computing():
        simulation, modules, leaves = _Unpickler(io.BytesIO(parcel)).load()
    # A field that JAX did not see here would silently take its default.
    if _leaves(simulation) != leaves:
        raise TypeError("a class arrived without its fields")
    return simulation, modules


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, reference: tuple[str, bytes]) -> Any:
        study, code = reference
        return _load(study, code) if code else _starts(study)


@functools.lru_cache(256)
def _load(study: str, code: bytes) -> Any:
    return _originals.get(code) or pickle.loads(code)


@functools.lru_cache(1)
def _starts(study: str) -> SharedStarts:
    return SharedStarts()


def _leaves(simulation: Simulation) -> int:
    return len(jax.tree.leaves((simulation.model.part, simulation.procedure.part)))
