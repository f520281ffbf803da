"""Which columns hold catches, efforts, indices and their errors, and for which fleet."""

import dataclasses
import re
from collections.abc import Collection

import numpy as np

from mse.data.columns import vocabulary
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
)
from mse.data.columns.reading import Reading
from mse.data.columns.vocabulary import LOWER, UPPER, Qualifier, qualifier
from mse.data.files.table import Column
from mse.data.units import spellings
from mse.data.wording import plain, setting
from mse.errors import InputError, suggest

_KINDS_OF_INDEX = ("cpue", "index", "survey")
_AXES = ("species", "area")


@dataclasses.dataclass(eq=False, kw_only=True)
class Series(Meaning):
    """A column of catches, efforts, indices or errors, or one fleet's rows of such a column."""

    column: Column
    values: np.ndarray = dataclasses.field(default_factory=lambda: np.empty(0))
    """One for each of its `rows`, once they are read."""
    rows: np.ndarray = dataclasses.field(default_factory=lambda: np.empty(0, int))
    """Its rows of the table. A fleet's are in order of area and time."""
    is_converted: bool = False
    """Whether it is a catch that the file has in another unit than tonnes."""

    @property
    def title(self) -> str:
        return self.column.title


def check_keys(name: str, keys: Collection[str], names: Collection[str]) -> None:
    """Check the keys of the setting `name`. `names` are a fishery's own."""
    for key in keys:
        own = _meaning(key, names)
        is_read = own is not None and not (_qualified(own, ()) and not _is_named(own, names))
        if not (is_read or our_name(key) or (name, key) == ("columns", IGNORE)):
            known = [*TIMES, *RECORDS, "catch", "effort", *_KINDS_OF_INDEX, *ERRORS, IGNORE]
            raise InputError(f"{name}.{key} is not a column that is read. {suggest(key, known)}")


def find_series(
    reading: Reading, names: Collection[str]
) -> tuple[list[Series], dict[Series, Qualifier]]:
    """Find the series, and the columns that are named as bounds of a catch or an effort.

    `names` are those of a fishery's species, fleets, areas and surveys, if they are known.
    """
    meanings: dict[Column, Meaning] = {}
    for key, column in reading.mapped.items():
        if (own := _meaning(key, names)) and meanings.setdefault(column, own) is not own:
            raise InputError(f"columns gives {column.title} two names. Remove columns.{key}.")
    mapped, named = list(meanings.values()), set(meanings)
    for column in reading.free:
        is_place = _is_south_east(column)
        title = column.alias or column.title
        own = literal_meaning(title) if is_place else _meaning(title, names)
        if own and not _numbers_the_rows(column):
            meanings[column] = own
            named |= {column} if is_place or _is_named(own, names) else set()
    found = [Series(**vars(meanings[x]), column=x) for x in reading.table.columns if x in meanings]
    found, bounds = _set_aside(reading, found, named)
    found = [x for x in found if x.column.is_mapped or not any(_displaces(m, x) for m in mapped)]
    # Beside a plain `cpue`, a plain `survey` has the key survey.
    stems = {one.stem for one in found if (one.quantity, one.key) == ("index", ALL)}
    for one in found:
        if one.key == ALL and one.stem in sorted(stems, key=_KINDS_OF_INDEX.index)[1:]:
            one.key = one.stem
    found = _attach_errors(reading, found)
    _refuse_clashes(reading, found)
    return found, bounds


def _meaning(title: str, names: Collection[str]) -> Meaning | None:
    literal = literal_meaning(title)
    return literal if literal and _is_named(literal, names) else meaning(title)


def _is_named(own: Meaning, names: Collection[str]) -> bool:
    """Say whether its key is made of a fishery's own names, which may be any words at all."""
    known = "|".join(re.escape(plain(name)) for name in names)
    return bool(names and re.fullmatch(rf"(({'|'.join(_AXES)})_)?({known})(_({known}))*", own.key))


def _is_south_east(column: Column) -> bool:
    """Beside `survey_ne`, `survey_se` is no standard error."""
    name = plain(column.title)
    others = {re.sub(r"(?<=_)se(?=_|$)", point, name) for point in ("ne", "nw", "sw")} - {name}
    return any(plain(other) in others for other in column.table.titles)


def _numbers_the_rows(column: Column) -> bool:
    """Say whether this is the `index` that pandas writes."""
    is_first = column is next(x for x in column.table.columns if x.title)
    if not is_first or column.title.casefold() != "index":
        return False
    cells = column.cells
    return all(map(str.isdecimal, cells.forms.values)) and len(cells.distinct.values) == len(cells)


