"""The contract of a source of data, and the delays and errors that sources share."""

import abc
from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Array, Float

from mse.data.monitoring import Monitoring
from mse.engine.batching import ratio
from mse.engine.model import Outputs
from mse.engine.observations import Records, lagged
from mse.engine.time import SimulationTime
from mse.operating_models.fleets.quotas import QuotaTable
from mse.operating_models.populations.population import Fishing, Population
from mse.operating_models.populations.structure import AgeStructure
from mse.operating_models.stocks import PopulationState
from mse.operating_models.year_totals import TrueYear
from mse.schema import Invalid, Labels, Part, parameter, replace, setting
from mse.store import variables
from mse.store.variables import Variable


class Subject(NamedTuple):
    """What a source is told about the fishery that it observes."""

    species: Mapping[str, Population]
    quotas: QuotaTable
    first_year: int
    """Of the history."""
    fleets: tuple[str, ...]

    def at_own_ages(self, name: str, values: Float[Array, "age replicate"]) -> Array:
        """One species' part of what is given for the ages of all the species together."""
        ages = {
            x: one.age_classes for x, one in self.species.items() if isinstance(one, AgeStructure)
        }
        start = ages[name][0] - min(own[0] for own in ages.values())
        return values[start : start + len(ages[name])]


class DataSource(Part):
    """One kind of data. It declares its variables, simulates itself, and reads itself from a table.

    A subclass in a file of this package becomes the key `operating_model.observation.KEY`. The
    store, `mse advise` and `mse export` need nothing more. Its series are modules with a `year`
    among their arrays, and a procedure gets one as `data.series(NAME)`.
    """

    key: ClassVar[str]
    series: ClassVar[tuple[str, ...]]
    """The names of its series."""
    variables: ClassVar[dict[str, Variable]]
    """What `stored` and `annual` give."""
    on_request: ClassVar[bool] = False
    """Whether it is costly, and simulated only for a procedure that has its key in `needs`."""
    has_own_file: ClassVar[bool] = False
    """Whether `mse advise` takes `KEY=FILE` for it."""

    def __init_subclass__(cls, kind: str | None = None, **options: object) -> None:
        super().__init_subclass__(kind, **options)
        variables.register(vars(cls).get("variables", {}))

    @property
    def is_kept(self) -> bool:
        """Whether `observations=true` keeps it even where no procedure asks for it."""
        return True

    def traits(self, labels: Labels) -> Labels:
        """Further labels, which procedures are checked against."""
        return {}

    @classmethod
    def coordinates(cls, labels: Labels) -> dict[str, np.ndarray]:
        """The labels along any axes of its own that its variables have."""
        return {}

    def prepared(self, subject: Subject) -> Self:
        """A copy with its derived fields filled in. The methods below are called on that copy."""
        return self

    def survey(self, population: Population, state: PopulationState, step: Array) -> Array | None:
        """What it measures of one species before a step's fishing.

        It has one shape in all species, and is in proportion to the stock. The sum over the year
        reaches `observe` as `year.totals.surveyed[key]`, with a leading species axis.
        """
        return None

    def survey_under_way(
        self, population: Population, state: PopulationState, step: Array, fishing: Fishing | None
    ) -> Array | None:
        """In place of `survey`, what it measures part of the way through a step's fishing."""
        return None

    def sample(
        self, population: Population, state: PopulationState, fishing: Fishing
    ) -> Array | None:
        """Likewise, what it measures in a step's catch, for `year.totals.sampled[key]`."""
        return None

    def calibrated(self, history: TrueYear) -> Self:
        """A copy with what it takes from the whole history, whose years are the leading axis."""
        return self

    @abc.abstractmethod
    def observe(self, year: TrueYear, time: SimulationTime) -> Records:
        """One year's entry in each of its series, with the errors of observation."""

    @abc.abstractmethod
    def available(self, records: Records) -> Records:
        """Its own series, as far as they have reached managers."""

    def annual(self, records: Records) -> Outputs:
        """What every run keeps of an entry, or of whole series. Real data are set beside it."""
        return {}

    def levels(self, records: Records) -> dict[str, Array]:
        """By name and year, what else shows whether real data are in the simulation's units."""
        return {}

    @abc.abstractmethod
    def stored(self, records: Records) -> Outputs:
        """Its whole series as the variables that `observations=true` keeps."""

    @abc.abstractmethod
    def read(self, file: Monitoring) -> Records:
        """Its series from real data, for `file.years` and with no replicate axis."""

    @classmethod
    def annual_columns(cls, labels: Labels) -> list[str]:
        """The main file's columns that are no catch or index, which `read` has in its `yearly`."""
        return []

    @classmethod
    def columns(cls, stored: xr.Dataset) -> dict[str, np.ndarray]:
        """One replicate's stored variables as the annual columns of the main file, by header."""
        return {}

    @classmethod
    def tables(cls, stored: xr.Dataset) -> dict[str, pd.DataFrame]:
        """The same as whole tables, by file name. `read` reads back what these two write."""
        return {}


