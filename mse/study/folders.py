"""The output folder of a run or a sweep."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from mse.config.jobs import Job
from mse.errors import InputError
from mse.formats import FORMAT_VERSION

STATISTICS, DIFFERENCES, REPORT = TABLES = ("statistics.csv", "differences.csv", "report.html")
REMEDY = "Choose another output, or add overwrite=true."


def create(output: Path) -> None:
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"output is {output}, which cannot be a folder: {error.strerror}."
        ) from None


def claim(output: Path, overwrite: bool, names: Sequence[str]) -> None:
    """Make sure that these files can be written in `output`, and that none is lost unasked."""
    refuse_existing(output, overwrite, names)
    create(output)


def refuse_existing(output: Path, overwrite: bool, names: Sequence[str]) -> None:
    if output.is_file():
        raise InputError(f"output is {output}, which cannot be a folder: it is a file.")
    for name in [] if overwrite else names:
        if (output / name).exists():
            raise InputError(f"{output / name} exists. {REMEDY}")


def clear_tables(output: Path) -> None:
    """Remove the statistics of results that are about to be replaced."""
    for name in TABLES:
        (output / name).unlink(missing_ok=True)


def as_json(config: dict[str, Any]) -> str:
    """A config as plain data. A Python object in it is described, and is never run from there."""
    return json.dumps(config, default=_plain, ensure_ascii=False)


def stored_config(job: Job) -> str:
    """Where a job ran is no part of its results."""
    return as_json({key: value for key, value in job.config.items() if key != "cluster"})


def save_config(job: Job, folder: Path) -> None:
    """Keep the config and the overrides where Hydra does."""
    (folder / ".hydra").mkdir(parents=True, exist_ok=True)
    overrides = json.dumps([str(change) for change in job.changes])
    texts = {"config": versioned(stored_config(job)), "overrides": as_yaml(overrides)}
    for name, text in texts.items():
        (folder / ".hydra" / f"{name}.yaml").write_text(text, encoding="utf-8")


def versioned(json_text: str) -> str:
    """A config as a file that can be read again."""
    return f"format_version: {FORMAT_VERSION}\n{as_yaml(json_text)}"


def as_yaml(json_text: str) -> str:
    return OmegaConf.to_yaml(json.loads(json_text.replace("${", "\\\\${")))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__qualname__"):
        return f"{value.__module__}.{value.__qualname__}"
    return repr(value)
