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
    r"""Sets the same total allowable catch (TAC) every year.

    $$
    \mathrm{TAC}_y = C,
    $$

    where $C$ is `tac`, for each quota group.

    Source: a customary yardstick.
    """

    tac: Array | None = _tonnes()
    """The catch that is allowed each year. With several quota groups, give a mapping. If it is not
    given, it is the mean catch of the history's last three open years. [t]"""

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
    r"""Sets the TAC from how the index of abundance compares with a target and a lower limit.

    With $x = \bar I / I^*$,

    $$
    \mathrm{TAC} = \begin{cases}
    C \left(w + (1 - w) \dfrac{x - L}{1 - L}\right) & x \ge L, \\
    C \, w \, (x / L)^2 & x < L,
    \end{cases}
    $$

    where $C$ is `tac`, $I^*$ is `target`, $L$ is `limit` and $w$ is `weight`. $\bar I$ is the mean
    of `index` over the last `years` years, summed over the quota group's species. The TAC rises in
    a line from $wC$ at the limit to $C$ at the target, and goes on rising beyond it.

    Source: Geromont and Butterworth (2014), in the form of DLMtool's `Itarget1`, with other
    defaults.
    """

    from_index = ("target",)

    years: int = setting(5, least=1)
    tac: Array | None = _tonnes()
    """The TAC when the index is at its target. With several quota groups, give a mapping. If it is
    not given, it is the mean catch of the history's last three open years. [t]"""
    target: Array | None = parameter("quota", default=None, above=0)
    """The target for the index. If it is not given, it is the mean of the index's last three values
    in the history. [index units]"""
    limit: Array = parameter(default=0.5, above=0, below=1)
    """The limit for the index, as a share of its target. Under it, the TAC falls steeply. [-]"""
    weight: Array = parameter(default=0.5, least=0, most=1)
    """The share of the target's TAC that is left at the limit. [-]"""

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
    r"""Raises the TAC while the index of abundance is rising, and cuts it while it is falling.

    $$
    \mathrm{TAC}' = \mathrm{TAC} \, \max(0,\; 1 + g s),
    $$

    where $\mathrm{TAC}$ is the last one and $g$ is `gain`. $s$ is the least-squares slope of the
    logarithm of `index` on the year, over the last `years` years. The index is summed over the
    quota group's species.

    Source: Geromont and Butterworth (2014).
    """

    years: int = setting(5, least=2)
    """The number of latest years in which the trend is measured. [years]"""
    gain: Array = parameter(default=0.4, least=0)
    """The strength of the response. At 0.4, an index that falls by 10% a year cuts the TAC by about
    4%. [-]"""

    def formula(self, defaults: Defaults, index: Index, last: Array) -> Array:
        return last * (1 + self.gain * index.trend())


class IndexRatio(_IndexTac, kind="index_ratio"):
    r"""Changes the TAC in step with the latest years' index of abundance over the years before.

    $$
    \mathrm{TAC}' = \mathrm{TAC} \,
    \min\left(1 + c,\; \max\left(1 - c,\; \frac{\bar I}{\bar I_0}\right)\right),
    $$

    where $\mathrm{TAC}$ is the last one and $c$ is `cap`. $\bar I$ is the mean of `index` over the
    last `years` years, and $\bar I_0$ its mean over the `earlier_years` years before those. The
    index is summed over the quota group's species. If it is not taken every year, the TAC changes
    once for each new value.

    Source: ICES's rules for stocks in category 3, without the precautionary buffer: two years over
    three, and for short-lived stocks one over two.
    """

    compounds: ClassVar[bool] = True

    years: int = setting(2, least=1)
    earlier_years: int = setting(3, least=1)
    """The number of earlier years with which the latest are compared. [years]"""
    cap: Array = parameter(default=0.2, least=0)
    """The largest change in the TAC, up or down. 20% is written 0.2. [-]"""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_years("earlier_years", self.years + self.earlier_years, labels)

    def formula(self, defaults: Defaults, index: Index, last: Array) -> Array:
        latest, before = max(self.years, index.interval), max(self.earlier_years, index.interval)
        earlier = mean(index.series[-latest - before : -latest])
        return last * jnp.clip(index.level() / earlier, 1 - self.cap, 1 + self.cap)


