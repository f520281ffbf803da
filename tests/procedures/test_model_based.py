"""Estimators in the loop, against the truth and against `mse fit`; and the control rules."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fisheries import BAY, REEF, SCHAEFER, K, Q, R, run, total_catch
from numpy.testing import assert_allclose
from refitted import CASES, CONTRAST, HISTORY, annual, assessed
from scipy import optimize

import mse
from mse.commands.study.loading import load
from mse.config import overrides
from mse.config.jobs import plan
from mse.config.library import Library

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = {"starts": 3, "draws": 1, "retrospective": 0}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_an_estimator_is_unbiased_on_good_data_and_agrees_with_mse_fit_on_any(name):
    results = assessed(name, 0.001)
    assert results.record_converged.all() and not results.fallback.any()
    past = results.history_spawning_ratio.rename(history_year="year")
    true = {"spawning_ratio": np.concatenate([past[:, -1:], results.spawning_ratio[:, :-1]], 1)}
    true |= {key: results[key].values[:, None] for key in ("msy", "s_msy", "joint_e_msy")}
    for key, values in true.items():
        error = results[f"record_estimated_{key}"].values / values - 1
        assert abs(error.mean()) < 0.01 and abs(error).max() < 0.04, key
    control = run(CASES[name][0](0.001), "reference_e_msy", replicates=8, years=3)
    assert_allclose(results.tac_advised[:, 0, 0], total_catch(control)[:, 0], 0.02)

    results = assessed(name, 0.1)
    mse.export(results, "one", replicate=5)
    data = pd.read_csv("one/data.csv").query("year < 2023")
    wanted = data.columns.intersection(["year", "month", "effort", "catch (t)"]).tolist()
    model, more = CASES[name][2], {}
    if isinstance(model, str):
        data = data[wanted].assign(cpue=data.cpue_species_ling)
        names = {"r": "r", "K": "K", "q": "q", "msy": "msy"}
    else:
        index = data.survey_young_prawn.shift().where(data.month == 2)
        data = data[wanted].assign(survey_young_prawn=index)
        names = {"q": "q", "recruitment": "recruitment[2022]", "spawning": "final_spawning"}
        names |= {key: key for key in ("steepness", "unfished_recruitment")}
    if name == "size_structured":
        pd.read_csv("one/lengths_prawn.csv").query("year < 2023").to_csv("sizes.csv", index=False)
        model = model | {"species": {k: x for k, x in model["species"].items() if x}}
        more = {"lengths": "sizes.csv"}
    data.to_csv("data.csv", index=False)
    theirs = mse.fit(model, "data.csv", **QUICK, **more).estimates.set_index("parameter").estimate
    ours = results.sel(replicate=5, year=2023).squeeze("species")
    for key, parameter in names.items():
        assert ours[f"record_estimated_{key}"] == pytest.approx(theirs[parameter], rel=2e-3), key


@pytest.mark.slow
def test_a_fit_that_fails_leaves_the_last_limit_and_is_counted_and_drawn():
    flat = annual(0.1, 0.0) | {"history": HISTORY | {"effort": np.full(14, 0.01)}}
    rule = {"estimator": {"kind": "biomass_dynamics"}, "control": "e_msy", "sets": "tac"}
    with pytest.warns(UserWarning, match="fell back .* because its assessment failed"):
        results = run(flat, "model_based", rule=rule, replicates=8, years=3, observations=True)
    failed = results.record_converged == 0
    assert failed.any() and ((results.fallback == 4) == failed).all()
    last_catch = results.history_catch[:, -1].sum(["species", "area"])
    assert_allclose(results.tac_advised[failed[:, 0], 0, 0], last_catch[failed[:, 0]])

    results = assessed("biomass_dynamics", 0.1)
    rows = mse.plot.estimates(results, "msy").data
    assert_allclose(rows.true, R * K / 4, 1e-4)
    assert_allclose(rows.estimate, results.record_estimated_msy.values.ravel())
    rows = mse.plot.estimates(results, species="ling").data
    assert rows.true[1] == pytest.approx(results.spawning_ratio[0, 0, 0].item())


def with_squid(stock=K / 10, catchability=Q, **rule):
    """By default the squid's fit fails, since it is told of a stock too small for the catches."""
    fishery = annual(0.01, 0.0)
    squid = fishery["species"]["ling"] | {"catchability": catchability, "carrying_capacity": stock}
    fishery |= {"species": fishery["species"] | {"squid": squid}}
    fishery |= {"quotas": {name: {"species": [name]} for name in ("ling", "squid")}}
    rule = {"estimator": {"kind": "biomass_dynamics", "fixed": {"squid": {"K": 1.0}}}} | rule
    return run(fishery, "model_based", rule=rule, replicates=8, years=2)


