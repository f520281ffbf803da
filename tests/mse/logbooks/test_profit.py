"""The restricted profit function, against the report's tables and against a known technology."""

import numpy as np
import pandas as pd
import pytest
from quotes import assert_quoted

from mse.errors import InputError, SimulationError
from mse.logbooks import ProfitFunction, profit_function
from tests.oracles import numpy_fleet_economics as known

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Dichmont et al. (2010), Table 15.3, less the terms that vanish with headrope, the banana prawn
# stock and the seasons at their means, and time at zero. Its prices' squares are second
# derivatives, as their homogeneity and eq. 4 show, so they are halved.
VESSELS = [0, 43, 455, 522, 438, 428, 434, 259, 443, 441, 378, 354, 313, 300, 547]
VESSELS += [507, 342, 586, 445, 354, 458, 269, 263, 421, 533, 459, 482, 297, 187]
TABLE_15_3 = {
    "constant": 1.376 - np.mean(VESSELS) / 1000,
    **{"tiger_price": 0.674, "banana_price": 0.372, "fuel_price": -0.045},
    **{"tiger_price^2": 0.260 / 2, "banana_price^2": 0.705 / 2, "fuel_price^2": 0.107 / 2},
    **{"tiger_price*fuel_price": 0.169, "tiger_price*banana_price": -0.429},
    "banana_price*fuel_price": -0.276,
    **{"stock": 0.883, "engine": 0.712, "stock^2": -0.479, "engine^2": -3.858},
    **{"tiger_price*stock": 0.116, "banana_price*stock": -0.476, "fuel_price*stock": 0.360},
    **{"tiger_price*engine": 0.130, "banana_price*engine": -0.649, "fuel_price*engine": 0.519},
    "stock*engine": 2.748,
}
TABLE_15_1 = {"tiger": 0.67, "banana": 0.70, "fuel": -0.37}
TABLE_15_4_BY_COLUMN = [0.060, 0.066, -0.126, 0.063, 0.705, -0.768, 0.225, 1.437, -1.661]
AT_MEY = {"stock": 1.276, "tiger_price": 1.026, "banana_price": 1.026, "fuel_price": 1.77}
COST = 1000


def fitted(data, outputs=known.OUTPUTS, inputs=known.VARIABLE, **options):
    options = {"vessel": "vessel", "time": "year"} | options
    return profit_function(data, outputs, inputs, known.FIXED, **options)


def simple(coefficients):
    coefficients = {"w": -0.5} | coefficients
    return ProfitFunction.from_coefficients(coefficients, {"catch": "p"}, {"fuel": "w"}, "engine")


def true_vessel(levels):
    return known.best_vessel(
        np.array([*(levels[x] for x in known.PRICES), COST]), levels["stock"], levels["year"]
    )


@pytest.fixture(scope="module")
def data():
    return known.annual_accounts(1)


@pytest.fixture(scope="module")
def fit(data):
    return fitted(data)


@pytest.mark.filterwarnings("ignore:NOT CONVEX", "ignore:NOT MONOTONIC")
def test_table_15_4_and_the_best_engines_follow_from_tables_15_1_and_15_3():
    npf = ProfitFunction.from_coefficients(TABLE_15_3, known.OUTPUTS, known.VARIABLE, known.FIXED)
    assert not any("HOMOGENEOUS" in x for x in npf.warnings)
    worst = np.abs(npf.elasticities_at_shares(TABLE_15_1).estimate - TABLE_15_4_BY_COLUMN).max()
    today, at_mey = npf.best_size("engine", 1), npf.at(AT_MEY).best_size("engine", 1)
    assert worst < 0.013
    assert (today.size, at_mey.size) == pytest.approx((1.03, 1.2), abs=0.02)
    assert any(x.startswith("NOT MONOTONIC") and "fuel" in x for x in at_mey.warnings)
    assert_quoted(
        "docs/explanation/validation.md",
        ("| Table 15.4, the nine short-run cells | Within {} |", worst),
        ("at the means; at MEY | {}; {} |", today.size, at_mey.size),
        (
            "in its own cost | {}: **the opposite sign**",
            today.elasticities.estimate["engine", "cost of engine"],
        ),
    )


def test_with_little_noise_it_gives_the_technology_s_own_derivatives():
    exact = fitted(known.annual_accounts(1, noise=1e-4))
    for one in (exact, exact.at({"fuel_price": 0.6, "stock": 1.2}).at({"year": 2003})):
        levels, best = one.surface.levels, one.best_size("engine", COST)
        np.testing.assert_allclose(one.elasticities.estimate, known.short_run(levels), atol=1e-3)
        np.testing.assert_allclose(
            best.elasticities.estimate, known.long_run(levels, COST), atol=1e-3
        )
        ours = best.table.estimate[["tiger", "banana", "fuel", "engine"]]
        np.testing.assert_allclose(ours, true_vessel(levels), 1e-4)


def test_it_recovers_a_known_technology(data, fit):
    errors = fit.elasticities.estimate - known.short_run(fit.surface.levels)
    assert (errors.abs() < 3 * fit.elasticities.se).all() and fit.elasticities.se.max() < 0.05
    best = fit.best_size("engine", COST)
    assert abs(best.size - true_vessel(fit.surface.levels)[-1]) < 3 * best.table.se["engine"] < 30
    assert fit.converged and not best.warnings
    skill = data.groupby("vessel").skill.first()
    assert np.corrcoef(np.log(fit.efficiencies.estimate), skill)[0, 1] > 0.95
    assert fit.efficiencies.estimate.max() == 1
    assert "Short-run price elasticities at" in repr(fit) and "net profit" in repr(best)


