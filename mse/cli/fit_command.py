"""`mse fit`."""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.cli import terminal
from mse.cli.arguments import dated, is_layout_text, read_one_value, read_path, unquoted
from mse.commands.study import folders
from mse.config import overrides
from mse.config.fit import FILES, fit_config
from mse.config.library import Library
from mse.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_SHOWN = 8


def main(options: argparse.Namespace) -> int:
    config, output = _read(options)

    from mse.commands import fit as fitting

    settings = fitting.read_settings(config)
    if options.cfg:
        print(folders.as_yaml(folders.as_json(settings.model_dump())), end="")
        return 0
    folders.refuse_existing(output, settings.overwrite, fitting.FILES)
    fit = fitting.fit(settings)
    fishery = fit.save(output, settings.overwrite)
    _print_estimates(fit.estimates)
    for line in fit.notes:
        terminal.say(line)
    print()
    terminal.say("The data could not supply these, so the fishery assumes them:", "bold")
    for line in fit.assumptions:
        terminal.say(f"  {line}")
    print()
    terminal.say(f"The estimates, the diagnostics and {fishery.name} are in {output}.")
    choice = shlex.quote(f"operating_model={fishery}")
    if fit.converged:
        terminal.say(
            f"Next: mse run -m {choice} procedure=constant_effort,constant_tac,two_over_three"
        )
    for line in fit.warnings:
        terminal.warn(f"WARNING: {line}")
    return 0 if fit.converged else 1


def _read(options: argparse.Namespace) -> tuple[dict[str, Any], Path]:
    library, changes, model, output = Library(options.config_dir), [], None, None
    for text in options.overrides:
        key, equals, value = text.partition("=")
        if key == "output":
            output = read_path(key, value)
        elif key in ("model", *FILES) and equals and not value:
            raise InputError(f"{key} is empty.")
        elif key == "model" and equals:
            model = str(read_path(key, value))
        elif key in FILES and equals and value != "null":
            changes.append(overrides.Change(key, str(read_path(key, value))))
        elif is_layout_text(key) and equals:
            changes.append(overrides.Change(key, unquoted(value)))
        else:
            changes.append(read_one_value(text, library))
    return fit_config(model, changes, library), output or dated("fits")


def _print_estimates(table: "pd.DataFrame") -> None:
    """A long vector, such as the yearly recruitments, is left to the file."""
    names = table.parameter.str.partition("[")[0]
    long = names.map(names.value_counts()) > _LONGEST_SHOWN
    shown = table[~long].fillna({"status": ""})
    shown["status"] = shown.status.replace({"estimated": "", "derived": ""})
    rows = ([terminal.significant(cell) for cell in row] for row in shown.itertuples(index=False))
    terminal.print_table([x if x != "status" else "" for x in shown.columns], rows)
    if long.any():
        terminal.say(f"estimates.csv also has {', '.join(names[long].unique())}.")
