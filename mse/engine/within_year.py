"""The steps of a year under advice. Simulated and real fisheries both go through them."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PyTree

from mse.engine import adviser
from mse.engine.advice import Advice
from mse.engine.model import L, W
from mse.engine.observations import Season
from mse.engine.procedure import Memory, Procedure
from mse.engine.time import SimulationTime
from mse.schema import replace

_Carry: TypeAlias = tuple[PyTree[Array], Memory]


class Steps(NamedTuple, Generic[L]):
    """What happened in each step of a year. Its arrays have a leading step axis."""

    log: L
    annual: Advice
    """The TAC and the openings, before the procedure revised them."""
    revised: Advice
    set_aside: Bool[Array, "step replicate"]
    """Where a revision was unusable."""


def through_the_steps(
    procedure: Procedure | None,
    start: tuple[W, Memory],
    adopted: Advice,
    usual_season: Float[Array, "step replicate"],
    adopts: Bool[Array, " replicate"],
    time: SimulationTime,
    report: Callable[[W, SimulationTime], Season],
    fish: Callable[[W, Advice, Memory, SimulationTime], tuple[W, L]],
) -> tuple[tuple[W, Memory], Steps[L]]:
    """Before each step, show any procedure the `report` so far, and then `fish` as it advises."""

    def step(carry: _Carry, index: Array) -> tuple[_Carry, Steps[L]]:
        state, memory = carry
        annual, in_step, set_aside = adopted, time.at_step(index), jnp.zeros(1, bool)
        if annual.open is not None:
            annual = annual.replace(open=annual.open[index])
        advice = annual
        if procedure is not None:
            if annual.open is None:
                annual = annual.replace(open=usual_season[index, None, None])
            season = replace(report(state, in_step), random_key=in_step.key("in season"))
            advice, memory, set_aside = adviser.in_season(procedure, memory, annual, season, adopts)
        state, log = fish(state, advice, memory, in_step)
        before, after = (Advice(tac=x.tac, open=x.open) for x in (annual, advice))
        return (state, memory), Steps(log, before, after, set_aside)

    return jax.lax.scan(step, start, jnp.arange(len(usual_season)))
