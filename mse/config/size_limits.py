"""The limits on a config's size, nesting and expansion, which are checked before it is built."""

import dataclasses
import json
import re
from collections.abc import Iterable
from typing import Any, TypeAlias

import yaml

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
        self.add_counts(1, len(text), text.count("${"))

    def add_counts(self, values: int, characters: int, interpolations: int) -> None:
        self.values += values
        self.characters += characters
        self.interpolations += interpolations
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

    @property
    def counts(self) -> tuple[int, int, int]:
        return self.values, self.characters, self.interpolations

    def _over(self, limit: int, what: str) -> InputError:
        return InputError(f"{self.subject} expands past the limit of {limit:,} {what}.")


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


def check_yaml(text: str, subject: str) -> None:
    """Measure YAML from its stream of events, in which nothing is yet built or copied."""
    try:
        _measure(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), subject)
    except yaml.YAMLError:
        # The parser in C is quick, but it is the one in Python that will read the file.
        _measure(yaml.parse(text, yaml.SafeLoader), subject)


def _measure(events: Iterable[yaml.Event], subject: str) -> None:
    whole = Allowance(subject)
    copies = Allowance(f"{subject}, through its aliases,", MOST_COPIES)
    anchored: dict[str | None, tuple[list[int], int]] = {}  # the counts and the height of each
    entered: list[_Collection] = [_Collection(None, whole.counts)]
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            check_depth(len(entered), subject)
            entered.append(_Collection(event.anchor, whole.counts))
            whole.add_value("")
            continue
        if isinstance(event, yaml.ScalarEvent):
            anchor, before, height = event.anchor, whole.counts, 0
            whole.add_value(event.value)
        elif isinstance(event, yaml.CollectionEndEvent):
            left = entered.pop()
            anchor, before, height = left.anchor, left.counts_before, left.height + 1
        elif isinstance(event, yaml.AliasEvent) and event.anchor in anchored:
            anchor, (counts, height) = None, anchored[event.anchor]
            copies.add_counts(*counts)
            whole.add_counts(*counts)
            check_depth(len(entered) - 1 + height, subject)
        elif isinstance(event, yaml.AliasEvent) and event.anchor in [x.anchor for x in entered]:
            raise InputError(f"{subject}: the alias *{event.anchor} refers to itself.")
        else:
            continue
        entered[-1].height = max(entered[-1].height, height)
        if anchor is not None:
            grown = [now - then for now, then in zip(whole.counts, before, strict=True)]
            anchored[anchor] = grown, height


@dataclasses.dataclass
class _Collection:
    """A mapping or a list whose end has not been met yet."""

    anchor: str | None
    counts_before: tuple[int, int, int]
    height: int = 0
    """The levels under it."""


def read_json(text: str | bytes, subject: str) -> dict[str, Plain]:
    """A stored mapping. JSON has no aliases, so only its length and its depth are limited."""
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
