"""A procedure's decisions on data that are given, by the code that takes them in a projection."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mse.engine import runtime
from mse.engine.advice import Advice
from mse.engine.decisions import Decisions
from mse.engine.model import OperatingModel
from mse.engine.moment import Moment
from mse.engine.observations import Observations, PastAdvice, Records, pad, with_latest
from mse.engine.plain_python import InPython
from mse.engine.procedure import Procedure, Record
from mse.engine.year_by_year import Compiled
from mse.errors import SimulationError
from mse.parts import replace


@dataclasses.dataclass
class Step:
    """One year's decision, for a batch of one."""

    year: int
    data: Observations
    advice: Advice
    """The last that was usable."""
    record: Record
    is_due: bool
    is_usable: bool


def decide(
    model: OperatingModel,
    procedure: Procedure,
    records: Records,
    past: PastAdvice,
    years: range,
    power: Mapping[int, float],
    session: int,
) -> list[Step]:
    """The series end in the year before the last of `years`.

    The earlier decisions are taken again, since a procedure may remember them. `past` has the
    limits that really were decided; where it has NaN, the procedure's own advice stands in.
    `power` is the fishing power that is known of as each year starts, if not the model's.
    """

    def stop(exception: str) -> None:
        raise SimulationError(f"The procedure raised an exception: {exception.partition(', ')[2]}")

    adviser = (
        InPython(procedure, range(1), 1, stop)
        if procedure.in_python
        else Compiled(procedure, 1, 1, session)
    )
    decisions, steps, length = None, [], len(past.year) + len(years)
    for index, year in enumerate(years):
        now, unknown = Moment.start(0, range(1), year), years[-1] - year

        def until_now(series: Any, unknown: int = unknown) -> Any:
            known = jax.tree.map(lambda x: x[: len(x) - unknown], series)
            return pad(known, length - len(past.year) + unknown)

        so_far = until_now(past) if decisions is None else decisions.past
        data = _seen(model, until_now(records), so_far, now)
        if year in power and index:
            known = replace(data.known, fishing_power=jnp.full(1, power[year], float))
            data = replace(data, known=known)
        due, record = index % procedure.interval == 0, Record()
        if due:
            proposal, record = adviser.advise(data)
        if decisions is None:
            decisions = Decisions.before(proposal, so_far, data.known, procedure.delay)
        decisions = decisions.take(proposal, jnp.asarray(due), jnp.ones(1, bool), now)[0]
        steps.append(
            Step(year, data, decisions.latest.advised, record, due, not decisions.unusable[0])
        )
        if unknown:
            decisions = replace(decisions, past=_corrected(decisions.past, past, -unknown))
    return steps


@runtime.compiled
def _seen(model: OperatingModel, records: Records, past: PastAdvice, now: Moment) -> Observations:
    return model.available(records).seen(now.year, model.prepared().known(now), past, None)


def _corrected(own: PastAdvice, real: PastAdvice, place: int) -> PastAdvice:
    latest = {}
    for name in ("effort", "effort_by_fleet", "tac"):
        given = getattr(real, name)[place]
        latest[name] = np.where(np.isnan(given), getattr(own, name)[-1], given)
    return with_latest(own, **latest)
