"""Decisions that wait for this year's recruitment survey."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from fisheries import BAY, SCHAEFER, run
from numpy.testing import assert_allclose, assert_array_equal
from refitted import PRAWN, SIZED, monthly
from scipy import integrate, stats

import mse
from mse.commands.study.loading import load
from mse.config import overrides
from mse.config.jobs import plan
from mse.config.library import Library
from mse.procedures.assessments.loop.pre_season import PreSeason

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_coming_cohort_is_the_posterior_mean_by_quadrature():
    curve, sigma, index, q, sd = 100.0, 0.4, 75.0, 0.5, 0.25
    values = {"survey_q": [9, q], "survey_sd": [9, sd], "deviation_sd": [sigma]}

    class Given(PreSeason):
        def index(self, data, species):
            return jnp.array(index)

    def density(log):
        prior = stats.norm.pdf(log, np.log(curve) - sigma**2 / 2, sigma)
        return prior * stats.norm.pdf(np.log(index), np.log(q) + log, sd)

    mean = integrate.quad(lambda x: np.exp(x) * density(x), 2, 8)[0]
    found = Given().cohort(values, 1, None, 0).combined_with(curve)
    assert found == pytest.approx(mean / integrate.quad(density, 2, 8)[0], rel=1e-5)


class Looks(mse.Procedure):
    """It records what it is shown, and tries to open the whole year."""

    def advise(self, memory, data):
        return mse.Advice(effort=1200.0, open=jnp.ones((12, 2))), memory, dict(data.pre_season)


@pytest.mark.slow
def test_a_decision_sees_the_surveys_before_the_season_and_nothing_later():
    surveys = {
        "recruitment": {"measures": "recruitment", "step": 2, "sd": 0.2},
        "opening": {"measures": "biomass", "step": 3, "sd": 0.2},
        "midyear": {"measures": "recruitment", "step": 4},
        "late": {"measures": "recruitment", "step": 1, "lag": 1},
    }
    fishery = BAY | {"observation": {"surveys": surveys}}
    model = {"species.king.recruitment.sd": 0.4}
    results = run(fishery, Looks(needs=("pre_season",)), model=model, steps=True)
    for name in ("recruitment", "opening"):
        assert_allclose(results[f"record_{name}"], results.observed_survey.sel(survey=name), 1e-12)
    assert results.record_midyear.isnull().all() and results.record_late.isnull().all()
    fished = results.step_effort.sum(["fleet", "area"]) > 0
    assert (fished == (results.step >= 3)).all()


FIT = {"kind": "delay_difference", "initial_biomass": "unfished", "pre_season": {"survey": "young"}}


def assessed(sd=0.02, **settings):
    """Recruitment has an sd of 0.3. Runs that differ only in their numbers are compiled once."""
    model = {"observation.surveys.young.sd": sd, "observation.logbook.sd": 0.02}
    model |= {"fleet.creep": 0.0}
    rule = {"estimator": FIT, "control": "e_msy", "sets": "tac"}
    settings |= {"replicates": 24, "years": 3, "observations": True}
    return run(monthly(PRAWN, 0.1), "model_based", model=model, rule=rule, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("sd", [0.02, 0.3])
def test_the_error_in_the_coming_cohort_is_that_of_a_precision_weighted_mean(sd):
    """It is σs / √(σ² + s²), where the curve alone has σ. Each is estimated from 14 years."""
    results = assessed(sd)
    fitted = results.record_converged == 1
    assert fitted.mean() > 0.9
    errors = np.log(results.record_estimated_coming_recruitment / results.recruitment.sum("area"))
    errors, expected = errors.values[fitted], 0.3 * sd / np.hypot(0.3, sd)
    assert 0.8 * expected < np.sqrt(np.mean(errors**2)) < 1.35 * expected
    weight = results.record_pre_season_weight.median()
    assert weight == pytest.approx(0.3**2 / (0.3**2 + sd**2), abs=0.1)
    if sd < 0.1:
        # So the TAC follows the stock, and takes about the same effort in every year.
        effort = results.effort.sum(["fleet", "area"]) / results.record_estimated_joint_e_msy
        assert np.log(effort.values[fitted]).std() < 0.06


@pytest.mark.slow
@pytest.mark.validate
def test_a_species_with_sizes_uses_the_survey_beside_one_that_cannot():
    fishery = monthly(SIZED, 0.1)
    fishery["species"]["other_prawn"] = PRAWN
    model = {"observation.surveys.young.sd": 0.02, "observation.logbook.sd": 0.02, "fleet.creep": 0}
    rule = {"estimator": FIT | {"kind": "size_structured"}, "control": "e_msy", "sets": "tac"}
    results = run(fishery, "model_based", model=model, rule=rule, replicates=3, years=2)
    coming = results.record_estimated_coming_recruitment
    assert_allclose(coming[..., 0], results.recruitment[:, :, 0, 0], rtol=0.08)
    assert coming[..., 1].isnull().all() and (results.tac_advised > 0).all()


@pytest.mark.slow
@pytest.mark.validate
def test_real_advice_follows_this_years_survey_and_nothing_later():
    results = assessed(0.1, output="tested").sel(replicate=5, year=2022)
    mse.export("tested", "one", replicate=5)
    data = pd.read_csv("one/data.csv")
    survey = "survey_young_prawn"
    row = data.query("year == 2022").dropna(subset=survey)[["year", "month", survey]][:1]

    def advised(*rows, **settings):
        pd.concat([data.query("year < 2022"), *rows]).to_csv("data.csv", index=False)
        found = mse.advise("data.csv", results="tested", **settings)
        assert found.year == 2022
        return found, found.advice.set_index("quantity").value

    found, ours = advised(row)
    assert not found.warnings and not any("partly covered" in x for x in found.notes)
    assert ours.tac == pytest.approx(results.tac_advised.item(), rel=1e-6)
    later = data.query("year >= 2022").copy()
    later[["catch (t)", "effort"]] *= 3
    later.loc[later.year > 2022, survey] *= 3
    assert_array_equal(advised(later, year=2022)[1], ours)

    found, more = advised(row.assign(**{survey: 5 * row[survey]}))
    rise = more.estimated_coming_recruitment / ours.estimated_coming_recruitment
    assert rise == pytest.approx(5**ours.pre_season_weight) and more.tac > 2 * ours.tac
    assert any("in 2022 the survey, young" in x for x in found.warnings)

    found, without = advised()
    assert without.pre_season_weight == 0 and any("none for 2022" in x for x in found.warnings)
    assert "Data that it reads are missing in 2022." in found.warnings


@pytest.mark.slow
@pytest.mark.validate
def test_the_mey_rule_closes_while_the_five_year_mean_is_under_the_limit():
    """Unfished, the stock goes 0.4, 0.56, 0.76 of B_MSY: means of 0.4, 0.43 and then 0.504."""
    control = {"kind": "dynamic_mey", "least_effort": 500, "free_years": 5, "years": 10}
    model, rule = {"history.effort": 4000}, {"sd": 0.0, "control": control, "sets": "tac"}
    results = run(SCHAEFER, "reference_noisy_truth", model=model, rule=rule, replicates=1, years=4)
    assert list(results.tac_advised[0, :, 0] > 0) == [False, False, False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("procedure.estimator.pre_season.survey=recruits", "Did you mean recruitment"),
        ("procedure.estimator.pre_season.survey=spawning", "which measures spawning"),
        ("procedure.estimator.surveys=[spawning]", "surveys must include it"),
        ("operating_model.observation.surveys.recruitment.step=15", "at most 14"),
        ("operating_model.observation.surveys.recruitment.lag=1", "needs a lag of 0"),
    ],
)
def test_a_survey_that_cannot_inform_the_decision_is_refused(text, message):
    library = Library()
    axes = [overrides.parse(x, library) for x in ("procedure=npf/survey_tac", text)]
    with pytest.raises(mse.InputError, match=message):
        load(plan(axes, library)[0][0])
