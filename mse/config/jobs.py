"""From overrides and an experiment to the list of jobs, each with its whole config."""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Collection, Sequence
from pathlib import Path

from mse.config import keys, overrides
from mse.config.assembly import Assembly
from mse.config.cluster import Cluster, read_cluster
from mse.config.composition import WHOLE_RUN, Draft
from mse.config.defaults import PARTS
from mse.config.helper_keys import dependants, is_helper, is_mentioned
from mse.config.library import GROUPS, Library
from mse.config.overrides import Axis, Change
from mse.config.settings import MOST_JOBS, Settings
from mse.config.size_limits import Config
from mse.config.user_code import importable, names_users_code
from mse.errors import InputError, suggest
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
    hydra: Config = dataclasses.field(default_factory=dict)
    """Hydra's `mode`, and any `run.dir` and `sweep.dir`. They are no part of the results."""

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


def plan(
    axes: Sequence[Axis], library: Library, commands_own: Collection[str] = ()
) -> tuple[list[Job], list[str]]:
    """Make a job of each combination of the swept values, with notes on where overrides went.

    `commands_own` are the keys that the command has already read, and that no file may have.
    """
    given = {axis[0].key: axis for axis in axes}
    if len(given.get("experiment", [])) > 1:
        raise InputError("experiment takes one name. Run each experiment on its own.")
    first = Assembly(library, [axis[0] for axis in given.values()])
    own, notes = first.axes()
    chosen = {key: axis for key, axis in (own | given).items() if axis}
    for key, axis in chosen.items():
        is_fixed = axis[0].root in (*WHOLE_RUN, "experiment") or key.startswith("hydra/")
        if len(axis) > 1 and is_fixed:
            raise InputError(f"{key} cannot be swept: it holds for the whole run.")
    count = math.prod(getattr(axis, "size", len(axis)) for axis in chosen.values())
    if count > MOST_JOBS:
        chosen = {key: axis[:1] for key, axis in chosen.items() if axis[0].root != "procedure"}
    drafts = _drafts(list(chosen.values()), library)
    if any(draft.assembly.sweep != first.sweep for draft in drafts):
        raise InputError(
            "hydra.sweeper.params is in a file that only some jobs read, or in a fishery's or a "
            "procedure's. Move it to the experiment or the primary config."
        )

    for key in (key for draft in drafts for key in draft.config if key in commands_own):
        if is_helper(key):
            raise InputError(
                f"{key} is in a file, but this command reads it only from the command line. "
                "Move it there. If it is a helper key, give it another name."
            )

    # An experiment's values for its procedures may lapse when the command line chooses others.
    optional = own.keys() - given.keys() if "procedure" in given else set()
    choices = [key for key, axis in chosen.items() if axis[0].is_choice(library)]
    for key in choices:
        if not any(key in draft.assembly.places for draft in drafts):
            hint = suggest(key, sorted({x for draft in drafts for x in draft.assembly.tree.met}))
            raise InputError(f"No defaults list has {key}. To add it, write +{key}. {hint}")
    values = [key for key in chosen if key not in (*GROUPS, *choices)]
    # A rule is put in place before its own keys are set.
    values.sort(key=lambda key: not overrides.names_a_kind(key))
    values.sort(key=lambda key: key.count(".") if overrides.names_a_config(key) else math.inf)
    notes += [note for key in values for note in _apply(key, drafts, key in optional)]
    notes += dict.fromkeys(note for draft in drafts for note in draft.replacements())

    # Jobs that differ only in an override which they did not take are the same job.
    jobs: dict[tuple[str, str], Job] = {}
    swept = {key for key, axis in chosen.items() if len(axis) > 1}
    configs = [draft.resolved() for draft in drafts]
    helpers = _helpers(drafts, {key: key in swept for key in values if is_helper(key)}, library)
    for draft, filled in zip(drafts, configs, strict=True):
        config = {key: x for key, x in filled.items() if key not in (*helpers, "hydra")}
        settings, labels = validate(Settings, config, ""), draft.labels(swept)
        described = (draft.made(config), draft.folders, *labels, draft.names, draft.marks)
        job = Job(config, settings, *described, read_cluster(settings.cluster), filled["hydra"])
        jobs.setdefault(labels, job)
    if count > MOST_JOBS:
        raise TooManyJobs(count, job)
    return list(jobs.values()), [*drafts[0].notes, *notes]


def _helpers(drafts: Sequence[Draft], given: dict[str, bool], library: Library) -> set[str]:
    """Find the unknown keys that an interpolation refers to. The others are left to be refused.

    `given` has the unknown keys among the overrides, and whether each is swept.
    """
    names = {key for draft in drafts for key in draft.config if is_helper(key)}
    used = {x for x in names if any(dependants([(x,)], draft.references) for draft in drafts)}
    read = {path for draft in drafts for path in draft.assembly.tree.paths}
    for name in names - used:
        # The procedure that refers to it may be one that was not chosen this time.
        nearby = (path for folder in library.folders for path in folder.rglob("*.y*ml"))
        if is_mentioned(name, itertools.chain(read, nearby)):
            used.add(name)
    for key, is_swept in given.items():
        if key.partition(".")[0] in used and drafts[0].changes[key].mark != "~":
            roots = {place[0] for draft in drafts for place in draft.reach(key)}
            if not roots:
                raise InputError(
                    f"{key} would change nothing: no ${{{key}}} in these jobs uses it."
                )
            if is_swept and roots <= set(WHOLE_RUN):
                raise InputError(f"{key} cannot be swept: it holds for the whole run.")
    return used


def only_job(jobs: Sequence[Job], what_is: str) -> Job:
    if len(jobs) > 1:
        raise InputError(f"{what_is} for one fishery at a time, not for a sweep.")
    return jobs[0]


def _drafts(axes: Sequence[Axis], library: Library) -> list[Draft]:
    composed: dict[tuple[str, ...], Assembly] = {}
    choosing = {axis[0].key for axis in axes if axis[0].is_choice(library)}
    sharing: dict[tuple[str, str], list[str | int]] = {}
    drafts = []
    for changes in itertools.product(*axes):
        chosen = {one.key: one.value for one in changes if one.key in PARTS}
        for group, value in chosen.items():
            if value is None or isinstance(value, int | float | list):
                raise InputError(
                    f"{group} is {overrides.show(value)}, but must be a name or a file."
                )
        choices = [one for one in changes if one.key in GROUPS or one.key in choosing]
        named = tuple(
            x.key if x.key in PARTS and not isinstance(x.value, str) else str(x) for x in choices
        )
        if named not in composed:
            composed[named] = Assembly(library, choices).completed()
        own = [one for one in changes if one.key != "experiment"]
        drafts.append(draft := Draft.of(composed[named], own))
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
        # Hydra's own settings are checked against their list, and need not be in any file.
        for draft in drafts if change.mark != "+" and change.root != "hydra" else []:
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
