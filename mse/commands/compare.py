"""Judging finished results together."""

import json
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.commands.request import Request
from mse.commands.study import folders
from mse.config import keys as config_keys
from mse.config.overrides import Change
from mse.config.settings import Blim, Judging, Settings, StatisticsSettings
from mse.config.size_limits import read_json
from mse.config.user_code import check_module, importable
from mse.config.yaml_files import read_yaml
from mse.data.wording import listed
from mse.errors import InputError, suggest
from mse.metrics import by_fleet
from mse.metrics.definitions import Statistic, standard_statistics
from mse.metrics.levels import Levels, blim_notes, check_blim, species_of
from mse.metrics.objectives import goals
from mse.metrics.reference_set import matching, member_weights
from mse.metrics.statistics import Periods, Tables, check_baseline, tabulate
from mse.report.comparison import Comparison
from mse.store import durable
from mse.store.gathering import Results, gather
from mse.store.spreadsheet import write_tables
from mse.validation import Strict, validate

_SAVED = ".hydra/judging.json"


class CompareSettings(Strict):
    config: str | None = None
    """A YAML file with `report` and `statistics` sections, such as an experiment's. The command
    line wins over it. Without either, the results are judged as the first of them last was."""
    finished_only: bool = False
    """Whether to leave out unfinished and failed jobs, which are otherwise an error."""
    overwrite: bool = False
    """Whether to replace a report and tables that are already in the `output` folder."""


def execute(
    results: Results, request: Request, output: Path | None = None, extra: Sequence[Statistic] = ()
) -> tuple[Comparison, list[str]]:
    """Compare the results. Returns also the names of the files that were written to `output`."""
    keys, changes = request.settings(CompareSettings), request.take(Judging.model_fields)
    for other in request.take():
        choices = suggest(other.root, [*type(keys).model_fields, *Judging.model_fields, "output"])
        raise InputError(f"{other.key} is not a key of mse compare. {choices}")
    if keys.config:
        changes = _read_sections(Path(keys.config)) + changes
    if output is not None:
        folders.refuse_existing(output, keys.overwrite, folders.TABLES)
    comparison = compare(results, changes, keys.finished_only, extra)
    if output is None:
        return comparison, []
    _ = comparison.verdicts  # Judging refuses a bad objective, before the folder is made.
    folders.create(output)
    return comparison, write(comparison, output, True)


def _read_sections(path: Path) -> list[Change]:
    """Read `statistics` and `report` from a file, which may be that of a whole experiment."""
    config, allowed = read_yaml(path), [*Settings.model_fields, "defaults", "hydra"]
    for name in config.keys() - allowed:
        raise InputError(f"{path}: {name} is not a known key. {suggest(name, allowed)}")
    if not config.keys() & Judging.model_fields.keys():
        raise InputError(f"{path} has neither a statistics nor a report section.")
    return [Change(key, config[key]) for key in Judging.model_fields if key in config]


def load_statistics(judging: Judging, folders: Sequence[Path], tuned: str = "") -> list[Statistic]:
    """List the standard statistics and the user's, and the worst-off fleet's if it is asked for."""
    settings, report = judging.statistics, judging.report
    statistics = standard_statistics(settings.limit, settings.target, settings.blim)
    if by_fleet.WORST_FLEET in [tuned, *report.criteria, *(x.statistic for x in goals(report))]:
        statistics.append(by_fleet.worst_fleet_loss(Levels.of(settings)))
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
    """Compare by the settings that the first result was last judged with, and these changes."""
    jobs, notes = gather(results, finished_only)
    config = _earlier_settings(jobs[0]).model_dump()
    config["statistics"]["blim"] = _earlier_blim(jobs)
    # What a stored config names is never run.
    unrun, config["statistics"]["extra"] = config["statistics"]["extra"], []
    if config["statistics"]["baseline"] not in [job.attrs["procedure"] for job in jobs]:
        config["statistics"]["baseline"] = None
    config["report"] |= _earlier_set(jobs)
    for change in changes:
        config_keys.apply(config, change)
    settings = validate(Judging, config, "")
    given = {key for change in changes for key in _statistics_keys(change)}
    notes += limit_notes(jobs, settings.statistics, given)
    statistics = [*load_statistics(settings, []), *_checked(extra)]
    known = {statistic.name for statistic in statistics}
    for name in unrun:
        if name.rpartition(".")[2] not in known:
            notes.append(
                f"The run's own statistic {name} is left out: name it in statistics.extra."
            )
    return Comparison(jobs, statistics, settings, notes, describe=description_of)


def description_of(job: xr.Dataset) -> str:
    """Give a job's procedure in words. Results of earlier releases have only its config."""
    if isinstance(stored := job.attrs.get("procedure_description"), str):
        return stored
    from mse.commands.study.descriptions import describe  # which loads JAX

    return describe(json.loads(job.attrs["config"]), job.attrs, {})


def _statistics_keys(change: Change) -> list[str]:
    """Name the keys of `statistics` that a change sets."""
    if change.key == "statistics" and isinstance(change.value, dict):
        return list(change.value)
    return change.key.split(".")[1:2] if change.root == "statistics" else []


def statistics_settings(
    jobs: Sequence[xr.Dataset], given: Mapping[str, object]
) -> tuple[StatisticsSettings, list[str]]:
    """Find the settings, with notes on them. What is None is as the first job was judged."""
    given = {key: value for key, value in given.items() if value is not None}
    earlier = as_judged(jobs[0]).statistics.model_dump() | {"blim": _earlier_blim(jobs)}
    settings = validate(StatisticsSettings, earlier | given, "")
    check_blim(settings.blim, {job.attrs["operating_model"]: species_of(job) for job in jobs})
    return settings, limit_notes(jobs, settings, given) + blim_notes(Levels.of(settings), jobs)


