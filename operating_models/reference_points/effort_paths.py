"""The search for the effort path by fleet with the greatest net present value (NPV).

The problem is that of Dichmont et al. (2010), App. 7 and 11. Its constraints are penalties with
rounded corners. As their `sharpness` rises from one, they go from being missed by about a percent
to being met exactly.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from mse.engine.batching import ratio, shares
from mse.inference.search import A, Minimum, minimise
from mse.operating_models.fleets.economics import DynamicMey, Prices
from mse.operating_models.reference_points.forecast import Forecast

SLACK = 1e-6
"""A constraint that is passed by no more than this share is met."""

_STEEPNESS, _ROUNDED = 25.0, 0.01


class Outcome(NamedTuple):
    effort: Float[Array, "year fleet"]
    catch: Float[Array, "year species fleet 1"]
    spawning: Float[Array, "year species"]
    profit: Float[Array, " year"]
    npv: Array
    excess: dict[str, Array]
    """The shares by which the `capacity`, `limit` and `profit` constraints are passed."""


class EffortPaths(eqx.Module):
    """The paths open to one replicate. Each is a vector of efforts, by free year and fleet."""

    settings: DynamicMey
    forecast: Forecast
    prices: Prices
    """These have a leading axis of years."""
    discounts: Float[Array, " year"]
    load: Float[Array, "step fleet"]
    """The share of each step's capacity that one unit of a year's effort takes."""
    unfished: Float[Array, "year species"]
    """The mean SSB before each year, if nobody fishes."""
    effort_unit: Array
    """A vector counts effort in multiples of E_MSY."""
    money_unit: Array
    """The search counts money in years of the margin at MSY."""

    @classmethod
    def of(
        cls, settings: DynamicMey, forecast: Forecast, prices: Prices, rate: Array, capacity: Array
    ) -> Self:
        by_step = shares(forecast.pattern.sum(2)[..., 0])
        load = ratio(
            by_step, capacity[:, None] if len(capacity) == len(by_step) else capacity.sum()
        )
        # Steps that are alike are one constraint.
        load *= ~jnp.tril(jnp.isclose(load[:, None], load, atol=0).all(2), -1).any(1)[:, None]
        spawning = forecast.project(jnp.zeros((settings.years, load.shape[1])))[1]
        # A stock that is thought to bear no fishing would otherwise leave nothing to scale by.
        effort = jnp.maximum(forecast.e_msy[0], 1e-3 * capacity.sum())
        margin = 1000 * (prices.margin_per_kg[0] * forecast.msy).sum()
        money = jnp.abs(margin) + effort * prices.full_cost_per_day[0].mean()
        discounts, unfished = settings.discounts(rate), forecast.mean_before(spawning)
        money = jnp.where(money == 0, 1, money)
        return cls(settings, forecast, prices, discounts, load, unfished, effort, money)

    @property
    def limit(self) -> Float[Array, " species"]:
        return self.settings.limit.ravel() * self.forecast.s_msy[:, 0]

    @property
    def is_open(self) -> Bool[Array, " year"]:
        """A year that is under the limit even after no fishing is closed, whatever is done."""
        return (self.unfished >= self.limit).all(1)

    def vector(self, effort: Float[ArrayLike, " fleet"]) -> Array:
        """Give the path that has this effort in every year, or the least effort if that is more."""
        effort = jnp.maximum(effort, self.settings.least_effort.ravel())
        return jnp.tile(effort / self.effort_unit, self.settings.free_years)

    def outcome(self, vector: Array) -> Outcome:
        is_open = self.is_open[:, None]
        effort = vector.reshape(self.settings.free_years, -1)[self.settings.taken_from.argmax(1)]
        effort *= self.effort_unit * is_open
        fished, spawning = self.forecast.project(effort)
        profit = jax.vmap(Prices.profit)(self.prices, fished)
        status = ratio(self.forecast.mean_before(spawning), self.limit, 2)
        excess = {
            "capacity": effort @ self.load.T - 1,
            "limit": jnp.where(is_open, 1 - status, -1),
            "profit": jnp.where(is_open, -profit / self.money_unit, -1),
        }
        catch, npv = fished.catch.landed.sum(3), self.discounts @ profit[:, 0]
        return Outcome(effort, catch, spawning[..., 0], profit[:, 0], npv, excess)

    def cost(
        self, vector: ArrayLike, sharpness: ArrayLike, allows_losses: ArrayLike
    ) -> tuple[tuple[Array, Array, Array], Outcome]:
        """Give the penalties less the NPV, the gradient and a rough Hessian, and the outcome.

        With so few unknowns, derivatives are several times quicker in forward mode than in reverse.
        """

        def terms(vector: Array) -> tuple[tuple[Array, Array], tuple[Array, Array, Outcome]]:
            outcome = self.outcome(vector)
            loss = jnp.where(allows_losses, -1, outcome.excess["profit"])
            excess = jnp.concatenate(
                [x.ravel() for x in (outcome.excess | {"profit": loss}).values()]
            )
            # The slack lets a year without effort or profit stay exactly that.
            passed = _ROUNDED * jax.nn.softplus(sharpness * (excess - SLACK / 5) / _ROUNDED)
            both = outcome.npv / self.money_unit, _STEEPNESS * passed / jnp.sqrt(sharpness)
            return both, (*both, outcome)

        (gain, jacobian), (npv, passed, outcome) = jax.jacfwd(terms, has_aux=True)(vector)
        weights = jnp.repeat(self.discounts @ self.settings.taken_from, self.load.shape[1])
        hessian = jnp.diag(weights) + jacobian.T @ jacobian
        return (passed @ passed / 2 - npv, passed @ jacobian - gain, hessian), outcome


def search(
    cost: Callable[[A], tuple[A, A, A]], start: A, low: A, most: float, sharpness: float = 1.0
) -> Minimum[A]:
    """Minimise the cost of a path, whose efforts may exceed the least by `most` times E_MSY."""
    return minimise(lambda x: cost(x)[:2], cost, start, low, low + most, 2e-5 / sharpness)
