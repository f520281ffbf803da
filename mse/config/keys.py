"""Finding the place in a config that a dotted key means, and changing it there."""

import difflib
import inspect
import re
from collections.abc import Callable
from typing import Any

from mse.config.merging import (
    PROCEDURE_SETTINGS,
    RULE_KEYS,
    check_removal,
    merged,
    rebuilt,
    starts_afresh,
)
from mse.config.overrides import Change, show
from mse.config.size_limits import Config
from mse.errors import InputError

KeysOf = Callable[[object], list[str]]
"""The keys that a procedure's `_target_` accepts, whether or not its config lists them."""


def targets(config: Config, key: str, keys_of: KeysOf) -> list[str]:
    """Find the keys in `config` that `key` stands for.

    A key of a procedure that the outermost one lacks passes to the rules that it wraps.
    """
    root, *path = key.split(".")
    if root != "procedure" or not path:
        return [key] if _exists(config, [root, *path]) else []
    if path[0] in PROCEDURE_SETTINGS:
        return [key]

    def within(node: object, prefix: str, path: list[str]) -> list[str]:
        if not isinstance(node, dict):
            return []
        if path[0] in RULE_KEYS and len(path) > 1 and path[0] in node:
            return within(node[path[0]], f"{prefix}.{path[0]}", path[1:])
        if path[0] in node or path[0] in keys_of(node.get("_target_")):
            return [".".join([prefix, *path])]
        return [
            key for slot in RULE_KEYS for key in within(node.get(slot), f"{prefix}.{slot}", path)
        ]

    return within(config.get(root), root, path)


def accepted_by(target: object) -> list[str]:
    """List the keys of a user's function, class or procedure object."""
    target = getattr(target, "function", target)
    if inspect.isfunction(target):
        return list(inspect.signature(target).parameters)[1:]
    cls = target if inspect.isclass(target) else type(target)
    return list(inspect.signature(cls.__init__).parameters)[1:]


def near_miss(config: Config, key: str) -> str | None:
    """Find the existing key that `key` looks like a misspelling of."""
    node: object = config
    parts = key.split(".")
    for depth, part in enumerate(parts):
        if not isinstance(node, dict):
            return None
        if part not in node:
            names = [name for name in _names(node) if not re.search(r"\d", name)]
            close = difflib.get_close_matches(part, names, n=1, cutoff=0.8)
            return ".".join([*parts[:depth], close[0], *parts[depth + 1 :]]) if close else None
        node = node[part]
    return None


def is_in_a_part(config: Config, key: str) -> bool:
    return _exists(config, [*key.split(".")[:-1], "kind"])


def apply(config: Config, change: Change) -> None:
    """Make the change, in place."""
    key = change.key
    *path, last = key.split(".")
    node: Any = config
    for depth, part in enumerate(path):
        if isinstance(node, dict) and node.get(part) in (None, "none"):
            node[part] = {}
        node = node[_index(node, part, path[:depth], key)]
    index = _index(node, last, path, key)
    if change.mark == "~":
        if isinstance(node, dict) and last not in node:
            raise InputError(f"~{key} removes a key that is not there.")
        del node[index]
    elif isinstance(index, int):
        node[index] = change.value
    else:
        if change.value is None and last not in node:
            check_removal(node, last, ".".join(path))
        if starts_afresh(node, last, change.value):
            node.clear()
        node[last] = merged(node.get(last), change.value, key)


def put(config: Config, change: Change) -> None:
    """Change the settings of a command, in which a null restores the default."""
    *parents, last = change.key.split(".")
    node = config
    for depth, name in enumerate(parents, 1):
        if node.get(name) is None:
            node[name] = {}
        if not isinstance(node := node[name], dict):
            raise InputError(f"{'.'.join(parents[:depth])} is {node}, which has no keys.")
    if change.mark == "~" or (change.value is None and last in node):
        node.pop(last, None)
    elif change.value is not None or not parents:
        node[last] = merged(node.get(last), rebuilt(change.value), change.key)


def _index(node: object, part: str, path: list[str], key: str) -> str | int:
    if isinstance(node, dict):
        return part
    if isinstance(node, list) and part.isdigit() and int(part) < len(node):
        return int(part)
    owner = ".".join(path)
    raise InputError(f"{key} cannot be set, since {owner} is {show(node)}. Set all of {owner}.")


def _names(node: Config) -> list[str]:
    inner = [node[slot] for slot in RULE_KEYS if isinstance(node.get(slot), dict)]
    return [*node, *(name for rule in inner for name in _names(rule))]


def _exists(node: object, path: list[str]) -> bool:
    for part in path:
        if not isinstance(node, dict) or part not in node:
            return False
        node = node[part]
    return True
