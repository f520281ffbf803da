"""`mse tune`."""

import argparse
import shlex

from rich.console import Console
from rich.progress import Progress, TextColumn, TimeElapsedColumn

from mse.cli import terminal
from mse.cli.arguments import dated, print_configs, read_request, take_keys
from mse.commands.study import folders
from mse.config.tuning import TuningSettings, read_tuning


def main(options: argparse.Namespace) -> int:
    settings = read_tuning(take_keys(options, TuningSettings.model_fields))
    options.multirun = True
    request = read_request(options, dated("tunings"))
    if options.cfg:
        print_configs(request.jobs)
        return 0

    from mse.commands import tune as tuning
    from mse.tuning.outcome import FILES, PROCEDURE

    overwrite = request.jobs[0].settings.overwrite
    folders.refuse_existing(request.output, overwrite, FILES)
    work = tuning.Tuning(request.jobs, settings)
    columns = TextColumn("trials: {task.completed:.0f}"), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=2) as bar:
        task = bar.add_task("", total=None)
        tuned = work.run(lambda: bar.advance(task))
    tuning.save(tuned, request.output, overwrite)
    for line in [*request.notes, *tuned.notes]:
        terminal.say(line)
    print()
    for key, value in tuned.values.items():
        terminal.say(f"{key} = {terminal.significant(value)}", "bold")
    print()
    frontier = tuned.frontier.map(lambda x: ("no", "yes")[x] if isinstance(x, bool) else x)
    for table, labels in [(tuned.outcome, 2), (frontier, 0)]:
        if len(table):
            header = [name.removeprefix("procedure.").replace("_", " ") for name in table]
            terminal.print_table(header, table.itertuples(index=False), labels)
    terminal.say(f"The tables are in {request.output}.")
    if tuned.feasible:
        models = ",".join(
            str(x.value)
            for job in request.jobs[:1]
            for x in job.changes
            if x.key == "operating_model"
        )
        choices = [f"operating_model={models}"] * bool(models) + [
            f"procedure={request.output / PROCEDURE}"
        ]
        terminal.say(f"Next: mse run {shlex.join(choices)}")
    for line in tuned.warnings:
        terminal.warn(f"WARNING: {line}")
    return 0 if tuned.feasible else 1
