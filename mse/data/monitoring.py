"""A file of real data, matched to the species, fleets and areas of a fishery."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mse.data import units
from mse.data.arithmetic import mean_of_known, quotient
from mse.data.columns.names import ALL, LOGBOOK_INDEX
from mse.data.files.formats import read_table
from mse.data.fishing_calendar import month_name
from mse.data.layout import FileLayout
from mse.data.monitored_species import column_key as column_key
from mse.data.monitored_species import joined, species_tables
from mse.data.records import logbook_index
from mse.data.records.catches import FileRecords, read_records, records_of
from mse.data.records.for_fitting import SUMMED_TRIPS, summed_trips
from mse.data.records.summed_table import TripLayout
from mse.data.wording import listed, plain
from mse.errors import InputError, one_of

Labels = Mapping[str, Sequence[Any]]

SideFiles = Mapping[str, str | dict[str, str]]
"""By source of data, its file, or one for each species."""

_NOTABLE_CHANGE = 0.01

ALL_AREAS = "cpue_all_areas"
"""The column that has each step's catch rate for the whole fishery."""


@dataclasses.dataclass
class Expected:
    """What a fishery says about its data."""

    labels: Labels
    bias: float
    """Of its catch rates, over that of its logbooks."""
    effort_unit: str
    yearly: Sequence[str] = ()
    """Further columns that may have a value for each year."""
    first_month: int | None = None
    """Of its year, if it says."""


def _read(paths: Sequence[Path], layout: FileLayout, expected: Expected) -> list[FileRecords]:
    """Read one table of all the species, or else each one's from its folder or from a logbook."""
    labels, path = expected.labels, summed_trips(paths[0])
    is_logbook, species = isinstance(layout, TripLayout) and layout.trips, labels["species"]
    if layout.steps_per_year is None and (steps := len(labels["step"])) > 1:
        has_steps = is_logbook or (path.is_file() and read_table(path, layout.sheet).called("step"))
        layout = layout.model_copy(update={"steps_per_year": steps if has_steps else None})
    # The fishery's own names tell a fleet or an area from a total.
    layout, limits = layout.model_copy(update={"apparent_totals": "keep"}), limit_columns(labels)
    own = [str(name) for axis in ("species", "fleet", "area", "survey") for name in labels[axis]]
    yearly = [*(x for names in limits.values() for x in names), *expected.yearly]
    yearly += LOGBOOK_INDEX
    if is_logbook and path.name == SUMMED_TRIPS:
        raise InputError(f"trips is true, but those in {path} are summed already. Leave it out.")
    if is_logbook or paths[1:]:
        tables = species_tables(paths, layout, species)
        each = [records_of(x.table, x.layout, yearly, own) for x in tables]
    else:
        each = [read_records(path, layout, yearly, own)]
        if species[1:] and path.name == SUMMED_TRIPS and list(each[0].catch) == [ALL]:
            raise InputError(
                f"{path} is of one species, but the fishery has {listed(species)}. List each one's "
                "standardised folder, as for its fit: data=[FOLDER,FOLDER]."
            )
    return [_checked(records, expected, len(each) == 1) for records in each]


def _checked(records: FileRecords, expected: Expected, is_alone: bool) -> FileRecords:
    labels, path = expected.labels, records.path
    if len(labels["area"]) == len(labels["step"]) == 1:
        records = logbook_index.as_catch_rate(records)
        if not is_alone:  # Each species' index is read from its own `yearly`.
            is_replaced = logbook_index.INDEX in records.yearly
            others = {key: x for key, x in records.index.items() if key != ALL or not is_replaced}
            records = dataclasses.replace(records, index=others)
    elif logbook_index.INDEX in records.yearly:
        note = f"The {logbook_index.INDEX} is not used, since the fishery has areas or steps."
        records = dataclasses.replace(records, notes=(*records.notes, note))
    if records.is_calendar and (month := expected.first_month or 1) > 1 and len(labels["step"]) > 1:
        raise InputError(
            f"{path} has dates or names of months, which are placed in calendar years, but the "
            f"fishery's year starts in {month_name(month)}. In their place, give columns with the "
            f"fishing year and the step, counted from {month_name(month)}."
        )
    theirs, ours = records.effort_unit, expected.effort_unit
    if theirs and units.is_effort(ours) and units.measure(theirs) != units.measure(ours):
        raise InputError(f"{path} has effort in {theirs}, but the fishery has it in {ours}.")
    return records


