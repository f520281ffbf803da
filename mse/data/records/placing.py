"""From rows to arrays by year, step and area: rows that share a cell, and cells with no row."""

import dataclasses
import re

import numpy as np

from mse.data.columns.names import ALL, fleet_key
from mse.data.columns.reading import Reading
from mse.data.records.series import Series
from mse.data.records.times import Times
from mse.data.wording import listed, moment, step_name
from mse.errors import InputError


@dataclasses.dataclass(frozen=True)
class Places:
    years: tuple[int, ...]
    steps: int
    areas: tuple[str, ...]
    cell: np.ndarray
    """Each row's position in a flattened array."""
    within: np.ndarray

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.years), self.steps, len(self.areas)

    def count(self, rows: np.ndarray) -> np.ndarray:
        return self.sum(rows, np.ones(len(rows)))

    def sum(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        # Added in order of time, since the order of the file's rows would change the rounding.
        order = np.argsort(self.within[rows], kind="stable")
        size = int(np.prod(self.shape))
        return np.bincount(self.cell[rows][order], values[order], size).reshape(self.shape)

    def shares(self, index: Series, efforts: list[Series]) -> np.ndarray:
        """Each row's weight in the mean index of its cell: by effort, if all the rows have it."""
        effort = np.zeros(len(self.cell))
        own = [one for one in efforts if one.key == index.key]
        for one in own or (efforts if index.key == ALL else []):
            effort[one.rows] += one.values
        seen, cell = ~np.isnan(index.values), self.cell[index.rows]
        weight = np.where(seen, effort[index.rows], 0)
        weight = np.where(self.sum(index.rows, weight).ravel()[cell] > 0, weight, seen)
        total = self.sum(index.rows, weight).ravel()[cell]
        return weight / np.where(total > 0, total, 1)

    def mean(self, index: Series, shares: np.ndarray) -> np.ndarray:
        mean = self.sum(index.rows, shares * np.nan_to_num(index.values))
        return np.where(self.sum(index.rows, shares) > 0, mean, np.nan)

    def sd_of_mean(self, sd: Series, shares: np.ndarray) -> np.ndarray:
        variance = self.sum(sd.rows, np.where(shares > 0, shares * sd.values, 0) ** 2)
        return np.where(self.sum(sd.rows, shares) > 0, np.sqrt(variance), np.nan)


def place(reading: Reading, times: Times, areas: list[str]) -> Places:
    years = range(min(times.year), max(times.year) + 1)
    if absent := sorted(set(years) - set(times.year)):
        if reading.layout.missing_years == "refuse":
            raise InputError(
                f"{reading.path} runs from {years[0]} to {years[-1]}, but has no rows for "
                f"{listed(absent)}. Add them, or set missing_years=unfished if there was no "
                "fishing then."
            )
        reading.notes.append(f"There are no rows for {listed(absent)}: taken as unfished.")
    names = tuple(sorted(set(areas), key=_natural))
    positions = np.array(times.year) - years[0], np.array(times.step) - 1
    cell = np.ravel_multi_index(
        (*positions, np.array([names.index(area) for area in areas])),
        (len(years), times.steps, len(names)),
    )
    return Places(tuple(years), times.steps, names, cell, np.array(times.within))


def read_areas(reading: Reading) -> list[str]:
    """Each row's area, with one spelling for names that differ in case, a stop or a star."""
    if (column := reading.find("area")) is None:
        return [ALL] * len(reading.lines)
    labels = [label.rstrip(".,; ").strip("*† ") for label in reading.labels(column)]
    spelling: dict[str, str] = {}
    for label in sorted(set(labels), key=lambda label: (-labels.count(label), label)):
        if (usual := spelling.setdefault(label.casefold(), label)) != label:
            reading.notes.append(f"The area {label} is taken to be {usual}.")
    return [spelling[label.casefold()] for label in labels]


def read_fleets(reading: Reading) -> list[str]:
    """Each row's fleet."""
    if (column := reading.find("fleet")) is None:
        return [ALL] * len(reading.lines)
    return [fleet_key(label) for label in reading.labels(column)]


def note_gaps(reading: Reading, places: Places, series: list[Series]) -> None:
    years, steps, word = places.years, places.steps, step_name(places.steps)
    has_row = places.count(np.arange(len(places.cell))) > 0
    covered = np.flatnonzero(has_row.any(axis=2))
    first, last = covered[0], covered[-1] % steps
    if first:
        reading.notes.append(
            f"The first year is only partly covered: the rows start at "
            f"{moment(years[0], first + 1, steps)}, and earlier {word}s are taken as unfished. "
            f"If they were fished, remove {years[0]}."
        )
    if last < steps - 1:
        reading.notes.append(
            f"The last year is only partly covered: the rows end at "
            f"{moment(years[-1], last + 1, steps)}, and later {word}s are taken as unfished. "
            f"If they were fished, remove {years[-1]}."
        )
    gaps = ~has_row & has_row.any(axis=(1, 2), keepdims=True)
    gaps[0, :first] = gaps[-1, last + 1 :] = False
    if gaps.any():
        reading.notes.append(f"There is no row for {_cells(places, gaps)}: taken as unfished.")
    for one in series:
        if one.quantity in ("catch", "effort"):
            count = places.count(one.rows)
            if (idle := has_row & (count == 0)).any():
                reading.notes.append(
                    f"The fleet {one.key} has no row for {_cells(places, idle)}: taken as unfished."
                )
    if any((places.count(one.rows) > 1).any() for one in series):
        reading.notes.append(
            f"Where rows fall in the same {word if steps > 1 else 'year'}, catch and effort are "
            "summed, and an index is averaged, by effort if there is any."
        )


def _cells(places: Places, chosen: np.ndarray) -> str:
    return listed(
        (
            moment(places.years[year], step + 1, places.steps)
            + (f" in {places.areas[area]}" if len(places.areas) > 1 else "")
            for year, step, area in np.argwhere(chosen)
        ),
        most=4,
    )


def _natural(name: str) -> tuple[list[int | str], str]:
    """Area 2 comes before area 10."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name
