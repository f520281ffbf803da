"""Submitting, listing and cancelling jobs with a queue's own commands."""

import dataclasses
import enum
import getpass
import re
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

_SECONDS = 45
"""The longest that a command may take."""


class State(enum.Enum):
    WAITING = enum.auto()
    RUNNING = enum.auto()
    ENDING = enum.auto()
    BARRED = enum.auto()
    """It is in the queue, but will never start."""
    CANCELLED = enum.auto()
    OUT_OF_TIME = enum.auto()
    EVICTED = enum.auto()
    """It was pre-empted, or its node failed."""
    ENDED = enum.auto()


_SLURM_STATES = {
    "RUNNING": State.RUNNING,
    "COMPLETING": State.ENDING,
    "CANCELLED": State.CANCELLED,
    "TIMEOUT": State.OUT_OF_TIME,
    **dict.fromkeys(["PREEMPTED", "NODE_FAIL", "BOOT_FAIL"], State.EVICTED),
    **dict.fromkeys(["COMPLETED", "FAILED", "OUT_OF_MEMORY", "DEADLINE"], State.ENDED),
}
# By default Slurm accepts a job that is over a limit, and leaves it pending for ever.
_SLURM_BARS = "Partition(Time|Node)Limit|Max.*PerJob|NeverSatisfied|BadConstraints|launch.failed"

_QSTAT_STATES = {
    "pbs": {"R": State.RUNNING, "E": State.ENDING, "C": State.ENDED, "F": State.ENDED},
    "sge": {"r": State.RUNNING, "Rr": State.RUNNING, "dr": State.ENDING, "Eqw": State.BARRED},
}


@dataclasses.dataclass(frozen=True)
class Entry:
    """What the queue says of one job."""

    state: State
    words: str


class CommandError(Exception):
    """A queue's command failed. The message is the queue's own."""


@dataclasses.dataclass(frozen=True)
class Commands:
    kind: str
    submit_command: str
    cancel_command: str

    def submit(self, script: str) -> str:
        """Submit a job script, and return the job's number."""
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "mse.sh")).write_text(script, encoding="utf-8")
            answer = _run([*shlex.split(self.submit_command), str(path)])
        # A site's wrapper may print a notice with other numbers in it.
        found = re.search(
            r"^(?:Submitted batch job |Your job |(?=\d+(?:\.|;|$)))(\d+)", answer, re.M
        )
        if not (found := found or re.search(r"(\d+)", answer)):
            raise CommandError(f"it gave no job number, but said: {answer.strip()}")
        return found[1]

    def cancel(self, numbers: Sequence[str]) -> None:
        _run([*shlex.split(self.cancel_command), *numbers])

    def entries(self) -> dict[str, Entry]:
        """List the jobs by number. Slurm also lists those that ended in the last few minutes."""
        if self.kind == "slurm":
            options = ["--noheader", "--all", "--states=all", "--format=%i %T %r"]
            listing = _run(["squeue", *options, f"--user={getpass.getuser()}"])
            rows = re.findall(r"^(\d+) (\S+) (.*)", listing, re.M)
            return {number: _slurm_entry(state, reason) for number, state, reason in rows}
        # Both kinds of qstat give the state in the fifth column.
        rows = re.findall(r"^ *(\d+)\S*(?: +\S+){3} +(\S+)", _run(["qstat"]), re.M)
        states = _QSTAT_STATES[self.kind]
        return {number: Entry(states.get(x, State.WAITING), f"state {x}") for number, x in rows}


def _slurm_entry(state: str, reason: str) -> Entry:
    is_barred = state == "PENDING" and re.search(_SLURM_BARS, reason)
    words = state if reason == "None" else f"{state}, {reason}"
    return Entry(State.BARRED if is_barred else _SLURM_STATES.get(state, State.WAITING), words)


def _run(command: list[str]) -> str:
    try:
        # In a session of its own, it is spared the Ctrl-C or hang-up that is meant for the run.
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_SECONDS,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise CommandError(f"{command[0]} did not answer in {_SECONDS} s") from None
    except OSError as error:
        raise CommandError(str(error)) from None
    if done.returncode:
        raise CommandError(" ".join((done.stderr or done.stdout).split()).rstrip("."))
    return done.stdout
