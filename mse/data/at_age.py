"""What an age-structured assessment is fitted to, whether from files or from a simulation.

Numbers of the stock and of its catch are millions, weights grams, and catches tonnes.
"""

import dataclasses
from collections.abc import Sequence
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

A = TypeVar("A")
"""NumPy's array for a file, and a traced one in a simulation."""


@dataclasses.dataclass(frozen=True)
class Design:
    """How one fleet's catch, or one survey, is observed."""

    name: str
    timing: float | None
    """The share of the year that has passed when a survey is taken. A catch has none."""
    ages: tuple[int, int]
    """The first and the last that it covers."""
    has_plus_group: bool = False
    """Whether its last age also holds all the older fish."""
    at_age: Literal["numbers", "counts"] | None = "numbers"
    """`counts` are of the fish aged in a sample, so `total` carries the scale."""
    total: Literal["numbers", "biomass", "spawning"] | None = None
    """What its `total` measures, if it has one."""

    @property
    def is_catch(self) -> bool:
        return self.timing is None

    @property
    def age_range(self) -> range:
        return range(self.ages[0], self.ages[1] + 1)

    def covers(self, ages: Sequence[int]) -> np.ndarray:
        """Mark those of a stock's ages that it has a value for."""
        return np.isin(ages, self.age_range)


class AgeSeries(NamedTuple, Generic[A]):
    """The observations of one `Design`. NaN marks all that is missing or that it does not cover."""

    at_age: A
    """By year, and by every age of the stock. A survey's numbers are in its own unit."""
    total: A
    """By year."""
    total_sd: A
    """By year: the standard error of its logarithm, where that is known."""


class Biology(NamedTuple, Generic[A]):
    """What is taken as known, by year and age, with no gaps."""

    natural_mortality: A
    weight: A
    maturity: A
    before_spawning: A
    """The share of the year's natural mortality that comes before the spawning."""
    fishing_before_spawning: A


class CatchWeights(NamedTuple, Generic[A]):
    """By year, catching fleet and age, with no gaps."""

    caught: A
    """The mean weight of all the fish that die of fishing."""
    landed_fraction: A
    landed: A
    discarded: A


@dataclasses.dataclass(frozen=True)
class AgeData(Generic[A]):
    """One stock's data. Its years run from the first observation of any kind to the last."""

    first_year: int
    ages: tuple[int, ...]
    """The last is a plus group."""
    designs: tuple[Design, ...]
    """The catches come first, and then the surveys, each in the order in which they were given."""
    series: tuple[AgeSeries[A], ...]
    """One for each design."""
    biology: Biology[A]
    catch_weights: CatchWeights[A]
    unit: float = 1e-3
    """The millions in one unit of the user's numbers caught, in which results are reported."""
    fbar_ages: tuple[int, int] | None = None
    """The first and the last age of the mean F, if the files state them."""


def middle_half(catch: np.ndarray, ages: Sequence[int] | np.ndarray) -> tuple[int, int]:
    """Find the ages that give the middle half of the catch: those of mean F, if none are stated."""
    running = catch.cumsum()
    first, last = running.searchsorted(running[-1] * np.array([0.25, 0.75]))
    return int(ages[first]), int(ages[last])
