"""From a procedure's proposal to the advice in force: fallback, adoption and delay."""

import enum

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from mse.engine.advice import Advice, is_usable
from mse.engine.batching import select, widen
from mse.engine.observations import Known, PastAdvice, append, with_latest
from mse.engine.time import SimulationTime
from mse.schema import replace


class Fallback(enum.IntEnum):
    """Why a decision was not the rule's own: the values of the result variable `fallback`."""

    NONE = 0
    UNUSABLE = 1
    RAISED = 2
    UNUSABLE_IN_SEASON = 3
    FAILED_FIT = 4
    NO_DATA = 5
    INFINITE = 6


class Decision(eqx.Module):
    """What was recommended for a year, and what managers made of it."""

    advised: Advice
    adopted: Advice


class Decisions(eqx.Module):
    """The decisions taken so far."""

    latest: Decision
    waiting: tuple[Decision, ...]
    """Those that have yet to take effect, oldest first."""
    past: PastAdvice
    unusable: Bool[Array, " replicate"]
    """Where the latest decision had to fall back."""

    @classmethod
    def before(cls, first: Advice, past: PastAdvice, known: Known, delay: int) -> "Decisions":
        """The status quo (last year's effort, catch, season, gear) for the controls in `first`."""
        effort = tac = opening = None
        if first.effort is not None:
            last = past.effort if first.effort.ndim == 1 else past.effort_by_fleet
            effort = jnp.where(first.effort == jnp.inf, jnp.inf, last[-1])
        if first.tac is not None:
            tac = jnp.where(first.tac == jnp.inf, jnp.inf, past.tac[-1])
        if first.open is not None:
            opening = jnp.broadcast_to(known.usual_season[:, None, None], first.open.shape)
        advice = Advice(effort, tac, opening, jax.tree.map(jnp.ones_like, first.selectivity))
        status_quo = Decision(advice, advice)
        return cls(status_quo, (status_quo,) * delay, past, jnp.zeros(1, bool))

    def take(
        self,
        proposal: Advice,
        due: Bool[Array, ""],
        adopts: Bool[Array, " replicate"],
        time: SimulationTime,
    ) -> tuple["Decisions", Decision]:
        """Decide on `proposal`, if a decision is due. Unusable advice repeats the last decision.

        Returns the decisions, and the one in force this year.
        """
        unusable = jnp.where(due, ~is_usable(proposal), self.unusable)
        advised = select(unusable, self.latest.adopted, proposal)
        decided = Decision(advised, select(adopts, advised, self.latest.adopted))
        decided = select(due, decided, self.latest)
        in_force, *waiting = (*self.waiting, decided)
        past = append(self.past, widen(_log_entry(decided.adopted, self.past, time), time.width))
        return Decisions(decided, tuple(waiting), past, unusable), in_force

    def revised(self, tac: Array | None) -> "Decisions":
        """Note the TAC that the year ended with, which the next decision starts from."""
        if tac is None or self.waiting:
            return self
        final = jnp.where(tac == jnp.inf, jnp.nan, tac)
        return replace(self, past=with_latest(self.past, tac=final))


def limits(advice: Advice, like: PastAdvice) -> tuple[Array, Array, Array]:
    """Total effort, effort by fleet and TAC by quota, each NaN where it is not limited."""
    total, by_fleet, tac = (
        jnp.full(series.shape[1:], jnp.nan)
        for series in (like.effort, like.effort_by_fleet, like.tac)
    )
    if advice.effort is not None:
        if advice.effort.ndim == 1:
            total = advice.effort
            by_fleet = total[None] if len(by_fleet) == 1 else by_fleet
        else:
            total, by_fleet = advice.effort.sum(0), advice.effort
    if advice.tac is not None:
        tac = advice.tac
    return jax.tree.map(lambda x: jnp.where(x == jnp.inf, jnp.nan, x), (total, by_fleet, tac))


def _log_entry(advice: Advice, past: PastAdvice, time: SimulationTime) -> PastAdvice:
    return PastAdvice(time.year.astype(float)[None], *limits(advice, past))
