"""The output distance function, against the report's tables and against a known technology."""

import numpy as np
import pandas as pd
import pytest
from quotes import assert_quoted
from scipy import integrate, stats

from mse.errors import InputError
from mse.logbooks import DistanceFunction, distance_function, frontier
from tests.oracles import numpy_fleet_economics as known

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Dichmont et al. (2010). The terms with inputs vanish at the means.
PRAWNS = ["grooved", "brown", "endeavour", "other"]
TABLE_3_3 = {
    **{"brown": -0.312, "endeavour": -0.224, "other": -0.052},
    **{"brown^2": -0.056, "endeavour^2": -0.060, "other^2": -0.010},
    **{"brown*endeavour": 0.048, "brown*other": 0.010, "endeavour*other": 0.009},
}
TABLE_3_4 = {
    **{"grooved": -0.412, "grooved^2": 0.008},
    **{"grooved*brown": -0.003, "grooved*endeavour": 0.003, "grooved*other": -0.009},
}
TABLE_3_5_BY_COLUMN = [
    *(0.048, 0.028, 0.207),
    *(-0.354, -0.576, -0.558),
    *(-0.541, -0.689, -0.701),
    *(-0.374, -0.428, -0.434),
]


def fitted(data, outputs=known.SPECIES, **options):
    usual = {"vessel": "vessel", "time": "year", "shifters": ["quad"], "factors": ["area"]}
    return distance_function(data, outputs, known.INPUTS, **usual | options)


def covers(table, truth):
    return ((table.low < truth) & (truth < table.high)).to_numpy()


@pytest.fixture(scope="module")
def data():
    return known.weekly_catches(1)


@pytest.fixture(scope="module")
def fit(data):
    return fitted(data)


def test_table_3_5_follows_from_tables_3_3_and_3_4():
    with pytest.warns(UserWarning, match="NOT HOMOGENEOUS.*grooved\\^2|NOT CONVEX") as said:
        printed = DistanceFunction.from_coefficients(TABLE_3_3 | TABLE_3_4, PRAWNS).elasticities
    assert len(said) == 2
    worst = np.abs(printed.of_shares - TABLE_3_5_BY_COLUMN).max()
    assert worst < 0.012
    with pytest.warns(UserWarning, match="NOT CONVEX"):
        derived = DistanceFunction.from_coefficients(TABLE_3_3, PRAWNS).elasticities
    pairs = [("grooved", "brown"), ("brown", "grooved")]
    assert_quoted(
        "docs/explanation/validation.md",
        ("| Table 3.5, all 12 cells | Within {} |", worst),
        ("| Grooved for brown tiger prawns, and the reverse | {}; {} |", *printed.of_shares[pairs]),
        ("| The same, with homogeneity | {}; {} |", *derived.of_shares[pairs]),
    )
    assert_quoted(
        "docs/explanation/logbooks.md",
        ("two tiger prawns come out at {} and {},", *derived.of_shares[pairs]),
        ("they run from {} to {},", derived.estimate.min(), derived.estimate.max()),
    )


def test_a_constant_elasticity_of_transformation_gives_its_closed_form():
    """D = (Σ y³ / 2)^(1/3) has ln D = mean(ln y) + 3/8 ln²(a / b) near a = b, and so 1 − 3."""
    function = DistanceFunction.from_coefficients({"b": -0.5, "b^2": -3 / 8}, ["a", "b"])
    np.testing.assert_allclose(function.elasticities.estimate, -2)


