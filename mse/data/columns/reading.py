"""A table being read under a layout: which rows are read, and which column is which."""

import functools
from collections.abc import Sequence

import numpy as np

from mse.data.coded import Coded, first_of_each, first_rows, keyed
from mse.data.columns.names import ALIASES, EVERY, IGNORE, TIMES, our_name
from mse.data.files.grid import TOTAL
from mse.data.files.table import Column, Table, is_missing, is_number
from mse.data.layout import FileLayout
from mse.data.units import spellings, split_suffix
from mse.data.wording import listed, on_lines, plain, setting
from mse.errors import InputError, suggest


class Reading:
    def __init__(self, table: Table, layout: FileLayout, labels: Sequence[str]) -> None:
        """`labels` are our names for the columns that say what each row is of."""
        self.table, self.layout, self.path, self.notes = table, layout, table.path, table.notes
        self.aside: dict[Column, str] = {}
        """The columns that could be taken for a series, each with what it is instead."""
        self.ignored = self._ignored() if IGNORE in layout.columns else []
        self.mapped: dict[str, Column] = {}
        for key, title in layout.columns.items():
            if key != IGNORE:
                column = self.mapped[key] = self._column(f"columns.{key} is {title}", title)
                column.is_mapped = True
                if column in self.ignored:
                    raise InputError(f"columns.{key} and columns.ignore both name {title}.")
        for title, value in layout.rows.items():
            self._choose_rows(title, str(value))
        self._drop_totals(labels)

    @property
    def free(self) -> list[Column]:
        """The columns of which the setting `columns` says nothing."""
        return [x for x in self.table.columns if not x.is_mapped and x not in self.ignored]

    @property
    def unread(self) -> list[Column]:
        return [column for column in self.table.columns if column.title and not column.is_read]

    @property
    def if_trips(self) -> str:
        """The remedy for a logbook, where the command can sum one."""
        return "If each row is a trip, set trips=true." * hasattr(self.layout, "trips")

    def find(self, name: str) -> Column | None:
        """Find the column that is mapped to one of our names, or else has its best alias."""
        for key, column in self.mapped.items():
            if our_name(key) == name:
                return column
        titles = {column: _names(column.title) for column in self.free}
        for alias in ALIASES[name]:
            matches = [column for column, names in titles.items() if alias in names]
            if len(matches) > 1:
                raise InputError(f"{self.path} has two columns called {alias}. Rename one.")
            if matches:
                return matches[0]
        return None

    def require(self, name: str) -> Column:
        if column := self.find(name):
            return column
        raise self.lacks(name)

    def lacks(self, name: str, alternatives: str = "") -> InputError:
        titles = [
            f"{column.title} (taken as {self.aside[column]})"
            if column in self.aside
            else column.title
            for column in self.table.columns
        ]
        return InputError(
            f"{self.path} has no column {name}{alternatives}. Its columns are "
            f"{listed(filter(None, titles), 30)}. Name one with columns.{name}=HEADER."
        )

    def ignoring(self, *columns: Column) -> str:
        """Write the setting that leaves out these columns too."""
        return setting(f"columns.{IGNORE}", ",".join(x.title for x in [*self.ignored, *columns]))

    def refuse_repeats(
        self, keys: Sequence[np.ndarray], what: str, remedy: str = "", advice: str = ""
    ) -> None:
        """Refuse two rows that have the same whole number in each of the `keys`.

        `remedy` is offered, with a column's title for {}, if that would tell the two apart.
        `advice` is offered in any case.
        """
        first = first_rows(keyed(*keys))
        if not len(repeats := np.flatnonzero(first != np.arange(len(first), dtype=first.dtype))):
            return
        one, other, lines = first[repeats[0]], repeats[0], self.table.lines
        message = f"line {lines[other]} duplicates line {lines[one]}: they have the same {what}."
        if len(repeats) > 1:
            message += f" More duplicates are on {on_lines(lines[repeats[1:]])}."
        message += f" Remove one, or add them together. {advice}".rstrip()
        differ = [column for column in self.unread if column.cells[one] != column.cells[other]]
        if differ and remedy:
            column = min(differ, key=lambda column: is_number(column.cells[one]))
            message += f" {remedy.format(column.title)} To read the rows of one {column.title} "
            message += f"alone, set {_choosing(column, column.cells[one])}."
        raise InputError(f"{self.path}, {message}")

    def refuse_mixed(self, column: Column | None, areas: Coded[str] | None = None) -> None:
        """Refuse to pool the species or stocks that `column` names. Each area may have its own."""
        if column is None or column.is_read or column in self.ignored:
            return
        if choices := mixed_names(column, areas):
            apart = (
                f", or make each a stock of its own with {setting('columns.area', column.title)}"
            )
            apart *= areas is not None and len(areas.values) == 1
            raise InputError(
                f"{self.path} has rows for {listed(choices)} in its column {column.title}. Choose "
                f"one, as with {_choosing(column, choices[0])}{apart}. "
                f"If they are one stock, set {self.ignoring(column)}."
            )

    def skipped_note(self) -> list[str]:
        if not (lines := self.table.skipped):
            return []
        return [f"Titles, comments, totals and footers are ignored: {on_lines(lines)}."]

    def finish(self) -> tuple[str, ...]:
        """Return all the notes, ending with what was not read."""
        notes, table = [*self.notes, *self.skipped_note()], self.table
        reasons = {column: f", as {description}" for column, description in self.aside.items()}
        reasons |= {column: "" for column in self.unread if column not in reasons}
        for reason in dict.fromkeys(reasons.values()):
            titles = [column.title for column, own in reasons.items() if own == reason]
            subject = (
                f"columns {listed(titles, 30)} are" if titles[1:] else f"column {titles[0]} is"
            )
            notes.append(f"The {subject} ignored{reason}.")
        untitled = [x.cells.is_filled for x in table.columns if not (x.title or x.is_read)]
        if untitled and len(strays := table.lines[np.any(untitled, 0)]):
            notes.append(f"Cells in columns that have no title are ignored: {on_lines(strays)}.")
        return tuple(dict.fromkeys(notes))

    def _column(self, demand: str, title: str) -> Column:
        if len(matches := columns_called(self.table, title)) != 1:
            choices = suggest(title, self.table.titles)
            problem = "two such columns. Rename one." if matches else f"no such column. {choices}"
            raise InputError(f"{demand}, but {self.path} has {problem}")
        return matches[0]

    def _ignored(self) -> list[Column]:
        """Commas part the titles, unless they are within one."""
        pieces, columns = self.layout.columns[IGNORE].split(","), []
        while pieces:
            joined = {",".join(pieces[:n]).strip(): n for n in range(len(pieces), 0, -1)}
            title = next((x for x in joined if x in self.table.titles), pieces[0].strip())
            columns.append(self._column(f"columns.{IGNORE} is {title}", title))
            pieces = pieces[joined[title] :]
        return columns

    def _choose_rows(self, title: str, value: str) -> None:
        column = self._column(f"rows.{title} needs a column of that name", title)
        matches = {cell for cell in column.read().values if plain(cell) == plain(value)}
        # Punctuation does not matter, unless it tells two values apart, as in 27.4 and 27-4.
        matches = {cell for cell in matches if cell.casefold() == value.casefold()} or matches
        if not matches:
            choices = suggest(value, list(filter(None, column.read().values)))
            raise InputError(f"rows.{title} is {value}, but {self.path} has no such row. {choices}")
        self.notes.append(f"Only the rows whose {column.title} is {value} are read.")
        self.table.keep(column.read().where(matches.__contains__))

    def _drop_totals(self, labels: Sequence[str]) -> None:
        """Subtotals, as a pivot table has them, would count the same catch twice."""
        for name in labels:
            if column := self.find(name):
                # Dates may all differ, but have few forms.
                cells = column.cells.forms if name == "date" else column.cells.distinct
                is_total = cells.where(TOTAL.fullmatch)
                if name == "area" or name in TIMES:
                    is_total |= cells.where(lambda cell: EVERY.fullmatch(plain(cell)))
                if is_total.any() and not is_total.all():
                    self.table.skipped += self.table.lines[is_total].tolist()
                    self.table.keep(~is_total)


def mixed_names(column: Column, areas: Coded[str] | None) -> list[str]:
    """List the names in a column, if any area has several."""
    cells = column.cells.distinct
    area = np.zeros(len(cells), int) if areas is None else areas.codes
    key = keyed(area, cells.codes)
    # Names come in order of their first rows, and are spelled as in their last.
    rows = [*np.sort(first_of_each(key)), *np.sort(len(key) - 1 - first_of_each(key[::-1]))]
    found = {(area[x], plain(cells[x])): cells[x] for x in rows if not is_missing(cells[x])}
    return list(dict.fromkeys(found.values())) if len(found) > len(dict(found.keys())) else []


def columns_called(table: Table, title: str) -> list[Column]:
    """Find the columns with this title, whether or not it is given with their unit."""
    loosely = [x for x in table.columns if x.title and plain(title) in spellings(x.title)]
    return table.called(title) or loosely


@functools.lru_cache(maxsize=1000)
def _names(title: str) -> frozenset[str]:
    return frozenset(split_suffix("length", one)[0] for one in spellings(title))


def _choosing(column: Column, value: str) -> str:
    """Write the setting that reads only the rows with this value."""
    return setting(f"rows.{plain(column.title)}", value)
