import jax
import jax.numpy as jnp
import numpy as np
import pytest
from fisheries import run
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import mse
from mse.engine.batching import ratio
from mse.operating_models.fleets import race
from mse.operating_models.fleets.quotas import QuotaTable

# The first quota is of one fleet, and the second of two. The third fleet has none.
TABLE = QuotaTable(jnp.array([[1.0, 0, 0], [1, 1, 0]])[:, None, :, None])
CURVES = {
    "linear": (lambda f: f, lambda catch: catch),
    "depleting": (lambda f: -jnp.expm1(-f), lambda catch: -jnp.log1p(-catch)),
}


def fraction_fished(table, rates, at_most, landed, tac):
    return race.fraction_fished(table, rates, at_most, landed[:, None], tac[:, None])


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.slow
def test_fleets_stop_in_turn_at_the_closed_form_and_have_its_derivatives(curve):
    caught, mortality = CURVES[curve]

    def found(rates, tac):
        def mean_rates(fraction):
            return (caught(rates[:, None] * fraction) / fraction)[None]

        at_most, landed = rates[None, :, None], jnp.full((2, 1), 0.1)
        return fraction_fished(TABLE, mean_rates, at_most, landed, tac[:, None])[:, 0]

    def exact(rates, tac):
        return jnp.append(mortality(jnp.array([tac[0] - 0.1, tac[1] - tac[0]])) / rates[:2], 1)

    point = jnp.array([0.9, 0.7, 0.5]), jnp.array([0.3, 0.65])
    assert_allclose(found(*point), exact(*point), rtol=1e-10)
    for argument in (0, 1):
        ours, expected = (jax.jacfwd(f, argument)(*point) for f in (found, exact))
        assert_allclose(ours, expected, rtol=1e-9, atol=1e-12)


def baranov_rates(mortality, fraction):
    """Of stocks of one tonne, with a natural mortality of 0.2."""
    total = 0.2 + (mortality * fraction).sum(1, keepdims=True)
    return mortality * -jnp.expm1(-total) / total * ratio(fraction, fraction)


