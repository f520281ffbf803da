"""What a tuning found, as tables, a figure and a procedure's config."""

import dataclasses
import json
import os
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from mse.config.interpolation import escaped
from mse.formats import FORMAT_VERSION
from mse.report.figures import Figure
from mse.report.vega import CONFIG, DARK, layer, number
from mse.store import durable
from mse.store.spreadsheet import write_csv

PROCEDURE = "procedure.yaml"
_TABLES = ("outcome", "trials", "frontier")
FILES = (PROCEDURE, *(f"{name}.csv" for name in _TABLES), "frontier.png", "notes.txt")


@dataclasses.dataclass(repr=False)
class Tuned:
    """What `mse.tune` returns. If it is not `feasible`, the rest is of the nearest miss."""

    feasible: bool
    values: dict[str, float]
    procedure: dict[str, Any]
    """The config, which `mse.run` takes as it is."""
    method: str
    outcome: pd.DataFrame
    """Each statistic on the replicates that were tuned to, and on fresh ones."""
    trials: pd.DataFrame
    frontier: pd.DataFrame
    figure: Figure | None
    warnings: list[str]
    notes: list[str]
    _plain: dict[str, Any]
    _code_folders: list[Path]

    def _write(self, folder: Path) -> None:
        for name in FILES:
            (folder / name).unlink(missing_ok=True)
        for name in _TABLES:
            if len(table := getattr(self, name)):
                write_csv(table, folder / f"{name}.csv")
        durable.replace(folder / "notes.txt", "\n".join([*self.warnings, *self.notes, ""]).encode())
        if self.figure is not None:
            self.figure.save(folder / "frontier.png", dpi=130)
        if self.feasible:
            durable.replace(folder / PROCEDURE, self._yaml(folder).encode())

    def _yaml(self, folder: str | PathLike[str]) -> str:
        config = self._plain
        if paths := [os.path.relpath(x, Path(folder).resolve()) for x in self._code_folders]:
            config = {"code_folders": [Path(x).as_posix() for x in paths]} | config
        config = {"format_version": FORMAT_VERSION} | config
        text = yaml.safe_dump(escaped(config), sort_keys=False, allow_unicode=True)
        return f"# Tuned: {' '.join(self.notes[0].split())}\n{text}"

    def __repr__(self) -> str:
        values = [f"{key} = {value:.6g}" for key, value in self.values.items()]
        return "\n".join([*self.warnings, *values, self.outcome.to_string(index=False)])


def frontier_figure(frontier: pd.DataFrame, across: str, up: str) -> Figure | None:
    """`across` and `up` are the titles of the bounded statistic, and of the optimised one."""
    if (met := frontier[frontier.feasible]).empty:
        return None
    rows = pd.concat(
        pd.DataFrame({"x": met[f"{side}bounded"], "y": met[f"{side}value"], "on": on})
        for side, on in [("", "The replicates tuned to"), ("fresh_", "Fresh replicates")]
    )
    free = {"zero": False, "padding": 15}
    at = {"x": number("x", title=across, scale=free), "y": number("y", title=up, scale=free)}
    at["color"] = {
        "field": "on",
        "title": None,
        "sort": None,
        "scale": {"range": [DARK, "#0072b2"]},
    }
    spec = {
        "layer": [layer("line", at), layer("circle", at, size=60, opacity=1)],
        "data": {"values": json.loads(rows.to_json(orient="records"))},
        "width": 520,
        "height": 340,
        "config": CONFIG,
        "background": "white",
    }
    return Figure(spec, rows, "The best that the procedure can do under each bound.")
