"""ASAP 3, NOAA's Age Structured Assessment Program: its input file and its report."""

import dataclasses
import re

import numpy as np
import xarray as xr

from mse.data.wording import listed, plain
from mse.errors import InputError
from mse.operating_models.importers.description import AssessedStock, Format, Wanted
from mse.operating_models.importers.files import File, Files
from mse.operating_models.importers.parsing.asap_draws import add_draws
from mse.operating_models.importers.parsing.asap_files import Input, Report, read_input
from mse.operating_models.importers.parsing.matched_draws import History
from mse.operating_models.importers.stock_recruit import MOST_AUTOCORRELATION, lag_one_correlation

STEEPNESS = (0.21, 0.95)
"""Outside this range, ASAP's curve is on a bound or stands for constant recruitment."""
MOST_F_MSY = 3
"""Where ASAP's search ends, at the most selected age."""


@dataclasses.dataclass
class Fit:
    """By year, with any fleet first and any age last."""

    numbers: np.ndarray
    landing: np.ndarray
    discarding: np.ndarray
    """The rate at which fish die after their release."""
    ssb: np.ndarray
    catch: np.ndarray


def recognises(files: Files) -> bool:
    reports = {_stem(file) for file in files.beside if _is_report(file)}
    return any(_stem(file) in reports or _is_input(file) for file in files.given) or (
        bool(reports) and files.given[0].name.endswith(".dat") and len(files.given) == 1
    )


def read(files: Files, wanted: Wanted) -> AssessedStock:
    report = Report(_report_file(files, wanted.species))
    data, fit = _matching_input(files, report)
    ages = np.arange(1, fit.numbers.shape[1] + 1)
    axes = [("fleet", data.fleets), ("year", list(data.years)), ("age", ages)]

    def at_age(values: np.ndarray) -> xr.DataArray:
        return xr.DataArray(values, axes[-values.ndim :])

    def by_year(values: np.ndarray) -> xr.DataArray:
        return xr.DataArray(values, axes[1:2])

    # Thousands of fish at kilograms each give tonnes, so millions give a thousand times as many.
    counted, last = 1000 * data.is_counted[:, None], (data.years[-1],) * 2
    stock = AssessedStock(
        name=wanted.species or _stem(report.file),
        source=f"ASAP 3, {report.file.path.name}",
        numbers=at_age(fit.numbers / 1000),
        fishing_mortality=at_age(fit.landing + fit.discarding),
        natural_mortality=at_age(data.natural_mortality),
        weight=at_age(1000 * data.january_weight),
        catch_weight=at_age(counted * data.catch_weight),
        before_spawning=xr.DataArray(data.before_spawning),
        fbar_ages=data.fbar_ages,
        ssb=by_year(fit.ssb),
        catch=by_year(fit.catch),
        recorded_catch=by_year((data.landings + data.discards).sum(0)),
        simplified=_simplified(data),
        assumed=[
            "ASAP states no units, so numbers are taken as thousands, weights as kilograms and "
            "catches as tonnes. Its first age is taken as age 1."
        ],
    )
    if (
        data.maturity_is_fecundity
        or (data.spawning_weight != data.january_weight).any()
        or data.maturity.max() > 1
    ):
        stock.fecundity = at_age(1000 * _fecundity(data))
    else:
        stock.maturity = at_age(data.maturity)
    if data.released.any():
        stock.retention = at_age(1 - data.released)
        stock.discard_weight = at_age(counted * data.discard_weight)
        stock.discard_mortality = xr.DataArray(data.release_mortality, axes[:1])
    if _add_curve(stock, data, fit, report):
        stock.biology_years = stock.selectivity_years = last
        _add_msy(stock, data, fit, report)
    errors = files.named(f"{_stem(report.file)}.cor") or files.named(f"{_stem(report.file)}.std")
    add_draws(stock, _history(data, fit), errors, wanted)
    return stock


def _stem(file: File) -> str:
    return file.name.rpartition(".")[0]


