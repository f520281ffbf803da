"""What this machine offers."""

import ctypes
import functools
import os
import platform
import re
from pathlib import Path

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3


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


def keep_freed_memory() -> None:
    """Have glibc keep each batch's memory for the next, which would wait for fresh pages."""
    if platform.libc_ver()[0] == "glibc":
        for option, size in [(_TRIM_THRESHOLD, 2**29), (_MMAP_THRESHOLD, 2**25), (_TOP_PAD, 2**26)]:
            ctypes.CDLL(None).mallopt(option, size)


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mse"


def share_of_mappings_used() -> float:
    """Of the memory mappings that Linux allows a process. Elsewhere it is zero."""
    try:
        most = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / most
    except (OSError, ValueError):
        return 0.0
