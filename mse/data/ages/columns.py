"""The columns of a table at age: their names, their units, and the year and age of each value."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.data.columns.names import IGNORE
from mse.data.columns.reading import Reading, columns_called
from mse.data.files.grid import TOTAL
from mse.data.files.lowestoft import MOST_AGES, MOST_YEARS
from mse.data.files.table import Column, Table, is_missing, is_number
from mse.data.layout import FileLayout
from mse.data.units import is_count, millions_in, spellings, split_brackets, tonnes_in, tonnes_named
from mse.data.wording import listed, plain
from mse.errors import InputError

ALIASES = {
    "year": "years?|yr",
    "age": "ages?|age_(class|group)",
    "fleet": "fleet(_name)?|gear",
    "survey": "survey(_name)?|fleet|name",
    "timing": "timing|time|sample_time",
    "number": "numbers?|n|catch_(n|numbers?|at_age)|numbers_at_age",
    "count": "counts?|n_aged",
    "proportion": "proportions?|prop|percent(age)?",
    "value": "values?|data",
    "sample_size": "(effective_)?sample_size|n_?samp(les?)?|n_?eff|ess",
    "catch": "(total_)?catch",
    "index": "(total_)?index|cpue",
    "measure": "measures?|type",
    "sd": "sd|(log|total|catch|index)_sd|sd_?log|log_se",
    "cv": "cv|(catch|index)_cv",
    "effort": "effort",
    "unit": "units?",
    "natural_mortality": "natural_mortality|m|nat_?mort",
    "weight": "(stock_|mean_)?(weights?|wt)",
    "maturity": "maturity|mat|(proportion|prop)_mature",
    "before_spawning": "((m|natural_mortality)_)?before_spawning|prop_m|m_spwn",
    "fishing_before_spawning": "(f|fishing)_before_spawning|prop_f|harvest_spwn",
    "catch_weight": "catch_(weights?|wt)",
    "landed_fraction": "land(ed|ings?)?_frac(tion)?",
    "landed_weight": "land(ed|ings?)_(weights?|wt)",
    "discard_weight": "discard(s|ed)?_(weights?|wt)",
}
"""For each of our names, the pattern of the titles that stand for it."""

_AGE = re.compile(r"(?:age|a|x)?[ ._-]?(\d{1,4})(?:\.0)? ?(\+|[ ._]?plus|\.)?", re.IGNORECASE)
_SUFFIX = re.compile(r"(.+?)_(?:in_)?(k?g|k?t|mt|lbs?|tonnes|thousands|millions|1?000s?|pct)")
_PERCENT = ("%", "pct", "percent")


class Cells(NamedTuple):
    """The values of a long or a wide table, each with its row and its age."""

    row: np.ndarray
    age: np.ndarray
    is_plus_group: np.ndarray
    value: np.ndarray

    def where(self, kept: np.ndarray) -> "Cells":
        return Cells(*(x[kept] for x in self))

    def of_rows(self, rows: np.ndarray) -> "Cells":
        """Keep the values in these rows. Both are in order."""
        starts, stops = np.searchsorted(self.row, rows), np.searchsorted(self.row, rows, "right")
        counts = stops - starts
        return self.where(np.repeat(stops - np.cumsum(counts), counts) + np.arange(counts.sum()))


def within(layout: FileLayout, table: Table) -> FileLayout:
    """Keep the settings that name this table's columns, since a folder has several tables."""
    columns = {key: x for key, x in layout.columns.items() if columns_called(table, x)}
    named = [x for x in layout.columns.get(IGNORE, "").split(",") if columns_called(table, x)]
    columns |= {IGNORE: ",".join(named)} if named else {}
    rows = {title: x for title, x in layout.rows.items() if columns_called(table, title)}
    return FileLayout(columns=columns, rows=rows, units=layout.units)


