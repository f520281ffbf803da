"""From a fit's config to its estimates, its diagnostics and its fishery."""

import dataclasses
import functools
import typing
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd
import pydantic

from mse.commands import age_result, fitted_msy
from mse.commands.study.fit_result import FILES, Fit, fishery_file, joined
from mse.commands.study.resumable import Resumable, digests
from mse.config.fit import FILES as PATHS
from mse.config.merging import leaves
from mse.config.size_limits import Config
from mse.data import FileRecords
from mse.data.columns.names import LOGBOOK_INDEX
from mse.data.records import jabba, logbook_index
from mse.data.records.catches import records_of
from mse.data.records.for_fitting import summed_trips
from mse.data.records.species import (
    SpeciesTable,
    by_species,
    naming,
    read_species,
)
from mse.data.records.species_folders import by_folder
from mse.data.records.summed_table import table_to_fit
from mse.engine import runtime
from mse.errors import InputError, one_of, suggest
from mse.execution.user_code import CodeSurvey
from mse.inference import diagnostics, maximum_likelihood
from mse.inference.estimate import Estimate, figures
from mse.inference.objective import FitObjective, Problem
from mse.inference.parameters import Parameter, Space
from mse.operating_models.fishery_file import FISHERY, Keys
from mse.procedures.assessments.base import joint_fishery
from mse.procedures.assessments.base.age_assessment import AgeAssessment
from mse.procedures.assessments.base.annual import AnnualAssessment
from mse.procedures.assessments.base.assessment import Assessment
from mse.procedures.assessments.base.stepped import SteppedAssessment
from mse.procedures.assessments.base.stock_recruit import Optimum, StockRecruit
from mse.procedures.assessments.files import species_records, species_settings
from mse.procedures.assessments.files.age_file import AgeFile
from mse.procedures.assessments.files.data_file import (
    DataFile,
    FitSettings,
    usable_names,
    usable_years,
)
from mse.report import fit_charts
from mse.schema.construction import kinds_of
from mse.store.layout import Fingerprint
from mse.validation import validate

Model = Assessment | AgeAssessment | StockRecruit
Stages = list[tuple[Model, Estimate]]

_WHOLE_NUMBERS = ("year", "step", "steps_at_liberty")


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
    if config.get("data") is None and config.get("catch") is not None:
        config = config | {"data": config["catch"]}
    if config.get("data") is None:
        raise InputError(
            "data is missing. Give the file of catches, or the folder of data at age: data=PATH."
        )
    kinds = dict(sorted(kinds_of(Assessment).items()))
    cls = settings_class(model := kinds[one_of("kind", str(config["kind"]), kinds)])
    if issubclass(model, AgeAssessment):
        return validate(cls, config, "")
    # Only the file can tell a species' name, as in fixed.cod.r, from a parameter's.
    is_list = isinstance(data := config["data"], list)
    if (nested := species_settings.nested_keys(config)) and (is_list or Path(str(data)).is_file()):
        rest = validate(cls, {key: x for key, x in config.items() if key not in nested}, "")
        paths = rest.paths
        names = by_folder(paths, rest) if is_list else by_species(*table_to_fit(paths[0], rest))
        if names:
            config = species_settings.gathered(config, names, cls)
    return validate(cls, config, "")


def _model(settings: FitSettings) -> Assessment:
    own = {name: value for name, value in settings if name not in FitSettings.model_fields}
    return kinds_of(Assessment)[settings.kind](**own)


def _data(settings: FitSettings) -> Path:
    path, is_jabba = settings.paths[0], any(getattr(settings, key) for key in jabba.FILES)
    return path if is_jabba else summed_trips(path)


def prepare(
    settings: FitSettings, records: FileRecords | None = None
) -> tuple[Assessment, DataFile, Problem]:
    """Feed the model with its file. Everything is checked here, before anything compiles."""
    model = _model(settings)
    records = records or records_of(*table_to_fit(_data(settings), settings), LOGBOOK_INDEX)
    records = usable_years(_as_fitted(model, records), model.driver, model.years_ahead)
    species_settings.check_biology(settings)
    model.check_file(records)
    model = model.read(file := DataFile.of(settings, records, model.driver))
    return model, file, _checked_problem(model, settings)


def _as_fitted(model: Assessment, records: FileRecords) -> FileRecords:
    if isinstance(model, AnnualAssessment):
        return logbook_index.as_one_stock(records)
    return logbook_index.without_index(records)


def _checked_problem(model: Assessment | AgeAssessment, settings: FitSettings) -> Problem:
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
    return _problem(model, settings)


def fit(settings: FitSettings, to_run: bool = False) -> Fit:
    """Fit the model. If its fishery is `to_run`, check that it can be, which takes compiling."""
    runtime.new_session()
    with runtime.computing():
        if isinstance(model := _model(settings), AgeAssessment):
            return _fit_ages(model, settings)
        if settings.paths[1:]:
            for key in [key for key in jabba.FILES if getattr(settings, key)]:
                raise InputError(f"{key} is one of JABBA's files, but data lists folders.")
            return _fit_several(settings, by_folder(settings.paths, settings), to_run)
        if not (records := jabba.read_jabba(_data(settings), settings)):
            table, layout = table_to_fit(_data(settings), settings)
            if tables := by_species(table, layout):
                for column in table.called(logbook_index.INDEX):
                    raise InputError(
                        f"{table.path} has several species, but a {column.title} is of one. "
                        "List each species' standardised folder, as in data=[tiger,king], or "
                        "remove that column."
                    )
                return _fit_several(settings, tables, to_run)
            records = records_of(table, layout, LOGBOOK_INDEX)
            if settings.trips:
                records = species_records.to_fit(records, model.driver)
        elif settings.trips:
            raise InputError("trips is true, but JABBA's files are by year. Give one logbook.")
        for name in settings.by_species:
            raise InputError(f"by_species has {name}, but {settings.data} has only one species.")
        model, file, problem = prepare(settings, records)
        stages, config = _fitted(model, file, problem)
        found = _msy(stages, config, [file]).values() if to_run else ()
        warnings = model.warnings(file, stages[0][1]) + [x for msy in found for x in msy.warnings]
        fitted = _gathered(file, stages, config, warnings)
        for msy in found:
            msy.add_to(fitted)
        is_runnable = "species" in config and all(msy.row is not None for msy in found)
        return dataclasses.replace(fitted, _is_runnable=is_runnable)


