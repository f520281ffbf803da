"""How JAX is set up for simulations: precision, the device, and one way to compile."""

import contextlib
import functools
import gc
import os
import secrets
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, ParamSpec, TypeVar

import jax

from mse.engine import cache_keys, programs
from mse.engine.programs import Form, Options, Program
from mse.machine import cores, share_of_mappings_used

P = ParamSpec("P")
T = TypeVar("T")
U = TypeVar("U")

_CPU_OPTIONS: dict[str, str | bool] = {
    # The first pass removes the barriers that `once` sets, and a step then takes four times as
    # long. The second splits one operation among cores that other batches are already using.
    # The third fails on a barrier in a loop over very small arrays.
    "xla_disable_hlo_passes": (
        "cse_barrier_expander,cpu-parallel-task-assigner,small-while-loop-hoisting"
    ),
    # On arrays as small as ours the library kernels beat XLA's own only at matrix products.
    # Their fusions also give wrong sums in JAX 0.10.2 (jax-ml/jax#39103).
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_prefer_vector_width": "512",
    "xla_llvm_disable_expensive_passes": True,
}
_FOR_SMALL_LOOPS: dict[str, str | bool] = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_use_fusion_emitters": False,
}

# A loop whose body touches fewer bytes than this becomes one kernel. That makes the gradient of a
# weekly assessment twenty times as fast. XLA takes it only from the environment, when it starts.
_SMALL_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=200000"
_DISPATCH = "jax_cpu_enable_async_dispatch"

_programs: dict[Hashable, Program] = {}
_sessions = {0}
_ONE_TRACE_AT_A_TIME, _BACKGROUND = threading.RLock(), ThreadPoolExecutor(cores())
_ONE_START_AT_A_TIME = threading.Lock()


@functools.cache
def start() -> None:
    """Start JAX, unless the user has. What it reads only then is set only for that moment."""
    with _ONE_START_AT_A_TIME, contextlib.ExitStack() as restoring:
        # Cores are filled with whole batches, from Python threads. XLA keeps a thread for each
        # core: with only one, every batch ends up waiting for it.
        restoring.callback(jax.config.update, _DISPATCH, jax.config.values[_DISPATCH])
        jax.config.update(_DISPATCH, False)
        # JAX would take most of every GPU's memory at once, which leaves none for the next worker.
        if "XLA_PYTHON_CLIENT_PREALLOCATE" not in os.environ:
            restoring.enter_context(_variable("XLA_PYTHON_CLIENT_PREALLOCATE", "false"))
        if "xla_backend_extra_options" not in (flags := os.environ.get("XLA_FLAGS", "")):
            restoring.enter_context(_variable("XLA_FLAGS", f"{flags} {_SMALL_LOOPS}".strip()))
        cache_keys.xla_flags(jax.devices()[0])  # XLA reads them when it is first asked


@contextlib.contextmanager
def _variable(name: str, value: str) -> Iterator[None]:
    usual, os.environ[name] = os.environ.get(name), value
    try:
        yield
    finally:
        if usual is None:
            del os.environ[name]
        else:
            os.environ[name] = usual


def _compiler_options(small_loops: bool, device: jax.Device) -> Options:
    """They are for speed, and keep clear of XLA's known faults."""
    wanted = _CPU_OPTIONS | (_FOR_SMALL_LOOPS if small_loops else {})
    return wanted if device.platform == "cpu" else {}


def make_room() -> None:
    """Before compiling. Each kernel takes memory mappings, and XLA crashes when they run out.

    Code that is dropped and needed again comes back from the cache on disk.
    """
    if share_of_mappings_used() > 0.5:
        _programs.clear()
        programs.forget_executables()
        jax.clear_caches()
        gc.collect()


def new_session() -> int:
    """Begin a command. A user's own code is traced again, since what it reads may have changed."""
    join_session(session := secrets.randbits(64))
    return session


def join_session(session: int) -> None:
    """Begin a session here, unless that has been done. It may be another process's."""
    if session not in _sessions:
        with _ONE_TRACE_AT_A_TIME:
            if session not in _sessions:
                for key in programs.outdated(_programs):
                    del _programs[key]
                _sessions.add(session)


class Compiled(Generic[P, T]):
    """A function that is compiled for each form of its arguments, as by `equinox.filter_jit`.

    `small_loops` is for work on one replicate at a time, such as a fit. Called from code that is
    being traced, it becomes part of that code.
    """

    def __init__(self, function: Callable[P, T], small_loops: bool = False) -> None:
        self._function, self._small_loops = function, small_loops
        functools.update_wrapper(self, function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        form, arrays = Form.of((args, kwargs))
        is_traced = any(isinstance(x, jax.core.Tracer) for x in arrays)
        if is_traced or getattr(jax.config, "jax_disable_jit", False):
            return self._function(*args, **kwargs)
        return self.program(form)(arrays)

    def begin_compiling(self, *args: P.args, **kwargs: P.kwargs) -> T:
        """Have it compiled on another thread, and give the shapes of what it will return.

        Those can be given here to the next function, so that the two compile side by side.
        """
        program = self.program(Form.of((args, kwargs))[0])
        if not program.is_ready:
            context = computing(not jax.enable_x64.value, _device())
            _BACKGROUND.submit(context(program.executable))  # its caller meets any error again
        return program.abstract_outputs

    def program(self, form: Form) -> Program[T]:
        device = _device()
        key = self, form, device, jax.enable_x64.value
        if (program := _programs.get(key)) is None:
            with _ONE_TRACE_AT_A_TIME:
                if (program := _programs.get(key)) is None:
                    make_room()
                    options = _compiler_options(self._small_loops, device)
                    program = Program(self._function, form, options, device, len(_sessions))
                    _programs[key] = program
        return program


compiled = Compiled


@contextlib.contextmanager
def computing(single: bool = False, device: jax.Device | None = None) -> Iterator[None]:
    """The context of all JAX work, which holds for this thread and not for the user's program.

    The default device is that of the enclosing context, or else the CPU.
    """
    start()
    device = device or _device()
    # A GPU would otherwise multiply single-precision matrices with only three digits.
    products = jax.default_matmul_precision(None if device.platform == "cpu" else "highest")
    with jax.enable_x64(not single), jax.default_device(device), products:
        yield


def _device() -> jax.Device:
    chosen = jax.default_device.value
    return chosen if isinstance(chosen, jax.Device) else jax.devices(chosen or "cpu")[0]


def on_all_cores(function: Callable[[U], T], items: Iterable[U], alone: bool = False) -> list[T]:
    """Each call is within `computing`. Those that are `alone` run one at a time."""

    def call(item: U) -> T:
        with computing():
            return function(item)

    pool = ThreadPoolExecutor(1 if alone else cores())
    try:
        return list(pool.map(call, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
