"""Running tasks on this process's threads, or on dask, which is imported only if it is used."""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import TYPE_CHECKING

from mse.config.cluster import Cluster
from mse.config.user_code import importable
from mse.errors import InputError
from mse.execution.tasks import Result, Task
from mse.machine import cores

if TYPE_CHECKING:
    from distributed import Client


def check(cluster: Cluster | None, client: object) -> None:
    if client is None:
        return
    import distributed

    if cluster is not None:
        raise InputError("Give either cluster or client, not both.")
    if not isinstance(client, distributed.Client) or client.asynchronous:
        raise InputError(f"client is {client!r}, but must be a synchronous distributed.Client.")
    if client.status != "running":
        raise InputError(f"client is {client.status}. Give one that is running.")


def carry_out(
    tasks: Iterator[Task],
    count: int,
    cluster: Cluster | None,
    client: "Client | None",
    say: Callable[[str], None],
) -> Generator[tuple[Task, Result], None, None]:
    """Give each of `count` tasks with its result, in any order, taking them as there is room."""
    if count and (cluster is not None or client is not None):
        from mse.execution import clusters, on_dask

        if client is not None:
            yield from on_dask.Pool(client).carry_out(tasks)
        elif cluster is not None:
            with clusters.start(cluster, count, say) as pool:
                yield from pool.carry_out(tasks)
        return
    # What can be imported is the same for all threads, so jobs from different folders take turns.
    for (folders, has_users_code, in_python), group in itertools.groupby(tasks, _needs):
        with importable(folders) if has_users_code else contextlib.nullcontext():
            # A user's Python code need not be safe in threads, and a debugger can follow one task.
            if in_python or count == 1:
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
            # Windows delivers Ctrl-C only between waits.
            done = wait(running, 0.5, FIRST_COMPLETED).done
            for future in [one for one in running if one in done]:
                yield running.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