class HarvestRate(_IndexTac, kind="harvest_rate"):
    r"""Sets the TAC in proportion to the index of abundance.

    $$
    \mathrm{TAC} = h \bar I,
    $$

    where $h$ is `rate`. $\bar I$ is the mean of `index` over the last `years` years, summed over
    the quota group's species.

    Source: the customary constant harvest rate.
    """

    from_index = ("rate",)

    years: int = setting(1, least=1)
    rate: Array | None = parameter("quota", default=None, least=0)
    """The TAC for each unit of the index. It is a true harvest rate if the index is a survey of
    biomass in tonnes. If it is not given, it is the mean catch of the history's last three open
    years over the mean of the index's last three values in the history. [t / index unit]"""

    def defaults(self, index: Array, catch: Array) -> Defaults:
        return (given_or(self.rate, catch / index),)

    def formula(self, defaults: Defaults, index: Index, last: Array) -> Array:
        return defaults[0] * index.level()


class Escapement(_IndexTac, kind="escapement"):
    r"""Leaves a fixed amount of the stock in the water, and sets the TAC from what is over.

    $$
    \mathrm{TAC} = h \max(0,\; \bar I - I_e),
    $$

    where $h$ is `rate` and $I_e$ is `escapement`. $\bar I$ is the mean of `index` over the last
    `years` years, summed over the quota group's species.

    Source: the customary fixed escapement, which this is when the index is a survey of biomass in
    tonnes and `rate` is 1.
    """

    from_index = ("rate", "escapement")

    years: int = setting(1, least=1)
    escapement: Array | None = parameter("quota", default=None, least=0)
    """The level of the index that is left unfished. If it is not given, it is half the mean of the
    index's last three values in the history. [index units]"""
    rate: Array | None = parameter("quota", default=None, least=0)
    """The TAC for each unit of the index over that level. If it is not given, it is the mean catch
    of the history's last three open years over half the mean of the index's last three values in
    the history. [t / index unit]"""

    def defaults(self, index: Array, catch: Array) -> Defaults:
        return given_or(self.rate, catch / (index / 2)), given_or(self.escapement, index / 2)

    def formula(self, defaults: Defaults, index: Index, last: Array) -> Array:
        rate, escapement = defaults
        return rate * (index.level() - escapement)


class SurveyTac(Procedure, kind="survey_tac"):
    r"""Starts the year with a base TAC, and raises it if that year's survey is good.

    The TAC is $C_0$ until the survey reports, and from then on

    $$
    \mathrm{TAC} = \max(C_0,\; a + b I),
    $$

    where $C_0$ is `base`, $a$ is `intercept` and $b$ is `slope`. $I$ is this year's value of
    `survey`, summed over the quota group's species.

    Source: Dichmont et al. (2010), App. 12, eq. 3. The printed equation branches on the true catch,
    which a procedure cannot know, so this one branches on the survey.
    """

    survey: str = setting("recruitment")
    """The survey that can raise the TAC. It must report within the year."""
    base: Array | None = _tonnes()
    """The TAC before the survey, and the least after it. If it is not given, it is three quarters
    of the mean catch of the history's last three open years. [t]"""
    intercept: Array = parameter("quota", default=0.0)
    """The fixed part of the TAC that the survey gives. [t]"""
    slope: Array | None = parameter("quota", default=None, least=0)
    """The TAC that each unit of the survey adds. If it is not given, it is such that the mean of
    the history's last three surveys gives the mean catch of the history's last three open years.
    [t / index unit]"""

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
