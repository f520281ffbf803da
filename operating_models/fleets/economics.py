"""Profit (Dichmont et al. 2010, App. 7, eq. 14-16; O'Neill et al. 2014, Table 2)."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from mse.engine.batching import shares, total
from mse.operating_models.fleets.quotas import ByFleet, BySpeciesAndFleet
from mse.operating_models.trend import Trend
from mse.operating_models.year_totals import Catch, CatchAndEffort, Cells, Tonnes
from mse.schema import Invalid, Labels, Part, parameter, setting

_BY_VESSEL = ("cost_per_vessel", "capital_per_vessel", "fixed_cost_share")


class Prices(eqx.Module):
    """One year's profit, as a linear function of catch and effort."""

    price_per_kg: Float[Array, "species replicate"]
    """The boat's share."""
    cost_per_kg: Float[Array, "species replicate"]
    cost_per_day: Cells
    """Net of the boat's share of by-product."""
    fixed_per_day: Cells | None
    """The cost of the vessels that a day's effort needs, where the fleet follows effort."""
    fixed: Float[Array, " replicate"]
    """The cost of the vessels, where their number is fixed."""
    premium_per_kg: Float[Array, "species replicate"] | None
    """The boat's share of what a full quota adds to the price."""
    by_fleet: tuple[BySpeciesAndFleet, BySpeciesAndFleet] | None = None
    """The price and the cost of a kg where they differ by fleet. Those above are then means."""
    fixed_by_fleet: ByFleet | None = None
    """Where each fleet has its own vessels."""

    @property
    def margin_per_kg(self) -> Float[Array, "species replicate"]:
        return self.price_per_kg - self.cost_per_kg

    @property
    def full_cost_per_day(self) -> Cells:
        return self.cost_per_day + (0 if self.fixed_per_day is None else self.fixed_per_day)

    def terms(self, landed: Array, graded: Array | None) -> list[tuple[Array, Array]]:
        """Tonnages by species, each with what a tonne of it adds to profit."""
        if graded is None:
            return [(landed, 1000 * self.margin_per_kg)]
        return [(graded, 1000 * self.price_per_kg), (landed, -1000 * self.cost_per_kg)]

    def earnings(self, catch: Catch) -> Cells:
        """Revenue after the crew's share and the costs that follow the catch."""
        if self.by_fleet is not None:
            return total(self.earnings_by_species(catch))
        terms = self.terms(catch.landed, catch.graded)
        return total([total(tonnes * value[:, None, None]) for tonnes, value in terms])

    def earnings_by_species(self, catch: Catch) -> Tonnes:
        return self.revenue(catch) - 1000 * self._per_kg[1][:, :, None] * catch.landed

    def revenue(self, catch: Catch) -> Tonnes:
        """The boat's share."""
        tonnes = catch.landed if catch.graded is None else catch.graded
        return 1000 * self._per_kg[0][:, :, None] * tonnes

    def profit(self, fished: CatchAndEffort) -> Float[Array, " replicate"]:
        return self._before_fixed_costs(fished).sum((0, 1)) - self.fixed

    def profit_by_fleet(self, fished: CatchAndEffort) -> ByFleet:
        """Fleets that share a pool of vessels bear its cost in proportion to their effort."""
        fixed = self.fixed_by_fleet
        if fixed is None:
            fixed = self.fixed * shares(fished.effort.sum(1) + 1e-30)
        return self._before_fixed_costs(fished).sum(1) - fixed

    def _before_fixed_costs(self, fished: CatchAndEffort) -> Cells:
        return self.earnings(fished.catch) - self.full_cost_per_day * fished.effort

    @property
    def _per_kg(self) -> tuple[BySpeciesAndFleet, BySpeciesAndFleet]:
        return self.by_fleet or (self.price_per_kg[:, None], self.cost_per_kg[:, None])


class DynamicMey(Part):
    """The search for dynamic MEY: the path of effort with the greatest net present value (NPV).

    It cannot be found where a species is resampled or has an `msy_proxy`.

    Source: Dichmont et al. (2010), App. 7 and 11.
    """

    free_years: int = setting(7, least=1, most=30)
    """The number of years that have an effort of their own. After them, effort stays as in the
    last. [years]
    """
    years: int = setting(43, least=2, most=200)
    """The horizon. The profit of its last year is taken to go on for ever. [years]"""
    least_effort: Array = parameter("fleet", default=0.0, fill=0.0, least=0)
    """The least effort that a fleet may have in a year. [effort]"""
    limit: Array = parameter("species", default=0.5, fill=0.0, least=0, below=1)
    """The share of S_MSY that the mean spawning of the past five years must stay above. A year in
    which it is lower even without fishing is closed. [-]
    """
    allow_losses: bool = setting(False)
    """Whether the path may make a loss in some years."""

    def check(self, labels: Labels) -> None:
        if self.years <= self.free_years:
            raise Invalid("years", f"is {self.years}, but must exceed free_years")

    @property
    def taken_from(self) -> Float[np.ndarray, "year free_year"]:
        """One for the free year whose effort each year has."""
        return np.eye(self.free_years)[np.minimum(np.arange(self.years), self.free_years - 1)]

    def discounts(self, rate: Array) -> Array:
        """What each year's profit counts for in the NPV."""
        years = np.arange(1.0, self.years + 1)
        return (1 + rate) ** -years * (1 + (years == self.years) / rate)


