"""A rule that did not work is counted, and cannot win."""

import random

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from fisheries import SCHAEFER, run, total_catch, total_effort
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mse

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def always_raises(data):
    raise KeyError("cpue")


def unlimited_from_2023(data):
    return mse.Advice(tac=500 / (data.year < 2023))


def unlimited_in_python(data):
    return mse.Advice(tac={2021: 500, 2023: np.inf}.get(data.year))


@pytest.fixture(scope="module")
def jobs():
    rules = [mse.as_procedure(always_raises, python=True), "constant_effort", "no_fishing"]
    return mse.sweep(SCHAEFER, rules, replicates=4, years=6)


def test_a_rule_that_always_raises_gets_no_verdict_though_the_fallback_is_safe(jobs):
    comparison = mse.compare(jobs[:2])
    assert comparison.statistics.query("statistic == 'risk_3'").value.max() == 0
    assert comparison.verdicts.outcome.tolist() == ["no verdict", "meets"]
    assert ". constant_effort meets the objectives. " in comparison.headline
    assert "no verdict on always_raises" in comparison.headline
    assert mse.compare(jobs[0]).headline.startswith("There is no verdict")


def test_a_yardstick_cannot_win(jobs):
    aims = {"report.yardsticks": ["no_fishing"], "report.objectives.effort.at_most": 10}
    comparison = mse.compare(jobs[1:], overrides=aims)
    assert comparison.verdicts.outcome.tolist() == ["fails", "yardstick"]
    assert comparison.headline == (
        "constant_effort does not meet the objectives. Shown only for comparison: no_fishing."
    )
    misspelt = mse.compare(jobs[1:], overrides={"report.yardsticks": "no_fish"})
    assert "report.yardsticks has no_fish, which is not among the jobs." in misspelt.notes


def test_infinite_advice_is_counted_until_the_next_decision():
    with pytest.warns(UserWarning, match="set no limit in 16 of 24 replicate-years"):
        results = run(SCHAEFER, unlimited_from_2023, rule={"interval": 2})
    assert_array_equal(results.fallback[0], [0, 0, 6, 6, 6, 6])
    assert mse.compare(results).verdicts.outcome.item() == "no verdict"


def test_a_limit_that_is_left_out_is_no_fallback_but_is_noted():
    with pytest.warns(UserWarning, match="no TAC for the quota all in 20 of 24"):
        results = run(SCHAEFER, unlimited_in_python, rule={"python": True})
    assert_array_equal(results.fallback[0], [0, 0, 6, 0, 0, 0])


def test_an_infinite_tac_beside_a_limit_on_effort_is_noted():
    with pytest.warns(UserWarning, match="no TAC for the quota all in 24 of 24"):
        run(SCHAEFER, lambda data: mse.Advice(effort=1000, tac=data.catch[-1] / 0))


TWO_QUOTAS = SCHAEFER | {
    "fleet": SCHAEFER["fleet"] | {"names": ["trawl", "line"]},
    "quotas": {name: {"fleets": [name]} for name in ("trawl", "line")},
    "history": SCHAEFER["history"] | {"effort": {"trawl": [500] * 5 + [0] * 5, "line": 500}},
}


@pytest.mark.slow
def test_a_retired_fleet_stays_retired_and_a_ceiling_holds_for_a_quota_that_is_left_out():
    for name in ("constant_tac", "index_slope"):
        with pytest.warns(UserWarning, match="the quota trawl a TAC of 0 in every year"):
            assert not run(TWO_QUOTAS, name).catch_by_fleet.sel(fleet="trawl").any()
    rule = {"rule": "constant_tac", "tac": {"trawl": 100}, "max_tac": {"trawl": 300, "line": 300}}
    assert_allclose(
        run(TWO_QUOTAS, "floor_and_ceiling", rule=rule).catch_by_fleet[0, 0], [[100, 300]]
    )


def test_decisions_on_an_index_that_has_ended_are_counted():
    ended = {"observation.surveys.stock.last_year": 2021}
    with pytest.warns(UserWarning, match="no data to decide from in 16 of 24"):
        results = run(SCHAEFER, "harvest_rate", model=ended, rule={"index": "stock"})
    assert_array_equal(results.fallback[0], [0, 0, 5, 5, 5, 5])


def test_a_closed_history_is_reopened_from_its_last_open_year_but_a_delay_keeps_it_shut():
    closed = {"history.effort": [1000] * 6 + [0] * 4}

    def rule(data):
        return mse.Advice(effort=1.1 * data.advice.effort[-1])

    results = run(SCHAEFER, rule, model=closed, rule={"delay": 1})
    assert_allclose(total_effort(results)[0], [0, *1000 * 1.1 ** np.arange(1, 6)])
    assert_allclose(total_effort(run(SCHAEFER, "constant_effort", model=closed)), 1000)


def test_a_rule_that_never_reopens_is_named():
    def rule(data):
        return mse.Advice(tac=data.advice.tac[-1] * (data.year != 2022))

    with pytest.warns(UserWarning, match="closed for the last 5 years in 100% of the replicates"):
        run(SCHAEFER, rule)


_GENERATOR = np.random.default_rng(1)


@pytest.mark.parametrize(
    "draw",
    [
        np.random.normal,
        random.random,
        lambda: jnp.asarray(_GENERATOR.normal(size=3)).sum(),
        jax.jit(lambda: jnp.asarray(np.random.normal(size=3)).sum()),
        lambda: np.random.random() < 0.2,
        lambda: _GENERATOR.random() < 0.1,
        lambda: jax.random.normal(jax.random.key(0)),
    ],
)
def test_a_draw_that_tracing_would_freeze_is_refused(draw):
    with pytest.raises(mse.InputError, match=r"jax.random.normal\(data.random_key\)"):
        run(SCHAEFER, lambda data: mse.Advice(tac=500 + 10 * draw()))


def test_the_random_key_differs_by_replicate_and_year_and_is_the_same_in_python():
    def noisy(data):
        return mse.Advice(tac=100 * jnp.exp(0.3 * jax.random.normal(data.random_key)))

    catch = total_catch(run(SCHAEFER, noisy, replicates=200)).values
    assert len(np.unique(catch)) == catch.size
    assert stats.kstest(np.log(catch.ravel() / 100) / 0.3, "norm").pvalue > 0.01
    assert_allclose(total_catch(run(SCHAEFER, noisy, rule={"python": True})), catch[:4])
