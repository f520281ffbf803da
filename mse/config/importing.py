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
    """The keys of `mse import`, which turns another program's assessment into a fishery."""

    data: str
    """The assessment's file or folder, or `example` for a small simulated `FLStock`. It may be from
    Stock Synthesis, FLR, SAM or XSA (as Lowestoft files), ASAP or openMSE, and may be gzipped.
    """
    species: Annotated[str, BeforeValidator(str)] | None = None
    """The stock to import, where the file or folder has several."""
    name: Annotated[str, BeforeValidator(str)] | None = None
    """What to call the stock in the fishery. The default is its name in the source."""
    recruitment: Recruitment | None = None
    """Where future recruitment comes from. `fitted` is a mix of three curves that are fitted to the
    history, the name of a curve fits that one alone, and `resampled` draws past recruitments. The
    default is the source's own curve, or `fitted` if it has none.
    """
    recruitment_years: Span | None = None
    """The years whose recruitments are fitted or resampled, such as `1990-2020`. Leave out the last
    years if they are poorly estimated. The default is the whole history.
    """
    fbar_ages: Span | None = None
    """The ages over which the mean F (F-bar) is taken, such as `2-6`. The default is the source's.
    """
    draws: int | None = Field(None, ge=1, le=10_000)
    """The number of draws of what is uncertain. The default is 200 of an uncertain history, and
    1,000 of fitted curves. [-]
    """
    seed: int = Field(1, ge=0, lt=2**32)
    """The seed of the random numbers for the draws. [-]"""
    overwrite: bool = False
    """Whether to replace what an earlier command wrote in the `output` folder."""
