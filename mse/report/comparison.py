"""Jobs judged together."""

import functools
from collections.abc import Callable, Sequence
from os import PathLike

import pandas as pd
import xarray as xr

from mse.config.paths import output_path
from mse.config.settings import Judging
from mse.errors import InputError
from mse.metrics import by_fleet, summary
from mse.metrics.definitions import Statistic
from mse.metrics.levels import Levels, blim_notes
from mse.metrics.objectives import check_report, judged_risks, money_notes
from mse.metrics.pooling import pools
from mse.metrics.reference_set import ReferenceSet, Scope
from mse.metrics.statistics import HeldByJob, tables_of, tabulate
from mse.metrics.verdicts import replicates_needed
from mse.report import page
from mse.report.digest import Digest, Judgement, is_named
from mse.report.opening import opening
from mse.store import durable

MOST_JOBS_IN_A_REPORT = 500


class Comparison:
    """Jobs that are judged together, as `mse.compare` returns them.

    It holds the tables of statistics and the verdicts, and `save` writes the report. The functions
    of `mse.plot` draw its figures.
    """

    statistics: pd.DataFrame
    """A row for each operating model, procedure, statistic, species and period. It is what
    `statistics.csv` holds, with rows for any weighted set."""
    differences: pd.DataFrame
    """Each procedure's statistics less the baseline's, paired replicate by replicate. It is what
    `differences.csv` holds."""
    fleet_statistics: pd.DataFrame
    """The statistics of each fleet of a mixed fishery. It is empty for any other fishery."""
    summary: pd.DataFrame
    """The main statistics side by side, with a column for each job, as from `mse.summary`."""
    notes: list[str]
    """What a reader must know before trusting the comparison, a sentence or two each."""

    def __init__(
        self,
        jobs: Sequence[xr.Dataset],
        statistics: Sequence[Statistic],
        settings: Judging,
        notes: Sequence[str] = (),
        reference: ReferenceSet | None = None,
        held: HeldByJob | None = None,
        describe: Callable[[xr.Dataset], str] = lambda job: "",
    ) -> None:
        self._describe = describe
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
        self.notes += money_notes(settings.report, self._statistics, jobs)
        for name in settings.report.yardsticks:
            if not any(is_named(job, name) for job in jobs):
                self.notes.append(f"report.yardsticks has {name}, which is not among the jobs.")
        if any(job.sizes["replicate"] == 1 for job in jobs):
            self.notes.append("With one replicate, no difference can be told from chance.")

    @functools.cached_property
    def _judged(self) -> Digest:
        """The digest, for what can be read from it however many jobs there are."""
        by = self._statistics, self._settings, self._reference, self._held, self._describe
        jobs = self._jobs, self._pools, self._detailed, self.fleet_statistics
        return Digest(*jobs, Judgement(*by))

    @property
    def _digest(self) -> Digest:
        if len(self._jobs) > MOST_JOBS_IN_A_REPORT:
            raise InputError(
                f"There are {len(self._jobs):,} jobs, but a report takes {MOST_JOBS_IN_A_REPORT}."
            )
        return self._judged

    @property
    def headline(self) -> str:
        """Which procedures meet the objectives, in words, with any doubt about that."""
        return self._judged.headline

    @property
    def opening(self) -> dict[str, str]:
        """The paragraphs that the report opens with. They are `tested`, `passes`, `costs` and
        `precision`, which says whether there were enough replicates. The items of a list are lines
        that start with a dash."""
        return opening(self._digest)

    @property
    def descriptions(self) -> dict[str, str]:
        """Each procedure in a line with its settings, by its name."""
        return dict(zip(self._judged.procedures, self._judged.descriptions, strict=True))

    @property
    def verdicts(self) -> pd.DataFrame:
        """The verdict on each job, and on each procedure in any weighted set.

        `outcome` is the verdict, and `close` says whether Monte Carlo error could reverse it.
        `replicates_needed` would settle a close one, and is infinite if no practical number would.
        `dominated_by` and `gives_up` are lists. `role` says what part the operating model plays,
        and `counts` whether the verdict bears on the headline.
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
                "replicates_needed": float(replicates_needed([one])),
            }
            for model in self._digest.models
            for one in model.verdicts
        ]
        return pd.DataFrame(rows)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the report to `path`, as one HTML file that needs no network."""
        file = output_path(path, "path")
        durable.replace(file, page.render(self._digest, self.notes).encode())
