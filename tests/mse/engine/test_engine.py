import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from fisheries import BAY, SCHAEFER, run, total_catch, total_effort
from numpy.testing import assert_allclose, assert_array_equal

import mse
from tests.oracles import numpy_inputs

NOISY = {"observation.catch_rate.sd": 0.2, "implementation.effort.sd": 0.1}


def by_year(data):
    return mse.Advice(effort=100.0 * (data.year - 2020))


@pytest.mark.parametrize("python", [False, True])
def test_decisions_can_be_spaced_out_and_delayed(python):
    results = run(SCHAEFER, mse.as_procedure(by_year, interval=2, delay=1, python=python))
    assert_allclose(total_effort(results)[0], [1000, 100, 100, 300, 300, 500])
    assert_allclose(results.effort_advised, total_effort(results))


def follow_catch_rate(data, xp=jnp):
    change = data.catch_rate[-1] / xp.nanmean(data.catch_rate[-4:-1])
    return mse.Advice(effort=data.advice.effort[-1] * change)


def test_a_rule_scales_its_advice_and_not_the_effort_fished():
    results = run(SCHAEFER, follow_catch_rate, model=NOISY)
    rates = np.hstack([results.history_observed_catch_rate, results.observed_catch_rate])
    changes = [rates[:, 9 + y] / rates[:, 6 + y : 9 + y].mean(1) for y in range(6)]
    assert_allclose(results.effort_advised, 1000 * np.cumprod(changes, axis=0).T)


@pytest.mark.slow
def test_ordinary_python_gives_what_the_traced_rule_gives_even_inside_a_trigger():
    def in_numpy(data):
        assert isinstance(data.catch_rate, np.ndarray)
        return follow_catch_rate(data, np)

    traced, plain = (
        run(BAY, mse.procedures.CatchRateTrigger(rule=rule, threshold=250), model=NOISY)
        for rule in (follow_catch_rate, mse.as_procedure(in_numpy, python=True))
    )
    assert traced.closed_steps.any()
    xr.testing.assert_allclose(traced, plain, rtol=1e-10)


def test_a_tracing_error_points_to_ordinary_python():
    def branching(data):
        return mse.Advice(effort=1.0 if data.catch_rate[-1] > 0 else 2.0)

    with pytest.raises(mse.InputError, match=r"test_engine.py, line \d+.*procedure.python=true"):
        run(SCHAEFER, branching)


class FailsIn2023(mse.Procedure):
    """Replicates whose `luck` is low give `bad` in 2023."""

    luck: float = "uniform(0, 1)"
    bad: float = -1.0
    how: str = "number"

    def advise(self, memory, data):
        fails = (self.luck < 0.5) & (data.year == 2023)
        if self.how == "raise" and fails:
            raise ZeroDivisionError("no fish")
        bad = jnp.nan if self.how == "nan" else self.bad
        return mse.Advice(effort=jnp.where(fails, bad, by_year(data).effort)), memory, {}


@pytest.mark.parametrize(("how", "code"), [("number", 1), ("nan", 1), ("raise", 2)])
def test_failed_advice_falls_back_for_that_replicate_alone(how, code):
    with pytest.warns(UserWarning, match="fell back on earlier advice in") as warned:
        results = run(SCHAEFER, FailsIn2023(how=how, python=how == "raise"), replicates=10)
    unlucky = results.parameter_value[:, 0].values < 0.5
    assert 0 < unlucky.sum() < 10
    assert_allclose(total_effort(results)[:, 2], np.where(unlucky, 200, 300))
    assert_allclose(total_effort(results)[:, 3], 400)
    assert_array_equal(results.fallback, np.outer(unlucky, results.year == 2023) * code)
    assert mse.summary(results).loc["Fallbacks", "all"].item() == unlucky.sum()
    assert ("ZeroDivisionError: no fish" in str(warned[0].message)) == (how == "raise")


