"""The interface of a model that can be fitted, and the settings that all such models share."""

import abc
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import equinox as eqx
import pandas as pd
from jaxtyping import Array, Float
from pydantic import Field

from mse.data import FileLayout, FileRecords
from mse.inference.parameters import Given, Parameter, Values
from mse.inference.terms import Term

if TYPE_CHECKING:
    from mse.inference.estimate import Estimate


class Prediction(eqx.Module):
    terms: dict[str, Term]
    penalty: Array | float = 0.0
    """What is added to the negative log-likelihood: constraints, and the density of states."""
    quantities: dict[str, Array] = eqx.field(default_factory=dict)
    """Vectors to report beside the parameters."""
    trajectories: dict[str, Any] = eqx.field(default_factory=dict)
    """By year, for the retrospective pattern."""
    details: dict[str, Any] = eqx.field(default_factory=dict)
    """What the model needs to write its fishery."""
    possible: Array | bool = True
    """Whether the simulator could run a history with these parameters."""


class Likelihood(eqx.Module):
    """A model with its data, as arrays alone."""

    @abc.abstractmethod
    def predict(self, values: Values, used: Float[Array, " year"]) -> Prediction:
        """`used` is zero in the years that a retrospective fit leaves out.

        Their terms are dropped by the caller. They must add nothing else that bears on the rest.
        """

    @property
    def stand_in_bounds(self) -> dict[str, tuple[float, float]]:
        """Of each parameter's stand-in, in the order in which the parameters are solved for."""
        return {}

    def stand_ins(self, values: Values, used: Float[Array, " year"]) -> Values:
        """For parameters that lie on a ridge, quantities that the data fix more directly.

        Each element rises with the same element of its parameter. It depends on no other of
        them, and on no parameter that is solved for later. See `mse.inference.ridges`.
        """
        return {}


class FitSettings(FileLayout):
    kind: str
    data: str
    name: str = Field("stock", pattern=r"^[^\W\d][\w ]*$")
    """Of the species."""
    method: Literal["ml", "bayes"] | None = None
    """The default is `ml`, unless the model has random effects."""
    start: dict[str, Given] = {}
    fixed: dict[str, Given] = {}
    priors: dict[str, str] = {}
    starts: int = Field(5, ge=1, le=1000)
    chains: int = Field(4, ge=1, le=64)
    warmup: int = Field(1000, ge=50, le=100_000)
    samples: int = Field(1000, ge=50, le=100_000)
    target_acceptance: float = Field(0.9, gt=0.5, lt=1)
    draws: int = Field(1000, ge=1, le=100_000)
    retrospective: int = Field(5, ge=0, le=50)
    seed: int = Field(1, ge=0, lt=2**32)
    overwrite: bool = False


class Assessment(abc.ABC):
    """Reads the data, and turns estimates into a fishery. Its `__init__` sets the attributes."""

    settings_class: ClassVar[type[FitSettings]] = FitSettings
    later_parameters: Sequence[Parameter] = ()
    """Those of its `second_stage`, as far as they are known before the first."""

    likelihood: Likelihood
    parameters: Sequence[Parameter]
    labels: Mapping[str, Sequence[Any]]
    """Along the axes of its observations, and of its vector quantities by their own names."""
    classes: Mapping[str, str] = {}
    """For each term of counts, the axis of its classes."""

    def __init__(self, settings: Any, records: FileRecords) -> None:
        self.settings, self.records, self.notes = settings, records, list(records.notes)

    @classmethod
    def usable(cls, settings: FitSettings, records: FileRecords) -> FileRecords:
        """The records without any first or last years that this model cannot use."""
        return records

    def candidates(self) -> Sequence[Values]:
        """Other starting values to consider. Each need only name some parameters."""
        return ()

    def second_stage(self, estimate: "Estimate") -> "Assessment | None":
        """A model that is then fitted to these estimates."""
        return None

    def warnings(self, estimate: "Estimate") -> list[str]:
        return []

    def curve(self, estimate: "Estimate") -> pd.DataFrame | None:
        """Spawning and recruitment to draw, with the `kind` of each row: `point` or `curve`."""
        return None

    @abc.abstractmethod
    def fishery(self, estimate: "Estimate", second: "Estimate | None") -> dict[str, Any]:
        """The operating model's config, with `Drawn` and `Assumed` values in it."""
