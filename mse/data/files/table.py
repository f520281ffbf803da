"""Reading a table from text, a workbook or Parquet, as people and spreadsheets save it."""

import dataclasses
import functools
from pathlib import Path

import numpy as np

from mse.data.files import binary
from mse.data.files.cells import Row, decimal_mark, is_grouped, is_missing, is_number, to_number
from mse.data.files.grid import Grid
from mse.data.files.text import read_text
from mse.data.wording import plain
from mse.errors import InputError, suggest


@dataclasses.dataclass(frozen=True)
class Table:
    """The rows of a file. A column is only read as numbers when it is asked for."""

    path: Path
    header: list[str]
    rows: list[Row]
    units: list[str]
    """The cells of a row of units under the header, or blanks."""
    skipped: list[int]
    """The lines of titles, comments and footers."""
    delimiter: str | None

    def numbers(self, name: str, wanted_by: str) -> np.ndarray:
        """The column called `name`, in any case, which must have a number in every row."""
        matches = self.positions(name)
        if not matches:
            choices = suggest(name, filter(None, self.header))
            raise InputError(f"{wanted_by}: {self.path} has no column {name}. {choices}")
        if len(matches) > 1:
            raise InputError(f"{wanted_by}: {self.path} has two columns called {name}.")
        return self.values(matches[0])

    def positions(self, name: str) -> list[int]:
        return [i for i, title in enumerate(self.header) if title == name] or [
            i for i, title in enumerate(self.header) if title and plain(title) == plain(name)
        ]

    def cells(self, column: int) -> list[str]:
        return [row[column] for _, row in self.rows]

    def values(
        self, column: int, blanks: bool = False, notes: list[str] | None = None, sign: str = ""
    ) -> np.ndarray:
        """A column as numbers, each of which may be followed by `sign`.

        `blanks` allows NaN, and `notes` allows a likely guess.
        """
        cells = [x[:-1].strip() if sign and x.endswith(sign) else x for x in self.cells(column)]
        mark = self._decimal_mark(column, cells, notes)
        values = []
        for row, cell in enumerate(cells):
            value = np.nan if blanks and is_missing(cell) else to_number(cell, mark)
            if value is None:
                raise self.refusal(row, column, "not a number.")
            values.append(value)
        return np.array(values)

    def refusal(self, row: int, column: int, reason: str) -> InputError:
        line, cells = self.rows[row]
        value = repr(cells[column]) if cells[column] else "blank"
        return InputError(f"{self.path}, line {line}: {self.header[column]} is {value}, {reason}")

    @functools.cached_property
    def _files_mark(self) -> str | None:
        """None if columns disagree, as a code such as 27.4 does with decimal commas."""
        titled = [column for column, title in enumerate(self.header) if title]
        marks = {decimal_mark(self.cells(column)) for column in titled} - {None}
        return marks.pop() if len(marks) == 1 else None

    def _decimal_mark(self, column: int, cells: list[str], notes: list[str] | None) -> str:
        if mark := decimal_mark(cells) or self._files_mark:
            return mark
        # 1.234 is a plain decimal, unless it stands beside 950 or in a file of semicolons.
        doubt_points = self.delimiter == ";" or any(len(c) == 3 and c.isdigit() for c in cells)
        for row, cell in enumerate(cells):
            if not is_grouped(cell) or ("." in cell and not doubt_points):
                continue
            if self.delimiter == "," and "." in cell:
                continue
            if self.delimiter == "," and notes is not None:
                notes.append(f"The comma in {cell} in {self.header[column]} is taken as thousands.")
                break
            raise self.refusal(
                row,
                column,
                f"where the {'comma' if ',' in cell else 'point'} could mark decimals or "
                "thousands. Save the file without thousands separators, or with a fourth decimal.",
            )
        return "."


def read_table(
    path: Path,
    sheet: str | None = None,
    remedy: str = "Save the one that is wanted as a file of its own.",
) -> Table:
    """The format is told from the contents. `remedy` ends the refusal of several sheets."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    delimiter = None
    if data.startswith(binary.WORKBOOK):
        grid = binary.read_workbook(path, data, sheet, remedy)
    elif sheet is not None:
        raise InputError(f"sheet is {sheet}, but {path} is not a workbook. Leave sheet out.")
    elif data.startswith(binary.PARQUET) and b"\0" in data:
        grid = binary.read_parquet(path, data)
    else:
        grid, delimiter = read_text(path, data)
    if grid is None:
        raise InputError(f"{path} needs a header row with rows of numbers under it.")
    width = len(grid.header)
    for line, row in grid.rows:
        # Between spaces, there is no telling which cell a short row lacks.
        if _overflows(row, grid, delimiter) or (delimiter == " " and len(row) < width):
            raise InputError(
                f"{path}, line {line} has {len(row)} cells; the header has {width}. "
                + _why_uneven(delimiter)
            )
    remarks = [line for line, row in grid.rows if not any(row[:width])]
    rows = [(line, row) for line, row in grid.rows if any(row[:width])]
    if not rows:
        raise InputError(f"{path} has nothing in the columns under its header.")
    untitled = [""] * max((len(row) - width for _, row in rows if any(row[width:])), default=0)
    header, units = grid.header + untitled, grid.units + untitled
    rows = [(line, (row + [""] * len(header))[: len(header)]) for line, row in rows]
    return Table(path, header, rows, units, [*grid.skipped, *remarks], delimiter)


def _overflows(row: list[str], grid: Grid, delimiter: str | None) -> bool:
    """Whether a number may have been pushed past the last title by a cell that was split in two.

    A remark there is harmless, and so is a number in a column that the header leaves untitled.
    """
    first = row[len(grid.header) :][:1]
    is_regular = delimiter is None or len(row) == grid.width
    return any(map(is_number, first)) and not is_regular


def _why_uneven(delimiter: str | None) -> str:
    if delimiter == " ":
        return "Write NA for a missing value, and put quotes round anything that has a space."
    quotes = ", and put quotes round anything that has a comma" if delimiter == "," else ""
    return f"Give every column a title{quotes}."
