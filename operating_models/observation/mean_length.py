"""The mean length of the catch above the length at first capture."""

from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array, Float

from mse.data.monitoring import Monitoring
from mse.engine.batching import ratio
from mse.engine.model import Outputs
from mse.engine.observations import Records
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.operating_models.biology.at_age import tabulated
from mse.operating_models.observation.source import DataSource, Index, Subject
from mse.operating_models.populations.age.keys import AgeKeys
from mse.operating_models.populations.population import Fishing, Population
from mse.operating_models.populations.structure import (
    AgeStructure,
    LengthStructure,
    length_classes,
)
from mse.operating_models.stacking import stack
from mse.operating_models.stocks import PopulationState
from mse.operating_models.year_totals import TrueYear
from mse.schema import Invalid, Labels, derived, parameter, replace, selection
from mse.store.variables import datum

_KEY = "operating_model.observation.mean_length"
_COLUMNS = ("mean_length", "first_capture")
_ROUNDING = 1e-6
"""A class that is this close to the length at first capture has reached it."""

ByClass = Float[Array, "species size replicate"]
"""By age, or by length class in a size-structured species."""


class MeanLength(eqx.Module):
    """The mean is NaN in a year without a sample, and both are in a species without lengths."""

    year: Float[Array, " year"]
    mean: Float[Array, "year species"]
    first_capture: Float[Array, "year species"]


