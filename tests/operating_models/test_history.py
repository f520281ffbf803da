"""The ways to give the history's fishing, and the history under other effort."""

import numpy as np
import pytest
from fisheries import BAY, COST, PRICE, REEF, SCHAEFER, K, Q, R, points, run
from numpy.testing import assert_allclose

import mse

CATCHES = [500, 900, 1500, 2000, 2400, 0, 1200, 800, 700, 600]
BY_CATCH = SCHAEFER | {"history": {"first_year": 2011, "last_year": 2020, "catch": CATCHES}}
NOISY = {"species.king.recruitment.sd": 0.4, "species.tiger.recruitment.sd": 0.3}
GIVEN = {"species.king.history_recruitment": list(range(60, 160, 10)), "species.king.status": 1.3}
FINFISH = {"species.snapper.ages.first": 3, "species.snapper.depletion": 0.3}


def replay(fishery, model, **settings):
    overrides = {f"++operating_model.{key}": value for key, value in model.items()}
    table = mse.replay(fishery, overrides=overrides, **{"replicates": 4} | settings)
    return table.set_index(["quantity", "species", "year"]).sort_index()


@pytest.mark.slow
def test_a_history_of_catches_follows_schaefers_recursion():
    biomass = [K]
    for catch in CATCHES[:-1]:
        biomass.append(biomass[-1] + R * biomass[-1] * (1 - biomass[-1] / K) - catch)
    results = run(BY_CATCH).isel(replicate=0).squeeze()
    assert_allclose(results.history_biomass, biomass, rtol=1e-10)
    assert_allclose(results.history_effort, np.divide(CATCHES, biomass) / Q, rtol=1e-10)
    with pytest.raises(
        mse.InputError, match="a catch in 2015 that is more than the stock can give"
    ):
        run(BY_CATCH, model={"history.catch": {"2011-2014": 2000, "other": 6000}})


@pytest.mark.slow
def test_the_catches_of_a_history_of_effort_give_that_effort_back():
    model = {"history.start": "unfished", "history.effort": list(range(1000, 11_000, 1000))}
    by_effort = run(BAY, model=model)
    assert_allclose(by_effort.history_effort[0].sum(["fleet", "area"]), model["history.effort"])
    catch = by_effort.history_catch[0].sum(["species", "area"]).values
    by_catch = run(BAY, model=model | {"history.effort": None, "history.catch": catch})
    for name in ("history_effort", "history_spawning", "catch"):
        assert_allclose(by_catch[name], by_effort[name], rtol=1e-8)


@pytest.mark.slow
def test_known_deviations_and_past_availability_are_used():
    known = np.array([0, 0.3, -0.2, 0, 0, 0.1, 0, 0, -0.4, 0.2])
    model = {
        "species.ling.process_error": {"sd": 0.2, "history_deviations": known.tolist()},
        "species.ling.history_availability": {"2011-2015": 2, "other": 0.5},
    }
    rates = Q * 1000 * np.repeat([2, 0.5], 5)
    biomass = [K * (1 - rates[0] / R)]
    for rate, deviation in zip(rates, known[1:], strict=False):
        expected = biomass[-1] * (1 + R * (1 - biomass[-1] / K) - rate)
        biomass.append(expected * np.exp(deviation - 0.02))
    results = run(SCHAEFER, model=model)
    assert_allclose(results.history_catch[:, :, 0, 0], [rates * biomass] * 4, rtol=1e-12)
    assert results.biomass[:, 0].std() > 0


@pytest.mark.slow
def test_an_msy_proxy_holds_msy_and_mey_at_its_spawning():
    held = points(SCHAEFER, **{"species.ling.msy_proxy": 0.7})
    for point in ("msy", "mey"):
        for species in ("ling", "all"):
            assert held[f"e_{point}", species] == pytest.approx(0.3 * R / Q, rel=1e-5)
            assert held[point, species] == pytest.approx(0.21 * R * K, rel=1e-5)
    free = points(SCHAEFER, **{"species.ling.msy_proxy": 0.3})
    assert free["msy", "ling"] == pytest.approx(R * K / 4, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fishery", "model"),
    [
        (BAY, NOISY | GIVEN | {"species.tiger.depletion": 0.6}),
        (REEF, NOISY | GIVEN | {"species.king.spans_areas": True}),
        (SCHAEFER, {"species.ling.process_error.sd": 0.2, "species.ling.status": 1.2}),
        ("finfish", FINFISH),
        ("shark_bay", {}),
        ("npf_redleg", {}),
        ("npf_banana", {}),
    ],
    ids=["delay", "sizes", "biomass", "ages", "shark_bay", "npf_redleg", "npf_banana"],
)
def test_replaying_the_actual_effort_returns_the_history(fishery, model):
    table = replay(fishery, model | {"counterfactual.effort_factor": 1})
    assert_allclose(table.counterfactual, table.actual, rtol=1e-11, atol=1e-6)
    assert_allclose(table.difference_p95, table.difference_p05, atol=1e-4)


