"""`mse compare`."""

import argparse
from pathlib import Path

from mse.cli.arguments import dated, read_folders
from mse.cli.outcome import print_comparison
from mse.commands.study import folders
from mse.config.overrides import Change
from mse.config.settings import Judging, Settings
from mse.config.yaml_files import read_yaml
from mse.errors import InputError, suggest
from mse.validation import Strict, validate


class Keys(Strict):
    config: str | None = None
    finished_only: bool = False
    overwrite: bool = False


def main(options: argparse.Namespace) -> int:
    given, output, changes = read_folders(options.arguments)
    known = [*Keys.model_fields, *Judging.model_fields, "output"]
    for change in changes:
        if (root := change.key.split(".")[0]) not in known:
            raise InputError(f"{change.key} is not a key of mse compare. {suggest(root, known)}")
    own = {change.key: change.value for change in changes if change.key in Keys.model_fields}
    keys = validate(Keys, own, "")
    sections = read_yaml(Path(keys.config).expanduser()) if keys.config else {}
    changes = [change for change in changes if change.key not in own]
    changes[:0] = [Change(key, sections[key]) for key in Judging.model_fields if key in sections]
    # An experiment's file will do, so the keys of a run pass.
    allowed = [*Settings.model_fields, "defaults", "hydra"]
    for name in sections.keys() - allowed:
        raise InputError(f"{keys.config}: {name} is not a known key. {suggest(name, allowed)}")
    if keys.config and not sections.keys() & Judging.model_fields.keys():
        raise InputError(f"{keys.config} has neither a statistics nor a report section.")
    output = output or dated("comparisons")
    folders.refuse_existing(output, keys.overwrite, folders.TABLES)

    from mse.commands.study import objectives

    comparison = objectives.compare(given, changes, keys.finished_only)
    headline = comparison.headline
    folders.create(output)
    print_comparison(comparison, headline, objectives.write(comparison, output, True), output)
    return 0
