"""What this machine offers, and how its system differs from others."""

import contextlib
import functools
import os
import platform
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

_SYSTEM: str = sys.platform
_PAUSES = [0.01 * (2**n - 1) for n in range(10)]
"""In seconds, before each attempt on a file that is in use. They come to ten."""


def is_windows() -> bool:
    return _SYSTEM == "win32"


def is_linux() -> bool:
    return _SYSTEM == "linux"


def patiently(path: Path, operation: Callable[[], T]) -> T:
    """Windows refuses a file that is open elsewhere, and a virus scanner opens each new one."""
    if not is_windows():
        return operation()
    for pause in _PAUSES:
        time.sleep(pause)
        with contextlib.suppress(PermissionError):
            return operation()
    raise PermissionError(
        f"{path} is open in another program, such as Excel, or is read-only. Close it and try again"
    )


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
    first = path.read_text("utf-8").partition("\n\n")[0]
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
        most = int(Path("/proc/sys/vm/max_map_count").read_bytes())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / most
    except (OSError, ValueError):
        return 0.0
