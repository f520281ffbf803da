"""The slots of an FLStock as labelled arrays, over the assessed years and in known units."""

import dataclasses
import math
import re

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.operating_models.importers.parsing.r_files import Found, RValue

NUMBERS = ("stock.n", "catch.n", "landings.n", "discards.n")
WEIGHTS = ("stock.wt", "catch.wt", "landings.wt", "discards.wt")
_OTHERS = ("catch", "harvest", "m", "mat", "harvest.spwn", "m.spwn")
_NOT_BY_AGE = "is not by age. Only a stock with two or more ages can be read."
_DIMS = ("age", "year", "unit", "step", "area", "draw")
_COUNTS = {"thousand": 1e3, "000": 1e3, "million": 1e6, "billion": 1e9}
_COUNTS |= dict.fromkeys(("number", "individual", "fish"), 1.0)
_GRAMS = {"g": 1.0, "gr": 1.0, "gram": 1.0, "kg": 1e3, "kilogram": 1e3, "lb": 453.59237, "kt": 1e9}
_GRAMS |= dict.fromkeys(("t", "tonne", "ton", "mt"), 1e6)


@dataclasses.dataclass
class Slots:
    """One FLStock. Its arrays have only the dimensions that they need, and always the year."""

    where: str
    arrays: dict[str, xr.DataArray]
    units: dict[str, str]
    range: dict[str, float]
    simplified: list[str] = dataclasses.field(default_factory=list)
    assumed: list[str] = dataclasses.field(default_factory=list)

    def __getitem__(self, slot: str) -> xr.DataArray:
        return self.arrays[slot]

    def select(self, dim: str, kept: np.ndarray) -> None:
        self.arrays = {
            k: x.sel({dim: kept}) if dim in x.dims else x for k, x in self.arrays.items()
        }

    def refuse(self, slot: str, wrong: xr.DataArray, problem: str) -> None:
        """Raise an error that names the first wrong cell, if there is one."""
        if not wrong.any():
            return
        if "draw" in wrong.dims:
            wrong = wrong.roll(draw=-1, roll_coords=True)  # draw 0 is no iteration of the user's
        cell = wrong[np.unravel_index(wrong.values.argmax(), wrong.shape)]
        names = {"step": "season", "draw": "iter"}
        place = ", ".join(f"{names.get(d, d)} {cell[d].item()}" for d in _DIMS if d in wrong.dims)
        raise InputError(f"{self.where}: {slot} {problem} at {place}. Correct that slot in R.")


def is_stock(value: RValue) -> bool:
    """By its slots, because a file does not say which class a subclass extends."""
    return {"stock.n", "catch.n", "harvest", "mat"} <= value.attributes.keys()


def read_inputs(found: Found) -> Slots:
    """The slots in all their years and ages, whether or not the stock has been assessed."""
    where = f"{found.value.file}, {found.label}"
    held = found.value.attributes
    arrays: dict[str, xr.DataArray] = {}
    for slot in (*NUMBERS, *WEIGHTS, *_OTHERS):
        arrays[slot] = read_quant(held.get(slot), f"{where}: {slot}", is_by_age=slot != "catch")
        if slot != "catch" and "age" not in arrays[slot].dims:
            raise InputError(f"{where}: {slot} {_NOT_BY_AGE}")
    try:
        xr.align(*arrays.values(), join="exact", copy=False)
    except ValueError:
        raise InputError(
            f"{where}: the slots differ in their ages, years, units, seasons, areas or iterations. "
            "In R, validObject() names the slot."
        ) from None
    bounds = held["range"].numbers() if "range" in held else None
    return Slots(
        where,
        arrays,
        {slot: " ".join(held[slot].strings("units")) for slot in arrays},
        {} if bounds is None else dict(zip(held["range"].strings("names"), bounds, strict=False)),
    )


def read_slots(found: Found) -> Slots:
    slots = read_inputs(found)
    for slot in ("stock.n", "harvest"):
        if not (slots[slot] > 0).any():
            raise InputError(
                f"{slots.where} has not been assessed: its {slot} is empty. In R, add the fit to "
                "the stock, as with `stock + fit`, and save that."
            )
    _keep_assessed_ages(slots)
    _keep_assessed_years(slots)
    for slot, values in slots.arrays.items():
        slots.refuse(slot, values < 0, "is negative")
    return slots


