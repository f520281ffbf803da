"""The functions that simulate a fishery, or apply a procedure to one."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from mse.api.shared import output_folder, warn
from mse.commands import stochastic_points
from mse.commands.reference_points import FILES, ReferencePoints
from mse.commands.replay import Replay
from mse.commands.request import Overrides, Request
from mse.commands.run import Study
from mse.config.jobs import Job
from mse.config.library import Library
from mse.config.reference_points import StochasticSettings
from mse.config.tuning import TuningSettings
from mse.errors import InputError, SimulationError, one_of
from mse.metrics import summary as summaries
from mse.schema.part import Part
from mse.store.gathering import Folder

if TYPE_CHECKING:
    from distributed import Client

    from mse.commands.advise import Advised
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

    - `operating_model` is the fishery: a name that `mse list` shows, the path of a YAML file, or a
      dict with the same keys as the file. The default is `npf_tiger`.
    - `procedure` is given in the same ways, or as your own function or a `Procedure`. The default
      is `constant_effort`.
    - `settings` are the other keys of `mse run`, as keyword arguments, such as `replicates=200`.
    - `overrides` gives keys that have dots. It is a dict, such as `{"procedure.effort": 6000}`, or
      a list of strings that are read as on the command line.
    - `output` is a folder to write the results and their statistics in, from which the same call
      resumes. Without it nothing is written.
    - `config_dir` is a folder of your own configs, and `config_name` is a primary config. They are
      the flags `--config-dir` and `--config-name`.
    - `client` is a `distributed.Client`, whose workers then do the work.

    It returns an xarray dataset of the result variables. Results of over 1 GB stay in `output`, and
    are read as they are needed.

    ```py
    results = mse.run("finfish", "constant_tac", replicates=200, overrides={"procedure.tac": 3000})
    results.catch.sum("area").mean("replicate")
    ```
    """
    library = Library(config_dir, config_name)
    jobs = _jobs(Request(overrides, library, (), settings, operating_model, procedure))
    if len(jobs) > 1:
        raise InputError(f"That makes {len(jobs)} jobs. Use mse.sweep for more than one.")
    return _carry_out(Study(jobs, output_folder(output), False, client))[0]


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
    """Simulate every combination of fisheries, procedures and values, as `mse run -m` does.

    - `operating_model` and `procedure` are as for `mse.run`, and each may be a list.
    - `overrides`, as a list of strings, may sweep over values, as in
      `["procedure.effort=3000,6000"]`. In a dict, a list is one value.
    - `settings` are the other keys of `mse run`, and `experiment="NAME"` names a whole sweep.
    - `output` is a folder for the report and for a numbered subfolder of each job. Without it
      nothing is written.
    - `config_dir`, `config_name` and `client` are as for `mse.run`.

    It returns a list with a dataset for each job. If a job fails, the others still run, and the
    `SimulationError` that follows has their `results`.

    ```py
    jobs = mse.sweep("finfish", ["constant_effort", "constant_tac"], replicates=200)
    mse.summary(jobs)
    ```
    """
    library = Library(config_dir, config_name)
    jobs = _jobs(Request(overrides, library, (), settings, operating_model, procedure).multirun())
    return _carry_out(Study(jobs, output_folder(output), True, client))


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
    """Find the values of a procedure's parameters that do best within the objectives.

    - `operating_model` and `procedure` are as for `mse.run`. A list of fisheries tunes on them all.
    - `parameters` maps each key to tune to its low and high end, as in `{"tac": (1000, 5000)}`. A
      `range` stands for its whole numbers.
    - `settings` are the other keys of `mse tune` and of `mse run`, such as `maximise="catch"`.
    - `overrides` gives keys that have dots, such as `report.objectives.risk_3.at_most`.
    - `output` is a folder for the tuned procedure and the tables, from which the same call resumes.
      Without it nothing is written.
    - `config_dir` is a folder of your own configs.

    It returns a `Tuned`. Check that it is `feasible` before you use its `procedure`.

    ```py
    tuned = mse.tune("finfish", "constant_tac", parameters={"tac": (1000, 5000)}, maximise="catch")
    results = mse.run("finfish", tuned.procedure)
    ```
    """
    from mse.commands import tune as tuning

    for key, ends in (parameters or {}).items():
        text = f"interval({','.join(map(str, np.ravel(ends)))})"
        if isinstance(ends, range) and ends.step == 1:
            text = f"int(interval({ends.start},{ends.stop - 1}))"
        settings[f"procedure.{key.removeprefix('procedure.')}"] = text
    request = Request(overrides, config_dir, (), settings, operating_model, procedure)
    own = request.settings(TuningSettings)
    tuned = tuning.execute(_jobs(request), own, output_folder(output))
    warn(tuned.warnings)
    return tuned


