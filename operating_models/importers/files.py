"""The files of an assessment, as a user points to them: a file or a folder, gzipped or not."""

import dataclasses
from pathlib import Path

from mse.errors import InputError
from mse.text import decode, read_bytes

MOST_BYTES = 2**30
"""Of one file, once it is decompressed."""
MOST_FILES = 10_000


@dataclasses.dataclass(frozen=True)
class File:
    path: Path

    def __str__(self) -> str:
        return str(self.path)

    @property
    def name(self) -> str:
        """In lower case, and without any `.gz`."""
        return self.path.name.lower().removesuffix(".gz")

    def head(self, count: int = 4096) -> bytes:
        """The first bytes of what it holds, or none if it cannot be read."""
        try:
            return read_bytes(self.path, count)
        except InputError:
            return b""

    def data(self) -> bytes:
        if len(data := read_bytes(self.path, MOST_BYTES + 1)) > MOST_BYTES:
            raise InputError(f"{self} holds more than the limit of {MOST_BYTES // 2**20:,} MB.")
        return data

    def text(self) -> str:
        return decode(self.data(), self.path)


@dataclasses.dataclass(frozen=True)
class Files:
    path: Path
    given: list[File]
    """The file that the user named, or all those in the folder."""
    beside: list[File]
    """All those in the same folder."""

    @classmethod
    def at(cls, path: Path) -> "Files":
        if not path.exists():
            raise InputError(f"data is {path}, which does not exist.")
        folder = path if path.is_dir() else path.parent
        try:
            names = sorted(x for x in folder.iterdir() if not x.name.startswith((".", "~$")))
        except OSError as error:
            raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
        if path.is_dir() and len(names) > MOST_FILES:
            raise InputError(f"{folder} has more than {MOST_FILES:,} files. Name one of them.")
        beside = [File(name) for name in names if name.is_file()]
        return cls(path, beside if path.is_dir() else [File(path)], beside)

    def named(self, name: str) -> File | None:
        """The file of this name in the folder, in any letter case."""
        return next((file for file in self.beside if file.name == name.lower()), None)