def _msy(stages: Stages, config: Keys, files: list[DataFile]) -> dict[str, fitted_msy.FittedMsy]:
    """A model with steps has no MSY of its own, so that of its fishery is solved for."""
    is_stepped = isinstance(stages[0][0], SteppedAssessment) and all(x.converged for _, x in stages)
    if not is_stepped or not isinstance(species := config.get("species"), dict):
        return {}
    return fitted_msy.solve(config, {x: file.catch for x, file in zip(species, files, strict=True)})


def _fit_ages(model: AgeAssessment, settings: FitSettings) -> Fit:
    for name in settings.by_species:
        raise InputError(f"by_species has {name}, but this model fits one stock at a time.")
    if settings.paths[1:]:
        raise InputError("data is a list, but this model fits one stock at a time. See mse join.")
    for key in [key for key in jabba.FILES if getattr(settings, key)]:
        raise InputError(f"{key} is one of JABBA's files, but this model reads data at age.")
    if settings.trips:
        raise InputError("trips is true, but this model reads data at age. Leave trips out.")
    model = model.read(file := AgeFile.of(settings))
    estimate = _estimate(_checked_problem(model, settings), model, settings)
    return age_result.gathered(model, file, estimate)


def _fitted(model: Assessment, file: DataFile, problem: Problem) -> tuple[Stages, Keys]:
    """Estimate each stage of one species' model, and give the config of its fishery."""
    first = _estimate(problem, model, file.settings)
    stages: Stages = [(model, first)]
    recruitment = None
    if (curve := model.second_stage(Optimum.of(first, problem.all_years))) is not None:
        stages.append((curve, second := _second_stage(curve, file.settings)))
        recruitment = curve.keys(first, second)
    return stages, model.fitted_fishery(file, first, recruitment)


def _fit_several(settings: FitSettings, tables: dict[str, SpeciesTable], to_run: bool) -> Fit:
    """Fit each species as if it were alone, and put them in one fishery. All are checked first."""
    for name in settings.by_species:
        species_settings.check_name("by_species", name, tables)
    species_settings.check_biology(settings, tables)
    read = read_species(tables, settings.apparent_totals == "keep")
    prepared, warnings, files = {}, {}, {}
    for name, label in zip(usable_names(list(read), "species"), read, strict=True):
        with naming(name):
            model = _model(own := species_settings.of_species(settings, label))
            if not model.shares_effort:
                raise InputError(
                    "This model fits one species at a time. Choose one with rows.species=NAME or "
                    "columns.catch=HEADER, or use a model that is annual or driven by effort."
                )
            records, warnings[name] = species_records.with_unrecorded(read[label], model.driver)
            prepared[name] = prepare(own, species_records.to_fit(records, model.driver))
            records = usable_years(_as_fitted(model, records), model.driver)
            files[name] = DataFile.of(own, records, model.driver)
    shared, fits, fitted, all_stages = joint_fishery.shared_file(files), {}, {}, []
    for name, (model, file, problem) in prepared.items():
        with naming(name):
            stages, config = _fitted(model, file, problem)
        estimates = [estimate for _, estimate in stages]
        warnings[name] += model.warnings(file, estimates[0])
        fits[name] = _gathered(file, stages, config, warnings[name])
        fitted[name] = joint_fishery.FittedSpecies(model, file, estimates, config)
        all_stages += stages
    joint = joint_fishery.join(shared, fitted)
    found = _msy(all_stages, joint.config, list(files.values())) if to_run else {}
    for name, msy in found.items():
        fits[name].warnings += msy.warnings
        msy.add_to(fits[name])
    is_runnable = all(msy.row is not None for msy in found.values())
    return dataclasses.replace(joined(settings, fits, joint), _is_runnable=is_runnable)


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
    if "species" not in config:
        warnings.append(f"{FISHERY} holds only the fleet. Give fishery=NAME to get a whole one.")
    fishery = fishery_file(settings, config, warnings)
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


def execute(
    settings: FitSettings, output: Path | None, say: Callable[[str], None] = lambda news: None
) -> Fit:
    """Fit the model. With an `output` it goes on from any work that is there, and is saved."""
    if output is None:
        return fit(settings)
    config = settings.model_dump(exclude={"overwrite"})
    paths = [Path(x) for at, x in leaves(config) if at[-1] in PATHS and isinstance(x, str)]
    found = Fingerprint(
        files=digests([*settings.paths, *paths], [output / name for name in FILES]),
        code=CodeSurvey(kinds_of(Assessment)[settings.kind]).digest,
    )
    work = Resumable("fit", output, settings.overwrite, FILES, config, found)
    with work.working(say):
        fitted = fit(settings, to_run=True)
        fitted.notes += work.save(functools.partial(fitted.save, output))
    return fitted
