"""The Python face of the command line. It keeps no global state, and works in a notebook."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from mse import logbooks
from mse.commands import compare as comparing
from mse.commands import export as exporting
from mse.commands import stochastic_points
from mse.commands.reference_points import FILES, ReferencePoints
from mse.commands.replay import Replay
from mse.commands.request import Overrides, Request
from mse.commands.run import Study
from mse.config.fit import FILES as FIT_PATHS
from mse.config.fit import fit_config
from mse.config.importing import PATHS as IMPORT_PATHS
from mse.config.importing import ImportSettings
from mse.config.jobs import Job
from mse.config.joining import PATHS as JOIN_PATHS
from mse.config.joining import JoinSettings
from mse.config.library import Library
from mse.config.paths import output_path
from mse.config.reference_points import StochasticSettings
from mse.config.settings import Blim, StatisticsSettings
from mse.config.standardising import WORDS, CatchRateSettings
from mse.config.tuning import TuningSettings
from mse.errors import InputError, SimulationError, one_of
from mse.metrics import summary as summaries
from mse.metrics.definitions import Statistic
from mse.metrics.levels import Levels
from mse.metrics.objectives import judged_risks
from mse.metrics.statistics import Periods
from mse.report.comparison import Comparison
from mse.schema.part import Part
from mse.store import joining
from mse.store.gathering import Folder, Results, gather

if TYPE_CHECKING:
    from distributed import Client

    from mse.commands.advise import Advised
    from mse.commands.fit import Fit
    from mse.commands.importing import Imported
    from mse.commands.join import Joined
    from mse.commands.standardise import Standardised
    from mse.data.records.trips import Records
    from mse.tuning.outcome import Tuned

Choice = Folder | Mapping[str, object] | Part | Callable[..., object] | None
"""A name, the path of a YAML file, a mapping, or an object or a function of the user's own."""
Choices = Choice | Sequence[Choice]

_LOADED_BYTES = 2**30


def run(
    operating_model: Choice = None,
    procedure: Choice = None,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    config_name: Folder | None = None,
    client: "Client | None" = None,
    **settings: object,
) -> xr.Dataset:
    """Simulate one procedure on one fishery.

    Each of the two is a name, the path of a YAML file or a mapping; the procedure may also be a
    function or a `Procedure`. `settings` are the top-level keys, such as `replicates`, `years` and
    `seed`. `overrides` maps dotted keys to values, or lists them as on the command line. Results
    stay in memory unless there is an `output` folder. A `distributed.Client` spreads the work.
    `config_name` is a primary config, as `--config-name` takes it.
    """
    library = Library(config_dir, config_name)
    jobs = _jobs(Request(overrides, library, (), settings, operating_model, procedure))
    if len(jobs) > 1:
        raise InputError(f"That makes {len(jobs)} jobs. Use mse.sweep for more than one.")
    return _carry_out(Study(jobs, _output(output), False, client))[0]


def sweep(
    operating_model: Choices = None,
    procedure: Choices = None,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    config_name: Folder | None = None,
    client: "Client | None" = None,
    **settings: object,
) -> list[xr.Dataset]:
    """Simulate every combination, and return the results of each job.

    It takes what `run` takes. The fishery and the procedure may be lists, `overrides` may use
    Hydra's sweep grammar, and `experiment=NAME` names a sweep. If a job fails, the others still
    run, and the `SimulationError` that follows has their `results`.
    """
    library = Library(config_dir, config_name)
    jobs = _jobs(Request(overrides, library, (), settings, operating_model, procedure).multirun())
    return _carry_out(Study(jobs, _output(output), True, client))


def fit(
    model: Folder | Mapping[str, object],
    data: Folder | None = None,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    **settings: object,
) -> "Fit":
    """Fit a model, given by name, file or mapping, to a file of catches.

    `settings` and `overrides` are the keys of `mse fit`. Its warnings are Python's too. With an
    `output`, the result is also saved there.
    """
    from mse.commands import fit as fitting

    settings |= {} if data is None else {"data": data}
    request = Request(overrides, config_dir, FIT_PATHS, settings)
    folder, config = _output(output), fit_config(model, request.take(), request.library)
    fitted = fitting.execute(fitting.read_settings(config), folder)
    _warn(fitted.warnings)
    return fitted


def import_assessment(
    data: Folder, *, overrides: Overrides = (), output: Folder | None = None, **settings: object
) -> "Imported":
    """Turn an assessment from Stock Synthesis, FLR, SAM, ASAP or openMSE into a fishery.

    `settings` and `overrides` are the keys of `mse import`. Its warnings are Python's too. With an
    `output`, the result is also saved there.
    """
    from mse.commands import importing

    request = Request(overrides, None, IMPORT_PATHS, settings | {"data": data})
    imported = importing.execute(request.settings(ImportSettings, True), _output(output))
    _warn(imported.warnings)
    return imported


