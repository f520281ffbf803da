"""The catches, efforts and indices in a table's rows, by fleet, and with catches in tonnes."""

import dataclasses
from collections.abc import Collection
from fractions import Fraction

import numpy as np

from mse.data import units
from mse.data.columns.headings import Headings, find_headings
from mse.data.columns.names import ALL, ERRORS, SAMPLES, meaning, our_name
from mse.data.columns.reading import Reading
from mse.data.columns.siblings import Siblings
from mse.data.files.cells import is_missing
from mse.data.records.magnitudes import check_magnitudes
from mse.data.records.sampling_errors import read_log_sd
from mse.data.wording import listed, on_lines, plain
from mse.errors import InputError, suggest

_MASSES = "kg, g, lb, t or thousand t"


@dataclasses.dataclass(frozen=True)
class Series:
    quantity: str
    """catch, effort, index or sd."""
    key: str
    column: int
    rows: np.ndarray
    values: np.ndarray
    """One for each of `rows`."""
    units: tuple[str, ...]
    """All that the file gives."""
    stem: str
    is_converted: bool = False
    """Whether it is a catch that the file has in another unit than tonnes."""


def read_series(
    reading: Reading,
    fleets: list[str],
    years: np.ndarray,
    runs: list[np.ndarray],
    names: Collection[str],
) -> list[Series]:
    """`fleets` has each row's fleet, which is `all` in a file without that column.

    `runs` has the rows of each area and fleet in order of time, and `names` are a fishery's own.
    """
    headings, columns = _read_columns(reading, np.concatenate(runs), names)
    series = []
    for column, own in headings.items():
        values, quantity, blank = columns[column], own.series, []
        stated = (*own.units, *reading.stated_units(column, own.quantity))
        for fleet in sorted(set(fleets)):
            rows = np.flatnonzero(np.array(fleets) == fleet)
            missing = rows[np.isnan(values[rows])]
            # The long form has a cell for a survey's catch, where the wide form has no column.
            if len(missing) < len(rows):
                key = "_".join(name for name in (fleet, own.key) if name != ALL) or ALL
                series.append(Series(quantity, key, column, rows, values[rows], stated, own.stem))
                if quantity in ("index", "sd") and own.key != ALL:
                    missing = _gaps(rows, missing, years)
                blank += [reading.lines[row] for row in missing]
        title = reading.table.header[column]
        if np.isnan(values).all():
            reading.notes.append(f"The column {title} is ignored, since it has no values.")
        elif blank:
            reading.notes.append(f"The column {title} has no value on {on_lines(blank)}.")
    if not any(one.quantity == "catch" for one in series):
        raise InputError(f"{reading.path} has a column for catch, but no numbers in it.")
    _check_unit_keys(reading, series)
    if set(fleets) != {ALL}:
        series.sort(key=lambda one: one.key)
    series = [_in_tonnes(reading, one) if one.quantity == "catch" else one for one in series]
    for one in series:
        values, name = np.full(len(fleets), np.nan), headings[one.column].name
        values[one.rows] = one.values
        for rows in runs if one.quantity != "sd" else ():
            check_magnitudes(reading, one.column, name, rows, values[rows], one.quantity == "index")
    return series


def _read_columns(
    reading: Reading, order: np.ndarray, names: Collection[str]
) -> tuple[Headings, dict[int, np.ndarray]]:
    """What each column is, and its numbers, with every error as the sd of a log."""
    headings, bounds = find_headings(reading, names)
    if not any(own.quantity == "catch" for own in headings.values()):
        raise reading.lacks("catch")
    values = {
        column: reading.amounts(column, blanks=True, sign="%" if own.quantity in ERRORS else "")
        for column, own in headings.items()
    }
    # Where there is a fishery, its own names show what each column is.
    if not names:
        siblings = Siblings(reading, headings, {i: x[order] for i, x in values.items()})
        siblings.check_bounds(bounds, {i: reading.table.values(i, True, [])[order] for i in bounds})
        for column in siblings.settle():
            reading.used.discard(column)
            del values[column]
    indices = {own.key: values[i] for i, own in headings.items() if own.quantity == "index"}
    for column, own in headings.items():
        if own.quantity in ERRORS:
            del values[column]
            if (sd := read_log_sd(reading, column, own, indices[own.key])) is not None:
                values[column] = sd
    return {column: own for column, own in headings.items() if column in values}, values


def _gaps(rows: np.ndarray, missing: np.ndarray, years: np.ndarray) -> np.ndarray:
    """An index with at most one value a year lacks only the years with none: a row for each."""
    given = years[np.setdiff1d(rows, missing)]
    if len(set(given)) < len(given):
        return missing
    missing = missing[~np.isin(years[missing], given)]
    return np.sort(missing[np.unique(years[missing], return_index=True)[1]])


