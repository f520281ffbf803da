"""From a job's config to a fishery and a procedure that are checked for every replicate."""

from collections.abc import Iterator
from pathlib import Path

import mse.operating_models
import mse.procedures  # noqa: F401  (these two define the kinds of part that configs name)
from mse.config.jobs import Job
from mse.config.library import Library
from mse.config.user_code import check_module
from mse.data import Table, read_table
from mse.engine.devices import width_on_a_cpu
from mse.engine.model import OperatingModel
from mse.engine.procedure import Procedure, brief
from mse.engine.simulation import Simulation
from mse.errors import InputError
from mse.metrics.statistics import all_periods
from mse.schema import Labels
from mse.schema.binding import bind, read_setting
from mse.schema.construction import construct, unchosen_section
from mse.schema.sampling import Sampler


def load_labels(job: Job) -> Labels:
    return _construct(job).axes("operating_model")


def find_draws(job: Job, name: str) -> Path:
    """Find a table of draws. The config's own copy of the name knows where it was written."""
    model = job.config["operating_model"]
    written = model.get("draws") if isinstance(model, dict) else None
    return Library().draws(written if written == name else name, job.folders)


def load_model(job: Job, replicates: int) -> tuple[Sampler[OperatingModel], Labels, Table | None]:
    key, settings, model = "operating_model", job.settings, _construct(job)
    with job.importing():
        labels, table = model.axes(key), _draws(job, model)
        bound = bind(model, OperatingModel, key, labels, table)
    sampler = Sampler(bound, key, settings.seed, settings.uncertainty)
    sampler.check(replicates, labels)
    return sampler, {**labels, **sampler.at_medians().traits(labels)}, table


def load_procedure(
    job: Job, model: Sampler[OperatingModel], labels: Labels, table: Table | None = None
) -> Sampler[Procedure]:
    settings, config = job.settings, job.settings.procedure
    if isinstance(config, dict) and not {"_target_", "kind"} & config.keys():
        raise InputError("procedure._target_ is missing: it names the function or class to run.")
    if table is None and "column(" in repr(config):
        table = _draws(job, model.part)
    with job.importing():
        bound = bind(config, Procedure, "procedure", labels, table)
    bound = brief(bound, model.at_medians(), labels, "procedure")
    procedure = Sampler(bound, "procedure", settings.seed, settings.uncertainty)
    early = [step for need in bound.all_needs for step in labels.get(f"step before {need}", ())]
    procedure.check(settings.replicates, {**labels, "step_before_decision": tuple(early)})
    if bound.delay >= settings.years:
        raise InputError(f"procedure.delay is {bound.delay}, so no decision would take effect.")
    return procedure


def _draws(job: Job, model: OperatingModel) -> Table | None:
    name = read_setting(model.draws, str | None, "operating_model.draws")
    return read_table(find_draws(job, name)) if name else None


def _construct(job: Job) -> OperatingModel:
    for target in targets_in(job.config):
        if isinstance(target, str):
            check_module(target, job.folders)
    with job.importing():
        config = job.settings.operating_model
        model = construct(config, OperatingModel, "operating_model", "fishery")
    assert isinstance(model, OperatingModel)
    return model


def load(job: Job, in_sweep: bool = False) -> Simulation:
    """Check everything before anything compiles. In a sweep, a faulty procedure is named."""
    settings = job.settings
    model, labels, table = load_model(job, settings.replicates)
    try:
        procedure = load_procedure(job, model, labels, table)
    except InputError as error:
        if in_sweep:
            raise InputError(f"{job.procedure}: {error}") from None
        raise
    bound = procedure.part
    if bound.in_turn and settings.precision != "float64":
        raise InputError("precision must be float64 for a procedure that fits or searches.")
    if table is not None and not (model.reads_the_table or procedure.reads_the_table):
        raise InputError("operating_model.draws names a table, but no parameter is column(NAME).")
    simulation = Simulation(
        model,
        procedure,
        labels,
        settings.replicates,
        settings.years,
        settings.seed,
        width_on_a_cpu(model.part.cells, bound.in_turn),
        settings.steps,
        settings.observations,
        settings.precision == "float32",
        keep=settings.keep,
    )
    counts = model.draws_in_tables | procedure.draws_in_tables
    if (fewest := min(counts, default=settings.replicates)) < settings.replicates:
        is_of_draws = table is not None and len(table.lines) - fewest in (0, 1)
        name = table.path.name if table and is_of_draws else "A table of draws"
        simulation.notes.append(
            f"{name} has {fewest:,} rows for {settings.replicates:,} "
            "replicates, so its rows are used more than once."
        )
    for need in sorted(simulation.needs):
        simulation.notes.extend(labels.get(f"assumption of {need}", ()))
    for change in job.changes:
        if kind := unchosen_section(job.config, change.key):
            simulation.notes.append(f"{change.key} has no effect where the kind is {kind}.")
    return simulation


def periods_of(job: Job, simulation: Simulation) -> dict[str, tuple[int, int]]:
    first = simulation.first_year
    return all_periods(first, first + simulation.years - 1, job.settings.statistics.periods)


def targets_in(config: object) -> Iterator[object]:
    """Find every `_target_` in a config, at any depth."""
    if isinstance(config, dict) and config.get("_target_") is not None:
        yield config["_target_"]
    if isinstance(config, dict | list):
        for member in config.values() if isinstance(config, dict) else config:
            yield from targets_in(member)
