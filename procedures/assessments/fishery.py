"""The parts of a fitted fishery that do not depend on its kind of population."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from mse.errors import InputError
from mse.operating_models.populations.population import Population
from mse.procedures.assessments.fishery_file import Assumed, Drawn, first_draw
from mse.procedures.assessments.fleet_series import FleetSeries
from mse.schema import Labels
from mse.schema.binding import bind
from mse.schema.sampling import Sampler

_RECENT_YEARS, _SPARE_CAPACITY = 5, 5


def population_of(config: dict[str, Any], logbook: FleetSeries) -> Any:
    """The simulator's own population, checked, with the values that a fit starts from."""
    refuse_code(config, "species")
    records = logbook.records
    labels = {"step": tuple(range(1, records.steps + 1)), "history_year": records.years}
    labels |= {"area": logbook.areas, "destination": logbook.areas, "fleet": logbook.fleets}  # type: ignore[dict-item]
    return checked_population(first_draw(config), "species", labels)


def checked_population(config: Any, key: str, labels: Labels, already: Sequence[str] = ()) -> Any:
    sampler = Sampler(bind(config, Population, key, labels, already=already), key, 0)
    for name in sampler.varying[:1]:
        raise InputError(f"{name} is a distribution, but a fit needs a number there.")
    sampler.check(1, labels)
    return sampler.part


def refuse_code(config: Any, key: str) -> None:
    for name, value in config.items() if isinstance(config, dict) else ():
        if name == "_target_":
            raise InputError(f"{key}._target_ names code, which a fitted fishery never does.")
        refuse_code(value, f"{key}.{name}")


def fishery(
    logbook: FleetSeries,
    species: dict[str, Any],
    effort: np.ndarray,
    history: dict[str, Any],
    observation: dict[str, Any],
    least_capacity: float = 0.0,
) -> dict[str, Any]:
    """`effort` is by year, step, fleet and area, as recorded or as the fit implies."""
    records = logbook.records
    unit = logbook.effort_unit or Assumed("units of effort", "the file does not name its unit")
    return {
        "steps_per_year": effort.shape[1],
        "areas": list(logbook.areas),
        "effort_unit": unit,
        "species": species,
        "fleet": _fleet(logbook, effort, least_capacity),
        "history": {"first_year": records.years[0], "last_year": records.years[-1]} | history,
        "observation": observation,
        "implementation": {
            "effort": {"sd": Assumed(0.0, "limits on effort are followed exactly")},
            "tac": {"sd": Assumed(0.0, "TACs are followed exactly")},
        },
        "economics": {
            "price": Assumed(1.0, "there are no prices or costs, so profit is the catch in kg")
        },
    }


def named(values: Any, *axes: Sequence[Any]) -> Any:
    """Nested mappings for the first axes. An axis with one label needs no name."""
    if not axes:
        return values
    members = [named(one, *axes[1:]) for one in values]
    return members[0] if len(members) == 1 else dict(zip(axes[0], members, strict=True))


def drawn(values: np.ndarray, *axes: Sequence[Any]) -> Any:
    """The same, for values whose first axis is the draw."""
    return jax.tree.map(Drawn, named(np.moveaxis(values, 0, -1), *axes))


def recorded(name: str, record: np.ndarray, logbook: FleetSeries) -> dict[str, Any]:
    """The history's `catch` or `effort`, from an array by year, step, fleet and area."""
    by_fleet, years = record.transpose(2, 3, 0, 1), logbook.records.years
    if record.shape[1] > 1:
        return {f"step_{name}": named(by_fleet, logbook.fleets, logbook.areas, years)}
    key = f"step_{name}" if len(logbook.areas) > 1 else name
    return {key: named(by_fleet[..., 0], logbook.fleets, logbook.areas)}


def _fleet(logbook: FleetSeries, effort: np.ndarray, least_capacity: float) -> dict[str, Any]:
    """The pattern of the last open years. What was not fished in them keeps a trace of effort."""
    open_years = effort[effort.any((1, 2, 3))]
    recent, ever = open_years[-_RECENT_YEARS:].mean(0), effort.mean((0, 1))
    is_open = recent.any((1, 2))
    idle = ~recent.any((0, 2))[:, None]
    cells = np.where(is_open[:, None, None], recent + 1e-6 * ever * idle, ever)
    split = np.where(cells.any(1, keepdims=True), cells, ever.sum(1, keepdims=True))
    capacity = max(_SPARE_CAPACITY * effort.sum((2, 3)).max(), least_capacity)
    lately = f"fishing keeps its pattern of the last {_RECENT_YEARS} open years"
    fleet = {
        "names": list(logbook.fleets),
        "vessels": 1,
        "days_per_step": Assumed(float(f"{capacity:.2g}"), "the fleet has ample capacity"),
        "creep": Assumed(0.0, "fishing power stays as it is"),
    }
    if len(cells) > 1:
        fleet["season"] = (np.flatnonzero(is_open) + 1).tolist()
        fleet["step_pattern"] = Assumed(_shares(recent.sum((1, 2)), 0), lately)
    if len(logbook.areas) > 1:
        fleet["area_pattern"] = Assumed(named(_shares(cells.sum(1), 1).T, logbook.areas), lately)
    if len(logbook.fleets) > 1:
        by_fleet = _shares(split, 1).transpose(1, 2, 0)
        fleet["split"] = Assumed(named(by_fleet, logbook.fleets, logbook.areas), lately)
    return fleet


def _shares(values: np.ndarray, axis: int) -> np.ndarray:
    return rounded(values / values.sum(axis, keepdims=True))


def rounded(values: np.ndarray) -> np.ndarray:
    return np.vectorize(lambda x: float(f"{x:.4g}"))(values)
