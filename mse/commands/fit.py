"""From a fit's config to its estimates, its diagnostics and its fishery."""

import dataclasses
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mse.commands.study import folders
from mse.data import read_records
from mse.engine import runtime
from mse.errors import InputError, one_of, suggest
from mse.inference import diagnostics, maximum_likelihood
from mse.inference.estimate import Estimate, figures
from mse.inference.objective import FitObjective, Problem
from mse.inference.parameters import Space
from mse.procedures.assessments.assessment import Assessment, FitSettings
from mse.procedures.assessments.fishery_file import DRAWS, FisheryFile
from mse.procedures.assessments.kinds import KINDS
from mse.report import fit_charts
from mse.report.figures import Figure
from mse.store import durable
from mse.store.spreadsheet import write_csv
from mse.validation import validate

FISHERY = "operating_model.yaml"
_TABLES = ("estimates", "residuals", "retrospective")
_WHOLE_NUMBERS = ("year", "step", "steps_at_liberty")
_PICTURES = ("fit", "residuals", "retrospective", "stock_recruit")
FILES = (
    *(f"{name}.csv" for name in _TABLES),
    *(f"{name}.png" for name in _PICTURES),
    FISHERY,
    DRAWS,
    "notes.txt",
    "fit.yaml",
)


@dataclasses.dataclass(repr=False)
class Fit:
    """A fitted model. `save` writes what `mse fit` does."""

    estimates: pd.DataFrame
    residuals: pd.DataFrame
    retrospective: pd.DataFrame
    figures: dict[str, Figure]
    converged: bool
    warnings: list[str]
    notes: list[str]
    """How the data were read and the fit went."""
    assumptions: list[str]
    """What the fishery needed that the data did not supply."""
    _fishery: FisheryFile
    _config: dict[str, Any]

    def save(self, output: str | PathLike[str], overwrite: bool = False) -> Path:
        """Returns the path of the operating model."""
        folder = Path(output).expanduser()
        folders.claim(folder, overwrite, FILES)
        # The fishery goes first and comes last, so that it is never beside another fit's draws.
        for name in (FISHERY, *FILES):
            (folder / name).unlink(missing_ok=True)
        for name in _TABLES:
            if len(table := getattr(self, name)):
                write_csv(table, folder / f"{name}.csv")
        sections = {"Warnings": self.warnings, "Notes": self.notes, "Assumed": self.assumptions}
        notes = [
            "\n".join([title, *(f"- {x}" for x in lines), ""])
            for title, lines in sections.items()
            if lines
        ]
        durable.replace(folder / "notes.txt", "\n".join(notes).encode())
        durable.replace(
            folder / "fit.yaml", folders.versioned(folders.as_json(self._config)).encode()
        )
        if len(self._fishery.draws):
            write_csv(self._fishery.draws, folder / DRAWS)
        durable.replace(folder / FISHERY, self._fishery.text.encode())
        for name, figure in self.figures.items():
            figure.save(folder / f"{name}.png", dpi=110)
        return folder / FISHERY

    def __repr__(self) -> str:
        return "\n".join([*self.warnings, self.estimates.to_string(index=False, max_rows=40)])


def read_settings(config: dict[str, Any]) -> FitSettings:
    if "kind" not in config:
        raise InputError("The model has no kind. Start its file with defaults: [schaefer], say.")
    if config.get("data") is None:
        raise InputError("data is missing. Give the file of catches: data=FILE.")
    return validate(KINDS[one_of("kind", str(config["kind"]), KINDS)].settings_class, config, "")


def prepare(settings: FitSettings) -> tuple[Assessment, Problem]:
    """Everything is checked here, before anything compiles."""
    kind, records = KINDS[settings.kind], read_records(Path(settings.data), settings)
    assessment = kind(settings, kind.usable(settings, records))
    names = [one.name for one in (*assessment.parameters, *assessment.later_parameters)]
    for key in ("start", "fixed", "priors"):
        for name in getattr(settings, key).keys() - names:
            raise InputError(
                f"{key}.{name} is not a parameter of this model. {suggest(name, names)}"
            )
    if assessment.later_parameters:
        Space.of(assessment.later_parameters, settings.fixed, settings.priors, False)
    if settings.method == "ml" and any(one.random for one in assessment.parameters):
        raise InputError("method is ml, but a state-space or hierarchical model needs bayes.")
    return assessment, _problem(assessment, settings, _is_bayesian(assessment, settings))


