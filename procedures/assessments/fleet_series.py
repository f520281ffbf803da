"""A data file's series, matched up into fleets and surveys."""

import dataclasses
import re
from collections.abc import Iterable

import numpy as np

from mse.data import FileRecords
from mse.errors import InputError
from mse.procedures.assessments.usable_years import between

Series = dict[str, np.ndarray]


@dataclasses.dataclass
class FleetSeries:
    """Arrays are by year, step, fleet and area. Effort has the last year's fishing power."""

    records: FileRecords
    fleets: tuple[str, ...]
    areas: tuple[str, ...]
    catch: np.ndarray
    """Its fleet axis has length one if only the fleets' total is known."""
    effort: np.ndarray
    rates: np.ndarray
    """Kg for a unit of effort, or the index that stands for that."""
    rate_sd: np.ndarray
    """The sampling error of their logarithms, or zero."""
    scales: np.ndarray
    """For each fleet, the kg for a unit of its effort that one unit of that index stands for."""
    surveys: Series
    """The other indices, by year, step and area."""
    survey_sd: np.ndarray
    """Their sampling errors, by year, step, survey and area."""
    notes: list[str]

    @classmethod
    def of(cls, records: FileRecords, by_effort: bool) -> "FleetSeries":
        """The fleets are those that have an effort, or else those that have a catch."""
        catch, effort = records.catch, records.effort
        if by_effort and not effort:
            raise InputError(
                f"{records.path} has no effort column. Name it with columns.effort=..."
            )
        fleets = list(effort if by_effort else catch)
        if len(fleets) == 1 and (len(catch) == 1 or fleets == ["all"]):
            catch = {fleets[0]: sum(catch.values())}  # type: ignore[dict-item]
            effort = dict(zip(fleets, effort.values(), strict=False)) if len(effort) == 1 else {}
        elif len(catch) > 1 and set(catch) != set(fleets):
            raise InputError(f"{unmatched(records)} One total catch will also do.")
        power = np.ones(1) if records.fishing_power is None else records.fishing_power
        for year in np.flatnonzero(~(power > 0))[:1]:
            raise InputError(f"{records.path} has no fishing_power for {records.years[year]}.")
        power, blank = (power / power[-1])[:, None, None], np.nan * next(iter(catch.values()))
        # With nothing known of the fishing, a survey can stand for the catch rate.
        is_known = bool(records.effort) or records.fishing_power is not None
        apart = [key for key, stem in records.stems.items() if stem == "survey" and is_known]
        indices = {key: x for key, x in records.index.items() if key not in apart}
        rates, rate_keys, scales, notes = [], [], [], []
        for fleet in fleets:
            key = "all" if len(fleets) == 1 and fleet not in indices else fleet
            rate_keys.append(key if key in indices else None)
            days = np.where(effort.get(fleet, blank) > 0, effort.get(fleet, blank), np.nan)
            own = 1000 * catch.get(fleet, blank) / days
            index = indices.pop(key, own)
            both = (own > 0) & (index > 0)
            rates.append(index / power)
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
        names = ["survey" if key == "all" and key in apart else key for key in surveys]

        def sampling(keys: Iterable[str | None]) -> np.ndarray:
            found = np.array([records.index_sd.get(key or "", blank) for key in keys])
            return np.nan_to_num(np.moveaxis(found.reshape(-1, *blank.shape), 0, 2))

        return cls(
            records,
            usable_names(["fleet" if x == "all" else x for x in fleets], "fleet"),
            usable_names(records.areas, "area"),
            np.stack([catch[x] for x in (fleets if len(catch) > 1 else catch)], 2),
            np.stack([effort.get(fleet, blank) * power for fleet in fleets], 2),
            np.stack(rates, 2),
            sampling(rate_keys),
            np.array(scales),
            dict(zip(usable_names(names, "survey"), surveys.values(), strict=True)),
            sampling(surveys),
            notes,
        )

    @property
    def effort_unit(self) -> str | None:
        return None if np.isnan(self.effort).all((0, 1, 3)).any() else self.records.effort_unit

    def first(self, years: int) -> "FleetSeries":
        """The series of only so many years. It shares its notes with this."""
        return dataclasses.replace(
            self,
            records=between(self.records, 0, years),
            catch=self.catch[:years],
            effort=self.effort[:years],
            rates=self.rates[:years],
            rate_sd=self.rate_sd[:years],
            surveys={name: values[:years] for name, values in self.surveys.items()},
            survey_sd=self.survey_sd[:years],
        )

    def known(self, name: str) -> np.ndarray:
        """The `catch` or the `effort` that drives a model, which can have no gaps."""
        values = getattr(self, name)
        if name == "effort" and self.catch.shape == values.shape:
            values = np.where(np.isnan(values) & (self.catch == 0), 0, values)
        for year, step, _, area in np.argwhere(np.isnan(values))[:1]:
            raise InputError(
                f"{self.records.where(year, step, area)}: the {name} is missing, and this model "
                "is driven by it. Give a value, which is 0 if nobody fished."
            )
        if not values.any():
            raise InputError(f"{self.records.path} has no {name} in any year.")
        for fleet in np.flatnonzero(~values.any((0, 1, 3)))[:1]:
            raise InputError(f"{self.records.path} has no {name} for {self.fleets[fleet]}.")
        return values

    def positive(self, values: np.ndarray, what: str) -> np.ndarray:
        """Where values have a logarithm. A note counts the zeros."""
        if len(zeros := np.argwhere(values == 0)):
            where = self.records.where(*zeros[0, [0, 1, -1]])
            self.notes.append(f"{what} of zero are left out: {len(zeros)}, the first at {where}.")
        return values > 0


def unmatched(records: FileRecords) -> str:
    return (
        f"{records.path} has catch for {', '.join(records.catch)}, but effort for "
        f"{', '.join(records.effort)}. Give the same fleets for both."
    )


def usable_names(names: list[str] | tuple[str, ...], axis: str) -> tuple[str, ...]:
    """Names that a config cannot take for a step, a year or a reference to another key."""

    def usable(name: str) -> str:
        if name[0].isalpha() and "$" not in name and name not in ("other", "catch_rate"):
            return " ".join(name.split())
        return f"{axis}_{re.sub(r'[^0-9A-Za-z]', '_', name)}"

    found = tuple(map(usable, names))
    if len(set(found)) < len(found):
        raise InputError(f"The names of the {axis}s are too alike: {', '.join(names)}.")
    return found
