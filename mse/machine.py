"""What this machine offers."""

import functools
import os
import platform
import re
import sys
from pathlib import Path

_SYSTEM: str = sys.platform


def is_windows() -> bool:
    return _SYSTEM == "win32"


def is_linux() -> bool:
    return _SYSTEM == "linux"


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def processor_features() -> str:
    """A cluster's nodes share a home folder, and code for one processor can crash another."""
    if not (is_linux() and (path := Path("/proc/cpuinfo")).exists()):
        return platform.node() + platform.processor()
    first = path.read_text().partition("\n\n")[0]
    return " ".join(re.findall(r"^(?:flags|Features|model name|CPU part)\s*:(.*)", first, re.M))


def cache_folder() -> Path:
    """The place that this system gives to caches, unless XDG_CACHE_HOME names another."""
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        return Path(chosen, "mse")
    if is_windows():
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local", "mse")
    return Path(Path.home(), "Library/Caches" if _SYSTEM == "darwin" else ".cache", "mse")


def share_of_mappings_used() -> float:
    """Of the memory mappings that Linux allows a process. Elsewhere it is zero."""
    if not is_linux():
        return 0.0
    try:
        most = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / most
    except (OSError, ValueError):
        return 0.0