def test_the_share_that_is_left_out_does_not_matter(data, fit):
    other = fitted(data, dict(reversed(known.OUTPUTS.items())))
    pd.testing.assert_frame_equal(
        other.elasticities.sort_index(), fit.elasticities.sort_index(), atol=1e-6
    )


def test_cobb_douglas_has_its_closed_form_size():
    """Profit of 6 √z has a margin of 3 / √z, which is 1.5 at z = 4."""
    best = simple({"constant": np.log(6), "engine": 0.5}).best_size("engine", 1.5)
    assert best.table.estimate[["engine", "net profit", "fuel"]].tolist() == pytest.approx(
        [4, 6, 6]
    )
    assert best.elasticities.estimate["engine", "cost of engine"] == pytest.approx(-2)


@pytest.mark.parametrize(
    ("coefficients", "cost", "how"),
    [
        ({"engine": 1.2}, 1, "first falls and then rises"),
        ({"engine": 1.0}, 0.5, "rises"),
        ({"engine": -0.1}, 1, "falls"),
    ],
)
def test_no_size_is_given_where_none_is_best(coefficients, cost, how):
    with pytest.raises(SimulationError, match=f"no best engine.*profit {how} as"):
        simple(coefficients).best_size("engine", cost)


@pytest.mark.filterwarnings("ignore:EXTRAPOLATED")
def test_a_best_size_that_is_doubtful_is_warned_of(fit):
    with pytest.warns(UserWarning, match="A LOSS"):
        simple({"engine": 1.2, "engine^2": -2}).best_size("engine", 1.2)
    with pytest.warns(UserWarning, match="LOCAL OPTIMUM"):
        simple({"engine": 0.5, "engine^2": 0.11}).best_size("engine", 0.5)
    with pytest.warns(UserWarning, match="EXTRAPOLATED: the data do not reach engine"):
        fit.at({"stock": 5}).best_size("engine", COST / 10)
    with pytest.warns(UserWarning) as said:
        fit.best_size("engine", 3.3 * COST)
    assert any(str(x.message).startswith("WEAK OPTIMUM") for x in said)


def test_a_function_that_is_not_convex_in_prices_is_warned_of():
    with pytest.warns(UserWarning, match="NOT CONVEX"):
        assert simple({"w^2": -0.5}).elasticities.estimate["fuel", "w"] > 0


def test_losses_are_left_out_and_counted(data):
    spoiled = data.copy()
    spoiled.loc[[0, 1], "fuel"] *= 100
    spoiled.loc[2, "tiger_price"], spoiled.loc[3, "vessel"] = 0, np.nan
    with pytest.warns(UserWarning, match="LOSSES LEFT OUT.* 2 of the rows"):
        fit = fitted(spoiled)
    assert fit.dropped.to_numpy().tolist() == [
        ["tiger_price is not above zero", 1, "line 4"],
        ["revenue does not exceed the variable costs", 2, "lines 2 and 3"],
        ["vessel is blank", 1, "line 5"],
    ]
    pd.testing.assert_frame_equal(fit.elasticities, fitted(data[4:]).elasticities)


def test_iterations_that_stop_short_say_so(data, monkeypatch):
    monkeypatch.setattr("mse.logbooks.profit._MOST_ITERATIONS", 2)
    with pytest.warns(UserWarning, match="NOT CONVERGED"):
        assert not fitted(data).converged


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"engine": lambda x: 300 + x.vessel}, {}, "vessel is collinear with engine and"),
        ({"banana": 0}, {}, "banana has the same share of profit"),
        ({"fuel_price": lambda x: x.tiger_price / 40}, {}, "ratio of fuel_price to tiger_price"),
        ({}, {"outputs": ["tiger"]}, "outputs must map quantities to prices"),
        ({}, {"inputs": {"fuel": "tiger_price"}}, "tiger_price is named twice"),
        ({}, {"outputs": {}}, "needs an output"),
    ],
)
def test_bad_input_is_refused_by_name(data, columns, options, message):
    with pytest.raises(InputError, match=message):
        fitted(data.assign(**columns), **options)


def test_bad_questions_are_refused(fit):
    for ask, message in [
        (lambda: fit.best_size("engines", 1), "Did you mean engine"),
        (lambda: fit.best_size("engine", 0), "cost is 0"),
        (lambda: fit.at({"fuel": 1}), "cannot be fuel"),
        (lambda: fit.at({"stock": -1}), "stock is -1"),
        (lambda: fit.elasticities_at_shares(TABLE_15_1 | {"fuel": 0.37}), "must sum to 1"),
    ]:
        with pytest.raises(InputError, match=message):
            ask()


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_intervals_cover_the_truth():
    covered = []
    for seed in range(200):
        fit = fitted(known.annual_accounts(seed))
        levels, best = fit.surface.levels, fit.best_size("engine", COST)
        pairs = [
            (fit.elasticities, known.short_run(levels)),
            (best.elasticities, known.long_run(levels, COST)),
            (best.table.loc[["engine"]], true_vessel(levels)[-1]),
        ]
        covered.append([((x.low < truth) & (truth < x.high)).mean() for x, truth in pairs])
    shares = np.mean(covered, axis=0)
    assert (np.abs(shares - 0.95) < 0.04).all()
    assert_quoted(
        "docs/explanation/validation.md", ("the best engine power | {}; {}; {} |", *shares)
    )
