"""Two fleets on two stocks, worked by hand.

Each stock starts at 10,000 t and is fished in one pulse, so a day's catch is q times that:

                 cod   haddock   days at capacity   share of cod   share of haddock
    trawl        1 t     2 t          1,000             60%             50%
    seine        2 t     1 t            400             40%             50%

The TACs are 500 t of cod and 1,600 t of haddock. So the trawlers' cod lasts 300 days and their
haddock 400, and the seiners' cod lasts 100 days and their haddock longer than they can fish.
"""

import numpy as np
import pytest
from fisheries import run
from numpy.testing import assert_allclose
from scipy.optimize import brentq, linprog

import mse

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RATES = np.array([[1.0, 2], [2, 1]])
"""Tonnes a day, by species and fleet."""
TAC = {"cod": 500, "haddock": 1600}
HELD = np.array([[300.0, 200], [800, 800]])
FLEETS = ["trawl", "seine"]


def stock(rates, **own):
    """The recruits, of 100 g, and all their elders weigh 10,000 t."""
    return {
        "kind": "age_structured",
        "ages": {"first": 1, "last": 2},
        "natural_mortality": np.log(2),
        "weight": {"at_age": 100},
        "maturity": {"at_age": 1},
        "selectivity": {"at_age": 1},
        "recruitment": {"steepness": 0.6, "unfished": 50},
        "catch_equation": "pulse_at_start",
        "catchability": dict(zip(FLEETS, rates / 1e4, strict=True)),
        **own,
    }


FISHERY = {
    "steps_per_year": 1,
    "species": {"cod": stock(RATES[0]), "haddock": stock(RATES[1])},
    "fleet": {
        "names": FLEETS,
        "vessels": {"trawl": 10, "seine": 8},
        "days_per_step": {"trawl": 100, "seine": 50},
    },
    "history": {"first_year": 2020, "last_year": 2020, "effort": 1e-12},
    "quotas": {
        "cod": {"species": ["cod"], "shares": {"trawl": 0.6, "seine": 0.4}},
        "haddock": {"species": ["haddock"], "shares": 0.5},
    },
    "economics": {
        "price": {"cod": {"trawl": 3, "seine": 4}, "haddock": 1},
        "cost_per_day": {"trawl": 2000, "seine": 1000},
        "cost_per_vessel": {"trawl": 10_000, "seine": 5000},
    },
}


def years(model=None, tac=TAC):
    results = run(FISHERY, "constant_tac", model=model, rule={"tac": tac}, replicates=1, years=2)
    return results.isel(replicate=0, area=0)


def first_year(model=None, tac=TAC):
    return years(model, tac).isel(year=0)


def assert_fished(year, days, held=HELD):
    caught = RATES * days
    assert_allclose(year.effort, days, rtol=1e-9)
    assert_allclose(year.catch_by_fleet, np.minimum(caught, held), rtol=1e-9)
    assert_allclose(year.discards, np.maximum(caught - held, 0).sum(1), atol=1e-6)


@pytest.mark.parametrize(
    ("stops_at", "days", "chokes"),
    [
        ("first", [300, 100], ["cod", "cod"]),
        ("last", [400, 400], ["haddock", None]),
        pytest.param("never", [1000, 400], [None, None], marks=pytest.mark.slow),
        pytest.param("haddock", [400, 400], ["haddock", None], marks=pytest.mark.slow),
        pytest.param({"trawl": "last"}, [400, 100], ["haddock", "cod"], marks=pytest.mark.slow),
    ],
)
def test_each_rule_gives_the_hand_worked_effort_catch_and_discards(stops_at, days, chokes):
    year = first_year({"fleet.stops_at": stops_at})
    assert_fished(year, days)
    assert_allclose(year.quota_uptake, np.minimum(RATES * days / HELD, 1), rtol=1e-9)
    assert year.choke.values.tolist() == [[x == name for x in chokes] for name in TAC]
    if stops_at != "first":
        assert_allclose(year.over_quota_catch, np.maximum(RATES * days - HELD, 0), atol=1e-6)


def test_each_fleet_has_its_own_prices_and_costs():
    year = first_year({"fleet.stops_at": "first"})
    trawl = 1000 * (300 * 3 + 600) - 300 * 2000 - 10 * 10_000
    seine = 1000 * (200 * 4 + 100) - 100 * 1000 - 8 * 5000
    assert_allclose(year.profit_by_fleet, [trawl, seine], rtol=1e-9)
    assert_allclose(year.profit, trawl + seine, rtol=1e-9)


def test_a_closed_quota_chokes_its_fleets_before_they_start():
    year = first_year({"fleet.stops_at": "first"}, TAC | {"cod": 0})
    assert not year.effort.any()
    assert year.choke.values.tolist() == [[1, 1], [0, 0]]


