import numpy as np
import pytest
from fisheries import BAY, COST, PRICE, SCHAEFER, K, Q, R, points, run, total_catch
from numpy.testing import assert_allclose

import mse

COSTS = {
    "price": 19.85,
    "crew_share": 0.23,
    "cost_per_kg": 0.98,
    "cost_per_day": 497,
    "fuel_per_day": 1824,
    "byproduct_per_day": 100,
    "cost_per_vessel": 56116,
    "capital_per_vessel": 727184,
    "opportunity_rate": 0.05,
    "depreciation_rate": 0.037,
}


@pytest.mark.parametrize(("days_per_vessel", "vessels"), [(None, 100), (135, 1000 / 135)])
def test_profit_of_800_tonnes_in_1000_days(days_per_vessel, vessels):
    trends = {"price_trend": {"rate": 0.1}, "fuel_trend": {"rate": -0.2, "until": 2022}}
    economics = COSTS | trends | {"days_per_vessel": days_per_vessel}
    profit = run(SCHAEFER, model={"economics": economics}).profit[0]
    for year, price, fuel in [(2021, 1, 1), (2022, 1.1, 0.8), (2023, 1.21, 0.8)]:
        revenue = price * (19.85 * 800_000 + 100 * 1000)
        variable = 0.23 * revenue + 0.98 * 800_000 + (497 + 1824 * fuel) * 1000
        fixed = vessels * (56116 + 0.087 * 727184)
        assert profit.sel(year=year).item() == pytest.approx(revenue - variable - fixed)


@pytest.mark.parametrize("species", ["ling", "all"])
@pytest.mark.parametrize(("days_per_vessel", "cost"), [(None, COST), (100, COST + 500)])
def test_schaefer_reference_points_match_their_closed_forms(species, days_per_vessel, cost):
    found = points(SCHAEFER, economics={"cost_per_vessel": 5e4, "days_per_vessel": days_per_vessel})
    open_access = cost / (1000 * PRICE * Q)
    s_mey = (K + open_access) / 2
    e_mey = R / Q * (1 - s_mey / K)
    expected = {"msy": R * K / 4, "e_msy": R / (2 * Q), "s_msy": K / 2}
    expected |= {"mey": Q * e_mey * s_mey, "e_mey": e_mey, "s_mey": s_mey}
    for quantity, value in expected.items():
        assert found[quantity, species] == pytest.approx(value, rel=2e-5), quantity


def test_no_effort_is_best_when_none_pays():
    found = points(SCHAEFER, economics={"cost_per_day": 5000})
    assert [found[name, "all"] for name in ("e_mey", "mey", "s_mey")] == [0, 0, K]


def test_the_curves_are_schaefers_parabola():
    curve = mse.reference_points(SCHAEFER, table="curves").query("species == 'all'")
    catch = np.maximum(Q * curve.effort * K * (1 - Q * curve.effort / R), 0)
    assert_allclose(curve.catch, catch, atol=1e-9)
    assert_allclose(curve.profit, 1000 * PRICE * catch - COST * curve.effort, atol=1e-6)


@pytest.mark.slow
def test_joint_points_match_a_brute_force_grid_of_long_projections():
    model = {"fleet.vessels": 1000}
    grid = run(
        BAY, model=model, rule={"effort": "uniform(8000, 45000)"}, replicates=2000, years=300
    )
    effort, steady = grid.parameter_value[:, 0], grid.isel(year=-1)
    found = points(BAY, **model)
    for name, best in [
        ("msy", total_catch(steady).argmax("replicate")),
        ("mey", steady.profit.argmax("replicate")),
    ]:
        assert found[name, "all"] == pytest.approx(total_catch(steady)[best].item(), rel=1e-3)
        assert found[f"e_{name}", "all"] == pytest.approx(effort[best].item(), rel=5e-3)
        spawning = steady.spawning[best].sum("area")
        assert_allclose(found[f"joint_s_{name}"][["king", "tiger"]], spawning, rtol=5e-3)
    assert found["profit_mey", "all"] == pytest.approx(steady.profit.max().item(), rel=1e-5)
    assert found["msy", "all"] < found["msy", "king"] + found["msy", "tiger"]


@pytest.mark.slow
def test_reference_points_are_per_replicate_and_the_references_use_them():
    model = {"species.ling.growth_rate": "uniform(0.2, 0.8)", "fleet.creep": 0.05}
    results = run(SCHAEFER, "reference_e_msy", model=model, replicates=30)
    r = results.parameter_value[:, 0]
    assert_allclose(results.msy[:, 0], r * K / 4, rtol=1e-6)
    assert_allclose(results.f_msy[:, 0], r / 2, rtol=2e-5)
    assert_allclose(results.effort_advised, np.outer(r / (2 * Q), 1.05 ** -np.arange(6)), rtol=2e-5)
    richest = run(SCHAEFER, "reference_e_mey", model=model, replicates=30)
    q = Q * 1.05 ** np.arange(6)
    e_mey = np.outer(r, (1 - COST / (1000 * PRICE * q * K)) / (2 * q))
    assert_allclose(richest.effort_advised, e_mey, rtol=2e-5)
