"""Wrappers that close the fishery, or an area, for the rest of the year once a signal is seen."""

import abc
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool

from mse.engine.advice import Advice
from mse.engine.batching import shares
from mse.engine.observations import Observations, Season
from mse.engine.procedure import Record
from mse.procedures.modifiers.wrapper import Wrapper
from mse.procedures.series import Defaults, given_or, recent, recent_catch, recent_effort
from mse.schema import Invalid, Labels, parameter, replace, selection


class Watch(eqx.Module):
    """A trigger's memory. It keeps its latest comparison, so that real advice can show it."""

    quantity: str = eqx.field(static=True)
    """`catch_rate`, which signals under its threshold, or `catch`, which signals on reaching it."""
    axis: str | None = eqx.field(static=True)
    """What the quantity is compared by: area, species, or nothing."""
    defaults: Defaults
    closes_at: Array
    """The step from which each area is closed this year; infinity until its signal is seen."""
    steps_open: Array
    seen: Array
    threshold: Array


class Trigger(Wrapper):
    quantity: ClassVar[str]
    axis: ClassVar[str | None] = None

    minimum_season: Array = parameter(default=0.0, least=0)
    """The first open steps of the year, which stay open whatever is seen."""
    notice: Array = parameter(default=0.0, least=0)
    """The steps that are still fished after the one that gave the signal."""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if len(labels["open_step"]) == 1:
            raise Invalid("", "closes later steps of a season, but this fishery's has only one")

    @abc.abstractmethod
    def defaults(self, data: Observations) -> Defaults: ...

    @abc.abstractmethod
    def compared(self, defaults: Defaults, season: Season) -> tuple[Array, Array]:
        """What has been seen, and its threshold."""

    @abc.abstractmethod
    def signal(self, seen: Array, threshold: Array) -> Bool[Array, "#area"]: ...

    @property
    def acts_in_season(self) -> bool:
        return True

    def start(self, data: Observations) -> Watch:
        known = data.known
        shape = {"area": len(known.areas), "species": len(known.species), None: ()}[self.axis]
        never, unseen = jnp.full(len(known.areas), jnp.inf), jnp.full(shape, jnp.nan)
        defaults = self.defaults(data)
        return Watch(self.quantity, self.axis, defaults, never, jnp.zeros(()), unseen, unseen)

    def amend_step(
        self, own: Watch, advice: Advice, annual: Advice, season: Season
    ) -> tuple[Advice, Watch]:
        assert advice.open is not None and annual.open is not None
        new_year = season.step == 0
        closes_at = jnp.where(new_year, jnp.inf, own.closes_at)
        steps_open = jnp.where(new_year, 0, own.steps_open)
        seen, threshold = jnp.broadcast_arrays(*self.compared(own.defaults, season))
        signalled = jnp.where(self.signal(seen, threshold), season.step + self.notice, jnp.inf)
        closes_at = jnp.minimum(closes_at, signalled)
        closed = (season.step >= closes_at) & (steps_open >= self.minimum_season)
        steps_open += annual.open.max()
        watch = replace(
            own, closes_at=closes_at, steps_open=steps_open, seen=seen, threshold=threshold
        )
        return advice.replace(open=advice.open * ~closed), watch


class _RateTrigger(Trigger):
    """A trigger on catch rates has no data after a year that was fished but gave no catch rate."""

    quantity = "catch_rate"

    def signal(self, seen: Array, threshold: Array) -> Array:
        return seen < threshold

    def amend(self, own: Watch, advice: Advice, data: Observations) -> tuple[Advice, Watch, Record]:
        fished = ((data.logbook.year == data.catch_rates.year[-1]) & (data.effort > 0)).any()
        return advice, own, {"no_data": fished & jnp.isnan(data.catch_rate[-1])}


class CatchRateTrigger(_RateTrigger, kind="catch_rate_trigger"):
    """Closes an area whose observed catch rate falls under a threshold (O'Neill et al. 2014)."""

    axis = "area"

    threshold: Array | None = parameter("step", "area", default=None, fill=0.0, least=0)
    """Kg a day. The default is half of each area's recent annual catch rate."""

    def defaults(self, data: Observations) -> Defaults:
        return (recent(data.catch_rate_by_area) / 2,) if self.threshold is None else ()

    def compared(self, defaults: Defaults, season: Season) -> tuple[Array, Array]:
        threshold = defaults[0] if self.threshold is None else self.threshold[season.step - 1]
        return season.catch_rate_by_area, threshold


class BreakEvenTrigger(_RateTrigger, kind="break_even_trigger"):
    """Closes the whole fishery when its catch rate no longer pays for a day at sea."""

    threshold: Array | None = parameter(default=None, least=0)
    """Kg a day. The default is this year's cost of a day over the margin on a kg."""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.threshold is None and "running" not in labels["cost_of_effort"]:
            raise Invalid("threshold", "is needed: the fishery has no cost_per_day to work it from")

    def defaults(self, data: Observations) -> Defaults:
        """Find the recent mix of species and of effort, which weight the prices and the costs."""
        return shares(recent_catch(data)), shares(recent_effort(data), axis=(0, 1))

    def compared(self, defaults: Defaults, season: Season) -> tuple[Array, Array]:
        if self.threshold is not None:
            return season.catch_rate, self.threshold
        (species, effort), known = defaults, season.known
        margin = known.fishing_power * (known.margin_per_kg * species).sum()
        return season.catch_rate, (known.cost_per_day * effort).sum() / jnp.maximum(margin, 0)


class CatchCap(Trigger, kind="catch_cap"):
    """Closes areas after the step in which any species' reported catch reaches its cap."""

    quantity = "catch"
    axis = "species"

    cap: Array | None = parameter("species", default=None, fill=jnp.inf, least=0)
    """Tonnes. The default is 1.25 times each species' recent catch."""
    areas: Array = selection("area", default="all")

    def defaults(self, data: Observations) -> Defaults:
        return (given_or(self.cap, 1.25 * recent_catch(data)),)

    def compared(self, defaults: Defaults, season: Season) -> tuple[Array, Array]:
        return season.catch, defaults[0]

    def signal(self, seen: Array, threshold: Array) -> Array:
        return (seen >= threshold).any() & (self.areas > 0)