class AgeTable(Reading):
    def __init__(self, table: Table, layout: FileLayout) -> None:
        super().__init__(table, within(layout, table), ["year", "age"])
        self.number_unit: float | None = None
        """The millions in one of its numbers caught at age, once they have been read."""

    def find(self, name: str) -> Column | None:
        if name in self.mapped:
            return self.mapped[name]
        matches = [column for column in self.free if _is(name, column)]
        matches = [x for x in matches if name in spellings(x.title)] or matches
        if len(matches) > 1:
            raise InputError(
                f"{self.path}: {listed(x.title for x in matches)} could each be the {name}. Rename "
                f"one, or choose with columns.{name}=HEADER."
            )
        return matches[0] if matches else None

    def years(self) -> np.ndarray:
        column = self.require("year")
        years = column.amounts()
        for row in np.flatnonzero((years % 1 != 0) | (years > 9999))[:1]:
            raise column.refusal(row, "but must be a whole year, such as 2020.")
        for row in np.flatnonzero(abs(years - np.median(years)) >= MOST_YEARS / 2)[:1]:
            raise column.refusal(row, "which is too far from the other years. Correct it.")
        return years.astype(int)

    def groups(self, name: str) -> dict[str | None, np.ndarray]:
        """The rows of each fleet or survey, in any letter case. All have no name if none is."""
        if (column := self.find(name)) is None:
            return {None: np.arange(len(self.table.lines))}
        labels, usual = column.labels(), dict[str, str]()
        for label, _ in sorted(labels.counts().items(), key=lambda x: -x[1]):
            usual.setdefault(label.casefold(), label)
        return {usual[name]: rows for name, rows in labels.map(str.casefold).groups().items()}

    @property
    def age_columns(self) -> list[Column]:
        """Those of a wide table."""
        return [x for x in self.free if _AGE.fullmatch(split_brackets(x.title)[0])]

    def long(self, column: Column, values: np.ndarray) -> Cells:
        """Give each of a column's values its age. A row with a blank value needs none."""
        ages, rows = self.require("age"), np.flatnonzero(~np.isnan(values))
        found = ages.read().map(_age).take(rows)
        if None in found.values:
            why = f"but {column.title} needs an age there, from 0 to {MOST_AGES}, such as 3 or 8+."
            raise ages.refusal(rows[found.first(None)], why)
        age, is_plus_group = (
            x.take(found.codes) for x in np.array(found.values, int).reshape(-1, 2).T
        )
        return Cells(rows, age, is_plus_group > 0, values[rows])

    def wide(self, name: str = "", factor: Callable[[Column], float] = lambda _: 1) -> Cells:
        """Read each age's column, times the `factor` of its unit, which one may state for all."""
        columns = self.age_columns
        stating = [x for x in columns if name and self.unit(name, x)] or columns
        factors = [factor(x if x in stating else stating[0]) for x in columns]
        labels = [_age(split_brackets(column.title)[0]) for column in columns]
        ages = sorted(label[0] for label in labels if label)
        if len(ages) < len(columns) or (np.diff(ages) != 1).any():
            raise InputError(
                f"{self.path} has columns for the ages {listed(x.title for x in columns)}. Give "
                f"each age once, with none left out, up to at most {MOST_AGES}."
            )
        self._refuse_strays(columns)
        values = np.array([column.amounts(blanks=True) for column in columns]).T * factors
        row, at = np.nonzero(~np.isnan(values))
        age, is_plus_group = np.array(labels, int).T
        return Cells(row, age[at], is_plus_group[at] > 0, values[row, at])

    def on_ages(self, cells: Cells, year: np.ndarray, years: range) -> tuple[np.ndarray, range]:
        """Lay out one series' values by year and age. `year` is that of each row of the table."""
        ages = range(cells.age.min(), cells.age.max() + 1)
        for row in cells.row[cells.is_plus_group & (cells.age < ages[-1])][:1]:
            raise InputError(
                f"{self.path}, line {self.table.lines[row]} has a plus group, but its series goes "
                f"on to age {ages[-1]}. Give it the same plus group in every year."
            )
        places = (year[cells.row] - years.start) * len(ages) + cells.age - ages.start
        if np.bincount(places).max() > 1:
            keys = np.arange(-len(year), 0)
            keys[cells.row] = year[cells.row] if self.find("age") is None else places
            self.refuse_repeats(
                [keys], "year and age", "If {} is the fleet or survey, call it that."
            )
        values = np.full((len(years), len(ages)), np.nan)
        values.flat[places] = cells.value
        return values, ages

    def unit(self, name: str, column: Column) -> str | None:
        """The unit in the settings, or else in the column's title, under it or beside it."""
        stated = [*split_brackets(column.title)[1], column.unit.strip("()[] ")]
        stated.append(_unsuffixed(spellings(column.title)[0])[1])
        if name in self.layout.units or any(stated):
            return self.layout.units.get(name) or next(filter(None, stated))
        if (beside := self.find("unit")) is None:
            return None
        units = {plain(x): x for x in beside.read().values if not is_missing(x) and x != "unique"}
        if len(units) > 1:
            raise InputError(f"{self.path} has the units {listed(units.values())}. Use only one.")
        return next(iter(units.values()), None)

    def millions(self, name: str, column: Column) -> float:
        """The millions of fish in a column's unit."""
        if (unit := self.unit(name, column)) is None:
            if titled := millions_in(self.table.title):
                factor = self._titled("numbers", titled)
            else:
                factor = self._assumed("numbers", "thousands", 1e-3)
        else:
            factor = 1e-6 if plain(unit) == "1" else millions_in(unit) or is_count(unit) * 1e-6
            if not factor or tonnes_in(unit):
                raise self._unknown(column, unit, "individuals, thousands or millions")
        if name == "number":
            self.number_unit = factor
        return factor

    def tonnes(self, name: str, column: Column, usual: str) -> float:
        """The tonnes in a column's unit."""
        if (unit := self.unit(name, column)) is None:
            what = "weights" if usual == "kg" else "total catch"
            # No fish is weighed in tonnes, so a title that has them speaks of something else.
            if (titled := tonnes_named(self.table.title)) and (usual == "t" or titled < 1):
                return self._titled(what, float(titled))
            return self._assumed(what, usual, float(tonnes_in(usual) or 1))
        if (factor := tonnes_in(unit)) is None:
            raise self._unknown(column, unit, "g, kg, lb or t")
        return float(factor)

    def shares(self, name: str, column: Column) -> np.ndarray:
        """Read a column that may be marked as percentages."""
        marks = [
            column.title,
            column.unit,
            self.layout.units.get(name, ""),
            *column.cells.forms.values,
        ]
        is_percent = "%" in "".join(marks) or plain(self.unit(name, column) or "") in _PERCENT
        return column.amounts(blanks=True, sign="%") / (100 if is_percent else 1)

    def notes_of_file(self) -> list[str]:
        return [f"{self.path.name}: {note}" for note in self.finish()]

    def _refuse_strays(self, ages: list[Column]) -> None:
        """A column of numbers beside the ages may be one of them, under a title such as +gp."""
        every = self.table.columns
        first, last = every.index(ages[0]), every.index(ages[-1])
        for column in every[max(first - 1, 0) : last + 2]:
            if column in ages or column not in self.free or TOTAL.fullmatch(column.title):
                continue
            if any(map(is_number, column.cells.forms.values)) and not any(
                _is(x, column) for x in ALIASES
            ):
                otherwise = f"set {self.ignoring(column)}" if column.title else "remove it"
                raise InputError(
                    f"{self.path} has numbers beside those at age, in a column with the title "
                    f"{column.title!r}. If it is an age, call it that, as in 1 or 8+. If not, "
                    f"{otherwise}."
                )

    def _titled(self, what: str, factor: float) -> float:
        self.notes.append(f"The unit of the {what} is that in the title, {self.table.title!r}.")
        return factor

    def _assumed(self, what: str, unit: str, factor: float) -> float:
        self.notes.append(f"No unit is stated for the {what}, so it is taken as {unit}.")
        return factor

    def _unknown(self, column: Column, unit: str, choices: str) -> InputError:
        return InputError(f"{self.path}: the unit of {column.title} is {unit}. Give {choices}.")


def _is(name: str, column: Column) -> bool:
    return any(re.fullmatch(ALIASES[name], _unsuffixed(x)[0]) for x in spellings(column.title))


def _unsuffixed(name: str) -> tuple[str, str]:
    return (match[1], match[2]) if (match := _SUFFIX.fullmatch(name)) else (name, "")


def _age(label: str) -> tuple[int, bool] | None:
    """The age, and whether it is a plus group, which R's `read.csv` turns from 8+ into X8."""
    match = _AGE.fullmatch(label)
    is_age = match and int(match[1]) <= MOST_AGES and label[0] not in "-."
    return (int(match[1]), bool(match[2])) if match and is_age else None