def test_two_fleets_on_one_stock_share_the_mortality_that_takes_both_quotas():
    table, mortality = QuotaTable(jnp.eye(2)[:, None, :, None]), jnp.array([[[2.0], [3.0]]])

    def found(tac):
        rates = jax.tree_util.Partial(baranov_rates, mortality)
        fraction = fraction_fished(table, rates, mortality, jnp.zeros((2, 1)), tac[:, None])
        return (mortality * fraction).ravel()

    def exact(tac):
        total = brentq(lambda f: f / (f + 0.2) * -np.expm1(-f - 0.2) - tac.sum(), 0, 5, xtol=1e-14)
        return total * tac / tac.sum()

    tac = np.array([0.1, 0.55])
    assert_allclose(found(tac), exact(tac), rtol=1e-10)
    slopes = [(exact(tac + nudge) - exact(tac - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(2)]
    assert_allclose(jax.jacfwd(found)(tac).T, slopes, rtol=1e-6)


@pytest.mark.parametrize(("double", "tolerance"), [(True, 1e-11), (False, 1e-4)])
def test_any_quota_groups_stop_each_fleet_at_a_full_quota_or_not_at_all(double, tolerance):
    random, (quotas, species, fleets, cases) = np.random.default_rng(1), (4, 2, 4, 2000)
    in_group = [random.random((quotas, *x, cases)) < 0.6 for x in [(species, 1), (1, fleets)]]
    counts = 1.0 * (in_group[0] & in_group[1])
    mortality = random.lognormal(random.uniform(-4, 2, cases), 1, (species, fleets, cases))
    unlimited = (counts * baranov_rates(mortality, np.ones((fleets, 1)))).sum((1, 2))
    tac = 1e-3 + np.asarray(unlimited) * random.uniform(0.02, 1.6, (quotas, cases))
    landed = tac * random.choice([0, 0, 0.5, 0.9, 1], tac.shape)

    @jax.jit
    def fractions(counts, mortality, landed, tac):
        rates = jax.tree_util.Partial(baranov_rates, mortality)
        return fraction_fished(QuotaTable(counts), rates, mortality, landed, tac)

    with jax.enable_x64(double):
        fraction = np.asarray(fractions(counts, mortality, landed, tac), float)
    uptake = (landed + (counts * baranov_rates(mortality, fraction) * fraction).sum((1, 2))) / tac
    fullest = np.where(counts.any(1), uptake[:, None], 0).max(0)
    assert uptake.max() <= 1 + tolerance / 100
    assert ((fraction == 1) | (fullest > 1 - tolerance)).all()
    assert 0.2 < ((fraction > 0) & (fraction < 1)).mean() < 0.8


def test_a_catch_that_one_quota_turns_back_leaves_room_in_another():
    # The first fleet may land 1 t, and both together 6 t. Each catches 10 t.
    shares = race.share_landed(
        TABLE,
        jnp.full((1, 3, 1), 10.0),
        jnp.ones((1, 1)),
        jnp.zeros((2, 1, 1)),
        jnp.array([[[1.0]], [[6]]]),
    )
    assert_allclose(10 * shares.ravel(), [1, 5, 10])


def random_fishery(seed, steps):
    """Fleets on stocks of three kinds, with random catchabilities in each replicate."""
    random = np.random.default_rng(seed)
    fleets = [f"fleet{i}" for i in range(random.integers(2, 5))]
    by_fleet = {"catchability": dict.fromkeys(fleets, "lognormal(0.0002, 0.8)")}
    kinds = {
        "hake": {
            "kind": "age_structured",
            "ages": {"first": 1, "last": 4},
            "natural_mortality": 0.3 / steps,
            "weight": {"asymptote": 60, "annual_rate": 0.3, "t0": -0.2, "coefficient": 0.01},
            "maturity": {"a50": 2, "width": 1},
            "selectivity": {"a50": 2, "width": 1},
            "recruitment": {"steepness": 0.7, "unfished": 10},
        },
        "ling": {"kind": "biomass_dynamics", "growth_rate": 0.6, "carrying_capacity": 6000},
    }
    species = list(kinds)[: 1 + seed % 2]

    def some(names):
        return random.choice(names, random.integers(1, len(names) + 1), replace=False).tolist()

    quotas = {name: {"species": some(species), "fleets": [name]} for name in fleets[:2]}
    quotas["shared"] = {"species": some(species), "fleets": some(fleets)}
    return {
        "steps_per_year": steps,
        "species": {name: kinds[name] | by_fleet for name in species},
        "fleet": {"names": fleets, "vessels": 50, "days_per_step": 200 / steps},
        "quotas": quotas,
        "history": {"first_year": 2018, "last_year": 2020, "effort": 200},
    }


def random_limits(data):
    """TACs, and a limit on effort for about half of the fleets."""
    tac, effort, limited = jax.random.split(data.random_key, 3)
    fleets = (len(data.known.fleets),)
    days = jax.random.uniform(effort, fleets, maxval=10_000 / fleets[0])
    return mse.Advice(
        tac=jax.random.uniform(tac, (3,), minval=20, maxval=4000),
        effort=jnp.where(jax.random.bernoulli(limited, 0.5, fleets), days, jnp.inf),
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*set no limit on the effort")
@pytest.mark.parametrize(
    ("seed", "steps", "discarding"),
    [(1, 1, None), (2, 4, None), (3, 12, None), (5, 1, 0.3)],
)
def test_every_fleet_ends_each_year_at_a_limit_and_passes_none(seed, steps, discarding):
    fishery = random_fishery(seed, steps) | {"implementation": {"discarding": discarding}}
    results = run(fishery, random_limits, replicates=200, years=4)
    effort, at_quota = results.effort.sum("area"), {}
    for name, group in fishery["quotas"].items():
        landed = results.catch_by_fleet.sel(species=group["species"], fleet=group["fleets"])
        uptake = landed.sum(["species", "fleet"]) / results.tac_advised.sel(quota=name, drop=True)
        assert uptake.max() <= 1
        for fleet in group["fleets"]:
            at_quota[fleet] = at_quota.get(fleet, False) | (uptake > 1 - 1e-9)
    limit = results.effort_advised_by_fleet.fillna(10_000 / results.sizes["fleet"])
    assert (effort <= limit * (1 + 1e-12)).all()
    for fleet in fishery["fleet"]["names"]:
        at_effort = (effort > limit * (1 - 1e-9)).sel(fleet=fleet)
        assert (at_effort | at_quota.get(fleet, False)).all()
    assert 0.05 < (effort < 0.999 * limit).mean() < 0.95
