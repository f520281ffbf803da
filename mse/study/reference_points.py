"""A fishery's reference points, without a projection."""

import jax
import numpy as np
import pandas as pd

from mse.config.jobs import Job
from mse.engine import runtime
from mse.engine.batching import widen
from mse.engine.model import OperatingModel, Outputs
from mse.engine.simulation import BATCH_WIDTH, check_reference_points
from mse.results.equilibria import curves_table, points_table
from mse.study.loading import load_model

_MOST_DRAWS = 10_000


@runtime.compiled
def _equilibria(model: OperatingModel, width: int) -> Outputs:
    return widen(model.equilibria(), width)


def reference_points(job: Job) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of points, and that of the equilibrium curves."""
    model, labels, _ = load_model(job)
    count = min(job.settings.replicates, _MOST_DRAWS) if model.varying else 0
    width = BATCH_WIDTH if count else 1
    draws = [{key: np.repeat(value, width) for key, value in model.medians().items()}]
    draws += [model.draw(range(first, first + width)) for first in range(0, count, width)]
    with runtime.computing():
        central, *batches = (jax.device_get(_equilibria(model.realise(x), width)) for x in draws)
    drawn = None
    if batches:
        drawn = jax.tree.map(lambda *parts: np.concatenate(parts, -1)[..., :count], *batches)
    for outputs in filter(None, [central, drawn]):
        check_reference_points({name: x.T for name, x in outputs.items()}, labels, 0)
    species, units = labels["species"], model.part.units
    return points_table(central, drawn, species, units), curves_table(central, species)
