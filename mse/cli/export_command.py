"""`mse export`."""

import argparse

from mse.cli import terminal
from mse.cli.arguments import dated, read_folders
from mse.config.settings import Names
from mse.validation import Strict, validate


class Keys(Strict):
    format: str | None = None
    variables: Names | None = None
    replicate: int | None = None
    finished_only: bool = False
    overwrite: bool = False


def main(options: argparse.Namespace) -> int:
    folders, output, changes = read_folders(options.arguments)
    keys = validate(Keys, {change.key: change.value for change in changes}, "")

    from mse.store.exporting import export
    from mse.store.gathering import gather

    jobs, left_out = gather(folders, keys.finished_only)
    output = output or dated("exports")
    files, notes = export(jobs, output, keys.format, keys.variables, keys.replicate, keys.overwrite)
    for line in [*(f"Wrote {file}" for file in files), *left_out, *notes]:
        terminal.say(line)
    return 0
