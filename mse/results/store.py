"""Writing and opening `results.zarr`."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numcodecs
import numpy as np
import xarray as xr
import zarr

from mse.errors import InputError
from mse.results.layout import Batch, Layout, concatenate
from mse.results.variables import FORMAT_VERSION

STORE = "results.zarr"

_BYTES_IN_A_BLOCK = 48 * 2**20
# Without the checksum, a damaged chunk can decode into wrong numbers.
_COMPRESSOR = numcodecs.Zstd(level=1, checksum=True)


def write(folder: Path, layout: Layout, batches: Iterable[Batch], overwrite: bool) -> None:
    """Stream the batches to the folder's store.

    A missing chunk would read as NaN with no error, so the store gets its name only when whole.
    """
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix="unfinished-", dir=folder))
    try:
        _fill(scratch / "new", layout, batches)
        if (folder / STORE).exists():
            if not overwrite:
                raise InputError(f"Another run wrote {folder / STORE} meanwhile. It was kept.")
            (folder / STORE).rename(scratch / "old")
        (scratch / "new").rename(folder / STORE)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def open_store(path: Path) -> xr.Dataset:
    """One job's results, read lazily."""
    try:
        results = xr.open_zarr(path, chunks=None, consolidated=True, zarr_format=2)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} cannot be opened as results: {error}") from None
    version = results.attrs.get("format_version")
    if not isinstance(version, int):
        raise InputError(f"{path} was not written by mse.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, which needs a newer release of mse.")
    return results


def find_stores(folder: Path) -> list[Path]:
    """The stores of a run or a sweep, in the order of its jobs."""
    if folder.name == STORE:
        return [folder]
    jobs = [path for path in folder.glob(f"*/{STORE}") if path.parent.name.isdigit()]
    return [*folder.glob(STORE), *sorted(jobs, key=lambda path: int(path.parent.name))]


def _fill(path: Path, layout: Layout, batches: Iterable[Batch]) -> None:
    # Format 2 is the one that R's readers open, and it has consolidated metadata.
    xr.Dataset(coords=layout.coordinates).to_zarr(path, zarr_format=2, consolidated=False)
    group = zarr.open_group(path, mode="r+", zarr_format=2)
    arrays: dict[str, zarr.Array] = {}
    first = chunk = 0
    for block in _blocks(batches):
        count = len(block["catch"])
        chunk = chunk or count
        for name, values in block.items():
            if name not in arrays:
                arrays[name] = _create(group, name, values, chunk, layout)
            arrays[name][first : first + count] = values
        first += count
    group.attrs.update(layout.attributes)
    zarr.consolidate_metadata(path, zarr_format=2)


def _blocks(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Batches joined until they are large enough to be worth a file for each variable."""
    waiting: list[Batch] = []
    for batch in batches:
        waiting.append(batch)
        if len(waiting) * sum(values.nbytes for values in waiting[0].values()) >= _BYTES_IN_A_BLOCK:
            yield concatenate(waiting)
            waiting = []
    if waiting:
        yield concatenate(waiting)


def _create(
    group: zarr.Group, name: str, like: np.ndarray, chunk: int, layout: Layout
) -> zarr.Array:
    return group.create_array(
        name,
        shape=(layout.replicates, *like.shape[1:]),
        chunks=(chunk, *like.shape[1:]),
        dtype=like.dtype,
        # xarray reads the fill value as missing, so it must not be zero.
        fill_value=np.nan if like.dtype.kind == "f" else None,
        compressors=_COMPRESSOR,
        attributes={"_ARRAY_DIMENSIONS": list(layout.dims(name)), **layout.describe(name)},
        config={"write_empty_chunks": True},
    )
