"""What a manager does with data. Every procedure in a file here is a name in this package."""

from typing import Any

from mse.engine.procedure import Procedure
from mse.schema.discovery import parts_in

_PROCEDURES = parts_in(__name__, Procedure)
del _PROCEDURES["Wrapper"]  # a base that changes nothing

__all__ = sorted(_PROCEDURES)


def __getattr__(name: str) -> Any:
    if name not in _PROCEDURES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _PROCEDURES[name]


def __dir__() -> list[str]:
    return __all__
