"""Reading a table from text, a workbook or Parquet, which are told apart by their contents."""

import csv
import dataclasses
import datetime
import decimal
import io
import itertools
import numbers
import re
import unicodedata
from pathlib import Path

from mse.data.files.grid import Grid, Row, find_grid, refuse_headless
from mse.data.files.table import Column, Stored, Table, is_number
from mse.data.wording import listed, plain
from mse.errors import InputError, suggest
from mse.text import decode

_WORKBOOK, _PARQUET = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), b"PAR1"
_DELIMITERS, _END = "\t;|, ", "\0"
_LOOKALIKES = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, "−–—"), ord("-")),
    **dict.fromkeys(map(ord, "\u200b\ufeff\x1a")),
}
_IF_UNEVEN = {
    " ": "Write NA for a missing value, and put quotes round anything that has a space.",
    ",": "Give every column a title, and put quotes round anything that has a comma.",
}


def read_table(
    path: Path,
    sheet: str | None = None,
    remedy: str = "Save the one that is wanted as a file of its own.",
) -> Table:
    """Read the file's one table. `remedy` ends the refusal of a workbook that has several."""
    data = _bytes(path)
    if data.startswith(_WORKBOOK):
        grid = _from_workbook(path, data, sheet, remedy)
    elif sheet is not None:
        raise InputError(f"sheet is {sheet}, but {path} is not a workbook. Leave sheet out.")
    elif data.startswith(_PARQUET) and b"\0" in data:
        grid = _from_parquet(path, data)
    else:
        grid = _from_text(path, decode(data, path))
    if grid is None:
        raise InputError(f"{path} needs a header row with rows of numbers under it.")
    return _table(path, grid)


def text_of(path: Path) -> str:
    """Read a file's text, of which a workbook or Parquet has none."""
    data = _bytes(path)
    return "" if data.startswith((*_WORKBOOK, _PARQUET)) else decode(data, path)


