import dataclasses

import numpy as np
import pytest
import yaml
from fisheries import BAY, REEF, run, total_catch

import mse
from mse.config.library import Library
from mse.schema.construction import config_keys

FILES = {name: path for name, path in Library().files("procedure").items() if "/" not in name}


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_every_procedure_runs_with_no_arguments(name):
    fishery = REEF if name in ("mean_length", "gear_change") else BAY
    results = run(fishery, name, model={"species.king.recruitment.sd": 0.3})
    # Years of steady effort do not tell a model the size of a stock.
    assert results.fallback.isin([0, 4] if name == "model_based" else [0]).all()
    assert (total_catch(results).sum().item() > 0) == (name != "no_fishing")
    assert np.isfinite(results.profit).all()


@pytest.mark.parametrize("name", FILES)
def test_every_procedure_is_documented_and_its_config_shows_its_keys(name, request):
    assert f"`{name}`" in (request.config.rootpath / "docs/procedures.md").read_text()
    config = yaml.safe_load(FILES[name].read_text())
    cls = getattr(mse.procedures, config.pop("_target_").rpartition(".")[2])
    assert set(config) == set(config_keys(cls)) - {"interval", "delay", "python", "needs"}
    if name not in ("one_over_two", "reference_e_mey"):
        defaults = {field.name: field.default for field in dataclasses.fields(cls)}
        assert config == {key: defaults[key] for key in config}


@pytest.mark.slow
def test_a_change_limit_starts_from_the_tac_that_last_year_ended_with():
    rule = {"rule": "survey_tac", "base": 100, "slope": 100}
    results = run(BAY, "limit_change", rule=rule)
    last_catch = results.history_catch[0, -1].sum().item()
    assert np.allclose(results.tac_implemented[0, :, 0], last_catch * 1.15 ** np.arange(1, 7))
    unadopted = run(BAY, "limit_change", model={"implementation.adoption": 0}, rule=rule)
    assert np.allclose(unadopted.tac_implemented, last_catch)


@pytest.mark.slow
def test_default_bounds_come_from_the_limited_fleets_alone():
    results = run(BAY, "floor_and_ceiling", rule={"fleets": ["inshore"], "target": 1e9, "gain": 1})
    assert np.allclose(results.effort.sel(fleet="inshore").sum("area"), 500)
