"""The conditions of Stock Synthesis's reference points, which it calls benchmarks."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.operating_models.importers.parsing.ss_model import Model, share
from mse.operating_models.importers.parsing.ss_report import Report, carried_forward, number

Years = tuple[int, int]

_STARTED = re.compile(r"\d\d:\d\d:\d\d \d{4}")
_SEARCHED = re.compile(r"(calculate_FMSY|find_Fmsy_to_maximize_dead_catch)\s*$", re.MULTILINE)


class Benchmark(NamedTuple):
    biology_years: Years | None = None
    selectivity_years: Years | None = None
    selectivity: xr.DataArray | None = None
    future_fishing: xr.DataArray | None = None
    msy: float | None = None
    ssb_msy: float | None = None


def benchmark(model: Model, forecast: Report | None) -> Benchmark:
    report, year = model.report, {"year": [model.benchmark_year]}
    cells = {**model.cells, **year}
    selected = model.factor("Asel2", cells).isel(year=0, drop=True)
    if not (report.value("SSB_unfished") > 0 and selected.notnull().all() and selected.any()):
        model.assumed.append("The run found no reference points, so there is no MSY to compare.")
        return Benchmark()

    _note_another_run(model, forecast)
    stated = _stated_years(model, forecast)
    weight = model.weights.grid({**year, "step": model.steps, "morph": model.morphs})
    fecund, fecundity = (
        carried_forward(model.factor("Fecund", {**years, "morph": model.morphs}), "year")
        for years in (year, {"year": model.years})
    )
    biology = stated[0] if stated else _window([(model.weight, weight), (fecundity, fecund)])
    # Catch weights follow the years of the biology where it is growth that changes them.
    caught = [(model.caught_weight, model.factor("bodywt", cells))]
    fishing = _window(caught, [stated[1], biology] if stated else None)
    if not stated:
        model.assumed.append(
            "Without the years of the reference points from Forecast-report.sso, those were taken "
            "whose mean weights are nearest to the reference points' own."
        )

    selectivity = model.pooled(selected, model.abundance.isel(year=-1, drop=True))
    highest = selectivity.max(["step", "sex", "age"]).clip(min=1)
    relative = _relative_fishing(model, forecast, selected)
    if relative is None:
        model.assumed.append(
            "Forecast-report.sso is needed for the fleets' shares of F at MSY. Without it they are "
            "those of the last years, and MSY is not compared."
        )
        return Benchmark(biology, fishing)
    relative = relative * highest * (1 if model.is_pope else model.durations)
    found = Benchmark(biology, fishing, selectivity / highest, relative / relative.sum())

    msy, ssb = report.value("Dead_Catch_MSY", "TotYield_MSY"), report.value("SSB_MSY")
    basis = " ".join(x.text for x in (forecast, report) if x is not None)
    if not (_SEARCHED.search(basis) and msy > 0 and ssb > 0):
        why = "is a proxy, or does not maximise the dead catch"
    elif _sets_bycatch_apart(model, forecast):
        why = "sets bycatch apart, whereas here all fleets' F changes together"
    else:
        return found._replace(msy=msy, ssb_msy=ssb)
    model.simplified.append(f"The source's MSY {why}, so it is not compared.")
    return found


def _note_another_run(model: Model, forecast: Report | None) -> None:
    """It is no error, since -mceval writes the forecast's file anew."""
    texts = [x.text[:2000] for x in (model.report, forecast) if x is not None]
    if len({found[0] for text in texts if (found := _STARTED.search(text))}) > 1:
        model.assumed.append(
            "Forecast-report.sso was written by another run than the report, and is taken to be "
            "of the same model. It gives the future's years and shares of F: remove it if not."
        )


def _stated_years(model: Model, forecast: Report | None) -> tuple[Years, Years] | None:
    """Those of the biology and of the selectivity."""
    patterns = (
        r"Benchmark_years:" + r"\s+(\d+)" * 4,
        r"Bmark_years:.*" + r"\s+(\d+)" * 4,
        r"biology averaged over years:\s+(\d+)\s+(\d+)",
    )
    text = " ".join(x.text for x in (forecast, model.report) if x is not None)
    for found in filter(None, (re.search(pattern, text) for pattern in patterns)):
        years = np.clip([int(x) for x in found.groups()], model.years[0], model.years[-1]).tolist()
        return (years[0], years[1]), (years[-2], years[-1])
    return None


