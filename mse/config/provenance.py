"""The comments in a fishery's files that call an input assumed or calibrated."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path

import yaml

from mse.text import decode

_MARK = re.compile(r"\b(assum|calibrated)", re.IGNORECASE)


def read_marks(paths: Sequence[Path]) -> dict[str, str]:
    """Find the comments, by key. A value that a later file sets again loses its earlier mark.

    Under `operating_model` itself are the files' opening comments, which may name the sources.
    """
    group, marks = "operating_model", dict[str, str]()
    for path in paths:
        text = decode(path.read_bytes(), path)
        lines = text.splitlines()
        opening = takewhile(lambda line: line.startswith("#"), lines)
        marks[group] = "\n".join([marks.get(group, ""), *(line[2:] for line in opening)]).strip()
        for key, name, value in _entries(yaml.compose(text, yaml.SafeLoader), group):
            if not isinstance(value, yaml.MappingNode) or value.flow_style:
                for replaced in _keys_set(value, key):
                    marks.pop(replaced, None)
            if _MARK.search(comment := _comment(lines, name.start_mark.line)):
                marks[key] = comment
    return marks


def _keys_set(node: yaml.Node, key: str) -> Iterator[str]:
    """Yield the key, and those within a mapping that stands on its line."""
    yield key
    for name, value in node.value if isinstance(node, yaml.MappingNode) else ():
        yield from _keys_set(value, f"{key}.{name.value}")


def _entries(node: yaml.Node | None, prefix: str) -> Iterator[tuple[str, yaml.Node, yaml.Node]]:
    """Yield every key that starts a line, by its dotted name."""
    if isinstance(node, yaml.SequenceNode):  # of mappings to be merged
        for member in node.value:
            yield from _entries(member, prefix)
    elif isinstance(node, yaml.MappingNode) and not node.flow_style:
        for name, value in sorted(node.value, key=lambda entry: entry[0].value != "<<"):
            key = prefix if name.value == "<<" else f"{prefix}.{name.value}"
            if name.value not in ("<<", "defaults"):
                yield key, name, value
            yield from _entries(value, key)


def _comment(lines: list[str], line: int) -> str:
    """Return what stands on the lines directly above a key, and at the end of its own."""
    above = line
    while above and lines[above - 1].lstrip().startswith("#"):
        above -= 1
    texts = [one.strip().lstrip("#") for one in lines[above:line]]
    return " ".join(" ".join([*texts, lines[line].partition(" #")[2]]).split())
