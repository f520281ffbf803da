"""Expected values are closed forms: Baranov's equation, and the moments of the errors."""

import jax
import numpy as np
import pandas as pd
import pytest
from fisheries import SCHAEFER, run
from scipy import stats

import mse
from mse.commands.study.loading import load_model
from mse.commands.study.planning import plan_jobs
from mse.config.library import Library
from mse.config.overrides import Change
from mse.data.at_age import Design
from mse.engine import runtime
from mse.engine.time import SimulationTime
from mse.operating_models.biology.mortality import deaths, survival_until
from mse.operating_models.observation.ages import AgedStock
from mse.operating_models.observation.surveys_at_age import AgeSurvey
from mse.procedures.assessments.files.age_folder import read_age_data
from mse.schema.binding import bind

NEEDS = ("catch_at_age", "surveys_at_age")
M, F, RECRUITS = 0.05, {"trawl": 0.1, "net": 0.04}, 10
IS_OPEN = np.array([1, 0, 1, 0])


def fish(first, last):
    ages = np.arange(first, last + 1)
    return {
        "kind": "age_structured",
        "ages": {"first": first, "last": last},
        "natural_mortality": M,
        "weight": {"at_age": (100.0 * ages).tolist()},
        "maturity": {"at_age": (ages / last).tolist()},
        "selectivity": {"at_age": {"trawl": (ages / last).tolist(), "net": 1}},
        "retention": 0.8,
        "recruitment": {"steepness": 1, "unfished": RECRUITS},
        "catchability": {name: f / 1000 for name, f in F.items()},
    }


# Steady, in four steps of which two are fished. Two species have ages, and one has none.
GROUNDS = SCHAEFER | {
    "steps_per_year": 4,
    "species": {"cod": fish(1, 6), **SCHAEFER["species"], "dab": fish(2, 5)},
    "fleet": {"names": list(F), "vessels": 100, "days_per_step": 200, "season": [1, 3]},
    "history": {"first_year": 2015, "last_year": 2020, "effort": dict.fromkeys(F, 2000)},
    "observation": {
        "catch_at_age": {"sd": 0, "by_fleet": True},
        "surveys_at_age": {
            "summer": {
                "ages": "1-3",
                "plus_group": True,
                "timing": 0.6,
                "catchability": [0.1, 0.2, 0.4],
                "sd": 0,
                "lag": 1,
            },
            "acoustic": {"species": "dab", "at_age": False, "timing": 0.3, "total_sd": 0},
            "eggs": {"at_age": False, "total": "spawning", "timing": 1, "total_sd": 0, "every": 2},
            "aged": {"error": "multinomial", "ages": "2-4", "total_sd": 0, "bias": 3},
        },
    },
}


class Steady:
    def __init__(self, first, last):
        self.ages = np.arange(first, last + 1)
        self.fishing = np.array([F["trawl"] * self.ages / last, F["net"] + 0 * self.ages])
        self.by_step = M + IS_OPEN[:, None] * self.fishing.sum(0)
        z = self.by_step.sum(0)
        self.start = (
            RECRUITS * np.exp(z - z.cumsum()) / np.where(self.ages < last, 1, -np.expm1(-z))
        )

    def alive(self, time):
        return self.start * np.exp(-np.clip(4 * time - np.arange(4), 0, 1) @ self.by_step)

    @property
    def caught(self):
        z = self.by_step[0]
        return (self.alive(0) + self.alive(0.5)) * self.fishing / z * -np.expm1(-z)


STEADY = {"cod": Steady(1, 6), "dab": Steady(2, 5)}


class Reading(mse.Procedure):
    def advise(self, memory, data):
        surveys = data.series("surveys_at_age")["dab"]
        assert [x.design.name for x in surveys] == ["summer", "acoustic", "eggs", "aged"]
        seen = {"summer": surveys[0].at_age[-1, 0], "summer_year": surveys[0].year[-1]}
        seen |= {"aged": surveys[3].at_age[-1, 1], "total": surveys[3].total[-1]}
        seen["catch"] = data.series("catch_at_age")["cod"][1].at_age[-1, 2]
        return mse.Advice(effort=4000.0), memory, seen


# With all that observations=true simulates, the advice shares the run's compiled history.
READING = Reading(needs=(*NEEDS, "steps", "lengths"))


@pytest.fixture(scope="module")
def steady():
    return run(GROUNDS, READING, observations=True, years=3)


@pytest.mark.slow
def test_each_fleets_dead_catch_follows_baranov_in_the_history_and_the_projection(steady):
    for name, own in STEADY.items():
        found = steady.data_catch_at_age.sel(species=name)
        assert np.allclose(found.sel(age=own.ages), own.caught)
        assert found.drop_sel(age=own.ages).isnull().all()
    assert steady.data_catch_at_age.sel(species="ling").isnull().all()


