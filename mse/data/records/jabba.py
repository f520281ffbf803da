"""JABBA's files of catches, indices and their errors, read as the one table that they amount to.

Each has a column of years, and a column for each series under any name (Winker et al. 2018).
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.data.columns.headings import check_keys
from mse.data.columns.names import literal_meaning, meaning, our_name
from mse.data.columns.reading import Reading
from mse.data.files.cells import Cells
from mse.data.files.formats import read_table
from mse.data.files.table import Column, Table, is_missing, is_number
from mse.data.layout import FileLayout
from mse.data.records.catches import FileRecords, records_of
from mse.data.records.times import read_times
from mse.data.wording import listed, plain
from mse.errors import InputError

FILES = ("catch", "cpue", "se")


class JabbaLayout(FileLayout):
    """The three files of JABBA, where a folder does not show which they are."""

    catch: str | None = None
    """JABBA's file of catches, in place of `data`. Without it, a folder in `data` is searched for
    `catch*.csv`.
    """
    cpue: str | None = None
    """JABBA's file of indices. Without it, a folder in `data` is searched for `cpue*.csv`."""
    se: str | None = None
    """JABBA's file of the standard errors of the log indices. Without it, a folder in `data` is
    searched for `se*.csv`, which may be absent.
    """


class _File(NamedTuple):
    """A table whose rows are in order of `years`."""

    table: Table
    years: list[int]
    year: Column
    series: list[Column]


def read_jabba(data: Path, layout: JabbaLayout) -> FileRecords | None:
    """Read the files in the folder `data`, or that are named. Give None for an ordinary table."""
    if not (data.is_dir() or any(getattr(layout, key) for key in FILES)):
        return None
    paths = {key: path for key in FILES if (path := _find(key, data, getattr(layout, key)))}
    for key in [key for key in FILES[:2] if key not in paths]:
        where = f"{data} has no file {key}*.csv" if data.is_dir() else f"{key} is missing"
        raise InputError(f"{where}. JABBA's data need one: give {key}=FILE, or one table as data.")
    files = {key: _read(path, layout) for key, path in paths.items()}
    catch, cpue = files["catch"], files["cpue"]
    for one in files.values():
        _refuse_other_years(one, catch)
    table = Table(catch.table.path, catch.table.delimiter, catch.table.lines, [])
    table.notes += [f"JABBA's files are read: {listed(paths.values())}."]
    table.notes += [
        f"{x.table.path.name}: {note}" for x in files.values() for note in x.table.notes
    ]
    names = [*_name(catch.series, "catch"), *_name(cpue.series, "cpue")]
    errors = _errors(files["se"], cpue, table.notes) if "se" in files else []
    for one in files.values():
        one.table.notes = table.notes
    for column in catch.series:  # Messages and settings must be able to tell the two apart.
        if cpue.table.called(column.title):
            column.title = f"catch {column.title}"
    table.columns = [catch.year, *catch.series, *cpue.series, *errors]
    check_keys("columns", layout.columns, names)
    check_keys("units", layout.units, names)
    if catch.series[1:]:
        table.notes.append(
            f"The catches are of the fleets {listed(x.title for x in catch.series)}."
        )
    return records_of(table, layout, names=names)


def _find(key: str, data: Path, given: str | None) -> Path | None:
    if key == "catch" and given and not data.is_dir() and Path(given) != data:
        raise InputError(f"catch is {given}, but data is {data}, which is no folder. Give one.")
    if given or not data.is_dir():
        return Path(given) if given else data if key == "catch" else None
    names = {path: path.name.casefold() for path in sorted(data.iterdir())}
    found = [path for path, x in names.items() if x.startswith(key) and x.endswith(".csv")]
    if found[1:]:
        raise InputError(f"{data} has {listed(x.name for x in found)}. Choose one with {key}=FILE.")
    return next(iter(found), None)


