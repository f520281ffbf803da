"""FLR's FLStock, alone or among others, in one of R's files."""

import math

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.operating_models.importers.description import AssessedStock, Format, Wanted
from mse.operating_models.importers.files import File, Files
from mse.operating_models.importers.gaps import NEAREST_YEARS, from_nearest_years
from mse.operating_models.importers.parsing import r_files
from mse.operating_models.importers.parsing.flr_catch import recorded_catch, split_catch
from mse.operating_models.importers.parsing.flr_slots import (
    Slots,
    any_by,
    convert_units,
    is_stock,
    read_slots,
    span,
    year_totals,
)

_SEXES = {"f": "female", "female": "female", "m": "male", "male": "male"}


def _candidates(files: Files) -> list[File]:
    return r_files.mentioning(files, b"FLCore", or_damaged=True)


def read(files: Files, wanted: Wanted) -> AssessedStock:
    stocks = r_files.find(_candidates(files), is_stock, "FLStock")
    found = r_files.choose(stocks, wanted.species, "name", "FLStock")
    slots = read_slots(found)
    ssb_unit = convert_units(slots)
    spawning_step = _spawning_step(slots)
    _complete(slots)
    spawners = _at_step(
        slots["stock.n"] * _share_spawning(slots) * slots["stock.wt"], spawning_step
    )
    _harvest_as_f(slots)
    if slots["stock.n"].age[0] == 0 and (slots["mat"] * slots["stock.wt"]).sel(age=0).any():
        slots.arrays["mat"] = slots["mat"].where(slots["mat"].age > 0, 0)
        slots.simplified.append("Fish of age 0 do not spawn, although mat says that some do.")
    split_catch(slots)
    recorded = recorded_catch(slots)
    _pool(slots)

    numbers, timing = _numbers_and_timing(slots)
    maturity, weight = (_at_step(slots[slot], spawning_step) for slot in ("mat", "stock.wt"))
    is_mature_weight = ssb_unit == 1 and not (maturity > 1).any()
    if ssb_unit != 1:
        slots.assumed.append(
            f"SSB stays in the unit of FLCore's ssb(), here {ssb_unit:,g} t. Catches are tonnes."
        )
    if "draw" in numbers.dims:
        slots.assumed.append("The best estimate is the median of the iterations, slot by slot.")
    has_discards = bool((slots["retention"] < 1).any())
    return AssessedStock(
        name=found.name("name"),
        source=f"FLR, {found.label} in {found.value.file.path.name}",
        numbers=numbers,
        fishing_mortality=slots["harvest"],
        natural_mortality=_compact(slots["m"]),
        weight=_compact(slots["stock.wt"]),
        catch_weight=_compact(slots["landings.wt"]),
        maturity=_compact(maturity) if is_mature_weight else None,
        fecundity=None if is_mature_weight else _compact(maturity * weight / ssb_unit),
        retention=_compact(slots["retention"]) if has_discards else None,
        discard_weight=_compact(slots["discards.wt"]) if has_discards else None,
        spawning_step=spawning_step,
        before_spawning=_compact(_at_step(slots["m.spwn"], spawning_step)),
        fishing_before_spawning=_compact(_at_step(slots["harvest.spwn"], spawning_step)),
        recruitment_timing=timing,
        fbar_ages=_fbar_ages(slots),
        ssb=year_totals(spawners) / ssb_unit,
        recorded_catch=recorded,
        simplified=slots.simplified,
        assumed=slots.assumed,
    )


def _at_step(values: xr.DataArray, step: int) -> xr.DataArray:
    return values.isel(step=step - 1, drop=True, missing_dims="ignore")


def _compact(values: xr.DataArray) -> xr.DataArray:
    for dim in values.dims:
        if (values == (first := values.isel({dim: 0}, drop=True))).all():
            values = first
    return values


