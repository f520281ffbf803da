"""`mse advise` with no operating model."""

from pathlib import Path

import pandas as pd
import pytest
from fisheries import SCHAEFER
from quotes import ROOT, assert_quoted

import mse
from mse.cli.main import main
from mse.data import FileLayout
from mse.data.records.annual import read_annual

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TABLE = """year,catch,index,advice
2015,900,5,
2016,1000,10,
2017,1100,12,
2018,1000,11,1050
2019,950,13,1050
2020,900,10,1000
2021,800,14,1000
2022,,,900
"""
LENGTHS = """year,catch_category,length,numbers
2020,Landings,20,10
2020,Landings,30,50
2020,Landings,40,50
2021,Discards,20,30
2021,Discards,30,40
2021,Landings,30,35
2021,Landings,40,25
"""
# From 30, which is the first class with half the modal numbers, the means are 35 and 32.5.
F = 32.5 / 33


def advise(procedure="ices/rfb", table=TABLE, lengths=LENGTHS, keys=None, **rule):
    Path("stock.csv").write_text(table)
    Path("lengths.csv").write_text(lengths)
    if procedure in ("ices/rfb", "ices/chr"):
        rule = {"reference_length": 33} | rule
    overrides = {f"procedure.{key}": value for key, value in rule.items()} | (keys or {})
    return mse.advise("stock.csv", None, procedure, lengths="lengths.csv", overrides=overrides)


def sheet(advised):
    return advised.sheet.set_index("quantity").value


def test_rfb_is_the_last_advice_times_its_factors_for_the_two_years_after():
    advised = advise(keys={"discard_rate": 0.25})
    tac = 900 * (12 / 12) * F * 0.95
    expected = {"base": 900, "r": 1, "first_capture": 30, "f": F, "trigger": 7, "b": 1}
    expected |= {"advice": tac, "landings": 0.75 * tac, "change": 100 * (F * 0.95 - 1)}
    assert sheet(advised)[list(expected)].to_dict() == pytest.approx(expected)
    years = advised.sheet.set_index("quantity").years[["base", "index_a", "index_b", "advice"]]
    assert years.tolist() == ["2022", "2020-2021", "2017-2019", "2023-2024"]
    assert (advised.year, advised.advice.value[0]) == (2023, pytest.approx(tac))
    assert not advised.warnings


@pytest.mark.parametrize(
    ("rule", "tac"),
    [
        ({"multiplier": 2}, 1.2 * 900),
        ({"multiplier": 0.1}, 0.7 * 900),
        ({"index_lag": 1, "length_lag": 1}, 900 * (11.5 / 11) * (35 / 33) * 0.95),
        ({"years": 1, "earlier_years": 2, "r_exponent": 0.5}, 900 * (14 / 11.5) ** 0.5 * F * 0.95),
        ({"f_exponent": 2, "trigger_factor": 5.6, "b_exponent": 2}, 900 * F**2 * 0.25 * 0.95),
    ],
)
def test_windows_lags_exponents_and_limits(rule, tac):
    assert sheet(advise(**rule)).advice == pytest.approx(tac)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("procedure", "rule", "tac"),
    [
        ("ices/rfb", {"reference_length": None, "asymptotic_length": 42}, 900 * F * 0.95),
        ("ices/rb", {"trigger": 28, "limits_under_trigger": True}, 0.7 * 900),
        ("ices/rb", {"increase": None, "multiplier": 3}, 2700),
        ("ices/rb", {"trigger_years": [2017, 2019]}, 900 * 14 / (1.4 * 11) * 0.5),
        ("ices/rb", {"base": "catch", "catch_years": 2, "catch_lag": 1, "multiplier": 1}, 925),
        ("ices/chr", {"multiplier": 0.6}, 14 * (900 / 10) * 0.6),
        ("ices/chr", {"rate": 100}, 14 * 100 * 0.5),
        ("two_over_three", {"years": 1, "cap": 1}, 900 * 14 / (34 / 3)),
    ],
)
def test_other_settings_and_rules(procedure, rule, tac):
    assert advise(procedure, **rule).advice.value[0] == pytest.approx(tac)


def test_a_gap_and_old_lengths_are_warned_of():
    old = "".join(line for line in LENGTHS.splitlines(True) if "2021" not in line)
    advised = advise(table=TABLE.replace("1000,11,", "1000,,"), lengths=old + "2019,Landings,30,1")
    assert sheet(advised)[["index_b", "mean_length"]].tolist() == pytest.approx([12.5, 35])
    assert "The last year with lengths is 2020" in advised.warnings[0]
    assert "There is no index for 2018" in advised.warnings[1]


