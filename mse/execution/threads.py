"""Tasks on this process's own threads."""

import contextlib
import itertools
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path

from mse.config.user_code import importable
from mse.execution.tasks import Result, Task
from mse.machine import cores


def carry_out(tasks: Iterator[Task], alone: bool) -> Generator[tuple[Task, Result], None, None]:
    """A task that is `alone` stays on the calling thread, where a debugger can follow it."""
    # What can be imported is the same for all threads, so jobs from different folders take turns.
    for (folders, has_users_code, in_python), group in itertools.groupby(tasks, _needs):
        with importable(folders) if has_users_code else contextlib.nullcontext():
            # A user's Python code need not be safe in threads.
            if in_python or alone:
                yield from ((task, task.order.fill(task.simulation)) for task in group)
            else:
                yield from _side_by_side(group)


def _needs(task: Task) -> tuple[list[Path], bool, bool]:
    return task.job.folders, task.job.has_users_code, task.simulation.in_python


def _side_by_side(tasks: Iterator[Task]) -> Iterator[tuple[Task, Result]]:
    # The spare thread keeps the cores busy while another waits for the disk.
    pool, running = ThreadPoolExecutor(cores() + 1), dict[Future[Result], Task]()
    try:
        while True:
            for task in itertools.islice(tasks, 2 * cores() + 1 - len(running)):
                running[pool.submit(task.order.fill, task.simulation)] = task
            if not running:
                return
            done = wait(running, return_when=FIRST_COMPLETED).done
            for future in [one for one in running if one in done]:
                yield running.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
