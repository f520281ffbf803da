"""`mse replay`."""

import argparse

from mse.cli import terminal
from mse.cli.arguments import print_configs, read_one_fishery
from mse.commands.study import folders

_YEARS_SHOWN = 5


def main(options: argparse.Namespace) -> int:
    request = read_one_fishery(options, "A replay is")
    if options.cfg:
        print_configs(request.jobs)
        return 0

    from mse.commands.replay import FILE, Replay
    from mse.store.spreadsheet import write_csv

    job, output = request.jobs[0], request.output
    replay = Replay(job)
    folders.claim(output, job.settings.overwrite, [FILE])
    table = replay.table()
    write_csv(table, output / FILE)
    changed = table.year[(table.quantity == "effort") & (table.difference != 0)]
    years = table.year[table.year >= changed.min()].unique()[-_YEARS_SHOWN:]
    shown = table[table.year.isin(years) & ~table.quantity.isin(["biomass", "spawning"])]
    shown = shown.astype({"year": str}).drop(columns=["difference_p05", "difference_p95"])
    if len(shown):
        terminal.print_table(list(shown.columns), shown.itertuples(index=False), labels=4)
        terminal.say("Means over the replicates. Profit is at the first projection year's prices.")
    else:
        terminal.say("The counterfactual has the actual effort, so nothing differs.")
    terminal.say(f"{FILE} is in {output}")
    return 0
