"""The search for the best season, against trying every season on a cohort in NumPy."""

import itertools
import re
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from quotes import ROOT, assert_quoted
from scipy import optimize
from studies import write

import mse
from mse.cli.main import main
from mse.commands.request import Request
from mse.commands.study.loading import load
from mse.store.journal import Journal
from tests.oracles.numpy_season import CAPACITY, PRAWNS, months, steady

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

YEAR = range(1, 13)
FIRST, LAST = "procedure.windows.a.first", "procedure.windows.a.last"


def tune(parameters, depletion, more=(), **settings):
    """Find the most profit in the steady state that leaves this share of the unfished spawning."""
    objectives = {"risk_3": None, "depletion": {"at_least": depletion, "period": "long"}}
    overrides = {"report.objectives": objectives, "procedure.effort": 12 * CAPACITY} | dict(more)
    if "effort" in parameters:
        del overrides["procedure.effort"]
    settings |= {"maximise": "profit", "period": "long", "years": 40, "replicates": 2}
    return mse.tune(PRAWNS, "open_season", parameters=parameters, overrides=overrides, **settings)


@pytest.mark.slow
def test_every_season_is_tried_once_on_one_compilation_and_has_the_cohorts_profit(monkeypatch):
    # With October always open, it has the two windows of the test below, and shares its code.
    october = {"procedure.windows.b.first": 10, "procedure.windows.b.last": 10}
    tune({FIRST: range(4, 6), LAST: range(8, 10)}, 0.2, october)
    monkeypatch.setattr("mse.compiling.noted", lambda: pytest.fail("traced again"))
    tuned = tune({FIRST: range(9, 15), LAST: YEAR}, 0.2, october)
    assert tuned.method == "stepwise" and "tried every combination" in str(tuned.notes)
    tried = tuned.trials.set_index([FIRST, LAST]).iloc[:, :2]
    assert sorted(tried.index) == list(itertools.product(range(9, 15), YEAR))
    expected = np.array([steady(months((a - 1) % 12 + 1, b) | {10}) for a, b in tried.index])
    is_viable = expected[:, 1] > 0.1  # a stock near collapse is slow to settle
    assert is_viable.sum() > 25
    np.testing.assert_allclose(tried[is_viable], expected[is_viable], rtol=1e-3, atol=1e-6)
    found = tried.index.get_loc((tuned.values[FIRST], tuned.values[LAST]))
    assert expected[found, 0] == expected[expected[:, 1] >= 0.2, 0].max()


@pytest.mark.validate
def test_a_season_and_its_effort_are_tuned_together_under_a_constraint():
    """The season 10-2 is a local optimum: the best, 10-11, is on the other side of the spawning."""

    def best(season):
        most = CAPACITY * len(season)
        if steady(season, most)[1] < 0.45:
            most = optimize.brentq(lambda days: steady(season, days)[1] - 0.45, 0, most)
        found = optimize.minimize_scalar(lambda days: -steady(season, days)[0], bounds=(0, most))
        return -found.fun, found.x

    profit, effort, *season = max((*best(months(a, b)), a, b) for a in YEAR for b in YEAR)
    tuned = tune({"effort": (500, 8000), FIRST: YEAR, LAST: YEAR}, 0.45, trials=800)
    assert [tuned.values[FIRST], tuned.values[LAST]] == season
    assert tuned.values["procedure.rule.effort"] == pytest.approx(effort, rel=0.01)
    assert tuned.outcome.value[0] == pytest.approx(profit, rel=2e-3)
    assert tuned.feasible and "used up" not in str(tuned.warnings)


