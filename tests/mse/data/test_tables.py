import datetime
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.data import FileLayout, read_lengths, read_records, read_table, read_tags
from mse.errors import InputError

NAN = np.nan
ANNUAL = "year,catch,cpue\n1990,1200.5,1.5\n1991,0,\n1992,980,0.75\n"
ROWS = [["year", "catch", "cpue"], [1990, 1200.5, 1.5], [1991, 0, None], [1992, 980, 0.75]]


def write(content):
    path = Path("data.csv")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(content, **layout):
    return read_records(write(content), FileLayout(**layout))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("data.xlsx")
    return Path("data.xlsx")


def noted(records, words):
    return any(words in note for note in records.notes)


def assert_same(records, expected):
    for name in ("years", "steps", "areas"):
        assert getattr(records, name) == getattr(expected, name)
    for name in ("catch", "effort", "index", "index_sd"):
        assert list(getattr(records, name)) == list(getattr(expected, name))
        for key, values in getattr(expected, name).items():
            assert_array_equal(getattr(records, name)[key], values)


def test_an_annual_file_needs_no_settings():
    records = read(ANNUAL)
    assert (records.years, records.steps, records.areas) == ((1990, 1991, 1992), 1, ("all",))
    assert_array_equal(records.catch["all"], [[[1200.5]], [[0]], [[980]]])
    assert_array_equal(records.index["all"].ravel(), [1.5, NAN, 0.75])
    assert (records.effort, records.fishing_power, records.effort_unit) == ({}, None, None)
    assert noted(records, "units.catch=kg")
    assert records.where(2, 0, 0) == "data.csv, line 4"


@pytest.mark.parametrize(
    "content",
    [
        ANNUAL.encode("utf-8-sig"),
        ANNUAL.replace(",", "\t").encode("utf-16"),
        ANNUAL.encode("utf-16-le"),
        ANNUAL.encode("utf-16-be"),
        "year;catch;cpue;;;;\n1990;1\xa0200,5;1,5;;;;\n1991;0;–;;;;\n1992;980;0,75\n".encode(
            "cp1252"
        ),
        ANNUAL.replace("\n", "\r"),
        'year,catch,cpue,note\n1990,1200.5,1.5,"wet; "\n1991,0,,\n1992,980,0.75,\n',
        f"Pêche, 1990 à 1992\n\n{ANNUAL}".encode("cp1252"),
        f"Source,logbooks\nRows,3\n{ANNUAL}",
        f"# From logbooks\n{ANNUAL}Total,2180.5,\n\nSource: logbooks, 1993, p. 4, table 2\n",
        f"{ANNUAL}Data from the logbooks, 1993\n* provisional\n",
        "sep=;\nYEAR;Catch (t);CPUE\n1992;980;0,75\n;;\n1990;1.200,5;1,5\n1991;0;-\n",
        'year,catch,cpue\n1990,"1,200.5",1.5\n1991,0,NA\nyear,catch,cpue\n1992,980,0.75\n',
        "Year  Catch ('000 kg)  CPUE\n1990  1200.5  1.5\n1991  0  NA \n 1992  980  0.75\n",
        "# year catch cpue\n1.99e3 1200.5 1.5\n1991 0 nan\n1992.0 980 0.75\n",
        '"year" "catch" "cpue"\n"1" 1990 1200.5 1.5\n"2" 1991 0 NA\n"3" 1992 980 0.75\n',
        "year\t\tcatch\tcpue\n1990\t1200.5\t1.5\n1991\t0\t\tNA\n1992\t980\t\t0.75\n",
        "year,catch,cpue\n,kg,kg/day\n1990,1200500,1.5\n1991,0,#DIV/0!\n1992,980000,0.75\n",
        "Year,CatchKg,CatchRate\n1990/91,1200500,1.5\n1991/92,0,\n1992-1993,980000,0.75\n",
        "year,catch,unit,cpue\n1990,1200500,kg,1.5\n1991,0,t,\n1992,980,Tonnes,0.75\n",
        "index,date,catch,cpue\n0,30/06/1990,1200.5,1.5\n1,30/06/1991,0,\n2,30/06/1992,980,0.75\n",
    ],
)
def test_a_file_gives_the_same_records_however_it_was_saved(content):
    assert_same(read(content), read(ANNUAL))


