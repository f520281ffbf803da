"""A user's file of catches, with its series matched up into fleets and surveys."""

import dataclasses
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.data import FileRecords
from mse.data.records.jabba import JabbaLayout
from mse.data.records.logbook_index import INDEX, LOG_SE
from mse.data.records.summed_table import TripLayout
from mse.data.wording import listed
from mse.errors import InputError
from mse.inference.settings import InferenceSettings
from mse.schema import Labels

Driver = Literal["catch", "effort"]


class FitSettings(InferenceSettings, JabbaLayout, TripLayout):
    """The keys of `mse fit` that all models share."""

    kind: str
    """The kind of assessment, such as `biomass_dynamics`. Each `model` sets it."""
    data: str | Annotated[list[str], Field(min_length=2)]
    """The CSV, Excel or Parquet file with year, catch, and cpue or effort. It may instead be a
    folder from `mse standardise`, of JABBA's files, or of data at age. `data=[tiger,king]` fits
    several species from their standardised folders. `example` is a small simulated data set.
    """
    name: str = Field("stock", pattern=r"^[^\W\d][\w ]*$")
    """What the fishery calls the species, where the data have only one."""
    by_species: dict[str, dict[str, object]] = Field(default_factory=dict)
    """Each species' own settings, in a fit of several. `fixed.cod.r=0.4` is short for
    `by_species.cod.fixed.r=0.4`, and so too under `start`, `priors` and `species`.
    """
    overwrite: bool = False
    """Whether to replace a fit that is already in `output`, finished or not."""

    @property
    def paths(self) -> list[Path]:
        return [Path(x) for x in ([self.data] if isinstance(self.data, str) else self.data)]

    @property
    def biology_key(self) -> str:
        """The key under which the biology of this species alone is given."""
        return ".".join(["species", *self.by_species])


@dataclasses.dataclass
class DataFile:
    """Arrays are by year, step, fleet and area. Effort has the last year's fishing power."""

    settings: FitSettings
    records: FileRecords
    fleets: tuple[str, ...]
    areas: tuple[str, ...]
    surveys: tuple[str, ...]
    catch: np.ndarray
    """Its fleet axis has length one if only the fleets' total is known."""
    effort: np.ndarray
    rates: np.ndarray
    """Kg for a unit of effort, or the index that stands for that."""
    rate_sd: np.ndarray
    """The sampling error of their logarithms, or zero."""
    scales: np.ndarray
    """For each fleet, the kg for a unit of its effort that one unit of that index stands for."""
    survey_index: np.ndarray
    """The other indices, with the surveys in place of the fleets."""
    survey_sd: np.ndarray
    notes: list[str]

    @classmethod
    def of(cls, settings: FitSettings, records: FileRecords, driver: Driver) -> "DataFile":
        """The fleets are those that have a record of the `driver`."""
        catch, effort, by_effort = records.catch, records.effort, driver == "effort"
        if by_effort and not effort:
            raise InputError(
                f"{records.path} has no effort column. Name it with columns.effort=..."
            )
        fleets = list(effort if by_effort else catch)
        if len(fleets) == 1 and (len(catch) == 1 or fleets == ["all"]):
            catch = {fleets[0]: np.sum(list(catch.values()), 0)}
            effort = dict(zip(fleets, effort.values(), strict=False)) if len(effort) == 1 else {}
        elif len(catch) > 1 and set(catch) != set(fleets):
            raise InputError(f"{unmatched(records)} One total catch will also do.")
        power, blank = relative_power(records)[:, None, None], np.nan * next(iter(catch.values()))
        # With nothing known of the fishing, a survey can stand for the catch rate.
        is_known = bool(records.effort) or records.fishing_power is not None
        apart = [key for key, stem in records.stems.items() if stem == "survey" and is_known]
        indices = {key: x for key, x in records.index.items() if key not in apart}
        rates, rate_sd, scales, notes = list[np.ndarray](), [], [], list(records.notes)
        for fleet in fleets:
            key = "all" if len(fleets) == 1 and fleet not in indices else fleet
            rate_sd.append(records.index_sd.get(key, blank) if key in indices else blank)
            days = np.where(effort.get(fleet, blank) > 0, effort.get(fleet, blank), np.nan)
            own = 1000 * catch.get(fleet, blank) / days
            index = indices.pop(key, own)
            if INDEX in records.yearly:  # It scales every fleet, but is fitted only once.
                index = records.yearly[INDEX][:, None, None] * power
                rate_sd[-1] = records.yearly.get(LOG_SE, blank).reshape(blank.shape)
            both = (own > 0) & (index > 0)
            rates.append(blank if rates and INDEX in records.yearly else index / power)
            scales.append(np.exp(np.log(own[both] / index[both]).mean()) if both.any() else 1.0)
        if by_effort:  # a catch rate of all fleets says nothing that their catches do not
            indices.pop("all", None)
        if indices and effort and not by_effort:
            notes.append(
                f"{', '.join(indices)} is taken as independent of the catch and effort. "
                "If it comes from the same logbooks, call its column cpue."
            )
        if records.effort and not effort.keys() & fleets:
            notes.append(f"The effort is not used. {unmatched(records)}")
        surveys = {
            key: x / power if records.stems[key] == "cpue" else x
            for key, x in records.index.items()
            if key in indices or key in apart
        }
        if records.fishing_power is not None:
            others = ", ".join(key for key in indices if records.stems[key] != "cpue")
            notes.append(
                f"Effort and catch rates are at the fishing power of {records.years[-1]}."
                + f" The index {others} is left as it is: call a catch rate cpue_NAME."
                * bool(others)
            )

        def stacked(series: Iterable[np.ndarray]) -> np.ndarray:
            return np.moveaxis(np.reshape(list(series), (-1, *blank.shape)), 0, 2)

        return cls(
            settings,
            records,
            usable_names(["fleet" if x == "all" else x for x in fleets], "fleet"),
            usable_names(records.areas, "area"),
            usable_names(["survey" if x == "all" and x in apart else x for x in surveys], "survey"),
            stacked(catch[x] for x in (fleets if len(catch) > 1 else catch)),
            stacked(effort.get(fleet, blank) * power for fleet in fleets),
            stacked(rates),
            np.nan_to_num(stacked(rate_sd)),
            np.array(scales),
            stacked(surveys.values()),
            np.nan_to_num(stacked(records.index_sd.get(key, blank) for key in surveys)),
            notes,
        )

    @property
    def years(self) -> tuple[int, ...]:
        return self.records.years

    @property
    def labels(self) -> Labels:
        """The axes of the observations, and of a population that is fitted to them."""
        steps = tuple(range(1, self.records.steps + 1))
        labels: Labels = {"step": steps, "fleet": self.fleets, "index": self.surveys}
        years = dict.fromkeys(["year", "history_year"], self.years)
        return {**labels, **years, **dict.fromkeys(["area", "destination"], self.areas)}

    def known(self, driver: Driver) -> np.ndarray:
        """Give the record that drives a model, up to its last year. It can have no gaps."""
        values = getattr(self, driver)
        if driver == "effort" and self.catch.shape == values.shape:
            values = np.where(np.isnan(values) & (self.catch == 0), 0, values)
        values = values[: _recorded_years(self.records, driver).stop]
        for year, step, _, area in np.argwhere(np.isnan(values))[:1]:
            raise InputError(
                f"{self.records.where(year, step, area)}: the {driver} is missing, and this model "
                "is driven by it. Give a value, which is 0 if nobody fished."
            )
        if not values.any():
            raise InputError(f"{self.records.path} has no {driver} in any year.")
        for fleet in np.flatnonzero(~values.any((0, 1, 3)))[:1]:
            raise InputError(f"{self.records.path} has no {driver} for {self.fleets[fleet]}.")
        return values

    def positive(self, values: np.ndarray, what: str) -> np.ndarray:
        """Tell where values have a logarithm. A note counts the zeros."""
        if len(zeros := np.argwhere(values == 0)):
            where = self.records.where(*zeros[0, [0, 1, -1]])
            self.notes.append(f"{what} of zero are left out: {len(zeros)}, the first at {where}.")
        return values > 0


