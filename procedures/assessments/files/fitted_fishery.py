"""The parts of a fitted fishery's config that do not depend on its kind of population."""

from collections.abc import Sequence
from typing import TypeVar

import jax
import numpy as np

from mse.data.arithmetic import to_figures
from mse.errors import InputError
from mse.operating_models.fishery_file import Assumed, Drawn, Keys, first_draw
from mse.operating_models.populations.population import Population
from mse.procedures.assessments.files.age_file import AgeFile
from mse.procedures.assessments.files.data_file import DataFile
from mse.schema import Labels
from mse.schema.binding import bind
from mse.schema.sampling import Sampler

P = TypeVar("P", bound=Population)

_RECENT_YEARS, _SPARE_CAPACITY = 5, 5
_RECENT_GAPS, _MISSED_TO_END = 4, 2


def checked_population(
    cls: type[P], config: object, labels: Labels, key: str = "species", already: Sequence[str] = ()
) -> P:
    """Make the simulator's own population from the first draw of a config, and check it."""
    sampler = Sampler(bind(first_draw(config), cls, key, labels, already=already), key, 0)
    for name in sampler.varying[:1]:
        raise InputError(f"{name} is a distribution, but a fit needs a number there.")
    sampler.check(1, labels)
    return sampler.part


def refuse_code(config: object, key: str) -> None:
    for name, value in config.items() if isinstance(config, dict) else ():
        if name == "_target_":
            raise InputError(f"{key}._target_ names code, which a fitted fishery never does.")
        refuse_code(value, f"{key}.{name}")


def fishery(
    file: DataFile,
    species: Keys,
    effort: np.ndarray,
    history: Keys,
    catch_rate: Keys,
    surveys: Keys,
    least_capacity: float = 0.0,
) -> Keys:
    """`effort` is by year, step, fleet and area, as recorded or as the fit implies."""
    has_effort = not np.isnan(file.effort).all((0, 1, 3)).any()
    unnamed = Assumed("units of effort", "the file does not name its unit")
    return {
        "steps_per_year": effort.shape[1],
        **({"year_starts": "January"} if file.records.is_calendar else {}),
        "areas": list(file.areas),
        "effort_unit": (has_effort and file.records.effort_unit) or unnamed,
        "species": {file.settings.name: species},
        "fleet": _fleet(file, effort, least_capacity),
        "history": {"first_year": file.years[0], "last_year": file.years[len(effort) - 1]}
        | history,
        "observation": {"catch_rate": catch_rate} | ({"surveys": surveys} if surveys else {}),
        "implementation": {
            "effort": {"sd": Assumed(0.0, "limits on effort are followed exactly")},
            "tac": {"sd": Assumed(0.0, "TACs are followed exactly")},
        },
        "economics": {
            "price": Assumed(1.0, "there are no prices or costs, so profit is the catch in kg")
        },
    }


def named(values: np.ndarray, *axes: Sequence[object]) -> object:
    """Make nested mappings of the first axes. An axis with one label needs no name."""
    if not axes:
        return values
    members = [named(one, *axes[1:]) for one in values]
    return members[0] if len(members) == 1 else dict(zip(axes[0], members, strict=True))


def drawn(values: np.ndarray, *axes: Sequence[object]) -> object:
    """Make nested mappings, as `named` does, of values whose first axis is the draw."""
    return jax.tree.map(Drawn, named(np.moveaxis(values, 0, -1), *axes))


def rounded(values: np.ndarray | float) -> np.ndarray:
    return np.vectorize(lambda x: to_figures(x, 4))(values)


def recorded(name: str, record: np.ndarray, file: DataFile) -> Keys:
    """Give the history's `catch` or `effort`, from an array by year, step, fleet and area."""
    by_fleet = record.transpose(2, 3, 0, 1)
    if record.shape[1] > 1:
        return {f"step_{name}": named(by_fleet, file.fleets, file.areas, file.years)}
    key = f"step_{name}" if len(file.areas) > 1 else name
    return {key: named(by_fleet[..., 0], file.fleets, file.areas)}


def schedule(
    key: str, file: DataFile | AgeFile, seen: np.ndarray, could_run: np.ndarray | bool = True
) -> Keys:
    """Give the keys that keep an index to the years in which it was `seen`, and note them.

    An index has ended once it has missed two turns, since the latest value is often late. A year
    in which it could not run, as a catch rate cannot in a closure, is no turn missed.
    """
    turns, taken = np.cumsum(seen | could_run), np.flatnonzero(seen)
    gaps = np.diff(turns[taken])[-_RECENT_GAPS:]
    every = int(np.median(gaps)) if len(gaps) > 1 else 1
    first, last = file.years[taken[0]], file.years[taken[-1]]
    keys: Keys = {}
    if every > 1:
        keys["every"] = Assumed(every, "it goes on as often as it was lately taken")
        keys["first_year"] = first + (last - first) % every
        file.notes.append(
            f"The fishery observes {key} every {every} years, as the data do. "
            f"For every year, set observation.{key}.every to 1."
        )
    elif turns[taken[0]] > 1:
        keys["first_year"] = first
    if turns[-1] - turns[taken[-1]] >= _MISSED_TO_END * every:
        keys["last_year"] = Assumed(last, "it has ended, as in the data. With null it goes on")
        file.notes.append(
            f"The data for {key} end in {last}, so it stays ended in the fishery, and a rule that "
            f"reads it gets no new values. To restart it, set observation.{key}.last_year to null."
        )
    return keys


def _fleet(file: DataFile, effort: np.ndarray, least_capacity: float) -> Keys:
    """Keep the pattern of the last open years, and a trace of what was not fished in them."""
    open_years = effort[effort.any((1, 2, 3))]
    recent, ever = open_years[-_RECENT_YEARS:].mean(0), effort.mean((0, 1))
    is_open = recent.any((1, 2))
    idle = ~recent.any((0, 2))[:, None]
    cells = np.where(is_open[:, None, None], recent + 1e-6 * ever * idle, ever)
    split = np.where(cells.any(1, keepdims=True), cells, ever.sum(1, keepdims=True))
    capacity = max(_SPARE_CAPACITY * effort.sum((2, 3)).max(), least_capacity)
    lately = f"fishing keeps its pattern of the last {_RECENT_YEARS} open years"
    fleet: Keys = {
        "names": list(file.fleets),
        "vessels": 1,
        "days_per_step": Assumed(to_figures(capacity, 2), "the fleet has ample capacity"),
        "creep": Assumed(0.0, "fishing power stays as it is"),
    }
    if len(cells) > 1:
        fleet["season"] = (np.flatnonzero(is_open) + 1).tolist()
        fleet["step_pattern"] = Assumed(_shares(recent.sum((1, 2)), 0), lately)
    if len(file.areas) > 1:
        fleet["area_pattern"] = Assumed(named(_shares(cells.sum(1), 1).T, file.areas), lately)
    if len(file.fleets) > 1:
        by_fleet = _shares(split, 1).transpose(1, 2, 0)
        fleet["split"] = Assumed(named(by_fleet, file.fleets, file.areas), lately)
    return fleet


def _shares(values: np.ndarray, axis: int) -> np.ndarray:
    return rounded(values / values.sum(axis, keepdims=True))
