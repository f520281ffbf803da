import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import dask
import distributed
import equinox as eqx
import jax
import jax.numpy as jnp
import psutil
import pytest
from fisheries import REEF
from studies import (
    NOISY,
    RUN,
    assert_same_bits,
    blocks_in,
    files,
    started,
    stored,
    wait_for,
    write,
    write_greedy_rules,
    write_slow_rule,
)

import mse
from mse.cli.main import main
from mse.engine import cache_keys
from mse.execution.security import NO_DASHBOARD

pytestmark = pytest.mark.slow

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": NO_DASHBOARD}
SIZE = {"replicates": 1600, "years": 6}
DAYS = jnp.array(700.0) + 1e-9


@pytest.fixture(autouse=True)
def noisy(in_an_empty_folder):
    write("noisy.yaml", NOISY)


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


class Memory(eqx.Module):
    usual: jnp.ndarray
    window: int = eqx.field(static=True, default=9)


@functools.cache
def floor():
    return 3.0


class Damped(mse.Procedure):
    gain: float = mse.parameter(default=0.5, least=0)
    years: int = 1

    def init(self, known, data):
        return Memory(data.catch_rate[-1], self.years)

    def advise(self, memory, data):
        change = data.catch_rate[-memory.window :].mean() / memory.usual
        return mse.Advice(effort=floor() + DAYS * change**self.gain), memory, {"change": change}


class Overrun(Damped):
    extra: float = 0.0

    def advise(self, memory, data):
        advice, memory, record = super().advise(memory, data)
        return advice.replace(effort=advice.effort + self.extra), memory, record


def test_workers_give_the_bits_of_a_serial_run_in_double_precision(client):
    def cautious(data):
        return mse.Advice(tac=500) if data.catch_rate[-1] < 800 else mse.Advice(effort=900)

    procedures = [
        "constant_tac",
        Overrun(gain="uniform(0.6, 0.9)", years=2, extra=5.0),
        mse.as_procedure(cautious, python=True),
    ]
    serial = mse.sweep(NOISY, procedures, output="serial/out", **SIZE)
    mse.sweep(NOISY, procedures, output="spread/out", client=client, **SIZE)
    assert files("spread") == files("serial")
    for one, other in zip(serial, mse.sweep(NOISY, procedures, client=client, **SIZE), strict=True):
        assert_same_bits(one, other)
    assert set(client.run(lambda: os.environ["PJRT_NPROC"]).values()) == {"1"}
    flags = client.run(lambda: cache_keys.xla_flags(jax.devices()[0]))
    assert all(b"small_while_loop" in x for x in flags.values())


def test_matrix_products_give_the_same_bits_on_one_core(client):
    assert_same_bits(mse.run(REEF, client=client, **SIZE), mse.run(REEF, **SIZE))


def test_a_live_worker_runs_the_files_as_they_are_now(client):
    write("rules/pack/__init__.py", "from pack import days\n")
    write("rules/mine.yaml", "_target_: my_rule.rule\n")
    rule = "import mse, pack\ndef rule(data):\n import late\n return mse.Advice(effort={})\n"
    for n in (1, 2):
        write("rules/pack/days.py", f"import pack\nDAYS = {100 * n}\n")
        write("rules/late.py", f"DAYS = {10 * n}\n")
        write("rules/my_rule.py", rule.format(f"pack.days.DAYS + late.DAYS + {n}"))
        shutil.rmtree("rules/__pycache__", ignore_errors=True)
        shutil.rmtree("rules/pack/__pycache__", ignore_errors=True)
        results = mse.run(NOISY, "rules/mine.yaml", client=client, **SIZE)
        assert (results.effort_advised == 111 * n).all()


def test_the_same_task_twice_is_run_twice(client):
    for _ in range(2):
        mse.run(NOISY, output="out", overwrite=True, client=client, **SIZE)
    assert_same_bits("out", mse.run(NOISY, **SIZE))


def test_a_sweep_of_a_hundred_values_is_traced_once_on_each_worker(client):
    log = str(Path("traces.log").resolve())

    def rule(data, days=1.0):
        with open(log, "a") as file:  # noqa: PTH123
            print(os.getpid(), file=file)
        return mse.Advice(effort=days)

    mse.run(NOISY, rule, overrides=["procedure.days=1"], replicates=4, years=6)
    once = len(Path(log).read_text().split())
    sweep = ["procedure.days=range(1,101)"]
    results = mse.sweep(NOISY, rule, overrides=sweep, client=client, replicates=4, years=6)
    assert [one.effort_advised[0, 0] for one in results] == list(range(1, 101))
    traces = Path(log).read_text().split()
    assert len(traces) == once * len(set(traces)) > once