def test_the_first_fallback_is_the_last_catch():
    with pytest.warns(UserWarning, match="24 of 24"):
        results = run(
            SCHAEFER, lambda data: mse.Advice(tac=data.catch_rate[-400]), rule={"interval": 3}
        )
    assert_allclose(total_catch(results), 800)


def test_an_unusable_revision_in_season_is_ignored():
    class Garbled(mse.procedures.ConstantTac):
        def in_season(self, memory, advice, season):
            return advice.replace(tac=jnp.nan), memory

    with pytest.warns(UserWarning, match="within the season"):
        results = run(SCHAEFER, Garbled(tac=500))
    assert_allclose(total_catch(results), 500)
    assert (results.fallback == 3).all()


@pytest.mark.parametrize(
    ("advice", "message"),
    [
        (5000.0, "not an mse.Advice"),
        (mse.Advice(effort=jnp.ones(3)), r"Advice.effort has shape \(3,\)"),
        (mse.Advice(tac=jnp.ones(2)), r"Advice.tac has shape \(2,\)"),
        (mse.Advice(open=jnp.ones((5, 2))), r"Advice.open has shape \(5, 2\)"),
    ],
)
def test_advice_of_the_wrong_form_is_refused(advice, message):
    with pytest.raises(mse.InputError, match=message):
        run(BAY, lambda data: advice)


def test_memory_that_would_be_truncated_is_refused():
    class Counting(mse.Procedure):
        def init(self, known, data):
            return 0

        def advise(self, memory, data):
            return mse.Advice(), memory + 0.5, {}

    with pytest.raises(mse.InputError, match="int64 became float64"):
        run(SCHAEFER, Counting())


def test_a_sweep_over_a_number_traces_once():
    traces = []

    def fixed(data, effort=1.0):
        traces.append(effort)
        return mse.Advice(effort=effort)

    run(SCHAEFER, fixed)
    once = len(traces)
    overrides = ["procedure.effort=100,200.5,300"]
    sweep = mse.sweep(SCHAEFER, fixed, overrides=overrides, replicates=4, years=6)
    assert_allclose(total_effort(sweep[1]), 200.5)
    assert len(traces) == 2 * once


def test_a_rule_sees_a_global_that_changed_between_runs():
    level = [1000.0]

    def rule(data):
        return mse.Advice(effort=level[0])

    run(SCHAEFER, rule)
    level[0] = 2000.0
    assert_allclose(total_effort(run(SCHAEFER, rule)), 2000)


def test_after_an_exception_in_the_first_year_a_tac_rule_goes_on():
    def shrinking(data):
        assert data.year > 2021
        return mse.Advice(tac=0.9 * data.advice.tac[-1])

    with pytest.warns(UserWarning, match="4 of 24"):
        results = run(SCHAEFER, shrinking, rule={"python": True})
    assert_allclose(total_catch(results)[0], 800 * 0.9 ** np.arange(6))


@pytest.mark.slow
def test_skipped_steps_and_neighbours_do_not_change_a_replicate():
    overrides = ["procedure=catch_rate_trigger", "procedure.threshold=260", "years=4"]
    overrides += ["replicates=8", "uncertainty=false"]
    simulation = numpy_inputs.simulation(overrides)
    together = simulation.batch(0).values
    simulation.width = 2
    in_pairs = [simulation.batch(index).values for index in range(4)]
    assert together["season_length"].min() < 26
    for name in ("catch", "spawning", "effort", "closed_steps"):
        assert_allclose(np.concatenate([pair[name] for pair in in_pairs]), together[name], 1e-5)


def test_batches_leave_nothing_behind():
    run(SCHAEFER)
    before = len(jax.live_arrays())
    run(SCHAEFER, replicates=5000)
    assert len(jax.live_arrays()) <= before


def test_a_result_that_is_not_finite_stops_the_run():
    with pytest.raises(mse.SimulationError, match="profit is not finite in replicate 0"):
        run(SCHAEFER, model={"economics.price_trend.rate": 1e300})
