"""A wide table of several species, in which a column's title names the one that it is of."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

from mse.data.columns.headings import find_series
from mse.data.columns.names import IGNORE, meaning
from mse.data.columns.reading import Reading, columns_called
from mse.data.columns.vocabulary import FATES, REMAINDERS, SPECIES
from mse.data.files.table import Column, Table
from mse.data.layout import FileLayout
from mse.data.units import spellings, split_brackets
from mse.data.wording import listed
from mse.errors import InputError


def species_in_titles(reading: Reading) -> list[str]:
    """List the species that the columns of catch are named for, unless that is in any doubt."""
    series = find_series(reading, ())[0]
    fleets = {x.key for x in series if x.quantity == "effort" and not SPECIES.within(x.key)}
    words = {word for fleet in fleets for word in fleet.split("_")}
    catches = [x for x in series if x.quantity == "catch" and x.suffix]
    catches = [x for x in catches if (x.column.numbers(True, []) > 0).any()]
    if all(x.column.is_mapped for x in catches):
        return []
    found = (
        "_".join(word for word in x.suffix.split("_") if word not in words and word not in FATES)
        for x in catches
    )
    names = [name for name in sorted(set(found)) if name and name not in REMAINDERS]
    known = list(filter(None, map(SPECIES.within, names)))
    are_apart = not any(one <= other for one, other in itertools.permutations(known, 2))
    return names if known[1:] and are_apart else []


def columns_by_species(
    table: Table, layout: FileLayout, names: Sequence[str]
) -> dict[str, tuple[Table, FileLayout]]:
    """Give each species the table and the layout that it would have if it were alone."""
    whole = Reading(table.copy(), layout, [])
    given = {column.title: key for key, column in whole.mapped.items()}
    titles = {column: given.get(column.title, column.title) for column in table.columns}
    owners = {column: split_title(title, names) for column, title in titles.items()}
    for column, (owner, _) in owners.items():
        if not owner and column.title in given:
            owners[column] = split_title(column.title, names)[0], titles[column]
    kinds = {x: own and own.quantity for x, (_, rest) in owners.items() for own in [meaning(rest)]}
    shared = [column for column, (owner, _) in owners.items() if not owner]
    has_own = {kinds[column] for column in owners if column not in shared}
    # Whatever else there is of catch or of an index is a total, or is of another species.
    aside = [x for x in shared if kinds[x] and (kinds[x] != "effort" or "effort" in has_own)]
    if aside:
        left_out = listed((column.title for column in aside), 30)
        table.notes.append(
            f"These columns are of none of the species, and are ignored: {left_out}."
        )
    found = {}
    for name in names:
        own = {column: rest for column, (owner, rest) in owners.items() if owner == name}
        if "catch" not in map(kinds.get, own):
            raise InputError(
                f"species_names has {name}, but {table.path} has no column catch_{name} or "
                f"species. Its columns are {listed(table.titles, 30)}. Name one with "
                f"columns.catch_{name}=HEADER."
            )
        kept = [x for x in table.columns if x in own or (x in shared and x not in aside)]
        alone = dataclasses.replace(table, columns=kept).copy()
        for column, copy in zip(kept, alone.columns, strict=True):
            copy.alias = own.get(column, "")
        found[name] = alone, _layout_of(name, names, alone, layout, whole.ignored)
    return found


def split_title(title: str, names: Sequence[str]) -> tuple[str, str]:
    """Find the species that a title or a key names, and the title without it.

    A species' name alone is that of its catch.
    """
    brackets = "".join(f" ({text})" for text in split_brackets(title)[1])
    for name, text in itertools.product(sorted(names, key=len, reverse=True), spellings(title)):
        if (rest := re.sub(rf"(^|_){re.escape(name)}(?=_|$)", "", text, count=1)) != text:
            return name, (rest.strip("_") or "catch") + brackets
    return "", title


def _layout_of(
    name: str, names: Sequence[str], table: Table, layout: FileLayout, ignored: list[Column]
) -> FileLayout:
    """Keep the settings that concern one species' table, and take its name out of their keys."""

    def own(given: dict[str, str]) -> dict[str, str]:
        split = {key: split_title(key, names) for key in given}
        general = {key: given[key] for key, (owner, _) in split.items() if not owner}
        return general | {rest: given[key] for key, (owner, rest) in split.items() if owner == name}

    columns = {key: x for key, x in own(layout.columns).items() if columns_called(table, x)}
    if titles := [column.title for column in ignored if column.title in table.titles]:
        columns[IGNORE] = ",".join(titles)
    return layout.model_copy(update={"columns": columns, "units": own(layout.units)})
