"""One stock's catch, index and advice by year, from a table or from a folder of tables."""

import dataclasses
from pathlib import Path

import numpy as np

from mse.data.columns.headings import Series, find_series
from mse.data.columns.names import ALL, IGNORE, SAMPLES, our_name
from mse.data.columns.reading import Reading, columns_called
from mse.data.files.formats import read_table
from mse.data.files.table import Column, Table
from mse.data.layout import FileLayout
from mse.data.records.conversion import convert_to_tonnes, tac_in_tonnes
from mse.data.records.times import read_times
from mse.data.units import spellings, split_suffix
from mse.data.wording import listed
from mse.errors import InputError, one_of

ByYear = dict[int, float]

_TITLES = {
    "advice": ("advice", "catch_advice", "advised_catch", "ices_advice", "tac"),
    "discards": ("discards", "discard"),
    "landings": ("landings",),
}
_SERIES = ("catch", "index", "advice")
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".parquet")


@dataclasses.dataclass
class AnnualData:
    """Each series has only the years with a value. Catch and advice are in tonnes."""

    series: dict[str, ByYear]
    """Those of `catch`, `index` and `advice` that there are."""
    titles: list[str]
    lengths: list[Path]
    """The tables of lengths that the folder has."""
    notes: list[str]


def read_annual(path: Path, layout: FileLayout) -> AnnualData:
    """Read a table, or join by year those in a folder, where only one may have each series."""
    for name, keys in [("columns", layout.columns), ("units", layout.units)]:
        for key in [key for key in keys if our_name(key) not in ("year", *SAMPLES)]:
            one_of(name, key, [*_SERIES, "landings", "discards", *[IGNORE] * (name == "columns")])
    data, sources = AnnualData({}, [], [], []), dict[str, Path]()
    if path.is_dir():
        files = [x for x in sorted(path.iterdir()) if x.suffix.lower() in _TABLES]
        tables = [read_table(x) for x in files if not x.name.startswith((".", "~$"))]
        data.lengths = [table.path for table in tables if _has_lengths(table)]
        tables = [table for table in tables if table.path not in data.lengths]
        if not tables:
            raise InputError(f"{path} has no table of year, catch, index and advice.")
    else:
        tables = [read_table(path, layout.sheet, "Choose one with sheet=NAME.")]
    for table in tables:
        reading = Reading(table, _own_layout(layout, table, tables), ["year"])
        for name, values in _read(reading).items():
            if (other := sources.setdefault(name, table.path)) != table.path:
                raise InputError(f"{other} and {table.path} both have the {name}. Keep one.")
            data.series[name] = values
        data.titles += table.titles
        data.notes += [f"{table.path.name}: " * path.is_dir() + x for x in reading.finish()]
    return data


def _has_lengths(table: Table) -> bool:
    return Reading(table.copy(), FileLayout(), []).find("length") is not None


def _own_layout(layout: FileLayout, table: Table, tables: list[Table]) -> FileLayout:
    """Leave out what a layout says of the lengths, or of the folder's other tables."""

    def applies(title: str) -> bool:
        return bool(columns_called(table, title)) or not any(
            columns_called(other, title) for other in tables
        )

    columns = {k: x for k, x in layout.columns.items() if our_name(k) not in SAMPLES and applies(x)}
    rows = {title: value for title, value in layout.rows.items() if applies(title)}
    return layout.model_copy(update={"columns": columns, "rows": rows})


def _read(reading: Reading) -> dict[str, ByYear]:
    if _has_lengths(reading.table):
        raise InputError(f"{reading.path} is a table of lengths. Give it as lengths=FILE.")
    for name in ("species", "area"):
        reading.refuse_mixed(reading.find(name))
    years = read_times(reading, 1, "With no operating model, the table has a row a year").year
    reading.refuse_repeats([years], "year")
    advice, discards, landings = (_called(reading, name) for name in _TITLES)
    others = [column for column in (advice, discards, landings) if column]
    reading.ignored += others
    reading.mapped = {key: x for key, x in reading.mapped.items() if x not in others}
    found = find_series(reading, ())[0]
    catch, index = (_only(reading, found, name) for name in ("catch", "index"))

    values, parts = {}, [catch] if catch else [landings, discards] if landings else []
    masses = [_in_tonnes(reading, column) for column in parts if column]
    if masses:
        values["catch"] = masses[0].values + sum(np.nan_to_num(x.values) for x in masses[1:])
    if masses and not catch:
        reading.notes.append(f"The catch is {listed(one.title for one in masses)}.")
        if masses[1:] and (np.isnan(masses[1].values) & ~np.isnan(masses[0].values)).any():
            reading.notes.append("Where the discards are blank, the landings are all the catch.")
    if index:
        values["index"] = index.amounts(blanks=True)
    if advice:
        advice.unit = reading.layout.units.get("advice", advice.unit)
        values["advice"] = tac_in_tonnes(advice, advice.amounts(blanks=True), masses, 0.0)
        if "tac" in _names(advice):
            reading.notes.append(f"The column {advice.title} is taken as the advice.")
    return {
        name: {
            year: x for year, x in zip(years.tolist(), own.tolist(), strict=True) if not np.isnan(x)
        }
        for name, own in values.items()
        if not np.isnan(own).all()
    }


def _names(column: Column) -> set[str]:
    return {split_suffix("catch", name)[0] for name in spellings(column.title)}


def _called(reading: Reading, name: str) -> Column | None:
    if name in reading.mapped:
        return reading.mapped[name]
    for title in _TITLES[name]:
        if len(matches := [x for x in reading.free if title in _names(x)]) > 1:
            raise InputError(f"{reading.path} has two columns called {title}. Rename one.")
        if matches:
            return matches[0]
    return None


def _only(reading: Reading, found: list[Series], quantity: str) -> Column | None:
    """Find the one catch or index. A total catch is taken before its parts."""
    if quantity in reading.mapped:
        return reading.mapped[quantity]
    own = [one for one in found if one.quantity == quantity]
    own = [one for one in own if (one.quantity, one.key) == ("catch", ALL)] or own
    if len(own) > 1:
        raise InputError(
            f"{reading.path} has {listed(one.title for one in own)}, but one {quantity} is read. "
            f"Choose it with columns.{quantity}=HEADER."
        )
    return own[0].column if own else None


def _in_tonnes(reading: Reading, column: Column) -> Series:
    values, rows = column.amounts(blanks=True), np.arange(len(column.cells))
    series = Series("catch", "catch", ALL, column=column, values=values, rows=rows)
    convert_to_tonnes(reading, series)
    return series
