"""A fishery's reference points, without a projection."""

import functools
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from mse.commands.study import folders
from mse.commands.study import reference_tables as tables
from mse.commands.study.loading import load_model
from mse.config.jobs import Job
from mse.engine import runtime
from mse.engine.batching import widen
from mse.engine.model import OperatingModel, Outputs
from mse.engine.simulation import batch_width, check_reference_points
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.operating_models.fishery import Fishery
from mse.operating_models.reference_points.dynamic_mey import best_path
from mse.operating_models.without_noise import effort_paths, steady_catch_rates
from mse.store.spreadsheet import write_csv

_MOST_DRAWS = 10_000

FILES = {
    "points": "reference_points.csv",
    "curves": "equilibrium_curves.csv",
    "catch_rates": "catch_rates.csv",
    "dynamic_mey": "dynamic_mey.csv",
}

_catch_rates = runtime.compiled(steady_catch_rates)
_effort_paths = runtime.compiled(effort_paths)


@runtime.compiled
def _equilibria(model: OperatingModel, width: int) -> Outputs:
    return widen(model.equilibria(), width)


class ReferencePoints:
    """This has a method for each of `FILES`. All but `points` are at the median parameters."""

    def __init__(self, job: Job) -> None:
        draws = min(job.settings.replicates, _MOST_DRAWS)
        self._sampler, self._labels, _ = load_model(job, draws)
        median = self._sampler.at_medians()
        if not isinstance(median, Fishery):
            raise InputError("operating_model is not a fishery, so it has no reference points.")
        self._median = median
        self._draws = draws if self._sampler.varying else 0

    @property
    def available(self) -> list[str]:
        wanted = self._median.dynamic_mey is not None
        return [name for name in FILES if wanted or name != "dynamic_mey"]

    def points(self) -> pd.DataFrame:
        drawn = None
        if self._draws:
            width = batch_width(self._median)
            ranges = [range(first, first + width) for first in range(0, self._draws, width)]
            batches = [self._solve(self._sampler.draw(one), width) for one in ranges]
            drawn = jax.tree.map(lambda *x: np.concatenate(x, -1)[..., : self._draws], *batches)
        central, species = self._central, self._labels["species"]
        return tables.points_table(
            central, drawn and self._checked(drawn), species, self._median.units
        )

    def curves(self) -> pd.DataFrame:
        return tables.curves_table(self._central, self._labels["species"])

    def catch_rates(self) -> pd.DataFrame:
        with runtime.computing():
            rates = self._checked(jax.device_get(_catch_rates(self._median)))
        return tables.catch_rates_table(rates, self._labels, self._median.units)

    def dynamic_mey(self) -> pd.DataFrame:
        model, first = self._median, self._labels["history_year"][-1] + 1
        if model.dynamic_mey is None:
            raise InputError(
                "operating_model.dynamic_mey is not set. "
                "Give it a key, such as +operating_model.dynamic_mey.free_years=7."
            )
        with runtime.computing():
            time = SimulationTime.start(0, range(1), first)
            paths, quotas, checks = _effort_paths(model, model.dynamic_mey, time)
            self._checked(jax.device_get(checks))
            path = best_path(paths, quotas)
        return tables.path_table(path, first, self._labels, self._median.units)

    @functools.cached_property
    def _central(self) -> dict[str, np.ndarray]:
        """The points at the medians, solved at the draws' width so that both compile as one."""
        width = batch_width(self._median) if self._draws else 1
        medians = {key: np.repeat(value, width) for key, value in self._sampler.medians().items()}
        return self._checked(self._solve(medians, width))

    def _solve(self, drawn: dict[str, np.ndarray], width: int) -> dict[str, np.ndarray]:
        with runtime.computing():
            return jax.device_get(_equilibria(self._sampler.realise(drawn), width))

    def _checked(self, outputs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        by_replicate = {name: np.moveaxis(x, -1, 0) for name, x in outputs.items()}
        check_reference_points(by_replicate, self._labels, 0)
        return outputs


def execute(job: Job, output: Path) -> dict[str, pd.DataFrame]:
    """Write every table that the fishery has, and return them by name."""
    fishery = ReferencePoints(job)
    folders.claim(output, job.settings.overwrite, list(FILES.values()))
    found = {name: getattr(fishery, name)() for name in fishery.available}
    for name, file in FILES.items():
        if name in found:
            write_csv(found[name], output / file)
        else:
            (output / file).unlink(missing_ok=True)
    return found
