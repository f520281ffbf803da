"""Keeping a run supplied with queue jobs, and saying why when that fails.

dask-jobqueue's own scaling never asks the queue about a job. It would wait for ever on one that
died at its start, and would cancel one whose worker took 15 s to restart.
"""

import contextlib
import dataclasses
import itertools
import math
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed

from mse.config.cluster import Queue
from mse.execution.on_dask import NoWorkers
from mse.execution.queue_commands import CommandError, Commands, Entry, State

LAST_LINE = "mse: the job script has ended"
"""The script writes this to its log, unless it is killed outright."""

_MOST_FRUITLESS = 3
"""Jobs that may end in succession while the run finishes no block."""

_IN_THE_QUEUE = (State.WAITING, State.RUNNING, State.ENDING)
_NOT_NEWS = r"\s|$|Traceback|The above exception|During handling|.* - INFO - |" + LAST_LINE


class Arrivals(distributed.SchedulerPlugin):
    """Notes each worker as it joins, since one can come and go between two looks."""

    def __init__(self) -> None:
        self.addresses: dict[str, str] = {}
        """The latest address of each worker, by its name."""
        self.connected: dict[str, str] = {}
        """The name of each worker that is there now, by its address."""
        self.jobs: set[str] = set()
        """The names of the jobs that have had a worker."""

    def add_worker(self, scheduler: distributed.Scheduler, worker: str) -> None:
        name = str(scheduler.workers[worker].name)
        self.addresses[name], self.connected[worker] = worker, name
        self.jobs.add(_job_of(name))

    def remove_worker(self, scheduler: distributed.Scheduler, worker: str, **_: object) -> None:
        self.connected.pop(worker, None)


@dataclasses.dataclass
class _Job:
    number: str
    blocks_before: int
    """The blocks that the run had finished when it was submitted."""
    fruitless: int
    """How many jobs in succession it stands in for, that ended with no block finished."""
    entry: Entry | None = None
    """It is None until the queue has listed the job."""


