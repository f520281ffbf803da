"""An assessment's file of settings, whose contents stand in a job's config in place of its name.

Stored results then say in full what was run, and workers need no copy of the file.
"""

from collections.abc import Sequence
from pathlib import Path

from mse.config.merging import RULE_KEYS
from mse.config.size_limits import Allowance
from mse.data.files.sam_settings import read_sam_settings

SETTINGS_FILE = "settings"


def read_into_estimators(procedure: object, folders: Sequence[Path]) -> None:
    """A name is looked for beside the user's configs, and then in the current folder."""
    if not isinstance(procedure, dict):
        return
    for slot in RULE_KEYS:
        read_into_estimators(procedure.get(slot), folders)
    estimator = procedure.get("estimator")
    if isinstance(estimator, dict) and isinstance(name := estimator.get(SETTINGS_FILE), str):
        path = next(filter(Path.is_file, (folder / name for folder in folders)), Path(name))
        Allowance(str(path)).add(found := read_sam_settings(path))
        estimator[SETTINGS_FILE] = found
