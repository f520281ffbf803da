"""Finding what an output folder already holds of a study, and readying it for the rest."""

import contextlib
import dataclasses
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mse.commands.study import folders
from mse.commands.study.fingerprint import difference
from mse.config.opened_files import Inputs, changed_among
from mse.errors import InputError
from mse.store import durable
from mse.store.layout import Layout
from mse.store.opening import (
    JOB_COUNT,
    STORE,
    UNFINISHED,
    Stored,
    holds_a_job,
    job_count,
    job_folders,
)
from mse.store.unfinished import Unfinished, blocks_of, inputs_of


@dataclasses.dataclass
class Place:
    """A job's folder, with whatever in it is of this very job."""

    folder: Path
    layout: Layout
    stored: Stored | None = None
    work: Unfinished | None = None

    def inspect(self, overwrite: bool, in_sweep: bool) -> None:
        """Changes nothing. Anything else in the folder is refused, unless it may be replaced."""
        for look in (self._look_at_work, self._look_at_store):
            try:
                look()
            except InputError as error:
                if not overwrite:
                    alone = f" To redo this job alone, delete {self.folder}." if in_sweep else ""
                    problem = str(error).rstrip(".")
                    raise InputError(f"{problem}. {folders.REMEDY}{alone}") from None

    def prepare(self, block_size: int, overwrite: bool) -> list[range]:
        """The blocks that are still to do. With none and no `work`, the job is finished."""
        replicates, stored = self.layout.replicates, self.stored
        if self.folder.exists():
            durable.clear_scratch(self.folder)
        lost = stored.missing() if stored else []
        if stored and not lost and stored.results.sizes["replicate"] == replicates:
            durable.remove(self.folder / UNFINISHED)
            self.work = None
            return []
        if self.work is None:
            size = stored.block_size if stored else block_size
            self.work = Unfinished.begin(
                self.folder, size, self.layout.attributes, overwrite and not stored
            )
        self.work.set_failure(None)
        blocks = blocks_of(replicates, self.work.block_size)
        self.work.keep_only(done := self.work.done() & set(blocks))
        if stored and stored.block_size == self.work.block_size:
            earlier = blocks_of(stored.results.sizes["replicate"], stored.block_size)
            gaps = {index for name, index in lost if name in stored.results.data_vars}
            whole = {block for index, block in enumerate(earlier) if index not in gaps}
            self.work.adopt(stored, adopted := list(whole.intersection(blocks) - done))
            done.update(adopted)
        return [block for block in blocks if block not in done]

    def _look_at_work(self) -> None:
        if found := Unfinished.find(self.folder):
            work, attributes = found
            furthest = max((block.stop for block in work.done()), default=0)
            # A job that failed before it made anything is there only to be reported.
            if furthest or not difference(attributes, self.layout.attributes):
                self._compare(work.path, attributes, furthest, work.inputs())
                self.work = work

    def _look_at_store(self) -> None:
        if (path := self.folder / STORE).exists() and not (self.work and self.work.replaces):
            stored = Stored.at(path)
            attributes, replicates = stored.results.attrs, stored.results.sizes["replicate"]
            self._compare(path, attributes, replicates, inputs_of(attributes))
            self.stored = stored

    def _compare(
        self, path: Path, attributes: dict[str, Any], replicates: int, inputs: Inputs
    ) -> None:
        if "fingerprint" not in attributes:
            raise InputError(f"{path} exists")
        if reason := difference(attributes, self.layout.attributes):
            raise InputError(f"{path} is from a different run: {reason}")
        for name in changed_among(inputs):
            raise InputError(f"{path} is from a different run: {name} has changed")
        if replicates > self.layout.replicates:
            raise InputError(f"{path} reaches {replicates:,} replicates, more than are asked for")


def inspect(output: Path, places: Sequence[Place], overwrite: bool) -> None:
    """Decide what is kept, before anything is changed."""
    for place in places:
        place.inspect(overwrite, place.folder != output)
    if not overwrite:
        for folder in surplus(output, places)[:1]:
            held = STORE if (folder / STORE).exists() else UNFINISHED
            raise InputError(f"{folder / held} is not a job of this run. {folders.REMEDY}")
        if not job_folders(output) and not any(holds_a_job(x.folder) for x in places):
            folders.refuse_existing(output, overwrite, folders.TABLES)
    if places[0].folder != output:
        _count_jobs(output, max(len(places), job_count(output) or 0))
    if not overwrite:
        return
    # It computes everything again, unless it is itself being resumed.
    resumed = any(place.work and place.work.replaces and not place.work.failure for place in places)
    for place in places:
        if not resumed or place.work:
            place.stored = None
        if not (resumed and place.work and place.work.replaces):
            place.work = None


def surplus(output: Path, places: Sequence[Place]) -> list[Path]:
    """Jobs that would be taken for part of this study."""
    own = {place.folder for place in places}
    return [folder for folder in job_folders(output) if folder not in own and holds_a_job(folder)]


def clear_surplus(output: Path, places: Sequence[Place]) -> None:
    for folder in surplus(output, places):
        for name in (STORE, UNFINISHED):
            durable.remove(folder / name)
        shutil.rmtree(folder / ".hydra", ignore_errors=True)
        with contextlib.suppress(OSError):
            folder.rmdir()
    if places[0].folder == output:
        (output / JOB_COUNT).unlink(missing_ok=True)
    else:
        _count_jobs(output, len(places))


def _count_jobs(output: Path, count: int) -> None:
    durable.replace(output / JOB_COUNT, f"{count}\n".encode())
