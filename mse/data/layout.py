"""The settings that say what a data file cannot say for itself."""

from typing import Literal

import pydantic

from mse.validation import Strict


class FileLayout(Strict):
    columns: dict[str, str] = pydantic.Field(default_factory=dict)
    """Our name for a column, and its header in the file. `ignore` lists those to leave out."""
    rows: dict[str, str | int | float] = pydantic.Field(default_factory=dict)
    """A column's header, and what it holds in the rows that are to be read."""
    units: dict[str, str] = pydantic.Field(default_factory=dict)
    """Our name for a column, and its unit."""
    sheet: str | None = None
    steps_per_year: int | None = pydantic.Field(default=None, ge=1, le=366)
    date_order: Literal["dmy", "mdy"] | None = None
    missing_years: Literal["refuse", "unfished"] = "refuse"
    apparent_totals: Literal["refuse", "keep"] = "refuse"
    """For a fleet or an area whose catch is always the sum of the others'."""
