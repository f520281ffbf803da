"""Reading a user's YAML file, refusing what is too large and what YAML would misread in silence."""

import functools
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import yaml

from mse.config.merging import rebuilt
from mse.config.paths import input_path
from mse.config.size_limits import MOST_BYTES, MOST_COPIES, Allowance, Config, check_depth, too_deep
from mse.errors import InputError
from mse.formats import check_format
from mse.text import decode

_INT, _BOOL, _FLOAT = (f"tag:yaml.org,2002:{name}" for name in ("int", "bool", "float"))


def read_yaml(path: Path) -> Config:
    try:
        with input_path(path, "The config").open("rb") as file:
            data = file.read(MOST_BYTES + 1)
        if len(data) > MOST_BYTES:
            raise InputError(f"{path} is larger than the limit of {MOST_BYTES:,} bytes.")
        config = rebuilt(_parsed(data, path))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except RecursionError:
        raise too_deep(str(path)) from None
    except yaml.MarkedYAMLError as error:
        where = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{where} is not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {str(error).splitlines()[0]}.") from None
    check_format(config.pop("format_version", 1), path)
    return config


def read_package(path: Path) -> str | None:
    """Find the place that a file asks for, in a `# @package` line among its opening comments."""
    return _package_in(path.read_bytes(), path)


@functools.lru_cache(maxsize=64)
def _package_in(data: bytes, path: Path) -> str | None:
    lines = map(str.strip, decode(data, path).splitlines())
    opening = itertools.takewhile(lambda line: not line or line.startswith("#"), lines)
    found = (re.fullmatch(r"#\s*@package\s+(\S+)", line) for line in opening)
    return next((header[1] for header in found if header), None)


@functools.lru_cache(maxsize=64)
def _parsed(data: bytes, path: Path) -> object:
    # OmegaConf is slow to import, and listing the configs does not need it.
    from omegaconf import OmegaConf, errors

    text = decode(data, path)
    try:
        _check_size(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), path)
    except yaml.YAMLError:
        # The parser in C is quick, but it is the one in Python that will read the file.
        _check_size(yaml.parse(text, yaml.SafeLoader), path)
    root = yaml.compose(text, yaml.SafeLoader)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path} must hold a mapping of keys to values.")
    seen, copies = set(), Allowance(f"{path}, through its aliases,", MOST_COPIES)
    for node in _expanded(root, (), path):
        if node in seen:
            copies.add_value(node.value if isinstance(node, yaml.ScalarNode) else "")
            continue
        seen.add(node)
        for culprit, problem in _misreadings(node):
            raise InputError(f"{path}, line {culprit.start_mark.line + 1}: {problem}.")
    try:
        return OmegaConf.to_container(OmegaConf.create(text))
    except errors.OmegaConfBaseException as error:
        raise ValueError(error) from None


def _check_size(events: Iterator[yaml.Event], path: Path) -> None:
    """Measure a file from its stream of events, before anything is built."""
    allowance, depth = Allowance(str(path)), 0
    for event in events:
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        check_depth(depth, allowance.subject)
        if isinstance(event, yaml.NodeEvent):
            allowance.add_value(getattr(event, "value", ""))


def _expanded(node: yaml.Node, above: tuple[yaml.Node, ...], path: Path) -> Iterator[yaml.Node]:
    """Yield a node and all within it. What an alias stands for comes again at each use."""
    if node in above:
        raise InputError(f"{path}, line {node.start_mark.line + 1}: an alias refers to itself.")
    yield node
    if isinstance(node, yaml.CollectionNode):
        check_depth(len(above) + 1, str(path))
        is_mapping = isinstance(node, yaml.MappingNode)
        for member in itertools.chain.from_iterable(node.value) if is_mapping else node.value:
            yield from _expanded(member, (*above, node), path)


def _misreadings(node: yaml.Node) -> Iterator[tuple[yaml.Node, str]]:
    if isinstance(node, yaml.MappingNode):
        names = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                yield key, "a key is a list or a mapping. Quote it"
            elif key.value in names:
                yield key, f"the key {key.value} is given twice"
            elif key.tag == _BOOL:
                yield key, f"YAML reads the key {key.value} as true or false. Quote it"
            elif value.value == "" and node.flow_style:
                yield key, f"{key.value} has no value. Within {{ }}, quote what has a comma"
            elif value.value == "" and value.tag.endswith(":null"):
                yield key, f"{key.value} has no value. Write null if that is meant"
            names.add(str(key.value))
    elif isinstance(node, yaml.SequenceNode):
        pairs = list(itertools.pairwise(node.value))
        touching = [(a, b) for a, b in pairs if b.start_mark.index == a.end_mark.index + 1]
        # Where other commas are followed by a space, one that is not stands between thousands.
        group = r"\d{3}(\.\d+)?" if len(touching) < len(pairs) else r"0\d\d(\.\d+)?"
        for before, after in touching:
            is_scalar = isinstance(after, yaml.ScalarNode)
            if before.tag == _INT and is_scalar and re.fullmatch(group, after.value):
                yield after, f"write {before.value},{after.value} without the comma"
    elif node.tag == _INT and re.fullmatch(r"[+-]?0\d+", node.value):
        yield node, f"YAML reads {node.value} as octal. Drop the leading zero"
    elif node.tag in (_INT, _FLOAT) and ":" in node.value:
        yield node, f"YAML reads {node.value} in base 60. Write a range as 14-23"
