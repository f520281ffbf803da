"""Finding what an output folder already holds of a study, and readying it for the rest."""

import contextlib
import dataclasses
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import xarray as xr

from mse.config.opened_files import Inputs, changed_among
from mse.config.overrides import show
from mse.config.size_limits import Plain, read_json
from mse.errors import InputError
from mse.store import durable, opening
from mse.store.layout import Fingerprint, Layout
from mse.store.opening import JOB_COUNT, STORE, UNFINISHED, holds_a_job, job_folders
from mse.store.unfinished import Unfinished, blocks_of

_FREE_TO_CHANGE = ("replicates", "device", "overwrite", "statistics", "report")


@dataclasses.dataclass
class Place:
    """A job's folder, with whatever in it is of this very job."""

    folder: Path
    layout: Layout
    stored: xr.Dataset | None = None
    work: Unfinished | None = None

    def inspect(self, overwrite: bool, in_sweep: bool) -> None:
        """Find this job's earlier work. Other work is refused, unless it may be replaced."""
        for look in (self._look_at_work, self._look_at_store):
            try:
                look()
            except InputError as error:
                if not overwrite:
                    alone = f" To redo this job alone, delete {self.folder}." if in_sweep else ""
                    problem = str(error).rstrip(".")
                    raise InputError(f"{problem}. {durable.REMEDY}{alone}") from None

    def prepare(self, block_size: int, overwrite: bool) -> list[range]:
        """Ready the folder and list the blocks still to do. A finished job has no `work`."""
        replicates, stored = self.layout.replicates, self.stored
        if self.folder.exists():
            durable.clear_scratch(self.folder)
        if stored is not None:
            block_size = stored.fallback.encoding["chunks"][0]
            lost = list(opening.lost_chunks(stored))
            if not lost and stored.sizes["replicate"] == replicates:
                durable.remove(self.folder / UNFINISHED)
                self.work = None
                return []
        if self.work is None:
            replaces = overwrite and stored is None
            self.work = Unfinished.begin(self.folder, block_size, self.layout.attributes, replaces)
        self.work.set_failure(None)
        blocks = blocks_of(replicates, self.work.block_size)
        self.work.keep_only(done := self.work.done() & set(blocks))
        if stored is not None and block_size == self.work.block_size:
            earlier = blocks_of(stored.sizes["replicate"], block_size)
            gaps = {index for name, index in lost if name in stored.data_vars}
            whole = {block for index, block in enumerate(earlier) if index not in gaps}
            self.work.adopt(stored, adopted := list(whole.intersection(blocks) - done))
            done.update(adopted)
        return [block for block in blocks if block not in done]

    def _look_at_work(self) -> None:
        if found := Unfinished.find(self.folder):
            work, attributes = found
            furthest = max((block.stop for block in work.done()), default=0)
            # A job that failed before it made anything is there only to be reported.
            if furthest or not _difference(attributes, self.layout.attributes):
                self._compare(work.path, attributes, furthest, work.inputs())
                self.work = work

    def _look_at_store(self) -> None:
        if (path := self.folder / STORE).exists() and not (self.work and self.work.replaces):
            stored = opening.open_store(path, with_gaps=True)
            inputs = Fingerprint.of(stored.attrs).opened
            self._compare(path, stored.attrs, stored.sizes["replicate"], inputs)
            self.stored = stored

    def _compare(
        self, path: Path, attributes: Mapping[str, object], replicates: int, inputs: Inputs
    ) -> None:
        if "fingerprint" not in attributes:
            raise InputError(f"{path} exists")
        if reason := _difference(attributes, self.layout.attributes):
            raise InputError(f"{path} is from a different run: {reason}")
        for name in changed_among(inputs):
            raise InputError(f"{path} is from a different run: {name} has changed")
        if replicates > self.layout.replicates:
            raise InputError(f"{path} reaches {replicates:,} replicates, more than are asked for")


