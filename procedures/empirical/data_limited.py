"""ICES's rfb, rb and chr rules for data-limited stocks (ICES 2022, methods 2.1 to 2.3).

Each count of years is a number that is rounded, so that it can be tuned without compiling again.
"""

import abc
from typing import ClassVar, Literal, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.advice import Advice
from mse.engine.batching import ratio
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Memory, Record
from mse.procedures.empirical.length_indicator import Lengths, ReadsLengths, in_years
from mse.procedures.series import (
    Index,
    IndexReader,
    change_limits,
    check_years,
    given_or,
    known_or,
    mean,
    window_mean,
)
from mse.schema import Invalid, Labels, parameter, setting

ByQuota = Float[Array, " quota"]


class _Memory(NamedTuple):
    trigger: ByQuota
    reference: Memory
    """What else the rule sets at its first decision."""
    last_open: ByQuota
    """The latest TAC that was not a closure."""
    values: ByQuota
    """How many the index had when the TAC was last revised."""
    decisions: Array
    no_data: Array


class _Factors(NamedTuple):
    product: ByQuota
    """The advice before the safeguard, the multiplier and the limits on change."""
    by_quota: Record
    by_species: Record


class DataLimited(IndexReader):
    """Advice = the rule's own factors × b × m, within limits on change while b = 1.

    The safeguard is b = min(1, I / trigger). Without data the last TAC stands.
    """

    from_index: ClassVar[tuple[str, ...]] = ("trigger",)

    delay: int = setting(1, least=0)
    """The time before a decision takes effect. ICES decides in one year, on the data of the year
    before, for the year after, which is a delay of 1. [years]"""
    multiplier: Array = parameter(default=0.5, least=0)
    """The precautionary multiplier. [-]"""
    base: Literal["advice", "catch"] = setting("advice")
    """The starting point of the new advice. It is the last `advice`, or the mean `catch` of the
    last `catch_years` years. The limits on change are around it."""
    catch_years: Array = parameter(default=1, least=1)
    """The number of years over which the catch is averaged. It matters only with `base=catch`.
    [years]"""
    catch_lag: Array = parameter(default=0, least=0)
    """The number of newest years of catch that are left out. [years]"""
    index_lag: Array = parameter(default=0, least=0)
    """The number of newest years of the index that are left out. [years]"""
    trigger: Array | None = parameter("quota", default=None, least=0)
    """The index under which the advice is cut further. If it is not given, it is `trigger_factor`
    times the lowest index above zero before the first decision. [index units]"""
    trigger_factor: Array = parameter(default=1.4, least=0)
    """The trigger, as a multiple of the lowest index. It is not used if `trigger` is given. [-]"""
    trigger_years: tuple[int, int] | None = setting(None)
    """The first and last years in which to look for the lowest index. Write them as
    `[FIRST, LAST]`. If they are not given, the whole history is searched."""
    b_exponent: Array = parameter(default=1.0, least=0)
    """The power to which the biomass safeguard is raised. [-]"""
    increase: Array | None = parameter(default=0.2, least=0)
    """The largest rise in the advice. 20% is written 0.2, and `null` removes the limit. [-]"""
    decrease: Array | None = parameter(default=0.3, least=0, most=1, why="30% is written 0.3")
    """The largest cut in the advice. 30% is written 0.3, and `null` removes the limit. [-]"""
    limits_under_trigger: bool = setting(False)
    """Whether the limits on change also hold while the index is under its trigger."""
    every: Array = parameter(default=1, least=1)
    """The number of decisions from one revision of the TAC to the next. Unlike `interval`, it can
    be tuned. [-]"""

    def reference(self, index: Index, data: Observations) -> Memory:
        """Work out what the rule keeps from its first decision on."""
        return None

    @abc.abstractmethod
    def factors(
        self, reference: Memory, base: ByQuota, index: Index, data: Observations
    ) -> _Factors: ...

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_years("catch_years", _most(self.catch_years, self.catch_lag), labels)
        check_years("index_lag", _most(self.index_lag) + 1, labels)
        if self.trigger_years is not None:
            (first, last), history = self.trigger_years, labels["history_year"]
            if not history[0] <= first <= last <= history[-1]:
                span = f"must be [FIRST, LAST], within {history[0]} to {history[-1]}"
                raise Invalid("trigger_years", f"is [{first}, {last}], but {span}")

    def init(self, known: Known, data: Observations) -> _Memory:
        index, years = self.read(data, known.quota_species), self.index_years(data)[:, None]
        first, last = self.trigger_years or (-jnp.inf, jnp.inf)
        # A zero would switch the safeguard off for good.
        counts = (years >= first) & (years <= last) & (index.series > 0)
        lowest = jnp.where(counts, index.series, jnp.inf).min(0)
        default = self.trigger_factor * jnp.where(counts.any(0), lowest, jnp.nan)
        trigger, reference = given_or(self.trigger, default), self.reference(index, data)
        none, last_tac = jnp.zeros(len(known.quotas)), data.advice.tac[-1]
        return _Memory(trigger, reference, last_tac, none, jnp.zeros(()), jnp.zeros((), bool))

    def last_index(self, index: Index) -> ByQuota:
        return window_mean(index.series, index.interval, jnp.round(self.index_lag))

    def advise(self, memory: _Memory, data: Observations) -> tuple[Advice, _Memory, Record]:
        index, standing = self.read(data, data.known.quota_species), data.advice.tac[-1]
        base = last = jnp.where(standing == 0, memory.last_open, standing)
        if self.base == "catch":
            span = jnp.round(self.catch_years), jnp.round(self.catch_lag)
            base = window_mean(data.logbook.catch_by_quota, *span)
        own, level = self.factors(memory.reference, base, index, data), self.last_index(index)
        b = jnp.minimum(ratio(level, memory.trigger, 1.0), 1)
        b = jnp.where(jnp.isnan(level + memory.trigger), jnp.nan, b)
        calculated = _product(own.product, _power(b, self.b_exponent), self.multiplier)

        low, high = change_limits(base, given_or(self.decrease, 1), given_or(self.increase, 0))
        within = jnp.clip(calculated, low, None if self.increase is None else high)
        tac = jnp.where((b == 1) | self.limits_under_trigger, within, calculated)
        lacks = jnp.isnan(tac + base)

        # One change in a survey that is not annual must not be applied twice.
        values = (~jnp.isnan(index.series)).sum(0, dtype=float)
        is_new = (values != memory.values) | (index.interval == 1) | lacks
        is_due = memory.decisions % jnp.round(self.every) == 0
        revised = jnp.where(lacks, standing if index.is_survey else last, tac)
        by_quota = {"base": base, **own.by_quota, "last_index": level, "trigger": memory.trigger}
        by_quota |= {"b": b, "multiplier": self.multiplier * jnp.ones_like(b)}
        by_quota["calculated"] = calculated
        record = {name: _by_species(x, data.known) for name, x in by_quota.items()}
        record = {x: jnp.where(is_due, y, jnp.nan) for x, y in (record | own.by_species).items()}
        memory = memory._replace(
            last_open=last,
            values=jnp.where(is_due, values, memory.values),
            decisions=memory.decisions + 1,
            no_data=jnp.where(is_due, lacks.any(), memory.no_data),
        )
        advice = Advice(tac=jnp.where(is_due & is_new, revised, standing))
        return advice, memory, record | {"no_data": memory.no_data}


