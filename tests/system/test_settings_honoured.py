"""A setting is honoured, or the run says why its results cannot be trusted."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import yaml
from fisheries import SCHAEFER, run
from numpy.testing import assert_allclose

import mse

BY_CATCH = {"history.effort": None, "history.catch": 800}


def doubts(*arguments, **settings):
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = run(*arguments, **settings)
    said = [str(one.message) for one in caught if one.category is UserWarning]
    assert set(said) <= set(mse.compare(results).notes)
    return results, " ".join(said)


def test_a_consistent_fishery_raises_no_doubt():
    assert doubts(SCHAEFER)[1] == ""
    assert doubts(SCHAEFER, model={"species.ling.depletion": 0.7})[1] == ""


def test_a_depletion_that_the_history_does_not_lead_to_is_named():
    # The history's effort leaves 0.8 of the unfished stock.
    _, said = doubts(SCHAEFER, model={"species.ling.depletion": 0.2})
    assert "species.ling has a depletion or status" in said and "multiplied by 0.25" in said


def test_a_stock_a_thousand_times_too_large_for_its_catches_is_named():
    _, said = doubts(SCHAEFER, model=BY_CATCH | {"species.ling.carrying_capacity": 1e7})
    assert "an MSY of 1,250,000 t, but its largest past catch is 800 t" in said


def test_an_unfished_stock_that_its_equation_kills_is_counted():
    wild = {"species.ling.growth_rate": 1.8, "species.ling.process_error.sd": 0.3}
    results, said = doubts(SCHAEFER, "no_fishing", model=wild, replicates=100)
    last = results.spawning[:, -1].values.ravel()
    # Schaefer's stock is lost from over K (1 + 1 / r).
    lost = (last == 0) | (last >= 10_000 * (1 + 1 / 1.8))
    assert f"ling died out in {lost.sum()}% of the replicates, and not from fishing" in said


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_a_stock_that_is_fished_out_is_overfished_for_as_long_as_it_is_fished(precision):
    slow = {"species.ling.growth_rate": 0.05, "history.effort": 100}
    results = run(SCHAEFER, "usual_season", model=slow, years=40, precision=precision)
    assert results.spawning[:, -1].max() < 1e-40
    assert (results.fishing_ratio > 1).all()
    # F is 2, which would take 1 - exp(-2) of any stock. F_MSY is 0.025.
    assert_allclose(results.fishing_ratio[:, -1], -np.expm1(-2) / 0.025, rtol=1e-2)


def test_a_stock_that_the_history_kills_is_named():
    _, said = doubts(SCHAEFER, "no_fishing", model={"history.effort": 6000})
    assert "gone before the projection starts in 100% of the replicates" in said


@pytest.fixture
def fitted():
    """As a fit writes it, with stand-ins for what the data do not say."""
    fishery = {key: x for key, x in SCHAEFER.items() if key not in ("fleet", "economics")}
    stand_ins = (
        "fleet:\n  vessels: 1\n  days_per_step: 5000  # assumed\n"
        "economics:\n  price: 1  # assumed\n"
    )
    Path("fitted.yaml").write_text(yaml.safe_dump(fishery) + stand_ins)
    return "fitted.yaml"


def test_an_invented_capacity_is_asked_for_when_it_decides_the_profit(fitted):
    costs, ask = {"economics.price": 4, "economics.cost_per_day": 1000}, "fleet.days_per_step"
    too_high = {"procedure": "constant_tac", "rule": {"tac": 5000}}
    assert "capacity in 100% of the years" in doubts(fitted, model=costs, **too_high)[1]
    assert ask not in doubts(fitted, **too_high)[1]
    assert ask not in doubts(fitted, model=costs | {ask: 3000}, **too_high)[1]
    assert ask not in doubts(fitted, "constant_tac", model=costs)[1]
    Path("own.yaml").write_text("defaults: [fitted.yaml]\nfleet: {days_per_step: 3000}\n")
    assert ask not in doubts("own.yaml", model=costs, **too_high)[1]


def test_an_invented_price_or_vessel_is_asked_for_once_there_are_costs(fitted):
    _, said = doubts(fitted, model={"economics.cost_per_vessel": 1e5})
    assert "economics.price" in said and "fleet.vessels" in said


@pytest.mark.parametrize("output", [None, "run"])
def test_every_table_uses_the_limit_that_the_run_was_judged_on(output):
    # The stock stays at 1.6 S_MSY.
    results = run(SCHAEFER, overrides={"statistics.limit": 1.7}, output=output)
    for source in filter(lambda x: x is not None, [results, output]):
        assert mse.summary(source).loc["Risk of S < 1.7 S_MSY", "ling"].item() == 1
        assert mse.statistics(source).query("statistic == 'risk_1'").value.min() == 1
    assert mse.summary(results, limit=0.5).loc["Risk of S < 0.5 S_MSY", "ling"].item() == 0
    both = [results, run(SCHAEFER, "no_fishing")]
    with pytest.warns(UserWarning, match="limit of 1.7 and 0.5. All are judged here on 1.7"):
        assert mse.differences(both).query("statistic == 'risk_1'").value.min() == -1


def test_the_risk_that_is_shown_is_the_one_that_is_judged():
    # Unfished, the stock is at 1.6 and 1.76 S_MSY in the first two years, and then over 1.8.
    aims = {"risk_3": None, "late": {"statistic": "risk_1", "period": "long", "at_most": 0.3}}
    judging = {"statistics.limit": 1.8, "report.objectives": aims}
    results = run(SCHAEFER, "no_fishing", overrides=judging)
    comparison = mse.compare(results)
    assert comparison.verdicts.outcome.item() == "meets"
    for table in (comparison.summary, mse.summary(results)):
        risks = table[table.index.get_level_values("measure").str.startswith("Risk")]
        assert risks.values.tolist() == [[pytest.approx(0.2)]]
    for figure in (mse.plot.trade_off(comparison), mse.plot.robustness(comparison)):
        assert figure.data.value.max() == pytest.approx(0.2)
