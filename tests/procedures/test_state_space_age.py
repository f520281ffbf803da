"""SAM's model: its likelihood, its settings, and its fit to North Sea cod."""

import json
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from experiments.validation import catch_at_age, north_sea_cod
from mse.commands.fit import read_settings
from mse.commands.study.loading import load
from mse.config import overrides
from mse.config.jobs import plan
from mse.config.library import Library
from mse.data.at_age import AgeData, AgeSeries, Biology, CatchWeights, Design
from mse.data.files.sam_settings import read_sam_settings
from mse.errors import InputError
from mse.inference.objective import FitObjective, Problem
from mse.inference.parameters import Space
from mse.inference.tridiagonal import Tridiagonal
from mse.procedures.assessments.base.age_fishery import height_changes
from mse.procedures.assessments.files.age_file import AgeFile
from mse.procedures.assessments.sam.coupling import resolve
from mse.procedures.assessments.state_space_age import StateSpaceAge
from tests.oracles import sam

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

YEARS, NONE = 7, [-1] * 4
COMPOUND = {
    "minAge": 1,
    "maxAgePlusGroup": [1, 1, 0],
    "keyLogFsta": [[0, 1, 2, 2], NONE, NONE],
    "corFlag": 1,
    "keyLogFpar": [NONE, [0, 1, 1, -1], [2, -1, -1, -1]],
    "keyQpow": [NONE, [0, -1, -1, -1], NONE],
    "keyVarF": [[0, 1, 1, 1], NONE, NONE],
    "keyVarLogN": [0, 1, 1, 2],
    "keyVarObs": [[0, 1, 1, 1], [2, 2, 2, -1], [3, -1, -1, -1]],
    "obsCorStruct": ["AR", "ID", "ID"],
    "keyCorObs": [[0, 1, 1], [-1] * 3, [-1] * 3],
    "stockRecruitmentModelCode": 2,
    "keyScaledYears": [2002, 2004],
    "keyParScaledYA": [[0, 0, -1, -1], [1, 0, 1, 1]],
    "keyBiomassTreat": [-1, -1, 0],
}
CASES = {
    "compound": COMPOUND,
    "independent, with an age that is not fished": COMPOUND
    | {"minAge": 0, "corFlag": 0, "stockRecruitmentModelCode": 1, "maxAgePlusGroup": [1, 0, 0]}
    | {"keyLogFsta": [[-1, 0, 1, 2], NONE, NONE], "keyVarF": [[-1, 0, 1, 1], NONE, NONE]}
    | {"keyBiomassTreat": [-1, -1, 5]},
}


def designs(first=1):
    return (
        Design("catch", None, (first, first + 3), True),
        Design("spring", 0.2, (first, first + 2)),
        Design("acoustic", 0.6, (first, first + 3), at_age=None, total="spawning"),
    )


def small_stock(conf):
    """The same numbers as the oracle takes them, and as the package does."""
    random, first = np.random.default_rng(3), conf["minAge"]

    def near(*means):
        return np.array(means) * random.lognormal(0, 0.15, (YEARS, len(means)))

    own = {"m": near(0.4, 0.3, 0.2, 0.2), "w": near(0.2, 0.8, 1.5, 3), "first_year": 2000}
    own |= {"mat": near(0, 0.3, 0.6, 0.7), "pm": near(*[0.3] * 4), "pf": near(*[0.2] * 4)}
    catch, survey = near(900, 1500, 900, 800), near(50, 30, 20, np.nan)
    catch[2, 1], catch[3, 2], catch[-1], survey[0] = np.nan, 0, np.nan, np.nan
    catch[:, 0] *= conf["keyLogFsta"][0][0] >= 0
    total, blank = near(40)[:, 0], np.full(YEARS, np.nan)
    own["series"] = [(None, catch), (0.2, survey), (0.6, total[:, None])]
    series = [AgeSeries(x, blank, blank) for x in (catch / 1000, survey)]
    series.append(AgeSeries(np.nan * catch, total, blank))
    biology = Biology(own["m"], 1000 * own["w"], own["mat"], own["pm"], own["pf"])
    weights = CatchWeights(*[np.ones((YEARS, 1, 4))] * 4)
    ages = tuple(range(first, first + 4))
    return own, AgeData(2000, ages, designs(first), tuple(series), biology, weights)


