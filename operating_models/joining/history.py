"""What the engine finds in a fishery's history: what a join must carry, and what it must keep."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from mse.engine import runtime
from mse.engine.batching import ratio, widen
from mse.engine.model import Outputs
from mse.engine.time import SimulationTime
from mse.operating_models.conditioning.history import Conditioning, Inputs, Past
from mse.operating_models.fishery import Fishery
from mse.operating_models.populations import age_structured, delay_difference
from mse.operating_models.populations.age.schedules import Rates
from mse.operating_models.populations.age_structured import AgeStructured
from mse.operating_models.populations.population import Forcing, Population
from mse.operating_models.stocks import PopulationState, States
from mse.schema import replace


def is_random(population: Population) -> bool:
    """Whether its past production is left to chance, where it has any variation."""
    variation = population.variation
    known = variation.history_deviations, variation.history_multipliers
    return all(x is None for x in (*known, population.given_recruitment()))


def has_gears(population: Population) -> bool:
    """Whether its own fleets differ in which of its ages they catch or keep."""
    if not isinstance(population, AgeStructured):
        return False
    own = jax.eval_shape(lambda: population.aligned([population]).schedules)
    return any(x.shape[2] > 1 for x in jax.tree.leaves((own.gear, own.fishing)))


@runtime.compiled
def totals(
    model: Fishery,
    time: SimulationTime,
    is_best: ArrayLike,
) -> list[Outputs]:
    """Give each species' SSB, catch and reference points."""
    ready, _, past = _run(model, time, is_best)
    return widen(_totals(ready, past), time.width)


@runtime.compiled
def details(
    model: Fishery,
    time: SimulationTime,
    is_best: ArrayLike,
) -> list[Outputs]:
    """Give each species' totals, its fishing mortality, and the state that starts each year."""
    ready, conditioning, past = _run(model, time, is_best)
    stocks, years = ready.stocks, jnp.arange(len(model.history.record))

    def year(states: States, inputs: Inputs) -> tuple[States, tuple[States, Array]]:
        fished = conditioning.year(states, *inputs)
        return fished.states, (stocks.as_assessed(states, inputs[0]), fished.by_step.effort)

    start = widen(stocks.rescaled(conditioning.start(), past.scale), time.width)
    inputs = years, conditioning.forcing(past.scale)
    by_year: tuple[States, Array] = jax.lax.scan(year, start, inputs)[1]
    states, effort = by_year

    def in_year(index: Array, states: States, effort: Array) -> tuple[list, list, list]:
        own, effective = stocks.in_history(index), effort * conditioning.power[index, :, None, None]
        fishing = jax.vmap(lambda x, step: stocks.groups.listed(own.fishing(x, step)))
        random = jax.tree.map(lambda x: x[index], conditioning.random)
        listed = stocks.groups.listed
        return listed(states), fishing(effective, jnp.arange(len(effort))), listed(random)

    found, pattern = _totals(ready, past), ready.fleet.reference_pattern()
    by_species = zip(model.species.values(), *jax.vmap(in_year)(years, states, effort), strict=True)
    for index, (population, state, fishing, random) in enumerate(by_species):
        usual = population.mortality_per_effort() * pattern
        annual = past.years.annual
        found[index] |= {
            "effort": effort.sum((1, 2, 3)),
            "power": model.history.fishing_power,
            "fishing": fishing.sum(2),
            "per_effort": usual.sum(1),
            "multiplier": random.multiplier,
            "scale": past.scale[index],
            "size": stocks.groups.listed(stocks.each(lambda p: p.total))[index],
            "spawning": annual.spawning[:, index],
            "recruitment": annual.recruitment[:, index],
            **_state(population, state),
        }
        if has_gears(population):
            found[index] |= _pooled_gears(population, fishing, usual)
    return widen(found, time.width)


def _run(
    model: Fishery, time: SimulationTime, is_best: ArrayLike
) -> tuple[Fishery, Conditioning, Past]:
    """The best estimate has no random past. The projection's first cohort is at its mean."""
    ready = model.prepared()
    conditioning, species = ready.conditioning(time), list(model.species.values())

    def calm(members: tuple[int, ...], forcing: Forcing) -> Forcing:
        own = jnp.where(
            jnp.logical_and(is_best, is_random(species[members[0]])), 1, forcing.multiplier
        )
        return replace(forcing, multiplier=own.at[-1].set(1))

    random = tuple(map(calm, ready.stocks.groups.members, conditioning.random))
    conditioning = replace(conditioning, random=random)
    return ready, conditioning, conditioning.run(ready.reference)


def _totals(model: Fishery, past: Past) -> list[Outputs]:
    fished, points = past.years.totals.fished, model.reference
    possible = 1 + 0 * fished.effort.sum((1, 2))
    return [
        {
            "ssb": past.years.annual.spawning[:, index].sum(1) * possible,
            "catch": fished.catch.caught[:, index].sum(2),
            "landings": fished.catch.landed[:, index].sum(2),
            "msy": points["msy"][index],
            "ssb_msy": points["s_msy"][index],
            "ssb_unfished": points["s_unfished"][index],
        }
        for index in range(len(model.species))
    ]


def _state(population: Population, state: PopulationState) -> Outputs:
    if isinstance(state, delay_difference.State):
        return {"numbers": state.numbers, "biomass": state.biomass}
    if isinstance(state, age_structured.State) and isinstance(population, AgeStructured):
        last = len(population.age_classes) - 1
        plus = state.numbers[:, last:].sum(1, keepdims=True)
        return {"numbers": jnp.concatenate([state.numbers[:, :last], plus], 1)}
    return {}


def _pooled_gears(population: Population, fishing: Array, usual: Array) -> Outputs:
    """Add up the fleets' F at age, and average the grams that they land and discard for a death.

    `fishing` is by year, step, fleet and area, and `usual` is that of a unit of future effort.
    """
    assert isinstance(population, AgeStructured)
    every_fish = jnp.ones((len(population.age_classes), len(population.sexes), 1, 1))
    ready = population.prepare()

    def pooled(rates: Rates, by_fleet: Array) -> tuple[Array, Array, Array]:
        deaths = rates.deaths * population.gathered(by_fleet)[:, :, None, None] * every_fish
        discarded = 0 * rates.landed if rates.discarded is None else rates.discarded
        # A trace gives weights to the ages that nothing catches.
        weights = (deaths + 1e-30) / (deaths + 1e-30).sum(1, keepdims=True)
        return deaths.sum(1), (weights * rates.landed).sum(1), (weights * discarded).sum(1)

    def in_year(year: Array, by_fleet: Array) -> tuple[Array, Array, Array]:
        return pooled(ready.in_history(year)[0].rates, by_fleet + 1e-12 * usual)

    at_age, landed, discarded = jax.vmap(in_year)(jnp.arange(len(fishing)), fishing)
    future = pooled(ready.rates, usual)[0]
    highest = future.max((1, 2))
    whole = future.sum((0, 3), keepdims=True)
    selectivity = jnp.where(highest[:, None, None] > 0, future, whole)
    by_area = usual.sum(1)
    return {
        "fishing_at_age": at_age,
        "catch_weight": landed + discarded,
        "retention": ratio(landed, landed + discarded, 1.0),
        "selectivity": selectivity / selectivity.max((1, 2), keepdims=True),
        "per_effort": by_area * ratio(highest, population.gathered(by_area)),
    }
