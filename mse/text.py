"""Turning the bytes of a user's table or config into text."""

import math
from pathlib import Path

import charset_normalizer

from mse.errors import InputError

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]


def decode(data: bytes, path: Path) -> str:
    # The usual thresholds are for prose, and reject a table that is mostly figures and signs.
    match = charset_normalizer.from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=math.inf, language_threshold=1.0
    ).best()
    if match is None or "\0" in str(match):
        raise InputError(f"{path} cannot be read as text. Save it as CSV or YAML, in UTF-8.")
    return str(match)
