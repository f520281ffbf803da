"""Checking every value of a part against a fishery's axes, and turning numbers into arrays."""

import dataclasses
import functools
import inspect
import numbers
import types
import typing
from collections import OrderedDict
from collections.abc import Collection, Mapping
from typing import Any, Literal

import equinox as eqx
import jax
import numpy as np
import pydantic

from mse.data import Table
from mse.errors import InputError, suggest
from mse.schema.arrays import to_array, to_mask
from mse.schema.construction import construct
from mse.schema.part import Declaration, Labels, P, Part, config_keys, replace
from mse.validation import demand


def bind(
    value: Any,
    expected: type[Part],
    key: str,
    labels: Labels,
    table: Table | None = None,
    already: Collection[str] = (),
) -> Any:
    """The part that `value` describes, ready to run once any `Uncertain` leaves are drawn.

    The fields that are `already` bound stay as they are.
    """
    part = construct_part(value, expected, key)
    hints, labels = _hints(type(part)), {**labels, **part.axes(key)}
    fields = {field.name: field for field in dataclasses.fields(part)}
    bound = {}
    for name in [name for name in config_keys(type(part)) if name not in already]:
        field = fields[name]
        declared = field.metadata.get("mse")
        if declared is None and field.metadata.get("static"):
            declared = Declaration("setting")
        hint = hints.get(name, Any)
        own_key = key if field.metadata.get("inline") else f"{key}.{name}"
        bound[name] = _bind_field(getattr(part, name), hint, declared, own_key, labels, table)
    return replace(part, **bound)


def construct_part(value: object, expected: type[P], key: str) -> P:
    """The part that `value` describes. One that has `entries` is given as the mapping itself."""
    inline = [field.name for field in dataclasses.fields(expected) if field.metadata.get("inline")]
    if inline and not isinstance(value, expected):
        value = {inline[0]: value}
    part = construct(value, expected, key)
    assert isinstance(part, expected)
    return part


def read_setting(value: Any, hint: Any, key: str) -> Any:
    """`value` if it is strictly of the type `hint`: `true` is no number and `1` is no name."""
    if isinstance(value, list) and typing.get_origin(hint) is not list:
        value = tuple(value)
    if typing.get_origin(hint) is Literal and value not in typing.get_args(hint):
        raise InputError(f"{key} cannot be {value}. {suggest(value, typing.get_args(hint))}")
    try:
        return _adapter(hint).validate_python(value, strict=True)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        advice = " Put a name in quotes." if first["type"] == "string_type" else ""
        raise InputError(
            f"{key} has {first['input']!r}, which must {demand(first)}.{advice}"
        ) from None


@functools.cache
def _adapter(hint: Any) -> pydantic.TypeAdapter[Any]:
    return pydantic.TypeAdapter(hint, config={"arbitrary_types_allowed": True})


@functools.cache
def _hints(cls: Any) -> dict[str, Any]:
    try:
        return typing.get_type_hints(cls)
    except NameError:
        return {field.name: field.type for field in dataclasses.fields(cls)}


def _bind_field(
    value: Any,
    hint: Any,
    declared: Declaration | None,
    key: str,
    labels: Labels,
    table: Table | None,
) -> Any:
    if typing.get_origin(hint) in (types.UnionType, typing.Union):
        others = [option for option in typing.get_args(hint) if option is not type(None)]
        if value is None and len(others) < len(typing.get_args(hint)):
            return None
        hint = others[0] if len(others) == 1 else hint
    if typing.get_origin(hint) is dict:
        return _bind_mapping(value, hint, declared, key, labels, table)
    if inspect.isclass(hint) and issubclass(hint, Part):
        return bind(value, hint, key, labels, table)
    if declared is None:
        declared = _implied(value, hint)
    if declared is None:
        return jax.tree.map(lambda x: np.asarray(x)[..., None] if eqx.is_array(x) else x, value)
    if declared.kind == "parameter":
        return to_array(value, key, declared, labels, table)
    if declared.kind == "selection":
        return to_mask(value, key, declared, labels)
    value = read_setting(value, hint, key)
    if objection := declared.objection(value):
        raise InputError(f"{key} is {value}, but {objection}.")
    return value


def _implied(value: Any, hint: Any) -> Declaration | None:
    """What a field of a user's own class or function is, from its annotation or its value."""
    if hint is float or (hint is Any and isinstance(value, float)):
        return Declaration("parameter")
    if hint is numbers.Real:  # a whole number may count something, so it is left whole
        return None if type(value) is int else Declaration("parameter")
    if hint in (int, bool, str) or typing.get_origin(hint) is Literal:
        return Declaration("setting")
    return None


def _bind_mapping(
    value: Any,
    hint: Any,
    declared: Declaration | None,
    key: str,
    labels: Labels,
    table: Table | None,
) -> OrderedDict[Any, Any]:
    name_hint, member_hint = typing.get_args(hint)
    if not isinstance(value, Mapping | None):
        raise InputError(f"{key} is {value}, but must be a mapping.")
    # JAX sorts the keys of a plain dict, which would reorder the species.
    members: OrderedDict[Any, Any] = OrderedDict()
    for name, member in (value or {}).items():
        if member is None and member_hint is not Any:
            continue
        if name_hint is int and isinstance(name, str) and name.isdigit():
            name = int(name)
        name = read_setting(name, name_hint, key)
        own_hint = getattr(value, "hints", {}).get(name, member_hint)
        members[name] = _bind_field(member, own_hint, declared, f"{key}.{name}", labels, table)
    return members
