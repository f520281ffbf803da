import jax.numpy as jnp
import numpy as np
import pytest
from fisheries import BAY, SCHAEFER, Q, run, total_catch, total_effort
from numpy.testing import assert_allclose
from scipy import stats

import mse

pytestmark = pytest.mark.slow


def effort_factor(**error):
    model = {"implementation.effort": error}
    results = run(SCHAEFER, model=model, rule={"effort": 1000}, replicates=2000)
    return total_effort(results).values.ravel() / 1000


def test_lognormal_error_has_the_advice_as_its_median():
    assert stats.kstest(np.log(effort_factor(sd=0.18)), stats.norm(0, 0.18).cdf).pvalue > 0.01


def test_shortfall_is_beta_distributed_under_the_cap():
    factor = effort_factor(shortfall={"mean": 0.8, "sd": 0.1})
    assert stats.kstest(factor, stats.beta(12, 3).cdf).pvalue > 0.01


def test_errors_combine():
    assert_allclose(effort_factor(sd=0.2, bias=1.1), 1.1 * effort_factor(sd=0.2))


def test_a_quota_is_overrun_by_the_stated_mean():
    model = {"implementation.tac": {"overrun": 0.1}}
    results = run(SCHAEFER, "constant_tac", model=model, rule={"tac": 500}, replicates=2000)
    excess = total_catch(results).values.ravel() / 500 - 1
    assert stats.kstest(excess, stats.expon(scale=0.1).cdf).pvalue > 0.01
    assert_allclose(total_catch(results), results.tac_implemented[..., 0])


def test_a_change_is_adopted_one_time_in_three():
    model = {"implementation.adoption": 1 / 3}
    results = run(SCHAEFER, model=model, rule={"effort": 400}, replicates=5000)
    assert_allclose(results.effort_advised, 400)
    assert_allclose(total_effort(results), np.where(results.adopted, 400, 1000))
    assert_allclose(results.adopted.mean("replicate"), 1 - (2 / 3) ** np.arange(1, 7), atol=0.025)


class Watcher(mse.Procedure):
    def advise(self, memory, data):
        survey = data.surveys["stock"]
        record = {
            "catch": data.catch[-1],
            "catch_year": data.logbook.year[-1],
            "rate": data.catch_rate[-1],
            "rate_year": data.catch_rates.year[-1],
            "survey": survey.index[-1, 0],
            "survey_year": survey.year[-1],
            "padding": data.catch_rate[0],
            "sees_truth": data.truth is not None,
        }
        return mse.Advice(effort=3000.0), memory, record


def watch(replicates=4, **model):
    return run(SCHAEFER, Watcher(), model=model, replicates=replicates).squeeze(["species", "area"])


def test_perfect_data_are_last_years_truth():
    seen = watch()
    assert_allclose(seen.record_catch[:, 1:], seen.catch[:, :-1])
    assert_allclose(seen.record_rate[:, 1:], 1000 * Q * seen.biomass[:, :-1])
    assert_allclose(seen.record_survey[:, 1:], seen.biomass[:, :-1])
    assert_allclose(seen.record_catch_year[0], seen.year - 1)
    assert seen.record_padding.isnull().all()
    assert not seen.record_sees_truth.any()


def test_each_source_has_its_own_lag_and_a_survey_may_skip_years():
    observation = {
        "logbook": {"lag": 1},
        "catch_rate": {"lag": 2},
        "surveys": {"stock": {"every": 2, "first_year": 2012, "bias": 0.5}},
    }
    seen = watch(observation=observation).isel(replicate=0)
    assert_allclose(seen.record_catch_year, seen.year - 2)
    assert_allclose(seen.record_rate_year, seen.year - 3)
    assert_allclose(seen.record_catch[2:], seen.catch[:-2])
    assert_allclose(seen.record_rate[3:], 1000 * Q * seen.biomass[:-3])
    assert seen.record_survey[1::2].isnull().all()
    assert_allclose(seen.record_survey[2::2], 0.5 * seen.biomass[1:-1:2])


def test_errors_are_lognormal_with_the_bias_as_their_mean():
    observation = {
        "logbook": {"sd": 0.1, "bias": 0.8},
        "catch_rate": {"sd": 0.3, "bias": 1.2},
        "surveys": {"stock": {"sd": 0.4}},
    }
    seen = watch(20_000, observation=observation).isel(year=0)
    cases = [("catch", 800 * 0.8, 0.1), ("rate", 800 * 1.2, 0.3), ("survey", 8000, 0.4)]
    for name, mean, sd in cases:
        assert seen[f"record_{name}"].mean().item() == pytest.approx(mean, rel=0.01)
        assert np.log(seen[f"record_{name}"]).std().item() == pytest.approx(sd, rel=0.02)
    assert abs(np.corrcoef(seen.record_rate, seen.record_survey)[0, 1]) < 0.03


@pytest.mark.parametrize("noticed", [0.0, 1.0])
def test_hyperstability_and_unnoticed_creep_hide_a_decline(noticed):
    distortion = {"hyperstability": 0.5, "noticed_creep": noticed}
    seen = watch(**{"fleet.creep": 0.1, "observation.catch_rate": distortion}).isel(replicate=0)
    power = 1.1 ** np.arange(6)
    assert_allclose(seen.catch, Q * power * 3000 * seen.biomass)
    apparent = seen.biomass / 8000 * power ** (1 - noticed)
    assert_allclose(seen.observed_catch_rate, 800 * apparent**0.5)


def test_a_closed_area_has_no_catch_rate():
    class Closer(mse.Procedure):
        def advise(self, memory, data):
            north, south = data.catch_rate_by_area[-1]
            return mse.Advice(open=jnp.array([1, 0])), memory, {"north": north, "south": south}

    results = run(BAY, Closer())
    assert results.record_south[:, 1:].isnull().all()
    assert (results.record_north > 0).all()
