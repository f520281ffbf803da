"""`mse run`."""

import argparse
import shlex
import sys
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from mse.cli import terminal
from mse.cli.arguments import print_configs, read_request
from mse.cli.outcome import print_comparison
from mse.commands.study.folders import REPORT
from mse.config.cluster import Cluster, Queue
from mse.errors import InputError

if TYPE_CHECKING:
    from mse.commands.run import Outcome, Study


def main(options: argparse.Namespace) -> int:
    request = read_request(options)
    if options.cfg == "script":
        return _print_script(request.jobs[0].cluster)
    if options.cfg:
        print_configs(request.jobs)
        return 0

    from mse.commands.run import Study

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
            terminal.say(
                f"To go on, repeat the command with {shlex.quote(f'output={request.output}')}"
            )
            raise
        if outcome.failures and len(request.jobs) == 1:
            raise outcome.failures[0][1]
        if outcome.results:
            comparison, files = study.judge(outcome)
            headline = comparison.headline if REPORT in files else None
            print_comparison(comparison, headline, ["the results", *files], request.output)
            if request.is_sweep and not headline:
                terminal.say("There are too many jobs for one report. Give some to mse compare.")
    for cause in outcome.causes():
        print(f"error: {cause}", file=sys.stderr)
    if outcome.failures:
        terminal.say(f"{len(outcome.failures)} of {len(request.jobs)} jobs failed.")
    return 1 if outcome.failures else 0


def _print_script(cluster: Cluster | None) -> int:
    if not isinstance(cluster, Queue):
        raise InputError("--cfg script needs cluster=slurm, pbs or sge.")

    from mse.execution.queues import script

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
