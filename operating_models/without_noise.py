"""A fishery with its randomness taken out: its future under any effort, and its steady years."""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import ratio
from mse.engine.model import Outputs
from mse.engine.time import SimulationTime
from mse.operating_models.biology.recruitment import Variation
from mse.operating_models.conditioning.past_fishing import Response
from mse.operating_models.fishery import Fishery
from mse.operating_models.fleets.economics import DynamicMey
from mse.operating_models.fleets.quotas import QuotaTable
from mse.operating_models.known_fishing import fish_year
from mse.operating_models.reference_points.effort_paths import EffortPaths
from mse.operating_models.reference_points.forecast import Forecast, last_years, points_in
from mse.schema import replace


def effort_paths(
    fishery: Fishery, settings: DynamicMey, time: SimulationTime
) -> tuple[EffortPaths, QuotaTable, Outputs]:
    """Give the paths from the end of the history, the quotas, and the checks on that history."""
    years = settings.years
    model = _without_noise(fishery).prepared()
    stocks, pattern = model.stocks, model.fleet.reference_pattern()
    conditioning = model.conditioning(time)
    past = conditioning.run(model.reference)
    future = time.year + jnp.arange(years)
    within = jnp.arange(len(pattern))[:, None] / len(pattern)
    power = model.history.fishing_power[-1] * model.creep(jnp.arange(years)[:, None, None] + within)
    next_cohort = functools.partial(
        model.process_error.next_cohort, stocks, conditioning.deviations
    )
    forcing = jax.vmap(lambda year: next_cohort(time.in_year(year))[1])
    spawning, points = last_years(past.years.annual.spawning.sum(2)), points_in(model.reference)
    ahead = power, forcing(future)
    forecast = Forecast(stocks, past.states, pattern, power[0, 0], spawning, ahead, *points)
    prices, rate = jax.vmap(model.prices)(future), model.economics.discount_rate[0]
    paths = EffortPaths.of(settings, forecast, prices, rate, model.fleet.capacity()[:, 0])
    return paths, model.quota_table, past.checks(model.reference)


def steady_catch_rates(fishery: Fishery) -> Outputs:
    """Give kg a day by step and area in a steady year at each joint point, or NaN if unfished."""
    model = fishery.prepared()
    stocks, pattern = model.stocks, model.fleet.reference_pattern()
    power = jnp.broadcast_to(model.history.fishing_power[-1], (len(pattern), 1))
    neutral = stocks.neutral_forcing()

    def rates(total: Array) -> Array:
        effort = total * pattern
        states = stocks.steady_states(effort * power[0])
        catch = fish_year(stocks, states, effort, power, neutral).by_step.catch
        return 1000 * ratio(catch.caught.sum((1, 2)), effort.sum(1), jnp.nan)

    points = ("msy", "mey_variable", "mey")
    efforts = jnp.stack([model.reference[f"joint_e_{point}"] for point in points])
    by_point = dict(zip(points, jax.lax.map(rates, efforts), strict=True))
    return {f"catch_rate_{point}": x for point, x in by_point.items()} | model.reference


def _without_noise(fishery: Fishery) -> Fishery:
    """Take out all noise, but keep what is known of the history's deviations."""

    def quiet(node: object) -> object:
        if isinstance(node, Variation) and node.history_deviations is not None:
            node = replace(node, history_deviations=node.history_deviations - node.correction)
        return replace(node, sd=0 * node.sd) if isinstance(node, Variation | Response) else node

    return jax.tree.map(quiet, fishery, is_leaf=lambda x: isinstance(x, Variation | Response))
