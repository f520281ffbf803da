"""From overrides and an experiment to the list of jobs, each with its whole config."""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from pathlib import Path

from mse.config import keys, overrides
from mse.config.cluster import Cluster, read_cluster
from mse.config.composition import Draft, Experiment
from mse.config.library import GROUPS, Library
from mse.config.overrides import Axis, Change
from mse.config.settings import MOST_JOBS, Settings
from mse.config.size_limits import Config
from mse.config.user_code import importable, names_users_code
from mse.errors import InputError
from mse.validation import validate


@dataclasses.dataclass
class Job:
    config: Config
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
        """Return the context in which the user's own code in this job is imported and run.

        Without any, no folder is searched: a library's optional import could find a file there.
        """
        return importable(self.folders) if self.has_users_code else contextlib.nullcontext()


class TooManyJobs(InputError):
    """This error holds the sweep's first job, from which its size can be estimated."""

    def __init__(self, count: int, first: Job) -> None:
        super().__init__(f"The sweep has {count:,} jobs. The limit is {MOST_JOBS:,}.")
        self.count, self.first = count, first


def plan(axes: Sequence[Axis], library: Library) -> tuple[list[Job], list[str]]:
    """Make a job of each combination of the swept values, with notes on where overrides went."""
    given = {axis[0].key: axis for axis in axes}
    named, experiment = given.pop("experiment", []), Experiment()
    if len(named) > 1:
        raise InputError("experiment takes one name. Run each experiment on its own.")
    if named and named[0].value:
        experiment = Experiment.read(str(named[0].value), library)
    chosen = experiment.axes | given
    for key, axis in chosen.items():
        if len(axis) > 1 and axis[0].root in ("cluster", "device", "overwrite", "report"):
            raise InputError(f"{key} cannot be swept: it holds for the whole run.")
    count = math.prod(getattr(axis, "size", len(axis)) for axis in chosen.values())
    if count > MOST_JOBS:
        chosen = {key: axis[:1] for key, axis in chosen.items() if axis[0].root != "procedure"}
    drafts = _drafts(list(chosen.values()), experiment, library)

    # An experiment's values for its procedures may lapse when the command line chooses others.
    optional = experiment.axes.keys() - given.keys() if "procedure" in given else set()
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
        settings = validate(Settings, config, "")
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


def _drafts(axes: Sequence[Axis], experiment: Experiment, library: Library) -> list[Draft]:
    composed: dict[tuple[tuple[str, str], ...], Draft] = {}
    sharing: dict[tuple[str, str], list[str | int]] = {}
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
            composed[named] = Draft.compose(dict(named), experiment, library)
        drafts.append(draft := composed[named].for_job(changes))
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