def _is_area(name: str, label: str) -> bool:
    """Say whether a file's label stands for the fishery's area of that name."""
    return plain(name) in (plain(label), f"area_{plain(label)}")


def _with_areas(records: FileRecords, labels: Labels) -> FileRecords:
    """Add the fishery's areas that have no row, as unfished, if all the file's are its own."""
    absent = [x for x in labels["area"] if not any(_is_area(x, one) for one in records.areas)]
    if not absent or len(absent) + len(records.areas) != len(labels["area"]):
        return records

    def padded(series: dict[str, np.ndarray], value: float) -> dict[str, np.ndarray]:
        widths = (0, 0), (0, 0), (0, len(absent))
        return {key: np.pad(x, widths, constant_values=value) for key, x in series.items()}

    return dataclasses.replace(
        records,
        areas=(*records.areas, *absent),
        catch=padded(records.catch, 0),
        effort=padded(records.effort, 0),
        index=padded(records.index, np.nan),
        notes=(*records.notes, f"There is no row for {listed(absent)}: taken as unfished."),
    )


def _indices(each: Sequence[FileRecords]) -> np.ndarray:
    for records in [x for x in each if logbook_index.INDEX not in x.yearly]:
        raise InputError(
            f"{records.path} has no {logbook_index.INDEX}, but another folder has. Standardise it "
            "again."
        )
    return np.stack([x.yearly[logbook_index.INDEX] for x in each], 1)


def limit_columns(labels: Labels) -> dict[str, list[str]]:
    quotas = labels["quota"]
    return {
        "limit_effort": ["limit_effort"],
        "limit_effort_by_fleet": [f"limit_effort_{name}" for name in labels["fleet"]],
        "tac": ["tac"] if len(quotas) == 1 else [f"tac_{name}" for name in quotas],
    }


def _relative_power(records: FileRecords, last_year: int) -> np.ndarray:
    """By year, over that at the end of the fishery's history."""
    years = np.array(records.years)
    if logbook_index.INDEX in records.yearly and last_year not in years:
        raise InputError(
            f"{records.path} runs from {years[0]} to {years[-1]}, but the fishery's catch rates "
            f"are on the scale of {last_year}. Standardise the whole logbook, with the years that "
            "were fitted."
        )
    power = np.ones(len(years)) if records.fishing_power is None else records.fishing_power
    is_fished = any((x[-1] > 0).any() for x in [*records.catch.values(), *records.effort.values()])
    if len(power) > 1 and np.isnan(power[-1]) and not is_fished:
        power = np.append(power[:-1], power[-2])  # a year that so far has only a survey
    for year in years[~(power > 0)][:1]:
        raise InputError(f"{records.path} has no fishing_power for {year}.")
    return power / power[np.abs(years - last_year).argmin()]


