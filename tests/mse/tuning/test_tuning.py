from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fisheries import BAY, SCHAEFER, K, Q, R
from numpy.testing import assert_allclose
from studies import NOISY, write

import mse
from mse.cli.main import main
from mse.commands.tune import Tuning
from mse.config.jobs import plan
from mse.config.library import Library
from mse.config.overrides import Change, parse
from mse.config.tuning import TuningSettings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EFFORT = {"effort": (500, 4500)}
FREE = {"report.objectives.risk_3": None}
LONG_RUN = {"maximise": "catch", "period": "long", "years": 60, "replicates": 2, "overrides": FREE}


def risk_of(results):
    return (results.spawning_ratio < 0.5).mean("replicate").max().item()


@pytest.mark.parametrize("method", ["auto", "search"])
def test_tuning_effort_for_long_run_yield_finds_e_msy(method):
    parameters = {"effort": (500, 3700)}
    tuned = mse.tune(SCHAEFER, "constant_effort", parameters=parameters, method=method, **LONG_RUN)
    assert tuned.method == {"auto": "gradient"}.get(method, method)
    assert tuned.values["procedure.effort"] == pytest.approx(R / (2 * Q), rel=0.004)
    assert tuned.outcome.value[0] == pytest.approx(R * K / 4, rel=1e-4)


def test_a_risk_with_no_events_is_bounded_by_the_rule_of_three():
    settings = {"replicates": 500, "years": 30, "maximise": "catch", "method": "evolution"}
    tuned = mse.tune(NOISY, "constant_effort", parameters={"effort": range(10, 13)}, **settings)
    assert "A risk of 0 in 500 replicates means a chance of under 0.006." in tuned.notes


def test_a_whole_number_is_tuned_by_evolution():
    tuned = mse.tune(SCHAEFER, "constant_effort", parameters={"effort": range(3701)}, **LONG_RUN)
    assert tuned.method == "evolution" and type(tuned.procedure["effort"]) is int
    assert tuned.values["procedure.effort"] == pytest.approx(R / (2 * Q), rel=0.004)
    assert tuned.trials["procedure.effort"].is_unique


def test_evolution_tries_each_whole_number_once_and_says_if_none_meets_the_constraint():
    write("noisy.yaml", NOISY)
    shared = ["operating_model=noisy.yaml", "replicates=500", "years=30", "maximise=catch"]
    assert main(["tune", *shared, "procedure.effort=int(interval(4200,4203))", "output=t"]) == 1
    assert sorted(pd.read_csv("t/trials.csv")["procedure.effort"]) == [4200, 4201, 4202, 4203]


def test_a_second_tuning_of_a_bundled_rule_traces_nothing(monkeypatch):
    first = mse.tune(SCHAEFER, "constant_effort", parameters=EFFORT, **LONG_RUN)
    monkeypatch.setattr("mse.compiling.noted", lambda: pytest.fail("traced again"))
    second = mse.tune(SCHAEFER, "constant_effort", parameters=EFFORT, **LONG_RUN)
    assert second.method == "gradient" and second.values == first.values


def test_a_weighted_set_is_tuned_to_its_mean():
    """The mean of q E K (1 − q E / r) is greatest at half the harmonic mean of r, over q."""
    write("slow.yaml", SCHAEFER)
    write("fast.yaml", {"defaults": ["slow"], "species": {"ling": {"growth_rate": 0.9}}})
    settings = LONG_RUN | {"overrides": FREE | {"report.weights": {"slow": 3}}}
    tuned = mse.tune(["slow.yaml", "fast.yaml"], "constant_effort", parameters=EFFORT, **settings)
    best = 1 / (0.75 / R + 0.25 / 0.9) / (2 * Q)
    assert tuned.values["procedure.effort"] == pytest.approx(best, rel=0.004)


@pytest.mark.slow
def test_the_command_meets_the_risk_traces_the_frontier_and_writes_a_procedure(capsys):
    write("noisy.yaml", NOISY)
    shared = ["operating_model=noisy.yaml", "replicates=500", "years=30"]
    own = ["procedure.effort=interval(500,4500)", "maximise=catch", "frontier=[0.01,0.04]"]
    assert main(["tune", *shared, *own, "report.objectives.risk_3.at_most=0.02", "output=t"]) == 0
    assert "It followed gradients" in capsys.readouterr().out
    outcome = pd.read_csv("t/outcome.csv")
    for seed, column in [(1, "value"), (2, "fresh_value")]:
        results = mse.run(procedure="t/procedure.yaml", overrides=shared, seed=seed)
        assert risk_of(results) == pytest.approx(outcome[column][1])
        assert results.catch.mean().item() == pytest.approx(outcome[column][0])
    assert 0.014 <= outcome.value[1] <= 0.02
    frontier = pd.read_csv("t/frontier.csv")
    assert (frontier.bounded <= frontier.bound).all() and Path("t/frontier.png").exists()
    assert frontier.value[0] < frontier.value[1] == outcome.value[0] < frontier.value[2]
    assert main(["tune", *shared, *own, "output=t"]) == 2


@pytest.mark.slow
def test_evolution_ends_on_the_bound_of_a_constraint():
    settings = {"replicates": 500, "years": 30, "maximise": "catch", "method": "evolution"}
    tuned = mse.tune(
        NOISY,
        "constant_effort",
        parameters={"effort": (500, 4500)},
        **settings,
        overrides={"report.objectives.risk_3.at_most": 0.02},
    )
    assert tuned.feasible and 0.014 <= tuned.outcome.value[1] <= 0.02


