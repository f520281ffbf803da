"""A fit or a tuning that is stopped, and given again. The oracle is one that was never stopped."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fisheries import SCHAEFER
from studies import write

import mse
from mse.cli.main import main
from mse.commands.study.resumable import JOURNAL, digests
from mse.config.library import Library
from mse.report.figures import Figure
from mse.store.journal import Journal, pieces_in
from mse.store.ownership import owning

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FIT = {"model": "schaefer", "data": "data.csv", "draws": 20, "retrospective": 2}
TUNE = {
    "operating_model": SCHAEFER,
    "procedure": "constant_effort",
    "parameters": {"effort": (500, 3700)},
    "overrides": {"report.objectives.risk_3": None},
    **{"maximise": "catch", "period": "long", "years": 60, "replicates": 2},
}
OUT = Path("out")


@pytest.fixture(autouse=True)
def done(in_an_empty_folder, monkeypatch):
    """The kind of each piece that is computed. `stop_at` interrupts after so many, once."""

    class Log(list):
        stop_at = None

    log, piece = Log(), Journal.piece

    def logged(self, kind, inputs, compute):
        def counted():
            if len(log) == log.stop_at:
                log.stop_at = None
                raise KeyboardInterrupt
            log.append(kind)
            return compute()

        return piece(self, kind, inputs, counted)

    monkeypatch.setattr(Journal, "piece", logged)
    monkeypatch.setattr(
        "mse.engine.runtime.ThreadPoolExecutor.map", lambda _, call, items: map(call, items)
    )
    monkeypatch.setattr(Figure, "save", lambda self, path, dpi: path.write_text("picture"))
    shutil.copy(Library().bundled / "fit" / "simulated_example.csv", "data.csv")
    return log


def stop(done, pieces, command=mse.fit, settings=FIT):
    done.clear()
    done.stop_at = pieces
    with pytest.raises(KeyboardInterrupt):
        command(**settings, output=OUT)
    done.clear()


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    ("command", "settings", "left", "kind"),
    [
        (mse.fit, FIT, 1, "searches"),
        pytest.param(mse.tune, TUNE, 2, "trials", marks=pytest.mark.slow),
        pytest.param(
            mse.fit,
            FIT | {"method": "bayes", "chains": 2, "warmup": 120, "samples": 70},
            6,
            "stretches of chains",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_it_does_only_what_is_left_and_writes_the_same_bytes(done, command, settings, left, kind):
    command(**settings, output="whole")
    count = done.count(kind)
    stop(done, len(done) - left, command, settings)
    resumed = command(**settings, output=OUT)
    assert done == [kind] * left
    assert "It resumed" in resumed.notes[-1] and f"{kind}: {count - left}" in resumed.notes[-1]
    assert contents(OUT) == contents("whole")


@pytest.mark.slow
def test_a_piece_that_is_damaged_or_anothers_is_done_again(done):
    mse.fit(**FIT, output="whole")
    count = len(done)
    stop(done, 6)
    cut, flipped, copied, pickled, sound, _ = pieces_in(OUT / JOURNAL)
    cut.write_bytes(cut.read_bytes()[:-200])
    arrays = dict(np.load(flipped))
    np.savez(flipped, **arrays | {"arr_1": arrays["arr_1"] + 1})
    shutil.copy(sound, copied)
    np.savez(pickled, np.array([print], object))
    mse.fit(**FIT, output=OUT)
    assert len(done) == count - 2 and contents(OUT) == contents("whole")


def test_other_settings_data_or_versions_are_refused_unless_the_work_may_go(done, monkeypatch):
    stop(done, 3)
    with pytest.raises(mse.InputError, match="different mse fit: seed was 1, and is now 2"):
        mse.fit(**FIT, seed=2, output=OUT)
    with monkeypatch.context() as patch, pytest.raises(mse.InputError, match="this is 99"):
        patch.setattr(mse, "__version__", "99")
        mse.fit(**FIT, output=OUT)
    rows = pd.read_csv("data.csv", comment="#")
    rows[:-1].to_csv("data.csv", index=False)
    with pytest.raises(mse.InputError, match=r"data.csv has changed.*overwrite=true"):
        mse.fit(**FIT, output=OUT)
    assert len(pieces_in(OUT / JOURNAL)) == 3
    fitted = mse.fit(**FIT, overwrite=True, output=OUT)
    assert "resumed" not in str(fitted.notes) and not (OUT / JOURNAL).exists()


def test_only_files_that_it_had_begun_to_save_are_replaced(done, monkeypatch):
    stop(done, 3)
    (OUT / "notes.txt").write_text("mine")
    with pytest.raises(mse.InputError, match=r"notes\.txt exists"):
        mse.fit(**FIT, output=OUT)
    (OUT / "notes.txt").rename(OUT / "mine.txt")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Figure, "save", lambda *_, **__: 1 / 0)
        mse.fit(**FIT, output=OUT)
    done.clear()
    assert (OUT / "estimates.csv").exists() and mse.fit(**FIT, output=OUT).converged
    assert not done and (OUT / "fit.png").exists() and (OUT / "mine.txt").read_text() == "mine"


def test_a_folder_in_use_is_refused_and_bad_input_leaves_none():
    with pytest.raises(mse.InputError, match="not a parameter"):
        mse.fit(**FIT, fixed={"z": 1}, output="new/out")
    assert not Path("new").exists()
    OUT.mkdir()
    with owning(OUT), pytest.raises(mse.InputError, match="is being written by process"):
        mse.fit(**FIT, output=OUT)


def test_a_folder_of_data_is_fingerprinted_without_logs_or_results():
    for name in ("cn.dat", "slurm-1.out", "notes.txt", ".hidden"):
        Path(name).write_text(name)
    assert list(digests([Path()], [Path("notes.txt")])) == ["cn.dat", "data.csv"]


@pytest.mark.slow
def test_a_tuning_notices_a_change_in_the_users_statistic_or_in_what_it_reads(done):
    code = (
        "import mse, pathlib\n@mse.statistic('Value')\ndef value(results):\n"
        "    return results.catch.mean('year') * float(pathlib.Path('price').read_text())\n"
    )
    Path("own_value.py").write_text(code)
    Path("price").write_text("2")
    own = TUNE["overrides"] | {"statistics.extra": ["own_value.value"]}
    settings = TUNE | {"maximise": "value", "overrides": own, "method": "search"}
    stop(done, 2, mse.tune, settings)
    Path("price").write_text("3")
    with pytest.raises(mse.InputError, match="price has changed"):
        mse.tune(**settings, output=OUT)
    Path("price").write_text("2")
    Path("own_value.py").write_text(code.replace("mean", "max"))
    with pytest.raises(mse.InputError, match="your Python code has changed"):
        mse.tune(**settings, output=OUT)


@pytest.mark.slow
def test_a_tuning_goes_on_after_kill_9(capsys):
    write("ling.yaml", SCHAEFER)
    command = ["tune", "operating_model=ling.yaml", "procedure.effort=interval(500,3700)"]
    command += ["maximise=catch", "years=60", "replicates=2", "method=search"]
    assert main([*command, "output=whole"]) == 0
    with subprocess.Popen([sys.executable, "-m", "mse", *command, f"output={OUT}"]) as process:
        while len(pieces_in(OUT / JOURNAL)) < 2 and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    assert main([*command, f"output={OUT}"]) == 0
    assert "It resumed" in capsys.readouterr().out and contents(OUT) == contents("whole")