class Economics(Part):
    """Prices and costs, in real terms, as they are in the first year of the projection.

    A "day" is one unit of the fishery's effort. A vessel's fixed costs may differ by fleet where
    `fleet.vessels` does, and by fleet and area where `days_per_vessel` is given.
    """

    currency: str = setting("currency units")
    """The name or symbol of the currency, which labels the results."""
    price: Array = parameter("species", also=("fleet",), default=1.0, least=0)
    """The price of the landings. [currency / kg]"""
    quota_premium: Array | None = parameter("species", default=None, fill=0.0, least=0)
    """What is added to the price in a year in which the species' TAC is filled. With no race to
    fish, the catch is handled better. By default nothing is added. [currency / kg]
    """
    crew_share: Array = parameter(also=("fleet",), default=0.0, least=0, most=1)
    """The crew's share of the revenue. [-]"""
    cost_per_kg: Array = parameter("species", also=("fleet",), default=0.0, least=0)
    """The costs that follow the landings, such as packing and freight. [currency / kg]"""
    cost_per_day: Array = parameter("fleet", "area", default=0.0, least=0)
    """The costs other than fuel that follow effort, such as repairs. [currency / effort]"""
    fuel_per_day: Array = parameter("fleet", "area", default=0.0, least=0)
    """The cost of fuel. [currency / effort]"""
    byproduct_per_day: Array = parameter("fleet", "area", default=0.0, fill=0.0, least=0)
    """The revenue from species that are not in the model. [currency / effort]"""
    cost_per_vessel: Array = parameter("fleet?", "area?", default=0.0, least=0)
    """A vessel's fixed costs in a year, other than those of its capital. [currency / vessel]"""
    capital_per_vessel: Array = parameter("fleet?", "area?", default=0.0, least=0)
    """The capital value of a vessel. [currency / vessel]"""
    opportunity_rate: Array = parameter(default=0.0, least=0, below=1, why="5% is written 0.05")
    """The opportunity cost of a vessel's capital, as a share of it. [1 / year]"""
    depreciation_rate: Array = parameter(default=0.0, least=0, below=1, why="5% is written 0.05")
    """The depreciation of a vessel's capital, as a share of it. [1 / year]"""
    fixed_cost_share: Array = parameter("fleet?", "area?", default=1.0, least=0, most=1)
    """The share of a vessel's fixed and capital costs that this fishery bears. [-]"""
    days_per_vessel: Array | None = parameter("fleet?", "area?", default=None, above=0)
    """The effort that one vessel applies in a year. If it is given, the number of vessels that are
    paid for follows effort. By default all of `fleet.vessels` are paid for. [effort / vessel]
    """
    discount_rate: Array = parameter(default=0.05, above=0, below=1, why="5% is written 0.05")
    """The rate at which future profit is discounted in the net present value. [1 / year]"""
    price_trend: Trend = setting(None)
    """A multiplier over the projection on prices, and on the revenue from by-product."""
    fuel_trend: Trend = setting(None)
    """A multiplier over the projection on `fuel_per_day`."""
    cost_trend: Trend = setting(None)
    """A multiplier over the projection on `cost_per_kg` and `cost_per_day`."""
    vessel_cost_trend: Trend = setting(None)
    """A multiplier over the projection on a vessel's fixed and capital costs."""

    def check_against(self, vessels: Array) -> None:
        for name in _BY_VESSEL if self.days_per_vessel is None else ():
            fleets, areas = getattr(self, name).shape[:2]
            if areas > 1 or fleets > len(vessels):
                why = "can differ by fleet or area only with days_per_vessel"
                raise Invalid(f"economics.{name}", f"{why}, or by fleet with vessels by fleet")

    def costs_of_effort(self) -> tuple[str, ...]:
        """Which of `running` and `vessel` costs rise with effort."""
        running = self.cost_per_day.any() or self.fuel_per_day.any()
        by_vessel = self.cost_per_vessel.any() or self.capital_per_vessel.any()
        vessel = by_vessel and self.days_per_vessel is not None
        return tuple(name for name, has in [("running", running), ("vessel", vessel)] if has)

    def prices(
        self, year: Array, first_year: int, vessels: ByFleet, mix: ArrayLike = 1.0
    ) -> Prices:
        """`mix` weights the fleets, by species, where a species needs one price."""
        trends = (self.price_trend, self.fuel_trend, self.cost_trend, self.vessel_cost_trend)
        price, fuel, cost, vessel_cost = (trend.factor(year, first_year) for trend in trends)
        boat_share = (1 - self.crew_share) * price
        running = cost * self.cost_per_day + fuel * self.fuel_per_day
        per_day = running - boat_share[:, None] * self.byproduct_per_day
        capital = (self.opportunity_rate + self.depreciation_rate) * self.capital_per_vessel
        per_vessel = vessel_cost * self.fixed_cost_share * (self.cost_per_vessel + capital)
        per_kg = boat_share * self.price, cost * self.cost_per_kg

        def mean(values: BySpeciesAndFleet) -> Array:
            if values.shape[1] == 1:
                return values[:, 0]
            return (values * shares(mix + 0 * values + 1e-30, axis=1)).sum(1)

        premium = self.quota_premium
        premium = None if premium is None else mean(boat_share * premium[:, None])
        by_fleet = per_kg if any(x.shape[1] > 1 for x in per_kg) else None
        variable = mean(per_kg[0]), mean(per_kg[1]), per_day
        if self.days_per_vessel is not None:
            return Prices(
                *variable, per_vessel / self.days_per_vessel, jnp.zeros(1), premium, by_fleet
            )
        fixed = per_vessel[:, 0] * vessels
        own = fixed if len(fixed) > 1 else None
        return Prices(*variable, None, fixed.sum(0), premium, by_fleet, own)
