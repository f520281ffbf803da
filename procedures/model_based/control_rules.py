"""Harvest control rules (HCRs): from a forecast of the stocks to the coming years' effort."""

import abc
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from mse.engine.procedure import Briefed
from mse.operating_models.conditioning.root import find_root
from mse.operating_models.fishery import Fishery
from mse.operating_models.fleets.economics import Economics, Prices
from mse.operating_models.reference_points.forecast import Forecast
from mse.schema import Invalid, Labels, derived, parameter, replace, selection, setting

_YEARS_TO_REBUILD, _LEAST_YEARS_AHEAD = 10, 2


class Market(eqx.Module):
    """The fishery's economics, as managers assume them in one year."""

    economics: Economics
    vessels: Array
    first_year: int
    year: Array
    capacity: Float[Array, " step"]
    areas: Float[Array, "fleet area 1"]
    """Each fleet's recent shares, over which its costs are averaged."""

    def prices(self, ahead: ArrayLike = 0) -> Prices:
        prices = self.economics.prices(self.year + ahead, self.first_year, self.vessels)
        by_area = {name: getattr(prices, name) for name in ("cost_per_day", "fixed_per_day")}
        pooled = jax.tree.map(lambda x: (x * self.areas).sum(1, keepdims=True), by_area)
        return replace(prices, **pooled)


class ControlRule(Briefed):
    """A harvest control rule, which turns what an assessment found into effort.

    Its parameters have no replicate axis. The forecast and the market have one of length one.
    A species whose fit failed has no stock in the forecast, and an S_MSY of zero.
    """

    is_by_fleet: ClassVar[bool] = False

    def briefed(self, model: Fishery, labels: Labels, key: str) -> Self:
        return self

    @abc.abstractmethod
    def effort(self, forecast: Forecast, market: Market, years: int) -> Array:
        """Give a total for each of the coming `years`, or an effort by year and fleet."""


class EMsy(ControlRule, kind="e_msy"):
    r"""Allows a fixed share of the effort that is estimated to give the greatest sustainable catch.

    $$
    E = p \, E_\text{MSY},
    $$

    where $p$ is `fraction`, and $E_\text{MSY}$ is the estimated effort at the whole fishery's
    maximum sustainable yield.

    Source: the customary constant-effort harvest control rule.
    """

    fraction: Array = parameter(default=1.0, least=0)
    """The most effort that is allowed, as a share of the effort at MSY. [-]"""

    def effort(self, forecast: Forecast, market: Market, years: int) -> Array:
        return jnp.full(years, self.fraction * forecast.e_msy[0])


class HockeyStick(EMsy, kind="hockey_stick"):
    r"""Cuts effort as the weakest stock falls under a trigger, down to nothing at a limit.

    $$
    E = p \, E_\text{MSY} \min\left(1,\; \max\left(0,\; \frac{x - L}{T - L}\right)\right),
    \qquad x = \min_i \frac{S_i}{S_{\text{MSY},i}},
    $$

    where $p$ is `fraction`, $L$ is `limit`, $T$ is `trigger`, and $E_\text{MSY}$ is the estimated
    effort at the whole fishery's maximum sustainable yield. $S_i$ is the estimated spawning stock
    of each of `species` in the year just ended, which is forecast if its logbooks are late.

    Source: the customary hockey-stick harvest control rule.
    """

    species: Array = selection("species", default="all")
    """The species that are watched."""
    limit: Array = parameter(default=0.5, least=0)
    """The spawning stock at which fishing stops, as a share of that at MSY. [-]"""
    trigger: Array = parameter(default=1.0, above=0)
    """The spawning stock under which the cuts begin, as a share of that at MSY. [-]"""

    def check(self, labels: Labels) -> None:
        check_species(self.species)
        if (self.limit >= self.trigger).any():
            raise Invalid("limit", "must be under trigger")

    def effort(self, forecast: Forecast, market: Market, years: int) -> Array:
        status = _lowest_status(forecast.past_spawning[-1], forecast, self.species)
        share = jnp.clip((status - self.limit) / (self.trigger - self.limit), 0, 1)
        return share * super().effort(forecast, market, years)


class Rebuild(EMsy, kind="rebuild"):
    r"""Allows the most effort that is forecast to leave every stock at its target by a set year.

    $$
    E = \max \left\{ e \le p \, E_\text{MSY} :
    S_{i,Y}(e) \ge t \, S_{\text{MSY},i} \text{ for every } i \right\},
    $$

    where $p$ is `fraction`, $t$ is `target`, and $E_\text{MSY}$ is the estimated effort at the
    whole fishery's maximum sustainable yield. $S_{i,Y}(e)$ is the spawning stock of each of
    `species` in the year $Y$ (`by`), as it is forecast under a constant effort $e$. If no effort
    meets the target, there is no fishing. From two years before $Y$, the rule aims two years ahead.

    Source: the form is ours.
    """

    species: Array = selection("species", default="all")
    """The species that must reach the target."""
    target: Array = parameter(default=1.0, above=0)
    """The target for the spawning stock, as a multiple of that at MSY. [-]"""
    by: int | None = setting(None)
    """The year by which the target is to be reached. If it is not given, it is the tenth year of
    the projection. [-]"""

    furthest: int = derived()

    def briefed(self, model: Fishery, labels: Labels, key: str) -> Self:
        first = labels["history_year"][-1] + 1
        by = first + _YEARS_TO_REBUILD - 1 if self.by is None else self.by
        if not first <= by < first + 200:
            raise Invalid("by", f"is {by}, but must be a year from {first} on").under(key)
        return replace(self, by=by, furthest=max(by - first, _LEAST_YEARS_AHEAD))

    def check(self, labels: Labels) -> None:
        check_species(self.species)

    def effort(self, forecast: Forecast, market: Market, years: int) -> Array:
        most = super().effort(forecast, market, years)
        ahead = jnp.clip(self.by - market.year, _LEAST_YEARS_AHEAD, self.furthest)  # type: ignore[operator]
        path = jnp.ones((self.furthest + 1, 1)) * most[0] * forecast.split[:, 0]

        def shortfall(share: Array) -> tuple[Array, None]:
            """It goes on rising beyond 0 and 1, so that it always has a root."""
            within = jnp.clip(share, 0, 1)
            spawning = forecast.project(within * path)[1][ahead]
            status = _lowest_status(spawning, forecast, self.species)
            return 1 - status / self.target + share - within, None

        return most * jnp.clip(find_root(shortfall, jnp.full((), 0.7, float))[0], 0, 1)


def _lowest_status(spawning: Float[Array, "species 1"], forecast: Forecast, chosen: Array) -> Array:
    """Give the lowest S / S_MSY of the chosen species that were assessed, or NaN if none was."""
    s_msy = forecast.s_msy[:, 0]
    counted = (chosen > 0) & (s_msy != 0)
    lowest = jnp.where(counted, spawning[:, 0] / jnp.where(counted, s_msy, 1), jnp.inf).min()
    return jnp.where(counted.any(), lowest, jnp.nan)


def check_species(species: Array) -> None:
    if not species.any():
        raise Invalid("species", "is empty")
