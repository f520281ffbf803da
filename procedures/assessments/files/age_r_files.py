"""Age data in R's files: an FLStock with its FLIndices, or a stock of NOAA's simulations."""

import dataclasses
from typing import Literal

import numpy as np
import xarray as xr

from mse.data.ages.observed import EVERY_AGE, KNOWN, Given, Known, Observed
from mse.data.arithmetic import log_sd, quotient, to_figures
from mse.data.at_age import Design
from mse.data.files.lowestoft import AtAge
from mse.data.wording import listed
from mse.errors import InputError
from mse.operating_models.importers.files import File, Files
from mse.operating_models.importers.parsing import r_files
from mse.operating_models.importers.parsing.flr_slots import (
    convert_units,
    is_stock,
    read_inputs,
    read_quant,
)
from mse.operating_models.importers.parsing.r_files import Found, RValue


def read_r_files(files: Files, species: str | None) -> Given | None:
    """Read the file that was named, or else those of the folder, if they are R's."""
    if len(simulated := r_files.mentioning(files, b"em_input")) > 1:
        names = listed(file.path.name for file in simulated)
        raise InputError(f"{files.path} has the simulated stocks {names}. Give data one of them.")
    if simulated:
        return read_noaa(simulated[0])
    named = r_files.mentioning(files, b"", or_damaged=True)
    if not named:
        return None
    beside = dataclasses.replace(files, given=files.beside)
    stocks, indices = (
        r_files.mentioning(files, slot) or r_files.mentioning(beside, slot)
        for slot in (rb"harvest\.spwn", rb"index\.q")
    )
    for file in set(named) - {*stocks, *indices}:
        if not r_files.mentioning(dataclasses.replace(files, given=[file]), b""):
            r_files.objects(file)  # refuses it as damaged, since it may hold the surveys
    found = r_files.find(stocks or named, is_stock, "FLStock")
    given = read_flstock(r_files.choose(found, species, "name", "FLStock", "species_names=[NAME]"))
    if len(found) > 1 and indices:
        raise InputError(
            f"{files.path} has several FLStocks, and nothing says whose the surveys are. Put one "
            "stock and its FLIndices in a folder of their own."
        )
    for index in r_files.find(indices, _is_index, "FLIndex") if indices else []:
        given.observed.append(read_flindex(index, given))
    return given


def read_flstock(found: Found) -> Given:
    slots = read_inputs(found)
    stated = float(slots["catch.n"].max())
    convert_units(slots)
    given = Given(notes=slots.assumed)
    if stated > 0:
        given.unit = to_figures(float(slots["catch.n"].max()) / stated, 6)
    years, ages = (range(x[0], x[-1] + 1) for x in (slots["m"].year.values, slots["m"].age.values))
    low, high = (slots.range.get(key, np.nan) for key in ("minfbar", "maxfbar"))
    if ages[0] <= low <= high <= ages[-1]:
        given.fbar_ages = int(low), int(high)

    def values(slot: str) -> np.ndarray:
        slots.refuse(slot, slots[slot] < 0, "is negative")
        return _by_year_and_age(slots[slot], f"{slots.where}: {slot}")

    caught, landed, discarded = (values(f"{x}.n") for x in ("catch", "landings", "discards"))
    caught = np.where(np.isnan(caught), landed + np.nan_to_num(discarded), caught)
    if not (fished := np.flatnonzero((caught > 0).any(1))).size:
        raise InputError(f"{slots.where} has no catch.n. Fill that slot in R.")
    kept = slice(fished[0], fished[-1] + 1)
    if len(years[kept]) < len(years):
        given.notes.append(
            f"The stock has a catch only from {years[kept][0]} to {years[kept][-1]}."
        )
    design = Design("catch", None, (ages[0], ages[-1]), has_plus_group=True)
    total = values("catch")[kept, 0]
    given.observed.append(Observed.of(design, years[kept], slots.where, caught[kept], total))
    if slots.range.get("plusgroup") != ages[-1]:
        given.notes.append(f"The oldest age, {ages[-1]}, is a plus group, whatever the range says.")
    whole = landed + np.where(np.isnan(discarded), (caught - landed).clip(min=0), discarded)
    for key, names in KNOWN.items():
        known = values(names.slot) if names.slot else quotient(landed, whole)
        if not np.isnan(known).all():
            given.known[key, None] = Known(AtAge(known, years, ages), slots.where)
        elif key in ("natural_mortality", "weight", "maturity"):
            raise InputError(f"{slots.where}: {names.slot} is NA. Fill that slot in R.")
    return given


