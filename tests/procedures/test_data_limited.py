import numpy as np
import pytest
from fisheries import REEF, SCHAEFER, SHELF, run
from numpy.testing import assert_allclose

import mse
from tests.oracles import numpy_data_limited as oracle

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STOCK = {
    "steps_per_year": 1,
    "species": {
        "dab": {
            "kind": "age_structured",
            "ages": {"first": 1, "last": 10},
            "natural_mortality": oracle.M,
            "weight": {"at_age": oracle.WEIGHT.tolist()},
            "maturity": {"at_age": oracle.MATURE.tolist()},
            "selectivity": {"at_age": oracle.SELECTED.tolist()},
            "recruitment": {"steepness": oracle.STEEPNESS, "unfished": oracle.R0},
            "catchability": 1e-4,
        }
    },
    "fleet": {"vessels": 250, "days_per_step": 200},
    "history": {
        "first_year": 2001,
        "last_year": 2020,
        "start": "unfished",
        "effort": [1e4 * float(f) for f in oracle.HISTORY.values()],
    },
    "observation": {
        "surveys": {"spring": {"measures": "spawning"}},
        "mean_length": {
            "length_at_age": {"dab": oracle.LENGTH.tolist()},
            "first_capture": oracle.FIRST_CAPTURE,
        },
    },
    "economics": {"price": 3, "cost_per_day": 100},
}
YEARS = 20


def on_stock(name, model=None, **rule):
    rule = {"index": "spring"} | ({} if name == "rb" else {"reference_length": 41.0}) | rule
    return run(STOCK, f"ices/{name}", rule=rule, model=model, years=YEARS, replicates=1)


def tacs(results):
    return results.tac_advised[0, :, 0].values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "multiplier"),
    [
        ("rfb", 1.15),
        *(pytest.param(*x, marks=pytest.mark.validate) for x in [("rb", 1.1), ("chr", 2)]),
    ],
)
def test_the_closed_loop_is_that_of_numpy_on_ices_calendar(name, multiplier):
    """The multipliers overfish, so that the limits first bind and the safeguard then lifts them."""
    tac, b = oracle.simulate(name, YEARS, 41.0, multiplier)
    changes = {x: tac[x] / tac[x - 1] for x in b}
    assert any(b[x] == 1 and np.isclose(changes[x], 1.2) for x in b)
    assert any(b[x] < 1 for x in b)
    results = on_stock(name, multiplier=multiplier)
    assert_allclose(tacs(results), [tac[x] for x in range(2021, 2021 + YEARS)], rtol=1e-7)
    recorded = results.record_b[0, :, 0].to_series().dropna()
    assert_allclose(recorded, [b[year + 1] for year in recorded.index], rtol=1e-7)
    assert not results.fallback.any()


@pytest.mark.validate
def test_revising_at_every_second_decision_is_biennial_advice_and_gaps_are_counted():
    tac, _ = oracle.simulate("rfb", YEARS, 41.0, 0.95)
    expected = [tac[x] for x in range(2021, 2021 + YEARS)]
    ended = {"observation.mean_length.last_year": 2030}
    results = on_stock("rfb", ended, interval=1, every=2.2)
    assert_allclose(tacs(results)[:13], expected[:13], rtol=1e-7)
    assert (tacs(results)[13:] == tacs(results)[12]).all()
    assert results.fallback[0].values.tolist() == [0] * 12 + [5] * 8


@pytest.mark.validate
def test_each_quota_has_its_own_index_and_the_f_of_its_shortest_species():
    lengths = {"cod": 30.0, "haddock": 45.0, "plaice": 40.0}
    rule = {"index": "autumn", "reference_length": lengths, "delay": 0}
    results = run(SHELF, "ices/rfb", rule=rule, years=3, observations=True)
    index = results.data_survey.sel(survey="autumn")
    for quota, species in [("round", ["cod", "haddock"]), ("flat", ["plaice"])]:
        own = index.sel(species=species, data_year=slice(2020)).sum("species").values
        mean = results.data_mean_length.sel(data_year=2020)
        f = np.min([mean.sel(species=x) / lengths[x] for x in species], 0)
        r, b = own[:, -2:].mean(1) / own[:, -5:-2].mean(1), own[:, -1] / (1.4 * own.min(1))
        change = r * f * np.minimum(b, 1) * 0.95
        last = results.history_catch[:, -1].sel(species=species).sum(["species", "area"])
        expected = last * np.where(b >= 1, change.clip(0.7, 1.2), change)
        assert_allclose(results.tac_advised.sel(quota=quota, year=2021), expected)


@pytest.mark.parametrize(
    ("fishery", "rule", "message"),
    [
        (SCHAEFER, {"reference_length": 30}, "no species has ages or sizes"),
        (STOCK, {}, "reference_length is missing"),
        (STOCK, {"reference_length": 41, "first_capture": 20}, "observation.mean_length.first_c"),
        (STOCK, {"reference_length": 41, "trigger_years": [1990, 2020]}, "within 2001 to 2020"),
        (STOCK, {"reference_length": 41, "index_lag": 16}, "asks for 21 years"),
        (SHELF, {"reference_length": 30}, "is one number, but must be a mapping"),
        (REEF, {"reference_length": {"tiger": 30}}, "tiger, which has neither"),
        (REEF, {"reference_length": 3, "first_capture": 25}, "must exceed first_capture"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(fishery, rule, message):
    with pytest.raises(mse.InputError, match=message):
        run(fishery, "ices/rfb", rule=rule)
