"""How JAX is set up for simulations: double precision, one batch to a core, a compilation cache."""

import contextlib
import functools
import os
from collections.abc import Iterator
from pathlib import Path

import jax


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _configure() -> None:
    # Cores are filled with whole batches, from Python threads. XLA's own threads would only slow
    # each batch down. Both settings are read when JAX first computes something.
    os.environ.setdefault("PJRT_NPROC", "1")
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    if jax.config.jax_compilation_cache_dir is None:  # type: ignore[attr-defined]
        with contextlib.suppress(OSError, RuntimeError):
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mse"
            folder.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


@contextlib.contextmanager
def computing() -> Iterator[None]:
    """The context of all JAX work. Precision is set for this thread, not for the user's program."""
    _configure()
    with jax.enable_x64(True):
        yield
