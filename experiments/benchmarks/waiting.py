"""How long a user waits for small commands.

    python -m experiments.benchmarks.waiting

`speed.py` prints these times as ratios.
"""

import io
import itertools
import subprocess
import tarfile
import tempfile
from pathlib import Path

from experiments.benchmarks.timing import best_of, command_seconds, empty_cache, python_seconds

FLOOR = "import jax, equinox, xarray, zarr, pandas"
FIRST_RELEASE = "7e08c55f856bd13489775c33149e6ca67c3ad513"
RULE = """
import jax.numpy as jnp
import mse

def rule(data):
    change = data.catch_rate[-1] / jnp.nanmean(data.catch_rate[-4:-1])
    return mse.Advice(effort=data.advice.effort[-1] * change ** (1 / {}))
"""


def repeated(turns: int = 5) -> dict[str, float]:
    """Give the seconds of each command once its code is cached, and those of the imports."""
    numbers = itertools.count(3)

    def with_a_new_seed(*keys: str) -> float:
        return command_seconds("run", f"seed={next(numbers)}", *keys)

    def after_an_edit() -> float:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "own.py").write_text(RULE.format(next(numbers)))
            Path(folder, "own.yaml").write_text("_target_: own.rule")
            return command_seconds("run", f"procedure={Path(folder, 'own.yaml')}")

    runs = {
        "floor": lambda: python_seconds("-c", FLOOR),
        "run": with_a_new_seed,
        "sweep": lambda: with_a_new_seed("experiment=npf_tiger"),
        "edit": after_an_edit,
        "fit": lambda: command_seconds("fit", "model=schaefer", "data=example"),
    }
    best_of(runs, 1)
    return best_of(runs, turns)


def first_runs() -> dict[str, float]:
    """Give the seconds of `mse run` with an empty cache, and of the first release's."""

    def first_run(**environment: str) -> float:
        with empty_cache():
            return command_seconds("run", **environment)

    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE])
    with tempfile.TemporaryDirectory() as release, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(release, filter="data")
        python_seconds("-m", "compileall", release)
        return best_of({"now": first_run, "release": lambda: first_run(PYTHONPATH=release)})


if __name__ == "__main__":
    with empty_cache():
        for name, taken in repeated().items():
            print(f"{name}: {taken:.2f} s")
