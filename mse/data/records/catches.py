"""A fishery's catches, efforts and indices, by year, step and area."""

import dataclasses
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from mse.data.coded import first_of_each
from mse.data.columns.headings import Series, check_keys
from mse.data.columns.names import ALL, SAMPLES, TIMES, meaning, our_name
from mse.data.columns.reading import Reading, columns_called
from mse.data.columns.relations import ROUNDING, apparent_totals
from mse.data.files.formats import read_table
from mse.data.files.table import Column, Table
from mse.data.layout import FileLayout
from mse.data.records.conversion import effort_unit, tac_in_tonnes
from mse.data.records.placing import Places, RowPlaces
from mse.data.records.series import read_series
from mse.data.wording import listed, on_lines, setting, time_in_words
from mse.errors import InputError

_LEAP_IN_POWER = 5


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
    rows: RowPlaces = dataclasses.field(repr=False)
    yearly: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """The other columns that were asked for and are there, by year."""
    stems: dict[str, str] = dataclasses.field(default_factory=dict)
    """Whether each index is called a cpue, a survey or an index."""
    unrecorded: tuple[int, ...] = ()
    """In a table of several species, the years with a catch of others and no record of this."""
    is_calendar: bool = False
    """Whether dates or the names of months put the first of several steps in January."""

    def where(self, year: int, step: int, area: int) -> str:
        """Name the place in the file of the cell at these positions, for an error message."""
        rows = self.rows
        if len(lines := rows.line[(rows.year == year) & (rows.step == step) & (rows.area == area)]):
            return f"{self.path}, {on_lines(lines)}"
        place = f" in {self.areas[area]}" if len(self.areas) > 1 else ""
        return f"{self.path}, {time_in_words(self.years[year], step + 1, self.steps)}{place}"


def read_records(
    path: Path, layout: FileLayout, yearly: Sequence[str] = (), names: Collection[str] = ()
) -> FileRecords:
    """Read a catch table. `yearly` names further columns that may have a value for each year.

    `names` are those of a fishery's species, fleets, areas and surveys. A caller that gives them
    must refuse any series that is not one of those.
    """
    return records_of(catch_table(path, layout, names), layout, yearly, names)


def catch_table(path: Path, layout: FileLayout, names: Collection[str]) -> Table:
    """Read the cells of a catch table, once the keys of its layout are checked."""
    check_keys("columns", layout.columns, names)
    check_keys("units", layout.units, names)
    return read_table(path, layout.sheet, "Choose one with sheet=NAME.")


def of_catches(layout: FileLayout) -> FileLayout:
    """Leave out the columns that a layout names for the tables of lengths and tags."""
    own = {k: x for k, x in layout.columns.items() if meaning(k) or our_name(k) not in SAMPLES}
    return layout.model_copy(update={"columns": own})


def records_of(
    table: Table, layout: FileLayout, yearly: Sequence[str] = (), names: Collection[str] = ()
) -> FileRecords:
    reading = Reading(table, of_catches(layout), [*TIMES, "area", "fleet"])
    places = Places(reading)
    series = read_series(reading, places, names)
    places.note_gaps(series)
    catches, efforts, indices, errors = (
        {one.key: one for one in series if one.read_as == quantity}
        for quantity in ("catch", "effort", "index", "sd")
    )
    catch, effort = _by_fleet(reading, places, catches), _by_fleet(reading, places, efforts)
    if layout.apparent_totals == "refuse":
        by_area = np.stack([np.moveaxis(x, -1, 0) for x in catch.values()], 1)
        _refuse_a_total(reading, "catch of the fleet", catch, catches)
        _refuse_a_total(reading, "effort of the fleet", effort, efforts)
        _refuse_a_total(
            reading, "catch of the area", dict(zip(places.areas, by_area, strict=True)), {}
        )
    index, index_sd = {}, {}
    for key, one in indices.items():
        weights = places.weights(one, list(efforts.values()))
        index[key] = places.weighted_sum(one.values, weights, one.rows)
        if key in errors and errors[key].rows is one.rows:
            index_sd[key] = np.sqrt(
                places.weighted_sum(errors[key].values ** 2, weights**2, one.rows)
            )
    power, unit = _fishing_power(reading, places), effort_unit(reading, list(efforts.values()))
    others, largest = {}, np.nansum(list(catch.values()), axis=(0, 2, 3)).max()
    for name in yearly:
        for column in [x for x in columns_called(table, name) if x not in reading.ignored]:
            others[name] = by_year(column, places.rows.year, len(places.years))
            if name.startswith("tac"):
                others[name] = tac_in_tonnes(column, others[name], series, largest)
    return FileRecords(
        path=table.path,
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
        rows=places.rows,
        yearly=others,
        stems={key: one.stem for key, one in indices.items()},
        is_calendar=places.is_calendar,
    )


