"""Tasks on the workers of a dask client."""

import dataclasses
import itertools
import logging
import math
import pickle
import queue
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError

import distributed

import mse
from mse.errors import InputError, SimulationError, describe
from mse.execution import worker
from mse.execution.serialization import Packer
from mse.execution.tasks import Result, Task

_RESTART = 20.0
"""Seconds in which a nanny replaces a worker that has died."""

_RESUME = "With an output folder, the same command will do the rest."


# A fetch that we stop waiting for leaves a task of dask's, which asyncio reports much later.
logging.getLogger("asyncio").addFilter(
    lambda record: not record.exc_info or type(record.exc_info[1]).__name__ != "AllExit"
)


@dataclasses.dataclass
class Pool:
    client: distributed.Client
    patience: float = math.inf
    """Seconds to wait while there is no worker."""
    expected: float = math.inf
    """Once this many workers have come and gone, no more will."""
    hint: str = ""
    trouble: Callable[[], str | None] = lambda: None
    """Says why no worker will come, if that is known."""

    def __post_init__(self) -> None:
        self._packer, self._parcel = Packer(), (-1, b"")
        self._names: set[object] = set()
        self._threads, self._looked, self._staffed = 0, -math.inf, time.monotonic()

    def carry_out(self, tasks: Iterator[Task]) -> Generator[tuple[Task, Result], None, None]:
        suspects, failed = list[Task](), set[int]()
        while True:
            until_a_death = iter(lambda: None if suspects else next(tasks, None), None)
            for task, result in self._results(until_a_death, lambda: 2 * self._threads + 1):
                if isinstance(result, distributed.KilledWorker):
                    suspects.append(task)
                else:
                    yield task, result
            if not suspects:
                return
            # dask blames every task that was on a dying worker. Alone, only the guilty one fails.
            again = (task for task in suspects if task.number not in failed)
            for task, result in self._results(again, lambda: 1):
                if isinstance(result, distributed.KilledWorker):
                    failed.add(task.number)
                    cause = "Every worker that tried it died: it crashes, or needs more memory."
                    result = SimulationError(cause)
                yield task, result
            suspects.clear()

    def _results(
        self, tasks: Iterator[Task], room: Callable[[], int]
    ) -> Iterator[tuple[Task, Result | distributed.KilledWorker]]:
        running: dict[distributed.Future, Task] = {}
        finished, fetching = queue.SimpleQueue[distributed.Future](), 5.0
        try:
            while True:
                self._look_at_workers()
                taken = list(itertools.islice(tasks, max(room() - len(running), 0)))
                if not taken and not running:
                    return
                for task in taken:
                    try:
                        running[future := self._submit(task)] = task
                    except InputError as error:
                        yield task, error
                    else:
                        future.add_done_callback(finished.put)
                try:
                    future = finished.get(timeout=0.2)
                except queue.Empty:
                    continue
                try:
                    result = _result(future, fetching)
                except _NotThere:
                    fetching *= 2 if self._threads and future.done() else 1
                    future.add_done_callback(finished.put)
                else:
                    yield running.pop(future), result
                    future.release()
        finally:
            for future in running:
                future.release()

    def _submit(self, task: Task) -> distributed.Future:
        if self._parcel[0] != task.number:
            self._parcel = task.number, self._packer.pack(task.job, task.simulation)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # With a key made from its arguments, dask could skip a task that it had seen before.
            return self.client.submit(
                worker.fill,
                mse.__version__,
                self._parcel[1],
                pickle.dumps(task.order),
                key=f"mse-{uuid.uuid4().hex}",
            )

    def _look_at_workers(self) -> None:
        if (now := time.monotonic()) < self._looked + (1 if self._threads else 0):
            return
        try:
            workers = self.client.nthreads() if self.client.status == "running" else None
            if workers and len(self._names) < self.expected < math.inf:
                identities = self.client.scheduler_info(n_workers=-1)["workers"].values()
                self._names.update(one["name"] for one in identities)
        except (OSError, RuntimeError, CancelledError):
            workers = None
        if workers is None:
            raise SimulationError(f"The scheduler was lost. {_RESUME}")
        self._threads, self._looked = sum(workers.values()), now
        self._staffed = now if workers else self._staffed
        if workers:
            return
        if trouble := self.trouble():
            raise SimulationError(f"{trouble} {self.hint}{_RESUME}")
        if len(self._names) >= self.expected and now > self._staffed + _RESTART:
            raise SimulationError(f"All the workers have ended. {self.hint}{_RESUME}")
        if now > self._staffed + self.patience:
            raise SimulationError(
                f"There has been no worker for {self.patience:g} s (cluster.patience). "
                f"{self.hint}{_RESUME}"
            )


class _NotThere(Exception):
    """A result went down with its worker. dask would wait for it, even with no worker left."""


def _result(future: distributed.Future, seconds: float) -> Result | distributed.KilledWorker:
    try:
        return future.result(seconds)
    except distributed.KilledWorker as error:
        return error
    except (CancelledError, distributed.comm.CommClosedError):
        raise SimulationError(
            f"The scheduler was lost, or it cancelled the run. {_RESUME}"
        ) from None
    except OSError as error:
        if isinstance(error, TimeoutError) and future.status != "error":
            raise _NotThere from None
        raise
    except Exception as error:
        raise SimulationError(
            f"The cluster could not run a task ({describe(error)}). "
            "The scheduler and the workers need the same packages as this process."
        ) from error
