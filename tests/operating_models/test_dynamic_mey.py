import numpy as np
import pytest
from fisheries import COST, PRICE, SCHAEFER, K, Q, R
from scipy import optimize

import mse

pytestmark = pytest.mark.slow

FREE, YEARS = 7, 43


def path(**model):
    model = {"dynamic_mey": {"free_years": FREE}} | model
    overrides = {f"operating_model.{key}": value for key, value in model.items()}
    table = mse.reference_points(SCHAEFER, table="dynamic_mey", overrides=overrides)
    years = table.dropna(subset="year").pivot_table("value", "year", "quantity")
    return years, table.query("quantity == 'npv'").value.item()


def by_hand(free, biomass):
    """The NPV, by the formula of O'Neill et al. (2014)."""
    profit = []
    for effort in [*free, *[free[-1]] * (YEARS - FREE)]:
        catch = Q * effort * biomass
        profit.append(1000 * PRICE * catch - COST * effort)
        biomass += R * biomass * (1 - biomass / K) - catch
    discounts = 1.05 ** -np.arange(1, YEARS)
    return discounts @ profit[:-1] + discounts[-1] * profit[-1] / 0.05


def test_no_search_without_derivatives_beats_the_path_on_a_model_of_its_own():
    years, npv = path(**{"dynamic_mey.limit": 0, "species.ling.process_error.sd": 0.5})
    ours = years.effort.values[:FREE]
    assert npv == pytest.approx(by_hand(ours, 8000))
    for start in (ours, np.full(FREE, 2000)):
        best = optimize.minimize(
            lambda x: -by_hand(x, 8000), start, method="Nelder-Mead", bounds=[(0, 9000)] * FREE
        )
        assert -best.fun < npv * (1 + 1e-9)
    assert np.allclose(years.tac, years.catch)
    assert np.ptp(years.effort[FREE - 1 :]) == 0


def test_without_costs_the_stock_goes_to_where_its_growth_equals_the_discount_rate():
    years, _ = path(**{"economics.cost_per_day": 0})
    assert np.allclose(years.spawning_ratio[1:], 1 - 0.05 / R, rtol=0.01)


def test_effort_stays_between_its_minimum_and_the_capacity():
    years, _ = path(**{"fleet.vessels": 12})
    assert years.effort.iloc[0] == pytest.approx(2400)
    years, _ = path(**{"history.effort": 3000, "dynamic_mey.least_effort": 900})
    assert years.effort.iloc[0] == pytest.approx(900)


def test_no_year_makes_a_loss_unless_that_is_allowed():
    model = {"history.effort": 3000, "economics.cost_per_vessel": 5000}
    (years, npv), (free, more) = path(**model), path(**model, **{"dynamic_mey.allow_losses": True})
    assert years.profit.iloc[0] == pytest.approx(0, abs=10)
    assert years.profit.min() > -10
    assert free.profit.iloc[0] == pytest.approx(-500_000)
    assert more > npv


def test_the_fishery_is_closed_after_five_years_under_the_limit():
    """From 0.4 B_MSY the unfished stock goes 0.4, 0.56, 0.76, so the mean passes 0.5 in year 4."""
    years, _ = path(**{"history.effort": 4000, "dynamic_mey.least_effort": 500})
    assert list(years.effort[:4] > 0) == [False, False, False, True]
    assert not years.tac[:3].any()


def test_the_limit_holds_back_a_fleet_that_would_mine_the_stock():
    model = {"economics.discount_rate": 0.4, "economics.cost_per_day": 0, "fleet.vessels": 40}
    lowest = [
        path(**model, **{"dynamic_mey.limit": limit})[0].spawning_ratio.rolling(5).mean()[:-1].min()
        for limit in (0, 0.5)
    ]
    assert lowest[0] < 0.4
    assert lowest[1] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"dynamic_mey.least_effort": 30_000}, "fits in the fleet's capacity"),
        ({"dynamic_mey.least_effort": 4500}, "keeps the spawning over its limit"),
        ({"economics.cost_per_vessel": 1e6}, "avoids a loss in every year"),
        ({"history.effort": 4950}, "keeps the fishery closed beyond its 7 free years"),
    ],
)
def test_constraints_that_cannot_be_met_are_named(model, message):
    with pytest.raises(mse.InputError, match=message):
        path(**model)


def test_steady_catch_rates_match_schaefers():
    economics = {"operating_model.economics.cost_per_vessel": 50_000}
    economics["operating_model.economics.days_per_vessel"] = 100
    rates = mse.reference_points(SCHAEFER, table="catch_rates", overrides=economics).iloc[0]
    expected = [1000 * Q * K / 2 + cost / (2 * PRICE) for cost in (0, COST, COST + 500)]
    assert np.allclose(rates[["msy", "mey_variable", "mey"]].astype(float), expected, rtol=2e-5)
