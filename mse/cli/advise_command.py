"""`mse advise`."""

import argparse
from typing import TYPE_CHECKING, Any

from mse.cli import terminal
from mse.cli.arguments import is_layout_text, print_configs, read_one_value, read_path, unquoted
from mse.commands.study import folders
from mse.config import keys
from mse.config.advising import PATHS, AdviceSettings
from mse.config.library import Library
from mse.config.overrides import Change
from mse.validation import validate

if TYPE_CHECKING:
    import pandas as pd

_YEARS_SHOWN = 5


def main(options: argparse.Namespace) -> int:
    library, output, axes = Library(options.config_dir), None, []
    own: dict[str, Any] = {}
    for text in options.overrides:
        key, _, value = text.partition("=")
        root = key.partition(".")[0]
        if key == "output":
            output = read_path(key, value)
        elif root in PATHS:
            keys.apply(own, Change(key, str(read_path(key, value))))
        elif is_layout_text(key):
            keys.apply(own, Change(key, unquoted(value)))
        elif root in AdviceSettings.model_fields:
            keys.apply(own, read_one_value(text, library))
        else:
            axes.append([read_one_value(text, library)])
    settings = validate(AdviceSettings, own, "")

    from mse.commands import advise as advising

    job, results = advising.plan(settings, axes, library)
    if options.cfg:
        print_configs([job])
        return 0
    if output is not None:
        folders.refuse_existing(output, job.settings.overwrite, advising.FILES)
    advised = advising.advise(job, settings, results)
    terminal.say("The latest inputs", "bold")
    inputs = advised.inputs.set_index("year").tail(_YEARS_SHOWN).T
    terminal.print_table(["", *map(str, inputs.columns)], inputs.itertuples())
    if len(table := advised.circumstances):
        terminal.say(f"{table.year.max()}, beside 95% of the simulations", "bold")
        _print(table[table.year == table.year.max()].drop(columns=["year", "exceptional"]), 1)
    rows = advised.advice[["quantity", "of", "unit", "value"]]
    limits = rows.quantity.isin(["effort", "tac", "open", "selectivity"])
    if len(recorded := rows[~limits & (rows.quantity != "no_data")]):
        terminal.say("What the procedure recorded", "bold")
        _print(recorded, 3)
    terminal.say(f"Advice for {advised.year}: {job.procedure} on {job.operating_model}", "bold")
    _print(rows[limits], 3)
    if advised.usable and not limits.any():
        terminal.say("It sets no limit beyond the usual season.")
    for line in advised.notes:
        terminal.say(line)
    if output is not None:
        advising.save(advised, output, job.settings.overwrite)
        terminal.say(f"The tables are in {output}.")
    for line in advised.warnings:
        terminal.warn(f"WARNING: {line}")
    return 0 if advised.usable else 1


def _print(table: "pd.DataFrame", labels: int) -> None:
    rows = (list(map(terminal.significant, row)) for row in table.itertuples(index=False))
    terminal.print_table(list(table.columns), rows, labels)
