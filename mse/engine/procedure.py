"""The interface of a management procedure."""

import abc
import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

from mse.engine.advice import Advice
from mse.engine.observations import Known, Observations, Season
from mse.errors import suggest
from mse.parts import Invalid, Labels, Part, setting

Record = dict[str, Any]
"""Single numbers that a procedure wants kept. Each becomes the result variable `record_NAME`."""


class Procedure(Part):
    """What a manager does with data. It is written for one replicate; the engine batches it.

    Memory is any tree of arrays that keeps its shapes from year to year.
    """

    interval: int = setting(1, least=1)
    """Years between decisions. Advice stands until the next one."""
    delay: int = setting(0, least=0)
    """Years before a decision takes effect."""
    python: bool = setting(False)
    """Run `init` and `advise` as ordinary Python, a replicate at a time, on NumPy arrays."""

    def init(self, known: Known, data: Observations) -> Any:
        """The memory to start from, given the history."""
        return None

    @abc.abstractmethod
    def advise(self, memory: Any, data: Observations) -> tuple[Advice, Any, Record]:
        """The advice for a year, the new memory, and what to record."""

    def in_season(self, memory: Any, advice: Advice, season: Season) -> tuple[Advice, Any]:
        """Change the openings or the TAC for the coming step only.

        `advice` is the year's, with `open` by fleet and area for this step. To keep an area shut,
        remember it and shut it again at every step.
        """
        return advice, memory

    @property
    def acts_in_season(self) -> bool:
        return type(self).in_season is not Procedure.in_season

    @property
    def in_python(self) -> bool:
        return any(getattr(part, "python", False) for _, part in self.walk())

    def check(self, labels: Labels) -> None:
        for key, inner in self.walk():
            if inner is not self and isinstance(inner, Procedure):
                for name, default in [("interval", 1), ("delay", 0)]:
                    if getattr(inner, name) != default:
                        raise Invalid(f"{key[1:]}.{name}", "belongs on the outermost procedure")

    @classmethod
    def from_function(cls, function: Callable[..., Any], options: dict[str, Any]) -> "Procedure":
        return as_procedure(function, **options)


class ReferenceProcedure(Procedure):
    """A yardstick that no manager could follow: it also sees `data.truth`."""


class _Options(dict[str, Any]):
    """A function's keyword arguments, with the types that say how to check them."""

    hints: dict[str, Any]


class FunctionProcedure(Procedure):
    """A procedure without memory, given as a function from `Observations` to `Advice`."""

    function: Any = dataclasses.field(kw_only=True)
    options: dict[str, Any] = dataclasses.field(kw_only=True)

    def advise(self, memory: None, data: Observations) -> tuple[Advice, None, Record]:
        return self.function(data, **self.options), None, {}


def as_procedure(function: Callable[..., Advice], **options: Any) -> Procedure:
    """The procedure that calls `function(data, **options)` at each decision.

    `interval`, `delay` and `python` are taken as the procedure's own settings.
    """
    own = {name: options.pop(name) for name in ("interval", "delay", "python") if name in options}
    name = getattr(function, "__name__", "the function")
    signature = inspect.signature(function)
    arguments = list(signature.parameters.values())[1:]
    if not any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        names = [argument.name for argument in arguments]
        for unknown in sorted(options.keys() - names):
            choices = suggest(unknown, names).removesuffix(".")
            raise TypeError(f"{name} takes no argument {unknown}. {choices}")
    try:
        signature.bind(None, **options)
    except TypeError as error:
        raise TypeError(f"{name} cannot be called with the data alone: {error}") from None
    typed = _Options(options)
    typed.hints = {a.name: float for a in arguments if isinstance(a.default, float)}
    if inspect.isfunction(function):
        annotations = function.__annotations__.items()
        typed.hints |= {name: float for name, hint in annotations if hint in (float, "float")}
    return FunctionProcedure(function=function, options=typed, **own)
