import json
import os
import time
from pathlib import Path

import pytest
from studies import (
    FOUR,
    NOISY,
    blocks_in,
    wait_for,
    write,
)

from mse.cli.main import main
from mse.engine.simulation import Simulation
from mse.store import ownership
from mse.store.unfinished import Unfinished

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def noisy(in_an_empty_folder):
    write("noisy.yaml", NOISY)


def test_a_second_process_is_refused(capsys):
    Path("out").mkdir()
    with ownership.owning(Path("out")):
        assert main([*FOUR, "output=out", "overwrite=true"]) == 2
    assert f"is being written by process {os.getpid()}" in capsys.readouterr().err
    assert main([*FOUR, "output=out"]) == 0


def test_an_owner_on_another_host_yields_once_its_heartbeat_stops(capsys):
    write("out/.mse-owner-3", json.dumps({"host": "node7", "namespace": 1, "pid": 1, "started": 1}))
    assert main([*FOUR, "output=out"]) == 2
    assert "process 1 on node7" in capsys.readouterr().err
    os.utime("out/.mse-owner-3", (time.time() - 121,) * 2)
    assert main([*FOUR, "output=out"]) == 0
    assert not list(Path("out").glob(".mse-*"))


def test_an_owner_keeps_its_heartbeat_going(monkeypatch):
    monkeypatch.setattr(ownership, "_HEARTBEAT", 0.01)
    with ownership.owning(Path()) as claim:
        os.utime(claim.file, (0, 0))
        wait_for(lambda: claim.file.stat().st_mtime > 0)
        assert claim.holds()


def test_a_task_that_outlives_its_run_writes_nothing():
    work = Unfinished.begin(Path("out"), 512, {})
    with ownership.owning(Path("out")) as old:
        assert work.save(range(512), {"catch": b"first"}, old.holds)
        assert work.save(range(512), {"catch": b"second"}, old.holds)
    with ownership.owning(Path("out")):
        assert not work.save(range(512, 1024), {"catch": b"late"}, old.holds)
    answers = iter([True, False])
    assert not work.save(range(512, 1024), {"catch": b"late"}, lambda: next(answers))
    assert blocks_in("out") == ["0-512"]
    assert (work.path / "0-512/catch").read_bytes() == b"first"


def test_a_run_whose_folder_is_taken_stops(monkeypatch, capsys):
    block = Simulation.block

    def taken(self, replicates):
        write("out/.mse-owner-9", "{}")
        return block(self, replicates)

    monkeypatch.setattr(Simulation, "block", taken)
    assert main([*FOUR, "output=out"]) == 1
    assert "was taken by another run" in capsys.readouterr().err
    assert not blocks_in("out")
