"""A stock whose history is an assessment's, with two sexes, discards and biology by year."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fisheries import points, run
from numpy.testing import assert_allclose

import mse
from tests.oracles import numpy_ages as oracle

LABELS = {
    "year": range(2015, 2021),
    "step": [1, 2],
    "fleet": ["trawl", "line"],
    "sex": ["female", "male"],
    "area": ["bay", "bank"],
    "age": range(5),
}


def table(folder, name, values, dims):
    array = xr.DataArray(values, {dim: list(LABELS[dim]) for dim in dims.split()})
    array.to_series().unstack("age").to_csv(folder / f"{name}.csv")
    return f"table({folder / name}.csv)"


@pytest.fixture(scope="module")
def fishery(tmp_path_factory):
    put = functools.partial(table, tmp_path_factory.mktemp("tables"))
    species = {
        "kind": "age_structured",
        "ages": {"first": 0, "last": 4},
        "sexes": LABELS["sex"],
        "sex_ratio": {"female": 2, "male": 3},
        "natural_mortality": put("m", oracle.M, "year sex age"),
        "weight": {"at_age": put("w", oracle.WEIGHT, "year step sex age")},
        "fecundity": put("eggs", oracle.FECUNDITY, "year sex age"),
        "catch_weight": put("cw", oracle.CATCH_WEIGHT, "year fleet age"),
        "retention": put("kept", oracle.RETENTION, "year fleet age"),
        "discard_weight": oracle.DISCARD_WEIGHT.tolist(),
        "discard_mortality": {"trawl": 1, "line": 0.4},
        "spawning_timing": {"weights": {2: 1}},
        "before_spawning": oracle.M_BEFORE,
        "fishing_before_spawning": oracle.F_BEFORE,
        "history_numbers": put("n", oracle.NUMBERS, "year sex area age"),
        "history_fishing_mortality": put("f", oracle.F, "year step fleet sex age"),
        "fbar_ages": "2-3",
        "recruitment": {"a": oracle.A, "b": oracle.B, "pooled": True},
        "area_fraction": 0.5,
        "stock_shares": oracle.SETTLES.tolist(),
        "movement": {"bay": {"bank": dict(enumerate(oracle.MOVES_OUT.tolist()))}},
        "catchability": 1,
    }
    return {
        "steps_per_year": 2,
        "areas": LABELS["area"],
        "species": {"hake": species},
        "fleet": {"names": LABELS["fleet"], "vessels": 1, "days_per_step": 10},
        "history": {"first_year": 2015, "last_year": 2020, "effort": 0.3},
    }


@pytest.fixture(scope="module")
def results(fishery):
    return run(fishery, rule={"effort": 0.5}, years=80).isel(replicate=0, species=0)


def test_the_history_has_the_assessments_ssb_landings_discards_and_mean_f(results):
    ssb, landed, discarded, fbar = np.array([year[1:] for year in oracle.history()]).T
    assert_allclose(results.history_spawning.sum("area"), ssb, rtol=1e-12)
    assert_allclose(results.history_catch.sum("area"), landed, rtol=1e-12)
    assert_allclose(results.history_discards, discarded, rtol=1e-12)
    assert_allclose(results.history_fbar, fbar, rtol=1e-12)


def test_the_future_has_the_means_of_the_last_three_years(results):
    _, ssb, landed, discarded, fbar = oracle.first_future_year(0.5)
    first = results.isel(year=0)
    assert_allclose([first.spawning.sum(), first.fbar], [ssb, fbar], rtol=1e-12)
    # The recruits are fished as they were forecast, before the year's spawning is known.
    assert_allclose([first.catch.sum(), first.discards], [landed, discarded], rtol=2e-3)


def test_recruits_of_age_0_come_from_the_same_years_later_spawning(results):
    ssb = results.spawning.sum("area")
    assert_allclose(results.recruitment.sum("area"), oracle.A * ssb / (oracle.B + ssb), rtol=1e-12)


def test_it_settles_at_the_equilibrium_of_the_recent_biology(results):
    last = results.isel(year=-1)
    found = [last.catch.sum() + last.discards, last.spawning.sum()]
    assert_allclose(found, oracle.equilibrium(0.5), rtol=1e-6)


def test_msy_is_the_most_dead_catch(results):
    assert_allclose([results.msy, results.s_msy], oracle.msy(), rtol=1e-4)


def annual(**own):
    """Two ages. Only the older is mature or fished, and its weight tells the year."""
    species = {
        "kind": "age_structured",
        "ages": {"first": 1, "last": 2},
        "natural_mortality": 0.5,
        "weight": {"at_age": {2017: 100, 2018: 200, 2019: 300, 2020: 400}},
        "maturity": {"at_age": [0, 1]},
        "selectivity": {"at_age": [0, 1]},
        "catchability": 1,
        "recruitment": {"curve": "hockey_stick", "a": 0.01, "b": 1000},
        **own,
    }
    return {
        "steps_per_year": 1,
        "species": {"cod": species},
        "fleet": {"vessels": 1, "days_per_step": 10},
        "history": {"first_year": 2017, "last_year": 2020, "effort": 0.1},
    }


@pytest.mark.slow
def test_resampled_biology_is_that_of_each_chosen_year_equally_often():
    fishery = annual(future_biology="resampled", biology_years="2018-2020", msy_proxy=0.6)
    results = run(fishery, rule={"effort": 0.1}, replicates=500, years=4)
    older = 10 * np.exp(-0.5) / -np.expm1(-0.6)
    weights = pd.Series((results.spawning.values.ravel() / older).round(-2))
    assert_allclose(weights.value_counts(normalize=True)[[200, 300, 400]], 1 / 3, atol=0.035)


def test_a_hockey_sticks_msy_is_at_its_breakpoint_if_yield_per_recruit_still_rises():
    """Ten million recruits give 1,000 t of SSB at the F where 1 - exp(-Z) = 3 exp(-0.5) / SSB."""
    found = points(annual(weight={"at_age": 150}))
    z = -np.log(1 - 1.5 * np.exp(-0.5))
    assert_allclose(found["s_msy", "cod"], 1000, rtol=1e-6)
    assert_allclose(found["msy", "cod"], 1000 * (z - 0.5) / z * -np.expm1(-z), rtol=1e-6)


@pytest.mark.slow
def test_each_replicate_follows_its_own_curve_of_a_mixture(tmp_path):
    rows = ["draw,curve,a,b", "best,2,9,9", "1,0,12,500", "2,1,0.02,0.0005", "3,2,0.01,1000"]
    (tmp_path / "curves.csv").write_text("\n".join(rows))
    columns = {"mixture": "column(curve)", "a": "column(a)", "b": "column(b)"}
    fishery = annual(recruitment={"curve": "mixed", **columns}, msy_proxy=0.6)
    results = run(fishery | {"draws": str(tmp_path / "curves.csv")}, replicates=3).squeeze()
    ssb, recruits = results.spawning.values[:, :-1], results.recruitment.values[:, 1:]
    assert_allclose(recruits[0], 12 * ssb[0] / (500 + ssb[0]))
    assert_allclose(recruits[1], 0.02 * ssb[1] * np.exp(-0.0005 * ssb[1]))
    assert_allclose(recruits[2], 0.01 * np.minimum(ssb[2], 1000))


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"biology_years": [2018, 2020]}, "has only 2018 and 2020. Write a range as 2018-2020"),
        ({"fecundity": [0, 5]}, "maturity and fecundity both say what spawns"),
        ({"discard_mortality": 0.5}, "has no effect without retention"),
        ({"history_numbers": 5, "depletion": 0.4}, "cannot rescale a stock whose history_numbers"),
        ({"history_numbers": 5, "sexes": ["f", "m"]}, "history_numbers must be given by sex"),
        ({"recruitment": {"curve": "hockey_stick", "a": 1}}, "b is missing"),
        ({"recruitment": {"a": 1, "b": 1, "steepness": 0.7}}, "cannot be given together with a"),
        ({"recruitment": {"curve": "mixed", "a": 1, "b": 1}}, "go together"),
        ({"catch_weight": [1, 2, 3, 4]}, r"has 4 values, but needs 2 \(one for each age\)\."),
    ],
)
def test_keys_that_contradict_each_other_are_refused(own, message):
    with pytest.raises(mse.InputError, match=message):
        run(annual(**own))
