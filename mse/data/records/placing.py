"""From rows to arrays by year, step and area: rows that share a cell, and cells with no row."""

import math
from typing import NamedTuple

import numpy as np

from mse.data.coded import Coded, grouped, keyed, ordered
from mse.data.columns.headings import Series
from mse.data.columns.names import ALL, fleet_key
from mse.data.columns.reading import Reading, columns_called
from mse.data.files.limits import MOST_CELLS, refuse_over
from mse.data.records.times import read_times
from mse.data.wording import abridged, listed, natural, step_name, time_in_words
from mse.errors import InputError


class PartialYear(str):
    """A note that the rows start or end within a year."""


class RowPlaces(NamedTuple):
    """Each row's line in the file, and its position along the three axes of an array."""

    line: np.ndarray
    year: np.ndarray
    step: np.ndarray
    area: np.ndarray

    def where(self, is_kept: np.ndarray) -> "RowPlaces":
        return RowPlaces(*(x[is_kept] for x in self))


class Places:
    """The time, area and fleet of each row of a catch table."""

    def __init__(self, reading: Reading) -> None:
        self._reading, steps = reading, reading.layout.steps_per_year
        times = read_times(reading, steps, f"steps_per_year is {steps}")
        areas, fleets = read_areas(reading), read_fleets(reading)
        for column in [reading.find("species"), *columns_called(reading.table, "stock")]:
            reading.refuse_mixed(column, areas)
        shared = ["year" if times.steps == 1 else f"year and {step_name(times.steps)}"]
        self._area, fleet = areas.ranks(), fleets.ranks()
        key = keyed(self._area, fleet, *times.keys)
        reading.refuse_repeats(
            [key],
            ", ".join([*shared, *filter(reading.find, ["area", "fleet"])]),
            "If the column {0} tells them apart, set columns.area, columns.fleet or columns.step "
            "to {0}.",
            reading.if_trips,
        )
        self.years, self.steps = _all_years(reading, times.year), times.steps
        self.is_calendar = times.is_calendar and times.steps > 1
        self.areas = tuple(sorted(areas.values, key=natural))
        self.shape = len(self.years), self.steps, len(self.areas)
        self.refuse_too_many(1)
        area = areas.spread(
            map({x: at for at, x in enumerate(self.areas)}.get, areas.values), np.int32
        )
        self.rows = RowPlaces(reading.table.lines, times.year - self.years[0], times.step - 1, area)
        # Areas are the first axis here, so that a fleet's rows run through the cells in order.
        self._cell = (area * len(self.years) + self.rows.year) * self.steps + self.rows.step
        self.order = ordered(key)
        """The rows by area, fleet and time."""
        by_fleet = [self.order.take(x) for x in grouped(fleet.take(self.order))]
        self.fleets = dict(zip(sorted(fleets.values), by_fleet, strict=True))
        """The rows of each fleet, by area and time. Its series all share this array."""

    def refuse_too_many(self, series: int) -> None:
        what = "values over all its years, steps, areas and series"
        refuse_over(self._reading.path, series * math.prod(self.shape), MOST_CELLS, what)

    def runs(self, rows: np.ndarray) -> list[slice]:
        """Divide a fleet's rows by area."""
        ends = np.flatnonzero(np.diff(self._area.take(rows), append=-1)) + 1
        return list(map(slice, [0, *ends.tolist()], ends.tolist()))

    def sum(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Add up in each cell the values of a fleet's rows.

        They are in order of time, and so round alike in any file.
        """
        sums = np.bincount(self._cell.take(rows), values, math.prod(self.shape))
        return self._by_time(sums).copy()

    def _by_time(self, by_cell: np.ndarray) -> np.ndarray:
        return by_cell.reshape(len(self.areas), len(self.years), self.steps).transpose(1, 2, 0)

    def weights(self, index: Series, efforts: list[Series]) -> np.ndarray:
        """Weigh each row in the mean index of its cell: by effort, if all the rows have that."""
        own = [x for x in efforts if x.key == index.key] or (efforts if index.key == ALL else [])
        seen, cell = ~np.isnan(index.values), self._cell.take(index.rows)
        weight = np.where(seen, sum(one.values for one in own if one.rows is index.rows), 0.0)
        weight = np.where(np.bincount(cell, weight).take(cell) > 0, weight, seen)
        total = np.bincount(cell, weight).take(cell)
        return weight / np.where(total > 0, total, 1)

    def weighted_sum(self, values: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """A cell in which no row has any weight is NaN."""
        total = self.sum(np.where(weights > 0, weights * values, 0), rows)
        return np.where(self.sum(weights, rows) > 0, total, np.nan)

    def note_gaps(self, series: list[Series]) -> None:
        """Note the cells that have no row, and those that have several."""
        notes, years, word = self._reading.notes, self.years, step_name(self.steps)
        is_filled = np.zeros(math.prod(self.shape), bool)
        is_filled[self._cell] = True
        has_row = self._by_time(is_filled)
        first, last = np.flatnonzero(has_row.any(axis=2))[[0, -1]] % self.steps
        # A step that no year fished is a closed season. One year alone cannot show that.
        is_open = np.full(self.steps, len(years) == 1)
        for one in series if first > 0 or last < self.steps - 1 else ():
            is_open[self.rows.step.take(one.rows)[one.values > 0]] = True
        for is_partial, which, year, verb, step, others in [
            (is_open[:first].any(), "first", years[0], "start", first, "earlier"),
            (is_open[last + 1 :].any(), "last", years[-1], "end", last, "later"),
        ]:
            if is_partial:
                note = (
                    f"The {which} year is only partly covered: the rows {verb} at "
                    f"{time_in_words(year, step + 1, self.steps)}, and {others} {word}s are taken "
                    f"as unfished. If they were fished, remove {year}."
                )
                notes.append(PartialYear(note))
        gaps = ~has_row & has_row.any(axis=(1, 2), keepdims=True)
        gaps[0, :first] = gaps[-1, last + 1 :] = False
        self._note_unfished("There is", gaps)
        unfished, is_shared = {}, False
        for one in series:
            if (fleet := id(one.rows)) not in unfished:
                unfished[fleet] = is_filled.copy()
                unfished[fleet][self._cell.take(one.rows)] = False
                is_shared |= int(np.count_nonzero(is_filled ^ unfished[fleet])) < len(one.rows)
            if one.quantity in ("catch", "effort"):
                self._note_unfished(f"The fleet {one.key} has", self._by_time(unfished[fleet]))
        if is_shared:
            notes.append(
                f"Where rows fall in the same {word if self.steps > 1 else 'year'}, catch and "
                "effort are summed, and an index is averaged, by effort if there is any."
            )

    def _note_unfished(self, subject: str, cells: np.ndarray) -> None:
        found = np.flatnonzero(cells) if cells.any() else np.empty(0, int)
        names = [
            time_in_words(self.years[year], step + 1, self.steps)
            + (f" in {self.areas[area]}" if len(self.areas) > 1 else "")
            for year, step, area in np.transpose(np.unravel_index(found[:4], self.shape))
        ]
        if names:
            self._reading.notes.append(
                f"{subject} no row for {abridged(names, len(found), 4)}: taken as unfished."
            )


def _all_years(reading: Reading, given: np.ndarray) -> tuple[int, ...]:
    years, counts = tuple(range(given.min(), given.max() + 1)), np.bincount(given)
    if absent := [year for year in years if not counts[year]]:
        if reading.layout.missing_years == "refuse":
            raise InputError(
                f"{reading.path} runs from {years[0]} to {years[-1]}, but has no rows for "
                f"{listed(absent)}. Add them, or set missing_years=unfished if there was no "
                "fishing then."
            )
        reading.notes.append(f"There are no rows for {listed(absent)}: taken as unfished.")
    return years


def read_areas(reading: Reading) -> Coded[str]:
    """Read each row's area, with one spelling for names that differ in case, a stop or a star."""
    if (column := reading.find("area")) is None:
        return Coded.repeated(ALL, len(reading.table.lines))
    labels = column.labels().map(lambda label: label.rstrip(".,; ").strip("*† "))
    spelling: dict[str, str] = {}
    for label, _ in sorted(labels.counts().items(), key=lambda x: (-x[1], x[0])):
        if (usual := spelling.setdefault(label.casefold(), label)) != label:
            reading.notes.append(f"The area {label} is taken to be {usual}.")
    return labels.map(lambda label: spelling[label.casefold()])


def read_fleets(reading: Reading) -> Coded[str]:
    if (column := reading.find("fleet")) is None:
        return Coded.repeated(ALL, len(reading.table.lines))
    return column.labels().map(fleet_key)
