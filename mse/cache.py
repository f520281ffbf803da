"""A private folder of things that are slow to make, such as compiled code.

An entry may hold code, so only the user's own files are read. Whatever is missing, damaged or
cannot be written is made again, which only takes longer.
"""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

from mse.machine import cache_folder, patiently

MOST_BYTES = 2**30
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def read(key: str) -> bytes | None:
    """Give the entry, if it is whole and nobody else could have written it."""
    try:
        with (path := _folder() / key).open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, content = file.read(_CHECKSUM_BYTES), file.read()
    except (OSError, RuntimeError):  # the second is for a user without a home folder
        return None
    if checksum != _checksum(key, content):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # so that it is among the last to be dropped
    return content


def write(key: str, content: bytes) -> None:
    """Add an entry. It takes its name only once it is whole, so runs can share the folder."""
    with contextlib.suppress(OSError, RuntimeError):
        (folder := _folder()).mkdir(0o700, parents=True, exist_ok=True)
        descriptor, name = tempfile.mkstemp(dir=folder)
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(_checksum(key, content) + content)
            patiently(folder, lambda: Path(name).replace(folder / key))
        finally:
            Path(name).unlink(missing_ok=True)
        _drop_the_least_used(folder)


def _folder() -> Path:
    return cache_folder() / "compiled"


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    # Windows has no such owners and modes, and keeps a user's folder private by itself.
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o22)


def _drop_the_least_used(folder: Path) -> None:
    entries = []
    for path in folder.iterdir():
        with contextlib.suppress(FileNotFoundError):  # another run is doing the same
            entries.append(((status := path.stat()).st_mtime_ns, status.st_size, path))
    excess = sum(size for _, size, _ in entries) - MOST_BYTES
    for _, size, path in sorted(entries):
        if excess <= 0:
            return
        path.unlink(missing_ok=True)
        excess -= size
