"""Putting a stock's series and biology on the same years and ages, and checking that they agree."""

import dataclasses
from pathlib import Path

import numpy as np
import xarray as xr

from mse.data.ages.observed import KNOWN, Given, Known, Observed, spanning
from mse.data.arithmetic import times_apart, to_figures
from mse.data.at_age import AgeData, AgeSeries, Biology, CatchWeights, Design
from mse.data.files.lowestoft import MOST_YEARS
from mse.data.wording import listed, plain
from mse.errors import InputError
from mse.operating_models.importers.gaps import NEAREST_YEARS, from_nearest_years
from mse.operating_models.importers.parsing.lowestoft_values import MOST_YEARS_SHORT

_SHARES = ("maturity", "before_spawning", "fishing_before_spawning", "landed_fraction")
_HIGHEST_MORTALITY = 20
_UNLIKE_WEIGHTS = 50
_ROUNDING = 1e-3
_SOP_NOTED, _SOP_REFUSED = 1.1, 3
"""The ratios, either way, of the total catch to the sum of products that get a note or an error."""


def assemble(given: Given, folder: Path) -> AgeData[np.ndarray]:
    """Make the data whole, and add a note to `given` of each thing that this assumes."""
    observed = sorted(given.observed, key=lambda one: not one.design.is_catch)
    frame = _Frame(given, folder, _years(observed), _ages(observed, folder))
    _check_names(observed)
    placed = [one.placed(frame.years, frame.ages) for one in observed]
    biology = Biology(*(frame.biology(key) for key in Biology._fields))
    fleets = [design for design, _ in placed if design.is_catch]
    for (_, fleet), known in given.known.items():
        if fleet is not None and fleet not in [design.name for design in fleets]:
            raise InputError(f"{known.source} has the fleet {fleet}, which has no catch.")
    by_fleet = [frame.catch_weights(design, biology.weight) for design in fleets]
    for at, weights in enumerate(by_fleet):
        placed[at] = _checked_catch(*placed[at], weights.caught, observed[at].source, given.notes)
    for design in fleets:
        if design.ages[1] < frame.ages[-1]:
            given.notes.append(f"Age {design.ages[1]} of {design.name} is taken as a plus group.")
    for design, _ in placed[len(fleets) :]:
        if design.at_age == "counts" and not design.total:
            given.notes.append(f"{design.name} has no index, so it tells only of the ages' shares.")
    if len(fleets) == len(placed):
        given.notes.append(f"{folder} has no survey, so only the catch bears on the stock's size.")
    designs, series = zip(*placed, strict=True)
    stacked = CatchWeights(*(np.stack(x, axis=1) for x in zip(*by_fleet, strict=True)))
    stated = given.unit, given.fbar_ages
    return AgeData(frame.years[0], tuple(frame.ages), designs, series, biology, stacked, *stated)


def _years(observed: list[Observed]) -> range:
    years = spanning([one.years for one in observed]) if observed else range(0)
    if len(years) > MOST_YEARS:
        raise InputError(
            f"{listed(dict.fromkeys(x.source for x in observed))} run from {years[0]} to "
            f"{years[-1]}, which is over the limit of {MOST_YEARS:,} years. Check their years."
        )
    return years


def _ages(observed: list[Observed], folder: Path) -> range:
    """From the youngest age of any series, as in SAM, to the oldest of a catch."""
    caught = [one.ages for one in observed if one.design.is_catch and one.ages]
    if not caught:
        raise InputError(f"{folder} has no catch at age. Add catch_at_age.csv or cn.dat.")
    ages = range(min(one.ages[0] for one in observed if one.ages), spanning(caught).stop)
    if len(ages) < 2:
        raise InputError(f"{observed[0].source} has only the age {ages[0]}. Give two or more.")
    return ages


def _check_names(observed: list[Observed]) -> None:
    seen: dict[str, Observed] = {}
    for one in observed:
        name = one.design.name
        if (other := seen.setdefault(plain(name), one)) is not one:
            files = listed(dict.fromkeys([other.source, one.source]))
            raise InputError(f"Two series in {files} are called {name}. Rename or remove one.")
        if not ((one.series.at_age > 0).any() or (one.series.total > 0).any()):
            raise InputError(f"{one.source}: {name} has no value above 0. Correct or remove it.")


