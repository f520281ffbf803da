"""Reading a table from text, a workbook or Parquet, which are told apart by their contents."""

import dataclasses
import io
import itertools
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mse.data.files import limits
from mse.data.files.frames import cell_text, frame_table
from mse.data.files.grid import Grid, find_grid, refuse_headless
from mse.data.files.rows import Rows, as_lines, split
from mse.data.files.table import Column, Table, is_number
from mse.data.wording import listed, plain
from mse.errors import InputError, suggest
from mse.text import decode, read_bytes

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_WORKBOOK, _PARQUET = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), b"PAR1"
_DELIMITERS = "\t;|, "
_HEAD = 2**20
"""The bytes in which a delimiter must show a header, before all the file is split at it."""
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
        return _from_parquet(path, data)
    else:
        data = as_lines(decode(data, path))
        grid = _from_text(path, data)
    if grid is None:
        raise _no_table(path)
    return _table(path, grid)


def text_of(path: Path) -> str:
    """Read a file's text, of which a workbook or Parquet has none."""
    data = _bytes(path)
    return "" if data.startswith((*_WORKBOOK, _PARQUET)) else decode(data, path)


def sheet_names(path: Path) -> list[str]:
    """List a workbook's sheets. Any other file has none."""
    from python_calamine import CalamineError

    try:
        return _workbook(path, _bytes(path)).sheet_names
    except CalamineError:
        return []


def _bytes(path: Path) -> bytes:
    try:
        limits.refuse_over(path, path.stat().st_size, limits.MOST_BYTES, "bytes")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    data = read_bytes(path, limits.MOST_BYTES + 1)
    limits.refuse_over(path, len(data), limits.MOST_BYTES, "bytes or more when it is unpacked")
    return data


def _no_table(path: Path) -> InputError:
    return InputError(f"{path} needs a header row with rows of numbers under it.")


def _table(path: Path, grid: Grid) -> Table:
    width, rows = len(grid.header), grid.rows
    longest = max(width, rows.counts.max(initial=0))
    limits.refuse_shape(path, len(rows), longest)
    # Between spaces, there is no telling which cell a short row lacks.
    is_uneven = rows.counts < (width if grid.delimiter == " " else 0)
    if grid.delimiter and width < longest != grid.width:
        # A cell that was split in two may push a number past the last title. A remark there is
        # harmless, and so is a number in a column that the header leaves untitled.
        is_uneven |= rows.column(width).forms.where(is_number)
    for row in np.flatnonzero(is_uneven)[:1]:
        remedy = _IF_UNEVEN.get(grid.delimiter or "", "Give every column a title.")
        raise InputError(
            f"{path}, line {rows.lines[row]} has {rows.counts[row]} cells; the header has {width}. "
            f"{remedy}"
        )
    remarks = []
    if longest > width:
        is_filled = rows.is_filled(0, width)
        rows, remarks = rows.take(is_filled), rows.lines[~is_filled].tolist()
    if not len(rows):
        raise InputError(f"{path} has nothing in the columns under its header.")
    table = Table(path, grid.delimiter, rows.lines, grid.skipped + remarks, title=grid.title)
    cells = map(rows.column, range(max(width, rows.counts.max())))
    titles, units = (
        itertools.chain(x, itertools.repeat("")) for x in (grid.header, grid.units[:width])
    )
    table.columns = [Column(table, *own) for own in zip(titles, units, cells, strict=False)]
    return table


