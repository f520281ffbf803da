"""The fishing of the history, which is known by its effort, its catch or its harvest rate."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from mse.engine.batching import ratio, shares, total, widen, width_of
from mse.engine.time import SimulationTime
from mse.operating_models.fleets.fleet import Fleet
from mse.operating_models.known_fishing import FishedYear, Pattern, Responsive
from mse.operating_models.populations.population import TOW
from mse.operating_models.stocks import States, Stocks
from mse.operating_models.year_totals import CatchAndEffort, Cells
from mse.schema import Invalid, Labels, Part, parameter, setting

_RECORDS = ("effort", "step_effort", "catch", "step_catch", "harvest_rate")

_TOLERANCE, _MOST_PASSES = 1e-11, 500
_MOST_GROWTH = 1000
"""A catch that needs this many times the effort that its first catch rate implies is not there."""


def by_year(fill: float | None = None) -> Array | None:
    """An amount for each fleet, or for all together."""
    return parameter("history_year", "fleet?", default=None, summed=True, least=0, fill=fill)


def _by_step() -> Array | None:
    axes = ("history_year", "step", "fleet?", "area?")
    return parameter(*axes, default=None, summed=True, fill=0.0, least=0)


class Response(Part):
    """How the history's harvest rate falls where catch rates are low, as boats leave.

    `harvest_rate` is multiplied by Uᵖ / (cᵖ + Uᵖ), where U is the catch rate that the boats see in
    the area, c is `catch_rate` and p is `power`.

    Source: Hall and Watson (2000), eq. 22.
    """

    catch_rate: Array = parameter(above=0)
    """The catch rate at which the harvest rate is halved. [kg / effort]"""
    power: Array = parameter(default=5.0, above=0)
    """How sharply the harvest rate falls around that catch rate. [-]"""
    sd: Array = parameter(default=0.0, least=0)
    """The standard deviation of the error in the logarithm of the catch rate that boats see. [-]"""

    def share(self, catch_rate: Array, time: SimulationTime) -> Array:
        seen = catch_rate * jnp.exp(self.sd * time.normal("history response", len(catch_rate)))
        return 1 / (1 + ratio(self.catch_rate, seen, jnp.inf) ** self.power)


class PastFishing(Part):
    """Exactly one record is given. What it leaves unsaid follows the fleet's usual pattern."""

    effort: Array | None = by_year()
    """The nominal effort in each year, in total or by fleet. Nominal means before any correction
    for fishing power. [effort]
    """
    step_effort: Array | None = _by_step()
    """The nominal effort in each year and step. Unless it is given by fleet or by area, it is their
    total. [effort]
    """
    catch: Array | None = by_year()
    """The landings of all species together in each year, in total or by fleet. A catch that a
    replicate's stock cannot give is an error. [t]
    """
    step_catch: Array | None = _by_step()
    """The landings of all species together in each year and step. Unless they are given by fleet or
    by area, they are their total. [t]
    """
    harvest_rate: Array | None = parameter("history_year", default=None, least=0, below=1)
    """The share of each area's biomass that is fished in each open step. It sets the effort: that
    which would take this share if the catch rate stayed as at the step's start. [-]
    """
    response: Response | None = setting(None)
    """Lowers `harvest_rate` where catch rates are low. By default it is not lowered."""

    def check(self, labels: Labels) -> None:
        given = [name for name in _RECORDS if getattr(self, name) is not None]
        if not given:
            raise Invalid("effort", f"is missing. Give it, or one of {', '.join(_RECORDS[1:])}")
        if len(given) > 1:
            raise Invalid(given[0], f"and {given[1]} both say how much was fished. Null one")
        if not self.record.any():
            raise Invalid(
                given[0], "is zero in every year, which leaves rules nothing to start from"
            )
        if self.response is not None and self.harvest_rate is None:
            raise Invalid("response", "applies only to harvest_rate")

    @property
    def record(self) -> Array:
        return next(x for name in _RECORDS if (x := getattr(self, name)) is not None)

    @property
    def is_effort_known(self) -> bool:
        return self.effort is not None or self.step_effort is not None

    @property
    def recent_effort(self) -> Float[Array, "fleet replicate"] | None:
        """The last three years' effort, where it is given by fleet."""
        if not self.is_effort_known:
            return None
        recent = self.record[-3:].sum(0)
        recent = recent if recent.ndim == 2 else recent.sum((0, 2))
        return recent if len(recent) > 1 else None

    def known_effort(self, year: Array | int, fleet: Fleet) -> Pattern:
        return _spread(self.record[year], fleet)

    def fish(
        self,
        year: Array,
        under: Callable[[Pattern | Responsive], FishedYear],
        stocks: Stocks,
        fleet: Fleet,
        power: Float[Array, "step replicate"],
        time: SimulationTime,
    ) -> FishedYear:
        """The year, counted from 0. `under` runs it with any effort."""
        record = self.record[year]
        if self.is_effort_known:
            return under(_spread(record, fleet))
        if self.catch is not None:

            def annual(effort: Array) -> Array:
                caught = under(_spread(effort, fleet)).totals.fished.catch.landed
                return _like(caught.sum((0, 2)), record)

            return under(_spread(_effort_for(widen(record, time.width), annual), fleet))

        def for_catch(states: States, step: Array) -> Cells:
            cells = _cells(record, fleet)[step]

            def catch(effort: Cells) -> Cells:
                fishing = stocks.fishing(effort * cells * power[step], step)
                return _like(total(stocks.catch(states, fishing).landed), record[step])

            return cells * _effort_for(widen(record[step], width_of(states)), catch)

        usual = fleet.reference_pattern()

        def for_rate(states: States, step: Array) -> Cells:
            split = shares(usual[step])
            fishing = stocks.fishing(TOW * split * power[step], step)
            rate = total(stocks.catch(states, fishing).caught).sum(0) / TOW
            wanted = record * total(stocks.biomass(states))
            if self.response is not None:
                wanted *= self.response.share(1000 * rate, time.at_step(step))
            return split * ratio(wanted, rate)

        if self.step_catch is not None:
            return under(Responsive(for_catch, record))
        return under(Responsive(for_rate, usual))

    def is_short(self, year: Array, by_step: CatchAndEffort) -> Bool[Array, " replicate"] | bool:
        """Whether the year's recorded catch was more than the populations could give."""
        if self.catch is None and self.step_catch is None:
            return False
        wanted, caught = self.record[year], by_step.catch.caught.sum(1)
        caught = _like(caught if self.catch is None else caught.sum((0, 2)), wanted)
        return (caught < wanted * (1 - 1e-6)).any(tuple(range(wanted.ndim - 1)))


