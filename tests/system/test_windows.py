"""What Windows and macOS do differently, imitated on any system."""

import errno
import importlib.util
import io
import os
import shutil
import signal
import site
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fisheries import SCHAEFER
from studies import FOUR, NOISY, RUN, assert_same_bits, in_memory, write
from windows import imitate

import mse
from mse import cache, machine
from mse.cli import terminal
from mse.cli.main import main
from mse.commands.study import folders
from mse.commands.study.resumable import Resumable
from mse.config import opened_files
from mse.config.paths import output_path
from mse.data.wording import plain
from mse.engine.time import SimulationTime
from mse.file_names import FileNames
from mse.operating_models.importers.tables import SideTables
from mse.shell import path_argument
from mse.store import durable
from mse.store.layout import Fingerprint

ROOT = Path(__file__).parents[2]


@pytest.fixture
def windows(in_an_empty_folder):
    write("noisy.yaml", NOISY)
    with pytest.MonkeyPatch.context() as patch:
        yield imitate(patch)


@pytest.mark.slow
def test_a_run_is_resumed_extended_past_excel_and_exported(windows, computed, capsys):
    output, computed.stop_at = "output=mon étude", 1
    assert main([*RUN, "replicates=1100", output]) == 130
    assert 'repeat the command with "output=mon étude"' in capsys.readouterr().out
    assert main([*RUN, "replicates=1100", output]) == 0
    windows.add(Path("mon étude/statistics.csv").absolute())
    assert main([*FOUR, output]) == 1
    assert "statistics.csv is open in another program, such as Excel" in capsys.readouterr().err
    windows.clear()
    assert main([*FOUR, output]) == 0
    assert computed == [0, 512, 1024, 1024, 1536]
    assert_same_bits("mon étude", expected := in_memory(1600))
    for _ in range(2):
        assert (
            main(["export", "mon étude", "variables=[catch]", "output=c.csv", "overwrite=true"])
            == 0
        )
    assert pd.read_csv("c.csv").value.sum() == pytest.approx(expected.catch.sum().item())
    assert not list(Path().rglob(".mse-[os]*"))


def test_the_files_of_a_fit_or_a_tuning_are_synced(windows):
    work = Resumable("fit", Path("out"), False, ["a.csv"], {}, Fingerprint())
    with work.working(print):
        work.save(lambda _: durable.replace(Path("out/a.csv"), b"1"))
    assert os.listdir("out") == ["a.csv"]  # noqa: PTH208


def test_a_ctrl_c_that_python_drops_is_sent_again_without_killing(windows, monkeypatch):
    class Collected:
        def __del__(self):
            raise KeyboardInterrupt

    def command(*_):
        Collected()
        for _ in range(1000):
            time.sleep(0.01)

    monkeypatch.setattr("mse.cli.main._dispatch", command)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    assert main([]) == 130
    signal.signal(signal.SIGINT, usual)


@pytest.mark.parametrize(
    ("system", "folder"),
    [("win32", "local/mse"), ("darwin", "Library/Caches/mse"), ("linux", ".cache/mse")],
)
def test_the_cache_is_where_the_system_keeps_caches(system, folder, windows, monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setenv("LOCALAPPDATA", str(Path("local").absolute()))
    monkeypatch.setattr(Path, "home", Path.cwd)
    assert machine.cores() >= 1
    cache.write("a", b"code")
    assert cache.read("a") == b"code"
    with monkeypatch.context() as patch:
        patch.setattr(machine, "_SYSTEM", system)
        assert machine.cache_folder() == Path(folder).absolute()


def test_what_is_printed_to_a_file_keeps_its_letters_and_draws_no_lines(windows, monkeypatch):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file := io.BytesIO(), "cp1252"))
    table = ["hāpuku"], [["≈"]], 0
    monkeypatch.setattr("mse.cli.main._dispatch", lambda: terminal.print_table(*table))
    main([])
    sys.stdout.flush()
    assert [x.strip("-") for x in file.getvalue().decode().split()] == ["hāpuku", "", "≈"]


@pytest.mark.parametrize(
    ("path", "typed"),
    [
        ("C:/études/cod", "output=C:/études/cod"),
        ("O'Neil (2026), R&D", '"output=O\'Neil (2026), R&D"'),
        ("O'Neil's $5", "'output=O''Neil''s $5'"),
    ],
)
def test_a_printed_command_suits_powershell_and_cmd(windows, path, typed):
    assert path_argument("output", Path(path)) == typed


def test_the_single_quotes_that_cmd_leaves_are_understood(windows, capsys):
    assert main([*RUN, "'keep=[catch]'", "--cfg", "job"]) == 0
    assert "keep:\n- catch" in capsys.readouterr().out
    assert main([*RUN, "'output=my", "study'"]) == 2
    assert "In cmd.exe, use double quotes" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["12:30", "why?", "NUL", "aux.csv", "run.", "run "])
