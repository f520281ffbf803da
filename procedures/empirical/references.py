"""Yardsticks that know the truth."""

from typing import Literal

from jaxtyping import Array

from mse.engine.advice import Advice
from mse.engine.observations import Observations
from mse.engine.procedure import Record, ReferenceProcedure
from mse.schema import Invalid, Labels, parameter, setting


class ReferenceEffort(ReferenceProcedure, kind="reference_effort"):
    """A fraction of the replicate's true joint E_MSY or E_MEY, corrected for all creep."""

    point: Literal["e_msy", "e_mey"] = setting("e_msy")
    fraction: Array = parameter(default=1.0, least=0)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.point == "e_mey" and not labels["cost_of_effort"]:
            raise Invalid("point", "is e_mey, but the fishery's economics give effort no cost")

    def advise(self, memory: None, data: Observations) -> tuple[Advice, None, Record]:
        return Advice(effort=self.fraction * getattr(data.truth, self.point)), None, {}