@pytest.mark.slow
def test_one_species_failed_fit_leaves_its_own_tac_and_the_others_follow_the_rule():
    first = with_squid(sets="tac").sel(year=2021)
    assert (first.record_fit_failed == [0, 1]).all()
    assert not first.record_converged.any() and (first.fallback == 4).all()
    assert first.record_estimated_msy.sel(species="squid").isnull().all()
    last_catch = first.history_catch.sel(history_year=2020, species="squid").sum("area")
    assert_allclose(first.tac_advised.sel(quota="squid"), last_catch)
    # The ling is over B_MSY, so the hockey stick takes r / 2 of its biomass.
    biomass = first.spawning.sel(species="ling").sum("area")
    assert_allclose(first.tac_advised.sel(quota="ling"), R / 2 * biomass, rtol=0.05)


BLIND = """
from jaxtyping import Array
from mse.procedures.assessments.biomass_dynamics import BiomassDynamics
from mse.schema import parameter, replace

class LosesTheSquid(BiomassDynamics):
    after: Array = parameter()

    def predict(self, values, used):
        prediction, most = super().predict(values, used), self.data.catch.max()
        is_lost = ((most < 500) | (most > 5000)) & (used.sum() > self.after)
        return replace(prediction, possible=prediction.possible & ~is_lost)
"""


def losing_the_squid(after, **squid):
    """Its fit fails once there are more than `after` years of data. All such runs compile once."""
    Path("blind.py").write_text(BLIND)
    return with_squid(**squid, estimator={"_target_": "blind.LosesTheSquid", "after": after})


@pytest.mark.slow
def test_an_effort_is_set_from_the_other_species_unless_the_failed_one_is_most_of_the_catch():
    minor, major = (losing_the_squid(0, stock=stock).sel(year=2021) for stock in (K / 10, 10 * K))
    for results, effort in [(minor, R / (2 * Q)), (major, 400 * CONTRAST[-1])]:
        assert (results.fallback == 4).all() and (results.record_fit_failed == [0, 1]).all()
        assert_allclose(results.effort_advised, effort, rtol=0.05)


@pytest.mark.slow
def test_effort_does_not_rise_because_a_depleted_species_can_no_longer_be_assessed():
    results = losing_the_squid(14, catchability=2 * Q)
    assert (results.record_fit_failed == [[0, 0], [0, 1]]).all()
    assert (results.effort_advised[:, 0] < 0.5 * R / (2 * Q)).all()
    assert_allclose(results.effort_advised[:, 1], results.effort_advised[:, 0])


def test_a_prior_may_differ_by_species_and_one_for_all_replaces_those():
    def priors(*texts):
        library = Library()
        axes = [overrides.parse(x, library) for x in ("procedure=npf/assessed_effort", *texts)]
        assumed = load(plan(axes, library)[0][0]).procedure.part.estimator.assumed
        return [dict(one.restrictions.priors)["unfished_recruitment"] for one in assumed.values()]

    key = "procedure.estimator.priors"
    assert priors(f"{key}.unfished_recruitment=lognormal(9,1)") == ["lognormal(9,1)"] * 2
    assert priors(f"{key}.brown.unfished_recruitment=lognormal(9,1)") == [
        priors()[0],
        "lognormal(9,1)",
    ]


@pytest.mark.slow
def test_advice_on_a_replicates_data_is_that_replicates_advice():
    model = {"observation.catch_rate.lag": 1, "observation.logbook.lag": 1}
    model |= {"implementation.effort.sd": 0.2, "implementation.adoption": 0.6}
    rule = {"rule": "model_based", "every": 2, "control": "rebuild", "increase": 0.5}
    settings = {"replicates": 4, "years": 5, "observations": True, "output": "tested"}
    results = run(annual(0.05, 0.02), "limit_change", model=model, rule=rule, **settings)
    assert_allclose(results.record_converged[0], [1, np.nan, 1, np.nan, 1])
    estimated = results.record_estimated_spawning_ratio.sel(year=2025).values
    assert_allclose(estimated, results.spawning_ratio.sel(year=2024), rtol=0.2)
    mse.export("tested", "one", replicate=3)
    advised = mse.advise("one/data.csv", results="tested", year=2025)
    ours, theirs = advised.advice.set_index("quantity").value, results.sel(replicate=3, year=2025)
    assert ours["effort"] == pytest.approx(theirs.effort_advised.item(), rel=1e-6)
    assert ours["estimated_K"] == pytest.approx(theirs.record_estimated_K.item(), rel=1e-6)


def shortcut(control, effort=4000, years=6, replicates=4, **rule):
    """The history sits at a biomass of K (1 − q effort / r)."""
    rule = {"sd": 0.0, "control": control} | rule
    model = {"history.effort": effort}
    settings = {"years": years, "replicates": replicates}
    return run(SCHAEFER, "reference_noisy_truth", model=model, rule=rule, **settings)


def test_the_hockey_stick_scales_e_msy_by_last_years_status():
    control = {"kind": "hockey_stick", "limit": 0.2, "trigger": 0.9, "fraction": 0.8}
    results = shortcut(control)
    status = np.append(0.4, results.spawning_ratio[0, :-1, 0])
    expected = 0.8 * R / (2 * Q) * np.clip((status - 0.2) / 0.7, 0, 1)
    assert_allclose(results.effort_advised[0], expected, 1e-4)


