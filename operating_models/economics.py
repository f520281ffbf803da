"""Profit (Dichmont et al. 2010, App. 7, eq. 14-16; O'Neill et al. 2014, Table 2)."""

import equinox as eqx
from jaxtyping import Array, Float

from mse.operating_models.trend import Trend
from mse.parts import Part, parameter, setting


class Prices(eqx.Module):
    """One year's profit, as a linear function of catch and effort."""

    margin_per_kg: Float[Array, "species replicate"]
    cost_per_day: Float[Array, "fleet area replicate"]
    """Net of the boat's share of by-product."""
    fixed_per_day: Float[Array, " replicate"]
    """The cost of the vessels that a day's effort needs, where the fleet follows effort."""
    fixed: Float[Array, " replicate"]
    """The cost of the vessels, where their number is fixed."""

    def profit(
        self,
        landed: Float[Array, "species replicate"],
        effort: Float[Array, "fleet area replicate"],
    ) -> Float[Array, " replicate"]:
        earnings = 1000 * (self.margin_per_kg * landed).sum(0)
        costs = ((self.cost_per_day + self.fixed_per_day) * effort).sum((0, 1))
        return earnings - costs - self.fixed


class Economics(Part):
    """Prices and costs in the first projection year, in real terms."""

    currency: str = setting("currency units")
    price: Array = parameter("species", default=1.0, least=0)
    """Per kg."""
    crew_share: Array = parameter(default=0.0, least=0, most=1)
    cost_per_kg: Array = parameter("species", default=0.0, least=0)
    cost_per_day: Array = parameter("fleet", "area", default=0.0, least=0)
    """Repairs and incidentals."""
    fuel_per_day: Array = parameter("fleet", "area", default=0.0, least=0)
    byproduct_per_day: Array = parameter("fleet", "area", default=0.0, fill=0.0, least=0)
    cost_per_vessel: Array = parameter(default=0.0, least=0)
    """Per year."""
    capital_per_vessel: Array = parameter(default=0.0, least=0)
    opportunity_rate: Array = parameter(default=0.0, least=0)
    depreciation_rate: Array = parameter(default=0.0, least=0)
    days_per_vessel: Array | None = parameter(default=None, above=0)
    """If given, the vessels that are paid for follow effort. If not, the whole fleet is."""
    discount_rate: Array = parameter(default=0.05, above=0, below=1, why="5% is written 0.05")
    price_trend: Trend = setting(None)
    fuel_trend: Trend = setting(None)
    cost_trend: Trend = setting(None)
    """Applies to all costs but fuel and the crew's share."""

    def prices(self, year: Array, first_year: int, vessels: Array) -> Prices:
        price, fuel, cost = (
            trend.factor(year, first_year)
            for trend in (self.price_trend, self.fuel_trend, self.cost_trend)
        )
        boat_share = (1 - self.crew_share) * price
        margin = boat_share * self.price - cost * self.cost_per_kg
        running = cost * self.cost_per_day + fuel * self.fuel_per_day
        per_day = running - boat_share * self.byproduct_per_day
        capital = (self.opportunity_rate + self.depreciation_rate) * self.capital_per_vessel
        per_vessel = cost * (self.cost_per_vessel + capital)
        if self.days_per_vessel is None:
            return Prices(margin, per_day, 0 * per_vessel, per_vessel * vessels)
        return Prices(margin, per_day, per_vessel / self.days_per_vessel, 0 * per_vessel)
