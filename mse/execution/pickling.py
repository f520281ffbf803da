"""cloudpickle, taught to copy a user's modules and Equinox classes."""

import contextlib
import dataclasses
import functools
import sys
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle
import equinox as eqx

from mse.execution.user_code import is_users

_Cached = type(functools.cache(len))


class Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        # cloudpickle's own way with modules never ends if two of them import each other.
        if isinstance(thing, types.ModuleType) and is_users(thing):
            left_out = ("__builtins__", "__loader__", "__spec__")
            state = {name: x for name, x in vars(thing).items() if name not in left_out}
            return _empty_module, (thing.__name__,), state
        # Equinox would hold on to an unpickled object for ever, as one still being constructed.
        if isinstance(thing, eqx.Module):
            return _empty_object, (type(thing),), vars(thing)
        # This would go by name.
        if isinstance(thing, _Cached) and is_users(function := thing.__wrapped__):
            return functools.cache, (function,)
        reduced = super().reducer_override(thing)
        if isinstance(thing, type) and issubclass(thing, eqx.Module) and isinstance(reduced, tuple):
            _declare_fields(thing, namespace=reduced[1][3])
        return reduced


@contextlib.contextmanager
def by_value() -> Iterator[None]:
    """Within this, whatever is from a user's module is copied, not named."""
    already = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if is_users(module) and module.__name__ == name and name not in already:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _declare_fields(cls: Any, namespace: dict[str, Any]) -> None:
    """cloudpickle makes a class empty and fills it later, but Equinox reads its fields at once."""
    fields = dataclasses.fields(cls)
    namespace["__annotations__"] = {field.name: object for field in fields}
    for field in fields:
        static = field.metadata.get("static", False)
        namespace[field.name] = _Field(static)


@dataclasses.dataclass
class _Field:
    static: bool

    def __reduce__(self) -> tuple[Any, tuple[()]]:
        return functools.partial(eqx.field, static=self.static, kw_only=True), ()


def _empty_module(name: str) -> types.ModuleType:
    return types.ModuleType(name)


def _empty_object(cls: type) -> Any:
    return object.__new__(cls)