class QueueJobs:
    """The jobs of one run. `script` writes the script of a job, given its name."""

    def __init__(
        self,
        settings: Queue,
        count: int,
        commands: Commands,
        script: Callable[[str], str],
        folder: Path,
        say: Callable[[str], None],
    ) -> None:
        self.arrivals = Arrivals()
        self.has_had_trouble = False
        self._settings, self._commands, self._script = settings, commands, script
        self._folder, self._say = folder, say
        self._jobs: dict[str, _Job] = {}
        self._names = (f"mse-{n}" for n in itertools.count())
        self._owed = [0] * count  # the `fruitless` of each job that is still to be submitted
        self._blocks, self._too_short, self._cause = 0, 0, ""
        self._said, self._staffed = set[str](), set[str]()
        self._changed, self._asked, self._refused = time.monotonic(), -math.inf, -math.inf
        # Ctrl-C does not reach this thread, so no job is submitted without being noted.
        self._submitter = ThreadPoolExecutor(1)

    def tend(self, blocks: int) -> None:
        """Submit, replace and report jobs, given the number of blocks finished so far."""
        if blocks > self._blocks:
            self._blocks, self._too_short = blocks, 0
        now, staffed = time.monotonic(), set(map(_job_of, list(self.arrivals.connected.values())))
        if staffed != self._staffed:
            self._staffed, self._changed = staffed, now
        for name in staffed & self._jobs.keys():
            if (job := self._jobs[name]).entry:
                job.entry = Entry(State.RUNNING, "running")
        if self._owed and now > self._refused + 60:
            self._submitter.submit(self._submit_some).result()
        # The queue is asked only about jobs without a worker, and less often as nothing changes.
        pause = min(max((now - self._changed) / 4, 1), 15)
        if self._jobs.keys() - staffed and now > self._asked + pause:
            self._ask_the_queue()
        is_hopeless = not self._jobs and not (self._owed and (blocks or now > self._refused + 60))
        if is_hopeless or self._too_short >= _MOST_FRUITLESS:
            has_ended = not self._jobs and not self._owed
            raise NoWorkers("All the workers have ended. " * has_ended + self._cause)

    def crashed(self, worker: str, address: str) -> bool:
        """Tell whether a lost worker died by itself, and not because its job was ended."""
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            self.tend(self._blocks)
            job = self._jobs.get(_job_of(worker))
            if job is None or (job.entry and job.entry.state is not State.RUNNING):
                return False
            if self.arrivals.addresses.get(worker) != address:  # its job has restarted it
                break
            time.sleep(0.2)
        self.has_had_trouble = True
        return True

    def cancel(self) -> None:
        """Cancel every job, whether it is waiting or running."""
        self._submitter.submit(lambda: self._cancel(*self._jobs.values())).result()
        self._submitter.shutdown()

    def wait_until_gone(self, seconds: float = 60) -> None:
        """Wait for the cancelled jobs to leave the queue, after which none writes to its log."""
        deadline, pause = time.monotonic() + seconds, 0.2
        with contextlib.suppress(CommandError):
            while time.monotonic() < deadline:
                entries = self._commands.entries()
                listed = (entries.get(job.number) for job in self._jobs.values())
                if not any(entry and entry.state in _IN_THE_QUEUE for entry in listed):
                    return
                time.sleep(pause := min(1.5 * pause, 5))

    def _submit_some(self) -> None:
        """Submit for a second, so that the first workers need not wait for the last job."""
        self._changed, self._asked = time.monotonic(), -math.inf
        while self._owed and time.monotonic() < self._changed + 1:
            name = next(self._names)
            try:
                number = self._commands.submit(self._script(name))
            except CommandError as error:
                self._refused = time.monotonic()
                self._report(f"{self._commands.submit_command} refused: {error}.", str(error))
                return
            self._jobs[name] = _Job(number, self._blocks, self._owed.pop())

    def _cancel(self, *jobs: _Job) -> None:
        try:
            if jobs:
                self._commands.cancel([job.number for job in jobs])
        except CommandError as error:
            self._say(f"Some jobs may still be in the queue. Cancelling them gave: {error}.")

    def _ask_the_queue(self) -> None:
        try:
            entries = self._commands.entries()
        except CommandError as error:
            entries = None
            self._say_once(f"The queue did not list its jobs: {error}.", "listing")
        self._asked = time.monotonic()
        for name, job in list(self._jobs.items()):
            if entries and job.number in entries:
                job.entry = entries[job.number]
            # A job that was never listed may be on another of the site's clusters.
            elif (job.entry and entries is not None) or LAST_LINE in self._log(job):
                job.entry = Entry(State.ENDED, "no longer in the queue")
            if job.entry is None or name in self._staffed:
                continue
            if job.entry.state not in _IN_THE_QUEUE:
                self._replace_or_report(name, job.entry)
            elif not self._staffed and self._asked > self._changed + 30:
                news = (
                    f"No worker has come yet. Job {job.number} is in the queue ({job.entry.words})."
                )
                self._say_once(news, job.entry.words)

    def _replace_or_report(self, name: str, entry: Entry) -> None:
        """Replace a job that has ended, or else report it."""
        job, state, settings = self._jobs[name], entry.state, self._settings
        fruitless = 0 if self._blocks > job.blocks_before else job.fruitless + 1
        walltime = f"cluster.walltime, which is {settings.walltime}"
        what, remedy = "", ""
        if state is State.BARRED:
            self._cancel(job)
            what = "can never start"
        elif state is State.CANCELLED:
            what = "was cancelled, and is not replaced"
        elif state is State.OUT_OF_TIME and fruitless:
            self._too_short += 1
            what, remedy = "ran out of time before a block was finished", f" Raise {walltime}."
        elif name not in self.arrivals.jobs and state is not State.EVICTED:
            what = "ended before its worker reached the scheduler"
        elif fruitless >= _MOST_FRUITLESS:
            what = f"ended with no block finished, as did the {fruitless - 1} before it"
            remedy = f" It may need more of {walltime}, or cluster.memory, {settings.memory}."
        del self._jobs[name]
        if what:
            news = f"Job {job.number} {what} ({entry.words}).{remedy}{self._tail(job)}"
            self._report(news, what + entry.words)
        else:
            self._owed.append(fruitless)
            self._say_once(
                f"Job {job.number} has ended ({entry.words}). Such jobs are replaced.", entry.words
            )

    def _report(self, news: str, kind: str) -> None:
        """Say what went wrong. If no job is left, it becomes the run's error instead."""
        self._cause, self.has_had_trouble = news, True
        if self._jobs or (self._owed and self._blocks):
            self._say_once(news, kind)

    def _say_once(self, news: str, kind: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            for line in news.splitlines():
                self._say(line)

    def _log(self, job: _Job) -> str:
        """Read the files that the queue has named after the job: its output, then its errors."""
        paths = sorted(self._folder.glob(f"*{job.number}*"), reverse=True)
        own = (x for x in paths if re.search(rf"^(mse\D+)?{job.number}\b", x.name))
        return "".join(path.read_text("utf-8", errors="replace") for path in own)

    def _tail(self, job: _Job) -> str:
        lines = [x[:300] for x in self._log(job).splitlines() if not re.match(_NOT_NEWS, x)]
        return "\n    ".join([" Its log ends:", *lines[-8:]]) if lines else ""


def _job_of(worker: str) -> str:
    """The workers of job mse-3 are named mse-3, or mse-3-0, mse-3-1 and so on."""
    return "-".join(worker.split("-")[:2])
