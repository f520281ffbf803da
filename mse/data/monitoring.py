"""A file of real data as the series that a fishery's procedures read.

They have the names and the axes of the results' `data_` variables.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mse.data import units
from mse.data.columns.names import ALL, literal_meaning
from mse.data.files.table import read_table
from mse.data.layout import FileLayout
from mse.data.records.catches import FileRecords, read_records
from mse.data.wording import listed, plain
from mse.errors import InputError

Labels = Mapping[str, Sequence[Any]]
Series = dict[str, np.ndarray]

_CHANCE, _LEAST_CHANCE = 4.0, 0.02


@dataclasses.dataclass
class Expected:
    """What a fishery says about its data."""

    labels: Labels
    targeted: np.ndarray
    """By species and fleet."""
    bias: float
    """Of its catch rates, over that of its logbooks."""
    effort_unit: str
    by_step: bool


@dataclasses.dataclass
class Monitoring:
    years: np.ndarray
    series: Series
    gaps: list[tuple[int, str, str]]
    """The year, the name and the place of the first missing catch, and effort."""
    notes: list[str]


def read_monitoring(path: Path, layout: FileLayout, expected: Expected) -> Monitoring:
    labels = expected.labels
    if layout.steps_per_year is None and expected.by_step:
        has_steps = read_table(path, layout.sheet).positions("step")
        layout = layout.model_copy(
            update={"steps_per_year": len(labels["step"]) if has_steps else None}
        )
    # The fishery's own names tell a fleet or an area from a total.
    layout, limits = layout.model_copy(update={"apparent_totals": "keep"}), limit_columns(labels)
    own = [str(name) for axis in ("species", "fleet", "area", "survey") for name in labels[axis]]
    records = read_records(path, layout, [x for names in limits.values() for x in names], own)
    theirs, ours = records.effort_unit, expected.effort_unit
    if theirs and units.is_effort(ours) and units.measure(theirs) != units.measure(ours):
        raise InputError(f"{path} has effort in {theirs}, but the fishery has it in {ours}.")
    return Matching(records, expected).monitoring(limits)


def limit_columns(labels: Labels) -> dict[str, list[str]]:
    quotas = labels["quota"]
    return {
        "limit_effort": ["limit_effort"],
        "limit_effort_by_fleet": [f"limit_effort_{name}" for name in labels["fleet"]],
        "tac": ["tac"] if len(quotas) == 1 else [f"tac_{name}" for name in quotas],
    }


def _key(*words: str) -> str:
    """Under which `read_records` has the column of that name."""
    found = literal_meaning("_".join(filter(None, words)))
    return found.key if found else plain(words[-1])


class Matching:
    """It takes each of the file's series once, so that any that is left over can be refused."""

    def __init__(self, records: FileRecords, expected: Expected) -> None:
        labels, self.expected = expected.labels, expected
        self.records, self.labels, self.notes = records, labels, list(records.notes)
        self.left = {name: dict(getattr(records, name)) for name in ("catch", "effort", "index")}
        self.areas = self._areas()
        self.fleets = [[plain(x), *[ALL] * (len(labels["fleet"]) == 1)] for x in labels["fleet"]]
        years = np.array(records.years)
        power = np.ones(len(years)) if records.fishing_power is None else records.fishing_power
        for year in years[~(power > 0)][:1]:
            raise InputError(f"{records.path} has no fishing_power for {year}.")
        self.years, self.power = (
            years,
            power / power[np.abs(years - labels["history_year"][-1]).argmin()],
        )
        self._name_a_plain_survey()

    def monitoring(self, limits: dict[str, list[str]]) -> Monitoring:
        labels = self.labels
        given = [self._take("effort", names) for names in self.fleets]
        catch = np.stack([self._catch(name, given) for name in labels["species"]], 2)
        own_rates = [self._take("index", names) for names in self.fleets]
        if len(own_rates) == 1 and own_rates[0] is None:
            own_rates = [self._first_catch_rate()]
        each = zip(
            labels["fleet"], given, own_rates, catch.sum(2).transpose(2, 0, 1, 3), strict=True
        )
        effort = np.stack([self._effort(*one) for one in each], 2)
        series = {"catch": catch, "effort": effort, "fishing_power": self.power}
        series |= self._rates(catch, effort, own_rates)
        if labels["survey"]:
            series["survey"] = np.stack([self._survey(name) for name in labels["survey"]], 1)
        blank = np.full(len(self.years), np.nan)
        for key, titles in limits.items():
            series[key] = np.stack([self.records.yearly.get(x, blank) for x in titles], 1)
        series["limit_effort"] = series["limit_effort"][:, 0]
        for quantity, left in self.left.items():
            for key in left:
                raise InputError(
                    f"{self.records.path} has {quantity} for {key}, which the fishery lacks. "
                    + " ".join(
                        f"Its {axis} names are {listed(labels[axis])}."
                        for axis in ("species", "fleet", "survey")
                        if labels[axis]
                    )
                    + " Give its column one of those, or leave it out with columns.ignore=HEADER."
                )
        gaps = [
            (self.years[year], name, self.records.where(year, step, self.areas[area]))
            for name in ("catch", "effort")
            for year, step, *_, area in np.argwhere(np.isnan(series[name]))[:1]
        ]
        return Monitoring(self.years, series, gaps, self.notes)

    def _name_a_plain_survey(self) -> None:
        """A fishery without surveys takes a lone `survey` for its catch rate, as a fit may."""
        surveys, indices = self.labels["survey"], self.left["index"]
        for key in [x for x in indices if surveys and self.records.stems[x] == "survey"]:
            if key in (ALL, "survey", *(names[0] for names in self.fleets)):
                if len(surveys) > 1:
                    raise InputError(
                        f"{self.records.path} must name its survey: {listed(surveys)}."
                    )
                indices[_key("survey", surveys[0])] = indices.pop(key)

    def _first_catch_rate(self) -> np.ndarray | None:
        """A fishery that was fitted to surveys alone has the first of them as its catch rate."""
        if self.records.effort or not self.labels["survey"]:
            return None
        found = self.left["index"].get(key := _key("survey", self.labels["survey"][0]))
        if found is not None and len(self.labels["species"]) == 1:
            self.notes.append(f"With no cpue or effort, {self.labels['survey'][0]} stands for it.")
            nominal = 1.0 if self.records.stems.get(key) == "cpue" else self.power[:, None, None]
            return nominal * found[..., self.areas]
        return None

    def _areas(self) -> list[int]:
        """The file's position of each of the fishery's."""
        theirs, ours = list(map(plain, self.records.areas)), self.labels["area"]
        if len(ours) == len(theirs) == 1:
            return [0]
        found = [
            [i for i, x in enumerate(theirs) if plain(name) in (x, f"area_{x}")] for name in ours
        ]
        if len(ours) != len(theirs) or not all(found):
            raise InputError(
                f"{self.records.path} has the areas {listed(self.records.areas)}, but the fishery "
                f"has {listed(ours)}. Give the same ones, in a column called area."
            )
        return [own[0] for own in found]

    def _take(self, quantity: str, keys: Sequence[str]) -> np.ndarray | None:
        """By year, step and area. The same index may stand on several fleets' rows."""
        found = [
            self.left[quantity].pop(x) for x in dict.fromkeys(keys) if x in self.left[quantity]
        ]
        return _mean(np.stack(found), 1.0, 0)[..., self.areas] if found else None

    def _on_any_row(self, *keys: str) -> np.ndarray | None:
        prefixes = ["", *(f"{names[0]}_" for names in self.fleets)]
        return self._take("index", [prefix + key for key in keys for prefix in prefixes])

    def _catch(self, species: str, efforts: list[np.ndarray | None]) -> np.ndarray:
        """By year, step, fleet and area."""
        names = [_key("catch", species), *[ALL] * (len(self.labels["species"]) == 1)]

        def keys(fleet: list[str]) -> list[str]:
            pairs = [(a, b) for x in fleet for y in names for a, b in [(x, y), (y, x)]]
            return ["_".join(x for x in pair if x != ALL) or ALL for pair in pairs]

        by_fleet = [self._take("catch", keys(fleet)) for fleet in self.fleets]
        if known := [x for x in by_fleet if x is not None]:
            for name, own in zip(self.labels["fleet"], by_fleet, strict=True):
                if own is None:
                    self.notes.append(f"There is no catch of {species} by {name}: taken as none.")
            return np.stack([0 * known[0] if x is None else x for x in by_fleet], 2)
        total, known = self._take("catch", names), [x for x in efforts if x is not None]
        if total is None or len(known) < len(efforts):
            fleets = f", for each of {listed(self.labels['fleet'])}" * (len(self.fleets) > 1)
            raise InputError(f"{self.records.path} needs a column catch_{species}{fleets}.")
        self.notes.append(f"The catch of {species} is shared among the fleets as the effort is.")
        effort = np.stack(known, 2) + 1e-300
        return total[:, :, None] * effort / effort.sum(2, keepdims=True)

    def _effort(
        self, fleet: str, given: np.ndarray | None, rate: np.ndarray | None, catch: np.ndarray
    ) -> np.ndarray:
        if given is not None:
            return given
        if rate is None:
            return np.where(catch == 0, 0, np.nan)
        self.notes.append(f"The effort of {fleet} is taken as its catch, in kg, over its cpue.")
        return np.where(catch == 0, 0, _ratio(1000 * catch, rate))

    def _rates(self, catch: np.ndarray, effort: np.ndarray, own: list[np.ndarray | None]) -> Series:
        """Those that the file does not give are the catch over the effort."""
        days, kg, targeted = effort.sum(2), 1000 * catch.sum(2), self.expected.targeted
        named, overall = self._on_any_row("overall"), self._take("index", [ALL])
        if named is not None or len(own) == 1:
            overall = own[0] if named is None else named
        elif overall is None and any(x is not None for x in own):
            overall = self._of_all_fleets(own, _ratio(kg, effort), effort)
        rates = {
            "catch_rate": _ratio(kg.sum((1, 2, 3)), days.sum((1, 2))),
            "catch_rate_by_area": _ratio(kg.sum((1, 2)), days.sum(1)),
            "catch_rate_by_species": _ratio(
                1000 * (catch.sum((1, 4)) * targeted).sum(2), effort.sum((1, 3)) @ targeted.T
            ),
        }
        scale = 1.0
        if overall is not None:
            index = self._annual(overall, days)
            scale = self._scale(rates["catch_rate"], index, "The cpue", named is not None)
            rates["catch_rate"] = scale * index
            if (overall > 0).any((0, 1)).all():
                rates["catch_rate_by_area"] = scale * _mean(overall, days, 1)
            if targeted.all() and len(targeted) == 1:
                rates["catch_rate_by_species"] = rates["catch_rate"][:, None].copy()
        for axis in ("species", "area"):
            for place, name in enumerate(self.labels[axis]):
                found = self._on_any_row(_key("cpue", axis, name), *{_key("cpue", name)} - {ALL})
                if found is not None:
                    rates[f"catch_rate_by_{axis}"][:, place] = scale * self._annual(found, days)
        return {name: (x.T / self.power).T for name, x in rates.items()}

    def _of_all_fleets(self, own: list[Any], derived: np.ndarray, effort: np.ndarray) -> np.ndarray:
        """A fleet that lacks a value has its catch over its effort, so that the mix is kept."""
        rates = derived.copy()
        for fleet, index in enumerate(own):
            if index is not None:
                name = f"The cpue of {self.labels['fleet'][fleet]}"
                index = index * self._scale(derived[:, :, fleet], index, name)
                rates[:, :, fleet] = np.where(np.isnan(index), derived[:, :, fleet], index)
        return _ratio(np.where(effort == 0, 0, rates * effort).sum(2), effort.sum(2))

    def _annual(self, index: np.ndarray, days: np.ndarray) -> np.ndarray:
        """A value on one row is the year's. Several are averaged, if no fished row lacks one."""
        seen = ~np.isnan(index)
        partial = (seen.sum((1, 2)) > 1) & (~seen & (days > 0)).any((1, 2))
        if partial.any():
            years = listed(self.years[partial].tolist())
            self.notes.append(f"Some of the fishing in {years} has no cpue, so the year has none.")
        return np.where(partial, np.nan, _mean(index, days, (1, 2)))

    def _scale(
        self, derived: np.ndarray, index: np.ndarray, name: str, trusted: bool = False
    ) -> float:
        """What puts an index in the fishery's units, if it differs from them beyond chance.

        One that is `trusted` to be as the fishery simulates it must differ by a factor of two.
        """
        both = (derived > 0) & (index > 0)
        if both.sum() < 2:
            return 1.0
        logs = np.log(self.expected.bias * derived[both] / index[both])
        spread = logs.std(ddof=1)
        # An error whose mean is one has a logarithm whose mean is under zero.
        chance = _CHANCE * spread / len(logs) ** 0.5 + spread**2 / 2
        if abs(logs.mean()) < max(chance, np.log(2) if trusted else _LEAST_CHANCE):
            return 1.0
        scale = np.exp(logs.mean())
        self.notes.append(f"{name} is multiplied by {scale:.4g}, to be kg for a unit of effort.")
        return scale

    def _survey(self, name: str) -> np.ndarray:
        """By year and species."""
        columns, alone = [], len(self.labels["species"]) == 1
        for species in self.labels["species"]:
            keys = [_key("survey", name, species), *[_key("survey", name)] * alone]
            found = self._on_any_row(*keys)
            if found is None:
                title = f"survey_{name}" if alone else f"survey_{name}_{species}"
                self.notes.append(f"There is no column {title}, so that survey has no values.")
            index = self.years * np.nan if found is None else _mean(found, 1.0, (1, 2))
            creeps = "cpue" in map(self.records.stems.get, keys)
            columns.append(index / self.power if creeps else index)
        return np.stack(columns, 1)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)


def _mean(values: np.ndarray, weights: Any, axis: Any) -> np.ndarray:
    """Of the values that are there: by their weights, or evenly if those are all zero."""
    seen = ~np.isnan(values)
    weights = np.where(seen, np.nan_to_num(weights), 0)
    weights = np.where(weights.any(axis, keepdims=True), weights, seen)
    return _ratio((np.nan_to_num(values) * weights).sum(axis), weights.sum(axis))
