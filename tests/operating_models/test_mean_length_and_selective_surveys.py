"""Expected values are those of a steady stock, from Baranov's equation in NumPy."""

import numpy as np
import pandas as pd
import pytest
from fisheries import SCHAEFER, SHELF, run
from scipy import stats

import mse

AGES, M, F, RECRUITS = np.arange(1, 9), 0.2, 0.3, 10
LENGTHS = 60 * (1 - np.exp(-0.3 * (AGES + 0.5)))
WEIGHTS = 0.01 * LENGTHS**3
SELECTED = np.array([0.05, 0.2, 0.7, 1, 1, 1, 1, 1])
Z = M + F * SELECTED
NUMBERS = RECRUITS * np.exp(Z - Z.cumsum()) / np.where(AGES == 8, 1 - np.exp(-Z), 1)
CAUGHT = NUMBERS * F * SELECTED / Z * (1 - np.exp(-Z))

COD = {
    "kind": "age_structured",
    "ages": {"first": 1, "last": 8},
    "natural_mortality": M,
    "weight": {"asymptote": 60, "annual_rate": 0.3, "t0": -0.5, "coefficient": 0.01},
    "maturity": {"a50": 3, "width": 1.5},
    "selectivity": {"at_age": SELECTED.tolist()},
    "recruitment": {"steepness": 1, "unfished": RECRUITS},
    "catchability": F / 1000,
}
SURVEYS = {
    "trawl": {"selectivity": {"a50": 2, "width": 1.5}},
    "plain": {"measures": "recruitment"},
    "young": {"selectivity": {"at_age": {1: 1, 2: 0.5, "other": 0}}},
}
STEADY = SCHAEFER | {"species": {"cod": COD}, "observation": {"surveys": SURVEYS}}


class Measuring(mse.Procedure):
    def advise(self, memory, data):
        own = data.series("mean_length")
        seen = {"mean": own.mean[-1, 0], "first": own.first_capture[-1, 0]}
        return mse.Advice(effort=1000.0), memory, seen


def measured(fishery=STEADY, replicates=4, **keys):
    observation = fishery["observation"] | {"mean_length": keys}
    fishery = fishery | {"observation": observation}
    return run(fishery, Measuring(needs=("mean_length",)), observations=True, replicates=replicates)


def mean_from(age):
    return np.average(LENGTHS[age - 1 :], weights=CAUGHT[age - 1 :])


@pytest.mark.slow
def test_first_capture_is_at_the_first_age_with_half_the_modal_catch():
    assert CAUGHT[0] < CAUGHT[1] < CAUGHT.max() / 2 < CAUGHT[2]
    results = measured()
    assert np.allclose(results.record_first, LENGTHS[2])
    assert np.allclose(results.record_mean, mean_from(3))
    assert np.allclose(results.data_mean_length, mean_from(3))


@pytest.mark.slow
def test_each_survey_finds_the_biomass_that_it_selects():
    found = measured().data_survey
    logistic = 1 / (1 + 19 ** ((2 - AGES) / 1.5))
    assert np.allclose(found.sel(survey="trawl"), NUMBERS * WEIGHTS @ logistic)
    assert np.allclose(found.sel(survey="young"), (NUMBERS * WEIGHTS)[:2] @ [1, 0.5])
    assert np.allclose(found.sel(survey="plain"), RECRUITS)


def test_the_error_is_lognormal_with_the_bias_as_its_mean():
    errors = measured(sd=0.3, bias=1.1, replicates=400).data_mean_length / mean_from(3)
    assert float(errors.mean()) == pytest.approx(1.1, abs=0.015)
    assert float(np.log(errors).std()) == pytest.approx(0.3, abs=0.01)


