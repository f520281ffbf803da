"""Deterministic MSY and MEY, under the fleet's usual season and mean allocation."""

import functools
import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from mse.engine.batching import ratio, scaled, shares
from mse.engine.model import Outputs
from mse.operating_models.fleets.economics import Prices
from mse.operating_models.known_fishing import Pattern
from mse.operating_models.populations.population import Equilibrium, Population
from mse.operating_models.reference_points.interpolation import Point, crossing, earlier, maximise
from mse.operating_models.stacking import stack
from mse.operating_models.stocks import Stocks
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
    """The most effort that any `msy_proxy` or hockey-stick allows."""
    persists: Bool[Array, "node stock replicate"]
    """The values go on smoothly past a hockey-stick's collapse, but count only before it."""

    @classmethod
    def of(
        cls,
        effort: Array,
        species: Equilibrium,
        prices: Prices,
        limit: Point | None,
        persists: Array,
    ) -> "_Curves":
        """`species` is by species, node and area, and its first node is unfished."""

        def by_stock(x: Float[Array, "species node area replicate"]) -> Array:
            return x.swapaxes(0, 1).reshape(x.shape[1], -1, x.shape[-1])

        landed = species.catch if species.landed is None else species.landed
        terms, areas = prices.terms(landed, species.graded), species.catch.shape[2]
        tonnes = _concatenate([by_stock(x)[1:] for x, _ in terms], axis=1)
        value = _concatenate([jnp.repeat(value, areas, 0) for _, value in terms])
        stocks = jax.tree.map(by_stock, replace(species, graded=None, landed=None))
        steady, alive = _at(stocks, slice(1, None)), by_stock(persists)[1:]
        return cls(effort, steady, _at(stocks, 0), tonnes, value, limit, alive)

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

        def shown(curves: Array) -> Array:
            repeats = (1, curves.shape[1] // self.persists.shape[1], 1)
            return jnp.maximum(curves, 0) * jnp.tile(self.persists, repeats)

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
            "curve_catch": shown(self.steady.catch).sum(1),
            "curve_spawning": shown(self.steady.spawning).sum(1),
            "curve_profit": profit(shown(self.tonnes), self.effort),
        }


def reference_points(
    stocks: Stocks, pattern: Pattern, power: Array, prices: Prices
) -> tuple[Stocks, Outputs]:
    """The stocks scaled to any MSY targets, its reference points, and its equilibrium curves.

    A species' own points come from the fleets that target it, fishing alone. The joint ones come
    from scaling all effort together. Effort is nominal, at the fishing power `power`.
    """
    nodes = _NODES * max(population.grid_density for population in stocks.populations)
    fishing = tuple(power * mortality for mortality in stocks.mortality_per_effort)
    mean_f = stocks.by_species(lambda p, per_day: _mean_f(p, per_day * pattern), fishing)
    joint_effort = _grid(mean_f.mean(0), nodes)

    def of_species(
        population: Population, per_day: Pattern, price: Array, cost_per_kg: Array
    ) -> tuple[Population, Equilibrium, Array, Point | None, Outputs]:
        """The scaled population, its curves and limit under the joint effort, and its points."""
        own_pattern, effort = pattern, joint_effort
        rays = [(population.gathered(per_day * pattern), effort)]
        if pattern.shape[1] > 1 or stocks.groups.species_count > 1:
            own_pattern = shares(pattern * population.targeted_by[:, None], axis=(0, 1, 2))
            effort = _grid(_mean_f(population, per_day * own_pattern), nodes)
            rays.append((population.gathered(per_day * own_pattern), effort))
        per_effort, efforts = stack(rays)
        steady = population.equilibria(per_effort, jnp.pad(efforts, ((0, 0), (1, 0), (0, 0))))
        steady = population.spread(steady)
        joint_limit, limit = (_limit(population, steady.spawning[ray]) for ray in (0, -1))
        best = earlier(maximise(steady.catch[-1, 1:]), limit)
        if population.msy is not None and population.size is None:
            size = ratio(population.msy, best.read(steady.catch[-1, 1:]).sum(0))
            population, steady = population.with_size(size), scaled(steady, size)
        own_prices = replace(prices, price_per_kg=price[None], cost_per_kg=cost_per_kg[None])
        persists = jnp.ones(steady.spawning.shape, bool)
        if population.collapses_under is not None:
            persists &= steady.spawning.sum(2, keepdims=True) >= population.collapses_under
        own = _Curves.of(effort, _at(steady, slice(-1, None)), own_prices, limit, persists[-1:])
        points = own.points(best, _mean_cost(prices.full_cost_per_day, own_pattern))
        landed = steady.catch if steady.landed is None else steady.landed
        if stocks.has_discards:
            steady = replace(steady, landed=landed)
        if stocks.is_graded and steady.graded is None:
            steady = replace(steady, graded=landed)
        points = _species_points(population, own, points)
        return population, _at(steady, 0), persists[0], joint_limit, points

    groups = stocks.groups
    per_kg = map(groups.split, (prices.price_per_kg, prices.cost_per_kg))
    found = stocks.each(of_species, fishing, *per_kg)
    populations, curves, persists, limits, points = zip(*found, strict=True)
    proxies = [limit for limit in groups.listed(limits) if limit is not None]
    limit = functools.reduce(earlier, proxies) if proxies else None
    joint = _Curves.of(joint_effort, groups.joined(curves), prices, limit, groups.joined(persists))
    outputs = groups.joined(points) | _joint_points(joint, prices, pattern)
    outputs["e_msy_standard"] = outputs["e_msy"] * power
    return replace(stocks, populations=populations), outputs


def _at(steady: Equilibrium, index: int | slice) -> Equilibrium:
    return jax.tree.map(lambda x: x[index], steady)


def _limit(population: Population, spawning: Float[Array, "node stock *batch"]) -> Point | None:
    """Where the spawning, whose first node is unfished, falls to the `msy_proxy` or collapses."""
    levels = [] if population.collapses_under is None else [population.collapses_under]
    if population.msy_proxy is not None:
        levels.append(population.msy_proxy * spawning[0].sum(0))
    return crossing(spawning[1:], functools.reduce(jnp.maximum, levels)) if levels else None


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
