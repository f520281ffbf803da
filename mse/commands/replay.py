"""A fishery's history beside its counterfactual."""

from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from mse.commands.study import folders
from mse.commands.study.loading import load_model
from mse.config.jobs import Job
from mse.engine import runtime
from mse.engine.batching import widen
from mse.engine.simulation import batch_width, check_reference_points
from mse.engine.time import SimulationTime
from mse.errors import InputError, SimulationError
from mse.operating_models.fishery import Fishery
from mse.store import variables
from mse.store.spreadsheet import write_csv

FILE = "replay.csv"


@runtime.compiled
def _replayed(model: Fishery, time: SimulationTime) -> Any:
    return widen(model.replayed(time), time.width)


class Replay:
    def __init__(self, job: Job) -> None:
        self._settings = job.settings
        self._sampler, self._labels, _ = load_model(job, job.settings.replicates)
        if getattr(self._sampler.part, "counterfactual", None) is None:
            raise InputError(
                "operating_model.counterfactual is not set. "
                "Give it a key, such as +operating_model.counterfactual.effort_factor=0.8."
            )

    def table(self) -> pd.DataFrame:
        """Means over the replicates, and the 5% and 95% points of their differences."""
        count, width = self._settings.replicates, batch_width(self._sampler.part)
        batches = [self._batch(range(first, first + width)) for first in range(0, count, width)]
        actual, other = jax.tree.map(lambda *x: np.concatenate(x, -1)[..., :count], *batches)
        names = ("effort", "catch", "biomass", "spawning", "spawning_ratio", "profit")
        rows = pd.concat([self._rows(name, actual[name], other[name]) for name in names])
        return rows.sort_values("year", kind="stable", ignore_index=True)

    def _batch(self, replicates: range) -> Any:
        time = SimulationTime.start(
            self._settings.seed, replicates, self._labels["history_year"][-1] + 1
        )
        with runtime.computing():
            model: Any = self._sampler.realise(self._sampler.draw(replicates))
            checks, *both = jax.device_get(_replayed(model, time))
        wanted = self._settings.replicates - replicates.start
        checks = {name: np.moveaxis(x, -1, 0)[:wanted] for name, x in checks.items()}
        check_reference_points(checks, self._labels, replicates.start)
        return both

    def _rows(self, name: str, actual: np.ndarray, other: np.ndarray) -> pd.DataFrame:
        if not np.isfinite(other - actual).all():
            raise SimulationError(f"{name} is not finite in the replay. Look for an extreme value.")
        species = self._labels["species"] if actual.ndim > 2 else ("all",)
        index = pd.MultiIndex.from_product([self._labels["history_year"], species])
        actual, other = (x.reshape(len(index), -1) for x in (actual, other))
        low, high = np.quantile(other - actual, [0.05, 0.95], axis=1)
        return pd.DataFrame(
            {
                "year": index.get_level_values(0),
                "species": index.get_level_values(1),
                "quantity": name,
                "unit": variables.lookup(name).units.format(**self._sampler.part.units),
                "actual": actual.mean(1),
                "counterfactual": other.mean(1),
                "difference": (other - actual).mean(1),
                "difference_p05": low,
                "difference_p95": high,
            }
        )


def execute(job: Job, output: Path) -> pd.DataFrame:
    """Write the table of the replay, and return it."""
    replay = Replay(job)
    folders.claim(output, job.settings.overwrite, [FILE])
    write_csv(table := replay.table(), output / FILE)
    return table
