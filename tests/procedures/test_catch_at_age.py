"""The statistical catch-at-age model, and what it shares with any model that is fitted to ages."""

import numpy as np
import pandas as pd
import pytest
import yaml
from fisheries import SCHAEFER, SHELF, run
from numpy.testing import assert_allclose
from quotes import ROOT, assert_quoted
from scipy import stats

import mse
from experiments.validation import catch_at_age as validation
from mse.engine import runtime
from mse.errors import InputError
from mse.inference.terms import Observed
from mse.procedures.assessments.base.compositions import Composition

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

YEARS, AGES = np.arange(2001, 2022), np.arange(1, 7)
M, WEIGHT = 0.25, np.array([0.1, 0.4, 0.9, 1.5, 2.1, 2.8])
MATURITY, BEFORE = np.array([0, 0.1, 0.5, 0.9, 1, 1]), 0.3


def logistic(a50):
    return 1 / (1 + 19 ** -((AGES - a50) / 1.5))


def write_stock():
    """A trawl that changed its mesh and a line that closed for a year, summed cohort by cohort.

    The last year has only a survey. Numbers are single fish, and weights kg.
    """
    random = np.random.default_rng(1)
    trawl = np.where(YEARS[:, None] < 2011, logistic(2), logistic(3))
    trawl = trawl * (0.35 + 0.2 * np.sin(YEARS / 3))[:, None]
    fishing = np.stack([trawl, 0.1 * logistic(4) * (YEARS != 2008)[:, None]])
    total, numbers = M + fishing.sum(0), np.zeros((len(YEARS), len(AGES)))
    numbers[0] = 5e7 * np.exp(-0.5 * (AGES - 1))
    numbers[:, 0] = 5e7 * random.lognormal(0, 0.4, len(YEARS))
    for year, age in np.ndindex(len(YEARS) - 1, len(AGES)):
        numbers[year + 1, min(age + 1, 5)] += numbers[year, age] * np.exp(-total[year, age])
    caught = numbers * fishing / total * (1 - np.exp(-total))
    index = 1e-5 * logistic(1.5) * numbers * np.exp(-0.1 * total)
    index = np.column_stack([index[:, :4], index[:, 4:].sum(1)])

    def table(values, years, ages):
        return pd.DataFrame(values * random.lognormal(0, 0.02, values.shape), years, ages)

    years = pd.Index(YEARS, name="year")
    fleets = {x: table(y[:-1], years[:-1], AGES) for x, y in zip(["trawl", "line"], caught)}  # noqa: B905
    catch = pd.concat(fleets, names=["fleet"]).drop(("trawl", 2005)).stack()
    catch.rename_axis(["fleet", "year", "age"]).rename("number (individuals)").to_csv(
        "catch_at_age.csv"
    )
    survey = table(index[3:], years[3:], [1, 2, 3, 4, "5+"])
    survey.assign(survey="spring", timing=0.1).to_csv("surveys_at_age.csv")
    biology = {"natural_mortality": M, "weight (kg)": WEIGHT, "maturity": MATURITY}
    biology |= {"before_spawning": BEFORE, "fishing_before_spawning": BEFORE}
    pd.DataFrame(biology, pd.Index(AGES, name="age")).to_csv("biology.csv")
    ssb = (numbers * np.exp(-BEFORE * total)) @ (WEIGHT * MATURITY) / 1e3
    return numbers, fishing, ssb


@pytest.mark.parametrize("dispersion", [None, 0.4])
def test_the_likelihood_of_a_sample_is_that_of_scipy(dispersion):
    counts, shares = np.array([[3.0, 0, 7], [11, 5, 4]]), np.array([0.3, 0.2, 0.5])
    size = counts.sum(1, keepdims=True) * np.ones(3)
    rows = Observed.of(counts, ("year", "age"), counts >= 0)
    with runtime.computing():
        ours = Composition(rows, rows.pick(size * shares), rows.pick(size), dispersion)
        ours = np.reshape(ours.log_density(), (2, 3)).sum(1)
    theirs = stats.multinomial.logpmf(counts, size[:, 0], shares)
    if dispersion:
        theirs = stats.dirichlet_multinomial.logpmf(counts, dispersion * size * shares, size[:, 0])
    assert_allclose(ours, theirs)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fbar_ages": "4-9"}, "fbar_ages is 4-9, but the stock's ages run from 1 to 6"),
        ({"fbar_ages": "old"}, "fbar_ages is old, but must be a range"),
        ({"recruitment_years": "late"}, "recruitment_years is late, but must be a range"),
        ({"blocks": [2001]}, "leaves trawl a block with no data"),
        ({"blocks": [2015, 2010]}, "must have rising years"),
        ({"blocks": {"trwal": [2010]}}, "trwal.*trawl"),
        ({"selectivity": {"sprng": "dome"}}, "sprng.*spring"),
        ({"selectivity": "domed"}, "selectivity"),
        ({"fixed": {"steepness": 0.1}}, "fixed.steepness is 0.1"),
        ({"curve": "mean", "fixed": {"steepness": 0.7}}, "not a parameter"),
    ],
)
def test_a_setting_that_does_not_suit_the_data_is_refused(settings, message):
    write_stock()
    with pytest.raises(InputError, match=message):
        mse.fit("catch_at_age", ".", **settings)


