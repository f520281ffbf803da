"""Constant F, ICES's advice rule, banking, and the stochastic points, against plain NumPy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from fisheries import BAY, SCHAEFER, SHELF, K, R, run
from numpy.testing import assert_allclose
from refitted import annual
from scipy import optimize

import mse
from mse.cli.main import main
from mse.errors import InputError
from mse.metrics import yield_curves
from tests.oracles import numpy_ices as oracle

PAST_F, SD = 0.45, 0.6
PAST_EFFORT = float(PAST_F / oracle.FBAR / oracle.Q)
PLAICE = {
    "kind": "age_structured",
    "ages": {"first": 1, "last": 8},
    "fbar_ages": ["2-5"],
    "natural_mortality": oracle.M,
    "before_spawning": oracle.BEFORE_SPAWNING,
    "weight": {"at_age": oracle.WEIGHT.tolist()},
    "maturity": {"at_age": oracle.MATURITY.tolist()},
    "selectivity": {"at_age": oracle.SELECTIVITY.tolist()},
    "retention": oracle.RETENTION.tolist(),
    "catchability": oracle.Q,
    "recruitment": {
        "steepness": oracle.STEEPNESS,
        "unfished": oracle.R0,
        "sd": SD,
        "history_multipliers": 1,
    },
}
SEA = {
    "steps_per_year": 1,
    "species": {"plaice": PLAICE},
    "fleet": {"vessels": 1000, "days_per_step": 200},
    "history": {"first_year": 2016, "last_year": 2020, "effort": PAST_EFFORT},
}
RULE = {"f_target": 0.3, "b_trigger": 7000, "b_lim": 5500, "increase": 0.25, "decrease": 0.2}


def steady_f_msy(retention):
    def loss(f):
        return -oracle.year(oracle.steady(f), f, retention)[0]

    return optimize.minimize_scalar(loss, bounds=(0.01, 1), options={"xatol": 1e-8}).x


def assert_follows_numpy(results, **options):
    assert not results.fallback.any()
    results = results.squeeze(["species", "area", "quota"])
    before = np.c_[results.history_spawning[:, -1], results.spawning[:, :-1]]
    errors = results.record_estimated_spawning.values / before
    assert 0.1 < np.log(errors).std() < 0.3
    names = ["tac_advised", "spawning", "record_advised_f", "record_forecast_spawning"]
    for index, recruits in enumerate(results.recruitment.values):
        expected = oracle.closed_loop(PAST_F, recruits, errors[index], RULE, **options)
        for name, values in zip(names, expected, strict=True):
            assert_allclose(results[name][index], values, rtol=1e-5, atol=1e-6, err_msg=name)


@pytest.mark.slow
def test_constant_f_holds_the_mean_f_and_its_default_maximises_the_steady_dead_catch():
    results = run(SEA, "constant_f", rule={"f": 0.3})
    assert_allclose(results.fbar, 0.3)
    assert_allclose(results.effort, 0.3 / oracle.FBAR / oracle.Q)
    assert not run(SEA, "constant_f", rule={"f": 0.0}).effort.any()
    left_out = run(SEA, "constant_f", rule={"f": {}})
    assert_allclose(left_out.fbar, steady_f_msy(retention=1), rtol=1e-4)


@pytest.mark.slow
def test_the_advice_rule_with_banking_and_borrowing_matches_a_numpy_loop():
    rule = {"rule": "ices/advice_rule", "suspend_under_trigger": True} | RULE
    results = run(SEA, "banking_and_borrowing", rule=rule, replicates=8, years=15)
    assert_follows_numpy(results, shares=(0.1, 0.1))
    # The replicates meet every branch: a closure, a cut for B_lim, the slope and the target.
    f, ssb = results.record_advised_f.values, results.record_forecast_spawning.values
    on_the_rule = np.isclose(f, 0.3 * np.minimum(1, ssb / 7000))
    assert (f == 0).any() and ((f > 0) & ~on_the_rule).any()
    assert (on_the_rule & (ssb < 7000)).any() and (ssb > 7000).any()


@pytest.mark.slow
@pytest.mark.parametrize("assumed", ["status_quo", "none"])
def test_each_intermediate_year_matches_a_numpy_loop(assumed):
    rule = RULE | {"intermediate_year": assumed}
    results = run(SEA, "ices/advice_rule", rule=rule, replicates=8, years=15)
    assert_follows_numpy(results, intermediate_year=assumed)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(has a depletion|set no TAC)")
def test_with_several_species_effort_follows_the_weakest_and_each_tac_its_own_stock():
    results = run(SHELF, "constant_f", rule={"f": {"plaice": 0.12}, "species": ["cod", "plaice"]})
    f = results.fishing_ratio * results.f_msy
    share = np.maximum(results.fishing_ratio.sel(species="cod"), f.sel(species="plaice") / 0.12)
    assert_allclose(share, 1, rtol=1e-6)

    rule = {"f_target": {"plaice": 0.12}, "b_trigger": 0, "species": ["plaice"], "sd": 0}
    steady = {f"species.{name}.recruitment.sd": 0 for name in SHELF["species"]}
    results = run(SHELF, "ices/advice_rule", rule=rule, model=steady).isel(year=slice(1, None))
    assert results.tac_advised.sel(quota="round").isnull().all() and not results.fallback.any()
    assert_allclose(results.record_advised_f.sel(species="plaice"), 0.12, rtol=1e-6)
    # The fleet races for the TAC, where the forecast spreads its effort over both seasons.
    f = (results.fishing_ratio * results.f_msy).sel(species="plaice")
    assert_allclose(f, 0.12, rtol=0.1)


@pytest.mark.slow
def test_the_fitted_rule_advises_r_over_two_of_the_biomass_and_mse_advise_repeats_it():
    fishery = annual(0.001, 0.0)
    results = run(fishery, "ices/assessed", replicates=8, years=3, observations=True)
    assert not results.fallback.any()
    biomass = results.spawning.squeeze(["species", "area"])
    assert_allclose(results.tac_advised[:, 1:, 0], R / 2 * biomass[:, 1:], rtol=0.03)
    mse.export(results, "one", replicate=5)
    pd.read_csv("one/data.csv").query("year < 2022").to_csv("data.csv", index=False)
    advised = mse.advise("data.csv", operating_model=fishery, procedure="ices/assessed")
    assert advised.year == 2023
    assert_allclose(advised.advice.value[0], results.tac_advised[5, 2, 0], rtol=1e-3)


def test_banking_and_borrowing_moves_quota_between_years_and_makes_none():
    results = run(SCHAEFER, "banking_and_borrowing", rule={"tac": 800, "bank": 0.05})
    tac = results.tac_advised[0, :, 0].values
    assert_allclose(tac, [760, 920, 680, 920, 680, 920])
    assert_allclose(tac.cumsum() + results.record_quota_carried[0], 800 * np.arange(1, 7))


@pytest.mark.slow
def test_banking_applies_to_a_tac_that_is_set_within_the_season():
    rule = {"rule": "survey_tac", "base": 100, "intercept": 500, "slope": 0}
    results = run(BAY, "banking_and_borrowing", rule=rule)
    assert_allclose(results.tac_implemented[0, :, 0], [490, 520, 480, 520, 480, 520])


@pytest.mark.parametrize(
    ("fishery", "procedure", "rule", "message"),
    [
        (SEA, "ices/advice_rule", {"delay": 2}, "one intermediate year"),
        (SEA, "limit_change", {"rule": "ices/advice_rule", "delay": 2}, "delay"),
        (SHELF, "ices/advice_rule", {"b_trigger": 900}, "one SSB for several species"),
        (SHELF, "ices/advice_rule", {"species": ["whiting"]}, "counts against a quota"),
    ],
)
def test_a_rule_that_cannot_be_meant_is_refused(fishery, procedure, rule, message):
    with pytest.raises(InputError, match=message):
        run(fishery, procedure, rule=rule)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"b_trigger": 5.0}, "Add stochastic=true"),
        ({"stochastic": True}, "species is missing"),
        ({"stochastic": True, "species": "cods"}, "Did you mean cod"),
        ({"stochastic": True, "years": 5}, "at least 20"),
        ({"stochastic": True, "replicates": 10**6}, "the limit for the stochastic points"),
    ],
)
def test_stochastic_points_that_cannot_be_found_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        mse.reference_points(SHELF, **keys)


def test_points_are_read_from_schaefers_parabola_and_one_beyond_the_grid_says_so():
    f = np.linspace(0, R, 41)
    ssb = K * (1 - f / R)
    curves = pd.DataFrame({"f": f, "landings_median": f * ssb, "risk": f / 4})
    curves = curves.assign(ssb_median=ssb, ssb_p05=ssb)
    found = {name: x[0] for name, x in yield_curves.msy_points(curves).items()}
    assert_allclose([found[x] for x in ("f_msy", "msy", "ssb_msy")], [R / 2, R * K / 4, K / 2])
    ends = R / 2 * (1 + np.sqrt(0.05) * np.array([-1, 1]))
    assert_allclose([found["f_msy_lower"], found["f_msy_upper"]], ends, rtol=2e-3)
    assert yield_curves.f_p05(curves) == (pytest.approx(0.2), "")
    short = yield_curves.msy_points(curves[:23])["f_msy_upper"], yield_curves.f_p05(curves[:9])
    for value, note in [*short, yield_curves.msy_points(curves[:9])["f_msy"]]:
        assert np.isnan(value) and "beyond the grid" in note


@pytest.mark.slow
def test_stochastic_points_match_numpy_and_without_noise_the_deterministic_f_msy():
    keys = {"stochastic": True, "replicates": 256, "years": 120, "f_steps": 24, "f_max": 0.36}
    overrides = {"statistics.blim": 9000}
    found = mse.reference_points(SEA, b_trigger=14000, overrides=overrides, **keys)
    found = found.set_index("quantity").value

    def simulated(f, b_trigger=0):
        return oracle.long_term(f, b_trigger, SD, 0.212, 0.423, 1000, years=120)

    def landings(f):
        return np.median(simulated(f)[0])

    best = optimize.minimize_scalar(
        lambda f: -landings(f), bounds=(0.05, 0.3), options={"xatol": 0.005}
    )
    assert_allclose(found.msy, -best.fun, rtol=0.02)
    assert_allclose(landings(found.f_msy), -best.fun, rtol=0.003)
    for name in ("f_msy_lower", "f_msy_upper"):
        assert_allclose(landings(found[name]), -0.95 * best.fun, rtol=0.01)
    for name, b_trigger in [("f_p05", 0), ("f_p05_with_trigger", 14000)]:
        assert (simulated(found[name], b_trigger)[1] < 9000).mean() == pytest.approx(
            0.05, abs=0.015
        )

    calm = {"operating_model.species.plaice.recruitment.sd": 0}
    found = mse.reference_points(SEA, overrides=calm, f_cv=0, **keys).set_index("quantity").value
    assert_allclose(found.f_msy, f := steady_f_msy(oracle.RETENTION), rtol=0.005)
    assert_allclose(found.f_msy_deterministic, steady_f_msy(retention=1), rtol=1e-4)
    assert_allclose(found.msy, oracle.year(oracle.steady(f), f)[0], rtol=1e-3)


@pytest.mark.slow
def test_the_command_writes_the_stochastic_tables_and_says_what_is_beyond_the_grid(capsys):
    Path("sea.yaml").write_text(yaml.safe_dump(SEA))
    keys = "operating_model=sea.yaml stochastic=true replicates=256 years=120 f_max=0.05 f_steps=4"
    assert main(["reference-points", *keys.split(), "output=out"]) == 0
    assert "Raise f_max" in " ".join(capsys.readouterr().out.split())
    points = pd.read_csv("out/stochastic_points.csv", index_col="quantity")
    assert np.isnan(points.value["f_msy"]) and "beyond the grid" in points.note["f_msy"]
    assert pd.read_csv("out/stochastic_curves.csv").landings_median.is_monotonic_increasing
