"""All the summaries of a comparison. The page and the Python figures both draw from these."""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mse.config.settings import Judging
from mse.metrics import by_fleet, objectives, verdicts
from mse.metrics.definitions import Statistic
from mse.metrics.levels import Levels, species_of
from mse.metrics.measures import Measure
from mse.metrics.monte_carlo import ties
from mse.metrics.pooling import Pooled
from mse.metrics.reference_set import ROBUSTNESS, WEIGHTED_SET, ReferenceSet
from mse.metrics.standing import Standing
from mse.metrics.statistics import HeldByJob, all_periods
from mse.metrics.verdicts import Judge, Verdict
from mse.report import fleets, grids, summaries

KINDS = "One operating model", "Weighted mean", "Worst case", "Robustness set"
"""The kinds of row in the table of robustness."""


def is_named(job: xr.Dataset, procedure: str) -> bool:
    """Match a procedure by its whole label, or by its name without the values that were swept."""
    return procedure in (job.attrs["procedure"], job.attrs["names"]["procedure"])


@dataclasses.dataclass(frozen=True)
class Judgement:
    """All that the operating models of a comparison are judged by."""

    statistics: Mapping[str, Statistic]
    settings: Judging
    reference: ReferenceSet
    held: HeldByJob | None
    describe: Callable[[xr.Dataset], str]
    """Puts a job's procedure into words."""


class Model:
    """One operating model's jobs, by their procedures' numbers, with their verdicts and tables.

    The `outcomes` need only the statistics. The `verdicts` and the `tables` read results again.
    """

    def __init__(
        self, jobs: Mapping[int, xr.Dataset], values: pd.DataFrame, judgement: Judgement
    ) -> None:
        first, settings = next(iter(jobs.values())), judgement.settings
        self.jobs, self.name = jobs, first.attrs["operating_model"]
        self.values, self._judgement = values, judgement
        self.species, self.steps = self._species(first), first.sizes.get("step", 1)
        self.fleets, self.quotas = (first.sizes.get(dim, 1) for dim in ("fleet", "quota"))
        years = int(first.year[0]), int(first.year[-1])
        self.periods = all_periods(*years, settings.statistics.periods)
        self.baseline, self._of_fleets = "", list[tuple[str, pd.DataFrame]]()
        reference, known = judgement.reference, judgement.statistics
        self.role, self.weight = reference.role(self.name), reference.weights.get(self.name, 0.0)
        self.measures: list[Measure] = list(values.measure.unique())
        goals, self.counts = objectives.goals_in(self.name, settings.report, reference)
        self.demands = list(
            objectives.demands(goals, known, self.measures, self.species, first.attrs)
        )
        criteria = objectives.criteria(settings.report)
        self.criteria = [name for name in criteria if self._suits(known[name])]
        self.judge = self._judge(values)
        self.outcomes = self.judge.outcomes()

    def years(self, period: str) -> str:
        return " to ".join(map(str, dict.fromkeys(self.periods[period])))

    @functools.cached_property
    def sampled(self) -> int:
        return summaries.sample_size(list(self.jobs.values()))

    @functools.cached_property
    def ranking(self) -> Judge:
        """The judge that also knows which differences could be chance."""
        return self._judge(self._sampling[0])

    @functools.cached_property
    def verdicts(self) -> list[Verdict]:
        return self.ranking.verdicts()

    @property
    def tables(self) -> list[tuple[str, pd.DataFrame]]:
        values, figures = self._sampling
        return [("values", self._marked(values)), *figures, *self._of_fleets]

    def add_fleets(self, table: pd.DataFrame, settings: Judging) -> None:
        """Add the figures' tables for a mixed fishery, from its statistics by fleet."""
        levels = Levels.of(settings.statistics)
        known = {
            x.name: x for job in self.jobs.values() for x in by_fleet.statistics_of(job, levels)
        }
        self.baseline = table.baseline.iloc[0]
        self._of_fleets += fleets.figure_rows(table, known, next(iter(self.jobs.values())))

    @functools.cached_property
    def _sampling(self) -> tuple[pd.DataFrame, list[tuple[str, pd.DataFrame]]]:
        """The values with their ties, and the figures' tables."""
        self._figures = list[tuple[str, pd.DataFrame]]()
        by_job = self.values.groupby("procedure")
        samples = {n: self._sample(n, by_job.get_group(n), self._judgement) for n in self.jobs}
        return _with_ties(self.values, samples), self._figures

    def _judge(self, values: pd.DataFrame) -> Judge:
        unjudged = self._unjudged(self._judgement.settings.report.yardsticks)
        return Judge(values, self.demands, self.criteria, unjudged)

    def _species(self, job: xr.Dataset) -> list[str]:
        return species_of(job)

    def _suits(self, statistic: Statistic) -> bool:
        return statistic.suits(next(iter(self.jobs.values())).attrs)

    def _sample(self, number: int, values: pd.DataFrame, judgement: Judgement) -> summaries.Values:
        """Add a job's rows to the figures' tables, and give its values by replicate."""
        by = judgement.statistics, judgement.settings.statistics, judgement.held
        sample = summaries.Sample(self.jobs[number], self.sampled, values, *by)
        for name in summaries.TABLES:
            if len(rows := pd.DataFrame(getattr(sample, name)())):
                self._figures.append((name, rows.assign(procedure=number)))
        return sample.values

    def _unjudged(self, yardsticks: Sequence[str]) -> dict[int, str]:
        named = [n for n, job in self.jobs.items() if any(is_named(job, x) for x in yardsticks)]
        return dict.fromkeys(named, verdicts.YARDSTICK)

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
            dominated=[bool(one.dominated_by) for one in own],
        )


