"""From overrides and an experiment to the list of jobs, each with its whole config."""

import copy
import dataclasses
import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mse.config import overrides
from mse.config.library import GROUPS, Library, is_path
from mse.config.overrides import RULE_KEYS, Change
from mse.config.settings import MOST_JOBS, Settings, read_settings
from mse.errors import InputError

_DEEPEST_RULE = 20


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


def plan(axes: Sequence[Sequence[Change]], library: Library) -> tuple[list[Job], list[str]]:
    """One job for each combination of the swept values, and notes on where overrides went."""
    axes = _with_experiment(axes, library)
    if (count := math.prod(map(len, axes))) > MOST_JOBS:
        raise InputError(f"The sweep has {count:,} jobs or more. The limit is {MOST_JOBS:,}.")
    swept = {axis[0].key for axis in axes if len(axis) > 1}
    drafts = [_Draft(changes, library) for changes in itertools.product(*axes)]
    values = [axis[0].key for axis in axes if axis[0].key not in GROUPS]
    # A rule is put in place before its own keys are set.
    values.sort(key=lambda key: key.count(".") if overrides.names_a_config(key) else math.inf)
    notes = [note for key in dict.fromkeys(values) for note in _apply(key, drafts)]
    for axis in axes:
        if axis[0].key in ("operating_model", "procedure"):
            _tell_apart(axis, drafts)
    # Jobs that differ only in an override which they did not take are the same job.
    jobs: dict[tuple[str, str], Job] = {}
    for draft in drafts:
        job = draft.finish(swept)
        jobs.setdefault((job.operating_model, job.procedure), job)
    return list(jobs.values()), notes


def _tell_apart(axis: Sequence[Change], drafts: list["_Draft"]) -> None:
    """Number the names that several different files or objects in one sweep share."""
    group = axis[0].key
    sharing: dict[str, list[Any]] = {}
    for draft in drafts:
        value = draft.changes[group].value
        identity = value if isinstance(value, str) else id(value)
        if identity not in (seen := sharing.setdefault(draft.names[group], [])):
            seen.append(identity)
        if position := seen.index(identity):
            draft.names[group] += f" ({position + 1})"


def _with_experiment(axes: Sequence[Sequence[Change]], library: Library) -> list[Sequence[Change]]:
    """The experiment's sweeps come first, and the command line wins over them."""
    given = {axis[0].key: axis for axis in axes}
    if "experiment" not in given or given["experiment"][0].value is None:
        return [axis for key, axis in given.items() if key != "experiment"]
    if len(given["experiment"]) > 1:
        raise InputError("experiment takes one name. Run each experiment on its own.")
    composed = library.compose({"experiment": str(given["experiment"][0].value)})
    own = {}
    for key, value in composed.sweep.items():
        changes = overrides.parse(f"{key}={overrides.show(value)}", library)
        own[changes[0].key] = [_from_experiment(one, composed.folders) for one in changes]
    return list((own | given).values())


@dataclasses.dataclass(frozen=True)
class _Suggested(Change):
    """An experiment's override. It may lapse when the command line chooses other procedures."""


def _from_experiment(change: Change, folders: list[Path]) -> Change:
    value = change.value
    if isinstance(value, str) and is_path(value) and folders and (folders[0] / value).exists():
        value = str(folders[0] / value)
    return _Suggested(change.key, value, change.mark)


def _apply(key: str, drafts: list["_Draft"]) -> list[str]:
    """Set `key` in the jobs that have it. If none has, set it in all, for the parts to judge."""
    reached = [overrides.targets(draft.config, key) for draft in drafts]
    change = drafts[0].changes[key]
    if not any(reached):
        if isinstance(change, _Suggested) and key.startswith("procedure.") and not change.mark:
            return [f"The experiment's {key} does not apply to these procedures."]
        for draft in drafts if change.mark != "+" else []:
            if meant := overrides.near_miss(draft.config, key):
                raise InputError(f"{key} is not a known key. Did you mean {meant}?")
    if not any(reached) or not key.startswith("procedure."):
        reached = [[key]] * len(drafts)
    for draft, keys in zip(drafts, reached, strict=True):
        for target in keys:
            draft.assign(target, draft.changes[key])
    if all(reached):
        return []
    names = dict.fromkeys(
        d.names["procedure"] for d, keys in zip(drafts, reached, strict=True) if keys
    )
    return [f"{key} applies to {', '.join(names)} only."]