def test_workbooks_and_parquet_give_the_same_records_and_draws():
    pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_parquet("data.parquet")
    shifted = [["Landings"], [], *([None, *row] for row in ROWS)]
    for path in (workbook(About=[["From logbooks"]], Data=shifted), Path("data.parquet")):
        assert_same(read_records(path, FileLayout()), read(ANNUAL))
        assert_array_equal(read_table(path).numbers("Catch", "key"), [1200.5, 0, 980])
    assert read_records(Path("data.xlsx"), FileLayout()).where(0, 0, 0) == "data.xlsx, line 4"


def test_a_workbook_with_several_tables_needs_a_sheet():
    dated = [["date", "catch"], [datetime.date(1990, 1, 1), 1.234], ["1991-01-01", 950]]
    path = workbook(Old=ROWS, New=dated)
    with pytest.raises(InputError, match="sheets Old and New. Choose one with sheet="):
        read_records(path, FileLayout())
    with pytest.raises(InputError, match="Did you mean New?"):
        read_records(path, FileLayout(sheet="Neww"))
    assert_array_equal(
        read_records(path, FileLayout(sheet="new")).catch["all"].ravel(), [1.234, 950]
    )


@pytest.mark.parametrize(
    ("title", "layout", "tonnes"),
    [
        ("catch_kg", {}, 0.002),
        ("Catch [g]", {}, 2e-6),
        ("Landings in lbs", {}, 0.00090718474),
        ("Catch ('000 t)", {}, 2000),
        ("catch_thousand_tonnes", {}, 2000),
        ("Total catch (kg live weight)", {}, 0.002),
        ("catch", {"units": {"catch": "kg"}}, 0.002),
        ("Catch (tons)", {"units": {"catch": "t"}}, 2),
        ("Prawns (kg)", {"columns": {"catch": "prawns"}}, 0.002),
        ("prawns_kg", {"columns": {"catch": "prawns_kg"}}, 0.002),
    ],
)
def test_catch_is_converted_to_tonnes(title, layout, tonnes):
    records = read(f"year,{title},cpue_kg_per_day\n1990,2,3\n", **layout)
    assert_allclose(records.catch["all"], tonnes)
    assert records.index["all"] == 3
    assert not noted(records, "no unit")


def test_fleets_are_the_same_wide_or_long():
    wide = read(
        "year,catch_line_kg,catch_trawl_kg,effort_line_boat_days,effort_trawl_boat_days,"
        "survey_spring,cv_spring\n1990,10,20,1,2,5,0.2\n1991,0,40,0,4,,\n"
    )
    long = read(
        "year,fleet,catch_kg,Effort (boat days),index,cv\n"
        "1991,Trawl,40,4,,\n1990,trawl,20,2,,\n1990,spring,,,5,0.2\n1990,Line,10,1,,\n"
    )
    assert_same(long, wide)
    assert list(wide.catch) == ["line", "trawl"]
    assert wide.effort_unit == long.effort_unit == "boat-days"
    assert_allclose(wide.index_sd["spring"].ravel(), [0.198042, NAN], rtol=1e-5)
    assert noted(long, "fleet line has no row for 1991")


def test_a_total_is_not_counted_as_another_fleet_or_area():
    records = read("year,catch_a,catch_b,catch_total,catch_limit\n1990,1,2,3,9\n")
    assert list(records.catch) == ["a", "b"]
    records = read("year,area,catch\n1990,N,1\n1990,S,2\n1990,Total,3\n1991,N,1\n1991,S,1\n")
    assert records.areas == ("N", "S")
    assert noted(records, "ignored: line 4")