class WeightedSet(Model):
    """The pooled members, judged as one operating model. It has no figures of distributions."""

    def __init__(
        self,
        pools: Mapping[int, Pooled],
        members: Sequence[Model],
        values: pd.DataFrame,
        judgement: Judgement,
    ) -> None:
        self._pools, self._members = pools, members
        # An event that was never seen is bounded by the member that had the fewest replicates.
        fewest = {n: min(x.jobs[n].sizes["replicate"] for x in members) for n in pools}
        counts = values.replicates.mask(values.se < 1e-12, values.procedure.map(fewest))
        jobs = {n: one.results for n, one in pools.items()}
        super().__init__(jobs, values.assign(replicates=counts), judgement)

    def _species(self, job: xr.Dataset) -> list[str]:
        return next(iter(self._pools.values())).species

    def _suits(self, statistic: Statistic) -> bool:
        return all(member._suits(statistic) for member in self._members)

    def _sample(self, number: int, values: pd.DataFrame, judgement: Judgement) -> summaries.Values:
        found = self._pools[number].measure(slice(self.sampled))
        rows = values.itertuples()
        return {(x.measure, x.period): found[x.statistic, x.period, x.species][:, 0] for x in rows}

    def _unjudged(self, yardsticks: Sequence[str]) -> dict[int, str]:
        """A procedure that has no verdict in some member has none on the set."""
        own = [one for member in self._members for one in member.outcomes]
        untested = {one.procedure: one.outcome for one in own if one.outcome == verdicts.UNTESTED}
        return super()._unjudged(yardsticks) | untested