@pytest.mark.slow
@pytest.mark.slow
@pytest.mark.parametrize(("stops_at", "share"), [("first", 0), ("last", 0.4)])
def test_a_stock_that_lives_where_a_fleet_never_fishes_has_no_say_in_its_stopping(stops_at, share):
    """The south has half the haddock and no cod, so the seiners' 100 t of it last 100 days."""
    model = {"areas": ["north", "south"], "species.cod.area_fraction": {"north": 1}}
    model |= {"species.haddock.area_fraction": 0.5, "quotas.cod.shares.seine": share}
    model |= {"fleet.split": {"trawl": {"north": 1}, "seine": {"south": 1}}}
    model |= {"fleet.stops_at": stops_at}
    rule = {"tac": {"cod": 500, "haddock": 200}}
    results = run(FISHERY, "constant_tac", model=model, rule=rule, replicates=1, years=1)
    seine = results.sel(fleet="seine").squeeze()
    assert_allclose(seine.effort, [0, 100], rtol=1e-9)
    assert seine.choke.values.tolist() == [0, 1]


@pytest.mark.slow
def test_a_quota_that_does_not_restrict_is_left_out_of_the_choice():
    assert_fished(first_year({"quotas.cod.restricts": False}), [400, 400])


@pytest.mark.slow
def test_a_common_quota_fills_while_both_race_and_then_stops_only_those_that_heed_it():
    """At capacity the fleets take 1,000 t and 800 t of cod, so it fills after 500 / 1,800."""
    year = first_year({"quotas.cod.shares": None, "fleet.stops_at": {"trawl": "last"}})
    time = 500 / 1800
    assert_fished(year, [400, 400 * time], [[1000 * time, 800 * time], [800, 800]])
    assert year.choke.values.tolist() == [[0, 1], [1, 0]]


@pytest.mark.slow
def test_catch_over_quota_is_landed_unreported_or_discarded_and_some_survives():
    errors = {"implementation.illegal_landing": 0.25, "implementation.discard_survival": 0.4}
    results = years({"fleet.stops_at": "last", **errors})
    year, over = results.isel(year=0, species=0), 100 + 600
    assert_allclose([year.catch, year.observed_catch], [500 + over / 4, 500], rtol=1e-9)
    assert_allclose(
        [year.unreported_catch, year.discards], [over / 4, over * 0.75 * 0.6], rtol=1e-9
    )
    survivors = (10_000 - year.catch - year.discards) / 2
    assert_allclose(results.biomass[1, 0], survivors + 100 * results.recruitment[1, 0], rtol=1e-9)


@pytest.mark.slow
def test_under_baranovs_equation_the_last_quotas_are_still_met_exactly():
    changes = {f"species.{name}.catch_equation": "baranov" for name in TAC}
    changes |= {f"species.{name}.msy_proxy": 0.8 for name in TAC}
    year = first_year({"fleet.stops_at": "last", **changes})

    def haddock(days):
        z = np.log(2) + (2 * days + 400) / 1e4
        return 2 * days * -np.expm1(-z) / z - 800

    assert_allclose(year.effort, [brentq(haddock, 0, 1000), 400], rtol=1e-9)


@pytest.mark.slow
def test_leasing_moves_spare_quota_to_the_fleet_that_is_short():
    """The trawlers' haddock lasts 100 days. The seiners, stopped by cod, have 100 t to spare."""
    terms = {"quotas.haddock.leasing": True, "quotas.haddock.lease_price": 0.5}
    tac = TAC | {"haddock": 400}
    alone, year = first_year({"fleet.stops_at": "first"}, tac), first_year(terms, tac)
    assert_allclose(year.quota_leased, [[0, 0], [100, -100]], atol=1e-6)
    assert_fished(year, [150, 100], [[300, 200], [300, 100]])
    gain = 50 * (1000 * (3 + 2) - 2000)
    assert_allclose(
        year.profit_by_fleet - alone.profit_by_fleet, [gain - 50_000, 50_000], rtol=1e-6
    )


@pytest.mark.slow
def test_unused_quota_is_carried_over_up_to_its_limit():
    second = years({"quotas.haddock.carry_over": 0.5}).isel(year=1).sel(species="haddock")
    held = second.catch_by_fleet / second.quota_uptake.sel(quota="haddock")
    assert_allclose(held, [800 + 200, 800 + 400], rtol=1e-9)


@pytest.mark.slow
def test_vessels_follow_profit_within_their_limits():
    investment = {"sensitivity": 0.1, "least_use": 0.2, "most": {"seine": 8.2}}
    results = years({"fleet.investment": investment})
    margin = 800_000 / 1_500_000
    assert_allclose(results.vessels, [[10, 8], [10 * (1 + 0.1 * margin), 8.2]], rtol=1e-9)
    idle = years({"fleet.investment": investment | {"least_use": 0.28}})
    assert_allclose(idle.vessels[1], [10 * (1 + 0.1 * margin), 8], rtol=1e-9)


