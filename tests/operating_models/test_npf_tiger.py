import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fisheries import total_catch, total_effort
from numpy.testing import assert_allclose
from quotes import assert_quoted

import mse
from experiments.calibration import npf_tiger as calibrate_npf_tiger
from experiments.validation import npf_tiger as validate_npf_tiger
from mse.schema.distributions import parse
from tests.oracles import numpy_inputs, numpy_npf

SPECIES = ("grooved", "brown")
PAGE = "docs/explanation/validation.md"


def both(key, value):
    return [f"operating_model.species.{name}.{key}={value}" for name in SPECIES]


@pytest.mark.parametrize(
    ("overrides", "options"),
    [
        (["procedure.effort=9500"], {"effort": 9500}),
        (["procedure=constant_tac", "procedure.tac=2000"], {"tac": 2000}),
        (
            ["procedure=catch_rate_trigger", "procedure.effort=7000", "procedure.threshold=170"],
            {"effort": 7000, "threshold": 170},
        ),
        (
            [
                "procedure.effort=5000",
                "operating_model.fleet.creep=0.03",
                *both("recruitment.curve", "beverton_holt"),
                *both("recruitment.autocorrelation", 0.5),
            ],
            {"effort": 5000},
        ),
    ],
)
@pytest.mark.optimised
def test_engine_agrees_with_the_numpy_implementation(overrides, options):
    overrides = [*overrides, "replicates=100"]
    results = mse.run(overrides=overrides)
    inputs = numpy_inputs.parameters(numpy_inputs.simulation(overrides), results)
    draw = numpy_inputs.engine_draws(seed=1, replicates=100)
    state, history = numpy_npf.history(inputs, draw, 100)
    expected = numpy_npf.project(inputs, state, draw, 20, **options)
    expected |= {f"history_{name}": values for name, values in history.items()}
    for name, values in expected.items():
        values = np.moveaxis(values, -1, 0)
        floor = 1e-12 * max(values.max(), 1e4 if "effort" in name else 0)
        assert_allclose(results[name], values, rtol=1e-9, atol=floor, err_msg=name)
    assert_allclose(total_effort(results) + results.effort_lost, results.effort_implemented)
    for species in range(2):
        found = [results[name][0, species] for name in ("msy", "e_msy_standard", "s_msy")]
        assert_allclose(found, numpy_npf.msy(inputs, species), rtol=2e-5)


@pytest.mark.slow
def test_each_replicate_has_the_msy_and_the_status_that_it_drew():
    results = mse.run(replicates=4000)
    for name, interval in [("grooved", [0.98, 1.16, 1.35]), ("brown", [0.81, 1.10, 1.44])]:
        own, key = results.sel(species=name), f"operating_model.species.{name}"
        status = own.history_spawning_ratio.sel(history_year=2006)
        assert_allclose(status, own.parameter_value.sel(parameter=f"{key}.status"), rtol=1e-7)
        assert_allclose(own.msy, own.parameter_value.sel(parameter=f"{key}.msy"))
        assert_allclose(np.quantile(status, [0.05, 0.5, 0.95]), interval, rtol=0.02)


def assert_points_are_quoted(points, published_effort, published_spawning):
    """Each list has the published cell, by species, that stands before ours in its row."""
    for name, effort, spawning in zip(SPECIES, published_effort, published_spawning, strict=True):
        ours = points.loc[("e_msy_standard", name), ["value", "p05", "p95"]]
        assert_quoted(
            PAGE,
            (f"| {name} | {effort:,} (...) | {{}} ({{}}-{{}}) |", *ours),
            (f"| {name} | {spawning} ...| {{}} |", points.value["s_msy", name] / 52),
        )


@pytest.mark.slow
def test_e_msy_lies_inside_the_published_interval():
    points = mse.reference_points().set_index(["quantity", "species"])
    for name, (_, low, high) in validate_npf_tiger.E_MSY.items():
        assert low < points.value["e_msy_standard", name] < high
    assert_allclose(points.value["msy"][list(SPECIES)], [1768, 1344])
    assert_points_are_quoted(points, [11_334, 5789], [1.068, 1.555])


@pytest.mark.slow
def test_the_assessments_low_case_gives_its_published_reference_points():
    points, misses = validate_npf_tiger.base_case_low(), []
    for name, published in validate_npf_tiger.BASE_CASE_LOW.items():
        misses.append(points.value["e_msy_standard", name] / published["e_msy_standard"][1] - 1)
        assert published["s_msy"][0] < points.value["s_msy", name] / 52 < published["s_msy"][2]
    assert np.abs(misses).max() < 0.02
    assert_points_are_quoted(points, [16_053, 7605], [0.872, 1.274])
    assert_quoted("README.md", ("both tiger prawns within {}", np.abs(misses).max()))