@pytest.mark.slow
@pytest.mark.parametrize("conf", CASES.values(), ids=CASES)
def test_the_likelihood_is_that_of_dense_matrices_and_its_gradient_is_exact(conf):
    plain, data = small_stock(conf)
    settings = read_settings({"kind": "state_space_age", "data": "."})
    model = StateSpaceAge(settings=conf).read(AgeFile(settings, data, []))
    space = Space.of(parameters := model.parameters(), {}, {}, False)
    problem = Problem(FitObjective(model, space), parameters, YEARS, model.labels)
    vector = space.vector({}) + np.random.default_rng(1).normal(0, 0.1, len(space.low))
    point = problem.at(vector)
    nll, slopes = sam.laplace(point.prediction.details["states"].T, point.values, conf, plain)
    assert np.abs(slopes).max() < 1e-5
    assert_allclose(point.nll, nll, atol=1e-4)
    steps = 1e-5 * np.eye(len(vector))
    differences = [(problem.at(vector + x).nll - problem.at(vector - x).nll) / 2e-5 for x in steps]
    assert_allclose(problem.gradient(vector)[1], differences, atol=1e-5)

    # A peel is the fit to a shorter file, in which the catch still ends before the surveys.
    peeled = problem.at(vector, 1.0 * (np.arange(YEARS) < YEARS - 1))
    short = {name: x[:-1] for name, x in plain.items() if isinstance(x, np.ndarray)}
    short["series"] = [(timing, x[:-1].copy()) for timing, x in plain["series"]]
    short["series"][0][1][-1] = np.nan
    states = peeled.prediction.details["states"].T[:-1]
    assert_allclose(
        peeled.nll, sam.laplace(states, point.values, conf, plain | short)[0], atol=1e-4
    )


def test_block_factors_agree_with_the_whole_matrix():
    random, years, n = np.random.default_rng(0), 5, 3
    half = random.normal(size=(years * n,) * 2)
    block = np.arange(years * n) // n
    half *= np.isin(block[:, None] - block, (0, 1))
    whole = half @ half.T + np.eye(years * n)

    def blocks(matrix):
        own = matrix.reshape(years, n, years, n).swapaxes(1, 2)
        year = np.arange(years)
        return Tridiagonal(own[year, year], own[year, year - 1] * (year > 0)[:, None, None])

    @jax.jit
    def found(matrix):
        factors = matrix.factored()
        root = factors.coloured(np.eye(years * n).reshape(years, n, -1)).reshape(years * n, -1)
        return factors.log_determinant, factors.inverse(), root @ root.T

    determinant, inverse, covariance = found(blocks(whole))
    assert_allclose(determinant, np.linalg.slogdet(whole)[1])
    assert_allclose(covariance, np.linalg.inv(whole), atol=1e-12)
    assert_allclose(inverse, blocks(np.linalg.inv(whole)), atol=1e-12)


def coupling(**given):
    return resolve(given, designs(), range(1, 5), np.ones((3, 4), bool), "")


def test_the_defaults_are_those_of_defcon():
    found = coupling()
    assert (found.states, found.correlation, found.sd_f) == (((0, 1, 2, 2),), (2,), (0, 0, 0))
    assert found.catchability == ((-1, -1, -1, -1), (0, 1, 1, -1), (2, -1, -1, -1))
    assert found.sd_observed == ((0, 0, 0, 0), (1, 1, 1, -1), (2, -1, -1, -1))
    assert (found.sd_n, found.recruitment, found.scaled_years) == ((0, 1, 1, 1), 0, ())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_model_cfg_and_json_give_the_same_settings(encoding):
    def section(name, value):
        rows = np.array(value, object, ndmin=2)
        lines = ["  ".join(map(json.dumps, row)) for row in rows.tolist()]
        return "\r\n".join([f"${name}", '# What it is | Possible values are: "ID"', *lines, ""])

    unused = {"keyVarLogP": [], "obsLikelihoodFlag": ["LN"] * 3, "fracMixN": [0] * 4}
    text = "\r\n".join(section(*item) for item in (COMPOUND | unused).items())
    text += "$predVarObsLink\r\n -1 NA\r\n NA NA\r\n$seasonFirstYear\r\n -Inf\r\n"
    Path("model.cfg").write_text(f"# Configuration saved\r\n{text}", encoding, newline="")
    Path("fit.json").write_text(json.dumps({"conf": COMPOUND}), encoding)
    for name in "model.cfg", "fit.json":
        assert coupling(**read_sam_settings(Path(name))) == coupling(**COMPOUND)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"corFlag": 3}, "corFlag is 3, but this model has only 0, 1 and 2"),
        ({"obsCorStruct": ["ID", "US", "ID"]}, "obsCorStruct has US"),
        ({"obsLikelihoodFlag": ["LN", "ALN", "LN"]}, "obsLikelihoodFlag has ALN"),
        ({"fracMixObs": [0, 0.05, 0]}, "fracMixObs has 0.05"),
        ({"predVarObsLink": [[None, 0]]}, "predVarObsLink has 0"),
        ({"stockRecruitmentModelCode": 61}, "stockRecruitmentModelCode is 61"),
        ({"maxAgePlusGroup": [0, 0, 0]}, "must be a plus group"),
        ({"keyBiomassTreat": [-1, -1, 2]}, "keyBiomassTreat is 2"),
        ({"keyLogFstate": 0}, "Did you mean keyLogFsta"),
        ({"maxAge": 10}, "maxAge is 10, but the data have the ages 1 to 4"),
        ({"keyVarObs": [[0] * 4] * 2}, "2 by 4 values, but needs 3 rows .catch, spring and acou"),
        ({"keyVarObs": [[0] * 4, NONE, [1] * 4]}, "-1 at age 1 of spring"),
        ({"keyVarLogN": [0, 2, 2, 2]}, "keyVarLogN has no 1"),
        ({"keyVarLogN": [0, 1.5, 1, 1]}, "needs whole numbers"),
        ({"keyLogFsta": [[0, 1], [0]]}, "rows of different lengths"),
        ({"noScaledYears": 2, "keyScaledYears": [2001]}, "keyScaledYears has 1 years"),
        ({"fbarRange": [2, 7]}, "fbarRange is .2, 7., but"),
    ],
)
def test_a_setting_that_is_unsupported_or_misshapen_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        coupling(**given)


