"""Sending a job to a worker, with the user's code in it by value.

A worker that imported that code would miss it, or keep running an old version of an edited file.
"""

import contextlib
import dataclasses
import functools
import io
import pickle
import sys
import types
import uuid
import weakref
from collections.abc import Callable, Iterator

import cloudpickle
import equinox as eqx
import jax

from mse.config.jobs import Job
from mse.engine import runtime
from mse.engine.shared_starts import SharedStarts
from mse.engine.simulation import Simulation
from mse.errors import InputError
from mse.execution.user_code import is_users, survey

_Cached = type(functools.cache(len))

_originals = weakref.WeakValueDictionary[bytes, object]()
"""The code that has been packed, for workers that are threads of the sending process."""


class Packer:
    """Packs each of the user's functions and classes once.

    All jobs then meet the same object on a worker, so what is compiled for one serves the others.
    """

    def __init__(self) -> None:
        self._study, self._code = uuid.uuid4().hex, dict[object, bytes]()

    def pack(self, job: Job, simulation: Simulation) -> bytes:
        late_imports = survey(job, simulation).late_imports
        pickler = _Pickler(stream := io.BytesIO())
        pickler.persistent_id = self._reference
        try:
            with _by_value():
                pickler.dump((simulation, late_imports, _leaves(simulation)))
        except Exception as error:
            raise InputError(
                "Its code reads something that cannot be sent to a worker "
                f"({type(error).__name__}: {error}). "
                "Make that object inside the function that uses it."
            ) from error
        return stream.getvalue()

    def _reference(self, thing: object) -> tuple[str, bytes] | None:
        if isinstance(thing, SharedStarts):
            return self._study, b""
        if not isinstance(thing, types.FunctionType | type) or not is_users(thing):
            return None
        if thing not in self._code:
            _Pickler(stream := io.BytesIO()).dump(thing)
            self._code[thing] = stream.getvalue()
            _originals[self._code[thing]] = thing
        return self._study, self._code[thing]


class _Pickler(cloudpickle.Pickler):
    """cloudpickle, taught to copy a user's modules and Equinox classes."""

    def reducer_override(self, thing: object) -> object:
        # cloudpickle's own way with modules never ends if two of them import each other.
        if isinstance(thing, types.ModuleType) and is_users(thing):
            left_out = ("__builtins__", "__loader__", "__spec__")
            state = {name: x for name, x in vars(thing).items() if name not in left_out}
            return types.ModuleType, (thing.__name__,), state
        # Equinox would hold on to an unpickled object for ever, as one still being constructed.
        if isinstance(thing, eqx.Module):
            return object.__new__, (type(thing),), vars(thing)
        # This would go by name.
        if isinstance(thing, _Cached) and is_users(function := thing.__wrapped__):
            return functools.cache, (function,)
        reduced = super().reducer_override(thing)
        # cloudpickle makes a class empty and fills it later, but Equinox reads its fields at once.
        if isinstance(thing, type) and issubclass(thing, eqx.Module) and isinstance(reduced, tuple):
            fields, namespace = dataclasses.fields(thing), reduced[1][3]
            namespace["__annotations__"] = {field.name: object for field in fields}
            namespace.update({x.name: _Field(x.metadata.get("static", False)) for x in fields})
        return reduced


@dataclasses.dataclass
class _Field:
    static: bool

    def __reduce__(self) -> tuple[Callable[[], object], tuple[()]]:
        return functools.partial(eqx.field, static=self.static, kw_only=True), ()


@contextlib.contextmanager
def _by_value() -> Iterator[None]:
    """Within this, whatever is from a user's module is copied, not named."""
    already = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if is_users(module) and module.__name__ == name and name not in already:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


@functools.lru_cache(4)
def unpack(parcel: bytes) -> tuple[Simulation, dict[str, types.ModuleType]]:
    """Load the job, and the modules that its functions import as they run."""
    # Outside this context, a JAX array would come back in single precision.
    with runtime.computing():
        simulation, modules, leaves = _Unpickler(io.BytesIO(parcel)).load()
    # A field that JAX did not see here would silently take its default.
    if _leaves(simulation) != leaves:
        raise TypeError("a class arrived without its fields")
    return simulation, modules


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, reference: tuple[str, bytes]) -> object:
        study, code = reference
        return _load(study, code) if code else _starts(study)


@functools.lru_cache(256)
def _load(study: str, code: bytes) -> object:
    return _originals.get(code) or pickle.loads(code)


@functools.lru_cache(1)
def _starts(study: str) -> SharedStarts:
    return SharedStarts()


def _leaves(simulation: Simulation) -> int:
    return len(jax.tree.leaves((simulation.model.part, simulation.procedure.part)))
