"""Refusing `defaults` in which one fishery's values would silently stand for another's."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from mse.config.merging import Place, dotted, leaves
from mse.config.paths import own_folder
from mse.config.size_limits import Config, Plain
from mse.errors import InputError

_WHOLE = {"steps_per_year", "species", "history"}
"""A file that has these describes a fishery, where others only change one."""
_SHARED_BY_SPECIES = ("history", "steps_per_year", "year_starts", "areas", "effort_unit")
_COLUMN = re.compile(r"\s*column\((.*)\)\s*", re.DOTALL)


@dataclasses.dataclass
class Layer:
    """What one file lays over those before it."""

    path: Path
    content: Config
    bases: set[Path] = dataclasses.field(default_factory=set)
    """The files that it extends, directly or through others."""


def check_joins(path: Path, layers: Sequence[Layer], config: Config) -> None:
    """Check the `layers` of the file `path`, which merge into `config`."""
    for (_, first), (position, second) in itertools.combinations(enumerate(layers), 2):
        later = layers[position + 1 :]
        related = first.path in {second.path, *second.bases} or second.path in first.bases
        joined = not related and all(x.content.keys() >= _WHOLE for x in (first, second))
        problem = (
            (joined and _shared_species(first, second, config))
            or _shared_draws(first, second, later, config)
            or (joined and _shared_past(first, second, later))
        )
        if problem:
            raise InputError(f"{path} joins {first.path} and {second.path}, {problem}")


def _shared_species(first: Layer, second: Layer, config: Config) -> str | None:
    one, other, kept = (_mapping(x.get("species")) for x in (first.content, second.content, config))
    for name in one:
        alike = one[name] == other.get(name) and _table(first) == _table(second)
        if one[name] and other.get(name) and kept.get(name) and not alike:
            return (
                f"which both have a species called {name}, so one would replace the other. "
                "Put them under shared fleets with mse join, or describe both species in one "
                "file, by two names."
            )
    return None


def _shared_draws(
    first: Layer, second: Layer, later: Sequence[Layer], config: Config
) -> str | None:
    """A file may give its base another table, but not read that table's columns as its own too."""
    tables = _table(first), _table(second)
    if None in tables or tables[0] == tables[1]:
        return None
    theirs, kept = _columns(second.content), _columns(config)
    # A later file may name a new table, and other columns of it for the second fishery.
    if any(map(_table, later)) and all(kept.get(key) != x for key, x in theirs.items()):
        return None
    again = {key for layer in (second, *later) for key in _columns(layer.content)}
    for key, name in _columns(first.content).items():
        if kept.get(key) == name and key not in again and name in theirs.values():
            return (
                "which each have their own table of draws, but a fishery has only one: "
                f"{dotted(key)} would take the other's column {name}. Join them with mse join, "
                "or put all the draws in one table, with columns of different names."
            )
    return None


def _shared_past(first: Layer, second: Layer, later: Sequence[Layer]) -> str | None:
    one, other = (dict(_shared_settings(layer)) for layer in (first, second))
    settled = {key for layer in later for key, _ in _shared_settings(layer)}
    for key in one:
        differ = key in other and one[key] != other[key]
        if differ and key not in settled and not _are_by_other_names(one[key], other[key]):
            return (
                f"which differ in {key}, so the second's would be used for the species of both. "
                f"Join them with mse join, or give the {key} of the joint one."
            )
    return None


def _are_by_other_names(one: Plain, other: Plain) -> bool:
    """Mappings by species or by fleet merge without loss."""
    if not (isinstance(one, dict) and isinstance(other, dict)):
        return False
    return all(one[name] == other[name] for name in one.keys() & other.keys())


def _shared_settings(layer: Layer) -> Iterator[tuple[str, Plain]]:
    for key in _SHARED_BY_SPECIES:
        if isinstance(value := layer.content.get(key), dict):
            yield from ((f"{key}.{name}", member) for name, member in value.items())
        elif key in layer.content:
            yield key, value


def _table(layer: Layer) -> Path | None:
    if not isinstance(name := layer.content.get("draws"), str):
        return None
    return Path(*own_folder(name), Path(name).expanduser()).resolve()


def _columns(config: Config) -> dict[Place, str]:
    """Find each value that is read from the table of draws, and the name of its column."""
    calls = {key: _COLUMN.fullmatch(x) for key, x in leaves(config) if isinstance(x, str)}
    return {key: call[1].strip(" '\"") for key, call in calls.items() if call}


def _mapping(node: Plain) -> dict[str, Plain]:
    return node if isinstance(node, dict) else {}
