import errno
import json
import os
import re
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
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
    write_slow_rule,
)

import mse
from mse.cli.main import main
from mse.engine.simulation import Simulation
from mse.results import durable
from mse.results.unfinished import Unfinished
from mse.study import ownership
from mse.study.users_code import Survey

pytestmark = pytest.mark.slow

FOUR = [*RUN, "replicates=1600"]


@pytest.fixture(autouse=True)
def noisy(in_an_empty_folder):
    write("noisy.yaml", NOISY)


@pytest.fixture
def computed(monkeypatch):
    """The first replicate of each block computed. `stop_at` interrupts at one, once."""

    class Log(list):
        stop_at = None

    log, block = Log(), Simulation.block

    def logged(self, replicates):
        if len(log) == log.stop_at:
            log.stop_at = None
            raise KeyboardInterrupt
        log.append(replicates.start)
        return block(self, replicates)

    monkeypatch.setattr(Simulation, "block", logged)
    monkeypatch.setattr("mse.dispatch.threads._side_by_side", in_turn)
    return log


def in_turn(tasks):
    return ((task, task.order.fill(task.simulation)) for task in tasks)


def in_memory(replicates, **settings):
    return mse.run("noisy.yaml", years=6, replicates=replicates, **settings)


def test_only_what_is_missing_is_done_and_the_files_are_the_same(computed, capsys):
    main([*FOUR, "output=whole"])
    computed.clear()
    computed.stop_at = 2
    assert main([*FOUR, "output=out"]) == 130
    assert not Path("out/results.zarr").exists()
    with pytest.raises(mse.InputError, match="incomplete.*at 1,024 replicates"):
        mse.statistics("out")
    assert main([*FOUR, "output=out"]) == 0
    assert "1,024 of 1,600 replicates are already done" in capsys.readouterr().out
    assert main([*FOUR, "output=out"]) == 0
    assert computed == [0, 512, 1024, 1536]
    assert files("out") == files("whole")


def test_more_replicates_extend_a_run_whose_old_results_stay_whole(computed):
    main([*RUN, "replicates=700", "output=out"])
    before = stored("out")
    computed.stop_at = 3
    assert main([*FOUR, "output=out"]) == 130
    xr.testing.assert_identical(stored("out"), before)
    assert main([*FOUR, "output=out"]) == 0
    assert computed == [0, 512, 512, 1024, 1536]
    main([*FOUR, "output=whole"])
    assert files("out") == files("whole")
    assert main([*RUN, "replicates=700", "output=out"]) == 2


def test_an_interrupted_overwrite_keeps_the_old_results_and_is_itself_resumed(computed):
    sweep = [*RUN, "-m", "replicates=600", "output=out", "overwrite=true"]
    main([*sweep, "seed=1,2"])
    before = stored("out/1")
    computed.stop_at = 7
    assert main([*sweep, "seed=3,4"]) == 130
    xr.testing.assert_identical(stored("out/1"), before)
    with pytest.raises(mse.InputError, match="An earlier result is whole"):
        mse.open_results("out")
    assert main([*sweep, "seed=3,4"]) == 0
    assert len(computed) == 8
    assert main([*sweep, "seed=3,4"]) == 0
    assert len(computed) == 12
    assert_same_bits("out/1", in_memory(600, seed=4))


def test_an_overwrite_takes_nothing_from_a_plain_run_and_is_finished_without_its_flag(computed):
    computed.stop_at = 1
    main([*FOUR, "output=out"])
    assert main([*FOUR, "output=out", "overwrite=true"]) == 0
    computed.stop_at = 6
    main([*FOUR, "output=out", "overwrite=true"])
    assert main([*FOUR, "output=out"]) == 0
    assert computed == [0, *2 * [0, 512, 1024, 1536]]


def test_a_numbered_run_inside_the_folder_is_no_job_of_it(computed):
    computed.stop_at = 1
    main([*FOUR, "output=runs/2024"])
    before = files("runs/2024")
    assert main([*FOUR, "output=runs", "overwrite=true"]) == 0
    assert files("runs/2024") == before
    assert mse.open_results("runs").sizes["job"] == 1


def test_a_sweep_that_has_lost_a_job_is_incomplete():
    main([*RUN, "-m", "replicates=4", "seed=1,2", "output=out"])
    shutil.rmtree("out/1")
    with pytest.raises(mse.InputError, match="incomplete. The job in out/1 is missing"):
        mse.open_results("out")


def test_open_results_do_not_read_a_store_that_was_replaced_or_moved():
    main([*FOUR, "output=out"])
    for change in (
        lambda: main([*FOUR, "seed=2", "output=out", "overwrite=true"]),
        lambda: Path("out").rename("elsewhere"),
    ):
        opened = mse.open_results("out")
        change()
        with pytest.raises(mse.InputError, match="has changed since it was opened"):
            opened.spawning_ratio.mean().compute()


