"""The NPF's control rule: the start of the path with the greatest NPV (Dichmont et al. 2010).

`mse reference-points` finds the same path once, under exact constraints. Here it is found in every
replicate, so the constraints are steep penalties.
"""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine.batching import ratio, select, shares
from mse.errors import InputError
from mse.inference.compiled_search import Curvature, Found, minimise
from mse.operating_models.fleets import economics
from mse.operating_models.reference_points.forecast import WINDOW, Forecast
from mse.procedures.model_based.control_rules import ControlRule, Market
from mse.procedures.series import mean
from mse.schema import Labels

# The objective is in years of the margin at MSY.
_STEEPNESS, _ROUNDED, _SETTLED = 25.0, 0.01, 2e-5
_MOST_EFFORT, _TOLERATED_LOSS = 4.0, 0.02


class DynamicMey(ControlRule, economics.DynamicMey, kind="dynamic_mey"):
    iterates: ClassVar[bool] = True
    is_by_fleet: ClassVar[bool] = True

    def briefed(self, model: Any, labels: Labels, key: str) -> Self:
        if not labels["cost_of_effort"]:
            raise InputError(f"{key} maximises profit, but the fishery gives effort no cost.")
        return self

    def effort(self, forecast: Forecast, market: Market, years: int) -> Array:
        path = _Path(self, forecast, market)
        low = jnp.tile(self.least_effort / path.unit, self.free_years)
        start = jnp.tile(0.6 * forecast.split[:, 0], self.free_years)
        start = jnp.maximum(start, low + 0.02)
        weights = path.discounts @ self.taken_from
        bend = jnp.diag(jnp.repeat(weights, len(self.least_effort)))

        def attempt(carry: tuple[Found, Array, Array]) -> tuple[Found, Array, Array]:
            """First with losses allowed. If there are any, then without: unless none can be."""
            last, avoids_losses, _ = carry

            def curvature(x: Array) -> tuple[Array, Array, Array]:
                both = jax.jacfwd(lambda x: (path.outcome(x),) * 2, has_aux=True)(x)
                (gain, *slopes), (npv, *passed) = both
                slope, excess = (
                    _STEEPNESS * jnp.concatenate([avoids_losses * loss, beyond])
                    for loss, beyond in (slopes, passed)
                )
                return excess @ excess / 2 - npv, excess @ slope - gain, bend + slope.T @ slope

            cost, high = _in_forward_mode(curvature), low + _MOST_EFFORT
            found = minimise(cost, curvature, last.vector, low, high, _SETTLED)
            loses = path.outcome(found.vector)[1].max() > _TOLERATED_LOSS
            again = loses & ~avoids_losses & (not self.allow_losses)
            return select(loses & avoids_losses, last, found), jnp.array(True), again

        none = jnp.zeros(())
        first = Found(start, bend, start > 0, none, none), jnp.array(False), jnp.array(True)
        found = jax.lax.while_loop(lambda carry: carry[2], attempt, first)[0]
        settled = jnp.minimum(found.to_gain, found.gained) < 10 * _SETTLED
        effort = path.effort(found.vector)[np.minimum(np.arange(years), self.years - 1)]
        return jnp.where(settled & jnp.isfinite(found.to_gain), effort, jnp.nan)


def _in_forward_mode(curvature: Curvature) -> Callable[[Array], Array]:
    """With so few unknowns, a gradient is several times quicker that way than in reverse."""
    curvature = jax.jit(curvature)
    value = jax.custom_jvp(lambda x: curvature(x)[0])

    @value.defjvp
    def with_slope(point: tuple[Array], direction: tuple[Array]) -> tuple[Array, Array]:
        height, slope, _ = curvature(*point)
        return height, slope @ direction[0]

    return value


def _beyond(excess: Array) -> Array:
    """Its positive part, with the corner rounded: a search stalls at a sharp one."""
    return _ROUNDED * jax.nn.softplus(excess / _ROUNDED)


class _Path:
    """The unknowns are each fleet's efforts in the free years, over the total effort at MSY."""

    def __init__(self, rule: DynamicMey, forecast: Forecast, market: Market) -> None:
        self.forecast, self.market, ahead = forecast, market, np.arange(rule.years)
        self.taken_from = rule.taken_from
        self.discounts = rule.discounts(market.economics.discount_rate[0])
        self.prices = jax.vmap(market.prices)(ahead)
        self.limit = rule.limit * forecast.s_msy[:, 0]
        # A stock that is thought to bear no fishing would otherwise leave nothing to scale by.
        self.unit = jnp.maximum(forecast.e_msy[0], 1e-3 * market.capacity.sum())
        margin = 1000 * (self.prices.margin_per_kg[0] * forecast.msy).sum()
        self.money = jnp.abs(margin) + self.unit * self.prices.full_cost_per_day[0].mean()
        # A year that is under the limit even after no fishing at all is closed, whatever is done.
        unfished = forecast.project(jnp.zeros((rule.years, len(rule.least_effort))))[1]
        self.is_open = (self._mean_before(unfished) >= self.limit).all(1)

    def effort(self, x: Array) -> Array:
        by_year = x.reshape(-1, self.forecast.pattern.shape[1])[self.taken_from.argmax(1)]
        return self.unit * by_year * self.is_open[:, None]

    def outcome(self, x: Array) -> tuple[Array, Array, Array]:
        """The NPV, each open year's loss, and the shares by which the other limits are passed."""
        effort = self.effort(x)
        takings, spawning = self.forecast.project(effort)
        profit = jax.vmap(economics.Prices.profit)(self.prices, takings)[:, 0] / self.money
        under = _beyond(1 - ratio(self._mean_before(spawning), self.limit, 2))
        under *= self.is_open[:, None]
        load = effort @ shares(self.forecast.pattern.sum(2)[..., 0]).T
        capacity = self.market.capacity
        capacity = capacity if len(capacity) == load.shape[1] else capacity.sum()
        beyond = jnp.concatenate([under.ravel(), _beyond(ratio(load, capacity).max(1) - 1)])
        loss = _beyond(-profit) * self.is_open
        return self.discounts @ profit, loss, beyond

    def _mean_before(self, spawning: Array) -> Array:
        """For each year, the mean of the five before it, or of as many as there are."""
        series = jnp.concatenate([self.forecast.past_spawning, spawning])[..., 0]
        return mean(jnp.stack([series[start : start + len(spawning)] for start in range(WINDOW)]))