def test_a_species_without_ages_is_refused_in_the_loop():
    with pytest.raises(InputError, match=r"ling has no ages|no species is age-structured"):
        run(SCHAEFER, "ices/assessed", rule={"estimator": "catch_at_age"})


@pytest.mark.slow
def test_precise_data_give_back_the_stock_and_its_fishery_replays_it():
    numbers, fishing, ssb = write_stock()
    settings = {"blocks": {"trawl": [2011]}, "selectivity": "logistic", "fbar_ages": "3-5"}
    fit = mse.fit("catch_at_age", ".", starts=1, draws=8, retrospective=1, **settings)
    series, ours = fit.series, fit.estimates.set_index("parameter").estimate
    assert fit.converged and not [x for x in fit.warnings if "EXTRAPOLATED" not in x]
    assert list(series)[:4] == ["year", "ssb", "fbar", "recruitment"]
    assert_allclose(series.ssb[:-1], ssb[:-1], 0.04)
    assert_allclose(series.recruitment, numbers[:, 0], 0.05)
    assert_allclose(series.fbar[:-1], fishing.sum(0)[:-1, 2:5].mean(1), 0.06)
    assert_allclose(ours[["a50[trawl]", "a50[trawl from 2011]", "a50[line]"]], [2, 3, 4], 0.02)
    assert not fit.fishing_mortality.query("fleet == 'line' and year == 2008").age_4.item()
    assert abs(ours["mohns_rho[ssb]"]) < 0.1
    fishery = yaml.safe_load(fit._fishery.text)
    survey = fishery["observation"]["surveys_at_age"]["spring"]
    assert fishery["history"]["last_year"] == 2020
    assert (survey["first_year"], survey["timing"], survey["plus_group"]) == (2004, 0.1, True)
    assert_allclose(survey["catchability"], 10 * logistic(1.5)[:5], 0.04)
    assert survey["sd"] == pytest.approx(0.02, rel=0.3)


@pytest.mark.validate
def test_with_precise_data_the_forecast_gives_each_of_several_stocks_its_target():
    """They have other ages, two fleets and two steps. Steady recruitment can be foreseen."""
    model = {f"species.{name}.recruitment.sd": 0 for name in SHELF["species"]}
    model |= {f"species.{name}.fbar_ages": "3-5" for name in SHELF["species"]}
    model |= {"species.cod.natural_mortality": 0.1, "species.haddock.area_fraction": 1}
    model |= {"observation.catch_at_age.sd": 0.02, "observation.surveys_at_age.all.sd": 0.02}
    model["quotas"] = {"round": {"species": ["cod"]}}
    rule = {"estimator": {"kind": "catch_at_age", "curve": "mean"}, "species": ["cod"]}
    rule |= {"f_target": 0.15, "b_trigger": 0, "intermediate_year": "status_quo"}
    found = run(SHELF, "ices/assessed", model=model, rule=rule, replicates=2, years=3)
    assert not found.record_fit_failed.any()
    estimated = found.record_estimated_spawning.isel(year=1) / found.spawning.sum("area")[:, 0]
    assert_allclose(estimated, 1, 0.1)
    assert_allclose(found.fbar.sel(species="cod").isel(year=1), 0.15, 0.1)


@pytest.mark.validate
def test_the_estimates_in_the_loop_are_unbiased():
    errors = validation.in_the_loop()
    means = errors.mean().to_pandas()
    assert not errors.failed and (means.abs() < 0.05).all()
    quoted = "data is {} in SSB and {} in mean F", means.ssb, means.fbar
    assert_quoted(ROOT / "docs/explanation/validation.md", quoted)


@pytest.mark.validate
def test_the_truth_of_noaas_simulated_stock_is_recovered(reference_data):
    errors = validation.noaa(reference_data / "assessments")
    assert errors["ssb"] < 0.05 and abs(errors["msy"]) < 0.05
    del errors["steepness"]
    quoted = "SSB is {} off in the median year, MSY {}, SSB_MSY {} and F_MSY {}", *errors.values()
    assert_quoted(ROOT / "docs/explanation/validation.md", quoted)


@pytest.mark.validate
def test_samples_by_fleet_and_a_block_yet_to_come_give_an_effort_near_that_of_msy():
    """Each fleet's catch is aged in a sample that comes a year late, and 2012 was closed."""
    sample = {"error": "multinomial", "sample_size": 2000}
    survey = sample | {"total_sd": 0.03, "catchability": [0.3, 0.8, 1, 1, 1, 1]}
    model = {
        "fleet.names": ["trawl", "line"],
        "species.fish.selectivity.a50": {"trawl": 2.2, "line": 3.5},
        "history.effort": {"2001-2011": 4000, "2012": 0, "2013-2020": 3000},
        "observation.catch_at_age": sample | {"by_fleet": True, "lag": 1, "total_sd": 0.02},
        "observation.surveys_at_age": {"autumn": survey},
    }
    fishery = {name: x for name, x in validation.STOCK.items() if name != "observation"}
    fishery["history"] = {"first_year": 2001, "last_year": 2020}
    estimator = {"kind": "catch_at_age", "blocks": [2022], "fixed": {"steepness": 0.8}}
    rule = {"estimator": estimator, "control": "e_msy"}
    found = run(fishery, "model_based", model=model, rule=rule, replicates=6, years=4)
    assert not found.record_fit_failed.any()
    assert_allclose((found.effort.sum(["fleet", "area"]) / found.joint_e_msy).median(), 1, 0.1)
