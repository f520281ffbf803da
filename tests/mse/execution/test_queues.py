"""The job scripts of all three queues, and runs on a real Slurm."""

import re
import shlex
import shutil
import signal
import subprocess
from itertools import pairwise
from pathlib import Path

import distributed
import pytest
from studies import (
    NOISY,
    RUN,
    assert_same_bits,
    blocks_in,
    started,
    wait_for,
    write,
    write_slow_rule,
)

from mse.cli.main import main

SITE = ["cluster.queue=long", "cluster.account=prawns", "cluster.walltime=12:00:00"]
SLURM = ["cluster=slurm", "cluster.workers=2", "cluster.interface=lo", "cluster.folder=logs"]


@pytest.fixture(autouse=True)
def noisy(in_an_empty_folder):
    write("noisy.yaml", NOISY)


def script(capsys, *keys):
    assert main(["run", "--cfg", "script", "cluster.folder=logs", *keys]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("kind", "mark", "directives"),
    [
        (
            "slurm",
            "#SBATCH",
            ["-p long", "-A prawns", "-t 12:00:00", "--mem=8G", "--cpus-per-task=2"],
        ),
        (
            "pbs",
            "#PBS",
            ["-q long", "-A prawns", "-l walltime=12:00:00", "-l select=1:ncpus=2:mem=8192MB"],
        ),
        (
            "sge",
            "#$",
            ["-q long", "-P prawns", "-l h_rt=12:00:00", "-l mem_free=4096M", "-S /bin/bash"],
        ),
    ],
)
def test_a_job_script_asks_for_what_the_config_says(kind, mark, directives, capsys):
    keys = ["cluster.cores=2", "cluster.memory=4GiB", "cluster.interface=ib0"]
    keys += ["cluster.directives=['-pe smp 2']", "cluster.prologue=['module load python']"]
    text = script(capsys, f"cluster={kind}", *SITE, *keys, "cluster.python='/my env/python'")
    lines = text.splitlines()
    assert {f"{mark} {one}" for one in [*directives, "-pe smp 2"]} <= set(lines)
    assert "module load python" in lines
    command = shlex.split(lines[-1])
    assert command[0] == "/my env/python"
    options = dict(pairwise(command))
    assert (options["--nthreads"], options["--nworkers"], options["--interface"]) == (
        "1",
        "2",
        "ib0",
    )
    assert options["--protocol"] == "tls://"
    assert subprocess.run(["bash", "-n"], input=text, text=True).returncode == 0


def test_ctrl_c_keeps_its_meaning(capsys):
    script(capsys, "cluster=slurm")
    assert "jobqueue" not in signal.getsignal(signal.SIGINT).__module__


def own_certificates():
    made = distributed.Security.temporary()
    write("cert.pem", made.tls_ca_file)
    write("key.pem", made.tls_worker_key)
    return "cluster.tls={ca_file:cert.pem,cert:cert.pem,key:key.pem}"


def test_tls_is_ones_own_or_turned_off(capsys):
    own = script(capsys, "cluster=pbs", own_certificates())
    assert f"--tls-key {Path('key.pem').absolute()}" in own
    assert "--tls" not in script(capsys, "cluster=pbs", "cluster.encrypt=false")


def test_a_sites_settings_can_be_kept_in_a_file(capsys):
    write("site.yaml", "defaults: [sge]\nqueue: short\n")
    assert "#$ -q short" in script(capsys, "cluster=site.yaml")


def test_a_folder_that_a_shell_would_misread_is_refused(capsys, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "a $(b)")
    assert main(["run", "--cfg", "script", "cluster=slurm"]) == 2
    assert "cannot go in a job script" in capsys.readouterr().err


@pytest.mark.skipif(shutil.which("qsub") is not None, reason="this machine has a queue")
def test_a_queue_that_is_not_here_is_named(capsys):
    assert main([*RUN, "cluster=pbs", "output=out"]) == 2
    assert "needs qsub" in capsys.readouterr().err


def queued():
    return subprocess.check_output(["squeue", "-h", "-n", "mse", "-o", "%i"], text=True).split()


@pytest.mark.slurm
def test_a_sweep_on_slurm_gives_the_serial_bits_and_leaves_nothing_behind():
    write_slow_rule()
    sweep = [*RUN, "-m", "procedure=constant_tac,slow.yaml", "replicates=2000"]
    assert main([*sweep, *SLURM, "output=spread"]) == main([*sweep, "output=serial"]) == 0
    for job in "01":
        assert_same_bits(f"spread/{job}", f"serial/{job}")
    wait_for(lambda: not queued())
    assert not list(Path("logs").iterdir())


@pytest.mark.slurm
def test_a_run_whose_slurm_jobs_are_ended_stops_and_is_resumed():
    command = [*write_slow_rule(), "replicates=8000"]
    with started(*command, *SLURM, own_certificates(), "output=out") as process:
        wait_for(lambda: blocks_in("out"))
        subprocess.run(["scancel", *queued()], check=True)
        printed = process.communicate(timeout=200)[0]
    assert process.returncode == 1
    assert "All the workers have ended" in printed
    assert "Traceback" not in printed
    assert main([*command, *SLURM, "cluster.cores=2", "output=out"]) == 0
    assert main([*command, "output=serial"]) == 0
    assert_same_bits("out", "serial")


@pytest.mark.slurm
@pytest.mark.parametrize(
    ("key", "message"),
    [("queue=nowhere", "sbatch refused.*nowhere"), ("python=/no/python", "have ended. Their logs")],
)
def test_slurm_jobs_that_cannot_start_are_reported(key, message):
    with started(*RUN, *SLURM, f"cluster.{key}", "output=out") as process:
        printed = process.communicate(timeout=200)[0]
    assert process.returncode == 1
    assert re.search(message, printed)
    assert "Traceback" not in printed
