"""Wrappers that close the fishery, or an area, for the rest of the year once a signal is seen."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool

from mse.engine.advice import Advice
from mse.engine.batching import shares
from mse.engine.observations import Observations, Season
from mse.engine.procedure import Record
from mse.procedures.modifiers.wrapper import Wrapper
from mse.procedures.series import Defaults, given_or, recent, recent_catch, recent_effort
from mse.schema import Invalid, Labels, parameter, selection


class _Watch(eqx.Module):
    defaults: Defaults
    closes_at: Array
    """The step from which each area is closed this year; infinity until its signal is seen."""
    steps_open: Array


class _Trigger(Wrapper):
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
    def signal(self, defaults: Defaults, season: Season) -> Bool[Array, "#area"]: ...

    @property
    def acts_in_season(self) -> bool:
        return True

    def start(self, data: Observations) -> _Watch:
        return _Watch(self.defaults(data), jnp.full(len(data.known.areas), jnp.inf), jnp.zeros(()))

    def amend_step(
        self, own: _Watch, advice: Advice, annual: Advice, season: Season
    ) -> tuple[Advice, _Watch]:
        assert advice.open is not None and annual.open is not None
        new_year = season.step == 0
        closes_at = jnp.where(new_year, jnp.inf, own.closes_at)
        steps_open = jnp.where(new_year, 0, own.steps_open)
        signalled = jnp.where(self.signal(own.defaults, season), season.step + self.notice, jnp.inf)
        closes_at = jnp.minimum(closes_at, signalled)
        closed = (season.step >= closes_at) & (steps_open >= self.minimum_season)
        watch = _Watch(own.defaults, closes_at, steps_open + annual.open.max())
        return advice.replace(open=advice.open * ~closed), watch


class _RateTrigger(_Trigger):
    """A trigger on catch rates has no data after a year that was fished but gave no catch rate."""

    def amend(
        self, own: _Watch, advice: Advice, data: Observations
    ) -> tuple[Advice, _Watch, Record]:
        fished = ((data.logbook.year == data.catch_rates.year[-1]) & (data.effort > 0)).any()
        return advice, own, {"no_data": fished & jnp.isnan(data.catch_rate[-1])}


class CatchRateTrigger(_RateTrigger, kind="catch_rate_trigger"):
    """Closes an area whose observed catch rate falls under a threshold (O'Neill et al. 2014)."""

    threshold: Array | None = parameter("step", "area", default=None, fill=0.0, least=0)
    """Kg a day. The default is half of each area's recent annual catch rate."""

    def defaults(self, data: Observations) -> Defaults:
        return (recent(data.catch_rate_by_area) / 2,) if self.threshold is None else ()

    def signal(self, defaults: Defaults, season: Season) -> Array:
        threshold = defaults[0] if self.threshold is None else self.threshold[season.step - 1]
        return season.catch_rate_by_area < threshold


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

    def signal(self, defaults: Defaults, season: Season) -> Array:
        if self.threshold is not None:
            return season.catch_rate < self.threshold
        species, effort = defaults
        margin = (season.known.margin_per_kg * species).sum()
        earnings = season.catch_rate * season.known.fishing_power * margin
        return earnings < (season.known.cost_per_day * effort).sum()


class CatchCap(_Trigger, kind="catch_cap"):
    """Closes areas after the step in which any species' reported catch reaches its cap."""

    cap: Array | None = parameter("species", default=None, fill=jnp.inf, least=0)
    """Tonnes. The default is 1.25 times each species' recent catch."""
    areas: Array = selection("area", default="all")

    def defaults(self, data: Observations) -> Defaults:
        return (given_or(self.cap, 1.25 * recent_catch(data)),)

    def signal(self, defaults: Defaults, season: Season) -> Array:
        return (season.catch >= defaults[0]).any() & (self.areas > 0)
