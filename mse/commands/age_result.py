"""What an age-structured fit gives: its series, its pictures, and a fishery that replays it."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.commands.converted import Converted
from mse.commands.study.fit_result import Fit, fishery_file
from mse.errors import InputError
from mse.inference import diagnostics
from mse.inference.estimate import Estimate, figures
from mse.operating_models.importers.history import AssessedHistory
from mse.operating_models.importers.recruitment import (
    RESAMPLED,
    FutureRecruitment,
    future_recruitment,
)
from mse.procedures.assessments.base import age_fishery
from mse.procedures.assessments.base.age_assessment import AgeAssessment
from mse.procedures.assessments.files.age_file import AgeFile
from mse.report import age_charts, fit_charts, import_charts
from mse.report.figures import Figure

_SERIES = ("ssb", "fbar", "recruitment", "catch")
_POINTS = {"msy": "msy", "f_msy": "e_msy", "ssb_msy": "s_msy"}
"""A unit of the fitted fishery's effort is a mean F of one."""
_UNITS = {1e-6: "fish", 1e-3: "thousands", 1.0: "millions", 1e3: "billions"}
_ENDS, _FAR_BEYOND, _LARGE_RHO = (0.025, 0.975), 1.5, 0.2


def gathered(model: AgeAssessment, file: AgeFile, estimate: Estimate) -> Fit:
    found, settings = age_fishery.history(model, file, estimate), file.settings
    warnings = estimate.warnings + model.warnings(file, estimate)
    history = AssessedHistory(age_fishery.assessed_stock(model, file, estimate, found))
    recruitment = _recruitment(model, history, len(found.draw) - 1, settings.seed, warnings)
    source = f"The fit to {settings.data}"
    converted = Converted.of(history, recruitment, source, "cannot be made into a fishery")
    warnings += converted.check.faults + converted.check.warnings
    tables = [estimate.table, figures(rho := diagnostics.mohns_rho(estimate))]
    if abs(own := rho.get("mohns_rho[ssb]", 0)) > _LARGE_RHO:
        warnings.append(
            f"RETROSPECTIVE PATTERN: Mohn's rho for SSB is {own:.2f}, so the last years' estimates "
            "are less certain than their intervals. Look for bands in residuals.png."
        )
    if not recruitment.is_resampled:
        tables.insert(1, _reference_points(converted.results, found, warnings))
    fishery = fishery_file(settings, converted.config | {"note": ""}, warnings, has_best=True)

    scale, best = file.data.unit, found.sel(draw=0, drop=True)
    series, unit = _series(found, file), _UNITS.get(scale, f"units of {scale:g} million")
    order = {design.name: place for place, design in enumerate(file.data.designs)}
    residuals = diagnostics.residuals(estimate, model.labels, {})
    residuals = residuals.sort_values(
        "series", key=lambda x: x.map(order), kind="stable", ignore_index=True
    )
    retrospective = diagnostics.retrospective(estimate, model.labels)
    retrospective["value"] /= np.where(retrospective.quantity == "recruitment", scale, 1)
    pictures = {"summary": _summary(series, history, unit), **_pictures(residuals)}
    if len(estimate.trajectories) > 1:
        pictures["retrospective"] = fit_charts.retrospective(retrospective)
    if not recruitment.is_resampled:
        past = converted.past
        pictures["stock_recruit"] = import_charts.fitted_curves(past.pairs, past.curves)
    units = (
        f"SSB and catch are in tonnes. Numbers of fish are in {unit} in series.csv, numbers.csv "
        "and retrospective.csv, and in millions elsewhere."
    )
    return Fit(
        pd.concat(filter(len, tables), ignore_index=True),
        residuals.astype(dict.fromkeys(("year", "age"), "Int64")),
        retrospective,
        pictures,
        estimate.converged,
        warnings,
        [*file.notes, *estimate.notes, units, *recruitment.notes],
        [*history.stock.assumed, *fishery.assumptions],
        fishery,
        settings.model_dump(exclude={"overwrite"}),
        converted.tables,
        series,
        _by_age(best.numbers / scale),
        _by_age(best.fishing),
    )


def _recruitment(
    model: AgeAssessment, history: AssessedHistory, draws: int, seed: int, warnings: list[str]
) -> FutureRecruitment:
    """That no curve suits the estimates is no reason to withhold them."""
    years = model.recruitment_span
    try:
        found = future_recruitment(history, model.recruitment, years, draws, seed)
        if found.is_the_sources:
            curve = found.keys["curve"]
            found.notes = [f"Future recruitment follows the model's own {curve} curve."]
        return found
    except InputError as error:
        if model.recruitment is not None or years is not None:
            raise
        warnings.append(f"The fishery resamples past recruitments, as no curve suits them. {error}")
        return future_recruitment(history, RESAMPLED, None, draws, seed)


def _reference_points(
    results: dict[str, np.ndarray], found: xr.Dataset, warnings: list[str]
) -> pd.DataFrame:
    if (times := results["s_msy"][0, 0] / found.ssb.values[0].max()) > _FAR_BEYOND:
        warnings.append(
            f"MSY IS EXTRAPOLATED: its SSB is {times:.1f} times the highest that was estimated, "
            "so it rests on the form of the curve. Compare it with recruitment=hockey_stick."
        )
    rows = []
    for name, own in _POINTS.items():
        best, *drawn = results[own][0]
        spread = (np.std(drawn), *np.quantile(drawn, _ENDS)) if drawn[1:] else [np.nan] * 3
        rows.append((name, best, *spread, "derived"))
    return pd.DataFrame(rows, columns=["parameter", "estimate", "se", "low", "high", "status"])


def _series(found: xr.Dataset, file: AgeFile) -> pd.DataFrame:
    """Tabulate the best fit, the ends of the draws' 95% intervals, and the recorded catch."""
    found = found.assign(recruitment=found.recruitment / file.data.unit)
    table = pd.DataFrame({"year": file.years} | {name: found[name].values[0] for name in _SERIES})
    for name in _SERIES:
        drawn = found[name].values[1:]
        ends = np.quantile(drawn, _ENDS, axis=0) if len(drawn) > 1 else (np.nan, np.nan)
        table[f"{name}_low"], table[f"{name}_high"] = ends
    return table.assign(recorded_catch=file.recorded_catch)


def _by_age(values: xr.DataArray) -> pd.DataFrame:
    return values.to_series().unstack("age", sort=False).add_prefix("age_").reset_index()


def _summary(series: pd.DataFrame, history: AssessedHistory, unit: str) -> Figure:
    titles = {
        "ssb": "SSB (t)",
        "fbar": "Mean F, ages {} to {}".format(*history.stock.fbar_ages),
        "recruitment": f"Recruitment at age {history.ages[0]} ({unit})",
        "catch": "Catch (t)",
    }
    return age_charts.stock_summary(series, titles)


def _pictures(residuals: pd.DataFrame) -> dict[str, Figure]:
    pictures = {"residuals": age_charts.bubbles(residuals.dropna(subset="age"))}
    if len(totals := residuals[residuals.age.isna()]):
        pictures["fit"] = fit_charts.fitted(totals.assign(unit=""), 1)
    return pictures
