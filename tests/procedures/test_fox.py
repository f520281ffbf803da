"""Fox's form as an assessment. The data are simulated here, from its equation."""

import numpy as np
import pandas as pd
import pytest
from fisheries import K, run
from numpy.testing import assert_allclose
from refitted import CONTRAST, annual
from scipy import optimize

import mse

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.slow]

R, CATCH = 0.25, np.repeat(CONTRAST * 90.0, 2)


def biomass(r, capacity):
    path = [capacity]
    for catch in CATCH[:-1]:
        path.append(max(path[-1] * (1 + r * np.log(capacity / path[-1])) - catch, 1))
    return np.array(path)


def simulated(seed=1):
    index = 0.01 * biomass(R, 6000) * np.random.default_rng(seed).lognormal(0, 0.05, len(CATCH))
    return pd.DataFrame({"year": 1990 + np.arange(len(CATCH)), "catch": CATCH, "cpue": index})


def test_the_fit_is_that_of_least_squares():
    (rows := simulated()).to_csv("data.csv")
    best = optimize.least_squares(
        lambda x: np.log(rows.cpue / biomass(*np.exp(x[:2]))) - x[2], np.log([R, 6000, 0.01])
    )
    r, capacity, q = np.exp(best.x)
    found = mse.fit("fox", "data.csv", draws=1).estimates.set_index("parameter").estimate
    expected = [r, capacity, q, capacity / np.e, r * capacity / np.e, r]
    assert_allclose(found[["r", "K", "q", "b_msy", "msy", "f_msy"]], expected, 1e-4)


@pytest.mark.validate
@pytest.mark.parametrize("model", ["state_space", "hierarchical"])
def test_a_state_space_fit_finds_the_msy(model):
    pd.concat([simulated(n).assign(area=f"s{n}") for n in (1, 2)]).to_csv("data.csv", index=False)
    short = {"chains": 1, "warmup": 300, "samples": 300, "retrospective": 0}
    found = mse.fit(model, "data.csv", form="fox", **short).estimates.set_index("parameter")
    assert_allclose(found.estimate[["msy[s1]", "msy[s2]"]], R * 6000 / np.e, 0.1)


@pytest.mark.validate
def test_the_estimator_in_the_loop_finds_b_msy_at_k_over_e():
    own = {"species.ling.form": "fox", "species.ling.growth_rate": R}
    rule = {"estimator": {"kind": "biomass_dynamics", "form": "fox"}}
    results = run(annual(0.001, 0.0), "model_based", model=own, rule=rule, replicates=8, years=3)
    assert results.record_converged.all()
    assert_allclose(results.record_estimated_s_msy, K / np.e, 0.02)
    assert_allclose(results.record_estimated_msy, R * K / np.e, 0.02)
