"""The report's sentences and the terminal's table, on results that are made up."""

import json
import math
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from fisheries import SCHAEFER

import mse
from mse.cli.printing import print_comparison
from mse.commands.request import Request
from mse.commands.study.attributes import layout_of
from mse.commands.study.loading import load
from mse.commands.tune import Tuning
from mse.config.tuning import TuningSettings
from mse.metrics.definitions import standard_statistics
from mse.metrics.economics import Money, money_of
from mse.metrics.measures import Measure
from mse.metrics.monte_carlo import replicates_to_settle

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COSTS = {"price": 4, "cost_per_day": 100}
RISK, CATCH = (
    Measure("risk_3", "ling", "Risk", "probability"),
    Measure("catch", "all", "Catch", "t"),
)


def job(name, events, catch, *, n=1000, model="bay", species=("ling",), economics=COSTS, rule=None):
    """The last species is under its limit in one year of `events` replicates."""
    ratio = np.ones((n, 2, len(species)))
    ratio[:events, 1, -1] = 0.1
    config = {"operating_model": {"steps_per_year": 12, "economics": economics}, "keep": None}
    config |= {"procedure": rule, "uncertainty": True, "years": 2, "precision": "float64"}
    config |= {"statistics": {}, "report": {"objectives": {"risk_3": {"at_most": 0.1}}}}
    attrs = {"operating_model": model, "procedure": name, "config": json.dumps(config)}
    attrs |= {"names": {"operating_model": model, "procedure": name}, "format_version": 1}
    attrs |= {"overridden": [], "controls": [], "notes": [], "favours_the_tac": 0}
    attrs |= {"effort_unit": "boat-days", "currency_unit": "A$", "projection_years": [2021, 2022]}
    attrs |= {"unpublished": {"operating_model": "Ling in a bay. More words.\n\nSources."}}
    dims = "replicate", "year", "species", "area"
    data = {
        "spawning_ratio": (dims[:3], ratio),
        "catch": (dims, np.full((*ratio.shape, 1), catch / len(species))),
        "profit": (dims[:2], np.full((n, 2), 1000.0 * catch)),
        "fallback": (dims[:2], np.zeros((n, 2), int)),
    }
    labels = range(n), [2021, 2022], list(species), ["all"]
    return xr.Dataset(data, dict(zip(dims, labels, strict=True)), attrs)


def opening(*jobs, **report):
    return mse.compare(jobs, overrides={"report": report}).opening


def test_the_opening_says_what_was_tested_what_passes_and_what_that_costs():
    jobs = job("light", 0, 600), job("middle", 80, 800), job("heavy", 300, 1000), job("shut", 0, 0)
    words = opening(*jobs, yardsticks=["shut"], criteria=["catch"])
    assert words["tested"] == (
        "4 management procedures were each tested in 1,000 simulated futures of 2 years (2021 to "
        "2022). The fishery is bay: Ling in a bay. To pass, a procedure must meet this objective: "
        "in no year more than a 10% chance that the spawning stock is under its limit, half of the "
        "stock that gives the maximum sustainable yield."
    )
    assert words["passes"].startswith("2 of 3 procedures meet the objectives: light and middle.")
    assert words["costs"] == (
        "These figures are for 2021 to 2022.\n"
        "- Catch: of those that pass, highest with middle, 800 t a year; light gives up 200 t "
        "(25%). heavy, which does not pass, has 1,000 t."
    )
    assert "were enough" in words["precision"]


def test_where_none_passes_the_nearest_is_the_one_whose_worst_miss_is_least():
    jobs = [job("a", 110, 5), job("b", 150, 5)]
    jobs += [job("a", 400, 5, model="poor"), job("b", 90, 5, model="poor")]
    words = opening(*jobs)
    assert words["costs"] == (
        "b comes nearest: its risk in the worst year for ling (2021 to 2022) in bay is 15%, "
        "which misses the objective of at most 10% by 5 percentage points. It passes in poor."
    )
    assert "were enough" in words["precision"]  # Each fails clearly somewhere.
    pooled = opening(*jobs, judge_on="weighted", weights={"poor": 3})
    assert "bay 25% and poor 75%" in pooled["tested"]
    assert "objective on the weighted set:" in pooled["tested"]
    assert "on the weighted set is 10.5%" in pooled["costs"]
    assert "do not make up" in opening(jobs[0], jobs[3], judge_on="weighted")["tested"]


