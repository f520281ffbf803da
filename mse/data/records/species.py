"""The records of each species in a table that has several, under the fleets' shared effort."""

import collections
import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Literal, TypeVar

import numpy as np
import pydantic

from mse.data.coded import Coded, first_of_each, first_rows, keyed, ordered
from mse.data.columns.headings import find_series
from mse.data.columns.names import ALL, LOGBOOK_INDEX, TIMES
from mse.data.columns.reading import Reading, mixed_names
from mse.data.columns.relations import apparent_totals
from mse.data.columns.species import columns_by_species, species_in_titles
from mse.data.columns.vocabulary import REMAINDERS
from mse.data.files.cells import Cells
from mse.data.files.table import Column, Table, is_missing
from mse.data.layout import FileLayout
from mse.data.records.catches import FileRecords, of_catches, records_of
from mse.data.records.placing import read_areas, read_fleets
from mse.data.records.times import read_times
from mse.data.wording import listed, plain
from mse.errors import InputError, suggest

T = TypeVar("T")

MOST_SPECIES = 200


class SpeciesLayout(FileLayout):
    """How to read a table of several species."""

    species_names: list[str] = pydantic.Field(default_factory=list)
    """Which species to fit, as in `species_names=[cod,plaice]`. It also says which words in the
    headers are species. The default is all that a column or the headers show, up to 200.
    """
    species_effort: Literal["shared", "targeted"] = "shared"
    """Whether a row's effort is the fleet's whole effort, or that aimed at the row's species. With
    `targeted`, each species gets a fleet of its own, which catches no other.
    """

    @property
    def plain_names(self) -> list[str]:
        return list(dict.fromkeys(map(plain, self.species_names)))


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


def by_species(table: Table, layout: SpeciesLayout) -> dict[str, SpeciesTable]:
    """Give each species' own table, or nothing if it is of one species or has no effort."""
    names = layout.plain_names
    reading = Reading(table.copy(), of_catches(layout), [*TIMES, "area", "fleet", "species"])
    has_effort = any(one.quantity == "effort" for one in find_series(reading, names)[0])
    if not (has_effort or names):
        return {}
    column, areas = reading.find("species"), read_areas(reading)
    is_free = column and not column.is_read and column not in reading.ignored
    if column and is_free and (names or mixed_names(column, areas)):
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
            found[name] = records = records_of(own.table, own.layout, LOGBOOK_INDEX)
            if not records.effort:
                raise InputError(
                    f"{records.path} has no effort, which is what links the species. Name its "
                    "column with columns.effort=HEADER."
                )
    totals = {name: np.nansum(list(x.catch.values()), 0) for name, x in found.items()}
    for name, parts in () if keeps_totals else apparent_totals(totals):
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
    reading: Reading, column: Column, areas: Coded[str], layout: SpeciesLayout
) -> dict[str, SpeciesTable]:
    """Give each species a row wherever any species has one, with no catch if it had none."""
    table, species = reading.table, column.labels().map(plain)
    series = find_series(reading, ())[0]
    times = read_times(reading, layout.steps_per_year, f"steps_per_year is {layout.steps_per_year}")
    heads = first_rows(keyed(*times.keys, areas.codes, read_fleets(reading).codes))
    is_head = heads == np.arange(len(heads))
    # The places are numbered in order of their first rows, which are the heads.
    place, heads = (np.cumsum(is_head) - 1).take(heads), np.flatnonzero(is_head)
    efforts = [one.column for one in series if one.quantity == "effort"]
    own_columns = {one.column: one.quantity == "catch" for one in series}
    if layout.species_effort == "shared":
        for shared in filter(None, [*efforts, reading.find("fishing_power")]):
            shared.cells = shared.cells.take(first_values(shared, place, heads, species))
            own_columns.pop(shared, None)
    else:
        own_columns |= dict.fromkeys(efforts, True)
    # A species with no row in a place gets the head's, with a blank or a zero in its own columns.
    whole, stand_ins = table.copy(), {}
    for at, (source, copy) in enumerate(zip(table.columns, whole.columns, strict=True)):
        if source in own_columns:
            copy.cells, is_zero = copy.cells + Cells.of(["", "0"]), np.zeros(len(heads), bool)
            is_zero[place[~copy.cells.forms.where(is_missing)[:-2]]] = own_columns[source]
            stand_ins[at] = len(place) + is_zero
    columns = {key: x for key, x in layout.columns.items() if reading.mapped.get(key) is not column}
    found, alone = {}, layout.model_copy(update={"columns": columns})
    groups, years = species.groups(), _years(times.year)
    for name in _chosen(layout.species_names, species.values, whole):
        is_absent = np.ones(len(heads), bool)
        is_absent[place[groups[name]]] = False
        rows = np.concatenate([groups[name], heads[is_absent]])
        order = ordered(place[rows])
        own = whole.copy(rows.take(order))
        for at, stand_in in stand_ins.items():
            chosen = np.concatenate([groups[name], stand_in[is_absent]])
            own.columns[at].cells = whole.columns[at].cells.take(chosen[order])
        own.columns.pop(table.columns.index(column))
        found[name] = SpeciesTable(own, alone, years - _years(times.year[groups[name]]))
    return found


def _years(by_row: np.ndarray) -> frozenset[int]:
    return frozenset(np.flatnonzero(np.bincount(by_row)).tolist())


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


def first_values(
    column: Column, place: np.ndarray, heads: np.ndarray, species: Coded[str]
) -> np.ndarray:
    """Find for each row the first with a value in its place, where all species must agree."""
    values = column.amounts(blanks=True)
    firsts, is_given = heads.copy(), ~np.isnan(values)
    given = np.flatnonzero(is_given & ~is_given[heads].take(place))
    first_given = given[first_of_each(place[given])]
    firsts[place[first_given]] = first_given
    firsts = firsts.take(place)
    differs = np.flatnonzero((values != values.take(firsts)) & is_given)
    if len(differs := differs[species.codes[differs] != species.codes[firsts[differs]]]):
        first = firsts[row := differs[place[differs].argmin()]]
        raise column.refusal(
            row,
            f"but is {column.cells[first]} for {species[first]} on line "
            f"{column.table.lines[first]}, which is of the same time and fleet. Give the "
            "fleet's whole effort on each species' row. If each is the effort that targeted "
            "that species, set species_effort=targeted.",
        )
    return firsts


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
