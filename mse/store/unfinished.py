"""A job's results while they are being made.

Zarr reads a missing chunk as NaN, so a partial result is never laid out as a store. Each block of
replicates is a folder of finished chunks, which takes its name only once they are all on disk.
When every block is there, the chunks are linked into `results.zarr`.
"""

import dataclasses
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from mse.config.opened_files import Inputs, combined
from mse.config.size_limits import read_json
from mse.errors import InputError
from mse.store import durable
from mse.store.layout import Block, Fingerprint, Layout
from mse.store.opening import STORE, UNFINISHED, chunk_name
from mse.store.zarr_format import array_metadata, encoded, metadata_files
from mse.validation import Strict, validate

_PLAN, _NOTE, _FAILURE = "plan.json", "note.json", "failure.txt"


class _Plan(Strict):
    block_size: int
    replaces: bool
    attributes: dict[str, object]


@dataclasses.dataclass
class _Note:
    """What a block holds."""

    variables: dict[str, tuple[str, list[int]]]
    """Each variable's type, and its shape for one replicate."""
    controls: list[str]
    exception: str | None
    inputs: Inputs = dataclasses.field(default_factory=dict)
    """The files that the user's code read."""

    def encoded(self) -> bytes:
        return json.dumps(dataclasses.asdict(self)).encode()


