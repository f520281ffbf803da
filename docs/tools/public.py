"""The public functions and classes, and the files that each command writes."""

import dataclasses
import functools
import inspect
from collections.abc import Callable

import mse
from mse.commands import advise, fit, reference_points, replay, standardise, written
from mse.commands.importing import Imported
from mse.commands.join import Joined
from mse.commands.study import folders
from mse.engine import observations
from mse.report.comparison import Comparison
from mse.schema.part import config_keys
from mse.store.opening import STORE
from mse.tuning import outcome

RETURNED = (
    fit.Fit,
    Imported,
    Joined,
    standardise.Standardised,
    outcome.Tuned,
    advise.Advised,
    Comparison,
)
SEEN_BY_A_RULE = (
    observations.Logbook,
    observations.StepLogbook,
    observations.CatchRates,
    observations.SurveyIndex,
    observations.LengthSample,
    observations.PastAdvice,
    observations.Truth,
)
FILES = {
    "run, compare": [STORE, *folders.TABLES],
    "import, join": list(written.FILES),
    "fit": list(fit.FILES),
    "standardise": list(standardise.FILES),
    "tune": list(outcome.FILES),
    "advise": list(advise.FILES),
    "reference-points": list(reference_points.FILES.values()),
    "replay": [replay.FILE],
}

_METHODS: dict[type, tuple[str, ...]] = {
    mse.Procedure: ("init", "advise", "in_season"),
    mse.Observations: ("series",),
    mse.Advice: ("replace",),
}
_UNDER_PROPERTIES = ("length_samples", "step_logbook", "other")
"""The fields of `Observations` that a rule reaches through a property or a method."""


def _exported() -> dict[str, object]:
    modules = (mse, mse.plot, mse.logbooks)
    return {f"{one.__name__}.{x}": getattr(one, x) for one in modules for x in one.__all__}


def functions() -> dict[str, Callable[..., object]]:
    return {name: x for name, x in _exported().items() if inspect.isfunction(x)}


def classes() -> dict[str, type]:
    exported = {name: x for name, x in _exported().items() if inspect.isclass(x)}
    return exported | {cls.__name__: cls for cls in (*RETURNED, *SEEN_BY_A_RULE)}


def attributes(cls: type) -> list[str]:
    if issubclass(cls, mse.Procedure):
        return config_keys(cls)
    is_dataclass = dataclasses.is_dataclass(cls)
    fields = [x.name for x in dataclasses.fields(cls)] if is_dataclass else cls.__annotations__
    own = [
        x for x, one in vars(cls).items() if isinstance(one, property | functools.cached_property)
    ]
    hidden = _UNDER_PROPERTIES if cls is mse.Observations else ()
    return [name for name in [*fields, *own] if name[0] != "_" and name not in hidden]


def methods(cls: type) -> dict[str, Callable[..., object]]:
    names = _METHODS.get(cls, ("save",))
    if cls.__name__ in mse.logbooks.__all__:
        names = tuple(name for name in dir(cls) if name[0] != "_")
    members = {name: getattr(cls, name, None) for name in names}
    return {name: x for name, x in members.items() if inspect.isroutine(x) and callable(x)}
