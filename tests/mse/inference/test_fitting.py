"""The optimiser and the sampler, on models whose answers are known, and `mse fit` as a command."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import mse
from experiments import simulate_example
from mse.cli.main import main
from mse.config.library import Library
from mse.inference.parameters import Parameter, Space
from mse.operating_models.fishery_file import Assumed, Drawn, FisheryFile
from mse.schema.distributions import Prior

EXAMPLE = Library().bundled / "fit" / "simulated_example.csv"
DATA = pd.read_csv(EXAMPLE, comment="#").set_axis(["year", "catch", "cpue"], axis=1)
QUICK = {"draws": 50, "retrospective": 2}


def table(fit):
    return fit.estimates.set_index("parameter")


def biomass(r, capacity, catches=DATA.catch):
    path = [capacity]
    for catch in catches[:-1]:
        path.append(max(path[-1] + r * path[-1] * (1 - path[-1] / capacity) - catch, 1))
    return np.array(path)


def least_squares(rows=DATA):
    def errors(x):
        return np.log(rows.cpue / biomass(*np.exp(x[:2]), rows.catch)) - x[2]

    return optimize.least_squares(errors, np.log([0.4, 5200, 0.03]), xtol=1e-14, ftol=1e-14)


def written(rows, name="data.csv"):
    rows.to_csv(name, index=False)
    return name


@pytest.fixture(scope="module")
def example():
    return mse.fit("schaefer", "example", **QUICK)


def test_the_bundled_example_is_the_simulated_one():
    assert EXAMPLE.read_text() == simulate_example.text()


def test_schaefer_needs_no_settings_and_agrees_with_scipy(example):
    found, ours = least_squares(), table(example)
    r, capacity, q = np.exp(found.x)
    sd = np.sqrt(np.mean(found.fun**2))
    assert_allclose(ours.estimate[["r", "K", "q", "index_sd"]], [r, capacity, q, sd], rtol=1e-5)
    assert ours.estimate["msy"] == pytest.approx(r * capacity / 4, rel=1e-5)
    assert ours.estimate["initial_biomass"] == pytest.approx(ours.estimate["K"], rel=1e-12)
    assert ours.estimate["nll"] == pytest.approx(-stats.norm.logpdf(found.fun, 0, sd).sum())
    assert ours.estimate["aic"] == pytest.approx(2 * ours.estimate["nll"] + 8)
    covariance = sd**2 * np.linalg.inv(found.jac.T @ found.jac)
    assert_allclose(
        ours.se[["r", "K"]], np.sqrt(np.diag(covariance))[:2] * [r, capacity], rtol=0.03
    )
    assert ours.se["msy"] == pytest.approx(r * capacity / 4 * covariance[:2, :2].sum() ** 0.5, 0.03)
    assert example.converged and not example.warnings


def test_a_retrospective_fit_is_the_fit_to_fewer_years(example):
    peel = example.retrospective.query("quantity == 'biomass' and last_year == 2023")
    rows = DATA[:-2]
    assert_allclose(peel.value, biomass(*np.exp(least_squares(rows).x[:2]), rows.catch), rtol=1e-3)


def test_kilograms_under_another_name_give_the_same_fit(example):
    rows = DATA.assign(catch=DATA.catch * 1000).rename(columns={"catch": "Weighed"})[::-1]
    fit = mse.fit(
        "schaefer", written(rows), columns={"catch": "Weighed"}, units={"catch": "kg"}, **QUICK
    )
    pd.testing.assert_frame_equal(fit.estimates, example.estimates)


def test_draws_carry_the_correlation_of_r_and_k(example):
    example.save("out")
    draws = pd.read_csv("out/parameter_draws.csv")
    assert len(draws) == 50
    assert np.corrcoef(np.log(draws[["growth_rate", "carrying_capacity"]].T))[0, 1] < -0.9
    text = Path("out/operating_model.yaml").read_text()
    assert "_target_" not in text
    assert "# assumed: an observation-error fit has none" in text
    assert any("process_error.sd" in line for line in example.assumptions)
    with pytest.raises(mse.InputError, match="exists"):
        example.save("out")


def test_a_fit_is_not_saved_to_an_empty_path(example):
    with pytest.raises(mse.InputError, match="output is empty"):
        example.save("")
    assert not Path("estimates.csv").exists()


def test_a_prior_without_data_gives_its_own_median():
    rows = DATA.assign(catch=1e-6, cpue=50 + np.arange(30) % 2)
    fit = mse.fit(
        "schaefer",
        written(rows),
        priors={"r": "lognormal(0.3, 0.7)"},
        fixed={"K": 0.009},
        starts=1,
        draws=1,
        retrospective=0,
    )
    assert table(fit).estimate["r"] == pytest.approx(0.3, rel=0.03)


def test_effort_keeps_its_unit_beside_an_index_in_another(example):
    rows = DATA.assign(effort_days=DATA.catch / (DATA.cpue / 500))
    fit = mse.fit("schaefer", written(rows), **QUICK | {"draws": 1})
    config = yaml.safe_load(fit.save("out").read_text())
    assert config["effort_unit"] == "days"
    expected = table(example).estimate["q"] / 500
    assert config["species"]["stock"]["catchability"] == pytest.approx(expected, rel=1e-5)


def test_a_fixed_share_stays_as_it_is():
    shares = Parameter("share", 1 / 3, 0, 2, "abc", "shares")
    space = Space.of([shares], {"share": {"a": 0.1}}, {}, False)
    assert_allclose(space.values(np.array([0.2, 0.4]))[0]["share"], [0.1, 0.3, 0.6])


@pytest.mark.slow
def test_data_that_say_nothing_are_warned_of():
    flat = DATA.assign(catch=100, cpue=50 + np.arange(30) % 2)
    with pytest.warns(UserWarning) as caught:
        fit = mse.fit("schaefer", written(flat), **QUICK)
    assert any(str(x.message).startswith(("ON A BOUND", "NOT IDENTIFIED")) for x in caught)
    assert "WARNING" in yaml.safe_load(fit.save("out").read_text())["note"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_posterior_that_repeats_an_assumed_prior_is_warned_of():
    """A stock that is hardly fished stays full, whatever its growth rate."""

    def is_warned(data, capacity):
        settings = {"method": "bayes", "chains": 2, "draws": 5, "retrospective": 0}
        fit = mse.fit("schaefer", data, fixed={"K": capacity}, **settings)
        return any("as wide as the prior that was assumed" in line for line in fit.warnings)

    assert is_warned(written(DATA.assign(catch=100, cpue=50 + 10 * (np.arange(30) % 2))), 1e5)
    assert not is_warned("example", 5000)


def test_a_data_frame_is_refused_plainly():
    with pytest.raises(mse.InputError, match="data cannot be a data frame"):
        mse.fit("schaefer", DATA)


def test_a_search_that_is_cut_short_says_so_and_fails_the_command(monkeypatch, capsys):
    monkeypatch.setattr("mse.inference.search._MOST_ROUNDS", 1)
    assert main(["fit", "model=schaefer", "data=example", "output=out", "draws=1"]) == 1
    assert "WARNING: NOT CONVERGED" in capsys.readouterr().err
    assert "NOT CONVERGED" in Path("out/notes.txt").read_text()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("normal(0.4, 0.1)", stats.norm(0.4, 0.1).pdf),
        ("lognormal(0.4, 0.5)", stats.lognorm(0.5, scale=0.4).pdf),
        ("uniform(0.1, 0.6)", stats.uniform(0.1, 0.5).pdf),
        ("beta(0.4, 0.2)", stats.beta(2, 3).pdf),
        ("gamma(2, 3)", stats.gamma(2, scale=1 / 3).pdf),
        ("inverse_gamma(2, 3)", stats.invgamma(2, scale=3).pdf),
        ("precision_gamma(2, 0.3)", lambda x: 2 * x * stats.invgamma(2, scale=0.3).pdf(x**2)),
        ("logit_normal(0.5, 0.7)", stats.johnsonsb(0, 1 / 0.7).pdf),
    ],
)
def test_priors_have_their_densities(text, expected):
    assert np.exp(Prior.parse(text, "key").log_density(0.3)) == pytest.approx(expected(0.3))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_nuts_gives_the_posterior_that_integration_does():
    fixed, prior = {"r": 0.4, "q": 0.03, "index_sd": 0.5}, stats.lognorm(0.1, scale=6000)
    fit = mse.fit(
        "schaefer",
        "example",
        method="bayes",
        fixed=fixed,
        priors={"K": "lognormal(6000, 0.1)"},
        **QUICK,
    )
    grid = np.linspace(4800, 9000, 2000)
    errors = np.log(DATA.cpue.values / (0.03 * np.array([biomass(0.4, k) for k in grid])))
    density = prior.pdf(grid) * np.exp(stats.norm.logpdf(errors, 0, 0.5).sum(1))
    below = integrate.cumulative_trapezoid(density, grid, initial=0)
    ours = table(fit).loc["K"]
    expected = np.interp([0.025, 0.5, 0.975], below / below[-1], grid)
    assert_allclose(ours[["low", "estimate", "high"]].astype(float), expected, rtol=0.01)
    assert ours.r_hat < 1.01 and ours.effective_size > 500
    # The errors were said to be five times what they are.
    assert table(fit).estimate["predictive_p[index]"] > 0.99
    assert any("unlike the index" in line for line in fit.warnings)
    assert 0.3 < table(fit).estimate["dic_parameters"] < 1.3


def test_text_in_a_fitted_fishery_stays_text():
    config = {"note": "a ${oc.env:HOME}\nb: 1", "x": {"no": Assumed(Drawn([1.5, 2]), "why\nz: 2")}}
    file = FisheryFile(config, "one\n_target_: two")
    loaded = yaml.safe_load(file.text)
    assert loaded == {
        "format_version": 1,
        "draws": "parameter_draws.csv",
        "note": r"a \${oc.env:HOME} b: 1",
        "x": {"no": "column(no)"},
    }
    assert file.draws.no.tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("data=example", "model is missing"),
        ("model=schaefer", "data is missing"),
        ("model=shaefer data=example", "no model called shaefer. Did you mean schaefer?"),
        ("model=schaefer data=nothing.csv", "nothing.csv cannot be read"),
        ("model=schaefer data=example fixed.k=3", "fixed.k is not a parameter"),
        ("model=schaefer data=example fixed.r=3", "fixed.r is 3, but must be from"),
        ("model=schaefer data=example start.r=-1", "start.r is -1, but must be from"),
        ("model=schaefer data=example priors.r=normal(1,0)", "but sd must be positive"),
        ("model=schaefer data=example priors.r=uniform(5,6)", "leaves nothing of the values"),
        ("model=schaefer data=example initial_biomas=estimated", "Did you mean initial_biomass?"),
        ("model=schaefer data=gap.csv", "gap.csv, line 4: the catch is missing"),
        ("model=schaefer data=bare.csv", "at least three years of cpue or effort"),
        ("model=schaefer data=unmatched.csv", "has catch for all, but effort for a, b"),
        ("model=state_space data=example method=ml", "needs bayes"),
        ("model=hierarchical data=example", "needs several stocks"),
        ("model=delay_difference data=example", "Give a number for each of species.natural"),
        ("model=moreton_bay data=weekly.csv", "weekly.csv, line 3: the effort is missing"),
        ("model=moreton_bay data=full.csv species.msy=3", "species.msy is for the fit to set"),
        ("model=moreton_bay data=full.csv species.brody=2", "species.brody is 2, but must be"),
        ("model=moreton_bay data=full.csv species._target_=os.getcwd", "names code"),
        ("model=moreton_bay data=full.csv movement.a=b", "movement cannot be a"),
        ("model=size_structured data=full.csv", "cannot tell species.natural_mortality"),
        ("model=moreton_bay data=fleets.csv", "has catch for trawl, net, but effort for trawl"),
        ("model=moreton_bay data=full.csv fixed.steepness=1", "steepness is not a parameter"),
        ("model=allocation data=full.csv", "needs an area column"),
    ],
)
def test_bad_input_is_refused_in_one_line(arguments, message, capsys):
    written(DATA.assign(catch=DATA.catch.where(DATA.year != 1998)), "gap.csv")
    written(DATA[["year", "catch"]], "bare.csv")
    written(DATA[["year", "catch"]].assign(effort_a=1, effort_b=2), "unmatched.csv")
    weeks = pd.DataFrame({"year": 2000, "week": range(1, 53), "catch": 5, "effort": 9.0})
    written(weeks, "full.csv")
    fleets = weeks.rename(columns={"catch": "catch_trawl", "effort": "effort_trawl"})
    written(fleets.assign(catch_net=1), "fleets.csv")
    written(weeks.assign(effort=weeks.effort.where(weeks.week != 2)), "weekly.csv")
    assert main(["fit", *arguments.split(), "output=out"]) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


@pytest.mark.slow
def test_two_commands_lead_from_a_spreadsheet_to_a_report():
    DATA.set_axis(["Year", "Catch (t)", "CPUE"], axis=1).to_excel("mis datos ñ.xlsx", index=False)
    for arguments in [
        ["fit", "model=schaefer", "data=mis datos ñ.xlsx", "output=año 1", "draws=100"],
        [
            "run",
            "-m",
            "operating_model=año 1/operating_model.yaml",
            "procedure=constant_effort,constant_tac",
            "replicates=20",
            "output=sweep",
        ],
    ]:
        done = subprocess.run(
            [sys.executable, "-m", "mse", *arguments], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
    assert Path("sweep/report.html").exists()
    marks = xr.open_zarr("sweep/0/results.zarr").attrs["unpublished"]
    assert "an observation-error fit has none" in str(marks)
    assert all(Path(f"año 1/{x}.png").stat().st_size for x in ("fit", "residuals", "retrospective"))
    again = mse.fit("año 1/fit.yaml")
    assert_allclose(
        again.estimates.estimate, pd.read_csv("año 1/estimates.csv").estimate, atol=1e-9
    )
