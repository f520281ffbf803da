"""Workers in the jobs of Slurm, PBS or Grid Engine, through dask-jobqueue."""

import contextlib
import math
import re
import shlex
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import distributed
import psutil
from dask.utils import parse_bytes

from mse.config.cluster import PLAIN_WORD, Queue
from mse.errors import InputError
from mse.execution.on_dask import Pool
from mse.execution.security import NO_DASHBOARD, new_certificate, security
from mse.execution.worker import ENVIRONMENT
from mse.machine import cache_folder

_CLASSES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster"}
_ENDED = "mse-worker-ended-"


def script(settings: Queue) -> str:
    """The job script, with stand-ins for what is known only once a run starts."""
    folder = _home(settings) / "RUN"
    files = {"ca_file": "cert.pem", "worker_cert": "cert.pem", "worker_key": "key.pem"}
    made = distributed.Security(**{f"tls_{key}": str(folder / x) for key, x in files.items()})
    tls = _security(settings) if settings.tls else made if settings.encrypt else None
    options = _options(settings, folder) | {"security": tls, "protocol": _protocol(settings)}
    address = f"{_protocol(settings)}SCHEDULER:PORT"
    job = _cluster_class(settings).job_cls(address, "NAME", **options)
    with contextlib.suppress(OSError):
        folder.rmdir()
    return job.job_script()


@contextlib.contextmanager
def start(settings: Queue, tasks: int, say: Callable[[str], None]) -> Iterator[Pool]:
    submit = _cluster_class(settings).job_cls.submit_command
    if shutil.which(submit) is None:
        raise InputError(f"cluster={settings.kind} needs {submit}, which this machine lacks.")
    if settings.interface not in (None, *(interfaces := psutil.net_if_addrs())):
        raise InputError(
            f"cluster.interface is {settings.interface}, but this machine has "
            f"{', '.join(interfaces)}."
        )
    tls = _security(settings) if settings.tls else None
    _home(settings).mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=_home(settings)))
    tls = tls or (new_certificate(folder) if settings.encrypt else None)
    jobs = math.ceil(min(settings.workers, tasks) / settings.cores)
    with _cluster_class(settings)(
        job_cls=(job_class := _job_class(settings)),
        security=tls,
        protocol=_protocol(settings),
        scheduler_options=NO_DASHBOARD,
        **_options(settings, folder),
    ) as cluster:

        def trouble() -> str | None:
            if len(job_class.refusals) + len(list(folder.glob(f"{_ENDED}*"))) < jobs:
                return None
            refusals = job_class.refusals
            return f"{submit} refused: {refusals[0]}" if refusals else "All the workers have ended."

        cluster.scale(jobs=jobs)
        say(f"Asking {settings.kind} for {jobs * settings.cores} workers. Logs: {folder}")
        with distributed.Client(cluster, set_as_default=False) as client:
            hint = f"Their logs are in {folder}. "
            yield Pool(client, settings.patience, jobs * settings.cores, hint, trouble)
    # A job that is still ending would write into the folder while it was being emptied.
    shutil.rmtree(folder.rename(folder.with_suffix(".ended")), ignore_errors=True)


def _cluster_class(settings: Queue) -> Any:
    # On import, dask-jobqueue makes Ctrl-C end the whole program with a status of success.
    usual = signal.getsignal(signal.SIGINT)
    import dask_jobqueue

    if signal.getsignal(signal.SIGINT) is not usual:
        signal.signal(signal.SIGINT, usual)
    return getattr(dask_jobqueue, _CLASSES[settings.kind])


def _job_class(settings: Queue) -> Any:
    """A job that notes its own refusal. dask would wait for its workers for ever."""
    base: Any = _cluster_class(settings).job_cls

    class Job(base):
        refusals: list[str] = []  # noqa: RUF012

        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, ValueError) as error:
                self.refusals.append(" ".join(str(error).rpartition("stderr:")[2].split()) + ".")
                self.status = distributed.Status.running

    return Job


def _options(settings: Queue, folder: Path) -> dict[str, object]:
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
        "job_extra_directives": list(settings.directives),
        "job_script_prologue": [
            f"trap 'mktemp {folder}/{_ENDED}XXXXXX' EXIT",
            *settings.prologue,
            *(f"export {name}={value}" for name, value in ENVIRONMENT.items()),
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
        options["job_extra_directives"] = ["-S /bin/bash", *settings.directives]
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
