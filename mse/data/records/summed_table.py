"""A logbook as the catch table that `mse fit` reads: what `trips=true` does."""

import dataclasses
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from mse.data.coded import first_of_each, keyed
from mse.data.columns.headings import Series, check_keys, find_series
from mse.data.columns.names import ALL, LOGBOOK_INDEX, meaning
from mse.data.columns.reading import columns_called, mixed_names
from mse.data.columns.species import split_title
from mse.data.files.frames import frame_table
from mse.data.files.table import Column, Table, is_missing
from mse.data.records.catches import by_year, catch_table, of_catches
from mse.data.records.conversion import check_unit_keys, effort_unit
from mse.data.records.series import check_magnitudes
from mse.data.records.species import MOST_SPECIES, SpeciesLayout, first_values
from mse.data.records.summing import Catch, by_fleet, in_tonnes, sum_trips
from mse.data.records.trip_places import BLANK, TripPlaces
from mse.data.records.trips import Trips
from mse.data.wording import listed, plain, setting
from mse.errors import InputError


class TripLayout(SpeciesLayout):
    """How to read a table that may be a logbook."""

    trips: bool = False
    """Whether the file is a logbook, with a row for each trip or haul. Its rows are then summed by
    year, area and fleet, and by step if `steps_per_year` is given.
    """


Layout = TypeVar("Layout", bound=TripLayout)


def table_to_fit(path: Path, layout: Layout) -> tuple[Table, Layout]:
    """Read a catch table, or sum a logbook into one. Give the layout that goes with the result."""
    if not layout.trips:
        return catch_table(path, layout, layout.plain_names), layout
    check_keys("columns", layout.columns, layout.plain_names)
    check_keys("units", layout.units, layout.plain_names)
    trips = Trips(path, of_catches(layout))
    places = TripPlaces.of(trips)
    for row in np.flatnonzero(places.codes["year"] == BLANK)[:1]:
        column = trips.column("year" if trips.reading.find("year") else "date", "trips")
        raise column.refusal(row, "but every trip needs a year.")
    catches, effort, indices = _series(trips, places, layout)
    if species := _several_species(trips, places, layout):
        if catches[1:]:
            raise InputError(
                f"{path} has a row for each species, and also {listed(x.title for x in catches)}. "
                "Choose one with columns.catch=HEADER."
            )
        for one in indices:  # It would leave out the trips that did not catch the species.
            one.column.is_read = False
        indices = []
        table = _sum_species(trips, places, layout, species, catches[0], effort)
    else:
        table = _sum_columns(trips, places, catches, effort, indices)
    units = {one.name: "t" for one in catches}
    if effort:
        units["effort"] = effort_unit(trips.reading, by_fleet(effort, places)) or ""
    elif indices:
        del table["effort"]
    else:
        units["effort"] = "trips"
        trips.notes.append(
            "There is no column of effort, so each trip counts as one unit. If another column has "
            "the effort, name it with columns.effort=HEADER."
        )
    _add_yearly(trips, places, table)
    keys = [key for key in map(places.word, places.codes) if key in table]
    trips.notes.append(f"The {len(trips):,} rows are summed by {listed(keys)}.")
    for name in [name for name in ("area", "fleet") if len(places.labels.get(name, ())) > 1]:
        pooling = trips.reading.ignoring(trips.column(name, "trips"))
        trips.notes[-1] += f" To pool the {len(places.labels[name])} {name}s, set {pooling}."
    lines = table.pop("line").to_numpy()
    summed = frame_table(Path(f"{path} (summed)"), table)
    summed.lines, summed.notes = lines, list(trips.reading.finish())
    for column in summed.columns:
        column.unit = units.get(column.title, "")
    # The trips' own numbers have been checked, and a sum may well dwarf the others.
    named = [x.name for x in [*catches, *indices] if x.column.is_mapped or catches == [x]]
    columns = {name: name for name in [*named, *["effort"] * ("effort" in table)]}
    if (power := trips.reading.find("fishing_power")) and power.is_mapped:
        columns["fishing_power"] = "fishing_power"
    return summed, layout.model_copy(update={"columns": columns, "rows": {}, "units": {}})


