"""The Python face of the command line. It keeps no global state, and works in a notebook."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mse.config import overrides as grammar
from mse.config.jobs import Job, plan
from mse.config.library import Library
from mse.config.overrides import Change
from mse.config.settings import StatisticsSettings, validate
from mse.errors import InputError, suggest
from mse.results import store
from mse.results import summary as summaries
from mse.results.definitions import Statistic, standard_statistics
from mse.results.statistics import Periods, tabulate
from mse.study.reference_points import FILES, ReferencePoints
from mse.study.running import Study

Folder = str | PathLike[str]
Overrides = Mapping[str, Any] | Sequence[str]
Results = xr.Dataset | Folder | Sequence[xr.Dataset | Folder]

_LOADED_BYTES = 2**30


def run(
    operating_model: Any = None,
    procedure: Any = None,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Simulate one procedure on one fishery.

    Each of the two is a name, the path of a YAML file or a mapping; the procedure may also be a
    function or a `Procedure`. `settings` are the top-level keys, such as `replicates`, `years` and
    `seed`. `overrides` maps dotted keys to values, or lists them as on the command line. Results
    stay in memory unless there is an `output` folder.
    """
    jobs = _jobs(overrides, config_dir, operating_model, procedure, settings)
    if len(jobs) > 1:
        raise InputError(f"That makes {len(jobs)} jobs. Use mse.sweep for more than one.")
    return _carry_out(Study(jobs, _path(output), subfolders=False))[0]


def sweep(
    operating_model: Any = None,
    procedure: Any = None,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    **settings: Any,
) -> list[xr.Dataset]:
    """Simulate every combination, and return the results of each job.

    It takes what `run` takes. The fishery and the procedure may be lists, `overrides` may use
    Hydra's sweep grammar, and `experiment=NAME` names a sweep.
    """
    jobs = _jobs(overrides, config_dir, operating_model, procedure, settings)
    return _carry_out(Study(jobs, _path(output), subfolders=True))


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
    if not isinstance(table, str) or table not in FILES:
        raise InputError(f"table cannot be {table}. {suggest(table, FILES)}")
    if table != "points":
        settings["uncertainty"] = False
    jobs = _jobs(overrides, config_dir, operating_model, None, settings)
    if len(jobs) > 1:
        raise InputError("Reference points are for one fishery at a time, not for a sweep.")
    return getattr(ReferencePoints(jobs[0]), table)()


def statistics(
    results: Results,
    *,
    limit: float = 0.5,
    target: float = 1.0,
    periods: Periods | None = None,
    extra: Sequence[Statistic] = (),
) -> pd.DataFrame:
    """The performance statistics of datasets or output folders, with Monte Carlo errors.

    `limit` and `target` are multiples of S_MSY. `periods` gives first and last years by name.
    """
    return tabulate(_datasets(results), _statistics(limit, target, extra), periods or {})[0]


def differences(
    results: Results,
    baseline: str | None = None,
    *,
    limit: float = 0.5,
    target: float = 1.0,
    periods: Periods | None = None,
    extra: Sequence[Statistic] = (),
) -> pd.DataFrame:
    """Each procedure's statistics less those of `baseline` (the first), paired by replicate."""
    chosen = _statistics(limit, target, extra)
    return tabulate(_datasets(results), chosen, periods or {}, baseline)[1]


def summary(results: Results, *, limit: float = 0.5) -> pd.DataFrame:
    """The side-by-side table that a run prints, with a column for each job."""
    datasets = _datasets(results)
    return summaries.side_by_side(datasets, statistics(datasets, limit=limit))


def _path(folder: Folder | None) -> Path | None:
    if folder == "":
        raise InputError("A folder's name is empty. Give one, or None.")
    return None if folder is None else Path(folder).expanduser()


def _jobs(
    overrides: Overrides,
    config_dir: Folder | None,
    operating_model: Any,
    procedure: Any,
    settings: dict[str, Any],
) -> list[Job]:
    def change(key: str, value: Any) -> Change:
        bare = key.lstrip("+~")
        value = value.item() if getattr(value, "shape", None) == () else value
        value = fspath(value) if isinstance(value, PathLike) else value
        return Change(bare, value, key[: len(key) - len(bare)][:1])

    library = Library(_path(config_dir))
    axes = []
    for key, value in [("operating_model", operating_model), ("procedure", procedure)]:
        choices = value if isinstance(value, list | tuple) else [value]
        if not choices:
            raise InputError(f"{key} is an empty list.")
        if value is not None:
            axes.append([change(key, choice) for choice in choices])
    axes += [[change(key, value)] for key, value in settings.items()]
    if isinstance(overrides, Mapping):
        axes += [[change(key, value)] for key, value in overrides.items()]
    else:
        texts = [overrides] if isinstance(overrides, str) else overrides or ()
        axes += [grammar.parse(text, library) for text in texts]
    jobs, notes = plan(axes, library)
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return jobs


def _carry_out(study: Study) -> list[xr.Dataset]:
    outcome = study.run()
    if study.output is not None and outcome.results:
        study.judge(outcome.results)
    for _, error in outcome.failures:
        raise error
    for note in summaries.fallbacks(outcome.results):
        warnings.warn(note, stacklevel=3)
    # Loaded results stay as they are if their folder is overwritten later.
    small = sum(one.nbytes for one in outcome.results) < _LOADED_BYTES
    return [one.load() if small else one for one in outcome.results]


def _statistics(limit: float, target: float, extra: Sequence[Statistic]) -> list[Statistic]:
    validate(StatisticsSettings, {"limit": limit, "target": target}, "")
    for one in extra:
        if not isinstance(one, Statistic):
            raise InputError(f"extra has {one}, which needs the decorator @mse.statistic(...).")
    return [*standard_statistics(limit, target), *extra]


def _datasets(results: Results) -> list[xr.Dataset]:
    """The datasets. Jobs from separate runs that have the same labels are numbered."""
    given = [results] if isinstance(results, xr.Dataset | str | PathLike) else results or ()
    datasets = []
    for one in given:
        if isinstance(one, xr.Dataset):
            if "format_version" not in one.attrs:
                raise InputError("A dataset lacks the attributes that mse gives its results.")
            datasets.append(one)
        elif stores := store.find_stores(Path(one).expanduser()):
            datasets += map(store.open_store, stores)
        else:
            raise InputError(f"{one} holds no finished results.")
    if not datasets:
        raise InputError("There are no results to judge.")
    labels = [(one.attrs["operating_model"], one.attrs["procedure"]) for one in datasets]
    for index, label in enumerate(labels):
        if earlier := labels[:index].count(label):
            datasets[index] = datasets[index].assign_attrs(procedure=f"{label[1]} ({earlier + 1})")
    return datasets
