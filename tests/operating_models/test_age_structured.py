"""The age-structured population against per-recruit closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from fisheries import SCHAEFER, points, run
from numpy.testing import assert_allclose
from scipy import optimize

import mse
from mse.operating_models import Population
from mse.operating_models.populations.population import Forcing
from mse.schema.binding import bind

M, H, R0, Q = 0.2, 0.7, 5.0, 1e-4
AGES = np.arange(1, 9)
WEIGHT = 0.01 * (60 * (1 - np.exp(-0.3 * (AGES + 0.5)))) ** 3
MATURE = 1 / (1 + 19.0 ** ((3 - AGES) / 1.5))
SELECTED = np.array([0.1, 0.5, 1, 1, 1, 0.8, 0.6, 0.5])
COD = {
    "kind": "age_structured",
    "ages": {"first": 1, "last": 8},
    "natural_mortality": M,
    "weight": {"asymptote": 60, "annual_rate": 0.3, "t0": -0.5, "coefficient": 0.01},
    "maturity": {"a50": 3, "width": 1.5},
    "selectivity": {"at_age": SELECTED.tolist()},
    "recruitment": {"steepness": H, "unfished": R0},
    "catchability": Q,
}
FISHERY = SCHAEFER | {"species": {"cod": COD}}


def cod(steps=1, areas=("sea",), **changes):
    labels = {"step": tuple(range(1, steps + 1)), "fleet": ("all",), "history_year": (1,)}
    labels |= {"area": areas, "destination": areas}
    return bind(COD | changes, Population, "cod", labels).prepare()


def fishing(f, steps=1):
    return jnp.broadcast_to(jnp.reshape(f, (-1, 1)) / steps, (steps, 1, np.size(f), 1))


def per_recruit(f, m=M):
    """Yield and spawning biomass, with the plus group as a geometric series."""
    z = m + f * SELECTED
    alive = np.exp(-np.concatenate([[0], np.cumsum(z[:-1])]))
    alive[-1] /= 1 - np.exp(-z[-1])
    return alive * f * SELECTED / z * (1 - np.exp(-z)) @ WEIGHT, alive * MATURE @ WEIGHT


def steady(f, m=M):
    (catch, spawning), unfished = per_recruit(f, m), per_recruit(0, m)[1]
    recruits = R0 * (4 * H * spawning - (1 - H) * unfished) / ((5 * H - 1) * spawning)
    return recruits * catch, recruits * spawning


def totals(population, f):
    found = jax.jit(lambda: population.equilibrium(f))()
    return found.catch.sum(), found.spawning.sum()


def a_year(population, state, f, multiplier=1.0):
    forcing = Forcing(jnp.full((1, 1), multiplier))
    for step, own in enumerate(f):
        state = population.step(population.begin_step(state, step, forcing), step, own)
    return population.spawn(state, forcing)


@pytest.mark.parametrize("m", [M, np.linspace(0.5, 0.15, 8)], ids=["one", "by age"])
def test_the_equilibrium_is_the_per_recruit_closed_form(m):
    population = cod(natural_mortality=m)
    for f in (0.0, 0.3):
        assert_allclose(totals(population, fishing(f)), steady(f, m), rtol=1e-12)


def test_the_length_of_a_step_changes_nothing_while_weights_are_by_age():
    population = cod(12, natural_mortality=M / 12, weight={"at_age": WEIGHT})
    assert_allclose(totals(population, fishing(0.3, 12)), steady(0.3), rtol=1e-12)


def test_short_steps_approach_beverton_and_holts_yield_per_recruit():
    f, k, first = 0.3, 0.3, 1
    changes = {"selectivity": {"at_age": 1}, "recruitment": {"steepness": 1, "unfished": 1}}
    population = cod(365, natural_mortality=M / 365, ages={"first": first, "last": 60}, **changes)
    terms = [
        omega * np.exp(-n * k * (first + 0.5)) / (f + M + n * k)
        for n, omega in enumerate([1, -3, 3, -1])
    ]
    expected = f * 0.01 * 60**3 * sum(terms)
    assert totals(population, fishing(f, 365))[0] == pytest.approx(expected, rel=1e-3)


def test_spawning_within_a_step_loses_that_share_of_its_mortality():
    population = cod(before_spawning=0.25, recruitment={"steepness": 1, "unfished": 1})
    z = M + 0.3 * SELECTED
    alive = np.exp(-np.concatenate([[0], np.cumsum(z[:-1])]))
    alive[-1] /= 1 - np.exp(-z[-1])
    expected = alive * np.exp(-z / 4) * MATURE @ WEIGHT
    assert totals(population, fishing(0.3))[1] == pytest.approx(expected, rel=1e-12)


def test_movement_matches_following_a_cohort_for_centuries():
    moves, f = np.array([[0.7, 0.3], [0.1, 0.9]]), np.array([0.1, 0.6])
    population = cod(
        areas=("in", "out"),
        movement={"in": {"out": 0.3}, "out": {"in": 0.1}},
        stock_shares={"in": 1},
        recruitment={"steepness": 1, "unfished": 1, "pooled": True},
    )
    alive, catch, spawning = np.array([1.0, 0]), 0, 0
    for age in np.minimum(np.arange(300), 7):
        z = M + f * SELECTED[age]
        catch += WEIGHT[age] * alive * f * SELECTED[age] / z * (1 - np.exp(-z))
        spawning += WEIGHT[age] * MATURE[age] * alive
        alive = alive * np.exp(-z) @ moves
    found = jax.jit(lambda: population.equilibrium(fishing(f)))()
    assert_allclose(found.catch[:, 0], catch, rtol=1e-12)
    assert_allclose(found.spawning[:, 0], spawning, rtol=1e-12)


@pytest.mark.parametrize("first", [0, 1, 3])
def test_a_steady_state_stays_put_and_recruits_follow_their_parents_year(first):
    population = cod(2, ages={"first": first, "last": 8}, selectivity={"a50": 3, "width": 1})
    year = jax.jit(lambda state, f: a_year(population, state, f))
    usual = fishing(0.1, 2)
    start = jax.jit(lambda: population.start(usual, None))()
    assert_allclose(year(start, usual)[0].numbers, start.numbers, rtol=1e-12)

    state, spawning, recruits = start, [], []
    for _ in range(7):
        state, annual = year(state, 8 * usual)
        spawning.append(annual.spawning.item())
        recruits.append(annual.recruitment.item())
    x = np.array(spawning[: 7 - first]) / (R0 * population.unfished_spawning.item())
    assert np.ptp(x) > 0.05
    assert_allclose(recruits[first:], R0 * 4 * H * x / (1 - H + (5 * H - 1) * x), rtol=1e-12)


@pytest.mark.slow
def test_msy_is_that_of_the_closed_form_and_a_projection_settles_there():
    best = optimize.minimize_scalar(lambda f: -steady(f)[0], bounds=(0, 2), options={"xatol": 1e-9})
    ours = points(FISHERY)
    assert ours["msy", "cod"] == pytest.approx(-best.fun, rel=1e-6)
    assert ours["e_msy", "cod"] == pytest.approx(best.x / Q, rel=1e-4)
    assert ours["s_msy", "cod"] == pytest.approx(steady(best.x)[1], rel=1e-4)
    results = run(FISHERY, rule={"effort": best.x / Q}, years=200)
    assert_allclose(results.history_catch, steady(0.1)[0], rtol=1e-12)
    assert_allclose(results.catch[:, -1], -best.fun, rtol=1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ages.last": 1}, "ages runs from 1 to 1"),
        ({"maturity.a50": 9}, "maturity.a50 is 9, which is beyond ages.last"),
        ({"maturity.at_age": 1}, "maturity.a50 cannot be given together with at_age"),
        ({"selectivity.at_age": [1, 1]}, "selectivity.at_age has 2 values, but needs"),
        ({"weight.t0": 2}, "weight.t0 is 2, which gives ages.first a negative length"),
        ({"weight.asymptote": None}, "weight.asymptote is missing"),
        ({"selectivity": None}, "selectivity is missing"),
    ],
)
def test_bad_ages_are_refused(changes, message):
    with pytest.raises(mse.InputError, match=message):
        run(FISHERY, model={f"species.cod.{key}": value for key, value in changes.items()})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_survival_has_independent_lognormal_errors_by_species_with_one_for_the_plus_group():
    def only_the_oldest_spawn(last, sd):
        own = {"ages": {"first": 1, "last": last}, "selectivity": {"a50": 2, "width": 1}}
        return COD | own | {"maturity": {"at_age": [0] * (last - 1) + [1]}, "survival_sd": sd}

    species = {"cod": only_the_oldest_spawn(8, 0.3), "dab": only_the_oldest_spawn(4, 0.2)}
    fishery = FISHERY | {"species": species}
    fishery["history"] = {"first_year": 2000, "last_year": 2001, "effort": 1e-6}
    results = mse.run(fishery, "no_fishing", years=3, replicates=2000)
    ssb = results.spawning.sum("area")
    first = np.log(ssb.isel(year=1) / ssb.isel(year=0)).transpose("species", ...).values
    assert_allclose(first.std(1), [0.3, 0.2], rtol=0.05)
    assert np.abs(first.mean(1)).max() < 0.02 and abs(np.corrcoef(first)[0, 1]) < 0.07
    assert_allclose(ssb.isel(year=0), results.history_spawning.sum("area").isel(history_year=-1))