METIERS = {
    "mixed": {"fleet": "trawl", "share": 3, "catchability": {"cod": 1.2}},
    "clean": {"fleet": "trawl", "catchability": {"cod": 0.4}, "cost": 1.4},
}
DAILY = np.array([[1.2, 0.4], [2, 2]])
PROFITS = 1000 * np.array([3, 1]) @ DAILY - 2000 * np.array([1, 1.4]) / 1.1


@pytest.mark.slow
def test_metiers_in_their_usual_shares_change_nothing():
    year = first_year({"fleet.metiers": METIERS})
    assert_fished(year, [300, 100])
    assert_allclose(year.effort_by_metier, [225, 75], rtol=1e-9)


@pytest.mark.slow
def test_a_fleet_leans_to_the_metier_that_pays():
    year = first_year({"fleet.metiers": METIERS, "fleet.metier_choice": "profit"})
    odds = np.array([3, 1]) * np.exp(2 * PROFITS / 5000)
    shares = odds / odds.sum()
    assert_allclose(year.effort_by_metier, shares * 300 / (shares @ DAILY[0]), rtol=1e-6)


@pytest.mark.slow
def test_a_fleet_finds_the_mix_of_metiers_that_makes_most_of_its_quotas():
    changes = {"fleet.metiers": METIERS, "fleet.metier_choice": "quota"}
    year = first_year(changes | {"economics.price.haddock": 4})
    profits = PROFITS + 3000 * DAILY[1]
    best = linprog(-profits, [*DAILY, [1, 1]], [*HELD[:, 0], 1000])
    assert best.x.min() > 0
    assert_allclose(year.effort_by_metier.values @ profits, -best.fun, rtol=0.005)


@pytest.mark.slow
def test_each_fleet_keeps_to_its_own_season_and_capacity():
    model = {"steps_per_year": 4, "fleet.season": {"trawl": "1-3", "seine": [3, 4]}}
    results = run(FISHERY, "usual_season", model=model, replicates=1, years=1, steps=True)
    assert_allclose(results.step_effort.squeeze().T, [[1000, 1000, 1000, 0], [0, 0, 400, 400]])


@pytest.mark.slow
@pytest.mark.parametrize("vessels", [10, 1000])
def test_a_spread_quota_is_fished_through_the_season_however_many_boats_there_are(vessels):
    model = {"steps_per_year": 4, "quotas.cod.pacing": "spread", "fleet.vessels.trawl": vessels}
    model |= {"fleet.step_pattern": [1, 2, 0, 1]}
    model |= {f"species.{name}.natural_mortality": 0.01 for name in TAC}
    model |= {f"species.{name}.recruitment.unfished": 4 for name in TAC}
    results = run(FISHERY, "constant_tac", model=model, rule={"tac": TAC}, years=1, steps=True)
    year = results.isel(replicate=0, year=0, area=0)
    assert_allclose(
        year.step_catch[:, 0], [125, 250, 0, 125], rtol=0.05
    )  # the stock falls a little
    assert_allclose(year.catch_by_fleet[0], HELD[0], rtol=1e-9)
    assert year.choke.values.tolist() == [[1, 1], [0, 0]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"quotas.cod.shares.trawl": 0.7}, "shares add up to 1.1, which is more than the whole"),
        ({"quotas.cod.shares.trawl": 60}, "40% is written 0.4"),
        ({"quotas.cod.fleets": ["trawl"]}, "shares has seine, which fleets leaves out"),
        ({"fleet.stops_at": "hadock"}, "stops_at cannot be hadock. Did you mean haddock"),
        ({"fleet.stops_at": {"trawler": "last"}}, "stops_at names trawler. Did you mean trawl"),
        ({"fleet.vessels": 18}, "days_per_step is by fleet, but vessels is one pool"),
        ({"fleet.season": {"trawl": "all"}}, "season has no value for fleet seine"),
        ({"quotas.cod.shares": None, "quotas.cod.leasing": True}, "leasing needs shares"),
        ({"fleet.metier_choice": "profit"}, "has no effect without metiers"),
        ({"fleet.metiers": {"otter": {"fleet": "trawler"}}}, "otter.fleet cannot be trawler"),
        ({"fleet.metiers": {"otter": {"fleet": "trawl", "cost": 2}}}, "otter.cost has no effect"),
        ({"fleet.metiers": {"mixed": METIERS["mixed"]}}, "mixed.catchability has no effect"),
        (
            {"fleet.metiers": {x: {"fleet": "trawl", "catchability": {"cod": 0}} for x in "ab"}},
            "all have 0. Give species.cod.catchability",
        ),
        (
            {"quotas.haddock.species": "all", "fleet.stops_at": {"seine": "last"}},
            "cod counts some of the same catch as haddock, so seine must stop when either fills",
        ),
        ({"fleet.investment": {"most": 9}}, "vessels must start between"),
    ],
)
def test_keys_that_do_not_fit_together_are_refused(changes, message):
    with pytest.raises(mse.InputError, match=message):
        first_year(changes)
