"""From rows to arrays by year, step and area: rows that share a cell, and cells with no row."""

import collections
import itertools
import math
import re

import numpy as np

from mse.data.columns.headings import Series
from mse.data.columns.names import ALL, fleet_key
from mse.data.columns.reading import Reading, columns_called
from mse.data.records.times import read_times
from mse.data.wording import listed, step_name, time_in_words
from mse.errors import InputError


class PartialYear(str):
    """A note that the rows start or end within a year."""


class Places:
    """The time, area and fleet of each row of a catch table."""

    def __init__(self, reading: Reading) -> None:
        self._reading, steps = reading, reading.layout.steps_per_year
        times = read_times(reading, steps, f"steps_per_year is {steps}")
        areas, fleet = read_areas(reading), reading.find("fleet")
        fleets = list(map(fleet_key, fleet.labels())) if fleet else [ALL] * len(areas)
        for column in [reading.find("species"), *columns_called(reading.table, "stock")]:
            reading.refuse_mixed(column, areas)
        shared = ["year" if times.steps == 1 else f"year and {step_name(times.steps)}"]
        reading.refuse_repeats(
            list(zip(times.year, times.within, areas, fleets, strict=True)),
            ", ".join([*shared, *filter(reading.find, ["area", "fleet"])]),
            "If the column {0} tells them apart, set columns.area, columns.fleet or columns.step "
            "to {0}.",
        )
        self.years, self.steps = _all_years(reading, times.year), times.steps
        self.areas = tuple(sorted(set(areas), key=_natural))
        self.year, self.fleet = np.array(times.year), np.array(fleets)
        area = np.array(list(map(self.areas.index, areas)))
        self.cell = self.year - self.years[0], np.array(times.step) - 1, area
        """Each row's position along the three axes of an array."""
        order = np.lexsort((times.within, times.step, times.year, fleets, areas))
        self.runs = [list(x) for _, x in itertools.groupby(order, lambda i: (areas[i], fleets[i]))]
        """The rows of each area and fleet, in order of time."""
        self._order = np.argsort(times.within, kind="stable")

    def sum(self, values: np.ndarray | float, rows: np.ndarray | bool = True) -> np.ndarray:
        """Add up these rows in each cell, in order of time to round alike in any file."""
        shape = len(self.years), self.steps, len(self.areas)
        cell = np.ravel_multi_index(self.cell, shape)[self._order]
        values = np.broadcast_to(np.where(rows, values, 0.0), cell.shape)[self._order]
        return np.bincount(cell, values, math.prod(shape)).reshape(shape)

    def weights(self, index: Series, efforts: list[Series]) -> np.ndarray:
        """Weigh each row in the mean index of its cell: by effort, if all the rows have that."""
        own = [x for x in efforts if x.key == index.key] or (efforts if index.key == ALL else [])
        seen = ~np.isnan(index.values)
        weight = np.where(seen, sum(np.where(one.rows, one.values, 0) for one in own), 0)
        weight = np.where(self.sum(weight)[self.cell] > 0, weight, seen)
        total = self.sum(weight)[self.cell]
        return weight / np.where(total > 0, total, 1)

    def weighted_sum(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """A cell in which no row has any weight is NaN."""
        return np.where(self.sum(weights) > 0, self.sum(weights * values, weights > 0), np.nan)

    def note_gaps(self, series: list[Series]) -> None:
        """Note the cells that have no row, and those that have several."""
        notes, years, word = self._reading.notes, self.years, step_name(self.steps)
        has_row = self.sum(1) > 0
        first, last = np.flatnonzero(has_row.any(axis=2))[[0, -1]] % self.steps
        for is_partial, which, year, verb, step, others in [
            (first > 0, "first", years[0], "start", first, "earlier"),
            (last < self.steps - 1, "last", years[-1], "end", last, "later"),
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
        for one in series:
            if one.quantity in ("catch", "effort"):
                self._note_unfished(f"The fleet {one.key} has", has_row > self.sum(1, one.rows))
        if any((self.sum(1, one.rows) > 1).any() for one in series):
            notes.append(
                f"Where rows fall in the same {word if self.steps > 1 else 'year'}, catch and "
                "effort are summed, and an index is averaged, by effort if there is any."
            )

    def _note_unfished(self, subject: str, cells: np.ndarray) -> None:
        names = [
            time_in_words(self.years[year], step + 1, self.steps)
            + (f" in {self.areas[area]}" if len(self.areas) > 1 else "")
            for year, step, area in np.argwhere(cells)
        ]
        if names:
            self._reading.notes.append(
                f"{subject} no row for {listed(names, 4)}: taken as unfished."
            )


def _all_years(reading: Reading, given: list[int]) -> tuple[int, ...]:
    years = tuple(range(min(given), max(given) + 1))
    if absent := sorted(set(years) - set(given)):
        if reading.layout.missing_years == "refuse":
            raise InputError(
                f"{reading.path} runs from {years[0]} to {years[-1]}, but has no rows for "
                f"{listed(absent)}. Add them, or set missing_years=unfished if there was no "
                "fishing then."
            )
        reading.notes.append(f"There are no rows for {listed(absent)}: taken as unfished.")
    return years


def read_areas(reading: Reading) -> list[str]:
    """Read each row's area, with one spelling for names that differ in case, a stop or a star."""
    if (column := reading.find("area")) is None:
        return [ALL] * len(reading.table.lines)
    labels = [label.rstrip(".,; ").strip("*† ") for label in column.labels()]
    spelling: dict[str, str] = {}
    for label, _ in collections.Counter(sorted(labels)).most_common():
        if (usual := spelling.setdefault(label.casefold(), label)) != label:
            reading.notes.append(f"The area {label} is taken to be {usual}.")
    return [spelling[label.casefold()] for label in labels]


def _natural(name: str) -> tuple[list[int | str], str]:
    """Area 2 comes before area 10."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name