@pytest.mark.parametrize(
    "helper",
    [
        "f = jax.vmap(lambda x: {} * x)",
        "f = np.errstate(all='ignore')(lambda x: {} * x)",
        "f = jax.random.key({})",
        "f = functools.partial(scipy.stats.norm({}).cdf)",
    ],
)
def test_a_digest_follows_wrapped_code_but_not_numpys_own_generator(helper):
    def digest(number):
        np.random.seed(None)
        names = {"__name__": "__main__", "__file__": "<stdin>"}
        exec(f"import functools, jax, scipy.stats, numpy as np\n{helper.format(number)}", names)
        return Survey(eval("lambda data: f", names)).digest

    assert digest(1) == digest(1) != digest(2)


def test_a_sweep_can_gain_jobs_but_not_lose_them(computed):
    sweep = [*RUN, "-m", "replicates=4", "output=out"]
    assert main([*sweep, "seed=1,2"]) == main([*sweep, "seed=1,2,3"]) == 0
    assert len(computed) == 3
    assert main([*sweep, "seed=1,2"]) == 2


RULE = """
import numpy as np
import mse

DAYS = float(np.loadtxt("days.txt"))

def rule(data):
    import helper
    return mse.Advice(effort=DAYS * helper.SHARE)
"""


@pytest.mark.parametrize(
    ("path", "text", "message"),
    [
        ("rule.yaml", "_target_: my_rule.rule\ninterval: 2\n", "procedure.interval was not set"),
        ("my_rule.py", RULE + "# edited\n", "my_rule.py has changed"),
        ("helper.py", "SHARE = 0.25\n", "helper.py has changed"),
        ("draws.csv", "r\n0.4\n0.6\n", "draws.csv has changed"),
    ],
)
@pytest.mark.parametrize("finished", [False, True])
def test_a_changed_input_is_refused(path, text, message, finished, computed, capsys):
    write("my_rule.py", RULE)
    write("helper.py", "SHARE = 0.5\n")
    write("days.txt", "2000")
    write("rule.yaml", "_target_: my_rule.rule\n")
    write("draws.csv", "r\n0.4\n0.5\n")
    drawn = [
        "operating_model.draws=draws.csv",
        "operating_model.species.ling.growth_rate=column(r)",
    ]
    command = [*RUN, *drawn, "procedure=rule.yaml", "replicates=600", "output=out"]
    computed.stop_at = None if finished else 1
    main(command)
    before = files("out")
    write(path, text)
    assert main(command) == 2
    assert message in capsys.readouterr().err
    assert files("out") == before


def test_a_value_that_a_function_reads_is_part_of_the_job():
    days = np.array([500.0])

    def rule(data):
        return mse.Advice(effort=days[0])

    in_memory(4, procedure=rule, output="out")
    assert in_memory(8, procedure=rule, output="out").sizes["replicate"] == 8
    days[0] = 600
    with pytest.raises(mse.InputError, match="your Python code has changed, or a value"):
        in_memory(12, procedure=rule, output="out")


def test_species_in_another_order_are_not_added_to_old_results(capsys):
    ling = json.dumps(NOISY["species"]["ling"])
    for order, status in [("ab", 0), ("ba", 2)]:
        species = "".join(f"  {name}: {ling}\n" for name in order)
        rest = "".join(f"{k}: {json.dumps(x)}\n" for k, x in NOISY.items() if k != "species")
        write("noisy.yaml", f"{rest}species:\n{species}".replace("0.0001", "1.0e-4"))
        assert main([*RUN, f"replicates={4 + status}", "output=out"]) == status
    assert "has moved within the config" in capsys.readouterr().err


