"""The names under which compiled code is cached. Each covers all that the code depends on.

An executable is named after the text of its program. Finding that text means tracing, which takes
seconds, so a call that involves only the package's own code has a second name, made from the
package's source and the form of the arguments. A user's code can read anything, and is always
traced.
"""

import functools
import hashlib
import importlib
import io
import os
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

import mse
from mse.config.opened_files import is_installed
from mse.machine import processor_features

_PACKAGES = ("mse", "mse.operating_models", "mse.procedures")
_TRACED = ("engine", "inference", "operating_models", "procedures", "schema", "tuning")
_KNOWN = {"mse", "builtins", "collections", "copyreg", "equinox", "jax", "jaxlib", "numpy"}
"""The libraries whose classes a name can stand for, since their versions are part of it."""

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


def definitions() -> Definitions:
    """Describe the loaded modules whose code is traced, which a program may have patched."""
    prefixes = tuple(f"mse.{name}" for name in _TRACED)
    modules = {name: x for name, x in sys.modules.copy().items() if name.startswith(prefixes)}
    return {name: _digest(*_defined_in(module, name)) for name, module in modules.items()}


def still_hold(earlier: Definitions) -> bool:
    """Say whether the modules that are loaded are as they were then."""
    return all(earlier.get(name, now) == now for name, now in definitions().items())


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
    return [*target, *versions, os.environ.get("XLA_FLAGS"), sorted(options.items())]


def _defined_in(owner: object, module: str) -> Iterator[object]:
    for name, value in list(vars(owner).items()):
        if isinstance(value, type) and value.__module__ == module and value is not owner:
            yield from _defined_in(value, module) if isinstance(owner, types.ModuleType) else ()
            continue
        value = value.fget if isinstance(value, property) else value
        if isinstance(value, types.FunctionType):
            file = value.__code__.co_filename
            if file.startswith("<string>") and name.startswith("__"):  # made by dataclasses
                continue
            if not (_is_ours(file) or is_installed(file)):
                raise Unnameable
            yield name, value.__code__.co_qualname
        elif _is_constant(value) and not name.startswith("__"):
            yield name, value


def _is_constant(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | str)


def _source() -> str:
    # This process may have read a file before an edit or after it.
    if any(max(x.st_mtime, x.st_ctime) > mse.IMPORTED_AT for x in map(Path.stat, _files())):
        raise Unnameable
    return _source_digest()


@functools.cache
def _source_digest() -> str:
    return _digest(*(path.read_bytes() for path in _files()))


@functools.cache
def _folders() -> list[Path]:
    return [Path(importlib.import_module(name).__path__[0]) for name in _PACKAGES]


@functools.cache
def _files() -> list[Path]:
    return sorted({path.resolve() for folder in _folders() for path in folder.rglob("*.py")})


@functools.cache
def _is_ours(file: str) -> bool:
    return Path(file).resolve() in _files()


def _digest(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, bytes) else str(part).encode(errors="surrogatepass")
        digest.update(b"%d " % len(data) + data)
    return digest.hexdigest()
