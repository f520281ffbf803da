"""Rules that set a total allowable catch for each quota group."""

import abc
import functools
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.advice import Advice
from mse.engine.observations import Known, Observations, Season
from mse.engine.procedure import Procedure, Record
from mse.procedures.series import (
    Defaults,
    Index,
    IndexRule,
    check_default,
    check_index,
    check_per_quota,
    check_years,
    given_or,
    known_or,
    mean,
    recent,
    recent_quota_catch,
)
from mse.schema import Invalid, Labels, parameter, setting

_tonnes = functools.partial(parameter, "quota", default=None, total=True, fill=jnp.inf, least=0)
"""Declares a catch for each quota group, whose default comes from the recent catch."""


class ConstantTac(Procedure, kind="constant_tac"):
    """The same TAC every year."""

    tac: Array | None = _tonnes()

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_per_quota("tac", self.tac, labels)

    def init(self, known: Known, data: Observations) -> Array:
        return given_or(self.tac, recent_quota_catch(data))

    def advise(self, memory: Array, data: Observations) -> tuple[Advice, Array, Record]:
        return Advice(tac=memory), memory, {}


class _Memory(NamedTuple):
    defaults: Defaults
    last_open: Array
    """Each quota's latest TAC that was not a closure."""
    values: Array
    """How many each quota's index had at the last decision."""


class _IndexTac(IndexRule):
    """A TAC from the index of each group's species.

    Without data the last TAC stands. A closure yields no catch rates, so on that index the last
    open year's TAC returns.
    """

    compounds: ClassVar[bool] = False
    """Whether it must wait for a new survey, lest one change in the index be applied again."""

    @abc.abstractmethod
    def formula(self, defaults: Defaults, index: Index, last: Array) -> Array: ...

    def defaults(self, index: Array, catch: Array) -> Defaults:
        """Work out the settings from each quota's recent index and catch."""
        return ()

    def init(self, known: Known, data: Observations) -> _Memory:
        index = recent(self.read(data, known.quota_species).series)
        defaults = self.defaults(index, recent_quota_catch(data))
        return _Memory(defaults, data.advice.tac[-1], jnp.zeros(len(known.quotas)))

    def advise(self, memory: _Memory, data: Observations) -> tuple[Advice, _Memory, Record]:
        index, standing = self.read(data, data.known.quota_species), data.advice.tac[-1]
        last = jnp.where(standing == 0, memory.last_open, standing)
        tac = self.formula(memory.defaults, index, last)
        values = (~jnp.isnan(index.series)).sum(0, dtype=float)
        if self.compounds and index.interval > 1:
            tac = jnp.where((values == memory.values) & ~jnp.isnan(tac), standing, tac)
        advice = Advice(tac=jnp.maximum(known_or(tac, standing if index.is_survey else last), 0))
        return advice, _Memory(memory.defaults, last, values), {"no_data": jnp.isnan(tac).any()}


class IndexTarget(_IndexTac, kind="index_target"):
    """The target rule of Geromont and Butterworth (2014).

    The TAC rises in a line from weight × `tac` at the limit to `tac` at the target, and beyond.
    Under the limit it falls with the square of the index.
    """

    from_index = ("target",)

    years: int = setting(5, least=1)
    tac: Array | None = _tonnes()
    target: Array | None = parameter("quota", default=None, above=0)
    limit: Array = parameter(default=0.5, above=0, below=1)
    """As a share of the target."""
    weight: Array = parameter(default=0.5, least=0, most=1)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_per_quota("tac", self.tac, labels)

    def defaults(self, index: Array, catch: Array) -> Defaults:
        return given_or(self.tac, catch), given_or(self.target, index)

    def formula(self, defaults: Defaults, index: Index, last: Array) -> Array:
        tac, target = defaults
        level = index.level() / target
        line = self.weight + (1 - self.weight) * (level - self.limit) / (1 - self.limit)
        share = jnp.where(level < self.limit, self.weight * (level / self.limit) ** 2, line)
        return jnp.where(tac == jnp.inf, tac, tac * share)


