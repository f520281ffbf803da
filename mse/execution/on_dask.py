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

_LONGEST_PAUSE = 30.0
"""Seconds for which paused workers may hold up a run. They might yet free some memory."""

_RESUME = "With an output folder, the same command will do the rest."


# A fetch that we stop waiting for leaves a task of dask's, which asyncio reports much later.
logging.getLogger("asyncio").addFilter(
    lambda record: not record.exc_info or type(record.exc_info[1]).__name__ != "AllExit"
)


class NoWorkers(Exception):
    """No worker will come. The message says why."""


@dataclasses.dataclass
class Pool:
    client: distributed.Client
    patience: float = math.inf
    """Seconds to wait while there is no worker."""
    more_memory: str = "Start the workers with a higher memory limit."
    """The remedy for a worker that is short of memory."""
    hint: str = ""
    tend: Callable[[int], None] = lambda blocks: None
    """Is called often, with the number of blocks finished. It may raise `NoWorkers`."""
    crashed: Callable[[str, str], bool] = lambda name, address: True
    """Tells whether a lost worker died by itself, so that its task may be the cause."""

    def __post_init__(self) -> None:
        self._packer, self._parcel = Packer(), (-1, b"")
        self._threads, self._blocks, self._looked = 0, 0, -math.inf
        self._staffed = self._busy = time.monotonic()

    def carry_out(self, tasks: Iterator[Task]) -> Generator[tuple[Task, Result], None, None]:
        try:
            yield from self._despite_deaths(tasks)
        except NoWorkers as error:
            raise SimulationError(f"{error}\n{self.hint}{_RESUME}") from None

    def _despite_deaths(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Result]]:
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
                    result = SimulationError(f"{cause} {self.more_memory} {self.hint}".strip())
                yield task, result
            suspects.clear()

    def _results(
        self, tasks: Iterator[Task], room: Callable[[], int]
    ) -> Iterator[tuple[Task, Result | distributed.KilledWorker]]:
        running: dict[distributed.Future, Task] = {}
        finished, fetching = queue.SimpleQueue[distributed.Future](), 5.0
        blameless: list[Task] = []
        try:
            while True:
                self._look_at_workers()
                free = max(room() - len(running) - len(blameless), 0)
                taken, blameless = [*blameless, *itertools.islice(tasks, free)], []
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
                    continue
                task = running.pop(future)
                if not isinstance(result, distributed.KilledWorker):
                    self._blocks += 1
                    yield task, result
                elif self.crashed(str(result.last_worker.name), result.last_worker.address):
                    yield task, result
                else:
                    blameless.append(task)
                future.release()
                self._busy = time.monotonic()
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
            if not workers or (now > self._busy + _LONGEST_PAUSE / 6 and not self._is_paused()):
                self._busy = now
        except (OSError, RuntimeError, CancelledError):
            workers = None
        if workers is None:
            raise SimulationError(f"The scheduler was lost. {_RESUME}")
        self._threads, self._looked = sum(workers.values()), now
        self._staffed = now if workers else self._staffed
        self.tend(self._blocks)
        if now > self._busy + _LONGEST_PAUSE:
            raise NoWorkers(f"dask has paused workers near their memory limit. {self.more_memory}")
        if now > self._staffed + self.patience:
            raise NoWorkers(f"There has been no worker for {self.patience:g} s (cluster.patience).")

    def _is_paused(self) -> bool:
        """Tell whether a worker is paused while none computes. Those that we start never pause."""
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        return any(one["status"] == "paused" for one in workers) and not any(
            one["metrics"].get("task_counts", {}).get("executing") for one in workers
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
