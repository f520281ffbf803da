"""From the folders and datasets that a user names to a list of whole jobs."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import xarray as xr

from mse.config.paths import input_path
from mse.config.size_limits import read_json
from mse.errors import InputError
from mse.store import joining, opening
from mse.store.labels import told_apart
from mse.store.layout import job_label
from mse.store.unfinished import Unfinished

Folder = str | PathLike[str]
Results = xr.Dataset | Folder | Sequence[xr.Dataset | Folder]


def gather(results: Results, finished_only: bool = False) -> tuple[list[xr.Dataset], list[str]]:
    """Open the jobs, and return them with notes on any that are left out."""
    given = [results] if isinstance(results, xr.Dataset | str | PathLike) else results or ()
    datasets: list[xr.Dataset] = []
    notes: list[str] = []
    for one in given:
        if isinstance(one, str | PathLike):
            datasets += _open(input_path(one, "The folder of results"), finished_only, notes)
        elif not isinstance(one, xr.Dataset):
            raise InputError(f"Results are folders or datasets, not {type(one).__name__}.")
        elif joining.DESCRIPTION in one.coords:
            datasets += joining.split(one)
        elif "format_version" in one.attrs:
            datasets.append(one)
        else:
            raise InputError("A dataset lacks the attributes that mse gives its results.")
    if not datasets:
        raise InputError(" ".join(["There are no finished results.", *notes[:3]]))
    for job in datasets:
        source = job.encoding.get("source", "a dataset")
        read_json(job.attrs.get("config", ""), f"The config in {source}")
    return told_apart(datasets), notes


def _open(folder: Path, finished_only: bool, notes: list[str]) -> list[xr.Dataset]:
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder." if folder.exists() else f"{folder} is not there."
        )
    if (folder / ".zgroup").exists() or folder.name == opening.STORE:
        return [opening.open_store(folder)]
    # A copy may have lost the hidden count of jobs.
    numbered = [x for x in folder.glob("[0-9]*") if x.name.isdecimal() and opening.holds_a_job(x)]
    if not (jobs := opening.job_folders(folder) or sorted(numbered, key=lambda x: int(x.name))):
        deeper = next(folder.glob(f"*/**/{opening.STORE}"), None)
        hint = f" There are some in {deeper.parent}." if deeper else ""
        raise InputError(f"{folder} holds no results.{hint}")
    gaps = {job: gap for job in jobs if (gap := _gap(job))}
    if gaps and not finished_only:
        more = f" {len(gaps) - 1} more of its {len(jobs)} jobs are unfinished." * (len(gaps) > 1)
        rest = " Or set finished_only to read the other jobs." * (len(gaps) < len(jobs))
        raise InputError(
            f"{folder} is incomplete. {next(iter(gaps.values()))}{more} "
            f"Repeat the run's command to finish it.{rest}"
        )
    notes += [f"{gap} It is left out." for gap in gaps.values()]
    return [opening.open_store(job / opening.STORE) for job in jobs if job not in gaps]


def _gap(folder: Path) -> str | None:
    if (found := Unfinished.find(folder)) is None:
        return None if opening.holds_a_job(folder) else f"The job in {folder} is missing."
    work, attributes = found
    job = f"{job_label(attributes)} ({folder})"
    if work.failure:
        return f"{job} failed: {work.failure.rstrip('.')}."
    earlier = f" An earlier result is whole in {folder / opening.STORE}."
    done = sum(map(len, work.done()))
    state = f"is unfinished, at {done:,} replicates"
    config = read_json(str(attributes.get("config", "{}")), f"The config in {work.path}")
    if isinstance(config, dict) and config.get("replicates") == done:
        state = f"has {done:,} replicates that are computed, but not yet assembled into results"
    return f"{job} {state}.{earlier * (folder / opening.STORE).exists()}"
