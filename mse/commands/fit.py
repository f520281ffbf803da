"""From a fit's config to its estimates, its diagnostics and its fishery."""

import dataclasses
import functools
import typing
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import pandas as pd
import pydantic

from mse.commands.study import folders
from mse.config.size_limits import Config
from mse.data import read_records
from mse.engine import runtime
from mse.errors import InputError, one_of, suggest
from mse.inference import diagnostics, maximum_likelihood
from mse.inference.estimate import Estimate, figures
from mse.inference.objective import FitObjective, Problem
from mse.inference.parameters import Parameter, Space
from mse.operating_models.fishery_file import DRAWS, FISHERY, FisheryFile, Keys
from mse.procedures.assessments.base.assessment import Assessment
from mse.procedures.assessments.base.stock_recruit import Optimum, StockRecruit
from mse.procedures.assessments.files.data_file import DataFile, FitSettings, usable_years
from mse.report import fit_charts
from mse.report.figures import Figure
from mse.schema.construction import kinds_of
from mse.store import durable
from mse.store.spreadsheet import as_notes, write_tables
from mse.validation import validate

Model = Assessment | StockRecruit
Stages = list[tuple[Model, Estimate]]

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
    _config: Config

    def save(self, output: str | PathLike[str], overwrite: bool = False) -> Path:
        """Write the files, and return the path of the operating model."""
        folder = Path(output).expanduser()
        folders.claim(folder, overwrite, FILES)
        # The fishery goes first and comes last, so that it is never beside another fit's draws.
        for name in (FISHERY, *FILES):
            (folder / name).unlink(missing_ok=True)
        tables = {f"{name}.csv": getattr(self, name) for name in _TABLES}
        write_tables(folder, tables | {DRAWS: self._fishery.draws})
        sections = {"Warnings": self.warnings, "Notes": self.notes, "Assumed": self.assumptions}
        durable.replace(folder / "notes.txt", as_notes(sections))
        durable.replace(
            folder / "fit.yaml", folders.versioned(folders.as_json(self._config)).encode()
        )
        durable.replace(folder / FISHERY, self._fishery.text.encode())
        for name, figure in self.figures.items():
            figure.save(folder / f"{name}.png", dpi=110)
        return folder / FISHERY

    def __repr__(self) -> str:
        return "\n".join([*self.warnings, self.estimates.to_string(index=False, max_rows=40)])


@functools.cache
def settings_class(cls: type[Assessment]) -> type[FitSettings]:
    """Make the settings that `mse fit` takes for a model, from the keys that it declares."""
    hints, defaults = {}, {}
    for field in dataclasses.fields(cls):
        declared, origin = field.metadata["mse"], typing.get_origin(field.type)
        if field.metadata.get("in_fit", declared.kind == "setting"):
            bound, hints[field.name] = declared.bounds.get, field.type
            defaults[field.name] = pydantic.Field(
                origin() if origin in (dict, list) else field.default,
                gt=bound("above"),
                ge=bound("least"),
                lt=bound("below"),
                le=bound("most"),
                strict=False if origin is tuple else None,  # YAML gives a list
            )
    namespace = {"__annotations__": hints, "__module__": __name__, **defaults}
    return type(cls.__name__, (FitSettings,), namespace)


def read_settings(config: Config) -> FitSettings:
    if "kind" not in config:
        raise InputError("The model has no kind. Start its file with defaults: [schaefer], say.")
    if config.get("data") is None:
        raise InputError("data is missing. Give the file of catches: data=FILE.")
    kinds = dict(sorted(kinds_of(Assessment).items()))
    return validate(settings_class(kinds[one_of("kind", str(config["kind"]), kinds)]), config, "")


def prepare(settings: FitSettings) -> tuple[Assessment, DataFile, Problem]:
    """Feed the model with its file. Everything is checked here, before anything compiles."""
    own = {name: value for name, value in settings if name not in FitSettings.model_fields}
    model = kinds_of(Assessment)[settings.kind](**own)
    records = read_records(Path(settings.data), settings)
    records = usable_years(records, model.driver, model.years_ahead)
    model.check_file(records)
    model = model.read(file := DataFile.of(settings, records, model.driver))
    parameters, later = model.parameters(), model.later_parameters()
    names = [one.name for one in parameters + later]
    for key in ("start", "fixed", "priors"):
        for name in getattr(settings, key).keys() - names:
            raise InputError(
                f"{key}.{name} is not a parameter of this model. {suggest(name, names)}"
            )
    if later:
        Space.of(later, settings.fixed, settings.priors, False)
    if settings.method == "ml" and any(one.random for one in parameters):
        raise InputError("method is ml, but a state-space or hierarchical model needs bayes.")
    return model, file, _problem(model, settings)


