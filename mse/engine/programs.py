"""A function that is compiled for one form of its arguments, or else loaded from the cache."""

import contextlib
import dataclasses
import functools
import pickle
import re
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Generic, NamedTuple, Self, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import serialize_executable
from jax.tree_util import PyTreeDef
from jaxtyping import Array, ArrayLike, PyTree

from mse import cache, compiling
from mse.engine import cache_keys
from mse.engine.batching import once

T = TypeVar("T")
Options = Mapping[str, str | bool]
"""XLA's compiler options."""

_ARRAYS = (np.ndarray, np.generic, jax.Array, jax.ShapeDtypeStruct)
_CALLED = re.compile(r"stablehlo\.custom_call @\"?([\w.]+)")

_executables: dict[str, jax.stages.Compiled] = {}

# JAX keeps the traces of inner functions, such as the branches of a `cond`, for each value of this.
_CIRCUMSTANCES = jax.make_user_context("")


class Shape(NamedTuple):
    """All that a compiled program knows of an array."""

    shape: tuple[int, ...]
    dtype: np.dtype
    weak_type: bool

    @property
    def abstract(self) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(self.shape, self.dtype, weak_type=self.weak_type)


@dataclasses.dataclass(frozen=True)
class _Static:
    """A leaf that is no array. One that cannot be hashed, such as a data frame, equals itself."""

    leaf: object = dataclasses.field(compare=False)
    identity: Hashable

    @classmethod
    def of(cls, leaf: object) -> Self:
        # 1 and 1.0 are equal, but do not trace alike.
        return cls(leaf, (type(leaf), leaf if isinstance(leaf, Hashable) else id(leaf)))


class Form(NamedTuple):
    """A tree without the numbers in its arrays."""

    structure: PyTreeDef
    leaves: tuple[Shape | _Static, ...]

    @classmethod
    def of(cls, tree: object) -> "tuple[Form, list[Array]]":
        """Take a tree apart into its form and its arrays."""
        leaves, structure = jax.tree.flatten(tree)
        described = tuple(
            Shape(x.shape, x.dtype, getattr(x, "weak_type", False))
            if isinstance(x, _ARRAYS)
            else _Static.of(x)
            for x in leaves
        )
        return cls(structure, described), [cast(Array, x) for x in leaves if isinstance(x, _ARRAYS)]

    @property
    def abstract_arrays(self) -> list[jax.ShapeDtypeStruct]:
        return [x.abstract for x in self.leaves if isinstance(x, Shape)]

    @property
    def abstract(self) -> PyTree:
        """The tree, with shapes for its arrays."""
        return self.filled(self.abstract_arrays)

    def filled(self, arrays: Sequence[object]) -> PyTree:
        left = iter(arrays)
        leaves = [next(left) if isinstance(x, Shape) else x.leaf for x in self.leaves]
        return jax.tree.unflatten(self.structure, leaves)


class _Trace(NamedTuple):
    """What tracing a call finds."""

    key: str | None
    """That of the executable, or None if it calls back into this process and cannot be kept."""
    outputs: Form
    uses_lapack: bool
    definitions: cache_keys.Definitions | None
    """Those of the package, or None if the trace may depend on anything else."""