def test_mapped_columns_take_the_place_of_the_usual_ones():
    records = read(
        "Season,Landed,Trawl days,cpue,cpue_raw,survey,sd_survey,fishing_power\n"
        "1990,5,6,7,8,9,0.1,1.5\n",
        columns={
            "year": "Season",
            "catch": "Landed",
            "effort_trawl": "Trawl days",
            "cpue": "cpue_raw",
            "length": "CL",
        },
        units={"length": "mm", "effort": "boat days"},
    )
    assert (records.effort, records.index) == ({"trawl": 6}, {"all": 8, "survey": 9})
    assert (records.index_sd, records.fishing_power) == ({"survey": 0.1}, 1.5)
    assert noted(records, "The column cpue is ignored.")


def test_areas_are_sorted_naturally_and_a_cell_with_no_row_is_unfished():
    records = read("stock,year,catch,cpue\nA10,1990,1,1\nA2,1990,2,2\nA2,1991,3,3\na2,1992,4,4\n")
    assert records.areas == ("A2", "A10")
    assert_array_equal(records.catch["all"][:, 0], [[2, 1], [3, 0], [4, 0]])
    assert_array_equal(records.index["all"][:, 0, 1], [1, NAN, NAN])
    assert records.where(1, 0, 1) == "data.csv, 1991 in A10"


def test_an_area_is_neither_split_by_a_stray_stop_nor_taken_for_a_footnote():
    records = read("area,year,catch\nBay,1990,1\nBay.,1991,2\nZone: east,1991,3\n")
    assert records.areas == ("Bay", "Zone: east")


@pytest.mark.parametrize(
    ("months", "closed", "partial"),
    [
        ([(3, 11), (3, 11), (3, 11)], "", []),
        ([(3, 11), (3, 11), (3, 11)], "1991,1,0,0\n1991,12,0,0\n", []),
        ([(4, 11), (3, 11), (3, 11)], "", ["first"]),
        ([(3, 11), (3, 11), (3, 10)], "", ["last"]),
        ([(3, 11)], "", ["first", "last"]),
    ],
)
def test_a_season_that_is_always_closed_is_not_a_partial_year(months, closed, partial):
    rows = [f"{1990 + y},{m},1,1\n" for y, (a, b) in enumerate(months) for m in range(a, b + 1)]
    records = read("year,month,catch,effort\n" + "".join(rows) + closed)
    assert [x.split()[1] for x in records.notes if "partly covered" in x] == partial


def test_week_53_is_added_to_week_52():
    records = read("year,week,catch,effort,cpue\n1992,52,10,1,10\n1992,53,6,3,2\n1993,2,1,1,1\n")
    cell = [one["all"][0, 51, 0] for one in (records.catch, records.effort, records.index)]
    assert cell == [16, 4, 4]
    assert records.where(0, 51, 0) == "data.csv, lines 2 and 3"
    assert records.where(1, 0, 0) == "data.csv, 1993 week 1"
    for words in ("Week 53", "first year is only partly", "last year is only", "for 1993 week 1:"):
        assert noted(records, words)