def effort_unit(reading: Reading, series: list[Series]) -> str | None:
    found = {}
    for one in series:
        if one.quantity == "effort":
            setting, unit = _setting(reading, one)
            stated = [*([unit] if unit else []), *one.units]
            if len(set(map(units.measure, stated))) > 1:
                raise _conflict(reading, one, setting, unit)
            if stated:
                found[one.key] = units.spelled(stated[0])
    if len(set(found.values())) > 1:
        each = listed(f"{unit} for {key}" for key, unit in found.items())
        reading.notes.append(f"Effort is left in each fleet's own unit: {each}.")
        return None
    return next(iter(found.values()), None)


def tac_in_tonnes(reading: Reading, column: int, series: list[Series]) -> float:
    """The factor that puts a column of TACs in tonnes."""
    title, stated = reading.table.header[column], reading.stated_units(column, "catch")
    if not stated and any(one.is_converted for one in series):
        raise InputError(
            f"{reading.path} has its catch in another unit than tonnes, and no unit for {title}. "
            f"Call that column {title} (t), or {title} (kg)."
        )
    factors = set(map(units.tonnes_in, stated)) or {Fraction(1)}
    if len(factors) > 1 or (factor := factors.pop()) is None:
        raise InputError(f"{reading.path}: the column {title} must be in one of {_MASSES}.")
    return float(factor)


def _check_unit_keys(reading: Reading, series: list[Series]) -> None:
    for key in reading.layout.units:
        if not (own := meaning(key)):
            if (name := our_name(key)) and name not in SAMPLES and reading.find(name) is None:
                raise InputError(f"units.{key} matches no column of {reading.path}. Leave it out.")
            continue
        keys = [one.key for one in series if one.quantity == own.series]
        if not keys or own.key not in (ALL, *keys):
            choices = f" {suggest(own.key, keys)}" if keys else " Leave it out."
            raise InputError(f"units.{key} matches no column of {reading.path}.{choices}")


def _setting(reading: Reading, series: Series) -> tuple[str, str | None]:
    """The key of `units` for this fleet, or else that for all fleets, and its value."""
    for wanted in (series.key, ALL):
        for key, unit in reading.layout.units.items():
            if (own := meaning(key)) and (own.quantity, own.key) == (series.quantity, wanted):
                return f"units.{key}", unit
    return f"units.{series.quantity}", None


def _in_tonnes(reading: Reading, series: Series) -> Series:
    title = reading.table.header[series.column]
    by_row = np.array(_row_units(reading))[series.rows]
    values, is_converted = series.values.copy(), False
    for row_unit in sorted(set(by_row[~np.isnan(values)].tolist())):
        own = dataclasses.replace(series, units=(*series.units, *filter(None, [row_unit])))
        unit, tonnes = _catch_unit(reading, own)
        if unit is None:
            reading.notes.append(
                f"The column {title} has no unit, and is taken as tonnes. If it is in kilograms, "
                "set units.catch=kg."
            )
        elif tonnes != 1:
            unit, is_converted = units.spelled(unit), True
            reading.notes.append(f"The column {title} is converted from {unit} to tonnes.")
        here = by_row == row_unit
        values[here] = values[here] * tonnes.numerator / tonnes.denominator
    return dataclasses.replace(series, values=values, is_converted=is_converted)


def _row_units(reading: Reading) -> list[str]:
    """Statistical agencies give the unit a column of its own."""
    column = reading.find("catch_unit")
    if column is None or not (
        plain(reading.table.header[column]).startswith("catch")
        or reading.is_mapped("catch_unit")
        or any(map(units.tonnes_in, set(reading.table.cells(column))))
    ):
        return [""] * len(reading.lines)
    return ["" if is_missing(cell) else cell for cell in reading.cells(column)]


def _catch_unit(reading: Reading, series: Series) -> tuple[str | None, Fraction]:
    setting, given = _setting(reading, series)
    if given is not None and units.tonnes_in(given) is None:
        raise InputError(f"{setting} is {given}, but must be {_MASSES}.")
    known = {} if given is None else {units.tonnes_in(given): given}
    for unit in series.units:
        if tonnes := units.tonnes_in(unit):
            known.setdefault(tonnes, unit)
        elif given is None or units.is_count(unit):
            remedy = "" if units.is_count(unit) else f", or say which it is with {setting}"
            raise InputError(
                f"{reading.path}: the column {reading.table.header[series.column]} has the unit "
                f"{unit}, which is not known. Give the catch in {_MASSES}{remedy}."
            )
    if len(known) > 1:
        raise _conflict(reading, series, setting, given)
    return next(((unit, tonnes) for tonnes, unit in known.items() if tonnes), (None, Fraction(1)))


def _conflict(reading: Reading, series: Series, setting: str, given: str | None) -> InputError:
    start = f"{setting} is {given}, but " if given else ""
    return InputError(
        f"{start}{reading.path} gives the column {reading.table.header[series.column]} in "
        f"{listed(dict.fromkeys(map(units.spelled, series.units)))}. Correct one of them."
    )