def _read(path: Path, layout: FileLayout) -> _File:
    table = read_table(path, layout.sheet, "Choose one with sheet=NAME.")
    own = {key: title for key, title in layout.columns.items() if our_name(key) == "year"}
    reading = Reading(table, FileLayout(columns=own), ["year"])
    year, titled = reading.require("year"), [x for x in table.columns if x.title]
    alone = Table(path, table.delimiter, table.lines, [], [year])
    years = read_times(Reading(alone, FileLayout(columns=own), []), 1, "The data are annual").year
    reading.refuse_repeats([years], "year")
    series = [x for x in titled if x is not year and _is_a_series(x.cells)]
    if not series:
        raise InputError(f"{path} has only a column of years. Give each series a column beside it.")
    for column in series:
        if [plain(x.title) for x in series].count(plain(column.title)) > 1:
            raise InputError(f"{path} has two columns called {column.title}. Rename one.")
        column.is_read = True
    table.notes = list(reading.finish())
    ordered = table.copy(np.argsort(years))
    year, *series = (ordered.columns[table.columns.index(x)] for x in (year, *series))
    return _File(ordered, sorted(years.tolist()), year, series)


def _is_a_series(cells: Cells) -> bool:
    """Tell it from a column of row numbers, or of remarks."""
    forms = cells.forms.values
    has_numbers = any(x[0].isdigit() or is_number(x) for x in forms if x)
    return not any(map(cells.counts_from, (0, 1))) and (has_numbers or all(map(is_missing, forms)))


def _refuse_other_years(one: _File, other: _File) -> None:
    for has, lacks in [(one, other), (other, one)]:
        if years := sorted(set(has.years) - set(lacks.years)):
            raise InputError(
                f"{lacks.table.path} has no row for {listed(years)}, but {has.table.path} has. "
                "Give all the files the same years, with NA where an index has no value."
            )


def _name(columns: Sequence[Column], stem: str) -> list[str]:
    """Give each column the title that it would have in one table, and list the series' names."""
    names, quantity = [], "catch" if stem == "catch" else "index"
    for column in columns:
        own = literal_meaning(column.title)
        column.alias = (
            column.title if own and own.quantity == quantity else f"{stem}_{column.title}"
        )
        if stem == "catch" and len(columns) == 1:
            column.alias = stem
        if our_name(column.title):  # An index called Zone is no column of areas.
            column.title = f"{stem} {column.title}"
        if not (plain(column.title) and (named := literal_meaning(column.alias))):
            raise InputError(f"{column.table.path}: {column.title} is no name. Rename that column.")
        names.append(named.key)
    return names


def _errors(se: _File, cpue: _File, notes: list[str]) -> list[Column]:
    """Match the errors to the indices by name, or by position if the files share no name."""
    by_name = {plain(x.title).removeprefix("cpue_"): x for x in se.series}
    matched = [by_name.get(plain(x.title).removeprefix("cpue_")) for x in cpue.series]
    if len(se.series) != len(cpue.series) or any(matched) != all(matched):
        raise InputError(
            f"{se.table.path} has the columns {listed((x.title for x in se.series), 30)}, but "
            f"{cpue.table.path} has {listed((x.title for x in cpue.series), 30)}. Give each index "
            "one column of errors, under the same name."
        )
    pairs = list(zip(list(filter(None, matched)) or se.series, cpue.series, strict=True))
    if not any(matched):
        words = listed(f"{error.title} of {index.title}" for error, index in pairs)
        notes.append(f"The errors are matched to the indices by their order: {words}.")
    for error, index in pairs:
        error.title, error.alias = f"se {error.title}", f"sd_{index.alias}"
        own, of = meaning(error.alias), literal_meaning(index.alias)
        if not (own and of and (own.quantity, own.key) == ("sd", of.key)):
            raise InputError(
                f"{cpue.table.path}: {index.title} reads as a logarithm, an error or a percentage. "
                "If it is an index, rename it in both files."
            )
        rows = zip(cpue.years, error.cells, index.cells, strict=True)
        if years := [year for year, own, value in rows if is_missing(own) > is_missing(value)]:
            notes.append(
                f"{index.title} has no error for {listed(years)}, so only its estimated index_sd "
                f"applies there. JABBA would take 0.3: to do the same, put that in {se.table.path}."
            )
    return [error for error, _ in pairs]
