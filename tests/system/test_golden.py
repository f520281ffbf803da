"""Results stay as they were recorded. This shows that nothing moved, not that anything is right.

After a change that is meant to move them, `pytest -m '' tests/system/test_golden.py --record`
records them again.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fisheries import BAY, REEF, SCHAEFER, SHELF, run
from refitted import assessed

import mse
from experiments.validation import fits as validate_fits
from tests.oracles import simulate_data

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

FOLDER = Path(__file__).parents[1] / "golden"
ROUNDING, OPTIMUM = 1e-7, 2e-3
FEW = {"replicates": 3, "years": 4}
EVERYTHING = FEW | {"steps": True, "observations": True}
NOISE = {
    "species.king.recruitment.sd": 0.3,
    "observation.catch_rate": {"sd": 0.1, "step_sd": 0.2},
    "implementation": {"effort": {"sd": 0.1}, "tac": {"sd": 0.05}},
}


def digest(values):
    """The count of finite values, and a mean whose weights tell one position from another."""
    flat = np.asarray(values, float).ravel()
    finite = np.isfinite(flat)
    weights = 2 + np.sin(np.arange(len(flat)))
    return [int(finite.sum()), float(np.where(finite, flat, 0) @ weights / weights.sum())]


@pytest.fixture
def golden(request):
    path = FOLDER / (request.node.name.removeprefix("test_").replace("[", "-").strip("]") + ".json")

    def check(results, rtol=ROUNDING, atol=1e-9):
        found = {str(name): digest(values) for name, values in results.items()}
        if request.config.getoption("--record"):
            lines = (f"{json.dumps(name)}: {json.dumps(x)}" for name, x in sorted(found.items()))
            path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        moved = {
            name: (then, found.get(name))
            for name, then in json.loads(path.read_text()).items()
            if found.get(name) != [then[0], pytest.approx(then[1], rel=rtol, abs=atol)]
        }
        assert not moved

    return check


def numbers(table):
    return table.select_dtypes("number")


FISHERIES = {
    "eastern_king_prawn": ("eastern_king_prawn/6_e_msy_cpue_msy", FEW),
    "finfish": ("index_target", EVERYTHING),
    "moreton_bay": ("constant_effort", FEW),
    "npf_annual": ("constant_effort", FEW),
    "npf_banana": ("npf_banana/updated_tac", FEW),
    "npf_mixed": ("constant_tac", EVERYTHING),
    "npf_redleg": ("constant_effort", FEW),
    "npf_tiger": ("catch_rate_trigger", FEW),
    "shark_bay": ("shark_bay/2_peron_to_april", FEW),
}


@pytest.mark.exact
@pytest.mark.parametrize("name", FISHERIES)
def test_fishery(name, golden):
    procedure, settings = FISHERIES[name]
    golden(mse.run(name, procedure, **settings))


def last_years_catch(data):
    return mse.Advice(tac=float(data.catch[-1] * data.catch_rate[-1] / data.catch_rate[-2]))


LAGS = {"observation.logbook": {"lag": 1, "sd": 0.1}, "observation.surveys.recruitment.every": 2}
WASTE = {"discarding": 0.3, "high_grading": {"under": {"king": 30, "tiger": 0}, "share": 0.5}}
PROCEDURES = {
    "effort": (BAY, "catch_rate_target", NOISE, {"interval": 2, "delay": 1}),
    "tac": (BAY, "limit_change", NOISE | LAGS, {"rule": "two_over_three"}),
    "in_season": (BAY, "survey_tac", NOISE, {"base": 100, "slope": 100}),
    "python": (BAY, mse.as_procedure(last_years_catch, python=True), NOISE, {}),
    "lengths": (REEF, "combined", {"implementation": WASTE}, {"rule": "mean_length"}),
    "truth": (BAY, "reference_noisy_truth", NOISE, {"control": "rebuild"}),
    "many_ages": (SHELF, "constant_tac", {}, {"tac": {"round": 900, "flat": 500}}),
    "known_catch": (SHELF, "constant_effort", {"history.effort": None, "history.catch": 900}, {}),
}


@pytest.mark.exact
@pytest.mark.parametrize("name", PROCEDURES)
def test_procedure(name, golden):
    fishery, procedure, model, rule = PROCEDURES[name]
    golden(run(fishery, procedure, model=model, rule=rule, **EVERYTHING))


@pytest.mark.parametrize(
    "name", ["catch_rate_regression", "biomass_dynamics", "delay_difference", "size_structured"]
)
def test_refit(name, golden):
    golden(assessed(name, 0.1), OPTIMUM)


def test_dynamic_mey_rule(golden):
    rule = {"control": {"kind": "dynamic_mey", "free_years": 3, "years": 20}}
    golden(run(SCHAEFER, "reference_noisy_truth", rule=rule, **FEW), OPTIMUM)


def test_dynamic_mey_path(golden):
    overrides = {"operating_model.dynamic_mey": {"free_years": 3, "years": 20}}
    golden(numbers(mse.reference_points(BAY, table="dynamic_mey", overrides=overrides)), OPTIMUM)


@pytest.mark.exact
def test_replay(golden):
    golden(numbers(mse.replay("npf_annual", replicates=3)))


ONCE = {"starts": 3, "draws": 1, "retrospective": 0}


def estimates(fit):
    return fit.estimates.set_index("parameter").estimate


@pytest.mark.parametrize(
    "model", ["schaefer", "annual", "stock_recruit", "pella_tomlinson", "catch_rate_regression"]
)
def test_production_fit(model, golden):
    golden(estimates(mse.fit(model, "example", **ONCE)), OPTIMUM)


@pytest.mark.parametrize("data", ["sizes", "choices", "quarters"])
def test_fit(data, golden):
    """Some constants of `choices` are near zero, and were recorded 9e-5 short of the optimum."""
    found = estimates(mse.fit(**getattr(simulate_data, data)(0, Path())[0] | ONCE))
    golden(found, OPTIMUM, 1e-4 if data == "choices" else 1e-9)


def test_hierarchical_fit(golden):
    """Chains part ways at the first rounding error, so only their medians can be held."""
    short = {"chains": 1, "warmup": 300, "samples": 500}
    found = estimates(mse.fit(**simulate_data.stocks(0, Path())[0] | ONCE | short))
    golden(found.filter(regex=r"^(r|K|msy)\["), 0.15)


@pytest.mark.validate
def test_moreton_bay_fit(golden, reference_data):
    golden(estimates(validate_fits.moreton_bay(reference_data, **ONCE)), OPTIMUM)


@pytest.mark.validate
def test_migration_fit(golden):
    found = estimates(validate_fits.shark_bay(0, **ONCE | {"starts": 1}))
    golden(found.filter(regex=r"^(nll|q\[|recruitment\[)"), OPTIMUM)


def test_tuning(golden):
    overrides = {"operating_model.species.ling.process_error.sd": 0.2}
    search = {"parameters": {"effort": (500, 4500)}, "maximise": "catch", "replicates": 100}
    tuned = mse.tune(SCHAEFER, "constant_effort", overrides=overrides, **search)
    golden(tuned.values | {"outcome": tuned.outcome.value}, OPTIMUM)


def test_advice(golden):
    rates = [800, 820, 790, 810, 780, 760, 800, 700, 750, 600, 660, 640]
    tac = [None] * 10 + [700, None]
    table = pd.DataFrame({"year": range(2011, 2023), "catch": 800, "cpue": rates, "tac": tac})
    table.to_csv("data.csv", index=False)
    advised = mse.advise(
        "data.csv", SCHAEFER, "limit_change", overrides=["procedure.rule=index_slope"]
    )
    golden({"advice": advised.advice.value} | dict(numbers(advised.inputs)))
