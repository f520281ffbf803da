"""The alternative models of Dichmont et al. (2010), App. 8-10 and 14, and of Hall and Watson."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose
from quotes import assert_quoted
from scipy import optimize, stats

import mse
from experiments.calibration.shark_bay import annual_catches
from experiments.validation import recover_fits
from experiments.validation.fits import estimates, shark_bay_data
from mse.commands import fit as fitting
from mse.config.fit import fit_config
from mse.config.library import Library
from mse.engine import runtime
from tests.oracles import numpy_shark_bay as hall
from tests.oracles import numpy_state_space as zhou
from tests.oracles import simulate_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ONCE = {"starts": 1, "draws": 1, "retrospective": 0}
PAGE = "docs/explanation/validation.md"


def prepared(model, data, **changes):
    config = fit_config(model, [], Library()) | {"data": str(data)}
    config |= changes | {"priors": config.get("priors", {}) | changes.get("priors", {})}
    return fitting.prepare(fitting.read_settings(config))[2]


def at(problem, values):
    """Evaluate the fit where all that it estimates has these values."""
    assert set(values) == {x.name for x in problem.parameters if problem.space.is_free(x.name)}
    with runtime.computing():
        return problem.at(problem.space.vector({k: np.ravel(x) for k, x in values.items()}))


def log_posterior(problem, point):
    """Give the density that is sampled, which is that of the parameters' logarithms."""
    random = [point.values[x.name] for x in problem.parameters if x.random]
    return np.log(np.concatenate(random)).sum() - point.objective


def state_space_values(stocks, history):
    unfished = stocks.k * (1 - 1 / stocks.r if stocks.form in ("annual", "stock_recruit") else 1)
    values = {"r": stocks.r, "K": stocks.k, "q": 1000 * stocks.q}  # our catch rates are in kg
    values |= {"index_sd": stocks.tau_u**-0.5, "process_sd": stocks.tau_b**-0.5}
    return values | {"depletion": history.biomass / unfished}


def log_precisions(*precisions):
    """The logarithm of an sd is minus half that of its precision, which doubles its density."""
    return sum(zhou.log_vague_gamma(x) + np.size(x) * np.log(2) for x in precisions)


CALM = zhou.ENDEAVOUR._replace(tau_b=np.array([90, 100, 110, 120.0]))
SCHAEFER = CALM._replace(form="standard", r=np.array([0.38, 0.45, 0.78, 0.58]))
STOCKS = {
    "standard": SCHAEFER,
    "annual": CALM._replace(form="annual", r=np.array([2.0, 2.1, 2.2, 2.3])),
    "pella_tomlinson": SCHAEFER._replace(shape=np.array([0.6, 0.9, 1.3, 1.8])),
    "stock_recruit": zhou.ENDEAVOUR,
    "robust": zhou.ENDEAVOUR,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "index_sd_by"),
    [*((name, "index") for name in STOCKS), ("stock_recruit", "stock"), ("stock_recruit", "none")],
)
def test_a_hierarchical_models_posterior_is_the_reports(name, index_sd_by):
    """App. 10, eq. 6, with priors of our choice where the report prints none."""
    stocks = STOCKS[name]
    tau_u = {"index": stocks.tau_u, "stock": stocks.tau_u[0], "none": stocks.tau_u[0, 2]}
    stocks = stocks._replace(tau_u=tau_u[index_sd_by])
    history = zhou.simulate(stocks, 12, 0, Path("data.csv"))
    medians = {"r": 1.5, "K": 2100.0, "q": np.array([[0.05], [0.1]])}
    precisions = {"r": 9.0, "K": 4.0, "q": np.array([[2.0], [30.0]])}
    values, priors, expected, df = state_space_values(stocks, history), {}, 0, None
    for key, median in medians.items():
        values |= {f"{key}_median": median, f"{key}_sd": precisions[key] ** -0.5}
        priors[f"{key}_median"] = "lognormal(2, 3)"
        expected += zhou.log_lognormal(median, 2, 1 / 9)
        expected += zhou.log_lognormal(values[key], median, precisions[key])
    if name == "pella_tomlinson":
        values["shape"], priors["shape"] = stocks.shape, "lognormal(1, 0.5)"
        expected += zhou.log_lognormal(stocks.shape, 1, 4)
    if name == "robust":
        values["degrees_of_freedom"] = df = np.arange(3.0, 11).reshape(2, 4)
        expected += (stats.gamma.logpdf(df, 2, scale=10) + np.log(df)).sum()
    likelihood = zhou.log_likelihood(stocks, history, df)
    expected += likelihood + zhou.log_process(stocks, history)
    expected += zhou.log_lognormal(history.biomass[0], medians["K"], precisions["K"])
    expected += log_precisions(stocks.tau_u, stocks.tau_b, *precisions.values())

    problem = prepared(f"npf/{name}", "data.csv", priors=priors, index_sd_by=index_sd_by)
    point = at(problem, values)
    assert point.nll == pytest.approx(-likelihood, rel=1e-9)
    assert log_posterior(problem, point) == pytest.approx(expected, rel=1e-9)


