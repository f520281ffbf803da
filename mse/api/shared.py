"""What all the functions of the Python interface do with a folder and with a note."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from mse.config.paths import output_path
from mse.store.gathering import Folder


def output_folder(folder: Folder | None) -> Path | None:
    return None if folder is None else output_path(folder)


def warn(notes: Sequence[str], depth: int = 3) -> None:
    """Raise each note as a warning at the user's line. A private helper adds one to `depth`."""
    for note in notes:
        warnings.warn(note, stacklevel=depth)