def inspect(output: Path, places: Sequence[Place], overwrite: bool, tables: Sequence[str]) -> None:
    """Decide what is kept, before anything is changed. `tables` are the run's other files."""
    for place in places:
        place.inspect(overwrite, place.folder != output)
    if not overwrite:
        for folder in _surplus(output, places)[:1]:
            held = STORE if (folder / STORE).exists() else UNFINISHED
            raise InputError(f"{folder / held} is not a job of this run. {durable.REMEDY}")
        if not job_folders(output) and not any(holds_a_job(x.folder) for x in places):
            durable.refuse_existing([output / name for name in tables], overwrite)
    if places[0].folder != output:
        _count_jobs(output, max(len(places), opening.job_count(output) or 0))
    if not overwrite:
        return
    # It computes everything again, unless it is itself being resumed.
    resumed = any(place.work and place.work.replaces and not place.work.failure for place in places)
    for place in places:
        if not resumed or place.work:
            place.stored = None
        if not (resumed and place.work and place.work.replaces):
            place.work = None


def _surplus(output: Path, places: Sequence[Place]) -> list[Path]:
    """Find the folders of other jobs, which would be taken for part of this study."""
    own = {place.folder for place in places}
    return [folder for folder in job_folders(output) if folder not in own and holds_a_job(folder)]


def clear_surplus(output: Path, places: Sequence[Place]) -> None:
    for folder in _surplus(output, places):
        for name in (STORE, UNFINISHED):
            durable.remove(folder / name)
        shutil.rmtree(folder / ".hydra", ignore_errors=True)
        with contextlib.suppress(OSError):
            folder.rmdir()
    if places[0].folder == output:
        durable.delete(output / JOB_COUNT)
    else:
        _count_jobs(output, len(places))


def _count_jobs(output: Path, count: int) -> None:
    durable.replace(output / JOB_COUNT, f"{count}\n".encode())


def _difference(old: Mapping[str, object], new: Mapping[str, object]) -> str | None:
    """Say what sets two jobs apart, from their attributes."""
    if old["mse_version"] != new["mse_version"]:
        return f"it is from mse {old['mse_version']}, and this is {new['mse_version']}"
    if reason := changed_setting(_settings(old), _settings(new)):
        return reason
    # The same bits need the same width. A GPU promises only to agree to rounding.
    on_cpus = all(_config(one).get("device", "cpu") == "cpu" for one in (old, new))
    for key in ("operating_model", "procedure", *(["batch_width"] if on_cpus else [])):
        if old[key] != new[key]:
            return f"its {key} was {old[key]}, and is now {new[key]}"
    return changed_code(Fingerprint.of(old), Fingerprint.of(new))


def changed_setting(before: Mapping[str, str], after: Mapping[str, str]) -> str | None:
    # It only names the steps, so work that began without it can go on.
    after = {
        key: x for key, x in after.items() if key in before or not key.endswith(".year_starts")
    }
    for key in {**after, **before}:
        if before.get(key) != after.get(key):
            was, now = before.get(key, "not set"), after.get(key, "not set")
            return f"{key} was {was:.60}, and is now {now:.60}"
    for key, other in zip(after, before, strict=True):
        if key != other:
            return f"{key} has moved within the config"
    return None


def changed_code(earlier: Fingerprint, later: Fingerprint) -> str | None:
    """Say which of the files, or what of the user's code, is no longer as it was."""
    for name, digest in earlier.files.items():
        if later.files.get(name) != digest:
            return f"{name} has changed"
    if earlier.code != later.code:
        return "your Python code has changed, or a value that it reads"
    return None


def _config(attributes: Mapping[str, object]) -> dict[str, Plain]:
    return read_json(str(attributes["config"]), "The stored config")


def _settings(attributes: Mapping[str, object]) -> dict[str, str]:
    fixed = {key: x for key, x in _config(attributes).items() if key not in _FREE_TO_CHANGE}
    return settings_in(fixed)


def settings_in(config: Plain) -> dict[str, str]:
    """Give each value as text, by its dotted key."""
    return dict(_leaves(config, ""))


def _leaves(node: Plain, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(node, dict) and node:
        for name, member in node.items():
            yield from _leaves(member, f"{key}.{name}" if key else name)
    else:
        text = repr(node) if isinstance(node, float) else show(node)
        yield key, re.sub(r" at 0x\w+", "", text)
