"""A small random fishery whose runs take several blocks, and ways to look at their folders."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import xarray as xr
import yaml
from fisheries import SCHAEFER

import mse

LING = SCHAEFER["species"]["ling"]
NOISY = SCHAEFER | {
    "species": {"ling": LING | {"growth_rate": "uniform(0.4, 0.6)", "process_error": {"sd": 0.1}}}
}
RUN = ["run", "operating_model=noisy.yaml", "years=6"]
FOUR = [*RUN, "replicates=1600"]
"""It takes four blocks."""

# While the file `slow` exists a block takes seconds, so that a run can be caught in the middle.
SLOW_RULE = """
import os
import time
import mse

def rule(data):
    if os.path.exists("slow"):
        time.sleep(0.005)
    return mse.Advice(effort=float(data.catch_rate[-1]))
"""

# Like XLA's, this memory stays with the process, and dask cannot spill it.
GREEDY_RULE = """
import sys
import time
import psutil
import mse

def rule(data, size=0.0):
    if (more := int(size) - psutil.Process().memory_info().rss) > 2e7:
        vars(sys).setdefault("ballast", []).append(b"x" * more)
        time.sleep(1 if size < 1e9 else 1000)
    return mse.Advice(effort=100.0)
"""


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text if isinstance(text, str) else yaml.safe_dump(text), encoding="utf-8")


def write_slow_rule():
    write("slow_rule.py", SLOW_RULE)
    write("slow.yaml", "_target_: slow_rule.rule\npython: true\n")
    write("slow", "")
    return ["run", "operating_model=noisy.yaml", "years=1", "procedure=slow.yaml"]


def own_certificates():
    import distributed

    made = distributed.Security.temporary()
    write("cert.pem", made.tls_ca_file)
    write("key.pem", made.tls_worker_key)
    return "cluster.tls={ca_file:cert.pem,cert:cert.pem,key:key.pem}"


def write_greedy_rules():
    """A sweep for workers of 1 GB. One job takes them past dask's 80%, and one past the limit."""
    write("greedy.py", GREEDY_RULE)
    for name, size in {"near": 0.84e9, "over": 1.05e9}.items():
        write(f"{name}.yaml", {"_target_": "greedy.rule", "python": True, "size": size})
    return [*RUN, "-m", "procedure=near.yaml,over.yaml", "replicates=8", "cluster.memory=1GB"]


def files(folder):
    return {x.relative_to(folder): x.read_bytes() for x in Path(folder).rglob("*") if x.is_file()}


def assert_same_bits(one, other):
    one, other = (x if isinstance(x, xr.Dataset) else stored(x) for x in (one, other))
    xr.testing.assert_equal(one, other)
    for name in one.data_vars:
        assert one[name].values.tobytes() == other[name].values.tobytes(), name
    assert one.attrs["controls"] == other.attrs["controls"]


def in_memory(replicates, **settings):
    return mse.run("noisy.yaml", years=6, replicates=replicates, **settings)


def stored(folder):
    return xr.open_zarr(Path(folder) / "results.zarr", chunks=None).load()


def blocks_in(folder):
    return sorted(path.name for path in Path(folder).glob("results.unfinished/[0-9]*"))


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextlib.contextmanager
def started(*arguments, through=(), **streams):
    """The command in a session of its own, as a terminal would start it."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | streams
    # A shell's background job would pass on its deafness to Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    command = [*through, sys.executable, "-m", "mse", *arguments]
    with psutil.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, 9)
