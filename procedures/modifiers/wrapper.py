"""The base of the procedures that change what another one advises."""

from typing import Any

import jax.numpy as jnp

from mse.engine.advice import Advice, standard_form
from mse.engine.manager import revise, unpack
from mse.engine.observations import Known, Observations, Season
from mse.engine.procedure import Procedure, Record
from mse.schema import setting


class Wrapper(Procedure):
    """Runs `rule`, then its own hooks. Its memory is a pair: its own, and the rule's."""

    rule: Procedure = setting("constant_effort")

    def start(self, data: Observations) -> Any:
        """The wrapper's own memory."""
        return None

    def shown(self, own: Any, data: Observations) -> Observations:
        """The data that the rule sees."""
        return data

    def amend(self, own: Any, advice: Advice, data: Observations) -> tuple[Advice, Any, Record]:
        """Change the year's advice, which is in standard form."""
        return advice, own, {}

    def amend_step(
        self, own: Any, advice: Advice, annual: Advice, season: Season
    ) -> tuple[Advice, Any]:
        """Change a step's advice. `annual` is what it was before the rule revised it."""
        return advice, own

    def init(self, known: Known, data: Observations) -> tuple[Any, Any]:
        return self.start(data), self.rule.init(known, data)

    def advise(self, memory: Any, data: Observations) -> tuple[Advice, Any, Record]:
        own, inner = memory
        advice, inner, record = unpack(self.rule.advise(inner, self.shown(own, data)), data.known)
        advice, own, more = self.amend(own, standard_form(advice, data.known), data)
        if "no_data" in record and "no_data" in more:
            more["no_data"] = jnp.fmax(1.0 * more["no_data"], record["no_data"])
        return advice, (own, inner), record | more

    def in_season(self, memory: Any, advice: Advice, season: Season) -> tuple[Advice, Any]:
        own, inner = memory
        revised, inner = revise(self.rule, inner, advice, season)
        revised, own = self.amend_step(own, revised, advice, season)
        return revised, (own, inner)

    @property
    def acts_in_season(self) -> bool:
        return self.rule.acts_in_season
