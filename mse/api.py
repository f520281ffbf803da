"""The Python face of the command line. It keeps no global state, and works in a notebook."""

import json
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.commands.reference_points import FILES, ReferencePoints
from mse.commands.replay import Replay
from mse.commands.run import Study
from mse.commands.study import folders, objectives
from mse.commands.study.planning import plan_jobs
from mse.config import overrides as grammar
from mse.config.advising import AdviceSettings
from mse.config.fit import fit_config
from mse.config.jobs import Job, only_job
from mse.config.library import Library
from mse.config.overrides import Change
from mse.config.paths import output_path
from mse.config.settings import StatisticsSettings
from mse.config.tuning import TuningSettings, read_tuning
from mse.errors import InputError, SimulationError, one_of
from mse.metrics import summary as summaries
from mse.metrics.definitions import Statistic, standard_statistics
from mse.metrics.objectives import judged_risks
from mse.metrics.statistics import Periods, tabulate
from mse.report.comparison import Comparison
from mse.store import exporting, joining
from mse.store.gathering import Folder, Results, gather
from mse.validation import validate

if TYPE_CHECKING:
    from mse.commands.advise import Advised
    from mse.commands.fit import Fit
    from mse.tuning.outcome import Tuned

Overrides = Mapping[str, Any] | Sequence[str]

_LOADED_BYTES = 2**30


def run(
    operating_model: Any = None,
    procedure: Any = None,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    client: Any = None,
    **settings: Any,
) -> xr.Dataset:
    """Simulate one procedure on one fishery.

    Each of the two is a name, the path of a YAML file or a mapping; the procedure may also be a
    function or a `Procedure`. `settings` are the top-level keys, such as `replicates`, `years` and
    `seed`. `overrides` maps dotted keys to values, or lists them as on the command line. Results
    stay in memory unless there is an `output` folder. A `distributed.Client` spreads the work.
    """
    jobs = _jobs(overrides, config_dir, operating_model, procedure, settings)
    if len(jobs) > 1:
        raise InputError(f"That makes {len(jobs)} jobs. Use mse.sweep for more than one.")
    return _carry_out(Study(jobs, _output(output), False, client))[0]


def sweep(
    operating_model: Any = None,
    procedure: Any = None,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    client: Any = None,
    **settings: Any,
) -> list[xr.Dataset]:
    """Simulate every combination, and return the results of each job.

    It takes what `run` takes. The fishery and the procedure may be lists, `overrides` may use
    Hydra's sweep grammar, and `experiment=NAME` names a sweep. If a job fails, the others still
    run, and the `SimulationError` that follows has their `results`.
    """
    jobs = _jobs(overrides, config_dir, operating_model, procedure, settings)
    return _carry_out(Study(jobs, _output(output), True, client))


def fit(
    model: Any,
    data: Folder | None = None,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    **settings: Any,
) -> "Fit":
    """Fit a model, given by name, file or mapping, to a file of catches.

    `settings` and `overrides` are the keys of `mse fit`. Its warnings are Python's too. With an
    `output`, the result is also saved there.
    """
    from mse.commands import fit as fitting

    library = Library(_folder(config_dir))
    axes = _axes(settings | ({} if data is None else {"data": data}), library)
    changes = _single(axes + _axes(overrides, library))
    checked = fitting.read_settings(fit_config(model, changes, library))
    if (folder := _output(output)) is not None:
        folders.refuse_existing(folder, checked.overwrite, fitting.FILES)
    found = fitting.fit(checked)
    if folder is not None:
        found.save(folder, checked.overwrite)
    _warn(found.warnings, 3)
    return found


def tune(
    operating_model: Any = None,
    procedure: Any = None,
    *,
    parameters: Mapping[str, Sequence[float]] | None = None,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    **settings: Any,
) -> "Tuned":
    """Find the best values for a procedure's `parameters`, each given with its low and high end.

    The fishery may be a list. `settings` are the keys of `mse tune`, such as `maximise`.
    """
    from mse.commands import tune as tuning
    from mse.tuning.outcome import FILES

    own = read_tuning(_taken(settings, TuningSettings))
    for key, ends in (parameters or {}).items():
        text = ",".join(map(str, np.ravel(ends)))
        settings[f"procedure.{key.removeprefix('procedure.')}"] = f"interval({text})"
    jobs = _jobs(overrides, config_dir, operating_model, procedure, settings)
    if (folder := _output(output)) is not None:
        folders.refuse_existing(folder, jobs[0].settings.overwrite, FILES)
    tuned = tuning.Tuning(jobs, own).run()
    if folder is not None:
        tuning.save(tuned, folder, jobs[0].settings.overwrite)
    _warn(tuned.warnings, 3)
    return tuned


