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


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_from_any_folder(source, tmp_path, monkeypatch):
    monkeypatch.delenv("XLA_FLAGS")
    call("git", "clone", "--quiet", ROOT, "clone")
    requirement = f"git+{(tmp_path / 'clone').as_uri()}"
    if source == "wheel":
        call(sys.executable, "-m", "build", "--outdir", "dist", "clone")
        (requirement,) = Path("dist").glob("*.whl")
        packed = set(zipfile.ZipFile(requirement).namelist())
        assert {name.split("/")[0] for name in packed if "dist-info" not in name} == {"mse"}
        tracked = call(
            "git", "ls-files", "mse", "conf", "procedures", "operating_models", cwd="clone"
        )
        files = {f"mse/{name.removeprefix('mse/')}" for name in tracked.split() if "." in name}
        assert files <= packed
    call(sys.executable, "-m", "venv", "env")
    call("env/bin/pip", "install", "--quiet", "-c", ROOT / "constraints.txt", requirement)
    shutil.rmtree("clone")

    folder = tmp_path / "mon étude"
    (folder / "conf").mkdir(parents=True)
    (folder / "conf/__init__.py").write_text("raise RuntimeError('the wrong conf')")
    command = ["run", "-m", "procedure=no_fishing,constant_effort", "replicates=8", "output=out"]
    assert "worst stock" in call(tmp_path / "env/bin/mse", *command, cwd=folder)
    assert (folder / "out/1/results.zarr").is_dir()
