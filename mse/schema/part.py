"""The base class of every configurable piece, and the ways to declare its fields."""

import dataclasses
import operator
import re
import types
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING
from typing import Any, TypeVar

import equinox as eqx

from mse.errors import InputError, suggest

Label = Any
"""A name, a year, a step or a length, as YAML gave it. Which it is depends on the axis."""

Labels = Mapping[str, tuple[Label, ...]]
"""The labels along each named axis of a fishery: area, species, step and so on."""

T = TypeVar("T")
P = TypeVar("P", bound="Part")

KINDS: list[tuple[str, type["Part"]]] = []
"""Every registered name, with its class. Parts of different sorts may share a name."""

_COMPARISONS = {
    "above": (operator.gt, "must exceed"),
    "least": (operator.ge, "must be at least"),
    "below": (operator.lt, "must be under"),
    "most": (operator.le, "must be at most"),
}


class Invalid(Exception):
    """Raised by `Part.check`. The caller puts the part's key before `field`, which may be empty."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"{field} {problem}")
        self.field = field

    def under(self, key: str) -> InputError:
        return InputError(f"{key}{'.' if self.field else ''}{self}.")


@dataclasses.dataclass(frozen=True)
class Declaration:
    """What a field holds, and which values it may take."""

    kind: str
    axes: tuple[str, ...] = ()
    bounds: Mapping[str, float] = dataclasses.field(default_factory=dict)
    why: str = ""
    fill: float | None = None
    total: bool = False
    optional: tuple[str, ...] = ()
    summed: bool = False
    by_name: tuple[str, ...] = ()

    def objection(self, value: float) -> str | None:
        """Why `value` is out of bounds, or None if it is within them."""
        for name, bound in self.bounds.items():
            holds, demand = _COMPARISONS[name]
            if not holds(value, bound):
                return f"{demand} {bound:g}" + (f": {self.why}" if self.why else "")
        return None


def _field(declaration: Declaration, default: object) -> Any:
    return dataclasses.field(default=default, kw_only=True, metadata={"mse": declaration})


def parameter(
    *axes: str,
    default: object = MISSING,
    fill: float | None = None,
    total: bool = False,
    summed: bool = False,
    also: tuple[str, ...] = (),
    why: str = "",
    **bounds: float,
) -> Any:
    """Declare a numeric key of a procedure, and return the field for its class.

    Write it as `share: float = mse.parameter(default=0.5, least=0, most=1)`. The key is checked
    before anything runs, and reaches the procedure as an array of floats. It can be swept or tuned
    without compiling again, or be given a distribution.

    - `axes` name what it varies by, such as `"species"`, `"fleet"`, `"area"`, `"quota"` or
      `"step"`. A config may then give one number, a list or a mapping. An axis that is written with
      a question mark, as `"fleet?"`, keeps a length of one unless the value mentions it.
    - `default` is its value if none is given. Without one, the key is required.
    - `bounds` are any of `above`, `least`, `below` and `most`, and `why` is added to the error for
      a value outside them.
    - `fill` is the value for the labels that a mapping leaves out. Without it, all are required.
    - With `total`, a single number is a total and stays single. Otherwise it applies to every
      label.
    - With `summed`, a value that does not mention an axis with a question mark is the total over
      it.
    - `also` names further axes with a question mark, which follow the others. Only a mapping or a
      table can run along them, so that a list of the wrong length is never taken for one.
    """
    names = (*(axis.removesuffix("?") for axis in axes), *also)
    optional = tuple(name for name in names if name not in axes)
    declaration = Declaration("parameter", names, bounds, why, fill, total, optional, summed, also)
    return _field(declaration, default)


def selection(axis: str, default: object = MISSING, by: str | None = None) -> Any:
    """A list of labels or ranges, or `all`, which becomes ones and zeros along `axis`.

    A mapping may give one for each label along `by`, which is then a second axis.
    """
    return _field(Declaration("selection", (axis,) if by is None else (axis, by)), default)


def setting(default: object = MISSING, why: str = "", **bounds: float) -> Any:
    """A field that shapes the computation (a count, a name, a switch): changing it recompiles."""
    return _field(Declaration("setting", bounds=bounds, why=why), default)


def entries() -> Any:
    """A part's only setting, which is a mapping by name. A config gives it in place of the part."""
    metadata = {"mse": Declaration("setting"), "inline": True}
    return dataclasses.field(default=None, kw_only=True, metadata=metadata)


