"""The joined fishery's sources of data, and the other sections that it has only one of."""

import dataclasses
import functools
import operator
from collections.abc import Mapping

import jax
import numpy as np

from mse.data.wording import listed
from mse.operating_models.fishery_file import Assumed, Keys
from mse.operating_models.joining.writing import Writer
from mse.operating_models.observation.mean_length import MeanLengthSampling
from mse.operating_models.observation.source import Index
from mse.schema import Part
from mse.schema.part import config_keys

CPUE = "cpue"
_OF_AN_INDEX = config_keys(Index)


@dataclasses.dataclass
class SharedSections:
    writers: Mapping[str, Writer]
    """By the name of the first stock of each source."""
    years: list[int]
    notes: list[str] = dataclasses.field(default_factory=list)

    def observation(self, effort_from: int) -> Keys:
        """Catch rates start with the table's effort. Each stock's own goes on as a survey."""
        keys = {name: self.common(f"observation.{name}") for name in ("logbook", "lengths")}
        keys["mean_length"] = self._mean_length()
        rates = self.common("observation.catch_rate", ("every", "first_year", "last_year"))
        if effort_from > self.years[0]:
            rates["first_year"] = Assumed(effort_from, "the fleets' earlier effort is not known")
        indices: dict[str, dict[str, str]] = {}
        for name, writer in self.writers.items():
            indices.setdefault(CPUE, {})[name] = "observation.catch_rate"
            for survey in writer.source.labels["survey"]:
                indices.setdefault(survey, {})[name] = f"observation.surveys.{survey}"
        for key in ("catch_at_age", "surveys_at_age"):
            parts = {x: _at(y.source.model, f"observation.{key}") for x, y in self.writers.items()}
            if given := [name for name, x in parts.items() if getattr(x, "is_kept", False)]:
                self.notes.append(
                    f"observation.{key} of {listed(given)} is left out. Give it again, by species, "
                    "for a procedure that reads data at age."
                )
        surveys = Keys()
        for survey, places in indices.items():
            own = {name: self._index(name, key, survey) for name, key in places.items()}
            first, *others = own.values()
            is_common = len(own) == len(self.writers) and all(x == first for x in others)
            surveys |= {survey: first} if is_common else {f"{x}_{survey}": own[x] for x in own}
        self.notes.append(
            f"The fleets' catch rates start in {effort_from}. The stocks' own indices cover the "
            f"whole history, as the surveys {listed(surveys, 40)}. A rule reads one with "
            "procedure.index=NAME."
        )
        return {name: x for name, x in keys.items() if x} | {
            "catch_rate": rates,
            "surveys": surveys,
        }

    def _mean_length(self) -> Keys:
        """One stock's lengths must not become those of all."""
        key = "observation.mean_length"
        own = tuple(x for x in config_keys(MeanLengthSampling) if x not in _OF_AN_INDEX)
        for name in self.writers:
            if given := list(self._written(name, key, "mean_length", tuple(_OF_AN_INDEX))):
                self.notes.append(
                    f"The {listed(given)} of {name}'s mean length is left out. "
                    f"Give it by species in {key}."
                )
        return self.common(key, own)

    def common(self, key: str, skip: tuple[str, ...] = ()) -> Keys:
        """Give a section as the source has it whose errors are the largest."""
        parts = {name: _at(x.source.model, key) for name, x in self.writers.items()}
        values = {
            name: [getattr(x, field) for field in config_keys(type(x)) if field not in skip]
            for name, x in parts.items()
        }
        chosen = max(parts, key=lambda name: _error(parts[name]))
        if differ := [name for name in parts if not _is_same(values[name], values[chosen])]:
            self.notes.append(
                f"A fishery has one {key}. It has that of {chosen}, whose error is the largest, "
                f"and not that of {listed(differ)}."
            )
        return self._written(chosen, key, key.rpartition(".")[2], skip)

    def _index(self, name: str, key: str, survey: str) -> Keys:
        source = self.writers[name].source
        index = _at(source.model, key)
        assert isinstance(index, Index)
        is_rate = key == "observation.catch_rate"
        skip = [x for x in config_keys(type(index)) if x not in _OF_AN_INDEX and is_rate]
        keys = self._written(name, key, survey, tuple(skip))
        curve = keys.get("selectivity")
        if isinstance(curve, dict) and isinstance(shares := curve.get("at_age"), list):
            # The joined fishery has the ages of the other stocks too.
            curve["at_age"] = dict(zip(source.labels["age"], shares, strict=True)) | {"other": 0}
        if index.every > 1 or index.last_year is not None:
            keys.setdefault("first_year", source.years[0])
        return keys or {"sd": 0}

    def _written(self, name: str, key: str, table: str, skip: tuple[str, ...]) -> Keys:
        writer, raw = self.writers[name], self.writers[name].source.config
        for word in key.split("."):
            raw = raw.get(word) if isinstance(raw, Mapping) else None  # type: ignore[assignment]
        return writer.part(_at(writer.source.sampler.part, key), raw, key, f"{name}_{table}", skip)


def _at(model: Part, key: str) -> Part:
    section, is_survey, name = key.partition(".surveys.")
    if is_survey:
        return operator.attrgetter(f"{section}.surveys.by_name")(model)[name]
    return functools.reduce(getattr, key.split("."), model)


def _error(part: Part) -> float:
    return sum(float(np.max(getattr(one, "sd", 0))) for _, one in part.walk())


def _is_same(one: object, other: object) -> bool:
    (first, shape), (second, other_shape) = jax.tree.flatten(one), jax.tree.flatten(other)
    return str(shape) == str(other_shape) and all(map(np.array_equal, first, second))
