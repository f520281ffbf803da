"""The interface of a management procedure."""

import abc
import dataclasses
import difflib
import inspect
import numbers
from collections.abc import Callable
from typing import Any, Generic, Self, TypeAlias, TypeVar

from jaxtyping import Array, PyTree

from mse.config.merging import PROCEDURE_SETTINGS
from mse.engine.advice import Advice
from mse.engine.model import OperatingModel
from mse.engine.observations import Known, Observations, Season
from mse.errors import InputError, suggest
from mse.schema import Invalid, Labels, Part, replace, setting
from mse.schema.part import P

M = TypeVar("M", bound=OperatingModel)

Memory: TypeAlias = PyTree[Array]
"""Whatever a procedure remembers: any tree of arrays that keeps its shapes from year to year."""

Record = dict[str, Array]
"""Numbers, single or by species, to be kept. Each becomes the result variable `record_NAME`."""

Needs = tuple[str, ...]


class Procedure(Part):
    """A management procedure: the rule by which a manager turns data into limits on fishing.

    Subclass it for a rule that remembers, records numbers in the results, or acts within the
    season. Its annotated fields become its config keys. Write `advise`, and if you need them `init`
    and `in_season`, in `jax.numpy` and for one replicate. They see observations, and never the true
    state.
    """

    interval: int = setting(1, least=1)
    """The time between decisions. Advice stands until the next one. It belongs on the outermost
    procedure. [years]"""
    delay: int = setting(0, least=0)
    """The time before a decision takes effect. Until the first does, the history's last effort or
    catch is the limit. Actions within the season are not delayed. It belongs on the outermost
    procedure. [years]"""
    python: bool = setting(False)
    """Whether the rule runs as ordinary Python. `init` and `advise` then get NumPy arrays, a
    replicate at a time, and may use `if`, SciPy or pandas. It is much slower."""
    needs: Needs = setting(())
    """The extra data that the rule reads. These are simulated only on request: `lengths`,
    `mean_length`, `steps`, `pre_season`, `catch_at_age` and `surveys_at_age`. A bundled rule asks
    for its own."""

    def init(self, known: Known, data: Observations) -> Memory:
        """Return the memory that the procedure starts with, which by default is `None`.

        It is called once, before the first decision. `data` has the history's observations, and
        `known` is `data.known`. Memory is any tree of arrays (such as a tuple or a dict of them)
        that keeps its shapes from year to year.
        """
        return None

    @abc.abstractmethod
    def advise(self, memory: Memory, data: Observations) -> tuple[Advice, Memory, Record]:
        """Make one decision, and return the `Advice`, the new memory and a record.

        `memory` is what the last call of any of the three methods left, and `data` is the
        `Observations` so far. The record is a dict, which may be empty, of single numbers or
        numbers by species. Each becomes the result `record_NAME`. A `converged` of 0 or a `no_data`
        of 1 in it counts the year as a fallback.
        """

    def in_season(self, memory: Memory, advice: Advice, season: Season) -> tuple[Advice, Memory]:
        """Return the advice for the coming step, and the new memory. By default nothing changes.

        It is called before every step. `memory` is the procedure's own, and `season` is the
        `Season` so far. `advice` is the year's, with `open` by fleet and area for this step. The
        method may change `open` and `tac`, but not `effort` or `selectivity`.

        What it returns holds for this step only. To keep an area shut, remember it and shut it
        again at every step. It is always traced by JAX, even with `python: true`.
        """
        return advice, memory

    @property
    def acts_in_season(self) -> bool:
        """Whether the procedure, or one that it wraps, has an `in_season` of its own."""
        return type(self).in_season is not Procedure.in_season

    @property
    def in_python(self) -> bool:
        """Whether the procedure, or one that it wraps, runs as ordinary Python."""
        return any(getattr(part, "python", False) for _, part in self.walk())

    @property
    def in_turn(self) -> bool:
        """Whether a part `iterates`. Side by side, every replicate would wait for the slowest."""
        return any(getattr(part, "iterates", False) for _, part in self.walk())

    @property
    def all_needs(self) -> frozenset[str]:
        """The `needs` of the procedure and of all those that it wraps."""
        return frozenset(need for _, part in self.walk() for need in getattr(part, "needs", ()))

    def check(self, labels: Labels) -> None:
        for method in ("init", "in_season"):
            own = [name for name in vars(type(self)) if not name.startswith("_")]
            if method not in own and (close := difflib.get_close_matches(method, own, cutoff=0.85)):
                raise Invalid(close[0], f"would never be called. Name the method {method}")
        for need in set(self.needs).difference(labels["need"]):
            raise Invalid("needs", f"cannot have {need}. {suggest(need, labels['need'])[:-1]}")
        for key, inner in self.walk():
            if inner is not self and isinstance(inner, Procedure):
                for name, default in [("interval", 1), ("delay", 0)]:
                    if getattr(inner, name) != default:
                        raise Invalid(f"{key[1:]}.{name}", "belongs on the outermost procedure")

    @classmethod
    def from_function(cls, function: Callable[..., Any], options: dict[str, object]) -> "Procedure":
        return as_procedure(function, **options)


