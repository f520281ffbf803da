"""Hydra's override grammar: reading `key=value`, expanding its sweeps, and applying it."""

import dataclasses
import difflib
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override
from hydra.errors import HydraException

from mse.config.library import GROUPS, Library, is_path
from mse.config.settings import MOST_JOBS
from mse.errors import InputError

RULE_KEYS = ("rule", "other")
"""The keys under which a procedure holds the ones that it wraps."""

_ON_EVERY_PROCEDURE = ("interval", "delay", "python")
_DISTRIBUTION = re.compile(
    r"""(?<![\w'"])((?:\w*normal|uniform|beta|quantiles|column)\([^()]*\))"""
)


@dataclasses.dataclass(frozen=True)
class Change:
    """One value for one key."""

    key: str
    value: Any
    mark: str = ""
    """`+` to add a key, `~` to remove it."""

    def __str__(self) -> str:
        return f"~{self.key}" if self.mark == "~" else f"{self.mark}{self.key}={show(self.value)}"


def show(value: Any) -> str:
    """A value as it would be typed."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{show(member)}" for key, member in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(show, value)) + "]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return (
        "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )


def names_a_config(key: str) -> bool:
    root, _, last = key.rpartition(".")
    return key in GROUPS or (root.split(".")[0] == "procedure" and last in RULE_KEYS)


def parse(text: str, library: Library) -> list[Change]:
    """The values that an override sweeps over; just one if it is no sweep."""
    key, equals, value = text.partition("=")
    bare = key.lstrip("+~")
    if not equals and not key.startswith("~"):
        raise InputError(f"{text} is not of the form key=value.")
    mark = key[:1] if key[:1] in "+~" else ""
    if paths := _paths(bare, value):
        return [Change(bare, path, mark) for path in paths]
    if not re.search("['\"]", value):
        value = _DISTRIBUTION.sub(r"'\1'", value)
    try:
        # Hydra's grammar has no letters beyond ASCII, in keys or in bare values.
        stand_in = "~key" if mark == "~" else "key"
        value = value if "'" in value or '"' in value else _quote_accents(value)
        override = OverridesParser.create().parse_overrides([stand_in + equals + value])[0]
        values = list(islice(_values(override, bare, library), MOST_JOBS + 1))
    except (HydraException, ValueError) as error:
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"{text} cannot be read ({reason}). Text may need quotes.") from None
    if not values:
        raise InputError(f"{text} sweeps over nothing.")
    if len(values) > 1 and re.search(r"\d,0\d\d(,|$)", value):
        raise InputError(f"{text} would be a sweep. Write numbers without thousands separators.")
    return [Change(bare, one, mark) for one in values]


def _paths(key: str, value: str) -> list[str]:
    """Paths are taken as typed: accents, brackets and commas in them would break the grammar."""
    if (
        len(value) > 1
        and value[0] == value[-1]
        and value[0] in "'\""
        and value.count(value[0]) == 2
    ):
        value = value[1:-1]
    if key == "operating_model.draws" and value != "null":
        return re.split(r"(?<=\.[ct][sx][vt]),", value)
    if not names_a_config(key) or not re.search(r"\.ya?ml(,|$)", value, re.IGNORECASE):
        return []
    choices, pending = [], ""
    for piece in value.split(","):
        pending = f"{pending},{piece}" if pending else piece
        if is_path(pending) or re.fullmatch(r"\w+", pending):
            choices.append(pending)
            pending = ""
    return [*choices, pending] if pending else choices


def _quote_accents(value: str) -> str:
    return re.sub(
        r"[^\[\]{},:]*[^\x00-\x7f][^\[\]{},:]*", lambda text: f"'{text[0].strip()}'", value
    )


def _values(override: Override, key: str, library: Library) -> Iterator[Any]:
    if isinstance(glob := override.value(), Glob):
        group = key.split(".")[0]
        if not names_a_config(key):
            raise ValueError("glob chooses among configs")
        yield from glob.filter(list(library.files(group)))
    elif override.is_sweep_override():
        yield from map(Override._convert_value, override.sweep_iterator())
    else:
        yield override.value()


def targets(config: dict[str, Any], key: str) -> list[str]:
    """The keys in `config` that `key` stands for.

    A key of a procedure that the outermost one lacks passes to the rules that it wraps.
    """
    root, *path = key.split(".")
    if root != "procedure" or not path:
        return [key] if _exists(config, [root, *path]) else []
    if path[0] in _ON_EVERY_PROCEDURE:
        return [key]

    def within(node: Any, prefix: str, path: list[str]) -> list[str]:
        if not isinstance(node, dict):
            return []
        if path[0] in RULE_KEYS and len(path) > 1 and path[0] in node:
            return within(node[path[0]], f"{prefix}.{path[0]}", path[1:])
        if path[0] in node:
            return [".".join([prefix, *path])]
        return [
            key for slot in RULE_KEYS for key in within(node.get(slot), f"{prefix}.{slot}", path)
        ]

    return within(config.get(root), root, path)


def near_miss(config: dict[str, Any], key: str) -> str | None:
    """The existing key that `key` looks like a misspelling of."""
    node: Any = config
    parts = key.split(".")
    for depth, part in enumerate(parts):
        if not isinstance(node, dict):
            return None
        if _own_key(node, part) not in node:
            names = [name for name in _names(node) if not re.search(r"\d", name)]
            close = difflib.get_close_matches(part, names, n=1, cutoff=0.8)
            return ".".join([*parts[:depth], close[0], *parts[depth + 1 :]]) if close else None
        node = node[_own_key(node, part)]
    return None


def apply(config: dict[str, Any], key: str, change: Change) -> None:
    """Make the change at `key`, in place."""
    *path, last = key.split(".")
    node: Any = config
    for depth, part in enumerate(path):
        if isinstance(node, dict) and node.get(_own_key(node, part)) in (None, "none"):
            node[_own_key(node, part)] = {}
        node = node[_index(node, part, path[:depth], key)]
    index = _index(node, last, path, key)
    if change.mark == "~":
        if isinstance(node, dict) and index not in node:
            raise InputError(f"~{key} removes a key that is not there.")
        del node[index]
    else:
        node[index] = _merged(node.get(index) if isinstance(node, dict) else None, change.value)


def _merged(old: Any, new: Any) -> Any:
    """Mappings merge, as in Hydra, unless the new one names another kind of part."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    if any(name in new and new[name] != old.get(name) for name in ("kind", "_target_")):
        return new
    keys = {name: _own_key(old, str(name)) for name in new}
    return old | {keys[name]: _merged(old.get(keys[name]), value) for name, value in new.items()}


def _index(node: Any, part: str, path: list[str], key: str) -> Any:
    if isinstance(node, dict):
        return _own_key(node, part)
    if isinstance(node, list) and part.isdigit() and int(part) < len(node):
        return int(part)
    owner = ".".join(path)
    raise InputError(f"{key} cannot be set, since {owner} is {show(node)}. Set all of {owner}.")


def _own_key(node: dict[Any, Any], part: str) -> Any:
    return int(part) if part.isdigit() and int(part) in node else part


def _names(node: dict[Any, Any]) -> list[str]:
    inner = [node[slot] for slot in RULE_KEYS if isinstance(node.get(slot), dict)]
    return [*map(str, node), *(name for rule in inner for name in _names(rule))]


def _exists(node: Any, path: list[str]) -> bool:
    for part in path:
        if not isinstance(node, dict) or _own_key(node, part) not in node:
            return False
        node = node[_own_key(node, part)]
    return True
