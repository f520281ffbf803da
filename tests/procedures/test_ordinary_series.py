"""Closures, and indices whose years are not the catches', in a fit and in the fishery it writes."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import mse
from experiments.validation import fits as validate_fits
from mse.config.library import Library
from mse.data import FileLayout, read_records
from mse.operating_models.fishery_file import first_draw
from mse.procedures.assessments.files.data_file import usable_years
from mse.procedures.assessments.files.fitted_fishery import schedule
from tests.oracles import numpy_schaefer, simulate_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EXAMPLE = Library().bundled / "fit" / "simulated_example.csv"
DATA = pd.read_csv(EXAMPLE, comment="#").set_axis(["year", "catch", "cpue"], axis=1)


def fitted(rows, model="schaefer", **settings):
    rows.to_csv("data.csv", index=False)
    return mse.fit(model, "data.csv", **{"draws": 1, "retrospective": 0} | settings)


def estimates(fit):
    return fit.estimates.set_index("parameter").estimate


def fishery(fit):
    return yaml.safe_load(fit._fishery.text)


def least_nll(catches, rows):
    return numpy_schaefer.best_fit(catches.to_numpy(float), rows[["cpue"]].to_numpy())[0]


def closed(years):
    """Exact data of a stock with an MSY of 500 t, but for a small error that alternates."""
    catch = DATA.catch.mask(DATA.year.isin(years), 0)
    biomass = numpy_schaefer.biomass(0.4, 5000.0, catch.to_numpy())[:-1]
    return DATA.assign(catch=catch, cpue=0.03 * biomass * np.exp(0.01 * (-1) ** np.arange(30)))


@pytest.mark.parametrize("years", [range(1996, 2000), range(2016, 2020), range(2019, 2026)])
def test_a_closure_at_any_time_is_fitted(years):
    fit = fitted(closed(years), retrospective=3)
    assert estimates(fit)["msy"] == pytest.approx(500, rel=0.01)
    assert np.isfinite(estimates(fit)).all()


def test_after_a_moratorium_the_fleets_share_the_fishing_as_they_last_did():
    rows = closed(range(2019, 2026))
    share = np.where(rows.year < 2014, 0.9, 0.25)
    rows = rows.assign(catch_line=share * rows.catch, catch_net=(1 - share) * rows.catch)
    written = fishery(fitted(rows.drop(columns="catch")))
    assert written["fleet"]["split"] == {"line": [0.25], "net": [0.75]}
    assert "last_year" not in written["observation"]["catch_rate"]


def test_an_index_a_year_past_the_catch_is_fitted_and_no_catch_is_invented():
    rows = DATA.assign(catch=DATA.catch.where(DATA.year < 2025))
    fit = fitted(rows, retrospective=1)
    assert estimates(fit)["nll"] == pytest.approx(least_nll(rows.catch[:-1], rows), abs=1e-4)
    history = fishery(fit)["history"]
    assert (history["last_year"], history["catch"]) == (2024, DATA.catch[:-1].tolist())
    assert fit.retrospective.query("quantity == 'harvest_rate'").year.max() == 2024


@pytest.mark.parametrize(("ahead", "last"), [(0, 2022), (1, 2023)])
def test_years_whose_index_needs_an_unknown_catch_are_left_out_with_a_note(ahead, last):
    DATA.assign(catch=DATA.catch.where(DATA.year.between(1998, 2022))).to_csv("a.csv", index=False)
    records = usable_years(read_records(Path("a.csv"), FileLayout()), "catch", ahead)
    assert records.years == tuple(range(1998, last + 1))
    assert_allclose(records.index["all"].ravel(), DATA.cpue[DATA.year.between(1998, last)])
    assert records.where(0, 0, 0) == "a.csv, line 4"
    assert "1996 and 1997" in records.notes[-2] and "2024 and 2025" in records.notes[-1]


def test_a_retrospective_fit_leaves_out_years_that_have_an_index():
    rows = DATA.assign(cpue=DATA.cpue.where((DATA.year <= 2021) & (DATA.year != 2020)))
    fit = fitted(rows, retrospective=2)

    def biomass(last):
        own = rows[rows.year <= last]
        catches, indices = own.catch.to_numpy(float), own[["cpue"]].to_numpy()
        r = numpy_schaefer.best_fit(catches, indices)[1]
        return numpy_schaefer.biomass(r, numpy_schaefer.profile(r, catches, indices)[1], catches)

    errors = [biomass(year)[year - 1996] / biomass(2025)[year - 1996] - 1 for year in (2019, 2018)]
    assert estimates(fit)["mohns_rho[biomass]"] == pytest.approx(np.mean(errors), abs=5e-4)
    assert fit.retrospective.last_year.unique().tolist() == [2025, 2019, 2018]


@pytest.mark.parametrize(
    ("years", "expected"),
    [
        ("xxxxxxxxxx", {}),
        ("xxx.xxxxx.", {}),
        ("xxxxxx....", {"last_year": 2005}),
        ("...xxxxxxx", {"first_year": 2003}),
        ("x.x.x.x.x.", {"every": 2, "first_year": 2000}),
        ("xx.x.x.x.x", {"every": 2, "first_year": 2001}),
        (".x.x.x....", {"every": 2, "first_year": 2001, "last_year": 2005}),
        ("xxxxxx0000", {}),
        ("00xx0x0x0x", {}),
    ],
)
def test_an_index_goes_on_as_it_was_taken(years, expected):
    """An x is a value, a dot is none, and a 0 is a closure, in which there could be none."""
    marks, file = np.array(list(years)), SimpleNamespace(years=range(2000, 2010), notes=[])
    assert first_draw(schedule("catch_rate", file, marks == "x", marks != "0")) == expected
    assert len(file.notes) == len(expected.keys() & {"every", "last_year"})


def test_a_catch_rate_that_stands_for_surveys_ends_with_the_last_of_them():
    surveys = {
        "survey_spring": DATA.cpue.where(DATA.year <= 2012) * (1 + 0.2 * np.sin(DATA.year)),
        "survey_autumn": DATA.cpue.where(DATA.year <= 2021),
    }
    observation = fishery(fitted(DATA[["year", "catch"]].assign(**surveys)))["observation"]
    assert [one["last_year"] for one in observation["surveys"].values()] == [2012, 2021]
    assert observation["catch_rate"]["last_year"] == 2021


@pytest.mark.slow
@pytest.mark.parametrize(("last_year", "expected"), [({}, 100), ({"last_year": None}, 300)])
def test_a_closed_fishery_reopens_and_its_ended_index_stays_ended_unless_asked(last_year, expected):
    rows = closed(range(2023, 2026))
    fitted(rows.assign(cpue=rows.cpue.where(rows.year <= 2018))).save("fit")
    own = {"defaults": ["fit/operating_model.yaml"], "observation": {"catch_rate": last_year}}
    Path("own.yaml").write_text(yaml.safe_dump(own))

    def more_if_there_is_an_index(data):
        return mse.Advice(tac=100.0 + 200.0 * (data.catch_rate[-1] > 0))

    results = mse.run("own.yaml", more_if_there_is_an_index, replicates=4, years=3)
    assert_allclose(results.catch.sum(["species", "area"]), [[100, expected, expected]] * 4)


@pytest.mark.slow
def test_a_quarterly_fit_takes_a_moratorium_and_leaves_out_a_year_without_catches():
    arguments = simulate_data.quarters(0, Path())[0]
    rows = pd.read_csv(arguments.pop("data"))
    rows.loc[rows.year > 2013, "catch_t"] = 0
    rows.loc[rows.year == 2020, "catch_t"] = np.nan
    fit = fitted(rows, starts=1, retrospective=1, **arguments)
    written = fishery(fit)
    assert (written["history"]["last_year"], written["fleet"]["season"]) == (2019, [2, 3, 4])
    assert fit.retrospective.last_year.unique().tolist() == [2019, 2012]
    assert any("no catch for 2020" in line for line in fit.notes)


@pytest.mark.slow
def test_the_recruits_of_closed_years_are_those_of_a_usual_year():
    rows = pd.read_csv(validate_fits.shark_bay_data(0, Path("all.csv")))
    rows.loc[rows.year > 1995, ["catch (t)", "effort (hours)"]] = 0
    table = fitted(rows, "migration", starts=1, **validate_fits.SHARK_BAY).estimates
    recruits = table[table.parameter.str.startswith("recruitment[")]
    assert_allclose(recruits.estimate[-3:], np.exp(np.log(recruits.estimate[:-3]).mean()), 1e-2)
    assert_allclose((recruits.se / recruits.estimate)[-3:], 0.6, atol=0.02)
