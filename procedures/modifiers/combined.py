"""Two procedures at once."""

from typing import Self

import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.advice import CONTROLS, Advice, standard_form
from mse.engine.adviser import revise, unpack
from mse.engine.batching import shares
from mse.engine.model import OperatingModel
from mse.engine.observations import Known, Observations, Season
from mse.engine.procedure import Briefed, Memory, Procedure, Record
from mse.procedures.modifiers.wrapper import with_delay_of_rules
from mse.procedures.series import given_or, recent_effort
from mse.schema import Labels, setting

_Both = tuple[Memory, Memory, Array]
"""Each rule's memory, and the TACs that each set before the season."""


class Combined(Procedure, Briefed, kind="combined"):
    r"""Applies two rules at once, such as a TAC and a limit on effort.

    Where both set the same kind of limit, the tighter holds:

    $$
    X = \min(X_1, X_2),
    $$

    where $X_1$ is the effort, the TAC or the share open under `rule`, and $X_2$ that under `other`.
    Of two gears, the one that selects the longer animals holds. If one rule limits total effort and
    the other limits it by fleet, the total scales the fleets' limits down alike. The records of
    `other` are named `record_other_NAME`.

    Source: the form is ours.
    """

    rule: Procedure = setting("constant_tac")
    """The first rule. Give a procedure's name, a file or a mapping."""
    other: Procedure = setting("constant_effort")
    """The second rule. Give a procedure's name, a file or a mapping."""

    def briefed(self, model: OperatingModel, labels: Labels, key: str) -> Self:
        return with_delay_of_rules(self, "rule", "other")

    @property
    def acts_in_season(self) -> bool:
        return self.rule.acts_in_season or self.other.acts_in_season

    def init(self, known: Known, data: Observations) -> _Both:
        unlimited = jnp.full((2, len(known.quotas)), jnp.inf)
        return self.rule.init(known, data), self.other.init(known, data), unlimited

    def advise(self, memory: _Both, data: Observations) -> tuple[Advice, _Both, Record]:
        first, first_memory, record = unpack(self.rule.advise(memory[0], data), data.known)
        second, second_memory, more = unpack(self.other.advise(memory[1], data), data.known)
        first, second = standard_form(first, data.known), standard_form(second, data.known)
        unlimited = jnp.full(len(data.known.quotas), jnp.inf)
        tacs = jnp.stack([given_or(one.tac, unlimited) for one in (first, second)])
        record = record | {f"other_{name}": value for name, value in more.items()}
        first, second = _in_one_form(first, second, data), _in_one_form(second, first, data)
        return _tighter(first, second), (first_memory, second_memory, tacs), record

    def in_season(self, memory: _Both, advice: Advice, season: Season) -> tuple[Advice, _Both]:
        first, first_memory = revise(self.rule, memory[0], advice, season)
        second, second_memory = revise(self.other, memory[1], advice, season)
        both = _tighter(first, second).replace(effort=advice.effort, selectivity=advice.selectivity)
        if both.tac is not None:
            # A rule that revises the TAC meets the other rule's own, not the tighter of the two.
            before = given_or(advice.tac, jnp.full_like(both.tac, jnp.inf))
            after = jnp.stack([given_or(one.tac, before) for one in (first, second)])
            revised = after != before
            tighter = jnp.where(revised, after, memory[2]).min(0)
            both = both.replace(tac=jnp.where(revised.any(0), tighter, before))
        return both, (first_memory, second_memory, memory[2])


def _in_one_form(advice: Advice, other: Advice, data: Observations) -> Advice:
    """Turn a limit on total effort into one by fleet, if the other rule's is.

    It is shared as the other rule's limits are, or as recent effort is where one is missing.
    """
    if advice.effort is None or other.effort is None or advice.effort.ndim >= other.effort.ndim:
        return advice
    weights = jnp.where((other.effort == jnp.inf).any(), recent_effort(data).sum(1), other.effort)
    shared = jnp.where(advice.effort == jnp.inf, jnp.inf, advice.effort * shares(weights))
    return advice.replace(effort=shared)


def _tighter(first: Advice, second: Advice) -> Advice:
    """Take the lesser of each limit, and the greater length at selection."""
    controls = {}
    for name in CONTROLS:
        one, other = getattr(first, name), getattr(second, name)
        choose = jnp.maximum if name == "selectivity" else jnp.minimum
        controls[name] = other if one is None else one if other is None else choose(one, other)
    return Advice(**controls)
