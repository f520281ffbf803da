"""The names along each axis of a fishery, and the correlation matrix over its stocks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.operating_models.conditioning.history import History
from mse.operating_models.fleets.fleet import Fleet
from mse.operating_models.observation.sources import Observation, Survey
from mse.operating_models.populations.population import Population
from mse.schema import Invalid, Labels
from mse.schema.binding import read_setting
from mse.schema.construction import construct

_MOST_HISTORY_YEARS = 1000


def fishery_axes(fishery: Any, key: str) -> Labels:
    """The labels of a fishery whose values are still as the user wrote them."""
    fleet: Any = construct(fishery.fleet, Fleet, f"{key}.fleet")
    history: Any = construct(fishery.history, History, f"{key}.history")
    steps = read_setting(fishery.steps_per_year, int, f"{key}.steps_per_year")
    if not 1 <= steps <= 366:
        raise InputError(f"{key}.steps_per_year is {steps}, but must be from 1 to 366.")
    first = read_setting(history.first_year, int, f"{key}.history.first_year")
    last = read_setting(history.last_year, int, f"{key}.history.last_year")
    if not first <= last < first + _MOST_HISTORY_YEARS:
        raise InputError(
            f"{key}.history runs from {first} to {last}, "
            f"but needs from 1 to {_MOST_HISTORY_YEARS} years."
        )
    species = _names(_keys(fishery.species), f"{key}.species")
    areas = _names(fishery.areas, f"{key}.areas")
    if "all" in species:
        raise InputError(f"{key}.species.all needs another name: `all` stands for every species.")
    stocks = tuple(f"{one}_{area}" for one in species for area in areas)
    observation: Any = construct(fishery.observation, Observation, f"{key}.observation")
    surveys: dict[str, Any] = {
        name: _timing(observation.surveys[name], f"{key}.observation.surveys.{name}")
        for name in _keys(observation.surveys)
    }
    return {
        "step": tuple(range(1, steps + 1)),
        "history_year": tuple(range(first, last + 1)),
        "species": species,
        "species_with_sizes": tuple(
            name
            for name in species
            if hasattr(
                construct(fishery.species[name], Population, f"{key}.species.{name}"), "lengths"
            )
        ),
        "area": areas,
        "destination": areas,
        "stock": stocks,
        "other_stock": stocks,
        "fleet": _names(fleet.names, f"{key}.fleet.names"),
        "year_type": _names(fleet.year_types, f"{key}.fleet.year_types"),
        "quota": _names(_keys(fishery.quotas) or ["all"], f"{key}.quotas"),
        "survey": tuple(surveys),
        "survey_without_history": tuple(
            name for name, one in surveys.items() if (one.first_year or first) > last - one.lag
        ),
    }


def full_correlation(given: Any, xp: Any = np) -> Any:
    """The whole matrix, from one in which each pair need only be given once."""
    symmetric = xp.where(given == 0, given.swapaxes(0, 1), given)
    return xp.where(xp.eye(len(given), dtype=bool)[..., None], 1.0, symmetric)


def check_correlation(given: np.ndarray, labels: Labels) -> None:
    full, stocks = full_correlation(given), labels["stock"]
    for i, j in np.argwhere((full != full.swapaxes(0, 1)).any(-1))[:1]:
        raise Invalid("correlation", f"has two different values for {stocks[i]} and {stocks[j]}")
    diagonal = np.diagonal(given)
    if np.ptp(given, axis=(0, 1)).any() and ((diagonal != 0) & (diagonal != 1)).any():
        raise Invalid("correlation", "of a stock with itself must be 1")
    lowest = np.linalg.eigvalsh(np.moveaxis(full, -1, 0)).min()
    if lowest <= 1e-10:
        raise Invalid(
            "correlation",
            f"is not positive definite: its lowest eigenvalue is {lowest:.3g}. Pairs that are left "
            "out count as 0, yet two stocks that both follow a third must also follow each other",
        )


def check_one_deviation(given: np.ndarray, labels: Labels, index: int) -> None:
    """A species that is one stock has one deviation, which is that of its first area."""
    areas, stocks = len(labels["area"]), labels["stock"]
    own = slice(index * areas, (index + 1) * areas)
    rows = np.delete(full_correlation(given)[own], own, axis=1)
    for area in np.argwhere((rows != 0) & (rows != rows[0]))[:1, 0]:
        first, named = stocks[own][0], stocks[own][area]
        raise Invalid("correlation", f"names {named}, but that species is one stock: name {first}")


def _timing(value: Any, key: str) -> Any:
    survey: Any = construct(value, Survey, key)
    for name, hint in [("step", int), ("lag", int), ("first_year", int | None)]:
        read_setting(getattr(survey, name), hint, f"{key}.{name}")
    return survey


def _keys(members: Any) -> list[Any]:
    if not isinstance(members, Mapping):
        return []
    return [name for name, member in members.items() if member is not None]


def _names(value: Any, key: str) -> tuple[str, ...]:
    names = read_setting(value, tuple[str, ...], key)
    if not names:
        raise InputError(f"{key} needs at least one entry, by name.")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{key} has {name} twice.")
        if name in ("other", ""):
            raise InputError(f"{key} cannot use the name {name!r}.")
    return names
