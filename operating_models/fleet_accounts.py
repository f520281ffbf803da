"""Closing each fleet's year: its profit and its use of quota, and what it starts the next with."""

import jax.numpy as jnp

from mse.engine.batching import ratio
from mse.engine.model import Outputs
from mse.operating_models.annual_results import final_tac, premium, without_rounding
from mse.operating_models.fishing_year import FishingYear, StateInYear, StepLog
from mse.operating_models.fleets.quotas import ByFleet, ByHolder


def fleet_accounts(
    state: StateInYear, year: FishingYear, log: StepLog
) -> tuple[Outputs, ByFleet | None, ByHolder | None]:
    """The results by fleet, next year's vessels, and the quota that is carried over."""
    assert state.choke is not None
    fished, tac, fleet = state.totals.fished, final_tac(year, log), year.fleet
    catch, held = fished.catch, year.holdings(tac)
    profit = year.prices.profit_by_fleet(fished) + premium(fished, year, tac)
    landed = year.quotas.by_fleet(catch.reported.sum(2))
    outputs = {
        "quota_uptake": ratio(landed, jnp.where(held < jnp.inf, held, 0), jnp.nan),
        "choke": state.choke.astype(jnp.int8),
    }
    if year.terms.is_leased is not None:
        leased = outputs["quota_leased"] = 0 * landed if year.leased is None else year.leased
        profit -= 1000 * (year.terms.lease_price[:, None] * leased).sum(0)
    if catch.over_quota is not None:
        outputs["over_quota_catch"] = without_rounding(catch.over_quota.sum(2), catch.caught.sum(2))
    if catch.unreported is not None:
        outputs["unreported_catch"] = catch.unreported.sum((1, 2))
    if (metiers := fleet.metier_table) is not None:
        shares = metiers.usual if year.schedule.metiers is None else year.schedule.metiers
        outputs["effort_by_metier"] = metiers.efforts(shares, fished.effort)
    vessels = carried = None
    if fleet.investment is not None:
        own = [profit, year.prices.revenue(catch).sum((0, 2)), fished.effort.sum(1)]
        gain, revenue, effort = (
            own if fleet.has_own_vessels else [x.sum(0, keepdims=True) for x in own]
        )
        capacity = (fleet.own_capacity() * fleet.season[:, None]).sum(0)
        vessels = fleet.investment.following(fleet.vessels, gain, revenue, ratio(effort, capacity))
        outputs["vessels"] = jnp.broadcast_to(fleet.vessels, profit.shape)
    if year.terms.carry_over is not None:
        carried = year.terms.carried(year.quotas.allocated(tac), held, state.quota_used)
    return outputs | {"profit_by_fleet": profit}, vessels, carried