def _spread(effort: Array, fleet: Fleet) -> Pattern:
    if effort.ndim == 2:
        usual = fleet.reference_pattern()
        return effort[:, None] * shares(usual, axis=(0, 1, 2) if len(effort) == 1 else (0, 2))
    return effort * _cells(effort, fleet)


def _cells(record: Pattern, fleet: Fleet) -> Pattern:
    """What spreads a record by step over the fleets and the areas that it does not name."""
    usual, totals = fleet.cell_shares(), tuple(axis for axis in (1, 2) if record.shape[axis] == 1)
    if totals == (1,):
        usual = jnp.where(usual.any(1, keepdims=True), usual, usual.sum((0, 2), keepdims=True))
    return shares(usual, axis=totals) if totals else jnp.ones_like(usual)


def _like(catch: Array, record: Array) -> Array:
    return catch.sum([axis for axis, n in enumerate(record.shape[:-1]) if n == 1], keepdims=True)


def _effort_for(target: Array, catch: Callable[[Array], Array]) -> Array:
    """The efforts whose catches are `target`, or very large ones where none is.

    Each pass divides the target by the last catch rate. Rates fall as effort rises, so the passes
    approach the least such effort from below. A replicate stays put once it is close.
    """
    cells = tuple(range(target.ndim - 1))

    def improve(carry: tuple[Array, Array, Array, int]) -> tuple[Array, Array, Array, int]:
        effort, most, moving, passes = carry
        wanted = effort * ratio(target, catch(effort))
        most = jnp.where(passes == 0, _MOST_GROWTH * wanted, most)
        wanted = jnp.minimum(wanted, most)
        changes = (jnp.abs(wanted - effort) > _TOLERANCE * wanted).any(cells)
        return jnp.where(moving, wanted, effort), most, moving & changes, passes + 1

    start = (TOW * (target > 0), jnp.zeros_like(target), jnp.ones(target.shape[-1], bool), 0)
    return jax.lax.while_loop(lambda x: x[2].any() & (x[3] < _MOST_PASSES), improve, start)[0]
