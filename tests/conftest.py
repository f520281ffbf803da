import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

os.environ["XDG_CACHE_HOME"] = str(Path(__file__).parents[1] / ".pytest_cache")
jax.config.update("jax_enable_x64", True)

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def reference_data():
    folder = os.environ.get("MSE_REFERENCE_DATA")
    if not folder:
        pytest.skip("MSE_REFERENCE_DATA does not name the folder of published series")
    return Path(folder)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