def standardise(
    data: "Records",
    formula: str,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    **settings: object,
) -> "Standardised":
    """Find an index of abundance and the fishing power in a logbook, a file or a data frame.

    `settings` and `overrides` are the keys of `mse standardise`. Its warnings are Python's too.
    With an `output`, the result is also saved there.
    """
    logbooks.require_extra()
    from mse.commands.standardise import execute

    request = Request(overrides, None, (), settings | {"formula": formula}, words=WORDS)
    standardised = execute(data, request.settings(CatchRateSettings, True), _output(output))
    _warn(standardised.warnings)
    return standardised


def join(
    *fisheries: Folder | Sequence[Folder],
    data: Folder,
    overrides: Overrides = (),
    output: Folder | None = None,
    **settings: object,
) -> "Joined":
    """Join fitted or imported stocks under the fleets of a table of catch and effort.

    Each fishery is a folder or a YAML file. `settings` and `overrides` are the keys of `mse join`.
    Its warnings are Python's too. With an `output`, the result is also saved there.
    """
    from mse.commands.join import execute

    names = [x for own in fisheries for x in ([own] if isinstance(own, str | PathLike) else own)]
    request = Request(overrides, None, JOIN_PATHS, settings | {"data": data})
    joined = execute(names, request.settings(JoinSettings, True), _output(output))
    _warn(joined.warnings)
    return joined


def tune(
    operating_model: Choices = None,
    procedure: Choice = None,
    *,
    parameters: Mapping[str, Sequence[float]] | None = None,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    **settings: object,
) -> "Tuned":
    """Find the best values for a procedure's `parameters`, each given with its low and high end.

    A `range` stands for its whole numbers. The fishery may be a list. `settings` are the keys of
    `mse tune`, such as `maximise`.
    """
    from mse.commands import tune as tuning

    for key, ends in (parameters or {}).items():
        text = f"interval({','.join(map(str, np.ravel(ends)))})"
        if isinstance(ends, range) and ends.step == 1:
            text = f"int(interval({ends.start},{ends.stop - 1}))"
        settings[f"procedure.{key.removeprefix('procedure.')}"] = text
    request = Request(overrides, config_dir, (), settings, operating_model, procedure)
    own = request.settings(TuningSettings)
    tuned = tuning.execute(_jobs(request), own, _output(output))
    _warn(tuned.warnings)
    return tuned


def advise(
    data: Folder,
    operating_model: Choice = None,
    procedure: Choice = None,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    **settings: object,
) -> "Advised":
    """Apply a procedure to a file of real data. `settings` are the keys of `mse advise`.

    With `results`, the folder of an evaluation, the fishery and the procedure are its own unless
    they are given, and observations outside its ranges are warned of. With `season`, a logbook so
    far, or `through`, its last finished step, it also advises on the coming step.

    With a procedure alone, `data` is a table of year, catch, index and advice, and ICES's rules for
    data-limited stocks give their factors in `sheet`.
    """
    from mse.commands import advise as advising

    settings["data"] = data
    request = Request(overrides, config_dir, advising.PATHS, settings, operating_model, procedure)
    folder, checked = _output(output), request.settings(advising.AdviceSettings)
    job, results = advising.plan(checked, request.axes, request.library)
    advised = advising.advise(job, checked, results)
    if folder is not None:
        advising.save(advised, folder, job.settings.overwrite)
    _warn(advised.warnings)
    return advised


def reference_points(
    operating_model: Choice = None,
    *,
    table: str = "points",
    overrides: Overrides = (),
    config_dir: Folder | None = None,
    **settings: object,
) -> pd.DataFrame:
    """Find MSY and MEY by species and for the whole fishery (species `all`).

    `table` may instead be `curves` (steady catch, spawning and profit against effort),
    `catch_rates` (by step and area, at MSY and MEY) or `dynamic_mey` (the best effort path).

    With `stochastic=True` it finds F_MSY, its range and F_p.05 from long runs instead, and the
    `curves` are long-term landings, SSB and risk against F.
    """
    one_of("table", table, FILES)
    if table in stochastic_points.FILES:
        settings["stochastic"] = True
    request = Request(overrides, config_dir, (), settings, operating_model)
    own = request.settings(StochasticSettings)
    if own.stochastic:
        table = {"points": "stochastic", "curves": "stochastic_curves"}.get(table, table)
    elif table != "points":
        request.axes += Request({"uncertainty": False}).axes
    job = request.one_fishery("Reference points are")
    if table in stochastic_points.FILES:
        return getattr(stochastic_points.StochasticPoints(job, own), table)()
    return getattr(ReferencePoints(job), table)()


def replay(
    operating_model: Choice = None,
    *,
    overrides: Overrides = (),
    config_dir: Folder | None = None,
    **settings: object,
) -> pd.DataFrame:
    """Set the history beside its `counterfactual`: other effort, with the same deviations."""
    request = Request(overrides, config_dir, (), settings, operating_model)
    return Replay(request.one_fishery("A replay is")).table()


