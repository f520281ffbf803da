"""A history's recruitment beside the future's."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from mse.operating_models.importers.past_recruitment import PastRecruitment
from mse.operating_models.importers.recruitment import FutureRecruitment

YEARS = np.arange(1981, 2021)
SSB = np.linspace(900, 200, len(YEARS))
STEEP = {"curve": "beverton_holt", "steepness": 0.7, "unfished": 50, "sd": 0.6}
ON_THE_CURVE = 50 * 4 * 0.7 * SSB / (1000 * 0.3 + SSB * 2.5)


def past(recruits, keys=STEEP, ssb=SSB, years=None):
    series = {"ssb": ssb, "recruits": recruits}
    series = {name: xr.DataArray(x, {"year": YEARS}) for name, x in series.items()}
    history = SimpleNamespace(years=YEARS.tolist(), ages=[0], **series)
    return PastRecruitment(history, FutureRecruitment(keys, [], True, years), np.array([1000.0]))


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_a_fifth_of_the_unfished_ssb_gives_the_steepness(curve):
    ssb = np.linspace(100, 59 * 20 / 1.2, len(YEARS))  # which puts a point every 20
    curves = past(ON_THE_CURVE, STEEP | {"curve": curve}, ssb).curves
    assert_allclose(np.interp([200, 1000], curves.ssb, curves.best), [0.7 * 50, 50])


def test_independence_is_stated_with_the_autocorrelation_of_the_history():
    deviations = 0.3 * np.sin(YEARS)
    found = np.corrcoef(deviations[1:], deviations[:-1])[0, 1]
    recruits = ON_THE_CURVE * np.exp(deviations)
    assert past(recruits).independence.endswith(f"an autocorrelation of {found:.2f}")
    assert past(recruits, STEEP | {"autocorrelation": 0.3}).independence is None
    assert past(ON_THE_CURVE).independence.endswith("independent of the last")


@pytest.mark.parametrize(
    ("early", "late", "words"),
    [(1, 0.6, "2011 to 2020 averaged 60%"), (0.6, 1, "1981 to 2020 averaged 70%")],
)
def test_recruitment_well_under_the_curve_is_a_warning(early, late, words):
    (warning,) = past(ON_THE_CURVE * np.where(YEARS > 2010, late, early)).warnings(300)
    assert words in warning and "recruitment_years=" in warning


def test_the_history_is_set_beside_the_mean_of_a_curve_that_is_a_median():
    assert not past(0.9 * ON_THE_CURVE).warnings(300)
    (warning,) = past(0.9 * ON_THE_CURVE, STEEP | {"bias_correction": 0}).warnings(300)
    assert f"{0.9 / np.exp(0.6**2 / 2):.0%}" in warning


def test_an_msy_at_an_ssb_that_was_never_seen_is_a_warning():
    (warning,) = past(ON_THE_CURVE).warnings(150)
    assert "150, is under the lowest in the history, 200" in warning


def test_resampled_recruitment_is_the_mean_of_its_years_at_any_ssb():
    own = past(ON_THE_CURVE, {"curve": "resampled"}, years=(2011, 2020))
    assert own.pairs.year.tolist() == list(range(2011, 2021))
    assert_allclose(own.curves.best, ON_THE_CURVE[-10:].mean())
