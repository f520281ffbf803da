"""The logbook: landings and effort, by year and, on request, by step."""

from typing import Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Array, Float

from mse.data.monitoring import Monitoring
from mse.data.wording import step_name
from mse.engine.batching import ratio
from mse.engine.model import Outputs
from mse.engine.observations import Logbook, Records, StepLogbook
from mse.engine.time import SimulationTime
from mse.operating_models.fleets.quotas import QuotaTable
from mse.operating_models.observation.source import DataSource, Measured, Subject
from mse.operating_models.year_totals import CatchAndEffort, TrueYear
from mse.schema import derived, replace
from mse.store.variables import datum

MAIN_FILE = "data.csv"


class LogbookSource(Measured, DataSource):
    """The reported landings and effort.

    The error is on each species' landings. Effort is reported exactly.
    """

    key = "logbook"
    series = ("logbook", "step_logbook")
    variables = {
        "data_catch": datum("step species fleet area", "t", "Landed catch reported"),
        "data_effort": datum("step fleet area", "{effort}", "Nominal effort reported"),
        "data_fishing_power": datum("", "1", "Fishing power, as managers know it"),
    }

    quotas: QuotaTable = derived()

    def prepared(self, subject: Subject) -> Self:
        return replace(self, quotas=subject.quotas)

    def landings(
        self, fished: CatchAndEffort, time: SimulationTime
    ) -> Float[Array, "*step species fleet area replicate"]:
        landed = fished.catch.reported
        return landed * self.error("logbook", time.at_step(0), landed.shape[-4])[:, None, None]

    def observe(self, year: TrueYear, time: SimulationTime) -> Records:
        fished, years = year.totals.fished, time.years
        landed = self.landings(fished, time)
        logbook = Logbook(years, landed, self.quotas.total(landed.sum(2)), fished.effort)
        if year.by_step is None:
            return {"logbook": logbook}
        power = ratio(fished.standard_effort.sum((0, 1)), fished.effort.sum((0, 1)), jnp.nan)
        steps = StepLogbook(years, self.landings(year.by_step, time), year.by_step.effort, power)
        return {"logbook": logbook, "step_logbook": steps}

    def annual(self, records: Records) -> Outputs:
        return {"observed_catch": records["logbook"].catch.sum((-3, -2))}

    def stored(self, records: Records) -> Outputs:
        if (steps := records.get("step_logbook")) is None:
            return {}
        power = steps.fishing_power
        return {"data_catch": steps.catch, "data_effort": steps.effort, "data_fishing_power": power}

    def read(self, file: Monitoring) -> Records:
        years, catch, counts = file.years, file.catch.sum(1), np.asarray(self.quotas.counts)[..., 0]
        by_quota = (counts * catch.sum(3)[:, None]).sum((2, 3))
        logbook = years, catch, by_quota, file.effort.sum(1)
        steps = years, file.catch, file.effort, file.power
        return {
            "logbook": Logbook(*map(jnp.asarray, logbook)),
            "step_logbook": StepLogbook(*map(jnp.asarray, steps)),
        }

    @classmethod
    def columns(cls, stored: xr.Dataset) -> dict[str, np.ndarray]:
        return {"fishing_power": stored.data_fishing_power.fillna(1).values}

    @classmethod
    def tables(cls, stored: xr.Dataset) -> dict[str, pd.DataFrame]:
        """The main file has a row for each year, step, fleet and area."""
        titles = {"step": step_name(stored.sizes["step"]), "fleet": "fleet", "area": "area"}
        axes = {"year": stored.data_year.values}
        axes |= {title: stored[x].values for x, title in titles.items() if stored.sizes[x] > 1}
        rows = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
        table = rows.to_frame(index=False).assign(effort=stored.data_effort.values.ravel())
        for name in stored.species.values:
            title = f"catch_{name}" if stored.sizes["species"] > 1 else "catch"
            table[f"{title} (t)"] = stored.data_catch.sel(species=name).values.ravel()
        return {MAIN_FILE: table}