def _is_report(file: File) -> bool:
    return b"assessment program (asap)" in file.head(300).replace(b"\0", b"").lower() and (
        file.name.endswith((".rep", ".txt"))
    )


def _is_input(file: File) -> bool:
    return file.name.endswith(".dat") and bool(re.search(rb"(?i)#\s*asap", file.head(300)))


def _report_file(files: Files, species: str | None) -> File:
    reports = [file for file in files.beside if _is_report(file)]
    if not reports:
        raise InputError(
            f"{files.path} is the input of ASAP, but its folder lacks the report (.REP) with the "
            "estimates. Run ASAP, and keep the two files together."
        )
    for kept in (
        reports,
        [x for x in reports if len(files.given) == 1 and _stem(x) == _stem(files.given[0])],
        [x for x in reports if species and plain(_stem(x)) == plain(species)],
    ):
        if len(kept) == 1:
            return kept[0]
    raise InputError(
        f"{reports[0].path.parent} has the reports {listed(x.path.name for x in reports)}. Give "
        "data= the one of the accepted run."
    )


def _matching_input(files: Files, report: Report) -> tuple[Input, Fit]:
    """ASAP calls its report asap3.rep whatever its input is called, so each may need a trial."""
    inputs = [file for file in files.beside if file.name.endswith(".dat")]
    candidates = (
        [file for file in inputs if [file] == files.given]
        or [file for file in inputs if _stem(file) == _stem(report.file)]
        or [file for file in inputs if _is_input(file)]
        or inputs
    )
    errors = []
    for file in candidates:
        try:
            data = read_input(file)
            return data, _fit(file, data, report)
        except InputError as error:
            errors.append(error)
    raise (
        errors[0]
        if errors
        else InputError(
            f"{report.file} needs the run's input file (.DAT) beside it, for the weights, maturity "
            "and natural mortality."
        )
    )


def _fit(file: File, data: Input, report: Report) -> Fit:
    ages = data.maturity.shape[1]
    mismatch = f"{report.file} does not come from {file}: %s. Give the files of the same run."

    def table(heading: str, columns: int, read: slice = slice(None)) -> np.ndarray:
        if len(values := report.table(heading, columns, read)) != len(data.years):
            raise InputError(mismatch % f"it has {len(values)} years, not {len(data.years)}")
        return values

    def by_fleet(heading: str, columns: int, read: slice = slice(None)) -> np.ndarray:
        return np.array(
            [table(f"fleet {n + 1} {heading}", columns, read) for n in range(len(data.fleets))]
        )

    landed, discarded = (by_fleet(f"total {x}", 4, slice(3)) for x in ("catches", "Discards"))
    fit = Fit(
        numbers=table("Population Numbers at the Start of the Year", ages),
        landing=by_fleet("directed F at age", ages),
        discarding=by_fleet("Discard F at age", ages),
        ssb=table("Year, TotJan1B, SSB, ExploitableB", 4, slice(3))[:, 2],
        catch=(landed + discarded)[..., 2].sum(0),
    )
    total = data.natural_mortality + (fit.landing + fit.discarding).sum(0)
    ssb = (fit.numbers * np.exp(-data.before_spawning * total) * _fecundity(data)).sum(1)
    for name, ours, theirs in [
        ("years", np.array(data.years), landed[0, :, 0]),
        ("observed catches", data.landings, landed[..., 1]),
        ("SSBs", ssb, fit.ssb),
    ]:
        if not np.allclose(ours, theirs, rtol=1e-4):  # the report has six figures
            raise InputError(mismatch % f"their {name} differ")
    return fit


def _fecundity(data: Input) -> np.ndarray:
    return data.maturity * (1 if data.maturity_is_fecundity else data.spawning_weight)


def _history(data: Input, fit: Fit) -> History:
    rates = fit.landing * data.catch_weight + fit.discarding * data.discard_weight
    fishing, catch_rate = (
        (fit.landing + fit.discarding).sum(0),
        (rates * data.is_counted[:, None]).sum(0),
    )
    arrays = np.array([fit.numbers, data.natural_mortality, fishing, catch_rate, _fecundity(data)])
    numbers, natural, fishing, catch_rate, fecundity = arrays[:, :, None, None]
    return History(numbers, natural, fishing, catch_rate, fecundity, data.before_spawning)


