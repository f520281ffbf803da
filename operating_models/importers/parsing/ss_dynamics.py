"""The deaths, recruits, spawning and movement in a Stock Synthesis report (Methot and Wetzel 2013).

Rates are recovered from the numbers and catches at age, which every version prints alike.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import exprel

from mse.errors import InputError
from mse.operating_models.importers.parsing.ss_model import Model, share
from mse.operating_models.importers.parsing.ss_report import carried_forward

_FEWEST = 1e-200
"""Thousands of fish, below which the printed digits cannot give a rate."""


def dying(total: xr.DataArray) -> xr.DataArray:
    """(1 - exp(-Z)) / Z, of Baranov's equation."""
    return xr.apply_ufunc(exprel, -total)


def natural_mortality(model: Model) -> xr.DataArray:
    """By year, step, area, morph and age: the deaths that are not catch."""
    start = model.numbers.where(model.numbers > _FEWEST)
    survival = (model.middle / start) ** 2
    _check_survivors(model, (start * survival).sum("area"))
    taken = xr.dot(model.dead, model.fishes_in, dim="fleet") / start
    if model.is_pope:
        # survival = x (x - taken), where x is the survival over half a step without fishing
        rates = -2 * xr.ufuncs.log((taken + (taken**2 + 4 * survival) ** 0.5) / 2)
        model.simplified.append(
            "The source takes its catch at mid-season (Pope's approximation). F here is "
            "continuous, and takes the same catch at age."
        )
    else:
        total = -xr.ufuncs.log(survival.where(survival > 0))
        rates = total - taken / dying(total)
    for dim in ("area", "year", "step", "age", "morph"):  # for the cells that have no fish
        backward = {dim: slice(None, None, -1)}
        rates = carried_forward(carried_forward(rates, dim).isel(backward), dim).isel(backward)
    # The report's six digits leave an error of 1e-5 or so, which must not pass for a pattern.
    for dim in ("year", "area", "step", "morph"):
        usual = rates.median(dim)
        rates = rates.where(abs(rates - usual) > 1e-4, usual)
    return model.complete(rates, "NUMBERS_AT_AGE")


def _check_survivors(model: Model, survivors: xr.DataArray) -> None:
    """Those that survive a step must start the next, or the source has some other process."""
    aged = survivors.isel(step=-1).shift(age=1, fill_value=0)
    aged[{"age": -1}] += survivors.isel(step=-1, age=-1)
    expected = survivors.shift(step=1)
    expected[{"step": 0}] = aged.shift(year=1)
    found = model.abundance.where(expected > 0)
    off = share(abs(found - expected).sum(["morph", "age"]), expected.sum(["morph", "age"]))
    if (off > 0.01).any():
        year = off.max("step").idxmax("year").item()
        raise model.refused(f"numbers at age in {year:.0f} that are not last season's survivors")


def fishing_mortality(model: Model, natural: xr.DataArray) -> xr.DataArray:
    """By year, step, fleet, sex and age: the F in a fleet's area that takes its dead catch."""
    dead, numbers = model.summed(model.dead), model.summed(model.numbers)
    taken = share(xr.dot(dead, model.fishes_in, dim="fleet"), numbers).fillna(0)
    if (taken >= 1).any():
        raise InputError(f"{model.report.file}: CATCH_AT_AGE has more fish than NUMBERS_AT_AGE.")
    fishing = taken
    for _ in range(50):  # Newton's method, from below on a concave curve
        total = fishing + natural + 1e-12
        per_rate = dying(total)
        gradient = per_rate + fishing * (xr.ufuncs.exp(-total) - per_rate) / total
        change = (taken - fishing * per_rate) / gradient
        fishing = fishing + change
        if abs(change).max() < 1e-9:
            break
    exposed = xr.dot(numbers * dying(fishing + natural), model.fishes_in, dim="area")
    return share(dead, exposed).fillna(0)


class Settlement(NamedTuple):
    age: int
    is_arriving: xr.DataArray
    """By step and morph."""

    def recruits(self, numbers: xr.DataArray) -> xr.DataArray:
        return numbers.sel(age=self.age, drop=True) * self.is_arriving


def settlement(model: Model) -> Settlement:
    """The age and the step in which each morph first has any fish."""
    present = model.abundance.median("year") > 0
    ages = present.any("step").idxmax("age").where(present.any(["step", "age"]))
    if ages.min() != ages.max():
        raise model.refused("recruits that settle at more than one age")
    at_first = present.sel(age=int(ages.min()), drop=True)
    return Settlement(int(ages.min()), at_first & (at_first.cumsum("step") == 1))