def _from_text(path: Path, data: bytes) -> Grid | None:
    head = data[: data.find(b"\n", _HEAD) + 1 or None]
    limits.refuse_over(path, data.count(b"\n"), limits.MOST_ROWS, "lines")
    for delimiter in _DELIMITERS:
        if delimiter.encode() not in head or (
            head != data and not _shows_header(path, head, delimiter)
        ):
            continue
        grid = _split_at(path, data, delimiter)
        if grid is None or len(grid.header) < 2:
            continue
        if delimiter == "\t" and not grid.is_even:
            # Columns lined up by eye have more tabs in some rows than in others.
            spaced = _split_at(path, data, " ")
            if spaced is not None and spaced.is_even:
                return spaced
        if 2 * np.count_nonzero(grid.rows.counts > 1) > len(grid.rows):
            return grid
    is_titled = head == data or find_grid(_rows(path, head, "\t"))
    grid = _split_at(path, data, "\t") if is_titled else None
    # A title over rows of numbers would pass for the header of a single column.
    if (
        not (grid and len(grid.rows) and is_number(grid.rows[0][1][0]))
        or grid.header[0][:1].isdigit()
    ):
        for delimiter in _DELIMITERS:
            refuse_headless(path, _rows(path, head, delimiter))
    return grid


def _shows_header(path: Path, head: bytes, delimiter: str) -> bool:
    grid = find_grid(_rows(path, head, delimiter))
    return grid is not None and len(grid.header) > 1


def _rows(path: Path, data: bytes, delimiter: str) -> Rows:
    if len(data) > limits.MOST_CELLS and delimiter != " ":
        limits.refuse_over(path, data.count(delimiter.encode()), limits.MOST_CELLS, "cells or more")
    rows = split(data, delimiter)
    limits.refuse_over(path, rows.counts.max(), limits.MOST_COLUMNS, "columns")
    return rows


def _split_at(path: Path, data: bytes, delimiter: str) -> Grid | None:
    rows = _rows(path, data, delimiter)
    grid = find_grid(rows, delimiter)
    if rows.is_unclosed:
        # A quotation that runs to the end of the file may only show that the delimiter is wrong.
        if grid and len(grid.header) > 1:
            line = rows.lines[-1]
            raise InputError(f'{path}, line {line} opens a quotation with " and never closes it.')
        return None
    # R's write.table gives its row numbers no title.
    is_wider = grid and delimiter == " " and (grid.rows.counts == len(grid.header) + 1).all()
    if grid and is_wider and grid.rows.column(0).counts_from(1):
        return dataclasses.replace(grid, header=["", *grid.header], units=["", *grid.units])
    return grid


def _workbook(path: Path, data: bytes) -> "CalamineWorkbook":
    from python_calamine import CalamineWorkbook

    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        size = len(data)  # It is an .xls, or Calamine will say how it is damaged.
    limits.refuse_over(path, size, limits.MOST_BYTES, "bytes when it is unpacked")
    return CalamineWorkbook.from_filelike(io.BytesIO(data))


def _from_workbook(path: Path, data: bytes, sheet: str | None, remedy: str) -> Grid | None:
    """Read the sheet that is named, or else the only one that shows a table."""
    from python_calamine import CalamineError, SheetTypeEnum, SheetVisibleEnum

    sheets: dict[str, Rows] = {}
    try:
        book = _workbook(path, data)
        every = {x.name: x for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet}
        names = [name for name, one in every.items() if one.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            names = [sheet] if sheet in every else [x for x in every if plain(x) == plain(sheet)]
            if len(names) != 1:
                choices = suggest(sheet, every)
                raise InputError(f"sheet is {sheet}, but {path} has no such sheet. {choices}")
        for name in names:
            own = book.get_sheet_by_name(name)
            height, width = (last + 1 for last in own.end or (0, 0))
            limits.refuse_shape(path, height, width, limits.MOST_WORKBOOK_CELLS)
            cells = own.to_python(skip_empty_area=False)
            sheets[name] = Rows.of([list(map(cell_text, row)) for row in cells])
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


def _from_parquet(path: Path, data: bytes) -> Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        about = file.metadata
        limits.refuse_shape(path, about.num_rows, about.num_columns)
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        limits.refuse_over(path, size, limits.MOST_BYTES, "bytes when it is unpacked")
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is a damaged Parquet file. Write it again.") from None
    if not len((table := frame_table(path, frame)).lines):
        raise _no_table(path)
    return table
