"""Worked examples. The last advice is 1,000 days or 200 t, and the history's index is 100."""

import numpy as np
import pytest
from by_hand import KNOWN, advise, data, procedure, through_the_season
from numpy.testing import assert_allclose

from mse.engine.observations import with_latest
from mse.schema import replace

NAN = np.nan
RISING = 100 * np.exp(0.1 * np.arange(5))


@pytest.mark.parametrize(
    ("rule", "index", "effort"),
    [
        (["no_fishing"], [100], 0),
        (["constant_effort"], [50], 1000),
        (["constant_effort", "effort=750"], [50], 750),
        (["catch_rate_target"], [500, 70, 80, 90], 900),
        (["catch_rate_target", "target=40", "gain=1"], [70, NAN, 90], 2000),
        (["catch_rate_target"], [50, NAN, NAN, NAN], 1000),
        (["catch_rate_slope"], RISING, 1100),
        (["catch_rate_slope", "gain=2"], RISING[::-1] * [1, NAN, 1, NAN, 1], 800),
        (["limit_change"], [10, 10, 10], 850),
        (["limit_change", "increase=0.05"], [200, 200, 200], 1050),
        (["limit_change"], [110, 110, 110], 1050),
        (["floor_and_ceiling"], [400, 400, 400], 1500),
        (["floor_and_ceiling", "min_effort=950"], [50, 50, 50], 950),
        (["hockey_stick"], [90], 1000),
        (["hockey_stick"], [55], 500),
        (["hockey_stick"], [20], 0),
        (["hockey_stick", "reference=200"], [80], 200),
    ],
)
def test_effort(rule, index, effort):
    advice = advise(procedure(*rule), data(index))
    assert advice.effort == pytest.approx(effort)
    assert advice.tac is None


@pytest.mark.parametrize(
    ("rule", "index", "tac"),
    [
        (["constant_tac"], [50], 200),
        (["constant_tac", "tac=320"], [50], 320),
        (["index_target"], [75] * 5, 150),
        (["index_target"], [150] * 5, 300),
        (["index_target"], [25] * 5, 25),
        (["index_slope"], RISING, 208),
        (["two_over_three"], [90, 100, 110, 105, 115], 220),
        (["two_over_three"], [90, 100, 110, 200, 200], 240),
        (["two_over_three"], [90, 100, 110, 10, 10], 160),
        (["one_over_two"], [999, 80, 120, 150], 300),
        (["one_over_two"], [80, 120, 5], 40),
        (["harvest_rate"], [60], 120),
        (["harvest_rate", "index=recruitment", "rate=0.3"], [500], 150),
        (["harvest_rate"], [60, NAN], 200),
        (["escapement"], [75], 100),
        (["escapement", "escapement=400", "rate=1"], [550], 150),
        (["escapement", "escapement=400", "rate=1"], [350], 0),
        (["limit_change", "rule=harvest_rate"], [10], 170),
        (["floor_and_ceiling", "rule=harvest_rate", "max_tac=250"], [900], 250),
    ],
)
def test_tac(rule, index, tac):
    advice = advise(procedure(*rule), data(index))
    assert_allclose(advice.tac, [tac])
    assert advice.effort is None


