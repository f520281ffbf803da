import errno
import re
from pathlib import Path

import numpy as np
import pytest
from studies import (
    FOUR,
    NOISY,
    RUN,
    assert_same_bits,
    blocks_in,
    files,
    in_memory,
    stored,
    write,
)

import mse
from mse.cli.main import main
from mse.store import durable

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def noisy(in_an_empty_folder):
    write("noisy.yaml", NOISY)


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
    with pytest.raises(mse.InputError, match="is damaged"):
        mse.open_results("out").catch.compute()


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
    usage = mse.commands.study.limits.shutil.disk_usage(".")._replace(free=10**6)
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