class IndexSlope(_IndexTac, kind="index_slope"):
    """TAC' = TAC × (1 + gain × the slope of log I) (Geromont and Butterworth 2014)."""

    years: int = setting(5, least=2)
    gain: Array = parameter(default=0.4, least=0)

    def formula(self, defaults: Defaults, index: Index, last: Array) -> Array:
        return last * (1 + self.gain * index.trend())


class IndexRatio(_IndexTac, kind="index_ratio"):
    """The ICES n-over-m rules: the TAC follows the latest years' index over the earlier ones'."""

    compounds: ClassVar[bool] = True

    years: int = setting(2, least=1)
    earlier_years: int = setting(3, least=1)
    cap: Array = parameter(default=0.2, least=0)
    """The largest change in either direction, as a proportion."""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_years("earlier_years", self.years + self.earlier_years, labels)

    def formula(self, defaults: Defaults, index: Index, last: Array) -> Array:
        latest, before = max(self.years, index.interval), max(self.earlier_years, index.interval)
        earlier = mean(index.series[-latest - before : -latest])
        return last * jnp.clip(index.level() / earlier, 1 - self.cap, 1 + self.cap)


class HarvestRate(_IndexTac, kind="harvest_rate"):
    """TAC = rate × I."""

    from_index = ("rate",)

    years: int = setting(1, least=1)
    rate: Array | None = parameter("quota", default=None, least=0)
    """Tonnes per unit of the index: a true harvest rate if the index is a biomass survey."""

    def defaults(self, index: Array, catch: Array) -> Defaults:
        return (given_or(self.rate, catch / index),)

    def formula(self, defaults: Defaults, index: Index, last: Array) -> Array:
        return defaults[0] * index.level()


class Escapement(_IndexTac, kind="escapement"):
    """TAC = rate × (I − escapement), and never negative."""

    from_index = ("rate", "escapement")

    years: int = setting(1, least=1)
    escapement: Array | None = parameter("quota", default=None, least=0)
    """In the units of the index. The default is half its recent level."""
    rate: Array | None = parameter("quota", default=None, least=0)
    """The default gives the recent catch from half the recent index."""

    def defaults(self, index: Array, catch: Array) -> Defaults:
        return given_or(self.rate, catch / (index / 2)), given_or(self.escapement, index / 2)

    def formula(self, defaults: Defaults, index: Index, last: Array) -> Array:
        rate, escapement = defaults
        return rate * (index.level() - escapement)


class SurveyTac(Procedure, kind="survey_tac"):
    """TAC = max(base, intercept + slope × survey), once this year's survey is in.

    Dichmont et al. (2010), App. 12, eq. 3.
    """

    survey: str = setting("recruitment")
    base: Array | None = _tonnes()
    """The default is three quarters of the recent catch."""
    intercept: Array = parameter("quota", default=0.0)
    slope: Array | None = parameter("quota", default=None, least=0)
    """The default gives the recent catch from the recent survey."""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_per_quota("base", self.base, labels)
        check_index("survey", self.survey, labels["survey"])
        check_default("slope", self.slope, self.survey, labels)
        if self.survey not in labels["survey_in_season"]:
            raise Invalid("survey", f"is {self.survey}, which does not report within the year")

    def init(self, known: Known, data: Observations) -> Defaults:
        catch, index = recent_quota_catch(data), recent(data.surveys[self.survey].index)
        slope = (catch - self.intercept) / (known.quota_species @ index)
        return given_or(self.base, 0.75 * catch), given_or(self.slope, slope)

    def advise(self, memory: Defaults, data: Observations) -> tuple[Advice, Defaults, Record]:
        every = data.known.index_interval.get(self.survey, 1)
        ran = ~jnp.isnan(data.surveys[self.survey].index).all(1)
        return Advice(tac=memory[0]), memory, {"no_data": ran.any() & ~ran[-every:][0]}

    def in_season(
        self, memory: Defaults, advice: Advice, season: Season
    ) -> tuple[Advice, Defaults]:
        assert advice.tac is not None
        base, slope = memory
        survey = season.known.quota_species @ season.surveys[self.survey]
        raised = jnp.maximum(base, self.intercept + slope * survey)
        return advice.replace(tac=jnp.where(jnp.isnan(survey), advice.tac, raised)), memory