REDLEG = zhou.REDLEG._replace(tau_b=np.array([25.0]))  # it would not survive its published 4


@pytest.mark.slow
def test_the_red_legged_models_posterior_is_the_reports():
    """App. 14, eq. 6."""
    history = zhou.simulate(REDLEG, 27, 0, Path("data.csv"))
    precision = 1 / np.log(2)
    assert stats.lognorm(precision**-0.5).std() == pytest.approx(
        stats.lognorm(precision**-0.5).mean()
    )
    expected = zhou.log_likelihood(REDLEG, history) + zhou.log_process(REDLEG, history)
    expected += zhou.log_lognormal(np.append(REDLEG.k, history.biomass[0]), 3000, precision)
    expected += zhou.log_lognormal(REDLEG.r, 1, precision)
    expected += zhou.log_lognormal(1000 * REDLEG.q, 2, 1 / 9)
    expected += log_precisions(REDLEG.tau_u, REDLEG.tau_b)
    problem = prepared("npf/redleg", "data.csv", priors={"q": "lognormal(2, 3)"})
    point = at(problem, state_space_values(REDLEG, history))
    assert log_posterior(problem, point) == pytest.approx(expected, abs=2e-4)  # the sd is rounded


@pytest.mark.slow
def test_robust_errors_find_their_freedom_and_the_fishery_has_their_variance():
    """With the stock known, this is the fit of a Student-t to the errors of two indices."""
    stocks = REDLEG._replace(r=np.array([0.6]), tau_b=np.array([1e30]), tau_u=np.array(100.0))
    history = zhou.simulate(stocks, 150, 0, Path("data.csv"), df=3)
    known = {"r": 0.6, "K": 2324, "initial_depletion": 0.5, "q": {"a": 0.202, "b": 0.00409}}
    fit = mse.fit("schaefer", "data.csv", robust=True, index_sd_by="none", fixed=known, **ONCE)

    def objective(logs):
        df, own = np.exp(logs[1:, None]), stocks._replace(tau_u=np.exp(-2 * logs[0]))
        prior = stats.gamma.logpdf(df, 2, scale=10) + np.log(df)
        return -zhou.log_likelihood(own, history, df) - prior.sum()

    sd, *df = np.exp(optimize.minimize(objective, np.log([0.1, 3, 3])).x)
    ours = estimates(fit).estimate
    assert_allclose(ours.filter(regex="^(index_sd|degrees)"), [sd, *df], rtol=1e-3)
    assert max(df) < 6
    written = yaml.safe_load(fit.save("fit").read_text())["observation"]["catch_rate"]["sd"]
    # The fleet that has no index is given the first's.
    assert written == pytest.approx(stats.t(df, scale=sd).std()[[0, 1, 0]].mean(), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        ("schaefer", {"initial_biomass": "like_k"}, "only in mse fit, with state_space=true"),
        ("npf/redleg", {"priors": {"K": "uniform(2000, 9000)"}}, "with a lognormal prior"),
        ("state_space", {"initial_biomass": "like_k", "fixed": {"K": 5000}}, "K must be estimated"),
        ("schaefer", {"robust": True, "degrees_of_freedom": 4}, "Give only one of the two"),
        ("catch_rate_regression", {"index_sd_by": "none"}, "index_sd_by cannot be none"),
        ("npf/standard", {}, "needs several stocks"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(model, changes, message):
    with pytest.raises(mse.InputError, match=message):
        prepared(model, Library().bundled / "fit" / "simulated_example.csv", **changes)


def related_stocks(seed, folder):
    arguments, truth = simulate_data.stocks(seed, folder)
    short = {"model": "npf/standard", "chains": 1, "warmup": 300, "samples": 300}
    return arguments | short, truth


def red_legged(seed, folder):
    zhou.simulate(REDLEG, 27, seed, folder / "data.csv")
    truth = {"r": 1.32, "K": 2324, "msy": 1.32 * 2324 / 4, "q[a]": 0.202, "q[b]": 0.00409}
    short = {"chains": 1, "warmup": 500, "samples": 1000}
    return {"model": "npf/redleg", "data": folder / "data.csv"} | short, truth


@pytest.mark.validate
@pytest.mark.parametrize(("simulate", "count"), [(related_stocks, 1), (red_legged, 4)])
def test_the_reports_priors_let_the_truth_be_recovered(simulate, count):
    table = recover_fits.recovery(simulate, count)
    assert table.covered.mean() >= 0.7


@pytest.mark.validate
def test_a_dic_with_negative_parameters_is_noted():
    """Near r = 1 the unfished biomass is far from linear in log r, so the mean fits poorly."""
    zhou.simulate(REDLEG._replace(form="stock_recruit", r=np.array([1.5])), 12, 0, Path("data.csv"))
    fixed = {"index_sd": 0.1, "process_sd": 1.5}
    short = {"chains": 1, "warmup": 150, "samples": 150, "initial_biomass": "like_k"}
    fit = mse.fit("state_space", "data.csv", form="stock_recruit", fixed=fixed, **ONCE | short)
    assert estimates(fit).estimate["dic_parameters"] < 0
    assert any("Compare models by waic" in line for line in fit.notes)


def test_the_red_legged_medians_make_a_stock_that_dies_out_unfished():
    random, biomass = np.random.default_rng(1), np.full(100_000, zhou.REDLEG.k)
    for _ in range(1982, 2008):
        errors = random.lognormal(0, zhou.REDLEG.tau_b**-0.5, len(biomass))
        biomass = np.maximum(zhou.REDLEG.following(biomass, 0), 0) * errors
    assert_quoted(
        "docs/explanation/bundled-fisheries.md",
        ("dies out unfished in {} of", np.mean(biomass == 0)),
    )


@pytest.mark.validate
def test_the_stock_recruit_endeavour_prawn_has_the_published_yields():
    overrides = {
        f"operating_model.species.{x}.kind": "biomass_dynamics" for x in ("grooved", "brown")
    }
    table = mse.reference_points("npf_mixed_stock_recruit", overrides=overrides, uncertainty=False)
    msy = table.set_index(["species", "quantity"]).value["endeavour", "msy"]
    assert_quoted(PAGE, ("| 921 | {} |", msy))


def fishery(name):
    library = Library()
    return library.read("operating_model", library.locate("operating_model", name), [])


def test_the_stock_recruit_endeavour_prawn_has_the_medians_of_table_10_2a():
    own = fishery("npf_mixed_stock_recruit")["species"]["endeavour"]["biomass_dynamics"]
    r = np.array([float(x.split(",")[1]) for x in own["growth_rate"].values()])
    capacity = np.array(list(own["carrying_capacity"].values()))
    assert own["form"] == "stock_recruit" and own["process_error"]["bias_correction"] == 0
    assert_allclose(list(own["catchability"].values()), zhou.ENDEAVOUR.q)
    assert_allclose(own["process_error"]["sd"], zhou.ENDEAVOUR.tau_b**-0.5, atol=5e-4)
    # Table 8.1's MSY, against the table's own medians of it.
    assert_allclose(capacity * (1 - r**-0.5) ** 2, [112, 153, 378, 277], rtol=0.01)


def without_1981():
    """The paper goes from the end of 1980 straight to 1982."""
    rows = pd.read_csv(shark_bay_data(0, Path("all.csv"))).query("year != 1981")
    rows.assign(year=rows.year - (rows.year > 1981)).to_csv("data.csv", index=False)
    catch, effort = rows.iloc[:, 3:].to_numpy().T.reshape(2, 29, 12, 6)
    return catch, 1000 * catch / effort


SHARK_BAY = {"base": 0.2, "by_ground": 0.2, "light_harvest": 0.1, "any_harvest": 0.0}


@pytest.mark.parametrize(("name", "least"), SHARK_BAY.items())
def test_the_shark_bay_models_have_the_papers_parameters_and_least_harvest(name, least):
    without_1981()
    problem = prepared(f"shark_bay/{name}", "data.csv")
    assert problem.space.count == (194 if name == "by_ground" else 54) + 1  # and σ
    assert problem.objective.likelihood.least_harvest_fraction == least


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(x, marks=pytest.mark.slow if x == "by_ground" else pytest.mark.validate)
        for x in SHARK_BAY
    ],
)
def test_a_shark_bay_models_objective_is_the_papers(name):
    """Eq. 15 and 18, for a stock so large that each least harvest fraction binds in some years."""
    catch, rates = without_1981()
    problem, sigma = prepared(f"shark_bay/{name}", "data.csv"), 0.7
    grounds = [hall.GROUNDS.index(x) for x in problem.labels["area"]]
    recruits = np.delete(hall.LIGHT.recruits, 12, 0) * np.linspace(1, 3, 29)[:, None]
    values = {
        "recruitment": recruits.sum(1),
        "area_share": recruits[0, grounds] / recruits[0].sum(),
    }
    if name == "by_ground":
        recruits *= np.random.default_rng(1).uniform(1, 2, recruits.shape)
        values = {"recruitment": recruits[:, grounds]}
    values |= {"q": hall.LIGHT.catchability[grounds], "movement": hall.LIGHT.leaving[1:]}
    point = at(problem, values | {"sigma": sigma, "step_share": hall.LIGHT.by_month[:10]})

    history = hall.simulate(hall.taking(catch), hall.LIGHT._replace(recruits=recruits))
    fraction, expected = history.harvest_fraction, 1000 * hall.LIGHT.catchability * history.biomass
    assert fraction.min() < 0.1 < fraction.max() and history.harvest.max() < 1
    squares = (np.log((rates + 1) / (expected + 1)) ** 2).sum()
    penalty = 1000 * (np.maximum(SHARK_BAY[name] - fraction, 0) ** 2).sum()
    ours = 2 * sigma**2 * (point.nll - rates.size * np.log(2 * np.pi * sigma**2) / 2)
    assert ours == pytest.approx(squares, rel=1e-6)
    assert 2 * sigma**2 * (point.objective - point.nll) == pytest.approx(penalty, 1e-5, 1e-9)


