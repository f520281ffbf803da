"""What an age-structured fit gives: its series, its pictures, and a fishery that replays it."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.commands.converted import Converted
from mse.commands.study.fit_result import Fit
from mse.config.importing import read_span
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
_ENDS, _FAR_BEYOND = (0.025, 0.975), 1.5


def gathered(model: AgeAssessment, file: AgeFile, estimate: Estimate) -> Fit:
    found, settings, scale = (
        age_fishery.history(model, file, estimate),
        file.settings,
        file.data.unit,
    )
    warnings = estimate.warnings + model.warnings(file, estimate)
    history = AssessedHistory(age_fishery.assessed_stock(model, file, estimate, found))
    recruitment = _recruitment(model, history, len(found.draw) - 1, settings.seed, warnings)
    note = [f"The {settings.kind} model, fitted to {Path(settings.data).name}."]
    note += [f"WARNING: {line}" for line in warnings]
    refusal = f"The fit to {settings.data}", "cannot be made into a fishery"
    fishery = Converted.of(history, recruitment, *refusal, " ".join(note))
    warnings += fishery.check.faults + fishery.check.warnings

    tables = [estimate.table, figures(diagnostics.mohns_rho(estimate))]
    if recruitment.keys["curve"] != RESAMPLED:
        tables.insert(1, _reference_points(fishery.results))
        if (times := fishery.results["s_msy"][0, 0] / found.ssb.values[0].max()) > _FAR_BEYOND:
            warnings.append(
                f"MSY IS EXTRAPOLATED: its SSB is {times:.1f} times the highest that was "
                "estimated, so it rests on the form of the curve. Compare recruitment=hockey_stick."
            )
    series, unit = _series(found, file), _UNITS.get(scale, f"units of {scale:g} million")
    residuals = diagnostics.residuals(estimate, model.labels, {})
    retrospective = diagnostics.retrospective(estimate, model.labels)
    retrospective.loc[retrospective.quantity == "recruitment", "value"] /= scale
    titles = {
        "ssb": "SSB (t)",
        "fbar": "Mean F, ages {} to {}".format(*history.stock.fbar_ages),
        "recruitment": f"Recruitment at age {file.data.ages[0]} ({unit})",
        "catch": "Catch (t)",
    }
    pictures = {"summary": age_charts.stock_summary(series, titles), **_pictures(residuals)}
    if len(estimate.trajectories) > 1:
        pictures["retrospective"] = fit_charts.retrospective(retrospective)
    if recruitment.pairs is not None and recruitment.curves is not None:
        pictures["stock_recruit"] = import_charts.fitted_curves(
            recruitment.pairs, recruitment.curves
        )
    best = found.sel(draw=0, drop=True)
    units = (
        f"In series.csv, SSB and catch are tonnes. Recruitment and numbers.csv are in {unit}, as "
        "the catch at age is. In estimates.csv and residuals.csv, numbers of fish are millions."
    )
    return Fit(
        pd.concat(filter(len, tables), ignore_index=True),
        residuals.astype(dict.fromkeys(("year", "age"), "Int64")),
        retrospective,
        pictures,
        estimate.converged,
        warnings,
        [*file.notes, *estimate.notes, units, *recruitment.notes],
        [*history.stock.assumed, *fishery.file.assumptions],
        fishery.file,
        settings.model_dump(exclude={"overwrite"}),
        fishery.tables,
        series,
        _by_age(best.numbers / scale),
        _by_age(best.fishing),
    )


def _recruitment(
    model: AgeAssessment, history: AssessedHistory, draws: int, seed: int, warnings: list[str]
) -> FutureRecruitment:
    """That no curve suits the estimates is no reason to withhold them."""
    given = model.recruitment_years
    years = None if given is None else read_span(given, "recruitment_years")
    try:
        return future_recruitment(history, model.recruitment, years, draws, seed)
    except InputError as error:
        if model.recruitment is not None or years is not None:
            raise
        warnings.append(f"The fishery resamples past recruitments, as no curve suits them. {error}")
        return future_recruitment(history, RESAMPLED, None, draws, seed)


def _reference_points(results: dict[str, np.ndarray]) -> pd.DataFrame:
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


def _pictures(residuals: pd.DataFrame) -> dict[str, Figure]:
    pictures = {"residuals": age_charts.bubbles(residuals.dropna(subset="age"))}
    if len(totals := residuals[residuals.age.isna()]):
        pictures["fit"] = fit_charts.fitted(totals.assign(unit=""), 1)
    return pictures
