"""An index's sampling error as the sd of its log, from an sd, a cv or a standard error."""

import dataclasses

import numpy as np

from mse.data.columns.names import ALL, ERRORS, Meaning, meaning
from mse.data.columns.reading import Reading
from mse.data.wording import plain, setting
from mse.errors import InputError

_LEAST, _MOST = 0.01, 1.5
"""The range of a believable median cv, or sd of a log."""
_MOST_IN_A_ROW = 5
_MOST_IF_UNSAID = 0.6
"""A standard error above this is not taken to be that of a log, unless its header says so."""
_SCALES = ("percent", "fraction")
_PERCENT = ("pct", "percent", "percentage")


def read_log_sd(
    reading: Reading, column: int, own: Meaning, index: np.ndarray
) -> np.ndarray | None:
    """`index` is the column whose error this is. Returns None for an se on an unknown scale."""
    title, given = reading.table.header[column], _scale_given(reading, own)
    cells = reading.table.cells(column)
    stated = {plain(unit) for unit in (*own.units, *reading.stated_units(column, "sd"))}
    is_marked = "%" in "".join([title, reading.table.units[column], *cells])
    is_percent = given == "percent" if given else is_marked or bool(stated & set(_PERCENT))
    values = reading.amounts(column, blanks=True, sign="%") / (100 if is_percent else 1)
    if not (values > 0).any():
        return values
    kind, relative = own.quantity, values / np.where(index > 0, index, np.nan)
    is_mapped = column in reading.mapped.values()
    if is_percent or (kind == "se" and given):
        kind = "cv"
    elif kind == "se" and not is_mapped and not _is_natural(values, relative):
        is_of_log = _is_believable(values) and np.nanmedian(values) <= _MOST_IF_UNSAID
        if is_of_log == _is_believable(relative):
            reading.set_aside(column, "an error whose scale is not known")
            reading.notes.append(_which_scale(own, title))
            return None
        kind = "sd" if is_of_log else "se"
    if kind == "se":
        reading.notes.append(
            f"The column {title} is taken as a standard error in its index's unit."
        )
        values = relative
    if not given:
        _refuse_unbelievable(reading, column, own, values, is_percent)
    if kind == "sd":
        if not (given or is_mapped) and _follows_the_index(values, relative):
            raise InputError(
                f"{reading.path}: {title} rises and falls with its index, as the sd of a log "
                f"would not. {_which_scale(own, title)}"
            )
        reading.notes.append(f"The column {title} is taken as the sd of the log of its index.")
        return values
    reading.notes.append(f"The column {title} becomes the sd of a log, as sqrt(log(1 + cv²)).")
    return np.sqrt(np.log1p(values**2))


def _reading_as(kind: str, own: Meaning, title: str) -> str:
    """The setting that reads the column as this kind of error."""
    return setting(f"columns.{dataclasses.replace(own, quantity=kind).name}", title)


def _which_scale(own: Meaning, title: str) -> str:
    return (
        f"If {title} is in the unit of its index, set {_reading_as('se', own, title)}. If it is "
        f"that of the index's log, set {_reading_as('sd', own, title)}."
    )


def _scale_given(reading: Reading, own: Meaning) -> str | None:
    """What `units` says of this error, or else of all errors."""
    found = {}
    for key, unit in reading.layout.units.items():
        if (named := meaning(key)) and named.quantity in ERRORS and named.stem in ("", own.stem):
            scale = "percent" if unit == "%" or plain(unit) in _PERCENT else plain(unit)
            if scale not in _SCALES:
                raise InputError(f"units.{key} is {unit}, but must be percent or fraction.")
            if named.stem or named.key != ALL or named.quantity == own.quantity:
                found[named.key] = scale
    return found.get(own.key) or found.get(ALL)


def _is_believable(values: np.ndarray) -> bool:
    return bool((values > 0).any() and _LEAST <= np.median(values[values > 0]) <= _MOST)


def _is_natural(values: np.ndarray, relative: np.ndarray) -> bool:
    return _is_believable(relative) and _follows_the_index(values, relative)


def _follows_the_index(values: np.ndarray, relative: np.ndarray) -> bool:
    """An error in the index's own unit is far steadier once it is divided by the index."""
    seen = relative > 0
    if seen.sum() < 8:
        return False
    spread = np.log(values[seen]).std()
    return bool(spread > 0.1 and np.log(relative[seen]).std() < spread / 3)


def _refuse_unbelievable(
    reading: Reading, column: int, own: Meaning, values: np.ndarray, is_percent: bool
) -> None:
    title, seen = reading.table.header[column], values[values > 0]
    if not len(seen):
        return
    usual, units = np.median(seen), f"units.{own.name}"
    if is_percent and usual < _LEAST:
        raise InputError(
            f"{reading.path}: {title} is marked as a percentage, but is about {100 * usual:.3g}. "
            f"If that is {100 * usual:.0%}, set {units}=fraction, and if not, {units}=percent."
        )
    if usual > _MOST:
        if own.quantity == "se":
            otherwise = f"If it is that of the index's log, set {_reading_as('sd', own, title)}."
        else:
            otherwise = (
                f"If it is in the unit of the index, set {_reading_as('se', own, title)}. If it "
                f"really is so large, set {units}=fraction."
            )
        raise InputError(
            f"{reading.path}: {title} gives its index an error of about {usual:,.0%}. Is it a "
            f"percentage? If so, set {units}=percent. {otherwise}"
        )
    for row in np.flatnonzero(values > _MOST_IN_A_ROW)[: int(own.quantity != "se")]:
        raise reading.table.refusal(
            row,
            column,
            f"an error of {values[row]:,.0%} where most are about {usual:.0%}. Is it a percentage?"
            f" Correct it, or set {units}={'percent' if is_percent else 'fraction'} to keep it.",
        )
