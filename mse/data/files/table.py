"""A table's columns of text, and the value of a number in any of its spellings."""

import dataclasses
import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mse.data.coded import Coded
from mse.data.files.cells import Cells, Stored
from mse.data.units import spellings, split_brackets, split_suffix
from mse.data.wording import on_lines, plain
from mse.errors import InputError, suggest

_MISSING = {"", "na", "n/a", "n.a.", "<na>", "nan", "null", "none", "#n/a", "#div/0!"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_PLAIN = re.compile(r"-?\d{1,20}(\.\d+)?(e[+-]\d\d)?")
_SPELLED = re.compile(r"[+-]?[.,]?\d[\d.,'’ ]*([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


@dataclasses.dataclass(eq=False)
class Table:
    path: Path
    delimiter: str | None
    lines: np.ndarray
    """The line in the file of each row."""
    skipped: list[int]
    """The lines of titles, comments, totals and footers."""
    columns: list["Column"] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    title: str = ""
    """The text above its header."""
    _origin: list[Cells] | None = None
    """In a copy, the titled columns that it was made from, which show its decimal mark."""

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

    def copy(self, rows: np.ndarray | None = None) -> "Table":
        """Make a table of these rows, or of all, in which nothing has been read."""
        lines = self.lines if rows is None else self.lines[rows]
        table = Table(self.path, self.delimiter, lines, [*self.skipped], notes=[*self.notes])
        table._origin = self._titled
        table.columns = [
            Column(table, x.title, x.unit, x.cells if rows is None else x.cells.take(rows))
            for x in self.columns
        ]
        return table

    def keep(self, is_kept: np.ndarray) -> None:
        if len(rows := np.flatnonzero(is_kept)) < len(self.lines):
            self.lines = self.lines[rows]
            for column in self.columns:
                column.cells = column.cells.take(rows)

    @property
    def _titled(self) -> list[Cells]:
        return self._origin or [column.cells for column in self.columns if column.title]

    @property
    def decimal_mark(self) -> str | None:
        """This is None if columns disagree, as a code such as 27.4 does with decimal commas."""
        marks = {_mark_shown(cells.forms.values) for cells in self._titled} - {None}
        return marks.pop() if len(marks) == 1 else None


@dataclasses.dataclass(eq=False)
class Column:
    """A column's cells, which are read as numbers only when they are asked for."""

    table: Table = dataclasses.field(repr=False)
    title: str
    unit: str
    """Its cell in a row of units under the header, or a blank."""
    cells: Cells
    is_read: bool = False
    is_mapped: bool = False
    """Whether the setting `columns` names it, so that it is taken at its word."""
    alias: str = ""
    """Its title without the name of its species, where a table has several."""

    def read(self) -> Coded[str]:
        self.is_read = True
        return self.cells.distinct

    def take(self, rows: np.ndarray) -> "Column":
        """Make a column of these rows, whose notes and refusals are those of this one."""
        own = self.table
        table = Table(own.path, own.delimiter, own.lines[rows], [], notes=own.notes)
        table._origin = own._titled
        return dataclasses.replace(self, table=table, cells=self.cells.take(rows))

    def labels(self) -> Coded[str]:
        """Read it as names, which every row must have."""
        for cell in (cells := self.read()).values:
            if is_missing(cell) or not plain(cell):
                raise self.refusal(cells.first(cell), "but every row needs a name there.")
        return cells.map(lambda cell: cell.removesuffix(".0") if is_number(cell) else cell)

    def amounts(self, blanks: bool = False, sign: str = "") -> np.ndarray:
        """Read it as numbers, none of which may be negative."""
        self.is_read, values = True, self.numbers(blanks, self.table.notes, sign)
        if len(negative := np.flatnonzero(values < 0)):
            rest = self.table.lines[negative[1:]]
            more = f" The same goes for {on_lines(rest)}." if len(rest) else ""
            remedy = "Correct it, or leave it blank if it is unknown." if blanks else "Correct it."
            raise self.refusal(negative[0], f"but cannot be negative. {remedy}{more}")
        return values + 0.0  # Turns -0 into 0.

    def numbers(
        self, blanks: bool = False, notes: list[str] | None = None, sign: str = ""
    ) -> np.ndarray:
        """`blanks` allows NaN, `notes` allows a likely guess, and `sign` may follow a number."""
        forms = self.cells.forms
        bare = [_without(sign, form) for form in forms.values]
        values = self.cells.values(_to_numbers, self._mark(bare, notes), sign)
        if len(rows := np.flatnonzero(~np.isfinite(values))):
            is_blank = np.array([blanks and is_missing(form) for form in bare])
            for row in rows[~is_blank[forms.codes[rows]]][:1]:
                raise self.refusal(row, "not a number.")
        return values

    def stated_units(self, quantity: str) -> list[str]:
        """List the units in its brackets, at the end of its title and in a row under it."""
        suffixes = [split_suffix(quantity, name)[1] for name in spellings(self.title)]
        stated = [*split_brackets(self.title)[1], *(suffixes[0] or suffixes[1])]
        return [unit for unit in [*stated, self.unit.strip("()[] ")] if not is_missing(unit)]

    def refusal(self, row: int | np.integer, reason: str) -> InputError:
        place, cell = f"{self.table.path}, line {self.table.lines[row]}", self.cells[row]
        return InputError(f"{place}: {self.title} is {repr(cell) if cell else 'blank'}, {reason}")

    def _mark(self, forms: list[str], notes: list[str] | None) -> str:
        """Settle the decimal mark of a column whose cells have these forms."""
        has_marks = any(re.search("[.,]", x) and not isinstance(x, Stored) for x in forms)
        if not has_marks or (self.table.delimiter == "," and all(map(_PLAIN.fullmatch, forms))):
            return "."
        return _mark_shown(forms) or self.table.decimal_mark or self._mark_assumed(forms, notes)

    def _mark_assumed(self, forms: list[str], notes: list[str] | None) -> str:
        """1.234 is a plain decimal, unless it stands beside 950 or in a file of semicolons."""
        delimiter = self.table.delimiter
        has_hundreds = any(re.fullmatch(r"\d{3}", x) for x in forms)
        doubts_points = delimiter == ";" or (delimiter != "," and has_hundreds)
        for code, form in enumerate(forms):
            if not _is_grouped(form) or ("." in form and not doubts_points):
                continue
            row = np.argmax(self.cells.forms.codes == code)
            cell = self.cells[row][: len(form)]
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


def _to_numbers(cells: Cells, mark: str, sign: str) -> np.ndarray:
    """Do as `to_number` does to each cell, with NaN for None. `sign` may follow a number."""
    forms = cells.forms
    is_read = [to_number(_without(sign, form), mark) is not None for form in forms.values]
    letters = {x for form, ok in zip(forms.values, is_read, strict=True) if ok for x in form}
    # All that is no part of a plain number goes, before the mark becomes a point.
    others = sorted(letters - {*"01eE-", mark})
    replacements = {x: str(int(x)) if x.isdecimal() else "" for x in others}
    replacements |= {",": "."} if mark == "," and mark in letters else {}
    return cells.as_numbers(forms.spread(is_read, bool), replacements)


def _without(sign: str, cell: str) -> str:
    return cell[:-1].strip() if sign and cell.endswith(sign) else cell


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
