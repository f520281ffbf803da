"""Published fits of real hauls, and real logbooks against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from logbooks import standardise

import mse

TIGERS = "npf_tiger_survey_shots.csv.gz"


@pytest.fixture
def folder(reference_data):
    return reference_data / "logbooks"


@pytest.mark.parametrize(
    ("weighted", "deviance", "digits"), [(False, 4290.268, 3), (True, 5_434_238, 0)]
)
def test_the_tiger_prawn_split_has_the_published_deviance(folder, weighted, deviance, digits):
    season = "harmonics(DayOfYear, 4, 364.25)"
    formula = f"ns(Coast, 10) + ns(Sea, 5) + ns(Depth, 5) + ns(Mud, 4) + {season} + {season}:Sea"
    model = mse.logbooks.species_split(
        folder / TIGERS, ["Psem", "Pesc"], formula, weighted=weighted
    )
    assert round(model.models.deviance[0], digits) == deviance
    assert model.models.residual_df[0] == 12_528


def test_the_presence_of_pacific_cod_has_the_published_coefficients(folder):
    found = standardise(
        folder / "pcod.csv.gz",
        "density ~ C(year) + ns(depth, 3)",
        effort=None,
        family="delta_gamma",
        presence="depth_scaled + depth_scaled2",
    )
    presence = found.coefficients.query("part == 'presence'")
    assert presence.estimate.round(5).tolist() == [0.56599, -1.03590, -0.99259]
    assert round(found.models.deviance[1] / 2, 3) == 1193.035
    assert not found.can_be_fitted


def test_boundaries_are_sums_over_the_tiger_prawn_hauls(folder):
    hauls = pd.read_csv(folder / TIGERS)
    found = mse.logbooks.compare_boundaries(folder / TIGERS, "Longitude", ["Psem", "Pesc"])
    assert len(found) > 40
    for row in found.itertuples():
        west = hauls[row.species][hauls.Longitude < row.line]
        assert row.below == pytest.approx(west.sum() / hauls[row.species].sum())
        assert (
            row.effort_near
            == hauls.Longitude.between(row.line - 0.25, row.line + 0.25, "left").sum()
        )


def test_zander_agrees_with_statsmodels(folder):
    terms, trips = "C(Year) + C(Month) + C(Station) + Gear", pd.read_csv(folder / "zander.csv")
    trips = trips[trips.Effort > 0]
    family = sm.families.Tweedie(sm.families.links.Log(), 1.6)
    fit = smf.glm(f"Catch ~ {terms}", trips, family=family, offset=np.log(trips.Effort)).fit(
        tol=1e-12
    )
    found = standardise(
        folder / "zander.csv",
        f"Catch ~ {terms}",
        effort="Effort",
        family="tweedie",
        tweedie_power=1.6,
    )
    expected = np.exp([0, *fit.params.filter(like="Year")])
    np.testing.assert_allclose(found.index["index"], expected / expected.mean(), 1e-4)
    assert found.models.deviance[0] == pytest.approx(fit.deviance)


def test_the_scallop_logbook_agrees_with_least_squares(folder):
    trips = pd.read_csv(folder / "scallop.csv.gz").query("TRIP_LENGTH > 0 and LANDED_OBSCURED > 0")
    trips["year"] = pd.to_datetime(trips.DATE_TRIP, unit="s").dt.year
    values = pd.get_dummies(trips.year, drop_first=True, dtype=float)
    values["rate"] = np.log(trips.LANDED_OBSCURED / trips.TRIP_LENGTH)
    within = values - values.groupby(trips["PERMIT.y"]).transform("mean")
    expected = np.exp([0, *np.linalg.lstsq(within.iloc[:, :-1], within.rate)[0]])
    found = standardise(
        folder / "scallop.csv.gz",
        "LANDED_OBSCURED ~ C(year) + C(PERMIT.y)",
        effort="TRIP_LENGTH",
        columns={"date": "DATE_TRIP"},
    )
    np.testing.assert_allclose(found.index["index"], expected / expected.mean(), 1e-5)
