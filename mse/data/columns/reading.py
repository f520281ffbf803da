"""A table being read under a layout: which column is which, and the notes made on the way."""

import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np

from mse.data.columns.names import ALIASES, EVERY, IGNORE, TIMES, our_name, spellings
from mse.data.files.cells import is_missing, is_number
from mse.data.files.grid import TOTAL
from mse.data.files.table import Table
from mse.data.layout import FileLayout
from mse.data.units import split_brackets, split_suffix
from mse.data.wording import listed, on_lines, plain, setting
from mse.errors import InputError, suggest


class Reading:
    def __init__(
        self, table: Table, layout: FileLayout, keys: Sequence[str], labels: Sequence[str]
    ) -> None:
        """`keys` are those of `layout.columns` that apply, and `labels` name the rows."""
        self.table, self.path, self.layout = table, table.path, layout
        self.notes: list[str] = []
        self.used: set[int] = set()
        self.aside: dict[int, str] = {}
        self.ignored = self._ignored() if IGNORE in keys else []
        self.mapped = {
            key: self._column(f"columns.{key}", layout.columns[key])
            for key in keys
            if key != IGNORE
        }
        for key, column in self.mapped.items():
            if column in self.ignored:
                raise InputError(
                    f"columns.{key} and columns.ignore both name {layout.columns[key]}."
                )
        self._choose_rows()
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
            if not self.is_spoken_for(column)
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

    def is_spoken_for(self, column: int) -> bool:
        return column in self.ignored or column in self.mapped.values()

    def set_aside(self, column: int, description: str) -> None:
        """Leave out a column that could be taken for a series, and note what it is instead."""
        self.used.discard(column)
        self.aside[column] = description

    def ignoring(self, columns: Sequence[int]) -> str:
        """The setting that leaves out these columns too."""
        titles = [self.table.header[column] for column in [*self.ignored, *columns]]
        return setting(f"columns.{IGNORE}", ",".join(titles))

    def choosing(self, column: int, value: str) -> str:
        """The setting that reads only the rows with this value."""
        return setting(f"rows.{plain(self.table.header[column])}", value)

    def titles_unread(self) -> list[str]:
        return [self.table.header[column] for column in self._unused()]

    def require(self, name: str) -> int:
        if (column := self.find(name)) is None:
            raise self.lacks(name)
        return column

    def lacks(self, name: str, other: str = "") -> InputError:
        titles = [
            f"{title} (taken as {self.aside[column]})" if column in self.aside else title
            for column, title in enumerate(self.table.header)
        ]
        return InputError(
            f"{self.path} has no column {name}{other}. Its columns are "
            f"{listed(filter(None, titles), 30)}. Name one with columns.{name}=HEADER."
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

    def amounts(self, column: int, blanks: bool = False, sign: str = "") -> np.ndarray:
        """A column of numbers, none of which may be negative. Each may be followed by `sign`."""
        self.used.add(column)
        values = self.table.values(column, blanks, self.notes, sign)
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
            title = self.table.header[column]
            message += f" {remedy.format(title)} To read the rows of one {title} alone, set "
            message += f"{self.choosing(column, one[column])}."
        raise InputError(message)

    def finish(self) -> tuple[str, ...]:
        """All the notes, ending with what was not read."""
        ignored = []
        if self.table.skipped:
            lines = on_lines(self.table.skipped)
            ignored.append(f"Titles, comments, totals and footers are ignored: {lines}.")
        for description in dict.fromkeys(self.aside.values()):
            titles = [self.table.header[i] for i, own in self.aside.items() if own == description]
            ignored.append(f"{_subject(titles)} ignored, as {description}.")
        if titles := [self.table.header[i] for i in self._unused() if i not in self.aside]:
            ignored.append(f"{_subject(titles)} ignored.")
        untitled = [
            i for i, title in enumerate(self.table.header) if not title and i not in self.used
        ]
        if strays := [line for line, row in self.table.rows if any(row[i] for i in untitled)]:
            ignored.append(f"Cells in columns that have no title are ignored: {on_lines(strays)}.")
        return tuple(dict.fromkeys([*self.notes, *ignored]))

    def _unused(self) -> list[int]:
        return [i for i, title in enumerate(self.table.header) if title and i not in self.used]

    def _column(self, key: str, title: str) -> int:
        matches = columns_called(self.table, title)
        if len(matches) != 1:
            choices = suggest(title, filter(None, self.table.header))
            problem = "two such columns. Rename one." if matches else f"no such column. {choices}"
            raise InputError(f"{key} is {title}, but {self.path} has {problem}")
        return matches[0]

    def _ignored(self) -> list[int]:
        """Commas part the titles, unless they are within one."""
        pieces, columns = self.layout.columns[IGNORE].split(","), []
        while pieces:
            joined = {",".join(pieces[:n]).strip(): n for n in range(len(pieces), 0, -1)}
            title = next((x for x in joined if x in self.table.header), pieces[0].strip())
            columns.append(self._column(f"columns.{IGNORE}", title))
            pieces = pieces[joined[title] :]
        return columns

    def _choose_rows(self) -> None:
        for title, value in self.layout.rows.items():
            if len(matches := columns_called(self.table, title)) != 1:
                raise InputError(
                    f"rows.{title} needs one column of that name in {self.path}. "
                    + suggest(title, filter(None, self.table.header))
                )
            [column] = matches
            rows = [row for row in self.table.rows if plain(row[1][column]) == plain(str(value))]
            if len({row[1][column].casefold() for row in rows}) > 1:  # Such as 27.4 and 27-4.
                wanted = str(value).casefold()
                rows = [row for row in rows if row[1][column].casefold() == wanted] or rows
            if not rows:
                choices = suggest(value, dict.fromkeys(filter(None, self.table.cells(column))))
                raise InputError(
                    f"rows.{title} is {value}, but {self.path} has no such row. {choices}"
                )
            self.notes.append(
                f"Only the rows whose {self.table.header[column]} is {value} are read."
            )
            self.table = dataclasses.replace(self.table, rows=rows)
            self.used.add(column)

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


def _subject(titles: list[str]) -> str:
    return f"The columns {listed(titles, 30)} are" if titles[1:] else f"The column {titles[0]} is"


def columns_called(table: Table, title: str) -> list[int]:
    """The columns with this title, whether or not it is given with their unit."""
    return table.positions(title) or [
        i for i, own in enumerate(table.header) if own and plain(title) in spellings(own)
    ]