def sheet_names(path: Path) -> list[str]:
    """List a workbook's sheets. Any other file has none."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(_bytes(path))).sheet_names
    except CalamineError:
        return []


def _bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _table(path: Path, grid: Grid) -> Table:
    width, rows, remarks = len(grid.header), {}, []
    for line, row in grid.rows:
        # A cell that was split in two may push a number past the last title. A remark there is
        # harmless, and so is a number in a column that the header leaves untitled.
        overflows = any(map(is_number, row[width : width + 1])) and len(row) != grid.width
        # Between spaces, there is no telling which cell a short row lacks.
        if (grid.delimiter and overflows) or (grid.delimiter == " " and len(row) < width):
            remedy = _IF_UNEVEN.get(grid.delimiter, "Give every column a title.")
            raise InputError(
                f"{path}, line {line} has {len(row)} cells; the header has {width}. {remedy}"
            )
        if any(row[:width]):
            rows[line] = row
        else:
            remarks.append(line)
    if not rows:
        raise InputError(f"{path} has nothing in the columns under its header.")
    table = Table(path, grid.delimiter, list(rows), grid.skipped + remarks, title=grid.title)
    by_column = itertools.zip_longest(grid.header, grid.units[:width], *rows.values(), fillvalue="")
    table.columns = [Column(table, title, unit, cells) for title, unit, *cells in by_column]
    return table


def _from_text(path: Path, text: str) -> Grid | None:
    for delimiter in _DELIMITERS:
        grid = _split_at(path, text, delimiter) if delimiter in text else None
        if grid is None or len(grid.header) < 2:
            continue
        if delimiter == "\t" and not grid.is_even:
            # Columns lined up by eye have more tabs in some rows than in others.
            spaced = _split_at(path, text, " ")
            if spaced is not None and spaced.is_even:
                return spaced
        if 2 * sum(len(row) > 1 for _, row in grid.rows) > len(grid.rows):
            return grid
    grid = _split_at(path, text, "\t")
    # A title over rows of numbers would pass for the header of a single column.
    if grid is None or grid.header[0][:1].isdigit() or not is_number(grid.rows[0][1][0]):
        for delimiter in _DELIMITERS:
            refuse_headless(path, split_rows(text, delimiter))
    return grid


def _split_at(path: Path, text: str, delimiter: str) -> Grid | None:
    rows = split_rows(text, delimiter)
    if rows and rows[-1][1] != [_END]:
        # A quotation that runs to the end of the file may only show that the delimiter is wrong.
        if (grid := find_grid(rows)) and len(grid.header) > 1:
            line = rows[-1][0]
            raise InputError(f'{path}, line {line} opens a quotation with " and never closes it.')
        return None
    if (grid := find_grid(rows[:-1], delimiter)) and delimiter == " ":
        # R's write.table gives its row numbers no title.
        starts = [(row[0], len(row)) for _, row in grid.rows]
        if starts == [(str(n + 1), len(grid.header) + 1) for n in range(len(starts))]:
            return dataclasses.replace(grid, header=["", *grid.header], units=["", *grid.units])
    return grid


def split_rows(text: str, delimiter: str) -> list[Row]:
    """Split the text into rows, followed by one of `_END` unless a quotation swallows it."""
    lines = list(io.StringIO(text, newline=None))
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader([*lines, _END], delimiter=delimiter, skipinitialspace=True)
    rows, start = [], 1
    try:
        for row in reader:
            cells = list(map(_cell, row))
            rows.append((start, _rejoin_brackets(cells) if delimiter == " " else cells))
            start = reader.line_num + 1
    except csv.Error:
        return []
    return rows


def _rejoin_brackets(row: list[str]) -> list[str]:
    """`Catch ('000 t)` is one title, although it has spaces. `(y) (t)` is a row of two units."""
    cells: list[str] = []
    for cell in row:
        last = cells[-1] if cells else ""
        is_open = len(re.findall(r"[(\[]", last)) > len(re.findall(r"[)\]]", last))
        if is_open or (cell.startswith(("(", "[")) and last[-1:].isalpha()):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return cells


def _from_workbook(path: Path, data: bytes, sheet: str | None, remedy: str) -> Grid | None:
    """Read the sheet that is named, or else the only one that shows a table."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    sheets: dict[str, list[Row]] = {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        every = {x.name: x for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet}
        names = [name for name, one in every.items() if one.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            names = [sheet] if sheet in every else [x for x in every if plain(x) == plain(sheet)]
            if len(names) != 1:
                choices = suggest(sheet, every)
                raise InputError(f"sheet is {sheet}, but {path} has no such sheet. {choices}")
        for name in names:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sheets[name] = [(line, list(map(_cell, row))) for line, row in enumerate(cells, 1)]
    except CalamineError as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV, "
            "without a password."
        ) from None
    grids = {name: grid for name, rows in sheets.items() if (grid := find_grid(rows))}
    for rows in () if grids else sheets.values():
        refuse_headless(path, rows)
    if len(grids) > 1:
        raise InputError(f"{path} has data in the sheets {listed(grids, 30)}. {remedy}")
    return next(iter(grids.values()), None)


def _from_parquet(path: Path, data: bytes) -> Grid | None:
    """Read what pandas would write as CSV, with its index first and its header on line 1."""
    import pandas as pd
    import pyarrow.parquet

    def cell(value: object, is_blank: bool) -> str:
        # A week prints as its first and last days.
        is_week = isinstance(value, pd.Period) and "/" in str(value)
        return "" if is_blank else _cell(str(value).partition("/")[0] if is_week else value)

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
    columns = [*levels, *(values for _, values in frame.items())]
    # A column under two levels of titles has both.
    names = [x.name if isinstance(x.name, tuple) else [x.name] for x in columns]
    header = [_cell(" ".join(str(part) for part in name if part is not None)) for name in names]
    cells = zip(*(map(cell, x.array, x.isna()) for x in columns), strict=True)
    rows = [(line, list(row)) for line, row in enumerate(cells, 2) if any(row)]
    return Grid(header, [], rows, []) if rows else None


def _cell(value: object) -> str:
    """Write any value as a cell's text, with plain spaces, digits and dashes."""
    if value is None or isinstance(value, datetime.date):
        return value.isoformat()[:10] if value else ""
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    # Not NFKC, which would turn the footnote in 12² into 122.
    return " ".join(unicodedata.normalize("NFC", text).translate(_LOOKALIKES).split())
