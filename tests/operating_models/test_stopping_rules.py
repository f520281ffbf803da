"""Random fleets, quotas and rules: each fleet must stop just when its rule says."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.operating_models.fleets import race
from mse.operating_models.fleets.leasing import leases
from mse.operating_models.fleets.quotas import QuotaTable

SPECIES, CASES = 4, 300


def random_case(fleets):
    """One quota a species. The first two have shares, and the others are common."""
    random = np.random.default_rng(fleets)
    catches = random.random((SPECIES, fleets, 1)) < 0.8
    mortality = catches * random.lognormal(-np.log(fleets), 1, (SPECIES, fleets, CASES))
    heeded, waits = random.random(catches.shape) < 0.8, random.random((fleets, 1)) < 0.4
    is_shared = (np.arange(SPECIES) < 2)[:, None]
    shares = np.where(is_shared[:, None], random.dirichlet(np.ones(fleets), SPECIES)[..., None], 1)
    counts = np.eye(SPECIES)[:, :, None, None] * catches
    table = QuotaTable(*map(jnp.asarray, (counts, heeded, waits, shares, is_shared)))
    held = shares * random.uniform(0.05, 0.7, (SPECIES, 1, CASES))
    return table, mortality, held


def baranov(mortality, fraction):
    total = 0.2 + (mortality * fraction).sum(1, keepdims=True)
    return mortality * -jnp.expm1(-total) / total


def fill_times(rates, ends, held):
    """By bisection, on the catch of a fleet or of all that have a quota in common."""
    low, high = np.zeros_like(held * rates), np.full_like(held * rates, 2)
    for _ in range(50):
        time = (low + high) / 2
        caught = rates * time
        caught[2:] = (rates * np.minimum(time, ends))[2:].sum(1, keepdims=True)
        is_full = caught >= held * (1 - 1e-11)
        low, high = np.where(is_full, low, time), np.where(is_full, time, high)
    return np.minimum(high, 1)


@pytest.mark.parametrize("fleets", [pytest.param(4, marks=pytest.mark.slow), 12])
def test_each_fleet_stops_by_its_rule_and_lands_what_fits(fleets):
    table, mortality, held = random_case(fleets)

    @jax.jit
    def fished():
        rates = jax.tree_util.Partial(baranov, mortality)
        ends = race.fraction_fished(table, rates, mortality, 0 * held, held)
        caught = rates(ends) * ends
        return ends, caught * race.share_landed(table, caught, ends, 0 * held, held)

    ends, landed = map(np.asarray, fished())
    rates = np.asarray(baranov(mortality, ends))
    fills, binds = fill_times(rates, ends, held), np.asarray(table.heeded) & (mortality > 0)
    first, last = np.where(binds, fills, 1).min(0), np.where(binds, fills, 0).max(0)
    assert_allclose(ends, np.where(table.waits & binds.any(0), last, first), rtol=1e-8)
    assert_allclose(landed, rates * np.minimum(ends, fills), rtol=1e-8)
    assert 0.3 < (ends < 1).mean() < 0.95


def test_leasing_conserves_quota_and_leaves_no_fleet_with_less_effort():
    table, needs, held = random_case(6)
    table = QuotaTable(table.counts, None, None, table.shares, table.is_shared)
    leased = jax.jit(leases)(table, needs, held, table.is_shared)
    assert_allclose(leased.sum(1), 0, atol=1e-12)
    only_shared = jnp.where(table.is_shared[:, None], held, jnp.inf)
    leased = jax.jit(leases)(table, needs, only_shared, table.is_shared)
    before, after = (race.stop_times(table, needs, only_shared + x) for x in (0, leased))
    assert (after >= before - 1e-12).all()
    assert after.mean() > 1.2 * before.mean()
