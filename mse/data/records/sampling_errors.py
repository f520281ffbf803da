"""An index's sampling error as the sd of its log, from an sd, a cv or a standard error."""

import dataclasses

import numpy as np

from mse.data.arithmetic import log_sd, quotient
from mse.data.columns.headings import Series
from mse.data.columns.names import ALL, meaning
from mse.data.columns.reading import Reading
from mse.data.wording import plain, setting
from mse.errors import InputError

_LEAST, _MOST = 0.01, 1.5
"""The range of a believable median cv, or sd of a log."""
_MOST_IN_A_ROW = 5
_MOST_IF_UNSAID = 0.6
"""A standard error above this is not taken to be that of a log, unless its header says so."""
_PERCENT = ("pct", "percent", "percentage")


def read_log_sd(reading: Reading, error: Series, index: np.ndarray) -> None:
    """Convert the values of an error of `index`. An se on an unknown scale is left unread."""
    column, given = error.column, _scale_given(reading, error)
    stated = {plain(unit) for unit in (*error.units, *column.stated_units("sd"))}
    is_marked = "%" in "".join([column.title, column.unit, *column.cells.forms.values])
    is_percent = given == "percent" if given else is_marked or bool(stated & set(_PERCENT))
    values = error.values / (100 if is_percent else 1)
    if not (values > 0).any():
        return
    kind, relative = error.quantity, quotient(values, index)
    follows_index = _follows_the_index(values, relative)
    if is_percent or (kind == "se" and given):
        kind = "cv"
    elif kind == "se" and not column.is_mapped and not (follows_index and _is_believable(relative)):
        is_of_log = _is_believable(values) and np.nanmedian(values) <= _MOST_IF_UNSAID
        if is_of_log == _is_believable(relative):
            column.is_read, reading.aside[column] = False, "an error whose scale is not known"
            reading.notes.append(_which_scale(error))
            return
        kind = "sd" if is_of_log else "se"
    subject = f"The column {column.title}"
    if kind == "se":
        reading.notes.append(f"{subject} is taken as a standard error in its index's unit.")
        values = relative
    if not given and (values > 0).any():
        _refuse_unbelievable(error, values, is_percent)
    if kind != "sd":
        reading.notes.append(f"{subject} becomes the sd of a log, as sqrt(log(1 + cv²)).")
        error.values = log_sd(values)
    elif follows_index and not (given or column.is_mapped):
        raise InputError(
            f"{reading.path}: {column.title} rises and falls with its index, as the sd of a log "
            f"would not. {_which_scale(error)}"
        )
    else:
        reading.notes.append(f"{subject} is taken as the sd of the log of its index.")


def _reading_as(kind: str, error: Series) -> str:
    """Write the setting that reads the column as this kind of error."""
    return setting(f"columns.{dataclasses.replace(error, quantity=kind).name}", error.title)


def _which_scale(error: Series) -> str:
    return (
        f"If {error.title} is in the unit of its index, set {_reading_as('se', error)}. If it is "
        f"that of the index's log, set {_reading_as('sd', error)}."
    )


def _scale_given(reading: Reading, own: Series) -> str | None:
    """Find what `units` says of this error, or else of all errors."""
    found = {}
    for key, unit in reading.layout.units.items():
        if (named := meaning(key)) and named.is_error and named.stem in ("", own.stem):
            scale = "percent" if unit == "%" or plain(unit) in _PERCENT else plain(unit)
            if scale not in ("percent", "fraction"):
                raise InputError(f"units.{key} is {unit}, but must be percent or fraction.")
            if named.stem or named.key != ALL or named.quantity == own.quantity:
                found[named.key] = scale
    return found.get(own.key) or found.get(ALL)


def _is_believable(values: np.ndarray) -> bool:
    return bool((values > 0).any() and _LEAST <= np.median(values[values > 0]) <= _MOST)


def _follows_the_index(values: np.ndarray, relative: np.ndarray) -> bool:
    """An error in the index's own unit is far steadier once it is divided by the index."""
    seen = relative > 0
    if seen.sum() < 8:
        return False
    spread = np.log(values[seen]).std()
    return bool(spread > 0.1 and np.log(relative[seen]).std() < spread / 3)


def _refuse_unbelievable(error: Series, values: np.ndarray, is_percent: bool) -> None:
    subject = f"{error.column.table.path}: {error.title}"
    usual, units = np.median(values[values > 0]), f"units.{error.name}"
    if is_percent and usual < _LEAST:
        raise InputError(
            f"{subject} is marked as a percentage, but is about {100 * usual:.3g}. "
            f"If that is {100 * usual:.0%}, set {units}=fraction, and if not, {units}=percent."
        )
    if usual > _MOST:
        otherwise = f"If it is that of the index's log, set {_reading_as('sd', error)}."
        if error.quantity != "se":
            otherwise = (
                f"If it is in the unit of the index, set {_reading_as('se', error)}. If it really "
                f"is so large, set {units}=fraction."
            )
        raise InputError(
            f"{subject} gives its index an error of about {usual:,.0%}. Is it a percentage? If so, "
            f"set {units}=percent. {otherwise}"
        )
    for row in np.flatnonzero(values > _MOST_IN_A_ROW).tolist() if error.quantity != "se" else ():
        raise error.column.refusal(
            row,
            f"an error of {values[row]:,.0%} where most are about {usual:.0%}. Is it a percentage?"
            f" Correct it, or set {units}={'percent' if is_percent else 'fraction'} to keep it.",
        )
