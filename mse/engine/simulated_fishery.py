"""An operating model under management: the steps of its year, and the results of the advice."""

from typing import Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PyTree

from mse.engine.advice import Advice
from mse.engine.adviser import Proposal
from mse.engine.batching import all_hold
from mse.engine.decisions import Decision, Fallback, limits
from mse.engine.loop import ManagedFishery, World
from mse.engine.model import OperatingModel, Outputs, S
from mse.engine.observations import Observations, PastAdvice, Records, append
from mse.engine.procedure import Memory, Procedure, ReferenceProcedure
from mse.engine.time import SimulationTime
from mse.engine.within_year import through_the_steps
from mse.store.variables import REPORTED_IN_SEASON


class SimulatedFishery(ManagedFishery[S]):
    model: OperatingModel
    in_season: Procedure | None
    """The procedure, if it acts within the year. Otherwise all procedures share this code."""
    shows_the_truth: bool
    unwanted: tuple[str, ...] = ()
    """Results to leave out."""

    @classmethod
    def under(
        cls, procedure: Procedure, model: OperatingModel, unwanted: tuple[str, ...] = ()
    ) -> Self:
        privileged = any(isinstance(part, ReferenceProcedure) for _, part in procedure.walk())
        return cls(model, procedure if procedure.acts_in_season else None, privileged, unwanted)

    def observe(
        self, state: S, records: Records, past: PastAdvice, time: SimulationTime
    ) -> Observations:
        model = self.model
        truth = model.truth(state, time) if self.shows_the_truth else None
        available = model.available(records) | model.before_season(state, time)
        return Observations.of(available, past, model.known(time), truth, time, model.first_year)

    def adopts(self, time: SimulationTime) -> Bool[Array, " replicate"]:
        return self.model.adopts(time)

    def fish(
        self, world: World[S], decision: Decision, time: SimulationTime
    ) -> tuple[World[S], Outputs]:
        model, procedure, adopts = self.model, self.in_season, self.adopts(time)
        state, plan = model.begin_year(world.state, decision.adopted, time)
        usual_season = model.known(time).usual_season

        def step(
            state: PyTree[Array], advice: Advice, memory: Memory, in_step: SimulationTime
        ) -> tuple[PyTree[Array], tuple[PyTree[Array], Outputs]]:
            state, log = model.step(state, plan, advice, in_step)
            if procedure is None:
                return state, (log, {})
            seen = model.season(state, in_step)
            rates = seen.catch_rate, seen.catch_rate_by_area
            return state, (log, dict(zip(REPORTED_IN_SEASON, rates, strict=True)))

        start = state, world.memory
        (state, memory), steps = through_the_steps(
            procedure, start, decision.adopted, usual_season, adopts, time, model.season, step
        )
        (log, reported), revised, set_aside = steps.log, steps.revised, steps.set_aside.any(0)
        applied, decisions = decision.adopted, world.decisions
        if procedure is not None:
            applied = applied.replace(tac=revised.tac, open=revised.open)
            decisions = decisions.revised(None if revised.tac is None else revised.tac[-1])
        state, observed, outputs = model.end_year(state, plan, log, time)

        used = _controls_used(applied, usual_season)
        outputs |= reported | _advice_outputs(decision, decisions.past)
        outputs["fallback"] = _fallback(world.proposal, decisions.unusable, set_aside, used)
        for name, where in used.items():
            outputs[f"uses_{name}"] = where | world.proposal.controls.get(name, False)
        after = World(state, append(world.records, observed), decisions, memory, world.proposal)
        return after, {name: x for name, x in outputs.items() if name not in self.unwanted}


def _fallback(proposal: Proposal, unusable: Array, set_aside: Array, used: Outputs) -> Array:
    """Why the year's advice was not the rule's own. A flaw explains why it was unusable."""
    # A TAC that is set only within the season is still a limit.
    is_limited = (proposal.flaw == Fallback.INFINITE) & (used["effort"] | used["tac"])
    flaw = jnp.where(is_limited, Fallback.NONE, proposal.flaw)
    refused = jnp.where(flaw == Fallback.NONE, Fallback.UNUSABLE, flaw)
    in_season = jnp.where(set_aside, Fallback.UNUSABLE_IN_SEASON, flaw)
    return jnp.where(unusable, refused, in_season).astype(jnp.int8)


def _controls_used(advice: Advice, usual_season: Array) -> Outputs:
    """For each replicate, whether each control differs from its absence in any step."""
    usually_open = usual_season[:, None, None]
    absent = {"effort": jnp.inf, "tac": jnp.inf, "open": usually_open, "selectivity": 1.0}
    used = {name: jnp.zeros(1, bool) for name in absent}
    for name, neutral in absent.items():
        if (control := getattr(advice, name)) is not None:
            used[name] = (control != neutral).reshape(-1, control.shape[-1]).any(0)
    return used


def _advice_outputs(decision: Decision, like: PastAdvice) -> Outputs:
    effort, by_fleet, tac = limits(decision.advised, like)
    same = jax.tree.map(jnp.equal, decision.advised, decision.adopted)
    adopted = all_hold(jax.tree.leaves(same))
    gear = decision.adopted.selectivity
    return {
        "selectivity": jnp.ones((len(by_fleet), 1)) * (1 if gear is None else gear),
        "effort_advised": effort,
        "effort_advised_by_fleet": by_fleet,
        "tac_advised": tac,
        "adopted": adopted,
    }
