"""`mse reference-points`."""

import argparse

from mse.cli import terminal
from mse.cli.arguments import print_configs, read_request
from mse.errors import InputError
from mse.study import folders

_FILES = ("reference_points.csv", "equilibrium_curves.csv")


def main(options: argparse.Namespace) -> int:
    request = read_request(options)
    if len(request.jobs) > 1:
        raise InputError("Reference points are for one fishery at a time, not for a sweep.")
    if options.cfg:
        print_configs(request.jobs)
        return 0

    from mse.results.spreadsheet import write_csv
    from mse.study.reference_points import reference_points

    job = request.jobs[0]
    tables = reference_points(job)
    folders.claim(request.output, job.settings.overwrite, _FILES)
    for table, name in zip(tables, _FILES, strict=True):
        write_csv(table, request.output / name)
    points = tables[0][["species", "quantity", "unit", "value", "p05", "p95"]]
    if (points.p05 == points.p95).all():
        points = points.drop(columns=["p05", "p95"])
    terminal.print_table(list(points.columns), points.itertuples(index=False), labels=3)
    terminal.say("Effort is nominal, at the fishing power with which the projection starts.")
    terminal.say(f"{' and '.join(_FILES)} are in {request.output}")
    return 0
