"""Reading a user's YAML file, refusing what YAML would otherwise misread in silence."""

import copy
import functools
import itertools
import re
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mse.config.merging import with_text_keys
from mse.config.paths import input_path
from mse.config.size_limits import MOST_BYTES, check_yaml, too_deep
from mse.errors import InputError
from mse.formats import check_format

_INT, _BOOL, _FLOAT = (f"tag:yaml.org,2002:{name}" for name in ("int", "bool", "float"))


def decode(data: bytes) -> str:
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        with input_path(path, "The config").open("rb") as file:
            data = file.read(MOST_BYTES + 1)
        if len(data) > MOST_BYTES:
            raise InputError(f"{path} is larger than the limit of {MOST_BYTES:,} bytes.")
        config = copy.deepcopy(_parsed(decode(data), path))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except RecursionError:
        raise too_deep(str(path)) from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line} is not UTF-8. Save the file as UTF-8.") from None
    except yaml.MarkedYAMLError as error:
        where = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{where} is not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, OmegaConfBaseException, ValueError) as error:
        raise InputError(f"{path} cannot be read: {str(error).splitlines()[0]}.") from None
    config = with_text_keys(config)
    check_format(config.pop("format_version", 1), path)
    return config


@functools.lru_cache(maxsize=64)
def _parsed(text: str, path: Path) -> Any:
    check_yaml(text, str(path))
    root = yaml.compose(text, yaml.SafeLoader)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path} must hold a mapping of keys to values.")
    _check(root, path)
    return OmegaConf.to_container(OmegaConf.create(text))


def _check(node: yaml.Node, path: Path) -> None:
    def refuse(culprit: yaml.Node, problem: str) -> InputError:
        return InputError(f"{path}, line {culprit.start_mark.line + 1}: {problem}.")

    children: list[yaml.Node] = []
    if isinstance(node, yaml.MappingNode):
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise refuse(key, "a key is a list or a mapping. Quote it")
            if str(key.value) in seen:
                raise refuse(key, f"the key {key.value} is given twice")
            if key.tag == _BOOL:
                raise refuse(key, f"YAML reads the key {key.value} as true or false. Quote it")
            if value.value == "" and node.flow_style:
                raise refuse(key, f"{key.value} has no value. Within {{ }}, quote what has a comma")
            if value.value == "" and value.tag.endswith(":null"):
                raise refuse(key, f"{key.value} has no value. Write null if that is meant")
            seen.add(str(key.value))
            children += [key, value]
    elif isinstance(node, yaml.SequenceNode):
        children = node.value
        pairs = list(itertools.pairwise(children))
        touching = [(a, b) for a, b in pairs if b.start_mark.index == a.end_mark.index + 1]
        # Where other commas are followed by a space, one that is not stands between thousands.
        group = r"\d{3}(\.\d+)?" if len(touching) < len(pairs) else r"0\d\d(\.\d+)?"
        for before, after in touching:
            if before.tag == _INT and re.fullmatch(group, str(after.value)):
                raise refuse(after, f"write {before.value},{after.value} without the comma")
    elif node.tag == _INT and re.fullmatch(r"[+-]?0\d+", node.value):
        raise refuse(node, f"YAML reads {node.value} as octal. Drop the leading zero")
    elif node.tag in (_INT, _FLOAT) and ":" in node.value:
        raise refuse(node, f"YAML reads {node.value} in base 60. Write a range as 14-23")
    for child in children:
        _check(child, path)
