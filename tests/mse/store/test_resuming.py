import itertools
import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from studies import (
    FOUR,
    NOISY,
    RUN,
    assert_same_bits,
    blocks_in,
    files,
    in_memory,
    started,
    stored,
    wait_for,
    write,
    write_slow_rule,
)

import mse
from mse.cli.main import main
from mse.execution.user_code import CodeSurvey
from mse.store import ownership

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def noisy(in_an_empty_folder):
    write("noisy.yaml", NOISY)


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


def test_blocks_that_workers_saved_unheard_are_counted_when_a_sweep_stops(
    computed, capsys, monkeypatch
):
    def stopped_after_hearing_of_one(tasks):
        done = [(task, task.order.fill(task.simulation)) for task in itertools.islice(tasks, 3)]
        yield done[0]
        raise KeyboardInterrupt

    sweep = [*RUN, "-m", "replicates=500", "procedure.effort=1,2,3,4", "output=out"]
    with monkeypatch.context() as patch:
        patch.setattr("mse.execution.executor._side_by_side", stopped_after_hearing_of_one)
        assert main(sweep) == 130
    printed = capsys.readouterr()
    assert "1,500 of 2,000 replicates are saved" in printed.out
    assert "1,500 of 2,000 replicates" in " ".join(printed.err.split())
    with pytest.raises(mse.InputError, match="500 replicates that are computed, but not yet"):
        mse.statistics("out")
    assert main(sweep) == 0
    assert (
        "1,500 of 2,000 replicates are already done.\nThey include 2 of" in capsys.readouterr().out
    )
    assert len(computed) == 4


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
        return CodeSurvey(eval("lambda data: f", names)).digest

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
    Path("slow").unlink()
    assert main([*command, "output=out"]) == main([*command, "output=whole"]) == 0
    assert files("out") == files("whole")


def alive(process):
    return ownership._started(process.pid) is not None