@pytest.mark.slow
def test_each_stock_has_the_median_recruitment_of_its_species_assessment():
    results = mse.run(replicates=1000)
    inputs = numpy_inputs.parameters(numpy_inputs.simulation(["replicates=1000"]), results)
    for index, sd in enumerate(calibrate_npf_tiger.SPECIES_SD):
        own, shares = results.isel(species=index), inputs.area_fraction[index]
        unfished, steepness = inputs.unfished_recruitment[index], inputs.steepness[index]
        for area in np.flatnonzero(shares):
            depletion = (own.spawning[:, :-1, area] / (own.s_unfished * shares[area])).values.T
            curve = (
                shares[area] * unfished * depletion * (5 * steepness) ** (1.25 - 1.25 * depletion)
            )
            deviations = np.log(own.recruitment[:, 1:, area].values.T / curve)
            assert deviations.mean() == pytest.approx(-(sd**2) / 2, abs=0.012)


@pytest.mark.slow
def test_the_npf_procedures_priors_are_centred_on_each_species_recruitment():
    results = mse.run(replicates=1000)
    inputs = numpy_inputs.parameters(numpy_inputs.simulation(["replicates=1000"]), results)
    (job,) = numpy_inputs.jobs(["procedure=npf/mey_tac"])
    priors = job.config["procedure"]["estimator"]["priors"]["unfished_recruitment"]
    medians = [parse(priors[name], name, None).median() for name in SPECIES]
    assert_allclose(medians, np.median(inputs.unfished_recruitment, 1), rtol=0.03)


@pytest.mark.validate
def test_published_recruitment_and_effort_give_the_recorded_catch():
    results = validate_npf_tiger.published_recruitment_run()
    for name, recorded in validate_npf_tiger.MEAN_CATCH.items():
        catch = results.history_catch.sel(species=name).sum("area").mean().item()
        assert catch == pytest.approx(recorded, rel=0.15)
        assert_quoted(PAGE, (f"| {name} | {recorded:,} | {{}} ({{}})", catch, catch / recorded - 1))
    grooved, brown = results.history_spawning_ratio[:, -1].mean("replicate")
    assert_quoted(PAGE, ("| grooved | 1.16 | {} |", grooved), ("| brown | 1.10 | {}:", brown))


def test_the_yaml_quotes_the_published_series(reference_data):
    record = pd.read_csv(reference_data / "npf_tiger_catch_effort_1993_2006.csv")
    assessment = pd.read_csv(reference_data / "npf_tiger_assessment_1970_2006.csv")
    model = numpy_inputs.simulation([]).model.part
    points = pd.read_csv(reference_data / "npf_tiger_reference_points_2006.csv")
    for index, name in enumerate(SPECIES):
        low = points.query("species == @name and fishing_power == 'base_low'").set_index("quantity")
        rows = ["steepness", "MSY_t", "S2006_over_SMSY_pct", "EMSY_1993_days", "SMSY"]
        published = low.loc[rows, ["p05", "median", "p95"]] / np.c_[[1, 1, 100, 1, 1]]
        assert_allclose(list(validate_npf_tiger.BASE_CASE_LOW[name].values()), published)
        own = record[record.species == name]
        recruits = assessment.query("species == @name and year >= 1993").recruitment_index
        assert_allclose(model.history.effort[:, index, 0], own.effort_nominal)
        power = own.effort_base_high / own.effort_nominal
        assert_allclose(model.history.fishing_power[:, 0], power, rtol=0.005)
        assert_allclose(model.species[name].history_recruitment[:, 0], recruits, atol=0.051)
        assert validate_npf_tiger.MEAN_CATCH[name] == round(own.catch_t.mean())


def test_the_yaml_holds_what_the_calibration_script_prints():
    model, values = numpy_inputs.simulation([]).model.part, calibrate_npf_tiger.calibrated()
    for name in SPECIES:
        assert model.species[name].recruitment.sd[0, 0] == values["sd"][name]
        assert model.species[name].recruitment.bias_correction[0] == values["bias_correction"][name]
    assert_allclose(model.fleet.diverted[:, 13:23, 0], list(values["diverted"].values()))
    assert_allclose(model.fleet.split[[0, 27, 36, 41], ..., 0], list(values["split"].values()))
    upper = np.triu(calibrate_npf_tiger.correlation(), 1)
    assert_allclose(model.correlation[..., 0], upper, atol=0.005)