def _window(
    pairs: list[tuple[xr.DataArray, xr.DataArray]], among: list[Years] | None = None
) -> Years:
    """The years in which the series' means are nearest to their targets. The latest wins a tie."""
    years = pairs[0][0].year.values.tolist()
    columns = [
        (share(series, target.isel(year=0, drop=True)) - 1).transpose("year", ...).values
        for series, target in pairs
    ]
    errors = np.hstack([x.reshape(len(years), -1) for x in columns])
    errors = errors[:, np.isfinite(errors).all(0)]
    totals = np.vstack([0 * errors[:1], errors.cumsum(0)])
    products = totals @ totals.T

    def distance(window: Years) -> float:
        first, last = window[0] - years[0], window[1] - years[0] + 1
        squares = products[first, first] + products[last, last] - 2 * products[first, last]
        return round(squares / (last - first) ** 2 / max(errors.shape[1], 1), 9)

    every = [(first, last) for last in years[::-1] for first in range(last, years[0] - 1, -1)]
    return min(among or every, key=distance)


def _relative_fishing(
    model: Model, forecast: Report | None, selected: xr.DataArray
) -> xr.DataArray | None:
    """By step and fleet, in proportion to the annual rate where selectivity is one."""
    rates = model.factor("F", {**model.cells, "year": [model.benchmark_year]})
    from_report = share(rates.sum(["year", "morph", "age"]), selected.sum(["morph", "age"]))
    stated = _matrix(model, forecast, "Bmark_relF(by_fleet_&seas)")
    has_bycatch = _sets_bycatch_apart(model, forecast)
    for relative in (None if has_bycatch else stated, from_report.fillna(0), stated):
        if relative is not None and relative.sum() > 0:
            return relative
    return xr.ones_like(from_report) if from_report.size == 1 else None


def _matrix(model: Model, forecast: Report | None, heading: str) -> xr.DataArray | None:
    """The lines under a heading of Forecast-report.sso, by step and fleet."""
    lines = forecast.after(heading)[1 : 1 + len(model.steps)] if forecast else []
    try:
        rows = [[number(line.split()[fleet - 1]) for fleet in model.fleets] for _, line in lines]
        return xr.DataArray(rows, {"step": model.steps, "fleet": model.fleets})
    except (IndexError, ValueError):
        return None


def _sets_bycatch_apart(model: Model, forecast: Report | None) -> bool:
    """Whether a fleet's F was held fixed in the search for MSY, or its catch left out."""
    has_bycatch = re.search(r"BYCATCH|^FleetType:.*Bycatch", model.report.text, re.MULTILINE)
    if not has_bycatch or model.version < "3.30":
        return False
    fixed = _matrix(model, forecast, "Bycatch_F")
    if forecast is None or fixed is None or not forecast.has("YPR_mask"):
        return True
    counted = forecast.after("YPR_mask")[1][1].split()
    return bool(fixed.any()) or any(counted[x - 1 : x] != ["1"] for x in model.fleets)


def recruit_shares(model: Model, recruits: xr.DataArray) -> xr.DataArray | None:
    """By sex and area, at the reference points. `recruits` are by year, sex and area."""
    if len(model.areas) == 1 or not model.report.has("RECRUITMENT_DIST_Bmark"):
        return None
    table = model.report.table("RECRUITMENT_DIST_Bmark", "area")
    if "recr_dist_f" not in table.columns:
        return None
    parts = [table.where("area", str(x)).numbers("recr_dist_f").sum() for x in model.areas]
    by_sex = share(recruits.sum("year"), recruits.sum(["year", "sex"])).fillna(0)
    shares = by_sex * xr.DataArray(parts, {"area": model.areas})
    return shares / shares.sum() if shares.sum() > 0 else None
