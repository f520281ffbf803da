"""The engine beside NumPy and Numba implementations of npf_tiger.

    python -m experiments.benchmarks.bulk [replicates]

All simulate the history and the projection with each replicate's own parameters. The engine also
finds each replicate's reference points, calibrates its history and produces more variables; the
others are handed the calibrated values for free, and write nothing.
"""

import dataclasses
import functools
import sys
import time

import mse
from experiments.benchmarks.timing import best_of, command_seconds, empty_cache, run_engine, seconds
from mse.machine import cores
from tests.oracles import numba_npf, numpy_inputs, numpy_npf

CASES: dict[str, dict[str, float]] = {
    "constant_effort": {"effort": 6000},
    "constant_tac": {"tac": 2000},
    "catch_rate_trigger": {"effort": 6000, "threshold": 150},
}
# NumPy runs in chunks that fit the cache, and is credited with its best size.
CHUNKS = (1000, 2500, 5000)
YEARS, FEWER = 20, 10
PRECISIONS = ("float64", "float32")


def run_numpy(inputs: numpy_npf.Parameters, options: dict[str, float], chunk: int) -> None:
    varying = ("steepness", "unfished_recruitment", "history_scale")
    for first in range(0, inputs.history_scale.shape[1], chunk):
        own = {name: getattr(inputs, name)[:, first : first + chunk] for name in varying}
        part, count = dataclasses.replace(inputs, **own), own["history_scale"].shape[1]
        draw = numpy_npf.generator_draws(first, count)
        state, _ = numpy_npf.history(part, draw, count)
        numpy_npf.project(part, state, draw, YEARS, **options)


def texts(procedure: str, replicates: int) -> list[str]:
    own = [f"procedure.{name}={value}" for name, value in CASES[procedure].items()]
    return [f"procedure={procedure}", f"replicates={replicates}", f"years={YEARS}", *own]


def inputs_of(overrides: list[str]) -> numpy_npf.Parameters:
    calibrated = mse.run(overrides=overrides, keep=["history_scale", "s_unfished"])
    return numpy_inputs.parameters(numpy_inputs.simulation(overrides), calibrated)


def best_chunk(inputs: numpy_npf.Parameters, options: dict[str, float]) -> int:
    return min(CHUNKS, key=lambda chunk: seconds(lambda: run_numpy(inputs, options, chunk)))


def constant_effort(replicates: int) -> dict[str, float]:
    """Give the seconds of each way to do the same job. `speed.py` prints these."""
    few, overrides = (texts("constant_effort", n) for n in (replicates // FEWER, replicates))
    options, some = CASES["constant_effort"], inputs_of(few)
    chunk = best_chunk(some, options)
    numba_npf.run(some, 1, options["effort"], 1)
    mse.run(overrides=few, precision="float32")
    inputs, simulation = inputs_of(overrides), numpy_inputs.simulation(overrides)
    numba = functools.partial(numba_npf.run, inputs, YEARS, options["effort"], 1)
    return best_of(
        {
            "NumPy": lambda: seconds(lambda: run_numpy(inputs, options, chunk)),
            "float64": lambda: command_seconds("run", *overrides),
            "float32": lambda: command_seconds("run", *overrides, "precision=float32"),
            "unwritten": lambda: seconds(lambda: run_engine(simulation, cores())),
            "CPU": lambda: seconds(lambda: run_engine(simulation, 1), time.process_time),
            "Numba": lambda: seconds(numba, time.process_time),
        }
    )


def against_numpy(procedure: str, inputs: numpy_npf.Parameters, replicates: int) -> float:
    simulation, options = numpy_inputs.simulation(texts(procedure, replicates)), CASES[procedure]
    simulation.batch(0)
    chunk = best_chunk(inputs, options)
    times = best_of(
        {
            "engine": lambda: seconds(lambda: run_engine(simulation, cores())),
            "NumPy": lambda: seconds(lambda: run_numpy(inputs, options, chunk)),
        }
    )
    return times["NumPy"] / times["engine"]


def main(replicates: int = 10_000) -> None:
    overrides = texts("constant_effort", replicates)
    double, single = (mse.statistics(mse.run(overrides=overrides, precision=x)) for x in PRECISIONS)
    gap = (abs(single.value - double.value) / double.se)[double.se > 1e-6 * abs(double.value)]
    print(f"In float32, {len(gap)} statistics move by at most {gap.max():.1e} standard errors.")
    inputs = inputs_of(overrides)
    for procedure in list(CASES)[1:]:
        ratio = against_numpy(procedure, inputs, replicates)
        print(f"Under {procedure}, unwritten: {ratio:.1f} times as fast as NumPy.")


if __name__ == "__main__":
    with empty_cache():
        main(*map(int, sys.argv[1:]))
