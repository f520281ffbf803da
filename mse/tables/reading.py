"""A table being read under a layout: which column is which, and the notes made on the way."""

import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np

from mse.errors import InputError, suggest
from mse.tables.cells import is_missing, is_number, plain
from mse.tables.grid import TOTAL
from mse.tables.layout import FileLayout
from mse.tables.names import ALIASES, EVERY, TIMES, our_name, spellings
from mse.tables.table import Table
from mse.tables.units import split_brackets, split_suffix
from mse.tables.wording import listed, on_lines


class Reading:
    def __init__(
        self, table: Table, layout: FileLayout, keys: Sequence[str], labels: Sequence[str]
    ) -> None:
        """`keys` are those of `layout.columns` that apply, and `labels` name the rows."""
        self.table, self.path, self.layout = table, table.path, layout
        self.notes: list[str] = []
        self.used: set[int] = set()
        self.mapped = {key: self._mapped(key) for key in keys}
        self._drop_totals(labels)
        self.lines = [line for line, _ in self.table.rows]

    def find(self, name: str) -> int | None:
        """The column mapped to one of our names, or else the one with the best of its aliases."""
        for key, column in self.mapped.items():
            if our_name(key) == name:
                return column
        titles = {
            column: {split_suffix("length", spelling)[0] for spelling in spellings(title)}
            for column, title in enumerate(self.table.header)
            if column not in self.mapped.values()
        }
        for alias in ALIASES[name]:
            matches = [column for column, names in titles.items() if alias in names]
            if len(matches) > 1:
                raise InputError(f"{self.path} has two columns called {alias}. Rename one.")
            if matches:
                return matches[0]
        return None

    def is_mapped(self, name: str) -> bool:
        return name in map(our_name, self.mapped)

    def require(self, name: str) -> int:
        if (column := self.find(name)) is None:
            raise self.lacks(name)
        return column

    def lacks(self, name: str, other: str = "") -> InputError:
        return InputError(
            f"{self.path} has no column {name}{other}. Its columns are "
            f"{listed(filter(None, self.table.header), 30)}. Name one with columns.{name}=HEADER."
        )

    def cells(self, column: int) -> list[str]:
        self.used.add(column)
        return self.table.cells(column)

    def labels(self, column: int) -> list[str]:
        """A column of names, which every row must have."""
        cells = self.cells(column)
        for row, cell in enumerate(cells):
            if is_missing(cell) or not plain(cell):
                raise self.table.refusal(row, column, "but every row needs a name there.")
        return [cell.removesuffix(".0") if is_number(cell) else cell for cell in cells]

    def amounts(self, column: int, blanks: bool = False) -> np.ndarray:
        """A column of numbers, none of which may be negative."""
        self.used.add(column)
        values = self.table.values(column, blanks, self.notes)
        if negative := np.flatnonzero(values < 0).tolist():
            rest = [self.lines[row] for row in negative[1:]]
            more = f" The same goes for {on_lines(rest)}." if rest else ""
            remedy = "Correct it, or leave it blank if it is unknown." if blanks else "Correct it."
            raise self.table.refusal(negative[0], column, f"but cannot be negative. {remedy}{more}")
        return values + 0.0  # Turns -0 into 0.

    def stated_units(self, column: int, quantity: str) -> list[str]:
        """Units in a column's brackets, at the end of its title and in a row under it."""
        title = self.table.header[column]
        suffixes = [split_suffix(quantity, name)[1] for name in spellings(title)]
        under = self.table.units[column].strip("()[] ")
        stated = [*split_brackets(title)[1], *(suffixes[0] or suffixes[1]), under]
        return [unit for unit in stated if not is_missing(unit)]

    def refuse_repeats(self, keys: Sequence[Hashable], what: str, remedy: str = "") -> None:
        """`remedy` is offered, with a column's title for {}, if that would tell two rows apart."""
        first: dict[Hashable, int] = {}
        repeats = [(first[key], i) for i, key in enumerate(keys) if first.setdefault(key, i) != i]
        if not repeats:
            return
        (line, one), (again, other) = (self.table.rows[row] for row in repeats[0])
        message = f"{self.path}, line {again} duplicates line {line}: they have the same {what}."
        if len(repeats) > 1:
            message += f" More duplicates are on {on_lines(self.lines[i] for _, i in repeats[1:])}."
        message += " Remove one, or add them together."
        differ = [column for column in self._unused() if one[column] != other[column]]
        if differ and remedy:
            column = min(differ, key=lambda column: is_number(one[column]))
            message += " " + remedy.format(self.table.header[column])
        raise InputError(message)

    def finish(self) -> tuple[str, ...]:
        """All the notes, ending with what was not read."""
        ignored = []
        if self.table.skipped:
            lines = on_lines(self.table.skipped)
            ignored.append(f"Titles, comments, totals and footers are ignored: {lines}.")
        if titles := [self.table.header[column] for column in self._unused()]:
            subject = "columns {} are" if len(titles) > 1 else "column {} is"
            ignored.append(f"The {subject.format(listed(titles, 30))} ignored.")
        return tuple(dict.fromkeys([*self.notes, *ignored]))

    def _unused(self) -> list[int]:
        return [i for i, title in enumerate(self.table.header) if title and i not in self.used]

    def _mapped(self, key: str) -> int:
        title = self.layout.columns[key]
        matches = columns_called(self.table, title)
        if len(matches) != 1:
            choices = suggest(title, filter(None, self.table.header))
            problem = "two such columns. Rename one." if matches else f"no such column. {choices}"
            raise InputError(f"columns.{key} is {title}, but {self.path} has {problem}")
        return matches[0]

    def _drop_totals(self, labels: Sequence[str]) -> None:
        """Subtotals, as a pivot table has them, would count the same catch twice."""
        totals: set[int] = set()
        for name in labels:
            if (column := self.find(name)) is None:
                continue
            all_is_a_sum = name == "area" or name in TIMES
            lines = {
                line
                for line, row in self.table.rows
                if TOTAL.fullmatch(row[column])
                or (all_is_a_sum and EVERY.fullmatch(plain(row[column])))
            }
            if len(totals | lines) < len(self.table.rows):
                totals |= lines
        rows = [(line, row) for line, row in self.table.rows if line not in totals]
        skipped = [*self.table.skipped, *totals]
        self.table = dataclasses.replace(self.table, rows=rows, skipped=skipped)


def columns_called(table: Table, title: str) -> list[int]:
    """The columns with this title, whether or not it is given with their unit."""
    return table.positions(title) or [
        i for i, own in enumerate(table.header) if own and plain(title) in spellings(own)
    ]