@pytest.mark.parametrize(
    "date",
    [
        lambda year, week: datetime.date(year, 1, 1) + datetime.timedelta(7 * (week - 1)),
        lambda year, week: datetime.date.fromisocalendar(year, week, 1),
    ],
)
@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d-%b-%y", '"%B %d, %Y"', "%Y%m%d", "%F 00:00:00"]
)
def test_weekly_dates_give_the_same_records_as_week_numbers(date, form):
    weeks = [(year, week) for year in (1991, 1992, 1993) for week in range(1, 53 + (year == 1992))]
    numbered = "".join(f"{year},{week},{i}\n" for i, (year, week) in enumerate(weeks))
    dated = "".join(f"{date(*week):{form}},{i}\n" for i, week in enumerate(weeks))
    assert_same(read(f"date,catch\n{dated}"), read(f"year,week,catch\n{numbered}"))


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("year,month,catch\n1990,Jan,1\n1990,February,2\n1990,3,3\n", {}),
        ("month,catch\n1990-01,1\n1990-02,2\n1990-03,3\n", {}),
        ("month,catch\nJan-90,1\nFeb-90,2\nMar-90,3\n", {}),
        ("date,catch\n32874,1\n32905,2\n32933,3\n", {}),
        ("date,catch\n01/01/1990,1\n01/02/1990,2\n01/03/1990,3\n", {"date_order": "dmy"}),
        ("date,catch\n1990-01-09,1\n1990-02-01,2\n1990-03-02,1\n1990-03-30,2\n", {"steps": 12}),
        ("year,step,catch\n1990,1,1\n1990,2,2\n1990,3,3\n", {"steps": 12}),
    ],
)
def test_months_may_be_named_numbered_or_dated(text, layout):
    records = read(text, steps_per_year=layout.get("steps"), date_order=layout.get("date_order"))
    assert_array_equal(records.catch["all"].ravel(), [1, 2, 3] + [0] * 9)


def test_a_missing_year_is_unfished_only_on_request():
    text = "year,catch,cpue\n1990,1,1\n1992,1,1\n"
    with pytest.raises(InputError, match="no rows for 1991.*missing_years=unfished"):
        read(text)
    records = read(text, missing_years="unfished")
    assert_array_equal([records.catch["all"][1, 0, 0], records.index["all"][1, 0, 0]], [0, NAN])


def test_commas_in_a_comma_separated_file_are_thousands_with_a_note():
    records = read('year,catch\n1990,"1,200"\n1991,950\n')
    assert_array_equal(records.catch["all"].ravel(), [1200, 950])
    assert noted(records, "thousands")