def test_a_multiplier_for_a_year_with_no_catch_is_refused():
    settings = read_settings({"kind": "state_space_age", "data": "."})
    model = StateSpaceAge(settings=COMPOUND | {"keyScaledYears": [2002, 2006]})
    with pytest.raises(InputError, match="has 2006, but the catches run from 2000 to 2005"):
        model.read(AgeFile(settings, small_stock(COMPOUND)[1], []))


def test_a_series_that_is_fitted_with_no_error_is_warned_of():
    settings = read_settings({"kind": "state_space_age", "data": "."})
    file = AgeFile(settings, small_stock(COMPOUND)[1], [])
    point = SimpleNamespace(values={"logSdLogObs": np.log([0.2, 0.2, 0.001, 0.2])})
    model = StateSpaceAge(settings=COMPOUND).read(file)
    (warning,) = model.warnings(file, SimpleNamespace(point=point))
    assert warning.startswith("NO OBSERVATION ERROR: spring has")


def test_drawn_curves_pass_through_their_recruits_with_the_error_of_a_mean():
    deviations = np.tile([0.5, -0.5], (4000, 8)) + 0.3 * (np.arange(4000) > 0)[:, None]
    changes = height_changes(deviations, 1)
    left = deviations.mean(1) - changes
    assert changes[0] == 0
    assert_allclose([left.mean(), left.std()], [0, 0.5 / 4], atol=0.006)


def briefed(**keys):
    """The estimator on a stock whose youngest fish are never caught. Nothing is run."""
    library, rule = Library(), {"kind": "state_space_age"} | keys
    changes = {"operating_model": catch_at_age.STOCK, "procedure.estimator": rule}
    selectivity = {"at_age": [0, 0.5, 1, 1, 1, 1], "a50": None, "width": None}
    changes["operating_model.species.fish.selectivity"] = selectivity
    axes = [[overrides.Change(*item)] for item in changes.items()]
    axes.insert(0, overrides.parse("procedure=model_based", library))
    return load(plan(axes, library)[0][0]).procedure.part.estimator.assumed["fish"]


@pytest.mark.slow
def test_in_the_loop_an_age_that_is_never_caught_has_no_f_and_a_logarithm_can_be_fixed():
    assumed = briefed(fixed={"logSdLogFsta": -2})
    assert assumed.guess["coupling"].value.states == ((-1, 0, 1, 2, 3, 3),)
    assert assumed.restrictions.fixed == (("logSdLogFsta", -2),)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"corFlag": 0, "fixed": {"itrans_rho": 1}}, "fixed.itrans_rho is not a parameter"),
        ({"kind": "catch_at_age", "fixed": {"a50": 2}}, "fixed.a50 is not a parameter"),
        ({"keyVarLogN": [0, 1]}, "keyVarLogN has 2 values, but needs 1 row of 6"),
        ({"keyScaledYears": [1999]}, "the catches run from 2001 to 2020"),
    ],
)
def test_in_the_loop_a_bad_key_is_refused_before_anything_runs(keys, message):
    with pytest.raises(InputError, match=message):
        briefed(**keys)


@pytest.mark.slow
def test_north_sea_cod_has_sams_objective_estimates_and_errors(reference_data):
    folder = reference_data / "assessments/sam_nscod"
    fit = north_sea_cod.fitted(folder, starts=1, draws=200, retrospective=0)
    assert_allclose(fit.estimates.set_index("parameter").estimate["nll"], 145.51668, atol=1e-4)
    assert north_sea_cod.differences(fit, folder).max() < 1e-5
    sams = pd.read_csv(folder / "answer.csv")
    for name in "ssb", "fbar":
        sd = np.log(fit.series[f"{name}_high"] / fit.series[f"{name}_low"]) / 3.92
        assert_allclose((sd / sams[f"sd_log{name}"]).mean(), 1, atol=0.08)


@pytest.mark.validate
def test_refits_follow_a_simulated_stock_through_a_closure():
    Path("model.cfg").write_text("$corFlag\n1\n$fbarRange\n2 5\n")
    keys = {"estimator": "state_space_age", "estimator.settings": "model.cfg"}
    keys |= {"f_target": 0.2, "b_lim": 1e9}
    changes = {f"procedure.{name}": x for name, x in keys.items()}
    fishery = mse.import_assessment("example", draws=2).save("stock")
    results = mse.run(str(fishery), "ices/assessed", years=8, replicates=8, overrides=changes)
    assert json.loads(results.config)["procedure"]["estimator"]["settings"]["fbarRange"] == [2, 5]
    assert not results.record_fit_failed.any() and not results.catch[:, 2:].any()
    assert abs(north_sea_cod.errors(results)["bias"] - 1) < 0.1
