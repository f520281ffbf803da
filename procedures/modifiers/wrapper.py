"""The base of the procedures that change what another one advises."""

from typing import Self, TypeVar

import jax.numpy as jnp

from mse.engine.advice import Advice, standard_form
from mse.engine.adviser import revise, unpack
from mse.engine.model import OperatingModel
from mse.engine.observations import Known, Observations, Season
from mse.engine.procedure import Briefed, Memory, Procedure, Record
from mse.schema import Labels, replace, setting

P = TypeVar("P", bound=Procedure)


def with_delay_of_rules(outer: P, *slots: str) -> P:
    """Take over the year's delay of a rule that `advises_ahead`: the engine reads the outermost."""
    for slot in slots:
        rule: Procedure = getattr(outer, slot)
        is_ahead = any(getattr(part, "advises_ahead", False) for _, part in rule.walk())
        if is_ahead and outer.delay in (0, rule.delay):
            outer = replace(outer, delay=rule.delay, **{slot: replace(rule, delay=0)})
    return outer


class Wrapper(Procedure, Briefed):
    """Runs `rule`, then its own hooks. Its memory is a pair: its own, and the rule's."""

    rule: Procedure = setting("constant_effort")
    """The rule that this one adds to. Give a procedure's name, a file or a mapping."""

    def briefed(self, model: OperatingModel, labels: Labels, key: str) -> Self:
        return with_delay_of_rules(self, "rule")

    def start(self, data: Observations) -> Memory:
        """Make the wrapper's own memory from the history."""
        return None

    def shown(self, own: Memory, data: Observations) -> Observations:
        """Choose the data that the rule sees."""
        return data

    def noted(self, own: Memory, record: Record) -> Memory:
        """Keep whatever `amend` needs of the rule's record."""
        return own

    def amend(
        self, own: Memory, advice: Advice, data: Observations
    ) -> tuple[Advice, Memory, Record]:
        """Change the year's advice, which is in standard form."""
        return advice, own, {}

    def amend_step(
        self, own: Memory, advice: Advice, annual: Advice, season: Season
    ) -> tuple[Advice, Memory]:
        """Change a step's advice. `annual` is what it was before the rule revised it."""
        return advice, own

    def init(self, known: Known, data: Observations) -> tuple[Memory, Memory]:
        return self.start(data), self.rule.init(known, data)

    def advise(self, memory: Memory, data: Observations) -> tuple[Advice, Memory, Record]:
        own, inner = memory
        advice, inner, record = unpack(self.rule.advise(inner, self.shown(own, data)), data.known)
        own = self.noted(own, record)
        advice, own, more = self.amend(own, standard_form(advice, data.known), data)
        if "no_data" in record and "no_data" in more:
            more["no_data"] = jnp.fmax(1.0 * more["no_data"], record["no_data"])
        return advice, (own, inner), record | more

    def in_season(self, memory: Memory, advice: Advice, season: Season) -> tuple[Advice, Memory]:
        own, inner = memory
        revised, inner = revise(self.rule, inner, advice, season)
        revised, own = self.amend_step(own, revised, advice, season)
        return revised, (own, inner)

    @property
    def acts_in_season(self) -> bool:
        return self.rule.acts_in_season
