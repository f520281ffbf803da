"""A fit's draws are as wide as its likelihood, and no model fits worse than one nested in it."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import mse
from experiments.validation import cover_draws
from mse.inference import normal_approximation
from mse.inference.likelihood import Likelihood, Prediction
from mse.inference.objective import FitObjective, Problem
from mse.inference.optimum import maximise
from mse.inference.parameters import Parameter, Space
from mse.inference.sampler import NothingPossible, Sampler, Schedule, effective_size, r_hat
from tests.oracles import numpy_schaefer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class ClosedForm(Likelihood):
    """A function of x and y, with no data. Only an x over `least` is possible."""

    function: Callable
    least: np.ndarray

    def predict(self, values, used):
        x, y = values["x"][0], values["y"][0]
        return Prediction({}, self.function(x, y), possible=x > self.least)


def problem_of(function, x, y, least=-np.inf):
    objective = FitObjective(ClosedForm(function, np.array(least)), Space.of([x, y], {}, {}, False))
    return Problem(objective, [x, y], 1, {})


def normal_in_x(x, y):
    return x**2 / 2


def sampled(lowest=-10, least=-np.inf, power=0.0):
    problem = problem_of(normal_in_x, linear("x", lowest), linear("y"), least)
    sampler = Sampler(problem, np.zeros(2), np.array([power, 0.0]), 1, only_possible=True)
    return np.concatenate(sampler.run(Schedule(150, 250, 0.8, 6), [np.ones(1)] * 4, 4)[0]).T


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
    x, y = sampled(lowest=0)
    assert stats.kstest(x, stats.halfnorm.cdf).statistic < 0.07
    assert stats.kstest(y, stats.uniform(-10, 20).cdf).statistic < 0.07


def test_the_sampler_keeps_to_what_is_possible_and_weights_by_its_powers():
    x, _ = sampled(least=0.0, power=1.0)
    assert stats.kstest(x, stats.truncnorm(-1, 9, loc=1).cdf).statistic < 0.07


def test_there_is_no_sample_where_nothing_is_possible():
    with pytest.raises(NothingPossible):
        sampled(least=np.inf)


def test_the_effective_size_is_that_of_an_autoregression_and_tiny_for_stuck_chains():
    noise = np.random.default_rng(1).normal(size=(4, 4000, 1))
    chains = signal.lfilter([1], [1, -0.6], noise, axis=1)
    assert effective_size(chains) == pytest.approx(16_000 * (1 - 0.6) / (1 + 0.6), rel=0.15)
    assert effective_size(noise + 100 * np.arange(4)[:, None, None]) < 10
    assert effective_size(0 * noise) == 0


def test_r_hat_sees_chains_that_differ_only_in_spread_and_a_lone_chain_that_drifts():
    noise = np.random.default_rng(1).normal(size=(4, 1001, 1))
    assert r_hat(noise) < 1.01 and r_hat(noise[:1]) < 1.01
    assert r_hat(noise * np.array([1, 1, 1, 3])[:, None, None]) > 1.05
    assert r_hat(noise[:1] + np.linspace(0, 3, 1001)[:, None]) > 1.05


@pytest.mark.parametrize(
    ("function", "low", "words"),
    [
        (normal_in_x, -10, "flat"),
        (lambda x, y: x**2 + y**2, -0.5, "reaches a bound"),
        (lambda x, y: x**2 + 50 * (y - x**2) ** 2, -10, "curved ridge"),
        (lambda x, y: x**2 + 0.3 * jnp.log(1 + 9 * y**2), -10, "skewed"),
    ],
)
def test_the_normal_approximation_is_refused_where_it_is_wrong(function, low, words):
    problem = problem_of(function, linear("x"), linear("y", low))
    assert words in normal_approximation.objection(problem, problem.minimise(np.zeros(2)))


def test_a_larger_model_starts_from_the_best_fit_of_the_one_within_it():
    def two_valleys(x, y):
        return -jnp.exp(-4 * (x - 3) ** 2) * (2 * jnp.exp(-4 * y**2) + jnp.exp(-4 * (y - 5) ** 2))

    problem = problem_of(two_valleys, linear("x"), linear("y", nests=True))
    assert maximise(problem, [np.array([2.8, 5.2])]).minimum.value == pytest.approx(-2)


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