def test_an_output_that_windows_cannot_name_is_refused(windows, name):
    assert output_path("../console/com10.v2") == Path("../console/com10.v2")
    with pytest.raises(mse.InputError, match="Windows does not allow the name"):
        output_path(f"../results/{name}/first")


def test_a_path_too_long_for_windows_is_refused_before_the_work(windows, monkeypatch):
    def limited(path, *arguments, real=os.open, **options):
        if len(str(Path(path).absolute())) > 259:
            raise FileNotFoundError(errno.ENOENT, "The system cannot find the path specified")
        return real(path, *arguments, **options)

    longest = Path.cwd() / ("x" * (148 - len(str(Path.cwd()))))
    folders.create(Path(f"{longest}y"))  # where long paths are on
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", limited)
        folders.create(longest)
        with pytest.raises(mse.InputError, match="150 characters, and Windows has room for 149"):
            folders.create(Path(f"{longest}y"))


def test_names_from_users_become_distinct_files_on_any_system():
    stems = FileNames()
    names = ["Cod", "cod", "cod_2", "COD", "a/b", "a:b", "Con", "sp.", "é", "e\u0301", "Cod"]
    expected = "Cod cod_2 cod_2_2 COD_3 a_b a_b_2 Con_ sp_ é e\u0301_2 Cod"
    assert [stems[name] for name in names] == expected.split()
    side, series = SideTables(1), xr.DataArray([1.0, 2.0], {"year": [2000, 2001]})
    written = [side.value(name, series) for name in ("OTB>=100", "otb<=100")]
    assert written == ["table(tables/OTB_=100.csv)", "table(tables/otb_=100_2.csv)"]


@pytest.mark.slow
def test_records_that_a_disk_would_merge_are_refused(monkeypatch):
    class Rule(mse.Procedure):
        def advise(self, memory, data):
            return mse.Advice(effort=1000.0), memory, {"B": 1.0, "b": 2.0}

    mse.run(SCHAEFER, Rule(), replicates=1, years=6, output="made")
    shutil.rmtree("made/results.zarr/record_B")  # as in a copy to such a disk
    with pytest.raises(mse.InputError, match="record_B and record_b differ only in letter case"):
        mse.open_results("made")
    real = durable.write
    monkeypatch.setattr(durable, "write", lambda x, data: real(x.with_name(x.name.lower()), data))
    with pytest.raises(mse.InputError, match="record_B and record_b differ only in letter case"):
        mse.run(SCHAEFER, Rule(), replicates=1, years=6, output="out")


def test_a_study_inside_the_environments_folder_is_not_taken_for_a_library(monkeypatch, tmp_path):
    listed = [str(tmp_path), str(tmp_path / "Lib/site-packages")]
    monkeypatch.setattr(site, "getsitepackages", lambda: listed)
    spec = importlib.util.spec_from_file_location(opened_files.__name__, opened_files.__file__)
    spec.loader.exec_module(fresh := importlib.util.module_from_spec(spec))
    assert not fresh.is_installed(str(tmp_path / "rule.py"))
    assert fresh.is_installed(str(tmp_path / "Lib/site-packages/rule.py"))


def test_a_draw_does_not_depend_on_numpys_types_of_integer():
    """On Windows, arithmetic on a uint32 can give a uintc, which is a type that JAX refuses."""

    class NoArithmetic(np.ndarray):
        def __array_ufunc__(self, *_, **__):
            raise TypeError

    usual = SimulationTime.start(1, range(2), 2020)
    strict = SimulationTime(*(x.view(NoArithmetic) for x in jax.tree.leaves(usual)))
    np.testing.assert_array_equal(strict.key("a"), usual.key("a"))


@pytest.mark.slow
def test_a_checkout_whose_links_are_text_files_runs(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    for name in ("mse", "conf", "operating_models", "procedures"):
        shutil.copytree(ROOT / name, name, symlinks=True)
    for name in ("conf", "operating_models", "procedures"):
        Path("mse", name).unlink()
        write(f"mse/{name}", f"../{name}")
    write("conf/procedure/only_here.yaml", "defaults: [constant_effort]\n")
    write("noisy.yaml", NOISY)
    command = [sys.executable, "-m", "mse", *RUN, "replicates=2"]
    done = subprocess.run([*command, "procedure=only_here"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_species_whose_names_differ_only_in_punctuation_get_files_of_their_own():
    stems = FileNames(plain)
    assert [stems[x] for x in ("Cod 6a", "cod-6a", "Cod 6a")] == ["cod_6a", "cod_6a_2", "cod_6a"]
