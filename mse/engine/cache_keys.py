"""The names under which compiled code is cached. Each covers all that the code depends on.

An executable is named after the text of its program. Finding that text means tracing, which takes
seconds, so a call that involves only the package's own code has a second name, made from the
package's source and the form of the arguments. A user's code can read anything, and is always
traced.
"""

import contextlib
import functools
import hashlib
import importlib
import io
import pickle
import platform
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import Path

import equinox as eqx
import jax
import jaxlib
import numpy as np
import scipy
from jax.extend.backend import get_compile_options

import mse
from mse.config.opened_files import is_installed
from mse.machine import processor_features

_PACKAGES = ("mse", "mse.operating_models", "mse.procedures")
_TRACED = ("engine", "inference", "operating_models", "procedures", "schema", "tuning")
_KNOWN = {"mse", "builtins", "collections", "copyreg", "equinox", "jax", "jaxlib", "numpy"}
"""The libraries whose classes a name can stand for, since their versions are part of it."""
_STATE = {"KINDS", "_executables", "_programs", "_sessions", "_worker"}
"""These change as a process runs, and no traced code reads them."""
_WRAPPED = ("__name__", "__wrapped__", "fget", "func")

Definitions = Mapping[str, str]
"""By module, a digest of the constants and functions that it has now."""


class Unnameable(Exception):
    """Only tracing can tell what this call computes."""


def of_program(text: str, options: Mapping[str, object], device: jax.Device) -> str:
    """Name the executable that a lowered program compiles to."""
    return _digest("executable", text, _compiler(options, device))


def of_call(call: object, options: Mapping[str, object], device: jax.Device) -> str:
    """Name a function of the package, with all about its arguments but the numbers in arrays."""
    pickler = _Canonical(stream := io.BytesIO())
    pickler.fast = True  # or equal objects would differ by which of them are one and the same
    try:
        pickler.dump(call)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError) as error:
        raise Unnameable from error
    libraries = [sys.version, eqx.__version__, np.__version__, scipy.__version__]
    settings = sorted((name, repr(value)) for name, value in jax.config.values.items())
    return _digest(
        "call", stream.getvalue(), _source(), libraries, settings, _compiler(options, device)
    )


def xla_flags(device: jax.Device) -> bytes:
    """Give the flags that XLA read when it started. The environment may have changed since."""
    return get_compile_options(1, 1, backend=device.client).SerializeAsString()


def definitions() -> Definitions:
    """Describe the loaded modules whose code is traced, which a program may have patched."""
    prefixes = tuple(f"mse.{name}" for name in _TRACED)
    modules = {name: x for name, x in sys.modules.copy().items() if name.startswith(prefixes)}
    return {name: _digest(*_defined_in(module, name)) for name, module in modules.items()}


def still_hold(earlier: Definitions | None, now: Definitions) -> bool:
    """Say whether the modules that are loaded now are as they were then."""
    return earlier is not None and all(earlier.get(name, x) == x for name, x in now.items())


class _Canonical(pickle.Pickler):
    """Writes the same bytes for equal objects in any process, and refuses a user's code."""

    def persistent_id(self, thing: object) -> object:
        if isinstance(thing, set | frozenset):
            return ["set", *sorted(thing, key=repr)]
        if thing is types.FunctionType:  # which pickle cannot name
            return "function"
        if isinstance(thing, types.FunctionType) and thing.__module__ != "copyreg":
            code = thing.__code__
            if "<" in code.co_qualname or not _is_ours(code.co_filename):
                raise Unnameable
            return f"{thing.__module__}.{code.co_qualname}"
        if isinstance(thing, type) and thing.__module__.partition(".")[0] not in _KNOWN:
            raise Unnameable
        if not isinstance(thing, type) and type(thing).__module__.partition(".")[0] not in _KNOWN:
            raise Unnameable
        return None


def _compiler(options: Mapping[str, object], device: jax.Device) -> list[object]:
    target = [device.id, device.device_kind, device.client.platform_version, processor_features()]
    versions = [jax.__version__, jaxlib.__version__, platform.system(), platform.machine()]
    return [*target, *versions, xla_flags(device), sorted(options.items())]


def _defined_in(owner: object, module: str) -> Iterator[object]:
    for name, value in list(vars(owner).items()):
        if isinstance(value, type) and value.__module__ == module and value is not owner:
            yield from _defined_in(value, module) if isinstance(owner, types.ModuleType) else ()
            continue
        is_pythons_own = name.endswith("_") and not callable(value)
        if not (is_pythons_own or name in _STATE or isinstance(value, types.ModuleType)):
            yield name, _described(value)


def _described(value: object) -> object:
    """Give what is the same in any process for the same definition."""
    if isinstance(value, int | float | str | np.generic | None):
        return value
    if isinstance(value, np.ndarray | jax.Array):
        return value.shape, value.dtype, value.tobytes()
    if isinstance(value, dict):
        return list(map(_described, value.items()))
    if isinstance(value, tuple | list):
        return list(map(_described, value))
    if isinstance(value, set | frozenset):
        return sorted(str(_described(x)) for x in value)
    if isinstance(value, types.FunctionType):
        file = value.__code__.co_filename
        is_generated = file == "<string>" and value.__name__.startswith("__")  # as by dataclasses
        if not (is_generated or _is_ours(file) or is_installed(file)):
            raise Unnameable
        within = value.__defaults__, value.__kwdefaults__, getattr(value, "__wrapped__", None)
        return value.__code__.co_qualname, _described(within)
    if isinstance(value, functools.partial):
        return _described((value.func, value.args, value.keywords))
    kind = value if isinstance(value, type) else type(value)
    if not _is_from_a_library(kind.__module__):
        raise Unnameable
    inner = (getattr(value, x, None) for x in _WRAPPED if not isinstance(value, type))
    return kind.__qualname__, [_described(x) for x in inner if x is not None]


@functools.cache
def _is_from_a_library(module: str) -> bool:
    if module.partition(".")[0] in _KNOWN | sys.stdlib_module_names:
        return module != "unittest.mock"  # whose objects can be made to do anything
    file = getattr(sys.modules.get(module), "__file__", None)
    return file is not None and is_installed(file)


def _source() -> str:
    # This process may have read a file before an edit or after it.
    with contextlib.suppress(OSError):
        if all(max(x.st_mtime, x.st_ctime) <= mse.IMPORTED_AT for x in map(Path.stat, _files())):
            return _source_digest()
    raise Unnameable


@functools.cache
def _source_digest() -> str:
    return _digest(*(path.read_bytes() for path in _files()))


@functools.cache
def _folders() -> list[Path]:
    return [Path(importlib.import_module(name).__path__[0]) for name in _PACKAGES]


@functools.cache
def _files() -> list[Path]:
    found = (path for folder in _folders() for path in folder.rglob("*.py"))
    return sorted({path.resolve() for path in found if path.is_file()})  # an editor's lock is not


@functools.cache
def _is_ours(file: str) -> bool:
    return Path(file).resolve() in _files()


def _digest(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, bytes) else str(part).encode(errors="surrogatepass")
        digest.update(b"%d " % len(data) + data)
    return digest.hexdigest()
