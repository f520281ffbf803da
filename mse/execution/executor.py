"""The choice of where tasks run. dask's scheduler is imported only if it is used."""

import contextlib
import functools
from collections.abc import Callable, Generator, Iterator
from typing import Any

from mse.config.cluster import Cluster
from mse.errors import InputError
from mse.execution import threads
from mse.execution.tasks import Result, Task

CarryOut = Callable[[Iterator[Task]], Generator[tuple[Task, Result], None, None]]
"""Gives each task with its result, in any order. It takes tasks only as it has room for them."""


def check(cluster: Cluster | None, client: Any) -> None:
    if client is None:
        return
    import distributed

    if cluster is not None:
        raise InputError("Give either cluster or client, not both.")
    if not isinstance(client, distributed.Client) or client.asynchronous:
        raise InputError(f"client is {client!r}, but must be a synchronous distributed.Client.")
    if client.status != "running":
        raise InputError(f"client is {client.status}. Give one that is running.")


@contextlib.contextmanager
def workers(
    cluster: Cluster | None, client: Any, tasks: int, say: Callable[[str], None]
) -> Iterator[CarryOut]:
    if not tasks or (cluster is None and client is None):
        yield functools.partial(threads.carry_out, alone=tasks == 1)
        return
    from mse.execution import clusters, on_dask

    with contextlib.ExitStack() as stack:
        if cluster is None:
            pool = on_dask.Pool(client)
        else:
            pool = stack.enter_context(clusters.start(cluster, tasks, say))
        yield pool.carry_out
