"""The files and folders that a user names. All are on this machine."""

import re
from os import PathLike, fspath
from pathlib import Path
from typing import Self

from mse.errors import InputError

# A scheme has two letters or more, where a Windows drive has one. `Path` drops the second slash.
_URL = re.compile(r"\s*[a-z][\w+.-]+(::[\w+.-]+)*:[/\\]", re.IGNORECASE)


def output_path(path: str | PathLike[str], key: str = "output") -> Path:
    """A place to write to. A URL would otherwise become a local folder named for its scheme."""
    if _URL.match(fspath(path)):
        raise InputError(
            f"{key} is the URL {fspath(path)}, but mse writes only to local paths. "
            "Give one, and copy the files from there."
        )
    return Path(path).expanduser()


def input_path(path: str | PathLike[str], key: str) -> Path:
    """A place to read from."""
    if _URL.match(fspath(path)) and not Path(path).exists():
        raise InputError(
            f"{key} is the URL {fspath(path)}, but mse reads only local paths. "
            "Download it, and give the path of the copy."
        )
    return Path(path).expanduser()


class NamedFile(str):
    """A file's name as it was written, which remembers the folder that it was written in.

    Configs from several folders merge into one, and each folder may have a file of that name.
    """

    folder: Path

    def __new__(cls, name: str, folder: Path) -> Self:
        named = super().__new__(cls, name)
        named.folder = folder
        return named

    def __reduce__(self) -> tuple[type[Self], tuple[str, Path]]:
        return type(self), (str(self), self.folder)


def own_folder(name: str) -> list[Path]:
    """Where to look first for a file of this name, if that is known."""
    return [name.folder] if isinstance(name, NamedFile) else []