@pytest.mark.slow
def test_a_spread_of_length_is_cut_at_first_capture():
    weighed = STEADY | {"species": {"cod": COD | {"weight": {"at_age": WEIGHTS.tolist()}}}}
    results = measured(weighed, weight_coefficient=0.01, length_cv=0.15, first_capture=38, lag=1)
    fine = np.arange(38.005, 150, 0.01)
    density = stats.norm.pdf(fine[:, None], LENGTHS, 0.15 * LENGTHS) @ CAUGHT
    assert np.allclose(results.record_mean, np.average(fine, weights=density))


@pytest.mark.slow
def test_species_of_different_ages_each_take_their_own_from_a_table():
    lengths = {age: 10 * age + 5 for age in range(13)}
    surveys = {"two": {"selectivity": {"at_age": {3: 1, "other": 0}}}}
    species = {name: SHELF["species"][name] for name in ("haddock", "plaice")}
    species = {name: COD | {"ages": x["ages"], "selectivity": {"a50": 1, "width": 0.01}}
               for name, x in species.items()} | SCHAEFER["species"]  # fmt: skip
    fishery = SCHAEFER | {"species": species, "observation": {"surveys": surveys}}
    lengths = {age: lengths[age] for age in range(2, 13)}
    results = measured(fishery, length_at_age=lengths, first_capture={"plaice": 120, "other": 55})
    last, survival = results.isel(replicate=0, data_year=-1), np.exp(-M - F)
    assert np.allclose(last.data_mean_length, [55 + 10 * survival, 125, np.nan], equal_nan=True)
    expected = [RECRUITS * survival * WEIGHTS[2], RECRUITS * WEIGHTS[2], 8000]
    assert np.allclose(last.data_survey, expected)


@pytest.mark.slow
def test_advice_from_an_exported_replicate_reads_the_mean_lengths(tmp_path):
    results = measured(sd=0.2)
    (path,) = mse.export(results, tmp_path, replicate=2)
    table, own = pd.read_csv(path), results.data_mean_length.sel(replicate=2, species="cod")
    assert np.allclose(table.mean_length, own)

    def advised(changed):
        changed.to_csv(path, index=False)
        return mse.advise(path, STEADY, Measuring(needs=("mean_length",)))

    seen = advised(table.rename(columns={"mean_length": "Mean length (cm)"})).advice
    assert seen.set_index("quantity").value["mean"] == pytest.approx(float(own[-1]))
    for changed, message in [
        (table.drop(columns="mean_length"), "a column mean_length"),
        (table.drop(columns="first_capture"), "a column first_capture"),
        (table.assign(mean_length=10 * table.mean_length), "lengths reach 55.32"),
    ]:
        with pytest.raises(mse.InputError, match=message):
            advised(changed)


@pytest.mark.parametrize(
    ("fishery", "keys", "message"),
    [
        (SCHAEFER, {}, "no species has ages or sizes"),
        (
            STEADY | {"species": {"cod": COD | {"weight": {"at_age": WEIGHTS.tolist()}}}},
            {},
            "cod has no growth curve",
        ),
        (STEADY, {"length_at_age": 30, "weight_coefficient": 0.01}, "both give lengths"),
        (STEADY, {"length_at_age": [20, 30]}, r"needs 1 \(one for each species\) or 8"),
    ],
)
def test_a_mean_length_needs_one_source_of_lengths(fishery, keys, message):
    with pytest.raises(mse.InputError, match=message):
        measured(fishery, **keys)


@pytest.mark.parametrize(
    ("fishery", "survey", "message"),
    [
        (SCHAEFER, {"selectivity": {"a50": 2, "width": 1}}, "no species is age-structured"),
        (STEADY, {"selectivity": {"a50": 2}}, "width is missing"),
        (STEADY, {"selectivity": {"at_age": 0}}, "zero at every age"),
        (STEADY, {"selectivity": {"at_age": 1}, "measures": "spawning"}, "applies to biomass"),
    ],
)
def test_a_surveys_selectivity_must_have_a_meaning(fishery, survey, message):
    with pytest.raises(mse.InputError, match=message):
        run(fishery | {"observation": {"surveys": {"own": survey}}})
