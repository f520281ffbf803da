"""What the commands that take overrides have in common."""

import argparse
import dataclasses
import datetime
import itertools
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mse.commands.study import folders
from mse.commands.study.planning import plan_jobs
from mse.config import overrides
from mse.config.jobs import Job, only_job
from mse.config.library import Library
from mse.config.paths import input_path, output_path
from mse.errors import InputError

_OUTPUT_KEYS = ("output", "hydra.run.dir", "hydra.sweep.dir")


@dataclasses.dataclass
class Request:
    jobs: list[Job]
    notes: list[str]
    output: Path
    is_sweep: bool


def take_keys(options: argparse.Namespace, names: Collection[str]) -> dict[str, Any]:
    """Remove a command's own keys from the overrides, and return their values."""
    own = [text for text in options.overrides if text.partition("=")[0] in names]
    options.overrides = [text for text in options.overrides if text not in own]
    return {x.key: x.value for x in (read_one_value(text, Library()) for text in own)}


def read_request(options: argparse.Namespace, output: Path | None = None) -> Request:
    """`output` is the default."""
    library, axes = Library(options.config_dir), []
    for text in options.overrides:
        key, _, value = text.partition("=")
        if key.lstrip("+") in _OUTPUT_KEYS:
            output = read_path(key, value)
        else:
            axes.append(overrides.parse(text, library))
    multirun = getattr(options, "multirun", False)
    for axis in axes:
        if len(axis) > 1 and not multirun:
            remedy = "Add -m to sweep over them." if "multirun" in options else "Give one."
            raise InputError(f"{axis[0].key} has {len(axis)} values. {remedy}")
    jobs, notes = plan_jobs(axes, library)
    is_sweep = multirun or len(jobs) > 1
    return Request(jobs, notes, output or dated("multirun" if is_sweep else "outputs"), is_sweep)


def read_path(key: str, value: str) -> Path:
    """It is taken as typed: Hydra would read 1.10 as a number, and stumble on a comma."""
    if not value:
        raise InputError(f"{key} is empty. Give a folder, or leave it out for a dated one.")
    if "${" in value:
        raise InputError(f"{key} is taken as typed, so it cannot hold ${{...}}.")
    is_output = key.lstrip("+") in _OUTPUT_KEYS
    return (output_path if is_output else input_path)(unquoted(value), key)


def unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 2 and value[0] == value[-1] and value[0] in "'\"" else value


def is_layout_text(key: str) -> bool:
    """Whether its value is a header, a unit, a cell or a sheet, which are taken as typed too."""
    return key.startswith(("columns.", "units.", "rows.")) or key == "sheet"


def read_folders(arguments: list[str]) -> tuple[list[Path], Path | None, list[overrides.Change]]:
    """For a command that reads results: the folders, the output, and the other keys."""
    given, output, values = [], None, []
    for text in arguments:
        key, equals, value = text.partition("=")
        if key == "output" and equals:
            output = read_path(key, value)
        elif key == "config" and value:
            values.append(overrides.Change(key, str(input_path(value, key))))
        elif not equals or ("/" in key and not key.startswith("report.")) or _exists(text):
            given.append(input_path(text, "The folder of results"))
        else:
            values.append(read_one_value(text, Library()))
    if not given:
        raise InputError("Name at least one folder of results.")
    return given, output, values


def _exists(text: str) -> bool:
    """`Path.exists` raises for an override that is too long to be a file's name."""
    return os.path.exists(text)  # noqa: PTH110


def read_one_value(text: str, library: Library) -> overrides.Change:
    """An override, for a command that has no sweeps."""
    if len(changes := overrides.parse(text, library)) > 1:
        key = text.partition("=")[0]
        raise InputError(f"{key} has {len(changes)} values. For a list, write {key}=[a,b].")
    return changes[0]


def read_one_fishery(options: argparse.Namespace, what_is: str) -> Request:
    """For a command that projects nothing."""
    request = read_request(options)
    if only_job(request.jobs, what_is).cluster is not None:
        raise InputError("cluster applies to mse run only.")
    return request


def print_configs(jobs: list[Job]) -> None:
    print("---\n".join(folders.as_yaml(folders.as_json(job.config)) for job in jobs), end="")


def dated(root: str) -> Path:
    stem = f"{root}/{datetime.datetime.now():%Y-%m-%d/%H-%M-%S}"
    names = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
    return next(path for path in map(Path, names) if not path.exists())
