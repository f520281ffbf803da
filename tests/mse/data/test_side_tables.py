"""Values by year, age and the like, which a config reads from a file of their own."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mse.config.library import Library
from mse.errors import InputError
from mse.schema.arrays import to_array
from mse.schema.part import Declaration

LABELS = {"history_year": (2001, 2002), "age": (1, 2, 3), "fleet": ("trawl", "Long line")}
AXES = ("age", "fleet", "history_year")
WEIGHTS = [[10, 11], [20, 21], [30, 31]]


def read(text, value="table(w.csv)", **declared):
    Path("w.csv").write_text(text)
    declaration = Declaration("parameter", AXES, {"least": 0}, optional=AXES[1:], **declared)
    return to_array(value, "weight", declaration, LABELS, None)


@pytest.mark.parametrize(
    "text",
    [
        "year,age_1,age_2,age_3\n2001,10,20,30\n2002,11,21,31\n",
        "year,1,2,3\n2001,10,20,30\n2002,11,21,31\n",
        "Yr,1,2,3+\n2001,10,20,30\n2002,11,21,31\n",
        "Stock weights\n\nYear;3+;1;2\n2002;31,0;11;21\n2001;30;10;20\n2000;1;1;1\n".replace(
            "3+;1;2", "Age 3+;Age 1;Age 2"
        ),
        '"","X1","X2","X3"\n"2001",10,20,30\n"2002",11,21,31\n',
        '"","1","2","3"\n"2001",10,20,30\n"2002",11,21,31\n',
        "age,year,grams\n1,2001,10\n2,2001,20\n3,2001,30\n1,2002,11\n2,2002,21\n3,2002,31\n",
    ],
)
def test_every_layout_gives_the_same_values(text):
    assert_array_equal(read(text), np.reshape(WEIGHTS, (3, 1, 2, 1)))


def test_a_table_may_give_one_fleets_part_of_a_mapping():
    found = read("age,a,b\n1,1,7\n2,2,8\n3,3,9\n", {"trawl": "table(w.csv, column=b)", "other": 5})
    assert_array_equal(found[..., 0, 0], [[7, 5], [8, 5], [9, 5]])


def test_each_replicate_takes_its_own_draw_of_a_product():
    Path("error.csv").write_text("draw,factor\nbest,1\n1,2\n2,3\n")
    found = read("age,w\n1,1\n2,2\n3,3\n", "table(w.csv) * table(error.csv)")
    ((_, source),) = found.sources
    drawn = found.realise({"weight": source.draw(0, range(3))})
    assert_array_equal(drawn[:, 0, 0], np.outer([1, 2, 3], [2, 3, 2]))
    assert_array_equal(found.realise({"weight": np.array([source.median()])}).ravel(), [1, 2, 3])


def test_without_a_best_draw_the_median_stands_for_it():
    found = read("draw,w\n1,2\n2,30\n3,4\n")
    assert_array_equal(found.realise({"weight": np.zeros(1)}).ravel(), [4, 4, 4])


def test_what_is_left_out_takes_the_keys_own_value():
    found = read("year,fleet,age_2\n2002,long line,5\n", fill=0.0)
    assert found.sum() == found[1, 1, 1, 0] == 5


@pytest.mark.parametrize("cell", ["NA", "#DIV/0!"])
def test_an_unknown_value_is_not_taken_for_one_that_is_left_out(cell):
    with pytest.raises(InputError, match=f"line 3: f is '{cell}', not a number"):
        read(f"year,age,f\n2001,1,0.2\n2001,2,{cell}\n2001,3,\n", fill=0.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,1,2,3\n2001,10,20,30\n", "w.csv has no value for age 1 and year 2002"),
        ("year,1,2\n2001,10,20\n2002,1,2\n", "has no value for age 3"),
        ("year,1,2,3\n2001,10,,30\n2002,1,2,3\n", "line 2: 2 is blank"),
        ("year,1,2,3\n2001,10,20,30\n2002,1,-2,3\n", "line 3: 2 is '-2', but must be at least 0"),
        ("year,w\n2001,1\n2002,2\n2001,3\n", "lines 2 and 4 give the same values twice"),
        ("fleet,w\ntrawl,1\nseine,2\n", "line 3: fleet is 'seine', but there is no such fleet"),
        ("sex,w\nfemale,1\nmale,2\n", "this cannot vary by sex"),
        ("year,1,2,3,4\n2001,1,2,3,4\n2002,1,2,3,4\n", "which are not the ages 1 to 3"),
        ("year,w\n1950,1\n1951,2\n", "has no value for year 2001"),
    ],
)
def test_a_faulty_table_is_refused_by_its_row(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_table_is_found_beside_the_file_that_names_it(tmp_path):
    (folder := tmp_path / "a, (b)").mkdir()
    (folder / "stock.yaml").write_text("history: {effort: table(effort.csv)}")
    (folder / "effort.csv").write_text("year,days\n2001,3\n2002,4\n")
    Path("effort.csv").write_text("year,days\n2001,0\n2002,0\n")
    config = Library().read("operating_model", folder / "stock.yaml", [])
    assert_array_equal(read("", config["history"]["effort"])[0].ravel(), [3, 4])
