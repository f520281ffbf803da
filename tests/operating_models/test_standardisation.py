import numpy as np
from numpy.testing import assert_allclose

from mse.operating_models.standardisation import relative_power


def test_the_fleets_powers_are_found_although_their_mix_follows_the_stock():
    abundance, power = np.linspace(1, 3, 10), np.array([2.0, 1.0, 5.0])
    effort = np.stack([np.linspace(900, 100, 10), np.linspace(100, 900, 10), np.zeros(10)], 1)
    catch = abundance[:, None] * power * effort
    found = relative_power(catch[:, None, :, None], effort[:, None, :, None])
    assert_allclose(found[0, :, 0], [2 / 1.5, 1 / 1.5, 1], rtol=1e-5)
