"""The year, step, area and fleet of each trip, any of which a logbook may leave blank."""

import contextlib
import dataclasses

import numpy as np
import pandas as pd

from mse.data.coded import Coded, grouped, keyed
from mse.data.columns.names import ALL
from mse.data.columns.reading import Reading, columns_called
from mse.data.files.table import Column
from mse.data.layout import FileLayout
from mse.data.records.placing import PartialYear, read_areas, read_fleets
from mse.data.records.times import read_times
from mse.data.records.trips import Trips, filled_rows
from mse.data.wording import step_name
from mse.errors import InputError

BLANK = -1
_PARTS = {"week": 52, "month": 12, "quarter": 4}
_PARTIAL = 0.8
"""A year with trips in under this share of the usual number of months may be incomplete."""


@dataclasses.dataclass
class TripPlaces:
    codes: pd.DataFrame
    """Each row's `year`, and any `step`, `area` and `fleet`, as whole numbers or `BLANK`."""
    labels: dict[str, list[str]]
    """What the codes of the areas and the fleets stand for."""
    steps: int

    @classmethod
    def of(cls, trips: Trips) -> "TripPlaces":
        steps, labels = trips.layout.steps_per_year or 1, {}
        codes = {"year": np.nan_to_num(trips.years(), nan=BLANK).astype(np.int32)}
        if steps > 1:
            codes["year"], codes["step"] = _times(trips, codes["year"], steps)
        else:
            _note_partial_years(trips, codes["year"])
        for name, read in [("area", read_areas), ("fleet", read_fleets)]:
            if (column := trips.reading.find(name)) and len(rows := filled_rows(column)):
                names = read(_alone(trips, {name: column}, rows))
                codes[name] = np.full(len(trips), BLANK, np.int32)
                codes[name][rows], labels[name] = names.ranks(), sorted(names.values)
        places = cls(pd.DataFrame(codes), labels, steps)
        for column in columns_called(trips.reading.table, "stock"):
            trips.reading.refuse_mixed(column, places.areas)
        return places

    @property
    def areas(self) -> Coded[str]:
        if "area" not in self.codes:
            return Coded.repeated(ALL, len(self.codes))
        coded = Coded(["", *self.labels["area"]], self.codes["area"].to_numpy() - BLANK)
        return coded.take(np.arange(len(coded)))

    @property
    def fleets(self) -> dict[str, np.ndarray]:
        """The rows of each fleet. Those of no known fleet are under `all`."""
        if "fleet" not in self.codes:
            return {ALL: np.arange(len(self.codes))}
        coded = Coded([ALL, *self.labels["fleet"]], self.codes["fleet"].to_numpy() - BLANK)
        merged = coded.take(np.arange(len(coded))).map(str)
        return dict(zip(merged.values, grouped(keyed(merged.codes)), strict=True))

    def word(self, key: str) -> str:
        return step_name(self.steps) if key == "step" else key

    def named(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Give the columns that say what each of these cells is of, as a catch table has them."""
        names = {key: np.array(x, object)[cells[key]] for key, x in self.labels.items()}
        return cells[list(self.codes)].assign(**names).rename(columns=self.word)


def _alone(trips: Trips, columns: dict[str, Column], rows: np.ndarray) -> Reading:
    """Read some rows of some columns, which are given by our names for them."""
    taken = [column.take(rows) for column in columns.values()]
    table = dataclasses.replace(taken[0].table, columns=taken)
    titles = {name: column.title for name, column in columns.items()}
    return Reading(table, FileLayout(columns=titles, date_order=trips.layout.date_order), [])


def _times(trips: Trips, years: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Take the steps from a column that divides into them, or else from the dates."""
    reading, demand = trips.reading, f"steps_per_year is {steps}"
    counts = {"step": steps} | {x: n for x, n in reversed(_PARTS.items()) if n % steps == 0}
    found = {name: column for name in [*counts, "date"] if (column := reading.find(name))}
    if (year := reading.find("year")) is None:
        found = {name: column for name, column in found.items() if name == "date"}
    if not found:
        raise InputError(
            f"{demand}, but {trips.name} has no column {', '.join(counts)} or date. Name one, as "
            "with columns.date=HEADER."
        )
    name = min(found, key=lambda name: not found[name].is_mapped)
    columns, rows = {name: found[name]}, filled_rows(found[name])
    if year and name != "date":
        columns["year"], rows = year, rows[years[rows] != BLANK]
    if not len(rows):
        raise InputError(f"{demand}, but the column {found[name].title} of {trips.name} is blank.")
    times = read_times(_alone(trips, columns, rows), counts.get(name, steps), demand)
    differ = rows[(years[rows] != times.year) & (years[rows] != BLANK)]
    if year and len(differ):
        raise year.refusal(
            differ[0],
            f"but {found[name].title} is {found[name].cells[differ[0]]}. To take the years from "
            f"the dates, set {reading.ignoring(year)}. For fishing years, add a column step that "
            "counts from their start.",
        )
    years, step = years.copy(), np.full(len(years), BLANK, np.int32)
    years[rows], step[rows] = times.year, (times.step - 1) * steps // times.steps + 1
    return years, step


def _note_partial_years(trips: Trips, years: np.ndarray) -> None:
    """A logbook that stops in March would pass, once it is summed, for a year of small catches."""
    before, months = len(trips.notes), np.full(len(years), np.nan)
    unread = trips.reading.unread
    with contextlib.suppress(InputError):  # The sums themselves need no month.
        months = trips.numbers("month", "")
    del trips.notes[before:]
    for column in unread:
        column.is_read = False
    counts = pd.Series(months).groupby(years).nunique().drop(BLANK, errors="ignore")
    for which, at in [("first", 0), ("last", -1)] if len(counts) > 2 else ():
        if 0 < (count := counts.iloc[at]) < _PARTIAL * (usual := counts.iloc[1:-1].median()):
            note = (
                f"The {which} year, {counts.index[at]}, has trips in only {count} of its months, "
                f"where most have {usual:.0f}. If its logbooks are incomplete, remove that year."
            )
            trips.notes.append(PartialYear(note))
