"""Deterministic MSY and MEY, under the fleet's usual season and mean allocation."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio, scaled, shares
from mse.engine.model import Outputs
from mse.operating_models.fleets.economics import Prices
from mse.operating_models.known_fishing import Pattern
from mse.operating_models.populations.population import Equilibrium, Population
from mse.operating_models.reference_points.interpolation import Point, crossing, earlier, maximise
from mse.operating_models.stocks import Stocks, stack
from mse.schema import replace

# The grid of efforts spans these annual fishing mortalities, evenly in the logarithm.
_LOWEST, _HIGHEST, _NODES = 0.001, 20.0, 64


class _Curves(eqx.Module):
    """Equilibria along a grid of efforts that all follow one pattern. The node axis is first."""

    effort: Float[Array, "node replicate"]
    steady: Equilibrium
    unfished: Equilibrium
    tonnes: Float[Array, "node term replicate"]
    value: Float[Array, "term replicate"]
    """What a tonne of each term earns."""
    limit: Point | None
    """The most effort that any `msy_proxy` allows."""

    @classmethod
    def of(
        cls, effort: Array, species: dict[int, Equilibrium], prices: Prices, limit: Point | None
    ) -> "_Curves":
        """The areas of all `species` become one axis of stocks. Their first node is unfished."""
        terms = [term for i, x in species.items() for term in prices.terms(i, x.catch, x.graded)]
        tonnes = _concatenate([x[1:] for x, _ in terms], axis=1)
        value = _concatenate([jnp.broadcast_to(v, (x.shape[1], len(v))) for x, v in terms])
        plain = [replace(one, graded=None) for one in species.values()]
        joined = jax.tree.map(lambda *arrays: _concatenate(list(arrays), axis=1), *plain)
        steady, unfished = (jax.tree.map(lambda x, i=i: x[i], joined) for i in (slice(1, None), 0))
        return cls(effort, steady, unfished, tonnes, value, limit)

    def effort_at(self, point: Point) -> Array:
        effort = self.effort[0] * jnp.exp(_spacing(len(self.effort)) * (point.node + point.offset))
        return jnp.where(point.at_start, 0, effort)

    def at(self, point: Point) -> Equilibrium:
        return jax.tree.map(lambda *x: _read(point, *x), self.steady, self.unfished)

    def most_profitable(self, cost_per_day: Array) -> Point:
        terms = _concatenate([self.tonnes, self.effort[:, None]], axis=1)
        return earlier(maximise(terms, _concatenate([self.value, -cost_per_day[None]])), self.limit)

    def points(self, best: Point, cost_per_day: Array) -> Outputs:
        """Spawning is by stock."""
        richest = self.most_profitable(cost_per_day)
        at_msy, at_mey = self.at(best), self.at(richest)

        def profit(tonnes: Array, effort: Array) -> Array:
            return (self.value * tonnes).sum(-2) - cost_per_day * effort

        return {
            "msy": at_msy.catch.sum(0),
            "e_msy": self.effort_at(best),
            "s_msy": at_msy.spawning,
            "f_msy": at_msy.catch.sum(0) / at_msy.biomass.sum(0),
            "mey": at_mey.catch.sum(0),
            "e_mey": self.effort_at(richest),
            "s_mey": at_mey.spawning,
            "profit_mey": profit(_read(richest, self.tonnes, 0.0), self.effort_at(richest)),
            "curve_effort": self.effort,
            "curve_catch": jnp.maximum(self.steady.catch, 0).sum(1),
            "curve_spawning": jnp.maximum(self.steady.spawning, 0).sum(1),
            "curve_profit": profit(jnp.maximum(self.tonnes, 0), self.effort),
        }


def reference_points(
    stocks: Stocks, pattern: Pattern, power: Array, prices: Prices
) -> tuple[Stocks, Outputs]:
    """The community scaled to any MSY targets, its reference points, and its equilibrium curves.

    A species' own points come from the fleets that target it, fishing alone. The joint ones come
    from scaling all effort together. Effort is nominal, at the fishing power `power`.
    """
    nodes = _NODES * max(population.grid_density for population in stocks.populations)
    fishing = [power * mortality for mortality in stocks.mortality_per_effort]
    pairs = list(zip(stocks.populations, fishing, strict=True))
    joint_effort = _grid(stack([_mean_f(p, f * pattern) for p, f in pairs]).mean(0), nodes)
    populations, points, joint, joint_limit = [], [], {}, None
    for index, (population, per_day) in enumerate(pairs):
        own_pattern, effort = pattern, joint_effort
        rays = [(population.gathered(per_day * pattern), effort)]
        if pattern.shape[1] > 1 or len(pairs) > 1:
            own_pattern = shares(pattern * population.targeted_by[:, None], axis=(0, 1, 2))
            effort = _grid(_mean_f(population, per_day * own_pattern), nodes)
            rays.append((population.gathered(per_day * own_pattern), effort))
        per_effort, efforts = stack(rays)
        steady = population.equilibria(per_effort, jnp.pad(efforts, ((0, 0), (1, 0), (0, 0))))
        steady = population.spread(steady)
        limit = _limit(population, steady.spawning[-1])
        if (own_limit := _limit(population, steady.spawning[0])) is not None:
            joint_limit = earlier(own_limit, joint_limit)
        best = earlier(maximise(steady.catch[-1, 1:]), limit)
        if population.size is None:
            size = ratio(population.msy, best.read(steady.catch[-1, 1:]).sum(0))  # type: ignore[arg-type]
            population, steady = population.with_size(size), scaled(steady, size)
        joint[index], alone = (jax.tree.map(lambda x, i=i: x[i], steady) for i in (0, -1))
        own = _Curves.of(effort, {index: alone}, prices, limit)
        cost = _mean_cost(prices.full_cost_per_day, own_pattern)
        populations.append(population)
        points.append(_species_points(population, own, own.points(best, cost)))

    outputs = stack(points) | _joint_points(
        _Curves.of(joint_effort, joint, prices, joint_limit), prices, pattern
    )
    outputs["e_msy_standard"] = outputs["e_msy"] * power
    return replace(stocks, populations=tuple(populations)), outputs


def _limit(population: Population, spawning: Float[Array, "node stock *batch"]) -> Point | None:
    """Where the spawning, whose first node is unfished, falls to the species' `msy_proxy`."""
    if population.msy_proxy is None:
        return None
    return crossing(spawning[1:], population.msy_proxy * spawning[0].sum(0))


