"""Which of a file's series are catch rates, and which are surveys."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from mse.data import read_records
from mse.procedures.assessments.files.data_file import DataFile, FitSettings


def series(header, cells):
    """Two years, with half the fishing power in the first."""
    path = Path("data.csv")
    path.write_text(f"year,fishing_power,{header}\n1990,1,{cells}\n1991,2,{cells}\n")
    settings = FitSettings(kind="biomass_dynamics", data=str(path))
    return DataFile.of(settings, read_records(path, settings), "catch")


@pytest.mark.parametrize(
    ("header", "cells"), [("catch,cpue_trawl", "1,5"), ("catch_a,catch_b,cpue", "1,2,5")]
)
def test_a_catch_rate_of_no_one_fleet_is_corrected_for_fishing_power(header, cells):
    assert_allclose(series(header, cells).survey_index.ravel(), [10, 5])


def test_a_plain_survey_is_not_corrected_and_leaves_the_fleet_its_catch_rate():
    logbook = series("catch,effort,survey,sd", "1,10,5,0.2")
    assert logbook.surveys == ("survey",)
    assert_allclose(logbook.survey_index.ravel(), [5, 5])
    assert_allclose(logbook.survey_sd.ravel(), [0.2, 0.2])
    assert_allclose(logbook.rates.ravel(), [200, 100])


def test_a_plain_cpue_keeps_its_error_beside_a_named_fleet():
    assert_allclose(series("catch_trawl,cpue,sd", "1,5,0.2").rate_sd.ravel(), [0.2, 0.2])
