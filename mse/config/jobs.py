"""From overrides and an experiment to the list of jobs, each with its whole config."""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mse.config import keys, overrides
from mse.config.cluster import Cluster, read_cluster
from mse.config.composition import Composed, Experiment, compose
from mse.config.draft import Draft
from mse.config.library import GROUPS, Library, is_path
from mse.config.overrides import Change
from mse.config.paths import NamedFile
from mse.config.settings import MOST_JOBS, Settings, read_settings
from mse.config.user_code import importable, names_users_code
from mse.errors import InputError

Axis = Sequence[Change]
"""The values that one key takes."""


@dataclasses.dataclass
class Job:
    config: dict[str, Any]
    settings: Settings
    changes: list[Change]
    """The overrides that were applied, under the keys that they reached."""
    folders: list[Path]
    """Where to look for the user's own modules and files."""
    operating_model: str
    procedure: str
    """These two labels are the config's name, followed by any swept values."""
    names: dict[str, str]
    """The names alone, by group."""
    marks: dict[str, str]
    """The comments that call an input of the fishery assumed or calibrated."""
    cluster: Cluster | None

    @functools.cached_property
    def has_users_code(self) -> bool:
        return names_users_code([self.config.get(key) for key in ("operating_model", "procedure")])

    def importing(self) -> contextlib.AbstractContextManager[None]:
        """The context in which the user's own code in this job is imported and run.

        Without any, no folder is searched: a library's optional import could find a file there.
        """
        return importable(self.folders) if self.has_users_code else contextlib.nullcontext()


class TooManyJobs(InputError):
    """Has the sweep's first job, from which its size can be estimated."""

    def __init__(self, count: int, first: Job) -> None:
        super().__init__(f"The sweep has {count:,} jobs. The limit is {MOST_JOBS:,}.")
        self.count, self.first = count, first


def plan(axes: Sequence[Axis], library: Library) -> tuple[list[Job], list[str]]:
    """One job for each combination of the swept values, and notes on where overrides went."""
    given = {axis[0].key: axis for axis in axes}
    experiment = _experiment(given.pop("experiment", []), library)
    suggested = {} if experiment is None else _axes_of(experiment, library)
    chosen = suggested | given
    for key, axis in chosen.items():
        if len(axis) > 1 and key.split(".")[0] in ("cluster", "overwrite", "report"):
            raise InputError(f"{key} cannot be swept: it holds for the whole run.")
    count = math.prod(getattr(axis, "size", len(axis)) for axis in chosen.values())
    if count > MOST_JOBS:
        chosen = {key: axis[:1] for key, axis in chosen.items() if key.split(".")[0] != "procedure"}
    drafts = _drafts(list(chosen.values()), experiment, library)

    # An experiment's values for its procedures may lapse when the command line chooses others.
    optional = suggested.keys() - given.keys() if "procedure" in given else set()
    values = [key for key in chosen if key not in GROUPS]
    # A rule is put in place before its own keys are set.
    values.sort(key=lambda key: not overrides.names_a_kind(key))
    values.sort(key=lambda key: key.count(".") if overrides.names_a_config(key) else math.inf)
    notes = [note for key in values for note in _apply(key, drafts, key in optional)]

    # Jobs that differ only in an override which they did not take are the same job.
    jobs: dict[tuple[str, str], Job] = {}
    swept = {key for key, axis in chosen.items() if len(axis) > 1}
    for draft in drafts:
        config, labels = draft.resolved(), draft.labels(swept)
        changes = [Change(key, one.value, one.mark) for one, key in draft.applied]
        settings = read_settings(config)
        cluster = read_cluster(settings.cluster)
        job = Job(
            config, settings, changes, draft.folders, *labels, draft.names, draft.marks, cluster
        )
        jobs.setdefault(labels, job)
    if count > MOST_JOBS:
        raise TooManyJobs(count, job)
    return list(jobs.values()), notes


def only_job(jobs: Sequence[Job], what_is: str) -> Job:
    if len(jobs) > 1:
        raise InputError(f"{what_is} for one fishery at a time, not for a sweep.")
    return jobs[0]


def _experiment(axis: Axis, library: Library) -> Experiment | None:
    if len(axis) > 1:
        raise InputError("experiment takes one name. Run each experiment on its own.")
    return Experiment.read(str(axis[0].value), library) if axis and axis[0].value else None


def _axes_of(experiment: Experiment, library: Library) -> dict[str, Axis]:
    def beside(change: Change) -> Change:
        if isinstance(change.value, str) and is_path(change.value):
            paths = [folder / change.value for folder in experiment.folders]
            found = next(filter(Path.is_file, paths), change.value)
            return dataclasses.replace(change, value=str(found))
        if change.key == "operating_model.draws" and isinstance(change.value, str):
            folder = next(iter(experiment.folders), Path.cwd())
            return dataclasses.replace(change, value=NamedFile(change.value, folder))
        return change

    axes = [[Change(key, value)] for key, value in experiment.choices.items()]
    for key, value in experiment.sweep.items():
        axes.append(overrides.parse(f"{key}={overrides.show(value)}", library))
    return {axis[0].key: list(map(beside, axis)) for axis in axes}


def _drafts(axes: Sequence[Axis], experiment: Experiment | None, library: Library) -> list[Draft]:
    composed: dict[Any, Composed] = {}
    sharing: dict[tuple[str, str], list[Any]] = {}
    drafts = []
    for changes in itertools.product(*axes):
        chosen = {one.key: one.value for one in changes if one.key in GROUPS}
        for group, value in chosen.items():
            if value is None or isinstance(value, int | float | list):
                raise InputError(
                    f"{group} is {overrides.show(value)}, but must be a name or a file."
                )
        named = tuple((group, one) for group, one in chosen.items() if isinstance(one, str))
        if named not in composed:
            composed[named] = compose(dict(named), experiment, library)
        drafts.append(draft := Draft(changes, composed[named], library))
        # Different files or objects that have one name are numbered.
        for group, value in chosen.items():
            seen = sharing.setdefault((group, draft.names[group]), [])
            if (identity := value if isinstance(value, str) else id(value)) not in seen:
                seen.append(identity)
            if position := seen.index(identity):
                draft.names[group] += f" ({position + 1})"
    return drafts


def _apply(key: str, drafts: list[Draft], optional: bool) -> list[str]:
    """Set `key` in the jobs that take it. If none does, set it in all, for the parts to judge."""
    reached = [draft.targets(key) for draft in drafts]
    if not any(reached):
        change = drafts[0].changes[key]
        for draft in drafts if change.mark != "+" else []:
            meant = keys.near_miss(draft.config, key)
            # A fishery's parts have keys that its file leaves out, and refuse the rest themselves.
            sibling = meant and meant.rpartition(".")[0] == key.rpartition(".")[0]
            # A new mapping could also be a misspelt species or survey, unless it is within a part.
            is_value = not isinstance(change.value, dict | None) or (
                change.value is not None and keys.is_in_a_part(draft.config, key)
            )
            if meant and not (key.startswith("operating_model.") and sibling and is_value):
                raise InputError(f"{key} is not a known key. Did you mean {meant}?")
        if optional and key.startswith("procedure."):
            return [f"The experiment's {key} does not apply to these procedures."]
    if not any(reached) or not key.startswith("procedure."):
        reached = [[key]] * len(drafts)
    takers = {}
    for draft, places in zip(drafts, reached, strict=True):
        for place in places:
            draft.assign(place, draft.changes[key])
            takers[draft.names["procedure"]] = True
    return [] if all(reached) else [f"{key} applies to {', '.join(takers)} only."]