def relative_power(records: FileRecords) -> np.ndarray:
    """Give each year's fishing power over the last year's."""
    if (power := records.fishing_power) is None:
        return np.ones(len(records.years))
    # A year with no rows has no effort to multiply.
    power = np.where(np.isin(range(len(power)), records.rows.year), power, power[-1])
    for year in np.flatnonzero(~(power > 0))[:1]:
        raise InputError(f"{records.path} has no fishing_power for {records.years[year]}.")
    return power / power[-1]


def unmatched(records: FileRecords) -> str:
    return (
        f"{records.path} has catch for {', '.join(records.catch)}, but effort for "
        f"{', '.join(records.effort)}. Give the same fleets for both."
    )


def usable_years(records: FileRecords, driver: Driver, ahead: int = 0) -> FileRecords:
    """Keep the years on record, and up to `ahead` more that have an index. Notes name the rest."""
    known, years = _recorded_years(records, driver), records.years
    start, stop = known.start, min(known.stop + ahead, len(years))
    while stop > known.stop and not any((x[stop - 1] > 0).any() for x in records.index.values()):
        stop -= 1
    notes = [
        f"There is no {driver} for {listed(unused)}, so the fit does not use "
        f"{'that year' if len(unused) == 1 else 'those years'}, or any index there. "
        f"If nobody fished, give the {driver} as 0."
        for unused in (years[:start], years[stop:])
        if unused
    ]

    def cut(series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: values[start:stop] for name, values in series.items()}

    return dataclasses.replace(
        records,
        years=years[start:stop],
        catch=cut(records.catch),
        effort=cut(records.effort),
        index=cut(records.index),
        index_sd=cut(records.index_sd),
        yearly=cut(records.yearly),
        fishing_power=None if records.fishing_power is None else records.fishing_power[start:stop],
        rows=records.rows._replace(year=records.rows.year - start),
        notes=(*records.notes, *notes),
    )


def _recorded_years(records: FileRecords, driver: Driver) -> range:
    """Give the positions from the first year whose fishing is on record to the last.

    A year is not on record if it has blanks, and nothing to show that anybody fished.
    """
    if not (series := list(getattr(records, driver).values())):
        return range(len(records.years))
    is_blank = np.isnan(series).any((0, 2, 3))
    is_fished = (np.array([*series, *records.catch.values()]) > 0).any((0, 2, 3))
    is_closed = (np.array(list(records.catch.values())) == 0).all((0, 2, 3))
    known = np.flatnonzero(~is_blank | is_fished | is_closed)
    return range(known[0], known[-1] + 1) if len(known) else range(len(records.years))


def usable_names(names: Sequence[str], axis: str) -> tuple[str, ...]:
    """Change the names that a config would take for a step, a year or another key."""

    def usable(name: str) -> str:
        if name[0].isalpha() and "$" not in name and name not in ("other", "catch_rate"):
            return " ".join(name.split())
        return f"{axis}_{re.sub(r'[^0-9A-Za-z]', '_', name)}"

    found = tuple(map(usable, names))
    if len(set(found)) < len(found):
        raise InputError(f"The names of the {axis}s are too alike: {', '.join(names)}.")
    return found
