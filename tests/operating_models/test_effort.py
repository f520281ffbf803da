import jax.numpy as jnp
import numpy as np
import pytest
from fisheries import BAY, run, total_catch, total_effort
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mse.engine.time import SimulationTime
from mse.operating_models.fleets.allocation import ExpectedProfit, Prospects, multinomial_shares

NOW = SimulationTime.start(1, range(200_000), 2000)


@pytest.mark.parametrize("days", [100, 400])
def test_the_stand_in_has_the_mean_and_covariance_of_the_multinomial(days):
    chances = np.array([0.37, 0.13, 0.31, 0.09, 0.10])
    ours = days * multinomial_shares(jnp.array([days]), chances[:, None], NOW.normal("any", 5))
    exact = np.random.default_rng(1).multinomial(days, chances, 200_000).T
    assert_allclose(ours.mean(1), exact.mean(1), rtol=0.004)
    assert_allclose(np.cov(ours), np.cov(exact), atol=0.003 * days)


@given(days=st.floats(0, 1000), weights=st.lists(st.floats(1e-6, 1), min_size=3, max_size=3))
def test_the_stand_in_conserves_effort(days, weights):
    chances = np.array([*weights, 0])[:, None] / sum(weights)
    normal = np.random.default_rng(1).normal(size=(4, 50))
    shares = multinomial_shares(jnp.array([days]), chances, normal)
    assert_allclose(shares.sum(0), 1)
    assert (shares >= 0).all()
    assert (shares[3] == 0).all()


def test_profit_seeking_is_a_logit_on_profit():
    usual, revenue, cost = (jnp.array(x)[:, None] for x in ([0.5, 0.5], [3e3, 1e3], [1e3, 5e2]))
    shares = ExpectedProfit(sensitivity=2.0).shares(
        None, Prospects(usual, 0, 0, revenue, cost), NOW
    )
    assert (shares[0] / shares[1]).item() == pytest.approx(np.exp(2 * (2000 - 500) / 2000))


@pytest.mark.slow
def test_profit_seeking_moves_effort_to_the_cheaper_area():
    def southern_share(cost):
        model = {"fleet.allocation": "expected_profit", "economics.fuel_per_day": [[cost, 0]] * 2}
        effort = run(BAY, model=model, rule={"effort": 2000}).effort
        return effort.sel(area="south").sum() / effort.sum()

    assert southern_share(3000) > southern_share(0) + 0.05


def test_effort_over_capacity_is_lost():
    results = run(BAY, model={"fleet.diverted": {"3-4": 0.5}}, rule={"effort": 9000})
    assert_allclose(total_effort(results), 7000)
    assert_allclose(results.effort_lost, 2000)


def test_a_fleet_without_a_limit_takes_its_usual_share_of_what_is_left():
    for limit, other in [(1000, 4000), (6000, 2000)]:
        by_fleet = run(BAY, rule={"effort": {"offshore": limit}}).effort.sum("area")
        assert_allclose(by_fleet[0, 0], [limit, other])


@pytest.mark.parametrize(
    ("displacement", "ignoring", "north", "south"),
    [(0, 0, 1500, 0), (0.4, 0, 1700, 0), (1, 0, 2000, 0), (0.5, 0.2, 1700, 100)],
)
def test_effort_shut_out_of_an_area_moves_or_is_lost(displacement, ignoring, north, south):
    model = {"fleet.displacement": displacement, "implementation.closure_fishing": ignoring}
    results = run(BAY, "closure", model=model, rule={"effort": 2000, "areas": ["south"]})
    assert_allclose(results.effort.sum("fleet")[0, 0], [north, south])
    assert_allclose(results.effort_lost, 2000 - north - south)
    assert_allclose(results.closed_steps[0, 0], [0, 8])


