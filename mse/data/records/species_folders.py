"""Several species' folders from `mse standardise`, as the tables of one fishery."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mse.data.files.formats import read_table
from mse.data.records.catches import FileRecords, records_of
from mse.data.records.for_fitting import SUMMED_TRIPS
from mse.data.records.shared_trips import with_one_effort
from mse.data.records.species import SpeciesTable, naming
from mse.data.records.summed_table import TripLayout, table_to_fit
from mse.data.wording import listed, plain
from mse.errors import InputError, one_of

_MODELS = "models.csv"
_APART = "If they are from different logbooks, fit each alone and use mse join."
_TARGETED = "If each has the effort that targeted its species, set species_effort=targeted."


def by_folder(
    folders: Sequence[Path], layout: TripLayout, targeted: str = _TARGETED
) -> dict[str, SpeciesTable]:
    """Give each species' summed trips, once it is clear that they are the same trips.

    `targeted` is the remedy if they are not, but are those that targeted each species.
    """
    if layout.trips:
        raise InputError("trips is true, but the folders' trips are summed already. Leave it out.")
    for folder in [x for x in folders if not (x / SUMMED_TRIPS).is_file()]:
        raise InputError(
            f"data lists {folder}, which has no {SUMMED_TRIPS}. List one folder from mse "
            "standardise for each species, or give one table of all the species."
        )
    named = dict(zip(_names(folders), folders, strict=True))
    tables = {}
    for name in [one_of("species_names", x, named) for x in layout.plain_names] or named:
        with naming(name):
            tables[name] = table_to_fit(named[name] / SUMMED_TRIPS, layout)[0]

    def pairs() -> Iterator[tuple[FileRecords, FileRecords]]:
        read = []
        for name, table in tables.items():
            with naming(name):
                read.append(records_of(table.copy(), layout))
        return itertools.combinations(read, 2)

    for pair in pairs():
        _check_pair(*pair)
    if layout.species_effort == "shared" and len(tables) > 1:
        remedy = (
            "Standardise each species from the same rows of one logbook, again if the folders are "
            f"old. A trip that caught none of a species needs a row too. {_APART} {targeted}"
        )
        tables = with_one_effort(tables, remedy)
        for pair in pairs():
            _check_effort(*pair, remedy)
    return {name: SpeciesTable(table, layout) for name, table in tables.items()}


def _names(folders: Sequence[Path]) -> list[str]:
    """Give the species that the folders record, or else the folders' own names."""
    own = [plain(folder.resolve().name) for folder in folders]
    for names in ([_species(x) or name for x, name in zip(folders, own, strict=True)], own):
        if all(names) and len(set(names)) == len(names):
            return names
    raise InputError(
        f"data lists {listed(map(str, folders))}, whose species cannot be told apart. Name each "
        "folder after its species."
    )


def _species(folder: Path) -> str:
    found = read_table(folder / _MODELS).called("species") if (folder / _MODELS).is_file() else []
    return plain(found[0].cells[0]) if found else ""


def _check_pair(one: FileRecords, other: FileRecords) -> None:
    both = f"{one.path.parent} and {other.path.parent}"
    for what in ("years", "steps", "areas", "effort_unit"):
        if getattr(one, what) != getattr(other, what):
            raise InputError(
                f"{both} differ in their {what.replace('_', ' ')}. Standardise each species from "
                f"the same trips, with the same effort, columns and steps_per_year. {_APART}"
            )
    if np.array_equal(*(np.nansum(list(x.catch.values()), 0) for x in (one, other))):
        raise InputError(f"{both} have the same catches. List one folder for each species.")


def _check_effort(one: FileRecords, other: FileRecords, remedy: str) -> None:
    both = f"{one.path.parent} and {other.path.parent}"
    if not one.effort.keys() & other.effort.keys():
        raise InputError(f"{both} have no fleet's effort in common. {_APART}")
    for fleet in sorted(one.effort.keys() & other.effort.keys()):
        ours, theirs = one.effort[fleet], other.effort[fleet]
        for at in np.argwhere(~np.isclose(ours, theirs, 1e-9, 0, equal_nan=True))[:1]:
            raise InputError(
                f"{both} are not of the same trips: the effort is {ours[*at]:g} in "
                f"{one.where(*at)}, but {theirs[*at]:g} in the other. {remedy}"
            )
