"""The version of all that mse writes and later reads: results, fitted models and configs."""

from pathlib import Path

from mse.errors import InputError

FORMAT_VERSION = 1


def check_format(version: object, path: Path) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"{path} has the format_version {version}, which is not one of mse's.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, which needs a newer release of mse. "
            f"This one reads up to format {FORMAT_VERSION}."
        )
