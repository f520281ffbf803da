"""The top-level keys of a run."""

from typing import Annotated, Any

import pydantic
from pydantic import Field

from mse.errors import InputError, suggest

MOST_REPLICATES, MOST_YEARS, MOST_JOBS = 10_000_000, 1_000, 10_000


class _Strict(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, frozen=True
    )


class StatisticsSettings(_Strict):
    limit: float = Field(0.5, gt=0)
    """The limit reference point, as a multiple of S_MSY."""
    target: float = Field(1.0, gt=0)
    """The x in P(S > x S_MSY)."""
    periods: dict[str, Annotated[list[int], Field(min_length=2, max_length=2)]] = {}
    """First and last year, by name, beside `short`, `long` and `all`."""
    extra: list[str] = []
    """The dotted names of a user's own statistics."""
    baseline: str | None = None
    """The procedure that paired differences are taken from. The default is the first."""


class Settings(_Strict):
    operating_model: Any
    procedure: Any
    replicates: int = Field(ge=1, le=MOST_REPLICATES)
    years: int = Field(ge=1, le=MOST_YEARS)
    seed: int = Field(ge=0, lt=2**32)
    uncertainty: bool
    steps: bool
    overwrite: bool
    statistics: StatisticsSettings


def read_settings(config: dict[str, Any]) -> Settings:
    return validate(Settings, config, "")


def validate(model: Any, values: dict[str, Any], prefix: str) -> Any:
    try:
        return model.model_validate(values)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        key = prefix + ".".join(map(str, first["loc"]))
        if first["type"] == "extra_forbidden":
            owner = StatisticsSettings if key.startswith("statistics.") else Settings
            choices = suggest(first["loc"][-1], owner.model_fields)
            raise InputError(f"{key} is not a known key. {choices}") from None
        if first["type"] == "missing":
            raise InputError(f"{key} is missing.") from None
        demand = first["msg"].partition(" should ")[2] or first["msg"]
        raise InputError(f"{key} is {first['input']!r}, but must {demand}.") from None
