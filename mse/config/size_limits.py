"""The limits on a config's size, nesting and expansion, which are checked before it is built."""

import dataclasses
import json
import re
from pathlib import Path
from typing import Any, TypeAlias

from mse.errors import InputError

Plain: TypeAlias = "dict[str, Plain] | list[Plain] | str | float | None"
"""What YAML and JSON hold."""
Config = dict[str, Any]
"""A mapping from YAML that is not yet checked. From Python it may also hold objects."""

MOST_BYTES = 10_000_000
"""Of a file, and of the text in a config."""
MOST_VALUES = 500_000
MOST_COPIES = 50_000
"""Of the values that aliases, or interpolations, copy from elsewhere in a config."""
MOST_LEVELS = 32
MOST_INCLUSIONS = 1_000
"""Of the files that `defaults` and wrapped rules bring into one config."""
MOST_INTERPOLATIONS = 2_000
LONGEST_EXPRESSION = 20_000
"""The characters in an override, or in a text that has an interpolation."""


@dataclasses.dataclass
class Allowance:
    """A running count of what a config holds. `subject` names the config in a refusal."""

    subject: str
    most_values: int = MOST_VALUES
    values: int = 0
    characters: int = 0
    interpolations: int = 0
    inclusions: int = 0

    def add(self, config: object, depth: int = 0) -> None:
        """Count all of `config`, which lies `depth` levels down. It may even hold itself."""
        waiting = [(config, depth)]
        while waiting:
            node, level = waiting.pop()
            if isinstance(node, dict | list | tuple):
                check_depth(level + 1, self.subject)
                members = [*node, *node.values()] if isinstance(node, dict) else node
                waiting += [(member, level + 1) for member in members]
            self.add_value(node if isinstance(node, str) else "")

    def add_value(self, text: str) -> None:
        if "${" in text:
            check_expression(text, self.subject)
        self.values += 1
        self.characters += len(text)
        self.interpolations += text.count("${")
        if self.values > self.most_values:
            raise self._over(self.most_values, "values")
        if self.characters > MOST_BYTES:
            raise self._over(MOST_BYTES, "characters")
        if self.interpolations > MOST_INTERPOLATIONS:
            raise self._over(MOST_INTERPOLATIONS, "interpolations")

    def add_inclusion(self) -> None:
        self.inclusions += 1
        if self.inclusions > MOST_INCLUSIONS:
            raise self._over(MOST_INCLUSIONS, "files, counting each use in defaults or as a rule")

    def _over(self, limit: int, what: str) -> InputError:
        return InputError(f"{self.subject} expands past the limit of {limit:,} {what}.")


@dataclasses.dataclass(frozen=True)
class Trail:
    """The files that led to the one being read, and all that their config has taken in so far."""

    allowance: Allowance
    files: tuple[Path, ...] = ()

    def through(self, path: Path) -> "Trail":
        path = path.resolve()
        if path in self.files:
            others = self.files[self.files.index(path) + 1 :]
            by_way_of = f", by way of {', '.join(map(str, others))}" if others else ""
            raise InputError(f"{path} includes itself{by_way_of}.")
        check_depth(len(self.files) + 1, f"{[*self.files, path][0]}, with the files it includes,")
        return Trail(self.allowance, (*self.files, path))


def check_depth(depth: int, subject: str) -> None:
    if depth > MOST_LEVELS:
        raise too_deep(subject)


def too_deep(subject: str) -> InputError:
    return InputError(f"{subject} is nested past the limit of {MOST_LEVELS} levels.")


def check_expression(text: str, subject: str) -> None:
    """Refuse an override or an interpolation that its parser would choke on."""
    if len(text) > LONGEST_EXPRESSION:
        raise InputError(
            f"{subject} has an expression of {len(text):,} characters. "
            f"The limit is {LONGEST_EXPRESSION:,}. Put long lists in a YAML file."
        )
    depth = 0
    for bracket in re.findall(r"[][(){}]", text):
        depth = depth + 1 if bracket in "[({" else max(depth - 1, 0)
        check_depth(depth, subject)


def read_json(text: str | bytes, subject: str) -> dict[str, Plain]:
    """Read a stored mapping. JSON has no aliases, so only its length and its depth are limited."""
    if len(text) > 10 * MOST_BYTES:
        raise InputError(f"{subject} is past the limit of {10 * MOST_BYTES:,} characters.")
    try:
        mapping = json.loads(text)
    except RecursionError:
        raise too_deep(subject) from None
    except ValueError:
        mapping = None
    if not isinstance(mapping, dict):
        raise InputError(f"{subject} is damaged.")
    level: list[dict[str, Plain] | list[Plain]] = [mapping]
    for _ in range(MOST_LEVELS):
        members = (x for node in level for x in (node.values() if isinstance(node, dict) else node))
        level = [member for member in members if isinstance(member, dict | list)]
    if level:
        raise too_deep(subject)
    return mapping