class MeanLengthSampling(Index, DataSource):
    """The mean length of the catch above the length at first capture.

    It includes discards. It is simulated for species with ages or sizes, and only for a procedure
    that `needs` it, as `ices/rfb` does. A procedure reads `data.series("mean_length")`, whose
    `mean` and `first_capture` are by year and species.

    An age has one length, which is the mean over any sexes, steps, areas and years in which it
    differs.
    """

    key = "mean_length"
    series = ("mean_length",)
    variables = {
        "data_mean_length": datum("species", "length", "Mean length of the catch"),
        "data_first_capture": datum("species", "length", "Length at first capture"),
    }
    on_request = True

    first_capture: Array | None = parameter("species", default=None, least=0)
    """The length at first capture, L_c. By default it is the length of the first age, or length
    class, with half the modal catch in numbers. Each replicate takes the median of that over
    `first_capture_years`. [length]
    """
    first_capture_years: Array | None = selection("history_year", default=None)
    """The years of the history that give the default `first_capture`. By default they are all those
    that were fished.
    """
    length_at_age: Array | None = parameter("species", "age", default=None, least=0)
    """The length of a fish of each age. By default it comes from the stock's growth curve, or else
    from its weights and `weight_coefficient`. [length]
    """
    weight_coefficient: Array | None = parameter("species", default=None, above=0)
    """The a in weight = a × length ^ b, for a fish of the catch. It gives the lengths of a stock
    that has weights at age and no growth curve. Give either this or `length_at_age`. [g / length^b]
    """
    weight_exponent: Array = parameter("species", default=3.0, above=0)
    """The b in weight = a × length ^ b, which goes with `weight_coefficient`. [-]"""
    length_cv: Array | None = parameter(
        "species", default=None, above=0, most=0.5, why="10% is written 0.1"
    )
    """The CV of a normal spread of length within each age or length class. Without it, a class
    counts wholly or not at all. [-]
    """

    lengths: ByClass = derived()
    """NaN beyond a species' own classes."""

    @property
    def is_kept(self) -> bool:
        """Not every fishery has lengths, so it is simulated only for a procedure that reads it."""
        return False

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.length_at_age is not None and self.weight_coefficient is not None:
            raise Invalid("length_at_age", "and weight_coefficient both give lengths. Null one")
        if self.first_capture_years is not None and self.first_capture is not None:
            raise Invalid("first_capture_years", "has no effect where first_capture is given")

    @classmethod
    def annual_columns(cls, labels: Labels) -> list[str]:
        return [title for name in _COLUMNS for title in _titles(name, labels["species"])]

    def prepared(self, subject: Subject) -> Self:
        own = [self._lengths(subject, index) for index in range(len(subject.species))]
        if not (most := max(map(len, own))):
            raise InputError("The procedure reads mean_length, but no species has ages or sizes.")
        padded = [jnp.pad(x, ((0, most - len(x)), (0, 0)), constant_values=jnp.nan) for x in own]
        return replace(self.starting(subject.first_year), lengths=stack(padded))

    def _lengths(self, subject: Subject, index: int) -> Float[Array, "size replicate"]:
        name, population = list(subject.species.items())[index]
        if not isinstance(population, AgeKeys):
            return jnp.array(length_classes(population), float)[:, None]
        if self.length_at_age is not None:
            return subject.at_own_ages(name, self.length_at_age[index])
        ages, steps = np.array(population.age_classes, float), len(population.availability)
        weights = tabulated(population, "catch_weight")
        if population.weight.at_age is None:
            lengths = population.weight.length_at(ages, steps)
        elif self.weight_coefficient is not None:
            weights = population.weight.at(ages, steps) if weights is None else weights
            lengths = (weights / self.weight_coefficient[index]) ** (
                1 / self.weight_exponent[index]
            )
        else:
            raise InputError(
                f"The procedure reads mean_length, but {name} has no growth curve. "
                f"Give {_KEY}.length_at_age, or its weight_coefficient and weight_exponent."
            )
        return lengths.mean((0, 1, 2, 4, 5))

    def sample(self, population: Population, state: PopulationState, fishing: Fishing) -> Array:
        """The millions caught, by class."""
        caught, most = jnp.zeros((0, 1)), self.lengths.shape[1]
        if isinstance(population, AgeStructure):
            caught = population.catch_at_age(state, fishing)[:most]
        elif isinstance(population, LengthStructure):
            caught = population.catch_at_length(state, fishing)
        return jnp.pad(caught, ((0, most - len(caught)), (0, 0)))

    def calibrated(self, history: TrueYear) -> Self:
        if self.first_capture is not None:
            return self
        caught = history.totals.sampled[self.key]
        mode = caught.max(2, keepdims=True)
        first = jnp.where(caught >= mode / 2, jnp.nan_to_num(self.lengths, nan=jnp.inf), jnp.inf)
        counts = mode[:, :, 0] > 0
        if self.first_capture_years is not None:
            counts &= self.first_capture_years[:, None] > 0
        by_year = jnp.where(counts, first.min(2), jnp.nan)
        return replace(self, first_capture=jnp.nanquantile(by_year, 0.5, 0, method="lower"))

    def observe(self, year: TrueYear, time: SimulationTime) -> Records:
        assert self.first_capture is not None
        caught, lengths = year.totals.sampled[self.key], jnp.nan_to_num(self.lengths)
        above = lengths - self.first_capture[:, None]
        share = (above >= -_ROUNDING * lengths).astype(float)
        summed = share * lengths
        if self.length_cv is not None:  # the moments of a truncated normal distribution
            sd, normal = self.length_cv[:, None] * lengths, jax.scipy.stats.norm
            share = normal.cdf(ratio(above, sd))
            summed = share * lengths + sd * normal.pdf(ratio(above, sd))
        mean = ratio((caught * summed).sum(1), (caught * share).sum(1), jnp.nan)
        mean = self.if_taken(mean * self.error("mean length", time, len(mean)), time)
        first_capture = jnp.where(jnp.isnan(self.lengths[:, 0]), jnp.nan, self.first_capture)
        return {self.key: MeanLength(time.years, mean, jnp.broadcast_to(first_capture, mean.shape))}

    def stored(self, records: Records) -> Outputs:
        own = records[self.key]
        return {"data_mean_length": own.mean, "data_first_capture": own.first_capture}

    @classmethod
    def columns(cls, stored: xr.Dataset) -> dict[str, np.ndarray]:
        if "data_mean_length" not in stored:
            return {}
        values = [x for name in _COLUMNS for x in stored[f"data_{name}"].values.T]
        return dict(
            zip(cls.annual_columns({"species": stored.species.values}), values, strict=True)
        )

    def read(self, file: Monitoring) -> Records:
        """A year without a length at first capture has the config's, or else the file's latest."""
        titles = [_titles(name, file.labels["species"]) for name in _COLUMNS]
        given, path = file.records.yearly, file.records.path
        mean, first = (np.stack([given.get(x, file.years * np.nan) for x in t], 1) for t in titles)
        for index in np.flatnonzero(~np.isnan(self.lengths[:, 0, 0])):
            title, known = titles[0][index], first[~np.isnan(first[:, index]), index]
            if np.isnan(mean[:, index]).all():
                raise InputError(f"The procedure reads mean_length. Give {path} a column {title}.")
            if self.first_capture is None and not len(known):
                raise InputError(
                    f"{path} has {title}, but not the length above which it was measured. "
                    f"Give a column {titles[1][index]}, or set {_KEY}.first_capture."
                )
            usual = known[-1] if self.first_capture is None else self.first_capture[index, 0]
            first[:, index] = np.where(np.isnan(first[:, index]), usual, first[:, index])
            longest = np.nanmax(self.lengths[index])
            for year in np.flatnonzero((mean[:, index] <= 0) | (mean[:, index] > 5 * longest))[:1]:
                raise InputError(
                    f"{path} has a {title} of {mean[year, index]:g} in {file.years[year]:.0f}, but "
                    f"the fishery's lengths reach {longest:.4g}. Use its unit, and blanks for gaps."
                )
        return {self.key: MeanLength(*map(jnp.asarray, (file.years, mean, first)))}


def _titles(name: str, species: Sequence[str]) -> list[str]:
    return [name] if len(species) == 1 else [f"{name}_{one}" for one in species]
