"""File operations that lose nothing unasked, and survive a crash at any moment."""

import contextlib
import itertools
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from mse.errors import InputError
from mse.file_names import folded
from mse.machine import is_windows, patiently

REMEDY = "Choose another output, or add overwrite=true."

_SCRATCH = ".mse-scratch-"
_WINDOWS_PATH, _DEEPEST = 259, 110
"""The characters that Windows allows a path by default, and the most that we add to an output's."""


def refuse_existing(paths: Iterable[Path], overwrite: bool) -> None:
    """Make sure that writing these files loses nothing unasked."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} exists. Choose another output.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. {REMEDY}")


def refuse_long(output: Path) -> None:
    """Find out before the work whether Windows will take the longest path within a folder."""
    if is_windows() and (length := len(str(output.resolve()))) + _DEEPEST > _WINDOWS_PATH:
        with scratch(output.resolve()) as folder:
            try:
                (folder / ("x" * (_DEEPEST - len(folder.name) - 2))).touch()
            except OSError:
                raise InputError(
                    f"The full path of {output} has {length} characters, and Windows has room for "
                    f"{_WINDOWS_PATH - _DEEPEST}. Choose a shorter one, or turn on long paths."
                ) from None


def refuse_merged(folder: Path, names: Iterable[str]) -> None:
    """Refuse two variables that have become one file, on a disk that ignores letter case."""
    for one, other in itertools.pairwise(sorted(names, key=folded)):
        if folded(one) == folded(other) and not {one, other} <= {x.name for x in folder.iterdir()}:
            raise InputError(
                f"The results {one} and {other} differ only in letter case, which this disk "
                "ignores. Rename one of them in the procedure, and run it again."
            )


def move(source: Path, target: Path) -> Path:
    """Rename a file, in place of any other of that name."""
    return patiently(target, lambda: source.replace(target))


def delete(path: Path) -> None:
    """Remove a file, if it is there."""
    patiently(path, lambda: path.unlink(missing_ok=True))


def rename_folder(folder: Path, name: Path) -> Path:
    return patiently(folder, lambda: folder.rename(name))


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
        move(folder / "new", path)


def sync(path: Path) -> None:
    """Force a file, or a folder's entries, to the disk, where the file system allows it."""
    # Windows syncs only what is open for writing, and denies the opening of a folder.
    flags = os.O_RDWR if is_windows() else os.O_RDONLY
    with contextlib.suppress(PermissionError), contextlib.ExitStack() as stack:
        stack.callback(os.close, descriptor := os.open(path, flags))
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
    (folder := beside / _scratch_name()).mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def publish(folder: Path, name: Path) -> None:
    sync(folder)
    rename_folder(folder, name)
    sync(name.parent)


def remove(folder: Path) -> None:
    """Remove a folder so that no part of it is ever left under its name."""
    if folder.exists():
        shutil.rmtree(rename_folder(folder, folder.with_name(_scratch_name())), True)


def clear_scratch(folder: Path) -> None:
    """Remove what a killed process left."""
    for path in folder.glob(f"{_SCRATCH}*"):
        shutil.rmtree(path, ignore_errors=True)


def _scratch_name() -> str:
    return _SCRATCH + secrets.token_hex(6)
