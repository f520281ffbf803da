"""Which columns hold catches, efforts, indices and their errors, and for which fleet."""

import dataclasses

from mse.errors import InputError, suggest
from mse.tables.names import ALL, RECORDS, TIMES, Meaning, meaning, our_name
from mse.tables.reading import Reading

_KINDS_OF_INDEX = ("cpue", "index", "survey")
_EXAMPLES = ("catch", "effort", "cpue", "index", "survey", "sd", "cv")


def check_keys(setting: str, keys: list[str]) -> None:
    for key in keys:
        if not our_name(key) and not meaning(key):
            choices = suggest(key, [*TIMES, *RECORDS, *_EXAMPLES])
            raise InputError(f"{setting}.{key} is not a column that is read. {choices}")


def find_headings(reading: Reading) -> dict[int, Meaning]:
    """The meaning of each such column, by position and in the file's order."""
    mapped: dict[int, Meaning] = {}
    for key, column in reading.mapped.items():
        if own := meaning(key):
            if column in mapped:
                title = reading.table.header[column]
                raise InputError(f"columns gives {title} two names. Remove columns.{key}.")
            mapped[column] = own
    found = dict(mapped)
    for column, title in enumerate(reading.table.header):
        if column in reading.mapped.values() or _numbers_the_rows(reading, column):
            continue
        if (own := meaning(title)) and not any(_displaces(one, own) for one in mapped.values()):
            found[column] = own
    found = _attach_errors(reading, _name_plain_indices(dict(sorted(found.items()))))
    _refuse_clashes(reading, found)
    return found


def _displaces(mapped: Meaning, other: Meaning) -> bool:
    """Mapping plain `effort` to one of several effort columns is how the rest are left out."""
    return (mapped.quantity, mapped.stem) == (other.quantity, other.stem) and (
        mapped.key in (ALL, other.key)
    )


def _numbers_the_rows(reading: Reading, column: int) -> bool:
    """Whether this is the `index` that pandas writes."""
    if column or reading.table.header[0].casefold() != "index":
        return False
    cells = reading.table.cells(0)
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def _name_plain_indices(found: dict[int, Meaning]) -> dict[int, Meaning]:
    """Beside a plain `cpue`, a plain `survey` has the key survey."""
    stems = {own.stem for own in found.values() if (own.quantity, own.key) == ("index", ALL)}
    later = sorted(stems, key=_KINDS_OF_INDEX.index)[1:]
    return {
        column: dataclasses.replace(own, key=own.stem)
        if own.key == ALL and own.stem in later
        else own
        for column, own in found.items()
    }


def _attach_errors(reading: Reading, found: dict[int, Meaning]) -> dict[int, Meaning]:
    """An sd or cv takes the key of its index. One that has no index is not ours."""
    indices = [own.key for own in found.values() if own.quantity == "index"]
    kept = {}
    for column, own in found.items():
        if own.quantity not in ("sd", "cv") or own.key in indices:
            kept[column] = own
        elif own.key == ALL and len(indices) == 1:
            kept[column] = dataclasses.replace(own, key=indices[0])
        elif column in reading.mapped.values():
            raise InputError(
                f"columns makes {reading.table.header[column]} the {own.quantity} of the index "
                f"{own.key}, but {reading.path} has no such index. {suggest(own.key, indices)}"
            )
    return kept


def _refuse_clashes(reading: Reading, found: dict[int, Meaning]) -> None:
    titles: dict[tuple[str, str], str] = {}
    for column, own in found.items():
        name, title = (own.quantity.replace("cv", "sd"), own.key), reading.table.header[column]
        if name in titles:
            raise InputError(
                f"{reading.path} has two columns for the same {name[0]}: {titles[name]} and "
                f"{title}. Remove one, or give each its own name, as in {own.quantity}_NAME."
            )
        titles[name] = title