@pytest.mark.slow
def test_a_survey_finds_the_fish_that_are_alive_at_its_time_in_a_fished_step(steady):
    found = steady.data_surveys_at_age.sel(aged_survey="summer")
    cod, dab = (one.alive(0.6) for one in STEADY.values())
    expected = [0.1 * cod[0], 0.2 * cod[1], 0.4 * cod[2:].sum()]
    assert np.allclose(found.sel(species="cod", age=[1, 2, 3]), expected)
    assert np.allclose(found.sel(species="dab", age=[2, 3]), [0.2 * dab[0], 0.4 * dab[1:].sum()])
    assert found.sel(age=[4, 5, 6]).isnull().all()


@pytest.mark.slow
def test_totals_are_of_their_own_measure_even_in_a_step_without_fishing(steady):
    dab, totals = STEADY["dab"], steady.data_surveys_at_age_total.sel(species="dab")
    assert np.allclose(totals.sel(aged_survey="acoustic"), dab.alive(0.3) @ (100 * dab.ages))
    eggs = totals.sel(aged_survey="eggs")
    assert np.allclose(eggs[:, ::2], dab.alive(1) @ (100 * dab.ages**2 / 5))
    assert eggs[:, 1::2].isnull().all()
    assert np.allclose(totals.sel(aged_survey="aged"), 3 * dab.start[:3].sum())
    assert (
        steady.data_surveys_at_age_total.sel(species="cod", aged_survey="acoustic").isnull().all()
    )


@pytest.mark.slow
def test_each_survey_has_its_own_lag_and_the_run_names_the_errors_that_it_assumed(steady):
    assert (steady.record_summer_year == steady.year - 2).all()
    aged = steady.data_surveys_at_age.sel(species="dab", aged_survey="aged")
    assert (aged.sum("age") == 100).all()
    assert np.array_equal(steady.record_aged, aged.sel(age=3, data_year=steady.year - 1))
    assert any("aged.sample_size=100" in note for note in steady.notes)