class Digest:
    """In the tables, `model` counts from 0, `procedure` from 1, and `measure` is a `Measure`."""

    def __init__(
        self,
        jobs: Sequence[xr.Dataset],
        pools: Sequence[Pooled],
        detailed: pd.DataFrame,
        of_fleets: pd.DataFrame,
        judgement: Judgement,
    ) -> None:
        self.settings, reference = judgement.settings, judgement.reference
        self.judgement, self._jobs, self._pools = judgement, jobs, pools
        self.procedures: list[str] = list(dict.fromkeys(job.attrs["procedure"] for job in jobs))
        numbers = self._numbers = {name: number for number, name in enumerate(self.procedures, 1)}
        groups = defaultdict[str, dict[int, xr.Dataset]](dict)
        for job in jobs:
            groups[job.attrs["operating_model"]][numbers[job.attrs["procedure"]]] = job
        self._firsts = {name: next(iter(own.values())) for name, own in groups.items()}
        values = dict(iter(self._numbered(detailed).groupby("operating_model")))
        self.models = [Model(own, values[name], judgement) for name, own in groups.items()]
        for model in self.models:
            if len(own := of_fleets[of_fleets.operating_model == model.name]):
                model.add_fleets(own.assign(procedure=own.procedure.map(numbers)), self.settings)
        if is_pooled := WEIGHTED_SET in values:
            members = [model for model in self.models if model.weight]
            by_number = {numbers[one.name]: one for one in pools}
            pooled = WeightedSet(by_number, members, values[WEIGHTED_SET], judgement)
            self.models.insert(0 if pooled.counts else len(self.models), pooled)
        self._is_pooled = is_pooled
        counted = {model.name: model.outcomes for model in self.models if model.counts}
        tests = {model.name: model.outcomes for model in self.models if model.role == ROBUSTNESS}
        lacks_a_set = reference.is_judged and not is_pooled
        self.standing = Standing(counted, self.procedures, lacks_a_set, tests)
        self.headline = self.standing.headline

    @functools.cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        parts = defaultdict(list)
        for index, model in enumerate(self.models):
            for name, table in model.tables:
                parts[name].append(table.assign(model=index))
        tables = {name: pd.concat(own, ignore_index=True) for name, own in parts.items()}
        outcomes = dict(enumerate(self.standing.overall.values(), 1))
        overall = tables["values"].procedure.map(outcomes)
        is_met = (overall == verdicts.MEETS) | (not self.standing.models)
        tables["values"] = tables["values"].assign(overall=overall, fails=~is_met)
        if any(model.weight for model in self.models):
            apart = [x for x in self._pools if x.cells and not self._is_pooled]
            means = [self._numbered(x.without_errors()) for x in apart]
            tables["robustness"] = self._across_models(tables["values"], means)
        return tables | grids.tables(self.models, self.judgement.reference)

    @property
    def stock_series(self) -> str:
        """The series that is shown first: the one on which the limit can be drawn."""
        return "ssb" if "blim" in self.tables.get("projection", ()) else "spawning_ratio"

    @functools.cached_property
    def descriptions(self) -> list[str]:
        """Each procedure in a line, in the units of the first fishery that it ran on."""
        firsts = {job.attrs["procedure"]: job for job in reversed(self._jobs)}
        return [self.judgement.describe(firsts[name]) for name in self.procedures]

    def _numbered(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add each row's measure, which is named as its fishery has it: profit may be revenue."""
        first = next(iter(self._firsts.values()))

        @functools.cache
        def measure(model: str, name: str, species: str, unit: str) -> Measure:
            own, job = self.judgement.statistics[name], self._firsts.get(model)
            if job is None:  # the weighted set
                job = self._firsts.get(next(iter(self.judgement.reference.members)), first)
            return Measure.of((own.money and own.on(job)) or own, species, unit)

        columns = table.operating_model, table.statistic, table.species, table.unit
        measures = list(map(measure, *columns))
        # A steady catch changes by 1e-14 a year, which must neither rank nor fail a procedure.
        pairs = zip(measures, table.value, strict=True)
        is_zero = np.array([x.unit == "ratio" and x.is_rounding(y) for x, y in pairs], bool)
        table = table.assign(value=table.value.mask(is_zero, 0.0))
        return table.assign(measure=measures, procedure=table.procedure.map(self._numbers))

    def _across_models(self, values: pd.DataFrame, means: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Make a row for each model's value, for the weighted mean and for the worst case.

        `means` stand in for a weighted set that is not among the models. A member of zero weight
        takes no part, and the worst case needs a value from every other.
        """
        keys, reference = ["procedure", "measure", "period"], self.judgement.reference
        common = {
            x: dataclasses.replace(x, species=reference.common_name(x.species))
            for x in set(values.measure)
        }
        names = [self.models[index].name for index in values.model]
        values = values[[*keys, "value", "least", "most"]].assign(
            measure=values.measure.map(common), world=names
        )
        values = values[values.value.notna()]
        own = values[values.world.isin(reference.members)]
        own = own.assign(weight=own.world.map(reference.members))
        count = len(reference.members)
        whole = own[own.groupby(keys, sort=False).value.transform("size") == count]
        signs = np.array([one.sign or np.nan for one in whole.measure])
        ranked = whole.assign(score=whole.value * signs).dropna(subset="score")
        scores = ranked.groupby(keys, sort=False).score
        worst, same = whole.loc[scores.idxmin()], scores.agg(np.ptp).to_numpy() == 0
        worst = worst.assign(world=worst.world.where(~same | (len(self.models) == 1), "all alike"))
        roles = values.world.map(reference.role)
        mean = pd.concat([values[roles == WEIGHTED_SET], *(x[[*keys, "value"]] for x in means)])
        parts = own, mean.dropna(subset="value"), worst, values[roles == ROBUSTNESS]
        kinds = [part.assign(kind=kind) for kind, part in zip(KINDS, parts, strict=True)]
        table, short = (
            pd.concat(kinds, ignore_index=True),
            grids.short_names([x.name for x in self.models]),
        )
        return table.assign(member=table.world.map(short))


def _with_ties(values: pd.DataFrame, samples: Mapping[int, summaries.Values]) -> pd.DataFrame:
    """Add `ties`, with a character for each procedure: 1 where the difference could be chance."""
    values, texts = values.reset_index(drop=True), np.empty(len(values), object)
    estimates, groups = values[["value", "se", "replicates"]].to_numpy(float), defaultdict(list)
    procedures = values.procedure.to_numpy()
    for row, key in enumerate(zip(values.measure, values.period, strict=True)):
        groups[key].append(row)
    for key, rows in groups.items():
        means, errors, counts = estimates[rows].T
        marks = np.full((len(rows), max(samples)), "0")
        tied = ties(means, errors, counts, [samples[one][key] for one in procedures[rows]])
        marks[:, procedures[rows] - 1] = np.where(tied, "1", "0")
        texts[rows] = list(map("".join, marks))
    return values.assign(ties=texts)
