import sys

import jax
import numpy as np
import pytest
from fisheries import BAY, SCHAEFER, run, total_catch
from numpy.testing import assert_allclose
from scipy import stats

import mse
from mse.engine import runtime
from mse.engine.batching import for_each_replicate
from mse.engine.time import SimulationTime
from mse.machine import share_of_mappings_used


@pytest.mark.slow
def test_single_precision_meets_the_same_world_and_keeps_its_quota():
    model = {f"species.{x}.recruitment.sd": 0.4 for x in ("king", "tiger")}
    model |= {"implementation.effort.sd": 0.1}
    rule = {"tac": 600, "effort": 2500}
    double, single = (
        run(BAY, "combined", model=model, rule=rule, replicates=200, precision=precision)
        for precision in ("float64", "float32")
    )
    assert single.catch.dtype == np.float32 and double.catch.dtype == np.float64
    for name in ("catch", "spawning_ratio", "effort_implemented", "season_length"):
        assert_allclose(single[name], double[name], rtol=2e-3, err_msg=name)
    filled = total_catch(double) > 599.99
    assert 0.1 < filled.mean() < 0.9 and total_catch(single).max() <= 600
    ours, theirs = (mse.statistics(one) for one in (single, double))
    assert (abs(ours.value - theirs.value) <= 0.2 * theirs.se + 1e-4 * abs(theirs.value)).all()


def test_a_shortfall_has_its_distribution_in_single_precision():
    with runtime.computing(single=True):
        shapes = jax.numpy.array([12.0, 3.0])
        draws = jax.jit(lambda now: now.beta("shortfall", *shapes))(
            SimulationTime.start(1, range(999), 0)
        )
    assert draws.dtype == np.float32 and stats.kstest(draws, stats.beta(12, 3).cdf).pvalue > 0.01


def test_fits_are_refused_in_single_precision():
    with pytest.raises(mse.InputError, match="precision must be float64"):
        run(SCHAEFER, "model_based", precision="float32")


def test_replicates_that_only_pad_a_batch_are_not_fitted():
    calls = []

    def fit(x):
        jax.debug.callback(calls.append, x)
        return 2 * x

    found = for_each_replicate(fit, 8, jax.numpy.arange(1.0, 9), only=np.asarray(3))
    assert found.tolist() == [2, 4, 6, 0, 0, 0, 0, 0] and len(calls) == 3


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the mappings")
def test_compiled_code_is_dropped_before_the_mappings_run_out(monkeypatch):
    before = run(SCHAEFER, "constant_effort")
    used = share_of_mappings_used()
    monkeypatch.setattr(runtime, "share_of_mappings_used", lambda: 0.6)
    assert runtime.compiled(lambda x: x + 1)(np.ones(1)) == 2
    assert 0 < share_of_mappings_used() < used
    assert run(SCHAEFER, "constant_effort").catch.equals(before.catch)
