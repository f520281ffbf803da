"""Jobs judged together."""

import functools
from collections.abc import Sequence
from os import PathLike

import pandas as pd
import xarray as xr

from mse.config.paths import output_path
from mse.config.settings import Judging
from mse.errors import InputError
from mse.metrics import summary
from mse.metrics.definitions import Statistic
from mse.metrics.levels import Levels, blim_notes, species_of
from mse.metrics.objectives import check_report, judged_risks
from mse.metrics.statistics import HeldByJob, tabulate
from mse.report import page
from mse.report.digest import Digest, is_named
from mse.store import durable

MOST_JOBS_IN_A_REPORT = 500


class Comparison:
    """What `mse.compare` returns. `statistics`, `differences` and `summary` are data frames."""

    def __init__(
        self,
        jobs: Sequence[xr.Dataset],
        statistics: Sequence[Statistic],
        settings: Judging,
        notes: Sequence[str] = (),
        checked: bool = False,
        held: HeldByJob | None = None,
    ) -> None:
        self._jobs, self._settings, self._held = jobs, settings, held
        self._statistics = {one.name: one for one in statistics}
        if not checked:  # a study checks beforehand, against all its jobs, failed ones included
            species = {job.attrs["operating_model"]: species_of(job) for job in jobs}
            check_report(settings, statistics, species)
        periods, baseline = settings.statistics.periods, settings.statistics.baseline
        tables = tabulate(jobs, statistics, periods, baseline, held)
        self.statistics, self.differences, self._detailed = tables
        levels, risks = Levels.of(settings.statistics), judged_risks(settings.report)
        self.summary = summary.side_by_side(jobs, self._detailed, levels, risks)
        self.notes = [*notes, *blim_notes(levels, jobs), *summary.warnings(jobs)]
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
        return Digest(self._jobs, self._detailed, self._statistics, self._settings, self._held)

    @property
    def headline(self) -> str:
        """Which procedures meet the objectives, in words."""
        return self._digest.headline

    @property
    def verdicts(self) -> pd.DataFrame:
        """A row for each job: the outcome, whether it is `close`, and what it gives up."""
        names = self._digest.procedures
        rows = [
            {
                "operating_model": model.name,
                "procedure": names[one.procedure - 1],
                "outcome": one.outcome,
                "close": one.close,
                "dominated_by": [names[other - 1] for other in one.dominated_by],
                "gives_up": [f"{what}: {against}" for what, against, _ in one.gives_up or ()],
            }
            for model in self._digest.models
            for one in model.verdicts
        ]
        return pd.DataFrame(rows)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the report: one HTML file that needs no network."""
        file = output_path(path, "path")
        durable.replace(file, page.render(self._digest, self.notes).encode())
