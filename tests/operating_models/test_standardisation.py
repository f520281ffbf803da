import numpy as np
import pytest
from fisheries import SCHAEFER, Q, run
from numpy.testing import assert_allclose

from mse.operating_models.observation.standardisation import relative_power


def test_the_fleets_powers_are_found_although_their_mix_follows_the_stock():
    abundance, power = np.linspace(1, 3, 10), np.array([2.0, 1.0, 5.0])
    effort = np.stack([np.linspace(900, 100, 10), np.linspace(100, 900, 10), np.zeros(10)], 1)
    catch = abundance[:, None] * power * effort
    found = relative_power(catch[:, None, :, None], effort[:, None, :, None])
    assert_allclose(found[0, :, 0], [2 / 1.5, 1 / 1.5, 1], rtol=1e-5)


@pytest.mark.slow
def test_a_change_in_the_mix_of_fleets_is_not_reported_as_a_change_in_the_stock():
    fishery = SCHAEFER | {"fleet": SCHAEFER["fleet"] | {"names": ["strong", "weak"]}}
    effort = {"strong": np.linspace(900, 100, 10), "weak": np.linspace(100, 900, 10)}
    model = {"species.ling.catchability": {"strong": 2 * Q, "weak": Q}, "history.effort": effort}
    model |= {"observation.catch_rate.standardise_fleets": True}
    results = run(fishery, model=model, replicates=1, observations=True)
    biomass = np.concatenate([results.history_biomass[0, :, 0, 0], results.biomass[0, :, 0, 0]])
    assert_allclose(results.data_catch_rate_by_species[0, :, 0], 1500 * Q * biomass, rtol=1e-6)
