"""Several species fitted into one fishery, from tables that were simulated in NumPy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from numpy.testing import assert_allclose

import mse
from mse.cli.main import main
from mse.engine import runtime
from mse.errors import InputError
from mse.inference.correlation import shrunk_correlation
from tests.oracles import numpy_mixed_fishery as truth

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = {"starts": 2, "draws": 20, "retrospective": 0}
LONG = truth.simulate()


def fitted(table, model="schaefer", **settings):
    table.to_csv("data.csv", index=False)
    return mse.fit(model, "data.csv", **QUICK | settings)


def estimates(fit):
    return fit.estimates.set_index(["species", "parameter"]).estimate


def saved(fit):
    """The fishery's path and its config."""
    fit.figures.clear()
    path = fit.save("fit", overwrite=True)
    return path, yaml.safe_load(path.read_text())


def caught(path, rows):
    """Each replicate's simulated catch for each of the rows."""
    results = mse.run(path, "constant_effort", replicates=3, years=1, observations=True)
    at = {"data_year": rows.year, "species": rows.species, "fleet": rows.fleet}
    catch = results.data_catch.sel(
        {key: xr.DataArray(list(x), dims="row") for key, x in at.items()}
    )
    return catch.sum("step").squeeze().transpose("replicate", "row").values


def test_shrinkage_is_that_of_schafer_and_strimmer():
    x = np.random.default_rng(0).multivariate_normal(np.zeros(3), truth.CORRELATION, 15)
    z = (x - x.mean(0)) / x.std(0, ddof=1)
    pairs = [(0, 1), (0, 2), (1, 2)]
    products = np.array([z[:, i] * z[:, j] for i, j in pairs])
    variance = 15 / 14**3 * ((products.T - products.mean(1)) ** 2).sum(0)
    sample = np.array([np.corrcoef(x.T)[pair] for pair in pairs])
    matrix, share = shrunk_correlation(x)
    assert share == pytest.approx(variance.sum() / (sample**2).sum())
    assert_allclose([matrix[pair] for pair in pairs], (1 - share) * sample)


def test_many_species_with_few_and_gappy_years_give_a_valid_matrix_near_to_none():
    random = np.random.default_rng(1)
    x = np.where(random.random((12, 30)) < 0.2, np.nan, random.normal(size=(12, 30)))
    x[5:, 0], x[:, 1] = np.nan, 1
    matrix, _ = shrunk_correlation(x)
    assert np.linalg.eigvalsh(matrix).min() > 0
    assert np.abs(matrix - np.eye(30)).max() < 0.2
    assert not matrix[0, 1:].any() and not matrix[1, 2:].any()
    twins = shrunk_correlation(np.tile([[1.0], [-1.0]], (5, 2)))[0]
    assert twins[0, 1] == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("schaefer", {"fixed": {"cod": {"rr": 1}}}, "cod: fixed.rr is not a parameter"),
        ("schaefer", {"fixed": {"codd": {"r": 1}}}, "codd.*Did you mean cod"),
        ("schaefer", {"priors": {"codd": {"r": "normal(1,1)"}}}, "Did you mean cod"),
        ("schaefer", {"species": {"cod": {"from": "annual"}}}, "Did you mean form"),
        ("schaefer", {"species": {"cod": {"form": "x"}}}, "cod: form is 'x'"),
        ("schaefer", {"by_species": {"cod": {"seed": 2}}}, "by_species.cod.* seed"),
        ("quarterly", {}, "one species at a time"),
        ("delay_difference", {"species": {"hake": {"brody": 1}}}, "species.hake names no.* cod"),
        ("delay_difference", {"species": {"cod": {"wieght": 1}}}, "Did you mean weight"),
    ],
)
def test_settings_by_species_are_checked_before_any_fit(model, settings, message):
    with pytest.raises(InputError, match=message):
        fitted(LONG, model, **settings)


@pytest.mark.parametrize("key", ["species", "fixed", "start", "priors", "by_species"])
def test_part_of_a_species_name_is_refused_with_the_whole(key):
    table = LONG.replace({"species": {"cod": "atlantic_cod"}})
    with pytest.raises(InputError, match=f"^{key}.cod names no .* Did you mean atlantic_cod"):
        fitted(table, "delay_difference", **{key: {"cod": {"natural_mortality": 0.2}}})


def test_the_biology_of_a_lone_species_is_not_under_its_name():
    with pytest.raises(InputError, match=r"species\.cod is not a key .* without its name"):
        fitted(LONG, "delay_difference", rows={"species": "cod"}, species={"cod": {"brody": 1}})


