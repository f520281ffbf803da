"""Finding and opening `results.zarr`."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from xarray.core import indexing
from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import LocalStore

from mse.config.size_limits import read_json
from mse.errors import InputError
from mse.formats import check_format
from mse.store import durable
from mse.store.zarr_metadata import check_metadata

STORE, UNFINISHED = "results.zarr", "results.unfinished"
JOB_COUNT = ".mse-jobs"
"""In a sweep's folder. It tells a lost job from none, and the jobs from other numbered runs."""


class _Guarded(LocalStore):
    """A store that refuses unsafe metadata, and chunks that are lost or are now another run's."""

    def __init__(self, root: Path, read_only: bool = True) -> None:
        super().__init__(root.absolute(), read_only=read_only)
        self._written = self._stamp()

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        content = await super().get(key, prototype, byte_range)
        is_chunk = key.rpartition("/")[2][:1].isdecimal()
        if content is not None and not is_chunk:
            check_metadata(self.root, key, read_json(content.to_bytes(), str(self.root / key)))
        if is_chunk and (content is None or self._stamp() != self._written):
            raise InputError(f"{self.root} has lost {key}, or has changed since it was opened.")
        return content

    def _stamp(self) -> int | None:
        with contextlib.suppress(OSError):
            return (self.root / ".zmetadata").stat().st_mtime_ns
        return None


class _Checked(xr.backends.BackendArray):
    """A lazy array that names its store when a chunk fails its checksum, whoever reads it."""

    def __init__(self, variable: xr.Variable, store: Path) -> None:
        self.shape, self.dtype = variable.shape, variable.dtype
        self._variable, self._store = variable, store

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        try:
            return indexing.explicit_indexing_adapter(
                key, self.shape, indexing.IndexingSupport.OUTER, lambda x: self._variable[x].values
            )
        except RuntimeError as error:  # as the codecs raise
            raise InputError(
                f"{self._store} is damaged ({error}). "
                "Copy it again, or repeat the run with overwrite=true."
            ) from None


def open_store(path: Path, with_gaps: bool = False) -> xr.Dataset:
    """Open one job's results lazily. A lost chunk is refused, unless `with_gaps` allows it."""
    # A later format may be one that cannot be opened like this.
    for name in (".zattrs", "zarr.json"):
        with contextlib.suppress(OSError, ValueError, KeyError, AttributeError, RecursionError):
            stated = json.loads((path / name).read_bytes())
            check_format(stated.get("attributes", stated)["format_version"], path)
    try:
        results = xr.open_zarr(_Guarded(path), chunks=None, consolidated=True, zarr_format=2)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} cannot be opened as results: {error}") from None
    check_format(results.attrs.get("format_version", 1), path)
    if "format_version" not in results.attrs or "fallback" not in results:
        raise InputError(f"{path} was not written by mse.")
    durable.refuse_merged(path, map(str, results))
    for variable in (array.variable for array in results.values()):
        lazy = indexing.LazilyIndexedArray(_Checked(variable.copy(deep=False), path))
        variable.data = indexing.MemoryCachedArray(lazy)
    results.encoding["source"] = str(path)
    for name, _ in () if with_gaps else lost_chunks(results):
        raise InputError(
            f"{path} lacks part of {name}. Copy it again, or repeat the run to fill the gap."
        )
    return results


def lost_chunks(stored: xr.Dataset) -> Iterator[tuple[str, int]]:
    """Give the variable and the number of each. Zarr would read one as NaN, with no error."""
    # The labels of the axes were read whole on opening, and older xarray forgets their chunks.
    for name, variable in stored.drop_vars(stored.xindexes).variables.items():
        present = {file.name for file in Path(stored.encoding["source"], str(name)).glob("[0-9]*")}
        chunks = range(-(-len(variable) // variable.encoding["chunks"][0]))
        yield from ((str(name), i) for i in chunks if chunk_name(i, variable.ndim) not in present)


def chunk_name(block: int, ndim: int) -> str:
    return ".".join([str(block), *"0" * (ndim - 1)])


def job_count(output: Path) -> int | None:
    try:
        return int((output / JOB_COUNT).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError:
        raise InputError(f"{output / JOB_COUNT} is damaged. Delete it.") from None


def holds_a_job(folder: Path) -> bool:
    return (folder / STORE).exists() or (folder / UNFINISHED).exists()


def job_folders(output: Path) -> list[Path]:
    """List the folders that a run's or a sweep's jobs should be in, in order."""
    numbered = [output / str(number) for number in range(job_count(output) or 0)]
    return [*filter(holds_a_job, [output]), *numbered]
