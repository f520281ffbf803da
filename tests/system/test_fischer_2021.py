"""The published evaluation of the rfb rule, and a NumPy version of it that has the same draws."""

import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from quotes import assert_quoted

from experiments.validation import fischer_2021 as paper
from experiments.validation import fischer_2021_tuning as tuning
from mse.engine.time import SimulationTime
from tests.oracles import numpy_fischer

pytestmark = pytest.mark.usefixtures("reference_data")

NAMES = {"pol": "Pollack", "ple": "Plaice", "tur": "Turbot", "her": "Herring"}
fishery = functools.cache(paper.fishery)


def in_numpy(stock, results, rule):
    time = SimulationTime.start(results.attrs["seed"], range(results.sizes["replicate"]), 0)

    def draws(stream):
        return jax.vmap(lambda year: time.in_year(year).normal(stream))(np.arange(151))

    normals = np.array([draws(x) for x in ("recruitment", "survey index", "mean length")], float)
    ssb, catch = numpy_fischer.simulate(paper.folder(), stock, normals, rule)
    return numpy_fischer.summary(paper.folder(), stock, ssb, catch, rule.interval)


def published(stock, optimised):
    return paper.table("published_results").query("optimised == @optimised").loc[stock]


@pytest.mark.validate
@pytest.mark.parametrize("stock", NAMES)
def test_the_default_rule_has_the_published_risk_ssb_and_catch(stock, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", ["fischer_2021.py", stock])
    paper.main()
    name, *values = capsys.readouterr().out.splitlines()[-1].split(",")
    ours, theirs = np.array(values, float), published(stock, False)
    theirs = theirs[["risk_Blim", "SSB_rel", "Catch_rel"]].to_numpy(float)
    assert name == stock and ours[0] == pytest.approx(theirs[0], abs=0.04)
    assert_allclose(ours[1:], theirs[1:], rtol=0.15)
    row = f"| {NAMES[stock]} | default | {{}} | {{}} | {{}} | {{}} | {{}} | {{}} |"
    assert_quoted("docs/explanation/validation.md", (row, *np.c_[theirs, ours].ravel()))


@pytest.mark.validate
@pytest.mark.parametrize("stock", NAMES)
def test_the_papers_best_rules_have_the_results_and_the_fitness_of_numpy(stock):
    best, theirs = tuning.papers_best(stock), published(stock, True)
    results = paper.run(fishery(stock), stock, **best)
    rule = numpy_fischer.Rule(*theirs[list(numpy_fischer.Rule._fields)])
    risk, ssb, catch, change = in_numpy(stock, results, rule)
    assert_allclose(ours := paper.summary(stock, results), [risk, ssb, catch], atol=0.001)
    expected = -(risk + change + abs(ssb - 1) + abs(catch - 1))
    assert float(tuning.fitness.formula(results).mean()) == pytest.approx(expected, abs=0.002)
    row = f"| {NAMES[stock]} | optimised | {{}} | {{}} | {{}} | {{}}... | {{}} | {{}} |"
    theirs = theirs[["risk_Blim", "SSB_rel", "Catch_rel"]]
    assert_quoted("docs/explanation/validation.md", (row, *np.c_[theirs, ours].ravel()))


@pytest.mark.validate
@pytest.mark.parametrize("stock", ["ang3", "mut", "san"])
def test_the_longest_and_shortest_lives_agree_with_numpy(stock):
    results = paper.run(fishery(stock), stock)
    expected = in_numpy(stock, results, numpy_fischer.Rule())[:3]
    assert_allclose(paper.summary(stock, results), expected, atol=0.001)


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_tuning_does_as_well_for_pollack_as_the_genetic_algorithm():
    tuned = tuning.tune("pol")
    ours, theirs = tuning.on_fresh_replicates("pol", tuned.values, tuning.papers_best("pol"))
    error = tuned.outcome.se[0]
    assert min(tuned.outcome.value[0], ours.mean()) > published("pol", True).fitness - 1.96 * error
    assert (ours - theirs).mean() > -1.96 * (ours - theirs).std() / len(ours) ** 0.5


def test_the_error_of_a_median_over_replicates_and_years_is_its_spread_over_samples():
    random = np.random.default_rng(0)
    samples = np.exp(random.normal(size=(300, 200, 1)) + random.normal(size=(300, 200, 10)))
    medians, influences = zip(*map(tuning.median, samples), strict=True)
    assert_allclose(medians, np.median(samples, (1, 2)))
    assert np.std(influences) / 200**0.5 == pytest.approx(np.std(medians), rel=0.12)
