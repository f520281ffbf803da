"""Short-term forecasts: the effort that gives a fishing mortality (F), a TAC or an SSB.

Each species is forecast under an effort of its own, in the fleet's usual pattern, as in
single-stock advice. Effort, F and SSB are by species, for a batch of one replicate.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from mse.engine.batching import ratio, shares
from mse.operating_models.conditioning.root import find_root
from mse.operating_models.known_fishing import fish_year
from mse.operating_models.populations.population import Population
from mse.operating_models.reference_points.forecast import Forecast
from mse.operating_models.stocks import BySpecies, States
from mse.schema import replace

_HIGHEST_F, _USUAL_F, _GONE = 20.0, 0.2, 1e-25

Quotas = Float[Array, "quota species fleet replicate"]
"""One where a fleet's landings of a species count against a quota."""


class Year(NamedTuple):
    """One year of a forecast."""

    states: States
    """At the start of the next."""
    effort: BySpecies
    f: BySpecies
    ssb: BySpecies
    landings: Float[Array, "species fleet replicate"]

    def counted(self, quotas: Quotas) -> Float[Array, "quota species replicate"]:
        return (quotas * self.landings).sum(2)


@eqx.filter_jit  # so that every search shares one trace  # noqa: TID251
def fished(forecast: Forecast, effort: BySpecies) -> Year:
    """Forecast one year, with the recruitment that the curve gives.

    F is the mean over the species' `fbar_ages`, or without them its catch over its mean biomass.
    """
    stocks, steps = forecast.stocks, len(forecast.pattern)
    own = stocks.each(
        lambda _, per_day, days: per_day * days,
        stocks.mortality_per_effort,
        stocks.groups.split(effort),
    )
    states, totals, annual, _ = fish_year(
        replace(stocks, mortality_per_effort=own),
        forecast.states,
        forecast.pattern,
        jnp.ones((steps, 1)) * forecast.power,
        stocks.neutral_forcing(),
    )
    catch, biomass = totals.fished.catch, totals.biomass.sum(1) / steps
    f = ratio(catch.caught.sum((1, 2)), biomass)
    if annual.fbar is not None:
        f = jnp.where(jnp.isnan(annual.fbar), f, annual.fbar)
    # A stock that is gone has no catch to measure F by.
    f = jnp.where(biomass < _GONE, effort * f_per_effort(forecast), f)
    return Year(states, effort, f, annual.spawning.sum(1), catch.landed.sum(2))


def f_per_effort(forecast: Forecast) -> BySpecies:
    """Give the F of a unit of effort on fully selected animals, which starts each search."""
    effort = forecast.pattern * forecast.power
    return forecast.stocks.mean_fishing(effort.sum(0), effort.sum((1, 2)))


def f_msy(forecast: Forecast) -> BySpecies:
    """Give F in the steady year of each species' deterministic MSY."""

    def at_msy(population: Population, per_day: Array, effort: Array) -> tuple[Array, States]:
        own = per_day * shares(forecast.pattern * population.targeted_by[:, None], axis=(0, 1, 2))
        # F is the same for any recruitment, and an MSY on the point of collapse may have none.
        recruits = None if population.collapses_under is None else jnp.ones(1)
        state = population.start(population.gathered(own * effort * forecast.power), recruits)
        return own * ratio(1.0, forecast.pattern), state

    stocks, effort = forecast.stocks, forecast.own_e_msy
    if not stocks.has_fbar:
        return forecast.own_f_msy
    found = stocks.each(at_msy, stocks.mortality_per_effort, stocks.groups.split(effort))
    per_day, states = zip(*found, strict=True)
    steady = replace(forecast, stocks=replace(stocks, mortality_per_effort=per_day), states=states)
    return fished(steady, effort).f


def at_f(
    forecast: Forecast, f_target: BySpecies, b_trigger: BySpecies
) -> tuple[Year, Bool[Array, "species replicate"]]:
    """Find the year with F = `f_target` × min(1, SSB / `b_trigger`), and whether any effort has it.

    Fishing before the spawning lowers that SSB, so the two are solved together.
    """
    unit = ratio(f_target, f_per_effort(forecast))
    log_most = jnp.log(ratio(_HIGHEST_F, f_target, jnp.e))

    def miss(log_effort: BySpecies) -> tuple[BySpecies, tuple[Year, Array]]:
        year = fished(forecast, unit * jnp.exp(log_effort))
        wanted = f_target * jnp.minimum(1, ratio(year.ssb, b_trigger, 1.0))
        is_fished = (wanted > _GONE) & (unit > 0)
        excess = jnp.where(is_fished, jnp.log(year.f / wanted), 0)
        year = year._replace(effort=jnp.where(is_fished, year.effort, 0))
        return jnp.maximum(excess, log_effort - log_most), (year, jnp.abs(excess) < 1e-4)

    return find_root(miss, jnp.zeros_like(unit))[1]


def at_tac(
    forecast: Forecast, tac: Float[Array, "quota 1"], quotas: Quotas, usual: Array, most: Array
) -> Year:
    """Find the year in which each species gives its share of the TACs, within the `most` effort.

    The shares are those of a common effort. A species under no TAC (NaN) has the `usual` effort.
    """
    quotas, per_effort = quotas * jnp.isfinite(tac)[:, None, None], f_per_effort(forecast)
    probe = fished(forecast, jnp.broadcast_to(_USUAL_F / per_effort.max(0), per_effort.shape))
    landed = probe.counted(quotas)
    wanted = (jnp.nan_to_num(tac)[:, None] * shares(landed, axis=1)).sum(0)
    unit = probe.effort * ratio(wanted, landed.sum(0))

    def miss(log_effort: BySpecies) -> tuple[BySpecies, Year]:
        effort = jnp.where(quotas.any((0, 2)), unit * jnp.exp(log_effort), usual)
        year = fished(forecast, effort)
        excess = jnp.maximum(year.counted(quotas).sum(0) / wanted, effort / most)
        return jnp.where(unit > 0, jnp.log(excess), 0), year

    return find_root(miss, jnp.log(jnp.minimum(1, ratio(most, unit, 1.0))))[1]


def leaving(forecast: Forecast, effort: BySpecies, b_lim: BySpecies) -> Year:
    """Find the year with the most effort, up to `effort`, whose next year's SSB reaches `b_lim`.

    The next year has the same effort. Where no effort leaves that much, there is none.
    """

    def shortfall(share: BySpecies) -> tuple[BySpecies, Year]:
        """It goes on rising beyond 0 and 1, so that it always has a root."""
        within = jnp.clip(share, 0, 1)
        year = fished(forecast, within * effort)
        following = fished(replace(forecast, states=year.states), year.effort)
        return jnp.maximum(1 - ratio(following.ssb, b_lim, 1.0), -1) + share - within, year

    return find_root(shortfall, jnp.ones_like(effort))[1]
