"""The closed forms are those of Dichmont et al. (2010), Table 8.1, and of Fox (1970)."""

import numpy as np
import pytest
from fisheries import SCHAEFER, K, Q, points, run

import mse

R, P = 2.4, 2.5
# The keys, then the unfished biomass, B_MSY, MSY and the year's step.
FORMS = {
    "standard": (
        {"growth_rate": 0.7},
        K,
        K / 2,
        0.7 * K / 4,
        lambda b, c: b + 0.7 * b * (1 - b / K) - c,
    ),
    "annual": (
        {"growth_rate": R},
        (R - 1) * K / R,
        (R - 1) * K / (2 * R),
        (R - 1) ** 2 * K / (4 * R),
        lambda b, c: R * b * (1 - b / K) - c,
    ),
    "stock_recruit": (
        {"growth_rate": R},
        (R - 1) * K / R,
        K * (1 - R**-0.5),
        K * (1 - R**-0.5) ** 2,
        lambda b, c: R * (b - c) / (1 + R / K * (b - c)),
    ),
    "pella_tomlinson": (
        {"growth_rate": 0.4, "shape": P},
        K,
        K * (1 + P) ** (-1 / P),
        0.4 * K * P * (1 + P) ** (-1 / P - 1),
        lambda b, c: b + 0.4 * b * (1 - (b / K) ** P) - c,
    ),
    "fox": (
        {"growth_rate": 0.3},
        K,
        K / np.e,
        0.3 * K / np.e,
        lambda b, c: b + 0.3 * b * np.log(K / b) - c,
    ),
}


def ling(form, **own):
    keys = {"form": form} | FORMS[form][0] | own
    return {f"species.ling.{key}": value for key, value in keys.items()}


@pytest.mark.parametrize("form", FORMS)
def test_reference_points_match_the_closed_forms(form):
    _, unfished, b_msy, msy, _ = FORMS[form]
    found = points(SCHAEFER, **ling(form)).xs("ling", level="species")
    expected = [unfished, b_msy, msy, msy / b_msy / Q]
    assert np.allclose(found[["s_unfished", "s_msy", "msy", "e_msy"]], expected, rtol=2e-5)


def test_pella_and_tomlinsons_form_nears_foxs_as_its_shape_shrinks():
    """With r p held, B_MSY is K/e times 1 + p/2 to first order, and MSY is Fox's times 1 − p/2."""
    fox, near = (
        points(SCHAEFER, **keys).xs("ling", level="species")[["s_msy", "msy"]].to_numpy()
        for keys in (ling("fox"), ling("pella_tomlinson", shape=0.05, growth_rate=0.3 / 0.05))
    )
    assert np.allclose(near / fox, [1.025, 0.975], atol=0.0015)


@pytest.mark.validate
def test_foxs_stock_settles_where_its_growth_is_all_of_it_if_all_is_caught_each_year():
    model = ling("fox") | {"history.effort": 2 / Q}
    results = run(SCHAEFER, model=model, rule={"effort": 2 / Q}, replicates=2000).squeeze()
    for name in ("history_biomass", "biomass", "catch"):
        assert np.allclose(results[name], K * np.exp(-1 / 0.3))


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_each_year_follows_the_equation_with_process_error_of_mean_one(form):
    _, unfished, _, _, step = FORMS[form]
    model = ling(form, initial_depletion=0.5, process_error={"sd": 0.1})
    results = run(SCHAEFER, model=model, rule={"effort": 2000}, replicates=2000).squeeze()
    assert np.allclose(results.history_biomass[:, 0], 0.5 * unfished)
    biomass, catch = results.biomass.values, results.catch.values
    assert np.allclose(catch, Q * 2000 * biomass)
    error = biomass[:, 1:] / step(biomass, catch)[:, :-1]
    assert error.mean() == pytest.approx(1, abs=0.004)
    assert np.log(error).std() == pytest.approx(0.1, abs=0.003)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (ling("annual", growth_rate=0.5), "in the annual form it must lie between 1 and 3"),
        (ling("fox", growth_rate=1), "in the fox form it must lie between 0 and 1"),
        (ling("standard", shape=2), "shape is needed by the pella_tomlinson form, and by no other"),
        (ling("pella_tomlinson", growth_rate=1), "× shape must be under 2"),
    ],
)
def test_a_form_without_a_stable_equilibrium_is_refused(keys, message):
    with pytest.raises(mse.InputError, match=message):
        run(SCHAEFER, model=keys)
