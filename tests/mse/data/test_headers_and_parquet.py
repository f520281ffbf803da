"""A table's titles and times are found, even in a ragged file or in a data frame's index."""

import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from plain_table import (
    BASE,
    CATCH,
    YEARS,
    assert_is_the_plain_file,
)

from mse.data import FileLayout, read_records, read_table
from mse.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "year,catch,cpue\n1990,5,2\n1991,6,3,,revised\n",
        "year,catch,cpue\n1990,5,2,checked\n1991,6,3,,42\n,,,,see the logbooks\n",
        "year,catch,cpue,,\n1990,5,2,7,\n1991,6,3,8,revised\n",
        "year;catch;cpue\n1990;5;2\n1991;6;3;revised\n",
    ],
)
def test_untitled_columns_are_ignored_with_a_note(text):
    Path("data.csv").write_text(text)
    records = read_records(Path("data.csv"), FileLayout())
    assert_array_equal(
        [records.catch["all"].ravel(), records.index["all"].ravel()], [[5, 6], [2, 3]]
    )
    assert any("no title are ignored" in note for note in records.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1990,5,2\n1991,6,3\n", "first row, line 1, holds numbers.*year,catch,cpue "),
        ("Landings of cod\n\n1990;5,5\n1991;6,5\n", "line 3, holds numbers.*year,catch "),
        ("# cod\n1990 5 NA\n1991 6 3\n", "line 2, holds numbers"),
        ("year,1990,1991,1992\ncatch,5,6,7\n", "years running across"),
        ("year,catch,cpue\n1990,5,2\n1991,1,600,3,revised\n", "line 3 has 5 cells"),
        ("year,catch,cpue,\n1990,5,2,\n1991,1,600,3,\n", "line 3 has 5 cells"),
    ],
)
def test_a_missing_header_or_a_split_number_is_named(text, message):
    Path("data.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(Path("data.csv"))


def test_a_workbook_with_no_header_is_named():
    book = openpyxl.Workbook()
    book.active.append([1990, 5, 2])
    book.save("data.xlsx")
    with pytest.raises(InputError, match="holds numbers"):
        read_table(Path("data.xlsx"))


FRAME = pd.DataFrame({"year": YEARS} | BASE)
PERIODS = pd.period_range("1996", periods=20, freq="Y")


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.set_index("year"),
        FRAME.set_index("year", drop=False),
        FRAME.set_index(pd.RangeIndex(1996, 2016, name="year")).drop(columns="year"),
        FRAME.set_index("year").rename_axis(None),
        FRAME.sample(frac=1, random_state=1),
        FRAME.sample(frac=1, random_state=1).reset_index(),
        FRAME.assign(year=PERIODS),
        FRAME.assign(year=PERIODS).set_index("year"),
        FRAME.set_index(PERIODS).drop(columns="year"),
        FRAME.assign(year=PERIODS.to_timestamp()),
        FRAME.set_index(PERIODS.to_timestamp().tz_localize("+10:00")).drop(columns="year"),
        FRAME.assign(year=[datetime.date(year, 6, 30) for year in YEARS]),
        FRAME.astype({"year": "category", "catch": "Int64", "cpue": "float32"}),
        FRAME.assign(area=pd.Categorical(["bay"] * 20)).set_index(["area", "year"]),
        FRAME.assign(gear="trawl").pivot(index="year", columns="gear"),
    ],
)
def test_a_parquet_file_from_pandas_gives_the_records_of_its_table(frame):
    frame.to_parquet("data.parquet")
    records = read_records(Path("data.parquet"), FileLayout())
    assert (records.years, records.steps) == (tuple(YEARS), 1)
    assert_is_the_plain_file(records)


@pytest.mark.parametrize(("freq", "steps"), [("Q", 4), ("M", 12), ("W", 52)])
@pytest.mark.parametrize("name", [None, "date"])
def test_periods_within_a_year_give_its_steps(freq, steps, name):
    periods = pd.period_range("1996-01-01", periods=20, freq=freq, name=name)
    pd.DataFrame({"catch": CATCH}, periods).to_parquet("data.parquet")
    records = read_records(Path("data.parquet"), FileLayout())
    assert (records.years[0], records.steps) == (1996, steps)
    assert_array_equal(records.catch["all"].ravel()[:20], CATCH)
