"""The Python face of the command line. It keeps no global state, and works in a notebook."""

from mse.api.fisheries import fit, import_assessment, join, standardise
from mse.api.results import (
    compare,
    differences,
    export,
    fleet_statistics,
    open_results,
    statistics,
    summary,
)
from mse.api.simulating import Choice, Choices, advise, reference_points, replay, run, sweep, tune

__all__ = [
    "Choice",
    "Choices",
    "advise",
    "compare",
    "differences",
    "export",
    "fit",
    "fleet_statistics",
    "import_assessment",
    "join",
    "open_results",
    "reference_points",
    "replay",
    "run",
    "standardise",
    "statistics",
    "summary",
    "sweep",
    "tune",
]
