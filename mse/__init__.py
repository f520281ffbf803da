"""Management strategy evaluation for fisheries.

The names are imported when first used, so that the command line need not wait for JAX.
"""

import importlib
import time
from pathlib import Path
from typing import TYPE_CHECKING

__version__ = "0.2.0"
IMPORTED_AT = time.time()
"""Source that is newer than this may not be the source that is running."""

# Three subpackages lie beside this one in a checkout, where Windows leaves their links as text.
if not Path(__file__).with_name("conf").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

_OUTSIDE_THE_API = {
    "mse.engine.advice": ["Advice"],
    "mse.engine.observations": ["Known", "Observations", "Season"],
    "mse.engine.procedure": ["Procedure", "ReferenceProcedure", "as_procedure"],
    "mse.errors": ["InputError", "SimulationError"],
    "mse.schema": ["parameter"],
    "mse.metrics.definitions": ["statistic"],
}

__all__ = [
    "Advice",
    "InputError",
    "Known",
    "Observations",
    "Procedure",
    "ReferenceProcedure",
    "Season",
    "SimulationError",
    "advise",
    "as_procedure",
    "compare",
    "differences",
    "export",
    "fit",
    "fleet_statistics",
    "import_assessment",
    "join",
    "logbooks",
    "open_results",
    "parameter",
    "plot",
    "procedures",
    "reference_points",
    "replay",
    "run",
    "standardise",
    "statistic",
    "statistics",
    "summary",
    "sweep",
    "tune",
]

if TYPE_CHECKING:
    from mse import logbooks, plot, procedures
    from mse.api import (
        advise,
        compare,
        differences,
        export,
        fit,
        fleet_statistics,
        import_assessment,
        join,
        open_results,
        reference_points,
        replay,
        run,
        standardise,
        statistics,
        summary,
        sweep,
        tune,
    )
    from mse.engine.advice import Advice
    from mse.engine.observations import Known, Observations, Season
    from mse.engine.procedure import Procedure, ReferenceProcedure, as_procedure
    from mse.errors import InputError, SimulationError
    from mse.metrics.definitions import statistic
    from mse.schema import parameter


def __getattr__(name: str) -> object:
    if name in ("logbooks", "plot", "procedures"):
        return importlib.import_module(f"mse.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'mse' has no attribute {name!r}")
    module = next((path for path, names in _OUTSIDE_THE_API.items() if name in names), "mse.api")
    return getattr(importlib.import_module(module), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
