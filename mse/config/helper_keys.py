"""Top-level keys that mean nothing to a run, and exist only for `${...}` to refer to."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from mse.config.merging import Place
from mse.config.settings import Settings
from mse.config.size_limits import MOST_BYTES

References = Mapping[Place, set[Place]]
"""By the place of each interpolation, the places that it read."""


def is_helper(key: str) -> bool:
    """Say whether a dotted key can be nothing else."""
    return key.partition(".")[0] not in (*Settings.model_fields, "hydra")


def dependants(places: Iterable[Place], references: References) -> list[Place]:
    """Find the interpolations that take a value from these places, directly or through others."""
    waiting, found = [tuple(map(str, place)) for place in places], list[Place]()
    unreached = dict(references)
    while waiting:
        place = waiting.pop()
        for reader, sources in list(unreached.items()):
            if any(all(str(a) == b for a, b in zip(x, place, strict=False)) for x in sources):
                del unreached[reader]
                found.append(reader)
                waiting.append(tuple(map(str, reader)))
    return found


def is_mentioned(name: str, files: Iterator[Path]) -> bool:
    """Say whether any of these files refers to a key, though perhaps not in the present jobs."""
    start = rb"(?m)^[^#\n]*\$\{\s*(oc\.select:\s*)?\.*"
    pattern = re.compile(start + re.escape(name.encode()) + rb"\s*[.,\[}]")
    small = (path for path in files if path.is_file() and path.stat().st_size <= MOST_BYTES)
    return any(pattern.search(path.read_bytes()) for path in small)