def _species_points(population: Population, own: _Curves, points: Outputs) -> Outputs:
    each_stock = points["s_msy"]
    if not population.is_one_stock:
        # Each stock's own maximum: the areas become a batch, of curves with a single term.
        spawning = _concatenate([own.unfished.spawning[None], own.steady.spawning])[:, None]
        best = earlier(maximise(own.steady.catch[:, None]), _limit(population, spawning))
        each_stock = best.read(spawning[1:])[0]
    return points | {
        "s_msy": points["s_msy"].sum(0),
        "s_mey": points["s_mey"].sum(0),
        "s_unfished": own.unfished.spawning.sum(0),
        "stock_s_msy": jnp.where(own.unfished.spawning > 0, each_stock, jnp.nan),
    }


def _joint_points(curves: _Curves, prices: Prices, pattern: Pattern) -> Outputs:
    cost = _mean_cost(prices.full_cost_per_day, pattern)
    best = earlier(maximise(curves.steady.catch), curves.limit)
    points = curves.points(best, cost)
    for name in ("s_msy", "s_mey"):
        points[name] = points[name].reshape(-1, pattern.shape[2], points[name].shape[-1]).sum(1)
    for name in ("profit_mey", "curve_profit"):
        points[name] -= prices.fixed
    variable = points
    if prices.fixed_per_day is not None:
        variable = curves.points(best, _mean_cost(prices.cost_per_day, pattern))
    points |= {f"{name}_variable": variable[name] for name in ("mey", "e_mey")}
    return {f"joint_{name}": value for name, value in points.items()}


def _read(point: Point, curve: Array, without_fishing: Array | float) -> Array:
    """The curve at `point`: NaN at the top of the grid, where it is no maximum."""
    value = jnp.where(point.at_start, without_fishing, point.read(curve))
    return jnp.where(point.at_end, jnp.nan, value)


def _mean_f(population: Population, fishing: Pattern) -> Array:
    by_stock = population.gathered(fishing).sum((0, 1))
    moves = population.is_one_stock and not population.spans_areas
    return (by_stock * (shares(1.0 * population.present) if moves else population.shares)).sum(0)


def _spacing(nodes: int) -> float:
    return math.log(_HIGHEST / _LOWEST) / (nodes - 1)


def _grid(f_per_day: Float[Array, " replicate"], nodes: int) -> Float[Array, "node replicate"]:
    return _LOWEST * jnp.exp(_spacing(nodes) * jnp.arange(nodes))[:, None] * ratio(1.0, f_per_day)


def _mean_cost(cost_per_day: Array, pattern: Pattern) -> Array:
    return (cost_per_day * pattern.sum(0)).sum((0, 1))


def _concatenate(arrays: list[Array], axis: int = 0) -> Array:
    """Join arrays of which only some vary by replicate."""
    width = max(x.shape[-1] for x in arrays)
    return jnp.concatenate([jnp.broadcast_to(x, (*x.shape[:-1], width)) for x in arrays], axis)
