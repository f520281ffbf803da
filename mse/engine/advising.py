"""A procedure's decisions on data that are given, by the code that takes them in a projection."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mse.engine import runtime
from mse.engine.advice import Advice
from mse.engine.decisions import Decisions, Fallback
from mse.engine.manager import FLAW, NAMES
from mse.engine.model import OperatingModel
from mse.engine.observations import Observations, PastAdvice, Records, pad, with_latest
from mse.engine.plain_python import InPython
from mse.engine.procedure import Procedure, Record
from mse.engine.time import SimulationTime
from mse.engine.year_by_year import Compiled
from mse.errors import SimulationError
from mse.schema import replace


class Step(NamedTuple):
    """One year's decision, for a batch of one."""

    year: int
    data: Observations
    advice: Advice
    """If it is not usable, or no decision is due, the last limits that were decided."""
    record: Record
    is_due: bool
    is_usable: bool
    flaw: Fallback
    """What is wrong with the latest decision, whether or not it is usable."""
    controls: tuple[str, ...]
    """Which of `effort` and `tac` that decision gave."""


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
        time, unknown = SimulationTime.start(0, range(1), year), years[-1] - year

        def until_now(series: Any, unknown: int = unknown) -> Any:
            known = jax.tree.map(lambda x: x[: len(x) - unknown], series)
            return pad(known, length - len(past.year) + unknown)

        so_far = until_now(past) if decisions is None else decisions.past
        data = _seen(model, until_now(records), so_far, time, years[0])
        if year in power:
            known = replace(data.known, fishing_power=jnp.full(1, power[year], float))
            data = replace(data, known=known)
        due, record = index % procedure.interval == 0, Record()
        if due:
            proposal, record = adviser.advise(data)
            flaw = Fallback(int(record.pop(FLAW)[0]))
            named = tuple(control for control, key in NAMES.items() if record.pop(key)[0])
        if decisions is None:
            decisions = Decisions.before(proposal, so_far, data.known, procedure.delay)
        decisions = decisions.take(proposal, jnp.asarray(due), jnp.ones(1, bool), time)[0]
        usable, latest = not decisions.unusable[0], decisions.latest
        advice = latest.advised if due else latest.adopted
        data, advice, record = jax.device_get((data, advice, record))
        steps.append(Step(year, data, advice, record, due, usable, flaw, named))
        if unknown:
            decisions = _corrected(decisions, jax.tree.map(lambda x, i=-unknown: x[i], past))
    return steps


@runtime.compiled
def _seen(
    model: OperatingModel, records: Records, past: PastAdvice, time: SimulationTime, first_year: int
) -> Observations:
    return Observations.of(
        model.available(records), past, model.known(time), None, time, first_year
    )


def _corrected(decisions: Decisions, real: PastAdvice) -> Decisions:
    """With the limits that were adopted in place of the latest advice, where they are known."""

    def known_or(given: Any, own: Any) -> Any:
        return None if own is None else np.where(np.isnan(given), own, given)

    past, adopted = decisions.past, decisions.latest.adopted
    names = ("effort", "effort_by_fleet", "tac")
    logged = {name: known_or(getattr(real, name), getattr(past, name)[-1]) for name in names}
    effort = real.effort if np.ndim(adopted.effort) == 1 else real.effort_by_fleet
    adopted = adopted.replace(
        effort=known_or(effort, adopted.effort), tac=known_or(real.tac, adopted.tac)
    )
    latest = replace(decisions.latest, adopted=adopted)
    return replace(decisions, latest=latest, past=with_latest(past, **logged))
