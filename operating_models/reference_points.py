"""Deterministic MSY and MEY, under the fleet's usual season and mean allocation."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio, shares
from mse.engine.model import Outputs
from mse.operating_models.community import Community, stack
from mse.operating_models.economics import Prices
from mse.operating_models.optimum import Point, maximise
from mse.operating_models.populations.population import Equilibrium, Population
from mse.parts import replace

Pattern = Float[Array, "step fleet area replicate"]

# The grid of efforts spans these annual fishing mortalities, evenly in the logarithm.
_LOWEST, _HIGHEST, _NODES = 0.001, 20.0, 64
_SPACING = math.log(_HIGHEST / _LOWEST) / (_NODES - 1)


class _Curves(eqx.Module):
    """Equilibria along a grid of efforts that all follow one pattern. The node axis is first."""

    effort: Float[Array, "node replicate"]
    steady: Equilibrium
    cost_per_day: Float[Array, " replicate"]

    def effort_at(self, point: Point) -> Array:
        effort = self.effort[0] * jnp.exp(_SPACING * (point.node + point.offset))
        return jnp.where(point.at_start, 0, effort)

    def at(self, point: Point, unfished: Equilibrium) -> Equilibrium:
        """The equilibrium at `point`: NaN at the top of the grid, where it is no maximum."""

        def read(curve: Array, without_fishing: Array) -> Array:
            value = jnp.where(point.at_start, without_fishing, point.read(curve))
            return jnp.where(point.at_end, jnp.nan, value)

        return jax.tree.map(read, self.steady, unfished)

    def most_profitable(self, margin_per_kg: Float[Array, "stock replicate"]) -> Point:
        terms = _concatenate([self.steady.catch, self.effort[:, None]], axis=1)
        return maximise(terms, _concatenate([1000 * margin_per_kg, -self.cost_per_day[None]]))


def reference_points(
    community: Community, pattern: Pattern, power: Array, prices: Prices
) -> tuple[Community, Outputs]:
    """The community scaled to any MSY targets, its reference points, and its equilibrium curves.

    A species' own points come from the fleets that target it, fishing alone. The joint ones come
    from scaling all effort together. Effort is nominal, at the fishing power `power`.
    """
    fishing = [power * mortality for mortality in community.mortality_per_effort]
    joint_effort = _grid(
        stack(
            [_mean_f(p, f * pattern) for p, f in zip(community.populations, fishing, strict=True)]
        )
    )
    populations, points, joint, unfished = [], [], [], []
    for index, population in enumerate(community.populations):
        own_pattern = shares(pattern * population.targeted_by[:, None], axis=(0, 1, 2))
        own_effort = _grid(_mean_f(population, fishing[index] * own_pattern)[None])
        grids = [
            jnp.zeros((1, *pattern.shape[::2], 1)),
            own_effort[:, None, None] * (fishing[index] * own_pattern).sum(1),
            joint_effort[:, None, None] * (fishing[index] * pattern).sum(1),
        ]
        steady = jax.vmap(population.equilibrium)(_concatenate(grids))
        best = maximise(_nodes(steady, 1).catch)
        if population.size is None:
            size = ratio(population.msy, best.read(_nodes(steady, 1).catch).sum(0))  # type: ignore[arg-type]
            population, steady = population.with_size(size), _scaled(steady, size)
        own = _Curves(own_effort, _nodes(steady, 1), _cost_per_day(prices, own_pattern))
        populations.append(population)
        unfished.append(jax.tree.map(lambda x: x[0], steady))
        joint.append(_nodes(steady, 1 + _NODES))
        points.append(_species_points(own, best, unfished[-1], prices.margin_per_kg[index]))

    curves = _Curves(joint_effort, _join(joint, axis=1), _cost_per_day(prices, pattern))
    outputs = stack(points) | _joint_points(curves, _join(unfished, axis=0), prices)
    outputs["e_msy_standard"] = outputs["e_msy"] * power
    return replace(community, populations=tuple(populations)), outputs


def _species_points(own: _Curves, best: Point, unfished: Equilibrium, margin: Array) -> Outputs:
    margins = jnp.broadcast_to(margin, (len(unfished.catch), len(margin)))
    richest = own.most_profitable(margins)
    at_msy, at_mey = own.at(best, unfished), own.at(richest, unfished)
    # Each stock's own maximum: the areas become a batch, of curves with a single term.
    each_stock = maximise(own.steady.catch[:, None]).read(own.steady.spawning[:, None])[0]
    return _points(own, best, richest, at_msy, at_mey, margins) | {
        "s_msy": at_msy.spawning.sum(0),
        "s_mey": at_mey.spawning.sum(0),
        "s_unfished": unfished.spawning.sum(0),
        "f_msy": at_msy.catch.sum(0) / at_msy.biomass.sum(0),
        "stock_s_msy": jnp.where(unfished.spawning > 0, each_stock, jnp.nan),
    }


def _joint_points(curves: _Curves, unfished: Equilibrium, prices: Prices) -> Outputs:
    species = len(prices.margin_per_kg)
    margins = jnp.repeat(prices.margin_per_kg, len(unfished.catch) // species, axis=0)
    best, richest = maximise(curves.steady.catch), curves.most_profitable(margins)
    at_msy, at_mey = curves.at(best, unfished), curves.at(richest, unfished)
    points = _points(curves, best, richest, at_msy, at_mey, margins)
    for name, steady in [("s_msy", at_msy), ("s_mey", at_mey)]:
        points[name] = steady.spawning.reshape(species, -1, steady.spawning.shape[-1]).sum(1)
    for name in ("profit_mey", "curve_profit"):
        points[name] -= prices.fixed
    return {f"joint_{name}": value for name, value in points.items()}


def _points(
    curves: _Curves,
    best: Point,
    richest: Point,
    at_msy: Equilibrium,
    at_mey: Equilibrium,
    margins: Array,
) -> Outputs:
    def profit(catch: Array, effort: Array) -> Array:
        return 1000 * (margins * catch).sum(-2) - curves.cost_per_day * effort

    catch = jnp.maximum(curves.steady.catch, 0)
    return {
        "msy": at_msy.catch.sum(0),
        "e_msy": curves.effort_at(best),
        "mey": at_mey.catch.sum(0),
        "e_mey": curves.effort_at(richest),
        "profit_mey": profit(at_mey.catch, curves.effort_at(richest)),
        "curve_effort": curves.effort,
        "curve_catch": catch.sum(1),
        "curve_spawning": jnp.maximum(curves.steady.spawning, 0).sum(1),
        "curve_profit": profit(catch, curves.effort),
    }


def _mean_f(population: Population, fishing: Pattern) -> Array:
    return (fishing.sum((0, 1)) * population.shares).sum(0)


def _grid(f_per_day: Float[Array, "species replicate"]) -> Float[Array, "node replicate"]:
    return _LOWEST * jnp.exp(_SPACING * jnp.arange(_NODES))[:, None] * ratio(1.0, f_per_day.mean(0))


def _cost_per_day(prices: Prices, pattern: Pattern) -> Array:
    return (prices.cost_per_day * pattern.sum(0)).sum((0, 1)) + prices.fixed_per_day


def _nodes(steady: Equilibrium, first: int) -> Equilibrium:
    return jax.tree.map(lambda x: x[first : first + _NODES], steady)


def _scaled(steady: Equilibrium, factor: Array) -> Equilibrium:
    return jax.tree.map(lambda x: x * factor, steady)


def _join(species: list[Equilibrium], axis: int) -> Equilibrium:
    """The areas of all species as one axis of stocks."""
    return jax.tree.map(lambda *arrays: _concatenate(list(arrays), axis), *species)


def _concatenate(arrays: list[Array], axis: int = 0) -> Array:
    """Join arrays of which only some vary by replicate."""
    width = max(x.shape[-1] for x in arrays)
    return jnp.concatenate([jnp.broadcast_to(x, (*x.shape[:-1], width)) for x in arrays], axis)
