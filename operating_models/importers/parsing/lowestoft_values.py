"""The values in a folder of Lowestoft files, in our units and on the years and ages of N and F."""

from pathlib import Path

import numpy as np
import xarray as xr

from mse.data.files.lowestoft import AtAge
from mse.data.wording import listed
from mse.errors import InputError
from mse.operating_models.importers.files import File
from mse.operating_models.importers.gaps import NEAREST_YEARS, from_nearest_years
from mse.operating_models.importers.parsing.lowestoft_files import Parsed

MOST_YEARS_SHORT = 2
_SHARES = ("maturity", "F before spawning", "M before spawning", "landed fraction")
_HOW_TO_WRITE = (
    'From SAM: write.csv(ntable(fit), "n.csv"); write.csv(faytable(fit), "f.csv"). From XSA in '
    'FLR: write.csv(stock.n(xsa)[drop=TRUE], "n.csv"); write.csv(harvest(xsa)[drop=TRUE], "f.csv").'
)


class Inputs(Parsed):
    """Arrays by year and age. Numbers are millions, weights grams, and catches tonnes."""

    def __init__(
        self, folder: Path, found: dict[str, File], settings: dict[str, np.ndarray]
    ) -> None:
        super().__init__(folder, found)
        if lacking := [x for x in "NF" if x not in self.found and f"log {x}" not in self.found]:
            raise InputError(
                f"{folder} has an assessment's inputs, but not its estimates of {listed(lacking)} "
                f"at age. Write them into that folder. {_HOW_TO_WRITE}"
            )
        for content in "stock weights", "natural mortality", "maturity":
            self.require(content)
        self._from_states(settings)
        self.numbers, self.fishing = self._history()

    def biology(self, content: str) -> xr.DataArray:
        """Values on which the SSB depends, which only the last years may lack."""
        is_weight = content == "stock weights"
        values = self.averaged(content) if is_weight else self._on_history(self._array(content))
        assert values is not None
        known = values.year[values.notnull().any("age")].values
        last = max([values.year.values[-1] - MOST_YEARS_SHORT, *known])
        self._refuse(content, values, values.isnull() & (values.year <= last), "is needed")
        return self.filled(values, content, values.isnull())

    def before_spawning(self, content: str) -> xr.DataArray:
        if content in self.found:
            return self.biology(content)
        self.assumed.append(f"No file gives the share of {content}, so it is 0.")
        return xr.zeros_like(self.numbers)

    def catch_weights(
        self, contents: tuple[str, str], needed: xr.DataArray, note_second: bool = False
    ) -> xr.DataArray:
        """From the first of two files that there is. A weight of 0 means that none was caught."""
        if contents[0] not in self.found and contents[1] in self.found:
            if note_second:
                self.assumed.append(f"No file gives the {contents[0]}, so the {contents[1]} serve.")
            contents = contents[::-1]
        self.require(contents[0])
        values = self.averaged(contents[0])
        assert values is not None
        stock = self.biology("stock weights")
        return self.filled(values.where(values > 0), contents[0], needed, stock)

    def caught(self) -> xr.DataArray | None:
        """The numbers landed and discarded."""
        if "catch numbers" in self.found or (landed := self.summed("landed numbers")) is None:
            return self.summed("catch numbers")
        discarded = self.summed("discarded numbers")
        return landed if discarded is None else landed + discarded.fillna(0)

    def summed(self, content: str) -> xr.DataArray | None:
        """Numbers, with any older ages added to the plus group."""
        if content not in self.found:
            return None
        values, plus = self._array(content), self.numbers.age.values[-1]
        older = values.sel(age=slice(plus, None)).sum("age", min_count=1)
        return self._on_history(values.where(values.age < plus, older))

    def averaged(self, content: str) -> xr.DataArray | None:
        """Values whose plus group is the mean of the older ages, weighted by the catch numbers."""
        if content not in self.found:
            return None
        values, plus = self._array(content), self.numbers.age.values[-1]
        if values.age.values[-1] <= plus:
            return self._on_history(values)
        own = content.replace("discard weights", "discarded numbers").replace("weights", "numbers")
        by = next((x for x in (own, "catch numbers", "landed numbers") if x in self.found), None)
        if by is None:
            raise InputError(
                f"{self.found[content]} goes beyond age {plus}, the plus group of N. Add the catch "
                "numbers, by which the older ages are weighted, or end the file at that age."
            )
        older = values.sel(age=slice(plus, None))
        counts = self._array(by).reindex_like(older).fillna(0)
        counts = counts.where(counts.sum("age") > 0, counts.sum("year")).where(older.notnull(), 0)
        mean = (older * counts).sum("age") / counts.sum("age").where(counts.sum("age") > 0)
        self.assumed.append(
            f"The files go beyond age {plus}, the plus group of N. Its weights are means weighted "
            f"by the numbers caught, and its maturity and M are those of age {plus}."
        )
        return self._on_history(
            values.where(values.age < plus, mean.fillna(older.sel(age=plus, drop=True)))
        )

    def total(self, content: str) -> xr.DataArray | None:
        if content not in self.found or self.read[content].values.shape[1] > 1:
            return None
        return self._array(content).isel(age=0, drop=True).reindex(year=self.numbers.year)

    def products(self, numbers: str, weights: str) -> xr.DataArray | None:
        """By year, the sum of numbers times weights."""
        if numbers not in self.found or weights not in self.found:
            return None
        each = self._array(numbers) * self._array(weights)
        return each.sum("age", min_count=1).reindex(year=self.numbers.year)

    def filled(
        self,
        values: xr.DataArray,
        content: str,
        needed: xr.DataArray,
        otherwise: xr.DataArray | float = np.nan,
    ) -> xr.DataArray:
        """Fill each gap from the nearest years at that age, and note those that are `needed`."""
        name, whole = self.found[content].path.name, from_nearest_years(values)
        if (years := values.year[(values.isnull() & whole.notnull() & needed).any("age")]).size:
            self.assumed.append(
                f"{name} lacks values in {listed(years.values)}. Each is {NEAREST_YEARS} "
                "at its age."
            )
        if (ages := values.age[(whole.isnull() & needed).any("year")]).size:
            taken = "the stock weights serve" if "weights" in content else "all fish are landed"
            self.assumed.append(f"{name} has nothing at age {listed(ages.values)}, so {taken}.")
        return whole.fillna(otherwise)

    def _from_states(self, settings: dict[str, np.ndarray]) -> None:
        """Make N and F from SAM's states, which are their logarithms, if they are not given."""
        ages = self.read["N" if "N" in self.found else "stock weights"].ages or range(0)
        for content in [x for x in "NF" if x not in self.found]:
            file = self.found[content] = self.found[f"log {content}"]
            logs, keys = self.read[f"log {content}"], settings.get("keyLogFsta")
            values, count = np.exp(logs.values.clip(max=100)), logs.values.shape[1]
            if content == "N" and "minAge" in settings:
                ages = range(first := settings["minAge"].flat[0], first + count)
            elif (
                content == "F"
                and keys is not None
                and (keys.max() + 1, keys.shape[1]) == (count, len(ages))
            ):
                values = np.where(keys >= 0, values[:, keys.clip(0)], 0).sum(1)
            elif count != len(ages):
                raise InputError(
                    f"{file} has {count} states, but the stock has {len(ages)} ages. Put the "
                    'fit\'s settings beside it, with saveConf(fit$conf, "model.cfg"), or give '
                    f"N and F by age. {_HOW_TO_WRITE}"
                )
            self.read[content] = AtAge(values, logs.years, ages)

    def _history(self) -> tuple[xr.DataArray, xr.DataArray]:
        for content in "NF":
            if not self.read[content].years or len(self.read[content].ages or []) < 2:
                raise InputError(f"{self.found[content]} must give {content} by year and age.")
        numbers, fishing = self._array("N"), self._array("F")
        ages, fished = numbers.age.values, fishing.age.values
        caught = self.read.get("catch numbers") or self.read.get("landed numbers")
        first_caught = caught.ages[0] if caught and caught.ages else ages[0]
        if fished[-1] != ages[-1] or not ages[0] <= fished[0] <= max(first_caught, ages[0]):
            raise InputError(
                f"{self.found['N']} has ages {ages[0]} to {ages[-1]}, but {self.found['F']} has "
                f"{fished[0]} to {fished[-1]}. Write both from the same fit."
            )
        if fished[0] > ages[0]:
            self.assumed.append(f"F is 0 below age {fished[0]}, where there is no catch.")
        years, all_fished = numbers.year.values, fishing.year.values
        if all_fished[0] < years[0] or all_fished[-1] > years[-1]:
            raise InputError(
                f"{self.found['N']} has the years {years[0]} to {years[-1]}, but {self.found['F']} "
                f"has {all_fished[0]} to {all_fished[-1]}. Write both from the same fit."
            )
        fishing = fishing.reindex(age=ages, fill_value=0).reindex(year=years)
        # XSA gives the survivors at the start of one more year, with no recruits and no F.
        is_whole = (fishing.isel(age=-1).notnull() & (numbers.isel(age=0) > 0)).values
        last = max([years[-1] - 1, years[0], *years[is_whole]])
        if last < max(years[-1], caught.years[-1] if caught and caught.years else last):
            self.assumed.append(f"The history ends in {last}, the last year with recruits and F.")
        numbers, fishing = (x.sel(year=slice(None, last)) for x in (numbers, fishing))
        for content, values in ("N", numbers), ("F", fishing):
            self._refuse(content, values, values.isnull(), "is needed")
        self._refuse("F", fishing, fishing > 20, "is too high for a rate of fishing mortality")
        return numbers, fishing

    def _array(self, content: str) -> xr.DataArray:
        """On the file's own years and ages, or on those of N where it has none."""
        read, frame = self.read[content], self.read["N"]
        years, ages = read.years or frame.years or range(0), read.ages or frame.ages or range(0)
        values = np.broadcast_to(read.values * self.unit(content), (len(years), len(ages)))
        array = xr.DataArray(values, [("year", list(years)), ("age", list(ages))])
        if content in _SHARES:
            self._refuse(content, array, array > 1 + 1e-6, "must be a share from 0 to 1")
            return array.clip(max=1)
        return array

    def _on_history(self, values: xr.DataArray) -> xr.DataArray:
        return values.reindex_like(self.numbers).transpose("year", "age")

    def _refuse(self, content: str, values: xr.DataArray, wrong: xr.DataArray, why: str) -> None:
        for row, column in np.argwhere(wrong.transpose("year", "age").values)[:1]:
            value = values[row, column]
            shown = "no value" if value.isnull() else f"{float(value):g}"
            raise InputError(
                f"{self.found[content]} has {shown} for the {content} at age {int(value.age)} in "
                f"{int(value.year)}, which {why}. Correct the file, or check that it belongs to "
                "this assessment."
            )
