"""The files of a Zarr store in format 2, which R's readers open.

The library would take longer to write these few descriptions than a small run takes to simulate,
and would not sync them.
"""

import json
from collections.abc import Mapping, Sequence

import numcodecs
import numpy as np

# Without the checksum, a damaged chunk can decode into wrong numbers. Simulated numbers hardly
# compress, so a higher level would take three times as long to save 7%.
_COMPRESSOR = numcodecs.Zstd(level=-5, checksum=True)
_TEXT = numcodecs.VLenUTF8()


def encoded(chunk: np.ndarray) -> bytes:
    plain = _TEXT.encode(chunk) if chunk.dtype == object else np.ascontiguousarray(chunk)
    return _COMPRESSOR.encode(plain)


def array_metadata(
    shape: Sequence[int],
    rows: int,
    dtype: np.dtype,
    dims: Sequence[str],
    attributes: Mapping[str, str],
) -> dict[str, object]:
    """Describe an array that is cut into chunks of so many `rows`, by the names of its files."""
    array = {
        "zarr_format": 2,
        "shape": list(shape),
        "chunks": [rows, *shape[1:]],
        "dtype": dtype.str,
        # xarray reads the fill value as missing, so it must not be zero.
        "fill_value": "NaN" if dtype.kind == "f" else None,
        "order": "C",
        "filters": [_TEXT.get_config()] if dtype.kind == "O" else None,
        "dimension_separator": ".",
        "compressor": _COMPRESSOR.get_config(),
    }
    return {".zarray": array, ".zattrs": {"_ARRAY_DIMENSIONS": list(dims), **attributes}}


def metadata_files(
    attributes: Mapping[str, object], arrays: Mapping[str, Mapping[str, object]]
) -> dict[str, bytes]:
    """Give every file but the chunks, by its path within the store."""
    files: dict[str, object] = {".zgroup": {"zarr_format": 2}, ".zattrs": attributes}
    files |= {f"{name}/{file}": x for name, own in arrays.items() for file, x in own.items()}
    files[".zmetadata"] = {"metadata": dict(files), "zarr_consolidated_format": 1}
    return {path: json.dumps(content).encode() for path, content in files.items()}
