"""A record of the data files that a user's own code opens, taken from Python's audit events."""

import contextlib
import dataclasses
import functools
import hashlib
import os
import re
import site
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import FrameType

Inputs = Mapping[str, list[str]]
"""By each file's name as a user would give it, its full path and its digest. Results store this."""

# Windows lists an environment's own folder among its packages, and a user's study may be in it.
_SITES = [folder for folder in site.getsitepackages() if folder.endswith("-packages")]
_LIBRARIES = [sysconfig.get_path("stdlib"), *_SITES, site.getusersitepackages()]
_EVENTS = frozenset(["open", "os.listdir", "os.scandir", "sqlite3.connect"])
_SYSTEM = re.compile("/proc/|/sys/|/dev/(?!shm/)")  # /dev/shm is a folder of ordinary files
_READ_FOR_THEMSELVES = (
    "importlib._bootstrap.",
    "importlib.metadata.",
    "jax._src.compiler.",
    "linecache.",
)
"""The modules whose own reading, of modules, caches and tracebacks, is not of a user's data."""


@dataclasses.dataclass
class _Reading:
    stamp: tuple[int, ...] | None
    digest: str | None
    """None for a folder that was listed, and for a file that was not there."""
    readers: frozenset[str]
    """The source files of the user's code that was running."""


_readings: dict[Path, _Reading] = {}
_written: set[Path] = set()
_thread = threading.local()


@functools.cache
def start_recording() -> None:
    """Python cannot remove an audit hook, so it is added only once a user's code is to run."""
    sys.addaudithook(_on_event)


def drop_changed() -> bool:
    """Forget the files that have changed since they were read, and say whether any has."""
    changed = [path for path, one in _readings.copy().items() if stamp(path) != one.stamp]
    for path in changed:
        _readings.pop(path, None)
    return bool(changed)


def any_read() -> bool:
    return bool(_readings)


def has_read(source: str) -> bool:
    """Whether code in this source file has read any data."""
    return any(source in reading.readers for reading in _readings.copy().values())


def read_by(sources: set[str]) -> Inputs:
    """The files that the code in these source files has read, as they were then."""
    here, inputs = Path.cwd(), {}
    for path, reading in _readings.copy().items():
        if reading.digest is not None and reading.readers & sources:
            name = path.relative_to(here) if path.is_relative_to(here) else path
            inputs[name.as_posix()] = [str(path), reading.digest]
    return inputs


def changed_among(inputs: Inputs) -> Iterator[str]:
    """The names of the files that now differ, or are gone. A study's folder may have moved."""
    for name, (full_path, then) in inputs.items():
        path = next(filter(Path.is_file, map(Path, [name, full_path])), None)
        if path is None or digest(path) != then:
            yield name


def combined(records: Iterable[Inputs]) -> Inputs:
    """A file that changed from one record to another gets a digest that no file has."""
    inputs: dict[str, list[str]] = {}
    for record in records:
        for name, (path, now) in record.items():
            inputs[name] = [path, now if inputs.get(name, [path, now])[1] == now else ""]
    return dict(sorted(inputs.items()))


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp(path: Path) -> tuple[int, ...] | None:
    """What an edit changes, even one that keeps the time of modification."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino


@functools.cache
def is_installed(file: str) -> bool:
    path = Path(file).resolve()
    within = (path.is_relative_to(Path(folder).resolve()) for folder in _LIBRARIES)
    return "site-packages" in path.parts or any(within)


def _on_event(event: str, arguments: tuple[object, ...]) -> None:
    if event not in _EVENTS or getattr(_thread, "is_noting", False):
        return
    name, flags = arguments[0], arguments[2] if event == "open" else os.O_RDONLY
    if not isinstance(name, str | bytes | os.PathLike) or not isinstance(flags, int):
        return
    _thread.is_noting = True
    try:
        # What is wrong with the name is for the user's own call to report.
        with contextlib.suppress(OSError, ValueError):
            if readers := _users_sources(sys._getframe().f_back):
                _note(Path(os.fsdecode(name)).absolute(), flags, readers)
    finally:
        _thread.is_noting = False


def _note(path: Path, flags: int, readers: frozenset[str]) -> None:
    if flags & (os.O_WRONLY | os.O_CREAT):  # a log or a scratch file is no input
        _written.add(path)
        _readings.pop(path, None)
    if path in _written or _SYSTEM.match(str(path)) or is_installed(str(path)):
        return
    if (earlier := _readings.get(path)) is None:
        _readings[path] = _Reading(stamp(path), digest(path) if path.is_file() else None, readers)
    else:
        earlier.readers |= readers


def _users_sources(frame: FrameType | None) -> frozenset[str]:
    """Of the user's code on the stack that mse called. A script that called mse is left out."""
    called: list[str] = []
    pending: list[str] = []
    while frame is not None:
        module, file = f"{frame.f_globals.get('__name__')}.", frame.f_code.co_filename
        if module.startswith("mse."):
            called, pending = called + pending, []
        elif module.startswith(_READ_FOR_THEMSELVES) and not (called or pending):
            break
        elif not file.startswith("<frozen") and not is_installed(file):
            pending.append(file)
        frame = frame.f_back
    return frozenset(called)
