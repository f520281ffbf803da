"""A fishery's history beside its counterfactual."""

import itertools
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from mse.commands.study import folders
from mse.commands.study.loading import load_model
from mse.config.jobs import Job
from mse.engine import runtime
from mse.engine.batching import widen
from mse.engine.devices import width_on_a_cpu
from mse.engine.model import Outputs
from mse.engine.simulation import check_reference_points
from mse.engine.time import SimulationTime
from mse.errors import InputError, SimulationError
from mse.operating_models.fishery import Fishery
from mse.store import variables
from mse.store.spreadsheet import write_csv

FILE = "replay.csv"
_QUANTITIES = ("effort", "catch", "biomass", "spawning", "spawning_ratio", "profit")


@runtime.compiled
def _replayed(model: Fishery, time: SimulationTime) -> tuple[Outputs, ...]:
    return widen(model.replayed(time), time.width)


class Replay:
    def __init__(self, job: Job) -> None:
        runtime.new_session()
        self._settings = job.settings
        self._sampler, self._labels, _ = load_model(job, job.settings.replicates)
        if getattr(self._sampler.part, "counterfactual", None) is None:
            raise InputError(
                "operating_model.counterfactual is not set. "
                "Give it a key, such as +operating_model.counterfactual.effort_factor=0.8."
            )

    def table(self) -> pd.DataFrame:
        """Tabulate the means over the replicates, and the 5% and 95% points of the differences."""
        count, width = self._settings.replicates, width_on_a_cpu(self._sampler.part.cells)
        batches = [self._batch(range(first, first + width)) for first in range(0, count, width)]
        checks, *both = jax.tree.map(lambda *x: np.concatenate(x, -1)[..., :count], *batches)
        by_replicate = {name: np.moveaxis(x, -1, 0) for name, x in checks.items()}
        check_reference_points(by_replicate, self._labels, 0)
        rows = pd.concat([self._rows(name, *(one[name] for one in both)) for name in _QUANTITIES])
        return rows.sort_values("year", kind="stable", ignore_index=True)

    def _batch(self, replicates: range) -> tuple[Outputs, ...]:
        first_year = self._labels["history_year"][-1] + 1
        time = SimulationTime.start(self._settings.seed, replicates, first_year)
        with runtime.computing():
            model = self._sampler.realise(self._sampler.draw(replicates))
            assert isinstance(model, Fishery)
            return jax.device_get(_replayed(model, time))

    def _rows(self, name: str, actual: np.ndarray, other: np.ndarray) -> pd.DataFrame:
        if not np.isfinite(other - actual).all():
            raise SimulationError(f"{name} is not finite in the replay. Look for an extreme value.")
        species = self._labels["species"] if actual.ndim > 2 else ("all",)
        cells = itertools.product(self._labels["history_year"], species)
        rows = pd.DataFrame(cells, columns=["year", "species"])
        actual, other = (x.reshape(len(rows), -1) for x in (actual, other))
        return rows.assign(
            quantity=name,
            unit=variables.lookup(name).units.format(**self._sampler.part.units),
            actual=actual.mean(1),
            counterfactual=other.mean(1),
            difference=(other - actual).mean(1),
            difference_p05=np.quantile(other - actual, 0.05, axis=1),
            difference_p95=np.quantile(other - actual, 0.95, axis=1),
        )


def execute(job: Job, output: Path) -> pd.DataFrame:
    """Write the table of the replay, and return it."""
    replay = Replay(job)
    folders.claim(output, job.settings.overwrite, [FILE])
    write_csv(table := replay.table(), output / FILE)
    return table
