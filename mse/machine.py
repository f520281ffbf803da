"""What this machine offers."""

import functools
import os
import platform
import re
from pathlib import Path


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def processor_features() -> str:
    """A cluster's nodes share a home folder, and code for one processor can crash another."""
    if not (path := Path("/proc/cpuinfo")).exists():
        return platform.node() + platform.processor()
    first = path.read_text().partition("\n\n")[0]
    return " ".join(re.findall(r"^(?:flags|Features|model name|CPU part)\s*:(.*)", first, re.M))


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mse"


def share_of_mappings_used() -> float:
    """Of the memory mappings that Linux allows a process. Elsewhere it is zero."""
    try:
        most = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / most
    except (OSError, ValueError):
        return 0.0
