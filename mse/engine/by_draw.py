"""Running a fishery's history for its best estimate and for each of its draws."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import jax
import numpy as np
from jaxtyping import ArrayLike, PyTree

from mse.engine import runtime
from mse.engine.devices import width_on_a_cpu
from mse.engine.model import OperatingModel
from mse.engine.time import SimulationTime
from mse.schema.sampling import Sampler

M = TypeVar("M", bound=OperatingModel)


def best_and_draws(sampler: Sampler[M], count: int) -> dict[str, np.ndarray]:
    """Give each uncertain parameter's best value, and then those of `count` replicates."""
    best = sampler.medians()
    return {key: np.append(best[key], x) for key, x in sampler.draw(range(count)).items()}


def by_draw(
    function: Callable[[M, SimulationTime, ArrayLike], object],
    sampler: Sampler[M],
    drawn: Mapping[str, np.ndarray],
    count: int,
    seed: int,
    year: int,
) -> PyTree[np.ndarray]:
    """Call `function` in batches, and join its arrays along their last axis, the best first.

    `drawn` is as `best_and_draws` gives it, and `year` is the projection's first.
    The function's third argument says whether the batch is the best estimate's.
    """
    width = min(width_on_a_cpu(sampler.part.cells), max(count, 1))
    batches = []
    for first in [None, *range(0, count, width)]:
        own = range(first or 0, (first or 0) + width)
        rows = np.zeros(width, int) if first is None else 1 + np.array(own) % count
        model = sampler.realise({key: values[rows] for key, values in drawn.items()})
        with runtime.computing():
            found = function(model, SimulationTime.start(seed, own, year), np.array(first is None))
            batches.append(jax.device_get(found))
    return jax.tree.map(
        lambda best, *others: np.concatenate([best[..., :1], *others], -1)[..., : count + 1],
        *batches,
    )
