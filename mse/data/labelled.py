"""Reading a table of values by year, age, fleet and the like into an array over those axes."""

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from mse.data.coded import ordered
from mse.data.files.formats import read_table
from mse.data.files.table import Column, Table
from mse.data.wording import listed, plain
from mse.errors import InputError, suggest

Axes = Mapping[str, Sequence[object]]
"""The labels along each axis, by the title that its column has."""

DRAW, BEST = "draw", "best"
"""The title of the column that numbers the draws, and its label for the best estimate."""

MOST_CELLS = 50_000_000
_TITLES = ("year", "step", "fleet", "sex", "area", "destination", "age", "species", DRAW)


def read_labelled(
    path: Path,
    column: str | None,
    axes: Axes,
    fill: float | None,
    objection: Callable[[float], str | None],
) -> np.ndarray:
    """The values by `axes`, and lastly by draw. An axis that the table lacks has length one.

    Of several draws, the first is the best estimate, or else the median. `fill` stands for what
    the table leaves out, and `objection` says what is wrong with a value.
    """
    table = _table(path, path.stat().st_mtime_ns if path.exists() else 0)
    titled = {re.sub(r"^(yrs?|years)$", "year", plain(x.title)): x for x in table.columns}
    labelled = {title: x for title, x in titled.items() if title in (*_TITLES, *axes)}
    if "year" in axes and not table.columns[0].title:
        labelled.setdefault("year", table.columns[0])  # R leaves its row names without a title
    values = [x for x in table.columns if x.title and x not in labelled.values()]
    if column is not None and len(values := table.called(column)) != 1:
        raise InputError(
            f"{path} needs one column called {column}. {suggest(column, table.titles)}"
        )
    for title, own in labelled.items():
        if title not in (*axes, DRAW) and own.cells.distinct.values[1:]:
            raise InputError(f"{path} has a column {own.title}, but this cannot vary by {title}.")
    draws, has_best = _draws(labelled.get(DRAW))
    axes = {**axes, DRAW: draws}
    index = {
        name: _positions(own, name, axes[name]) for name, own in labelled.items() if name in axes
    }
    is_kept = np.all([np.ones(len(table.lines), bool), *(x >= 0 for x in index.values())], 0)
    rows = slice(None) if is_kept.all() else is_kept
    index = {name: x[rows, None] for name, x in index.items()}
    across, positions = _across(table, values, {x: axes[x] for x in axes if x not in index}, column)
    if across is not None:
        values, index[across] = (
            [x for x, at in zip(values, positions, strict=True) if at >= 0],
            (positions[None, positions >= 0]),
        )
    shape = [len(labels) if name in index else 1 for name, labels in axes.items()]
    if np.prod(shape, dtype=float) > MOST_CELLS:
        raise InputError(f"{path} stands for more than the limit of {MOST_CELLS:,} values.")
    numbers = np.stack([_numbers(x, fill, objection)[rows] for x in values], 1)
    cells = np.zeros(numbers.shape, int)
    for at, name in enumerate(axes):
        cells += index.get(name, 0) * math.prod(shape[at + 1 :])
    _refuse_repeats(table, cells[:, 0], table.lines[rows])
    array = np.full(shape, np.nan)
    array.reshape(-1)[cells] = numbers
    is_missing = np.isnan(array)
    is_missing[..., 0] &= has_best
    if fill is None and is_missing.any():
        place = zip(axes.items(), np.unravel_index(is_missing.argmax(), shape), strict=True)
        named = [f"{name} {labels[at]}" for (name, labels), at in place if name in index]
        raise InputError(f"{path} has no value for {listed(named)}.")
    array[is_missing] = fill
    if not has_best:
        array[..., 0] = np.median(array[..., 1:], -1)
    return array


@functools.lru_cache(maxsize=32)
def _table(path: Path, changed: int) -> Table:
    """Every job of a sweep reads the same tables."""
    return read_table(path)


def _draws(column: Column | None) -> tuple[list[str], bool]:
    """The labels of the draws, and whether the best estimate is among them."""
    names = column.labels().map(plain).values if column else [BEST]
    return [BEST, *(name for name in names if name != BEST)], BEST in names


def _positions_of(texts: Sequence[str], axis: str, labels: Sequence[object]) -> list[int | None]:
    """Find each label, as in `3`, `age_3`, `X3` or `3+`. A year beyond the history's gives -1."""
    exact = {str(label): at for at, label in enumerate(labels)}
    loose: dict[str, int | None] = {}
    for at, label in enumerate(labels) if not all(x in exact for x in texts) else ():
        name = plain(str(label))
        loose[name] = None if name in loose else at
    around = re.compile(rf"^(?:{axis}|a|x)[ ._]?(?=\d)|\+$|\.0$", re.IGNORECASE)

    def loosely(bare: str) -> int | None:
        is_a_year = axis == "year" and re.fullmatch(r"\d{4}", bare)
        return loose.get(plain(bare), -1 if is_a_year else None)

    return [exact[x] if x in exact else loosely(around.sub("", x)) for x in texts]


def _positions(column: Column, axis: str, labels: Sequence[object]) -> np.ndarray:
    cells = column.cells.distinct
    if None in (found := _positions_of(cells.values, axis, labels)):
        text = cells.values[found.index(None)]
        raise column.refusal(
            cells.first(text), f"but there is no such {axis}. {suggest(text, labels)}"
        )
    return cells.spread(found, np.int32)


def _across(
    table: Table, values: list[Column], free: Axes, chosen: str | None
) -> tuple[str | None, np.ndarray]:
    """The axis whose labels the columns of values have for titles, and each one's position."""
    if not values:
        raise InputError(f"{table.path} has no column of values.")
    fitting = {}
    for axis, labels in free.items() if chosen is None else ():
        positions = _positions_of([one.title for one in values], axis, labels)
        if None not in positions and len({x for x in positions if x != -1}) == len(
            [x for x in positions if x != -1]
        ):
            fitting[axis] = np.array(positions)
    if fitting:
        return next(iter(fitting.items()))
    if len(values) > 1:
        ages = f" ages {free['age'][0]} to {free['age'][-1]}, or" if "age" in free else ""
        raise InputError(
            f"{table.path} has the columns {listed([x.title for x in values], most=6)}, which are "
            f"not the{ages} names along one axis. Correct them, or choose one with "
            "table(FILE, column=NAME)."
        )
    return None, np.zeros(1, int)


def _numbers(
    column: Column, fill: float | None, objection: Callable[[float], str | None]
) -> np.ndarray:
    values = column.numbers(fill is not None)
    # NA or a spreadsheet's error says that a value is unknown, and not that it is the usual one.
    is_filled = fill is not None and not np.isnan(fill)
    is_unknown = np.isnan(values) & is_filled
    for row in np.flatnonzero(is_unknown & column.cells.forms.where(lambda x: x.strip("-")))[:1]:
        raise column.refusal(row, f"not a number. Correct it, or leave it blank for {fill:g}.")
    for find in (np.nanargmin, np.nanargmax) if not np.isnan(values).all() else ():
        if reason := objection(values[row := int(find(values))]):
            raise column.refusal(row, f"but {reason}.")
    return values


def _refuse_repeats(table: Table, cells: np.ndarray, lines: np.ndarray) -> None:
    order = ordered(cells)
    for at in np.flatnonzero(np.diff(cells[order]) == 0)[:1]:
        raise InputError(
            f"{table.path}, lines {lines[order[at]]} and {lines[order[at + 1]]} give the same "
            f"values twice. The columns that can tell rows apart are {listed(_TITLES)}."
        )
