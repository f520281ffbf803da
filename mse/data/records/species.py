"""The records of each species in a table that has several, under the fleets' shared effort."""

import collections
import contextlib
import dataclasses
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np
import pydantic

from mse.data.columns.headings import check_keys, find_series
from mse.data.columns.names import ALL, TIMES, fleet_key
from mse.data.columns.reading import Reading
from mse.data.columns.relations import parts_of
from mse.data.columns.species import columns_by_species, species_in_titles
from mse.data.columns.vocabulary import REMAINDERS
from mse.data.files.formats import read_table
from mse.data.files.table import Column, Table, is_missing
from mse.data.layout import FileLayout
from mse.data.records.catches import FileRecords, of_catches, records_of
from mse.data.records.placing import read_areas
from mse.data.records.times import read_times
from mse.data.wording import listed, plain
from mse.errors import InputError, suggest

T = TypeVar("T")

MOST_SPECIES = 200


class SpeciesLayout(FileLayout):
    species_names: list[str] = pydantic.Field(default_factory=list)
    """The species to read. The default is all that a column or the titles show."""
    species_effort: Literal["shared", "targeted"] = "shared"
    """Whether the effort on a species' row is the fleet's whole, or that aimed at the species."""


@dataclasses.dataclass(frozen=True)
class SpeciesTable:
    """The table that one species would have if it were alone."""

    table: Table
    layout: FileLayout
    rowless: frozenset[int] = frozenset()
    """The years that have rows only for other species."""


@contextlib.contextmanager
def naming(species: str) -> Iterator[None]:
    """Say in any refusal which species it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{species}: {error}") from None


def split_by_species(path: Path, layout: SpeciesLayout) -> dict[str, SpeciesTable]:
    """Give each species' own table, or nothing if the file is of one species or has no effort."""
    names = list(dict.fromkeys(map(plain, layout.species_names)))
    check_keys("columns", layout.columns, names)
    check_keys("units", layout.units, names)
    table = read_table(path, layout.sheet, "Choose one with sheet=NAME.")
    reading = Reading(table.copy(), of_catches(layout), [*TIMES, "area", "fleet", "species"])
    has_effort = any(one.quantity == "effort" for one in find_series(reading, names)[0])
    if not (has_effort or names):
        return {}
    column, areas = reading.find("species"), read_areas(reading)
    if column and not column.is_read and column not in reading.ignored:
        pairs = {
            (x, plain(y)) for x, y in zip(areas, column.cells, strict=True) if not is_missing(y)
        }
        if names or len(pairs) > len(dict(pairs)):
            return _rows_by_species(reading, column, areas, layout)
    found = (
        columns_by_species(table, reading.layout, x)
        if (x := names or species_in_titles(reading))
        else {}
    )
    return {name: SpeciesTable(*own) for name, own in found.items()}


def read_species(tables: dict[str, SpeciesTable], keeps_totals: bool) -> dict[str, FileRecords]:
    """Read each species, with only the fleets that catch it.

    Where species differ in a fleet's effort, each has a targeted fleet of its own.
    """
    found = {}
    for name, own in tables.items():
        with naming(name):
            found[name] = records = records_of(own.table, own.layout)
            if not records.effort:
                raise InputError(
                    f"{records.path} has no effort, which is what links the species. Name its "
                    "column with columns.effort=HEADER."
                )
    totals = {name: np.nansum(list(x.catch.values()), 0) for name, x in found.items()}
    for name in () if keeps_totals else totals:
        if parts := parts_of(name, totals):
            raise InputError(
                f"{found[name].path}: the catch of {name} is always the sum of {listed(parts)}. If "
                "it is their total, list the others in species_names. If it is not, set "
                "apparent_totals=keep."
            )
    efforts = collections.defaultdict(list)
    for records in found.values():
        for fleet, effort in records.effort.items():
            efforts[fleet].append(effort)
    targeted = {
        fleet
        for fleet, (first, *others) in efforts.items()
        if not all(np.allclose(first, one, 1e-9, 0, equal_nan=True) for one in others)
    }
    is_caught = np.sum(list(totals.values()), 0).any((1, 2))
    for name, records in found.items():
        with naming(name):
            records = _with_unrecorded(records, tables[name].rowless, is_caught)
            found[name] = _with_own_fleets(name, records, targeted)
    return found


