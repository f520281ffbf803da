import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.slow


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_a_copy_installed_from_a_wheel_or_from_git_runs_from_any_folder(tmp_path, monkeypatch):
    """Both go into one environment, in turn, so that the dependencies are installed once."""
    monkeypatch.delenv("XLA_FLAGS")
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    call("git", "clone", "--quiet", ROOT, "clone")
    call(sys.executable, "-m", "build", "--outdir", "dist", "clone")
    (wheel,) = Path("dist").glob("*.whl")
    packed = set(zipfile.ZipFile(wheel).namelist())
    assert {name.split("/")[0] for name in packed if "dist-info" not in name} == {"mse"}
    tracked = call("git", "ls-files", "mse", "conf", "procedures", "operating_models", cwd="clone")
    assert {f"mse/{x.removeprefix('mse/')}" for x in tracked.split() if "." in x} <= packed
    shutil.rmtree("clone")

    call(sys.executable, "-m", "venv", "--without-pip", "env")
    pip = [sys.executable, "-m", "pip", "--python", "env", "--quiet"]
    folder = tmp_path / "mon étude"
    (folder / "conf").mkdir(parents=True)
    (folder / "conf/__init__.py").write_text("raise RuntimeError('the wrong conf')")
    for output, requirement in [("wheel", wheel), ("git", f"git+{ROOT.as_uri()}")]:
        call(*pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", requirement)
        command = ["run", "-m", "procedure.effort=0,6000", "replicates=8", f"output={output}"]
        assert "worst stock" in call(tmp_path / "env/bin/mse", *command, cwd=folder)
        assert (folder / output / "1/results.zarr").is_dir()
        call(*pip, "uninstall", "--yes", "fishery-mse")
        assert not Path("env/bin/mse").exists()
