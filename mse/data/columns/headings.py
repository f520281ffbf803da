"""Which columns hold catches, efforts, indices and their errors, and for which fleet."""

import dataclasses
import re
from collections.abc import Collection

from mse.data.columns.names import (
    ALL,
    ERRORS,
    IGNORE,
    RECORDS,
    TIMES,
    Meaning,
    literal_meaning,
    meaning,
    our_name,
    spellings,
)
from mse.data.columns.reading import Reading
from mse.data.columns.vocabulary import LOWER, UPPER, Qualifier, describes_sampling, qualifier
from mse.data.wording import plain, setting
from mse.errors import InputError, suggest

Headings = dict[int, Meaning]
"""By the column's position, and in the file's order."""
Bounds = dict[int, tuple[Qualifier, Meaning]]
"""Columns that are named as bounds of a catch or effort, and what each would bound."""

_KINDS_OF_INDEX = ("cpue", "index", "survey")
_EXAMPLES = ("catch", "effort", "cpue", "index", "survey", *ERRORS)
_AXES = ("species", "area")


def check_keys(name: str, keys: list[str], names: Collection[str] = ()) -> None:
    """`name` is that of the setting, and `names` are a fishery's own."""
    for key in keys:
        own = _meaning(key, names)
        is_read = own is not None and not (_qualified(own, ()) and not _is_named(own, names))
        if not (is_read or our_name(key) or (name, key) == ("columns", IGNORE)):
            choices = suggest(key, [*TIMES, *RECORDS, *_EXAMPLES, IGNORE])
            raise InputError(f"{name}.{key} is not a column that is read. {choices}")


def find_headings(reading: Reading, names: Collection[str]) -> tuple[Headings, Bounds]:
    """`names` are those of a fishery's species, fleets, areas and surveys, if they are known."""
    mapped: Headings = {}
    for key, column in reading.mapped.items():
        if own := _meaning(key, names):
            if column in mapped:
                title = reading.table.header[column]
                raise InputError(f"columns gives {title} two names. Remove columns.{key}.")
            mapped[column] = own
    found: Headings = {}
    named = set(mapped)
    for column, title in enumerate(reading.table.header):
        if reading.is_spoken_for(column) or _numbers_the_rows(reading, column):
            continue
        is_place = _is_south_east(title, reading.table.header)
        if own := literal_meaning(title) if is_place else _meaning(title, names):
            found[column] = own
            named |= {column} if is_place or _is_named(own, names) else set()
    found, bounds = _set_aside(reading, mapped | found, named)
    for column, own in list(found.items()):
        if column not in mapped and any(_displaces(one, own) for one in mapped.values()):
            del found[column]
    found = _attach_errors(reading, _name_plain_indices(dict(sorted(found.items()))))
    _refuse_clashes(reading, found)
    return found, bounds


def _meaning(title: str, names: Collection[str]) -> Meaning | None:
    literal = literal_meaning(title)
    return literal if literal and _is_named(literal, names) else meaning(title)


def _is_named(own: Meaning, names: Collection[str]) -> bool:
    """Whether its key is made of a fishery's own names, which may be any words at all."""
    known = "|".join(re.escape(plain(name)) for name in names)
    return bool(names and re.fullmatch(rf"(({'|'.join(_AXES)})_)?({known})(_({known}))*", own.key))


def _is_south_east(title: str, header: list[str]) -> bool:
    """Beside `survey_ne`, `survey_se` is no standard error."""
    name = plain(title)
    others = {re.sub(r"(?<=_)se(?=_|$)", point, name) for point in ("ne", "nw", "sw")} - {name}
    return any(plain(other) in others for other in header)


def _qualified(own: Meaning, others: Collection[str]) -> tuple[Qualifier, str] | None:
    words = own.key.split("_")
    if own.quantity in ERRORS or own.key == ALL or (words[0] in _AXES and words[1:]):
        return None
    return qualifier(words, others)


def _set_aside(reading: Reading, found: Headings, named: set[int]) -> tuple[Headings, Bounds]:
    """Leave out the columns that are only about a series, such as its bounds or running total."""
    kept: Headings = {}
    bounds: Bounds = {}
    indices = {column for column, own in found.items() if own.quantity == "index"}
    suffixes = {i: spellings(reading.table.header[i])[1].partition("_")[2] for i in indices}
    sampling = {column for column in indices if describes_sampling(suffixes[column])}
    for column, own in found.items():
        others = {x.key for i, x in found.items() if i != column and x.quantity == own.quantity}
        if column in named:
            kept[column] = own
        elif column in sampling and indices - sampling:
            reading.set_aside(column, "a description of the sampling")
        elif error := _error_within(own, others):
            kept[column] = error
        elif (qualified := _qualified(own, others) or _qualified_unit(own, others)) is None:
            kept[column] = own
        elif qualified[0] in (LOWER, UPPER) and own.quantity != "index" and not others:
            kept[column] = own  # With no other to read, the high or low case is what was meant.
        else:
            kind, subject = qualified[0], qualified[1] or ALL
            reading.set_aside(column, kind.description)
            if kind in (LOWER, UPPER) and own.quantity != "index" and not {subject, ALL} & others:
                bounds[column] = kind, dataclasses.replace(own, key=subject)
    return kept, bounds