def tables(
    jobs: Sequence[xr.Dataset],
    settings: StatisticsSettings,
    periods: Periods | None = None,
    extra: Sequence[Statistic] = (),
    baseline: str | None = None,
) -> Tables:
    """Tabulate the statistics and the differences, over `periods` if they are given."""
    chosen = [
        *standard_statistics(settings.limit, settings.target, settings.blim),
        *_checked(extra),
    ]
    return tabulate(jobs, chosen, settings.periods if periods is None else periods, baseline)


def fleet_table(jobs: Sequence[xr.Dataset], settings: StatisticsSettings) -> pd.DataFrame:
    """Tabulate the statistics by fleet, which some of the jobs must have."""
    check_baseline(settings.baseline, [job.attrs["procedure"] for job in jobs])
    if any(dim in job.coords and dim not in job.dims for job in jobs for dim in ("fleet", "quota")):
        raise InputError("Statistics by fleet need the fleets and the quotas. Select with lists.")
    if (table := by_fleet.tabulate(jobs, settings)).empty:
        raise InputError(
            f"These results have none of {listed(by_fleet.MIXED)}. They need a mixed fishery, "
            "such as one with vessels or quota shares by fleet, and one of those in keep."
        )
    return table


def _checked(extra: Sequence[Statistic]) -> Sequence[Statistic]:
    for one in extra:
        if not isinstance(one, Statistic):
            raise InputError(f"extra has {one}, which needs the decorator @mse.statistic(...).")
    return extra


def as_judged(job: xr.Dataset) -> Judging:
    """Find the settings that a job was last judged with, less any period outside its years."""
    settings = _earlier_settings(job)
    years, periods = np.atleast_1d(job.coords.get("year", [])), settings.statistics.periods
    within = {name: ends for name, ends in periods.items() if np.isin(ends, years).all()}
    statistics = settings.statistics.model_copy(update={"periods": within})
    return settings.model_copy(update={"statistics": statistics})


def _earlier_blim(jobs: Sequence[xr.Dataset]) -> Blim:
    """Find the B_lim that the first job was last judged with, less any for other species."""
    blim, species = _earlier_settings(jobs[0]).statistics.blim, _species(jobs)
    return {x: blim[x] for x in blim if x in species} if isinstance(blim, dict) else blim


def _earlier_set(jobs: Sequence[xr.Dataset]) -> dict[str, object]:
    """Find the earlier weights and robustness set, as far as they apply to these jobs."""
    report = _earlier_settings(jobs[0]).report
    models = {job.attrs["operating_model"] for job in jobs}
    weights = {key: x for key, x in report.weights.items() if matching(key, models)}
    tests = [key for key in report.robustness if matching(key, models)]
    members = member_weights(report, models)
    return {
        "weights": weights if any(members.values()) else {},
        "robustness": tests * bool(members),
    }


def _species(jobs: Sequence[xr.Dataset]) -> list[str]:
    return list(dict.fromkeys(name for job in jobs for name in species_of(job)))


def limit_notes(
    jobs: Sequence[xr.Dataset], settings: StatisticsSettings, given: Collection[str]
) -> list[str]:
    """Note each limit that gives way unasked. `given` has the keys that the user has just set."""
    levels, species, notes = Levels.of(settings), _species(jobs), []
    earlier = [Levels.of(_earlier_settings(job).statistics) for job in jobs]
    limits = dict.fromkeys(f"{one.limit:g}" for one in earlier)
    if "limit" not in given and len(limits) > 1 and not all(map(levels.blim_of, species)):
        notes.append(
            f"These jobs were run with a statistics.limit of {listed(limits)}. "
            f"All are judged here on {levels.limit:g}."
        )
    if "blim" in given:
        return notes
    for name in species:
        own = [x for x, job in zip(earlier, jobs, strict=True) if name in species_of(job)]
        if any(one.blim_of(name) != levels.blim_of(name) for one in own):
            notes.append(
                f"These jobs were run with a limit for {name} of "
                f"{listed(dict.fromkeys(one.limit_of(name) for one in own))}. "
                f"All are judged here on {levels.limit_of(name)}."
            )
    if "limit" in given and (absolute := list(filter(levels.blim_of, species))):
        notes.append(
            f"The limit of {levels.limit:g} S_MSY does not apply to {listed(absolute, most=5)}, "
            "since statistics.blim takes its place. To remove that, give statistics.blim=null, "
            "or blim={} in Python."
        )
    return notes


def write(comparison: Comparison, output: Path, report: bool) -> list[str]:
    """Write the comparison in place of any earlier one, and list the files written."""
    folders.clear_tables(output)
    tables = {
        folders.STATISTICS: comparison.statistics,
        folders.DIFFERENCES: comparison.differences,
        folders.FLEET_STATISTICS: comparison.fleet_statistics,
    }
    written = write_tables(output, tables)
    if report:
        comparison.save(output / folders.REPORT)
    return written + [folders.REPORT] * report


def save_settings(settings: Judging, output: Path) -> None:
    """Save the settings apart, since a finished job is not written again when only they change."""
    text = settings.model_dump_json(include=set(Judging.model_fields))
    durable.replace(output / _SAVED, text.encode())


def _earlier_settings(job: xr.Dataset) -> Judging:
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
    return validate(Judging, {key: config[key] for key in Judging.model_fields}, "")
