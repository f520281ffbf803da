"""`mse reference-points`."""

import argparse
from typing import TYPE_CHECKING

from mse.cli import terminal
from mse.cli.arguments import print_configs, read_one_fishery
from mse.commands.study import folders

if TYPE_CHECKING:
    import pandas as pd


def main(options: argparse.Namespace) -> int:
    request = read_one_fishery(options, "Reference points are")
    if options.cfg:
        print_configs(request.jobs)
        return 0

    from mse.commands.reference_points import FILES, ReferencePoints
    from mse.store.spreadsheet import write_csv

    job, output = request.jobs[0], request.output
    fishery = ReferencePoints(job)
    folders.claim(output, job.settings.overwrite, list(FILES.values()))
    tables = {name: getattr(fishery, name)() for name in fishery.available}
    for name, file in FILES.items():
        if name in tables:
            write_csv(tables[name], output / file)
        else:
            (output / file).unlink(missing_ok=True)
    points = tables["points"][["species", "quantity", "unit", "value", "p05", "p95"]]
    if (points.p05 == points.p95).all():
        points = points.drop(columns=["p05", "p95"])
    terminal.print_table(list(points.columns), points.itertuples(index=False), labels=3)
    terminal.say("Effort is nominal, at the fishing power with which the projection starts.")
    if "dynamic_mey" in tables:
        _print_path(tables["dynamic_mey"])
    terminal.say(f"{', '.join(FILES[name] for name in tables)} are in {output}")
    return 0


def _print_path(table: "pd.DataFrame") -> None:
    """The first three years, and the last."""
    years = table.year.dropna().unique()
    shown = table[table.year.isin([*years[:3], years[-1]])]
    wide = shown.pivot_table(
        "value", ["quantity", "name", "unit"], "year", sort=False
    ).reset_index()
    terminal.say("Dynamic MEY, without randomness; S_MSY is that of the best mix of fleets.")
    terminal.print_table(list(map(str, wide.columns)), wide.itertuples(index=False), labels=3)
