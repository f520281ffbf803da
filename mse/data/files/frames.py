"""A pandas data frame as a table, whose columns become text only when that is asked for."""

import datetime
import decimal
import functools
import numbers
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mse.data.files.cells import Cells, Stored, tidy
from mse.data.files.table import Column, Table

if TYPE_CHECKING:
    import pandas as pd
    from pyarrow import Array


def frame_table(path: Path, frame: "pd.DataFrame") -> Table:
    """Read what pandas would write as CSV, with its index first and its header on line 1."""
    import pandas as pd

    index = frame.index
    is_row_numbers = index.names == [None] and index.equals(pd.RangeIndex(len(frame)))
    levels = [] if is_row_numbers else [index.get_level_values(i) for i in range(index.nlevels)]
    # An index that was set with drop=False is a column too.
    levels = [level for level in levels if level.name is None or level.name not in frame.columns]
    columns = [*levels, *(values for _, values in frame.items())]
    # A column under two levels of titles has both.
    names = [x.name if isinstance(x.name, tuple) else [x.name] for x in columns]
    header = [cell_text(" ".join(str(x) for x in name if x is not None)) for name in names]
    table = Table(path, None, np.arange(len(frame)) + 2, [])
    table.columns = [
        Column(table, x, "", FrameCells(own)) for x, own in zip(header, columns, strict=True)
    ]
    is_filled = np.zeros(len(frame), bool)
    for column in table.columns:
        if not is_filled.all():
            is_filled |= column.cells.is_filled
    table.keep(is_filled)
    return table


class FrameCells(Cells):
    """A column of a data frame."""

    def __init__(self, column: "pd.Series | pd.Index") -> None:
        self.column, self._values = column, {}

    def __len__(self) -> int:
        return len(self.column)

    @property
    def is_numeric(self) -> bool:
        return self.column.dtype.kind in "iuf"

    @property
    def categories(self) -> list[str]:
        """Those of a categorical column, in their order."""
        return list(map(cell_text, getattr(self.column.dtype, "categories", ())))

    @property
    def is_filled(self) -> np.ndarray:
        return ~np.asarray(self.column.isna()) if self.is_numeric else self._cells.is_filled

    @functools.cached_property
    def texts(self) -> "Array":
        return self._cells.texts

    @functools.cached_property
    def stored(self) -> np.ndarray | None:  # type: ignore[override]
        return self._cells.stored

    @functools.cached_property
    def _cells(self) -> Cells:
        """Write the values as text, each distinct one once."""
        import pandas as pd

        column = self.column
        values, is_plain = column.array, np.zeros(len(column), bool)
        plain_numbers = np.empty(0)
        if column.dtype in (np.float32, np.float64):
            # These may all differ. Arrow writes them as Python would, and far faster.
            is_plain = (column.to_numpy() > 1e-3) & (column.to_numpy() < 1e6)
            values, plain_numbers = values[~is_plain], column.to_numpy()[is_plain]
        elif column.dtype == np.int64:
            return Cells.of_numbers(column.to_numpy())
        elif isinstance(values, pd.arrays.DatetimeArray):
            values = pd.DatetimeIndex(values).tz_localize(None).normalize().array
        try:
            codes, values = pd.factorize(values)
        except TypeError:  # Lists and mappings cannot be compared.
            codes = np.where(column.isna(), -1, np.arange(len(column)))
        # A week prints as its first and last days.
        weeks = isinstance(column.dtype, pd.PeriodDtype)
        texts = ["", *(cell_text(str(x).partition("/")[0] if weeks else x) for x in values)]
        rows = len(texts) - 1 + np.cumsum(is_plain)
        rows[~is_plain] = codes + 1
        return (Cells.of(texts) + Cells.of_numbers(plain_numbers)).take(rows)


def cell_text(value: object) -> str:
    """Write any value as a cell's text."""
    if isinstance(value, float | numbers.Real | decimal.Decimal) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))
    if value is None or isinstance(value, datetime.date):
        return value.isoformat()[:10] if value else ""
    return tidy(value.decode(errors="replace") if isinstance(value, bytes) else str(value))
