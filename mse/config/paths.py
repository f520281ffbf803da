"""The files and folders that a user names. All are on this machine."""

import re
from os import PathLike, fspath
from pathlib import Path
from typing import Self

from mse.errors import InputError
from mse.file_names import portable
from mse.machine import is_windows

# A scheme has two letters or more, where a Windows drive has one. `Path` drops the second slash.
_URL = re.compile(r"\s*[a-z][\w+.-]+(::[\w+.-]+)*:[/\\]", re.IGNORECASE)


PathName = str | PathLike[str]


def is_path(choice: str) -> bool:
    """Tell a config's file from its name."""
    return choice.lower().endswith((".yaml", ".yml"))


def output_path(path: PathName, key: str = "output") -> Path:
    """Check a place to write to. A URL would otherwise become a folder named for its scheme."""
    if _URL.match(fspath(path)):
        raise InputError(
            f"{key} is the URL {fspath(path)}, but mse writes only to local paths. "
            "Give one, and copy the files from there."
        )
    place = input_path(path, key)
    for name in place.parts[bool(place.anchor) :] if is_windows() else ():
        if name not in ("..", portable(name)):
            raise InputError(
                f"{key} is {fspath(path)}, but Windows does not allow the name {name}. "
                f"Choose another, such as {portable(name)}."
            )
    return place


def input_path(path: PathName, key: str) -> Path:
    """Check a place to read from."""
    if not fspath(path):
        raise InputError(f"{key} is empty. Give it a value, or leave it out.")
    if _URL.match(fspath(path)) and not Path(path).exists():
        raise InputError(
            f"{key} is the URL {fspath(path)}, but mse reads only local paths. "
            "Download it, and give the path of the copy."
        )
    return Path(path).expanduser()


def as_typed(path: str, key: str) -> str:
    """Take a path from the command line, where Hydra would read 1.10 as 1.1 and split at commas."""
    if "${" in path:
        raise InputError(f"{key} is taken as typed, so it cannot hold ${{...}}.")
    return unquoted(path)


def unquoted(text: str) -> str:
    return found[2] if (found := re.fullmatch(r"""(['"])((?:(?!\1).)+)\1""", text)) else text


def typed_list(text: str) -> list[str] | None:
    """Read `[a,b]` with its names as typed. A name needs quotes only if it holds a comma."""
    if text[:1] + text[-1:] != "[]":
        return None
    names = re.findall(r"""\s*('[^']*'|"[^"]*"|[^,]+?)\s*(?:,|$)""", text[1:-1].strip())
    return [unquoted(name) for name in names]


def listed_paths(value: object, key: str) -> list[str]:
    """Read a list of paths. From the command line it is still text, since paths are as typed."""
    if isinstance(value, str) and (names := typed_list(value)) and not Path(value).exists():
        value = names
    return [str(input_path(str(x), key)) for x in value] if isinstance(value, list | tuple) else []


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