def _spawning_step(slots: Slots) -> int:
    """The first season with mature fish and a time of spawning. ss3om gives just one."""
    if "step" not in slots["stock.n"].dims:
        return 1
    spawns = (slots["mat"] > 0) & (slots["m.spwn"].notnull() | slots["m.spwn"].isnull().all())
    steps = slots["stock.n"].step.values[any_by("step", spawns & (slots["stock.n"] > 0))]
    if len(steps) > 1:
        slots.assumed.append(
            f"FLCore gives an SSB in {len(steps)} seasons. The stock spawns in season {steps[0]}."
        )
    step = int(steps[0]) if steps.size else 1
    for slot in ("mat", "m.spwn", "harvest.spwn"):
        slots.arrays[slot] = _at_step(slots[slot], step)
    return step


def _complete(slots: Slots) -> None:
    """Fill the stock's cells that do not bear on its history, and refuse any other gap."""
    numbers = slots["stock.n"]
    if "step" in numbers.dims:  # recruits may not have arrived yet
        numbers = numbers.where(numbers.notnull() | (numbers.age > numbers.age[0]), 0)
    slots.refuse("stock.n", numbers.isnull(), "is NA")
    slots.arrays["stock.n"] = numbers
    for slot in ("m.spwn", "harvest.spwn"):
        if slots[slot].isnull().all():
            slots.arrays[slot] = slots[slot].fillna(0)
            slots.assumed.append(f"{slot} is NA, and is taken as 0.")
        slots.refuse(slot, slots[slot] > 1, "is above 1")
    for slot in ("harvest", "m", "mat", "m.spwn", "harvest.spwn", "stock.wt"):
        values = slots[slot]
        matters = numbers > 0
        if slot in ("m.spwn", "harvest.spwn", "stock.wt"):
            matters = matters & (slots["mat"] > 0)
        slots.refuse(slot, values.isnull() & matters, "is NA")
        if slot == "stock.wt":
            values = values.where((values > 0) | matters)
        slots.arrays[slot] = from_nearest_years(values).fillna(0)
        if count := int(values.isnull().sum()):
            slots.assumed.append(
                f"{slot} has no value in {count:,} cells that add nothing to the SSB. They take "
                f"{NEAREST_YEARS}, or 0 where no year has one."
            )
    if not (slots["mat"] * slots["stock.wt"] > 0).any():
        raise InputError(f"{slots.where} has no SSB: mat or stock.wt is 0 at every age.")


def _is_harvest_rate(slots: Slots) -> bool:
    return slots.units["harvest"].strip().lower() == "hr"


def _share_spawning(slots: Slots) -> xr.DataArray:
    """The share of the fish that are mature and live to spawn, as in FLCore's ssb()."""
    fished = slots["harvest"] * slots["harvest.spwn"]
    escaping = 1 - fished if _is_harvest_rate(slots) else np.exp(-fished)
    return slots["mat"] * escaping * np.exp(-slots["m"] * slots["m.spwn"])


def _harvest_as_f(slots: Slots) -> None:
    units = slots.units["harvest"].strip().lower()
    if _is_harvest_rate(slots):
        rate, early = slots["harvest"], slots["harvest.spwn"]
        slots.refuse("harvest", rate >= 1, "is a harvest rate of 1 or more")
        fishing = -xr.ufuncs.log1p(-rate)
        share = -np.log1p(-rate * early) / fishing.where(fishing > 0)
        slots.arrays |= {"harvest": fishing, "harvest.spwn": share.fillna(early)}
        slots.simplified.append("Each harvest rate h becomes the F of equal survival, -log(1 - h).")
    elif set(units.split()) <= {"na"}:
        slots.assumed.append("harvest has no units, and is taken as F and not as a harvest rate.")
    elif units != "f":
        raise InputError(
            f"{slots.where}: the units of harvest are {units!r}. In R, set them to f or hr."
        )