class Monitoring:
    """The main file's catch and effort, and the rest of its series for the sources to take.

    Each series is taken once, so that any that is left over can be refused. A file that is
    `one_season` so far need not have every area. `path` may list standardised folders.
    """

    def __init__(
        self,
        path: Path | Sequence[Path],
        layout: FileLayout,
        expected: Expected,
        side_files: SideFiles,
        one_season: bool = False,
    ) -> None:
        self.layout, self.expected, self._side_files = layout, expected, side_files
        each = _read([path] if isinstance(path, Path) else path, layout, expected)
        last, records = expected.labels["history_year"][-1], each[0]
        self.years = np.array(records.years, float)
        self.is_history = self.years <= last
        self.is_standardised = any(logbook_index.INDEX in x.yearly for x in each)
        powers = np.stack([_relative_power(x, last) for x in each], 1)
        self.power = np.exp(np.log(powers).mean(1)) if each[1:] else powers[:, 0]
        """By year, over that at the end of the history. It is the species' geometric mean."""
        own = powers / self.power[:, None]
        # A joint fit's history has the mean power, and its projection each species' own of then.
        self.drift = np.where(self.is_history[:, None], 1.0, own)
        """By year and species, what a species' power has gained on that since the history."""
        self.species_index = None
        """By year and species, the standardised indices with the fishing power put back."""
        if each[1:]:
            species = dict(zip(expected.labels["species"], each, strict=True))
            records = joined(species, self.power)
            if (
                self.is_standardised
                and len(expected.labels["area"]) * len(expected.labels["step"]) == 1
            ):
                self.species_index = _indices(each) * powers / self.drift
        self.records = records = _with_areas(records, expected.labels) if one_season else records
        self.labels, self.notes = expected.labels, list(records.notes)
        self.left = {name: dict(getattr(records, name)) for name in ("catch", "effort", "index")}
        self.areas, names = self._areas(), self.labels["fleet"]
        self.fleets = [[plain(x), *[ALL] * (len(names) == 1)] for x in names]
        self.has_own_powers = not np.allclose(own, 1, 1e-12, 0)
        self.notes += self._on_power(last)
        self._name_a_plain_survey()

        given = [self.take("effort", keys) for keys in self.fleets]
        self.catch = np.stack([self._catch(name, given) for name in self.labels["species"]], 2)
        self.fleet_rates = [self.take("index", keys) for keys in self.fleets]
        shared = self.left["index"].get(ALL, np.nan * next(iter(records.catch.values())))
        rates = [shared[..., self.areas] if x is None else x for x in self.fleet_rates]
        self.row_rates = np.stack(rates, 2)
        """The column cpue, by year, step, fleet and area."""
        self.step_rates = self.on_any_row(column_key(ALL_AREAS))
        self.has_annual_rate = any(key.endswith("overall") for key in self.left["index"])
        if len(names) == 1 and self.fleet_rates[0] is None:
            self.fleet_rates = [self._first_catch_rate()]
        by_fleet = self.catch.sum(2).transpose(2, 0, 1, 3)
        self.effort = np.stack(list(map(self._effort, names, given, self.fleet_rates, by_fleet)), 2)

    @property
    def limits(self) -> tuple[np.ndarray, ...]:
        """The limits on total effort, on each fleet's effort and on each quota's catch, by year."""
        total, by_fleet, tac = (
            np.stack([self.records.yearly.get(title, self.years * np.nan) for title in titles], 1)
            for titles in limit_columns(self.labels).values()
        )
        return total[:, 0], by_fleet, tac

    @property
    def gaps(self) -> list[tuple[int, str, str]]:
        """The year, the name and the place of the first missing catch, and effort."""
        return [
            (self.records.years[year], name, self.records.where(year, step, self.areas[area]))
            for name, values in [("catch", self.catch), ("effort", self.effort)]
            for year, step, *_, area in np.argwhere(np.isnan(values))[:1]
        ]

    def side_files(self, key: str, species: Sequence[str]) -> dict[str, Path]:
        """The file that `key` names for each of these species."""
        files = self._side_files[key]
        if isinstance(files, str):
            files = {species[0]: files} if len(species) == 1 else {}
        for name in files:
            one_of(key, name, species)
        for name in [name for name in species if name not in files]:
            raise InputError(f"The procedure reads {key}. Give {key}.{name}=FILE.")
        return {name: Path(files[name]).expanduser() for name in species}

    def refuse_what_is_left(self) -> None:
        labels = self.labels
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

    def _on_power(self, last: int) -> list[str]:
        if (self.power == 1).all() and not self.has_own_powers:
            return []
        year = self.years[np.abs(self.years - last).argmin()]
        note = f"Catch rates are at the fishing power of {year:.0f}"
        note += (
            ", as in the fishery." if year == last else f", but the fishery's at that of {last}."
        )
        if self.has_own_powers:
            note += (
                " Until then the species share the geometric mean of their powers, as in its "
                "history. Later, each species' catch is divided by its own."
            )
        if not self.is_history[-1] and abs(change := self.power[-1] - 1) > _NOTABLE_CHANGE:
            note += (
                f" Power has changed by {change:+.1%} since, and no limit on effort is adjusted "
                "for that."
            )
        return [note]

    def _name_a_plain_survey(self) -> None:
        """A fishery without surveys takes a lone `survey` for its catch rate, as a fit may."""
        surveys, indices = self.labels["survey"], self.left["index"]
        for key in [x for x in indices if surveys and self.records.stems[x] == "survey"]:
            if key in (ALL, "survey", *(names[0] for names in self.fleets)):
                if len(surveys) > 1:
                    raise InputError(
                        f"{self.records.path} must name its survey: {listed(surveys)}."
                    )
                indices[column_key("survey", surveys[0])] = indices.pop(key)

    def _first_catch_rate(self) -> np.ndarray | None:
        """A fishery that was fitted to surveys alone has the first of them as its catch rate."""
        if self.records.effort or not self.labels["survey"]:
            return None
        found = self.left["index"].get(key := column_key("survey", self.labels["survey"][0]))
        if found is not None and len(self.labels["species"]) == 1:
            self.notes.append(f"With no cpue or effort, {self.labels['survey'][0]} stands for it.")
            nominal = 1.0 if self.records.stems.get(key) == "cpue" else self.power[:, None, None]
            return nominal * found[..., self.areas]
        return None

    def _areas(self) -> list[int]:
        """The file's position of each of the fishery's."""
        theirs, ours = self.records.areas, self.labels["area"]
        if len(ours) == len(theirs) == 1:
            return [0]
        found = [[i for i, x in enumerate(theirs) if _is_area(name, x)] for name in ours]
        if len(ours) != len(theirs) or not all(found):
            raise InputError(
                f"{self.records.path} has the areas {listed(self.records.areas)}, but the fishery "
                f"has {listed(ours)}. Give the same ones, in a column called area."
            )
        return [own[0] for own in found]

    def take(self, quantity: str, keys: Sequence[str]) -> np.ndarray | None:
        """Take a series, by year, step and area. It may stand on several fleets' rows."""
        found = [
            self.left[quantity].pop(x) for x in dict.fromkeys(keys) if x in self.left[quantity]
        ]
        return mean_of_known(np.stack(found), 1.0, 0)[..., self.areas] if found else None

    def on_any_row(self, *keys: str) -> np.ndarray | None:
        """Take an index that may stand on the rows of any fleet."""
        prefixes = ["", *(f"{names[0]}_" for names in self.fleets)]
        return self.take("index", [prefix + key for key in keys for prefix in prefixes])

    def _catch(self, species: str, efforts: list[np.ndarray | None]) -> np.ndarray:
        """By year, step, fleet and area."""
        names = [column_key("catch", species), *[ALL] * (len(self.labels["species"]) == 1)]

        def keys(fleet: list[str]) -> list[str]:
            pairs = [(a, b) for x in fleet for y in names for a, b in [(x, y), (y, x)]]
            return ["_".join(x for x in pair if x != ALL) or ALL for pair in pairs]

        by_fleet = [self.take("catch", keys(fleet)) for fleet in self.fleets]
        if known := [x for x in by_fleet if x is not None]:
            for name, own in zip(self.labels["fleet"], by_fleet, strict=True):
                if own is None:
                    self.notes.append(f"There is no catch of {species} by {name}: taken as none.")
            return np.stack([0 * known[0] if x is None else x for x in by_fleet], 2)
        total, known = self.take("catch", names), [x for x in efforts if x is not None]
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
        return np.where(catch == 0, 0, quotient(1000 * catch, rate))