@pytest.mark.parametrize(
    ("content", "layout", "message"),
    [
        ("year,catch\n1990,1\n1991,-2\n1992,-9\n", {}, "line 3: catch is '-2'.*negative.*line 4"),
        ("year,catch\n1990,1\n1991,2\n1990,1\n", {}, "line 4 duplicates line 2"),
        ("year,kind,catch\n1990,a,1\n1990,b,2\n", {}, "column kind tells them apart"),
        ("year,catch\n1990,12²\n1991,1\n", {}, "line 2: catch is '12²', not a number"),
        ("year,catch\n1990,1\n1991*,2\n", {}, "line 3: year is '1991\\*'"),
        ("year,catch\n1990,1\n,2\n", {}, "line 3: year is blank"),
        ("year,catch\n1990.25,1\n", {}, "must be a year"),
        ("year,catch\n1990,1,200\n", {}, "line 2 has 3 cells"),
        ("year catch cpue\n1990 1 2\n1991 2\n", {}, "line 3 has 2 cells"),
        ('year,catch,note\n1990,1,"a\n1991,2,b\n', {}, "line 2 opens a quotation"),
        ("year;catch\n1990;1.200\n", {}, "decimals or thousands"),
        ("year\tcatch\n1990\t1.200\n1991\t950\n", {}, "decimals or thousands"),
        ("year,weight\n1990,1\n", {}, "no column catch.*columns.catch="),
        ("season,catch\n1990,1\n", {}, "no column year or date"),
        ("year,catch,Catch (kg)\n1990,1,1000\n", {}, "two columns for the same catch"),
        ("year,catch,catch_a\n1990,5,1\n", {}, "not their sum"),
        ("year,Catch (boxes)\n1990,1\n", {}, "unit boxes"),
        ("year,catch_tons\n1990,1\n", {}, "unit tons"),
        ("year,catch_kg\n1990,1\n", {"units": {"catch": "t"}}, "units.catch is t, but.*in kg"),
        (ANNUAL, {"units": {"catch": "stone"}}, "units.catch is stone"),
        (ANNUAL, {"units": {"effort": "days"}}, "units.effort matches no column"),
        (ANNUAL, {"columns": {"cach": "catch"}}, "Did you mean catch?"),
        (ANNUAL, {"columns": {"catch": "Landed"}}, "columns.catch is Landed"),
        (ANNUAL, {"sheet": "Data"}, "not a workbook"),
        (ANNUAL, {"steps_per_year": 4}, "no column week"),
        ("year,month,catch\n1990,1,1\n", {"steps_per_year": 52}, "divides a year into 12"),
        ("year,step,catch\n1990,1,1\n", {}, "Set steps_per_year"),
        ("year,week,catch\n1990,54,1\n", {}, "line 2: week is '54'"),
        ("year,month,catch\n1990/91,Jan,1\n", {}, "years are split"),
        ("Financial year,month,catch\n1990,Jan,1\n", {}, "years are split"),
        ("year;division;catch;cpue\n1990;27.4;1.276;120,4\n", {}, "decimals or thousands"),
        ("date,catch\n01/01/1990,1\n01/02/1990,2\n", {}, "line 3.*date_order"),
        ("date,catch\n13/01/1990,1\n01/20/1990,2\n", {}, "line 3.*not a date in the order dmy"),
        ("date,catch\n1990-01-01,1\n1990-01-20,2\n", {}, "19 days apart"),
        ("year,month,catch,fishing_power\n1990,1,1,1\n1990,2,1,2\n", {}, "line 3.*line 2 has 1"),
        (b"PK\x03\x04broken", {}, "cannot be read as a workbook"),
        (b"PAR1\0broken", {}, "damaged Parquet"),
        ("", {}, "needs a header row"),
    ],
)
def test_what_could_be_misread_is_refused(content, layout, message):
    with pytest.raises(InputError, match=message):
        read(content, **layout)


def test_lengths_are_counted_by_step_source_and_sex():
    path = write("Year,Week,Sex,CL (mm),N\n1990,53,F,30,2\n1990,52,f,30,3\n1990,4,,31.5,0\n")
    layout = FileLayout(
        columns={"length": "CL", "year": "Season", "catch": "Landed"}, sheet="Catch"
    )
    frame = read_lengths(path, layout, 52)
    assert list(frame) == ["line", "year", "step", "source", "sex", "length", "count"]
    assert frame.to_numpy().tolist() == [
        [4, 1990, 4, "catch", "both", 31.5, 0],
        [2, 1990, 52, "catch", "female", 30, 5],
    ]
    assert frame.attrs["length_unit"] == "mm"


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("steps", "3"),
        ("Weeks at liberty", "12"),
        ("days_at_liberty", "95"),
        ("release_date,recapture_date", "01/02/1990,30/04/1990"),
    ],
)
def test_time_at_liberty_is_in_whole_steps(titles, cells):
    path = write(f"sex,release_length_mm,recapture_length_mm,{titles}\n" + f"M,20,25,{cells}\n" * 2)
    frame = read_tags(path, FileLayout(), 12)
    assert list(frame) == ["line", "sex", "release_length", "recapture_length", "steps"]
    assert frame.to_numpy().tolist() == [[2, "male", 20, 25, 3], [3, "male", 20, 25, 3]]


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (
            read_lengths,
            "year,month,length,count\n1990,1,30,1\n1990,1,30,2\n",
            "3 duplicates line 2",
        ),
        (read_lengths, "year,month,sex,length,count\n1990,1,2,30,1\n", "line 2: sex is '2'"),
        (read_lengths, "year,week,length,count\n1990,3,30,1\n", "12 steps a year"),
        (read_tags, "release_length,recapture_length\n20,25\n", "at liberty"),
        (read_tags, "release_length_cm,recapture_length_mm,days\n2,25,9\n", "one unit"),
        (
            read_tags,
            "release_length,recapture_length,release_date,recapture_date\n"
            "20,25,1990-05-01,1990-04-01\n",
            "line 2.*before the release",
        ),
    ],
)
def test_bad_samples_are_refused(reader, text, message):
    with pytest.raises(InputError, match=message):
        reader(write(text), FileLayout(), 12)


