"""npf_annual_calibrated, against Wang and Wang (2012) and their equations in NumPy."""

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose
from quotes import assert_quoted

from experiments.calibration import npf_annual as calibration
from experiments.validation import npf_annual as wang
from mse.config.library import Library

PAGE, NAME = "docs/explanation/validation.md", "npf_annual_calibrated"


def written(name):
    return yaml.safe_load(Library().files("operating_model")[name].read_text())


def test_the_scaled_curves_are_those_of_the_script_and_fit_the_recruitments_worse(reference_data):
    stocks, q, *_ = calibration.calibrate(reference_data)
    scaled, factors = calibration.scaled_to_msy(stocks, q)
    series = pd.read_csv(reference_data / "npf_tiger_assessment_1970_2006.csv", index_col=[0, 1])
    quoted = [("*a*₁ by {} and *b*₁ by {}", *factors)]
    for name, stock in scaled.items():
        assert written(NAME)["species"][name]["recruitment"] == pytest.approx(stock.curve(), 5e-5)
        row = []
        for one in (stocks[name], stock):
            residuals = one.residuals(series.loc[name])
            size, excess = np.sqrt((residuals**2).mean()), np.exp(-residuals.loc[1993:].mean()) - 1
            row.append([one.curve()["steepness"], size, excess])
        quoted.append((f"| {name.title()} |" + " {}; {} |" * 3, *np.ravel(row, "F")))
    others = [calibration.scaled_to_msy(stocks, q, pair)[0] for pair in calibration.PAIRS[1:]]
    _, narrow, broad = np.array([calibration.joint_points(x, q)[:, 0] for x in others]).T
    ends = narrow.min(), narrow.max(), broad.min(), broad.max()
    quoted.append(("a narrow MEY of {} to {} t and a broad one of {} to {} t", *ends))
    assert_quoted(PAGE, *quoted)


def test_both_broad_variants_have_the_same_costs():
    assert written(f"{NAME}_broad")["economics"] == written("npf_annual_broad")["economics"]


@pytest.mark.validate
def test_it_meets_its_two_targets_and_gives_the_rest_as_the_page_says(reference_data):
    stocks, q, *_ = calibration.calibrate(reference_data)
    expected = calibration.joint_points(calibration.scaled_to_msy(stocks, q)[0], q)
    ours = list(wang.table_2(NAME).values())[1:]
    assert_allclose(ours[:2], [4730, 182], rtol=5e-4)
    assert_allclose(ours, expected.ravel(), rtol=1e-3)
    years, before = wang.table_3(NAME), wang.table_3()
    assert_allclose(years.catch, before.catch, rtol=1e-9)
    assert_quoted(
        PAGE,
        ("| 4,730 t; 182 | {} t; {} |", *ours[:2]),
        ("| 3,089 t; 75 | {} t; {} |", *ours[2:4]),
        ("| 4,330 t; 129 | {} t; {} |", *ours[4:]),
        ("| 1,994; 1,629; 1,749 | {}; {}; {} |", *years["other catch"].loc[2007:]),
        ("| 1,856; 2,072 | {}; {} |", *years.loc[2006, ["catch", "other catch"]]),
        ("| 12.5 | {} |", years["added profit"].sum()),
    )