@pytest.mark.validate
def test_implementation_error_widens_the_intervals_and_barely_moves_the_medians():
    exact, noisy = map(validate_npf_tiger.figure_12, (0.0, 0.18))
    assert (noisy.spawning_ratio.sel(quantile=0.5) > 1).all()
    for name in exact:
        assert_allclose(noisy[name].sel(quantile=0.5), exact[name].sel(quantile=0.5), rtol=0.03)
    for name in ("catch", "effort"):
        assert (np.ptp(noisy[name].values, axis=0) > np.ptp(exact[name].values, axis=0)).all()
    # The error also raises mean effort, which lowers both ends: spawning widens only as a ratio.
    before, after = (one.spawning_ratio[-1] / one.spawning_ratio[0] for one in (exact, noisy))
    assert (after > before).all()
    for row, variable in [("S / S_MSY", "spawning_ratio"), ("Catch (t)", "catch")]:
        for name in SPECIES:
            points = [x[variable].sel(species=name).values[[1, 0, 2]] for x in (exact, noisy)]
            assert_quoted(PAGE, (f"| {row}, {name} |" + " {} ({}-{}) |" * 2, *np.ravel(points)))
    assert_quoted(PAGE, ("| Effort (days) | 8,864 | {} ({}-{}) |", *noisy.effort[[1, 0, 2]]))


@pytest.mark.slow
def test_a_replicate_meets_the_same_world_however_many_there_are():
    many = mse.run(replicates=1000)
    for count in (6, 7):
        xr.testing.assert_equal(mse.run(replicates=count), many.isel(replicate=slice(count)))
    assert not np.allclose(mse.run(replicates=6, seed=2).recruitment, many.recruitment[:6])


@pytest.mark.slow
def test_a_replicate_meets_the_same_world_under_every_procedure_in_any_order():
    names = ["no_fishing", "constant_effort", "catch_rate_trigger"]
    forward, backward = (mse.sweep(procedure=order, replicates=7) for order in (names, names[::-1]))
    for one, other in zip(forward, backward[::-1], strict=True):
        xr.testing.assert_equal(one, other)

    def deviations(results):
        own = results.sel(species="brown", area="groote")
        steepness = own.parameter_value.sel(
            parameter="operating_model.species.brown.recruitment.steepness"
        )
        spawning = own.spawning[:, :-1].values / (own.s_unfished.values[:, None] * 0.09)
        curve = spawning * (5 * steepness.values[:, None]) ** (1.25 * (1 - spawning))
        return own.recruitment[:, 1:].values / curve

    for results in forward[1:]:
        assert_allclose(deviations(results), deviations(forward[0]), rtol=1e-9)
        xr.testing.assert_equal(results.year_type, forward[0].year_type)


@pytest.mark.slow
@pytest.mark.parametrize("tac", [0, 1e-3, 1500, 1e12])
def test_catch_never_passes_the_tac(tac):
    results = mse.run(procedure="constant_tac", overrides={"procedure.tac": tac}, replicates=300)
    assert (total_catch(results) <= tac).all()
    assert np.isfinite(results[["catch", "spawning_ratio", "profit"]].to_dataarray()).all()
    stopped = results.effort_lost.values > 0
    assert stopped.any() == (tac < 1e12)
    assert_allclose(total_catch(results).values[stopped], tac, rtol=1e-9)


@pytest.mark.slow
def test_zero_effort_is_no_fishing():
    zero = mse.run(overrides={"procedure.effort": 0}, replicates=7)
    assert (zero.catch == 0).all()
    assert_allclose(zero.spawning, mse.run(procedure="no_fishing", replicates=7).spawning)
    assert np.isfinite(mse.statistics(zero).query("statistic != 'catch_rate'").value).all()


@pytest.mark.slow
def test_absent_stocks_have_no_catch_and_no_status():
    results = mse.run(replicates=7)
    for absent in [
        {"species": "grooved", "area": "karumba"},
        {"species": "brown", "area": "weipa"},
    ]:
        assert (results.catch.sel(absent) == 0).all()
        assert results.stock_spawning_ratio.sel(absent).isnull().all()
    assert results.stock_spawning_ratio.count() == 7 * 20 * 8
