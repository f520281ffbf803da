"""What the fleets settle as a year starts: their métiers, their leases and their pace.

They plan on an outlook: the year as it would go if they fished it in their usual way.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio, shares
from mse.operating_models.fishing_year import FishingYear
from mse.operating_models.fleets.leasing import leases
from mse.operating_models.fleets.quotas import ByFleet, ByHolder, ByQuota
from mse.operating_models.fleets.race import stop_times
from mse.operating_models.known_fishing import fish_year
from mse.operating_models.stocks import States
from mse.operating_models.year_totals import CatchAndEffort
from mse.schema import replace

_TRACE = 1e-9
"""The share of its effort that a fleet is given where only its catch rate is wanted."""


def planned(year: FishingYear, states: States, tac: ByQuota | None, e_msy: Array) -> FishingYear:
    """The year with these plans. The outlook's effort is at most the whole fishery's `e_msy`."""
    terms, metiers = year.terms, year.fleet.metier_table
    chooses = metiers is not None and not metiers.is_fixed
    trades = terms.is_leased is not None and tac is not None
    paces = terms.is_spread is not None and len(year.power) > 1
    if not (chooses or trades or paces):
        return year
    most = year.fleet.planned_by_fleet(year.schedule)
    effort = most * jnp.minimum(1, ratio(e_msy, most.sum(0)))
    held = year.holdings(jnp.full((len(terms.lease_price), 1), jnp.inf) if tac is None else tac)
    if chooses or trades:
        # Catch rates fall with effort, so the outlook needs the effort that the quotas will allow.
        needs = _needs(year, _outlook(year, states, effort)[0], most)
        effort = most * stop_times(year.quotas, needs, held)
    whole, by_step = _outlook(year, states, effort)
    if chooses:
        year = _with_metiers(year, whole, most, held)
        if trades or paces:
            whole, by_step = _outlook(year, states, effort)
    if trades:
        assert terms.is_leased is not None
        year = replace(
            year, leased=leases(year.quotas, _needs(year, whole, most), held, terms.is_leased)
        )
    if paces:
        catch = by_step.catch.landed.sum(3)
        days = jnp.broadcast_to(by_step.effort.sum(2)[:, None], catch.shape)
        year = replace(year, pace=terms.pace(*map(jax.vmap(year.quotas.by_holder), (catch, days))))
    return year


def _outlook(
    year: FishingYear, states: States, effort: ByFleet
) -> tuple[CatchAndEffort, CatchAndEffort]:
    """The year's fishing, and each step's, at this effort."""
    pattern = shares(year.fleet.pattern_under(year.schedule), axis=(0, 2))
    cells = pattern * (effort + _TRACE * (effort.sum(0) + 1))[:, None]
    fished = fish_year(year.stocks, states, cells, year.power, year.forcing)
    return fished.totals.fished, fished.by_step


def _needs(
    year: FishingYear, outlook: CatchAndEffort, effort: ByFleet
) -> Float[Array, "quota fleet replicate"]:
    """The quota that this effort would take, at the outlook's catch rates."""
    return year.quotas.by_fleet(outlook.catch.landed.sum(2)) * ratio(effort, outlook.effort.sum(1))


def _with_metiers(
    year: FishingYear, outlook: CatchAndEffort, most: ByFleet, held: ByHolder
) -> FishingYear:
    fleet, table, prices = year.fleet, year.quotas, year.prices
    assert fleet.metier_table is not None
    per_effort = ratio(1.0, outlook.effort)
    # Of a common quota, a fleet counts on the part that it would usually take.
    usual = table.by_fleet(outlook.catch.landed.sum(2))
    part = ratio(usual, table.held(usual)) + _TRACE
    room = jnp.where(table.binds(held), held, jnp.inf) * part + _TRACE
    constraints = table.counts * (most / room)[:, None]
    earnings = prices.earnings_by_species(outlook.catch) * per_effort
    rates = earnings, prices.full_cost_per_day, outlook.catch.landed * per_effort, constraints
    chosen = fleet.metier_table.chosen(*rates, fleet.metier_sensitivity, fleet.metier_flexibility)
    catchability, cost = fleet.metier_table.factors(chosen)
    return replace(
        year,
        stocks=year.stocks.with_catchability(catchability),
        prices=replace(prices, cost_per_day=prices.cost_per_day * cost),
        schedule=replace(year.schedule, metiers=chosen),
        defiant=year.defiant and replace(year.defiant, metiers=chosen),
    )
