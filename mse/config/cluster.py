"""The keys under `cluster`."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from mse.config.paths import output_path
from mse.config.settings import Names
from mse.errors import InputError, suggest
from mse.validation import Strict, validate

# dask-jobqueue writes its arguments into a shell script and its directives without quotes.
PLAIN_WORD = r"[\w/.@+~][\w/.@+~,:=-]*"


def _like(pattern: str, demand: str) -> BeforeValidator:
    def check(value: object) -> str:
        value = str(value) if type(value) is int else value
        if not (isinstance(value, str) and re.fullmatch(pattern, value)):
            raise ValueError(demand)
        return value

    return BeforeValidator(check)


Word = Annotated[str, _like(PLAIN_WORD, "be free of spaces, quotes and other shell characters")]
Memory = Annotated[str, _like(r"[1-9]\d*(\.\d+)? ?[MGT]i?B", "be a size such as 4GB")]
Time = Annotated[str, _like(r"\d+:[0-5]\d:[0-5]\d", "be hours, minutes and seconds: '12:00:00'")]
Address = Annotated[
    str, _like(r"((tcp|tls)://)?[\w.:\[\]-]+:\d{1,5}", "be an address such as tcp://HOST:8786")
]


class Tls(Strict):
    """The files with which connections are encrypted."""

    ca_file: Word
    """The file of the certificate authority, for your own TLS certificates. The three `tls` keys
    are needed only together, and `tls` may be left out."""
    cert: Word
    """The file of your own TLS certificate. It is needed only with the other `tls` keys."""
    key: Word
    """The file of that certificate's private key. It is needed only with the other `tls` keys."""


class Local(Strict):
    """Worker processes on this machine, which listen only on 127.0.0.1."""

    kind: Literal["local"]
    """The kind of cluster, which `cluster=local` sets."""
    workers: int | None = Field(None, ge=1)
    """The number of worker processes. The default is one for each core, or for each GPU if the run
    uses them. [-]"""
    memory: Memory | None = None
    """The most memory that each worker may use, such as `4GB`. By default there is no limit."""
    patience: float = Field(120, gt=0)
    """How long to wait while there is no worker, before the run stops with an error. [seconds]"""


class Scheduler(Strict):
    """The workers of a dask scheduler that is already running."""

    kind: Literal["scheduler"]
    """The kind of cluster, which `cluster=scheduler` sets."""
    address: Address
    """The scheduler's address, as `tcp://HOST:PORT`, or as `tls://HOST:PORT` with the `tls`
    keys."""
    tls: Tls | None = None
    patience: float = Field(600, gt=0)
    """How long to wait while there is no worker, before the run stops with an error. [seconds]"""


class Queue(Strict):
    """Workers in the jobs of a Slurm, PBS or Grid Engine queue, which are submitted for you."""

    kind: Literal["slurm", "pbs", "sge"]
    """The queue's software, which `cluster=slurm`, `cluster=pbs` or `cluster=sge` sets."""
    workers: int = Field(4, ge=1, le=10_000)
    """The number of workers in all, each of which uses one core. It must be a multiple of `cores`.
    [-]"""
    cores: int = Field(1, ge=1)
    """The number of workers in each of the queue's jobs. On Grid Engine, more than 1 needs `-pe`
    among the `directives`. [-]"""
    memory: Memory = "3GB"
    """The memory to ask for, for each worker."""
    walltime: Time = "01:00:00"
    """The time limit of each of the queue's jobs, as hours, minutes and seconds. It needs to cover
    a few blocks of replicates and not the whole study, since a job that runs out of time is
    replaced. In a YAML file, put it in quotes."""
    queue: Word | None = None
    """The queue, or Slurm's partition, to submit to. The default is the site's."""
    account: Word | None = None
    """The account, or Grid Engine's project, to charge. The default is the site's."""
    interface: Word | None = None
    """The network interface of the scheduler and the workers, such as `ib0`. Without it, the
    scheduler listens on every interface."""
    port: int | None = Field(None, ge=1, le=65_535)
    """The scheduler's port, for a site whose firewall opens only some. A port that is taken is an
    error. The default is any that is free. [-]"""
    encrypt: bool = True
    """Whether all connections use TLS. The certificates are made for the run, unless `tls` gives
    your own."""
    tls: Tls | None = None
    """The user's own certificates, in place of ones made for the run."""
    folder: Word | None = None
    """The folder for the workers' logs and certificates, which every node must see. They are kept
    only if the run is interrupted, or if a worker or a queue's job fails. The default is under
    `~/.cache/mse`."""
    python: str | None = None
    """The path of Python on the nodes. The default is the one that is running `mse`."""
    directives: Names = []
    """Further directives for the queue, such as `--gres=gpu:2`. They go into the job script as
    written."""
    directives_to_skip: Names = []
    """The usual directives to leave out, by how they begin. Examples are `[--mem]` on Slurm and
    `['-l select']` on PBS. One that matches nothing is an error."""
    prologue: Names = []
    """Shell lines to run before the workers start, such as `module load python`. They go into the
    job script as written."""
    patience: float = Field(86_400, gt=0)
    """How long to wait while there is no worker, before the run stops with an error. [seconds]"""

    @property
    def asks_for_gpus(self) -> bool:
        """Sites word it in many ways, and some give a GPU to every job in a queue of that name."""
        return any("gpu" in line.lower() for line in [*self.directives, self.queue or ""])


Cluster = Local | Scheduler | Queue

KINDS: dict[str, type[Cluster]] = {"local": Local, "scheduler": Scheduler}
KINDS |= dict.fromkeys(["slurm", "pbs", "sge"], Queue)


def read_cluster(values: object) -> Cluster | None:
    if not isinstance(values, dict):
        raise InputError(
            "cluster takes a name, a file or a mapping. A dask Client goes in client=."
        )
    kind = values.get("kind")
    if kind == "none":
        for key in values.keys() - {"kind"}:
            raise InputError(f"cluster.{key} needs a cluster. Add one, such as cluster=local.")
        return None
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"cluster.kind is {kind}. {suggest(kind, KINDS)}")
    given = {k: x for k, x in values.items() if x is not None or k not in KINDS[kind].model_fields}
    cluster = validate(KINDS[kind], given, "cluster.")
    if isinstance(cluster, Queue):
        output_path(cluster.folder or ".", "cluster.folder")
        if cluster.workers % cluster.cores:
            raise InputError(
                f"cluster.workers is {cluster.workers}, but must be a multiple of cluster.cores."
            )
        if cluster.tls and not cluster.encrypt:
            raise InputError("cluster.tls is set, but cluster.encrypt is false. Drop one of them.")
    return cluster