def read_quant(value: RValue | None, where: str, is_by_age: bool) -> xr.DataArray:
    """An FLQuant. Where its iterations differ they are the draws, after their median as draw 0."""
    values = value.numbers() if value else None
    names = value.attributes["dimnames"].items() if value and "dimnames" in value.attributes else []
    labels = [x.strings() for _, x in names]
    if values is None or tuple(map(len, labels)) != values.shape or values.ndim != len(_DIMS):
        raise InputError(f"{where} is missing, or is not an FLQuant with six named dimensions.")
    if is_by_age and (names[0][0].lower().startswith("len") or labels[0] == ["all"]):
        raise InputError(f"{where} {_NOT_BY_AGE}")
    values = np.where(np.isfinite(values), values, np.nan)
    first = values[..., :1]
    if ((values == first) | (np.isnan(values) & np.isnan(first))).all():
        values = first
    else:
        values = np.concatenate([np.median(values, axis=-1, keepdims=True), values], axis=-1)
    if not is_by_age:
        values = values.sum(0, keepdims=True)
    coords = {
        "age": _consecutive(labels[0], f"{where}: the ages") if is_by_age else [0],
        "year": _consecutive(labels[1], f"{where}: the years"),
        "unit": labels[2],
        "step": np.arange(len(labels[3])) + 1,
        "area": labels[4],
        "draw": np.arange(values.shape[-1]),
    }
    array = xr.DataArray(values, coords, _DIMS)
    return array.squeeze([d for d in _DIMS if d != "year" and array.sizes[d] == 1], drop=True)


def _consecutive(labels: list[str], what: str) -> np.ndarray:
    numbers = [int(x.rstrip("+")) for x in labels if re.fullmatch(r"\d{1,6}\+?", x)]
    if not numbers or len(numbers) < len(labels) or (np.diff(numbers) != 1).any():
        raise InputError(f"{what} are {', '.join(labels)}, but must be consecutive whole numbers.")
    return np.array(numbers)


def any_by(dim: str, mask: xr.DataArray) -> xr.DataArray:
    return mask.any([other for other in mask.dims if other != dim])


def span(years: np.ndarray) -> str:
    return f"{years[0]}" if len(years) == 1 else f"{years[0]} to {years[-1]}"


def _keep_assessed_ages(slots: Slots) -> None:
    ages = slots["stock.n"].age.values
    oldest = ages[any_by("age", slots["stock.n"] > 0)][-1]
    if oldest < ages[-1]:
        slots.select("age", ages[ages <= oldest])
        slots.simplified.append(f"The ages above {oldest} have no fish, and are left out.")
    plus_group = slots.range.get("plusgroup", math.nan)
    if plus_group != oldest:
        stated = "no plus group" if math.isnan(plus_group) else f"a plus group of {plus_group:g}"
        slots.assumed.append(
            f"The stock's range gives {stated}. Here it is the oldest age, {oldest}."
        )


def _keep_assessed_years(slots: Slots) -> None:
    """Leave out the years at either end that lack N or F, and the last ones with no catch."""
    numbers, harvest = slots["stock.n"], slots["harvest"]
    years = numbers.year.values
    recruits = numbers.isel(age=0, drop=True)
    is_assessed = any_by("year", recruits > 0) & any_by("year", harvest.notnull())
    is_assessed &= any_by("year", numbers.isel(age=slice(1, None)).notnull())
    has_catch = any_by("year", slots["catch"] > 0)
    for slot in NUMBERS[1:]:
        # A catch of zero is a record only where the fishery was closed.
        is_closed = ~any_by("year", harvest > 0) & any_by("year", slots[slot].notnull())
        has_catch |= any_by("year", slots[slot] > 0) | is_closed
    ends = is_assessed & has_catch if (is_assessed & has_catch).any() else is_assessed
    if is_assessed.sum() < 2 or years[ends][-1] == years[is_assessed][0]:
        raise InputError(f"{slots.where} needs stock.n and harvest in two or more years.")
    first, last = years[is_assessed][0], years[ends][-1]
    for left_out, lack in (
        (years[years < first], "numbers or F"),
        (years[years > last], "recruits, F or a catch, as in a forecast or a year of survivors"),
    ):
        if left_out.size:
            slots.simplified.append(f"The history leaves out {span(left_out)}, for lack of {lack}.")
    slots.select("year", np.arange(first, last + 1))


