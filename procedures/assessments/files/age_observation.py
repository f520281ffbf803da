"""The keys under which a fitted fishery is observed as the real one was."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.operating_models.fishery_file import Keys
from mse.procedures.assessments.files.age_file import AgeFile


class SeriesErrors(NamedTuple):
    """How one series is estimated to be observed. The arrays are by every age of the stock."""

    catchability: np.ndarray | None = None
    """A survey's, with its selectivity: what it records for a million fish."""
    sd: np.ndarray | None = None
    """Of the logarithm of its numbers at age."""
    total_sd: float | None = None
    dispersion: float | None = None
    """Of counts: the Dirichlet-multinomial's concentration, over the size of the sample."""


def observation_keys(file: AgeFile, errors: Sequence[SeriesErrors]) -> Keys:
    return {}
