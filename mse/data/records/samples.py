"""Length compositions and tag returns. Each frame's `attrs` has its `notes` and `length_unit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.data.columns.names import IGNORE, SAMPLES, TIMES, meaning, our_name
from mse.data.columns.reading import Reading, columns_called
from mse.data.files.cells import is_missing
from mse.data.files.table import read_table
from mse.data.layout import FileLayout
from mse.data.records.dates import read_dates
from mse.data.records.stocks import refuse_mixed
from mse.data.records.times import read_times
from mse.data.wording import listed, plain
from mse.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_SEXES = {
    **dict.fromkeys(["f", "female", "females"], "female"),
    **dict.fromkeys(["m", "male", "males"], "male"),
    **dict.fromkeys(["b", "both", "all", "combined", "u", "unknown", "unsexed"], "both"),
}
_OF_LENGTHS = ("source", "sex", "length", "count")
_ANOTHER_UNIT = 8
_IN_A_YEAR = {"days": 365.25, "weeks": 52, "months": 12}


def read_lengths(path: Path, layout: FileLayout, steps: int) -> "pd.DataFrame":
    """Counts by year, step (from 1), source, sex and length, sorted in that order.

    A file that has only years is read as of one step, which `attrs["steps"]` then says.
    """
    reading = _open(path, layout, [*TIMES, *_OF_LENGTHS], shared=[*TIMES, "sex"])
    length, count = reading.require("length"), reading.require("count")
    if all(reading.find(name) is None for name in TIMES if name != "year"):
        steps = 1
    times = read_times(reading, steps, f"The catches have {steps} step{'s' * (steps > 1)} a year")
    keys: dict[str, Any] = {
        "year": times.year,
        "step": times.step,
        "source": _sources(reading),
        "sex": _sexes(reading),
        "length": reading.amounts(length),
    }
    counts = reading.amounts(count)
    reading.refuse_repeats(
        list(zip(times.within, *keys.values(), strict=True)), "time, source, sex and length"
    )
    unit = _length_unit(reading, {"length": length})
    rows = _frame({"line": reading.lines, **keys, "count": counts})
    merged = rows.groupby(list(keys), as_index=False).agg({"line": "min", "count": "sum"})
    if len(merged) < len(rows):
        reading.notes.append("Counts that fall in the same step are summed.")
    frame = merged[list(rows.columns)]
    frame.attrs = {"notes": reading.finish(), "length_unit": unit, "steps": steps}
    return frame


def read_tags(path: Path, layout: FileLayout, steps: int) -> "pd.DataFrame":
    """A row for each recapture, with its time at liberty to the nearest step."""
    names = ["sex", *(name for name in SAMPLES if name not in _OF_LENGTHS)]
    reading = _open(path, layout, names, shared=["sex"])
    lengths = {name: reading.require(name) for name in ("release_length", "recapture_length")}
    frame = _frame(
        {
            "line": reading.lines,
            "sex": _sexes(reading),
            **{name: reading.amounts(column) for name, column in lengths.items()},
            "steps": np.floor(_at_liberty(reading, steps) + 0.5).astype(int),
        }
    )
    unit = _length_unit(reading, lengths)
    growth = (frame.recapture_length / frame.release_length).median()
    if not 1 / _ANOTHER_UNIT < growth < _ANOTHER_UNIT:
        raise InputError(
            f"{path}: the lengths at recapture are about {growth:.3g} times those at release. "
            "Give both in one unit."
        )
    frame.attrs = {"notes": reading.finish(), "length_unit": unit}
    return frame


def _open(path: Path, layout: FileLayout, names: list[str], shared: list[str]) -> Reading:
    """A key of `columns` that is `shared` with another file applies only if it fits this one."""
    table = read_table(path)
    keys = [
        key
        for key, title in layout.columns.items()
        if (name := our_name(key)) in names
        and not meaning(key)
        and (name not in shared or columns_called(table, title))
    ]
    labels = [name for name in names if name in (*TIMES, "source", "sex", "length")]
    rows = {title: value for title, value in layout.rows.items() if columns_called(table, title)}
    ignored = [x for x in layout.columns.get(IGNORE, "").split(",") if columns_called(table, x)]
    own = {"rows": rows, "columns": layout.columns | {IGNORE: ",".join(ignored)}}
    reading = Reading(table, layout.model_copy(update=own), keys + [IGNORE] * bool(ignored), labels)
    refuse_mixed(reading, reading.find("species"))
    return reading


def _frame(columns: dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd  # Slow to import, and most tables do not need it.

    return pd.DataFrame(columns)


def _sources(reading: Reading) -> list[str]:
    if (column := reading.find("source")) is None:
        return ["catch"] * len(reading.lines)
    return ["catch" if is_missing(cell) else plain(cell) for cell in reading.cells(column)]


def _sexes(reading: Reading) -> list[str]:
    if (column := reading.find("sex")) is None:
        return ["both"] * len(reading.lines)
    sexes = []
    for row, cell in enumerate(reading.cells(column)):
        if not is_missing(cell) and plain(cell) not in _SEXES:
            raise reading.table.refusal(row, column, "but must be female, male or both (f, m, b).")
        sexes.append(_SEXES.get(plain(cell), "both"))
    return sexes


def _at_liberty(reading: Reading, steps: int) -> np.ndarray:
    in_a_year = {"steps": steps, **_IN_A_YEAR}
    names = [*in_a_year, "release_date", "recapture_date"]
    for name in sorted(names, key=lambda name: not reading.is_mapped(name)):
        if (column := reading.find(name)) is None:
            continue
        if name in in_a_year:
            return reading.amounts(column) * steps / in_a_year[name]
        release, recapture = reading.require("release_date"), reading.require("recapture_date")
        pairs = zip(*read_dates(reading, release, recapture), strict=True)
        days = np.array([(end - start).days for start, end in pairs])
        if (days < 0).any():
            reason = "which is before the release. Correct one of the dates."
            raise reading.table.refusal(int(np.argmax(days < 0)), recapture, reason)
        return days * steps / _IN_A_YEAR["days"]
    raise reading.lacks("days", ", weeks, months or steps at liberty, nor release_date")


def _length_unit(reading: Reading, columns: dict[str, int]) -> str | None:
    """Lengths are not converted, so all that is said of their unit must agree."""
    stated = {
        f"units.{key}": unit
        for key, unit in reading.layout.units.items()
        if our_name(key) in ("length", *columns)
    }
    for column in columns.values():
        for unit in reading.stated_units(column, "length"):
            stated[f"the column {reading.table.header[column]}"] = unit
    if len(set(map(plain, stated.values()))) > 1:
        each = listed(f"{place} has {unit}" for place, unit in stated.items())
        raise InputError(f"The lengths in {reading.path} need one unit, but {each}.")
    return next(map(plain, stated.values()), None)
