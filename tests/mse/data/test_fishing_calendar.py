"""The start of a fishery's year: how steps are named, and that it changes nothing else."""

from pathlib import Path

import pytest
from fisheries import SCHAEFER, run
from studies import assert_same_bits

import mse
from mse.data.fishing_calendar import FishingCalendar
from mse.data.layout import FileLayout
from mse.data.records.catches import read_records
from mse.store.labels import told_apart


@pytest.mark.parametrize(
    ("steps", "starts", "step", "label", "name"),
    [
        (12, "November", 3, "Jan", "January (month 3)"),
        (12, "NOVEMBER", 2, "Dec", "December (month 2)"),
        (12, 1, 3, "Mar", "March"),
        (12, None, 3, "3", "month 3"),
        (4, "nov", 1, "Nov-Jan", "quarter 1 (Nov-Jan)"),
        (52, "January", 40, "1 Oct", "week 40 (1 Oct)"),  # Dichmont et al. (2006), eq. A.3
        (52, "11", 10, "3 Jan", "week 10 (3 Jan)"),
        (365, 7, 365, "30 Jun", "step 365 (30 Jun)"),
    ],
)
def test_steps_are_named_by_the_calendar_only_if_it_is_known(steps, starts, step, label, name):
    calendar = FishingCalendar.of(steps, starts)
    assert (calendar.label(step), calendar.name(step)) == (label, name)


def test_a_run_of_steps_ends_with_the_last_day_of_its_last():
    assert FishingCalendar(12, 11).span(2, 4) == "months 2-4 (Dec-Feb)"
    assert FishingCalendar(52, 1).span(2, 52) == "weeks 2-52 (8 Jan-31 Dec)"
    assert FishingCalendar(52).span(2, 52) == "weeks 2-52"


@pytest.mark.parametrize("month", ["Smarch", 0, 13, "", "ju"])
def test_a_start_that_is_no_month_is_refused(month):
    with pytest.raises(mse.InputError, match=r"year_starts is .* such as November or 11"):
        run(SCHAEFER | {"year_starts": month})


def test_the_start_of_the_year_is_stored_and_changes_no_number_and_no_name():
    plain, dated = run(SCHAEFER), run(SCHAEFER | {"year_starts": 7})
    assert dated.attrs["year_starts"] == "July" and "year_starts" not in plain.attrs
    assert_same_bits(plain, dated)
    assert len({job.attrs["operating_model"] for job in told_apart([plain, dated])}) == 1


def test_a_run_that_began_without_the_start_of_the_year_is_extended_with_it():
    run(SCHAEFER, output="out")
    longer = run(SCHAEFER | {"year_starts": 7}, replicates=5, output="out")
    assert (longer.sizes["replicate"], longer.attrs["year_starts"]) == (5, "July")
    with pytest.raises(mse.InputError, match="year_starts was 7, and is now 8"):
        run(SCHAEFER | {"year_starts": 8}, replicates=5, output="out")


@pytest.mark.parametrize(
    ("titles", "times", "is_calendar"),
    [
        ("date", ["2020-01-01", "2020-02-01"], True),
        ("year,month", ["2020,Jan", "2020,Feb"], True),
        ("year,month", ["2020,1", "2020,2"], False),
        ("date", ["2020-01-01", "2021-01-01"], False),
    ],
)
def test_only_dates_and_names_of_months_tell_a_fit_the_calendar(titles, times, is_calendar):
    Path("data.csv").write_text(f"{titles},catch\n" + "".join(f"{x},5\n" for x in times))
    assert read_records(Path("data.csv"), FileLayout()).is_calendar == is_calendar
