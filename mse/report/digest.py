"""All the summaries of a comparison. The page and the Python figures both draw from these."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mse.config.settings import Judging
from mse.metrics import objectives, verdicts
from mse.metrics.definitions import Statistic
from mse.metrics.levels import species_of
from mse.metrics.measures import Measure
from mse.metrics.monte_carlo import ties
from mse.metrics.statistics import HeldByJob
from mse.report import summaries

EACH_MODEL, WEIGHTED_MEAN, WORST_CASE = KINDS = "One operating model", "Weighted mean", "Worst case"
"""The kinds of row in the table of robustness."""


def is_named(job: xr.Dataset, procedure: str) -> bool:
    """Match a procedure by its whole label, or by its name without the values that were swept."""
    return procedure in (job.attrs["procedure"], job.attrs["names"]["procedure"])


class Model:
    """One operating model's jobs, by their procedures' numbers, with their verdicts and tables."""

    def __init__(
        self,
        jobs: Mapping[int, xr.Dataset],
        values: pd.DataFrame,
        statistics: Mapping[str, Statistic],
        settings: Judging,
        held: HeldByJob | None = None,
    ) -> None:
        first, report = next(iter(jobs.values())), settings.report
        self.jobs, self.name = jobs, first.attrs["operating_model"]
        self.species, self.steps = species_of(first), first.sizes.get("step", 1)
        self.weight = report.weights.get(self.name, 1.0)
        self.sampled = summaries.sample_size(list(jobs.values()))
        self.tables, samples = list[tuple[str, pd.DataFrame]](), {}
        for number, job in jobs.items():
            own = values[values.procedure == number]
            sample = summaries.Sample(job, self.sampled, own, statistics, settings.statistics, held)
            self.periods, samples[number] = sample.periods, sample.values
            for name in summaries.TABLES:
                if len(rows := pd.DataFrame(getattr(sample, name)())):
                    self.tables.append((name, rows.assign(procedure=number)))
        values = _with_ties(values, samples)
        present, criteria = values.measure.unique(), objectives.criteria(report)
        self.demands = list(objectives.demands(report, statistics, present, self.species))
        yardsticks = [n for n in jobs if any(is_named(jobs[n], one) for one in report.yardsticks)]
        self.verdicts = verdicts.Judge(values, self.demands, criteria, yardsticks).verdicts()
        self.tables.insert(0, ("values", self._marked(values)))

    def _marked(self, values: pd.DataFrame) -> pd.DataFrame:
        """Set each value beside its bounds, and the verdict on its procedure."""
        bounds = {(one.measure, one.period, one.sign): one.bound for one in self.demands}
        keys = list(zip(values.measure, values.period, strict=True))
        own = values.procedure.map({one.procedure: one for one in self.verdicts})
        columns = ["procedure", "measure", "period", "value", "se", "replicates", "ties"]
        return values[columns].assign(
            least=[bounds.get((*key, 1), np.nan) for key in keys],
            most=[bounds.get((*key, -1), np.nan) for key in keys],
            outcome=[one.outcome for one in own],
            fails=[one.outcome in (verdicts.FAILS, verdicts.UNTESTED) for one in own],
            dominated=[bool(one.dominated_by) for one in own],
        )


class Digest:
    """In the tables, `model` counts from 0, `procedure` from 1, and `measure` is a `Measure`."""

    def __init__(
        self,
        jobs: Sequence[xr.Dataset],
        detailed: pd.DataFrame,
        statistics: Mapping[str, Statistic],
        settings: Judging,
        held: HeldByJob | None = None,
    ) -> None:
        self.settings = settings
        self.procedures: list[str] = list(dict.fromkeys(job.attrs["procedure"] for job in jobs))
        numbers = {name: number for number, name in enumerate(self.procedures, 1)}
        groups, parts = defaultdict[str, dict[int, xr.Dataset]](dict), defaultdict(list)
        for job in jobs:
            groups[job.attrs["operating_model"]][numbers[job.attrs["procedure"]]] = job
        rows = detailed.itertuples()
        measures = [Measure.of(statistics[x.statistic], x.species, x.unit) for x in rows]
        values = detailed.assign(measure=measures, procedure=detailed.procedure.map(numbers))
        self.models = [
            Model(own, values[values.operating_model == name], statistics, settings, held)
            for name, own in groups.items()
        ]
        for index, model in enumerate(self.models):
            for name, table in model.tables:
                parts[name].append(table.assign(model=index))
        self.tables = {name: pd.concat(own, ignore_index=True) for name, own in parts.items()}
        if any(model.weight for model in self.models):
            self.tables["robustness"] = _across_models(self.tables["values"], self.models)
        series = self.tables.get("projection", pd.DataFrame())
        self.stock_series = "ssb" if "blim" in series else "spawning_ratio"
        """The series that is shown first: the one on which the limit can be drawn."""
        self.headline = verdicts.headline([x.verdicts for x in self.models], self.procedures)


def _with_ties(values: pd.DataFrame, samples: Mapping[int, summaries.Values]) -> pd.DataFrame:
    """Add `ties`, with a character for each procedure: 1 where the difference could be chance."""
    values, texts = values.reset_index(drop=True), np.empty(len(values), object)
    for key, rows in values.groupby(["measure", "period"], sort=False):
        means, errors, counts = rows[["value", "se", "replicates"]].to_numpy(float).T
        marks = np.full((len(rows), max(samples)), "0")
        tied = ties(means, errors, counts, [samples[one][key] for one in rows.procedure])
        marks[:, rows.procedure - 1] = np.where(tied, "1", "0")
        texts[rows.index] = list(map("".join, marks))
    return values.assign(ties=texts)


def _across_models(values: pd.DataFrame, models: Sequence[Model]) -> pd.DataFrame:
    """Make a row for each model's value, then for the weighted mean and for the worst case.

    A model of zero weight takes no part. The last two need a value from every other model.
    """
    weights = np.array([model.weight for model in models])
    own = values[(weights[values.model] > 0) & values.value.notna()]
    keys = ["procedure", "measure", "period"]
    own = own[[*keys, "value", "least", "most"]].assign(
        world=[models[x].name for x in own.model], weight=weights[own.model] / weights.sum()
    )
    whole = own[own.groupby(keys, sort=False).value.transform("size") == np.count_nonzero(weights)]
    weighted = whole.assign(value=whole.value * whole.weight)
    means = weighted.groupby(keys, sort=False).value.sum().reset_index()
    signs = np.array([one.sign or np.nan for one in whole.measure])
    ranked = whole.assign(score=whole.value * signs).dropna(subset="score")
    scores = ranked.groupby(keys, sort=False).score
    worst, same = whole.loc[scores.idxmin()], scores.agg(np.ptp).to_numpy() == 0
    worst = worst.assign(world=worst.world.where(~same | (len(models) == 1), "all alike"))
    parts = {EACH_MODEL: own, WEIGHTED_MEAN: means, WORST_CASE: worst}
    return pd.concat([part.assign(kind=kind) for kind, part in parts.items()], ignore_index=True)