def _series(
    trips: Trips, places: TripPlaces, layout: TripLayout
) -> tuple[list[Series], Series | None, list[Series]]:
    """Read the catches in tonnes, the effort, and any indices."""
    reading, names = trips.reading, layout.plain_names
    for column in reading.free:
        species, rest = split_title(column.title, names)
        if species and (own := meaning(rest)):
            column.alias = f"{own.name}_{species}"
    found, fleets = find_series(reading, names)[0], []
    catches, efforts, indices = (
        [one for one in found if one.quantity == quantity]
        for quantity in ("catch", "effort", "index")
    )
    if not catches:
        raise reading.lacks("catch")
    if efforts[1:]:
        raise InputError(
            f"{trips.name} has {listed(x.title for x in efforts)}, but a trip has one effort. "
            f"Choose it, as with {setting('columns.effort', efforts[0].title)}."
        )
    efforts = [dataclasses.replace(one, key=ALL) for one in efforts]
    for one in [*catches, *efforts, *indices]:
        one.values = one.column.amounts(blanks=True)
        # A row's own unit must be undone before its size can be judged.
        tonnes = in_tonnes(trips, one, places) if one.quantity == "catch" else one.values
        one.values = tonnes if reading.find("catch_unit") else one.values
        for part in by_fleet(one, places):
            check_magnitudes(part, slice(None), one.name)
            fleets.append(dataclasses.replace(part, values=np.empty(0)))
        one.values = tonnes
    check_unit_keys(reading, fleets)
    return catches, next(iter(efforts), None), indices


def _several_species(trips: Trips, places: TripPlaces, layout: TripLayout) -> Column | None:
    """Find the column of species, if a trip may have a row for each."""
    if (column := trips.reading.find("species")) is None:
        return None
    if column.is_read:
        if any(column in columns_called(column.table, title) for title in layout.rows):
            trips.notes.append(
                "Trips with no row for that species add no effort, which raises its catch rate. "
                "To count them, choose it with species_names in place of rows."
            )
        return None
    return column if layout.species_names or mixed_names(column, places.areas) else None


def _sum_columns(
    trips: Trips,
    places: TripPlaces,
    catches: list[Series],
    effort: Series | None,
    indices: list[Series],
) -> pd.DataFrame:
    """Sum a logbook in which each row is a trip. An index is averaged, by any effort."""
    rows, others = np.arange(len(trips)), dict[str, np.ndarray]()
    days = effort.values if effort else np.full(len(rows), np.nan if indices else 1.0)
    for one in indices:
        # A trip with no effort has a weight that tells only where no other has the index.
        weights = np.where(days > 0, days, 1e-12) * ~np.isnan(one.values)
        others |= {one.name: weights * one.values, f"{one.name} weight": weights}
    if effort:
        _note_repeated_effort(trips, places, days)
    amounts = {one.name: Catch(rows, one.values) for one in catches}
    cells = sum_trips(trips, places, rows, amounts, days, others)
    means = {one.name: cells[one.name] / cells[f"{one.name} weight"] for one in indices}
    return places.named(cells).join(cells[[*amounts, "effort", "line"]]).assign(**means)