class IcesRb(DataLimited, kind="ices_rb"):
    r"""Follows ICES's rb rule, which moves the TAC with the trend in the index of abundance.

    ICES uses it for data-limited stocks without reliable lengths.

    $$
    \mathrm{TAC} = A \, r \, b \, m, \qquad
    r = \frac{I_A}{I_B}, \qquad
    b = \min\left(1,\; \frac{I}{I_\text{trigger}}\right).
    $$

    $A$ is the last advice, or what `base` says, and $m$ is `multiplier`. $I_A$ is the mean of
    `index` over the last `years` years, and $I_B$ its mean over the `earlier_years` years before
    those. In the biomass safeguard $b$, $I$ is the last index and $I_\text{trigger}$ is `trigger`.
    $r$ and $b$ are raised to the powers `r_exponent` and `b_exponent`.

    While $b = 1$, the stability clause keeps the TAC from $(1 - d) A$ to $(1 + u) A$, where $d$ is
    `decrease` and $u$ is `increase`. The trigger is set at the first decision, and then kept. If a
    factor is missing, the last TAC stands.

    Source: ICES's technical guidance of 2022 for stocks in categories 2 and 3, as the R package
    cat3advice implements it.
    """

    interval: int = setting(2, least=1)
    years: Array = parameter(default=2, least=1)
    """The number of latest years that are averaged for index A. [years]"""
    earlier_years: Array = parameter(default=3, least=1)
    """The number of years before those that are averaged for index B. [years]"""
    r_exponent: Array = parameter(default=1.0, least=0)
    """The power to which the trend in the index is raised. [-]"""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_years("earlier_years", _most(self.years, self.earlier_years, self.index_lag), labels)

    def factors(
        self, reference: Memory, base: ByQuota, index: Index, data: Observations
    ) -> _Factors:
        lag = jnp.round(self.index_lag)
        latest, before = (
            jnp.maximum(jnp.round(x), index.interval) for x in (self.years, self.earlier_years)
        )
        index_a = window_mean(index.series, latest, lag)
        index_b = window_mean(index.series, before, lag + latest)
        r = ratio(index_a, index_b, jnp.nan)
        recorded = {"index_a": index_a, "index_b": index_b, "r": r}
        return _Factors(_product(base, _power(r, self.r_exponent)), recorded, {})


