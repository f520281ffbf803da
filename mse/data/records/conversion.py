"""The units that a file and its settings give for catches, TACs and efforts."""

from fractions import Fraction

import numpy as np

from mse.data import units
from mse.data.coded import Coded
from mse.data.columns.headings import Series
from mse.data.columns.names import ALL, SAMPLES, meaning, our_name
from mse.data.columns.reading import Reading
from mse.data.files.table import Column, is_missing
from mse.data.wording import listed, plain
from mse.errors import InputError, suggest

_MASSES = "kg, g, lb, t or thousand t"
_ANOTHER_UNIT = 100


def check_unit_keys(reading: Reading, series: list[Series]) -> None:
    for key in reading.layout.units:
        if own := meaning(key):
            keys = [one.key for one in series if one.read_as == own.read_as]
            matches = bool(keys) and own.key in (ALL, *keys)
        else:
            keys, name = [], our_name(key)
            matches = not name or name in SAMPLES or bool(reading.find(name))
        if not matches:
            choices = suggest(own.key, keys) if own and keys else "Leave it out."
            raise InputError(f"units.{key} matches no column of {reading.path}. {choices}")


def convert_to_tonnes(reading: Reading, catch: Series) -> None:
    by_row = _row_units(reading, catch.rows)
    for row_unit in sorted(by_row.take(np.flatnonzero(~np.isnan(catch.values))).values):
        tonnes, unit = _catch_unit(reading, catch, [*_stated(catch), *filter(None, [row_unit])])
        if not unit:
            reading.notes.append(
                f"The column {catch.title} has no unit, and is taken as tonnes. If it is in "
                "kilograms, set units.catch=kg."
            )
        elif tonnes != 1:
            catch.is_converted, unit = True, units.spelled(unit)
            reading.notes.append(f"The column {catch.title} is converted from {unit} to tonnes.")
        if tonnes != 1:
            here = by_row.where(row_unit.__eq__)
            catch.values[here] = catch.values[here] * tonnes.numerator / tonnes.denominator


def has_unit(reading: Reading, catch: Series) -> bool:
    """Say whether the file or the settings give a unit for any of this catch."""
    keys = (meaning(key) for key in reading.layout.units)
    is_set = any(own and own.quantity == "catch" for own in keys)
    rows = np.arange(len(reading.table.lines))
    return is_set or bool(_stated(catch)) or any(_row_units(reading, rows).values)


def tac_in_tonnes(
    column: Column, tac: np.ndarray, series: list[Series], largest_catch: float
) -> np.ndarray:
    """Convert the TACs. If they have no unit and dwarf every catch, they may be in kilograms."""
    path, title, stated = column.table.path, column.title, column.stated_units("catch")
    remedy = f"Call that column {title} (t), or {title} (kg)."
    if stated:
        factor, *others = set(map(units.tonnes_in, stated))
        if others or factor is None:
            raise InputError(f"{path}: the column {title} must be in one of {_MASSES}.")
        return tac * float(factor)
    if any(one.is_converted for one in series):
        raise InputError(
            f"{path} has its catch in another unit than tonnes, and no unit for {title}. {remedy}"
        )
    times = np.median(tac[tac > 0]) / largest_catch if largest_catch and (tac > 0).any() else 0
    if times > _ANOTHER_UNIT:
        raise InputError(
            f"{path}: {title} is {times:,.0f} times the largest catch, and has no unit. {remedy}"
        )
    return tac


def effort_unit(reading: Reading, efforts: list[Series]) -> str | None:
    """Return the unit of effort, if one is given and all fleets share it."""
    found = {}
    for one in efforts:
        stated = [*filter(None, [_setting(reading, one)[1]]), *_stated(one)]
        if len(set(map(units.measure, stated))) > 1:
            raise _conflict(reading, one, _stated(one))
        if stated:
            found[one.key] = units.spelled(stated[0])
    if len(set(found.values())) > 1:
        each = listed(f"{unit} for {key}" for key, unit in found.items())
        reading.notes.append(f"Effort is left in each fleet's own unit: {each}.")
        return None
    return next(iter(found.values()), None)


def _stated(series: Series) -> list[str]:
    return [*series.units, *series.column.stated_units(series.quantity)]


def _setting(reading: Reading, series: Series) -> tuple[str, str | None]:
    """Find the key of `units` for this fleet, or else that for all fleets, and its value."""
    for wanted in (series.key, ALL):
        for key, unit in reading.layout.units.items():
            if (own := meaning(key)) and (own.quantity, own.key) == (series.quantity, wanted):
                return f"units.{key}", unit
    return f"units.{series.quantity}", None


def _row_units(reading: Reading, rows: np.ndarray) -> Coded[str]:
    """Statistical agencies give the unit a column of its own."""
    if column := reading.find("catch_unit"):
        is_named = column.is_mapped or plain(column.title).startswith("catch")
        if is_named or any(map(units.tonnes_in, column.cells.distinct.values)):
            return column.read().take(rows).map(lambda cell: "" if is_missing(cell) else cell)
    return Coded.repeated("", len(rows))


def _catch_unit(reading: Reading, catch: Series, stated: list[str]) -> tuple[Fraction, str]:
    """Settle the tonnes in one unit of catch, and its name, which is blank if none is given."""
    (key, given), known = _setting(reading, catch), {}
    if given is not None:
        if not (tonnes := units.tonnes_in(given)):
            raise InputError(f"{key} is {given}, but must be {_MASSES}.")
        known[tonnes] = given
    for unit in stated:
        if tonnes := units.tonnes_in(unit):
            known.setdefault(tonnes, unit)
        elif given is None or units.is_count(unit):
            remedy = "" if units.is_count(unit) else f", or say which it is with {key}"
            raise InputError(
                f"{reading.path}: the column {catch.title} has the unit {unit}, which is not "
                f"known. Give the catch in {_MASSES}{remedy}."
            )
    if len(known) > 1:
        raise _conflict(reading, catch, stated)
    return next(iter(known.items()), (Fraction(1), ""))


def _conflict(reading: Reading, series: Series, stated: list[str]) -> InputError:
    key, given = _setting(reading, series)
    start = f"{key} is {given}, but " if given else ""
    return InputError(
        f"{start}{reading.path} gives the column {series.title} in "
        f"{listed(dict.fromkeys(map(units.spelled, stated)))}. Correct one of them."
    )
