"""Making sure that one process at a time writes to an output folder.

`flock` can be local to a node on a cluster's file system, so the owner is whoever created the
highest-numbered owner file. It touches the file for as long as it lives.
"""

import contextlib
import dataclasses
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import psutil

from mse.errors import InputError
from mse.machine import is_linux, patiently
from mse.store import durable

_PREFIX = ".mse-owner-"
_HEARTBEAT, _SILENCE = 5.0, 120.0


@dataclasses.dataclass(frozen=True)
class Claim:
    """A run's hold on its folder. It travels with each task, since a cancelled one may run."""

    file: Path
    text: str

    def holds(self) -> bool:
        """Test whether it is still good. It never is on a worker that does not see the folder."""
        try:
            is_latest = _files(self.file.parent)[-1:] == [self.file]
            return is_latest and _read(self.file) == self.text
        except OSError:
            return False


@contextlib.contextmanager
def owning(output: Path) -> Iterator[Claim]:
    earlier = _files(output := output.resolve())
    if earlier and (owner := live_owner(output)):
        raise InputError(f"{output} is being written by {owner}. Wait, or choose another output.")
    file = output / f"{_PREFIX}{_number(earlier[-1]) + 1 if earlier else 0}"
    claim = Claim(file, json.dumps(_this_process() | {"token": uuid.uuid4().hex}))
    try:
        file.touch(exist_ok=False)
    except FileExistsError:
        raise InputError(f"Another run has just taken {output}. Choose another output.") from None
    stop = threading.Event()
    try:
        durable.write(file, claim.text.encode())
    except BaseException:
        durable.delete(file)
        raise
    try:
        threading.Thread(target=_beat, args=(claim, stop), daemon=True).start()
        yield claim
    finally:
        stop.set()
        with contextlib.suppress(OSError):
            # Its number may have been given out again, if this process was taken for dead.
            for one in [*earlier, file] if claim.holds() else []:
                durable.delete(one)


def live_owner(output: Path) -> str | None:
    """Say who is writing to the folder, if anyone is."""
    try:
        file = _files(output)[-1]
        silence, text = time.time() - file.stat().st_mtime, _read(file)
    except (IndexError, FileNotFoundError):
        return None
    try:
        owner = json.loads(text)
    except ValueError:  # it is being written, or its writer died doing so
        return "a run that is starting" if silence < 2 * _HEARTBEAT else None
    who = f"process {owner['pid']} on {owner['host']}"
    if all(owner[key] == _this_process()[key] for key in ("host", "namespace")):
        return who if _started(owner["pid"]) == owner["started"] else None
    left = _SILENCE - silence
    return f"{who} (if that has died, the folder is free in {left:.0f} s)" if left > 0 else None


def _read(file: Path) -> str:
    return patiently(file, lambda: file.read_text("utf-8"))


def _beat(claim: Claim, stop: threading.Event) -> None:
    while not stop.wait(_HEARTBEAT):
        with contextlib.suppress(OSError):
            os.utime(claim.file)


def _this_process() -> dict[str, object]:
    # Containers can share a host's name without seeing each other's processes.
    namespace = Path("/proc/self/ns/pid")
    return {
        "host": socket.gethostname(),
        "namespace": namespace.stat().st_ino if is_linux() and namespace.exists() else None,
        "pid": os.getpid(),
        "started": _started(os.getpid()),
    }


def _started(pid: int) -> float | None:
    """Find when a live process started, which tells it from a later one with its number."""
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        # On Linux the two move together when the clock is set.
        return round(process.create_time() - (psutil.boot_time() if psutil.LINUX else 0), 2)
    except psutil.Error:
        return None


def _files(output: Path) -> list[Path]:
    files = [file for file in output.glob(f"{_PREFIX}*") if file.name[len(_PREFIX) :].isdecimal()]
    return sorted(files, key=_number)


def _number(file: Path) -> int:
    return int(file.name.removeprefix(_PREFIX))
