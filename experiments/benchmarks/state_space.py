"""Time SAM's likelihood and its gradient as the years grow, on the example's data repeated.

python -m experiments.benchmarks.state_space
"""

import dataclasses
import time

import jax
import numpy as np

from mse.commands.fit import read_settings
from mse.config.fit import fit_config
from mse.config.library import Library
from mse.engine import runtime
from mse.inference.objective import FitObjective, Problem
from mse.inference.parameters import Space
from mse.procedures.assessments.files.age_file import AgeFile
from mse.procedures.assessments.state_space_age import StateSpaceAge

CALLS = 30


def milliseconds(file: AgeFile, repeats: int) -> tuple[int, float]:
    """Give the years, and the CPU time of one evaluation from states that are already close."""
    data = jax.tree.map(lambda x: np.concatenate([x] * repeats) if np.ndim(x) else x, file.data)
    model = StateSpaceAge().read(dataclasses.replace(file, data=data))
    space, years = Space.of(model.parameters(), {}, {}, False), len(model.labels["year"])
    start = space.vector({})
    model = runtime.compiled(StateSpaceAge.starting_from)(
        model, space.values(start)[0], np.ones(years)
    )
    problem = Problem(FitObjective(model, space), model.parameters(), years, model.labels)
    assert np.isfinite(problem.gradient(start)[0])
    began = time.process_time()
    for _ in range(CALLS):
        problem.gradient(start)
    return years, 1000 * (time.process_time() - began) / CALLS


if __name__ == "__main__":
    config = fit_config({"kind": "state_space_age", "data": "example"}, [], Library())
    with runtime.computing():
        for count in 1, 3, 10:
            print(
                "{} years: {:.1f} ms".format(
                    *milliseconds(AgeFile.of(read_settings(config)), count)
                )
            )