@pytest.mark.parametrize("writes", [0, 1, 30, 100, 201, 202])
def test_a_full_disk_at_any_write_loses_nothing(writes, monkeypatch, computed, capsys):
    calls, real = iter(range(10_000)), durable.write

    def filling(path, data):
        if next(calls) >= writes:
            path.write_bytes(data[: len(data) // 2])
            raise OSError(errno.ENOSPC, "No space left on device")
        real(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(durable, "write", filling)
        assert main([*FOUR, "output=out"]) == 1
    assert "No space left" in capsys.readouterr().err
    assert not Path("out/results.zarr").exists()
    kept = len(blocks_in("out"))
    computed.clear()
    assert main([*FOUR, "output=out"]) == 0
    assert len(computed) == 4 - kept
    assert_same_bits("out", in_memory(1600))


def test_a_file_system_without_hard_links_will_do(monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(durable.os, "link", refuse)
    main([*RUN, "replicates=600", "output=out"])
    main([*FOUR, "output=out"])
    assert_same_bits("out", in_memory(1600))


def test_a_lost_chunk_is_not_read_as_missing_values_and_is_made_again(computed):
    main([*FOUR, "output=out"])
    whole = files("out")
    Path("out/results.zarr/spawning_ratio/2.0.0").unlink()
    with pytest.raises(mse.InputError, match="lacks part of spawning_ratio"):
        mse.statistics("out")
    assert main([*FOUR, "output=out"]) == 0
    assert computed[4:] == [1024]
    assert files("out") == whole


def test_a_block_that_lost_a_file_is_not_done(computed):
    computed.stop_at = 2
    main([*FOUR, "output=out"])
    Path("out/results.unfinished/0-512/catch").unlink()
    main([*FOUR, "output=out"])
    assert computed == [0, 512, 0, 1024, 1536]


def test_a_damaged_chunk_never_gives_numbers():
    main([*FOUR, "output=out"])
    chunk = Path("out/results.zarr/catch/1.0.0.0")
    good = chunk.read_bytes()
    for position in np.random.default_rng(0).integers(20, len(good), 5):
        chunk.write_bytes(good[:position] + bytes([good[position] ^ 1]) + good[position + 1 :])
        with pytest.raises(mse.InputError, match="is damaged"):
            mse.statistics("out")


def test_a_true_zero_is_read_as_zero():
    main([*FOUR, "procedure.effort=0", "output=out"])
    assert (stored("out").catch == 0).all()
    assert stored("out").fallback.dtype == np.int8


def test_a_record_that_only_some_blocks_make_is_missing_in_the_others():
    high = in_memory(1100).history_observed_catch_rate[:, -1].max().item()

    class Rare(mse.Procedure):
        def advise(self, memory, data):
            return mse.Advice(effort=9), None, {"seen": 1} if data.catch_rate[-1] == high else {}

    settings = {"procedure": Rare(python=True), "replicates": 1100, "years": 1}
    results = mse.run("noisy.yaml", output="out", **settings)
    assert results.record_seen.count() == 1
    assert_same_bits("out", mse.run("noisy.yaml", **settings))


def test_keep_chooses_the_variables_and_changes_no_bits(capsys):
    assert main([*FOUR, "keep=[catch,history_sp*]", "output=out"]) == 0
    kept = ["catch", "history_spawning", "history_spawning_ratio", "fallback"]
    assert set(stored("out")) == set(kept)
    assert_same_bits(stored("out")[kept], in_memory(1600)[kept])
    assert set(mse.statistics("out").statistic) == {"catch", "catch_variation", "p_fallback"}
    assert "are left out" in capsys.readouterr().out


def test_results_that_would_not_fit_are_refused(monkeypatch):
    with pytest.raises(mse.InputError, match="Give an output folder"):
        mse.run(replicates=10_000_000, years=1000)
    usage = mse.study.limits.shutil.disk_usage(".")._replace(free=10**6)
    monkeypatch.setattr("shutil.disk_usage", lambda path: usage)
    with pytest.raises(mse.InputError, match="has 1 MB free") as error:
        mse.run("noisy.yaml", years=6, replicates=3000, output="out")
    assert not Path("out").exists()
    megabytes = float(re.search(r"about (\S+) MB", str(error.value))[1])
    assert megabytes == pytest.approx(in_memory(3000).nbytes / 1e6, rel=0.15)


def test_a_failed_job_is_named_and_the_others_can_be_read():
    def broken(data):
        raise ValueError("no quota today")

    with pytest.raises(mse.SimulationError, match="broken on noisy failed.*no quota") as error:
        mse.sweep("noisy.yaml", [broken, "constant_effort"], years=6, replicates=4, output="out")
    assert [one.procedure for one in error.value.results] == ["constant_effort"]
    with pytest.raises(mse.InputError, match="incomplete. broken on noisy .* failed"):
        mse.open_results("out")
    with pytest.warns(UserWarning, match="It is left out"):
        assert mse.open_results("out", finished_only=True).sizes["job"] == 1
    mended = mse.sweep(
        "noisy.yaml", ["no_fishing", "constant_effort"], years=6, replicates=4, output="out"
    )
    assert len(mended) == 2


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


@pytest.mark.parametrize("cluster", ["none", "local"])
def test_a_run_survives_each_way_of_being_stopped(cluster):
    command = [*write_slow_rule(), "replicates=6000"]
    for stop in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM):
        before = len(blocks_in("out"))
        with started(*command, "output=out", f"cluster={cluster}") as process:
            wait_for(lambda: len(blocks_in("out")) > before)  # noqa: B023
            assert main([*command, "output=out"]) == 2
            family = process.children(recursive=True)
            (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
            assert "Traceback" not in process.communicate(timeout=120)[0]
            assert process.returncode == (-9 if stop == signal.SIGKILL else 130)
            wait_for(lambda: not any(map(alive, family)))  # noqa: B023
    assert main([*command, "output=out"]) == main([*command, "output=whole"]) == 0
    assert files("out") == files("whole")


def alive(process):
    return ownership._started(process.pid) is not None