def advise(
    data: Folder | Sequence[Folder],
    operating_model: Choice = None,
    procedure: Choice = None,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    **settings: object,
) -> "Advised":
    """Apply a procedure to real data, for the coming year's limits.

    - `data` is the file of catches, efforts and indices up to now, a standardised folder, or a
      list of one for each species. With a procedure alone, it is a table of year, catch, index and
      advice.
    - `operating_model` and `procedure` are as for `mse.run`. They may be left out if `results` is
      given.
    - `settings` are the other keys of `mse advise`. `results` is the folder of an evaluation, which
      supplies the fishery and the procedure, and observations outside its ranges are warned of.
      With `season`, a logbook so far, or `through`, its last finished step, there is also advice
      for the coming step.
    - `overrides` gives keys that have dots, as for `mse.run`.
    - `output` is a folder for the tables. Without it nothing is written.
    - `config_dir` is a folder of your own configs.

    It returns an `Advised`. Check that it is `usable` before you use its `advice`. Its `warnings`
    are also raised as Python warnings.

    ```py
    advised = mse.advise("catches.csv", results="evaluation")
    advised.advice
    ```
    """
    from mse.commands import advise as advising

    settings["data"] = data
    request = Request(overrides, config_dir, advising.PATHS, settings, operating_model, procedure)
    folder, checked = output_folder(output), request.settings(advising.AdviceSettings)
    job, results = advising.plan(checked, request.axes, request.library)
    advised = advising.advise(job, checked, results)
    if folder is not None:
        advising.save(advised, folder, job.settings.overwrite)
    warn(advised.warnings)
    return advised


def reference_points(
    operating_model: Choice = None,
    *,
    table: str = "points",
    overrides: Overrides = (),
    config_dir: Folder | None = None,
    **settings: object,
) -> pd.DataFrame:
    """Find a fishery's MSY and MEY, by species and for the whole fishery (species `all`).

    - `operating_model` is the fishery, as for `mse.run`.
    - `table` chooses the data frame that is returned, from those below.
    - `settings` are the other keys of `mse reference-points`, such as `replicates=200`.
    - `overrides` gives keys that have dots, as for `mse.run`.
    - `config_dir` is a folder of your own configs.

    | `table` | what it has |
    | --- | --- |
    | `points` | Each point at the median parameters, with its 5% and 95% points over the draws. |
    | `curves` | The steady catch, spawning stock and profit against effort. |
    | `catch_rates` | The steady catch rate by step and area, at MSY and at MEY. |
    | `dynamic_mey` | The most profitable path of effort, if the fishery has `dynamic_mey`. |

    With `stochastic=True`, the `points` are instead F_MSY, its range and F_p.05 from long runs, and
    the `curves` are long-term landings, SSB and risk against F.

    ```py
    points = mse.reference_points("finfish", uncertainty=False)
    points.query("quantity == 'msy'")
    ```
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
    """Run a fishery's history again under other effort, with the same random deviations.

    - `operating_model` is the fishery, as for `mse.run`. Its `counterfactual` section gives the
      other effort.
    - `settings` are keys of `mse run`, such as `replicates` and `seed`.
    - `overrides` gives keys that have dots, as for `mse.run`.
    - `config_dir` is a folder of your own configs.

    It returns a data frame with a row for each `year`, `species` and `quantity`. `actual`,
    `counterfactual` and their `difference` are means over the replicates, and `difference_p05` and
    `difference_p95` are the 5% and 95% points of the difference.

    ```py
    mse.replay("finfish", overrides={"operating_model.counterfactual.effort_factor": 0.8})
    ```
    """
    request = Request(overrides, config_dir, (), settings, operating_model)
    return Replay(request.one_fishery("A replay is")).table()


def _jobs(request: Request) -> list[Job]:
    jobs, notes = request.jobs()
    warn(notes, 4)
    return jobs


def _carry_out(study: Study) -> list[xr.Dataset]:
    with study:
        outcome = study.run()
        if study.output is not None and outcome.results:
            study.judge(outcome)
    if outcome.failures:
        error = SimulationError("\n".join(outcome.causes()))
        error.results = outcome.results
        raise error from outcome.failures[0][1]
    warn(summaries.doubts(outcome.results), 4)
    # Loaded results stay as they are if their folder is overwritten later.
    small = sum(one.nbytes for one in outcome.results) < _LOADED_BYTES
    return [one.load() if small else one for one in outcome.results]
