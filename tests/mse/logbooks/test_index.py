"""The index and its errors, against statsmodels, closed forms and the truth of simulations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from logbooks import ABUNDANCE, TRUE_INDEX, YEARS, logbook, standardise, tweedie
from scipy import special

from mse import InputError

TERMS = "C(year) + C(vessel) + C(month) + bs(depth, df=4)"
LOG = sm.families.links.Log()


def index_of(fit):
    """From the year effects of a model without interactions."""
    names = [x for x in fit.params.index if x.lower().startswith("c(year)")]
    values = np.exp([0, *fit.params[names]])
    contrasts = (np.eye(len(values)) - values / values.sum())[:, 1:]
    covariance = contrasts @ fit.cov_params().loc[names, names].to_numpy() @ contrasts.T
    return values / values.mean(), np.sqrt(np.diag(covariance))


def with_zeros(trips, family, seed=1):
    random = np.random.default_rng(seed)
    if family == "tweedie":
        return trips.assign(catch=tweedie(random, trips["mean"], 1.4, 2.0))
    # Scarcity shows in the chance of a catch alone, and skill in its size.
    abundance = ABUNDANCE[trips.year - YEARS[0]]
    is_caught = random.random(len(trips)) < abundance / 2
    return trips.assign(catch=is_caught * trips.catch / abundance)


@pytest.mark.parametrize(
    ("family", "theirs", "more"),
    [
        ("lognormal", sm.families.Gaussian(), {}),
        ("gamma", sm.families.Gamma(LOG), {}),
        ("tweedie", sm.families.Tweedie(LOG, 1.4), {"tweedie_power": 1.4}),
    ],
)
def test_a_single_model_agrees_with_statsmodels(family, theirs, more):
    trips = with_zeros(logbook(), family) if more else logbook()
    response = "np.log(catch)" if family == "lognormal" else "catch"
    offset = np.log(trips.hours) + 0.002 * trips.depth**1.5
    fit = smf.glm(f"{response} ~ {TERMS}", trips, family=theirs, offset=offset).fit(tol=1e-12)
    ours = standardise(trips, f"catch ~ {TERMS} + offset(0.002 * depth^1.5)", family=family, **more)
    np.testing.assert_allclose(ours.index[["index", "se"]].T, index_of(fit), rtol=1e-5)
    model = ours.models.iloc[0]
    assert (model.deviance, model.dispersion) == pytest.approx((fit.deviance, fit.scale))
    assert model.residual_df == fit.df_resid
    np.testing.assert_allclose(ours.coefficients.estimate, fit.params, atol=1e-5)
    np.testing.assert_allclose(ours.coefficients.se, fit.bse, rtol=1e-5)
    np.testing.assert_allclose(
        ours.residuals.residual, fit.resid_deviance / fit.scale**0.5, atol=1e-3
    )
    totals = trips.groupby("year").sum()
    nominal = totals.catch / totals.hours
    np.testing.assert_allclose(ours.index.nominal, nominal / nominal.mean())


@pytest.mark.parametrize("family", ["delta_lognormal", "delta_gamma"])
def test_a_delta_model_agrees_with_two_of_statsmodels(family):
    trips, terms = with_zeros(logbook(), family), "C(year) + C(vessel) + depth"
    caught = trips[trips.catch > 0].assign(rate=lambda x: x.catch / x.hours)
    presence = smf.glm(f"I(1 * (catch > 0)) ~ {terms}", trips, family=sm.families.Binomial()).fit()
    size = smf.glm(f"rate ~ {terms}", caught, family=sm.families.Gamma(LOG)).fit(tol=1e-12)
    if family == "delta_lognormal":
        size = smf.ols(f"np.log(rate) ~ {terms}", caught).fit()
    designs = np.stack([presence.model.exog] * len(YEARS))
    designs[:, :, 1 : len(YEARS)] = np.eye(len(YEARS))[:, None, 1:]

    def logs(both):
        first, second = np.split(both, 2)
        values = (special.expit(designs @ first) * np.exp(designs @ second)).mean(1)
        return np.log(values / values.mean())

    best = np.concatenate([presence.params, size.params])
    slopes = np.split(
        np.stack([logs(best + x) - logs(best - x) for x in np.eye(len(best)) * 1e-6]), 2
    )
    pairs = zip(slopes, (presence, size), strict=True)
    variance = sum(np.diag(x.T @ fit.cov_params().to_numpy() @ x) for x, fit in pairs) / 4e-12
    ours = standardise(trips, f"catch ~ {terms}", family=family).index
    np.testing.assert_allclose(ours[["index", "se"]].T, [np.exp(logs(best)), variance**0.5], 1e-4)


@pytest.mark.parametrize(
    "family", ["lognormal", "gamma", "tweedie", "delta_lognormal", "delta_gamma"]
)
def test_each_family_recovers_the_abundance_that_the_nominal_index_hides(family):
    trips = logbook(12_000)
    trips = trips if family in ("lognormal", "gamma") else with_zeros(trips, family)
    found = standardise(
        trips, "catch ~ C(year) + C(vessel) + harmonics(month, 1, 12) + ns(depth, 4)", family=family
    )
    assert (abs(np.log(found.index["index"] / TRUE_INDEX)) < 3.5 * found.index.se).all()
    assert found.index.se.max() < 0.06 and abs(np.log(found.index.nominal / TRUE_INDEX)).max() > 0.2
    if family == "tweedie":
        assert found.models.tweedie_power[0] == pytest.approx(1.4, abs=0.02)


@pytest.mark.validate
@pytest.mark.parametrize(
    "family", ["lognormal", "gamma", "tweedie", "delta_lognormal", "delta_gamma"]
)
def test_the_intervals_cover_the_truth(family):
    covered = []
    for seed in range(100):
        trips = logbook(seed=seed)
        trips = trips if family in ("lognormal", "gamma") else with_zeros(trips, family, 999 + seed)
        index = standardise(trips, f"catch ~ {TERMS}", family=family, fishing_power=[]).index
        covered.append(abs(np.log(index["index"] / TRUE_INDEX)) < 1.96 * index.se)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


def by_area():
    """The east declines and the west is steady, with no noise."""
    trips = logbook().query("area != 'north'")
    trend = np.where(trips.area == "east", ABUNDANCE[trips.year - YEARS[0]], 2.0)
    return trips.assign(catch=trips.hours * trips.skill * trend)


@pytest.mark.parametrize(
    "terms", ["C(year) * C(area)", "C(area):C(year)", "0 + area + year:area", "C(area) / C(year)"]
)
def test_areas_are_averaged_by_their_weights_and_not_by_their_trips(terms, tmp_path):
    (tmp_path / "areas.csv").write_text("Area;km2\nWest;1,0\nEast;3,0\nnorth;0\n")
    expected = 3 * ABUNDANCE + 2.0
    for weights in [{"east": 3, "west": 1}, tmp_path / "areas.csv"]:
        found = standardise(by_area(), f"catch ~ {terms} + C(vessel)", area_weights=weights)
        np.testing.assert_allclose(found.index["index"], expected / expected.mean(), 1e-5)
        assert not found.warnings


def test_areas_that_differ_only_in_their_signs_have_their_own_weights():
    trips = by_area().assign(area=lambda x: np.where(x.area == "east", 5, -5))
    found = standardise(trips, "catch ~ C(year) * C(area) + C(vessel)", area_weights={5: 3, -5: 1})
    expected = 3 * ABUNDANCE + 2.0
    np.testing.assert_allclose(found.index["index"], expected / expected.mean(), 1e-5)


def test_weights_that_are_not_stated_are_equal_with_a_warning():
    found = standardise(by_area(), "catch ~ C(year) * C(area) + C(vessel)")
    np.testing.assert_allclose(found.index["index"], (ABUNDANCE + 2) / (ABUNDANCE + 2).mean(), 1e-5)
    assert "equal weight to the levels of C(area)" in found.warnings[0]


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ({"east": 1}, "no weight for west"),
        ({"east": 1, "west": 1, "south": 2}, "has south, but no row"),
        ({"a": 1}, "It names a"),
        ({"east": 0, "west": 0}, "positive weight"),
    ],
)
def test_weights_must_name_the_areas(weights, words):
    with pytest.raises(InputError, match=words):
        standardise(by_area(), "catch ~ C(year) * C(area)", area_weights=weights)


@pytest.mark.parametrize(("year", "area"), [(2001, "east"), (2004, "east"), (2004, "west")])
def test_a_year_that_lacks_an_area_has_no_index(year, area):
    trips = by_area().query("year != @year or area != @area")
    found = standardise(trips, "catch ~ C(year) * C(area) + C(vessel)", area_weights="equal")
    expected = (ABUNDANCE + 2)[year != YEARS]
    np.testing.assert_allclose(found.index["index"], expected / expected.mean(), 1e-5)
    assert f"{year} has no index, because no row" in found.warnings[0]
    assert f"year {year} and area {area}" in found.warnings[0]


@pytest.mark.parametrize("family", ["tweedie", "delta_gamma"])
def test_an_area_or_a_vessel_with_only_zeros_counts_as_zero(family):
    trips = by_area()
    trips.loc[(trips.year == 2003) & (trips.area == "east"), "catch"] = 0
    trips.loc[trips.vessel == 0, "catch"] = 0
    more = {"tweedie_power": 1.5} if family == "tweedie" else {}
    found = standardise(trips, "catch ~ C(year) * C(area) + C(vessel)", family=family, **more)
    expected = ABUNDANCE * (YEARS != 2003) + 2
    np.testing.assert_allclose(found.index["index"], expected / expected.mean(), 2e-3)
    assert any("always 0 for vessel 0" in note for note in found.notes)


def test_the_tweedies_power_is_estimated_where_small_vessels_have_only_zeros():
    trips, formula = with_zeros(logbook(), "tweedie"), "catch ~ C(year) + C(vessel) + ns(depth, 3)"
    blanks = trips[:20].assign(vessel=100 + np.arange(20), catch=0.0)
    found, without = (
        standardise(x, formula, family="tweedie") for x in (pd.concat([trips, blanks]), trips)
    )
    assert found.models.tweedie_power[0] == pytest.approx(1.4, abs=0.04)
    np.testing.assert_allclose(found.index["index"], without.index["index"], 2e-3)


@pytest.mark.parametrize(
    ("slip", "terms", "settings", "words"),
    [
        ({"year": 1021}, "", {}, "very few rows in 1021 (line 7)"),
        ({"hours": 0.002}, "", {"family": "gamma"}, "The catch on line 7 is"),
        ({}, "+ year:depth", {}, "write C(year):depth"),
        ({}, "+ offset(log(hours))", {"effort": None}, "give effort=hours"),
        ({}, "", {"family": "delta_gamma", "presence": "log(hours)"}, "counts effort twice"),
    ],
)
def test_a_likely_slip_is_warned_of(slip, terms, settings, words):
    trips = logbook(400)
    trips.loc[5, list(slip)] = list(slip.values())
    assert words in standardise(trips, f"catch ~ C(year) {terms}", **settings).warnings[-1]


def test_empty_years_are_named():
    trips = logbook().query("year != 2003").copy()
    trips.loc[trips.year == 2005, "catch"] = 0
    found = standardise(trips, "catch ~ C(year)", family="delta_gamma")
    assert list(found.index.year) == [2001, 2002, 2004, 2006, 2007, 2008]
    assert "no index for 2003 and 2005" in found.warnings[0]


@pytest.mark.parametrize("term", ["gps", "C(gps)", "I(year > 2004)", "C(fleet)"])
def test_a_term_that_is_confounded_with_the_year_is_refused_by_name(term):
    trips = logbook().assign(gps=lambda x: 1 * (x.year > 2004))
    trips["fleet"] = trips.vessel + 100 * trips.gps
    for terms in [f"C(year) + {term}", f"{term} + C(year)"]:
        with pytest.raises(InputError, match="are confounded") as refusal:
            standardise(trips, f"catch ~ {terms} + C(month)")
        assert term in str(refusal.value) and "C(month)" not in str(refusal.value)


def test_a_year_whose_only_vessel_never_fished_again_has_no_index():
    trips = logbook()
    trips = trips[(trips.year > 2001) | (trips.index < 200)].copy()
    trips.loc[trips.year == 2001, "vessel"] = -1
    found = standardise(trips, "catch ~ C(year) + C(vessel)")
    assert "2001 has no index, because C(year) and C(vessel) are confounded." in found.warnings
    alone = standardise(trips[trips.year > 2001], "catch ~ C(year) + C(vessel)")
    np.testing.assert_allclose(found.index["index"], alone.index["index"], 1e-5)


def test_confounding_that_spares_the_year_is_named_and_changes_nothing():
    trips = logbook().assign(length=lambda x: 15.5 + x.vessel % 5, flag="AU")
    found = standardise(trips, "catch ~ C(year) + C(vessel) + length + flag", fishing_power=[])
    assert found.warnings == [
        "length is confounded with C(vessel), so 1 of its 1 coefficients cannot be estimated.",
        "flag never varies, so it has no effect.",
    ]
    plain = standardise(trips, "catch ~ C(year) + C(vessel)")
    pd.testing.assert_frame_equal(found.index, plain.index)
    assert found.coefficients.estimate.isna().sum() == 1


def test_dropped_rows_are_counted_once_by_reason():
    trips = logbook()
    trips.loc[:4, "catch"], trips.loc[3:9, "hours"], trips.loc[10, "catch"] = np.nan, 0, -999
    trips.loc[20:21, "depth"], trips.loc[22, "depth"], trips.loc[30:49, "catch"] = np.nan, 0, 0
    found = standardise(trips, "catch ~ C(year) + log(depth)", family="gamma")
    assert dict(zip(found.dropped.reason, found.dropped.rows, strict=True)) == {
        "catch is blank": 5,
        "catch is negative": 1,
        "hours is zero": 5,
        "depth is blank": 2,
        "log(depth) has no value": 1,
        "the catch is zero, which family=gamma cannot fit": 20,
    }
    assert found.index.rows.sum() == len(found.residuals) == 1500 - 34
    assert "family=delta_gamma" in found.warnings[0]


@pytest.mark.parametrize("family", ["tweedie", "delta_gamma"])
@pytest.mark.slow
def test_neither_the_order_of_the_rows_nor_the_units_matter(family):
    trips, formula = with_zeros(logbook(6000), family), "catch ~ C(year) + C(vessel) + depth"
    other = trips.sample(frac=1, random_state=0)
    other = other.assign(catch=other.catch * 1e6, hours=other.hours / 24, depth=other.depth + 1e6)
    one, two = (standardise(x, formula, family=family) for x in (trips, other))
    pd.testing.assert_frame_equal(one.index, two.index, rtol=1e-4)
    pd.testing.assert_frame_equal(one.fishing_power, two.fishing_power, rtol=1e-4)
