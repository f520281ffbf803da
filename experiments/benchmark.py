"""Time the engine beside the NumPy implementation of npf_tiger, in one run.

    python experiments/benchmark.py [replicates] [years]

Both simulate the history and the projection in float64, with each replicate's own parameters, and
produce the annual results a batch at a time, without writing them. The engine also finds each
replicate's reference points, calibrates its history and produces more variables; NumPy is handed
the calibrated values for free.
"""

import dataclasses
import os
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy_inputs
import numpy_npf

import mse
from mse.engine.simulation import Simulation
from mse.machine import cores

CASES: dict[str, dict[str, float]] = {
    "constant_effort": {"effort": 6000},
    "constant_tac": {"tac": 2000},
    "catch_rate_trigger": {"effort": 6000, "threshold": 150},
}
# NumPy runs in chunks that fit the cache, and is credited with its best size.
CHUNKS = (1000, 2500, 5000)
REPEATS = 3


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def run_engine(simulation: Simulation) -> float:
    """Seconds for every batch, one to a core."""

    def run() -> None:
        with ThreadPoolExecutor(cores()) as pool:
            for _ in pool.map(
                simulation.batch, range(-(-simulation.replicates // simulation.width))
            ):
                pass

    return min(seconds(run) for _ in range(REPEATS))


def run_numpy(
    inputs: numpy_npf.Parameters, years: int, options: dict[str, float], chunk: int
) -> None:
    varying = ("steepness", "unfished_recruitment", "history_scale")
    for first in range(0, inputs.history_scale.shape[1], chunk):
        own = {name: getattr(inputs, name)[:, first : first + chunk] for name in varying}
        part, count = dataclasses.replace(inputs, **own), own["history_scale"].shape[1]
        draw = numpy_npf.generator_draws(first, count)
        state, _ = numpy_npf.history(part, draw, count)
        numpy_npf.project(part, state, draw, years, **options)


def measure(procedure: str, replicates: int, years: int) -> tuple[float, float, float]:
    """Seconds to compile, for the engine to run, and for NumPy to run."""
    options = CASES[procedure]
    overrides = [f"procedure={procedure}", f"replicates={replicates}", f"years={years}"]
    overrides += [f"procedure.{name}={value}" for name, value in options.items()]
    simulation = numpy_inputs.simulation(overrides)
    compiling = seconds(simulation.batch, 0) - seconds(simulation.batch, 0)
    engine = run_engine(simulation)
    inputs = numpy_inputs.parameters(simulation, mse.run(overrides=overrides))
    baseline = min(seconds(run_numpy, inputs, years, options, chunk) for chunk in CHUNKS)
    return compiling, engine, baseline


def main(replicates: int = 20_000, years: int = 20) -> None:
    print(f"{replicates:,} replicates, {years} years; the engine on {cores()} cores\n")
    print("| procedure | compiling (s) | engine (s) | NumPy (s) | ratio |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for procedure in CASES:
        compiling, engine, baseline = measure(procedure, replicates, years)
        figures = f"{compiling:.1f} | {engine:.2f} | {baseline:.2f} | {baseline / engine:.1f}"
        print(f"| `{procedure}` | {figures} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["XDG_CACHE_HOME"] = empty_cache
        main(*map(int, sys.argv[1:]))
