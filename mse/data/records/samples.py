"""Length compositions and tag returns. Each frame's `attrs` has its `notes` and `length_unit`."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mse.data.columns.names import IGNORE, SAMPLES, TIMES, meaning, our_name
from mse.data.columns.reading import Reading, columns_called
from mse.data.files.formats import read_table
from mse.data.files.table import Column, is_missing
from mse.data.layout import FileLayout
from mse.data.records.times import read_dates, read_times
from mse.data.wording import listed, plain
from mse.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_SEXES = {
    **dict.fromkeys(["f", "female", "females"], "female"),
    **dict.fromkeys(["m", "male", "males"], "male"),
    **dict.fromkeys(["b", "both", "all", "combined", "u", "unknown", "unsexed"], "both"),
}
_OF_LENGTHS = ("source", "sex", "length", "count", "category")
_ANOTHER_UNIT = 8
_IN_A_YEAR = {"days": 365.25, "weeks": 52, "months": 12}


def read_lengths(path: Path, layout: FileLayout, steps: int | None) -> "pd.DataFrame":
    """Read counts by year, step (from 1), source, sex and length, sorted in that order.

    A file that has only years is read as of one step, which `attrs["steps"]` then says. Without
    `steps`, they are the file's own. Catch categories, such as landings and discards, are added up.
    """
    import pandas as pd  # It is slow to import, and most tables do not need it.

    reading = _open(path, layout, [*TIMES, *_OF_LENGTHS], shared=[*TIMES, "sex"])
    length, count = reading.require("length"), reading.require("count")
    if all(reading.find(name) is None for name in TIMES if name != "year"):
        steps = 1
    times = read_times(reading, steps, f"The catches have {steps} step{'s' * (steps != 1)} a year")
    source = reading.find("source")
    keys = {
        "year": times.year,
        "step": times.step,
        "source": ["catch" if is_missing(x) else plain(x) for x in _cells(reading, source)],
        "sex": _sexes(reading),
        "length": length.amounts().tolist(),
    }
    counts, categories = count.amounts(), _cells(reading, reading.find("category"))
    reading.refuse_repeats(
        list(zip(times.within, categories, *keys.values(), strict=True)),
        "time, source, sex and length",
    )
    unit = _length_unit(reading, {"length": length})
    rows = pd.DataFrame({"line": reading.table.lines, **keys, "count": counts})
    merged = rows.groupby(list(keys), as_index=False).agg({"line": "min", "count": "sum"})
    if len(set(categories)) > 1:
        reading.notes.append(f"The categories {listed(sorted(set(categories)))} are added up.")
    elif len(merged) < len(rows):
        reading.notes.append("Counts that fall in the same step are summed.")
    frame = merged[list(rows.columns)]
    frame.attrs = {"notes": reading.finish(), "length_unit": unit, "steps": times.steps}
    return frame


def read_tags(path: Path, layout: FileLayout, steps: int) -> "pd.DataFrame":
    """Read a row for each recapture, with its time at liberty to the nearest step."""
    import pandas as pd

    names = ["sex", *(name for name in SAMPLES if name not in _OF_LENGTHS)]
    reading = _open(path, layout, names, shared=["sex"])
    lengths = {name: reading.require(name) for name in ("release_length", "recapture_length")}
    frame = pd.DataFrame({"line": reading.table.lines, "sex": _sexes(reading)})
    frame = frame.assign(**{name: column.amounts() for name, column in lengths.items()})
    frame["steps"] = np.floor(_at_liberty(reading, steps) + 0.5).astype(int)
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
    columns = {
        key: title
        for key, title in layout.columns.items()
        if (name := our_name(key)) in names
        and not meaning(key)
        and (name not in shared or columns_called(table, title))
    }
    if ignored := [
        x for x in layout.columns.get(IGNORE, "").split(",") if x and columns_called(table, x)
    ]:
        columns[IGNORE] = ",".join(ignored)
    rows = {title: value for title, value in layout.rows.items() if columns_called(table, title)}
    labels = [name for name in names if name in (*TIMES, "source", "sex", "length", "category")]
    reading = Reading(table, layout.model_copy(update={"rows": rows, "columns": columns}), labels)
    reading.refuse_mixed(reading.find("species"))
    return reading


def _cells(reading: Reading, column: Column | None) -> list[str]:
    return column.read() if column else [""] * len(reading.table.lines)


def _sexes(reading: Reading) -> list[str]:
    cells = _cells(reading, column := reading.find("sex"))
    for row, cell in enumerate(cells):
        if column and not is_missing(cell) and plain(cell) not in _SEXES:
            raise column.refusal(row, "but must be female, male or both (f, m, b).")
    return [_SEXES.get(plain(cell), "both") for cell in cells]


def _at_liberty(reading: Reading, steps: int) -> np.ndarray:
    in_a_year = {"steps": steps, **_IN_A_YEAR}
    found = {
        x: one for x in [*in_a_year, "release_date", "recapture_date"] if (one := reading.find(x))
    }
    if not found:
        raise reading.lacks("days", ", weeks, months or steps at liberty, nor release_date")
    if (name := max(found, key=lambda name: found[name].is_mapped)) in in_a_year:
        return found[name].amounts() * steps / in_a_year[name]
    release, recapture = reading.require("release_date"), reading.require("recapture_date")
    pairs = zip(*read_dates(reading.layout.date_order, release, recapture), strict=True)
    days = np.array([(end - start).days for start, end in pairs])
    for row in np.flatnonzero(days < 0).tolist():
        raise recapture.refusal(row, "which is before the release. Correct one of the dates.")
    return days * steps / _IN_A_YEAR["days"]


def _length_unit(reading: Reading, columns: dict[str, Column]) -> str | None:
    """Lengths are not converted, so all that is said of their unit must agree."""
    stated = {
        f"units.{key}": unit
        for key, unit in reading.layout.units.items()
        if our_name(key) in ("length", *columns)
    }
    for column in columns.values():
        for unit in column.stated_units("length"):
            stated[f"the column {column.title}"] = unit
    if len(set(map(plain, stated.values()))) > 1:
        each = listed(f"{place} has {unit}" for place, unit in stated.items())
        raise InputError(f"The lengths in {reading.path} need one unit, but {each}.")
    return next(map(plain, stated.values()), None)
