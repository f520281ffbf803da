"""Reading catches or surveys from one file, which is a tidy table or in Lowestoft's format."""

import dataclasses
import functools
import re
from pathlib import Path
from typing import Literal

import numpy as np

from mse.data.ages.columns import AgeTable, Cells
from mse.data.ages.observed import EVERY_AGE, Observed
from mse.data.ages.tuning import is_tuning, read_tuning
from mse.data.arithmetic import log_sd
from mse.data.at_age import Design
from mse.data.coded import Coded, first_rows
from mse.data.files.formats import read_table, text_of
from mse.data.files.lowestoft import find_header, read_lowestoft
from mse.data.files.table import Column, is_missing
from mse.data.layout import FileLayout
from mse.data.units import is_count, millions_in, tonnes_in
from mse.data.wording import plain
from mse.errors import InputError

Measure = Literal["numbers", "biomass", "spawning"]
_MEASURES: dict[Measure, str] = {
    "numbers": "numbers?|abundance|n",
    "biomass": "(total_)?biomass|weight",
    "spawning": "spawning(_stock)?(_biomass)?|ssb",
}
_MOST_ERROR = 2
_ROUNDING = 0.03
"""How far from one a year's proportions may add up."""


def read_series(
    path: Path, is_catch: bool, layout: FileLayout | None = None, timing: float | None = None
) -> tuple[list[Observed], list[str]]:
    """Read each fleet's catch, or each survey, with notes. `timing` serves where none is given.

    `Observed.placed` then puts each on a stock's years and ages.
    """
    text, layout = text_of(path), layout or FileLayout()
    if not (is_tuning(text) or find_header(text)):
        table = AgeTable(read_table(path, layout.sheet), layout)
        found = read_tidy_series(table, is_catch, timing)
        return [timed(one) for one in found], table.notes_of_file()
    if not is_catch:
        return read_tuning(text, path)
    if is_tuning(text):
        raise InputError(f"{path} is a tuning file, of surveys. Give the catch numbers, as cn.dat.")
    read = read_lowestoft(text, path)
    if not read.years or not read.ages:
        raise InputError(f"{path} must give the catch by year and age.")
    if (millions := millions_in(read.title)) is None:
        read.notes.append(f"No unit is stated in {path.name}, so thousands are assumed.")
    design = Design("catch", None, (read.ages[0], read.ages[-1]), has_plus_group=True)
    return [Observed.of(design, read.years, path, read.values * (millions or 1e-3))], read.notes


def read_tidy_series(
    table: AgeTable, is_catch: bool, timing: float | None = None
) -> list[Observed]:
    """Read a table that has values at age, long or wide, or totals, or both."""
    reader = _Reader(table, is_catch, timing)
    groups = table.groups("fleet" if is_catch else "survey")
    return [reader.series(name or unnamed(is_catch), rows) for name, rows in groups.items()]


def timed(one: Observed) -> Observed:
    """Refuse a survey with no timing, unless it is of the spawning, which has its own time."""
    if one.design.timing is None or not np.isnan(one.design.timing):
        return one
    if one.design.at_age is None and one.design.total == "spawning":
        return one._replace(design=dataclasses.replace(one.design, timing=0.0))
    raise InputError(
        f"{one.source} does not say when {one.design.name} is taken. Add a column timing, with the "
        "share of the year that has passed by then, from 0 to 1."
    )


def unnamed(is_catch: bool) -> str:
    return "catch" if is_catch else "survey"