def test_an_earlier_decision_reads_nothing_that_came_after_it():
    advised = advise(keys={"year": 2021})
    assert advised.year == 2022
    assert sheet(advised).advice == pytest.approx(1000 * (11.5 / 11) * (35 / 33) * 0.95)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reference_length": 330}, "reference_length is 330, but the lengths run from 20 to 40"),
        ({"reference_length": 3.3}, "Give it in their unit"),
        ({"first_capture": 3}, "first_capture is 3"),
        ({"asymptotic_length": 4.2}, "asymptotic_length is 4.2"),
        ({"table": TABLE.replace("advice", "adv")}, "columns.advice=HEADER, or start from"),
        ({"table": TABLE.replace("index", "biomass")}, "columns.index=HEADER"),
        ({"table": TABLE.replace(",,,900", ",,,0")}, "The last advice is 0"),
        ({"table": TABLE + "2021,1,1,1"}, "line 10 duplicates line 8"),
        ({"table": TABLE.replace(",14,", ",-14,")}, "line 8: index is '-14'"),
        ({"table": TABLE.replace("advice", "advice (kg)")}, "the advice is 0.00105 times"),
        ({"table": LENGTHS}, "is a table of lengths"),
        ({"lengths": TABLE}, "has no column length"),
        ({"lengths": LENGTHS.replace("202", "199")}, "no lengths from the catch of 2015 to 2022"),
        ({"keys": {"since": 2020}}, "since needs an operating model"),
        ({"keys": {"year": 2015}}, "Give a later year"),
        ({"procedure": "model_based"}, "needs a fishery, since it takes its assumptions"),
        ({"procedure": "catch_rate_trigger"}, "needs a fishery, since it acts within"),
        ({"procedure": "no_fishing"}, "needs a fishery, since it manages effort"),
        ({"procedure": "ices/chr", "reference_length": 36}, "Give it as procedure.rate"),
    ],
)
def test_what_would_give_a_wrong_number_is_refused(arguments, message):
    with pytest.raises(mse.InputError, match=message):
        advise(**arguments)


def test_a_discard_rate_is_not_ignored_where_there_is_no_sheet():
    Path("stock.csv").write_text(TABLE)
    with pytest.raises(mse.InputError, match="discard_rate is for advice with no operating model"):
        mse.advise("stock.csv", SCHAEFER, "ices/rb", discard_rate=0.2)


@pytest.mark.parametrize(
    "text",
    [
        "Plaice\r\nYEAR;Catch (kg);Survey index;Advice (t)\r\n2021;900000;1,5;\r\n2020;;2;800\r\n",
        "index,year,landings,discards,cpue,cpue_se,TAC\n0,2020,,,2,0.1,800\n1,2021,600,300,1.5,0.1,",
        "year,advice,landings,discards,catch,index\n2020.0,800,,,,2\n2021.0,NA,600,300,900,1.5",
    ],
)
def test_a_table_is_read_as_people_save_it(text):
    Path("stock.csv").write_bytes(text.encode())
    expected = {"catch": {2021: 900}, "index": {2020: 2, 2021: 1.5}, "advice": {2020: 800}}
    assert read_annual(Path("stock.csv"), FileLayout()).series == expected


def test_a_folder_may_have_each_series_once():
    for name in ("a.csv", "b.csv"):
        Path(name).write_text(TABLE)
    with pytest.raises(mse.InputError, match=r"a\.csv and b\.csv both have the catch"):
        read_annual(Path(), FileLayout())


@pytest.mark.slow
@pytest.mark.parametrize("merged", [False, True])
def test_the_rules_give_the_published_advice_for_plaice(reference_data, merged, capsys):
    folder = reference_data / "ices_rules/plaice_7e_2022"
    files = [f"data={folder}"]
    if merged:
        catch, index = (pd.read_csv(folder / name) for name in ("catch.csv", "idx.csv"))
        table = catch.merge(index, "outer")[["year", "catch", "index", "advice"]]
        table.to_csv("plaice.csv", index=False)
        files = ["data=plaice.csv", f"lengths={folder / 'length.csv'}"]
    found = {}
    for name, keys in {
        "rfb": ["first_capture=260", "reference_length=344.25", "multiplier=0.95"],
        "rb": [],
        "chr": ["reference_length=330"],
    }.items():
        rule = [f"procedure=ices/{name}", *(f"procedure.{key}" for key in keys)]
        assert main(["advise", *files, *rule, f"output={name}"]) == 0
        assert "1,219.4" in capsys.readouterr().out
        found[name] = pd.read_csv(f"{name}/sheet.csv", index_col="quantity").value
        assert found[name].advice == pytest.approx(1219.4)
    rfb, rb, chr_ = found.values()
    published = [0.73871806243358, 0.927225455656142, 0.3924721, 2212.27020813614, 260]
    ours = [rfb.r, rfb.f, rfb.trigger, chr_.target_rate, chr_.first_capture]
    assert ours == pytest.approx(published, rel=1e-7)
    assert_quoted(
        ROOT / "docs/explanation/validation.md",
        ("| {}; {} mm; {} |", rfb.r, rfb.mean_length, rfb.f),
        ("| {} t for a unit of the index |", chr_.target_rate),
        ("| {}; {}; {} t |", rfb.calculated, rb.calculated, chr_.calculated),
    )
