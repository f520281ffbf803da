from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from fisheries import BAY, SCHAEFER, run
from studies import write

import mse
from mse.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# One fleet and one species in the bay, which is open from March to October.
COAST = BAY | {
    "species": {"king": {k: x for k, x in BAY["species"]["tiger"].items() if k != "bycatch"}},
    "fleet": BAY["fleet"] | {"names": ["trawl"]},
    "economics": {"price": 12, "cost_per_day": 800},
}
TRIGGER = {"_target_": "mse.procedures.CatchRateTrigger", "threshold": {"north": 150, "south": 100}}

# The north has 300, 140 and 200 kg a day, and the south 200, 120 and 110.
SEASON = """year,month,area,catch,effort
2021,3,north,30,100
2021,3,south,10,50
2021,4,north,14,100
2021,4,south,6,50
2021,5,north,2,10
2021,5,south,5.5,50
"""


def past(**more):
    rows = [(year, area, 200, 1000) for year in range(2011, 2021) for area in BAY["areas"]]
    table = pd.DataFrame(rows, columns=["year", "area", "catch", "effort"]).assign(**more)
    table.to_csv("past.csv", index=False)
    return "past.csv"


def advise(season=SEASON, rule=None, data=None, **keys):
    Path("now.csv").write_text(season)
    return mse.advise(data or past(), COAST, TRIGGER | (rule or {}), season="now.csv", **keys)


def values(advised, quantity):
    rows = advised.advice[advised.advice.quantity == quantity]
    return dict(zip(rows.of, rows.value, strict=True))


def said(advised, words):
    return any(words in line for line in advised.warnings + advised.notes)


@pytest.mark.slow
def test_an_area_closes_in_the_month_after_its_catch_rate_fell_under_the_threshold(capsys):
    write("coast.yaml", COAST), write("rule.yaml", TRIGGER), Path("now.csv").write_text(SEASON)
    command = ["advise", "operating_model=coast.yaml", "procedure=rule.yaml", f"data={past()}"]
    assert main([*command, "season=now.csv", "output=a"]) == 0
    out, err = capsys.readouterr()
    assert "Advice for 2021 month 6" in out and "closed from month 5" in out
    assert "FISHING WHILE CLOSED. There is effort for north in month 5" in err
    assert "partly covered" not in out
    advice = pd.read_csv("a/advice.csv").set_index(["quantity", "of"]).value
    assert advice["open_in_coming_step"].to_dict() == {"north": 0, "south": 1}
    found = [advice[f"signal_{x}", "north"] for x in ("step", "value", "threshold")]
    assert found == pytest.approx([4, 140, 150])
    assert advice["effort_left", "all"] == pytest.approx(advice["effort", "all"] - 360)
    south = pd.read_csv("a/steps.csv").query("area == 'south'")
    assert south.catch_rate[2:5].tolist() == pytest.approx([200, 120, 110])

    assert main(command) == 0
    assert "months 3-9" in capsys.readouterr().out


@pytest.mark.slow
def test_before_the_season_the_default_threshold_is_half_the_recent_catch_rate():
    advised = mse.advise(past(), COAST, "catch_rate_trigger")
    assert values(advised, "threshold") == {"north, months 3-9": 100, "south, months 3-9": 100}
    assert advised.coming is None


@pytest.mark.slow
def test_a_closure_that_has_been_given_notice_of_is_announced():
    advised = advise(rule={"notice": 2})
    assert advised.areas.state.tolist() == ["open; closes from month 7", "open"]
    assert values(advise(rule={"minimum_season": 5}), "closed_from_step") == {"north": 8}


@pytest.mark.slow
def test_a_fishery_that_says_when_its_year_starts_is_advised_by_the_calendar():
    fishery = COAST | {"year_starts": "november"}
    Path("now.csv").write_text(SEASON)
    advised = mse.advise(past(), fishery, TRIGGER, season="now.csv")
    assert advised.areas.state[0] == "closed from March (month 5)"
    Path("now.csv").write_text("date,area,catch (kg),effort\n2021-03-02,north,900,3\n")
    with pytest.raises(mse.InputError, match="calendar years, but .* starts in November"):
        mse.advise(past(), fishery, TRIGGER, season="now.csv")


@pytest.mark.slow
def test_rows_by_day_leave_the_last_step_unread_until_it_is_said_to_be_over():
    days = "date,area,catch (kg),effort\n2021-03-02,north,900,3\n2021-04-01,north,100,1\n"
    days += "2021-04-09,north,180,1\n"
    waiting, over = advise(days), advise(days, through=4)
    assert (waiting.coming, waiting.areas.state[0]) == ("2021 April", "open")
    assert said(waiting, "give through=4") and said(waiting, "no row for south")
    assert (over.areas.state[0], over.areas.value[0]) == ("closed from May", pytest.approx(140))


@pytest.mark.slow
def test_missing_reports_are_warned_of():
    rows = SEASON.splitlines(keepends=True)
    assert said(advise("".join(rows[:3] + rows[5:])), "NO REPORTS. There is no row for month 4")
    assert said(advise("".join(rows[:4])), "no row for south in month 4")
    assert not said(advise("".join(rows[:4]), through=4), "no row for south in month 4")