def _add_curve(stock: AssessedStock, data: Input, fit: Fit, report: Report) -> bool:
    """Give the stock ASAP's Beverton-Holt curve, if the assessment rests on one."""
    steepness, a, b = map(report.value, ("steepness", "alpha", "beta"))
    if not (data.curve_is_fitted and STEEPNESS[0] < steepness < STEEPNESS[1] and a > 0 and b > 0):
        why = f"its steepness is {steepness:g}" if data.curve_is_fitted else "its lambda is 0"
        stock.simplified.append(
            f"ASAP's stock-recruit curve and its MSY are not used, since {why}."
        )
        return False
    residuals = np.log(fit.numbers[1:, 0] * (b + fit.ssb[:-1]) / (a * fit.ssb[:-1]))
    correlation = float(lag_one_correlation(residuals[None])[0])
    stock.recruitment = {
        "curve": "beverton_holt",
        "a": a / 1000,
        "b": b,
        "sd": float(np.sqrt(np.mean(residuals**2))),
        "autocorrelation": float(np.clip(correlation, -MOST_AUTOCORRELATION, MOST_AUTOCORRELATION)),
        "bias_correction": 0.0,
    }
    stock.last_deviation = float(residuals[-1])
    stock.assumed.append(
        f"Recruitment has ASAP's Beverton-Holt curve as its median, with the steepness "
        f"{'estimated' if data.steepness_is_estimated else 'fixed'} at {steepness:.3g} and the "
        "same in every replicate. Its sd and autocorrelation are those of the residuals, the "
        f"latter at most {MOST_AUTOCORRELATION}."
    )
    return True


def _add_msy(stock: AssessedStock, data: Input, fit: Fit, report: Report) -> None:
    """ASAP's MSY is the directed fleets' landings, at one weight for each age."""
    landing = fit.landing[:, -1]
    selectivity = (landing.sum(0) / max(landing.sum(0).max(), 1e-300))[
        data.fbar_ages[0] - 1 : data.fbar_ages[1]
    ]
    at_bound = (
        0.99 * MOST_F_MSY * (selectivity.min() if data.fbar_is_weighted else selectivity.mean())
    )
    weight = (landing * data.is_counted * data.catch_weight[:, -1]).sum(0)
    msy, ssb_msy = report.value("MSY"), report.value("SSBmsy")
    if fit.discarding[:, -1].any():
        why = "it leaves out the dead discards"
    elif landing[~data.is_directed].any():
        why = "it holds the F of the fleets that are not directed constant"
    elif not np.allclose(weight, landing.sum(0) * data.pooled_catch_weight[-1], rtol=0.01):
        why = "it uses other weights at age than the fleets' catches do"
    elif not (report.value("Fmsy") < at_bound and msy > 0 and ssb_msy > 0):
        why = "its search for F_MSY may have stopped at a bound"
    else:
        stock.msy, stock.ssb_msy = msy, ssb_msy
        return
    stock.simplified.append(f"ASAP's MSY of {msy:g} cannot be compared with ours, since {why}.")


def _simplified(data: Input) -> list[str]:
    notes = []
    if data.fbar_is_weighted:
        notes.append("Mean F is unweighted, whereas this run weights it by numbers or biomass.")
    if not data.is_counted.all():
        notes.append(
            "ASAP lets a fleet kill fish outside its first and last ages, but leaves them out of "
            "its catch. They have a catch weight of 0."
        )
    if others := [x for x, one in zip(data.fleets, data.is_directed, strict=True) if not one]:
        notes.append(
            f"The F of {listed(others)} is not held constant, as ASAP's projections hold it."
        )
    return notes


FORMAT = Format("ASAP 3", "ASAP 3's input (.DAT) and report (.REP)", recognises, read)
