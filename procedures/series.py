"""Reading annual series, which have the year axis first and NaN for missing years."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from mse.engine.batching import ratio
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Procedure
from mse.errors import suggest
from mse.schema import Invalid, Labels, setting

RECENT = 3
"""The years that a default which is "the recent level" is averaged over."""


def mean(series: Array) -> Array:
    """The mean of the years that have a value; NaN if none has."""
    seen = ~jnp.isnan(series)
    return ratio(jnp.where(seen, series, 0).sum(0), seen.sum(0), jnp.nan)


def recent(series: Array) -> Array:
    """The mean of the latest three values, however far back they lie."""
    from_end = jnp.cumsum(~jnp.isnan(series[::-1]), axis=0)[::-1]
    return mean(jnp.where(from_end <= RECENT, series, jnp.nan))


def recent_effort(data: Observations) -> Float[Array, "fleet area"]:
    """The mean of the latest three years in which the fishery was open."""
    return _recent_while_open(data.logbook.effort, data)


def recent_catch(data: Observations) -> Float[Array, " species"]:
    """The mean of the latest three years in which the fishery was open."""
    return _recent_while_open(data.logbook.catch.sum((2, 3)), data)


def recent_quota_catch(data: Observations) -> Float[Array, " quota"]:
    """The mean of the latest three years in which the fishery was open."""
    return _recent_while_open(data.logbook.catch_by_quota, data)


def _recent_while_open(series: Array, data: Observations) -> Array:
    """A fleet or a quota that was idle while the others fished may have retired, so it counts."""
    is_open = ((data.effort > 0) | (data.catch > 0)).reshape(-1, *[1] * (series.ndim - 1))
    return recent(jnp.where(is_open, series, jnp.nan))


def last_open(limits: Array, is_open: Array) -> Array:
    """The latest limit, or where that was a closure, the latest from a year that `is_open`."""
    latest = is_open & (jnp.cumsum(is_open[::-1], axis=0)[::-1] == 1)
    reopens = (limits[-1] == 0) & latest.any(0)
    return jnp.where(reopens, jnp.where(latest, limits, 0).sum(0), limits[-1])


def log_slope(series: Float[Array, "year group"]) -> Float[Array, " group"]:
    """The least-squares slope of the logarithm against the year; NaN with under two values."""
    seen = series > 0
    years = jnp.arange(len(series), dtype=float)[:, None]
    centred = jnp.where(seen, years - mean(jnp.where(seen, years, jnp.nan)), 0)
    logs = jnp.log(jnp.where(seen, series, 1))
    return ratio((centred * logs).sum(0), (centred**2).sum(0), jnp.nan)


def given_or(value: Array | None, default: ArrayLike) -> Array:
    return jnp.asarray(default if value is None else value, float)


def known_or(value: ArrayLike, default: ArrayLike) -> Array:
    """`value`, or `default` where there were no data to compute it from."""
    return jnp.where(jnp.isnan(value), default, value)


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


def check_default(field: str, value: Array | None, index: str, labels: Labels) -> None:
    if value is None and index in labels["survey_without_history"]:
        raise Invalid(field, f"must be given: the {index} survey has no history to take it from")


class IndexRule(Procedure):
    """A rule that reads an index of abundance."""

    index: str = setting("catch_rate")
    """`catch_rate`, or the name of one of the fishery's surveys."""
    years: int = setting(3, least=1)
    """The latest years of the index that the rule reads."""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_years("years", self.years, labels)
        choices = ["catch_rate", *labels["survey"]]
        if self.index not in choices:
            advice = suggest(self.index, choices).removesuffix(".")
            raise Invalid("index", f"is {self.index}, which the fishery does not have. {advice}")
        for name in ("target", "reference", "rate", "escapement"):
            if hasattr(self, name):
                check_default(name, getattr(self, name), self.index, labels)

    def series(
        self, data: Observations, groups: Float[Array, "group species"] | None = None
    ) -> Float[Array, "year group"]:
        """The index summed over each group of species; by default one group of them all.

        For a group of all species, the catch rate is the fishery-wide one.
        """
        groups = jnp.ones((1, len(data.known.species))) if groups is None else groups
        is_survey = self.index in data.surveys
        by_species = data.surveys[self.index].index if is_survey else data.catch_rates.by_species
        summed = jnp.where(groups > 0, by_species[:, None], 0).sum(-1)
        return summed if is_survey else jnp.where(groups.all(-1), data.catch_rate[:, None], summed)

    def window(self, known: Known, years: int, values: int = 1) -> int:
        """`years`, or as many more as it takes to hold that many `values` of the index."""
        return max(years, values * known.index_interval.get(self.index, 1))

    def level(self, series: Array, known: Known) -> Array:
        """The mean of the index over the rule's window."""
        return mean(series[-self.window(known, self.years) :])

    def trend(self, series: Array, known: Known) -> Array:
        """The slope of the logarithm of the index over the rule's window."""
        return log_slope(series[-self.window(known, self.years, values=2) :])
