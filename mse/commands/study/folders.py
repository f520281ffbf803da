"""The output folder of a run or a sweep."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from omegaconf import OmegaConf

from mse.config.interpolation import escaped
from mse.config.jobs import Job
from mse.config.library import Library
from mse.config.paths import PathName, output_path
from mse.errors import InputError
from mse.formats import FORMAT_VERSION, public_name
from mse.store import durable

if TYPE_CHECKING:
    from mse.report.figures import Figure

STATISTICS, DIFFERENCES, REPORT = "statistics.csv", "differences.csv", "report.html"
FLEET_STATISTICS = "fleet_statistics.csv"
TABLES = (STATISTICS, DIFFERENCES, FLEET_STATISTICS, REPORT)


def create(output: Path) -> None:
    try:
        output_path(output).mkdir(parents=True, exist_ok=True)
        durable.refuse_long(output)
    except OSError as error:
        raise InputError(
            f"output is {output}, which cannot be a folder: {error.strerror}."
        ) from None


def claim(output: Path, overwrite: bool, names: Sequence[str]) -> None:
    """Make sure that these files can be written in `output`, and that none is lost unasked."""
    refuse_existing(output, overwrite, names)
    create(output)


def cleared(output: PathName, overwrite: bool, names: Sequence[str]) -> Path:
    """Claim the folder that a user names, and delete any of these files from it, in their order."""
    claim(folder := output_path(output), overwrite, names)
    for name in names:
        durable.delete(folder / name)
    return folder


def save_figures(figures: Mapping[str, "Figure"], folder: Path) -> None:
    for name, figure in figures.items():
        figure.save(folder / f"{name}.png", dpi=110)


def refuse_existing(output: Path, overwrite: bool, names: Sequence[str]) -> None:
    if output_path(output).is_file():
        raise InputError(f"output is {output}, which cannot be a folder: it is a file.")
    durable.refuse_existing([output / name for name in names], overwrite)


def clear_tables(output: Path) -> None:
    """Remove the statistics of results that are about to be replaced."""
    for name in TABLES:
        durable.delete(output / name)


def as_json(config: Mapping[str, object]) -> str:
    """A config as plain data. A Python object in it is described, and is never run from there."""
    return json.dumps(config, default=_plain, ensure_ascii=False)


def stored_config(job: Job) -> str:
    """Where a job ran is no part of its results."""
    return as_json({key: value for key, value in job.config.items() if key != "cluster"})


def save_config(job: Job, folder: Path) -> None:
    """Keep the config and the overrides where Hydra does."""
    (folder / ".hydra").mkdir(parents=True, exist_ok=True)
    overrides = json.dumps([str(change) for change in job.changes])
    texts = {
        "config": versioned(_runnable(job, folder / ".hydra")),
        "overrides": as_yaml(overrides),
    }
    for name, text in texts.items():
        (folder / ".hydra" / f"{name}.yaml").write_text(text, encoding="utf-8", newline="")


def _runnable(job: Job, folder: Path) -> str:
    """The config to save in `folder`. There, a bare name could mean another fit's draws."""
    config, model = json.loads(stored_config(job)), job.config["operating_model"]
    if isinstance(model, dict) and isinstance(name := model.get("draws"), str) and name:
        library = Library()
        if not (table := library.draws(name, job.folders).resolve()).is_relative_to(
            library.bundled
        ):
            here = folder.resolve()
            path = Path(os.path.relpath(table, here)) if table.anchor == here.anchor else table
            config["operating_model"]["draws"] = path.as_posix()
    return as_json(config)


def versioned(json_text: str) -> str:
    """A config as a file that can be read again."""
    return f"format_version: {FORMAT_VERSION}\n{as_yaml(json_text)}"


def as_yaml(json_text: str) -> str:
    return OmegaConf.to_yaml(escaped(json.loads(json_text)))


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__qualname__"):
        return public_name(f"{value.__module__}.{value.__qualname__}")
    return repr(value)
