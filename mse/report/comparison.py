"""Jobs judged together."""

import functools
from collections.abc import Sequence
from os import PathLike

import pandas as pd
import xarray as xr

from mse.config.paths import output_path
from mse.config.settings import Judging
from mse.errors import InputError
from mse.metrics import by_fleet, summary
from mse.metrics.definitions import Statistic
from mse.metrics.levels import Levels, blim_notes
from mse.metrics.objectives import check_report, judged_risks
from mse.metrics.pooling import pools
from mse.metrics.reference_set import ReferenceSet, Scope
from mse.metrics.statistics import HeldByJob, tables_of, tabulate
from mse.report import page
from mse.report.digest import Digest, Judgement, is_named
from mse.store import durable

MOST_JOBS_IN_A_REPORT = 500


class Comparison:
    """What `mse.compare` returns.

    `statistics`, `differences`, `fleet_statistics` and `summary` are data frames.
    """

    statistics: pd.DataFrame
    differences: pd.DataFrame
    fleet_statistics: pd.DataFrame
    summary: pd.DataFrame
    notes: list[str]

    def __init__(
        self,
        jobs: Sequence[xr.Dataset],
        statistics: Sequence[Statistic],
        settings: Judging,
        notes: Sequence[str] = (),
        reference: ReferenceSet | None = None,
        held: HeldByJob | None = None,
    ) -> None:
        self._jobs, self._settings, self._held = jobs, settings, held
        self._statistics = {one.name: one for one in statistics}
        if reference is None:  # a study checks beforehand, against its failed jobs too
            scopes = {job.attrs["operating_model"]: Scope.of(job) for job in jobs}
            reference = check_report(settings, statistics, scopes)
        periods, baseline = settings.statistics.periods, settings.statistics.baseline
        tables, columns = tabulate(jobs, statistics, periods, baseline, held), list(jobs)
        self._reference, (self._pools, gaps) = reference, pools(tables.jobs, reference)
        if reference.is_shown and self._pools:
            tables = tables.joined(tables_of([self._pools], baseline))
            columns += [one.results for one in self._pools]
        self.statistics, self.differences, self._detailed, _ = tables
        self.fleet_statistics = by_fleet.tabulate(jobs, settings.statistics, held)
        levels, risks = Levels.of(settings.statistics), judged_risks(settings.report)
        self.summary = summary.side_by_side(columns, self._detailed, levels, risks)
        self.notes = [*notes, *reference.notes, *gaps, *blim_notes(levels, jobs)]
        self.notes += summary.warnings(jobs)
        for name in settings.report.yardsticks:
            if not any(is_named(job, name) for job in jobs):
                self.notes.append(f"report.yardsticks has {name}, which is not among the jobs.")
        if any(job.sizes["replicate"] == 1 for job in jobs):
            self.notes.append("With one replicate, no difference can be told from chance.")

    @functools.cached_property
    def _digest(self) -> Digest:
        if len(self._jobs) > MOST_JOBS_IN_A_REPORT:
            raise InputError(
                f"There are {len(self._jobs):,} jobs, but a report takes {MOST_JOBS_IN_A_REPORT}."
            )
        judging = Judgement(self._statistics, self._settings, self._reference, self._held)
        return Digest(self._jobs, self._pools, self._detailed, self.fleet_statistics, judging)

    @property
    def headline(self) -> str:
        """Which procedures meet the objectives, in words."""
        return self._digest.headline

    @property
    def verdicts(self) -> pd.DataFrame:
        """A row for each job: the outcome, whether it is `close`, and what it gives up.

        The weighted set has rows too. `role` says what part the operating model plays, and
        `counts` whether the verdict bears on the headline.
        """
        names = self._digest.procedures
        rows = [
            {
                "operating_model": model.name,
                "procedure": names[one.procedure - 1],
                "outcome": one.outcome,
                "close": one.close,
                "dominated_by": [names[other - 1] for other in one.dominated_by],
                "gives_up": [f"{what}: {against}" for what, against, _ in one.gives_up or ()],
                "role": model.role,
                "counts": model.counts,
            }
            for model in self._digest.models
            for one in model.verdicts
        ]
        return pd.DataFrame(rows)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the report: one HTML file that needs no network."""
        file = output_path(path, "path")
        durable.replace(file, page.render(self._digest, self.notes).encode())
