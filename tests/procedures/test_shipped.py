import dataclasses

import numpy as np
import pytest
import yaml
from fisheries import BAY, run, total_catch

import mse
from mse.config.library import Library
from mse.parts.construction import config_keys

FILES = Library().files("procedure")


@pytest.mark.parametrize("name", FILES)
def test_every_procedure_runs_with_no_arguments(name):
    results = run(BAY, name, model={"species.king.recruitment.sd": 0.3})
    assert not results.fallback.any()
    assert (total_catch(results).sum().item() > 0) == (name != "no_fishing")
    assert np.isfinite(results.profit).all()


@pytest.mark.parametrize("name", FILES)
def test_every_procedure_is_documented_and_its_config_shows_its_keys(name, request):
    assert f"`{name}`" in (request.config.rootpath / "docs/procedures.md").read_text()
    config = yaml.safe_load(FILES[name].read_text())
    cls = getattr(mse.procedures, config.pop("_target_").rpartition(".")[2])
    assert set(config) == set(config_keys(cls)) - {"interval", "delay", "python"}
    if name not in ("one_over_two", "reference_e_mey"):
        defaults = {field.name: field.default for field in dataclasses.fields(cls)}
        assert config == {key: defaults[key] for key in config}
