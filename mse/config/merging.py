"""Laying one config over another, for files that extend each other and for overrides alike."""

import difflib
from collections.abc import Callable, Iterator
from typing import Any

from mse.config.size_limits import Config
from mse.errors import InputError

RULE_KEYS = ("rule", "other")
"""The keys under which a procedure holds the ones that it wraps."""

KIND_KEYS = ("estimator", "control")
"""The keys under which it holds a part that the name of a kind can stand for."""

PROCEDURE_SETTINGS = ("interval", "delay", "python", "needs")
"""The keys that every procedure has."""

CLASS_KEYS = ("kind", "_target_")

Place = tuple[str | int, ...]
"""The keys and positions that lead to a value."""


class Fragment(dict[str, object]):
    """Some of a part's keys, which await the `kind` or the `_target_` that a later file gives."""


def as_fragments(node: object) -> Any:
    if not isinstance(node, dict):
        return node
    members = {key: as_fragments(value) for key, value in node.items()}
    return members if node.keys() & CLASS_KEYS else Fragment(members)


def dotted(place: Place) -> str:
    return ".".join(map(str, place))


def leaves(node: object, place: Place = ()) -> Iterator[tuple[Place, object]]:
    """Yield each value in a config that is neither a mapping nor a list, with its place."""
    if isinstance(node, dict | list):
        for name, member in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(member, (*place, name))
    else:
        yield place, node


def with_kinds(procedure: Config) -> Config:
    """Write out each part of a procedure that is given as the bare name of a kind."""
    named = [slot for slot in KIND_KEYS if isinstance(procedure.get(slot), str)]
    return procedure | {slot: {"kind": procedure[slot]} for slot in named}


def rebuilt(node: object, change: Callable[[object], object] = lambda value: value) -> Any:
    """Copy a config, with `change` made to each value, and with `1990` and `"1990"` as one key."""
    if isinstance(node, dict):
        return {str(key): rebuilt(value, change) for key, value in node.items()}
    return [rebuilt(value, change) for value in node] if isinstance(node, list) else change(node)


def merged(old: object, new: object, key: str) -> Any:
    """Mappings merge, unless the new one stands alone: it names another class, or has `other`."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    if isinstance(old, Fragment) and new.keys() & CLASS_KEYS:
        return old | {name: merged(old.get(name), x, f"{key}.{name}") for name, x in new.items()}
    if any(starts_afresh(old, name, new[name]) for name in CLASS_KEYS if name in new):
        return new
    if "other" in new and "_target_" not in old:
        return new
    for name, value in new.items():
        if value is None and name not in old:
            check_removal(old, name, key)
    both = old | {name: merged(old.get(name), x, f"{key}.{name}") for name, x in new.items()}
    return Fragment(both) if isinstance(old, Fragment) else both


def overlaid(old: Config, new: Config) -> Config:
    """Merge two whole configs, section by section."""
    return old | {key: merged(old.get(key), value, key) for key, value in new.items()}


def starts_afresh(node: Config, name: str, value: object) -> bool:
    """Say whether setting `name` chooses another class, for which `node` has no section ready."""
    return name in CLASS_KEYS and node.get(name) != value and str(value) not in node


def check_removal(node: Config, name: str, key: str) -> None:
    """A null for a key that is not there removes nothing, which is a mistake if it is misspelt."""
    if close := difflib.get_close_matches(name, list(node), n=1, cutoff=0.75):
        raise InputError(f"{key}.{name} is not there to be set to null. Did you mean {close[0]}?")
