"""The numbers in a table's columns of catch, effort and index, by fleet."""

import dataclasses
import re
from collections.abc import Collection

import numpy as np

from mse.data.columns.headings import Series, find_series
from mse.data.columns.names import ALL
from mse.data.columns.reading import Reading
from mse.data.columns.siblings import Siblings
from mse.data.records.conversion import check_unit_keys, convert_to_tonnes
from mse.data.records.placing import Places
from mse.data.records.sampling_errors import read_log_sd
from mse.data.wording import on_lines, setting
from mse.errors import InputError

_ANOTHER_UNIT, _STRAYS, _ENOUGH = 100, 2, 10
_CODE, _BEYOND_A_CODE = re.compile(r"9{3,}(\.9+)?"), 5


def read_series(reading: Reading, places: Places, names: Collection[str]) -> list[Series]:
    """Read each fleet's series, with catches in tonnes and errors as the sd of a log.

    `names` are a fishery's own, if there is one.
    """
    series: list[Series] = []
    for whole in _read_columns(reading, places.order, names):
        before, blank = len(series), []
        for fleet, rows in places.fleets.items():
            # The long form has a cell for a survey's catch, where the wide form has no column.
            if np.isnan(values := whole.values.take(rows)).all():
                continue
            key = "_".join(name for name in (fleet, whole.key) if name != ALL) or ALL
            series.append(one := dataclasses.replace(whole, key=key, rows=rows, values=values))
            blank.append(_blank_rows(one, places.rows.year, whole.key != ALL))
            if one.quantity == "catch":
                convert_to_tonnes(reading, one)
            for run in places.runs(rows) if not one.is_error else ():
                check_magnitudes(one, run, whole.name)
        whole.values = np.empty(0)
        if len(series) == before:
            reading.notes.append(f"The column {whole.title} is ignored, since it has no values.")
        elif len(lines := reading.table.lines[np.concatenate(blank)]):
            reading.notes.append(f"The column {whole.title} has no value on {on_lines(lines)}.")
    if not any(one.quantity == "catch" for one in series):
        raise InputError(f"{reading.path} has a column for catch, but no numbers in it.")
    check_unit_keys(reading, series)
    places.refuse_too_many(len(series))
    return series if list(places.fleets) == [ALL] else sorted(series, key=lambda one: one.key)


def _read_columns(reading: Reading, order: np.ndarray, names: Collection[str]) -> list[Series]:
    series, bounds = find_series(reading, names)
    if not any(one.quantity == "catch" for one in series):
        raise reading.lacks("catch")
    for one in series:
        one.values = one.column.amounts(blanks=True, sign="%" if one.is_error else "")
    if not names:  # Where there is a fishery, its own names show what each column is.
        Siblings(reading, series, order).settle(bounds)
    indices = {one.key: one.values for one in series if one.quantity == "index"}
    for one in series:
        if one.is_error:
            read_log_sd(reading, one, indices[one.key])
    return [one for one in series if one.column.is_read]


def _blank_rows(series: Series, year: np.ndarray, is_named: bool) -> np.ndarray:
    """A named index with at most one value a year lacks only the years with none, by a row each."""
    missing = np.sort(series.rows[is_blank := np.isnan(series.values)])
    if series.quantity in ("catch", "effort") or not is_named or not len(missing):
        return missing
    if np.bincount(given := year[series.rows[~is_blank]]).max() > 1:
        return missing
    missing = missing[~np.isin(year[missing], given)]
    return missing[np.unique(year[missing], return_index=True)[1]]


def check_magnitudes(series: Series, run: slice, name: str) -> None:
    """Refuse a number that is too far from the others in this `run` to be in the same unit.

    A column that the setting `columns.NAME` names is taken at its word, with a note.
    """
    is_positive, column = series.values[run] > 0, series.column
    if len(values := series.values[run][is_positive]) < _ENOUGH:
        return
    ranked = np.sort(values)
    gap = np.argmax(ranked[1:] / ranked[:-1])
    if ranked[gap + 1] < (_BEYOND_A_CODE - 1) * ranked[gap]:
        return
    rows = series.rows[run][is_positive]
    is_high, times = values > ranked[gap], ranked[gap + 1] / ranked[gap]
    changes = np.flatnonzero(np.diff(is_high)) + 1
    below_top = ranked[ranked < ranked[-1]]
    is_code = _CODE.fullmatch(f"{ranked[-1]:.12g}") and len(below_top) >= _ENOUGH - _STRAYS
    if is_code and ranked[-1] > _BEYOND_A_CODE * below_top[-1]:
        row, is_sure = rows[np.argmax(values)], True
        reason = "which looks like a code for a missing value. If it is one, leave the cell blank."
    elif times >= _ANOTHER_UNIT and is_high.sum() <= _STRAYS:
        row, is_sure = rows[np.argmax(is_high)], True
        reason = f"{times:,.0f} times as much as the rest. Is it in another unit?"
    elif times >= _ANOTHER_UNIT and len(changes) == 1 and (~is_high).sum() > _STRAYS:
        # A fishery can open or close overnight, but a stock cannot change so fast.
        row, is_sure = rows[changes[0]], series.quantity == "index"
        reason = f"and the column changes there by {times:,.0f} times. Does its unit change?"
    else:
        return
    if is_sure and not column.is_mapped:
        keeping = setting(f"columns.{name}", column.title)
        raise column.refusal(row, f"{reason} If it is right, set {keeping}.")
    column.table.notes.append(str(column.refusal(row, reason)))
