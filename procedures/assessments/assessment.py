"""The interface of a model that can be fitted, and the settings that all such models share."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import pandas as pd
from pydantic import Field

from mse.data import FileLayout, FileRecords
from mse.inference.estimate import Estimate
from mse.inference.likelihood import Likelihood
from mse.inference.parameters import Parameter, Values
from mse.inference.settings import InferenceSettings


class FitSettings(InferenceSettings, FileLayout):
    kind: str
    data: str
    name: str = Field("stock", pattern=r"^[^\W\d][\w ]*$")
    """Of the species."""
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

    def second_stage(self, estimate: Estimate) -> "Assessment | None":
        """A model that is then fitted to these estimates."""
        return None

    def warnings(self, estimate: Estimate) -> list[str]:
        return []

    def curve(self, estimate: Estimate) -> pd.DataFrame | None:
        """Spawning and recruitment to draw, with the `kind` of each row: `point` or `curve`."""
        return None

    @abc.abstractmethod
    def fishery(self, estimate: Estimate, second: Estimate | None) -> dict[str, Any]:
        """The operating model's config, with `Drawn` and `Assumed` values in it."""
