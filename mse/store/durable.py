"""File operations that lose nothing unasked, and survive a crash at any moment."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from mse.errors import InputError

REMEDY = "Choose another output, or add overwrite=true."

_SCRATCH = ".mse-scratch-"


def refuse_existing(paths: Iterable[Path], overwrite: bool) -> None:
    """Make sure that writing these files loses nothing unasked."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} exists. Choose another output.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. {REMEDY}")


def write(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def replace(path: Path, data: bytes) -> None:
    """Write a file whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with scratch(path.parent) as folder:
        write(folder / "new", data)
        (folder / "new").replace(path)


def sync(path: Path) -> None:
    """Force a file, or a folder's entries, to the disk, where the file system allows it."""
    with contextlib.suppress(PermissionError), contextlib.ExitStack() as stack:
        stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
        try:
            os.fsync(descriptor)
        except OSError:
            if not path.is_dir():
                raise


def link(source: Path, target: Path) -> None:
    """Give a file a second name, or copy it where the file system has no hard links."""
    try:
        os.link(source, target)
    except OSError:
        write(target, source.read_bytes())


@contextlib.contextmanager
def scratch(beside: Path) -> Iterator[Path]:
    """An empty folder inside `beside`, which is removed unless it has been renamed."""
    (folder := beside / f"{_SCRATCH}{uuid.uuid4().hex}").mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def publish(folder: Path, name: Path) -> None:
    sync(folder)
    folder.rename(name)
    sync(name.parent)


def remove(folder: Path) -> None:
    """Remove a folder so that no part of it is ever left under its name."""
    if folder.exists():
        shutil.rmtree(folder.rename(folder.with_name(_SCRATCH + uuid.uuid4().hex)), True)


def clear_scratch(folder: Path) -> None:
    """Remove what a killed process left."""
    for path in folder.glob(f"{_SCRATCH}*"):
        shutil.rmtree(path, ignore_errors=True)
