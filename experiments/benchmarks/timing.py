"""What the benchmarks share: a clock, turns, and a cache of their own."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

from mse.engine.simulation import Simulation

TURNS = 2


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    start = clock()
    work()
    return clock() - start


def best_of(runs: Mapping[str, Callable[[], float]], turns: int = TURNS) -> dict[str, float]:
    """They take turns, so that a busy moment falls on all alike."""
    taken = [{name: run() for name, run in runs.items()} for _ in range(turns)]
    return {name: min(turn[name] for turn in taken) for name in runs}


def run_engine(simulation: Simulation, threads: int) -> None:
    with ThreadPoolExecutor(threads) as pool:
        for _ in pool.map(simulation.batch, range(-(-simulation.replicates // simulation.width))):
            pass


def python_seconds(*arguments: str, **environment: str) -> float:
    """Time a new Python process from start to end, in an empty folder that is then removed."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command, variables = [sys.executable, *arguments], os.environ | environment
        ended = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
        taken = time.perf_counter() - start
    if ended.returncode:
        raise SystemExit(f"{' '.join(arguments)} failed: {ended.stderr}")
    return taken


def command_seconds(*arguments: str, **environment: str) -> float:
    return python_seconds("-m", "mse", *arguments, **environment)


@contextlib.contextmanager
def empty_cache() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, XDG_CACHE_HOME=cache):
        yield
