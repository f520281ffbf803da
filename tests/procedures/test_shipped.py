import dataclasses

import numpy as np
import pytest
import yaml
from fisheries import BAY, REEF, Q, R, run, total_catch, total_effort
from numpy.testing import assert_allclose
from refitted import annual

import mse
from mse.config.library import Library
from mse.schema.construction import config_keys

FILES = {name: path for name, path in Library().files("procedure").items() if "/" not in name}
TAC_RULES = ["constant_tac", "index_target", "index_slope", "two_over_three", "one_over_two"]
TAC_RULES += ["harvest_rate", "escapement", "survey_tac"]
TESTED_APART = ["model_based", "constant_f", "banking_and_borrowing"]


def days_by_default(name, results):
    """The bay has room for 8,000 days. The rules that are left out keep to the history's 2,000."""
    e_msy, e_mey = results.joint_e_msy[0].item(), results.joint_e_mey[0].item()
    days = {"no_fishing": 0, "usual_season": 8000, "reference_e_mey": e_mey}
    days |= {"reference_e_msy": e_msy, "reference_noisy_truth": e_msy}
    return min(days.get(name, 2000), 8000)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FILES if name not in TESTED_APART])
def test_with_no_arguments_a_rule_leaves_a_steady_fishery_as_it_is_and_bears_noise(name):
    fishery = REEF if name in ("mean_length", "gear_change") else BAY
    steady = run(fishery, name)
    if name in TAC_RULES:
        assert_allclose(total_catch(steady)[:, 0], steady.history_catch[0, -1].sum().item())
    else:
        assert_allclose(total_effort(steady)[:, 0], days_by_default(name, steady), rtol=1e-6)
    noisy = run(fishery, name, model={"species.king.recruitment.sd": 0.3})
    for results in (steady, noisy):
        assert not results.fallback.any()
        assert (total_catch(results).sum().item() > 0) == (name != "no_fishing")
        assert np.isfinite(results.profit).all()


@pytest.mark.slow
def test_with_no_arguments_an_assessment_of_good_data_advises_e_msy():
    results = run(annual(0.001, 0.0), "model_based", replicates=8, years=3)
    assert results.record_converged.all() and not results.fallback.any()
    assert results.history_spawning_ratio[:, -1].min() > 1
    assert_allclose(results.effort_advised[:, 0], R / (2 * Q), rtol=0.01)


@pytest.mark.parametrize("name", FILES)
def test_every_procedure_is_in_the_guide_and_its_config_shows_its_keys(name, request):
    guide = request.config.rootpath / "docs/how-to/choose-a-procedure.md"
    assert f"`{name}`" in guide.read_text(encoding="utf-8")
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