class _Reader:
    def __init__(self, table: AgeTable, is_catch: bool, timing: float | None) -> None:
        self.table, self.is_catch, self.timing = table, is_catch, timing
        self.year, self.total_name = table.years(), "catch" if is_catch else "index"
        self.total_column = table.find(self.total_name)
        self.size = table.find("sample_size")
        # Each column is read once, however many series the table has.
        self.amounts = functools.cache(lambda column: column.amounts(blanks=True))
        self.shares = functools.cache(table.shares)
        effort = None if is_catch else table.find("effort")
        if effort and (effort.amounts(blanks=True) != 1).any():
            raise InputError(
                f"{table.path} has a column {effort.title}, but a survey's values must already be "
                f"for a unit of effort. Divide them by it if need be, and set "
                f"{table.ignoring(effort)}."
            )
        self.cells = self._long() if table.find("age") else self._wide()
        if not self.cells and self.total_column is None:
            raise table.lacks("age", f", no column for each age, and no {self.total_name}")

    def series(self, name: str, rows: np.ndarray) -> Observed:
        years = range(self.year[rows].min(), self.year[rows].max() + 1)
        design, at_age = Design(name, None, EVERY_AGE, at_age=None), None
        own = {kind: x.of_rows(rows) for kind, x in self.cells.items()}
        kinds = [kind for kind, cells in own.items() if cells.row.size]
        if kinds:
            cells = own[kinds[0]]
            at_age, ages = self.table.on_ages(cells, self.year, years)
            is_plus_group = self.is_catch or bool(cells.is_plus_group.any())
            is_numbers = kinds[0] == "number"
            design = Design(name, None, (ages[0], ages[-1]), is_plus_group)
            if kinds[1:]:
                self.table.notes.append(f"For {name}, the {kinds[0]} is read, not the {kinds[1]}.")
            if is_numbers:
                self._check_numbers(name, at_age)
            else:
                design = dataclasses.replace(design, at_age="counts")
                at_age = self._counts(name, kinds[0], at_age, rows, years)
        total = sd = measure = None
        if (column := self.total_column) and not all(
            map(is_missing, column.cells.forms.take(rows).values)
        ):
            measure, factor = self._measure(name, column, rows, bool(kinds))
            total = factor * self._by_year(column, self.amounts(column), rows, years)
            sd = self._log_sd(rows, years)
            self._note_gaps(f"The total of {name}", total[:, None])
        elif not kinds:
            raise InputError(f"{self.table.path} has no values for {name}. Remove its rows.")
        timing = None if self.is_catch else self._timing(name, rows)
        design = dataclasses.replace(design, timing=timing, total=measure)
        return Observed.of(design, years, self.table.path, at_age, total, sd)

    def _long(self) -> dict[str, Cells]:
        table = self.table
        found = {x: column for x in ("number", "count", "proportion") if (column := table.find(x))}
        if not found:
            if (column := table.find("value")) is None:
                column, self.total_column = self.total_column, None
            if column is None:
                raise table.lacks("number", ", count or proportion")
            if all(map(is_missing, table.require("age").cells.distinct.values)):
                self.total_column = column
                return {}
            found = {"count" if self.size else "number": column}
        cells = {}
        for kind, column in found.items():
            values = column.amounts(blanks=True, sign="%" * (kind == "proportion"))
            if kind == "number" and self.is_catch:
                values = values * table.millions("number", column)
            cells[kind] = table.long(column, values)
        return cells

    def _wide(self) -> dict[str, Cells]:
        if not self.table.age_columns:
            return {}
        if self.size or not self.is_catch:
            return {"count" if self.size else "number": self.table.wide()}
        return {"number": self.table.wide("number", lambda x: self.table.millions("number", x))}

    def _check_numbers(self, name: str, at_age: np.ndarray) -> None:
        sums = np.nansum(at_age, axis=1)
        powers = np.log10(sums[sums > 0])
        is_steady = len(powers) > 3 and abs(powers - powers[0].round()).max() < _ROUNDING / 2
        if is_steady and at_age.shape[1] > 1:
            raise InputError(
                f"{self.table.path}: the values of {name} add up to the same in every year, as "
                "proportions do. Add a column sample_size, and call any column of them "
                "proportion."
            )
        self._note_gaps(f"The series {name}", at_age)

    def _note_gaps(self, subject: str, values: np.ndarray) -> None:
        seen = np.flatnonzero(~np.isnan(values).all(1))
        if gaps := int(np.isnan(values[seen[0] : seen[-1] + 1]).sum()):
            self.table.notes.append(f"{subject} lacks {gaps:,} of its values. None is taken as 0.")

    def _counts(
        self, name: str, kind: str, values: np.ndarray, rows: np.ndarray, years: range
    ) -> np.ndarray:
        """The fish aged, or the proportions times the sample size. An age with no value has 0."""
        sums = np.nansum(values, axis=1)
        values = np.where(sums[:, None] > 0, np.nan_to_num(values), values)
        if self.size is None and kind == "count":
            return values
        column = self.table.require("sample_size")
        size = self._by_year(column, self.amounts(column), rows, years)
        usual = np.median(sums[sums > 0]) if sums.any() else 1
        whole = 100 if usual > 10 else 1
        is_near = abs(sums / whole - 1) <= _ROUNDING
        are_shares = kind == "proportion" or usual <= 1 + _ROUNDING
        for at in np.flatnonzero(sums > 0):
            row = rows[self.year[rows] == years[at]][0]
            if np.isnan(size[at]):
                raise column.refusal(row, f"but {name} has ages in {years[at]}. Give it.")
            if are_shares and not is_near[at]:
                raise InputError(
                    f"{self.table.path}, line {self.table.table.lines[row]}: the proportions of "
                    f"{name} in {years[at]} add up to {sums[at]:.3g}, not {whole}. Correct them."
                )
        return values * np.where(sums > 0, size / np.where(sums > 0, sums, 1), 1)[:, None]

    def _by_year(
        self, column: Column, values: np.ndarray, rows: np.ndarray, years: range
    ) -> np.ndarray:
        """A long table may repeat a year's value at each age, or give it once."""
        by_year = np.full(len(years), np.nan)
        given = rows[~np.isnan(values[rows])]
        firsts = given[first_rows(self.year[given] - years.start)]
        differs = (firsts != given) & ((values[firsts] != values[given]) | (not self.cells))
        for row, other in zip(given[differs][:1], firsts[differs], strict=False):
            raise column.refusal(
                row,
                f"but line {self.table.table.lines[other]} has {column.cells[other]} for the "
                "same year. Remove one, or add a column fleet or survey that tells them apart.",
            )
        by_year[self.year[given] - years.start] = values[given]
        return by_year

    def _measure(
        self, name: str, total: Column, rows: np.ndarray, has_ages: bool
    ) -> tuple[Measure, float]:
        """What the total measures, and the factor to tonnes or millions for a catch."""
        table, unit = self.table, self.table.unit(self.total_name, total) or ""
        if self.is_catch:
            if not tonnes_in(unit) and (is_count(unit) or millions_in(unit)):
                return "numbers", table.millions("catch", total)
            return "biomass", table.tonnes("catch", total, "t")
        column = table.find("measure")
        words = column.read().take(rows).map(plain) if column else Coded.repeated("", 0)
        said = [word for word in words.values if not is_missing(word)]
        if column is None or not said:
            measure: Measure = "numbers" if has_ages else "biomass"
            table.notes.append(f"No column measure says what {name} is, so it is of {measure}.")
            return measure, 1
        for measure, pattern in _MEASURES.items():
            if all(re.fullmatch(pattern, word) for word in said):
                return measure, 1
        why = f"but must be one of numbers, biomass and spawning in all the rows of {name}."
        raise column.refusal(rows[words.where(said[-1].__eq__)][-1], why)

    def _log_sd(self, rows: np.ndarray, years: range) -> np.ndarray | None:
        for name in "sd", "cv":
            if (column := self.table.find(name)) is None:
                continue
            values = self.shares(name, column)
            for row in np.flatnonzero(values > _MOST_ERROR)[:1]:
                raise column.refusal(
                    row,
                    "which is too large. Give the sd of the total's logarithm, or its cv, as in "
                    "0.2. Call a column of percentages cv (%).",
                )
            if not np.isnan(errors := self._by_year(column, values, rows, years)).all():
                return errors if name == "sd" else log_sd(errors)
        return None

    def _timing(self, name: str, rows: np.ndarray) -> float:
        """NaN if it is not given, since another of the survey's tables may give it."""
        column = self.table.find("timing")
        times = self.amounts(column) if column else np.empty(0)
        if column is None or not (given := rows[~np.isnan(times[rows])]).size:
            return np.nan if self.timing is None else self.timing
        for row in given[times[given] > 1][:1]:
            raise column.refusal(row, "but is the share of the year that has passed, from 0 to 1.")
        if np.ptp(times[given]) == 0:
            return float(times[given[0]])
        mean = float(times[given].mean())
        self.table.notes.append(f"The timing of {name} varies. Its mean, {mean:.3g}, is used.")
        return mean