def fit(settings: FitSettings) -> Fit:
    with runtime.computing():
        assessment, problem = prepare(settings)
        is_bayesian = _is_bayesian(assessment, settings)
        first = _estimate(problem, assessment, settings, is_bayesian)
        stages = [(assessment, first)]
        if later := assessment.second_stage(first):
            stages.append((later, _second_stage(later, settings, is_bayesian)))
        fishery = assessment.fishery(first, stages[1][1] if later else None)
        return _gathered(settings, stages, fishery)


def _is_bayesian(assessment: Assessment, settings: FitSettings) -> bool:
    return settings.method == "bayes" or any(one.random for one in assessment.parameters)


def _problem(assessment: Assessment, settings: FitSettings, default_priors: bool) -> Problem:
    space = Space.of(assessment.parameters, settings.fixed, settings.priors, default_priors)
    objective, years = FitObjective(assessment.likelihood, space), len(assessment.records.years)
    return Problem(objective, assessment.parameters, years, assessment.labels)


def _estimate(
    problem: Problem, assessment: Assessment, settings: FitSettings, is_bayesian: bool
) -> Estimate:
    if not is_bayesian:
        return maximum_likelihood.fit(problem, settings, assessment.candidates())
    from mse.inference import bayesian

    return bayesian.fit(problem, settings, assessment.candidates())


def _second_stage(assessment: Assessment, settings: FitSettings, is_bayesian: bool) -> Estimate:
    problem = _problem(assessment, settings, is_bayesian)
    estimate = _estimate(problem, assessment, settings, is_bayesian)
    table = estimate.table
    criteria = table.status.isna()
    table.loc[criteria, "parameter"] = "stock_recruit_" + table.parameter[criteria]
    estimate.table = table[~criteria | (table.parameter == "stock_recruit_nll")]
    for lines in (estimate.warnings, estimate.notes):
        lines[:] = [f"{line.removesuffix('.')} (stock-recruit fit)." for line in lines]
    return estimate


def _gathered(
    settings: FitSettings, stages: list[tuple[Assessment, Estimate]], config: dict[str, Any]
) -> Fit:
    (assessment, first), steps = stages[0], stages[0][0].records.steps
    warnings = [
        line for own, estimate in stages for line in estimate.warnings + own.warnings(estimate)
    ]
    notes = [line for own, estimate in stages for line in own.notes + estimate.notes]
    source = f"The {settings.kind} model, fitted to {Path(settings.data).name}."
    if "species" in config:
        note = [config.get("note", ""), source, *(f"WARNING: {line}" for line in warnings)]
        config = {"note": ""} | config | {"note": " ".join(note).strip()}
    else:
        warnings.append(f"{FISHERY} holds only the fleet. Give fishery=NAME to get a whole one.")
    fishery = FisheryFile(config, source)
    tables = [estimate.table for _, estimate in stages] + [figures(diagnostics.mohns_rho(first))]
    residuals = pd.concat(
        [diagnostics.residuals(estimate, own.labels, own.classes) for own, estimate in stages],
        ignore_index=True,
    )
    retrospective = diagnostics.retrospective(first, assessment.labels)
    pictures = {
        "fit": fit_charts.fitted(residuals, steps),
        "residuals": fit_charts.scatter(residuals, steps),
    }
    if len(retrospective):
        pictures["retrospective"] = fit_charts.retrospective(retrospective)
    for own, estimate in stages:
        if (curve := own.curve(estimate)) is not None:
            pictures["stock_recruit"] = fit_charts.stock_and_recruitment(curve)
    return Fit(
        pd.concat(filter(len, tables), ignore_index=True),
        residuals.astype({name: "Int64" for name in _WHOLE_NUMBERS if name in residuals}),
        retrospective,
        pictures,
        all(estimate.converged for _, estimate in stages),
        warnings,
        notes,
        fishery.assumptions,
        fishery,
        settings.model_dump(exclude={"overwrite"}),
    )


def execute(settings: FitSettings, output: Path | None) -> Fit:
    """Fit the model, and save it if there is an `output`."""
    if output is not None:
        folders.refuse_existing(output, settings.overwrite, FILES)
    fitted = fit(settings)
    if output is not None:
        fitted.save(output, settings.overwrite)
    return fitted
