"""Rules that set a total allowable catch for each quota group."""

import abc
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.advice import Advice
from mse.engine.observations import Known, Observations, Season
from mse.engine.procedure import Procedure, Record
from mse.errors import suggest
from mse.procedures.series import (
    IndexRule,
    check_default,
    check_per_quota,
    check_years,
    given_or,
    known_or,
    mean,
    recent,
    recent_quota_catch,
)
from mse.schema import Invalid, Labels, parameter, setting


def _tonnes() -> Any:
    """A catch for each quota group. By default it comes from the recent catch."""
    return parameter("quota", default=None, total=True, fill=jnp.inf, least=0)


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
    settings: object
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
    def formula(self, memory: Any, series: Array, last: Array, known: Known) -> Array: ...

    def by_quota(self, data: Observations) -> Array:
        return self.series(data, data.known.quota_species)

    def settings(self, data: Observations) -> object:
        return None

    def init(self, known: Known, data: Observations) -> _Memory:
        return _Memory(self.settings(data), data.advice.tac[-1], jnp.zeros(len(known.quotas)))

    def advise(self, memory: _Memory, data: Observations) -> tuple[Advice, _Memory, Record]:
        series, standing = self.by_quota(data), data.advice.tac[-1]
        last = jnp.where(standing == 0, memory.last_open, standing)
        tac = self.formula(memory.settings, series, last, data.known)
        values = (~jnp.isnan(series)).sum(0, dtype=float)
        if self.compounds and data.known.index_interval.get(self.index, 1) > 1:
            tac = jnp.where((values == memory.values) & ~jnp.isnan(tac), standing, tac)
        without_data = standing if self.index in data.surveys else last
        advice = Advice(tac=jnp.maximum(known_or(tac, without_data), 0))
        return advice, _Memory(memory.settings, last, values), {"no_data": jnp.isnan(tac).any()}


class IndexTarget(_IndexTac, kind="index_target"):
    """The target rule of Geromont and Butterworth (2014).

    The TAC rises in a line from weight × `tac` at the limit to `tac` at the target, and beyond.
    Under the limit it falls with the square of the index.
    """

    years: int = setting(5, least=1)
    tac: Array | None = _tonnes()
    target: Array | None = parameter("quota", default=None, above=0)
    limit: Array = parameter(default=0.5, above=0, below=1)
    """As a share of the target."""
    weight: Array = parameter(default=0.5, least=0, most=1)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_per_quota("tac", self.tac, labels)

    def settings(self, data: Observations) -> tuple[Array, Array]:
        target = given_or(self.target, recent(self.by_quota(data)))
        return given_or(self.tac, recent_quota_catch(data)), target

    def formula(
        self, memory: tuple[Array, Array], series: Array, last: Array, known: Known
    ) -> Array:
        tac, target = memory
        level = self.level(series, known) / target
        line = self.weight + (1 - self.weight) * (level - self.limit) / (1 - self.limit)
        share = jnp.where(level < self.limit, self.weight * (level / self.limit) ** 2, line)
        return jnp.where(tac == jnp.inf, tac, tac * share)


class IndexSlope(_IndexTac, kind="index_slope"):
    """TAC' = TAC × (1 + gain × the slope of log I) (Geromont and Butterworth 2014)."""

    years: int = setting(5, least=2)
    gain: Array = parameter(default=0.4, least=0)

    def formula(self, memory: None, series: Array, last: Array, known: Known) -> Array:
        return last * (1 + self.gain * self.trend(series, known))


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

    def formula(self, memory: None, series: Array, last: Array, known: Known) -> Array:
        latest, before = self.window(known, self.years), self.window(known, self.earlier_years)
        earlier = mean(series[-latest - before : -latest])
        return last * jnp.clip(self.level(series, known) / earlier, 1 - self.cap, 1 + self.cap)


class HarvestRate(_IndexTac, kind="harvest_rate"):
    """TAC = rate × I."""

    years: int = setting(1, least=1)
    rate: Array | None = parameter("quota", default=None, least=0)
    """Tonnes per unit of the index: a true harvest rate if the index is a biomass survey."""

    def settings(self, data: Observations) -> Array:
        return given_or(self.rate, recent_quota_catch(data) / recent(self.by_quota(data)))

    def formula(self, memory: Array, series: Array, last: Array, known: Known) -> Array:
        return memory * self.level(series, known)


class Escapement(_IndexTac, kind="escapement"):
    """TAC = rate × (I − escapement), and never negative."""

    years: int = setting(1, least=1)
    escapement: Array | None = parameter("quota", default=None, least=0)
    """In the units of the index. The default is half its recent level."""
    rate: Array | None = parameter("quota", default=None, least=0)
    """The default gives the recent catch from half the recent index."""

    def settings(self, data: Observations) -> tuple[Array, Array]:
        half = recent(self.by_quota(data)) / 2
        return given_or(self.rate, recent_quota_catch(data) / half), given_or(self.escapement, half)

    def formula(
        self, memory: tuple[Array, Array], series: Array, last: Array, known: Known
    ) -> Array:
        rate, escapement = memory
        return rate * (self.level(series, known) - escapement)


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
        if self.survey not in labels["survey"]:
            advice = suggest(self.survey, labels["survey"]).removesuffix(".")
            raise Invalid("survey", f"is {self.survey}, which the fishery does not have. {advice}")
        check_default("slope", self.slope, self.survey, labels)
        if self.survey not in labels["survey_in_season"]:
            raise Invalid("survey", f"is {self.survey}, which does not report within the year")

    def init(self, known: Known, data: Observations) -> tuple[Array, Array]:
        catch, index = recent_quota_catch(data), recent(data.surveys[self.survey].index)
        slope = (catch - self.intercept) / (known.quota_species @ index)
        return given_or(self.base, 0.75 * catch), given_or(self.slope, slope)

    def advise(self, memory: Any, data: Observations) -> tuple[Advice, Any, Record]:
        every = data.known.index_interval.get(self.survey, 1)
        ran = ~jnp.isnan(data.surveys[self.survey].index).all(1)
        return Advice(tac=memory[0]), memory, {"no_data": ran.any() & ~ran[-every:][0]}

    def in_season(self, memory: Any, advice: Advice, season: Season) -> tuple[Advice, Any]:
        base, slope = memory
        survey = season.known.quota_species @ season.surveys[self.survey]
        raised = jnp.maximum(base, self.intercept + slope * survey)
        return advice.replace(tac=jnp.where(jnp.isnan(survey), advice.tac, raised)), memory
