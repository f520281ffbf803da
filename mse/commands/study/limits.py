"""The size of a request's results, and refusing one that cannot fit."""

import dataclasses
import math
import os
import shutil
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import psutil

from mse.commands.study.loading import load_labels
from mse.config.jobs import Job
from mse.config.settings import MOST_REPLICATES, MOST_YEARS, Settings
from mse.data.arithmetic import to_figures
from mse.engine.devices import WIDEST_ON_A_CPU
from mse.engine.simulation import Simulation
from mse.errors import InputError, suggest
from mse.schema import Labels
from mse.store import variables
from mse.store.opening import job_folders

MOST_FILES, MOST_BATCH_BYTES = 5_000_000, 2 * 10**9
_BYTES_IN_A_BLOCK, _FEWEST_BLOCKS = 48 * 2**20, 32
_ON_REQUEST = {"steps": variables.BY_STEP, "observations": variables.DATA}
_SMALLER = "Ask for less, or name the variables that you need in keep=[...]."


@dataclasses.dataclass
class Size:
    bytes: int = 0
    """The size before compression."""
    files: int = 0

    def __str__(self) -> str:
        return f"about {_in_words(self.bytes)} in {to_figures(self.files, 2):,.0f} files"


def block_size(settings: Settings, labels: Labels, width: int) -> int:
    """Choose the replicates in a task and a chunk: enough to be worth a file for each variable."""
    fitting = _BYTES_IN_A_BLOCK // (width * sum(_bytes(settings, labels, None).values()))
    return width * max(1, min(fitting, settings.replicates // width // _FEWEST_BLOCKS))


def estimate(settings: Settings, labels: Labels, jobs: int = 1) -> Size:
    kept = _bytes(settings, labels, settings.keep)
    blocks = -(-settings.replicates // block_size(settings, labels, WIDEST_ON_A_CPU))
    return Size(jobs * settings.replicates * sum(kept.values()), jobs * len(kept) * (blocks + 2))


def check_request(jobs: Sequence[Job], output: Path | None) -> None:
    """Refuse a request that cannot fit. It needs only the axes, so it precedes anything slow."""
    labels: dict[str, Labels] = {}
    total = Size()
    for job in jobs:
        if job.operating_model not in labels:
            labels[job.operating_model] = load_labels(job)
        _check_keep(job.settings)
        size = estimate(job.settings, labels[job.operating_model])
        for key, most in [("replicates", MOST_REPLICATES), ("years", MOST_YEARS)]:
            if (value := getattr(job.settings, key)) > most:
                raise InputError(
                    f"{key} is {value:,}, but the limit is {most:,}. The job would write {size}."
                )
        total = Size(total.bytes + size.bytes, total.files + size.files)
    if output is not None:
        _check_disk(total, output)
    elif total.bytes > (room := psutil.virtual_memory().total // 3):
        raise InputError(
            f"The results would take about {_in_words(total.bytes)}, but the limit in memory is a "
            f"third of this machine's, {_in_words(room)}. Give an output folder."
        )


def replicate_bytes(job: Job, labels: Labels) -> int:
    """Count the bytes of all the results of one replicate, whether or not they are kept."""
    return sum(_bytes(job.settings, labels, None).values())


def check_batch(job: Job, simulation: Simulation) -> None:
    size = simulation.width * replicate_bytes(job, simulation.labels)
    if size > MOST_BATCH_BYTES:
        raise InputError(
            f"One batch of {simulation.width} replicates would take {_in_words(size)} of memory, "
            f"but the limit is {_in_words(MOST_BATCH_BYTES)}. Lower years, or set steps=false."
        )


def _check_disk(size: Size, output: Path) -> None:
    if size.files > MOST_FILES:
        raise InputError(
            f"The run would write {size}. The limit is {MOST_FILES:,} files. {_SMALLER}"
        )
    place = next(path for path in [output.resolve(), *output.resolve().parents] if path.exists())
    room, files = shutil.disk_usage(place).free, math.inf
    if hasattr(os, "statvfs") and (system := os.statvfs(place)).f_files:
        files = system.f_favail
    # Compression seldom halves them. What an earlier attempt wrote need not be written again.
    if size.bytes / 2 > room or size.files > files:
        there = {x for folder in job_folders(output) for x in folder.glob("results.*/*/*")}
        lacks_space = size.bytes / 2 > room + sum(file.stat().st_size for file in there)
        if lacks_space or size.files > files + len(there):
            left = f"{_in_words(room)} free" if lacks_space else f"room for {files:,}"
            raise InputError(f"The run would write {size}, but {place} has {left}. {_SMALLER}")


def _check_keep(settings: Settings) -> None:
    for pattern in settings.keep or ():
        matches = {name for name in variables.VARIABLES if fnmatchcase(name, pattern)}
        if not matches and not pattern.startswith("record_"):
            hint = suggest(pattern, sorted(variables.VARIABLES))
            raise InputError(f"keep has {pattern}, which is not a variable. {hint}")
        for key, group in _ON_REQUEST.items():
            if matches and matches <= group.keys() and not getattr(settings, key):
                raise InputError(f"keep has {pattern}, which needs {key}=true.")


def _bytes(settings: Settings, labels: Labels, keep: Sequence[str] | None) -> dict[str, int]:
    """Count the bytes of one replicate, by variable."""
    sizes = {axis: len(names) for axis, names in labels.items()} | {"year": settings.years}
    sizes["data_year"] = sizes["history_year"] + settings.years
    absent = {name for key, x in _ON_REQUEST.items() if not getattr(settings, key) for name in x}
    absent |= {*variables.OF_FEW_FISHERIES, *variables.OF_MIXED_FISHERIES * (sizes["fleet"] == 1)}
    return {
        name: 8 * math.prod(sizes.get(dim, 1) for dim in variable.dims)
        for name, variable in variables.VARIABLES.items()
        if variables.is_kept(name, keep)
        and name not in absent
        and all(sizes.get(dim, 1) for dim in variable.dims)
    }


def _in_words(count: float) -> str:
    units = ["bytes", "kB", "MB", "GB", "TB", "PB"]
    power = min(int(math.log(max(count, 1), 1000)), len(units) - 1)
    return f"{to_figures(count / 1000**power, 2):,g} {units[power]}"
