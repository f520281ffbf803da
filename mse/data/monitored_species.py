"""What `mse fit` reads species by species, as the one file of real data that advice is given on."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from mse.data.columns.names import ALL, LOGBOOK_INDEX, literal_meaning
from mse.data.layout import FileLayout
from mse.data.records.catches import FileRecords
from mse.data.records.species import SpeciesTable, by_species
from mse.data.records.species_folders import by_folder
from mse.data.records.summed_table import TripLayout, table_to_fit
from mse.data.wording import listed, plain
from mse.errors import InputError

_TARGETED = (
    "If each has the effort that targeted its species, give one table with each fleet's effort "
    "and catch."
)


def column_key(*words: str) -> str:
    """The key under which `read_records` has the column of that name."""
    found = literal_meaning("_".join(filter(None, words)))
    return found.key if found else plain(words[-1])


def species_tables(
    paths: Sequence[Path], layout: FileLayout, species: Sequence[str]
) -> list[SpeciesTable]:
    """Read standardised folders, or sum a logbook, into a table for each of these species."""
    names = list(map(plain, species))
    own = TripLayout(**{key: x for key, x in layout if key in TripLayout.model_fields})
    if paths[1:]:
        tables = by_folder(paths, own, _TARGETED)
        if sorted(tables) != sorted(names):
            raise InputError(
                f"data lists folders of {listed(tables)}, but the fishery has "
                f"{listed(species)}. List one folder for each, as for its fit."
            )
    elif names[1:]:
        tables = by_species(
            *table_to_fit(paths[0], own.model_copy(update={"species_names": names}))
        )
    else:
        return [SpeciesTable(*table_to_fit(paths[0], own))]
    return [tables[name] for name in names]


def joined(species: Mapping[str, FileRecords], power: np.ndarray) -> FileRecords:
    """Give the records of one table with a catch of each species, at their mean fishing `power`."""
    catch, effort, yearly = (dict[str, np.ndarray]() for _ in range(3))
    for name, own in species.items():
        for key in own.index:
            raise InputError(
                f"{own.path} has an index ({key}) beside the trips of {name}. Leave it out with "
                "columns.ignore=HEADER, or give one table of all the species and their indices."
            )
        for key, values in [x for x in own.yearly.items() if x[0] not in LOGBOOK_INDEX]:
            if not np.array_equal(yearly.setdefault(key, values), values, equal_nan=True):
                raise InputError(f"{own.path} and another folder differ in {key}. Keep one.")
        stem = column_key("catch", name)
        catch |= {stem if x == ALL else f"{x}_{stem}": values for x, values in own.catch.items()}
        effort |= own.effort
    has_power = any(own.fishing_power is not None for own in species.values())
    return dataclasses.replace(
        next(iter(species.values())),
        catch=catch,
        effort=effort,
        yearly=yearly,
        fishing_power=power if has_power else None,
        notes=tuple(dict.fromkeys(note for own in species.values() for note in own.notes)),
    )
