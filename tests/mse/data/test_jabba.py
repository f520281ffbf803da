"""JABBA's three files give what the one table of the same numbers does."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.config.library import Library
from mse.data import FileLayout, read_records
from mse.data.records.jabba import JabbaLayout, read_jabba

FILES = {
    "CatchSWO.csv": "Yr,Purse,LL\n2001,10,5\n2002,12,0\n2003,9,7.5\n",
    "cpueSWO.csv": '"","Year","JPN.1","LL"\n"1",2001,NA,3\n"2",2002,1.5,2\n"3",2003,1.25,NA\n',
    "seSWO.csv": "year;ll;jpn.1\r\n2003;NA;0,15\r\n2002;NA;0,1\r\n2001;0,2;NA\r\n",
}
TIDY = (
    "year,catch_purse,catch_ll,cpue_jpn_1,cpue_ll,sd_jpn_1,sd_ll\n"
    "2001,10,5,,3,,0.2\n2002,12,0,1.5,2,0.1,\n2003,9,7.5,1.25,,0.15,\n"
)


def read(changes=None, **layout):
    Path("jabba").mkdir(exist_ok=True)
    for name, text in (FILES | (changes or {})).items():
        if text is not None:
            Path("jabba", name).write_text(text)
    return read_jabba(Path("jabba"), JabbaLayout(**layout))


def test_the_records_are_those_of_one_table():
    Path("tidy.csv").write_text(TIDY)
    ours, tidy = read(), read_records(Path("tidy.csv"), FileLayout())
    for key in ("years", "catch", "effort", "index", "index_sd", "stems"):
        np.testing.assert_equal(getattr(ours, key), getattr(tidy, key))
    assert any("LL has no error for 2002" in note for note in ours.notes)


@pytest.mark.parametrize(
    "name", ["Total", "Zone", "LL_high", "CPUE", "Survey", "Index.1", "SE", "1a", "Catch"]
)
def test_an_index_may_have_any_name(name):
    cpue = f"Year,A,{name}\n2001,1,4\n2002,2,5\n2003,1,6\n"
    se = f"Year,A,{name}\n2001,.1,.2\n2002,.1,.3\n2003,.1,.4\n"
    records = read({"cpueSWO.csv": cpue, "seSWO.csv": se})
    (key,) = records.index.keys() - {"a"}
    assert records.index[key].ravel().tolist() == [4, 5, 6]
    assert records.index_sd[key].ravel().tolist() == [0.2, 0.3, 0.4]


def test_errors_under_other_names_go_by_order_and_settings_apply():
    se = "Year,se.1,se.2\n2001,NA,.2\n2002,.1,.3\n2003,.1,NA\n"
    catch = "X,Year,Landed (kg),Remarks\n1,2001,1000,low\n2,2002,2000,\n3,2003,3000,\n"
    records = read({"seSWO.csv": se, "CatchSWO.csv": catch}, columns={"ignore": "JPN.1"})
    assert list(records.index) == ["ll"] and records.catch["all"].ravel().tolist() == [1, 2, 3]
    np.testing.assert_equal(records.index_sd["ll"].ravel(), [0.2, 0.3, np.nan])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({x: FILES["cpueSWO.csv"].replace("LL", "log_cv") for x in list(FILES)[1:]}, "logarithm"),
        ({"cpueSWO.csv": None}, r"no file cpue\*.csv"),
        ({"catch2.csv": "Yr,C\n2001,1\n"}, "Choose one with catch=FILE"),
        ({"seSWO.csv": "Yr,LL,JPN.1\n2001,.1,.1\n2002,.1,.1\n"}, "seSWO.csv has no row for 2003"),
        ({"CatchSWO.csv": "Yr,C\n2002,5\n2003,4\n"}, "CatchSWO.csv has no row for 2001"),
        ({"CatchSWO.csv": "Yr,C\n2001,5\n2001,4\n"}, "line 3 duplicates line 2"),
        ({"CatchSWO.csv": "C,D\n5,3\n4,1\n"}, "CatchSWO.csv has no column year"),
        ({"seSWO.csv": "Yr,LL\n2001,.1\n2002,.1\n2003,.1\n"}, "has the columns LL, but"),
        ({"seSWO.csv": FILES["seSWO.csv"].replace("jpn", "usa")}, "under the same name"),
        ({"seSWO.csv": FILES["seSWO.csv"].replace("0,15", "x")}, "seSWO.csv, line 2: se jpn.1 is"),
        ({"cpueSWO.csv": FILES["cpueSWO.csv"].replace("1.5", "-1")}, "cpueSWO.csv, line 3: JPN.1"),
    ],
)
def test_files_that_do_not_match_are_refused(changes, message):
    with pytest.raises(mse.InputError, match=message):
        read(changes)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_a_fit_to_a_folder_or_to_named_files_is_that_to_one_table():
    rows = pd.read_csv(Library().bundled / "fit" / "simulated_example.csv", comment="#")
    rows = rows.set_axis(["year", "catch", "cpue"], axis=1).assign(sd=0.05 + rows.index % 3 / 50)
    rows.to_csv("tidy.csv", index=False)
    for key, column in [("catch", "catch"), ("cpue", "cpue"), ("se", "sd")]:
        rows[["year", column]].to_csv(f"{key}.csv", index=False, header=["Yr", key.upper()])
    named = {key: f"{key}.csv" for key in ("catch", "cpue", "se")}
    tidy, *others = (
        mse.fit("schaefer", draws=1, retrospective=0, **own).estimates
        for own in ({"data": "tidy.csv"}, {"data": "."}, named)
    )
    assert all(map(tidy.equals, others))
