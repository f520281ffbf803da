"""Checking plain settings against a pydantic model, with errors that name the key."""

from typing import Any, TypeVar

import pydantic

from mse.errors import InputError, suggest


class Strict(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, frozen=True
    )


S = TypeVar("S", bound=Strict)


def validate(model: type[S], values: Any, prefix: str) -> S:
    try:
        return model.model_validate(values)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        key = (prefix + ".".join(map(str, first["loc"]))).rstrip(".")
        if first["type"] == "extra_forbidden":
            owner: Any = model
            for name in first["loc"][:-1]:
                owner = getattr(owner, "model_fields", {}).get(name)
                owner = owner and owner.annotation
            known = getattr(owner, "model_fields", None)
            choices = suggest(first["loc"][-1], known) if known else ""
            raise InputError(f"{key} is not a known key. {choices}".strip()) from None
        if first["type"] == "missing":
            raise InputError(f"{key} is missing.") from None
        demand = first["msg"].partition(" should ")[2] or first["msg"]
        demand = "be a mapping" if first["type"] == "model_type" else demand
        raise InputError(f"{key} is {first['input']!r}, but must {demand}.") from None
