"""`mse run`."""

import argparse
import sys
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from mse.cli import terminal
from mse.cli.arguments import print_configs, read_request
from mse.config.cluster import Cluster, Queue
from mse.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from mse.study.running import Outcome, Study


def main(options: argparse.Namespace) -> int:
    request = read_request(options)
    if options.cfg == "script":
        return _print_script(request.jobs[0].cluster)
    if options.cfg:
        print_configs(request.jobs)
        return 0

    from mse.results import summary
    from mse.study.running import Study

    with Study(request.jobs, request.output, request.is_sweep) as study:
        for index, job in enumerate(request.jobs if request.is_sweep else []):
            terminal.say(f"job {index}: {job.procedure} on {job.operating_model}")
        for note in request.notes:
            terminal.say(note)
        if kept := study.replicates - study.remaining:
            terminal.say(f"{kept:,} of {study.replicates:,} replicates are already done.")
        try:
            outcome = _run_with_progress(study)
        except KeyboardInterrupt:
            terminal.say(f"To go on, repeat the command with output={request.output}")
            raise
        if outcome.failures and len(request.jobs) == 1:
            raise outcome.failures[0][1]
        if outcome.results:
            table = summary.side_by_side(outcome.results, study.judge(outcome.results))
            _print_summary(table, outcome.results)
            terminal.say(
                "Risk is the highest yearly probability; the rest are means over all years."
            )
            for note in summary.warnings(outcome.results):
                terminal.say(note)
            terminal.say(f"Results and statistics.csv are in {request.output}")
    for cause in outcome.causes():
        print(f"error: {cause}", file=sys.stderr)
    if outcome.failures:
        terminal.say(f"{len(outcome.failures)} of {len(request.jobs)} jobs failed.")
    return 1 if outcome.failures else 0


def _print_script(cluster: Cluster | None) -> int:
    if not isinstance(cluster, Queue):
        raise InputError("--cfg script needs cluster=slurm, pbs or sge.")

    from mse.dispatch.queues import script

    print(script(cluster), end="")
    return 0


def _run_with_progress(study: "Study") -> "Outcome":
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    with Progress(
        *columns, TimeElapsedColumn(), console=Console(stderr=True), refresh_per_second=2
    ) as bar:
        done = study.replicates - study.remaining
        task = bar.add_task("replicates", total=study.replicates, completed=done)
        return study.run(lambda replicates: bar.advance(task, replicates), terminal.say)


def _print_summary(table: "pd.DataFrame", results: "list[xr.Dataset]") -> None:
    print()
    for name, one in {one.attrs["operating_model"]: one for one in results}.items():
        first, last = one.attrs["projection_years"]
        terminal.say(f"{name}: {one.sizes['replicate']:,} replicates, {first} to {last}", "bold")
        own = table[name].dropna(how="all")
        rows: list[list[object]] = []
        for measure, group in own.groupby("measure", sort=False):
            lines = [[f"  {of}", *cells] for (_, of), *cells in group.itertuples(name=None)]
            single = [line[0] for line in lines] == ["  all"]
            rows += [[measure, *lines[0][1:]]] if single else [[measure], *lines]
        terminal.print_table(["", *own.columns], rows)