@dataclasses.dataclass(frozen=True)
class Unfinished:
    """The blocks that have been made so far in a job's `folder`."""

    folder: Path
    block_size: int
    replaces: bool = False
    """Whether it was begun to overwrite the folder's results, and not to add to them."""

    @classmethod
    def begin(
        cls, folder: Path, block_size: int, attributes: dict[str, object], replaces: bool = False
    ) -> "Unfinished":
        """Start afresh. The attributes say what is being run, for whoever resumes it."""
        folder.mkdir(parents=True, exist_ok=True)
        with durable.scratch(folder) as scratch:
            plan = {"block_size": block_size, "replaces": replaces, "attributes": attributes}
            durable.write(scratch / _PLAN, json.dumps(plan).encode())
            durable.remove(folder / UNFINISHED)
            durable.publish(scratch, folder / UNFINISHED)
        return cls(folder, block_size, replaces)

    @classmethod
    def find(cls, folder: Path) -> "tuple[Unfinished, dict[str, object]] | None":
        """Find the work in a job's folder, with the attributes that it was begun with."""
        if not (folder / UNFINISHED).exists():
            return None
        try:
            path = folder / UNFINISHED / _PLAN
            plan = validate(_Plan, read_json(path.read_bytes(), str(path)), "")
        except (OSError, InputError):
            raise InputError(f"{folder / UNFINISHED} is damaged.") from None
        return cls(folder, plan.block_size, plan.replaces), plan.attributes

    @property
    def path(self) -> Path:
        return self.folder / UNFINISHED

    @property
    def failure(self) -> str | None:
        path = self.path / _FAILURE
        return path.read_text("utf-8") if path.exists() else None

    def set_failure(self, cause: str | None) -> None:
        if cause is None:
            durable.delete(self.path / _FAILURE)
        else:
            durable.write(self.path / _FAILURE, cause.encode(errors="replace"))

    def done(self) -> set[range]:
        """List the replicates of each block that is whole."""
        blocks = set()
        for folder in self.path.glob("[0-9]*-[0-9]*"):
            try:
                needed = set(_read_note(folder).variables)
            except (OSError, ValueError, RecursionError):
                continue
            if needed <= {file.name for file in folder.iterdir()}:
                blocks.add(range(*map(int, folder.name.split("-"))))
        return blocks

    def inputs(self) -> Inputs:
        """List the files that the user's code read to make the blocks that are whole."""
        return combined(_read_note(self._folder(block)).inputs for block in self.done())

    def keep_only(self, blocks: set[range]) -> None:
        durable.clear_scratch(self.path)
        for folder in set(self.path.glob("[0-9]*-[0-9]*")) - set(map(self._folder, blocks)):
            durable.remove(folder)

    def encode(self, block: Block, inputs: Inputs) -> dict[str, bytes]:
        """Compress a block into its files, by name."""
        forms = {name: (x.dtype.str, list(x.shape[1:])) for name, x in block.values.items()}
        files = {name: self._chunk(values) for name, values in block.values.items()}
        return files | {_NOTE: _Note(forms, block.controls, block.exception, inputs).encoded()}

    def save(self, replicates: range, files: dict[str, bytes], allowed: Callable[[], bool]) -> bool:
        """Add a block, if the writer is still `allowed` to at the last moment."""
        if not allowed():
            return False
        try:
            with durable.scratch(self.path) as scratch:
                for name, data in files.items():
                    durable.write(scratch / name, data)
                durable.refuse_merged(scratch, files)
                if not allowed():
                    return False
                durable.publish(scratch, self._folder(replicates))
        except OSError:
            # A task that dask ran twice finds its block there, or its job finished.
            if allowed() and self.path.exists() and not self._folder(replicates).exists():
                raise
        return allowed()

    def adopt(self, results: xr.Dataset, blocks: list[range]) -> None:
        """Take these blocks from the folder's store, which stays whole until it is replaced."""
        attributes = results.attrs
        forms = {str(name): (x.dtype.str, list(x.shape[1:])) for name, x in results.items()}
        exception, inputs = attributes.get("first_exception"), Fingerprint.of(attributes).opened
        note = _Note(forms, attributes["controls"], exception, inputs)
        for block in blocks:
            with durable.scratch(self.path) as scratch:
                for name, (_, shape) in forms.items():
                    chunk = chunk_name(block.start // self.block_size, 1 + len(shape))
                    durable.link(self.folder / STORE / name / chunk, scratch / name)
                durable.write(scratch / _NOTE, note.encoded())
                durable.publish(scratch, self._folder(block))

    def assemble(self, layout: Layout) -> None:
        """Make `results.zarr` from the blocks, in place of any earlier one."""
        with durable.scratch(self.path) as scratch:
            self._lay_out(new := scratch / "new", layout)
            for path in new.iterdir():
                durable.sync(path)
            if (self.folder / STORE).exists():
                durable.rename_folder(self.folder / STORE, scratch / "old")
            durable.publish(new, self.folder / STORE)

    def _lay_out(self, path: Path, layout: Layout) -> None:
        folders = list(map(self._folder, blocks_of(layout.replicates, self.block_size)))
        notes = list(map(_read_note, folders))
        whole = Block.joined([Block({}, note.controls, note.exception) for note in notes])
        attributes = layout.attributes | whole.attributes
        if inputs := combined(note.inputs for note in notes):
            attributes |= (
                Fingerprint.of(attributes).model_copy(update={"opened": inputs}).attributes
            )
        described = dict[str, dict[str, object]]()
        for name, labels in layout.coordinates.items():
            described[name] = array_metadata(labels.shape, len(labels), labels.dtype, [name], {})
            (path / name).mkdir(parents=True)
            durable.write(path / name / "0", encoded(labels))
        forms = {name: form for note in notes for name, form in note.variables.items()}
        for name, (dtype, shape) in forms.items():
            dims, whole_shape = layout.dims(name, 1 + len(shape)), (layout.replicates, *shape)
            described[name] = array_metadata(
                whole_shape, self.block_size, np.dtype(dtype), dims, layout.describe(name)
            )
            (path / name).mkdir()
            for index, (folder, note) in enumerate(zip(folders, notes, strict=True)):
                chunk = path / name / chunk_name(index, 1 + len(shape))
                if name in note.variables:
                    durable.link(folder / name, chunk)
                else:  # a Python procedure made no such record in this block
                    durable.write(chunk, self._chunk(np.full((1, *shape), np.nan, dtype)))
        for key, content in metadata_files(attributes, described).items():
            durable.write(path / key, content)

    def _chunk(self, values: np.ndarray) -> bytes:
        """A Zarr chunk is the compressed array, padded to its full size."""
        if short := self.block_size - len(values):
            fill = np.nan if values.dtype.kind == "f" else 0
            values = np.pad(
                values, [(0, short)] + [(0, 0)] * (values.ndim - 1), constant_values=fill
            )
        return encoded(values)

    def _folder(self, replicates: range) -> Path:
        return self.path / f"{replicates.start}-{replicates.stop}"


def blocks_of(replicates: int, size: int) -> list[range]:
    return [range(first, min(first + size, replicates)) for first in range(0, replicates, size)]


def _read_note(folder: Path) -> _Note:
    return _Note(**json.loads((folder / _NOTE).read_bytes()))