def fit(settings: FitSettings) -> Fit:
    runtime.new_session()
    with runtime.computing():
        model, file, problem = prepare(settings)
        first = _estimate(problem, model, settings)
        stages: Stages = [(model, first)]
        recruitment = None
        if (curve := model.second_stage(Optimum.of(first, problem.all_years))) is not None:
            stages.append((curve, second := _second_stage(curve, settings)))
            recruitment = curve.keys(first, second)
        config = model.fitted_fishery(file, first, recruitment)
        return _gathered(file, stages, config, model.warnings(file, first))


def _is_bayesian(parameters: Sequence[Parameter], settings: FitSettings) -> bool:
    return settings.method == "bayes" or any(one.random for one in parameters)


def _problem(model: Model, settings: FitSettings) -> Problem:
    parameters, years = model.parameters(), len(model.labels["year"])
    is_bayesian = _is_bayesian(parameters, settings)
    space = Space.of(parameters, settings.fixed, settings.priors, is_bayesian)
    return Problem(FitObjective(model, space), parameters, years, model.labels)


def _estimate(problem: Problem, model: Model, settings: FitSettings) -> Estimate:
    if not _is_bayesian(problem.parameters, settings):
        return maximum_likelihood.fit(problem, settings, model.starts())
    from mse.inference import bayesian

    return bayesian.fit(problem, settings, model.starts())


def _second_stage(curve: StockRecruit, settings: FitSettings) -> Estimate:
    """Fit the curve. Of its criteria only the likelihood is reported."""
    estimate = _estimate(_problem(curve, settings), curve, settings)
    nll = figures({"stock_recruit_nll": estimate.point.nll})
    estimate.table = pd.concat([estimate.table.dropna(subset="status"), nll])
    for lines in (estimate.warnings, estimate.notes):
        lines[:] = [f"{line.removesuffix('.')} (stock-recruit fit)." for line in lines]
    return estimate


def _gathered(file: DataFile, stages: Stages, config: Keys, own_warnings: list[str]) -> Fit:
    models, estimates = zip(*stages, strict=True)
    settings, first = file.settings, estimates[0]
    warnings = first.warnings + own_warnings + [x for one in estimates[1:] for x in one.warnings]
    source = f"The {settings.kind} model, fitted to {Path(settings.data).name}."
    if "species" in config:
        note = [str(config.get("note", "")), source, *(f"WARNING: {line}" for line in warnings)]
        config = {"note": "", **config} | {"note": " ".join(note).strip()}
    else:
        warnings.append(f"{FISHERY} holds only the fleet. Give fishery=NAME to get a whole one.")
    fishery = FisheryFile(config, source)
    tables = [one.table for one in estimates] + [figures(diagnostics.mohns_rho(first))]
    residuals = pd.concat(
        [diagnostics.residuals(one, model.labels, model.classes) for model, one in stages],
        ignore_index=True,
    )
    observed = [term.data for one in estimates for term in one.point.prediction.terms.values()]
    rows = residuals.assign(unit=[data.unit for data in observed for _ in data.values.flat])
    pictures = {
        "fit": fit_charts.fitted(rows, file.records.steps),
        "residuals": fit_charts.scatter(rows, file.records.steps),
    }
    if len(retrospective := diagnostics.retrospective(first, models[0].labels)):
        pictures["retrospective"] = fit_charts.retrospective(retrospective)
    if isinstance(curve := models[-1], StockRecruit):
        pictures["stock_recruit"] = fit_charts.stock_and_recruitment(curve.points(*estimates))
    return Fit(
        pd.concat(filter(len, tables), ignore_index=True),
        residuals.astype({name: "Int64" for name in _WHOLE_NUMBERS if name in residuals}),
        retrospective,
        pictures,
        all(one.converged for one in estimates),
        warnings,
        file.notes + [line for one in estimates for line in one.notes],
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