def advise(
    data: Folder,
    operating_model: Any = None,
    procedure: Any = None,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    **settings: Any,
) -> "Advised":
    """Apply a procedure to a file of real data. `settings` are the keys of `mse advise`.

    With `results`, the folder of an evaluation, the fishery and the procedure are its own unless
    they are given, and observations outside its ranges are warned of.
    """
    from mse.commands import advise as advising

    own = json.loads(json.dumps(_taken(settings, AdviceSettings) | {"data": data}, default=_plain))
    checked, library = validate(AdviceSettings, own, ""), Library(_folder(config_dir))
    axes = _all_axes(overrides, library, operating_model, procedure, settings)
    folder, (job, results) = _output(output), advising.plan(checked, axes, library)
    advised = advising.advise(job, checked, results)
    if folder is not None:
        advising.save(advised, folder, job.settings.overwrite)
    _warn(advised.warnings, 3)
    return advised


def reference_points(
    operating_model: Any = None,
    *,
    table: str = "points",
    overrides: Overrides = (),
    config_dir: Folder | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """MSY and MEY by species and for the whole fishery (species `all`).

    `table` may instead be `curves` (steady catch, spawning and profit against effort),
    `catch_rates` (by step and area, at MSY and MEY) or `dynamic_mey` (the best effort path).
    """
    one_of("table", table, FILES)
    if table != "points":
        settings["uncertainty"] = False
    jobs = _jobs(overrides, config_dir, operating_model, None, settings)
    return getattr(ReferencePoints(only_job(jobs, "Reference points are")), table)()


def replay(
    operating_model: Any = None,
    *,
    overrides: Overrides = (),
    config_dir: Folder | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """The history beside its `counterfactual`: other effort, and the deviations that occurred."""
    jobs = _jobs(overrides, config_dir, operating_model, None, settings)
    return Replay(only_job(jobs, "A replay is")).table()


def compare(
    *results: Results,
    overrides: Overrides = (),
    extra: Sequence[Statistic] = (),
    finished_only: bool = False,
) -> Comparison:
    """Judge any runs and sweeps together, for the report, its verdicts and `mse.plot`.

    `overrides` change the `statistics.` and `report.` keys that the first of them was run with.
    """
    changes = _single(_axes(overrides, Library()))
    return objectives.compare(_flat(results), changes, finished_only, _checked(extra))


def open_results(*results: Results, finished_only: bool = False) -> xr.Dataset:
    """Any runs and sweeps as one lazy dataset, with a `job` dimension indexed by the swept keys.

    An unfinished or failed job is an error, unless `finished_only` leaves it out. Whatever was
    left out or padded is given as a warning, and in `attrs["notes"]`.
    """
    joined = joining.join(*gather(_flat(results), finished_only))
    _warn(joined.attrs["notes"], 3)
    return joined


def export(
    results: Results,
    output: Folder,
    *,
    format: str | None = None,
    variables: str | Sequence[str] | None = None,
    replicate: int | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write results as `netcdf`, `csv` or `parquet`, to one file or to a folder of tables.

    With `replicate`, it writes what was observed in that one, as `advise` reads it.
    """
    variables = [variables] if isinstance(variables, str) else variables
    path = _output(output) or Path()
    files, notes = exporting.export(
        _datasets(results), path, format, variables, replicate, overwrite
    )
    _warn(notes, 3)
    return files


def statistics(
    results: Results,
    *,
    limit: float | None = None,
    target: float | None = None,
    periods: Periods | None = None,
    extra: Sequence[Statistic] = (),
) -> pd.DataFrame:
    """The performance statistics of datasets or output folders, with Monte Carlo errors.

    `limit` and `target` are multiples of S_MSY. `periods` gives first and last years by name.
    The default for each is what the first of the results was last judged with.
    """
    return _tabulated(_datasets(results), limit, target, periods, extra)[0]


def differences(
    results: Results,
    baseline: str | None = None,
    *,
    limit: float | None = None,
    target: float | None = None,
    periods: Periods | None = None,
    extra: Sequence[Statistic] = (),
) -> pd.DataFrame:
    """Each procedure's statistics less those of `baseline` (the first), paired by replicate.

    The other arguments are those of `statistics`.
    """
    return _tabulated(_datasets(results), limit, target, periods, extra, baseline)[1]


def summary(results: Results, *, limit: float | None = None) -> pd.DataFrame:
    """The side-by-side table that a run prints, with a column for each job."""
    datasets = _datasets(results)
    judged, table = objectives.as_judged(datasets[0]), _tabulated(datasets, limit)[0]
    risks = judged_risks(judged.report)
    return summaries.side_by_side(datasets, table, limit or judged.statistics.limit, risks)


def _folder(folder: Folder | None) -> str | None:
    if folder == "":
        raise InputError("A folder's name is empty. Give one, or None.")
    return None if folder is None else fspath(folder)


def _output(folder: Folder | None) -> Path | None:
    return None if (name := _folder(folder)) is None else output_path(name)


def _jobs(
    overrides: Overrides,
    config_dir: Folder | None,
    operating_model: Any,
    procedure: Any,
    settings: dict[str, Any],
) -> list[Job]:
    library = Library(_folder(config_dir))
    jobs, notes = plan_jobs(
        _all_axes(overrides, library, operating_model, procedure, settings), library
    )
    _warn(notes, 4)
    return jobs


def _all_axes(
    overrides: Overrides, library: Library, operating_model: Any, procedure: Any, settings: Any
) -> list[list[Change]]:
    axes = []
    for key, value in [("operating_model", operating_model), ("procedure", procedure)]:
        choices = value if isinstance(value, list | tuple) else [value]
        if not choices:
            raise InputError(f"{key} is an empty list.")
        if value is not None:
            axes.append([_change(key, choice) for choice in choices])
    return axes + _axes(settings, library) + _axes(overrides, library)


def _taken(settings: dict[str, Any], keys: Any) -> dict[str, Any]:
    """Remove a command's own keys from the settings, and return them."""
    return {name: settings.pop(name) for name in keys.model_fields if name in settings}


def _plain(value: Any) -> Any:
    if not isinstance(value, PathLike | np.generic):
        raise InputError(f"A {type(value).__name__} was given where a path or a number is needed.")
    return fspath(value) if isinstance(value, PathLike) else value.item()


def _axes(overrides: Overrides, library: Library) -> list[list[Change]]:
    if isinstance(overrides, Mapping):
        return [[_change(key, value)] for key, value in overrides.items()]
    texts = [overrides] if isinstance(overrides, str) else overrides or ()
    return [grammar.parse(text, library) for text in texts]


def _single(axes: list[list[Change]]) -> list[Change]:
    for axis in axes:
        if len(axis) > 1:
            raise InputError(f"{axis[0].key} has {len(axis)} values. Give one.")
    return [change for axis in axes for change in axis]


def _change(key: str, value: Any) -> Change:
    bare = key.lstrip("+~")
    if hasattr(value, "columns"):
        raise InputError(f"{bare} cannot be a data frame. Save it as a file, and give the path.")
    value = value.item() if getattr(value, "shape", None) == () else value
    value = fspath(value) if isinstance(value, PathLike) else value
    return Change(bare, value, key[: len(key) - len(bare)][:1])


def _flat(results: Sequence[Results]) -> list[Any]:
    return [x for one in results for x in (one if isinstance(one, list | tuple) else [one])]


def _warn(notes: Sequence[str], depth: int) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=depth)


def _carry_out(study: Study) -> list[xr.Dataset]:
    with study:
        outcome = study.run()
        if study.output is not None and outcome.results:
            study.judge(outcome)
    if outcome.failures and len(study.jobs) == 1:
        raise outcome.failures[0][1]
    if outcome.failures:
        error = SimulationError("\n".join(outcome.causes()))
        error.results = outcome.results
        raise error from outcome.failures[0][1]
    _warn(summaries.doubts(outcome.results), 4)
    # Loaded results stay as they are if their folder is overwritten later.
    small = sum(one.nbytes for one in outcome.results) < _LOADED_BYTES
    return [one.load() if small else one for one in outcome.results]


def _tabulated(
    datasets: list[xr.Dataset],
    limit: float | None,
    target: float | None = None,
    periods: Periods | None = None,
    extra: Sequence[Statistic] = (),
    baseline: str | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The statistics and the differences. What is None is as the first job was judged."""
    judged = objectives.as_judged(datasets[0]).statistics
    if limit is None:
        _warn(objectives.other_limits(datasets), 4)
    limit = judged.limit if limit is None else limit
    target = judged.target if target is None else target
    validate(StatisticsSettings, {"limit": limit, "target": target}, "")
    chosen = [*standard_statistics(limit, target), *_checked(extra)]
    return tabulate(datasets, chosen, judged.periods if periods is None else periods, baseline)


def _checked(extra: Sequence[Statistic]) -> Sequence[Statistic]:
    for one in extra:
        if not isinstance(one, Statistic):
            raise InputError(f"extra has {one}, which needs the decorator @mse.statistic(...).")
    return extra


def _datasets(results: Results) -> list[xr.Dataset]:
    return gather(results)[0]