def derived() -> Any:
    """A field that the part computes for itself, and that no config may set."""
    return _field(Declaration("derived"), None)


def replace(module: T, **changes: object) -> T:
    """A copy of an immutable module with some fields changed. Its constructor is not run."""
    # Not `copy.copy`: Equinox would hold on to the copy for ever, as one still being constructed.
    changed = object.__new__(type(module))
    vars(changed).update(vars(module))
    for name, value in changes.items():
        if not hasattr(module, name):
            raise AttributeError(f"{type(module).__name__} has no field {name}")
        object.__setattr__(changed, name, value)
    return changed


class Part(eqx.Module):
    """A piece of a fishery or a procedure. Its fields are its config keys.

    A part is constructed with values as a user writes them. `mse.schema.binding.bind` checks them
    and turns each parameter into an array whose last axis is the replicate, of length one where
    the value is the same in all.

    `class Schaefer(Population, kind="schaefer")` registers the name that a config chooses it by.
    """

    def __init_subclass__(cls, kind: str | None = None, **options: object) -> None:
        super().__init_subclass__(**options)
        if kind is None and not cls.__module__.startswith("mse."):
            # A config may choose a user's class by its name, though it declares no kind.
            kind = re.sub(r"(?<!^)(?=[A-Z])", "_", cls.__name__).lower()
        if kind is not None:
            KINDS.append((kind, cls))

    def axes(self, key: str) -> Labels:
        """The axes that this part defines for its own fields, from its values as written."""
        return {}

    def check(self, labels: Labels) -> None:
        """Raise `Invalid` if the fields, by now NumPy arrays, do not fit together."""

    @classmethod
    def from_function(cls, function: Callable[..., object], options: dict[str, object]) -> "Part":
        """The part that a plain function stands for, where this kind of part allows one."""
        raise InputError(f"a subclass of {cls.__name__} is needed here, not a function.")

    def with_options(self, options: dict[str, object], key: str) -> "Part":
        """This part, made in Python, with some of its config keys overridden."""
        for name in sorted(options.keys() - config_keys(type(self))):
            choices = suggest(name, config_keys(type(self)))
            raise InputError(f"{key}.{name} is not a known key. {choices}")
        return replace(self, **options)

    def walk(self, key: str = "") -> Iterator[tuple[str, "Part"]]:
        """This part and all parts inside it, innermost first, each with its config key."""
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            own_key = key if field.metadata.get("inline") else f"{key}.{field.name}"
            if isinstance(value, Part):
                yield from value.walk(own_key)
            elif isinstance(value, Mapping):
                for name, member in value.items():
                    if isinstance(member, Part):
                        yield from member.walk(f"{own_key}.{name}")
        yield key, self


def with_parts(parts: Mapping[str, type[Part]]) -> Callable[[type[P]], type[P]]:
    """Give a class a setting for each of these parts, which are found as the program starts."""

    def extend(cls: type[P]) -> type[P]:
        namespace: dict[str, object] = {
            "__annotations__": dict(parts),
            "__module__": cls.__module__,
        }
        namespace |= {"__doc__": cls.__doc__} | {name: setting(None) for name in parts}
        return types.new_class(cls.__name__, (cls,), exec_body=lambda body: body.update(namespace))

    return extend


def config_keys(cls: type[Part]) -> list[str]:
    """The fields of `cls` that a config may set."""
    return [
        field.name
        for field in dataclasses.fields(cls)
        if getattr(field.metadata.get("mse"), "kind", "") != "derived"
    ]
