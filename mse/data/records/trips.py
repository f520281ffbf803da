"""A logbook: one row for each trip or haul, with whatever columns an analysis asks for."""

import datetime
import functools
import re
import weakref
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow

from mse.data.coded import Coded, first_rows, keyed
from mse.data.columns.names import ALIASES, ALL, TIMES, meaning, our_name
from mse.data.columns.reading import Reading, columns_called
from mse.data.files.formats import read_table
from mse.data.files.frames import FrameCells, frame_table
from mse.data.files.table import Column, Table, is_missing, is_number
from mse.data.layout import FileLayout
from mse.data.records.dates import month_number, read_dates
from mse.data.records.levels import read_levels
from mse.data.records.times import read_years
from mse.data.wording import listed, on_lines, plain
from mse.errors import InputError, suggest

Records: TypeAlias = pd.DataFrame | str | PathLike[str]
"""A data frame, or the path of a table."""

_FROM_DATE: dict[str, Callable[[datetime.date], int]] = {
    "year": lambda date: date.year,
    "quarter": lambda date: (date.month + 2) // 3,
    "month": lambda date: date.month,
    "week": lambda date: min((date.timetuple().tm_yday + 6) // 7, 52),
    "day_of_year": lambda date: date.timetuple().tm_yday,
}
_TOTAL = re.compile(r"(.* )?(sub-?)?totals?", re.IGNORECASE)
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


class Trips:
    """The rows of a logbook. Each column is read when it is first asked for.

    A name finds the column that `layout.columns` gives it, or else one with that title in any case
    or punctuation, or else one with a usual alias. A date stands in for a missing `year`,
    `quarter`, `month`, `week` or `day_of_year`. `wanted_by` begins the refusal of a name.
    """

    def __init__(self, data: Records, layout: FileLayout | None = None) -> None:
        self.layout = layout or FileLayout()
        table = _table(data, self.layout)
        self._frame = {x: x.cells for x in table.columns if isinstance(x.cells, FrameCells)}
        self.reading = Reading(table, self.layout, [*TIMES, "area", "fleet"])
        self.name = str(table.path)
        self._drop_subtotals()
        table.notes += self.reading.skipped_note()
        self._note_duplicates()
        weakref.finalize(self, _free, table)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def notes(self) -> list[str]:
        """All that has been assumed, merged or ignored so far."""
        notes = self.reading.notes
        notes[:] = dict.fromkeys(notes)
        return notes

    @property
    def lines(self) -> np.ndarray:
        """The line of each row in the file, counting the header of a data frame as line 1."""
        return self.reading.table.lines

    def has(self, name: str) -> bool:
        return bool(self._matches(name)) or self._is_from_date(name)

    def column(self, name: str, wanted_by: str) -> Column:
        """Find the column of this name in the file itself."""
        if len(matches := self._matches(name)) == 1:
            return matches[0]
        if matches:
            titles = listed(column.title for column in matches)
            problem = f"has the columns {titles}, so {name} could be either. Rename one."
        else:
            problem = f"has no column {name}. {suggest(name, self.reading.table.titles)}"
            if plain(name) in _FROM_DATE:
                problem += f" Name it with columns.{plain(name)}=HEADER or columns.date=HEADER."
        raise InputError(f"{wanted_by}: {self.name} {problem}")

    def is_numeric(self, name: str, wanted_by: str) -> bool:
        """Say whether most of the column is numbers, so that a typo does not make it a factor."""
        if self._is_year_or_derived(name, wanted_by):
            return True
        column = self.column(name, wanted_by)
        if (held := self._frame.get(column)) and (held.is_numeric or held.categories):
            return held.is_numeric
        counts = {x: n for x, n in column.cells.forms.counts().items() if not is_missing(x)}
        numbers = sum(n for x, n in counts.items() if is_number(x) or _INFINITE.fullmatch(x))
        return 2 * numbers >= sum(counts.values())

    def numbers(self, name: str, wanted_by: str) -> np.ndarray:
        """Read a column of finite numbers, with NaN for a blank. Months may be named."""
        if self._is_from_date(name):
            return self._from_date(plain(name))
        column = self.column(name, wanted_by)
        if self._is_time(column, "year"):
            years, rows = np.full(len(self), np.nan), filled_rows(column)
            years[rows] = read_years(column.take(rows))
            return years
        if self._is_time(column, "month") and any(map(month_number, column.read().values)):
            return _months(column)
        if (held := self._frame.get(column)) and held.is_numeric:
            values = held.column.to_numpy(float, na_value=np.nan).take(self.lines - 2)
            if not np.isinf(values).any():
                return values
        return column.numbers(True, self.reading.notes)

    def labels(self, name: str, wanted_by: str) -> pd.Categorical:
        """Read a column of names, in their natural order, with NaN for a blank."""
        if self._is_year_or_derived(name, wanted_by):
            codes, levels = pd.factorize(self.numbers(name, wanted_by), sort=True)
            return pd.Categorical.from_codes(codes, pd.Index([f"{x:.0f}" for x in levels], object))
        column = self.column(name, wanted_by)
        is_time = any(self._is_time(column, x) for x in ("quarter", "month", "week", "step"))
        order = self._frame[column].categories if column in self._frame else []
        return read_levels(column, is_time, order)

    def years(self) -> np.ndarray:
        """Give each row's year, with NaN for a blank. 1989/90 is 1989."""
        return self.numbers("year", "Each row needs a year")

    def refuse_mixed_species(self) -> None:
        """Refuse rows of several species, unless their column has been read as labels."""
        self.reading.refuse_mixed(self.reading.find("species"))

    def _drop_subtotals(self) -> None:
        """A vessel may be called Total Eclipse, so this is stricter than for areas and times."""
        table = self.reading.table
        for column in filter(None, map(self.reading.find, ["vessel", "trip"])):
            if column in self._frame and self._frame[column].is_numeric:
                continue
            if (is_total := column.cells.forms.where(_TOTAL.fullmatch)).any() > is_total.all():
                table.skipped += table.lines[is_total].tolist()
                table.keep(~is_total)

    def _note_duplicates(self) -> None:
        """Go through the columns, keeping only the rows that still have a twin."""
        rows, key = np.arange(len(self)), np.zeros(len(self), np.int64)
        for column in [x for x in self.reading.table.columns if x.title]:
            if (held := self._frame.get(column)) and held.is_numeric:
                codes = pd.factorize(held.column.array.take(self.lines[rows] - 2))[0]
            else:
                codes = column.cells.take(rows).texts.dictionary_encode().indices.to_numpy()
            key = keyed(key, codes)
            has_twin = np.bincount(key).take(key) > 1
            if not len(rows := rows[has_twin]):
                return
            key = key[has_twin]
        repeats = self.lines[rows[first_rows(key) != np.arange(len(key))]]
        self.notes.append(
            f"Rows that repeat an earlier one in every column are kept as separate trips: "
            f"{len(repeats):,} of {len(self):,}, on {on_lines(repeats)}."
        )

    def _matches(self, name: str) -> list[Column]:
        reading, wanted = self.reading, plain(name)
        for key, column in reading.mapped.items():
            if wanted in (plain(key), our_name(key)):
                return [column]
        # An area that is left out of the sums may still be named, but a time gives way to a date.
        hidden = reading.ignored if wanted in TIMES else []
        if found := [x for x in columns_called(reading.table, name) if x not in hidden]:
            return found
        if wanted in ALIASES:
            return list(filter(None, [reading.find(wanted)]))
        # `catch` finds `catch_kg` and `Landings`.
        meanings = {column: meaning(column.title) for column in reading.free}
        return [x for x, own in meanings.items() if own and (own.name, own.key) == (wanted, ALL)]

    def _is_time(self, column: Column, name: str) -> bool:
        return column in self._matches(name)

    def _is_year_or_derived(self, name: str, wanted_by: str) -> bool:
        return self._is_from_date(name) or self._is_time(self.column(name, wanted_by), "year")

    def _is_from_date(self, name: str) -> bool:
        return plain(name) in _FROM_DATE and not self._matches(name) and self.has("date")

    def _from_date(self, part: str) -> np.ndarray:
        values, (rows, dates) = np.full(len(self), np.nan), self._dates
        values[rows] = dates.spread(map(_FROM_DATE[part], dates.values))
        how = ", counting from 1 January, with week 53 as 52" * (part == "week")
        title = self.column("date", part).title
        self.notes.append(f"The {part.replace('_', ' ')} is taken from the column {title}{how}.")
        return values

    @functools.cached_property
    def _dates(self) -> tuple[np.ndarray, Coded[datetime.date]]:
        """The rows that have a date, and their dates."""
        rows = filled_rows(column := self.column("date", "The date"))
        return rows, read_dates(self.layout.date_order, column.take(rows))[0]


def _table(data: Records, layout: FileLayout) -> Table:
    if isinstance(data, str | PathLike):
        return read_table(Path(data), layout.sheet, "Choose one with sheet=NAME.")
    if not isinstance(data, pd.DataFrame):
        kind = type(data).__name__
        raise InputError(f"data is a {kind}, but must be a pandas DataFrame or a file's path.")
    if layout.sheet is not None:
        raise InputError(f"sheet is {layout.sheet}, but the data are no workbook. Leave sheet out.")
    if not len((table := frame_table(Path("the data frame"), data)).lines):
        raise InputError("The data frame has no rows.")
    return table


def _free(table: Table) -> None:
    """A table and its columns refer to each other, and would wait for the garbage collector."""
    table.columns.clear()
    pyarrow.default_memory_pool().release_unused()


def filled_rows(column: Column) -> np.ndarray:
    """Find the rows in which this column is not blank."""
    column.is_read = True
    return np.flatnonzero(~column.cells.forms.where(is_missing))


def _months(column: Column) -> np.ndarray:
    cells, numbers = column.read(), []
    for cell in cells.values:
        number = int(cell) if cell.isdecimal() else month_number(cell)
        if not is_missing(cell) and not 1 <= (number or 0) <= 12:
            raise column.refusal(cells.first(cell), "but must be a month.")
        numbers.append(number or np.nan)
    return cells.spread(numbers, float)
