"""Tables of several species, long and wide, read without fitting."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mse.data.records.catches import catch_table
from mse.data.records.species import SpeciesLayout, by_species, read_species
from mse.errors import InputError

LONG = """year,fleet,species,catch,effort
2001,trawl,Cod,10,100
2001,trawl,Blue whiting,4,100
2001,line,Cod,3,20
2002,trawl,cod,12,110
2002,line,Cod,5,30
2003,trawl,Cod,9,
2003,trawl,Blue whiting,6,90
2003,line,Cod,2,25
"""
WIDE = """year,fleet,effort,catch_cod,Catch blue whiting (kg),catch_total
2001,trawl,100,10,4000,14
2001,line,20,3,,3
2002,trawl,110,12,0,12
2002,line,30,5,,5
2003,trawl,90,9,6000,15
2003,line,25,2,,2
"""
WIDER = """year,effort_trawl,effort_line,catch_cod_trawl,catch_line_cod,catch_blue_whiting_trawl
2001,100,20,10,3,4
2002,110,30,12,5,0
2003,90,25,9,2,6
"""
WITH_A_SUM = "year,effort,catch_cod,catch_ling,catch_demersals\n" + "".join(
    f"{2000 + n},9,{100 + 7 * n},{50 + n**2},{150 + 7 * n + n**2}\n" for n in range(6)
)
BARE = "year,bream,tailor,days\n2001,1,5,10\n2002,2,7,20\n2003,4,6,30\n"


def read(text, **settings):
    Path("data.csv").write_text(text)
    layout = SpeciesLayout(**settings)
    tables = by_species(catch_table(Path("data.csv"), layout, layout.plain_names), layout)
    return tables and read_species(tables, False)


def plain(series):
    return {name: values.ravel().tolist() for name, values in series.items()}


@pytest.mark.parametrize("text", [LONG, WIDE, WIDER, LONG + "2003,line,Total,2,25\n"])
def test_every_form_gives_each_species_its_catch_and_its_fleets_whole_effort(text):
    found = read(text)
    assert sorted(found) == ["blue_whiting", "cod"]
    assert plain(found["cod"].catch) == {"trawl": [10, 12, 9], "line": [3, 5, 2]}
    assert plain(found["cod"].effort) == {"trawl": [100, 110, 90], "line": [20, 30, 25]}
    assert plain(found["blue_whiting"].catch) == {"trawl": [4, 0, 6]}
    assert plain(found["blue_whiting"].effort) == {"trawl": [100, 110, 90]}


def test_days_that_caught_different_species_all_count_once_in_a_weeks_effort():
    days = pd.date_range("2001-01-01", periods=28).strftime("%Y-%m-%d")
    rows = [f"{day},cod,1,10\n" + f"{day},ling,2,10\n" * (n % 7 == 0) for n, day in enumerate(days)]
    found = read("date,species,catch,effort\n" + "".join(rows))
    for name, catch in [("cod", 7), ("ling", 2)]:
        assert_array_equal(found[name].effort["all"].ravel()[:5], [70, 70, 70, 70, 0])
        assert_array_equal(found[name].catch["all"].ravel()[:4], catch)


def test_years_without_a_record_of_one_species_are_known():
    assert read(LONG)["blue_whiting"].unrecorded == (2002,)
    assert read(WIDE)["blue_whiting"].unrecorded == ()
    assert read(WIDE.replace("4000", ""))["blue_whiting"].unrecorded == (2001,)


def test_species_names_choose_rows_and_show_which_columns_are_catches():
    assert list(read(LONG, species_names=["Blue whiting"])) == ["blue_whiting"]
    columns = {"effort": "days", "catch_choppers": "tailor"}
    found = read(
        BARE, species_names=["bream", "choppers"], columns=columns, units={"catch_bream": "kg"}
    )
    assert plain(found["bream"].catch) == {"all": [0.001, 0.002, 0.004]}
    assert plain(found["choppers"].catch) == {"all": [5, 7, 6]}


def test_each_species_has_only_its_own_indices():
    text = "year,effort,catch_cod,catch_ling,survey_cod,cv_cod,cpue_ling\n"
    found = read(text + "2001,9,1,5,30,0.2,8\n2002,7,2,3,40,0.3,6\n")
    assert [plain(x.index) for x in found.values()] == [{"all": [30, 40]}, {"all": [8, 6]}]
    assert [bool(x.index_sd) for x in found.values()] == [True, False]


def test_effort_that_differs_by_species_is_refused_unless_it_is_targeted():
    text = "species,year,catch,effort\ncod,2001,1,9\ncod,2002,2,7\nling,2001,5,4\nling,2002,3,7\n"
    with pytest.raises(InputError, match=r"line 4: effort is '4', but is 9 .*species_effort=targ"):
        read(text)
    wide = "year,catch_cod,catch_ling,effort_cod,effort_ling\n2001,1,5,9,4\n2002,2,3,7,7\n"
    for found in read(text, species_effort="targeted"), read(wide):
        assert [plain(x.effort) for x in found.values()] == [{"cod": [9, 7]}, {"ling": [4, 7]}]
    repeated = read(wide.replace("9,4", "9,9"))
    assert [plain(x.effort) for x in repeated.values()] == [{"all": [9, 7]}] * 2


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (LONG, {"rows": {"species": "cod"}}),
        (LONG, {"columns": {"area": "species"}}),
        (LONG, {"columns": {"ignore": "species"}}),
        ("year,area,species,catch,effort\n2001,a,cod,1,9\n2001,b,ling,2,7\n", {}),
        (WIDE, {"columns": {"catch": "catch_cod"}}),
        (
            "year,effort,catch_cod,catch_ling\n2001,9,1,5\n",
            {"columns": {x: x for x in ("catch_cod", "catch_ling")}},
        ),
        ("year,effort,catch_cod_north,catch_cod_south,catch_ling\n2001,9,1,5,3\n", {}),
        ("year,effort,catch_trawl,catch_line\n2001,9,1,5\n", {}),
    ],
)
def test_a_table_that_reads_as_one_species_or_is_in_doubt_is_not_split(text, settings):
    assert read(text, **settings) == {}


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (LONG + "2003,line,Cod,2,25\n", {}, "cod: data.csv, line 10 duplicates line 9"),
        (LONG.replace(",6,", ",six,"), {}, "blue_whiting: data.csv, line 8: catch is 'six'"),
        (LONG + "2003,line,,2,25\n", {}, "line 10: species is blank"),
        (LONG + "2003,line,ling,0,25\n", {}, "ling: data.csv has no catch of it"),
        (LONG, {"species_names": ["cods"]}, "no such row. Did you mean cod"),
        (WIDE, {"species_names": ["ling"]}, "columns.catch_ling=HEADER"),
        (BARE, {"species_names": ["bream"]}, "has no effort.*columns.effort=HEADER"),
        (
            WIDER.replace("effort_line", "effort_net"),
            {"species_names": ["cod"]},
            "for line, but no effort",
        ),
        (WITH_A_SUM, {}, "catch of demersals is always the sum"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_species(text, settings, message):
    with pytest.raises(InputError, match=message):
        read(text, **settings)


def test_rows_of_other_species_count_for_their_effort():
    found = read(LONG + "2002,pots,Other,1,50\n2004,trawl,Other,1,70\n")
    assert "other" not in found
    assert np.ravel(found["cod"].effort["trawl"]).tolist() == [100, 110, 90, 70]
