"""Checking plain settings against a pydantic model, with errors that name the key."""

from typing import TypeVar

import pydantic
from pydantic_core import ErrorDetails

from mse.errors import InputError, suggest

_DEMANDS = {
    **dict.fromkeys(["model_type", "dict_type"], "be a mapping"),
    **dict.fromkeys(["list_type", "tuple_type"], "be a list"),
    **dict.fromkeys(["float_type", "finite_number"], "be a finite number"),
    "int_type": "be a whole number",
    "bool_type": "be true or false",
    "string_type": "be text",
    "literal_error": "be {expected}",
    "greater_than": "exceed {gt}",
    "greater_than_equal": "be at least {ge}",
    "less_than": "be under {lt}",
    "less_than_equal": "be at most {le}",
    "too_short": "have at least {min_length} values",
    "too_long": "have at most {max_length} values",
    "value_error": "{error}",
}
"""By pydantic's code for an error, the words that follow "must"."""


class Strict(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, frozen=True
    )


S = TypeVar("S", bound=Strict)


def validate(model: type[S], values: object, prefix: str) -> S:
    try:
        return model.model_validate(values)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
    key = (prefix + ".".join(map(str, first["loc"]))).rstrip(".")
    if first["type"] == "extra_forbidden":
        known = model.model_fields
        for name in map(str, first["loc"][:-1]):
            known = getattr(known[name].annotation, "model_fields", {}) if name in known else {}
        choices = f" {suggest(first['loc'][-1], known)}" if known else ""
        raise InputError(f"{key} is not a known key.{choices}")
    if first["type"] == "missing":
        raise InputError(f"{key} is missing.")
    raise InputError(f"{key} is {first['input']!r}, but must {demand(first)}.")


def demand(error: ErrorDetails) -> str:
    """Say what the value that pydantic refused must be, or must have."""
    if error["type"] not in _DEMANDS:
        return f"be something else ({error['msg']})"
    return _DEMANDS[error["type"]].format(**error.get("ctx", {}))
