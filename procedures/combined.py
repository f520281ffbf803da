"""Two procedures at once."""

from typing import Any

import jax.numpy as jnp

from mse.engine.advice import Advice, standard_form
from mse.engine.manager import revise, unpack
from mse.engine.observations import Known, Observations, Season
from mse.engine.procedure import Procedure, Record
from mse.errors import InputError
from mse.parts import setting


class Combined(Procedure):
    """Applies the limits of both rules. Where both set one, the tighter holds."""

    rule: Procedure = setting("constant_tac")
    other: Procedure = setting("constant_effort")

    @property
    def acts_in_season(self) -> bool:
        return self.rule.acts_in_season or self.other.acts_in_season

    def init(self, known: Known, data: Observations) -> tuple[Any, Any]:
        return self.rule.init(known, data), self.other.init(known, data)

    def advise(self, memory: Any, data: Observations) -> tuple[Advice, Any, Record]:
        first, first_memory, record = unpack(self.rule.advise(memory[0], data))
        second, second_memory, more = unpack(self.other.advise(memory[1], data))
        advice = _tighter(standard_form(first, data.known), standard_form(second, data.known))
        record = record | {f"other_{name}": value for name, value in more.items()}
        return advice, (first_memory, second_memory), record

    def in_season(self, memory: Any, advice: Advice, season: Season) -> tuple[Advice, Any]:
        advice, first = revise(self.rule, memory[0], advice, season)
        advice, second = revise(self.other, memory[1], advice, season)
        return advice, (first, second)


def _tighter(first: Advice, second: Advice) -> Advice:
    def least(a: Any, b: Any) -> Any:
        return b if a is None else a if b is None else jnp.minimum(a, b)

    both = first.effort is not None and second.effort is not None
    if both and first.effort.shape != second.effort.shape:
        raise InputError("A rule for total effort cannot be combined with one for effort by fleet.")
    return Advice(
        least(first.effort, second.effort),
        least(first.tac, second.tac),
        least(first.open, second.open),
    )
