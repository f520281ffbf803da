"""The fitted models against published fits and simulated data, and the fisheries they write."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mse
from experiments.validation import fits as validate_fits
from experiments.validation import recover_fits
from experiments.validation.fits import estimates
from mse.commands import fit as fitting
from tests.oracles import simulate_data
from tests.oracles.numpy_moreton_bay import MoretonBay

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

QUICK = {"starts": 1, "draws": 4, "retrospective": 0}
ESTIMATES = QUICK | {"draws": 1}
SHORT = QUICK | {"chains": 1, "warmup": 200, "samples": 100}


@pytest.fixture
def stages(monkeypatch):
    """The estimates behind the latest fit."""
    kept, gathered = [], fitting._gathered

    def spy(file, stages, *others):
        kept[:] = [estimate for _, estimate in stages]
        return gathered(file, stages, *others)

    monkeypatch.setattr(fitting, "_gathered", spy)
    return kept


def projected(fit, **overrides):
    return mse.run(fit.save("fit", overwrite=True), replicates=4, years=3, overrides=overrides)


def test_pink_ling(reference_data):
    ours = estimates(validate_fits.pink_ling(reference_data)).estimate
    assert ours["nll"] == pytest.approx(-12.12879, abs=1e-5)
    assert_allclose(ours[["r", "K", "initial_biomass", "msy"]], [0.2424, 5173.5, 2846, 313.5], 2e-4)


@pytest.mark.validate
def test_albacore(reference_data):
    fit = validate_fits.albacore(reference_data)
    assert_allclose(estimates(fit).estimate[["r", "K", "msy"]], [0.293, 265.9, 19.5], rtol=0.05)
    assert fit.converged


@pytest.mark.validate
def test_moreton_bay_and_its_stock_recruit_fit(reference_data, stages):
    fit = validate_fits.moreton_bay(reference_data, draws=4)
    ours = estimates(fit)
    stored = pd.read_csv(reference_data / "moreton_bay_tiger_reference_fit.csv")
    stored = stored[["estimate", "se"]].mul(stored.multiply_by, axis=0)
    assert ours.estimate["nll"] == pytest.approx(3699.2374, abs=1e-3)
    first = ours.loc[["q[targeted]", "q[nontargeted]", "sigma"]]
    assert_allclose(first.estimate, stored.estimate[:3], rtol=1e-3)
    assert_allclose(first.se, stored.se[:3], rtol=0.025)
    recruits = ours.estimate.filter(like="recruitment[").filter(regex=r"\d{4}").to_numpy()
    assert_allclose(1e6 * recruits, stored.estimate[7:29], rtol=2e-3)
    assert not fit.warnings

    # Eq. A.11, in Ricker's own coefficients.
    spawning = stages[0].point.prediction.details["spawning"][:-1]
    places = stages[0].space.positions("recruitment")[1]
    errors = stages[0].covariance[np.ix_(places, places)]
    gaps = np.abs(np.subtract.outer(range(21), range(21)))

    def nll(x):
        mean = x[0] + np.log(spawning) - x[1] * spawning
        return -stats.multivariate_normal(mean, errors[1:, 1:] + x[2] ** 2 * x[3] ** gaps).logpdf(
            np.log(recruits[1:])
        )

    best = optimize.minimize(
        nll, [1.5, 0.1, 0.4, 0.01], bounds=[(0, 5), (0, 1), (0.1, 1), (-0.9, 0.9)]
    )
    assert ours.estimate["stock_recruit_nll"] == pytest.approx(best.fun, abs=1e-5)
    assert_allclose(ours.estimate[["deviation_sd", "autocorrelation"]], best.x[2:], atol=1e-3)

    results = projected(fit)
    assert_allclose(results.history_spawning[:, :, 0, 0], stages[0].draws["spawning"], rtol=1e-6)


@pytest.mark.validate
def test_a_bayesian_delay_difference_fit_centres_on_the_maximum(reference_data):
    fit = validate_fits.moreton_bay(
        reference_data, method="bayes", **SHORT | {"chains": 2, "samples": 300}
    )
    ours = estimates(fit)
    stored, error = 3.683e-4, 0.482e-4
    assert ours.estimate["q[targeted]"] == pytest.approx(stored, abs=error)
    assert ours.se["q[targeted]"] == pytest.approx(error, rel=0.25)
    assert ours.r_hat["steepness"] < 1.1
    assert projected(fit).catch.min() > 0


def test_the_bundled_moreton_bay_has_the_logbooks_catches(reference_data):
    catch = MoretonBay(reference_data).catch.reshape(22, 52).sum(1) / 1000
    results = mse.run("moreton_bay", replicates=200, years=3)
    ours = results.history_catch.mean("replicate").values.ravel()
    assert ours.mean() == pytest.approx(catch.mean(), rel=0.1)
    assert np.corrcoef(ours, catch)[0, 1] > 0.97


@pytest.mark.validate
def test_hall_and_watsons_self_test():
    table = validate_fits.self_test()
    assert len(table) == 54
    assert table.inside.all(), table[~table.inside]


@pytest.mark.validate
def test_bic_prefers_the_model_that_made_the_data_and_its_fishery_is_the_fit(stages):
    by_area = estimates(validate_fits.shark_bay(0, recruitment_by_area=True, **ESTIMATES)).estimate
    fit = validate_fits.shark_bay(0, **ESTIMATES)
    simple = estimates(fit).estimate
    # The paper's 54 and 194, with 1981's recruitment and σ.
    assert (simple["parameters"], by_area["parameters"]) == (54 + 1 + 1, 194 + 6 + 1)
    assert by_area["nll"] < simple["nll"] and simple["bic"] < by_area["bic"]
    results = projected(fit)
    assert_allclose(
        results.history_spawning.sum(["species", "area"])[:1], stages[0].draws["spawning"], 1e-6
    )


def test_the_harvest_penalty_holds_the_harvest_fraction_up():
    fractions = [
        estimates(validate_fits.shark_bay(0, **ESTIMATES, **own)).estimate.filter(
            like="harvest_fraction"
        )
        for own in ({}, {"least_harvest_fraction": 0.4})
    ]
    assert fractions[0].min() < 0.35 and 0.38 < fractions[1].min() < 0.4


@pytest.mark.parametrize(
    ("simulate", "count", "least"),
    [
        (simulate_data.sizes, 6, 0.88),
        (simulate_data.choices, 12, 0.9),
        (simulate_data.stocks, 6, 0.85),
        (simulate_data.quarters, 12, 0.8),
    ],
)
@pytest.mark.validate
def test_intervals_cover_the_truth_at_about_their_rate(simulate, count, least):
    table = recover_fits.recovery(simulate, count)
    assert table.covered.mean() > least
    assert 0.6 < table.errors.std() < 1.4


def test_a_fitted_size_model_simulates_as_it_was_fitted(stages):
    arguments, _ = simulate_data.sizes(0, Path())
    results = projected(mse.fit(**arguments | QUICK | {"curve": "ricker"}))
    assert_allclose(results.history_spawning[:, :, 0, 0], stages[0].draws["spawning"], rtol=1e-5)


def test_a_fitted_quarterly_model_simulates_as_it_was_fitted(stages):
    results = projected(mse.fit(**simulate_data.quarters(0, Path())[0] | QUICK))
    draws = stages[0].draws
    assert_allclose(results.history_spawning[:, -1, 0], draws["final_spawning"], rtol=1e-6)
    assert_allclose(results.history_effort, draws["effort"].sum(2), rtol=1e-5)


def test_a_fitted_state_space_model_simulates_each_draws_own_states(stages):
    results = projected(mse.fit(**simulate_data.stocks(0, Path())[0] | SHORT))
    draws = stages[0].draws
    assert_allclose(results.history_biomass[:, :, 0], draws["biomass"], rtol=1e-5)
    rates = (
        1000
        * results.history_catch.sum(["species", "area"])
        / results.history_effort.sum(["fleet", "area"])
    )
    index = pd.read_csv("stocks.csv").cpue
    assert index.min() < rates.min() < rates.max() < index.max()


@pytest.mark.parametrize(
    "model",
    [
        "schaefer",
        "annual",
        "stock_recruit",
        "pella_tomlinson",
        pytest.param("fox", marks=pytest.mark.validate),
    ],
)
def test_each_forms_msy_and_history_are_the_simulators(model, stages):
    noisier = {"operating_model.species.stock.process_error.sd": 0.3}
    results = projected(mse.fit(model, "example", draws=4, retrospective=0), **noisier)
    assert_allclose(results.history_biomass[:, :, 0], stages[0].draws["biomass"], rtol=1e-4)
    assert_allclose(results.msy, stages[0].draws["msy"], rtol=1e-4)


def test_a_fitted_logit_goes_into_its_fishery():
    Path("draws.csv").write_text("msy\n1700\n1800\n")
    own = "defaults: [npf_tiger]\ndraws: draws.csv\nspecies: {grooved: {msy: column(msy)}}"
    Path("base.yaml").write_text(own)
    fit = mse.fit(**simulate_data.choices(0, Path())[0] | QUICK | {"fishery": "base.yaml"})
    Path("draws.csv").unlink()
    # Only a total leaves the choice of ground wholly to the logit.
    results = projected(fit, **{"procedure.effort": 7600})
    assert_allclose(results.msy.sel(species="grooved"), [1700, 1800] * 2)
    effort = results.effort.sum(["replicate", "year", "fleet"]).to_pandas()
    data = pd.read_csv("choices.csv").groupby("area").effort.sum()
    assert_allclose((effort / effort.sum())[data.index], data / data.sum(), atol=0.08)


def test_a_year_that_ends_in_the_recruitment_pulse_is_warned_of(reference_data):
    weeks = pd.read_csv(reference_data / "moreton_bay_tiger_weekly.csv")[6 : 6 + 21 * 52]
    count = np.arange(len(weeks))
    weeks.assign(year=1990 + count // 52, week=count % 52 + 1).to_csv("late.csv", index=False)
    settings = ESTIMATES | {"starts": 5, "curve": "resampled"}
    (warning,) = [x for x in mse.fit("moreton_bay", "late.csv", **settings).warnings if "CUT" in x]
    remedy = re.search(r"species.biological_year_starts=\d+", warning)[0]
    fit = mse.fit("moreton_bay", "late.csv", overrides=[remedy], **settings)
    assert estimates(fit).estimate["q[targeted]"] == pytest.approx(3.683e-4, abs=2 * 0.482e-4)


def test_a_year_without_data_is_not_resampled(reference_data):
    weeks = pd.read_csv(reference_data / "moreton_bay_tiger_weekly.csv")
    years = sorted(set(weeks.year))
    weeks[weeks.year != years[9]].to_csv("gap.csv", index=False)
    fit = mse.fit("moreton_bay", "gap.csv", missing_years="unfished", curve="resampled", **QUICK)
    assert projected(fit).catch.min() > 0
    fishery = yaml.safe_load(Path("fit/operating_model.yaml").read_text())
    assert fishery["species"]["tiger"]["recruitment"]["resampled_years"] == years[:9] + years[10:]


def test_a_closed_quarter_keeps_its_last_availability():
    arguments = simulate_data.quarters(1, Path())[0] | {"availability_periods": [2011, 2020]}
    rows = pd.read_csv("quarters.csv").query("year < 2020 or quarter != 2")
    rows.to_csv("quarters.csv", index=False)
    fit = mse.fit(**arguments | QUICK | {"draws": 1})
    written = yaml.safe_load(fit.save("fit").read_text())["species"]["stock"]["availability"]
    assert written[2] == pytest.approx(estimates(fit).estimate["availability[2011, step 2]"], 1e-4)