def test_it_recovers_a_known_technology(data, fit):
    elsewhere = fit.at({"brown": 650, "hours": 100, "year": 2004})
    for one in (fit, elsewhere):
        errors = one.elasticities.estimate - known.morishima(one.surface.levels)
        assert (errors.abs() < 3 * one.elasticities.se).all()
    assert fit.elasticities.se.max() < 0.2 and fit.converged and not fit.warnings
    truth = {"noise_sd": known.NOISE_SD, "inefficiency_sd": known.INEFFICIENCY_SD}
    truth |= {"quad": known.QUAD_GEAR, "area[north]": known.NORTH / 2, "hours*year": 0.01}
    truth |= {"brown^2": -0.25, "brown*grooved": 0.35, "brown*hours": -0.05}
    rows = fit.coefficients.loc[list(truth)]
    assert (np.abs(rows.estimate - list(truth.values())) < 3 * rows.se).all()
    efficiency = data.groupby("vessel").efficiency.first().to_numpy()
    assert np.abs(fit.efficiencies.estimate - efficiency).max() < 0.06
    assert "Morishima elasticities at brown = " in repr(fit)


@pytest.mark.slow
def test_the_order_of_the_outputs_and_their_units_do_not_matter(data, fit):
    stocks = data.assign(brown=data.brown * data.hours / 1000, index=data.hours)
    other = fitted(stocks, known.SPECIES[::-1], stocks={"brown": "index"})
    pd.testing.assert_frame_equal(
        other.elasticities.sort_index(), fit.elasticities.sort_index(), rtol=1e-4
    )


def test_the_likelihood_and_the_efficiencies_match_numerical_integration():
    random, groups = np.random.default_rng(3), np.repeat(np.arange(12), np.arange(12) % 4 + 2)
    matrix = np.c_[np.ones(len(groups)), random.normal(size=len(groups))]
    response = random.normal(matrix @ [1, 2], 0.2) - np.abs(random.normal(size=12))[groups]
    found = frontier.fit_frontier(response, matrix, groups, None, 1)
    *coefficients, noise, spread = found.estimates.values
    u, residuals = np.linspace(0, 8, 8001), response - matrix @ coefficients
    each = [stats.norm.pdf(residuals[groups == n, None] + u, 0, noise).prod(0) for n in range(12)]
    joint = np.array(each) * stats.halfnorm.pdf(u, 0, spread)
    marginal = integrate.simpson(joint, x=u)
    assert found.log_likelihood == pytest.approx(np.log(marginal).sum(), abs=1e-6)
    expected = integrate.simpson(joint * np.exp(-u), x=u) / marginal
    np.testing.assert_allclose(found.efficiencies.estimate, expected, 1e-6)


@pytest.mark.slow
def test_residuals_that_are_skewed_the_wrong_way_are_reported():
    data = known.weekly_catches(2, 1500, 1, inefficiency_sd=-0.2)
    with pytest.warns(UserWarning):
        fit = fitted(data, vessel=None)
    assert [x.partition(":")[0] for x in fit.warnings[:2]] == [
        "WRONG SKEW",
        "NO INEFFICIENCY FOUND",
    ]
    assert fit.converged and fit.efficiencies.low.isna().all()
    assert np.isnan(fit.coefficients.se["constant"])
    errors = fit.elasticities.estimate - known.morishima(fit.surface.levels)
    assert (errors.abs() < 3 * fit.elasticities.se).all()


def test_a_mix_that_varies_only_by_chance_is_not_taken_for_targeting(data):
    luck = np.random.default_rng(1).lognormal(0, 0.4, (len(data), 3))
    chance = data.copy()
    chance[known.SPECIES] = luck * (data.hours * data.efficiency).to_numpy()[:, None]
    with pytest.warns(UserWarning, match="NOT CONVEX"):
        assert (fitted(chance).elasticities.estimate > 0.5).all()


def test_a_search_that_stops_short_says_so(data, monkeypatch):
    monkeypatch.setattr("mse.inference.search._MOST_ROUNDS", 1)
    with pytest.warns(UserWarning):
        fit = fitted(data)
    assert not fit.converged and fit.warnings[0].startswith("NOT CONVERGED")


