"""The cells of a workbook or a Parquet file, as text like that of any other table."""

import datetime
import decimal
import io
from pathlib import Path

from mse.errors import InputError, suggest
from mse.tables.cells import Stored, clean, plain
from mse.tables.grid import Grid, find_grid
from mse.tables.wording import listed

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
    grids = {
        name: grid
        for name, rows in cells.items()
        if (grid := find_grid([(i, list(map(_text, row))) for i, row in enumerate(rows, 1)]))
    }
    if len(grids) > 1:
        raise InputError(f"{path} has data in the sheets {listed(grids, 30)}. {remedy}")
    return next(iter(grids.values()), None)


def read_parquet(path: Path, data: bytes) -> Grid | None:
    """Rows are numbered as they would be in a CSV file, where the header is line 1."""
    import pyarrow
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data)).read(use_threads=False)
        columns = [column.to_pylist() for column in table.columns]
    except (pyarrow.ArrowException, OSError, ValueError):
        raise InputError(f"{path} is a damaged Parquet file. Write it again.") from None
    rows = [(i, list(map(_text, row))) for i, row in enumerate(zip(*columns, strict=True), 2)]
    rows = [(line, row) for line, row in rows if any(row)]
    header = [clean(name) for name in table.column_names]
    return Grid(header, [""] * len(header), rows, []) if rows else None


def _sheet_called(path: Path, sheet: str, names: list[str]) -> str:
    matches = [sheet] if sheet in names else [name for name in names if plain(name) == plain(sheet)]
    if len(matches) != 1:
        raise InputError(f"sheet is {sheet}, but {path} has no such sheet. {suggest(sheet, names)}")
    return matches[0]


def _text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, int | float | decimal.Decimal) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))
    return "" if value is None else clean(str(value))
