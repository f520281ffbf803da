"""A year's tallies as result variables."""

import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import ratio
from mse.engine.model import Outputs
from mse.operating_models.fishing import FishingYear, StepLog
from mse.operating_models.populations.population import Annual
from mse.operating_models.tally import Tally


def stock_outputs(tally: Tally, annual: Annual, reference: Outputs, steps: int) -> Outputs:
    """What the history and the projection have in common."""
    caught, landed = jnp.stack(tally.takings.caught), jnp.stack(tally.takings.landed)
    biomass = jnp.stack(tally.biomass) / steps
    return {
        "catch": landed.sum(1),
        "catch_by_fleet": landed.sum(2),
        "discards": (caught - landed).sum((1, 2)),
        "biomass": biomass,
        "recruitment": annual.recruitment,
        "spawning": annual.spawning,
        "spawning_ratio": annual.spawning.sum(1) / reference["s_msy"],
        "stock_spawning_ratio": annual.spawning / reference["stock_s_msy"],
        "fishing_ratio": ratio(caught.sum((1, 2)), biomass.sum(1)) / reference["f_msy"],
        "effort": tally.takings.effort,
    }


def fleet_outputs(tally: Tally, year: FishingYear, log: StepLog) -> Outputs:
    """Effort, limits, closures and profit. `log` has a leading step axis."""
    effort, implemented = tally.takings.effort, year.blend(lambda plan: plan.implemented)
    closed = jnp.broadcast_to(log.closed, (len(log.closed), *effort.shape[1:]))
    tac = year.tac_error(jnp.asarray(jnp.inf) if log.tac is None else log.tac[-1])
    return {
        "effort_implemented": implemented,
        "effort_lost": _without_rounding(implemented - effort.sum((0, 1)), implemented),
        "tac_implemented": jnp.where(tac == jnp.inf, jnp.nan, tac),
        "season_length": log.open.sum(0),
        "closed_steps": jnp.broadcast_to(log.closed.sum(0), effort.shape[1:]),
        "profit": year.prices.profit(tally.takings),
        "year_type": year.schedule.year_type.astype(jnp.int16),
        "step_closed": closed,
        "step_catch": log.catch,
        "step_biomass": log.biomass,
        "step_effort": log.effort,
    }


def _without_rounding(difference: Array, size: Array) -> Array:
    return jnp.where(jnp.abs(difference) <= 1e-12 * size, 0, difference)
