"""A fishery's reference points, without a projection."""

import functools
from collections.abc import Iterable
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mse.commands import stochastic_points
from mse.commands.study import folders
from mse.commands.study.loading import load_model
from mse.config.jobs import Job
from mse.config.reference_points import StochasticSettings
from mse.engine import runtime
from mse.engine.batching import widen
from mse.engine.devices import width_on_a_cpu
from mse.engine.model import OperatingModel, Outputs
from mse.engine.simulation import check_reference_points
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.operating_models.fishery import Fishery
from mse.operating_models.reference_points.dynamic_mey import best_path
from mse.operating_models.without_noise import effort_paths, steady_catch_rates
from mse.store.spreadsheet import write_tables
from mse.store.variables import REFERENCE

_MOST_DRAWS = 10_000
_OWN = "msy e_msy e_msy_standard s_msy f_msy mey e_mey s_mey s_unfished joint_s_msy joint_s_mey"
_JOINT = "msy e_msy s_msy mey e_mey s_mey profit_mey mey_variable e_mey_variable"

FILES = {
    "points": "reference_points.csv",
    "curves": "equilibrium_curves.csv",
    "catch_rates": "catch_rates.csv",
    "dynamic_mey": "dynamic_mey.csv",
    **stochastic_points.FILES,
}

_catch_rates = runtime.compiled(steady_catch_rates)
_effort_paths = runtime.compiled(effort_paths)


@runtime.compiled
def _equilibria(model: OperatingModel, width: int) -> Outputs:
    return widen(model.equilibria(), width)


class ReferencePoints:
    """This has a method for each deterministic table. All but `points` are at the medians."""

    def __init__(self, job: Job) -> None:
        runtime.new_session()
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
        return ["points", "curves", "catch_rates", *["dynamic_mey"] * wanted]

    def points(self) -> pd.DataFrame:
        """Tabulate the points at the median parameters, with their spread over any draws."""
        drawn = central = self._central
        if self._draws:
            width = width_on_a_cpu(self._median.cells)
            ranges = [range(first, first + width) for first in range(0, self._draws, width)]
            batches = [self._solve(self._sampler.draw(one), width) for one in ranges]
            drawn = jax.tree.map(lambda *x: np.concatenate(x, -1)[..., : self._draws], *batches)
            self._checked(drawn)

        def row(quantity: str, species: str, source: str, index: int | slice) -> tuple[object, ...]:
            picked = (outputs[source][index] for outputs in (central, drawn))
            value, spread = (x.reshape(-1, x.shape[-1]).sum(0) for x in picked)
            like = source.removesuffix("_variable")
            unit = REFERENCE[like].units if like in REFERENCE else "{currency}"
            low, high = np.quantile(spread, [0.05, 0.95])
            return quantity, species, value[0], low, high, unit.format(**self._median.units)

        species = enumerate(self._labels["species"])
        rows = [row(x, name, x, index) for index, name in species for x in _OWN.split()]
        rows += [row(x, "all", f"joint_{x}", slice(None)) for x in _JOINT.split()]
        return pd.DataFrame(rows, columns=["quantity", "species", "value", "p05", "p95", "unit"])

    def curves(self) -> pd.DataFrame:
        """Tabulate steady catch, SSB and profit against effort, until nothing is left to catch."""
        central, names = self._central, ("effort", "catch", "spawning", "profit")
        curves = {
            one: {name: central[f"curve_{name}"][index, :, 0] for name in names}
            for index, one in enumerate(self._labels["species"])
        }
        curves["all"] = {name: central[f"joint_curve_{name}"][:, 0] for name in names}
        tables = [pd.DataFrame({"species": one, **columns}) for one, columns in curves.items()]
        return pd.concat([x[: np.count_nonzero(x.catch) + 1] for x in tables], ignore_index=True)

    def catch_rates(self) -> pd.DataFrame:
        """Tabulate the steady catch rate at each joint point, in the steps and areas fished."""
        with runtime.computing():
            rates = self._checked(jax.device_get(_catch_rates(self._median)))
        axes, unit = ["step", "area"], f"kg / {self._median.units['effort']}"
        cells = pd.MultiIndex.from_product([self._labels[axis] for axis in axes], names=axes)
        points = {x: rates[f"catch_rate_{x}"].ravel() for x in ("msy", "mey_variable", "mey")}
        return pd.DataFrame(points, cells).dropna(subset="msy").assign(unit=unit).reset_index()

    def dynamic_mey(self) -> pd.DataFrame:
        """Tabulate the dynamic MEY by year, and then the values that belong to no year."""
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
            path, msy = best_path(paths)
            tac = np.asarray(jax.vmap(quotas.total)(path.catch))
        ratios = path.spawning / np.where(msy["spawning"] > 0, msy["spawning"], np.nan)
        fleets, species, units = self._labels["fleet"], self._labels["species"], model.units
        rows: list[tuple[object, ...]] = []

        def add(year: int | None, what: str, of: Iterable[str], x: ArrayLike, unit: str) -> None:
            pairs = zip(of, np.ravel(x), strict=True)
            rows.extend((year, what, name, value, unit) for name, value in pairs)

        for index, year in enumerate(range(first, first + len(path.effort))):
            add(year, "effort", fleets, path.effort[index], units["effort"])
            add(year, "tac", self._labels["quota"], tac[index], "t")
            add(year, "catch", species, path.catch[index].sum(1), "t")
            add(year, "spawning_ratio", species, ratios[index], "1")
            add(year, "profit", ["all"], path.profit[index], units["currency"])
        add(None, "npv", ["all"], path.npv, units["currency"])
        add(None, "e_msy", fleets, msy["effort"], units["effort"])
        add(None, "msy", species, msy["catch"], "t")
        add(None, "s_msy", species, msy["spawning"], REFERENCE["s_msy"].units)
        table = pd.DataFrame(rows, columns=["year", "quantity", "name", "value", "unit"])
        return table.astype({"year": "Int64"})

    @functools.cached_property
    def _central(self) -> dict[str, np.ndarray]:
        """The points at the medians, solved at the draws' width so that both compile as one."""
        width = width_on_a_cpu(self._median.cells) if self._draws else 1
        medians = {key: np.repeat(value, width) for key, value in self._sampler.medians().items()}
        return self._checked(self._solve(medians, width))

    def _solve(self, drawn: dict[str, np.ndarray], width: int) -> dict[str, np.ndarray]:
        with runtime.computing():
            return jax.device_get(_equilibria(self._sampler.realise(drawn), width))

    def _checked(self, outputs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        by_replicate = {name: np.moveaxis(x, -1, 0) for name, x in outputs.items()}
        check_reference_points(by_replicate, self._labels, 0)
        return outputs


def execute(job: Job, own: StochasticSettings, output: Path) -> dict[str, pd.DataFrame]:
    """Write every table that the fishery has, and return them by name."""
    fishery = ReferencePoints(job)
    long_runs = stochastic_points.StochasticPoints(job, own) if own.stochastic else None
    folders.claim(output, job.settings.overwrite, list(FILES.values()))
    found = {name: getattr(fishery, name)() for name in fishery.available}
    if long_runs is not None:
        found |= {name: getattr(long_runs, name)() for name in stochastic_points.FILES}
    write_tables(output, {file: found.get(name, pd.DataFrame()) for name, file in FILES.items()})
    return found
