"""The NPF's harvest control rule: the start of the best effort path (Dichmont et al. 2010).

`mse reference-points` finds that path once, under exact constraints. Here it is found in every
replicate, so the constraints are left as steep penalties.
"""

from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine.batching import select
from mse.errors import InputError
from mse.operating_models.fishery import Fishery
from mse.operating_models.fleets import economics
from mse.operating_models.reference_points.effort_paths import EffortPaths, search
from mse.operating_models.reference_points.forecast import Forecast
from mse.procedures.model_based.control_rules import ControlRule, Market
from mse.schema import Labels

# Effort is in multiples of E_MSY, and money in years of the margin at MSY.
_TRACE, _MOST_EFFORT, _TOLERATED_LOSS, _SETTLED = 1e-7, 4.0, 0.02, 2e-4


class DynamicMey(ControlRule, economics.DynamicMey, kind="dynamic_mey"):
    r"""Allows each fleet the effort that is forecast to give the greatest profit over time.

    At each assessment it finds the path of effort, by fleet and year, with the greatest net present
    value, and advises the start of that path:

    $$
    \max_E \; \sum_{y=1}^{Y} \frac{\pi_y(E)}{(1 + i)^y} + \frac{\pi_Y(E)}{i \, (1 + i)^Y},
    $$

    where $\pi_y$ is the forecast profit, $i$ is the fishery's discount rate and $Y$ is `years`.
    Effort is free for `free_years` years, and then constant. No fleet falls under `least_effort`,
    no step exceeds the fleet's capacity, and no year makes a loss unless `allow_losses` is true. If
    no path avoids a loss, it takes the best that has one.

    A year has no effort and no catch if any species' estimated mean spawning stock, over the five
    years before it, is under `limit` times $S_\text{MSY}$. That closes the coming year, and the
    path must also keep its later years over the limit.

    The constraints are steep penalties, and may be missed by a percent or so either way. A year in
    which the best path rests keeps a trace of effort, so it has a catch rate and is not counted as
    a closure.

    Source: the Northern Prawn Fishery's harvest control rule (Dichmont et al. 2010, App. 7), with
    the limit as App. 11 states it.
    """

    iterates: ClassVar[bool] = True
    is_by_fleet: ClassVar[bool] = True

    def briefed(self, model: Fishery, labels: Labels, key: str) -> Self:
        if not labels["cost_of_effort"]:
            raise InputError(f"{key} maximises profit, but the fishery gives effort no cost.")
        return self

    def effort(self, forecast: Forecast, market: Market, years: int) -> Array:
        prices = jax.vmap(market.prices)(np.arange(self.years))
        rate = market.economics.discount_rate[0]
        paths = EffortPaths.of(self, forecast, prices, rate, market.capacity)
        # A year of rest keeps a trace of effort: only the limit closes the fishery.
        low = paths.vector(_TRACE * paths.effort_unit)
        start = jnp.maximum(
            paths.vector(0.6 * paths.effort_unit * forecast.split[:, 0]), low + 0.02
        )

        def attempt(carry: tuple[tuple[Array, Array], Array, Array]) -> tuple:
            """Search with losses allowed, and again without if some can be avoided."""
            last, allows_losses, _ = carry
            # The search calls it in two places, which this lets share one trace.
            cost = jax.jit(lambda x: paths.cost(x, 1.0, allows_losses)[0])  # noqa: TID251
            found = search(cost, last[0], low, _MOST_EFFORT)
            outcome = paths.outcome(found.vector)
            loses = outcome.excess["profit"].max() > _TOLERATED_LOSS
            own = found.vector, jnp.where(found.unsettled < _SETTLED, outcome.effort, jnp.nan)
            again = loses & allows_losses & (not self.allow_losses)
            return select(loses & ~allows_losses, last, own), jnp.array(False), again

        blank = jnp.zeros((self.years, len(self.least_effort)))
        first = (start, blank), jnp.array(True), jnp.array(True)
        effort = jax.lax.while_loop(lambda carry: carry[2], attempt, first)[0][1]
        return effort[np.minimum(np.arange(years), self.years - 1)]
