"""A rule's data file is edited, and the old results do not come back."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from fisheries import SCHAEFER
from studies import write

import mse
from mse.commands.study.loading import load
from mse.config import opened_files
from mse.config.jobs import plan
from mse.config.library import Library
from mse.config.overrides import Change

RULE = {"_target_": "own.rule"}
NAME = "'da' + 'ys'.lower()"
"""Of a file, which no search of the code's texts would find."""


def loaded():
    return load(plan([[Change("procedure", RULE)]], Library())[0][0]).procedure.part.function


def write_days(days):
    write("days", f"{days}")
    write(f"tables/{days}.txt", "")
    with closing(sqlite3.connect("days.db")) as database:
        database.execute(f"pragma user_version = {days}")


@pytest.mark.parametrize(
    "text",
    [
        f"DAYS = float(Path({NAME}).read_text())\ndef rule(data): return DAYS",
        "from helper import DAYS\ndef rule(data): return DAYS",
        "DAYS = max(int(x.stem) for x in Path('tables').glob('*'))\ndef rule(data): return DAYS",
        "import sqlite3\nbase = sqlite3.connect('days.db')\n"
        "(DAYS,) = base.execute('pragma user_version').fetchone()\nbase.close()\n"
        "def rule(data): return DAYS",
    ],
)
def test_a_module_is_imported_again_once_its_data_change(text):
    write("helper.py", f"import numpy\nDAYS = float(numpy.loadtxt({NAME}))")
    write("own.py", f"from pathlib import Path\n{text}")
    write_days(100)
    first = loaded()
    assert first(None) == 100 and loaded() is first
    write_days(200)
    assert loaded()(None) == 200


def test_an_edit_of_the_same_length_and_time_is_noticed():
    for days in (100, 200):
        write("own.py", f"def rule(data): return {days}")
        os.utime("own.py", (0, 0))
        assert loaded()(None) == days


@pytest.mark.slow
def test_results_are_not_built_on_once_a_file_that_the_rule_opened_has_changed(computed):
    write(
        "own.py",
        "import functools, pathlib, mse\n"
        "@functools.cache\n"
        f"def days(): return float(pathlib.Path({NAME}).read_text())\n"
        "def rule(data):\n"
        "    with open('log', 'a') as log: log.write('called')\n"
        "    return mse.Advice(effort=days())\n",
    )

    def run(replicates=4, **settings):
        results = mse.run(SCHAEFER, RULE, replicates=replicates, years=6, **settings)
        return results.effort_advised.max().item()

    write("days", "100")
    assert run() == run(output="whole") == run(600, output="whole") == 100
    computed.stop_at = len(computed) + 1
    with pytest.raises(KeyboardInterrupt):
        run(600, output="partial")
    write("days", "200")
    before = Path("whole/results.zarr/.zmetadata").read_bytes()
    for output in ("whole", "partial"):
        with pytest.raises(mse.InputError, match="different run: days has changed"):
            run(600, output=output)
    assert Path("whole/results.zarr/.zmetadata").read_bytes() == before
    assert run(output="whole", overwrite=True) == run(output="whole") == 200


@pytest.mark.skipif(not os.access("/dev/shm", os.W_OK), reason="only Linux has /dev/shm")
def test_a_file_in_shared_memory_is_an_input_and_a_device_is_not(monkeypatch):
    monkeypatch.setattr(opened_files, "_readings", {})
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        write(days := Path(folder, "days"), "100")
        for path in (days, Path("/dev/null")):
            opened_files._note(path, os.O_RDONLY, frozenset([str(path)]))
    assert list(opened_files.read_by({str(days)})) == [str(days)]
    assert not opened_files.has_read("/dev/null")
