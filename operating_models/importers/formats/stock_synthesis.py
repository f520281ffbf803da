"""Stock Synthesis 3.24 and 3.30: Report.sso, and the other outputs beside it."""

import dataclasses
import re

import numpy as np
import xarray as xr

from mse.data.at_age import middle_half
from mse.errors import InputError
from mse.operating_models.importers.description import (
    AssessedStock,
    Format,
    Wanted,
    factors,
    product,
)
from mse.operating_models.importers.files import File, Files
from mse.operating_models.importers.history import by_year
from mse.operating_models.importers.parsing import ss_benchmark, ss_dynamics, ss_recruitment
from mse.operating_models.importers.parsing.matched_draws import History
from mse.operating_models.importers.parsing.ss_discards import Fates, fates
from mse.operating_models.importers.parsing.ss_model import Model
from mse.operating_models.importers.parsing.ss_recruitment import Curve
from mse.operating_models.importers.parsing.ss_report import Report
from mse.operating_models.importers.parsing.ss_uncertainty import with_draws

_THOUSAND = 1000.0
"""From thousands of fish to millions, and from kilograms to grams."""


def recognises(files: Files) -> bool:
    return any(
        file.name.endswith((".sso", ".ss", ".ss_new")) or _is_report(file) for file in files.given
    )


def _is_report(file: File) -> bool:
    """CompReport.sso has the same banner, but does not name the input files."""
    head = file.head().replace(b"\0", b"")
    return b"Stock_Synthesis" in head and b"\nData_File:" in head


def _report_among(files: Files) -> File:
    reports = [x for x in files.given if x.name == "report.sso"] or [
        x for x in files.given if _is_report(x)
    ]
    if len(reports) > 1:
        names = ", ".join(x.path.name for x in reports)
        raise InputError(f"{files.path} has several reports ({names}). Give one of them as data.")
    if (report := reports[0] if reports else files.named("Report.sso")) is None:
        raise InputError(
            f"{files.path} is from Stock Synthesis, but there is no Report.sso. Run the model, "
            "and give the folder of its output as data."
        )
    return report


def read(files: Files, wanted: Wanted) -> AssessedStock:
    file = _report_among(files)

    def beside(name: str) -> File | None:
        """The same run's other output, so that Report_2.sso goes with covar_2.sso."""
        return files.named(file.name.replace("report", name)) if "report" in file.name else None

    model = Model(Report(file))
    settled = ss_dynamics.settlement(model)
    by_morph = ss_dynamics.natural_mortality(model)
    spawning = ss_dynamics.spawning(model, by_morph)
    natural = model.pooled(by_morph, model.numbers)
    fishing = ss_dynamics.fishing_mortality(model, natural)
    fecundity = model.pooled(spawning.fecundity, model.numbers.sel(step=spawning.step, drop=True))
    fate = fates(model)
    forecast = Report(found) if (found := beside("forecast-report")) else None
    future = ss_benchmark.benchmark(model, forecast)

    arrivals = model.summed(settled.recruits(model.numbers))
    recruits, by_step = arrivals.sum("step"), arrivals.sum(["sex", "area"])
    timing = by_step / by_step.sum("step")
    numbers = model.summed(model.numbers.isel(step=0, drop=True))
    numbers = numbers.where(numbers.age > settled.age, recruits)
    _note_structure(model, timing)

    def named(values: xr.DataArray, *kept: str) -> xr.DataArray:
        return _named(values, model, settled.age, kept)

    def given(values: xr.DataArray | None, *kept: str, unit: float = 1.0) -> xr.DataArray | None:
        return None if values is None else unit * named(values, *kept)

    rates = named(fishing, "year", "step", "fleet", "sex")
    stock = AssessedStock(
        name=wanted.species or file.path.resolve().parent.name,
        source=f"Stock Synthesis {model.version}, {file.path.name}",
        numbers=named(numbers, "year", "sex", "area") / _THOUSAND,
        fishing_mortality=rates
        if len(model.areas) == 1
        else (rates, named(model.fishes_in, "fleet", "area")),
        natural_mortality=named(natural),
        weight=_THOUSAND * named(model.pooled(model.weight, model.numbers)),
        catch_weight=_THOUSAND * named(fate.catch_weight),
        fecundity=_THOUSAND * named(fecundity),
        retention=given(fate.retention),
        discard_weight=given(fate.discard_weight, unit=_THOUSAND),
        discard_mortality=given(fate.discard_mortality),
        spawning_step=spawning.step,
        before_spawning=xr.DataArray(spawning.before) if spawning.before else None,
        recruitment_timing=timing.mean("year") if len(model.steps) > 1 else None,
        movement=given(ss_dynamics.movement(model), "area", "destination"),
        fbar_ages=_fbar_ages(model, settled.age),
        biology_years=future.biology_years,
        selectivity_years=future.selectivity_years,
        selectivity=given(future.selectivity, "fleet"),
        future_fishing=given(future.future_fishing, "step", "fleet"),
        recruit_shares=given(ss_benchmark.recruit_shares(model, recruits), "sex", "area"),
        ssb=spawning.ssb,
        catch=model.by_fleet("dead(b)").sum(["step", "fleet"]),
        msy=future.msy,
        ssb_msy=future.ssb_msy,
        simplified=model.simplified,
        assumed=model.assumed,
    )

    biology = stock.natural_mortality, stock.fecundity
    is_steady = not any("year" in product(x).dims for x in biology if x is not None)
    virgin = float(settled.recruits(model.virgin).sum()) / _THOUSAND
    own = ss_recruitment.curve(model, virgin, is_steady)
    curve = own if isinstance(own, Curve) else None
    history = _history(model, natural, fishing, fate, fecundity, spawning, settled.age)
    stock, curve, multiples = with_draws(stock, curve, model, history, beside, wanted)
    if curve is None:
        stated = {"curve": own} if isinstance(own, str) else None
        return dataclasses.replace(stock, recruitment=stated, msy=None, ssb_msy=None)
    return _with_curve(stock, curve, model, multiples * stock.ssb)