class IcesRfb(ReadsLengths, IcesRb, kind="ices_rfb"):
    r"""Follows ICES's rfb rule, which moves the TAC with the index and the lengths of the catch.

    ICES uses it for data-limited stocks whose growth rate $k$ is under 0.32 a year.

    $$
    \mathrm{TAC} = A \, r \, f \, b \, m, \qquad
    r = \frac{I_A}{I_B}, \qquad
    f = \frac{\bar L}{L_\text{ref}}, \qquad
    b = \min\left(1,\; \frac{I}{I_\text{trigger}}\right).
    $$

    $A$ is the last advice, or what `base` says, and $m$ is `multiplier`. $I_A$ is the mean of
    `index` over the last `years` years, and $I_B$ its mean over the `earlier_years` years before
    those. In the biomass safeguard $b$, $I$ is the last index and $I_\text{trigger}$ is `trigger`.
    $\bar L$ is last year's mean length of the fish caught that are at least $L_c$ (`first_capture`)
    long. $r$, $f$ and $b$ are raised to the powers `r_exponent`, `f_exponent` and `b_exponent`.

    Give $L_\text{ref}$ as `reference_length`, or else give `asymptotic_length`, $L_\infty$. Then

    $$
    L_\text{ref} = \frac{L_\infty + 2 L_c M/k}{1 + 2 M/k},
    $$

    where $M/k$ is `m_over_k`. With the usual 1.5, that is $(L_\infty + 3 L_c) / 4$.

    While $b = 1$, the stability clause keeps the TAC from $(1 - d) A$ to $(1 + u) A$, where $d$ is
    `decrease` and $u$ is `increase`. The trigger, $L_c$ and $L_\text{ref}$ are set at the first
    decision, and then kept. If a factor is missing, the last TAC stands.

    Source: ICES's technical guidance of 2022 for stocks in categories 2 and 3, as the R package
    cat3advice implements it. The reference length is eq. A.3 of Jardim et al. (2015).
    """

    multiplier: Array = parameter(default=0.95, least=0)
    """The precautionary multiplier. ICES has 0.95 where the growth rate k is under 0.2, and 0.9
    from there to 0.32. [-]"""
    length_lag: Array = parameter(default=0, least=0)
    """The number of newest years of lengths that are left out. [years]"""
    f_exponent: Array = parameter(default=1.0, least=0)
    """The power to which the ratio of mean length to reference length is raised. [-]"""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_years("length_lag", _most(self.length_lag) + 1, labels)

    def reference(self, index: Index, data: Observations) -> Lengths:
        return self.reference_lengths(data)

    def factors(
        self, reference: Lengths, base: ByQuota, index: Index, data: Observations
    ) -> _Factors:
        trend, lag = super().factors(None, base, index, data), jnp.round(self.length_lag)
        means = [window_mean(series, 1, lag) for _, series in self.mean_lengths(reference, data)]
        mean_length = jnp.concatenate(means)
        f = self.lowest_ratio(mean_length, reference, data)
        return _Factors(
            _product(trend.product, _power(f, self.f_exponent)),
            trend.by_quota | {"f": f},
            {"mean_length": mean_length, **_recorded(reference)},
        )