def test_constraints_that_cannot_be_met_are_said_so_and_no_procedure_is_written(capsys):
    write("noisy.yaml", NOISY)
    shared = ["operating_model=noisy.yaml", "replicates=500", "years=30", "maximise=catch"]
    assert main(["tune", *shared, "procedure.effort=interval(4200,5000)", "output=t"]) == 1
    assert "CANNOT BE MET" in capsys.readouterr().err
    assert not Path("t/procedure.yaml").exists()
    assert pd.read_csv("t/outcome.csv").verdict[1] == "not met"


@pytest.mark.slow
def test_gradients_through_quotas_and_feedback_match_finite_differences():
    texts = [f"operating_model.species.{x}.recruitment.sd=0.3" for x in ("king", "tiger")]
    texts += ["procedure=index_target", "procedure.tac=interval(300,900)", "replicates=32"]
    texts += ["procedure.target=interval(300,600)", "procedure.weight=interval(0.2,0.8)"]
    texts += ["report.objectives={risk_3:null,effort:{at_most:1}}"]
    axes = [[Change("operating_model", BAY)], *(parse(text, Library()) for text in texts)]
    scorer = Tuning(plan(axes, Library())[0], TuningSettings()).scorer()
    point = np.array([0.4, 0.5, 0.6])
    differences = [
        (scorer.score(point + step).values - scorer.score(point - step).values) / 2e-5
        for step in 1e-5 * np.eye(3)
    ]
    assert (np.abs(differences) > 0).all()
    assert_allclose(scorer.score(point, gradients=True).gradients, np.transpose(differences), 1e-4)


@pytest.mark.slow
def test_a_threshold_is_tuned_without_gradients_and_a_users_rule_stays_importable():
    rule = "import jax.numpy as jnp\nimport mse\ndef rule(data, floor=1.0):\n"
    rule += "    return mse.Advice(effort=jnp.where(data.catch_rate[-1] < floor, 500.0, 4000.0))\n"
    write("rules/stepped.py", rule)
    write("rules/stepped.yaml", "_target_: stepped.rule\nfloor: interval(200, 700)\n")
    tuned = mse.tune(NOISY, "rules/stepped.yaml", replicates=200, maximise="catch", output="t")
    assert tuned.method == "search" and "jump with procedure.floor" in tuned.notes[1]
    assert tuned.outcome.value[0] == tuned.trials.query("`risk_3, ling` <= 0.1").catch.max()
    results = mse.run(NOISY, "t/procedure.yaml", replicates=200)
    assert results.catch.mean().item() == pytest.approx(tuned.outcome.value[0])


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([], "nothing to tune"),
        (["procedure.effort=interval(9,1)"], "the lower first"),
        (["procedure.effort=interval(-5,10)"], "must be at least 0"),
        (["procedure.effort=1,2"], "One procedure is tuned at a time"),
        (["procedure.effort=interval(1,2)", "maximise=cach"], "Did you mean catch"),
        (["procedure.effort=interval(1,2)", "period=soon"], "period cannot be soon"),
        (["procedure.effort=interval(1,2)", "frontier=[5]"], "10% is written 0.1"),
        (["procedure=catch_rate_target", "procedure.years=interval(1,5)"], "whole number"),
        (["procedure=catch_rate_target", "procedure.years=int(interval(1,5))"], "Sweep it"),
        (["procedure.effort=int(interval(1,2.5))"], "needs two whole numbers"),
        (["procedure.effort=int(interval(1,9))", "method=gradient"], "is a whole number"),
        (["procedure=hockey_stick", "procedure.limit=interval(0,1)"], "under trigger"),
    ],
)
def test_bad_requests_are_refused(texts, message, capsys):
    write("ling.yaml", SCHAEFER)
    assert main(["tune", "operating_model=ling.yaml", *texts]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("procedure", "parameters"),
    [("constant_effort", {"effort": (0, 9000)}), ("constant_tac", {"tac": (200, 6000)})],
)
def test_gradients_that_stall_on_a_wide_interval_do_not_end_the_tuning(procedure, parameters):
    auto, search = (
        mse.tune(NOISY, procedure, parameters=parameters, replicates=100, method=method).outcome
        for method in ("gradient", "search")
    )
    assert auto.value[0] == pytest.approx(search.value[0], abs=search.se[0])
    ((key, ends),) = parameters.items()
    grid = f"procedure.{key}={','.join(map(str, np.linspace(*ends, 7)))}"
    table = mse.statistics(mse.sweep(NOISY, procedure, overrides=[grid], replicates=100))
    swept = table.query("period == 'all'").pivot_table("value", "procedure", "statistic")
    assert auto.value[0] >= swept.npv[swept.risk_3 <= 0.1].max() - search.se[0]


@pytest.mark.slow
def test_a_wrapped_rule_of_ones_own_runs_after_being_tuned_twice_in_place():
    write("rules/level.py", "import mse\ndef rule(data, days=1.0):\n    return mse.Advice(days)\n")
    write("rules/level.yaml", "_target_: level.rule\ndays: 5.0\n")
    own = {"parameters": {"rule.days": (500, 1100)}, "replicates": 2, "output": "t"}
    mse.tune(SCHAEFER, "limit_change", overrides=["procedure.rule=rules/level.yaml"], **own)
    tuned = mse.tune(SCHAEFER, "t/procedure.yaml", overwrite=True, **own)
    results = mse.run(SCHAEFER, "t/procedure.yaml", replicates=2)
    assert results.effort_advised[0, -1] == pytest.approx(tuned.values["procedure.rule.days"])