@dataclasses.dataclass
class _Frame:
    given: Given
    folder: Path
    years: range
    ages: range

    def biology(self, key: str) -> np.ndarray:
        """Values on which the SSB depends, which only the last years may lack."""
        words = KNOWN[key].words
        if (known := self.given.known.get((key, None))) is None:
            if not key.endswith("spawning"):
                raise InputError(f"{self.folder} lacks the {words}. Add {key} to biology.csv.")
            self.given.notes.append(f"Nothing gives the share of {words}, so it is 0.")
            return np.zeros((len(self.years), len(self.ages)))
        values = self._placed(key, known)
        gaps = np.isnan(values)
        last = max([len(self.years) - 1 - MOST_YEARS_SHORT, 0, *np.flatnonzero(~gaps.all(1))])
        span = f"the years {self.years[0]} to {self.years[-1]} and ages {self.ages[0]} to"
        why = f"but the catches and surveys cover {span} {self.ages[-1]}. Add it, or shorten them."
        self._refuse(key, known, values, gaps[: last + 1], why)
        if key in ("weight", "maturity") and not values[: last + 1].any(1).all():
            year = self.years[int(np.argmin(values.any(1)))]
            raise InputError(f"{known.source} has 0 for the {words} at every age in {year}.")
        return self._filled(key, known, values, gaps)

    def catch_weights(self, fleet: Design, stock: np.ndarray) -> CatchWeights[np.ndarray]:
        """A weight of 0 means that no such fish was weighed."""
        covered = fleet.covers(self.ages) & (stock >= 0)

        def known(key: str) -> Known | None:
            return self.given.known.get((key, fleet.name)) or self.given.known.get((key, None))

        def read(key: str, needed: np.ndarray, other: np.ndarray, instead: str) -> np.ndarray:
            if (source := known(key)) is None:
                return other
            values = self._placed(key, source)
            if key not in _SHARES:
                values = np.where(values > 0, values, np.nan)
                _check_unit(key, source, values, stock)
            whole = self._filled(key, source, values, needed)
            if ages := np.array(self.ages)[(np.isnan(whole) & needed).any(0)].tolist():
                self.given.notes.append(
                    f"{Path(source.source).name} has no {KNOWN[key].words} at age {listed(ages)}, "
                    f"so {instead}."
                )
            return np.where(np.isnan(whole), other, whole)

        share = read("landed_fraction", covered, np.ones_like(stock), "all those fish are landed")
        caught, instead = stock, "the stock weights serve"
        if known("catch_weight"):
            caught = read("catch_weight", covered, stock, instead)
            instead = "the catch weights serve"
        landed = read("landed_weight", covered & (share > 0), caught, instead)
        if not known("catch_weight") and known("landed_weight"):
            caught, instead = landed, "the landed weights serve"
        discarded = read("discard_weight", covered & (share < 1), caught, instead)
        if not known("catch_weight"):
            caught = share * landed + (1 - share) * discarded
            self.given.notes.append(f"Nothing gives the catch weights, so {instead}.")
        return CatchWeights(caught, share, landed, discarded)

    def _placed(self, key: str, known: Known) -> np.ndarray:
        values = known.placed(self.years, self.ages)
        if (own := known.values.ages) and own[-1] > self.ages[-1]:
            self.given.notes.append(
                f"{Path(known.source).name} goes on to age {own[-1]}. The plus group has the "
                f"values of age {self.ages[-1]}, the oldest in the catch."
            )
        self._refuse(key, known, values, values < 0, "which cannot be negative. Correct it.")
        if key == "natural_mortality":
            wrong = values > _HIGHEST_MORTALITY
            self._refuse(key, known, values, wrong, "which is too high for a rate. Correct it.")
        if key in _SHARES:
            wrong = values > 1 + _ROUNDING
            self._refuse(key, known, values, wrong, "but it is a share from 0 to 1. Correct it.")
            return values.clip(max=1)
        return values

    def _filled(self, key: str, known: Known, values: np.ndarray, needed: np.ndarray) -> np.ndarray:
        whole = from_nearest_years(xr.DataArray(values, dims=("year", "age"))).values
        is_filled = (np.isnan(values) & ~np.isnan(whole) & needed).any(1)
        if years := np.array(self.years)[is_filled].tolist():
            self.given.notes.append(
                f"{Path(known.source).name} lacks {KNOWN[key].words} in {listed(years)}. Each "
                f"value that is missing is {NEAREST_YEARS} at its age."
            )
        return whole

    def _refuse(
        self, key: str, known: Known, values: np.ndarray, wrong: np.ndarray, why: str
    ) -> None:
        for row, column in np.argwhere(wrong)[:1]:
            shown = "no value" if np.isnan(values[row, column]) else f"{values[row, column]:g}"
            raise InputError(
                f"{known.source} has {shown} for the {KNOWN[key].words} at age "
                f"{self.ages[column]} in {self.years[row]}, {why}"
            )


def _rounded(ratio: float) -> str:
    return f"{to_figures(ratio, 3):,g}"


def _check_unit(key: str, known: Known, values: np.ndarray, stock: np.ndarray) -> None:
    both = (values > 0) & (stock > 0)
    ratio = float(np.median(values[both] / stock[both])) if both.any() else 1
    if times_apart(ratio) > _UNLIKE_WEIGHTS:
        raise InputError(
            f"{known.source}: the {KNOWN[key].words} are typically {_rounded(ratio)} times the "
            "stock weights. Both are kg unless their titles state another unit. Add one, as in (g)."
        )


def _checked_catch(
    design: Design, series: AgeSeries[np.ndarray], weight: np.ndarray, source: str, notes: list[str]
) -> tuple[Design, AgeSeries[np.ndarray]]:
    """Compare the total with the sum of products, which takes its place unless it has an error."""
    if design.at_age == "counts" and not (series.total > 0).any():
        raise InputError(
            f"{source} gives the ages in samples of {design.name}, but nothing gives its total. "
            "Add catch.csv, with the columns year and catch (t)."
        )
    if design.at_age != "numbers" or design.total == "numbers":
        return design, series
    products = np.nansum(series.at_age * weight, axis=1)
    if (has_both := (products > 0) & (series.total > 0)).any():
        ratio = float(np.median(series.total[has_both] / products[has_both]))
        said = (
            f"the total catch is typically {_rounded(ratio)} times the sum of the numbers caught "
            "times their weights"
        )
        if times_apart(ratio) > _SOP_REFUSED:
            raise InputError(
                f"{source}: {said}. Unless their titles state other units, numbers are thousands, "
                "weights kg and totals tonnes. Add the unit, as in (millions) or (g)."
            )
        if times_apart(ratio) > _SOP_NOTED:
            notes.append(f"For {design.name}, {said}. The numbers are not corrected for that.")
    if not np.isnan(series.total_sd).all():
        return design, series
    return dataclasses.replace(design, total=None), series._replace(total=series.total_sd)
