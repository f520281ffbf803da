"""The names along each axis of a fishery, and the correlation matrix over its stocks."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Array

from mse.errors import InputError
from mse.operating_models.conditioning.history import History
from mse.operating_models.fleets.fleet import Fleet
from mse.operating_models.observation_model import Observation
from mse.operating_models.populations.population import Population
from mse.operating_models.populations.structure import AgeStructure, LengthStructure
from mse.schema import Invalid, Labels
from mse.schema.binding import construct_part, read_setting

_MOST_HISTORY_YEARS = 1000

A = TypeVar("A", np.ndarray, Array)


def fishery_axes(fishery: Any, key: str) -> Labels:
    """The labels of a fishery whose values are still as the user wrote them."""
    fleet = construct_part(fishery.fleet, Fleet, f"{key}.fleet")
    history = construct_part(fishery.history, History, f"{key}.history")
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
    observation = construct_part(fishery.observation, Observation, f"{key}.observation")
    populations = {
        name: construct_part(fishery.species[name], Population, f"{key}.species.{name}")
        for name in species
    }
    own_ages = {
        f"age of {name}": one.axes(f"{key}.species.{name}").get("age", ())
        for name, one in populations.items()
    }
    ages = [age for own in own_ages.values() for age in own]
    all_ages = tuple(range(min(ages), max(ages) + 1)) if ages else ()
    return {
        "step": tuple(range(1, steps + 1)),
        "history_year": tuple(range(first, last + 1)),
        "species": species,
        "species_with_sizes": tuple(
            name for name, one in populations.items() if isinstance(one, LengthStructure)
        ),
        "species_with_ages": tuple(
            name for name, one in populations.items() if isinstance(one, AgeStructure)
        ),
        "age": all_ages,
        "read_age": all_ages,
        **own_ages,
        "area": areas,
        "destination": areas,
        "stock": stocks,
        "other_stock": stocks,
        "fleet": _names(fleet.names, f"{key}.fleet.names"),
        "metier": _names(metiers, f"{key}.fleet.metiers")
        if (metiers := _keys(fleet.metiers))
        else (),
        "year_type": _names(fleet.year_types, f"{key}.fleet.year_types"),
        "quota": _names(_keys(fishery.quotas) or ["all"], f"{key}.quotas"),
        **observation.axes(f"{key}.observation"),
    }


def full_correlation(given: A) -> A:
    """The whole matrix, from one in which each pair need only be given once."""
    xp = given.__array_namespace__()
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


def _keys(members: object) -> list[object]:
    if not isinstance(members, Mapping):
        return []
    return [name for name, member in members.items() if member is not None]


def _names(value: object, key: str) -> tuple[str, ...]:
    names = read_setting(value, tuple[str, ...], key)
    if not names:
        raise InputError(f"{key} needs at least one entry, by name.")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{key} has {name} twice.")
        if name in ("other", ""):
            raise InputError(f"{key} cannot use the name {name!r}.")
    return names
