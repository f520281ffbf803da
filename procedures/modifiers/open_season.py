"""A season that is given by its first and last steps, which `mse tune` can search over."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from mse.engine.advice import Advice
from mse.engine.observations import Known, Observations, Season
from mse.engine.procedure import Memory, Record
from mse.procedures.modifiers.wrapper import Wrapper
from mse.procedures.series import given_or
from mse.schema import Invalid, Labels, Part, parameter, replace, setting

# A fishery may have zeros in the steps that are usually shut. Opening those would seem worthless.
_DESCRIBE = "Give it a value for every step that may be opened"
_CANNOT_OPEN = {
    "step_without_effort": f"operating_model.fleet.step_pattern is 0 there. {_DESCRIBE}",
    "closed_step_without_catch": f"every species' availability is 0 there. {_DESCRIBE}",
    "step_before_decision": (
        "the year's decision waits for a pre-season survey that comes later. "
        "Leave that step out, or give the survey an earlier step"
    ),
}


class Window(Part):
    """One part of a season: the steps from `first` to `last`, both included.

    If `last` is the lower, the window runs over New Year. Steps may also be counted on into a
    second year, so that in a year of months 13 is January.
    """

    steps_of_year: ClassVar = ("first", "last")
    """The keys that `mse tune` moves a step at a time."""

    first: Array = parameter(least=1)
    """The first step that is open. Steps are counted from 1. [-]"""
    last: Array = parameter(least=1)
    """The last step that is open. [-]"""

    def covers(self, step: Array | int, steps: int) -> Bool[Array, "..."]:
        since_opening, span = (step - self.first) % steps, self.last - self.first
        return (since_opening <= span) | (since_opening <= span % steps)

    def check(self, labels: Labels) -> None:
        steps = len(labels["step"])
        for name in self.steps_of_year:
            if ((value := np.asarray(getattr(self, name))) % 1).any():
                remedy = "To tune it, write int(interval(LOW,HIGH))"
                raise Invalid(name, f"must be a whole step, not {value.flat[0]:g}. {remedy}")
            if value.max() > 2 * steps:
                raise Invalid(name, f"is {value.max():g}, but a year has {steps} steps")
        for label, problem in _CANNOT_OPEN.items():
            for step in labels.get(label, ()):
                if self.covers(step, steps).any():
                    raise Invalid("", f"opens step {step}, but {problem}")


class OpenSeason(Wrapper, kind="open_season"):
    r"""Opens the fishery in chosen parts of the year, in place of the usual season.

    $$
    O_w = \begin{cases}
    1 & \text{if step } w \text{ is in any window}, \\
    0 & \text{otherwise},
    \end{cases}
    $$

    where $O_w$ is the share of the step that is open. `rule` takes this for the usual season, so it
    can close more but cannot open more. `mse tune` can search for the best `windows`.

    Source: $O(y, w)$ in Dichmont et al. (2006), s. 3.1.
    """

    windows: dict[str, Window] = setting(None)
    """The parts of the year that are open. Give each a name, as in
    `{autumn: {first: 14, last: 23}}`. They may overlap. If there are none, the usual season stands.
    """

    def init(self, known: Known, data: Observations) -> tuple[Memory, Memory]:
        known = self._with_season(known)
        return super().init(known, replace(data, known=known))

    def advise(self, memory: Memory, data: Observations) -> tuple[Advice, Memory, Record]:
        return super().advise(memory, replace(data, known=self._with_season(data.known)))

    def amend(self, own: None, advice: Advice, data: Observations) -> tuple[Advice, None, Record]:
        if not self.windows:
            return advice, None, {}
        season = data.known.usual_season[:, None, None]
        return advice.replace(open=season * given_or(advice.open, season)), None, {}

    def in_season(self, memory: Memory, advice: Advice, season: Season) -> tuple[Advice, Memory]:
        season = replace(season, known=self._with_season(season.known))
        return super().in_season(memory, advice, season)

    def _with_season(self, known: Known) -> Known:
        if not self.windows:
            return known
        steps = len(known.usual_season)
        each = [one.covers(jnp.arange(1, steps + 1), steps) for one in self.windows.values()]
        return replace(known, usual_season=jnp.stack(each).any(0).astype(float))
