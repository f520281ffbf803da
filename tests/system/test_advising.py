from pathlib import Path

import pandas as pd
import pytest
from fisheries import BAY, SCHAEFER, run
from studies import NOISY, write

import mse
from mse.cli.main import main
from mse.config.library import Library

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RATES = [800, 820, 790, 810, 780, 760, 800, 700, 750, 600]


def real(rates=RATES, **more):
    years = range(2011, 2011 + len(rates))
    pd.DataFrame({"Year": years, "Catch (t)": 800, "CPUE": rates, **more}).to_csv(
        "d.csv", index=False
    )
    return "d.csv"


def limit(advised):
    return advised.advice.value[0]


def test_the_advice_is_the_rules_equation_on_the_file(capsys):
    write("ling.yaml", SCHAEFER)
    command = ["advise", "operating_model=ling.yaml", "procedure=two_over_three", f"data={real()}"]
    assert main([*command, "output=a"]) == 0
    assert "Advice for 2021" in capsys.readouterr().out
    expected = 800 * ((750 + 600) / 2) / ((760 + 800 + 700) / 3)
    assert pd.read_csv("a/advice.csv").value[0] == pytest.approx(expected)
    assert pd.read_csv("a/inputs.csv")["catch rate"].tolist() == RATES
    assert main([*command, "output=a"]) == 2

    change = ((600 + 660) / 2) / ((800 + 700 + 750) / 3)
    later = mse.advise(real([*RATES, 660]), SCHAEFER, "two_over_three")
    assert (later.year, limit(later)) == (2022, pytest.approx(expected * change))
    overruled = mse.advise(real([*RATES, 660], tac=[None] * 10 + [500]), SCHAEFER, "two_over_three")
    assert limit(overruled) == pytest.approx(500 * change)


def test_an_index_in_other_units_is_put_in_kg_a_day():
    data = real([x / 800 for x in RATES], effort=[8e5 / x for x in RATES])
    advised = mse.advise(data, SCHAEFER, "constant_effort")
    assert advised.inputs["catch rate"].tolist() == pytest.approx(RATES)
    assert any("multiplied by 800" in note for note in advised.notes)


def test_a_standardised_index_is_not_divided_by_the_fishing_power_again():
    more = {"fishing_power": [1.1**x for x in range(10)], "logbook_index": [x / 800 for x in RATES]}
    year = pd.DataFrame({"year": range(2011, 2021), "catch (t)": 400, "effort": 500, **more})
    pd.concat([year.assign(area="north"), year.assign(area="south")]).to_csv("d.csv", index=False)
    expected = 800 * ((750 + 600) / 2) / ((760 + 800 + 700) / 3)
    assert limit(mse.advise("d.csv", SCHAEFER, "two_over_three")) == pytest.approx(expected)


def test_limits_keep_their_units_and_stand_between_decisions():
    data = real([*RATES, 660], **{"TAC (kg)": [None] * 9 + [9e5, 5e5]})
    with pytest.warns(UserWarning, match="The limit of 2020 is not used"):
        advised = mse.advise(data, SCHAEFER, "two_over_three", overrides=["procedure.interval=2"])
    assert limit(advised) == 500


def test_a_gap_in_one_fleets_index_does_not_change_the_mix():
    fishery = SCHAEFER | {"fleet": SCHAEFER["fleet"] | {"names": ["trawl", "line"]}}
    columns = {"year": range(2011, 2021), "catch_trawl": 200, "catch_line": 20}
    columns |= {"effort_trawl": 1000, "effort_line": 1000, "cpue_trawl": 1.0}
    pd.DataFrame(columns | {"cpue_line": [20] * 8 + [None] * 2}).to_csv("d.csv", index=False)
    inputs = mse.advise("d.csv", fishery, "constant_tac").inputs
    assert inputs["catch rate"].tolist() == pytest.approx([110] * 10)