def _error_within(own: Meaning, others: set[str]) -> Meaning | None:
    """Beside `cpue_trawl`, `cpue_se_trawl` is its error."""
    error = meaning(own.key) if own.quantity == "index" else None
    if error and error.quantity in ERRORS and error.key in others:
        return dataclasses.replace(error, stem=own.stem)
    return None


def _qualified_unit(own: Meaning, others: set[str]) -> tuple[Qualifier, str] | None:
    """`cpue_n` is a catch rate in numbers, unless there is a `cpue` whose records it counts."""
    if own.key not in others or not own.units or own.quantity in ERRORS:
        return None
    *start, last = own.units[0].split("_")
    if last == "min" or "per" in start[-1:]:
        return None
    found = qualifier([last], others if own.units[0] == "n" else ())
    return found and (found[0], own.key)


def _displaces(mapped: Meaning, other: Meaning) -> bool:
    """Mapping plain `effort` to one of several effort columns is how the rest are left out."""
    return (mapped.quantity, mapped.stem) == (other.quantity, other.stem) and (
        mapped.key in (ALL, other.key)
    )


def _numbers_the_rows(reading: Reading, column: int) -> bool:
    """Whether this is the `index` that pandas writes."""
    header = reading.table.header
    if any(header[:column]) or header[column].casefold() != "index":
        return False
    cells = reading.table.cells(column)
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def _name_plain_indices(found: Headings) -> Headings:
    """Beside a plain `cpue`, a plain `survey` has the key survey."""
    stems = {own.stem for own in found.values() if (own.quantity, own.key) == ("index", ALL)}
    later = sorted(stems, key=_KINDS_OF_INDEX.index)[1:]
    return {
        column: dataclasses.replace(own, key=own.stem)
        if own.key == ALL and own.stem in later
        else own
        for column, own in found.items()
    }


def _attach_errors(reading: Reading, found: Headings) -> Headings:
    """An error takes the key of its index. One that has no index is not ours."""
    indices = {column: own for column, own in found.items() if own.quantity == "index"}
    errors: dict[int, tuple[int, Meaning]] = {}
    for column, own in found.items():
        if own.quantity not in ERRORS:
            continue
        title, is_mapped = reading.table.header[column], column in reading.mapped.values()
        if index := _index_of(reading, own, indices):
            is_plain = {"sd", "cv"} & set(spellings(title)[1].split("_"))
            rank = 0 if is_mapped else 1 if is_plain else 2 + column
            errors[column] = rank, dataclasses.replace(own, key=index.key, stem=index.stem)
        elif is_mapped:
            choices = suggest(own.key, [index.key for index in indices.values()])
            raise InputError(
                f"columns makes {title} the {own.quantity} of the index {own.key}, but "
                f"{reading.path} has no such index. {choices}"
            )
    # A table often gives one error in two forms, such as an se and a cv.
    kept = {column: own for column, own in found.items() if own.quantity not in ERRORS}
    for column, (rank, own) in errors.items():
        if rank == min(other for other, one in errors.values() if one.key == own.key):
            kept[column] = own
    return dict(sorted(kept.items()))


def _index_of(reading: Reading, error: Meaning, indices: Headings) -> Meaning | None:
    for column, index in indices.items():
        is_mapped = column in reading.mapped.values()
        titled = meaning(reading.table.header[column]) or index
        if {error.stem, index.stem} == {"cpue", "survey"} and not is_mapped:
            continue
        if error.key == index.key or (error.key == titled.key != ALL):
            return index
        if error.key == ALL and len(indices) == 1:
            return index
    return None


def _refuse_clashes(reading: Reading, found: Headings) -> None:
    first: dict[tuple[str, str], int] = {}
    for column, own in found.items():
        if (other := first.setdefault((own.series, own.key), column)) == column:
            continue
        one, two = reading.table.header[other], reading.table.header[column]
        remedy = "Remove one, or give each its own name."
        free = [i for i in (column, other) if i not in reading.mapped.values()]
        if one != two and free:
            spare = max(free, key=lambda i: len(reading.table.header[i]))
            remedy = f"Leave one out, as with {reading.ignoring([spare])}."
            if own.quantity not in ERRORS:
                naming = setting(f"columns.{own.stem}_extra", reading.table.header[spare])
                remedy += f" If both count, give one a name of its own, as with {naming}."
        raise InputError(
            f"{reading.path} has two columns for the same {own.series}: {one} and {two}. {remedy}"
        )