@pytest.mark.slow
def test_a_seasons_cpue_is_read_on_the_scale_and_at_the_power_of_the_earlier_years():
    season = "year,month,area,catch,effort,cpue,fishing_power\n2021,3,north,20,100,0.9,2.5\n"
    advised = advise(season, data=past(cpue=1.0, fishing_power=2.0))
    assert values(advised, "signal_value") == {"north": pytest.approx(0.9 * 200 / 1.25)}


@pytest.mark.parametrize(
    ("season", "keys", "message"),
    [
        (SEASON.replace("14,100", "14,"), {}, "line 4: the effort is missing.*through=3"),
        (SEASON.replace("14,100", "14,0"), {}, "line 4: there is catch but no effort"),
        (SEASON.replace("30,", "300000,"), {}, "times the usual rate"),
        (SEASON.replace("south", "east"), {}, "the fishery has north and south"),
        (SEASON.replace("month", "week"), {}, "divides a year into 52"),
        (SEASON.replace("2021", "2023"), {}, "season is that of 2023, but past.csv ends in 2020"),
        (SEASON, {"year": 2020}, "has rows for 2021 only"),
        (SEASON, {"through": 12}, "none is left to advise on"),
    ],
)
def test_a_season_that_would_give_wrong_closures_is_refused(season, keys, message):
    with pytest.raises(mse.InputError, match=message):
        advise(season, **keys)


def test_an_annual_rule_takes_no_season():
    with pytest.raises(mse.InputError, match="does not act within the season"):
        mse.advise(past(), SCHAEFER, "constant_tac", through=0)


NOISY = BAY | {
    "species": {
        name: one | {"recruitment": one["recruitment"] | {"sd": 0.4}}
        for name, one in BAY["species"].items()
    },
    "fleet": BAY["fleet"] | {"creep": 0.03},
    "observation": {
        "catch_rate": {"sd": 0.1, "step_sd": 0.3, "noticed_creep": 0.5, "hyperstability": 0.8},
        "surveys": {"recruitment": {"measures": "recruitment", "step": 4, "sd": 0.3}},
    },
}


def exported(procedure, rule=None):
    """The last year of a replicate, and a function that advises from its data so far."""
    results = run(NOISY, procedure, rule=rule, years=4, steps=True, observations=True)
    mse.export(results, "one", replicate=1)
    rows = pd.read_csv("one/data.csv").drop(columns="tac", errors="ignore")
    rows[rows.year < 2024].to_csv("past.csv", index=False)
    overrides = {f"procedure.{key}": value for key, value in (rule or {}).items()}

    def advise(through, in_one_file=False):
        so_far = rows[12 * rows.year + rows.month <= 12 * 2024 + through]
        so_far[in_one_file | (so_far.year == 2024)].to_csv("now.csv", index=False)
        if in_one_file:
            return mse.advise("now.csv", NOISY, procedure, overrides=overrides, through=through)
        return mse.advise("past.csv", NOISY, procedure, overrides=overrides, season="now.csv")

    return results.sel(replicate=1, year=2024), advise


class Wary(mse.Procedure):
    """Rests an area whose catch rate fell under its mean over all the seasons so far."""

    def init(self, known, data):
        return jnp.zeros(2), jnp.zeros(2)

    def advise(self, memory, data):
        return mse.Advice(effort=2000.0), memory, {}

    def in_season(self, memory, advice, season):
        rate, (total, count) = season.catch_rate_by_area, memory
        memory = total + jnp.nan_to_num(rate), count + ~jnp.isnan(rate)
        return advice.replace(open=advice.open * ~(rate * count < total)), memory


@pytest.mark.slow
@pytest.mark.parametrize(
    ("procedure", "rule"),
    [
        ("break_even_trigger", {"rule": "catch_rate_trigger", "rule.threshold": 250}),
        pytest.param(Wary(), None, marks=pytest.mark.validate),
    ],
)
def test_a_replicates_season_so_far_gives_the_closures_that_it_had(procedure, rule):
    own, advise = exported(procedure, rule)
    closed = own.step_closed.values
    assert 0 < closed[2:10].mean() < 1 and (closed[:, 0] != closed[:, 1]).any()
    for through in range(2, 10):
        advised = advise(through, in_one_file=through % 2 == 1)
        assert (1 - advised.areas.open).tolist() == pytest.approx(closed[through], abs=1e-12)
    seen = advised.steps.pivot(index="step", columns="area", values="catch_rate")[:9]
    np.testing.assert_allclose(seen, own.data_step_catch_rate_by_area[:9], rtol=1e-12)
    overall = advised.steps.groupby("step").catch_rate_overall.first()[:9]
    np.testing.assert_allclose(overall, own.data_step_catch_rate[:9], rtol=1e-12)


@pytest.mark.slow
def test_a_replicates_survey_gives_its_revised_tac_and_the_step_in_which_that_ran_out():
    """The limit on change starts from last year's revised TAC, which the files do not give."""
    own, advise = exported("limit_change", {"rule": "survey_tac", "rule.base": 100})
    closed, base, revised = own.step_closed.values[:, 0], own.tac_advised, own.tac_implemented
    assert revised > base and 0 < closed[4:10].mean() < 1
    for through in range(2, 10):
        advised = advise(through, in_one_file=through % 2 == 1)
        [tac], [left] = (values(advised, x).values() for x in ("tac_in_force", "tac_left"))
        assert tac == pytest.approx((revised if through >= 4 else base).item(), rel=1e-12)
        assert (left == 0) == (closed[through] == 1) == said(advised, "LIMIT REACHED")
