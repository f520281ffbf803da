"""How JAX is set up for simulations: precision, one batch to a core, a compilation cache."""

import contextlib
import functools
import gc
import hashlib
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar

import equinox as eqx
import jax
import numpy as np

from mse.engine.batching import once
from mse.machine import cache_folder, cores, share_of_mappings_used

P = ParamSpec("P")
T = TypeVar("T")
U = TypeVar("U")

_CPU_OPTIONS = {
    # The first pass removes the barriers that `once` sets, and a step then takes four times as
    # long. The second splits one operation among cores that other batches are already using.
    # The third fails on a barrier in a loop over very small arrays.
    "xla_disable_hlo_passes": (
        "cse_barrier_expander,cpu-parallel-task-assigner,small-while-loop-hoisting"
    ),
    # On arrays as small as ours the library kernels beat XLA's own only at matrix products.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_prefer_vector_width": 512,
}
_FOR_SMALL_LOOPS = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_use_fusion_emitters": False,
}

# A loop whose body touches fewer bytes than this becomes one kernel. That makes the gradient of a
# weekly assessment twenty times as fast. XLA takes it only from the environment, when it starts.
_SMALL_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=200000"


@functools.cache
def _configure() -> None:
    # Cores are filled with whole batches, from Python threads. XLA keeps a thread for each core:
    # with only one, every batch ends up waiting for it.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    if jax.config.jax_compilation_cache_dir is None:  # type: ignore[attr-defined]
        with contextlib.suppress(OSError, RuntimeError):
            # A cluster's nodes share a home folder, and code for one CPU can crash another.
            features = repr(np.show_config("dicts").get("SIMD Extensions")).encode()
            folder = cache_folder() / f"compiled-{hashlib.sha256(features).hexdigest()[:8]}"
            folder.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if not (flags := os.environ.get("XLA_FLAGS", "")).count("xla_backend_extra_options"):
        os.environ["XLA_FLAGS"] = f"{flags} {_SMALL_LOOPS}".strip()


@functools.cache
def _compiler_options(small_loops: bool) -> dict[str, object]:
    """Those of our options that this version of XLA accepts. They change speed, not results."""
    wanted = _CPU_OPTIONS | (_FOR_SMALL_LOOPS if small_loops else {})
    accepted = {}
    for name, value in wanted.items() if jax.default_backend() == "cpu" else []:
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda x: once(x + 1) * 2, compiler_options={name: value})(1.0)
            accepted[name] = value
    return accepted


def make_room() -> None:
    """Before compiling. Each kernel takes memory mappings, and XLA crashes when they run out.

    Code that is dropped and needed again comes back from the cache on disk.
    """
    if share_of_mappings_used() > 0.5:
        jax.clear_caches()
        gc.collect()


def compiled(function: Callable[P, T], small_loops: bool = False) -> Callable[P, T]:
    """`equinox.filter_jit` with our compiler options, which are probed at the first call.

    Threads that meet a new structure take turns, so that it is compiled once. `small_loops` is
    for work on one replicate at a time, such as a fit. Called from code that is being traced, it
    becomes part of that code.
    """
    turn, seen = threading.Lock(), set()

    @functools.cache
    def jitted() -> Callable[P, T]:
        options = _compiler_options(small_loops)
        return eqx.filter_jit(function, compiler_options=options)  # type: ignore[call-overload]

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        leaves, structure = jax.tree.flatten((args, kwargs))
        if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return function(*args, **kwargs)
        key = hash((structure, *(x.shape if eqx.is_array(x) else x for x in leaves)))
        if key not in seen:
            with turn:
                if key not in seen:
                    make_room()
                    result = jitted()(*args, **kwargs)
                    seen.add(key)
                    return result
        return jitted()(*args, **kwargs)

    return call


@contextlib.contextmanager
def computing(single: bool = False) -> Iterator[None]:
    """The context of all JAX work. Precision is set for this thread, not for the user's program."""
    _configure()
    with jax.enable_x64(not single):
        yield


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