@pytest.mark.slow
def test_zeros_and_unusable_rows_are_counted(data, tmp_path):
    spoiled = data.copy()
    spoiled.loc[0, "hours"], spoiled.loc[1, "brown"], spoiled.loc[2, known.SPECIES] = np.nan, -1, 0
    spoiled.loc[[3, 4], "endeavour"] = 0
    spoiled.to_csv(path := tmp_path / "weeks.csv", index=False)
    with pytest.warns(UserWarning):
        fit = fitted(path, zero=100)
    assert fit.dropped.to_numpy().tolist() == [
        ["brown is negative", 1, "line 3"],
        ["nothing was caught", 1, "line 4"],
        ["hours is blank", 1, "line 2"],
    ]
    assert "endeavour is 0 in 2 of the rows, and is taken as 100." in fit.notes
    assert any(x.startswith("ZERO CATCHES") for x in fit.warnings)
    by_hand = fitted(spoiled[3:].replace({"endeavour": {0: 100}}))
    pd.testing.assert_frame_equal(fit.elasticities, by_hand.elasticities, rtol=1e-4)
    assert fitted(spoiled, zero=None).dropped.rows.sum() == 5


def test_reading_it_beyond_the_data_is_warned_of(fit):
    with pytest.warns(UserWarning, match="EXTRAPOLATED: the data do not reach engine = 2000"):
        fit.at({"engine": 2000})


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"engine": lambda x: 3 * x.hours}, {}, "engine is collinear with hours,"),
        ({"quad": lambda x: 1 * (x.area == "north")}, {}, "area is collinear with quad,"),
        ({"engine": 300}, {}, "engine does not vary"),
        ({"grooved": lambda x: 2 * x.brown}, {}, "the ratio of grooved to brown does not vary"),
        ({"area": lambda x: x.index}, {}, "too few for 2,419 coefficients"),
        ({}, {"outputs": "brown"}, "two columns or more"),
        ({}, {"shifters": ["hours"]}, "hours is named twice"),
        ({}, {"time": "yaer"}, "no column yaer"),
        ({}, {"stocks": {"browns": "hours"}}, "Did you mean brown"),
        ({}, {"zero": 0}, "zero is 0, but must be above zero"),
        ({}, {"method": "mcmc"}, "method cannot be mcmc"),
        ({}, {"samples": 2}, "samples is 2"),
    ],
)
def test_bad_input_is_refused_by_name(data, columns, options, message):
    with pytest.raises(InputError, match=message):
        fitted(data.assign(**columns), **options)


@pytest.mark.parametrize(
    ("coefficients", "message"),
    [({"c": 1}, "cannot be c"), ({"a*b": 1, "b*a": 1}, "only one"), ({"b": np.nan}, "finite")],
)
def test_bad_coefficients_are_refused(coefficients, message):
    with pytest.raises(InputError, match=message):
        DistanceFunction.from_coefficients(coefficients, ["a", "b"])


@pytest.mark.slow
def test_the_posterior_agrees_with_the_likelihood_where_data_are_many(data, fit):
    posterior = fitted(data, method="bayes", samples=200)
    assert posterior.converged and "R-hat" in posterior.notes[-1]
    for ours, normal in [
        (posterior.elasticities, fit.elasticities),
        (posterior.coefficients, fit.coefficients),
    ]:
        assert (np.abs(ours.estimate - normal.estimate) < 0.5 * normal.se).all()
        np.testing.assert_allclose(ours.se, normal.se, 0.25)


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("label", "vessels", "weeks"),
    [("60 vessels of 40 weeks", 60, 40), ("1,500 single rows", 1500, 1)],
)
def test_the_intervals_cover_the_truth(label, vessels, weeks):
    covered = []
    for seed in range(100):
        data = known.weekly_catches(seed, vessels, weeks)
        fit = fitted(data, vessel="vessel" if weeks > 1 else None)
        assert fit.converged
        elasticities = covers(fit.elasticities, known.morishima(fit.surface.levels))
        efficiencies = covers(fit.efficiencies, data.efficiency.to_numpy()[::weeks])
        covered.append([elasticities.mean(), efficiencies.mean()])
    shares = np.mean(covered, axis=0)
    assert (np.abs(shares - 0.95) < 0.04).all()
    assert_quoted(
        "docs/explanation/validation.md",
        (f"{label}: the elasticities; the efficiencies | {{}}; {{}} |", *shares),
    )