def read_flindex(found: Found, stock: Given) -> Observed:
    """Read an FLIndex, or an FLIndexBiomass, whose range gives the ages that it covers."""
    where, slots = f"{found.value.file}, {found.label}", found.value.attributes
    name, oldest = found.name("name"), stock.observed[0].ages[-1]
    limits = slots["range"].numbers()
    bounds = dict(
        zip(slots["range"].strings("names"), [] if limits is None else limits, strict=False)
    )
    start, end = bounds.get("startf", np.nan), bounds.get("endf", np.nan)
    if not 0 <= start <= end <= 1:
        raise InputError(
            f"{where} does not say when it is taken. In R, set startf and endf in its range, as "
            "shares of the year from 0 to 1."
        )
    dimensions = slots["index"].attributes.get("dimnames")
    labels = [x.strings() for _, x in dimensions.items()[:1]] if dimensions else []
    is_total = labels in ([["all"]], [["-1"]])
    quant = read_quant(slots["index"], f"{where}: index", is_by_age=not is_total)
    values = _by_year_and_age(quant, f"{where}: index")
    values = np.where(values >= 0, values, np.nan)
    years, timing = (
        range(quant.year.values[0], quant.year.values[-1] + 1),
        round(float(start + end) / 2, 12),
    )
    if is_total:
        first, last = bounds.get("min", np.nan), bounds.get("max", np.nan)
        ages = (int(first), min(int(last), oldest)) if 0 <= first <= last < np.inf else EVERY_AGE
        is_ssb = labels == [["-1"]]
        design = Design(
            name, timing, ages, ages[1] == oldest, None, "spawning" if is_ssb else "biomass"
        )
        stock.notes.append(f"{name} is taken as an index of {'spawning ' * is_ssb}biomass.")
        return Observed.of(design, years, where, total=values[:, 0])
    if "biomass" in found.value.attributes.get("type", found.value).strings():
        raise InputError(f"{where} is of biomass at age. In R, divide it by the weights at age.")
    youngest = int(labels[0][0].rstrip("+"))
    ages = youngest, youngest + values.shape[1] - 1
    # FLR makes the last age the plus group unless it is told otherwise, so that proves nothing.
    if bounds.get("plusgroup") == ages[1] < oldest:
        stock.notes.append(f"Age {ages[1]} of {name} is not taken as a plus group.")
    return Observed.of(Design(name, timing, ages, ages[1] == oldest), years, where, values)


def _is_index(value: RValue) -> bool:
    return {"index", "index.q", "range"} <= value.attributes.keys()


def _by_year_and_age(quant: xr.DataArray, where: str) -> np.ndarray:
    names = {"unit": "units", "step": "seasons", "area": "areas", "draw": "iterations"}
    if others := [words for dim, words in names.items() if dim in quant.dims]:
        raise InputError(f"{where} has several {listed(others)}. In R, reduce them to one.")
    return quant.transpose("year", ...).values.reshape(quant.sizes["year"], -1)


def read_noaa(file: File) -> Given:
    """Read the samples in `em_input`, and only the years, ages and biology in `om_input`."""
    held = dict(r_files.objects(file))

    def member(*path: str) -> RValue:
        value = held.get(path[0])
        for name in path[1:]:
            value = value and dict(value.items()).get(name)
        if value is None:
            raise InputError(f"{file} lacks {'$'.join(path)}. Save the whole simulated stock.")
        return value

    def numbers(*path: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
        values = member(*path).numbers()
        if values is None or values.shape != (shape or (values.size or 1,)) or (values < 0).any():
            size = " by ".join(map(str, shape or ["some"]))
            raise InputError(f"{file}: {'$'.join(path)} must be {size} numbers, none negative.")
        return values

    def run(name: str) -> range:
        values = numbers("om_input", name)
        if (values % 1 != 0).any() or (np.diff(values) != 1).any():
            raise InputError(f"{file}: om_input${name} must be consecutive whole numbers.")
        return range(int(values[0]), int(values[-1]) + 1)

    years, ages = run("year"), run("ages")
    given = Given()
    for kind, timing in ("L", None), ("survey", 0.0):
        total: Literal["biomass", "numbers"] = "biomass" if timing is None else "numbers"
        for name, _ in member("em_input", f"{kind}.obs").items():
            shares = numbers("em_input", f"{kind}.age.obs", name, shape=(len(years), len(ages)))
            size, cv = (numbers("em_input", f"{x}.{kind}", name, shape=(1,)) for x in ("n", "cv"))
            design = Design(name, timing, (ages[0], ages[-1]), True, "counts", total)
            totals = numbers("em_input", f"{kind}.obs", name, shape=(len(years),))
            sd = np.full(len(years), log_sd(cv))
            given.observed.append(Observed.of(design, years, file, shares * size, totals, sd))
    mortality, weight, maturity, female = (
        numbers("om_input", name, shape=(len(ages),))
        for name in ("M.age", "W.kg", "mat.age", "proportion.female")
    )
    for key, values in {
        "natural_mortality": mortality,
        "weight": 1e3 * weight,
        "catch_weight": 1e3 * weight,
        "maturity": maturity * female,
        "before_spawning": 0 * weight,
        "fishing_before_spawning": 0 * weight,
    }.items():
        given.known[key, None] = Known(AtAge(values[None], None, ages), str(file))
    given.notes.append("The maturity includes the share of females, so SSB counts only them.")
    return given