def test_effort_is_spread_over_the_steps_that_stay_open():
    results = run(BAY, "closure", rule={"effort": 3000, "steps": ["5-6"]}, steps=True)
    by_step = results.step_effort.sum(["fleet", "area"])[0, 0]
    assert_allclose(by_step, [0, 0, 500, 500, 0, 0, 500, 500, 500, 500, 0, 0])
    assert_allclose(results.step_catch.sum("step"), results.catch)
    assert (results.step_catch <= results.step_biomass).all()
    assert_allclose(results.season_length, 6)


def test_quota_stops_fishing_for_every_species_in_the_group():
    results = run(BAY, "constant_tac", rule={"tac": 300}, steps=True)
    assert_allclose(total_catch(results), 300, rtol=1e-11)
    effort = results.step_effort.sum(["fleet", "area"])[0, 0].values
    last = np.flatnonzero(effort)[-1]
    assert_allclose(effort[2:last], 1000)
    assert 0 < effort[last] < 1000
    assert results.season_length[0, 0].item() == pytest.approx(effort.sum() / 1000)


@given(king=st.floats(0, 600), tiger=st.floats(0, 600))
@pytest.mark.slow
def test_each_fleet_fishes_until_one_of_its_quotas_is_full_and_passes_none(king, tiger):
    quotas = {"king": {"species": ["king"]}, "tiger": {"species": ["tiger"], "fleets": ["inshore"]}}
    rule = {"tac": {"king": king, "tiger": tiger}}
    results = run(BAY, "constant_tac", model={"quotas": quotas}, rule=rule)
    kings = results.catch_by_fleet.sel(species="king").sum("fleet")
    tigers = results.catch_by_fleet.sel(species="tiger", fleet="inshore")
    assert (kings <= king).all() and (tigers <= tiger).all()
    offshore, inshore = np.moveaxis(results.effort.sum("area").values > 3999.999, -1, 0)
    assert (offshore | np.isclose(kings, king)).all()
    assert (inshore | np.isclose(kings, king) | np.isclose(tigers, tiger)).all()


@pytest.mark.slow
def test_a_tac_for_one_fleet_and_an_effort_limit_for_another():
    model = {"quotas": {"inshore": {"fleets": ["inshore"]}}}
    results = run(BAY, "combined", model=model, rule={"tac": 150, "effort": {"offshore": 1200}})
    assert_allclose(results.catch_by_fleet.sel(fleet="inshore").sum("species"), 150, rtol=1e-9)
    assert_allclose(results.effort.sel(fleet="offshore").sum("area"), 1200)
    assert (results.closed_steps > 0).all()
    assert_allclose(results.season_length, 8)


@pytest.mark.slow
def test_discarding_kills_what_is_not_landed():
    def with_discarding(share, tac):
        return run(
            BAY, "constant_tac", model={"implementation.discarding": share}, rule={"tac": tac}
        )

    free, discarding = with_discarding(0.0, 1e9), with_discarding(1.0, 300)
    assert (total_catch(discarding) <= 300).all()
    assert_allclose(total_catch(discarding), 300)
    assert_allclose(discarding.catch.sum("area") + discarding.discards, free.catch.sum("area"))
    assert_allclose(discarding.spawning, free.spawning)
    assert (discarding.profit < free.profit).all()


def test_the_boats_that_ignore_a_closed_year_fish_their_share_of_the_limit():
    model = {"implementation.closure_fishing": 0.1}
    results = run(BAY, "closure", model=model, rule={"effort": 2000, "areas": "all"})
    assert_allclose(total_effort(results), 200)
    assert_allclose(results.effort_lost, 1800)


@pytest.mark.slow
def test_constant_effort_keeps_each_fleets_recent_effort_and_a_total_scales_them_alike():
    past = {"history.effort": {"offshore": 1500, "inshore": 500}}
    assert_allclose(run(BAY, model=past).effort.sum("area")[0], [[1500, 500]] * 6)
    total = {"rule": {"_target_": "mse.procedures.ConstantEffort", "effort": 1000}}
    assert_allclose(
        run(BAY, "combined", model=past, rule=total).effort.sum("area")[0, 0], [750, 250]
    )
