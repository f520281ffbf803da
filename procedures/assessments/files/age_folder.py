"""From a user's folder, in any of its formats, to what an age-structured model is fitted to."""

from pathlib import Path

import numpy as np

from mse.data.at_age import AgeData
from mse.data.layout import FileLayout
from mse.operating_models.importers.files import Files
from mse.procedures.assessments.files.age_assembly import assemble
from mse.procedures.assessments.files.age_lowestoft import read_lowestoft_folder
from mse.procedures.assessments.files.age_r_files import read_r_files


def read_age_data(
    folder: Path, layout: FileLayout | None = None
) -> tuple[AgeData[np.ndarray], list[str]]:
    """Read a stock's data, with notes of all that was assumed. A file stands for its folder."""
    files = Files.at(folder)
    given = read_r_files(files) or read_lowestoft_folder(files)
    return assemble(given, folder), list(dict.fromkeys(given.notes))
