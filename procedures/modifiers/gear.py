"""A wrapper that changes the gear."""

from jaxtyping import Array

from mse.engine.advice import Advice
from mse.engine.observations import Observations
from mse.engine.procedure import Record
from mse.procedures.modifiers.wrapper import Wrapper
from mse.procedures.series import check_sizes
from mse.schema import Labels, parameter


class GearChange(Wrapper, kind="gear_change"):
    """Changes the size of animal that the gear catches, as a change of mesh does.

    $$
    L' = k L,
    $$

    where $L$ is the length at which the gear selects under `rule`, and $k$ is `selectivity`. The
    fishery needs a size-structured species.

    Source: the form is ours.
    """

    selectivity: Array = parameter(
        "fleet?",
        default=1.1,
        fill=1.0,
        above=0,
        most=3,
        why="it is a multiple of the usual length at selection",
    )
    """The length at which the gear selects, as a multiple of the usual. [-]"""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_sizes(labels)

    def amend(self, own: None, advice: Advice, data: Observations) -> tuple[Advice, None, Record]:
        inner = 1.0 if advice.selectivity is None else advice.selectivity
        return advice.replace(selectivity=inner * self.selectivity), None, {}
