"""The cells of a workbook or a Parquet file, as text like that of any other table."""

import datetime
import decimal
import io
import numbers
from pathlib import Path
from typing import TYPE_CHECKING

from mse.data.files.cells import Stored, clean
from mse.data.files.grid import Grid, find_grid, refuse_headless
from mse.data.wording import listed, plain
from mse.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PARQUET = b"PAR1"


def read_workbook(path: Path, data: bytes, sheet: str | None, remedy: str) -> Grid | None:
    """The sheet named, or the only one that shows a table. `remedy` says how to choose one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            names = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
        else:
            names = [_sheet_called(path, sheet, [one.name for one in sheets])]
        cells = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except CalamineError as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV, "
            "without a password."
        ) from None
    texts = {
        name: [(i, list(map(_text, row))) for i, row in enumerate(rows, 1)]
        for name, rows in cells.items()
    }
    grids = {name: grid for name, rows in texts.items() if (grid := find_grid(rows))}
    for rows in () if grids else texts.values():
        refuse_headless(path, rows)
    if len(grids) > 1:
        raise InputError(f"{path} has data in the sheets {listed(grids, 30)}. {remedy}")
    return next(iter(grids.values()), None)


def read_parquet(path: Path, data: bytes) -> Grid | None:
    """The table that pandas would write as CSV, with its index first and its header on line 1."""
    import pandas as pd
    import pyarrow
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data)).read(use_threads=False)
        frame = table.to_pandas(use_threads=False)
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is a damaged Parquet file. Write it again.") from None
    index = frame.index
    is_row_numbers = index.names == [None] and index.equals(pd.RangeIndex(len(frame)))
    levels = [] if is_row_numbers else [index.get_level_values(i) for i in range(index.nlevels)]
    # An index that was set with drop=False is a column too.
    levels = [level for level in levels if level.name is None or level.name not in frame.columns]
    columns = [*map(pd.Series, levels), *(values for _, values in frame.items())]
    header = [_title(column.name) for column in columns]
    cells = zip(*map(_cells, columns), strict=True)
    rows = [(line, list(row)) for line, row in enumerate(cells, 2) if any(row)]
    return Grid(header, [""] * len(header), rows, []) if rows else None


def _title(name: object) -> str:
    """A column under two levels of titles has both."""
    parts = name if isinstance(name, tuple) else [name]
    return clean(" ".join(str(part) for part in parts if part is not None))


def _cells(column: "pd.Series") -> list[str]:
    import pandas as pd

    def text(value: object) -> str:
        if isinstance(value, pd.Period):
            # A week prints as its first and last days.
            return _text(value.start_time) if "/" in str(value) else str(value)
        return _text(value.decode(errors="replace") if isinstance(value, bytes) else value)

    pairs = zip(column.array, column.isna(), strict=True)
    return ["" if is_blank else text(value) for value, is_blank in pairs]


def _sheet_called(path: Path, sheet: str, names: list[str]) -> str:
    matches = [sheet] if sheet in names else [name for name in names if plain(name) == plain(sheet)]
    if len(matches) != 1:
        raise InputError(f"sheet is {sheet}, but {path} has no such sheet. {suggest(sheet, names)}")
    return matches[0]


def _text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))
    return "" if value is None else clean(str(value))
