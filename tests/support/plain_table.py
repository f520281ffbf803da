"""The columns of a plain annual table, for tests that add to it or save it otherwise."""

import numpy as np
from numpy.testing import assert_allclose

YEARS = np.arange(1996, 2016)
_random = np.random.default_rng(7)
CATCH, SECOND, THIRD, EFFORT, DAYS = _random.uniform(200, 800, (5, len(YEARS))).round()
CPUE, SURVEY = (np.linspace(160, 60, len(YEARS)) * _random.lognormal(0, 0.1, (2, 20))).round(1)
CV = _random.uniform(0.1, 0.3, len(YEARS)).round(3)
LOG_SD = np.sqrt(np.log(1 + CV**2))
BASE = {"catch": CATCH, "cpue": CPUE}


def assert_is_the_plain_file(records):
    assert_allclose(sum(records.catch.values()).ravel(), CATCH)
    assert_allclose([x.ravel() for x in records.index.values()], [CPUE])
