"""Length compositions and tag returns. Each frame's `attrs` has its `notes` and `length_unit`."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mse.data.coded import Coded, first_of_each, keyed
from mse.data.columns.names import IGNORE, SAMPLES, TIMES, meaning, our_name
from mse.data.columns.reading import Reading, columns_called
from mse.data.files.formats import read_table
from mse.data.files.table import Column, is_missing
from mse.data.layout import FileLayout
from mse.data.records.dates import day_numbers, read_dates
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
    sources = _cells(reading, reading.find("source"))
    sources = sources.map(lambda x: "catch" if is_missing(x) else plain(x))
    sexes, lengths = _sexes(reading), length.amounts()
    counts, categories = count.amounts(), _cells(reading, reading.find("category"))
    sizes = pd.factorize(lengths, sort=True)[0]
    key = keyed(times.year, times.step, sources.ranks(), sexes.ranks(), sizes)
    reading.refuse_repeats([key, times.within, categories.codes], "time, source, sex and length")
    unit, rows = _length_unit(reading, {"length": length}), first_of_each(key)
    if categories.values[1:]:
        reading.notes.append(f"The categories {listed(sorted(categories.values))} are added up.")
    elif len(rows) < len(key):
        reading.notes.append("Counts that fall in the same step are summed.")
    if len(rows) < len(key):
        counts[rows] = pd.Series(counts).groupby(key).sum()
    columns = {
        "line": reading.table.lines[rows],
        "year": times.year[rows].astype(int),
        "step": times.step[rows].astype(int),
        "source": _texts(sources, rows),
        "sex": _texts(sexes, rows),
        "length": lengths[rows],
        "count": counts[rows],
    }
    frame = pd.DataFrame(columns, copy=False)
    frame.attrs = {"notes": reading.finish(), "length_unit": unit, "steps": times.steps}
    return frame


def read_tags(path: Path, layout: FileLayout, steps: int) -> "pd.DataFrame":
    """Read a row for each recapture, with its time at liberty to the nearest step."""
    import pandas as pd

    names = ["sex", *(name for name in SAMPLES if name not in _OF_LENGTHS)]
    reading = _open(path, layout, names, shared=["sex"])
    lengths = {name: reading.require(name) for name in ("release_length", "recapture_length")}
    frame = pd.DataFrame({"line": reading.table.lines, "sex": _texts(_sexes(reading))})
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


def _cells(reading: Reading, column: Column | None) -> Coded[str]:
    return column.read() if column else Coded.repeated("", len(reading.table.lines))


def _texts(cells: Coded[str], rows: np.ndarray | slice = slice(None)) -> "pd.Index":
    import pandas as pd

    return pd.Index(cells.values).take(cells.codes[rows])


def _sexes(reading: Reading) -> Coded[str]:
    cells = _cells(reading, column := reading.find("sex"))
    for cell in cells.values:
        if column and not is_missing(cell) and plain(cell) not in _SEXES:
            raise column.refusal(cells.first(cell), "but must be female, male or both (f, m, b).")
    return cells.map(lambda cell: _SEXES.get(plain(cell), "both"))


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
    start, end = map(day_numbers, read_dates(reading.layout.date_order, release, recapture))
    days = (end - start).astype(int)
    for row in np.flatnonzero(days < 0)[:1]:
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