class IcesChr(ReadsLengths, DataLimited, kind="ices_chr"):
    r"""Follows ICES's chr rule, which sets the TAC in proportion to the index of abundance.

    ICES uses this constant harvest rate for data-limited stocks that grow too fast for the rfb
    rule.

    $$
    \mathrm{TAC} = I \, h \, b \, m, \qquad b = \min\left(1,\; \frac{I}{I_\text{trigger}}\right),
    $$

    where $I$ is the last value of `index`, $h$ is `rate`, $m$ is `multiplier` and
    $I_\text{trigger}$ is `trigger`. The biomass safeguard $b$ is raised to the power `b_exponent`.
    If `rate` is given, the rule needs no lengths. Otherwise give `reference_length` or
    `asymptotic_length`, as for `IcesRfb`.

    While $b = 1$, the stability clause keeps the TAC from $(1 - d) A$ to $(1 + u) A$, where $d$ is
    `decrease`, $u$ is `increase`, and $A$ is the last advice or what `base` says. The trigger and
    the rate are set at the first decision, and then kept. If a factor is missing, the last TAC
    stands.

    Source: ICES's technical guidance of 2022 for stocks in categories 2 and 3, as the R package
    cat3advice implements it.
    """

    from_index = ("trigger", "rate")

    rate: Array | None = parameter("quota", default=None, least=0)
    """The target harvest rate. If it is not given, it is the mean of catch over index in those
    years before the first decision in which the mean length of the catch exceeded the reference
    length. [t / index unit]"""

    @property
    def reads_lengths(self) -> bool:
        return self.rate is None

    def reference(self, index: Index, data: Observations) -> tuple[ByQuota, Record]:
        if self.rate is not None:
            return self.rate, {}
        lengths, years = self.reference_lengths(data), self.index_years(data)
        means = [in_years(series, own, years) for own, series in self.mean_lengths(lengths, data)]
        f = self.lowest_ratio(jnp.concatenate(means, 1), lengths, data)
        catch = in_years(data.logbook.catch_by_quota, data.logbook.year, years)
        rate = mean(jnp.where(f > 1, ratio(catch, index.series, jnp.nan), jnp.nan))
        return rate, _recorded(lengths)

    def factors(
        self, reference: tuple[ByQuota, Record], base: ByQuota, index: Index, data: Observations
    ) -> _Factors:
        rate, lengths = reference
        return _Factors(_product(self.last_index(index), rate), {"target_rate": rate}, lengths)


def _most(*years: Array) -> int:
    """Add up counts of years, in the replicate that asks for the most."""
    return int(sum(x.round().max() for x in years))


def _power(factor: Array, exponent: Array) -> Array:
    """Raise a factor to a power. One that is missing stays so, even at a power of zero."""
    raised = jnp.where(factor > 0, factor, 1) ** exponent
    return jnp.where(factor > 0, raised, jnp.where((factor == 0) & (exponent == 0), 1, factor))


def _product(*factors: Array) -> Array:
    """Multiply factors, so that a missing one gives NaN without spoiling the gradient."""
    stacked = jnp.stack(jnp.broadcast_arrays(*factors))
    return jnp.where(jnp.isnan(stacked).any(0), jnp.nan, known_or(stacked, 1).prod(0))


def _by_species(by_quota: ByQuota, known: Known) -> Float[Array, " species"]:
    """Give each species the value of the first quota that it counts against."""
    counts = known.quota_species > 0
    return jnp.where(counts.any(0), by_quota[counts.argmax(0)], jnp.nan)


def _recorded(lengths: Lengths) -> Record:
    return {"first_capture": lengths.first_capture, "reference_length": lengths.reference}