def test_one_bad_miss_is_nearer_than_a_small_one_in_every_model():
    jobs = [job("always", 200, 5, model=x) for x in "wxyz"]
    jobs += [job("once", 900 * (x == "z"), 5, model=x) for x in "wxyz"]
    words = opening(*jobs)["costs"]
    assert words.startswith("once comes nearest") and words.endswith("passes in w, in x and in y.")
    assert opening(*jobs[:4])["costs"].endswith("It has 1 more miss, no larger.")


@pytest.mark.parametrize(
    ("frail", "words"),
    [
        ("", "they pass too."),
        ("c", "c fails."),
        ("bc", "2 of the 3 fail: b and c."),
        ("abc", "all 3 of them fail."),
    ],
)
def test_the_answer_says_which_of_those_that_pass_fail_a_test_of_robustness(frail, words):
    jobs = [job(x, 0, catch) for catch, x in enumerate("abc", 1)]
    jobs += [job(x, 400 * (x in frail), 1, model="poor") for x in "abc"]
    found = opening(*jobs, robustness=["poor"], criteria=["catch"])
    assert found["passes"].endswith(f"In the robustness set (poor), which does not count, {words}")
    assert found["costs"].endswith("c fails the test of robustness in poor.") == bool(frail)


def test_where_most_of_many_pass_the_exceptions_are_named():
    jobs = [job(x, 400 * (x == "c"), 5) for x in "abcdefg"]
    assert mse.compare(jobs).headline == "6 of 7 procedures meet the objectives: all but c."


def test_what_is_given_up_can_be_seen_and_is_never_rounding():
    less, more = job("less", 50, 101_000), job("more", 0, 101_003)
    more["catch"][:, 1] += 1e-9
    comparison = mse.compare([less, more])
    assert comparison.verdicts.gives_up[0] == [
        "Catch: 101,000 t against 101,003 t",
        "Profit: 101,000,000 A$ against 101,003,000 A$",
        "Risk in the worst year, ling: 5% against none in 1,000",
    ]
    assert comparison.verdicts.gives_up[1] == []
    assert "Yearly change in catch: 0% with each." in comparison.opening["costs"]


def test_variants_of_a_fishery_are_each_described_and_what_they_share_is_said_once():
    headings = {"bay": "Ling in a bay."} | {x: f"Ling in a bay.\nbay with {x}." for x in "xyz"}
    jobs = [
        job("a", 0, 5, model=name).assign_attrs(unpublished={"operating_model": text})
        for name, text in headings.items()
    ]
    assert (
        "In bay: Ling in a bay. In x: bay with x. In y: bay with y. In z: bay with z. To pass"
        in opening(*jobs)["tested"]
    )


def test_the_terminal_wraps_its_sentences_but_not_a_path(capsys):
    comparison = mse.compare([job(f"{'long_' * 6}{n}", 18, 5, n=200) for n in range(2)])
    comparison.notes += ["Some words. " * 20, path := f"{'Word ' * 18}is in /my results/run.yaml"]
    print_comparison(comparison, [], Path())
    assert [x for x in capsys.readouterr().out.splitlines() if len(x) > 100] == [path]


def test_a_close_call_says_how_many_replicates_would_settle_it():
    words = opening(job("near", 18, 5, n=200), job("on", 20, 5, n=200), job("few", 0, 5, n=20))
    # 0.09 x 0.91 x (3.24 / 0.01)² is 8,598, and 3 / 0.1 is 30.
    assert words["precision"].endswith(
        "About 30 replicates would probably settle few; 8,700 would settle near. No practical "
        "number (up to 100,000) is likely to settle on, which is too near the bound of an "
        "objective. To extend the run, repeat its command with replicates=8700."
    )
    assert words["passes"].endswith("verdict on near and few. It is too close to call for on.")
    twins = opening(job("a", 18, 5, n=200), job("b", 18, 6, n=200))
    assert "About 8,700 replicates would probably settle a and b. " in twins["precision"]


