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
    ca_file: Word
    cert: Word
    key: Word


class Local(Strict):
    kind: Literal["local"]
    workers: int | None = Field(None, ge=1)
    memory: Memory | None = None
    """For each worker."""
    patience: float = Field(120, gt=0)
    """Seconds to wait while there is no worker."""


class Scheduler(Strict):
    kind: Literal["scheduler"]
    address: Address
    tls: Tls | None = None
    patience: float = Field(600, gt=0)


class Queue(Strict):
    kind: Literal["slurm", "pbs", "sge"]
    workers: int = Field(4, ge=1, le=10_000)
    cores: int = Field(1, ge=1)
    """Workers in each of the queue's jobs."""
    memory: Memory = "3GB"
    """For each worker."""
    walltime: Time = "01:00:00"
    queue: Word | None = None
    account: Word | None = None
    interface: Word | None = None
    port: int | None = Field(None, ge=1, le=65_535)
    """The scheduler's."""
    encrypt: bool = True
    tls: Tls | None = None
    """The user's own certificates, in place of ones made for the run."""
    folder: Word | None = None
    python: str | None = None
    directives: Names = []
    directives_to_skip: Names = []
    """The beginnings of the usual directives that are to be left out."""
    prologue: Names = []
    patience: float = Field(86_400, gt=0)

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
