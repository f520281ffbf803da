"""The levels of a factor, such as a logbook's vessels: which spellings are one, and their order."""

import re
from collections.abc import Sequence

import pandas as pd

from mse.data.files.table import Column, is_missing, to_number
from mse.data.records.dates import month_number
from mse.data.wording import listed, natural

_WHOLE = re.compile(r"(-?\d+)(\.0+|,00?)")


def read_levels(column: Column, is_time: bool, order: Sequence[str] = ()) -> pd.Categorical:
    """Read a column of names, with NaN for a blank. Each level has its commonest spelling.

    Codes such as 007 and 7, or 1.10 and 1.1, stay apart, unless they count months or weeks.
    """
    cells = column.read().map(lambda x: found[1] if (found := _WHOLE.fullmatch(x)) else x)
    if is_time:
        cells = cells.map(lambda x: str(int(x)) if x.isdecimal() else x)
    counts = {name: count for name, count in cells.counts().items() if not is_missing(name)}
    months = {name: month_number(name) or 0 for name in counts}
    are_months = all(months.values())
    usual: dict[str | int, str] = {}
    spelling = {
        name: usual.setdefault(months[name] if are_months else _squeezed(name), name)
        for name in sorted(counts, key=lambda name: (-counts[name], name))
    }
    if merged := [f"{name} as {own}" for name, own in spelling.items() if name != own]:
        column.table.notes.append(f"In {column.title}, the reader takes {listed(merged)}.")
    levels = sorted(usual.values(), key=natural)
    numbers = {name: x for name in levels if (x := to_number(name, ".")) is not None}
    _note_equal_numbers(column, numbers)
    if order:
        places = {name: at for at, name in enumerate(order)}
        levels.sort(key=lambda name: places.get(name, len(places)))
    elif are_months:
        levels.sort(key=months.__getitem__)
    elif len(numbers) == len(levels):
        levels.sort(key=numbers.__getitem__)
    codes = {name: code for code, name in enumerate(levels)}
    by_row = cells.spread((codes[spelling[x]] if x in spelling else -1 for x in cells.values), "i4")
    return pd.Categorical.from_codes(by_row, pd.Index(levels, dtype=object))


def _squeezed(name: str) -> str:
    """`Sea Star` is `SEASTAR`, but `1 23` is not `12 3`."""
    return re.sub(r"(?<!\d) | (?!\d)", "", name.casefold())


def _note_equal_numbers(column: Column, numbers: dict[str, float]) -> None:
    first: dict[float, str] = {}
    pairs = [
        f"{name} from {first[x]}"
        for name, x in numbers.items()
        if first.setdefault(x, name) != name and abs(x) < 2**53
    ]
    if pairs:
        column.table.notes.append(
            f"In {column.title}, the reader tells {listed(pairs, 4)}, though they are equal as "
            "numbers. If they are the same, spell them alike."
        )
