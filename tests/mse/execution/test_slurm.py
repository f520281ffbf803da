"""Runs on a real Slurm, whose jobs run on this machine and have two cores between them."""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import dask
import psutil
import pytest
from studies import (
    NOISY,
    RUN,
    assert_same_bits,
    blocks_in,
    own_certificates,
    started,
    stored,
    wait_for,
    write,
    write_greedy_rules,
)

from mse.cli.main import main

pytestmark = pytest.mark.slurm

SLURM = ["cluster=slurm", "cluster.interface=lo", "cluster.folder=logs", "output=out"]
HELD = ["run", "operating_model=noisy.yaml", "years=1", "procedure=held.yaml", "replicates=2600"]
ONE = [*SLURM, "cluster.workers=1"]
LONG = 600
"""Seconds after which a run is taken to hang."""

# Once a block is stored, each worker stops in its next one, and stays there while `hold` exists.
HELD_RULE = """
import glob
import os
import time
import mse

def rule(data):
    while os.path.exists("hold") and glob.glob("out/results.unfinished/[0-9]*"):
        os.makedirs(f"held/{os.getpid()}", exist_ok=True)
        time.sleep(0.1)
    return mse.Advice(effort=float(data.catch_rate[-1]))
"""


@pytest.fixture(autouse=True)
def empty_queue(in_an_empty_folder, request):
    # Without its settings, sinfo would search the network for them.
    settings = [os.environ.get("SLURM_CONF", "/etc/slurm/slurm.conf"), "/run/slurm/conf/slurm.conf"]
    is_here = shutil.which("sbatch") and any(Path(path).exists() for path in settings)
    if not is_here and request.node.get_closest_marker("validate"):
        pytest.skip("this machine has no Slurm")
    assert is_here, "this machine has no Slurm"
    write("noisy.yaml", NOISY)
    write("held_rule.py", HELD_RULE)
    write("held.yaml", "_target_: held_rule.rule\npython: true\n")
    write("hold", "")
    yield
    if left := queued():
        subprocess.run(["scancel", *left], check=True)


def queued(states="pending,running,completing"):
    """The jobs that were submitted from this test's folder."""
    listing = subprocess.check_output(["squeue", "-h", "-t", states, "-o", "%i %Z"], text=True)
    rows = (line.split(" ", 1) for line in listing.splitlines())
    return [number for number, folder in rows if Path(folder) == Path.cwd()]


def next_held_worker(run):
    """Wait until a worker that has not been seen before is held in a block."""

    def fresh():
        assert run.poll() is None, run.stdout and run.stdout.read()
        return [path for path in Path().glob("held/*") if not (path / "seen").exists()]

    wait_for(fresh, LONG)
    (path := fresh()[0]).joinpath("seen").touch()
    return psutil.Process(int(path.name))


def ended(run, status):
    printed = run.communicate(timeout=LONG)[0]
    assert run.returncode == status, printed
    assert "Traceback" not in printed
    return printed


def assert_serial_bits():
    assert main([*HELD, "output=serial"]) == 0
    assert_same_bits("out", "serial")


def prologue(*lines):
    """The first job to start runs the first of these lines, the second the second, and so on."""
    turns = (f"if mkdir turn{n} 2>/dev/null; then {line}\nel" for n, line in enumerate(lines))
    write("prologue.sh", "".join(turns) + "se :; fi\n")
    return "cluster.prologue=['. ./prologue.sh']"


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def python_that_misses_the_scheduler(port):
    arguments = f'"$1" "$2" tls://127.0.0.1:{port} "${{@:4}}"'
    write("python", f"#!/bin/bash\nexec {sys.executable} {arguments}\n")
    Path("python").chmod(0o755)
    return "cluster.python=./python"


def test_a_run_outlives_a_slow_restart_and_the_loss_of_its_jobs(monkeypatch):
    # Any restart now outlasts dask's patience, and a task that was blamed twice would fail.
    monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "1ms")
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # Slurm would refuse this much memory, were it told.
    site = [f"cluster.port={port}", "cluster.memory=900TB", "cluster.directives_to_skip=[--mem]"]
    one_fails = ["cluster.workers=2", prologue("echo no such module; exit 1")]
    with started(*HELD, *SLURM, *site, *one_fails) as run:
        worker = next_held_worker(run)
        assert port in {x.raddr.port for x in worker.net_connections() if x.raddr}
        job = worker.environ()["SLURM_JOB_ID"]
        worker.kill()
        worker = next_held_worker(run)
        assert worker.environ()["SLURM_JOB_ID"] == job
        for _ in range(2):
            for process in (worker.parent(), worker):
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            worker = next_held_worker(run)
        Path("hold").unlink()
        printed = ended(run, 0)
    assert re.search(r"ended before its worker reached .*FAILED.*\n +no such module", printed)
    assert len(queued("all")) == 4  # the job that never worked was not replaced
    assert_serial_bits()