def _displaces(mapped: Meaning, other: Meaning) -> bool:
    """Mapping plain `effort` to one of several effort columns is how the rest are left out."""
    is_alike = (mapped.quantity, mapped.stem) == (other.quantity, other.stem)
    return is_alike and mapped.key in (ALL, other.key)


def _set_aside(
    reading: Reading, found: list[Series], named: set[Column]
) -> tuple[list[Series], dict[Series, Qualifier]]:
    """Leave out the columns that are only about a series, such as its bounds or running total."""
    kept, bounds = [], {}
    indices = {one for one in found if one.quantity == "index"}
    sampling = {
        x for x in indices if spellings(x.title)[1].partition("_")[2] in vocabulary.SAMPLING
    }
    for one in found:
        others = {x.key for x in found if x is not one and x.quantity == one.quantity}
        inner = meaning(one.key) if one in indices else None
        qualified = _qualified(one, others) or _qualified_unit(one, others)
        is_bound = qualified and qualified[0] in (LOWER, UPPER) and one not in indices
        if one.column in named:
            kept.append(one)
        elif one in sampling and indices - sampling:
            reading.aside[one.column] = "a description of the sampling"
        elif inner and inner.is_error and inner.key in others:
            # Beside `cpue_trawl`, `cpue_se_trawl` is its error.
            kept.append(Series(inner.quantity, one.stem, inner.key, inner.units, column=one.column))
        elif qualified is None or (is_bound and not others):
            kept.append(one)  # With no other to read, the high or low case is what was meant.
        else:
            kind, subject = qualified[0], qualified[1] or ALL
            reading.aside[one.column] = kind.description
            if is_bound and not {subject, ALL} & others:
                bounds[dataclasses.replace(one, key=subject)] = kind
    return kept, bounds


def _qualified(own: Meaning, others: Collection[str]) -> tuple[Qualifier, str] | None:
    words = own.key.split("_")
    if own.is_error or own.key == ALL or (words[0] in _AXES and words[1:]):
        return None
    return qualifier(words, others)


def _qualified_unit(own: Meaning, others: set[str]) -> tuple[Qualifier, str] | None:
    """`cpue_n` is a catch rate in numbers, unless there is a `cpue` whose records it counts."""
    if own.key not in others or not own.units or own.is_error:
        return None
    *start, last = own.units[0].split("_")
    if last == "min" or "per" in start[-1:]:
        return None
    found = qualifier([last], others if own.units[0] == "n" else ())
    return found and (found[0], own.key)


def _attach_errors(reading: Reading, found: list[Series]) -> list[Series]:
    """Give each error the key of its index. One that has no index is not ours."""
    indices, ranks = [one for one in found if one.quantity == "index"], {}
    for place, error in enumerate(one for one in found if one.is_error):
        if index := next((x for x in indices if _is_error_of(error, x, len(indices) == 1)), None):
            is_plain = {"sd", "cv"} & set(spellings(error.title)[1].split("_"))
            ranks[error] = 0 if error.column.is_mapped else 1 if is_plain else 2 + place
            error.key, error.stem = index.key, index.stem
        elif error.column.is_mapped:
            raise InputError(
                f"columns makes {error.title} the {error.quantity} of the index {error.key}, but "
                f"{reading.path} has no such index. {suggest(error.key, [x.key for x in indices])}"
            )
    # A table often gives one error in two forms, such as an se and a cv.
    best = [x for x in ranks if ranks[x] == min(ranks[one] for one in ranks if one.key == x.key)]
    return [one for one in found if not one.is_error or one in best]


def _is_error_of(error: Series, index: Series, is_only_index: bool) -> bool:
    if {error.stem, index.stem} == {"cpue", "survey"} and not index.column.is_mapped:
        return False
    titled = meaning(index.title) or index
    return error.key == index.key or (
        is_only_index if error.key == ALL else error.key == titled.key
    )


def _refuse_clashes(reading: Reading, found: list[Series]) -> None:
    first: dict[tuple[str, str], Series] = {}
    for one in found:
        if (other := first.setdefault((one.read_as, one.key), one)) is one:
            continue
        remedy = "Remove one, or give each its own name."
        free = [x.column for x in (one, other) if not x.column.is_mapped]
        if one.title != other.title and free:
            spare = max(free, key=lambda column: len(column.title))
            remedy = f"Leave one out, as with {reading.ignoring(spare)}."
            if not one.is_error:
                naming = setting(f"columns.{one.stem}_extra", spare.title)
                remedy += f" If both count, give one a name of its own, as with {naming}."
        raise InputError(
            f"{reading.path} has two columns for the same {one.read_as}: {other.title} and "
            f"{one.title}. {remedy}"
        )
