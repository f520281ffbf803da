"""Analyses of trips and hauls. They need the `logbooks` extra, and are imported when first used."""

import importlib
import importlib.util

from mse.errors import InputError

_LIBRARIES = ("formulaic", "glum", "linearmodels")
_MODULES: dict[str, list[str]] = {
    "distance": ["DistanceFunction", "distance_function"],
    "profit": ["ProfitFunction", "profit_function"],
    "vessel_size": ["BestSize"],
    "boundaries": ["compare_boundaries"],
    "mixed_catch": ["SpeciesSplit", "species_split"],
}

__all__ = sorted(name for names in _MODULES.values() for name in names)


def require_extra() -> None:
    if lacking := [name for name in _LIBRARIES if importlib.util.find_spec(name) is None]:
        raise InputError(
            f"Analysing logbooks needs libraries that are not installed: {', '.join(lacking)}. "
            'In the folder of mse, run pip install ".[logbooks]", or else run '
            f"pip install {' '.join(lacking)}"
        )


def __getattr__(name: str) -> object:
    for module in (module for module, names in _MODULES.items() if name in names):
        require_extra()
        return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