class Spawning(NamedTuple):
    step: int
    before: float
    """The share of the step's mortality that comes first."""
    fecundity: xr.DataArray
    """By year, morph and age."""
    ssb: xr.DataArray


def spawning(model: Model, natural: xr.DataArray) -> Spawning:
    reported = model.series.grid({**model.time, "area": model.areas}, column="spawnbio")
    step = int(reported.sum(["year", "area"]).idxmax("step"))
    ssb = model.complete(reported.sel(step=step, drop=True), "TIME_SERIES").sum("area")
    listed = model.factor("Fecund", {"year": model.years, "morph": model.morphs})
    fecundity = carried_forward(listed, "year")
    if listed.isnull().all():
        fecundity = listed.fillna(model.at_end("mat*fecund").sel(step=step, drop=True))
        model.assumed.append("The report has fecundity for its last year only.")
    # Fish of age 0 come after the spawning, whatever fecundity the table gives them.
    fecundity = fecundity.where((model.sex == 1) & (fecundity.age > 0), 0)
    fecundity = model.complete(fecundity, "AGE_SELEX (Fecund)")

    output = model.virgin.sel(step=step) * fecundity.isel(year=0)
    rates = natural.sel(step=step).isel(year=0)
    virgin = model.report.value("SSB_Virgin", "SPB_Virgin")
    # Versions differ in what their timing is a share of, and in whether one sex means females
    # only, without saying so. The unfished SSB tells them apart, and is no part of the check.
    options = [(before, part) for part in _female_parts(model) for before in _timings(model, step)]
    before, part = min(
        options, key=lambda x: abs(x[1] * float((output * np.exp(-x[0] * rates)).sum()) - virgin)
    )
    if before > 1:
        raise model.refused("spawning that is timed after the end of its season")
    if before and np.isnan(_stated_timing(model)):
        model.assumed.append(
            f"The report does not say when fish spawn. Its unfished SSB implies {before:.0%} of "
            f"the way through season {step}."
        )
    if len(model.sexes) == 1:
        counted = "all mature fish" if part == 1 else f"the {part:.0%} that are female"
        model.assumed.append(f"The model has one sex. As in its report, SSB counts {counted}.")
    return Spawning(step, before, part * fecundity, ssb)


def _stated_timing(model: Model) -> float:
    report = model.report
    if report.has("spawntiming"):
        return report.value("spawntiming", at=-1)
    return 0.0 if model.version < "3.30" else report.value("Spawn_timing_in_season")


def _timings(model: Model, step: int) -> list[float]:
    if np.isnan(stated := _stated_timing(model)):
        return np.linspace(0, 1, 121).tolist()
    return [stated / float(model.durations.sel(step=step)), stated]


def _female_parts(model: Model) -> list[float]:
    stated = [x for label, x in model.parameters.items() if label.startswith("FracFemale")]
    return [1.0, *stated[:1]] if len(model.sexes) == 1 else [1.0]


def movement(model: Model) -> xr.DataArray | None:
    """By step, area, destination and age, the share that moves at the end of the step."""
    if len(model.areas) == 1 or not model.report.has("MOVEMENT"):
        return None
    table = model.report.table("MOVEMENT", "area", "destination")
    if not table.rows:
        return None
    patterns = np.unique(model.pattern).astype(int).tolist()
    axes = {"step": model.steps, "gp": patterns, "area": model.areas, "destination": model.areas}
    rates = table.grid(axes).fillna(0)
    rates = rates.where(rates.area != rates.destination, 0)
    # The program moves fish after their birthday, and the operating model before it.
    rates[{"step": -1}] = carried_forward(rates.isel(step=-1).shift(age=-1), "age")
    if (rates != rates.isel(gp=0)).any():
        model.simplified.append("Growth patterns move differently, and their mean is used.")
    if any(
        x.startswith("MoveParm") and ("BLK" in x or "DEV" in x or "ENV" in x)
        for x in model.parameters
    ):
        model.simplified.append("Movement varies by year, and the last year's is used.")
    weights = model.numbers.isel(year=-1, drop=True) + 1e-100
    by_morph = rates.sel(gp=model.pattern).drop_vars("gp")
    return (by_morph * weights).sum("morph") / weights.sum("morph")