def test_replicates_too_few_to_show_a_bound_are_the_first_thing_said():
    # No events in n replicates show a risk to be under 3 / n, so 10% takes 30.
    assert mse.compare(job("a", 0, 5, n=29)).headline == (
        "29 replicates are too few to show that the objectives are met, so this is a first look. "
        "a meets the objectives. More replicates could change the verdict on a."
    )
    assert mse.compare(job("a", 0, 5, n=30)).headline == "a meets the objectives."
    assert mse.compare(job("a", 8, 5, n=10)).headline == "a does not meet the objectives."


def test_a_failure_in_one_model_of_two_is_not_said_to_be_in_both():
    jobs = [job("a", 0, 5), job("a", 400, 5, model="poor")]
    assert opening(*jobs)["passes"] == "a does not meet the objectives: it fails in poor."
    jobs += [job("b", 400, 5), job("b", 0, 5, model="poor")]
    assert opening(*jobs)["passes"].endswith(": each fails in at least one operating model.")


def test_catches_that_cannot_be_told_apart_are_not_called_the_same():
    steady, erratic = job("steady", 0, 580, n=40), job("erratic", 0, 650, n=40)
    erratic["catch"][::2], erratic["catch"][1::2] = 0, 1300  # 650 ± 204
    assert opening(steady, erratic, criteria=["catch"])["costs"] == (
        "These figures are for 2021 to 2022.\n"
        "- Catch: from 580 t with steady to 650 t a year with erratic; these replicates cannot "
        "tell them apart."
    )
    assert opening(steady, erratic, job("low", 0, 130, n=40), criteria=["catch"])["costs"] == (
        "These figures are for 2021 to 2022.\n"
        "- Catch: highest with erratic, 650 t a year (these replicates cannot tell it from "
        "steady); low gives up 520 t (80%)."
    )


def test_results_of_an_earlier_version_are_noted_and_not_to_be_extended():
    near = job("near", 18, 5, n=200)
    old = mse.compare(near.assign_attrs(mse_version="0.1.0"))
    assert old.opening["precision"].endswith("be extended, so run again with replicates=8700.")
    assert sum("from mse 0.1.0" in note and "Upgrade" in note for note in old.notes) == 1
    later = mse.compare(near.assign_attrs(mse_version="0.100.0"))
    assert not any("Upgrade" in note for note in later.notes)


@pytest.mark.parametrize(
    ("events", "draws", "is_short"),
    [(18, 8700, False), (18, 200, True), (0, 200, False), (0, 199, True)],
)
def test_more_replicates_are_no_remedy_for_too_few_draws(events, draws, is_short, capsys):
    comparison = mse.compare(job("a", events, 5, n=200).assign_attrs(parameter_draws=draws))
    print_comparison(comparison, [], Path())
    for text in (comparison.opening["precision"], " ".join(capsys.readouterr().out.split())):
        assert (f"only {draws} draws" in text and "larger draws=" in text) == is_short
        assert not (is_short and re.search("To extend|were enough", text))


def test_results_record_the_rows_of_their_table_of_draws():
    Path("rows.csv").write_text("price\n1\n2\n3\n")
    drawn = {"draws": "rows.csv", "economics": {"price": "column(price)"}}
    Path("drawn.yaml").write_text(json.dumps(SCHAEFER | drawn))
    [own], _ = Request(["operating_model=drawn.yaml", "replicates=2"]).jobs()
    assert layout_of(own, load(own)).attributes["parameter_draws"] == 3


def test_several_objectives_are_a_list():
    aims = {"profit": {"at_least": 5e6}}
    assert opening(job("a", 0, 5), objectives=aims)["tested"].endswith(
        "sustainable yield.\n- Mean annual profit of at least A$5 million."
    )