@pytest.fixture(scope="module")
def exported(steady, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    mse.export(steady, folder, replicate=2)
    return folder


def advise(folder, **other):
    files = {key: {x: folder / x / f"{key}.csv" for x in STEADY} for key in NEEDS}
    files["surveys_at_age"] |= other
    files = {key: {x: str(path) for x, path in own.items()} for key, own in files.items()}
    return mse.advise(folder / "data.csv", GROUNDS, READING, year=2023, **files)


@pytest.mark.slow
def test_an_exported_replicate_is_read_by_a_fit_and_gives_its_own_advice(steady, exported):
    data, dab = read_age_data(exported / "dab")[0], STEADY["dab"]
    assert [x.name for x in data.designs] == [*F, "summer", "acoustic", "eggs", "aged"]
    assert np.allclose(data.series[1].at_age, dab.caught[1])
    assert np.allclose(data.biology.natural_mortality, 4 * M)
    assert np.allclose(data.catch_weights.caught, 100 * dab.ages)
    assert np.allclose(data.catch_weights.landed_fraction, 0.8)
    advised = advise(exported)
    again = advised.advice.set_index("quantity").value
    for name in ("summer", "summer_year", "aged", "total", "catch"):
        simulated = steady[f"record_{name}"].sel(replicate=2, year=2023)
        assert again[name] == pytest.approx(float(simulated), rel=1e-13)
    assert not advised.warnings


@pytest.mark.slow
def test_real_data_of_another_design_are_refused_and_another_unit_is_warned_of(exported, tmp_path):
    table = pd.read_csv(exported / "dab/surveys_at_age.csv")
    path = tmp_path / "surveys.csv"
    for changed, message in [
        (table[table.survey != "eggs"], "has nothing for eggs"),
        (table.replace({"measure": {"spawning": "biomass"}}), "a total of biomass for eggs"),
        (table.replace({"age": {"3+": "4+"}}), r"the ages 2 to 4\+ for summer"),
    ]:
        changed.to_csv(path, index=False)
        with pytest.raises(mse.InputError, match=message):
            advise(exported, dab=path)
    table.assign(number=1000 * table.number).to_csv(path, index=False)
    with pytest.warns(UserWarning, match=r"summer at age of dab is 1e\+03 times"):
        advise(exported, dab=path)


NUMBERS = np.array([[3.0, 5, 2, 1], [4, 2, 3, 1.5], [1, 3, 1, 2]])
FISHING = np.array([[0.1, 0.3, 0.5, 0.4], [0, 0.2, 0.6, 0.6], [0.2, 0.2, 0.3, 0.1]])
ASSESSED = SCHAEFER | {
    "species": {
        "cod": fish(1, 4)
        | {
            "natural_mortality": 0.2,
            "selectivity": None,
            "catchability": 1e-4,
            "history_numbers": NUMBERS.tolist(),
            "history_fishing_mortality": FISHING.tolist(),
        }
    },
    "history": {"first_year": 2018, "last_year": 2020, "effort": 1000},
    "observation": {
        "catch_at_age": {"sd": 0},
        "surveys_at_age": {"autumn": {"timing": 0.75, "sd": 0, "ages": "1-3"}},
    },
}


@pytest.mark.slow
def test_an_assessed_history_is_observed_as_assessed_and_goes_into_lowestoft_files(tmp_path):
    mse.export(run(ASSESSED, observations=True, years=1), tmp_path, replicate=0, format="lowestoft")
    data, z = read_age_data(tmp_path)[0], FISHING + 0.2
    assert (tmp_path / "cn.dat").exists() and data.designs[1].timing == 0.75
    assert np.allclose(data.series[0].at_age[:3], NUMBERS * FISHING / z * -np.expm1(-z))
    assert np.allclose(data.series[1].at_age[:3, :3], (NUMBERS * np.exp(-0.75 * z))[:, :3])


SHARES, DRAWS = np.array([0.5, 0.3, 0, 0.2]), 4000


def observed(replicates=range(DRAWS), **keys):
    ages, stock = (1, 2, 3, 4), AgedStock("cod", 0, (1, 2, 3, 4))
    survey = bind(keys, AgeSurvey, "survey", {"age": ages, "read_age": ages, "species": ("cod",)})
    time, design = SimulationTime.start(1, replicates, 2020), survey.design("trawl", stock)
    with runtime.computing():
        draw = jax.jit(lambda: survey.record(stock, design, 1, SHARES[:, None], np.ones(1), time))
        return jax.tree.map(np.asarray, draw())


def test_lognormal_error_has_the_bias_as_its_median():
    found = observed(sd=[0.1, 0.5, 1, 1], bias=2, total="numbers", total_sd=0.3)
    errors = np.log(np.vstack([found.at_age[:2] / SHARES[:2, None], found.total]) / 2)
    assert np.allclose(errors.mean(1), 0, atol=0.025)
    assert np.allclose(errors.std(1), [0.1, 0.5, 0.3], rtol=0.04)
    assert np.allclose(np.corrcoef(errors), np.eye(3), atol=0.05)


@pytest.mark.parametrize(
    ("keys", "effective"),
    [
        ({"error": "multinomial"}, 50),
        pytest.param(
            {"error": "dirichlet_multinomial", "theta": 0.2}, 11 / 1.2, marks=pytest.mark.slow
        ),
    ],
)
def test_proportions_vary_as_in_a_multinomial_sample_of_the_effective_size(keys, effective):
    counts = observed(sample_size=50, **keys).at_age
    assert (counts.sum(0) == 50).all() and not counts[2].any()
    assert np.allclose(counts.mean(1) / 50, SHARES, atol=0.008)
    expected = (np.diag(SHARES) - np.outer(SHARES, SHARES)) / effective
    assert np.allclose(np.cov(counts / 50), expected, rtol=0.1)
    assert np.array_equal(observed(range(7, 9), sample_size=50, **keys).at_age, counts[:, 7:9])


def test_ages_are_misread_by_a_rounded_normal_error_or_by_a_matrix():
    ages = np.arange(1, 5)[:, None]
    matrix = np.diff(stats.norm.cdf([-np.inf, 1.5, 2.5, 3.5, np.inf], ages, 0.2 * ages))
    for error in {"cv": 0.2}, {"matrix": matrix.tolist()}:
        assert np.allclose(observed(range(1), sd=0, ageing_error=error).at_age.T, SHARES @ matrix)


@pytest.mark.parametrize(
    ("equation", "left"), [("pulse_at_start", 0.7), ("harvest_rate", 1), ("pulse_at_end", 1)]
)
def test_a_catch_that_is_taken_at_once_is_gone_only_after_its_time(equation, left):
    survival = deaths(equation, np.array(0.2), np.full((1, 1, 1), 0.3)).survival
    assert np.allclose(survival_until(equation, 0.2, survival, 0.4), left * np.exp(-0.08))
    assert np.allclose(survival_until(equation, 0.2, survival, 1.0), survival)


def loaded(observation, fishery=GROUNDS):
    change = Change("operating_model", fishery | {"observation": observation})
    return load_model(plan_jobs([[change]], Library())[0][0], 1)


def test_a_fishery_that_gives_no_keys_has_usual_data_which_are_kept_only_on_request():
    sampler, labels, _ = loaded({})
    assert sampler.at_medians().age_designs("dab") == (
        Design("catch", None, (2, 5), has_plus_group=True),
        Design("survey", 0.0, (2, 5), has_plus_group=True),
    )
    assert not set(NEEDS) & set(labels["need_when_kept"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ages": [1, 5]}, "ages is .*, but must be a range such as 1-5"),
        ({"ages": "0-3"}, "ages is 0-3, but cod has 1-6"),
        ({"ages": 1, "species": ["cod", "dab"]}, "dab has 2-5"),
        ({"species": "ling"}, "names ling, which is no species with ages"),
        ({"timing": 6}, "share of the year"),
        ({"error": "multinomial", "sd": 0.2}, "sd has no effect where error is multinomial"),
        ({"error": "dirichlet_multinomial"}, "theta is missing"),
        ({"catchability": {"dab": 0, "other": 1}}, "is zero at every age of dab"),
        ({"ages": "1-2", "ageing_error": {"matrix": [[0.9, 0.3], [0.1, 0.7]]}}, "sums to 1.2"),
    ],
)
def test_a_survey_that_cannot_be_taken_is_refused(keys, message):
    with pytest.raises(mse.InputError, match=message):
        loaded({"surveys_at_age": {"trawl": keys}})
