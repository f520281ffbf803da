"""A fishery's catches, efforts and indices, by year, step and area."""

import dataclasses
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from mse.data.columns.headings import check_keys
from mse.data.columns.names import SAMPLES, TIMES, meaning, our_name
from mse.data.columns.reading import Reading, columns_called
from mse.data.files.table import read_table
from mse.data.layout import FileLayout
from mse.data.records.placing import Places, note_gaps, place, read_areas, read_fleets
from mse.data.records.series import Series, effort_unit, read_series, tac_in_tonnes
from mse.data.records.stocks import refuse_mixed
from mse.data.records.times import Times, read_times
from mse.data.records.totals import by_fleet, refuse_a_total
from mse.data.wording import listed, moment, setting, step_name
from mse.errors import InputError

_ANOTHER_UNIT, _LEAP_IN_POWER = 100, 5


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


def read_records(
    path: Path, layout: FileLayout, yearly: Sequence[str] = (), names: Collection[str] = ()
) -> FileRecords:
    """`yearly` names further columns that may have a value for each year.

    `names` are those of a fishery's species, fleets, areas and surveys. A caller that gives them
    must refuse any series that is not one of those.
    """
    check_keys("columns", list(layout.columns), names)
    check_keys("units", list(layout.units), names)
    table = read_table(path, layout.sheet, "Choose one with sheet=NAME.")
    keys = [key for key in layout.columns if meaning(key) or our_name(key) not in SAMPLES]
    reading = Reading(table, layout, keys, labels=[*TIMES, "area", "fleet"])
    times = read_times(reading, layout.steps_per_year, f"steps_per_year is {layout.steps_per_year}")
    areas, fleets = read_areas(reading), read_fleets(reading)
    for column in [reading.find("species"), *columns_called(table, "stock")]:
        refuse_mixed(reading, column, areas)
    shared = ["year" if times.steps == 1 else f"year and {step_name(times.steps)}"]
    shared += [name for name in ("area", "fleet") if reading.find(name) is not None]
    reading.refuse_repeats(
        list(zip(times.year, times.within, areas, fleets, strict=True)),
        ", ".join(shared),
        "If the column {0} tells them apart, set columns.area, columns.fleet or columns.step "
        "to {0}.",
    )
    series = read_series(reading, fleets, np.array(times.year), _runs(times, areas, fleets), names)
    places = place(reading, times, areas)
    note_gaps(reading, places, series)
    catch, effort = (by_fleet(reading, places, series, name) for name in ("catch", "effort"))
    if layout.apparent_totals == "refuse":
        by_area = np.moveaxis(np.stack(list(catch.values())), -1, 0)
        refuse_a_total(reading, "catch", "fleet", catch, series)
        refuse_a_total(reading, "effort", "fleet", effort, series)
        refuse_a_total(reading, "catch", "area", dict(zip(places.areas, by_area, strict=True)), [])
    index, index_sd = _indices(places, series)
    power, unit = _fishing_power(reading, places, times.year), effort_unit(reading, series)
    others = {}
    for name in yearly:
        for column in set(columns_called(reading.table, name)) - set(reading.ignored):
            others[name] = _by_year(reading, column, places, times.year)
            if name.startswith("tac"):
                others[name] *= tac_in_tonnes(reading, column, series)
                _refuse_a_huge_tac(reading, column, others[name], catch)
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


def _runs(times: Times, areas: list[str], fleets: list[str]) -> list[np.ndarray]:
    """The rows of each area and fleet, in order of time."""
    runs: dict[tuple[str, str], list[int]] = {}
    for row in np.lexsort((times.within, times.step, times.year)).tolist():
        runs.setdefault((areas[row], fleets[row]), []).append(row)
    return [np.array(runs[key]) for key in sorted(runs)]


def _refuse_a_huge_tac(
    reading: Reading, column: int, tac: np.ndarray, catch: dict[str, np.ndarray]
) -> None:
    """A TAC with no unit that dwarfs every catch is likely to be in kilograms."""
    largest = np.nansum(list(catch.values()), axis=(0, 2, 3)).max()
    title, given = reading.table.header[column], tac[tac > 0]
    if reading.stated_units(column, "catch") or not (largest and len(given)):
        return
    if (times := np.median(given) / largest) > _ANOTHER_UNIT:
        raise InputError(
            f"{reading.path}: {title} is {times:,.0f} times the largest catch, and has no unit. "
            f"Call that column {title} (t), or {title} (kg)."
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
    known = np.where(power > 0, power, np.nan)
    for year in np.flatnonzero(abs(np.diff(np.log(known))) > np.log(_LEAP_IN_POWER))[:1]:
        leap = (
            f"{reading.path}: the fishing power goes from {power[year]:g} to {power[year + 1]:g} "
            f"in {places.years[year + 1]}. It must be a level, such as 1.05, not a yearly change."
        )
        if not reading.is_mapped("fishing_power"):
            keeping = setting("columns.fishing_power", reading.table.header[column])
            raise InputError(f"{leap} If it is right, set {keeping}.")
        reading.notes.append(leap)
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
