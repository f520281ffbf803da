"""The interface of an operating model, as the loop sees it."""

import abc
from typing import Generic, NamedTuple, Self, TypeVar

import equinox as eqx
from jaxtyping import Array

from mse.engine.advice import Advice
from mse.engine.observations import Known, PastAdvice, Records, Season, Truth
from mse.engine.time import SimulationTime
from mse.schema import Labels, Part

Outputs = dict[str, Array]
"""Result variables by name, replicate axis last. `mse.store.variables` lists them."""

S = TypeVar("S")
"""The true state between years."""
W = TypeVar("W")
"""The true state within a year."""
P = TypeVar("P")
"""The plan that is fixed for a year."""
L = TypeVar("L")
"""The log of a step."""


class Assumptions(NamedTuple):
    """What a reader of the results must be told."""

    implementation_error: dict[str, str]
    favours_the_tac: bool
    note: str


class Start(eqx.Module, Generic[S]):
    """A batch of replicates at the end of the history. No procedure has touched it."""

    model: "OperatingModel"
    state: S
    records: Records
    advice: PastAdvice
    outputs: Outputs


class OperatingModel(Part, Generic[S, W, P, L]):
    """The truth. All its arrays have the replicate axis last.

    The methods after `condition` are called on the model that `condition` returns.
    """

    draws: eqx.AbstractVar[str | None]
    """The file of parameter draws that `column(NAME)` reads."""

    @property
    @abc.abstractmethod
    def units(self) -> dict[str, str]:
        """The names of the units that differ between fisheries: `effort` and `currency`."""

    @property
    @abc.abstractmethod
    def first_year(self) -> int:
        """The first year of the projection."""

    @property
    @abc.abstractmethod
    def cells(self) -> int:
        """Roughly how many numbers make up one replicate's state."""

    @abc.abstractmethod
    def traits(self, labels: Labels) -> Labels:
        """The further labels, known only from its values, that procedures are checked against."""

    @abc.abstractmethod
    def providing(self, needs: frozenset[str]) -> Self:
        """The model that also simulates these costly kinds of data."""

    @abc.abstractmethod
    def assumptions(self) -> Assumptions: ...

    @abc.abstractmethod
    def observing(self) -> Self:
        """The model with enough derived for `known` and `available`, which real data need."""

    @abc.abstractmethod
    def equilibria(self) -> Outputs:
        """The reference points, and the equilibrium curves that they come from."""

    @abc.abstractmethod
    def condition(self, time: SimulationTime) -> Start[S]:
        """Find the reference points and run the history."""

    @abc.abstractmethod
    def known(self, time: SimulationTime) -> Known: ...

    @abc.abstractmethod
    def truth(self, state: S, time: SimulationTime) -> Truth: ...

    @abc.abstractmethod
    def available(self, records: Records) -> Records:
        """The records that have reached managers, given each source's lag."""

    def before_season(self, state: S, time: SimulationTime) -> Records:
        """The data of the coming year itself that a procedure has asked to wait for."""
        return {}

    @abc.abstractmethod
    def stored(self, records: Records) -> Outputs:
        """The whole series of data, as result variables."""

    @abc.abstractmethod
    def adopts(self, time: SimulationTime) -> Array:
        """Whether each replicate's managers accept a change that is recommended now."""

    @abc.abstractmethod
    def begin_year(self, state: S, advice: Advice, time: SimulationTime) -> tuple[W, P]:
        """Implement the advice. Returns the state, and a plan that is fixed for the year."""

    @abc.abstractmethod
    def season(self, state: W, time: SimulationTime) -> Season:
        """What has been reported so far this year."""

    @abc.abstractmethod
    def step(self, state: W, plan: P, advice: Advice, time: SimulationTime) -> tuple[W, L]:
        """Fish for one step under `advice`. Returns the state and a log of the step."""

    @abc.abstractmethod
    def end_year(
        self, state: W, plan: P, log: L, time: SimulationTime
    ) -> tuple[S, Records, Outputs]:
        """Close the books, given the steps' logs. Returns the state, the data and the results."""