class Delayed(Part):
    """Data that may reach managers late."""

    series: ClassVar[tuple[str, ...]]

    lag: int = setting(0, least=0)
    """The delay beyond the usual before the data arrive. At 0, a decision has the data of the year
    just ended. [years]
    """

    def check(self, labels: Labels) -> None:
        years = len(labels["history_year"])
        if self.lag >= years:
            raise Invalid("lag", f"is {self.lag}, but the history has only {years} years")

    def available(self, records: Records) -> Records:
        return {name: lagged(records[name], self.lag) for name in self.series if name in records}


class Measured(Delayed):
    """Data with lognormal error, whose mean is `bias`."""

    sd: Array = parameter(default=0.0, least=0, below=10, why="20% is written 0.2")
    """The standard deviation of the logarithm of the error, which has a mean of one. [-]"""
    bias: Array = parameter(default=1.0, above=0)
    """A constant factor on what is reported. In a survey it is the catchability. [-]"""

    def error(
        self, stream: str, time: SimulationTime, *shape: int
    ) -> Float[Array, "*shape replicate"]:
        return self.bias * time.lognormal(stream, self.sd, *shape)


class Intermittent(Delayed):
    """Data that need not be taken in every year."""

    every: int = setting(1, least=1)
    """The time between its values: at 2, there is one in every second year. [years]"""
    first_year: int | None = setting(None)
    """The year of its first value. By default it is the history's first year. [year]"""
    last_year: int | None = setting(None)
    """The year after which it has no more values. By default it never ends. [year]"""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        first = self.first_year or labels["history_year"][0]
        if self.last_year is not None and self.last_year < int(first):
            raise Invalid("last_year", f"is {self.last_year}, but the index starts in {first}")

    def starting(self, first_year: int) -> Self:
        """With the history's first year as its own, unless it has one."""
        return replace(self, first_year=self.first_year or first_year)

    def if_taken(self, values: Array, time: SimulationTime) -> Array:
        """The values, or NaN in a year in which the index is not taken."""
        since = time.year - (self.first_year or 0)
        is_taken = (since >= 0) & (since % self.every == 0)
        if self.last_year is not None:
            is_taken &= time.year <= self.last_year
        return jnp.where(is_taken, values, jnp.nan)


class Index(Intermittent, Measured):
    """An index of abundance."""


def multinomial(
    stream: str, size: int, amounts: Float[Array, "class replicate"], time: SimulationTime
) -> Array:
    """The counts among `size` animals drawn from these amounts; NaN if there are none."""
    below = ratio(jnp.cumsum(amounts, 0), amounts.sum(0))[:-1, None]
    earlier = (time.uniform(stream, size) < below).sum(1, dtype=float)
    counts = jnp.diff(earlier, axis=0, prepend=0.0, append=float(size))
    return jnp.where(amounts.sum(0) > 0, counts, jnp.nan)
