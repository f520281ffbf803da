"""The settings by which results are judged, and the files that come of it."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.commands.study.folders import DIFFERENCES, REPORT, STATISTICS
from mse.config import keys
from mse.config.overrides import Change
from mse.config.settings import Judging, StatisticsSettings
from mse.config.size_limits import read_json
from mse.config.user_code import check_module, importable
from mse.data.wording import listed
from mse.errors import InputError
from mse.metrics.definitions import Statistic, standard_statistics
from mse.report.comparison import Comparison
from mse.store.gathering import Results, gather
from mse.store.spreadsheet import write_csv
from mse.validation import validate

_SAVED = ".hydra/judging.json"


def load_statistics(
    settings: StatisticsSettings, folders: Sequence[Path], softness: float = 0.0
) -> list[Statistic]:
    statistics = standard_statistics(settings.limit, settings.target, softness)
    for name in settings.extra:
        from mse.schema.construction import import_object

        check_module(name, folders)
        with importable(folders):
            statistic = import_object(name, "statistics.extra")
        if not isinstance(statistic, Statistic):
            raise InputError(f"statistics.extra names {name}, which needs @mse.statistic(...).")
        if statistic.name in [other.name for other in statistics]:
            raise InputError(f"statistics.extra names {name}, but that name is taken.")
        statistics.append(statistic)
    return statistics


def compare(
    results: Results,
    changes: Sequence[Change],
    finished_only: bool = False,
    extra: Sequence[Statistic] = (),
) -> Comparison:
    """By the settings that the first of the results was last judged with, and these changes."""
    jobs, notes = gather(results, finished_only)
    config = _earlier_settings(jobs[0])
    if not any(change.key in ("statistics", "statistics.limit") for change in changes):
        notes += other_limits(jobs)
    # What a stored config names is never run.
    if unrun := config["statistics"]["extra"]:
        config["statistics"]["extra"] = []
    if config["statistics"]["baseline"] not in [job.attrs["procedure"] for job in jobs]:
        config["statistics"]["baseline"] = None
    models, report = {job.attrs["operating_model"] for job in jobs}, config["report"]
    weights = {name: x for name, x in report.get("weights", {}).items() if name in models}
    report["weights"] = weights if any(weights.get(name, 1) for name in models) else {}
    for change in changes:
        keys.apply(config, change)
    settings = validate(Judging, config, "")
    statistics = [*load_statistics(settings.statistics, []), *extra]
    known = {statistic.name for statistic in statistics}
    for name in unrun:
        if name.rpartition(".")[2] not in known:
            notes.append(
                f"The run's own statistic {name} is left out: name it in statistics.extra."
            )
    return Comparison(jobs, statistics, settings, notes)


def as_judged(job: xr.Dataset) -> Judging:
    """The settings that it was last judged with, less any period outside the years at hand."""
    settings = validate(Judging, _earlier_settings(job), "")
    years, periods = np.atleast_1d(job.coords.get("year", [])), settings.statistics.periods
    within = {name: ends for name, ends in periods.items() if np.isin(ends, years).all()}
    statistics = settings.statistics.model_copy(update={"periods": within})
    return settings.model_copy(update={"statistics": statistics})


def other_limits(jobs: Sequence[xr.Dataset]) -> list[str]:
    """A note, if the jobs were not all judged on one limit."""
    limits = dict.fromkeys(f"{as_judged(job).statistics.limit:g}" for job in jobs)
    note = (
        f"These jobs were run with a statistics.limit of {listed(limits)}. "
        f"All are judged here on {next(iter(limits))}."
    )
    return [note] * (len(limits) > 1)


def write(comparison: Comparison, output: Path, report: bool) -> list[str]:
    """The names of the files written. Any other from an earlier comparison is removed."""
    (output / REPORT).unlink(missing_ok=True)
    (output / DIFFERENCES).unlink(missing_ok=True)
    write_csv(comparison.statistics, output / STATISTICS)
    if paired := len(comparison.differences) > 0:
        write_csv(comparison.differences, output / DIFFERENCES)
    if report:
        comparison.save(output / REPORT)
    return [STATISTICS, *[DIFFERENCES] * paired, *[REPORT] * report]


def save_settings(settings: Judging, output: Path) -> None:
    """A finished job is not written again when only these change."""
    (output / _SAVED).parent.mkdir(exist_ok=True)
    (output / _SAVED).write_text(
        settings.model_dump_json(include=set(Judging.model_fields)), "utf-8"
    )


def _earlier_settings(job: xr.Dataset) -> dict[str, Any]:
    config = json.loads(job.attrs["config"])
    if source := job.encoding.get("source"):
        folder = Path(source).parent
        places = [folder, folder.parent] if folder.name.isdecimal() else [folder]
        for path in filter(Path.is_file, [place / _SAVED for place in places]):
            try:
                config = read_json(path.read_bytes(), str(path))
            except InputError as error:
                raise InputError(f"{error} Delete it.") from None
            break
    return {key: config[key] for key in Judging.model_fields}
