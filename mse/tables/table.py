"""Reading a table of numbers from delimited text, as people and spreadsheets save it."""

import codecs
import csv
import dataclasses
import io
import math
import re
from pathlib import Path

import numpy as np

from mse.errors import InputError, suggest

Row = tuple[int, list[str]]
"""A line number and the cells on that line."""

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_UNIT = re.compile(r"[(\[].*[)\]]|[-%]?|t|kg|g|mm|cm|tonnes|days|years?|units?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclasses.dataclass(frozen=True)
class Table:
    """The rows of a file. A column is only read as numbers when it is asked for."""

    path: Path
    header: list[str]
    rows: list[Row]

    def numbers(self, name: str, wanted_by: str) -> np.ndarray:
        """The column called `name`, in any case, which must have a number in every row."""
        matches = [i for i, title in enumerate(self.header) if title == name] or [
            i for i, title in enumerate(self.header) if _plain(title) == _plain(name)
        ]
        if not matches:
            choices = suggest(name, self.header)
            raise InputError(f"{wanted_by}: {self.path} has no column {name}. {choices}")
        if len(matches) > 1:
            raise InputError(f"{wanted_by}: {self.path} has two columns called {name}.")
        cells = [(line, row[matches[0]].replace("−", "-")) for line, row in self.rows]
        mark = self._decimal_mark(name, cells)
        return np.array([self._number(name, line, cell, mark) for line, cell in cells])

    def _decimal_mark(self, name: str, cells: list[tuple[int, str]]) -> str:
        """A mark is decimal if some number in the file could not have it between thousands."""
        everywhere = [cell for _, row in self.rows for cell in row if _is_number(cell)]
        for evidence in ([cell for _, cell in cells], everywhere):
            for mark in ".,":
                if any(cell.count(mark) == 1 and _is_decimal(cell, mark) for cell in evidence):
                    return mark
        for line, cell in cells:
            if "," in cell:
                raise InputError(
                    f"{self.path}, line {line}: {name} is {cell}, where the comma could mark "
                    "decimals or thousands. Save the file without thousands separators."
                )
        return "."

    def _number(self, name: str, line: int, cell: str, mark: str) -> float:
        separators = "[\\s'’" + ("," if mark == "." else ".") + "]"
        text = cell
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}({separators}\d{{3}})+(\{mark}\d*)?", cell):
            text = re.sub(separators, "", cell)
        elif mark == "," and "." in cell:
            text = ""
        text = text.replace(mark, ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise InputError(f"{self.path}, line {line}: {name} is {cell!r}, not a number.")
        return float(text)


def read_table(path: Path) -> Table:
    """Read a file whose cells are separated by commas, semicolons, tabs, bars or spaces."""
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV.")
    tables = [_split(path, text, delimiter) for delimiter in "\t;|, "]
    found = [table for table in tables if table is not None]
    if not found:
        raise InputError(f"{path} needs a header row with rows of numbers under it.")
    table = next((table for table in found if len(table.header) > 1), found[0])
    width = len(table.header)
    for index, (line, row) in enumerate(table.rows):
        if any(row[width:]):
            raise InputError(f"{path}, line {line} has {len(row)} cells; the header has {width}.")
        table.rows[index] = (line, row + [""] * (width - len(row)))
    return table


def _split(path: Path, text: str, delimiter: str) -> Table | None:
    """The table that `delimiter` gives. Its header is above the numbers and any units."""
    stream = io.StringIO(text, newline=None)
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error:
        return None
    rows = [(line, row) for line, row in rows if any(row) and not row[0].startswith("#")]
    for index in range(1, len(rows)):
        header, first = rows[index - 1][1], rows[index][1]
        while header and not header[-1]:
            header = header[:-1]
        fits = not any(first[len(header) :]) and not any(map(_is_number, header))
        if fits and any(map(_is_number, first)):
            above = rows[index - 2][1] if index > 1 else []
            if len(above) >= len(header) and all(map(_UNIT.fullmatch, header)):
                header = above[: len(header)]
            return Table(path, header, rows[index:])
        if sum(map(_is_number, first)) > 1:
            break
    return None


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _plain(title: str) -> str:
    return re.sub(r"[\s_-]+", "_", title.strip().casefold())


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+−-]?[.,]?\d[\d.,'’\s]*([eE][+-]?\d+)?", cell))


def _is_decimal(cell: str, mark: str) -> bool:
    last = max(cell.rfind("."), cell.rfind(","))
    return cell[last] == mark and not _GROUPED.fullmatch(cell)