def test_a_run_is_resumed_after_a_closed_terminal_and_scancel_and_leaves_nothing_behind():
    terminal, inside = os.openpty()
    # The tests may themselves run under nohup, whose deafness to a hang-up is inherited.
    login = (
        "import os, signal, sys; signal.signal(signal.SIGHUP, signal.SIG_DFL); "
        "os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"
    )
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], inside)
    three = [*SLURM, "cluster.workers=3", own_certificates()]
    with started(*HELD, *three, through=[sys.executable, "-c", login], **streams) as run:
        os.close(inside)
        os.set_blocking(terminal, False)

        def is_under_way():
            with contextlib.suppress(BlockingIOError):
                os.read(terminal, 2**16)
            return blocks_in("out") and len(queued()) == 3

        wait_for(is_under_way, LONG)
        assert queued("pending")
        os.close(terminal)
        run.wait(LONG)
    wait_for(lambda: not queued(), LONG)
    assert len(queued("cancelled")) == 3

    shutil.rmtree("held", ignore_errors=True)
    with started(*HELD, *ONE, through=["nohup"]) as run:
        wait_for(queued, LONG)
        run.send_signal(signal.SIGHUP)
        next_held_worker(run)
        subprocess.run(["scancel", *queued()], check=True)
        printed = ended(run, 1)
    assert "replicates are already done" in printed
    assert re.search(r"All the workers have ended. Job \d+ was cancelled", printed)

    shutil.rmtree("logs")
    Path("hold").unlink()
    # The second job can start only as the first is cancelled, and then makes its logs.
    assert main([*HELD, *SLURM, "cluster.workers=4", "cluster.cores=2"]) == 0
    assert not queued()
    assert not list(Path("logs").iterdir())
    assert_serial_bits()


def test_a_worker_finishes_near_its_memory_limit_and_fails_with_the_remedy_over_it(capsys):
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        assert main([*write_greedy_rules(), *ONE]) == 1
    assert "Raise cluster.memory, which is 1GB" in "".join(capsys.readouterr())
    assert stored("out/0").sizes["replicate"] == 8
    log = "".join(path.read_text() for path in Path("logs").glob("*/*.err"))
    assert "exceeded 95% memory budget" in log
    assert "Pausing" not in log


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("queue=nowhere", "sbatch refused.*invalid partition specified: nowhere"),
        ("python=/no/python", "have ended.*\n.*/no/python: No such file"),
        # Slurm cannot open this log, so it ends the job before the script's first line.
        ("directives=['-o noisy.yaml/log']", r"have ended. Job \d+ ended before .*\(FAILED"),
        ("directives=['--nodes=2']", r"can never start \(PENDING, PartitionNodeLimit|refused"),
    ],
)
def test_jobs_that_cannot_start_are_reported(key, message, capsys):
    skip = "cluster.directives_to_skip=[-n]"
    assert main([*RUN, *ONE, skip, f"cluster.{key}"]) == 1
    assert re.search(message, capsys.readouterr().err)
    assert len(queued("all")) <= 1
    wait_for(lambda: not queued(), LONG)


def test_a_port_that_is_taken_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main([*RUN, *SLURM, f"cluster.port={port}"]) == 2
    assert re.search(f"cluster.port is {port}.*already in use", capsys.readouterr().err)
    assert not queued("all")


@pytest.mark.parametrize("seconds", [1, pytest.param(None, marks=pytest.mark.validate)])
def test_a_worker_that_cannot_reach_the_scheduler_is_reported(seconds, closed_port, capsys):
    hurry = f"export DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT={seconds}s" if seconds else ":"
    keys = [python_that_misses_the_scheduler(closed_port), prologue(hurry)]
    assert main([*RUN, *ONE, *keys]) == 1
    assert f"trying to connect to tls://127.0.0.1:{closed_port}" in capsys.readouterr().err


@pytest.mark.validate
def test_a_study_longer_than_the_walltime_finishes(monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    with started(*HELD, *ONE, "cluster.walltime='00:01:00'") as run:
        jobs = {next_held_worker(run).environ()["SLURM_JOB_ID"] for _ in range(2)}
        Path("hold").unlink()
        printed = ended(run, 0)
    assert len(jobs) == 2
    assert re.search("TIMEOUT.*are replaced", printed)
    assert_serial_bits()


@pytest.mark.validate
def test_a_walltime_too_short_for_a_block_is_reported():
    write("endless.py", "import time\ndef rule(data):\n    time.sleep(1e6)\n")
    write("endless.yaml", "_target_: endless.rule\npython: true\n")
    with started(*RUN, "procedure=endless.yaml", *ONE, "cluster.walltime='00:01:00'") as run:
        printed = ended(run, 1)
    assert "Raise cluster.walltime, which is 00:01:00" in printed
    assert len(queued("all")) == 1