def test_the_shortcuts_error_has_the_stated_bias_spread_and_memory():
    results = shortcut("hockey_stick", replicates=2000, sd=0.3, bias=1.2, autocorrelation=0.6)
    error = results.record_estimated_spawning_ratio.values[:, 1:, 0]
    error = error / results.spawning_ratio.values[:, :-1, 0]
    assert error.mean() == pytest.approx(1.2, abs=0.02)
    assert np.log(error).std() == pytest.approx(0.3, abs=0.015)
    assert np.corrcoef(np.log(error[:, :2]).T)[0, 1] == pytest.approx(0.6, abs=0.05)


@pytest.mark.slow
def test_rebuilding_reaches_its_target_in_the_year_and_a_tac_is_that_efforts_catch():
    def biomass_in_2026(effort, biomass=2000.0):
        for _ in range(5):
            biomass += R * biomass * (1 - biomass / K) - Q * effort * biomass
        return biomass

    needed = optimize.brentq(lambda effort: biomass_in_2026(effort) - K / 2, 0, 2500)
    control = {"kind": "rebuild", "by": 2026}
    results = shortcut(control, sets="tac", every=6)
    assert_allclose(results.effort[0, :, 0, 0], needed, 1e-4)
    assert_allclose(total_catch(results)[0, 0], Q * needed * 2000, 1e-4)
    assert results.spawning_ratio[0, -1, 0] == pytest.approx(1, abs=1e-4)
    assert shortcut(control | {"target": 1.9}, sets="tac", every=6).tac_advised.max() == 0


@pytest.mark.slow
@pytest.mark.validate
def test_the_npv_rule_follows_the_exact_best_path_and_closes_under_the_limit():
    fishery = BAY | {"dynamic_mey": {}, "economics": BAY["economics"] | {"cost_per_day": 2500}}
    path = mse.reference_points(fishery, table="dynamic_mey").query("quantity == 'effort'")
    best = path.pivot(index="year", columns="name", values="value")[["offshore", "inshore"]]
    rule = {"sd": 0.0, "control": "dynamic_mey", "every": 2}
    results = run(fishery, "reference_noisy_truth", rule=rule, replicates=1)
    assert best.inshore[:2].min() > 100
    assert_allclose(results.effort_advised_by_fleet[0, :2], best[:2], rtol=0.01, atol=1)
    assert_allclose(results.record_converged[0, :4], [1, np.nan, 1, np.nan])

    model, rule = {"history.effort": 30_000}, rule | {"control.limit": 0.95}
    depleted = run(fishery, "reference_noisy_truth", model=model, rule=rule, replicates=1)
    status = np.concatenate([depleted.history_spawning_ratio[0, -5:], depleted.spawning_ratio[0]])
    under = np.array([status[year : year + 5].mean(0).min() < 0.95 for year in range(6)])
    assert under[0] and not under[-1]
    assert (depleted.effort_advised[0, under] == 0).all() and depleted.effort_advised[0, -1] > 0


@pytest.mark.parametrize(
    ("fishery", "texts", "message"),
    [
        (SCHAEFER, ["estimator=delay_difference"], "needs several steps a year"),
        (BAY, ["estimator=size_structured"], "no species is size-structured"),
        (REEF, ["estimator=delay_difference"], "species.king needs brody, weight, next_weight"),
        (BAY, ["estimator=delay_diference"], "Did you mean delay_difference"),
        (BAY, ["estimator.fixed.k=1"], "estimator.fixed.k is not a parameter"),
        (BAY, ["estimator.fixed.king.K=-1"], "needs a positive number"),
        (BAY, ["estimator.priors.r=wide"], "estimator.priors.r is wide"),
        (BAY, ["estimator.priors.r.kng=lognormal(1,1)"], "Did you mean king"),
        (BAY, ["estimator.indices=[recruits]"], "Did you mean recruitment"),
        (BAY, ["estimator.species.king.msy=1", "estimator=delay_difference"], "cannot be assumed"),
        (BAY, ["estimator.state_space=true"], "state_space is not a known key"),
        (BAY, ["estimator=delay_difference", "estimator.curve=resampled"], "cannot be resampled"),
        (BAY, ["control.limit=2"], "control.limit must be under trigger"),
        (BAY, ["control=rebuild", "control.by=1999"], "control.by is 1999"),
        (BAY | {"economics": {}}, ["control=dynamic_mey"], "gives effort no cost"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_runs(fishery, texts, message):
    library = Library()
    texts = ["procedure=model_based", *(f"procedure.{text}" for text in texts)]
    axes = [[overrides.Change("operating_model", fishery)]]
    with pytest.raises(mse.InputError, match=message):
        load(plan(axes + [overrides.parse(text, library) for text in texts], library)[0][0])
