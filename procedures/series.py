"""Reading annual series, which have the year axis first and NaN for missing years."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from mse.engine.batching import ratio
from mse.engine.observations import Observations
from mse.engine.procedure import Procedure
from mse.errors import suggest
from mse.schema import Invalid, Labels, setting

RECENT = 3
"""The years that a default which is "the recent level" is averaged over."""

Defaults = tuple[Array, ...]
"""A rule's settings, with those that were not given worked out from the history."""


def mean(series: Array) -> Array:
    """Average the years that have a value. The mean is NaN if none has."""
    seen = ~jnp.isnan(series)
    return ratio(jnp.where(seen, series, 0).sum(0), seen.sum(0), jnp.nan)


def recent(series: Array) -> Array:
    """Average the latest three values, however far back they lie."""
    from_end = jnp.cumsum(~jnp.isnan(series[::-1]), axis=0)[::-1]
    return mean(jnp.where(from_end <= RECENT, series, jnp.nan))


def window_mean(series: Array, years: ArrayLike, lag: ArrayLike = 0) -> Array:
    """Average the latest `years` years but for the last `lag`. Both may be traced."""
    age = jnp.arange(len(series))[::-1, None] - lag
    return mean(jnp.where((age >= 0) & (age < years), series, jnp.nan))


def recent_effort(data: Observations) -> Float[Array, "fleet area"]:
    return _recent_while_open(data.logbook.effort, data)


def recent_catch(data: Observations) -> Float[Array, " species"]:
    return _recent_while_open(data.logbook.catch.sum((2, 3)), data)


def recent_quota_catch(data: Observations) -> Float[Array, " quota"]:
    return _recent_while_open(data.logbook.catch_by_quota, data)


def _recent_while_open(series: Array, data: Observations) -> Array:
    """Average the latest three open years. A fleet or quota that alone was idle counts as zero."""
    is_open = ((data.effort > 0) | (data.catch > 0)).reshape(-1, *[1] * (series.ndim - 1))
    return recent(jnp.where(is_open, series, jnp.nan))


def given_or(value: Array | None, default: ArrayLike) -> Array:
    return jnp.asarray(default if value is None else value, float)


def known_or(value: ArrayLike, default: ArrayLike) -> Array:
    """Take `value`, or `default` where there were no data to compute it from."""
    return jnp.where(jnp.isnan(value), default, value)


def change_limits(last: Array, decrease: Array, increase: Array) -> tuple[Array, Array]:
    """Give the least and the most that may follow `last`. Anything may follow a zero."""
    low = jnp.where(last > 0, last * (1 - decrease), 0)
    return low, jnp.where(last > 0, last * (1 + increase), jnp.inf)


def check_years(field: str, years: int, labels: Labels) -> None:
    if years > len(labels["history_year"]):
        have = len(labels["history_year"])
        raise Invalid(field, f"asks for {years} years of data, but the history has {have}")


def check_sizes(labels: Labels) -> None:
    if not labels["species_with_sizes"]:
        raise Invalid("", "works on lengths, but no species is size-structured")


def check_per_quota(field: str, value: Array | None, labels: Labels) -> None:
    if value is not None and value.ndim == 1 and len(labels["quota"]) > 1:
        names = ", ".join(labels["quota"])
        raise Invalid(field, f"is one number, but must be a mapping over the quotas: {names}")


def check_index(field: str, index: str, choices: Sequence[str]) -> None:
    if index not in choices:
        advice = suggest(index, choices).removesuffix(".")
        raise Invalid(field, f"is {index}, which the fishery does not have. {advice}")


def check_default(field: str, value: Array | None, index: str, labels: Labels) -> None:
    if value is None and index in labels["survey_without_history"]:
        raise Invalid(field, f"must be given: the {index} survey has no history to take it from")


class Index(NamedTuple):
    """An index of abundance for each group of species, as one rule reads it."""

    series: Float[Array, "year group"]
    years: int
    interval: int
    """The years from one value to the next."""
    is_survey: bool

    def level(self) -> Float[Array, " group"]:
        """Average the rule's years, or as many more as it takes to hold a value."""
        return mean(self.series[-max(self.years, self.interval) :])

    def trend(self) -> Float[Array, " group"]:
        """Regress the logarithm on the year. The slope is NaN with under two values."""
        series = self.series[-max(self.years, 2 * self.interval) :]
        seen, years = series > 0, jnp.arange(len(series), dtype=float)[:, None]
        centred = jnp.where(seen, years - mean(jnp.where(seen, years, jnp.nan)), 0)
        logs = jnp.log(jnp.where(seen, series, 1))
        return ratio((centred * logs).sum(0), (centred**2).sum(0), jnp.nan)


class IndexReader(Procedure):
    """A procedure that reads an index of abundance."""

    index: str = setting("catch_rate")
    """The index of abundance that is read. It is `catch_rate`, or the name of one of the fishery's
    surveys."""

    from_index: ClassVar[tuple[str, ...]] = ()
    """The fields whose defaults are worked out from the index's history."""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_index("index", self.index, ["catch_rate", *labels["survey"]])
        for name in self.from_index:
            check_default(name, getattr(self, name), self.index, labels)

    def read(self, data: Observations, groups: Array | None = None) -> Index:
        """Sum the index over `groups`, a matrix of group by species; by default over them all.

        For a group of all species, the catch rate is the fishery-wide one.
        """
        groups = jnp.ones((1, len(data.known.species))) if groups is None else groups
        is_survey = self.index in data.surveys
        by_species = data.surveys[self.index].index if is_survey else data.catch_rates.by_species
        series = jnp.where(groups > 0, by_species[:, None], 0).sum(-1)
        if not is_survey:
            series = jnp.where(groups.all(-1), data.catch_rate[:, None], series)
        return Index(series, 1, data.known.index_interval.get(self.index, 1), is_survey)

    def index_years(self, data: Observations) -> Float[Array, " year"]:
        return data.surveys.get(self.index, data.catch_rates).year


class IndexRule(IndexReader):
    """A rule that reads the latest years of an index of abundance."""

    years: int = setting(3, least=1)
    """The number of latest years over which the index is averaged. [years]"""

    def check(self, labels: Labels) -> None:
        check_years("years", self.years, labels)
        super().check(labels)

    def read(self, data: Observations, groups: Array | None = None) -> Index:
        return super().read(data, groups)._replace(years=self.years)