class _Draft:
    """One job, while its overrides are being applied."""

    def __init__(self, changes: Sequence[Change], library: Library) -> None:
        self.changes, self.library = {change.key: change for change in changes}, library
        chosen = {key: one.value for key, one in self.changes.items() if key in GROUPS}
        for key, value in chosen.items():
            if value is None or isinstance(value, int | float | list):
                raise InputError(f"{key} is {overrides.show(value)}, but must be a name or a file.")
        composed = library.compose({k: one for k, one in chosen.items() if isinstance(one, str)})
        self.config, self.names, self.folders = composed.config, composed.choices, composed.folders
        for key, value in chosen.items():
            if not isinstance(value, str):
                self.config[key], self.names[key] = _copied(value), _name_of(value, key)
        self.config["procedure"] = self._expanded(self.config.get("procedure"), 0)
        self.applied = [(one, one.key) for one in changes if one.key in GROUPS]

    def assign(self, key: str, change: Change) -> None:
        value = _copied(change.value)
        if overrides.names_a_config(key):
            value = self._expanded(value, 0)
        overrides.apply(self.config, key, Change(key, value, change.mark))
        self.applied.append((change, key))

    def finish(self, swept: set[str]) -> Job:
        try:
            self.config = _resolved(self.config)
        except OmegaConfBaseException as error:
            raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}.") from None
        labels = {group: [self.names[group]] for group in ("operating_model", "procedure")}
        for change in {one.key: one for one, _ in self.applied}.values():
            if change.key in swept and change.key not in GROUPS:
                group = "procedure" if change.key.startswith("procedure.") else "operating_model"
                value = overrides.show(change.value)
                labels[group].append(f"{change.key.removeprefix(f'{group}.')}={value}")
        changes = [Change(key, one.value, one.mark) for one, key in self.applied]
        names = (" ".join(label) for label in labels.values())
        return Job(self.config, read_settings(self.config), changes, self.folders, *names)

    def _expanded(self, procedure: Any, depth: int) -> Any:
        """A procedure in which each wrapped rule that is given by name is written out."""
        if depth > _DEEPEST_RULE:
            raise InputError(f"The procedure {self.names['procedure']} wraps itself.")
        if isinstance(procedure, str):
            beside = [folder / procedure for folder in self.folders if is_path(procedure)]
            choice = next((str(path) for path in beside if path.is_file()), procedure)
            composed = self.library.compose({"procedure": choice})
            procedure, self.folders = composed.config["procedure"], self.folders + composed.folders
        if isinstance(procedure, dict):
            for slot in RULE_KEYS:
                if slot in procedure:
                    procedure[slot] = self._expanded(procedure[slot], depth + 1)
        return procedure


def _resolved(config: dict[str, Any]) -> dict[str, Any]:
    """`config` with its interpolations filled in. Python objects in it pass untouched."""
    objects: dict[str, Any] = {}

    def walk(node: Any, leaf: Any) -> Any:
        if isinstance(node, dict):
            return {key: walk(member, leaf) for key, member in node.items()}
        return [walk(member, leaf) for member in node] if isinstance(node, list) else leaf(node)

    def hide(value: Any) -> Any:
        if type(value) in (str, int, float, bool, type(None)):
            return value
        objects[token := f"<object {len(objects)}>"] = value
        return token

    plain = walk(config, hide)
    if "${" not in repr(plain) and "???" not in repr(plain):
        return config
    plain = OmegaConf.to_container(OmegaConf.create(plain), resolve=True, throw_on_missing=True)
    return walk(plain, lambda value: objects.get(value, value))


def _copied(value: Any) -> Any:
    return copy.deepcopy(value) if isinstance(value, dict | list) else value


def _name_of(value: Any, default: str) -> str:
    """The label of a fishery or a procedure that was given as a Python object."""
    if isinstance(value, dict):
        return str(value.get("_target_") or value.get("kind") or default).rpartition(".")[2]
    value = getattr(value, "function", value)
    return getattr(value, "__name__", type(value).__name__)
