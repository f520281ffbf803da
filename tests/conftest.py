import gc
import os
import re
from pathlib import Path

import jax
import pytest
from hypothesis import settings

from mse.engine import runtime
from mse.execution.tasks import Order

os.environ["XDG_CACHE_HOME"] = str(Path(__file__).parents[1] / ".pytest_cache")
# Compiling is most of the tests' time, and this halves it. XLA_FLAGS="" gives the users' code.
QUICK_TO_COMPILE = "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=1"
os.environ.setdefault("XLA_FLAGS", QUICK_TO_COMPILE)
if jax.__version_info__ >= (0, 11):  # XLA aborts on a flag that it no longer has
    os.environ["XLA_FLAGS"] = re.sub(
        r"--xla_cpu_use_fusion_emitters\S*", "", os.environ["XLA_FLAGS"]
    )
jax.config.update("jax_enable_x64", True)
# Only a profiler reads the line of Python that each compiled operation came from.
os.environ["JAX_TRACEBACK_IN_LOCATIONS_LIMIT"] = "0"
jax.config.update("jax_traceback_in_locations_limit", 0)
runtime.start()  # with its flags, before a test module starts JAX without them

# Tracing makes millions of objects that stay, and the collector would keep walking through them.
gc.set_threshold(1_000_000, 20, 100)

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--record", action="store_true", help="record golden results and pictures again"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    names = tuple(Path(__file__).with_name("thorough.txt").read_text().splitlines())
    for item in items:
        if item.name.startswith(names):
            item.add_marker(pytest.mark.validate)


def pytest_sessionfinish():
    gc.freeze()  # or pytest, and then Python, would walk through them all several times to exit


@pytest.fixture
def reference_data():
    folder = os.environ.get("MSE_REFERENCE_DATA")
    if not folder:
        pytest.skip("MSE_REFERENCE_DATA does not name the folder of published series")
    return Path(folder)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def computed(monkeypatch):
    """The first replicate of each block computed. `stop_at` interrupts at one, once."""

    class Log(list):
        stop_at = None

    log, fill = Log(), Order.fill

    def logged(self, simulation):
        if len(log) == log.stop_at:
            log.stop_at = None
            raise KeyboardInterrupt
        log.append(self.replicates.start)
        return fill(self, simulation)

    # A patch to the engine itself would have every run traced again.
    monkeypatch.setattr(Order, "fill", logged)
    monkeypatch.setattr("mse.execution.executor._side_by_side", in_turn)
    return log


def in_turn(tasks):
    return ((task, task.order.fill(task.simulation)) for task in tasks)
