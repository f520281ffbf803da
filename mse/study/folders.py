"""The output folder of a run or a sweep."""

import contextlib
import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from mse.config.jobs import Job
from mse.errors import InputError

_OURS = ("results.zarr", "[0-9]*/results.zarr", "statistics.csv", "differences.csv")


def claim(output: Path, overwrite: bool, patterns: Sequence[str] = _OURS) -> None:
    """Make sure that `output` can be written, and that nothing in it would be lost unasked."""
    existing = [path for pattern in patterns for path in output.glob(pattern)]
    if existing and not overwrite:
        raise InputError(f"{existing[0]} exists. Choose another output, or add overwrite=true.")
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"output is {output}, which cannot be a folder: {error.strerror}."
        ) from None


def clear_stale(output: Path, own: Sequence[Path]) -> None:
    """Remove an overwritten sweep's surplus jobs, which would be taken for part of this one.

    A numbered folder with statistics of its own is a separate run.
    """
    for store in [*output.glob(_OURS[0]), *output.glob(_OURS[1])]:
        folder = store.parent
        is_job = folder.name.isdigit() and not (folder / "statistics.csv").exists()
        if folder not in own and (folder == output or is_job):
            shutil.rmtree(store)
            shutil.rmtree(folder / ".hydra", ignore_errors=True)
            with contextlib.suppress(OSError):
                folder.rmdir()


def clear_tables(output: Path) -> None:
    """Remove the statistics of results that have just been replaced."""
    for name in _OURS[2:]:
        (output / name).unlink(missing_ok=True)


def as_json(config: dict[str, Any]) -> str:
    """A config as plain data. A Python object in it is described, and is never run from there."""
    return json.dumps(config, default=_plain, ensure_ascii=False)


def save_config(job: Job, folder: Path) -> None:
    """Keep the config and the overrides where Hydra does."""
    (folder / ".hydra").mkdir(parents=True, exist_ok=True)
    overrides = json.dumps([str(change) for change in job.changes])
    for name, text in [("config", as_json(job.config)), ("overrides", overrides)]:
        (folder / ".hydra" / f"{name}.yaml").write_text(as_yaml(text), encoding="utf-8")


def as_yaml(json_text: str) -> str:
    return OmegaConf.to_yaml(json.loads(json_text.replace("${", "\\\\${")))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__qualname__"):
        return f"{value.__module__}.{value.__qualname__}"
    return repr(value)