@pytest.mark.slow
def test_three_species_are_recovered_and_their_fishery_repeats_the_catches():
    fit = fitted(LONG)
    (path, config), draws = saved(fit), pd.read_csv("fit/parameter_draws.csv")
    assert fit.converged
    assert_allclose(estimates(fit)[:, "msy"], truth.R * truth.K / 4, rtol=0.07)
    for (i, j), q in np.ndenumerate(truth.Q):
        name, fleet = truth.SPECIES[i], truth.FLEETS[j]
        given = config["species"][name]["catchability"][fleet]
        assert (q and draws[given[7:-1]].median()) == pytest.approx(q or given, rel=0.1)
    efforts = LONG[LONG.species == "cod"].groupby("fleet").effort.agg(list)
    assert config["history"]["effort"] == efforts.to_dict()
    assert config["quotas"] == {name: {"species": [name]} for name in truth.SPECIES}
    assert config["correlation"]["cod_all"]["haddock_all"] > 0.2
    assert config["correlation"]["cod_all"]["plaice_all"] < -0.2
    assert abs(draws["cod.growth_rate"].corr(draws["haddock.growth_rate"])) < 0.6

    ours = caught(path, LONG)
    assert_allclose(ours, np.tile(LONG.catch, (3, 1)), rtol=0.08)  # four sd of the catches' error
    totals = pd.DataFrame(ours.T).groupby([LONG.year, LONG.species]).sum()
    assert_allclose(totals.T, [LONG.groupby(["year", "species"]).catch.sum()] * 3, rtol=1e-6)


@pytest.mark.slow
def test_species_of_one_shape_share_their_compiled_code_in_long_or_wide_form():
    alone = fitted(LONG, rows={"species": "cod"}, draws=1)
    before = len(runtime._programs)
    two = LONG[LONG.species != "plaice"]
    long, wide = (fitted(rows, draws=1) for rows in (two, truth.wide(two)))
    assert len(runtime._programs) == before
    pd.testing.assert_frame_equal(long.estimates, wide.estimates)
    assert_allclose(estimates(long)["cod"], alone.estimates.estimate, rtol=1e-4)


@pytest.mark.slow
def test_a_species_that_fails_is_named_and_each_has_its_own_settings(capsys):
    LONG.to_csv("data.csv", index=False)
    quick = [f"{key}={value}" for key, value in (QUICK | {"draws": 1}).items()]
    own = ["fixed.K=20000", "fixed.plaice.K=900", "fixed.Haddock.K=9000"]
    assert main(["fit", "model=schaefer", "data=data.csv", "output=fit", *quick, *own]) == 1
    warned = [x for x in capsys.readouterr().err.splitlines() if "cannot give" in x]
    assert warned and all("plaice: " in line for line in warned)
    table = pd.read_csv("fit/estimates.csv").query("parameter == 'K'")
    assert_allclose(table.estimate, [20_000, 9000, 900])
    assert {f"fit_{x}.png" for x in truth.SPECIES} <= {x.name for x in Path("fit").iterdir()}
    again = mse.fit("fit/fit.yaml").estimates.query("parameter == 'K'")
    assert_allclose(again.estimate, table.estimate)


@pytest.mark.slow
def test_fitted_process_errors_give_the_sign_and_size_of_the_correlation():
    rows = truth.simulate(years=150, process_sd=0.08, catch_sd=0.005)
    found = estimates(fitted(rows, "catch_rate_regression", draws=1))["all"]
    assert_allclose(found, truth.CORRELATION[np.triu_indices(3, 1)], atol=0.15)


@pytest.mark.validate
def test_gaps_by_year_fleet_and_area_still_give_each_species_recorded_catch():
    north, south = (truth.simulate(seed=n).assign(area=x) for n, x in enumerate(["n", "s"]))
    rows = pd.concat([north, south.query("species != 'plaice'"), south.assign(area="w")])
    rows = rows.query("species != 'haddock' or (area == 'n' and year >= 1990)")
    rows = rows.query("species != 'haddock' or fleet == 'trawl' or year > 2022")
    rows = rows.assign(effort=rows.effort.where(rows.year > 1987)).reset_index(drop=True)
    fit = fitted(rows, draws=1)
    assert any(
        x.startswith("haddock: There is no record of its catch in 1985") for x in fit.warnings
    )
    assert "index_sd[line]" not in estimates(fit)["haddock"]
    results = mse.run(saved(fit)[0], "constant_effort", replicates=1, years=1)
    ours = results.history_catch.squeeze().to_series()
    recorded = rows.groupby(["year", "species", "area"]).catch.sum()
    assert_allclose(ours, recorded.reindex(ours.index, fill_value=0), rtol=1e-6)


@pytest.mark.slow
def test_delay_difference_recovers_catchabilities_and_correlated_recruitment():
    rows, recruits = truth.simulate_months()
    species = truth.BIOLOGY | {"recruitment_timing": {"weights": {"6": 1}}, "msy_proxy": 0.2}
    fit = fitted(rows, "delay_difference", species=species, curve="beverton_holt", draws=1)
    path, config = saved(fit)
    q = [list(one["catchability"].values()) for one in config["species"].values()]
    assert_allclose(q, truth.MONTHLY_Q, rtol=0.01)
    realised = np.corrcoef(np.log(recruits[1:].T))[0, 1]
    assert config["correlation"]["prawn_all"]["squid_all"] == pytest.approx(realised, abs=0.25)
    annual = rows.groupby(["year", "species", "fleet"], as_index=False).catch.sum()
    assert_allclose(caught(path, annual)[0], annual.catch, rtol=0.02)
