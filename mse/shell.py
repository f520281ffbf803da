"""Arguments as the user's shell takes them: sh and its kin, or Windows's PowerShell and cmd.exe."""

import re
import shlex
from pathlib import Path

from mse.errors import InputError
from mse.machine import is_windows


def quoted(argument: str) -> str:
    """Write an argument so that it can be pasted into a command."""
    if not is_windows():
        return shlex.quote(argument)
    if re.fullmatch(r"[\w=.:/+-]+", argument):
        return argument
    if re.search(r'["$`]', argument):  # no one form suits both shells, and this is PowerShell's
        return "'" + argument.replace("'", "''") + "'"
    return '"' + re.sub(r"\\+$", r"\g<0>\g<0>", argument) + '"'


def path_argument(key: str, path: Path) -> str:
    """Write `key=path` with forward slashes, which every shell leaves alone."""
    return quoted(f"{key}={path.as_posix()}")


def as_meant(argument: str) -> str:
    """Take off the single quotes round an argument, which cmd.exe leaves on."""
    if not (is_windows() and argument.startswith("'")):
        return argument
    if len(argument) > 1 and argument.endswith("'"):
        return argument[1:-1]
    if "=" in argument:
        raise InputError(f"The quote in {argument} is not closed. In cmd.exe, use double quotes.")
    return argument