def test_a_worker_that_cannot_see_the_folder_hands_its_blocks_back(client):
    def blind(on):
        from mse.store.ownership import Claim

        Claim.sight = getattr(Claim, "sight", Claim.holds)
        Claim.holds = (lambda self: False) if on else Claim.sight

    client.run(blind, True)
    try:
        mse.run(NOISY, output="out", client=client, **SIZE)
    finally:
        client.run(blind, False)
    assert_same_bits("out", mse.run(NOISY, **SIZE))


def test_what_cannot_be_sent_is_named(client):
    with (
        Path("noisy.yaml").open("a") as file,
        pytest.raises(mse.InputError, match="cannot be sent"),
    ):
        mse.run(NOISY, lambda data: mse.Advice(effort=file.fileno()), client=client, **SIZE)


def test_a_running_scheduler_is_used_and_left_running(client):
    address = f"cluster.address={client.scheduler.address}"
    assert main([*RUN, "replicates=1600", "cluster=scheduler", address, "output=out"]) == 0
    assert_same_bits("out", mse.run("noisy.yaml", **SIZE))
    assert len(client.nthreads()) == 2


def test_a_client_of_threads_will_do():
    options = LOOPBACK | {"processes": False, "host": None, "protocol": "inproc://"}
    with distributed.Client(n_workers=1, threads_per_worker=2, **options) as threads:
        spread = mse.run(NOISY, Damped(), client=threads, **SIZE)
    assert_same_bits(spread, mse.run(NOISY, Damped(), **SIZE))


def test_a_local_cluster_listens_on_loopback_and_survives_a_killed_worker():
    command = [*write_slow_rule(), "replicates=6000"]
    with started(*command, "cluster=local", "cluster.workers=2", "output=out") as process:
        wait_for(lambda: len(blocks_in("out")) >= 2)
        family = process.children(recursive=True)
        sockets = [x for one in [process, *family] for x in one.net_connections("inet")]
        assert {x.laddr.ip for x in sockets if x.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        max(family, key=lambda one: one.memory_info().rss).kill()
        Path("slow").unlink()
        printed = process.communicate(timeout=300)[0]
        assert process.returncode == 0, printed
        assert "Traceback" not in printed
    main([*command, "output=serial"])
    assert_same_bits("out", "serial")


def test_a_job_that_kills_its_workers_stops_no_other(monkeypatch):
    # As on a busy machine, every restart outlasts dask's own patience.
    monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "1ms")
    write("crash.py", "import os\ndef rule(data):\n    os._exit(1)\n")
    write("crash.yaml", "_target_: crash.rule\n")
    sweep = [*RUN, "-m", "procedure=constant_effort,crash.yaml,constant_tac", "replicates=600"]
    with started(*sweep, "cluster=local", "output=out") as process:
        printed = process.communicate(timeout=600)[0]
    assert process.returncode == 1
    assert "crash on noisy failed: Every worker that tried it died" in printed
    assert [stored(f"out/{job}").sizes["replicate"] for job in (0, 2)] == [600, 600]


def test_a_local_worker_finishes_near_its_memory_limit_and_fails_with_the_remedy_over_it(capsys):
    local = ["cluster=local", "cluster.workers=1", "output=out"]
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        assert main([*write_greedy_rules(), *local]) == 1
    assert "Raise cluster.memory, which is 1GB" in "".join(capsys.readouterr())
    assert stored("out/0").sizes["replicate"] == 8


def test_a_users_workers_that_pause_for_memory_are_not_waited_on_for_ever(monkeypatch):
    monkeypatch.setattr("mse.execution.on_dask._LONGEST_PAUSE", 1.0)
    options = LOOPBACK | {"processes": False, "host": None, "protocol": "inproc://"}
    with distributed.Client(n_workers=1, memory_limit="10MB", **options) as full:
        wait_for(lambda: not full.cluster.scheduler.running)
        with pytest.raises(mse.SimulationError, match="paused.*a higher memory limit"):
            mse.run(NOISY, client=full, **SIZE)


def test_a_scheduler_without_workers_is_not_waited_on_for_ever(capsys):
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty:
        cluster = [f"cluster.address={empty.scheduler_address}", "cluster.patience=2"]
        assert main([*RUN, "cluster=scheduler", *cluster]) == 1
    assert "There has been no worker for 2 s" in capsys.readouterr().err


def test_a_script_that_starts_workers_without_a_guard_is_told_so():
    write("script.py", "import mse\nmse.run('noisy.yaml', years=6, cluster='local')\n")
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=300
    )
    assert "A script that starts them needs" in done.stderr.strip().splitlines()[-1]
