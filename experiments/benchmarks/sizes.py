"""Time the engine beside the NumPy implementations of the size-structured fisheries, in one run.

    python -m experiments.benchmarks.sizes [replicates] [years]

In a whole job both find each replicate's MSY, calibrate its history and project, in float64,
without writing the results. The engine also finds the economic and joint reference points, and
produces more variables. For a projection alone, both start from the end of the history.
"""

import sys
import time
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from experiments.benchmarks.timing import TURNS, empty_cache, run_engine, seconds
from mse.engine.shared_starts import SharedStarts
from mse.engine.simulation import Simulation
from mse.machine import cores
from tests.oracles import numpy_eastern_king_prawn, numpy_inputs, numpy_npf_mixed
from tests.oracles import numpy_size_inputs as inputs


class Case(NamedTuple):
    overrides: list[str]
    model: ModuleType
    parameters: Callable[[Any], Any]
    # NumPy runs in chunks that fit the cache, and each stage is credited with its best size.
    chunks: tuple[int, ...]


CASES = {
    "eastern_king_prawn": Case(
        ["procedure=eastern_king_prawn/6_e_msy_cpue_msy"],
        numpy_eastern_king_prawn,
        inputs.king_prawn,
        (25, 50, 100, 250),
    ),
    "npf_mixed": Case(
        ["procedure=constant_effort", "procedure.effort=8000"],
        numpy_npf_mixed,
        inputs.npf_mixed,
        (250, 500, 1000, 5000),
    ),
}


def run_numpy(case: Case, simulation: Simulation, chunk: int) -> np.ndarray:
    """Seconds for the reference points, the history and the projection."""
    spent, points, options = np.zeros(3), None, inputs.controls(simulation)
    for first in range(0, simulation.replicates, chunk):
        replicates = range(first, min(first + chunk, simulation.replicates))
        config = inputs.drawn(simulation, replicates)
        p, draw = case.parameters(config), inputs.generator_draws(config, first, len(replicates))
        clock = [time.perf_counter()]
        if points is None or simulation.model.varying:
            points = case.model.reference_points(p)
        clock.append(time.perf_counter())
        state, *_ = case.model.history(p, points, draw)
        clock.append(time.perf_counter())
        case.model.project(p, points, state, draw, simulation.years, **options)
        spent += np.diff([*clock, time.perf_counter()])
    return spent


def engine_seconds(simulation: Simulation) -> float:
    """The first turn compiles, or else keeps the histories that the others start from."""
    return min(seconds(lambda: run_engine(simulation, cores())) for _ in range(TURNS + 1))


def measure(
    fishery: str, uncertainty: bool = True, replicates: int = 1000, years: int = 10
) -> dict[str, tuple[float, float]]:
    """Give the seconds of the engine and of NumPy, by job."""
    case = CASES[fishery]
    overrides = [f"operating_model={fishery}", *case.overrides, f"replicates={replicates}"]
    overrides += [f"years={years}", f"uncertainty={str(uncertainty).lower()}"]
    simulation = numpy_inputs.simulation(overrides)
    simulation.starts = None
    chunks = {min(chunk, replicates) for chunk in case.chunks}
    stages = np.min([run_numpy(case, simulation, chunk) for chunk in chunks], axis=0)
    whole = engine_seconds(simulation), stages.sum()
    if not uncertainty:
        return {"whole, no uncertainty": whole}
    simulation.starts = SharedStarts()
    return {"whole": whole, "projection alone": (engine_seconds(simulation), stages[-1])}


def main(replicates: int = 1000, years: int = 10) -> None:
    print(f"{replicates:,} replicates, {years} years; the engine on {cores()} cores\n")
    print("| fishery | job | engine (s) | NumPy (s) | ratio |")
    print("| --- | --- | ---: | ---: | ---: |")
    for fishery in CASES:
        for uncertainty in (True, False):
            for job, (ours, theirs) in measure(fishery, uncertainty, replicates, years).items():
                figures = f"{ours:.2f} | {theirs:.2f} | {theirs / ours:.1f}"
                print(f"| `{fishery}` | {job} | {figures} |", flush=True)


if __name__ == "__main__":
    with empty_cache():
        main(*map(int, sys.argv[1:]))