class ReferenceProcedure(Procedure):
    """A procedure that also sees `data.truth`, and so is a yardstick that no manager could follow.

    Subclass it in place of `Procedure`. It has the same keys and methods.
    """


class Briefed(Part, Generic[M]):
    """A part of a procedure that takes assumptions from the fishery, at its median parameters."""

    @abc.abstractmethod
    def briefed(self, model: M, labels: Labels, key: str) -> Self: ...


def brief(part: P, model: OperatingModel, labels: Labels, key: str) -> P:
    """`part`, with all that is `Briefed` inside it told about `model`."""
    inner = {
        field.name: brief(value, model, labels, f"{key}.{field.name}")
        for field in dataclasses.fields(part)
        if isinstance(value := getattr(part, field.name), Part)
    }
    part = replace(part, **inner)
    return part.briefed(model, labels, key) if isinstance(part, Briefed) else part


class _Options(dict[str, object]):
    """A function's keyword arguments, with the types that say how to check them."""

    hints: dict[str, object]


class FunctionProcedure(Procedure):
    """A procedure without memory, given as a function from `Observations` to `Advice`."""

    function: Callable[..., Advice] = dataclasses.field(kw_only=True)
    options: dict[str, Any] = dataclasses.field(kw_only=True, metadata={"inline": True})

    def advise(self, memory: None, data: Observations) -> tuple[Advice, None, Record]:
        return self.function(data, **self.options), None, {}

    def with_options(self, options: dict[str, object], key: str) -> Procedure:
        own = {name: getattr(self, name) for name in PROCEDURE_SETTINGS}
        return as_procedure(self.function, **own | self.options | options)


def has_user_code(part: Part) -> bool:
    """Whether it, or a part inside it, is a user's own function or class."""
    return any(
        isinstance(one, FunctionProcedure) or not type(one).__module__.startswith("mse.")
        for _, one in part.walk()
    )


def as_procedure(function: Callable[..., Advice], **options: object) -> Procedure:
    """Return the procedure that calls `function(data, **options)` at each decision.

    `function` takes the `Observations` and returns an `Advice`. `options` are its further
    arguments, but for `interval`, `delay`, `python` and `needs`, which are the procedure's own
    keys. `mse.run` also takes a function as it is, so this is needed only to give options.
    """
    own = {name: options.pop(name) for name in PROCEDURE_SETTINGS if name in options}
    name = getattr(function, "__name__", "the function")
    signature = inspect.signature(function)
    arguments = list(signature.parameters.values())[1:]
    if not any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        names = [argument.name for argument in arguments]
        for unknown in sorted(options.keys() - names):
            raise InputError(f"{name} takes no argument {unknown}. {suggest(unknown, names)}")
    try:
        signature.bind(None, **options)
    except TypeError as error:
        raise InputError(
            f"{name} cannot be called with the data and these keys: {error}."
        ) from None
    typed = _Options(options)
    typed.hints = {argument.name: _type_of(argument) for argument in arguments}
    return replace(FunctionProcedure(function=function, options=typed), **own)


def _type_of(argument: inspect.Parameter) -> object:
    """From the annotation if it is a simple one, or else from the default."""
    for simple in (float, int, bool, str):
        if argument.annotation in (simple, simple.__name__):
            return simple
    if argument.annotation is not argument.empty:
        return Any
    by_default: dict[type, object] = {float: float, int: numbers.Real, bool: bool, str: str}
    return by_default.get(type(argument.default), Any)
