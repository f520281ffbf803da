"""The part that each operating model plays: a weighted member of the set, or a robustness test."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from mse.config.settings import Judging, ReportSettings
from mse.data.wording import listed
from mse.errors import InputError, suggest
from mse.metrics.levels import Levels, species_of

WEIGHTED_SET = "weighted set"
"""The name that the pooled members have among the operating models."""
MEMBER, ROBUSTNESS = "reference set", "robustness set"


class Scope(NamedTuple):
    """What an operating model's results cover."""

    species: Sequence[str]
    years: Sequence[int]

    @classmethod
    def of(cls, results: xr.Dataset) -> Self:
        return cls(species_of(results), np.atleast_1d(results.coords.get("year", [])).tolist())


@dataclasses.dataclass(frozen=True)
class ReferenceSet:
    scopes: Mapping[str, Scope]
    weights: Mapping[str, float]
    """By operating model, summing to one. Those of the robustness set are not here."""
    is_judged: bool
    """Whether an objective is judged on the weighted set."""
    is_shown: bool
    notes: Sequence[str]

    @classmethod
    def of(cls, settings: Judging, scopes: Mapping[str, Scope]) -> Self:
        """Check the settings against these operating models."""
        report = settings.report
        for key, patterns in [("weights", report.weights), ("robustness", report.robustness)]:
            for pattern in patterns:
                if not matching(pattern, scopes):
                    raise InputError(
                        f"report.{key} cannot be {pattern}. {suggest(pattern, scopes)}"
                    )
        if not (weights := member_weights(report, scopes)):
            raise InputError("report.robustness has every operating model, so none would count.")
        if not (total := sum(weights.values())):
            raise InputError("report.weights are all zero.")
        overs = [one.over or report.judge_on for one in report.objectives.values() if one]
        is_judged = len(weights) > 1 and "weighted" in overs
        is_wanted = is_judged or (len(weights) > 1 and bool(report.weights))
        pooled = {name: scopes[name] for name, weight in weights.items() if weight}
        notes = []
        if is_wanted and (why := _obstacle(pooled, Levels.of(settings.statistics))):
            if is_judged:
                raise InputError(
                    f"The objectives cannot be judged on the weighted set, because {why}. Make "
                    "them agree, put one in report.robustness, or judge on each."
                )
            notes.append(f"There is no weighted set, because {why}.")
        shares = {name: weight / total for name, weight in weights.items()}
        return cls(scopes, shares, is_judged, is_wanted and not notes, notes)

    @property
    def members(self) -> dict[str, float]:
        """The weights of the operating models that have any."""
        return {name: weight for name, weight in self.weights.items() if weight}

    def role(self, model: str) -> str:
        return model if model == WEIGHTED_SET else MEMBER if model in self.weights else ROBUSTNESS

    def common_name(self, species: str) -> str:
        """Name a species as the weighted set does: single stocks take the first member's name."""
        first = self.scopes[next(iter(self.members))].species
        is_single = any(list(one.species) == [species] for one in self.scopes.values())
        return first[0] if self.is_shown and len(first) == 1 and is_single else species


def matching(pattern: str, models: Collection[str]) -> list[str]:
    """Find the operating model of this name, or else those that it matches as a glob."""
    return [pattern] if pattern in models else [x for x in models if fnmatchcase(x, pattern)]


def member_weights(report: ReportSettings, models: Collection[str]) -> dict[str, float]:
    """Weigh each operating model outside the robustness set. Its name outranks any pattern."""
    tests = {name for pattern in report.robustness for name in matching(pattern, models)}
    matches, weights = {key: matching(key, models) for key in report.weights}, {}
    for name in (x for x in models if x not in tests):
        keys = [name] if name in matches else [x for x, own in matches.items() if name in own]
        if len({report.weights[key] for key in keys}) > 1:
            raise InputError(
                f"report.weights gives {name} different weights, by {listed(keys)}. "
                "Give it one by its own name."
            )
        weights[name] = report.weights[keys[0]] if keys else 1.0
    return weights


def _obstacle(members: Mapping[str, Scope], levels: Levels) -> str | None:
    """Say why the members cannot be pooled, if they cannot."""
    (first, own), *others = members.items()
    for name, other in others:
        both, are_single = (own, other), len(own.species) == len(other.species) == 1
        if set(own.species) != set(other.species) and not are_single:
            a, b = (listed(one.species, most=5) for one in both)
            return f"{first} has the species {a}, but {name} has {b}"
        if list(own.years) != list(other.years):
            a, b = (f"{one.years[0]} to {one.years[-1]}" for one in both)
            return f"{first} is projected over {a}, but {name} over {b}"
        a, b = (levels.limit_of(one.species[0]) if are_single else "" for one in both)
        if a != b:
            return f"{first} has the limit {a}, but {name} has {b}"
    return None
