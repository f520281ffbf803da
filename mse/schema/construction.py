"""From a config mapping to the part that it names. This is the one place that imports by name."""

import dataclasses
import inspect
import pkgutil
from collections.abc import Callable, Mapping

from mse.errors import InputError, describe, suggest
from mse.formats import public_name
from mse.schema.part import KINDS, P, Part, config_keys, replace

Options = dict[str, object]


def construct(
    value: object, expected: type[Part], key: str, default_kind: str | None = None
) -> Part:
    """Build the part that `value` describes, with its fields as the user wrote them.

    `value` is a part already, a function, the name of a kind, or a mapping of fields. A mapping
    chooses its class by `kind` (a subclass of `expected`) or by `_target_` (anything importable).
    Keys in a section that is named after a kind count only when that kind is chosen.
    """
    if isinstance(value, expected):
        return value
    if value is None or value == "none":
        value = {}
    elif isinstance(value, str):
        value = {"kind": value}
    elif callable(value):
        value = {"_target_": value}
    if not isinstance(value, Mapping):
        raise InputError(f"{key} is {value}, but must be a mapping of keys to values.")
    options = {"kind": default_kind, **value}
    options = _with_chosen_section(options, expected, key)
    target = _target(options, expected, key)
    if isinstance(target, expected):
        return target.with_options(options, key)
    assert callable(target)
    if not inspect.isclass(target):
        try:
            return expected.from_function(target, options)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    if not issubclass(target, expected):
        raise InputError(f"{key} is {target.__name__}, which must subclass {expected.__name__}.")
    return _call(target, options, key)


def import_object(name: object, key: str) -> object:
    """Import the class or function with the dotted name `name`."""
    if not isinstance(name, str):
        return name
    try:
        return pkgutil.resolve_name(public_name(name))
    except ModuleNotFoundError as error:
        if error.name != name.partition(".")[0]:
            raise InputError(f"{key}: importing {name} raised {describe(error)}.") from None
        raise InputError(
            f"{key} is {name}, but there is no {error.name}.py beside the config "
            "or in the current folder."
        ) from None
    except Exception as error:
        if isinstance(error, AttributeError) and error.name == name.rpartition(".")[2]:
            public = [member for member in dir(error.obj) if not member.startswith("_")]
            choices = suggest(error.name, public)
            raise InputError(f"{key} is {name}, which does not exist. {choices}") from None
        raise InputError(f"{key}: importing {name} raised {describe(error)}.") from None


def _with_chosen_section(options: Options, expected: type[Part], key: str) -> Options:
    kinds = kinds_of(expected)
    if not isinstance(kind := options["kind"], str) or kind not in kinds:
        return options
    sections = kinds.keys() - config_keys(kinds[kind])
    shared = {name: value for name, value in options.items() if name not in sections}
    section = (options.get(kind) if kind in sections else None) or {}
    if not isinstance(section, Mapping):
        raise InputError(f"{key}.{kind} is {section}, but must be a mapping of keys to values.")
    for name in section.keys() & shared.keys():
        raise InputError(f"{key}.{name} is also given as {key}.{kind}.{name}. Set that one alone.")
    return shared | dict(section)


def unchosen_section(config: object, key: str) -> str | None:
    """Return the kind that was chosen instead, if `key` lies in the section of another."""
    for name in key.split("."):
        if not isinstance(config, Mapping):
            break
        if config.get("kind", name) != name and name in kinds_of(Part) and config["kind"] in config:
            return str(config["kind"])
        config = config.get(name)
    return None


def kinds_of(expected: type[P]) -> dict[str, type[P]]:
    return {kind: cls for kind, cls in KINDS if issubclass(cls, expected)}


def _target(options: Options, expected: type[Part], key: str) -> Part | Callable[..., object]:
    target, kind = options.pop("_target_", None), options.pop("kind", None)
    if target is not None:
        found = import_object(target, f"{key}._target_")
        if not callable(found) and not isinstance(found, expected):
            raise InputError(f"{key}._target_ is {target}, which is not a class or a function.")
        return found
    kinds = kinds_of(expected)
    if kind is None and not inspect.isabstract(expected):
        return expected
    if kind is None:
        raise InputError(f"{key} needs a _target_, or a kind: one of {', '.join(kinds)}.")
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"{key} is of kind {kind}, which does not exist. {suggest(kind, kinds)}")
    return kinds[kind]


def _call(cls: type[Part], options: Options, key: str) -> Part:
    fields = config_keys(cls)
    hidden = {field.name for field in dataclasses.fields(cls)}.difference(fields)
    arguments = dict(list(inspect.signature(cls.__init__).parameters.items())[1:])
    known = [name for name in {*fields, *arguments} if name not in hidden]
    for name in options:
        if name not in known:
            raise InputError(f"{key}.{name} is not a known key. {suggest(name, sorted(known))}")
    for name, argument in arguments.items():
        named = argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
        if named and argument.default is argument.empty and options.get(name) is None:
            raise InputError(f"{key}.{name} is missing.")
    try:
        part = cls(**{name: value for name, value in options.items() if name in arguments})
    except Exception as error:
        raise InputError(f"{key}: constructing {cls.__name__} raised {describe(error)}.") from None
    inherited = {
        name: options[name] for name in fields if name in options and name not in arguments
    }
    return replace(part, **inherited)