@pytest.mark.slow
def test_two_windows_are_found_in_a_sixth_of_the_seasons_though_the_search_is_stopped(monkeypatch):
    ends = [range(1, 7), range(1, 7), range(7, 13), range(7, 13)]
    keys = [f"windows.{name}.{end}" for name in "ab" for end in ("first", "last")]
    seasons = {x: steady(months(*x[:2]) | months(*x[2:])) for x in itertools.product(*ends)}
    best = max((profit, x) for x, (profit, left) in seasons.items() if left >= 0.45)[1]
    assert best != max(seasons, key=seasons.get)
    computed, piece = [], Journal.piece

    def stopping(self, kind, inputs, compute):
        def counted():
            computed.append(kind)
            if len(computed) == 60:
                raise KeyboardInterrupt
            return compute()

        return piece(self, kind, inputs, counted)

    monkeypatch.setattr(Journal, "piece", stopping)
    parameters = dict(zip(keys, ends, strict=True))
    with pytest.raises(KeyboardInterrupt):
        tune(parameters, 0.45, output="t")
    tuned = tune(parameters, 0.45, output="t")
    windows = yaml.safe_load(Path("t/procedure.yaml").read_text())["windows"]
    found = tuple(windows[name][end] for name in "ab" for end in ("first", "last"))
    assert found == best and {type(x) for x in found} == {int}
    assert len(tuned.trials) <= len(seasons) / 6 and not tuned.trials.iloc[:, :4].duplicated().any()
    # The two more are the trial that was stopped, and the best on fresh replicates.
    assert len(computed) == len(tuned.trials) + 2 and "used up" not in str(tuned.warnings)


@pytest.mark.parametrize(
    ("first", "fishery", "message"),
    [
        ("interval(2,6)", "fleet.creep=0", "Write int(interval(LOW,HIGH))"),
        ("interval(2,5)", "fleet.creep=0", "must be a whole step, not 3.5"),
        ("int(interval(0,5))", "fleet.creep=0", "must be at least 1"),
        ("int(interval(20,30))", "fleet.creep=0", "but a year has 12 steps"),
        # No season at the ends of these intervals, or at their middle, has step 11.
        ("int(interval(1,12))", "fleet.step_pattern={11:0,other:1}", "step_pattern is 0"),
        ("int(interval(1,3))", "species.prawn.availability={2:0,other:1}", "availability is 0"),
    ],
)
def test_a_season_that_cannot_be_fished_is_refused(first, fishery, message, capsys):
    write("prawns.yaml", PRAWNS)
    shared = ["tune", "operating_model=prawns.yaml", "procedure=open_season"]
    own = [f"operating_model.{fishery}", f"{FIRST}={first}", f"{LAST}=int(interval(7,9))"]
    assert main([*shared, *own]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "is_refused"),
    [
        (["procedure.rule.needs=[pre_season]", f"{FIRST}=2"], True),
        (["procedure.needs=[pre_season]", f"{FIRST}=11"], True),
        (["procedure.rule.needs=[pre_season]", f"{FIRST}=3"], False),
        ([f"{FIRST}=11"], False),
    ],
)
def test_a_window_cannot_open_before_the_survey_that_is_waited_for(keys, is_refused):
    survey = "+operating_model.observation.surveys.early={measures:recruitment,step:3}"
    texts = [*keys, f"{LAST}=6", survey, "+operating_model.fleet.season=[4-9]"]
    (job,), _ = Request(texts, operating_model=PRAWNS, procedure="open_season").jobs()
    with pytest.raises(mse.InputError, match="waits for") if is_refused else nullcontext():
        load(job)


@pytest.mark.validate
def test_the_tiger_prawns_best_season_is_as_the_page_says():
    page = (ROOT / "docs/how-to/tune-a-procedure.md").read_text(encoding="utf-8")
    write("two_seasons.yaml", re.search(r"# two_seasons.yaml\n(.*?)```", page, re.S)[1])
    command = re.search(r"```sh\nmse (tune .*two_seasons.*)\n", page)[1]
    assert main(command.replace("'", "").split()) == 0
    assert "used up" not in Path("weeks/notes.txt").read_text()
    windows = yaml.safe_load(Path("weeks/procedure.yaml").read_text())["windows"]
    outcome = pd.read_csv("weeks/outcome.csv")
    usual = {"early": {"first": 14, "last": 23}, "late": {"first": 32, "last": 47}}
    settings = {"replicates": 200, "method": "search", "overrides": {"procedure.windows": usual}}
    before = mse.tune("npf_tiger", "open_season", parameters={"effort": (4000, 14000)}, **settings)
    assert_quoted(
        "docs/how-to/tune-a-procedure.md",
        ("| Usual | 14-23 and 32-47 | {} | {} |", *figures(before.outcome)),
        ("| Tuned | ... | {} | {} |", *figures(outcome)),
    )
    weeks = " and ".join(f"{one['first']}-{one['last']}" for one in windows.values())
    assert f"| Tuned | {weeks} |" in page


def figures(outcome):
    return outcome.fresh_value[0] / 1e6, outcome.fresh_value[1:].max()