class Program(Generic[T]):
    """Making one finds the form of its outputs. The executable is made when it is first needed."""

    def __init__(
        self,
        function: Callable[..., T],
        inputs: Form,
        options: Options,
        device: jax.Device,
        session: int,
    ) -> None:
        self._function, self._inputs, self._options = function, inputs, dict(options)
        self._device, self._session, self._turn = device, session, threading.Lock()
        self._lowered: jax.stages.Lowered | None = None
        self._executable: jax.stages.Compiled | None = None
        call, definitions = "", None
        with contextlib.suppress(cache_keys.Unnameable):
            call = cache_keys.of_call((function, inputs), options, device)
            definitions = cache_keys.definitions()
        if definitions is None:
            self._trace = self._traced(None)
        else:
            recalled = _recalled(call, definitions)
            self._trace = recalled or _remembered(call, self._traced(definitions))

    def __call__(self, arrays: Sequence[ArrayLike]) -> T:
        return self._trace.outputs.filled((self._executable or self.executable())(*arrays))

    @property
    def is_ready(self) -> bool:
        return self._executable is not None

    @property
    def abstract_outputs(self) -> T:
        return self._trace.outputs.abstract

    def holds_under(self, definitions: cache_keys.Definitions) -> bool:
        """Say whether tracing it again is sure to give the same program."""
        return cache_keys.still_hold(self._trace.definitions, definitions)

    def executable(self) -> jax.stages.Compiled:
        with self._turn:
            if self._executable is None:
                self._executable, self._lowered = self._loaded() or self._compiled(), None
            return self._executable

    def _traced(self, definitions: cache_keys.Definitions | None) -> _Trace:
        found = []

        def on_arrays(*arrays: Array) -> list[Array]:
            args, kwargs = self._inputs.filled(arrays)
            form, outputs = Form.of(self._function(*args, **kwargs))
            found.append(form)
            return outputs

        on_arrays.__name__ = on_arrays.__qualname__ = self._function.__name__
        with compiling.noted(), _CIRCUMSTANCES(str(definitions or self._session)):
            # Unused arguments stay, or programs that read different ones could have one text.
            jitted = jax.jit(on_arrays, keep_unused=True)
            self._lowered = jitted.lower(*self._inputs.abstract_arrays)
        text = self._lowered.as_text()
        called = " ".join(_CALLED.findall(text))
        key = cache_keys.of_program(text, self._options, self._device)
        return _Trace(
            None if "callback" in called else key, found[0], "lapack" in called, definitions
        )

    def _loaded(self) -> jax.stages.Compiled | None:
        if (key := self._trace.key) is None:
            return None
        if key not in _executables and (content := cache.read(key)) is not None:
            if self._trace.uses_lapack:
                _link_lapack()
            code, inputs, outputs = pickle.loads(content)
            with contextlib.suppress(jax.errors.JaxRuntimeError):  # and it is compiled instead
                _executables[key] = serialize_executable.deserialize_and_load(
                    code, inputs, outputs, self._device.client, [self._device]
                )
        return _executables.get(key)

    def _compiled(self) -> jax.stages.Compiled:
        if self._lowered is None:  # the executable has been dropped from the cache
            self._trace = self._traced(self._trace.definitions)
        assert self._lowered is not None
        with compiling.noted():
            options = dict(filter(_is_accepted, self._options.items()))
            executable = self._lowered.compile(options)
        if (key := self._trace.key) is not None:
            _executables[key] = executable
            _keep(key, executable)
        return executable


def outdated(programs: Mapping[Hashable, Program]) -> list[Hashable]:
    """Find those that hold a user's code, or code of the package that has since been patched."""
    try:
        definitions = cache_keys.definitions() if programs else {}
    except cache_keys.Unnameable:
        return list(programs)
    return [key for key, program in programs.items() if not program.holds_under(definitions)]


def forget_executables() -> None:
    _executables.clear()


def _keep(key: str, executable: jax.stages.Compiled) -> None:
    # Where the user has JAX's own cache, code may have come from it, and would be written empty.
    if jax.config.values["jax_compilation_cache_dir"]:
        return
    # JAX cannot serialise every program, and such a one is compiled again next time.
    with contextlib.suppress(ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
        cache.write(key, pickle.dumps(serialize_executable.serialize(executable)))


def _recalled(call: str, definitions: cache_keys.Definitions) -> _Trace | None:
    if (content := cache.read(call)) is None:
        return None
    key, outputs, uses_lapack, earlier = pickle.loads(content)
    if not cache_keys.still_hold(earlier, definitions):
        return None
    return _Trace(key, Form.of(outputs)[0], uses_lapack, earlier)


def _remembered(call: str, trace: _Trace) -> _Trace:
    if trace.key is not None:
        # Equinox's modules survive pickling, where the structures of their trees do not.
        entry = trace.key, trace.outputs.abstract, trace.uses_lapack, trace.definitions
        cache.write(call, pickle.dumps(entry))
    return trace


@functools.cache
def _is_accepted(option: tuple[str, str | bool]) -> bool:
    """Say whether this version of XLA takes a compiler option."""
    try:
        jax.jit(lambda x: once(x + 1) * 2).lower(1.0).compile(dict([option]))
    except jax.errors.JaxRuntimeError:
        return False
    return True


@functools.cache
def _link_lapack() -> None:
    """JAX finds LAPACK only when it first lowers a call to it. Loaded code would crash without."""
    jax.jit(jnp.linalg.cholesky).lower(np.ones((2, 2), np.float32))
