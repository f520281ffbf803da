"""Summing a logbook into a catch table. Each expected sum is worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mse.data import FileLayout
from mse.data.records.catches import records_of
from mse.data.records.for_fitting import SUMMED_TRIPS, for_fitting
from mse.data.records.species import by_species, read_species
from mse.data.records.summed_table import TripLayout, table_to_fit
from mse.data.records.trips import Trips
from mse.errors import InputError

nan = np.nan

LOG = """\
date,vessel,zone,gear,Catch (kg),Effort (hours)
2001-01-05,a,N,Trawl,100,2
2001-01-05,b,N,trawl,300,4
2001-08-01,a,S,Line,50,10
2002-03-31,a,N,Trawl,500,5
2002-04-01,b,N,Trawl,0,1
"""
BY_SPECIES = """\
year,trip,species,catch,effort
2001,1,cod,4,2
2001,1,hake,1,2
2001,2,Cod,6,3
2001,3,,,1
2002,4,hake,5,
2002,4,cod,3,4
2002,5,crab,4,
"""


def table(text, **settings):
    Path("log.csv").write_text(text)
    return table_to_fit(Path("log.csv"), TripLayout(**{"trips": True, **settings}))


def summed(text, **settings):
    return records_of(*table(text, **settings))


def species(text, **settings):
    return read_species(by_species(*table(text, **settings)), False)


def says(records, words):
    return any(words in note for note in records.notes)


def test_trips_are_summed_in_tonnes_by_year_area_and_fleet():
    records = summed(LOG)
    assert (records.years, records.steps, records.areas) == ((2001, 2002), 1, ("N", "S"))
    assert_allclose(records.catch["trawl"][:, 0], [[0.4, 0], [0.5, 0]])
    assert_allclose(records.effort["trawl"][:, 0], [[6, 0], [6, 0]])
    assert_allclose(records.catch["line"][:, 0], [[0, 0.05], [0, 0]])
    assert records.effort_unit == "hours"
    assert says(records, "converted from kg") and says(records, "The column vessel is ignored")
    pooled = summed(LOG, columns={"ignore": "zone,gear"})
    assert_allclose(pooled.catch["all"].ravel(), [0.45, 0.5])


def test_repeated_rows_are_refused_with_the_setting_that_sums_them():
    with pytest.raises(InputError, match=r"line 3 duplicates line 2.* set trips=true"):
        summed(LOG, trips=False, steps_per_year=12)
    with pytest.raises(InputError, match=r"days apart.* set trips=true"):
        summed(LOG, trips=False)


@pytest.mark.parametrize(
    "text",
    [
        "date,catch\n2001-03-31,1\n2001-04-01,2\n2001-06-30,4\n2001-12-31,8\n",
        "year,month,catch\n2001,Mar,1\n2001,Apr,2\n2001,Jun,4\n2001,Dec,8\n",
        "year,week,catch\n2001,13,1\n2001,14,2\n2001,26,4\n2001,53,8\n",
    ],
)
def test_quarters_come_from_dates_months_or_weeks_and_effort_is_else_a_count_of_trips(text):
    records = summed(text, steps_per_year=4)
    assert records.catch["all"].ravel().tolist() == [1, 6, 0, 8]
    assert records.effort["all"].ravel().tolist() == [1, 2, 0, 1]
    assert records.effort_unit == "trips" and says(records, "each trip counts as one unit")
    assert summed(text).catch["all"].ravel().tolist() == [15]


def test_a_catch_with_no_effort_counts_and_leaves_the_catch_rate_as_it_was():
    text = "year,month,catch,effort\n1,1,6,2\n1,1,3,\n1,1,3,0\n1,1,,50\n1,5,4,3\n1,9,8,\n2,1,5,\n"
    records = summed(text, steps_per_year=3)
    assert_allclose(records.catch["all"][..., 0], [[12, 4, 8], [5, 0, 0]])
    # The last step has no rate of its own, and takes the year's: 10 t in 5 days.
    assert_allclose(records.effort["all"][..., 0], [[4, 3, 4], [nan, 0, 0]])
    assert says(records, "4 trips have no effort, with 65.5% of the catch (lines 3, 4, 7 and 8)")
    assert says(records, "1 trip has a blank catch (line 5)")


def test_a_year_of_blank_catches_is_unknown_and_a_fleet_that_catches_nothing_is_left_out():
    records = summed("year,gear,catch,effort\n1,net,6,2\n1,pot,0,9\n2,net,,3\n3,net,1,1\n")
    assert list(records.effort) == ["net"] and says(records, "The trips of pot have no catch")
    assert_allclose(records.catch["net"].ravel(), [6, nan, 1])


def test_a_catch_of_no_known_area_or_fleet_is_shared_out_as_the_others_is():
    text = "year,area,gear,catch,effort\n1,N,net,6,3\n1,S,net,2,4\n1,,net,4,8\n1,,line,8,16\n"
    records = summed(text + "1,S,,1,1000\n")
    assert_allclose(records.catch["net"].ravel(), [9, 4])
    assert_allclose(records.effort["net"].ravel(), [9, 8])
    assert_allclose(records.catch["line"].ravel(), [6, 2])
    assert says(records, "2 trips have no area") and says(records, "1 trip has no fleet")


def test_each_row_and_each_fleet_may_have_its_own_unit():
    by_row = summed("year,catch,unit\n1,500,kg\n1,2,t\n")
    assert by_row.catch["all"].item() == 2.5
    units = {"catch_pot": "kg", "effort": "days"}
    by_fleet = summed("year,gear,catch,effort\n1,pot,500,1\n1,net,2,1\n", units=units)
    assert (by_fleet.catch["pot"].item(), by_fleet.catch["net"].item()) == (0.5, 2)
    assert by_fleet.effort_unit == "days"


def test_an_index_is_averaged_and_a_fishing_power_is_not_summed():
    text = "year,catch,effort,cpue,fishing_power\n1,1,1,2,1.5\n1,1,3,6,1.5\n1,1,3,,\n"
    records = summed(text)
    assert (records.index["all"].item(), *records.fishing_power) == (5, 1.5)
    bare = summed("year,catch,cpue\n1,1,2\n1,1,6\n")
    assert (bare.index["all"].item(), bare.effort) == (4, {})


def test_a_logbook_that_stops_early_in_its_last_year_is_noted():
    rows = [(year, month) for year in (2001, 2002, 2003) for month in range(1, 13)][:-9]
    records = summed("year,month,catch\n" + "".join(f"{y},{m},1\n" for y, m in rows))
    assert says(records, "The last year, 2003, has trips in only 3 of its months")
    assert not says(records, "The first year")


def test_a_trips_effort_counts_once_for_all_its_species():
    found = species(BY_SPECIES, species_names=["cod", "hake"])
    assert_allclose(found["cod"].catch["all"].ravel(), [10, 3])
    assert_allclose(found["hake"].catch["all"].ravel(), [1, 5])
    for records in found.values():  # The crabs' trip is raised at the other's 8 t in 4 days.
        assert_allclose(records.effort["all"].ravel(), [6, 6])
    targeted = species(BY_SPECIES, species_effort="targeted", species_names=["cod", "hake"])
    assert_allclose(targeted["cod"].effort["cod"].ravel(), [5, 4])
    assert says(summed(BY_SPECIES, rows={"species": "cod"}), "raises its catch rate")


@pytest.mark.parametrize(
    ("header", "settings"),
    [
        ("catch_cod_kg,catch_hake", {}),
        ("Cod (kg),hake", {"species_names": ["cod", "hake"]}),
        ("cod,hake", {"species_names": ["cod", "hake"], "units": {"catch_cod": "kg"}}),
    ],
)
def test_species_may_have_a_column_each(header, settings):
    found = species(f"year,{header},effort\n1,4000,1,2\n1,6000,,3\n2,3000,5,4\n", **settings)
    assert_allclose(found["cod"].catch["all"].ravel(), [10, 3])
    assert_allclose(found["hake"].catch["all"].ravel(), [1, 5])
    assert_allclose(found["hake"].effort["all"].ravel(), [5, 4])


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (LOG + "2002-05-01,b,N,Trawl,-5,1\n", {}, r"line 7: Catch \(kg\) is '-5', but cannot be"),
        (LOG + ",b,N,Trawl,5,1\n", {}, "line 7: date is blank, but every trip needs a year"),
        (LOG + "2003-05-01,b,,Trawl,5,1\n", {}, "line 7 has no area.* columns.ignore=zone"),
        (LOG, {"units": {"catch_pot": "kg"}}, "units.catch_pot matches no column"),
        ("year,catch\n" + "1,3\n" * 12 + "1,999\n", {}, "line 14: .* code for a missing value"),
        ("year,catch\n1,3\n", {"steps_per_year": 12}, "has no column step, month or date"),
        ("year,date,catch\n2000,2001-02-01,3\n", {"steps_per_year": 12}, "columns.ignore=year"),
        ("year,catch,effort_days,effort_pots\n1,3,1,9\n", {}, "but a trip has one effort"),
        (BY_SPECIES.replace("trip", "x"), {}, "columns.trip=HEADER"),
        (BY_SPECIES + "2002,4,cod,1,4\n", {}, "line 9 duplicates line 7.* same trip and species"),
        (BY_SPECIES + "2001,2,hake,1,9\n", {}, "line 9: effort is '9', but is 3 for cod on line 4"),
    ],
)
def test_what_cannot_be_summed_is_refused_with_its_line(text, settings, message):
    with pytest.raises(InputError, match=message):
        table(text, **settings)


def test_the_table_for_fitting_has_every_trip_that_has_a_year():
    frame = pd.DataFrame(
        {
            "year": [2001, 2001, 2001, 2002, nan, 2004],
            "landed_kg": [1000, 3000, -999, 2000, 500, 7000],
            "hours": [2, nan, 5, 4, 1, 7],
        }
    )
    index = pd.DataFrame({"year": [2001, 2004], "index": [0.8, 1.2], "se": [0.1, 0.2]})
    power = pd.DataFrame({"year": [2001, 2004], "power": [1, 8]})
    trips = Trips(frame, FileLayout(missing_years="unfished"))
    expected = {
        "year": [2001, 2002, 2003, 2004],
        "catch (t)": [4, 2, 0, 7],
        "effort (hours)": [8, 4, 0, 7],
        "fishing_power": [1, 2, 4, 8],
        "logbook_index": [0.8, nan, nan, 1.2],
        "logbook_index_log_se": [0.1, nan, nan, 0.2],
    }
    found = for_fitting(trips, "landed_kg", "hours", index, power)[SUMMED_TRIPS]
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected), check_dtype=False, rtol=1e-12)
    for words in ("is negative on line 4", "1 trip has no year", "power of 2002 and 2003"):
        assert says(trips, words)


@pytest.mark.parametrize(
    ("title", "written"),
    [("x", "catch"), ("x (fish)", "catch (fish)"), ("x (tons)", "catch (tons)")],
)
def test_a_catch_that_is_not_known_to_be_a_weight_is_not_written_as_tonnes(title, written):
    trips = Trips(pd.DataFrame({"year": [1, 1], title: [3, 4]}))
    index = pd.DataFrame({"year": [1], "index": [1.0], "se": [0.1]})
    found = for_fitting(trips, "x", None, index, None)[SUMMED_TRIPS]
    assert (*found[written], *found["effort (trips)"]) == (7, 2)
