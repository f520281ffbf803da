"""The settings that say what a data file cannot say for itself."""

from typing import Literal

import pydantic

from mse.validation import Strict


class FileLayout(Strict):
    """How to read a data file, where its headers do not say enough."""

    columns: dict[str, str] = pydantic.Field(default_factory=dict)
    """The header of a column that has another name, as in `columns.catch=Landed`. Mapping plain
    `catch`, `effort` or `cpue` leaves out the other columns of that name.
    `columns.ignore=cpue_raw,cpue_fitted` leaves out those that it lists.
    """
    rows: dict[str, str | int | float] = pydantic.Field(default_factory=dict)
    """Reads only the rows with this value under this header, as in `rows.species=tiger`."""
    units: dict[str, str] = pydantic.Field(default_factory=dict)
    """The unit of a column whose header has none, as in `units.catch=kg`. That covers all fleets,
    and `units.catch_trawl=kg` covers one. A sampling error is in `percent` or is a `fraction`, as
    in `units.cv=percent`.
    """
    sheet: str | None = None
    """The sheet to read, in a workbook where several hold data. Without it, the only such sheet is
    read. A hidden sheet is read only by name.
    """
    steps_per_year: int | None = pydantic.Field(default=None, ge=1, le=366)
    """How many steps a year has, such as 12 for months. A `step` column needs it, as do dates that
    are not evenly spaced, and it must agree with a `week`, `month` or `quarter` column of a catch
    table. Without it the table's own steps are used, and trips are summed by year. [steps]
    """
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether dates have the day first (`dmy`) or the month (`mdy`). Without it the dates must show
    which, as 31/01/1994 does.
    """
    missing_years: Literal["refuse", "unfished"] = "refuse"
    """Whether a year with no rows is refused, or is taken as unfished."""
    apparent_totals: Literal["refuse", "keep"] = "refuse"
    """Whether to refuse a fleet or area whose catch or effort is always the sum of others'. It is
    usually a total that would be counted twice, so give `keep` only if it is not.
    """
