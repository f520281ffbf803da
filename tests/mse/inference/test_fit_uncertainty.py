"""A fit's draws are as wide as its likelihood, and no model fits worse than one nested in it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import mse
from experiments.validation import cover_draws
from mse.inference import likelihood_sampling, normal_approximation
from mse.inference.objective import Problem
from mse.inference.optimum import maximise
from mse.inference.parameters import Parameter, Space
from mse.inference.search import Minimum
from tests.oracles import numpy_schaefer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class ClosedForm(Problem):
    """An objective in NumPy, of parameters between -10 and 10 unless they are given."""

    def __init__(self, function, parameters, possible=lambda x: True):
        self.function, self.possible = function, possible
        self.space = Space.of(parameters, {}, {}, False)

    def _evaluated(self, vector, used):
        gradient = [self.function(vector + 1e-30j * x).imag * 1e30 for x in np.eye(len(vector))]
        return np.array([self.function(vector), self.possible(vector), *gradient], float)


def linear(name, low=-10, start=0.0, **more):
    return Parameter(name, start, low, 10, scale="linear", **more)


def collapse_and_recovery(seed):
    """A stock that is fished down to a tenth, with a noisy index: r and K lie on a thin ridge."""
    random, biomass, rows = np.random.default_rng(seed), 100_000.0, []
    for year, rate in enumerate(np.interp(range(30), [0, 14, 18, 21], [0.1, 0.5, 0.5, 0.08]), 1996):
        rows.append((year, rate * biomass, 0.001 * biomass * random.lognormal(0, 0.45)))
        biomass += (0.35 * (1 - biomass / 100_000) - rate) * biomass
    rows = pd.DataFrame(rows, columns=["year", "catch", "cpue"])
    rows.to_csv("data.csv", index=False)
    return rows.catch.to_numpy(), rows[["cpue"]].to_numpy()


def table(fit):
    return fit.estimates.set_index("parameter")


def test_the_sampler_gives_a_half_normal_on_a_bound_and_an_even_spread_where_it_is_flat():
    problem = ClosedForm(lambda x: x[0] ** 2 / 2, [linear("bounded", 0), linear("flat")])
    vectors = likelihood_sampling.sample(problem, np.zeros(2), np.zeros(2), 1000, 1).vectors
    assert stats.kstest(vectors[:, 0], stats.halfnorm.cdf).statistic < 0.07
    assert stats.kstest(vectors[:, 1], stats.uniform(-10, 20).cdf).statistic < 0.07


def test_the_sampler_keeps_to_what_is_possible_and_weights_by_its_powers():
    problem = ClosedForm(lambda x: x[0] ** 2 / 2, [linear("x")], lambda x: x[0] > 0)
    vectors = likelihood_sampling.sample(problem, np.zeros(1), np.ones(1), 1000, 1).vectors
    assert stats.kstest(vectors[:, 0], stats.truncnorm(-1, 9, loc=1).cdf).statistic < 0.07


def test_there_is_no_sample_where_nothing_is_possible():
    problem = ClosedForm(lambda x: x[0] ** 2, [linear("x")], lambda x: False)
    assert likelihood_sampling.sample(problem, np.zeros(1), np.zeros(1), 10, 1) is None


def test_the_effective_size_is_that_of_an_autoregression_and_tiny_for_stuck_chains():
    noise = np.random.default_rng(1).normal(size=(4, 4000, 1))
    chains = signal.lfilter([1], [1, -0.6], noise, axis=1)
    expected = 16_000 * (1 - 0.6) / (1 + 0.6)
    assert likelihood_sampling.effective_size(chains) == pytest.approx(expected, rel=0.15)
    assert likelihood_sampling.effective_size(noise + 100 * np.arange(4)[:, None, None]) < 10


@pytest.mark.parametrize(
    ("function", "low", "words"),
    [
        (lambda x: x[0] ** 2 + 0 * x[1], -10, "flat"),
        (lambda x: x[0] ** 2 + x[1] ** 2, -0.5, "reaches a bound"),
        (lambda x: x[0] ** 2 + 50 * (x[1] - x[0] ** 2) ** 2, -10, "curved ridge"),
        (lambda x: x[0] ** 2 + 0.3 * np.log(1 + 9 * x[1] ** 2), -10, "skewed"),
    ],
)
def test_the_normal_approximation_is_refused_where_it_is_wrong(function, low, words):
    problem = ClosedForm(function, [linear("x"), linear("y", low)])
    minimum = Minimum.near(problem, np.zeros(2))
    assert words in normal_approximation.objection(problem, minimum, np.array(["x", "y"]))


def test_a_larger_model_starts_from_the_best_fit_of_the_one_within_it():
    def two_valleys(x):
        return -2 * np.exp(-4 * ((x[0] - 3) ** 2 + x[1] ** 2)) - np.exp(
            -4 * ((x[0] - 3) ** 2 + (x[1] - 5) ** 2)
        )

    parameters = [linear("x"), linear("extra", nests=True)]
    found = maximise(ClosedForm(two_valleys, parameters), parameters, [np.array([2.8, 5.2])])
    assert found.minimum.value == pytest.approx(-2)


@pytest.mark.slow
def test_draws_on_a_narrow_ridge_are_as_wide_as_the_profile():
    catches, indices = collapse_and_recovery(0)
    fit = mse.fit("schaefer", "data.csv", retrospective=0)
    draws, ours = pd.read_csv(fit.save("out").with_name("parameter_draws.csv")), table(fit)
    r, capacity = draws.growth_rate.to_numpy(), draws.carrying_capacity.to_numpy()
    ends = numpy_schaefer.interval(catches, indices)
    msy = [x * numpy_schaefer.profile(x, catches, indices)[1] / 4 for x in ends]
    for name, values, expected in [("r", r, ends), ("msy", r * capacity / 4, msy)]:
        found = np.quantile(values, [0.025, 0.975])
        assert_allclose(found, expected, atol=0.15 * np.ptp(expected))
        assert_allclose(ours.loc[name, ["low", "high"]].astype(float), found, rtol=1e-6)
    assert numpy_schaefer.biomass(r, capacity, catches).all()
    assert any("sampling the likelihood itself" in line for line in fit.notes)
    assert fit.converged and not fit.warnings


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_an_estimated_start_fits_as_well_as_any_that_is_fixed(seed):
    catches, indices = collapse_and_recovery(seed)
    fit = mse.fit("schaefer", "data.csv", initial_biomass="estimated", draws=1, retrospective=0)
    ours = table(fit).estimate
    starts = [0.01, 0.2, 1, ours["initial_depletion"]]
    best = min(numpy_schaefer.best_fit(catches, indices, x)[0] for x in starts)
    assert ours["nll"] == pytest.approx(best, abs=2e-3)
    assert any(line.startswith("ROUGH INTERVALS") for line in fit.warnings)


@pytest.mark.slow
def test_draws_cover_the_truth_in_a_one_way_decline():
    """At a rate of 95%, more than two misses in eight have a chance under 1%."""
    found = pd.DataFrame([cover_draws.covered("mild_decline", seed, 200) for seed in range(8)])
    assert found.sampled.all()
    assert (found[["r", "K", "msy", "depletion"]].sum() >= 6).all()
