"""Rules that limit effort, directly or through the length of the season."""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.advice import Advice
from mse.engine.batching import ratio
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Needs, Procedure, Record, ReferenceProcedure
from mse.procedures.series import (
    Defaults,
    IndexRule,
    check_sizes,
    check_years,
    given_or,
    known_or,
    mean,
    recent,
    recent_effort,
)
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


class ReferenceEffort(ReferenceProcedure, kind="reference_effort"):
    """A fraction of the replicate's true joint E_MSY or E_MEY, corrected for all creep."""

    point: Literal["e_msy", "e_mey"] = setting("e_msy")
    fraction: Array = parameter(default=1.0, least=0)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.point == "e_mey" and not labels["cost_of_effort"]:
            raise Invalid("point", "is e_mey, but the fishery's economics give effort no cost")

    def advise(self, memory: None, data: Observations) -> tuple[Advice, None, Record]:
        return Advice(effort=self.fraction * getattr(data.truth, self.point)), None, {}


class CatchRateTarget(IndexRule, kind="catch_rate_target"):
    """E' = E × (1 + gain × (I / target − 1))."""

    from_index = ("target",)

    fleets: Array | None = selection("fleet", default=None)
    """If given, only these fleets are limited, each on its own."""
    target: Array | None = parameter(default=None, above=0)
    gain: Array = parameter(default=0.5, least=0)

    def init(self, known: Known, data: Observations) -> Array:
        return given_or(self.target, recent(self.read(data).series)[0])

    def advise(self, memory: Array, data: Observations) -> tuple[Advice, Array, Record]:
        change = 1 + self.gain * ((index := self.read(data)).level()[0] / memory - 1)
        advice = _changed_effort(data, change, self.fleets, index.is_survey)
        return advice, memory, {"no_data": jnp.isnan(change)}


class CatchRateSlope(IndexRule, kind="catch_rate_slope"):
    """E' = E × (1 + gain × the slope of log I)."""

    years: int = setting(5, least=2)
    fleets: Array | None = selection("fleet", default=None)
    gain: Array = parameter(default=1.0, least=0)

    def advise(self, memory: None, data: Observations) -> tuple[Advice, None, Record]:
        change = 1 + self.gain * (index := self.read(data)).trend()[0]
        advice = _changed_effort(data, change, self.fleets, index.is_survey)
        return advice, None, {"no_data": jnp.isnan(change)}


class MeanLength(Procedure, kind="mean_length"):
    """E' = E × (1 + gain × (L / target − 1)), for the species that is furthest under its target."""

    needs: Needs = setting(("lengths",))
    years: int = setting(3, least=1)
    target: Array | None = parameter("species", default=None, fill=0.0, least=0)
    """A species that is left out is ignored. The default is each one's recent mean length."""
    gain: Array = parameter(default=3.0, least=0)
    fleets: Array | None = selection("fleet", default=None)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_sizes(labels)
        check_years("years", self.years, labels)
        for index, name in enumerate(labels["species"]):
            is_targeted = self.target is not None and self.target[index].any()
            if is_targeted and name not in labels["species_with_sizes"]:
                problem = f"applies to {name}, which has no sizes. Give it by species"
                raise Invalid("target", problem)

    def init(self, known: Known, data: Observations) -> Array:
        return recent(_mean_lengths(data)) if self.target is None else self.target

    def advise(self, memory: Array, data: Observations) -> tuple[Advice, Array, Record]:
        level = mean(_mean_lengths(data)[-self.years :])
        lowest = jnp.nanmin(level / jnp.where(memory > 0, memory, jnp.nan))
        advice = _changed_effort(data, 1 + self.gain * (lowest - 1), self.fleets, is_survey=False)
        return advice, memory, {"no_data": jnp.isnan(lowest)}


def _mean_lengths(data: Observations) -> Float[Array, "year species"]:
    none = jnp.full(len(data.catch_rate), jnp.nan)
    samples = data.lengths
    return jnp.stack([samples[x].mean if x in samples else none for x in data.known.species], 1)


class SeasonLength(IndexRule, kind="season_length"):
    """Opens the first length × (I / target)^gain steps of the usual season. Effort is free."""

    from_index = ("target",)

    length: Array | None = parameter(default=None, least=0)
    """Steps. The default is what the fleet needs, at capacity, for its recent effort."""
    target: Array | None = parameter(default=None, above=0)
    gain: Array = parameter(default=1.0, least=0)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.length is not None and self.length.max() > len(labels["step"]):
            raise Invalid("length", f"is over the {len(labels['step'])} steps of the year")

    def init(self, known: Known, data: Observations) -> Defaults:
        capacity = known.capacity * known.usual_season
        still_needed = recent_effort(data).sum() - (jnp.cumsum(capacity) - capacity)
        used = jnp.clip(ratio(still_needed, capacity, still_needed > 0), 0, 1)
        length = given_or(self.length, (used * known.usual_season).sum())
        return length, given_or(self.target, recent(self.read(data).series)[0])

    def advise(self, memory: Defaults, data: Observations) -> tuple[Advice, Defaults, Record]:
        length, target = memory
        level = self.read(data).level()[0]
        length = length * known_or(level / target, 1) ** self.gain
        advice = Advice(open=first_steps(data.known.usual_season, length)[:, None])
        return advice, memory, {"no_data": jnp.isnan(level)}


def _changed_effort(
    data: Observations, change: Array, fleets: Array | None, is_survey: bool
) -> Advice:
    """Scale the last open year's advice. Effort fished would compound implementation error.

    With no data the last advice stands, unless it is a closure and only fishing gives the data.
    """
    past = data.advice.effort if fleets is None else data.advice.effort_by_fleet
    is_open = past > 0 if fleets is None else (past * fleets > 0).any(1, keepdims=True)
    latest = is_open & (jnp.cumsum(is_open[::-1], axis=0)[::-1] == 1)
    reopens = (past[-1] == 0) & latest.any(0)
    last = jnp.where(reopens, jnp.where(latest, past, 0).sum(0), past[-1])
    effort = known_or(last * jnp.maximum(change, 0), past[-1] if is_survey else last)
    return Advice(effort=effort if fleets is None else jnp.where(fleets > 0, effort, jnp.inf))


def first_steps(season: Array, length: Array) -> Array:
    """Cut `season` short after `length` open steps, which need not be a whole number."""
    return season * jnp.clip(length - (jnp.cumsum(season) - season), 0, 1)