@pytest.mark.validate
def test_our_criteria_differ_from_hall_and_watsons_by_a_constant():
    without_1981()
    found = {}
    for name, count in [("base", 54), ("by_ground", 194)]:
        fit = mse.fit(f"shark_bay/{name}", "data.csv", **ONCE)
        rows, ours = fit.residuals, estimates(fit).estimate
        n, squares = len(rows), (np.log((rows.observed + 1) / (rows.predicted + 1)) ** 2).sum()
        misfit = n * np.log(squares / n) + n * (1 + np.log(2 * np.pi))
        assert fit.converged
        assert ours["aic"] == pytest.approx(misfit + 2 * (count + 1), abs=0.01)  # eq. 20
        assert ours["bic"] == pytest.approx(misfit + np.log(n) * (count + 1), abs=0.01)  # eq. 21
        found[name] = ours["bic"]
    assert found["base"] < found["by_ground"]


def test_the_two_shark_bay_fits_give_like_catch_rates_from_the_same_catches():
    (usual,) = hall.histories(1)
    light = hall.simulate(hall.taking(usual.catch), hall.LIGHT)
    rates = [x.estimates.catchability * x.biomass.mean((0, 1)) for x in (usual, light)]
    more, printed = rates[1] / rates[0] - 1, ~np.isnan(hall.LIGHT_RECRUITS)
    correlation = np.corrcoef(hall.RECRUITS[printed], hall.LIGHT_RECRUITS[printed])[0, 1]
    assert_quoted(
        PAGE,
        ("| 0.976 | {} |", correlation),
        ("| {} to {} higher on five grounds, and {} at", more[1:].min(), more[1:].max(), more[0]),
    )


@pytest.mark.validate
def test_the_light_harvest_fishery_is_the_papers_second_fit():
    own = fishery("shark_bay_light_harvest")
    assert_allclose(own["history"]["catch"], annual_catches(), atol=0.5)
    ours = mse.run("shark_bay_light_harvest", replicates=1, years=1).squeeze()
    fleet = own["fleet"]
    by_ground = np.array(list(fleet["area_pattern"].values())).T
    pattern = np.c_[fleet["step_pattern"]] * by_ground / by_ground.sum(1, keepdims=True)
    effort = ours.history_effort.sum("area").values[:, None, None] * pattern / pattern.sum()
    theirs = hall.simulate(lambda y, m, _: hall.LIGHT.catchability * effort[y, m], hall.LIGHT)
    assert_allclose(ours.history_catch, theirs.catch.sum(1), rtol=1e-6)
    assert_allclose(theirs.catch.sum((1, 2)), own["history"]["catch"], rtol=1e-5)
    fraction = theirs.harvest_fraction
    assert_quoted(PAGE, ("| at least 0.1 | {} to {} |", fraction.min(), fraction.max()))
