"""Checking a store's metadata before Zarr acts on them.

They name the codecs that decode each array, and some codecs, such as pickle, run code.
"""

from pathlib import Path

from mse.config.size_limits import Plain
from mse.errors import InputError

_CODECS = ("zstd", "blosc", "vlen-utf8", "zlib", "gzip", "lz4", "bz2", "shuffle", "crc32")
"""Those that mse writes, and others with which a store may have been compressed again."""


def check_metadata(store: Path, key: str, entry: Plain) -> None:
    """Refuse the file `key` of a store if it describes anything but plain arrays."""
    *folders, kind = key.split("/")
    if not isinstance(entry, dict) or ".." in folders or "" in folders or "\\" in key:
        raise InputError(f"{store} was not written by mse: it lists {key}.")
    if kind == ".zmetadata" and isinstance(listed := entry.get("metadata"), dict):
        for inner, member in listed.items():
            check_metadata(store, inner, member)
    elif kind == ".zarray" and entry.get("zarr_format") == 2:
        filters = entry.get("filters") or []
        for codec in [entry.get("compressor"), *(filters if isinstance(filters, list) else [{}])]:
            name = codec.get("id") if isinstance(codec, dict) else codec
            if codec is not None and name not in _CODECS:
                raise InputError(
                    f"{store} stores {'/'.join(folders)} with the codec {name}, which mse neither "
                    "writes nor reads, since a codec can run code."
                )
    elif kind != ".zattrs" and (key, entry) != (".zgroup", {"zarr_format": 2}):
        raise InputError(f"{store} was not written by mse: its {key} is of another form.")