def _sum_species(
    trips: Trips,
    places: TripPlaces,
    layout: TripLayout,
    column: Column,
    catch: Series,
    effort: Series | None,
) -> pd.DataFrame:
    """Sum a logbook in which a trip has a row for each species that it caught."""
    species = column.read().map(lambda cell: "" if is_missing(cell) else plain(cell))
    # A trip that caught nothing has one row, with no species.
    tonnes = np.where(species.where("".__eq__), np.nan_to_num(catch.values), catch.values)
    wanted = layout.plain_names or species.values
    if absent := [name for name in wanted if name not in species.values]:
        raise InputError(f"species_names has {absent[0]}, but {trips.name} has no such row.")
    if len(wanted) > MOST_SPECIES:
        raise InputError(
            f"{trips.name} has {len(wanted)} species, but at most {MOST_SPECIES} can be read. "
            "List those that are wanted in species_names."
        )
    pooled = species.map(lambda name: name if name and name in wanted else "other")
    rows, days = np.arange(len(trips)), effort.values if effort else np.ones(len(trips))
    if layout.species_effort == "targeted":
        codes, labels = {"species": pooled.codes}, {"species": pooled.values}
        places = TripPlaces(places.codes.assign(**codes), places.labels | labels, places.steps)
        cells = sum_trips(trips, places, rows, {catch.name: Catch(rows, tonnes)}, days)
        return places.named(cells).join(cells[[catch.name, "effort", "line"]])
    if (trip := _trip_numbers(trips, places)) is None:
        raise InputError(
            f"{trips.name} has a row for each species, but nothing to show which rows are of one "
            "trip, whose effort must count once. Name the column that does with "
            "columns.trip=HEADER. If each row has its own effort, set species_effort=targeted."
        )
    trips.reading.refuse_repeats(
        [trip, species.codes], "trip and species", advice="For hauls, set columns.haul=HEADER."
    )
    heads = first_of_each(trip)
    days = days.take(first_values(effort.column, trip, heads, species) if effort else rows)[heads]
    trips.notes.append(f"The rows are of {len(heads):,} trips, and each one's effort counts once.")
    amounts = {f"of {x}": Catch(trip[own], tonnes[own]) for x, own in pooled.groups().items()}
    cells = sum_trips(trips, places, heads, amounts, days)
    shared, years = places.named(cells).join(cells[["effort", "line"]]), places.codes["year"]
    # A year with no row for a species may be one in which it was not recorded.
    parts = [
        shared.assign(species=name, **{catch.name: cells[f"of {name}"]})[
            cells["year"].isin(years[own].unique())
        ]
        for name, own in pooled.groups().items()
    ]
    return pd.concat(parts, ignore_index=True)


def _trip_numbers(trips: Trips, places: TripPlaces) -> np.ndarray | None:
    """Number the trips from 0, if a trip, a haul, or a vessel and a date tell them apart."""
    found = {x: own for x in ("trip", "haul", "vessel", "date") if (own := trips.reading.find(x))}
    if not (found.keys() & {"trip", "haul"} or found.keys() >= {"vessel", "date"}):
        return None
    codes = [column.cells.distinct.codes for column in found.values()]
    return pd.factorize(keyed(*places.codes.to_numpy().T, *codes))[0]


def _note_repeated_effort(trips: Trips, places: TripPlaces, effort: np.ndarray) -> None:
    """A trip's effort is often copied onto the row of each size grade."""
    if not trips.reading.find("trip") or (trip := _trip_numbers(trips, places)) is None:
        return
    same = effort == effort.take(first_of_each(trip)).take(trip)
    if (same | np.isnan(effort)).all() and np.bincount(trip, same).max() > 1:
        trips.notes.append(
            "Some trips have several rows, always with the same effort, and it is added up for "
            "each row. If it is the whole trip's effort, give each trip one row."
        )


def _add_yearly(trips: Trips, places: TripPlaces, table: pd.DataFrame) -> None:
    """Carry over the columns that have one value for each year."""
    reading, years = trips.reading, places.codes["year"].to_numpy()
    found = {x: own for x in LOGBOOK_INDEX for own in columns_called(reading.table, x)}
    for name, column in (found | {"fishing_power": reading.find("fishing_power")}).items():
        if column and column not in reading.ignored:
            table[name] = by_year(column, years, years.max() + 1)[table["year"]]