@pytest.mark.parametrize(
    ("rule", "index", "north", "south"),
    [
        (["season_length"], [100], [0, 1, 1, 0.5, 0, 0], None),
        (["season_length", "length=4"], [50, 50, 50], [0, 1, 1, 0, 0, 0], None),
        (["season_length", "length=4", "gain=0"], [50], [0, 1, 1, 1, 1, 0], None),
        (["closure"], [100], [0, 1, 1, 1, 1, 0.5], None),
        (
            ["closure", "steps=[3-4]", "areas=[south]"],
            [100],
            [0, 1, 1, 1, 1, 1],
            [0, 1, 0, 0, 1, 1],
        ),
        (["open_season", "windows={a:{first:1,last:3}}"], [100], [1, 1, 1, 0, 0, 0], None),
        (["open_season", "windows={a:{first:5,last:1}}"], [100], [1, 0, 0, 0, 1, 1], None),
        (["open_season", "windows={a:{first:6,last:8}}"], [100], [1, 1, 0, 0, 0, 1], None),
        (["open_season", "windows={a:{first:1,last:7}}"], [100], [1] * 6, None),
        (
            [
                "open_season",
                "windows={a:{first:1,last:1},b:{first:3,last:5}}",
                "rule=season_length",
            ],
            [100],
            [1, 0, 1, 0.5, 0, 0],
            None,
        ),
        (
            ["open_season", "windows={a:{first:1,last:4}}", "rule=closure", "areas=[south]"],
            [100],
            [1, 1, 1, 1, 0, 0],
            [0] * 6,
        ),
        (["close_under_limit"], [90, 40, 40, 40, 45], [0, 1, 1, 1, 1, 1], None),
        (["close_under_limit"], [900, 80, 40, 40, 40, 45], [0] * 6, None),
    ],
)
def test_openings(rule, index, north, south):
    opening = np.broadcast_to(advise(procedure(*rule), data(index)).open[:, 0], (6, 2))
    assert_allclose(opening.T, [north, south or north])


def test_the_tighter_of_two_rules_holds():
    both = advise(procedure("combined", "tac=120", "effort=700"), data())
    assert (both.tac, both.effort) == (120, 700)
    rule = procedure("combined", "rule=catch_rate_target", "effort=950")
    assert [advise(rule, data([x] * 3)).effort for x in (80, 120)] == [900, 950]


def test_hockey_stick_cuts_do_not_compound():
    rule = procedure("hockey_stick", "rule=catch_rate_slope", "gain=0")
    memory, effort = rule.init(KNOWN, data()), 1000
    for index, expected in [(55, 500), (55, 500), (10, 0), (100, 1000)]:
        advice, memory, _ = rule.advise(memory, data([100, index], effort=effort))
        effort = advice.effort
        assert effort == pytest.approx(expected)


@pytest.mark.parametrize(("survey", "raised"), [(3000, 2260), (1000, 1680)])
def test_a_survey_raises_the_base_tac_but_never_lowers_it(survey, raised):
    rule = procedure("survey_tac", "base=1680", "intercept=1000", "slope=0.42")
    steps, _ = through_the_season(rule, survey=survey)
    assert_allclose([advice.tac[0] for advice in steps], [1680] * 2 + [raised] * 4)


def test_a_ceiling_holds_for_a_revision_in_season():
    rule = procedure("floor_and_ceiling", "rule=survey_tac", "max_tac=260")
    steps, _ = through_the_season(rule, survey=400)
    assert_allclose([advice.tac[0] for advice in steps], [150] * 2 + [260] * 4)


def first_closed(steps):
    """For each area, the index of the first step of the season that is closed."""
    closed = np.array([advice.open[0] for advice in steps[1:]]) == 0
    assert (np.diff(closed.astype(int), axis=0) >= 0).all()
    return [int(area.argmax()) + 1 if area.any() else None for area in closed.T]


DIP = [None, [200, 200], [200, 90], [200, 200], [130, 200], [200, 200]]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (["catch_rate_trigger"], [None, None]),
        (["catch_rate_trigger", "threshold=100"], [None, 3]),
        (["catch_rate_trigger", "threshold=100", "notice=1"], [None, 4]),
        (["catch_rate_trigger", "threshold=100", "minimum_season=4"], [None, 5]),
        (["catch_rate_trigger", "threshold={north:{5:150}}"], [5, None]),
        # A day costs 1,500 on average, and a kg earns 10.
        (["break_even_trigger"], [3, 3]),
        (["break_even_trigger", "threshold=140"], [None, None]),
        (["catch_cap"], [4, 4]),
        (["catch_cap", "cap=200", "areas=[north]"], [3, None]),
    ],
)
def test_triggers(rule, expected):
    steps, _ = through_the_season(procedure(*rule), DIP, catches=[0, 100, 100, 100, 100, 100])
    assert first_closed(steps) == expected


