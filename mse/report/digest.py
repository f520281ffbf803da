"""All the summaries of a comparison. The page and the Python figures both draw from these."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.config.settings import Judging
from mse.metrics import objectives, verdicts
from mse.metrics.definitions import Statistic
from mse.metrics.measures import Catalogue, Measure
from mse.metrics.robustness import across_models
from mse.metrics.statistics import Measured
from mse.metrics.ties import ties
from mse.report import provenance, summaries


@dataclasses.dataclass
class Model:
    name: str
    weight: float
    species: list[str]
    periods: dict[str, tuple[int, int]]
    steps: int
    sampled: int
    """The most replicates that a figure of a distribution draws on."""
    demands: list[objectives.Demand]
    verdicts: list[verdicts.Verdict]
    about: dict[str, Any]


def species_of(job: xr.Dataset) -> list[str]:
    return list(map(str, np.atleast_1d(job.coords.get("species", []))))


def is_named(job: xr.Dataset, procedure: str) -> bool:
    """By its whole label, or by its name without the values that were swept."""
    return procedure in (job.attrs["procedure"], job.attrs["names"]["procedure"])


class Digest:
    """In the tables, `model` counts from 0, `procedure` from 1, and `measure` is in `measures`."""

    def __init__(
        self,
        jobs: Sequence[xr.Dataset],
        table: pd.DataFrame,
        statistics: Sequence[Statistic],
        settings: Judging,
    ) -> None:
        self._statistics, self.settings = {one.name: one for one in statistics}, settings
        self.procedures: list[str] = list(dict.fromkeys(job.attrs["procedure"] for job in jobs))
        self.measures, self.models, self.jobs = Catalogue(), list[Model](), list[dict[str, Any]]()
        self._parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
        groups = defaultdict(list)
        for job in jobs:
            groups[job.attrs["operating_model"]].append(job)
        for name, group in groups.items():
            self._add_model(name, group, table[table.operating_model == name])
        self.tables = {name: pd.concat(x, ignore_index=True) for name, x in self._parts.items()}
        names, weights = zip(*((model.name, model.weight) for model in self.models), strict=True)
        if any(weights):
            self.tables["robustness"] = across_models(
                self.tables["values"], self.measures, names, weights
            )
        self.headline = verdicts.headline([x.verdicts for x in self.models], self.procedures)

    def _add_model(self, name: str, jobs: list[xr.Dataset], table: pd.DataFrame) -> None:
        size, report = summaries.sample_size(jobs), self.settings.report
        table = table.assign(
            measure=[self.measures.number(self._measure(row)) for row in table.itertuples()],
            procedure=[self.procedures.index(one) + 1 for one in table.procedure],
        )
        samples = {}
        for job in jobs:
            procedure = self.procedures.index(job.attrs["procedure"]) + 1
            own = table[table.procedure == procedure]
            samples[procedure], periods = self._add_job(job, procedure, size, own)
        values = self._with_ties(table, samples)
        species = species_of(jobs[0])
        present = list(values.measure.unique())
        demands = objectives.demands(
            report, list(self._statistics.values()), self.measures, present, species
        )
        yardsticks = [
            self.procedures.index(job.attrs["procedure"]) + 1
            for job in jobs
            if any(is_named(job, one) for one in report.yardsticks)
        ]
        criteria = objectives.criteria(report)
        judged = verdicts.Judge(values, self.measures, demands, criteria, yardsticks).verdicts()
        bounds = {(one.number, one.period, one.sign): one.bound for one in demands}
        keys = list(zip(values.measure, values.period, strict=True))
        marks = {one.procedure: one for one in judged}
        self._parts["values"].append(
            values.assign(
                model=len(self.models),
                least=[bounds.get((*key, 1), np.nan) for key in keys],
                most=[bounds.get((*key, -1), np.nan) for key in keys],
                outcome=[marks[one].outcome for one in values.procedure],
                fails=[
                    marks[one].outcome in (verdicts.FAILS, verdicts.UNTESTED)
                    for one in values.procedure
                ],
                dominated=[bool(marks[one].dominated_by) for one in values.procedure],
            )
        )
        self.models.append(
            Model(
                name,
                report.weights.get(name, 1.0),
                species,
                periods,
                jobs[0].sizes.get("step", 1),
                min(size, max(job.sizes["replicate"] for job in jobs)),
                demands,
                judged,
                provenance.of_model(jobs),
            )
        )

    def _add_job(
        self, job: xr.Dataset, procedure: int, size: int, table: pd.DataFrame
    ) -> tuple[summaries.Values, dict[str, tuple[int, int]]]:
        first, settings = job.isel(replicate=slice(size)), self.settings.statistics
        measured = Measured(first, list(self._statistics.values()), settings.periods)
        by_cell, values = measured.measure(slice(None)), {}
        for row in table.itertuples():
            key = row.statistic, row.period, row.species
            cell = measured.cells[key].index(row.highest_at) if row.highest_at else 0
            values[row.measure, row.period] = by_cell[key][:, cell].copy()
        sample = summaries.Sample(first, values, measured.periods, self.measures, settings)
        where = {"model": len(self.models), "procedure": procedure}
        for name in sample.TABLES:
            part = sample.table(name)
            if name == "convergence" and job.sizes["replicate"] > size:
                part = pd.concat([part, table[["measure", "period", "replicates", "value", "se"]]])
            if len(part):
                self._parts[name].append(part.assign(**where))
        self.jobs.append(where | provenance.of_job(job))
        return values, measured.periods

    def _with_ties(self, table: pd.DataFrame, samples: dict[int, summaries.Values]) -> pd.DataFrame:
        """`ties` has a character for each procedure: 1 where the difference could be chance."""
        columns = ["procedure", "measure", "period", "value", "se", "replicates"]
        values = table[columns].reset_index(drop=True)
        texts = np.empty(len(values), object)
        for key, rows in values.groupby(["measure", "period"]):
            means, errors, counts = rows[columns[3:]].to_numpy(float).T
            marks = np.full((len(rows), len(self.procedures)), "0")
            tied = ties(means, errors, counts, [samples[one][key] for one in rows.procedure])
            marks[:, rows.procedure - 1] = np.where(tied, "1", "0")
            texts[rows.index] = list(map("".join, marks))
        return values.assign(ties=texts)

    def _measure(self, row: Any) -> Measure:
        own = self._statistics[row.statistic]
        return Measure(own.name, row.species, own.title, row.unit, own.caption, own.better)
