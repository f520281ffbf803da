"""The cells of a text file, whatever its encoding and delimiter."""

import csv
import dataclasses
import io
import re
from pathlib import Path

from mse.data.files.cells import Row, clean, is_number
from mse.data.files.grid import Grid, find_grid, refuse_headless
from mse.errors import InputError
from mse.text import decode

_END = "\0"


def read_text(path: Path, data: bytes) -> tuple[Grid | None, str]:
    """The table and its delimiter, which is a tab, semicolon, bar, comma or space."""
    text = decode(data, path)
    for delimiter in "\t;|, ":
        grid = _grid(path, text, delimiter) if delimiter in text else None
        if grid is None or len(grid.header) < 2:
            continue
        if delimiter == "\t" and not _is_even(grid):
            # Columns lined up by eye have more tabs in some rows than in others.
            spaced = _grid(path, text, " ")
            if spaced is not None and _is_even(spaced):
                return spaced, " "
        if 2 * sum(len(row) > 1 for _, row in grid.rows) > len(grid.rows):
            return grid, delimiter
    grid = _grid(path, text, "\t")
    # A title over rows of numbers would pass for the header of a single column.
    if grid is None or grid.header[0][:1].isdigit() or not is_number(grid.rows[0][1][0]):
        for delimiter in "\t;|, ":
            refuse_headless(path, _split(text, delimiter))
    return grid, "\t"


def _grid(path: Path, text: str, delimiter: str) -> Grid | None:
    rows = _split(text, delimiter)
    if not rows:
        return None
    line, last = rows[-1]
    if last != [_END]:
        # A quotation that runs to the end of the file may only show that the delimiter is wrong.
        if (grid := find_grid(rows)) and len(grid.header) > 1:
            raise InputError(f'{path}, line {line} opens a quotation with " and never closes it.')
        return None
    grid = find_grid(rows[:-1])
    if (
        grid
        and delimiter == " "
        and all(
            len(row) == len(grid.header) + 1 and row[0] == str(number)
            for number, (_, row) in enumerate(grid.rows, 1)
        )
    ):
        # R's write.table gives its row numbers no title.
        return dataclasses.replace(grid, header=["", *grid.header], units=["", *grid.units])
    return grid


def _split(text: str, delimiter: str) -> list[Row]:
    """The rows, followed by one of `_END` unless a quotation swallows it."""
    lines = list(io.StringIO(text, newline=None))
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader([*lines, _END], delimiter=delimiter, skipinitialspace=True)
    rows, start = [], 1
    try:
        for row in reader:
            cells = [clean(cell) for cell in row]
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


def _is_even(grid: Grid) -> bool:
    width = len(grid.header)
    return all(len(row) >= width and not any(row[width:]) for _, row in grid.rows)