def test_a_trigger_reopens_the_next_year():
    rule = procedure("catch_rate_trigger", "threshold=100")
    _, memory = through_the_season(rule, DIP)
    assert first_closed(through_the_season(rule, memory=memory)[0]) == [None, None]


@pytest.mark.parametrize(("fixed", "before", "after"), [(100, 100, 100), (500, 150, 500)])
def test_a_survey_cannot_raise_a_combined_tac_over_the_other_rules(fixed, before, after):
    rule = procedure("combined", "other=survey_tac", f"tac={fixed}")
    steps, _ = through_the_season(rule, survey=400)
    assert_allclose([advice.tac[0] for advice in steps], [before] * 2 + [after] * 4)


def test_a_hockey_stick_keeps_its_cut_between_surveys():
    rule = procedure("hockey_stick", "index=recruitment")
    _, memory, _ = rule.advise(rule.init(KNOWN, data()), data([55]))
    assert rule.advise(memory, data([55, NAN]))[0].effort == pytest.approx(500)


def every_second_year(index):
    return replace(data(index), known=replace(KNOWN, index_interval={"recruitment": 2}))


@pytest.mark.parametrize(
    ("rule", "control", "expected"),
    [
        (["harvest_rate"], "tac", 110),
        (["escapement"], "tac", 20),
        (["hockey_stick"], "effort", 500),
        (["index_slope", "years=2", "gain=1"], "tac", 200 * (1 + np.log(55 / 110) / 2)),
        (["one_over_two", "earlier_years=1"], "tac", 100),
        (["season_length", "years=1", "length=2"], "open", 1.1),
    ],
)
@pytest.mark.parametrize("index", [[110, NAN, 55], [110, NAN, 55, NAN]])
def test_a_survey_of_every_second_year_is_read_in_both(rule, control, expected, index):
    advice = advise(procedure(*rule, "index=recruitment"), every_second_year(index))
    assert getattr(advice, control).sum() == pytest.approx(expected)


@pytest.mark.parametrize("name", ["harvest_rate", "hockey_stick", "close_under_limit"])
def test_a_survey_that_was_missed_is_no_data(name):
    rule = procedure(name, "index=recruitment", "years=1")
    for index, is_missing in [([55, NAN], False), ([55, NAN, NAN], True)]:
        record = rule.advise(rule.init(KNOWN, data()), every_second_year(index))[2]
        assert record["no_data"] == is_missing


@pytest.mark.parametrize(
    ("rule", "index", "control", "expected"),
    [
        (["escapement"], [30, NAN], "tac", 200),
        (["escapement", "index=recruitment"], [30, NAN], "tac", 0),
        (["index_slope", "index=recruitment"], RISING, "tac", 208),
        (["two_over_three", "index=recruitment"], RISING, "tac", 240),
        (["catch_rate_target", "years=1"], [30, NAN], "effort", 1000),
        (["catch_rate_slope", "index=recruitment"], RISING, "effort", 1100),
    ],
)
def test_after_a_closure_a_rule_starts_from_the_last_open_year(rule, index, control, expected):
    latest = data(index)
    closed = replace(latest, advice=with_latest(latest.advice, effort=0, tac=0))
    assert getattr(advise(procedure(*rule), closed), control).sum() == pytest.approx(expected)


def test_a_ratio_rule_applies_each_survey_once():
    rule = procedure("one_over_two", "index=recruitment")
    memory, tac, tacs = rule.init(KNOWN, data()), 200.0, []
    for index in ([100, NAN, 50], [100, NAN, 50, NAN], [100, NAN, 50, NAN, 25]):
        latest = every_second_year(index)
        latest = replace(latest, advice=with_latest(latest.advice, tac=tac))
        advice, memory, _ = rule.advise(memory, latest)
        tacs.append(tac := advice.tac[0])
    assert_allclose(tacs, [100, 100, 50])
