"""Species that are stacked on an axis behave as each would alone, and are compiled once."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from fisheries import SCHAEFER, finfish, run
from numpy.testing import assert_allclose

from experiments.benchmarks.compiling import FISHERIES, simulation
from mse.engine import runtime
from mse.engine.time import SimulationTime
from mse.operating_models.populations.population import Forcing, Population
from mse.operating_models.stocks import Stocks
from mse.schema.binding import bind

LABELS = {
    "step": (1,),
    "area": ("sea",),
    "destination": ("sea",),
    "fleet": ("trawl",),
    "history_year": (2020,),
}
M, F, FISHING = 0.1, 0.3, jnp.full((1, 1, 1, 1), 0.3)
AGES = [(1, 8), (0, 4), (3, 14), (2, 5)]


def stocks_of(ages):
    own = {"selectivity": {"a50": 2, "width": 1}}
    return Stocks.of([bind(finfish(*one, **own), Population, "fish", LABELS) for one in ages])


def baranov_at_age(first, last):
    """The steady catch in numbers from one recruit a year."""
    selected = 1 / (1 + 19.0 ** -(np.arange(first, last + 1) - 2))
    total = M + F * selected
    alive = np.exp(-np.append(0, np.cumsum(total)[:-1]))
    alive[-1] /= 1 - np.exp(-total[-1])
    return alive * F * selected / total * (1 - np.exp(-total))


def test_padded_ages_give_each_species_its_own_catch_at_age():
    def catch_at_age(population):
        state = population.start(FISHING, jnp.ones(1))
        state = population.begin_step(state, 0, Forcing(jnp.ones((1, 1))))
        return population.catch_at_age(state, FISHING[0])

    stocks = runtime.compiled(lambda: stocks_of(AGES))()
    assert stocks.groups.members == ((0, 1, 2, 3),)
    found = jax.jit(lambda: stocks.by_species(catch_at_age))()
    for (first, last), caught in zip(AGES, found, strict=True):
        expected = baranov_at_age(first, last)
        assert_allclose(caught[:, 0], np.pad(expected, (0, 12 - len(expected))), rtol=1e-12)


def test_a_short_lived_species_is_not_padded_to_a_far_longer_life():
    groups = jax.eval_shape(lambda: stocks_of([(1, 60), (1, 4), (1, 30), (1, 6)]).groups)
    assert groups.members == ((0, 2), (1, 3))


@pytest.mark.filterwarnings("ignore:.*has a depletion or status")
@pytest.mark.slow
def test_species_keep_their_order_and_their_own_targets_when_kinds_alternate():
    ling = SCHAEFER["species"]["ling"]
    species = {
        "first": ling | {"status": 1.2},
        "second": ling | {"form": "annual", "growth_rate": 1.4},
        "third": ling | {"carrying_capacity": 2000},
        "fourth": ling | {"growth_rate": 0.8, "depletion": 0.3},
    }
    results = run(SCHAEFER | {"species": species}).isel(replicate=0)
    assert_allclose(results.msy, [1250, 0.4**2 * 10_000 / (4 * 1.4), 250, 2000], rtol=1e-6)
    # The history is steady at a harvest rate of 0.1, where B / K is 1 - 0.1 / r.
    steady = [1.2 * 5000, 10_000 * (1 - 1.1 / 1.4), 2000 * 0.8, 0.3 * 10_000]
    assert_allclose(results.history_spawning[-1, :, 0], steady, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", FISHERIES)
def test_twenty_species_take_no_more_loops_than_two(name):
    def loops(count):
        job = simulation(name, count)
        model = job.model.at_medians().providing(frozenset())
        time = SimulationTime.start(0, range(2), job.first_year)
        text = str(eqx.filter_make_jaxpr(type(model).condition)(model, time)[0])
        return [text.count(f" {loop}[") for loop in ("scan", "while")]

    assert loops(20) == loops(2) > [0, 0]
