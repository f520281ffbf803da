import numpy as np
import pytest
from scipy import optimize

from mse.errors import InputError
from mse.operating_models.importers.stock_recruit import CURVES, expected, fit_curves

FORMS = {
    "beverton_holt": lambda a, b, s: a * s / (b + s),
    "ricker": lambda a, b, s: a * s * np.exp(-b * s),
    "hockey_stick": lambda a, b, s: a * np.minimum(s, b),
}
TRUTH = {"beverton_holt": (900, 4e4), "ricker": (0.02, 1e-5), "hockey_stick": (0.01, 8e4)}


def simulated(name, years=40, sd=0.3, autocorrelation=0.0, seed=1):
    random = np.random.default_rng(seed)
    ssb, error = random.uniform(1e4, 2.5e5, years), random.normal(0, sd, years)
    for year in range(1, years):
        error[year] = (
            autocorrelation * error[year - 1] + error[year] * (1 - autocorrelation**2) ** 0.5
        )
    return ssb[None], (FORMS[name](*TRUTH[name], ssb) * np.exp(error))[None]


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("seed", [1, 2])
def test_the_fit_is_that_of_a_general_optimiser(name, seed):
    ssb, recruits = simulated(name, seed=seed)

    def squares(logs):
        return np.mean(np.log(recruits / FORMS[name](*np.exp(logs), ssb)) ** 2)

    box = [(np.log(x) - 2, np.log(x) + 2) for x in TRUTH[name]]
    found = optimize.differential_evolution(squares, box, seed=0, tol=1e-10)
    fit = fit_curves(ssb, recruits, [name], 0, 0, 1000.0)
    np.testing.assert_allclose([fit.a[0], fit.b[0]], np.exp(found.x), rtol=1e-3)
    assert fit.sd[0] ** 2 == pytest.approx(found.fun, rel=1e-7)
    median = FORMS[name](fit.a[0], fit.b[0], ssb[0])
    np.testing.assert_allclose(expected(fit.curve[0], fit.a[0], fit.b[0], ssb[0]), median)
    residuals = np.log(recruits[0] / median)
    assert fit.last_deviation[0] == pytest.approx(residuals[-1])
    assert fit.autocorrelation[0] == pytest.approx(np.corrcoef(residuals[1:], residuals[:-1])[0, 1])


@pytest.mark.parametrize("name", CURVES)
def test_a_long_series_gives_back_the_true_curve(name):
    fit = fit_curves(*simulated(name, 2000, 0.2, 0.6), CURVES, 10, 0, 1000.0)
    assert set(fit.curve) == {CURVES.index(name)}
    np.testing.assert_allclose([fit.a[0], fit.b[0]], TRUTH[name], rtol=0.06)
    np.testing.assert_allclose(fit.sd, 0.2, rtol=0.1)
    np.testing.assert_allclose(fit.autocorrelation, 0.6, atol=0.05)


def test_resampled_ricker_curves_have_the_standard_error_of_the_regression():
    ssb, recruits = simulated("ricker", 300)
    fit = fit_curves(ssb, recruits, ["ricker"], 1000, 0, 1000.0)
    assert fit.b[1:].std() == pytest.approx(0.3 / (ssb.std() * 300**0.5), rel=0.15)


def test_resamples_take_the_assessments_draws_in_turn():
    ssb, recruits = simulated("ricker", sd=0.01)
    scales = np.array([[1], [10], [100]])
    fit = fit_curves(np.repeat(ssb, 3, 0), recruits * scales, ["ricker"], 5, 0, 1000.0)
    np.testing.assert_allclose(fit.a / 0.02, [1, 10, 100, 10, 100, 10], rtol=0.02)
    assert abs(fit.last_deviation).max() < 0.05


@pytest.mark.parametrize(
    ("name", "power", "bound"),
    [
        ("beverton_holt", 0, 1),
        ("beverton_holt", 1, 300),
        ("ricker", 1, 1 / 300),
        ("hockey_stick", 0, 10),
        ("hockey_stick", 1, 100),
    ],
)
def test_flat_or_proportional_recruitment_stops_at_a_bound_and_says_so(name, power, bound):
    ssb = np.linspace(10, 100, 20)[None]
    fit = fit_curves(ssb, ssb**power, [name], 0, 0, 1000.0)
    assert fit.b[0] == pytest.approx(bound)
    assert "reached in the best fit" in fit.notes[1]
    assert abs(fit.autocorrelation[0]) <= 0.95


def test_every_curve_kept_can_replace_itself():
    pairs = simulated("ricker")
    least = 1.06 / fit_curves(*pairs, ["ricker"], 0, 0, 1000.0).a[0]
    fit = fit_curves(*pairs, ["ricker"], 200, 0, least)
    assert (fit.a * least > 1.05).all()
    assert any("redrawn" in note for note in fit.notes)
    with pytest.raises(InputError, match="cannot replace itself"):
        fit_curves(*pairs, ["ricker"], 200, 0, least / 1.06)


def test_a_draw_that_cannot_replace_itself_gives_way_to_the_best_estimate():
    ssb, recruits = simulated("ricker")
    fit = fit_curves(np.repeat(ssb, 2, 0), recruits * [[1], [1e-3]], ["ricker"], 2, 0, 1000.0)
    np.testing.assert_allclose(fit.a, 0.02, rtol=0.4)
    assert any("For 2 of the assessment's draws" in note for note in fit.notes)


def test_five_pairs_are_enough_and_four_are_not():
    assert (fit_curves(*simulated("ricker", 5), CURVES, 300, 0, 1000.0).sd > 0).all()
    with pytest.raises(InputError, match="4 pairs"):
        fit_curves(*simulated("ricker", 4), CURVES, 10, 0, 1000.0)


def test_a_year_without_recruits_or_an_unknown_curve_is_refused():
    ssb, recruits = simulated("ricker")
    with pytest.raises(InputError, match="one or more of"):
        fit_curves(ssb, recruits, ["shepherd"], 10, 0, 1000.0)
    recruits[0, 2] = 0
    with pytest.raises(InputError, match="recruitment of pair 3 is 0"):
        fit_curves(ssb, recruits, CURVES, 10, 0, 1000.0)
