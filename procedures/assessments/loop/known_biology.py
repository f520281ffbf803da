"""A simulated stock's biology as an annual assessment knows it: one sex, one area and one step."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mse.data.at_age import AgeData, AgeSeries, Biology, CatchWeights, Design
from mse.engine import runtime
from mse.engine.batching import ratio
from mse.operating_models.fishery import Fishery
from mse.operating_models.fishery_file import Keys
from mse.operating_models.fleets.fleet import Fleet
from mse.operating_models.populations.age.schedules import Rates
from mse.operating_models.populations.age_structured import AgeStructured
from mse.schema import replace

_TRACE = 1e-12
_STEP, _FLEET, _SEX, _AREA = 1, 2, 4, 5


class KnownBiology(NamedTuple):
    """For each year of the history, and then for the future. It is that of the median stock."""

    biology: Biology[Array]
    by_fleet: CatchWeights[Array]
    all_fleets: CatchWeights[Array]
    """With one fleet, for a catch that is sampled as a whole."""
    fishing: Float[Array, "1 age"]
    """The relative F at age of the usual fishing."""
    is_caught: Bool[Array, "fleet age"]
    """Whether a fleet kills any fish of an age, in the history or the future."""

    def catch_weights(self, designs: Sequence[Design]) -> CatchWeights[Array]:
        return self.by_fleet if sum(x.is_catch for x in designs) > 1 else self.all_fleets


def known_biology(true: AgeStructured, fishery: Fishery) -> KnownBiology:
    history = fishery.history
    with runtime.computing():
        years = jnp.zeros(fishery.first_year - history.first_year)
        found = _pooled(true, fishery.fleet, fishery.areas, history.recent_effort, years)
        return jax.tree.map(np.asarray, found)


def stand_in(known: KnownBiology, fishery: Fishery, species: str) -> AgeData[np.ndarray]:
    """Give the history's data with ones wherever the fishery can observe something."""
    population, designs = fishery.species[species], fishery.age_designs(species)
    assert isinstance(population, AgeStructured)
    weights = known.catch_weights(designs)
    biology, weights = jax.tree.map(lambda x: x[:-1], (known.biology, weights))
    caught = np.asarray(known.is_caught)
    if sum(x.is_catch for x in designs) == 1:
        caught = np.atleast_2d(caught.any(0))
    ones = np.ones(biology.weight.shape)
    series = tuple(
        AgeSeries(ones * (caught[index] if x.is_catch else 1), ones[:, 0], np.nan * ones[:, 0])
        for index, x in enumerate(designs)
    )
    first = fishery.history.first_year
    return AgeData(first, population.age_classes, designs, series, biology, weights)


def future_keys(known: KnownBiology, fleets: tuple[str, ...]) -> Keys:
    """Give the keys of an `age_structured` population that has the future's biology."""
    biology, catch = jax.tree.map(lambda x: x[-1].tolist(), (known.biology, known.by_fleet))
    keys: Keys = {
        "natural_mortality": biology.natural_mortality,
        "weight": {"at_age": biology.weight},
        "fecundity": np.multiply(biology.weight, biology.maturity).tolist(),
        "before_spawning": biology.before_spawning,
        "fishing_before_spawning": biology.fishing_before_spawning,
    }
    named = {"catch_weight": catch.landed, "discard_weight": catch.discarded}
    named["retention"] = catch.landed_fraction
    return keys | {name: dict(zip(fleets, x, strict=True)) for name, x in named.items()}


@runtime.compiled
def _pooled(
    true: AgeStructured, fleet: Fleet, areas: tuple[str, ...], recent: Array | None, years: Array
) -> KnownBiology:
    """The sexes and areas count by their shares of the recruits, and the fleets by their F."""
    stock = true.aligned([true])
    schedules = stock.schedules
    counted = replace(schedules.gear, catch_weight=jnp.ones((1,) * 7), discard_weight=None)

    def by_year(past: Array, future: Array) -> Array:
        shape = jnp.broadcast_shapes(past.shape[1:], future.shape)
        return jnp.concatenate(
            [jnp.broadcast_to(past, (len(years), *shape)), jnp.broadcast_to(future, (1, *shape))]
        )[..., 0]

    rates, landed_share = (
        jax.tree.map(by_year, Rates.of(one.biology, one.gear), one.future())
        for one in (schedules, replace(schedules, gear=counted))
    )
    effort = fleet.prepare(areas, recent).reference_pattern()
    fishing = stock.gathered(effort * stock.mortality_per_effort())[None, :, :, None, None, :, 0]
    fish = (stock.sex_ratio * (stock.shares + _TRACE))[..., 0]
    fishing = (fishing + _TRACE * fishing.max()) * (rates.deaths[-1:] + _TRACE) * fish
    ones = jnp.ones((len(years) + 1, len(effort), 1, len(true.age_classes), 1, 1))
    kept, fleets = landed_share.landed, (_STEP, _FLEET, _SEX, _AREA)
    discarded = 0 * kept if rates.discarded is None else rates.discarded

    def catch_weights(axes: tuple[int, ...]) -> CatchWeights[Array]:
        share, landed, lost = (
            _mean(x * ones, fishing, axes)[:, 0, :, :, 0, 0]
            for x in (kept, rates.landed, discarded)
        )
        caught, share = landed + lost, share.clip(0, 1)
        lost = jnp.where(share < 1 - 1e-9, ratio(lost, 1 - share), caught)
        return CatchWeights(caught, share, ratio(landed, share, caught), lost)

    return KnownBiology(
        _annual(rates, stock.spawners[:, 0, 0], fishing.sum(_FLEET, keepdims=True), fish * ones),
        catch_weights((_STEP, _SEX, _AREA)),
        catch_weights(fleets),
        fishing.sum(fleets),
        (rates.deaths * jnp.ones_like(fishing) > 0).any((0, _STEP, _SEX, _AREA)),
    )


def _annual(rates: Rates, spawners: Array, fishing: Array, fish: Array) -> Biology[Array]:
    """The weight is that at the start of the year. The maturity makes up the SSB of each fish."""
    own, spawning = rates.biology, fish * spawners[:, None, None, None, None]
    natural, axes = own.natural_mortality * jnp.ones_like(fish), (_STEP, _SEX, _AREA)
    before = 0.0 if own.natural_before_spawning is None else own.natural_before_spawning
    fished = before if own.fishing_before_spawning is None else own.fishing_before_spawning

    def earlier(by_step: Array, within: Array | float) -> Array:
        until = by_step.cumsum(_STEP) - (1 - within) * by_step
        return _mean(until / by_step.sum(_STEP, keepdims=True), spawning, axes).clip(0, 1)

    assert own.fecundity is not None
    weight = _mean(own.weight[:, :1], fish, axes)
    found = Biology(
        _mean(natural.sum(_STEP, keepdims=True), fish, axes),
        weight,
        ratio(_mean(own.fecundity, spawning, axes), weight),
        earlier(natural, before),
        earlier(fishing, fished),
    )
    return jax.tree.map(lambda x: x[:, 0, 0, :, 0, 0], found)


def _mean(values: Array, weights: Array, axes: tuple[int, ...]) -> Array:
    values, weights = jnp.broadcast_arrays(values, weights)
    return (values * weights).sum(axes, keepdims=True) / weights.sum(axes, keepdims=True)
