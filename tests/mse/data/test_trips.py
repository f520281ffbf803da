"""Reading a logbook's columns by name, from a file or a data frame."""

import gc
import gzip
import io
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mse.data import FileLayout, read_table
from mse.data.files import limits
from mse.data.records.trips import Trips
from mse.errors import InputError

nan = np.nan


def from_file(text, **layout):
    Path("trips.csv").write_text(text)
    return Trips("trips.csv", FileLayout(**layout))


def from_frame(text, **layout):
    return Trips(pd.read_csv(io.StringIO(text)), FileLayout(**layout))


either = pytest.mark.parametrize("read", [from_file, from_frame])


def column(title, *cells):
    return f"n,{title}\n" + "".join(f"{n},{cell}\n" for n, cell in enumerate(cells))


def test_a_gzipped_table_is_known_by_its_contents_and_limited_by_what_it_unpacks_to(monkeypatch):
    packed, path = gzip.compress(b"year,catch\n" + b"1990,5\n" * 1000), Path("log.dat")
    path.write_bytes(packed)
    assert read_table(path).numbers("catch", "").sum() == 5000
    path.write_bytes(packed[:-9])
    with pytest.raises(InputError, match=r"log\.dat is cut short or damaged"):
        read_table(path)
    path.write_bytes(packed)
    monkeypatch.setattr(limits, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="or more when it is unpacked, but the limit is 1,000"):
        read_table(path)


@either
def test_a_name_finds_its_title_its_alias_or_what_the_layout_says(read):
    text = "Yr,Catch (kg),Boat-Name,zone,effort_hours,Days\n1990,5,a,N,8,1\n1991,,b,S,9,2\n"
    trips = read(text)
    np.testing.assert_equal(trips.numbers("catch", ""), [5, nan])
    assert trips.years().tolist() == [1990, 1991]
    assert trips.numbers("effort", "").tolist() == [8, 9]
    assert list(trips.labels("boat_name", "")) == ["a", "b"]
    assert trips.has("area") and not trips.has("region") and not trips.has("month")
    chosen = read(text, columns={"effort": "days"}, rows={"zone": "S"})
    assert (len(chosen), *chosen.lines, *chosen.numbers("effort", "")) == (1, 3, 2)
    with pytest.raises(InputError, match=r"formula: .* has no column zoen.*zone"):
        trips.numbers("zoen", "formula")
    with pytest.raises(InputError, match=r"Catch \(kg\) and Catch \(t\), so catch could be"):
        read("Catch (kg),Catch (t)\n1,2\n").numbers("catch", "")


@either
@pytest.mark.parametrize(
    "dates",
    [
        ("2000-12-31 23:59", "", "2001-03-01"),
        ("31/12/2000", "NA", "01/03/2001"),
        ("978307199.0", "", "983404800"),
    ],
)
def test_the_parts_of_a_date_stand_in_for_missing_columns(read, dates):
    trips = read(column("SAILED", *dates), columns={"date": "sailed"})
    parts = {"year": (2000, 2001), "quarter": (4, 1), "month": (12, 3), "week": (52, 9)}
    for name, (first, last) in {**parts, "day_of_year": (366, 60)}.items():
        np.testing.assert_equal(trips.numbers(name, ""), [first, nan, last])
    assert trips.labels("month", "").codes.tolist() == [1, -1, 0]
    assert sum("Unix" in note for note in trips.notes) == dates[2].isdecimal()


def test_a_date_with_an_hour_or_among_seconds_is_not_taken_for_unix_time():
    with pytest.raises(InputError, match="line 2: date is '1994013106', not a date"):
        from_file(column("date", 1994013106, 1994020118)).years()
    with pytest.raises(InputError, match="line 4: date is '19940131', but the other dates"):
        from_file(column("date", 978307199, 983404800, 19940131)).years()


def test_a_frame_keeps_its_local_dates_and_its_categories():
    times = pd.to_datetime(["2000-12-31 23:00", None, "2001-01-01 01:00"])
    frame = pd.DataFrame(
        {
            "date": times.tz_localize("Australia/Brisbane"),
            "vessel": pd.Categorical([3, 20, 3], [20, 3, 7]),
            "hooks": pd.array([1, None, 3], "Int64"),
        },
        index=[9, 4, 4],
    )
    trips = Trips(frame)
    np.testing.assert_equal(trips.years(), [2000, nan, 2001])
    np.testing.assert_equal(trips.numbers("hooks", ""), [1, nan, 3])
    assert not trips.is_numeric("vessel", "")
    assert list(trips.labels("vessel", "").categories) == ["20", "3"]


@either
def test_split_years_are_known_by_their_first_and_a_total_is_no_trip(read):
    trips = read("year,catch\n1989/90,1\nTotal,1\n,2\n1990/91,3\n")
    np.testing.assert_equal(trips.years(), [1989, nan, 1990])
    assert list(trips.labels("year", "").categories) == ["1989", "1990"]
    assert "Titles, comments, totals and footers are ignored: line 3." in trips.notes


@pytest.mark.parametrize(
    ("title", "cells", "levels", "note"),
    [
        ("area", ["B10", "b2", "A", "NA"], ["A", "b2", "B10"], None),
        ("area", ["10", "47.0", "47", "-1", "2.5"], ["-1", "2.5", "10", "47"], None),
        ("Month", ["Oct", "Apr", "Feb"], ["Feb", "Apr", "Oct"], None),
        ("month", ["01", "1", "12"], ["1", "12"], None),
        ("boat", ["Sea Star", "SEASTAR", "Sea Star"], ["Sea Star"], "SEASTAR as Sea Star"),
        ("boat", ["007", "7"], ["007", "7"], "tells 7 from 007"),
        ("area", ["1.1", "1.10"], ["1.1", "1.10"], "tells 1.10 from 1.1"),
    ],
)
def test_levels_are_in_natural_order_and_merged_only_where_that_is_safe(title, cells, levels, note):
    trips = from_file(column(title, *cells))
    assert list(trips.labels(title, "").categories) == levels
    assert [note in x for x in trips.notes] == [True] * bool(note)


@either
@pytest.mark.parametrize("bad", ["3O", "inf"])
def test_a_typo_among_numbers_is_refused_and_does_not_make_a_factor(read, bad):
    trips = read(column("depth", 10, 20, bad, ""))
    assert trips.is_numeric("depth", "")
    with pytest.raises(InputError, match=f"line 4: depth is '{bad}', not a number"):
        trips.numbers("depth", "")
    assert not read(column("depth", "deep", "shallow", 3)).is_numeric("depth", "")


@either
def test_several_species_are_refused_unless_one_is_chosen(read):
    text = column("Species", "cod", "hake")
    with pytest.raises(InputError, match=r"rows for cod and hake .* rows\.species=cod"):
        read(text).refuse_mixed_species()
    read(text, rows={"species": "cod"}).refuse_mixed_species()


def test_the_table_is_freed_with_its_trips_and_needs_no_garbage_collector():
    trips = from_file(column("date", "2001-01-01", "2002-01-01"))
    trips.years()
    cells = weakref.ref(trips.column("n", "").cells)
    gc.disable()
    try:
        del trips
        assert cells() is None
    finally:
        gc.enable()


@either
def test_a_vessels_subtotal_is_no_trip_and_repeated_rows_are_counted(read):
    trips = read("year,vessel,catch\n1,Total Eclipse,2\n1,Ann,3\n1,Ann,3\n1,Ann total,6\n2,Ann,3\n")
    assert trips.lines.tolist() == [2, 3, 4, 6]
    assert trips.notes[-1].endswith("are kept as separate trips: 1 of 4, on line 4.")
