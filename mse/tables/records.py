"""A fishery's catches, efforts and indices, by year, step and area."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.tables.headings import check_keys
from mse.tables.layout import FileLayout
from mse.tables.names import ALL, SAMPLES, TIMES, meaning, our_name
from mse.tables.placing import Places, note_gaps, place, read_areas, read_fleets
from mse.tables.reading import Reading, columns_called
from mse.tables.series import Series, effort_unit, in_tonnes, read_series
from mse.tables.table import read_table
from mse.tables.times import read_times
from mse.tables.wording import listed, moment, step_name

_ROUNDING, _BEYOND_CHANCE = 0.01, 3


@dataclasses.dataclass(frozen=True)
class FileRecords:
    """The arrays are [year, step, area], by the name of a fleet or index, and NaN if missing."""

    path: Path
    years: tuple[int, ...]
    steps: int
    areas: tuple[str, ...]
    catch: dict[str, np.ndarray]
    """In tonnes."""
    effort: dict[str, np.ndarray]
    index: dict[str, np.ndarray]
    index_sd: dict[str, np.ndarray]
    """The sampling sd of the log, for those indices that have one."""
    fishing_power: np.ndarray | None
    """By year."""
    effort_unit: str | None
    notes: tuple[str, ...]
    """All that was assumed, merged, converted or ignored."""
    lines: dict[tuple[int, int, int], list[int]] = dataclasses.field(
        default_factory=dict, repr=False
    )

    yearly: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """The other columns that were asked for and are there, by year."""

    stems: dict[str, str] = dataclasses.field(default_factory=dict)
    """Whether each index is called a cpue, a survey or an index."""

    def where(self, year: int, step: int, area: int) -> str:
        """The place in the file of the cell at these positions, for an error message."""
        if lines := self.lines.get((int(year), int(step), int(area))):
            return f"{self.path}, line{'s' if len(lines) > 1 else ''} {listed(lines)}"
        place = f" in {self.areas[area]}" if len(self.areas) > 1 else ""
        return f"{self.path}, {moment(self.years[year], step + 1, self.steps)}{place}"


def read_records(path: Path, layout: FileLayout, yearly: Sequence[str] = ()) -> FileRecords:
    """`yearly` names further columns that may have a value for each year."""
    check_keys("columns", list(layout.columns))
    check_keys("units", list(layout.units))
    table = read_table(path, layout.sheet, "Choose one with sheet=NAME.")
    keys = [key for key in layout.columns if meaning(key) or our_name(key) not in SAMPLES]
    reading = Reading(table, layout, keys, labels=[*TIMES, "area", "fleet"])
    times = read_times(reading, layout.steps_per_year, f"steps_per_year is {layout.steps_per_year}")
    areas, fleets = read_areas(reading), read_fleets(reading)
    series = read_series(reading, fleets, np.array(times.year))
    shared = ["year" if times.steps == 1 else f"year and {step_name(times.steps)}"]
    shared += [name for name in ("area", "fleet") if reading.find(name) is not None]
    reading.refuse_repeats(
        list(zip(times.year, times.within, areas, fleets, strict=True)),
        ", ".join(shared),
        "If the column {0} tells them apart, set columns.area, columns.fleet or columns.step "
        "to {0}.",
    )
    places = place(reading, times, areas)
    note_gaps(reading, places, series)
    catch, effort = (_totals(reading, places, series, name) for name in ("catch", "effort"))
    if layout.apparent_totals == "refuse":
        by_area = np.moveaxis(np.stack(list(catch.values())), -1, 0)
        _refuse_a_total(path, "fleet", catch)
        _refuse_a_total(path, "area", dict(zip(places.areas, by_area, strict=True)))
    index, index_sd = _indices(places, series)
    power, unit = _fishing_power(reading, places, times.year), effort_unit(reading, series)
    others = {
        name: _by_year(reading, column, places, times.year) * in_tonnes(reading, column, name)
        for name in yearly
        for column in columns_called(reading.table, name)
    }
    lines: dict[tuple[int, int, int], list[int]] = {}
    for line, year, step, area in zip(reading.lines, times.year, times.step, areas, strict=True):
        cell = year - places.years[0], step - 1, places.areas.index(area)
        lines.setdefault(cell, []).append(line)
    return FileRecords(
        path=path,
        years=places.years,
        steps=places.steps,
        areas=places.areas,
        catch=catch,
        effort=effort,
        index=index,
        index_sd=index_sd,
        fishing_power=power,
        effort_unit=unit,
        notes=reading.finish(),
        lines=lines,
        yearly=others,
        stems={one.key: one.stem for one in series if one.quantity == "index"},
    )


def _totals(
    reading: Reading, places: Places, series: list[Series], quantity: str
) -> dict[str, np.ndarray]:
    """Catch or effort by fleet. A total beside the fleets must not count as one more fleet."""
    own = {one.key: one for one in series if one.quantity == quantity}
    totals = {key: places.sum(one.rows, one.values) for key, one in own.items()}
    if ALL in totals and len(totals) > 1:
        whole, title = totals.pop(ALL), reading.table.header[own[ALL].column]
        parts = np.nansum(list(totals.values()), axis=0)
        if (abs(whole - parts) > _ROUNDING * np.nanmax(whole)).any():
            raise InputError(
                f"{reading.path} has {quantity} for {listed(totals)}, and {title} for all fleets, "
                f"which is not their sum. Read one column alone with columns.{quantity}=HEADER, "
                f"or give {title} a fleet's name."
            )
        reading.notes.append(f"The {quantity} of all fleets is ignored, as the sum of the others.")
    return totals


def _refuse_a_total(path: Path, axis: str, catches: dict[str, np.ndarray]) -> None:
    """Under a name that does not say so, it would double the catch."""
    if len(catches) < 3:
        return
    everything = np.nansum(list(catches.values()), axis=0)
    for name, own in catches.items():
        fished = (everything > 0) & ~np.isnan(own)
        is_half = abs(2 * own - everything)[fished] <= _ROUNDING * np.nanmax(own, initial=0)
        if len(is_half) >= _BEYOND_CHANCE and is_half.all():
            raise InputError(
                f"{path}: the catch of the {axis} {name} is always the sum of the others. If it "
                "is their total, call it total. If it is not, set apparent_totals=keep."
            )


def _indices(
    places: Places, series: list[Series]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    efforts = [one for one in series if one.quantity == "effort"]
    errors = {one.key: one for one in series if one.quantity == "sd"}
    index, index_sd = {}, {}
    for one in series:
        if one.quantity == "index":
            shares = places.shares(one, efforts)
            index[one.key] = places.mean(one, shares)
            if one.key in errors:
                index_sd[one.key] = places.sd_of_mean(errors[one.key], shares)
    return index, index_sd


def _fishing_power(reading: Reading, places: Places, years: list[int]) -> np.ndarray | None:
    if (column := reading.find("fishing_power")) is None:
        return None
    power = _by_year(reading, column, places, years)
    if absent := np.array(places.years)[np.isnan(power)].tolist():
        reading.notes.append(f"There is no fishing power for {listed(absent)}.")
    return power


def _by_year(reading: Reading, column: int, places: Places, years: list[int]) -> np.ndarray:
    values = reading.amounts(column, blanks=True)
    first: dict[int, int] = {}
    for row in np.flatnonzero(~np.isnan(values)).tolist():
        other = first.setdefault(years[row], row)
        if values[row] != values[other]:
            reason = f"but line {reading.lines[other]} has {values[other]:g}. Give one for a year."
            raise reading.table.refusal(row, column, reason)
    return np.array([values[first[year]] if year in first else np.nan for year in places.years])
