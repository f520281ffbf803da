"""Writing a fitted or imported fishery as YAML, with its draws in a table beside it."""

import dataclasses
import re
import textwrap
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import yaml

from mse.data.arithmetic import to_figures
from mse.data.labelled import BEST, DRAW
from mse.formats import FORMAT_VERSION

FISHERY, DRAWS = "operating_model.yaml", "parameter_draws.csv"

Keys = dict[str, object]
"""A section of a config, in which a value may be an array, `Drawn` or `Assumed`."""


@dataclasses.dataclass
class Drawn:
    """A value that differs by replicate. There is one for each draw."""

    values: np.ndarray

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Drawn) and np.array_equal(self.values, other.values)


@dataclasses.dataclass
class Assumed:
    """A value that the data did not supply."""

    value: object
    why: str


def first_draw(node: object) -> object:
    """Give the config with plain values."""
    if isinstance(node, dict):
        return {key: first_draw(value) for key, value in node.items()}
    if isinstance(node, Assumed):
        return first_draw(node.value)
    return np.asarray(node.values)[0].tolist() if isinstance(node, Drawn) else node


class FisheryFile:
    """`text` is the YAML, `draws` its table, and `assumptions` what it marks as assumed.

    If it `has_best`, the first of each value's draws is the best estimate.
    """

    def __init__(self, config: Keys, heading: str, has_best: bool = False) -> None:
        self._columns: dict[str, np.ndarray] = {}
        self.assumptions: list[str] = []
        self._has_one_species = not isinstance(x := config.get("species"), dict) or len(x) == 1
        lines = list(self._lines(config, []))
        if self._columns:
            lines.insert(0, f"draws: {DRAWS}")
        version = f"format_version: {FORMAT_VERSION}"
        self.text = "\n".join([f"# {' '.join(heading.split())}", "", version, *lines, ""])
        count = max(map(len, self._columns.values()), default=0)
        self.draws = pd.DataFrame({name: np.resize(x, count) for name, x in self._columns.items()})
        if has_best and count:
            for name, values in self._columns.items():
                self.draws[name] = np.append(values[0], np.resize(values[1:], count - 1))
            self.draws.insert(0, DRAW, [BEST, *map(str, range(1, count))])

    def _lines(self, config: Mapping[str, object], path: list[str]) -> Iterator[str]:
        indent = "  " * len(path)
        for key, value in config.items():
            own, comment = [*path, str(key)], ""
            if isinstance(value, Assumed):
                self.assumptions.append(f"{'.'.join(own)}: {value.why}")
                comment = f"  # assumed: {' '.join(value.why.split())}"
                value = value.value
            start = f"{indent}{_flow(key)}:"
            if isinstance(value, dict) and value:
                yield start + comment
                yield from self._lines(value, own)
            elif len(text := _flow(plain := self._plain(value, own))) + len(start) < 100:
                yield f"{start} {text}{comment}"
            else:
                yield start + comment
                yield textwrap.indent(_flow(plain, 96 - len(indent)), indent + "  ")

    def _plain(self, value: object, path: list[str]) -> object:
        if isinstance(value, Drawn):
            return self._drawn(np.asarray(value.values, float), path)
        if isinstance(value, np.ndarray | np.generic | tuple):
            value = np.asarray(value).tolist()
        if isinstance(value, dict):
            return {key: self._plain(one, [*path, str(key)]) for key, one in value.items()}
        if isinstance(value, list):
            return [self._plain(one, [*path, str(n)]) for n, one in enumerate(value, 1)]
        if isinstance(value, str):
            return re.sub(r"(\\*)\$\{", r"\1\1\\${", " ".join(value.split()))
        if isinstance(value, float):
            return int(value) if value.is_integer() and value < 1e15 else to_figures(value, 10)
        return value

    def _drawn(self, values: np.ndarray, path: list[str]) -> object:
        if np.ptp(values) == 0:
            return self._plain(values[0], path)
        own = path[2:] if path[0] == "species" and self._has_one_species else path[1:]
        name = re.sub(r"[^a-z\d_.]+", "_", ".".join(own).lower())
        while name in self._columns:
            name += "_"
        self._columns[name] = np.array([to_figures(x, 8) for x in values])
        return f"column({name})"


def _flow(value: object, width: float = np.inf) -> str:
    text = yaml.safe_dump(
        value, default_flow_style=True, allow_unicode=True, width=width, sort_keys=False
    )
    return text.removesuffix("...\n").strip()