def _named(values: xr.DataArray, model: Model, first: int, kept: tuple[str, ...]) -> xr.DataArray:
    """From the first age and with the source's names, less the axes that make no difference."""
    if "age" in values.dims:
        values = values.sel(age=slice(first, None))
    for dim in ("year", "step", "fleet", "sex", "area"):
        if dim not in values.dims:
            continue
        one = values.isel({dim: 0}, drop=True)
        if dim not in kept:
            values = one if (abs(values - one) <= 1e-4 * one).all() else values
        elif values.sizes[dim] == 1 and dim not in ("year", "fleet"):
            values = one
    names = {"fleet": [model.names[x] for x in model.fleets]}
    names |= {dim: [f"area_{x}" for x in model.areas] for dim in ("area", "destination")}
    return values.assign_coords({dim: x for dim, x in names.items() if dim in values.dims})


def _note_structure(model: Model, timing: xr.DataArray) -> None:
    if (count := len(model.morphs) // len(model.sexes)) > 1:
        model.simplified.append(
            f"Each sex has {count} growth patterns, settlements or platoons. They are pooled, "
            "with their biology weighted by their numbers."
        )
    if (abs(timing - timing.mean("year")) > 0.01).any():
        model.simplified.append("The recruits' seasons vary by year, and their mean is used.")
    if abs((length := float(model.durations.sum())) - 1) > 0.01:
        model.assumed.append(
            f"Each of the source's years lasts {12 * length:g} months. Every year here, of age, "
            "catch or advice, is one of those."
        )


def _fbar_ages(model: Model, first: int) -> tuple[int, int]:
    stated = re.search(r"^F_\w+_basis:.*for_ages\D*(\d+)_(\d+)", model.report.text, re.MULTILINE)
    if stated and first <= int(stated[1]) <= int(stated[2]) <= model.numbers.age[-1]:
        return int(stated[1]), int(stated[2])
    catch = (model.dead * model.caught_weight).sum(["year", "step", "fleet", "morph"])
    low, high = middle_half(catch.values, catch.age.values)
    model.assumed.append(
        f"The source has no ages for mean F. Ages {low} to {high} are the catch's middle half."
    )
    return low, high


def _history(
    model: Model,
    natural: xr.DataArray,
    fishing: xr.DataArray,
    fate: Fates,
    fecundity: xr.DataArray,
    spawning: ss_dynamics.Spawning,
    first: int,
) -> History:
    weight = fate.dead_weight()
    numbers = model.summed(model.numbers)
    in_areas = (xr.dot(x, model.fishes_in, dim="fleet") for x in (fishing, fishing * weight))
    arrays = numbers, natural, *in_areas, fecundity * (numbers.step == spawning.step)

    def plain(values: xr.DataArray) -> np.ndarray:
        full = values.broadcast_like(numbers).transpose("year", "step", "sex", "area", "age").values
        return full.reshape(*full.shape[:2], -1, full.shape[-1])[..., first:]

    n, m, f, rate, output = map(plain, arrays)
    return History(n, m, f, rate, output, spawning.before)


def _with_curve(
    stock: AssessedStock, curve: Curve, model: Model, ssb: xr.DataArray
) -> AssessedStock:
    """`ssb` is by year, and by draw if there are any."""

    def plain(values: xr.DataArray) -> float | xr.DataArray:
        return values if values.ndim else float(values)

    numbers = factors(stock.numbers)
    recruits = by_year(product(tuple(x.isel(year=-1, age=0, drop=True) for x in numbers)))
    parents = ssb.isel(year=max(-1 - int(numbers[0].age[0]), -len(model.years)), drop=True)
    stock.last_deviation = plain(xr.ufuncs.log(recruits / curve.expected(parents)))
    stock.recruitment = {
        "curve": curve.kind,
        **{key: plain(values) for key, values in curve.settings().items()},
        "sd": model.parameters.get("SR_sigmaR", 0.0),
        "autocorrelation": model.parameters.get("SR_autocorr", 0.0),
    }
    return stock


FORMAT = Format("Stock Synthesis", "Report.sso, of version 3.24 or 3.30", recognises, read)