def _rows_by_species(
    reading: Reading, column: Column, areas: list[str], layout: SpeciesLayout
) -> dict[str, SpeciesTable]:
    """Give each species a row wherever any species has one, with no catch if it had none."""
    table, species = reading.table, list(map(plain, column.labels()))
    series, fleet = find_series(reading, ())[0], reading.find("fleet")
    times = read_times(reading, layout.steps_per_year, f"steps_per_year is {layout.steps_per_year}")
    fleets = list(map(fleet_key, fleet.labels())) if fleet else [ALL] * len(areas)
    places: dict[Hashable, list[int]] = collections.defaultdict(list)
    for row, place in enumerate(zip(times.year, times.within, areas, fleets, strict=True)):
        places[place].append(row)
    efforts = [one.column for one in series if one.quantity == "effort"]
    own_columns = {one.column: one.quantity == "catch" for one in series}
    if layout.species_effort == "shared":
        for shared in filter(None, [*efforts, reading.find("fishing_power")]):
            _share(shared, list(places.values()), species)
            own_columns.pop(shared, None)
    else:
        own_columns |= dict.fromkeys(efforts, True)
    # Each row gets a twin, to stand for a species that has none there.
    twins, count = table.copy(), len(species)
    twins.lines *= 2
    for source, twin in zip(table.columns, twins.columns, strict=True):
        twin.cells *= 2
        for rows in places.values() if source in own_columns else ():
            is_zero = own_columns[source] and not all(is_missing(source.cells[x]) for x in rows)
            twin.cells[count + rows[0]] = "0" if is_zero else ""
    twins.columns.pop(table.columns.index(column))
    columns = {key: x for key, x in layout.columns.items() if reading.mapped.get(key) is not column}
    found, alone = {}, layout.model_copy(update={"columns": columns})
    for name in _chosen(layout.species_names, species, twins):
        chosen = [
            [x for x in at if species[x] == name] or [count + at[0]] for at in places.values()
        ]
        years = {year for year, own in zip(times.year, species, strict=True) if own == name}
        own_table = twins.copy([row for rows in chosen for row in rows])
        found[name] = SpeciesTable(own_table, alone, frozenset(times.year) - years)
    return found


def _chosen(wanted: Sequence[str], species: Sequence[str], table: Table) -> list[str]:
    present = sorted(set(species))
    for name in [name for name in wanted if plain(name) not in present]:
        choices = suggest(name, present)
        raise InputError(f"species_names has {name}, but {table.path} has no such row. {choices}")
    names = list(dict.fromkeys(map(plain, wanted))) or [x for x in present if x not in REMAINDERS]
    if len(names) > MOST_SPECIES:
        raise InputError(
            f"{table.path} has {len(names)} species, but at most {MOST_SPECIES} can be read. "
            "List those that are wanted in species_names."
        )
    if others := [name for name in present if name not in names]:
        table.notes.append(f"The rows of {listed(others)} count only for their effort.")
    return names


def _share(column: Column, places: Sequence[list[int]], species: Sequence[str]) -> None:
    """Give all the rows of a place the one value that they have, since it is not to be summed."""
    values = column.amounts(blanks=True)
    for rows in places:
        first, *others = [row for row in rows if not np.isnan(values[row])] or rows[:1]
        for row in [
            x for x in others if values[x] != values[first] and species[x] != species[first]
        ]:
            raise column.refusal(
                row,
                f"but is {column.cells[first]} for {species[first]} on line "
                f"{column.table.lines[first]}, which is of the same time and fleet. Give the "
                "fleet's whole effort on each species' row. If each is the effort that targeted "
                "that species, set species_effort=targeted.",
            )
        for row in rows:
            column.cells[row] = column.cells[first]


def _with_unrecorded(
    records: FileRecords, rowless: frozenset[int], is_caught: np.ndarray
) -> FileRecords:
    """Find the years in which others were caught, and this species has no rows.

    Blank years before its first catch or after its last count as those.
    """
    catch = np.array(list(records.catch.values()))
    if not (has_catch := np.nansum(catch, (0, 2, 3)) > 0).any():
        raise InputError(f"{records.path} has no catch of it. List the others in species_names.")
    is_outside = ~np.maximum.accumulate(has_catch) | ~np.maximum.accumulate(has_catch[::-1])[::-1]
    is_blank = is_outside & np.isnan(catch).any((0, 2, 3))
    absent = is_caught & (is_blank | np.isin(records.years, list(rowless)))
    return dataclasses.replace(records, unrecorded=tuple(np.array(records.years)[absent].tolist()))


def _with_own_fleets(species: str, records: FileRecords, targeted: set[str]) -> FileRecords:
    """Leave out the fleets that never catch it, and give its name to those that target it."""
    catch, effort = {key: x for key, x in records.catch.items() if (x > 0).any()}, records.effort
    if list(catch) == [ALL] and len(effort) == 1:
        catch = dict(zip(effort, catch.values(), strict=True))
    elif list(effort) == [ALL] and catch.keys() != effort.keys():
        catch = {ALL: np.sum(list(catch.values()), 0)}
    elif list(catch) != [ALL]:
        for fleet in catch.keys() - effort.keys():
            raise InputError(f"{records.path} has a catch for {fleet}, but no effort. Give that.")
        effort = {fleet: effort[fleet] for fleet in catch}
    index = {key: x for key, x in records.index.items() if (x > 0).any()}

    def renamed(by_fleet: dict[str, T]) -> dict[str, T]:
        own = {x: species if x == ALL else f"{x}_{species}" for x in targeted & effort.keys()}
        return {own.get(key, key): value for key, value in by_fleet.items()}

    return dataclasses.replace(
        records,
        catch=renamed(catch),
        effort=renamed(effort),
        index=renamed(index),
        index_sd=renamed(records.index_sd),
        stems=renamed({key: records.stems[key] for key in index}),
    )
