"""Workers in the jobs of Slurm, PBS or Grid Engine, through dask-jobqueue."""

import contextlib
import math
import re
import shlex
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

import distributed
import psutil
from dask.utils import parse_bytes
from distributed.utils import get_ip_interface

from mse.config.cluster import PLAIN_WORD, Queue
from mse.errors import InputError
from mse.execution.on_dask import Pool
from mse.execution.queue_commands import Commands
from mse.execution.queue_jobs import LAST_LINE, QueueJobs
from mse.execution.security import NO_DASHBOARD, new_certificate, security
from mse.execution.worker import ENVIRONMENT, NO_PAUSING
from mse.machine import cache_folder

_CLASSES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster"}
_VARIABLES = ENVIRONMENT | {
    f"DASK_{key.upper().replace('.', '__')}": value for key, value in NO_PAUSING.items()
}


class _Job(Protocol):
    job_header: str

    def job_script(self) -> str: ...


class _JobClass(Protocol):
    submit_command: str
    cancel_command: str

    def __call__(self, *names: str, **options: object) -> _Job: ...


class _ClusterClass(Protocol):
    """What is used of a class of dask-jobqueue's, whose own annotations are incomplete."""

    job_cls: _JobClass

    def __call__(self, **options: object) -> distributed.SpecCluster: ...


def script(settings: Queue) -> str:
    """The job script, with stand-ins for what is known only once a run starts."""
    folder = _home(settings) / "RUN"
    files = {"ca_file": "cert.pem", "worker_cert": "cert.pem", "worker_key": "key.pem"}
    made = distributed.Security(**{f"tls_{key}": str(folder / x) for key, x in files.items()})
    tls = _security(settings) if settings.tls else made if settings.encrypt else None
    try:
        write = _script_writer(settings, folder, tls)
        return write(f"{_protocol(settings)}SCHEDULER:PORT", "NAME")
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()


