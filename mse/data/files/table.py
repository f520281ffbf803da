"""A table's columns of text, and the value of a number in any of its spellings."""

import dataclasses
import functools
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from mse.data.units import spellings, split_brackets, split_suffix
from mse.data.wording import on_lines, plain
from mse.errors import InputError, suggest

_MISSING = {"", "na", "n/a", "n.a.", "<na>", "nan", "null", "none", "#n/a", "#div/0!"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_PLAIN = re.compile(r"(?:-?\d{1,20}+(?:\.\d++)?+(?:e[+-]\d\d)?+(?:\n(?!\Z)|\Z))++")
_SPELLED = re.compile(r"[+-]?[.,]?\d[\d.,'’ ]*([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


class Stored(str):
    """A number that the file holds as a number, so that its point is surely decimal."""


@dataclasses.dataclass(eq=False)
class Table:
    path: Path
    delimiter: str | None
    lines: list[int]
    """The line in the file of each row."""
    skipped: list[int]
    """The lines of titles, comments, totals and footers."""
    columns: list["Column"] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    title: str = ""
    """The text above its header."""

    @property
    def titles(self) -> list[str]:
        return [column.title for column in self.columns if column.title]

    def called(self, name: str) -> list["Column"]:
        """Find the columns with this title, or else with it in another case or punctuation."""
        return [x for x in self.columns if x.title == name] or [
            x for x in self.columns if x.title and plain(x.title) == plain(name)
        ]

    def numbers(self, name: str, wanted_by: str) -> np.ndarray:
        """Read the column called `name`, which must have a number in every row."""
        if not (matches := self.called(name)):
            choices = suggest(name, self.titles)
            raise InputError(f"{wanted_by}: {self.path} has no column {name}. {choices}")
        if len(matches) > 1:
            raise InputError(f"{wanted_by}: {self.path} has two columns called {name}.")
        return matches[0].numbers()

    def copy(self, rows: Sequence[int] | None = None) -> "Table":
        """Make a table of these rows, or of all, in which nothing has been read."""
        rows = range(len(self.lines)) if rows is None else rows
        table = Table(self.path, self.delimiter, [self.lines[x] for x in rows], [*self.skipped])
        table.notes, table.decimal_mark = [*self.notes], self.decimal_mark
        table.columns = [
            Column(table, one.title, one.unit, [one.cells[x] for x in rows]) for one in self.columns
        ]
        return table

    def keep(self, rows: Sequence[bool]) -> None:
        self.lines = list(itertools.compress(self.lines, rows))
        for column in self.columns:
            column.cells = list(itertools.compress(column.cells, rows))

    @functools.cached_property
    def decimal_mark(self) -> str | None:
        """This is None if columns disagree, as a code such as 27.4 does with decimal commas."""
        marks = {_mark_shown(column.cells) for column in self.columns if column.title} - {None}
        return marks.pop() if len(marks) == 1 else None


@dataclasses.dataclass(eq=False)
class Column:
    """A column's cells, which are read as numbers only when they are asked for."""

    table: Table = dataclasses.field(repr=False)
    title: str
    unit: str
    """Its cell in a row of units under the header, or a blank."""
    cells: list[str]
    is_read: bool = False
    is_mapped: bool = False
    """Whether the setting `columns` names it, so that it is taken at its word."""
    alias: str = ""
    """Its title without the name of its species, where a table has several."""

    def read(self) -> list[str]:
        self.is_read = True
        return self.cells

    def labels(self) -> list[str]:
        """Read it as names, which every row must have."""
        for row, cell in enumerate(self.read()):
            if is_missing(cell) or not plain(cell):
                raise self.refusal(row, "but every row needs a name there.")
        return [cell.removesuffix(".0") if is_number(cell) else cell for cell in self.cells]

    def amounts(self, blanks: bool = False, sign: str = "") -> np.ndarray:
        """Read it as numbers, none of which may be negative."""
        self.is_read, values = True, self.numbers(blanks, self.table.notes, sign)
        if negative := np.flatnonzero(values < 0).tolist():
            rest = [self.table.lines[row] for row in negative[1:]]
            more = f" The same goes for {on_lines(rest)}." if rest else ""
            remedy = "Correct it, or leave it blank if it is unknown." if blanks else "Correct it."
            raise self.refusal(negative[0], f"but cannot be negative. {remedy}{more}")
        return values + 0.0  # Turns -0 into 0.

    def numbers(
        self, blanks: bool = False, notes: list[str] | None = None, sign: str = ""
    ) -> np.ndarray:
        """`blanks` allows NaN, `notes` allows a likely guess, and `sign` may follow a number."""
        if self.table.delimiter == "," and _PLAIN.fullmatch("\n".join(self.cells)):
            return np.array(self.cells, float)  # as a program wrote them, and there may be millions
        cells = [x[:-1].strip() if sign and x.endswith(sign) else x for x in self.cells]
        mark = _mark_shown(cells) or self.table.decimal_mark or self._mark_assumed(cells, notes)
        values = [np.nan if blanks and is_missing(x) else to_number(x, mark) for x in cells]
        if None in values:
            raise self.refusal(values.index(None), "not a number.")
        return np.array(values)

    def stated_units(self, quantity: str) -> list[str]:
        """List the units in its brackets, at the end of its title and in a row under it."""
        suffixes = [split_suffix(quantity, name)[1] for name in spellings(self.title)]
        stated = [*split_brackets(self.title)[1], *(suffixes[0] or suffixes[1])]
        return [unit for unit in [*stated, self.unit.strip("()[] ")] if not is_missing(unit)]

    def refusal(self, row: int, reason: str) -> InputError:
        place, cell = f"{self.table.path}, line {self.table.lines[row]}", self.cells[row]
        return InputError(f"{place}: {self.title} is {repr(cell) if cell else 'blank'}, {reason}")

    def _mark_assumed(self, cells: list[str], notes: list[str] | None) -> str:
        """1.234 is a plain decimal, unless it stands beside 950 or in a file of semicolons."""
        delimiter, has_hundreds = (
            self.table.delimiter,
            any(re.fullmatch(r"\d{3}", x) for x in cells),
        )
        doubts_points = delimiter == ";" or (delimiter != "," and has_hundreds)
        for row, cell in enumerate(cells):
            if not _is_grouped(cell) or ("." in cell and not doubts_points):
                continue
            if delimiter == "," and notes is not None:
                notes.append(f"The comma in {cell} in {self.title} is taken as thousands.")
                break
            raise self.refusal(
                row,
                f"where the {'comma' if ',' in cell else 'point'} could mark decimals or "
                "thousands. Save the file without thousands separators, or with a fourth decimal.",
            )
        return "."


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING or not cell.strip("-.")


def is_number(cell: str) -> bool:
    return bool(_SPELLED.fullmatch(cell))


def to_number(cell: str, mark: str) -> float | None:
    """Read a number whose decimal mark is `mark`, and whose thousands may be marked too."""
    text = cell
    if not isinstance(cell, Stored):
        separators = "[ '’" + ("," if mark == "." else ".") + "]"
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}({separators}\d{{3}})+(\{mark}\d*)?", cell):
            text = re.sub(separators, "", cell)
        elif mark == "," and "." in cell:
            return None
        text = text.replace(mark, ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def _is_grouped(cell: str) -> bool:
    """Say whether its points or commas could stand between thousands."""
    return not isinstance(cell, Stored) and bool(_GROUPED.fullmatch(cell))


def _mark_shown(cells: Iterable[str]) -> str | None:
    """Find the mark that some number shows to be decimal, as 0,5 and 1.234.567 show the comma."""
    shown = set()
    for cell in cells:
        marks = re.findall("[.,]", cell) if is_number(cell) and not isinstance(cell, Stored) else []
        if _is_grouped(cell) and marks[1:]:
            shown.add("." if marks[0] == "," else ",")
        elif marks and marks.count(marks[-1]) == 1 and not _is_grouped(cell):
            shown.add(marks[-1])
    return next((mark for mark in ".," if mark in shown), None)
