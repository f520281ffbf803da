"""Judging finished results together."""

from collections.abc import Sequence
from pathlib import Path

from mse.commands.request import Request
from mse.commands.study import folders, objectives
from mse.config.overrides import Change
from mse.config.settings import Judging, Settings
from mse.config.yaml_files import read_yaml
from mse.errors import InputError, suggest
from mse.metrics.definitions import Statistic
from mse.report.comparison import Comparison
from mse.store.gathering import Results
from mse.validation import Strict


class CompareSettings(Strict):
    config: str | None = None
    finished_only: bool = False
    overwrite: bool = False


def execute(
    results: Results, request: Request, output: Path | None = None, extra: Sequence[Statistic] = ()
) -> tuple[Comparison, list[str]]:
    """Compare the results. Returns also the names of the files that were written to `output`."""
    keys, changes = request.settings(CompareSettings), request.take(Judging.model_fields)
    for other in request.take():
        choices = suggest(other.root, [*type(keys).model_fields, *Judging.model_fields, "output"])
        raise InputError(f"{other.key} is not a key of mse compare. {choices}")
    if keys.config:
        changes = _read_sections(Path(keys.config)) + changes
    if output is not None:
        folders.refuse_existing(output, keys.overwrite, folders.TABLES)
    comparison = objectives.compare(results, changes, keys.finished_only, extra)
    if output is None:
        return comparison, []
    _ = comparison.headline  # Judging refuses a bad objective, before the folder is made.
    folders.create(output)
    return comparison, objectives.write(comparison, output, True)


def _read_sections(path: Path) -> list[Change]:
    """Read `statistics` and `report` from a file, which may be that of a whole experiment."""
    config, allowed = read_yaml(path), [*Settings.model_fields, "defaults", "hydra"]
    for name in config.keys() - allowed:
        raise InputError(f"{path}: {name} is not a known key. {suggest(name, allowed)}")
    if not config.keys() & Judging.model_fields.keys():
        raise InputError(f"{path} has neither a statistics nor a report section.")
    return [Change(key, config[key]) for key in Judging.model_fields if key in config]