def _by_fleet(reading: Reading, places: Places, series: dict[str, Series]) -> dict[str, np.ndarray]:
    """Sum catch or effort by fleet. A total beside the fleets must not count as one more fleet."""
    totals = {key: places.sum(one.values, one.rows) for key, one in series.items()}
    if ALL in totals and len(totals) > 1:
        whole, title, quantity = totals.pop(ALL), series[ALL].title, series[ALL].quantity
        parts = np.nansum(list(totals.values()), axis=0)
        if (abs(whole - parts) > ROUNDING * np.nanmax(whole)).any():
            raise InputError(
                f"{reading.path} has {quantity} for {listed(totals)}, and {title} for all fleets, "
                f"which is not their sum. Read one column alone with "
                f"{setting(f'columns.{quantity}', title)}, or give {title} a fleet's name, as in "
                f"{setting(f'columns.{quantity}_extra', title)}."
            )
        reading.notes.append(f"The {quantity} of all fleets is ignored, as the sum of the others.")
    return totals


def _refuse_a_total(
    reading: Reading, what: str, amounts: dict[str, np.ndarray], series: dict[str, Series]
) -> None:
    """Under a name that does not say so, a total or a subtotal would count its parts twice."""
    for name, parts in apparent_totals(amounts):
        is_whole = len(parts) == len(amounts) - 1
        remedy = "call it total" if is_whole else "remove its rows"
        if name in series and len(series[name].rows) == len(reading.table.lines):
            remedy = f"leave it out with {reading.ignoring(series[name].column)}"
        raise InputError(
            f"{reading.path}: the {what} {name} is always the sum of "
            f"{'the others' if is_whole else listed(parts)}. If it is their total, {remedy}. "
            "If it is not, set apparent_totals=keep."
        )


def _fishing_power(reading: Reading, places: Places) -> np.ndarray | None:
    if (column := reading.find("fishing_power")) is None:
        return None
    power = by_year(column, places.rows.year, len(places.years))
    if absent := np.array(places.years)[np.isnan(power)].tolist():
        reading.notes.append(f"There is no fishing power for {listed(absent)}.")
    known = np.where(power > 0, power, np.nan)
    for year in np.flatnonzero(abs(np.diff(np.log(known))) > np.log(_LEAP_IN_POWER))[:1]:
        leap = (
            f"{reading.path}: the fishing power goes from {power[year]:g} to {power[year + 1]:g} "
            f"in {places.years[year + 1]}. It must be a level, such as 1.05, not a yearly change."
        )
        if not column.is_mapped:
            keeping = setting("columns.fishing_power", column.title)
            raise InputError(f"{leap} If it is right, set {keeping}.")
        reading.notes.append(leap)
    return power


def by_year(column: Column, year: np.ndarray, count: int) -> np.ndarray:
    """Read a column that has one value for each of `count` years, on any of that year's rows."""
    values, found = column.amounts(blanks=True), np.full(count, np.nan)
    rows = np.flatnonzero(~np.isnan(values))
    years = year[rows]
    firsts = first_of_each(years)
    found[years[firsts]] = values[rows[firsts]]
    for at in np.flatnonzero(values[rows] != found[years])[:1]:
        other = rows[np.argmax(years == years[at])]
        raise column.refusal(
            rows[at],
            f"but line {column.table.lines[other]} has {values[other]:g}. Give one for a year.",
        )
    return found
