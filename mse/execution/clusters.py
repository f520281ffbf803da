"""Starting or reaching the cluster that a config names."""

import contextlib
import logging
import os
import warnings
from collections.abc import Callable, Iterator

import dask
import distributed

from mse.config.cluster import Cluster, Local, Scheduler
from mse.errors import InputError, SimulationError
from mse.execution import queues
from mse.execution.on_dask import Pool
from mse.execution.security import NO_DASHBOARD, security
from mse.execution.worker import ENVIRONMENT, NO_PAUSING
from mse.machine import cores

# A terminal sends it to every process. The workers are closed in order, by this one.
_DEAF_TO_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"

_SETTINGS = {
    # dask's monitoring takes time from the workers, and complains of long compiles.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.work-stealing-interval": "1s",
    "distributed.nanny.pre-spawn-environ": ENVIRONMENT,
    **NO_PAUSING,
}

# dask would give a worker up for good if it were still restarting 15 s after a death.
_KEEP_NANNIES = {"distributed.deploy.lost-worker-timeout": "365d"}


@contextlib.contextmanager
def start(cluster: Cluster, tasks: int, say: Callable[[str], None]) -> Iterator[Pool]:
    """No more workers are started than there are tasks."""
    with dask.config.set(_SETTINGS), _quiet(), _same_environment():
        if isinstance(cluster, Local):
            pool = _local(cluster, tasks)
        elif isinstance(cluster, Scheduler):
            pool = _running(cluster)
        else:
            pool = queues.start(cluster, tasks, say)
        with pool as ready:
            yield ready


@contextlib.contextmanager
def _local(settings: Local, tasks: int) -> Iterator[Pool]:
    if (settings.workers or 0) > 4 * cores():
        raise InputError(
            f"cluster.workers is {settings.workers}, but this machine has {cores()} cores."
        )
    try:
        cluster = distributed.LocalCluster(
            n_workers=min(settings.workers or cores(), tasks),
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            memory_limit=settings.memory,
            preload=[_DEAF_TO_CTRL_C],
            silence_logs=logging.CRITICAL,
            scheduler_kwargs=NO_DASHBOARD,
            dashboard_address=None,
        )
    except RuntimeError as error:
        raise SimulationError(
            f"The workers did not start ({error}). "
            'A script that starts them needs `if __name__ == "__main__":`.'
        ) from error
    with (
        dask.config.set(_KEEP_NANNIES),
        cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        remedy = (
            f"Raise cluster.memory, which is {settings.memory}."
            if settings.memory
            else "cluster.memory sets no limit, so lower cluster.workers to leave each more."
        )
        yield Pool(client, settings.patience, remedy)


@contextlib.contextmanager
def _running(settings: Scheduler) -> Iterator[Pool]:
    try:
        client = distributed.Client(
            settings.address,
            security=settings.tls and security(settings.tls),
            timeout=min(settings.patience, 15),
            set_as_default=False,
        )
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"cluster.address is {settings.address}, where no scheduler could be reached: {error}"
        ) from None
    with client:
        yield Pool(client, settings.patience)


@contextlib.contextmanager
def _same_environment() -> Iterator[None]:
    """dask passes variables to its workers by setting them here, where they would stay."""
    names = [*ENVIRONMENT, "PYTHONHASHSEED", "__DASK_PARENT_PID"]
    before = {name: os.environ[name] for name in names if name in os.environ}
    try:
        yield
    finally:
        for name in names:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """What goes wrong is reported once, by us, without dask's tracebacks."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    loggers += [
        logging.getLogger(name)
        for name in list(logging.root.manager.loggerDict)
        if name.startswith(("distributed.", "tornado.", "dask_jobqueue"))
    ]
    with contextlib.ExitStack() as stack:
        for logger in loggers:
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Port .* is already in use")
        yield