def test_a_plain_survey_is_the_fisherys_only_one():
    pd.DataFrame({"year": range(2011, 2021), "catch": 8, "effort": 10, "survey": 7}).to_csv("d.csv")
    inputs = mse.advise("d.csv", SCHAEFER, "constant_tac").inputs
    assert set(inputs["catch rate"]) == {800} and set(inputs["stock survey"]) == {7}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Catch (t)": [800] * 9 + [None]}, "line 11: the catch is missing, and the procedure's"),
        ({"Effort (hours)": 1000}, "has effort in hours, but the fishery has it in boat-days"),
        ({"TAC (boxes)": 1000}, "must be in one of kg"),
    ],
)
def test_what_would_give_wrong_advice_is_refused(columns, message):
    with pytest.raises(mse.InputError, match=message):
        mse.advise(real(**columns), SCHAEFER, "model_based")


@pytest.mark.slow
def test_an_observation_outside_the_simulated_range_is_warned_of():
    results = mse.run(NOISY, "constant_tac", replicates=400, years=6, output="tested")
    low, middle = results.observed_catch_rate.sel(year=2022).quantile([0.025, 0.5]).values
    usual = results.observed_catch_rate.sel(year=2021).median().item()

    def advise(rate):
        data = real([*RATES, usual, rate], **{"Catch (t)": results.catch[0, 0].item()})
        table = mse.advise(data, results="tested").circumstances
        return table[table.quantity == "catch rate"]

    assert not advise(middle).exceptional.any()
    with pytest.warns(UserWarning, match="EXCEPTIONAL CIRCUMSTANCES: in 2022 the catch rate"):
        table = advise(0.99 * low)
    assert table.exceptional.tolist() == [False, True] and table.low.iloc[1] == pytest.approx(low)
    with pytest.warns(UserWarning, match="not the procedure that the results tested"):
        mse.advise("d.csv", results="tested", overrides=["procedure.tac=5"])


def reads_everything(data):
    seen = [data.catch_rate, data.catch_rate_by_area[:, 1], data.catch_rates.by_species[:, 0]]
    seen += [data.surveys["recruitment"].index[:, 1], data.steps.catch[:, 4, 1, 0, 1]]
    level = sum(series[-1] / series[-2] for series in seen) / len(seen)
    tac = data.logbook.catch_by_quota[-1] * data.known.fishing_power
    return mse.Advice(effort=data.advice.effort_by_fleet[-1] * level, tac=1.5 * tac)


@pytest.mark.slow
def test_a_replicates_exported_data_give_its_advice():
    seen = {"catch_rate": {"sd": 0.1, "noticed_creep": 0.5}, "logbook": {"sd": 0.1}}
    seen["surveys"] = {"recruitment": {"measures": "recruitment", "step": 2, "sd": 0.2, "lag": 1}}
    fishery = BAY | {"observation": seen, "implementation": {"adoption": 0.7}}
    model = {"fleet.creep": 0.03, "history.fishing_power": [0.9] * 9 + [1.2]}
    rule = mse.as_procedure(reads_everything, needs=["steps"])
    results = run(fishery, rule, model=model, observations=True)
    mse.export(results, "one", replicate=2)
    overrides = {f"operating_model.{key}": value for key, value in model.items()}
    for year in (2021, 2026):
        advice = mse.advise("one/data.csv", fishery, rule, overrides=overrides, year=year).advice
        own = results.sel(replicate=2, year=year)
        expected = [*own.effort_advised_by_fleet.values, own.tac_advised.item()]
        assert advice.value.tolist() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("fishery", "texts", "message"),
    [
        (SCHAEFER, [], "procedure is missing"),
        (SCHAEFER, ["procedure=reference_e_msy"], "needs the truth"),
        (SCHAEFER, ["procedure=constant_tac", "year=2030"], "ends in 2020"),
        (SCHAEFER, ["procedure=constant_tac", "since=2012"], "needs 3 years before"),
        (
            SCHAEFER,
            ["procedure=constant_tac", "columns.survey_eggs=Other"],
            "which the fishery lacks",
        ),
        (BAY, ["procedure=constant_tac"], "the fishery has north and south"),
    ],
)
def test_data_that_do_not_suit_are_refused(fishery, texts, message, capsys):
    write("fishery.yaml", fishery)
    assert main(["advise", "operating_model=fishery.yaml", f"data={real(Other=1)}", *texts]) == 2
    assert message in capsys.readouterr().err