@contextlib.contextmanager
def start(settings: Queue, tasks: int, say: Callable[[str], None]) -> Iterator[Pool]:
    job_class = _cluster_class(settings).job_cls
    commands = Commands(settings.kind, job_class.submit_command, job_class.cancel_command)
    if shutil.which(submit := commands.submit_command) is None:
        raise InputError(f"cluster={settings.kind} needs {submit}, which this machine lacks.")
    _check_network(settings)
    tls = _security(settings) if settings.tls else None
    _home(settings).mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=_home(settings)))
    count = math.ceil(min(settings.workers, tasks) / settings.cores)
    try:
        tls = tls or (new_certificate(folder) if settings.encrypt else None)
        write = _script_writer(settings, folder, tls)
    except InputError:
        shutil.rmtree(folder)
        raise
    # This cluster is only a scheduler: it is never scaled.
    cluster = _cluster_class(settings)(
        scheduler_options=NO_DASHBOARD | {"port": settings.port or 0},
        **_options(settings, folder, tls),
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        address = cluster.scheduler.address
        jobs = QueueJobs(settings, count, commands, lambda name: write(address, name), folder, say)
        cluster.scheduler.add_plugin(jobs.arrivals)
        say(f"Asking {settings.kind} for {count * settings.cores} workers. Logs: {folder}")
        remedy = f"Raise cluster.memory, which is {settings.memory}."
        hint = f"Their logs are in {folder}. "
        with _interrupted_by_hang_up():
            try:
                yield Pool(client, settings.patience, remedy, hint, jobs.tend, jobs.crashed)
            finally:
                jobs.cancel()
    if not jobs.has_had_trouble:
        # The queue itself creates a job's log, as the job starts or, under PBS, as it ends.
        jobs.wait_until_gone()
        shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def _interrupted_by_hang_up() -> Iterator[None]:
    """Make a closed terminal or a `kill` act as Ctrl-C, where it would end Python on the spot.

    A signal that is ignored, as under nohup, or that the program handles, is left as it is.
    """
    is_main = threading.current_thread() is threading.main_thread()
    known = [x for x in signal.Signals if is_main and x.name in ("SIGHUP", "SIGTERM")]
    fatal = [x for x in known if signal.getsignal(x) is signal.SIG_DFL]

    def interrupt(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # both the shell and the terminal send a hang-up
        raise KeyboardInterrupt

    with contextlib.ExitStack() as stack:
        for number in fatal:
            stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield


def _check_network(settings: Queue) -> None:
    if settings.interface not in (None, *(interfaces := psutil.net_if_addrs())):
        raise InputError(
            f"cluster.interface is {settings.interface}, but this machine has "
            f"{', '.join(interfaces)}."
        )
    if settings.port:
        host = get_ip_interface(settings.interface) if settings.interface else ""
        try:
            socket.create_server((host, settings.port)).close()
        except OSError as error:
            raise InputError(
                f"cluster.port is {settings.port}, where the scheduler cannot listen: "
                f"{error.strerror}. Choose another. Runs at the same time need a port each."
            ) from None


def _cluster_class(settings: Queue) -> _ClusterClass:
    # On import, dask-jobqueue makes Ctrl-C end the whole program with a status of success.
    usual = signal.getsignal(signal.SIGINT)
    import dask_jobqueue

    if signal.getsignal(signal.SIGINT) is not usual:
        signal.signal(signal.SIGINT, usual)
    return getattr(dask_jobqueue, _CLASSES[settings.kind])


def _script_writer(
    settings: Queue, folder: Path, tls: distributed.Security | None
) -> Callable[[str, str], str]:
    """Make a function that writes a job's script, given the scheduler's address and its name."""
    job_class, options = _cluster_class(settings).job_cls, _options(settings, folder, tls)
    shell = ["-S /bin/bash"] if settings.kind == "sge" else []
    header = job_class("", job_extra_directives=shell, **options).job_header
    usual = {line.partition(" ")[2]: line for line in header.splitlines()}
    # dask would look for the text anywhere in a line, and so find -p in --cpus-per-task.
    skipped: list[str] = []
    for text in settings.directives_to_skip:
        if not (found := [one for one in usual if text and one.startswith(text)]):
            raise InputError(
                f"cluster.directives_to_skip has {text}, but no directive begins so. "
                f"They are: {'; '.join(usual)}."
            )
        skipped += found
    extra = [*(one for one in shell if one not in skipped), *settings.directives]
    options["job_extra_directives"] = extra
    if skipped:
        options["job_directives_skip"] = [usual[one] for one in skipped]
    return lambda address, name: job_class(address, name, **options).job_script()


def _options(settings: Queue, folder: Path, tls: distributed.Security | None) -> dict[str, object]:
    memory = parse_bytes(settings.memory)
    options: dict[str, object] = {
        "job_name": "mse",
        "cores": settings.cores,
        "processes": settings.cores,
        "memory": settings.cores * memory,
        "walltime": settings.walltime,
        "queue": settings.queue,
        "project" if settings.kind == "sge" else "account": settings.account,
        "interface": settings.interface,
        "log_directory": str(folder),
        "python": shlex.quote(settings.python or sys.executable),
        "security": tls,
        "protocol": _protocol(settings),
        # A worker that takes longer to start, or to restart, ends its job. dask's limit is 60 s.
        "death_timeout": 900,
        "job_script_prologue": [
            f"trap 'echo {LAST_LINE} >&2' EXIT",
            *settings.prologue,
            *(f"export {name}={value}" for name, value in _VARIABLES.items()),
        ],
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    }
    if settings.kind == "sge":
        if settings.cores > 1 and not any(line.startswith("-pe") for line in settings.directives):
            raise InputError(
                "cluster.cores is over 1, so Grid Engine needs your site's parallel environment "
                f"in cluster.directives, such as ['-pe smp {settings.cores}']."
            )
        # h_vmem would count the address space that XLA reserves and never uses.
        options["resource_spec"] = f"mem_free={math.ceil(memory / 2**20)}M"
    return options


def _security(settings: Queue) -> distributed.Security:
    assert settings.tls
    tls = security(settings.tls)
    for name, path in tls.get_tls_config_for_role("worker").items():
        if name != "ciphers":
            _check_plain(path, f"cluster.tls.{name}")
    return tls


def _protocol(settings: Queue) -> str:
    return "tls://" if settings.encrypt else "tcp://"


def _home(settings: Queue) -> Path:
    folder = Path(settings.folder or cache_folder() / "clusters").expanduser().absolute()
    _check_plain(str(folder), "cluster.folder")
    return folder


def _check_plain(path: str, key: str) -> None:
    if not re.fullmatch(PLAIN_WORD, path):
        raise InputError(
            f"{key} comes to {path}, which cannot go in a job script. "
            "Give a path without spaces, quotes or other shell characters."
        )