@pytest.mark.parametrize("risk", [0.07, 0.09, 0.12])
def test_that_many_replicates_settle_a_binomial_nine_times_in_ten(risk):
    def needed(p, n):
        return replicates_to_settle(p, math.sqrt(p * (1 - p) / (n - 1)), n, 0.1, True)

    n = needed(risk, 100)
    draws = np.random.default_rng(1).binomial(n, risk, 4000) / n
    settled = [needed(p, n) == 0 and (p < 0.1) == (risk < 0.1) for p in draws]
    assert 0.86 < np.mean(settled) < 0.94


def test_values_are_written_for_people():
    assert [RISK.estimate(x, 1000) for x in (0, 1, 0.125)] == ["under 0.3%", "over 99.7%", "12.5%"]
    assert [RISK.estimate(x, 10**4) for x in (1e-4, 0.9999)] == ["0.01%", "99.99%"]
    assert [RISK.estimate(x, 3) for x in (0, 1)] == ["none of 3", "all of 3"]
    amounts = "10,300,000", "-1,010,000", "100,000,000", "5,123,456"
    assert [Measure("profit", "all", "Profit", "A$").in_prose(x) for x in amounts] == [
        *("A$10.3 million", "-A$1.01 million", "A$100 million", "A$5,123,456")
    ]
    change = Measure("catch_variation", "all", "Change", "ratio")
    assert [change.estimate(x, 9) for x in (0.295, 1.25, 1e-14)] == ["29.5%", "125%", "0%"]
    assert change.amount(0.2, exact=True) == "20%"
    assert RISK.estimate(0, 700) == "under 0.43%"
    assert RISK.estimate(0.10003, 10**5, [0.1]) == "10.003%"
    assert CATCH.estimate(999.99999, 10, [1000]) == "999.99999"
    assert [CATCH.error(800, se) for se in (0, 1.3e-13, 0.2)] == ["", "", "± 0.39"]
    assert (CATCH.estimate(1e-13, 10), CATCH.error(1e-13, 1e-11), RISK.error(0, 0)) == ("0", "", "")


def test_no_title_or_caption_has_a_symbol():
    for one in [*standard_statistics(0.3, 1.2), *standard_statistics(0.5, 1, 800)]:
        assert not re.search(r"[_<>{/]|\b(S|F|SSB|Fbar|MEY)\b", f"{one.title} {one.caption('a')}")


@pytest.mark.parametrize(
    ("economics", "marked", "expected"),
    [
        (None, "", Money.NONE),
        ({"price": 1.0, "cost_per_day": 0}, "", Money.NONE),
        ({"price": {"a": 1.0, "b": 3}}, "a", Money.NONE),
        ({"price": {"a": 1.0, "b": 3}}, "b", Money.PRICES),
        ({"price": "uniform(2, 3)"}, "", Money.PRICES),
        ({"price": 1, "fuel_per_day": {"north": 0, "south": 9}}, "", Money.COSTS),
    ],
)
def test_a_stand_in_for_a_price_is_no_price(economics, marked, expected):
    attrs = job("a", 0, 1, n=1, economics=economics).attrs
    assert (
        money_of(attrs | {"unpublished": {f"operating_model.economics.price.{marked}": ""}})
        == expected
    )


def test_a_fishery_without_prices_has_no_profit_but_is_still_ranked(capsys):
    jobs = [job(x, 0, catch, economics={"price": 1.0}) for x, catch in [("a", 5), ("b", 9)]]
    comparison = mse.compare(jobs)
    assert {"profit", "npv", "p_loss"}.isdisjoint(comparison.statistics.statistic)
    assert list(comparison.verdicts.dominated_by) == [["b"], []]
    with pytest.raises(mse.InputError, match="profit"):
        mse.plot.projection(comparison, "profit")
    print_comparison(comparison, [], Path())
    assert "profit" not in capsys.readouterr().out.lower()
    aiming = mse.compare(jobs, overrides={"report.objectives.profit.at_least": 1})
    assert set(aiming.verdicts.outcome) == {"not assessed"}
    assert any("bay has no prices or costs, so it has no profit" in x for x in aiming.notes)