def test_the_published_series_read_with_no_settings(reference_data):
    weekly, nominal, ling, albacore = (
        read_records(reference_data / f"{name}.csv", FileLayout())
        for name in (
            "moreton_bay_tiger_weekly",
            "moreton_bay_tiger_weekly_nominal",
            "pink_ling",
            "polacheck_albacore",
        )
    )
    assert weekly.catch["all"].shape == (22, 52, 1)
    assert list(weekly.effort) == ["targeted", "nontargeted"]
    assert_allclose(nominal.catch["all"], weekly.catch["all"], rtol=1e-5)
    assert nominal.effort_unit == "boat-days"
    assert (len(ling.years), len(albacore.years)) == (31, 23)


def test_the_reader_loads_without_jax_or_pandas():
    code = "import sys, mse.data; sys.exit('jax' in sys.modules or 'pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_an_annual_index_is_noted_as_blank_only_in_the_years_that_lack_it():
    records = read(
        "year,area,catch,cpue,survey_trawl,survey_dive\n"
        "1990,a,1,2,3,4\n1990,b,1,,,4\n"
        "1991,a,1,2,,4\n1991,b,1,,,\n"
        "1992,a,1,2,,4\n1992,b,1,,3,4\n"
    )
    assert noted(records, "survey_trawl has no value on line 4.")
    assert noted(records, "survey_dive has no value on line 5.")
    assert noted(records, "cpue has no value on lines 3, 5 and 7.")


@pytest.mark.parametrize(
    "text",
    [
        "year,catch_a,catch_b,Catch all fleets (t)\n1990,1,2,3\n",
        "year,catch_a,catch_b,catch_combined_t\n1990,1,2,3\n",
        "year,gear,catch\n1990,a,1\n1990,b,2\n1990,All gears,3\n",
        "year,area,catch\n1990,a,1\n1990,b,2\n1990,All areas,3\n",
    ],
)
def test_a_total_by_another_name_does_not_double_the_catch(text):
    assert np.sum(list(read(text).catch.values())) == 3


@pytest.mark.parametrize("axis", ["fleet", "area"])
def test_an_apparent_total_is_refused_unless_it_is_kept(axis):
    rows = [f"{1990 + n},a,{n}\n{1990 + n},b,5\n{1990 + n},state,{n + 5}\n" for n in range(1, 4)]
    text = f"year,{axis},catch\n" + "".join(rows)
    with pytest.raises(InputError, match=f"{axis} state is always the sum of the others"):
        read(text)
    assert np.sum(list(read(text, apparent_totals="keep").catch.values())) == 42
    assert np.sum(list(read(text.replace("1993,b,5", "1993,b,6")).catch.values())) == 43


def test_row_numbers_and_confidence_limits_are_not_indices():
    records = read("Index,year,catch,cpue,cpue_low,cpue_high,cpue_u95\n0,1990,1,2,1,3,3\n")
    assert list(records.index) == ["all"]


def test_months_that_run_past_december_are_refused_and_seasonal_areas_are_not():
    months = [(year, (month + 6) % 12 + 1) for year in range(1990, 1994) for month in range(12)]
    with pytest.raises(InputError, match="line 8: month is '1', after later ones"):
        read("year,month,catch\n" + "".join(f"{y},{m},1\n" for y, m in months))
    text = "year,month,area,catch\n" + "".join(f"{y},{m},{'ab'[m < 7]},1\n" for y, m in months)
    assert read(text).catch["all"].sum() == 48
