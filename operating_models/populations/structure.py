"""What a population with ages or lengths can also do, for a gear or a source of data that asks."""

import abc
from typing import Generic, Self, TypeVar

import equinox as eqx
from jaxtyping import Array, Float

from mse.operating_models.populations.population import Fishing
from mse.operating_models.year_totals import Catch

S = TypeVar("S")


class Grading(eqx.Module):
    """Each fleet discards `share` of the animals that are shorter than `under`."""

    share: Float[Array, "fleet replicate"]
    under: Float[Array, " replicate"]


class LengthStructure(eqx.Module, Generic[S]):
    @property
    @abc.abstractmethod
    def classes(self) -> tuple[float, ...]:
        """The midpoints of its length classes."""

    @property
    @abc.abstractmethod
    def is_graded(self) -> bool:
        """Whether its price depends on size."""

    @abc.abstractmethod
    def with_gear(self, selectivity: Float[Array, "fleet replicate"]) -> Self:
        """The population under gear that selects animals this many times as long as usual."""

    @abc.abstractmethod
    def graded_catch(self, state: S, fishing: Fishing, grading: Grading | None) -> Catch:
        """The coming step's catch, with what is discarded and what its sizes are worth."""

    @abc.abstractmethod
    def catch_at_length(self, state: S, fishing: Fishing) -> Float[Array, "length replicate"]:
        """The millions that the coming step catches."""


class AgeStructure(eqx.Module, Generic[S]):
    @property
    @abc.abstractmethod
    def age_classes(self) -> tuple[int, ...]:
        """Its ages, of which the last is a plus group. Ask this before it is stacked."""

    @abc.abstractmethod
    def catch_at_age(self, state: S, fishing: Fishing) -> Float[Array, "age replicate"]:
        """The millions that the coming step catches. Zeros may follow its own plus group."""

    @abc.abstractmethod
    def catch_by_fleet_at_age(
        self, state: S, fishing: Fishing
    ) -> tuple[Float[Array, "fleet age replicate"], Float[Array, "fleet age replicate"]]:
        """The millions and the tonnes that each fleet kills in the coming step."""

    @abc.abstractmethod
    def alive_at_age(
        self, state: S, fishing: Fishing | None, elapsed: float
    ) -> dict[str, Float[Array, "age replicate"]]:
        """The `numbers`, `biomass` and `spawning` left when a share of the coming step is over."""


def length_classes(population: object) -> tuple[float, ...]:
    """The midpoints of its length classes, if it has any."""
    return population.classes if isinstance(population, LengthStructure) else ()
