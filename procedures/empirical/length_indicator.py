"""The mean length of the catch over a reference length, which stands in for F_MSY / F."""

import functools
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import ratio
from mse.engine.model import OperatingModel
from mse.engine.observations import LengthSample, Observations
from mse.engine.procedure import Briefed, Procedure
from mse.procedures.series import given_or, known_or, recent
from mse.schema import Invalid, Labels, derived, parameter, replace

POOLED_YEARS = 5
"""The latest samples, which are added up to find the length at first capture."""

_LENGTHS = ("first_capture", "reference_length", "asymptotic_length")
_length = functools.partial(parameter, "species", default=None, total=True, fill=np.nan, least=0)


class Lengths(NamedTuple):
    """They are set at the first decision, and then kept."""

    first_capture: Float[Array, " species"]
    reference: Float[Array, " species"]
    """NaN for a species whose lengths do not count."""


def first_capture(sample: LengthSample) -> Array:
    """Find L_c: the first class with at least half the numbers of the modal one."""
    is_sampled = sample.counts.sum(1) > 0
    is_pooled = is_sampled & (jnp.cumsum(is_sampled[::-1])[::-1] <= POOLED_YEARS)
    pooled = jnp.where(is_pooled[:, None], sample.counts, 0).sum(0)
    first = jnp.array(sample.length, float)[jnp.argmax(pooled >= pooled.max() / 2)]
    return jnp.where(is_sampled.any(), first, jnp.nan)


def mean_from(sample: LengthSample, shortest: Array) -> Float[Array, " year"]:
    """Average each year's lengths, over the classes from `shortest` up."""
    length = np.array(sample.length, float)
    counts = sample.counts * (length >= shortest)
    return ratio(counts @ length, counts.sum(1), jnp.nan)


def in_years(series: Array, own: Array, wanted: Array) -> Array:
    """Move a series from its `own` years to the `wanted` ones, since sources differ in lag."""
    same = wanted[:, None] == own
    return jnp.where(same.any(1)[:, None], series[same.argmax(1)], jnp.nan)


class ReadsLengths(Procedure, Briefed):
    """Reads length samples where a species has sizes, and the source `mean_length` where ages."""

    first_capture: Array | None = _length()
    """The length at first capture, L_c. If it is not given, it is the first class with half the
    numbers of the modal one, over the last five years that were sampled before the first decision.
    A simulated species with ages takes it from
    `operating_model.observation.mean_length.first_capture` instead. [length units]"""
    reference_length: Array | None = _length()
    """The mean length of the catch that is expected at MSY. It counts only fish of at least L_c. If
    it is not given, it is worked out from `asymptotic_length`. A species with neither is ignored.
    [length units]"""
    asymptotic_length: Array | None = _length()
    """The asymptotic length of the growth curve, L∞. It is needed only where `reference_length` is
    not given. [length units]"""
    m_over_k: Array = parameter("species", default=1.5, above=0)
    """The ratio of natural mortality to the growth rate, M/k. It is used to work out the reference
    length from `asymptotic_length`. [-]"""

    measured: tuple[str, ...] = derived()
    """The species whose lengths count."""

    @property
    def reads_lengths(self) -> bool:
        return True

    def briefed(self, model: OperatingModel, labels: Labels, key: str) -> Self:
        if not self.reads_lengths:
            return self
        try:
            measured = self._measured(labels)
        except Invalid as problem:
            raise problem.under(key) from None
        sized = labels["species_with_sizes"]
        needs = ["lengths" if name in sized else "mean_length" for name in measured]
        return replace(self, measured=measured, needs=tuple(dict.fromkeys([*self.needs, *needs])))

    def _measured(self, labels: Labels) -> tuple[str, ...]:
        aged = labels["species_with_ages"]
        able = [x for x in labels["species"] if x in (*aged, *labels["species_with_sizes"])]
        if not able:
            raise Invalid("", "works on lengths, but no species has ages or sizes. Try ices/rb")
        given = {name: self._given_for(name, able, labels) for name in _LENGTHS}
        for name in [name for name in given["first_capture"] if name in aged]:
            raise Invalid(
                "first_capture",
                f"cannot change how the mean length of {name} is measured, since it has ages. "
                "Give it as operating_model.observation.mean_length.first_capture",
            )
        measured = given["reference_length"] + given["asymptotic_length"]
        if not measured:
            raise Invalid("reference_length", "is missing. Give it, or else asymptotic_length")
        return tuple(dict.fromkeys(measured))

    def _given_for(self, field: str, able: list[str], labels: Labels) -> list[str]:
        """Name the species for which a length is given."""
        if (value := getattr(self, field)) is None:
            return []
        if len(value.shape) == 1:
            if len(able) > 1:
                raise Invalid(field, f"is one number, but must be a mapping: {', '.join(able)}")
            return able
        fixed = getattr(value, "fixed", value)  # a value that is drawn counts as given
        named = [x for x, own in zip(labels["species"], fixed, strict=True) if own[0] >= 0]
        for name in [name for name in named if name not in able]:
            raise Invalid(field, f"applies to {name}, which has neither ages nor sizes")
        return named

    def check(self, labels: Labels) -> None:
        super().check(labels)
        for name in _LENGTHS[1:]:
            value = getattr(self, name)
            if value is not None and (value <= given_or(self.first_capture, 0.0)).any():
                raise Invalid(name, "must exceed first_capture. Are they in one unit?")

    def reference_lengths(self, data: Observations) -> Lengths:
        """L_F=M = (L∞ + 2 L_c M/k) / (1 + 2 M/k) (Jardim et al. 2015, eq. A.3)."""
        found = [jnp.full((), jnp.nan) for _ in data.known.species]
        for name in self.measured:
            index = data.known.species.index(name)
            if name in data.length_samples:
                found[index] = first_capture(data.length_samples[name])
            else:
                found[index] = recent(data.series("mean_length").first_capture)[index]
        shortest, given, longest = (given_or(getattr(self, x), jnp.nan) for x in _LENGTHS)
        shortest, weight = known_or(shortest, jnp.stack(found)), 2 * self.m_over_k
        reference = known_or(given, (longest + weight * shortest) / (1 + weight))
        counts = self._counts(data)
        return Lengths(*(jnp.where(counts, x, jnp.nan) for x in (shortest, reference)))

    def mean_lengths(
        self, lengths: Lengths, data: Observations
    ) -> list[tuple[Float[Array, " year"], Float[Array, "year 1"]]]:
        """Give each species' years, and its mean length above L_c in them."""
        found = []
        for index, name in enumerate(data.known.species):
            if name not in self.measured:
                found.append((data.logbook.year, data.logbook.year * jnp.nan))
            elif (sample := data.length_samples.get(name)) is not None:
                found.append((sample.year, mean_from(sample, lengths.first_capture[index])))
            else:
                series = data.series("mean_length")
                found.append((series.year, series.mean[:, index]))
        return [(years, means[:, None]) for years, means in found]

    def lowest_ratio(
        self, mean_length: Float[Array, "*year species"], lengths: Lengths, data: Observations
    ) -> Float[Array, "*year quota"]:
        """Give each quota the f of its species that is furthest under its reference length."""
        counts = (data.known.quota_species > 0) & self._counts(data)
        by_species = ratio(known_or(mean_length, 0), lengths.reference)
        lowest = jnp.where(counts, by_species[..., None, :], jnp.inf).min(-1)
        return jnp.where((lowest > 0) & (lowest < jnp.inf), lowest, jnp.nan)

    def _counts(self, data: Observations) -> np.ndarray:
        return np.isin(data.known.species, self.measured)
