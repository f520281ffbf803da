"""A year's totals as result variables."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from mse.engine.batching import ratio, rounding
from mse.engine.model import Outputs
from mse.operating_models.fishing_year import FishingYear, StepLog
from mse.operating_models.fleets.economics import Prices
from mse.operating_models.fleets.quotas import is_full
from mse.operating_models.year_totals import CatchAndEffort, TrueYear

_GONE = 1e-25
"""The tonnes under which a stock's catch over its biomass is lost to rounding."""


def stock_outputs(
    year: TrueYear, reference: Outputs, steps: int, applied: ArrayLike = 0.0
) -> Outputs:
    """What the history and the projection have in common.

    `applied` is the year's fishing mortality by species, which a stock that is gone is judged on.
    """
    annual, fished, biomass = year.annual, year.totals.fished, year.totals.biomass / steps
    caught, landed = fished.catch.caught, fished.catch.landed
    taken, whole = ratio(caught.sum((1, 2)), biomass.sum(1)), biomass.sum(1)
    fishing = jnp.where(whole < _GONE, -steps * jnp.expm1(-jnp.divide(applied, steps)), taken)
    return ({} if annual.fbar is None else {"fbar": annual.fbar}) | {
        "catch": landed.sum(1),
        "catch_by_fleet": landed.sum(2),
        "discards": without_rounding((caught - landed).sum((1, 2)), caught.sum((1, 2))),
        "biomass": biomass,
        "recruitment": annual.recruitment,
        "spawning": annual.spawning,
        "spawning_ratio": annual.spawning.sum(1) / reference["s_msy"],
        "stock_spawning_ratio": annual.spawning / reference["stock_s_msy"],
        "fishing_ratio": fishing / reference["f_msy"],
        "effort": fished.effort,
    }


def totals(year: TrueYear, reference: Outputs, prices: Prices, steps: int) -> Outputs:
    """A year of the history, summed over the areas and the fleets."""
    stocks = stock_outputs(year, reference, steps)
    return {name: stocks[name].sum(1) for name in ("catch", "biomass", "spawning")} | {
        "spawning_ratio": stocks["spawning_ratio"],
        "effort": stocks["effort"].sum((0, 1)),
        "profit": prices.profit(year.totals.fished),
    }


def fleet_outputs(fished: CatchAndEffort, year: FishingYear, log: StepLog) -> Outputs:
    """Effort, limits, closures and profit. `log` has a leading step axis."""
    effort, implemented = fished.effort, year.blend(lambda plan: plan.implemented)
    closed = jnp.broadcast_to(log.closed, (len(log.closed), *effort.shape[1:]))
    tac = final_tac(year, log)
    return {
        "effort_implemented": implemented,
        "effort_lost": without_rounding(implemented - effort.sum((0, 1)), implemented),
        "tac_implemented": jnp.where(tac == jnp.inf, jnp.nan, tac),
        "season_length": log.open.sum(0),
        "closed_steps": jnp.broadcast_to(log.closed.sum(0), effort.shape[1:]),
        "profit": year.prices.profit(fished) + premium(fished, year, tac).sum(0),
        "year_type": year.schedule.year_type.astype(jnp.int16),
        "step_closed": closed,
        "step_catch": log.fished.catch.landed.sum(2),
        "step_biomass": log.biomass,
        "step_effort": log.fished.effort,
    }


def premium(fished: CatchAndEffort, year: FishingYear, tac: Array) -> Array:
    """What each fleet's landings under a full quota fetch beyond the usual price."""
    if year.prices.premium_per_kg is None:
        return jnp.zeros((1, 1))
    landed = fished.catch.reported.sum(2)
    full = is_full(year.quotas.by_holder(landed), year.holdings(tac))
    limited = ((year.quotas.counts > 0) & full[:, None]).any(0)
    return 1000 * (year.prices.premium_per_kg[:, None] * limited * landed).sum(0)


def final_tac(year: FishingYear, log: StepLog) -> Array:
    """As it was implemented. It is infinite where there is none."""
    return year.tac_error(jnp.asarray(jnp.inf) if log.tac is None else log.tac[-1])


def without_rounding(difference: Array, size: Array) -> Array:
    return jnp.where(jnp.abs(difference) <= 10 * rounding(size) * size, 0, difference)
