"""Turning the bytes of a user's table or config into text."""

import gzip
import math
import zlib
from pathlib import Path

import charset_normalizer

from mse.errors import InputError

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]
_GZIP = b"\x1f\x8b"


def read_bytes(path: Path, count: int) -> bytes:
    """Read up to `count` bytes of a file, or of what it unpacks to if it is gzipped."""
    try:
        with path.open("rb") as file:
            is_gzipped = file.peek(2)[:2] == _GZIP
            return (gzip.GzipFile(fileobj=file) if is_gzipped else file).read(count)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is cut short or damaged. Copy it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def decode(data: bytes, path: Path) -> str:
    # The usual thresholds are for prose, and reject a table that is mostly figures and signs.
    match = charset_normalizer.from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=math.inf, language_threshold=1.0
    ).best()
    if match is None or "\0" in str(match):
        raise InputError(f"{path} cannot be read as text. Save it as CSV or YAML, in UTF-8.")
    return str(match)
