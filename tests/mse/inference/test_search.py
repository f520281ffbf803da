"""The optimiser finds known minima, in NumPy and in compiled code alike."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from mse.engine import runtime
from mse.inference.search import CONVERGED, minimise, minimise_by_differences


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


@runtime.compiled
def in_compiled_code(start, low, high):
    function = jax.value_and_grad(rosenbrock)

    def curvature(x):
        return *function(x), jax.hessian(rosenbrock)(x)

    return minimise(function, curvature, *map(jnp.asarray, (start, low, high)), 1e-10)


def in_numpy(start, low, high):
    def function(x):
        return optimize.rosen(x), optimize.rosen_der(x)

    return minimise_by_differences(function, start, low, high, 1e-7)


@pytest.mark.parametrize("search", [in_numpy, in_compiled_code])
@pytest.mark.parametrize(
    ("most", "best", "covariance"),
    [(5.0, [1, 1], [[0.5, 1], [1, 2.005]]), (0.5, [0.5, 0.25], [[0, 0], [0, 0.005]])],
)
def test_a_curved_valley_is_followed_to_its_end_or_to_a_bound(search, most, best, covariance):
    found = search(np.array([-1.2, 1.0]), np.full(2, -5.0), np.array([most, 5.0]))
    assert_allclose(found.vector, best, atol=1e-5)
    assert_allclose(found.covariance, covariance, rtol=1e-3)
    assert found.on_bound.tolist() == [most < 1, False]
    assert found.to_gain < 1e-8 and not found.flat.any()


def test_two_hundred_badly_scaled_unknowns_reach_the_bounded_least_squares():
    random, low, high = np.random.default_rng(0), np.zeros(200), np.ones(200)
    design = random.normal(size=(300, 200)) * np.geomspace(0.1, 100, 200)
    target = design @ random.uniform(-0.2, 1.2, 200)

    def function(x):
        errors = design @ x - target
        return errors @ errors / 2, errors @ design

    found = minimise_by_differences(function, np.full(200, 0.5), low, high, 1e-7)
    expected = optimize.lsq_linear(design, target, (0, 1), method="bvls", tol=1e-14)
    assert_allclose(found.vector, expected.x, atol=1e-4)
    assert found.on_bound.tolist() == (expected.active_mask != 0).tolist()


@pytest.mark.parametrize("search", [in_numpy, in_compiled_code])
def test_a_start_without_a_value_has_not_converged(search):
    found = search(np.array([np.nan, 1.0]), np.full(2, -5.0), np.full(2, 5.0))
    assert not found.to_gain < CONVERGED and not found.unsettled < CONVERGED


def test_a_steep_slope_is_followed_to_the_edge_of_a_cliff_and_no_further():
    def function(x):
        return np.where(x[0] < 0.3, -1e9 * x[0], np.inf), np.array([-1e9])

    found = minimise_by_differences(function, np.zeros(1), np.zeros(1), np.ones(1), 1e-7)
    assert found.vector == pytest.approx(0.3) and found.to_gain > CONVERGED
