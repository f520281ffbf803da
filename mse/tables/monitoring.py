"""A file of real data as the series that a fishery's procedures read, and those series as a file.

The series have the names and the axes of the results' `data_` variables.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.errors import InputError, suggest
from mse.tables.cells import plain
from mse.tables.layout import FileLayout
from mse.tables.names import ALL, meaning
from mse.tables.records import FileRecords, read_records
from mse.tables.table import read_table
from mse.tables.wording import listed, step_name

if TYPE_CHECKING:
    import pandas as pd

Labels = Mapping[str, Sequence[Any]]
Series = dict[str, np.ndarray]

_OTHER_UNIT = 2.0


@dataclasses.dataclass
class Monitoring:
    years: np.ndarray
    series: Series
    notes: list[str]


def read_monitoring(
    path: Path, layout: FileLayout, labels: Labels, targeted: np.ndarray, bias: float, since: int
) -> Monitoring:
    """`targeted` is by species and fleet. Fishing power is one in the year before `since`."""
    if layout.steps_per_year is None and read_table(path, layout.sheet).positions("step"):
        layout = layout.model_copy(update={"steps_per_year": len(labels["step"])})
    limits = _limit_columns(labels)
    records = read_records(path, layout, [x for names in limits.values() for x in names])
    return _Matching(records, labels, since).monitoring(limits, targeted, bias)


def as_table(years: np.ndarray, series: Series, labels: Labels) -> "pd.DataFrame":
    """A row for each year, step, fleet and area. What is annual is on the year's first row."""
    import pandas as pd  # Slow to import, and most tables do not need it.

    steps = len(labels["step"])
    axes: dict[str, Any] = {"year": years}
    axes |= {step_name(steps): labels["step"]} if steps > 1 else {}
    axes |= {name: labels[name] for name in ("fleet", "area") if len(labels[name]) > 1}
    table = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    table["effort"] = series["effort"].ravel()
    for index, name in enumerate(labels["species"]):
        title = f"catch_{name}" if len(labels["species"]) > 1 else "catch"
        table[f"{title} (t)"] = series["catch"][:, :, index].ravel()
    power = np.nan_to_num(series["fishing_power"], nan=1)
    annual = {"fishing_power": power, "cpue": series["catch_rate"] * power}
    for axis in ("species", "area"):
        rates = series[f"catch_rate_by_{axis}"].T * power
        annual |= {f"cpue_{axis}_{x}": own for x, own in zip(labels[axis], rates, strict=True)}
    for index, survey in enumerate(labels["survey"]):
        for name, own in zip(labels["species"], series["survey"][:, index].T, strict=True):
            annual[f"survey_{survey}_{name}"] = own
    for key, titles in _limit_columns(labels).items():
        annual |= dict(zip(titles, series[key].reshape(len(years), -1).T, strict=True))
    first_rows = np.arange(len(years)) * (len(table) // len(years))
    return table.join(pd.DataFrame(annual, first_rows).dropna(axis=1, how="all"))


def _limit_columns(labels: Labels) -> dict[str, list[str]]:
    quotas = labels["quota"]
    return {
        "effort_limit": ["limit_effort"],
        "effort_limit_by_fleet": [f"limit_effort_{name}" for name in labels["fleet"]],
        "tac": ["tac"] if len(quotas) == 1 else [f"tac_{name}" for name in quotas],
    }


def _key(*words: str) -> str:
    """Under which `read_records` has the column of that name."""
    found = meaning("_".join(filter(None, words)))
    return found.key if found else plain(words[-1])


class _Matching:
    """It takes each of the file's series once, so that any that is left over can be refused."""

    def __init__(self, records: FileRecords, labels: Labels, since: int) -> None:
        self.records, self.labels, self.notes = records, labels, list(records.notes)
        self.left = {name: dict(getattr(records, name)) for name in ("catch", "effort", "index")}
        self.areas = self._areas()
        self.fleets = [[plain(x), *[ALL] * (len(labels["fleet"]) == 1)] for x in labels["fleet"]]
        years = np.array(records.years)
        power = np.ones(len(years)) if records.fishing_power is None else records.fishing_power
        for year in years[~(power > 0)][:1]:
            raise InputError(f"{records.path} has no fishing_power for {year}.")
        self.years, self.power = years, power / power[np.abs(years - since + 1).argmin()]

    def monitoring(
        self, limits: dict[str, list[str]], targeted: np.ndarray, bias: float
    ) -> Monitoring:
        labels = self.labels
        given = [self._take("effort", names) for names in self.fleets]
        catch = np.stack([self._catch(name, given) for name in labels["species"]], 2)
        own_rates = [self._take("index", names) for names in self.fleets]
        each = zip(
            labels["fleet"], given, own_rates, catch.sum(2).transpose(2, 0, 1, 3), strict=True
        )
        effort = np.stack([self._effort(*one) for one in each], 2)
        series = {"catch": catch, "effort": effort, "fishing_power": self.power}
        series |= self._rates(catch, effort, own_rates, targeted, bias)
        if labels["survey"]:
            series["survey"] = np.stack([self._survey(name) for name in labels["survey"]], 1)
        blank = np.full(len(self.years), np.nan)
        for key, titles in limits.items():
            series[key] = np.stack([self.records.yearly.get(x, blank) for x in titles], 1)
        series["effort_limit"] = series["effort_limit"][:, 0]
        for quantity, left in self.left.items():
            for key in left:
                names = [x for axis in ("species", "fleet", "survey") for x in labels[axis]]
                raise InputError(
                    f"{self.records.path} has {quantity} for {key}, which the fishery lacks. "
                    + suggest(key, names)
                )
        for name in ("catch", "effort"):
            for year, step, *_, area in np.argwhere(np.isnan(series[name]))[:1]:
                where = self.records.where(year, step, self.areas[area])
                self.notes.append(f"The {name} is missing at {where}, so that year has no total.")
        return Monitoring(self.years, series, self.notes)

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
            raise InputError(f"{self.records.path} has neither effort nor cpue for {fleet}.")
        self.notes.append(f"The effort of {fleet} is taken as its catch, in kg, over its cpue.")
        return np.where(catch == 0, 0, _ratio(1000 * catch, rate))

    def _rates(
        self,
        catch: np.ndarray,
        effort: np.ndarray,
        own: list[np.ndarray | None],
        targeted: np.ndarray,
        bias: float,
    ) -> Series:
        """Those that the file does not give are the catch over the effort."""
        days, kg = effort.sum(2), 1000 * catch.sum(2)
        overall = self._take("index", [ALL])
        if overall is None and (given := [i for i, x in enumerate(own) if x is not None]):
            overall = _mean(np.stack([own[i] for i in given], 2), effort[:, :, given], 2)  # type: ignore[misc]
        rates = {
            "catch_rate": _ratio(kg.sum((1, 2, 3)), days.sum((1, 2))),
            "catch_rate_by_area": _ratio(kg.sum((1, 2)), days.sum(1)),
            "catch_rate_by_species": _ratio(
                1000 * (catch.sum((1, 4)) * targeted).sum(2), effort.sum((1, 3)) @ targeted.T
            ),
        }
        scale = 1.0
        if overall is not None:
            index = _mean(overall, days, (1, 2))
            scale = self._scale(bias * rates["catch_rate"], index)
            rates["catch_rate"] = scale * index
            if (overall > 0).any((0, 1)).all():
                rates["catch_rate_by_area"] = scale * _mean(overall, days, 1)
            if targeted.all() and len(targeted) == 1:
                rates["catch_rate_by_species"] = rates["catch_rate"][:, None].copy()
        for axis in ("species", "area"):
            for place, name in enumerate(self.labels[axis]):
                found = self._on_any_row(_key("cpue", axis, name), *{_key("cpue", name)} - {ALL})
                if found is not None:
                    rates[f"catch_rate_by_{axis}"][:, place] = scale * _mean(found, days, (1, 2))
        return {name: (x.T / self.power).T for name, x in rates.items()}

    def _scale(self, expected: np.ndarray, index: np.ndarray) -> float:
        both = (expected > 0) & (index > 0)
        scale = np.exp(np.log(expected[both] / index[both]).mean()) if both.any() else 1.0
        if 1 / _OTHER_UNIT < scale < _OTHER_UNIT:
            return 1.0
        self.notes.append(f"The cpue is multiplied by {scale:.4g}, to be kg for a unit of effort.")
        return scale

    def _survey(self, name: str) -> np.ndarray:
        """By year and species."""
        columns, alone = [], len(self.labels["species"]) == 1
        for species in self.labels["species"]:
            found = self._on_any_row(_key("survey", name, species), *[_key("survey", name)] * alone)
            if found is None:
                title = f"survey_{name}" if alone else f"survey_{name}_{species}"
                self.notes.append(f"There is no column {title}, so that survey has no values.")
            columns.append(self.years * np.nan if found is None else _mean(found, 1.0, (1, 2)))
        return np.stack(columns, 1)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)


def _mean(values: np.ndarray, weights: Any, axis: Any) -> np.ndarray:
    """Of the values that are there: by their weights, or evenly if those are all zero."""
    seen = ~np.isnan(values)
    weights = np.where(seen, np.nan_to_num(weights), 0)
    weights = np.where(weights.any(axis, keepdims=True), weights, seen)
    return _ratio((np.nan_to_num(values) * weights).sum(axis), weights.sum(axis))