def compare(
    *results: Results,
    overrides: Overrides = (),
    extra: Sequence[Statistic] = (),
    finished_only: bool = False,
) -> Comparison:
    """Judge any runs and sweeps together, for the report, its verdicts and `mse.plot`.

    `overrides` change the `statistics.` and `report.` keys that the first of them was run with.
    """
    request = Request(overrides, None, ["config"], {"finished_only": bool(finished_only)})
    return comparing.execute(_flat(results), request, extra=extra)[0]


def open_results(*results: Results, finished_only: bool = False) -> xr.Dataset:
    """Open runs and sweeps as one lazy dataset, whose `job` dimension has the swept keys.

    An unfinished or failed job is an error, unless `finished_only` leaves it out. Whatever was
    left out or padded is given as a warning, and in `attrs["notes"]`.
    """
    joined = joining.join(*gather(_flat(results), finished_only))
    _warn(joined.attrs["notes"])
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

    With `replicate`, it writes what was observed in that one, as `advise` reads it. Its data at
    age may then have the format `lowestoft`.
    """
    keys = {"format": format, "variables": variables, "replicate": replicate}
    settings = Request(keys | {"overwrite": bool(overwrite)}).settings(exporting.ExportSettings)
    files, notes = exporting.execute(results, settings, _output(output) or Path())
    _warn(notes)
    return files


def statistics(
    results: Results,
    *,
    limit: float | None = None,
    blim: Blim = None,
    target: float | None = None,
    periods: Periods | None = None,
    extra: Sequence[Statistic] = (),
) -> pd.DataFrame:
    """Compute the performance statistics of datasets or output folders, with Monte Carlo errors.

    `limit` and `target` are multiples of S_MSY. `blim` is an absolute limit of SSB, by species, in
    place of `limit`; `{}` is none. `periods` gives first and last years by name.
    The default for each is what the first of the results was last judged with.
    """
    jobs, settings = _judged(results, limit=limit, blim=blim, target=target)
    return comparing.tables(jobs, settings, periods, extra).statistics


def differences(
    results: Results,
    baseline: str | None = None,
    *,
    limit: float | None = None,
    blim: Blim = None,
    target: float | None = None,
    periods: Periods | None = None,
    extra: Sequence[Statistic] = (),
) -> pd.DataFrame:
    """Subtract the statistics of `baseline` (the first) from the others', replicate by replicate.

    The other arguments are those of `statistics`.
    """
    jobs, settings = _judged(results, limit=limit, blim=blim, target=target)
    return comparing.tables(jobs, settings, periods, extra, baseline).differences


def fleet_statistics(
    results: Results, baseline: str | None = None, *, periods: Periods | None = None
) -> pd.DataFrame:
    """Compute each fleet's statistics in a mixed fishery, with its uptake of each quota.

    Beside each is its paired difference from `baseline`, which by default is the first procedure.
    """
    jobs, settings = _judged(results)
    given = {"baseline": baseline, "periods": settings.periods if periods is None else periods}
    return comparing.fleet_table(jobs, settings.model_copy(update=given))


def summary(results: Results, *, limit: float | None = None, blim: Blim = None) -> pd.DataFrame:
    """Make the side-by-side table that a run prints, with a column for each job."""
    jobs, settings = _judged(results, limit=limit, blim=blim)
    table, report = comparing.tables(jobs, settings).detailed, comparing.as_judged(jobs[0]).report
    return summaries.side_by_side(jobs, table, Levels.of(settings), judged_risks(report))


def _jobs(request: Request) -> list[Job]:
    jobs, notes = request.jobs()
    _warn(notes, 4)
    return jobs


def _judged(results: Results, **given: object) -> tuple[list[xr.Dataset], StatisticsSettings]:
    """Open the results and find how to judge them, with a warning of any doubtful limit."""
    jobs = gather(results)[0]
    settings, notes = comparing.statistics_settings(jobs, given)
    _warn(notes, 4)
    return jobs, settings


def _output(folder: Folder | None) -> Path | None:
    return None if folder is None else output_path(folder)


def _flat(results: Sequence[Results]) -> list[xr.Dataset | Folder]:
    lists = (x if isinstance(x, Sequence) and not isinstance(x, str) else [x] for x in results)
    return [one for given in lists for one in given]


def _warn(notes: Sequence[str], depth: int = 3) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=depth)


def _carry_out(study: Study) -> list[xr.Dataset]:
    with study:
        outcome = study.run()
        if study.output is not None and outcome.results:
            study.judge(outcome)
    if outcome.failures:
        error = SimulationError("\n".join(outcome.causes()))
        error.results = outcome.results
        raise error from outcome.failures[0][1]
    _warn(summaries.doubts(outcome.results), 4)
    # Loaded results stay as they are if their folder is overwritten later.
    small = sum(one.nbytes for one in outcome.results) < _LOADED_BYTES
    return [one.load() if small else one for one in outcome.results]
