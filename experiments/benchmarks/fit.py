"""Time the Moreton Bay fit, once compiled, against SciPy's least squares on a NumPy model.

    MSE_REFERENCE_DATA=FOLDER python -m experiments.benchmarks.fit

Both start from the same values, and are timed in turn.
"""

import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mse.commands import fit as fitting
from mse.config.fit import fit_config
from mse.config.library import Library
from mse.engine import runtime
from mse.inference.starting import starting_points
from tests.oracles.numpy_moreton_bay import MoretonBay

REPEATS = 15


def timed(function: Callable[[], float]) -> tuple[float, float]:
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def main() -> None:
    folder = Path(os.environ["MSE_REFERENCE_DATA"])
    config = fit_config("moreton_bay", [], Library())
    settings = fitting.read_settings(
        config | {"data": str(folder / "moreton_bay_tiger_weekly.csv")}
    )
    baseline = MoretonBay(folder)
    with runtime.computing():
        assessment, _, problem = fitting.prepare(settings)
        start = starting_points(problem, settings, assessment.starts())[0]
        values = problem.at(start).values
        angle = 2 * np.pi * (values["recruitment_peak"] - 0.5) / 52 - np.pi
        logged = [values["q"], *[1000 * values["initial_biomass"]] * 2]
        logged += [values["recruitment_concentration"], np.exp(angle), 1e6 * values["recruitment"]]

        runs = {
            "SciPy and NumPy": lambda: baseline.nll(baseline.fit(np.log(np.concatenate(logged)))),
            "mse, with the Hessian": lambda: float(problem.minimise(start).value),
        }
        for run in runs.values():
            run()
        rounds = [{name: timed(run) for name, run in runs.items()} for _ in range(REPEATS)]
    for name in runs:
        seconds = statistics.median(one[name][1] for one in rounds)
        ratios = sorted(one["SciPy and NumPy"][1] / one[name][1] for one in rounds)
        print(
            f"{name}: nll {rounds[0][name][0]:.3f} in {1000 * seconds:.0f} ms, "
            f"{statistics.median(ratios):.1f} times as fast ({ratios[0]:.1f} to {ratios[-1]:.1f})"
        )


if __name__ == "__main__":
    main()
