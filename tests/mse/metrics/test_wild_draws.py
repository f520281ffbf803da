"""A fit whose draws of MSY are wild says so, and so does a run whose mean catch rests on them."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

from mse.commands.fitted_msy import described
from mse.metrics import plausibility

Z = norm.ppf((np.arange(2000) + 0.5) / 2000)


def notes(past=600.0, **catches):
    catch = xr.DataArray(
        list(catches.values()), {"species": list(catches)}, ("species", "replicate")
    )
    variables = {
        "catch": catch.expand_dims(year=2, area=1),
        "history_catch": xr.full_like(catch, past).expand_dims(history_year=2, area=1),
        "msy": xr.full_like(catch, 500.0),
    }
    attributes = {"procedure": "rule", "operating_model": "prawns"}
    return list(plausibility.notes(xr.Dataset(variables, attrs=attributes)))


def test_a_mean_catch_that_a_few_replicates_dominate_is_given_with_the_median():
    (note,) = notes(tiger=np.repeat([400.0, 12400.0], [95, 5]))
    assert "is 1,000 t a year, but the median is 400 t, and 5 of 100 replicates took 62%" in note
    (note,) = notes(tiger=400 * np.exp(1.5 * Z), king=np.full(len(Z), 9000.0))
    assert "mean catch of tiger" in note and "priors" in note


@pytest.mark.parametrize(
    "catch",
    [
        500 * np.exp(Z),
        np.repeat([0.0, 600.0], [95, 5]),
        np.repeat([0.1, 600.0], [95, 5]),
        np.repeat([0.0, 9000.0], [95, 5]),
        np.zeros(100),
        np.array([400.0, 400.0, 9000.0]),
    ],
    ids=["lognormal", "closed", "collapsed", "pulses", "unfished", "few"],
)
def test_ordinary_variation_and_closures_are_not_taken_for_wild_draws(catch):
    assert not notes(tiger=catch)


@pytest.mark.parametrize(("sd", "status"), [(0.5, "derived"), (2.0, "not identified")])
def test_a_fitted_msy_is_set_beside_the_catches(sd, status):
    catch = np.array([[100, 250], [0, 0], [620, np.nan]])
    found = described(np.append(500, 500 * np.exp(sd * Z)), catch)
    (row,), (line,) = found.row.itertuples(), found.warnings + found.notes
    assert [row.low, row.high] == pytest.approx(500 * np.exp([-1.96 * sd, 1.96 * sd]), rel=0.01)
    assert row.status == status and line.startswith("NOT IDENTIFIED") == (sd > 1.5)
    assert "MSY is 500 t a year (95% interval" in line and "were 350 to 620 t" in line
