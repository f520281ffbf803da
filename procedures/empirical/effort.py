"""Rules that limit effort, directly or through the length of the season."""

import abc
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.advice import Advice
from mse.engine.batching import ratio
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Procedure, Record
from mse.procedures.series import IndexRule, given_or, known_or, last_open, recent, recent_effort
from mse.schema import Invalid, Labels, parameter, selection, setting


class NoFishing(Procedure, kind="no_fishing"):
    """No effort at all."""

    def advise(self, memory: None, data: Observations) -> tuple[Advice, None, Record]:
        return Advice(effort=0.0), None, {}


class UsualSeason(Procedure, kind="usual_season"):
    """No limit but the usual season, which the fleet fishes at capacity."""

    def advise(self, memory: None, data: Observations) -> tuple[Advice, None, Record]:
        return Advice(), None, {}


class ConstantEffort(Procedure, kind="constant_effort"):
    """The same effort every year."""

    effort: Array | None = parameter("fleet", default=None, total=True, fill=jnp.inf, least=0)
    """A total, or a mapping by fleet in which those left out have no limit.

    By default each fleet keeps its own recent effort.
    """

    def init(self, known: Known, data: Observations) -> Array:
        return given_or(self.effort, recent_effort(data).sum(1))

    def advise(self, memory: Array, data: Observations) -> tuple[Advice, Array, Record]:
        return Advice(effort=memory), memory, {}


class _EffortChange(IndexRule):
    fleets: Array | None = selection("fleet", default=None)
    """If given, only these fleets are limited, each on its own."""

    @abc.abstractmethod
    def change(self, memory: Any, series: Array, known: Known) -> Array: ...

    def advise(self, memory: Any, data: Observations) -> tuple[Advice, Any, Record]:
        change = self.change(memory, self.series(data), data.known)[0]
        advice = changed_effort(data, change, self.fleets, self.index not in data.surveys)
        return advice, memory, {"no_data": jnp.isnan(change)}


class CatchRateTarget(_EffortChange, kind="catch_rate_target"):
    """E' = E × (1 + gain × (I / target − 1))."""

    target: Array | None = parameter(default=None, above=0)
    gain: Array = parameter(default=0.5, least=0)

    def init(self, known: Known, data: Observations) -> Array:
        return given_or(self.target, recent(self.series(data))[0])

    def change(self, memory: Array, series: Array, known: Known) -> Array:
        return 1 + self.gain * (self.level(series, known) / memory - 1)


class CatchRateSlope(_EffortChange, kind="catch_rate_slope"):
    """E' = E × (1 + gain × the slope of log I)."""

    years: int = setting(5, least=2)
    gain: Array = parameter(default=1.0, least=0)

    def change(self, memory: None, series: Array, known: Known) -> Array:
        return 1 + self.gain * self.trend(series, known)


class SeasonLength(IndexRule, kind="season_length"):
    """Opens the first length × (I / target)^gain steps of the usual season. Effort is free."""

    length: Array | None = parameter(default=None, least=0)
    """Steps. The default is what the fleet needs, at capacity, for its recent effort."""
    target: Array | None = parameter(default=None, above=0)
    gain: Array = parameter(default=1.0, least=0)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.length is not None and self.length.max() > len(labels["step"]):
            raise Invalid("length", f"is over the {len(labels['step'])} steps of the year")

    def init(self, known: Known, data: Observations) -> tuple[Array, Array]:
        capacity = known.capacity * known.usual_season
        still_needed = recent_effort(data).sum() - (jnp.cumsum(capacity) - capacity)
        used = jnp.clip(ratio(still_needed, capacity, still_needed > 0), 0, 1)
        length = given_or(self.length, (used * known.usual_season).sum())
        return length, given_or(self.target, recent(self.series(data))[0])

    def advise(self, memory: Any, data: Observations) -> tuple[Advice, Any, Record]:
        length, target = memory
        level = self.level(self.series(data), data.known)[0]
        length = length * known_or(level / target, 1) ** self.gain
        advice = Advice(open=first_steps(data.known.usual_season, length)[:, None])
        return advice, memory, {"no_data": jnp.isnan(level)}


def changed_effort(
    data: Observations, change: Array, fleets: Array | None, needs_fishing: bool = True
) -> Advice:
    """The last open year's advice, scaled. Effort fished would compound implementation error.

    With no data the last advice stands, unless it is a closure and the data `needs_fishing`.
    """
    if fleets is None:
        past = data.advice.effort
        is_open = past > 0
    else:
        past = data.advice.effort_by_fleet
        is_open = (past * fleets > 0).any(1, keepdims=True)
    last = last_open(past, is_open)
    effort = known_or(last * jnp.maximum(change, 0), last if needs_fishing else past[-1])
    return Advice(effort=effort if fleets is None else jnp.where(fleets > 0, effort, jnp.inf))


def first_steps(season: Array, length: Array) -> Array:
    """`season` cut short after `length` open steps, which need not be a whole number."""
    return season * jnp.clip(length - (jnp.cumsum(season) - season), 0, 1)
