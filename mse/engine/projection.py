"""The two ways to repeat the year over a projection: scanned in compiled code, or called."""

from collections.abc import Collection

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine import loop, runtime
from mse.engine.adviser import Adviser, Traced
from mse.engine.loop import World
from mse.engine.model import OperatingModel, Outputs, Start
from mse.engine.observations import PastAdvice, Records
from mse.engine.procedure import Procedure
from mse.engine.simulated_fishery import SimulatedFishery
from mse.engine.time import SimulationTime
from mse.store import variables


def project(start: Start, procedure: Procedure, time: SimulationTime, years: int) -> Outputs:
    """The annual results of a traceable procedure, year axis first."""
    fishery: SimulatedFishery = SimulatedFishery.under(procedure, start.model)
    adviser = Traced(procedure, time.width)
    world = loop.begin(fishery, adviser, start.state, (start.records, start.advice), time, years)

    def year(carry: tuple[World, Array], index: Array) -> tuple[tuple[World, Array], Outputs]:
        world, outputs = loop.simulate_year(fishery, adviser, carry[0], time, index, years)
        return (world, carry[1] + outputs["step_closed"]), outputs

    known = start.model.known(time)
    closed = jnp.zeros((len(known.usual_season), len(known.areas), time.width))
    (world, closed), outputs = jax.lax.scan(year, (world, closed), jnp.arange(years))
    data = _data_outputs(start.model, world.records, world.decisions.past)
    return outputs | data | {"closure_frequency": closed / years}


def project_year_by_year(
    start: Start,
    adviser: Adviser,
    time: SimulationTime,
    years: int,
    kept: Collection[str],
) -> dict[str, np.ndarray]:
    """The annual results of a procedure that is consulted between years, outside the scan."""
    unwanted = tuple(name for name in variables.BY_STEP if name not in {*kept, "step_closed"})
    fishery: SimulatedFishery = SimulatedFishery.under(adviser.procedure, start.model, unwanted)
    world = loop.begin(fishery, adviser, start.state, (start.records, start.advice), time, years)
    results, closed = [], np.zeros((), np.float32)
    for index in range(years):
        world, outputs = loop.simulate_year(fishery, adviser, world, time, index, years)
        closed = closed + np.asarray(outputs["step_closed"])
        results.append(
            {name: np.asarray(x) for name, x in outputs.items() if is_wanted(name, kept)}
        )
    examples = {name: x for result in results for name, x in result.items()}
    annual = {
        name: np.stack([one[name] if name in one else np.full(x.shape, np.nan) for one in results])
        for name, x in examples.items()
    }
    if not variables.DATA.keys().isdisjoint(kept):
        annual |= jax.device_get(_data_outputs(start.model, world.records, world.decisions.past))
    return annual | {"closure_frequency": closed / years}


def is_wanted(name: str, kept: Collection[str]) -> bool:
    return name in kept or name.startswith("record_")


@runtime.compiled
def _data_outputs(model: OperatingModel, records: Records, past: PastAdvice) -> Outputs:
    """All that was observed and decided, once the projection has filled the series."""
    return model.stored(records) | {
        "data_limit_effort": past.effort,
        "data_limit_effort_by_fleet": past.effort_by_fleet,
        "data_tac": past.tac,
    }
