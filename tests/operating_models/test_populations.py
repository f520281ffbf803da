import jax.numpy as jnp
import numpy as np
import pytest
from fisheries import BAY, SCHAEFER, K, Q, R, run
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mse.operating_models import Population
from mse.operating_models.populations.delay_difference import State
from mse.schema.binding import bind

LABELS = {"step": tuple(range(1, 13)), "area": ("bay",), "fleet": ("all",), "history_year": (1,)}
CONFIG = BAY["species"]["tiger"] | {"bycatch": 1, "area_fraction": 1}


@pytest.fixture(scope="module")
def prawn():
    return bind(CONFIG, Population, "prawn", LABELS).prepare()


@given(fishing=st.lists(st.floats(0, 3), min_size=12, max_size=12))
def test_delay_difference_matches_summing_cohorts(prawn, fishing):
    zero = jnp.zeros((1, 1))
    state = State(zero, zero, zero, zero + 50, zero + 50, None)
    weights = [15, 20]
    for _ in range(12):
        weights.append(weights[-1] + 0.9 * (weights[-1] - weights[-2]))
    cohorts = []  # youngest first
    for step, f in enumerate(fishing):
        biomass = np.dot(cohorts, weights[: len(cohorts)])
        catch = prawn.catch(state, jnp.full((1, 1, 1), f)).item()
        assert catch == pytest.approx(biomass * f / (f + 0.2) * (1 - np.exp(-f - 0.2)))
        assert catch <= biomass
        state = prawn.step(state, step, jnp.full((1, 1, 1), f))
        cohorts = [50 * prawn.arrivals[step].item(), *np.multiply(cohorts, np.exp(-0.2 - f))]
        assert state.numbers.item() == pytest.approx(sum(cohorts), rel=1e-12)
        assert state.biomass.item() == pytest.approx(
            np.dot(cohorts, weights[: len(cohorts)]), 1e-12
        )


def test_a_skipped_step_is_a_step_without_fishing(prawn):
    state = State(*(jnp.full((1, 1), x) for x in (30.0, 700.0, 2.0, 50.0, 50.0)), None)
    skipped, fished = (prawn.step(state, 3, f) for f in (None, jnp.zeros((1, 1, 1))))
    for name in ("numbers", "biomass", "spawning"):
        assert_allclose(getattr(skipped, name), getattr(fished, name), rtol=1e-15)


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt"])
def test_steepness_is_recruitment_at_a_fifth_of_the_unfished_spawning(curve):
    config = CONFIG | {"recruitment": {"curve": curve, "steepness": 0.45, "unfished": 1}}
    recruitment = bind(config, Population, "prawn", LABELS).recruitment
    assert_allclose(recruitment.expected(jnp.array([[0, 0.2, 1]]))[0], [0, 0.45, 1])
    steady = recruitment.equilibrium(jnp.array([[0.6]]))
    assert_allclose(recruitment.expected(0.6 * steady), steady)


def test_the_unfished_state_stays_put():
    model = {"history.effort": {"2011-2019": 0, "2020": 1e-12}}
    results = run(BAY, model=model, rule={"effort": 0})
    assert_allclose(results.spawning.sum("area") / results.s_unfished, 1, rtol=1e-12)
    assert_allclose(results.recruitment.sum("area"), 100, rtol=1e-12)
    assert_allclose(results.biomass / results.history_biomass[:, 0], 1, rtol=1e-12)


def test_the_fished_equilibrium_stays_put_through_the_overlap():
    results = run(BAY, rule={"effort": 2000})
    assert_allclose(results.catch / results.history_catch[:, 0], 1, rtol=1e-11)


def multipliers(results, species, area, share):
    """Recruitment over the Beverton-Holt curve, from the second year."""
    own = results.sel(species=species, area=area)
    spawning = own.spawning[:, :-1].values / (share * own.s_unfished.values[:, None])
    return own.recruitment[:, 1:].values / (100 * share * 2.4 * spawning / (0.4 + 2 * spawning))


def test_deviations_have_the_stated_spread_and_correlations():
    model = {"correlation": {"king_north": {"tiger_south": 0.7}}}
    for name in ("king", "tiger"):
        model[f"species.{name}.recruitment"] = {"sd": 0.3, "autocorrelation": 0.5}
    results = run(BAY, model=model, replicates=20_000)
    king = multipliers(results, "king", "north", 0.5)
    tiger = multipliers(results, "tiger", "south", 0.3)
    assert king.mean() == pytest.approx(1, abs=0.005)
    assert np.log(king[:, 0]).std() == pytest.approx(0.3, rel=0.02)
    assert np.corrcoef(np.log(king[:, 2:4].T))[0, 1] == pytest.approx(0.5, abs=0.02)
    assert np.corrcoef(np.log([king[:, 3], tiger[:, 3]]))[0, 1] == pytest.approx(0.7, abs=0.02)


@pytest.mark.slow
def test_recruitment_can_trend_shift_and_fail():
    trend = {"rate": -0.1, "until": 2023, "shifts": {2025: 0.5}, "events": {2022: 0.0}}
    results = run(BAY, model={"species.tiger.recruitment.trend": trend})
    assert_allclose(multipliers(results, "tiger", "south", 0.3)[0], [0, 0.81, 0.81, 0.405, 0.405])


def test_biomass_dynamics_follows_schaefer():
    results = run(SCHAEFER, rule={"effort": 3000})
    biomass = 8000.0
    for year in range(6):
        assert results.biomass[0, year].item() == pytest.approx(biomass)
        assert results.catch[0, year].item() == pytest.approx(Q * 3000 * biomass)
        biomass += R * biomass * (1 - biomass / K) - Q * 3000 * biomass


def test_catch_stops_at_the_biomass():
    results = run(SCHAEFER, rule={"effort": 20_000})
    assert_allclose(results.catch[:, 0], 8000)
    assert_allclose(results.catch, results.biomass)


@pytest.mark.slow
def test_history_is_scaled_to_the_status_without_given_recruitment():
    results = run(SCHAEFER, model={"species.ling.status": "uniform(0.4, 1.8)"}, replicates=50)
    assert_allclose(
        results.history_biomass[:, -1, 0, 0] / (K / 2), results.parameter_value[:, 0], 2e-5
    )
