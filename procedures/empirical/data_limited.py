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
    """ICES decides in one year, on the data of the year before, for the year after."""
    multiplier: Array = parameter(default=0.5, least=0)
    base: Literal["advice", "catch"] = setting("advice")
    """What A is: the last advice, or the mean of recent catches."""
    catch_years: Array = parameter(default=1, least=1)
    catch_lag: Array = parameter(default=0, least=0)
    """Like the other lags, it is the number of the newest years that are left out."""
    index_lag: Array = parameter(default=0, least=0)
    trigger: Array | None = parameter("quota", default=None, least=0)
    """The default is `trigger_factor` times the lowest index before the first decision."""
    trigger_factor: Array = parameter(default=1.4, least=0)
    trigger_years: tuple[int, int] | None = setting(None)
    """The first and last years in which to look for the lowest index."""
    b_exponent: Array = parameter(default=1.0, least=0)
    increase: Array | None = parameter(default=0.2, least=0)
    decrease: Array | None = parameter(default=0.3, least=0, most=1, why="30% is written 0.3")
    limits_under_trigger: bool = setting(False)
    """Whether the limits on change also hold when b is under 1."""
    every: Array = parameter(default=1, least=1)
    """The TAC is revised at every so many decisions. Unlike `interval`, it can be tuned."""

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
    """A' = A r b m, where r is the mean of the latest years' index over that of those before."""

    interval: int = setting(2, least=1)
    years: Array = parameter(default=2, least=1)
    earlier_years: Array = parameter(default=3, least=1)
    r_exponent: Array = parameter(default=1.0, least=0)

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
    """A' = A r f b m, where f is the mean length of the catch over the reference length."""

    multiplier: Array = parameter(default=0.95, least=0)
    """ICES has 0.95 where the growth rate k is under 0.2, and 0.9 from there to 0.32."""
    length_lag: Array = parameter(default=0, least=0)
    f_exponent: Array = parameter(default=1.0, least=0)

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
    """A' = I × rate × b × m: a constant harvest rate, in tonnes per unit of the index."""

    from_index = ("trigger", "rate")

    rate: Array | None = parameter("quota", default=None, least=0)
    """The default is the mean catch over index in the past years in which f exceeded 1."""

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
