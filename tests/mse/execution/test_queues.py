"""The job scripts of all three queues."""

import shlex
import shutil
import signal
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest
from studies import NOISY, RUN, own_certificates, write

from mse.cli.main import main

SITE = ["cluster.queue=long", "cluster.account=prawns", "cluster.walltime=12:00:00"]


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


@pytest.mark.parametrize(
    ("kind", "skipped", "gone"),
    [
        ("slurm", "[--mem,-p]", {"#SBATCH --mem=3G", "#SBATCH -p long"}),
        ("pbs", "['-l select']", {"#PBS -l select=1:ncpus=1:mem=2862MB"}),
        ("sge", "[-S,'-l mem_free']", {"#$ -S /bin/bash", "#$ -l mem_free=2862M"}),
    ],
)
def test_only_the_directives_that_are_named_are_skipped(kind, skipped, gone, capsys):
    keys = [f"cluster={kind}", *SITE, "cluster.directives=['--mem-per-cpu=3G']"]
    usual = set(script(capsys, *keys).splitlines())
    fewer = set(script(capsys, *keys, f"cluster.directives_to_skip={skipped}").splitlines())
    assert (usual - fewer, fewer - usual) == (gone, set())


def test_skipping_a_directive_that_is_not_there_is_refused(capsys):
    keys = ["cluster=slurm", "cluster.folder=logs", "cluster.directives_to_skip=[mem]"]
    assert main(["run", "--cfg", "script", *keys]) == 2
    assert "--mem=3G; -t 01:00:00" in capsys.readouterr().err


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