def test_code_that_results_name_is_not_run(capsys):
    write("own.py", "import mse\ndef rule(data):\n    return mse.Advice(effort=5.0)\n")
    mse.run(SCHAEFER, {"_target_": "own.rule"}, replicates=4, years=6, output="tested")
    write("own.py", "import mse\ndef rule(data):\n    return mse.Advice(effort=6.0)\n")
    with pytest.warns(UserWarning, match="own.py has changed since the evaluation"):
        assert limit(mse.advise(real(), procedure={"_target_": "own.rule"}, results="tested")) == 6
    Path("own.py").write_text("raise SystemExit")
    assert main(["advise", "results=tested", f"data={real()}"]) == 2
    assert "your own code, own.rule" in capsys.readouterr().err
    with pytest.raises(mse.InputError, match="Run with observations=true"):
        mse.export("tested", "one", replicate=0)


def test_data_on_another_scale_than_the_fisherys_history_do_not_pass_silently():
    assert not mse.advise(real(), SCHAEFER, "constant_tac").warnings
    with pytest.warns(UserWarning, match="ANOTHER SCALE. d.csv: the catch rate is 0.001"):
        mse.advise(real([x / 800 for x in RATES]), SCHAEFER, "constant_tac")
    with pytest.raises(mse.InputError, match="times that of the fishery's history.*units.catch"):
        mse.advise(real(**{"Catch (t)": 800_000}), SCHAEFER, "constant_tac")


def test_a_note_says_whether_the_files_limits_were_followed():
    def notes(**limits):
        data = real([*RATES, 660], **{name: [None] * 10 + [x] for name, x in limits.items()})
        return " ".join(mse.advise(data, SCHAEFER, "two_over_three").notes)

    assert "Past limits are the file's" in notes(tac=500)
    assert "make no difference" in notes(limit_effort=500)
    assert "its own advice" in notes()


def test_another_start_or_fishery_than_the_tested_one_is_warned_of():
    mse.run(SCHAEFER, "constant_tac", replicates=4, years=6, output="tested")
    assert not mse.advise(real(), results="tested").warnings
    with pytest.warns(UserWarning, match="began the procedure in 2021, not 2018"):
        mse.advise(real(), results="tested", since=2018)
    with pytest.warns(UserWarning, match="not the fishery that the results tested"):
        mse.advise(real(), results="tested", overrides=["operating_model.economics.price=9"])
    other = SCHAEFER | {"species": {"cod": SCHAEFER["species"]["ling"]}}
    with pytest.raises(mse.InputError, match="another fishery, with the species ling"):
        mse.advise(real(), other, results="tested")


def test_late_data_are_noted_and_the_last_limit_stands_in_for_an_unreported_catch():
    late = SCHAEFER | {"observation": {"logbook": {"lag": 1}, "catch_rate": {"lag": 1}}}
    columns = {"Catch (t)": [800] * 9 + [None], "TAC (t)": [None] * 9 + [900]}
    advised = mse.advise(real([*RATES[:9], None], **columns), late, "two_over_three")
    assert limit(advised) == pytest.approx(900 * ((700 + 750) / 2) / ((780 + 760 + 800) / 3))
    assert any("does not read 2020" in note for note in advised.notes)


@pytest.mark.slow
def test_an_annual_assessment_advises_alike_with_a_gap_in_its_index_or_its_data_kept():
    fishery = mse.fit("schaefer", "example", draws=1, retrospective=0).save("fitted")
    rows = pd.read_csv(Library().bundled / "fit" / "simulated_example.csv", comment="#")
    limits = []
    for index in (rows.iloc[:, 2], rows.iloc[:, 2].where(rows.index != 7)):
        rows.iloc[:, :2].assign(cpue=index).to_csv("d.csv", index=False)
        limits.append(limit(mse.advise("d.csv", fishery, "model_based")))
    assert limits[1] == pytest.approx(limits[0], rel=0.05)

    late = ["fleet.creep=0.05", "observation.catch_rate.noticed_creep=1"]
    late = [f"operating_model.{x}" for x in (*late, "observation.logbook.lag=2")]
    plain, kept = (
        mse.run(fishery, "model_based", overrides=late, replicates=2, years=6, observations=flag)
        for flag in (False, True)
    )
    assert plain.record_converged.all()
    assert kept.effort_advised.values == pytest.approx(plain.effort_advised.values, rel=1e-6)