@pytest.mark.slow
def test_a_replay_keeps_each_replicates_own_deviations():
    model = {"species.ling.process_error.sd": 0.2}
    past = run(SCHAEFER, model=model).history_biomass.values[:, :, 0, 0]

    def expected(biomass, effort):
        return biomass * (1 + R * (1 - biomass / K) - Q * effort)

    effort = np.array([1000] * 4 + [3000, 0, 1000, 1000, 500, 500])
    other = [past[:, 0]]
    for year in range(9):
        deviation = past[:, year + 1] / expected(past[:, year], 1000)
        other.append(expected(other[-1], effort[year]) * deviation)
    model["counterfactual"] = {
        "effort": {2015: 3000, 2016: 0},
        "effort_factor": {2015: 9, "2019-2020": 0.5},
    }
    table = replay(SCHAEFER, model)
    assert_allclose(table.actual["biomass"], past.mean(0), rtol=1e-12)
    assert_allclose(table.counterfactual["biomass"], np.mean(other, 1), rtol=1e-12)
    profit = effort * (1000 * PRICE * Q * np.mean(other, 1) - COST)
    assert_allclose(table.counterfactual["profit"], profit, rtol=1e-11)


@pytest.mark.slow
def test_given_recruitments_that_lie_on_the_curve_replay_as_the_curve_does():
    less = {"counterfactual.effort_factor": 0.3, "history.effort": 6000}
    recruits = run(BAY, model=less).history_recruitment.sel(species="king").sum("area")[0]
    given = replay(BAY, less | {"species.king.history_recruitment": recruits.values})
    # From the curve, the early recruits arrive as forecast; given ones arrive evenly.
    ours, curve = (x.counterfactual["spawning"] for x in (given, replay(BAY, less)))
    assert_allclose(ours, curve, rtol=2e-3)
    assert (ours / given.actual["spawning"]).min() > 1.05


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"history.effort": None}, "history.effort is missing. Give it, or one of step_effort"),
        ({"history.catch": 5}, "history.effort and catch both say how much was fished"),
        ({"history.response.catch_rate": 5}, "response applies only to harvest_rate"),
        (
            {"history.effort": None, "history.catch": 5, "history.start": "fished"},
            "start can be fished only where the effort is given",
        ),
        (
            {"history.effort": None, "history.catch": 5, "species.ling.status": 1},
            "ling.status can be reached only under a history of effort",
        ),
        ({"species.ling.process_error.history_deviations": 0.1}, "must be 0 in 2011"),
    ],
)
def test_a_history_that_does_not_fit_together_is_refused(model, message):
    with pytest.raises(mse.InputError, match=message):
        run(SCHAEFER, model=model)


def test_a_replay_needs_a_counterfactual():
    with pytest.raises(mse.InputError, match=r"operating_model\.counterfactual is not set"):
        mse.replay(SCHAEFER)


@pytest.mark.parametrize(
    ("fishery", "model", "message"),
    [
        (
            BAY,
            {"history.effort": {"2011-2012": [1, 2], "other": 3}},
            "along that range, or by fleet",
        ),
        (BAY, {"history.effort": {2011: {"other": 1, "inshore": 2}, "other": 3}}, "given by fleet"),
        (
            BAY,
            {
                "history.effort": None,
                "history.catch": 5,
                "species.king.status": 1,
                "species.tiger.status": 1,
            },
            "tiger.status cannot be reached along with species.king.status",
        ),
        (SCHAEFER, {"species.ling.msy_proxy": 0.6, "dynamic_mey.years": 20}, "has an msy_proxy"),
        ("npf_banana", {"species.banana.msy_proxy": None}, "msy_proxy is missing"),
        ("npf_redleg", {"species.redleg.recruitment.steepness": 0.25}, "dies out unfished"),
        (
            "shark_bay",
            {"fleet.year_types": [str(year) for year in range(1969, 1999)]},
            "must resample the same years",
        ),
    ],
)
def test_what_could_be_misread_is_refused(fishery, model, message):
    with pytest.raises(mse.InputError, match=message):
        run(fishery, model=model)
