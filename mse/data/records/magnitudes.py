"""Numbers that are too far from the rest of their column to be in the same unit."""

import re

import numpy as np

from mse.data.columns.reading import Reading
from mse.data.wording import setting

_ANOTHER_UNIT, _STRAYS, _ENOUGH = 100, 2, 10
_CODE = re.compile(r"9{3,}(\.9+)?")
_BEYOND_A_CODE = 5


def check_magnitudes(
    reading: Reading, column: int, key: str, rows: np.ndarray, values: np.ndarray, is_index: bool
) -> None:
    """`values` are those of one area and fleet in order of time, and `rows` are where they stand.

    A column that the setting `columns.KEY` names is taken at its word, with a note.
    """
    rows, values = rows[values > 0], values[values > 0]
    if len(values) < _ENOUGH:
        return
    ranked = np.sort(values)
    gap = np.argmax(ranked[1:] / ranked[:-1])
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
        row, is_sure = rows[changes[0]], is_index
        reason = f"and the column changes there by {times:,.0f} times. Does its unit change?"
    else:
        return
    if is_sure and column not in reading.mapped.values():
        keeping = setting(f"columns.{key}", reading.table.header[column])
        raise reading.table.refusal(row, column, f"{reason} If it is right, set {keeping}.")
    reading.notes.append(str(reading.table.refusal(row, column, reason)))