def _pool(slots: Slots) -> None:
    """Add up the areas, and any units that are not two sexes, keeping survivors, SSB and catch."""
    numbers = slots["stock.n"]
    dims = [dim for dim in ("unit", "area") if dim in numbers.dims]
    if "unit" in dims:
        sexes = [_SEXES.get(unit.lower(), "") for unit in numbers.unit.values]
        if sorted(sexes) == ["female", "male"]:
            dims.remove("unit")
            slots.arrays = {
                slot: x.rename(unit="sex").assign_coords(sex=sexes) if "unit" in x.dims else x
                for slot, x in slots.arrays.items()
            }
            if ((slots["mat"] * slots["stock.n"]).sel(sex="male") > 0).any():
                slots.assumed.append("The males have a maturity, and so count in the SSB.")
    if not dims:
        return
    pooled = " and ".join(f"{numbers.sizes[dim]} {dim}s" for dim in dims)
    slots.simplified.append(f"The {pooled} are added up into one stock.")

    def mean(values: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
        weights = weights.where(weights.sum(dims) > 0, 1)
        return (values * weights).sum(dims) / weights.sum(dims)

    def rate(rates: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
        return -xr.ufuncs.log(mean(xr.ufuncs.exp(-rates), weights))

    numbers, natural, fishing = slots["stock.n"], slots["m"], slots["harvest"]
    total = natural + fishing
    caught = numbers * fishing / total.where(total > 0, 1) * -np.expm1(-total)
    spawners = numbers * slots["stock.wt"]
    mature = spawners * slots["mat"]
    at_spawning = xr.ufuncs.exp(-natural * slots["m.spwn"] - fishing * slots["harvest.spwn"])
    new = {
        "stock.n": numbers.sum(dims),
        "m": rate(natural, numbers),
        "harvest": rate(fishing, numbers * np.exp(-natural)),
        "stock.wt": mean(slots["stock.wt"], numbers),
        "mat": mean(slots["mat"], spawners),
        "m.spwn": mean(slots["m.spwn"], mature),
        "harvest.spwn": mean(slots["harvest.spwn"], mature),
        "retention": mean(slots["retention"], caught),
        "landings.wt": mean(slots["landings.wt"], caught * slots["retention"]),
        "discards.wt": mean(slots["discards.wt"], caught * (1 - slots["retention"])),
    }
    # The mature fish need not die at the pooled rates, so the maturity takes up the difference.
    dying = new["m"] * new["m.spwn"] + new["harvest"] * new["harvest.spwn"]
    new["mat"] = new["mat"] * mean(at_spawning, mature) * np.exp(dying)
    slots.arrays = new | {"harvest": abs(new["harvest"])}  # a rate of zero is -0.0


def _numbers_and_timing(slots: Slots) -> tuple[xr.DataArray, xr.DataArray | None]:
    """The numbers at the start of the year with all its recruits, and when those arrive."""
    numbers = slots["stock.n"]
    if "step" not in numbers.dims:
        return numbers, None
    survivors = (numbers * np.exp(-slots["m"] - slots["harvest"])).shift(step=1, fill_value=0)
    young = numbers.isel(age=0, drop=True)
    arriving = young - survivors.isel(age=0, drop=True)
    arriving = arriving.where(arriving > 0.01 * young, 0)  # less is the assessment's rounding
    shares = (arriving / arriving.sum("step").where(arriving.sum("step") > 0)).stack(
        cell=[dim for dim in arriving.dims if dim != "step"]
    )
    timing = shares.mean("cell")
    if float(abs(shares - timing).max()) > 0.01:
        slots.simplified.append("Each season has its mean share of the recruits in every year.")
    start = _at_step(numbers, 1)
    return start.where(start.age > start.age[0], arriving.sum("step")), timing


def _fbar_ages(slots: Slots) -> tuple[int, int]:
    ages = slots["stock.n"].age.values
    low, high = (slots.range.get(key, math.nan) for key in ("minfbar", "maxfbar"))
    if ages[0] <= low <= high <= ages[-1]:
        return int(low), int(high)
    within = ages[~(ages < low) & ~(ages > high)]
    ages = within if within.size else ages
    slots.assumed.append(
        f"minfbar and maxfbar are missing or outside the ages. Mean F is over ages {span(ages)}."
    )
    return int(ages[0]), int(ages[-1])


FORMAT = Format(
    name="FLR",
    expects="an FLStock or FLStocks in an .RData, .rda or .rds file",
    recognises=lambda files: bool(_candidates(files)),
    read=read,
)
