"""Time the engine beside NumPy and Numba implementations of npf_tiger, in one run.

    python -m experiments.benchmarks.speed [replicates] [years]

All simulate the history and the projection with each replicate's own parameters. The engine also
finds each replicate's reference points, calibrates its history and produces more variables; the
others are handed the calibrated values for free, and write nothing.
"""

import dataclasses
import functools
import os
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import mse
from mse.commands.run import Study
from mse.engine.simulation import Simulation
from mse.machine import cores
from mse.store import durable
from tests.oracles import numba_npf, numpy_inputs, numpy_npf

CASES: dict[str, dict[str, float]] = {
    "constant_effort": {"effort": 6000},
    "constant_tac": {"tac": 2000},
    "catch_rate_trigger": {"effort": 6000, "threshold": 150},
}
# NumPy runs in chunks that fit the cache, and is credited with its best size.
CHUNKS = (1000, 2500, 5000)
TURNS, FEWER = 2, 10
PRECISIONS = ("float64", "float32")


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def run_engine(simulation: Simulation, threads: int) -> None:
    with ThreadPoolExecutor(threads) as pool:
        for _ in pool.map(simulation.batch, range(-(-simulation.replicates // simulation.width))):
            pass


def written(overrides: list[str]) -> float:
    """Seconds until the results are whole on the disk."""
    with (
        tempfile.TemporaryDirectory() as output,
        Study(numpy_inputs.jobs(overrides), Path(output), False) as study,
    ):
        return seconds(study.run)


def disk_alone(size: int) -> float:
    """Seconds to put this many bytes on the same disk, with nothing else to do."""
    piece = os.urandom(2**23)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, str(number)) for number in range(size // len(piece))]
        return sum(seconds(durable.write, path, piece) for path in paths)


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


def texts(procedure: str, replicates: int, years: int) -> list[str]:
    own = [f"procedure.{name}={value}" for name, value in CASES[procedure].items()]
    return [f"procedure={procedure}", f"replicates={replicates}", f"years={years}", *own]


def inputs_of(overrides: list[str]) -> numpy_npf.Parameters:
    calibrated = mse.run(overrides=overrides, keep=["history_scale", "s_unfished"])
    return numpy_inputs.parameters(numpy_inputs.simulation(overrides), calibrated)


def best_of(runs: dict[str, Callable[[], float]]) -> dict[str, float]:
    """They take turns, so that a busy moment falls on all alike."""
    turns = [{name: run() for name, run in runs.items()} for _ in range(TURNS)]
    return {name: min(turn[name] for turn in turns) for name in runs}


def main(replicates: int = 100_000, years: int = 20) -> None:
    few, options = texts("constant_effort", replicates // FEWER, years), CASES["constant_effort"]
    first = numpy_inputs.simulation(few)
    print(f"Compiling takes {seconds(first.batch, 0):.0f} s. The engine has {cores()} cores.")
    double, single = (mse.statistics(mse.run(overrides=few, precision=x)) for x in PRECISIONS)
    gap = (abs(single.value - double.value) / double.se)[double.se > 1e-6 * abs(double.value)]
    print(f"In float32, {len(gap)} statistics move by at most {gap.max():.1e} standard errors.\n")
    some = inputs_of(few)
    chunk = min(CHUNKS, key=lambda chunk: seconds(run_numpy, some, years, options, chunk))
    numba_npf.run(some, 1, options["effort"], 1)

    overrides = texts("constant_effort", replicates, years)
    inputs, simulation = inputs_of(overrides), numpy_inputs.simulation(overrides)
    times = best_of(
        {
            "NumPy, one core": lambda: seconds(run_numpy, inputs, years, options, chunk),
            "Numba, one core": lambda: seconds(numba_npf.run, inputs, years, options["effort"], 1),
            "`mse`, one core": lambda: seconds(run_engine, simulation, 1),
            "`mse`": lambda: seconds(run_engine, simulation, cores()),
            "`mse`, written": lambda: written(overrides),
            "`mse`, written, float32": lambda: written([*overrides, "precision=float32"]),
        }
    )
    print(f"| {replicates:,} replicates × {years} years | time (s) | times NumPy's speed |")
    print("| --- | ---: | ---: |")
    for name, taken in times.items():
        print(f"| {name} | {taken:.1f} | {times['NumPy, one core'] / taken:.1f} |", flush=True)
    print(f"\nThe disk alone takes {disk_alone(2 * 10**9) / 2:.1f} s for each GB.")
    for procedure, own in list(CASES.items())[1:]:
        simulation = numpy_inputs.simulation(texts(procedure, replicates // FEWER, years))
        simulation.batch(0)
        runs = {
            "engine": functools.partial(seconds, run_engine, simulation, cores()),
            "NumPy": functools.partial(seconds, run_numpy, some, years, own, chunk),
        }
        times = best_of(runs)
        print(f"Under {procedure}, unwritten: {times['NumPy'] / times['engine']:.1f} times NumPy.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["XDG_CACHE_HOME"] = empty_cache
        main(*map(int, sys.argv[1:]))
