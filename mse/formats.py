"""The version of all that mse writes and later reads: results, fitted models and configs."""

import re
from pathlib import Path

from mse.errors import InputError

FORMAT_VERSION = 1

_BY_FILE = re.compile(
    r"^mse\.procedures\.(?:closures|combined|effort|model_based|modifiers|references|sizes|tac"
    r"|triggers|empirical\.\w+|modifiers\.\w+|model_based\.procedure)\.([A-Z]\w*)$"
)


def check_format(version: object, path: Path) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"{path} has the format_version {version}, which is not one of mse's.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, which needs a newer release of mse. "
            f"This one reads up to format {FORMAT_VERSION}."
        )


def public_name(name: str) -> str:
    """A shipped procedure's lasting name. Stored configs may have the file that once defined it."""
    return _BY_FILE.sub(r"mse.procedures.\1", name)