def test_profit_without_costs_is_called_revenue():
    comparison = mse.compare(job("a", 0, 5, economics={"price": 3}))
    assert comparison.opening["costs"] == (
        "These figures are for 2021 to 2022.\n"
        "- Catch: 5 t a year with a.\n- Revenue: A$5,000 a year with a.\n"
        "- Yearly change in catch: 0% with a.\n"
        "The fishery has no costs, so revenue is shown in place of profit."
    )
    assert "p_loss" not in set(comparison.statistics.statistic)


def test_a_tuning_without_prices_aims_at_the_discounted_catch_and_refuses_a_bound_on_profit():
    def tuning(*more):
        Path("bare.yaml").write_text(json.dumps(SCHAEFER | {"economics": {}}))
        typed = ["operating_model=bare.yaml", "procedure.effort=interval(1,9)", *more]
        return Tuning(Request(typed).jobs()[0], TuningSettings())

    assert "the aim is its discounted catch, in kg" in tuning()._cautions[0]
    with pytest.raises(mse.InputError, match="objectives.p_loss cannot be assessed: bare has no"):
        tuning("report.objectives.p_loss.at_most=0.1")


def test_a_stored_procedure_is_described_without_running_what_it_names():
    effort = {"_target_": "mse.procedures.ConstantEffort", "effort": 6000}
    threshold = {"north": list(range(50, 62)), "south": [70] * 12}
    rules = {
        "plain": effort,
        "usual": effort | {"effort": None},
        "wrapped": {"kind": "catch_rate_trigger", "rule": effort, "threshold": threshold},
        "ices": {"_target_": "mse.procedures.IcesAdviceRule"},
        "fitted": {"_target_": "mse.procedures.IcesAssessed"},
        "theirs": {"_target_": "this.rule", "gain": 2},
        "through": {"_target_": "mse.procedures.series.jnp.save"},
    }
    words = mse.compare([job(x, 0, 1, n=2, rule=rule) for x, rule in rules.items()]).descriptions
    assert words["plain"].endswith("effort every year: 6,000 boat-days.")
    assert "from the fishery's history" in words["usual"]
    assert words["wrapped"].startswith(words["plain"] + " Closes an area")
    assert "50 to 70 kg / boat-days, by month and area" in words["wrapped"]
    assert "each replicate's true F" in words["ices"] and "_MSY" not in words["ices"]
    assert ": 1)" not in words["ices"]  # An estimate without bias goes without saying.
    assert "each year's fit" in words["fitted"] and "true" not in words["fitted"]
    assert words["theirs"] == "The user's own code, this.rule (gain: 2)."
    assert words["through"].startswith("The user's own code")
    assert "this" not in sys.modules


def test_new_results_keep_the_words_of_a_users_own_function():
    Path("ling.yaml").write_text(json.dumps(SCHAEFER))
    Path("worded.py").write_text('def rule(data, days=5.0, gain=2):\n    "Holds steady. More."\n')
    Path("own.yaml").write_text("{_target_: worded.rule, days: 900, interval: 3}")
    [own], _ = Request(["operating_model=ling.yaml", "procedure=own.yaml"]).jobs()
    assert layout_of(own, load(own)).attributes["procedure_description"] == (
        "Holds steady (days: 900; gain: 2; time between decisions: 3 years)."
    )


def test_the_terminal_has_a_row_for_each_procedure_within_100_columns(capsys):
    species = [f"a_species_with_a_long_name_{n}" for n in range(3)]
    names = [f"rule effort={n}" for n in range(3)] + [f"{'long' * 30}{n}" for n in range(2)]
    jobs = [job(name, 60 * n, 1e7, species=species) for n, name in enumerate(names)]
    aims = {"report.objectives.catch_variation.at_least": 1}
    print_comparison(mse.compare(jobs, overrides=aims), [], Path())
    table = capsys.readouterr().out.partition("\n\n")[0].splitlines()
    assert max(map(len, table)) <= 100
    rows = [" ".join(line.split()) for line in table[5:]]
    assert rows[0].startswith("rule effort=0 fails catch_variation under 0.3% - 10,000,000")
    assert rows[2].startswith("rule effort=2 fails risk +1 12% a_speci.._name_2")
    assert "".join(row.split()[0] for row in rows[3:]) == "".join(names[3:])
