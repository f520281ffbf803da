"""A copy that is installed as users install it works, with the oldest libraries and the newest."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from fisheries import SCHAEFER
from packaging.requirements import Requirement
from packaging.version import Version
from studies import write

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
NEWEST_PYTHON = os.environ.get("MSE_NEWEST_PYTHON") or sys.executable

pytestmark = pytest.mark.slow


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def uv(*arguments):
    """It keeps its downloads in its usual cache, and not in the tests' own."""
    variables = {name: x for name, x in os.environ.items() if name != "XDG_CACHE_HOME"}
    return call(sys.executable, "-m", "uv", *arguments, env=variables)


def install(python, *requirements):
    """Make a new environment, and give the versions that it has."""
    uv("venv", "--python", python, "env")
    uv("pip", "install", "--python", "env", *requirements)
    listed = json.loads(uv("pip", "list", "--python", "env", "--format=json"))
    return {x["name"]: Version(x["version"]) for x in listed}


def standardise(folder):
    program = Path("env", "Scripts" if os.name == "nt" else "bin", "mse").absolute()
    keys = ["data=example", "formula=catch ~ C(year) + ns(depth, 3) + vessel", "family=tweedie"]
    return subprocess.run(
        [program, "standardise", *keys], capture_output=True, text=True, cwd=folder
    )


def assert_it_works(folder):
    shutil.copytree(ROOT / "tests/formats/1", folder)
    shutil.unpack_archive(folder / "results.zip", folder / "results")
    pd.read_csv(folder / "catches.csv", comment="#").to_excel(folder / "catches.xlsx", index=False)
    write(folder / "ling.yaml", SCHAEFER)
    write(folder / "conf/__init__.py", "raise RuntimeError('the wrong conf')")
    programs = Path("env", "Scripts" if os.name == "nt" else "bin").absolute()
    sweep = ["operating_model=ling.yaml", "procedure.effort=0,1000", "years=6", "replicates=8"]
    workers = ["cluster=local", "cluster.workers=1"]
    said = call(programs / "mse", "run", "-m", *sweep, *workers, "output=sweep", cwd=folder)
    assert "constant_effort" in said and (folder / "sweep/report.html").is_file()
    call(programs / "python", ROOT / "tests/support/end_to_end.py", cwd=folder)
    assert "Fishing power changes by" in (done := standardise(folder)).stdout, done.stderr


@pytest.fixture(autouse=True)
def as_a_user(monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.delenv("LD_PRELOAD", raising=False)


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="the oldest libraries need Python 3.11")
def test_a_wheel_works_with_the_lower_bound_of_every_dependency(tmp_path):
    call("git", "clone", "--quiet", ROOT, "clone")
    uv("build", "--out-dir", "dist", "clone")
    (wheel,) = Path("dist").glob("*.whl")
    packed = set(zipfile.ZipFile(wheel).namelist())
    assert {name.split("/")[0] for name in packed if "dist-info" not in name} == {"mse"}
    tracked = call("git", "ls-files", "mse", "conf", "procedures", "operating_models", cwd="clone")
    assert {f"mse/{x.removeprefix('mse/')}" for x in tracked.split() if "." in x} <= packed
    shutil.rmtree("clone")

    needed = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["logbooks"]]
    found = install(sys.executable, "--resolution=lowest-direct", wheel, *needed)
    for one in map(Requirement, needed):
        (bound,) = (x.version for x in one.specifier if x.operator == ">=")
        assert found[one.name] == Version(bound), f"Nobody can install {one.name} {bound}."
    assert_it_works(tmp_path / "mon étude")


def test_a_copy_from_git_works_with_the_newest_libraries(tmp_path, monkeypatch):
    # XLA aborts on a flag that it no longer has, and this one is old and quick enough.
    monkeypatch.setenv("XLA_FLAGS", "--xla_backend_optimization_level=0")
    install(NEWEST_PYTHON, f"git+{ROOT.as_uri()}")
    assert 'pip install ".[logbooks]"' in standardise(tmp_path).stderr
    uv("pip", "install", "--python", "env", *PROJECT["optional-dependencies"]["logbooks"])
    assert_it_works(tmp_path / "mon étude")
