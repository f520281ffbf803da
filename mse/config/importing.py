"""The keys of `mse import`."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from mse.errors import InputError
from mse.validation import Strict

PATHS = ("data",)


def _span(value: object) -> tuple[int, int]:
    text = "-".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    found = re.fullmatch(r"(\d+)(?:\s*[-:]\s*(\d+))?", text)
    if found is None or int(found[1]) > int(found[2] or found[1]):
        raise ValueError("be a range from the first to the last, such as 2-6 or 1990-2015")
    return int(found[1]), int(found[2] or found[1])


def read_span(value: object, key: str) -> tuple[int, int]:
    try:
        return _span(value)
    except ValueError as error:
        raise InputError(f"{key} is {value}, but must {error}.") from None


Span = Annotated[tuple[int, int], BeforeValidator(_span)]
Recruitment = Literal["fitted", "beverton_holt", "ricker", "hockey_stick", "resampled"]


class ImportSettings(Strict):
    data: str
    species: Annotated[str, BeforeValidator(str)] | None = None
    """Which stock, where the file has several."""
    name: Annotated[str, BeforeValidator(str)] | None = None
    """What to call it in the fishery."""
    recruitment: Recruitment | None = None
    """The default is the source's own curve, or else a mix of `fitted` ones."""
    recruitment_years: Span | None = None
    fbar_ages: Span | None = None
    draws: int | None = Field(None, ge=1, le=10_000)
    """The default is 200 of the history, and 1,000 of fitted curves."""
    seed: int = Field(1, ge=0, lt=2**32)
    overwrite: bool = False