def convert_units(slots: Slots) -> float:
    """Turn numbers into millions, weights into grams and the catch into tonnes.

    The result is the tonnes in one unit of the source's SSB, which is stock.n times stock.wt.
    """
    counts = {slot: _size(slots, slot, is_mass=False) for slot in NUMBERS}
    grams = {slot: _size(slots, slot, is_mass=True) for slot in WEIGHTS}
    count = next(filter(None, counts.values()), None)
    gram = next(filter(None, grams.values()), None)
    total = _size(slots, "catch", is_mass=True, is_strict=False)
    products = year_totals(slots["catch.n"] * slots["catch.wt"])
    ratio = power_of_1000(year_totals(slots["catch"]), products)
    # The grams in one unit of catch.n times catch.wt, according to the total catch.
    implied = total * ratio if total and ratio else None

    if gram == 1 and count and implied == 1e3 * count:
        slots.assumed.append(
            "The weights are labelled g, but give the total catch only if they are kg. "
            "They are taken as kg."
        )
        grams, gram = {slot: 1e3 if size == 1 else size for slot, size in grams.items()}, 1e3
    if gram is None:
        gram = 1.0 if count and implied == count else 1e3
        slots.assumed.append(f"The weights have no units, and are taken as {'k' * (gram > 1)}g.")
    if count is None:
        count = implied / gram if implied else 1e3
        slots.assumed.append(f"The numbers have no units, and are taken as units of {count:,.0f}.")

    for slot in NUMBERS:
        slots.arrays[slot] = slots[slot] * ((counts[slot] or count) / 1e6)
    for slot in WEIGHTS:
        slots.arrays[slot] = slots[slot] * (grams[slot] or gram)
    product = (counts["catch.n"] or count) * (grams["catch.wt"] or gram)
    if implied and ratio and not 0.1 < implied / product < 10:
        slots.assumed.append(
            f"The total catch is labelled {slots.units['catch']}, which disagrees with the units "
            f"of catch.n and catch.wt. It is taken to be in units of {product / ratio / 1e6:,g} t."
        )
        total = None
    slots.arrays["catch"] = slots["catch"] * ((total or product / (ratio or 1)) / 1e6)
    return (counts["stock.n"] or count) * (grams["stock.wt"] or gram) / 1e6


def year_totals(values: xr.DataArray) -> xr.DataArray:
    """The best estimate's sum in each year, which is NaN where it has no value at all."""
    values = values.isel(draw=0, drop=True, missing_dims="ignore")
    others = [dim for dim in values.dims if dim != "year"]
    return values.sum(others, min_count=1) if others else values


def power_of_1000(values: xr.DataArray, others: xr.DataArray) -> float | None:
    """That which is nearest to the usual ratio of two arrays, if they have any positive pair."""
    ratios = (values.where(values > 0) / others.where(others > 0)).values
    ratios = ratios[np.isfinite(ratios)]
    return 1e3 ** round(math.log(np.median(ratios), 1e3)) if ratios.size else None


def _size(slots: Slots, slot: str, is_mass: bool, is_strict: bool = True) -> float | None:
    """The fish or the grams in a unit such as `10^3`, `thousands` or `1000 t`, if one is stated."""
    words = re.findall(r"[^\s*']+", slots.units[slot].lower().replace("**", "^"))
    if not words or "na" in words:
        return None
    size, masses = 1.0, 0
    for word in (word.removesuffix("s") for word in words):
        masses += word in _GRAMS
        if word in _GRAMS or word in _COUNTS:
            size *= (_GRAMS | _COUNTS)[word]
        elif re.fullmatch(r"10*(e\+?\d\d?)?", number := re.sub(r"^10\^", "1e", word)):
            size *= float(number)
        else:
            masses = -len(words)
    if masses == is_mass:
        return size
    if is_strict and (slots[slot] > 0).any():
        raise InputError(
            f"{slots.where}: the units of {slot} are {slots.units[slot]!r}, which are not known. "
            f"In R, set them to {'kg, g or t' if is_mass else '1, 1000 or 1e6'}."
        )
    return None
