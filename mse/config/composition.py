"""One job's config: its fishery, procedure and experiment, with its overrides laid over them.

Files are composed by Hydra's rules for `defaults`, but not by Hydra, whose state is global.
"""

import contextlib
import dataclasses
import pkgutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from mse.config import interpolation, keys, overrides
from mse.config.library import GROUPS, Library, is_path
from mse.config.merging import RULE_KEYS, merged, rebuilt, with_kinds
from mse.config.named_settings import read_into_estimators
from mse.config.overrides import Axis, Change
from mse.config.paths import NamedFile, own_folder
from mse.config.provenance import read_marks
from mse.config.size_limits import Allowance, Config, Trail, check_depth
from mse.config.user_code import importable
from mse.config.yaml_files import read_yaml
from mse.errors import InputError

_DEFINING_KEYS = {
    "operating_model": {"_target_", "steps_per_year"},
    "procedure": {"_target_", "steps_per_year"},
    "cluster": {"kind"},
}
"""By group, the keys that make an experiment's section a whole config, and not a change to one."""


@dataclasses.dataclass
class Experiment:
    settings: Config = dataclasses.field(default_factory=dict)
    """What it lays over the rest of the config."""
    axes: dict[str, Axis] = dataclasses.field(default_factory=dict)
    """Its fishery, its procedure and its sweep, unless the command line has others."""
    folders: list[Path] = dataclasses.field(default_factory=list)

    @classmethod
    def read(cls, choice: str, library: Library) -> Self:
        path, self = library.locate("experiment", choice), cls()
        settings = self.settings = library.read("experiment", path, self.folders)
        choices = _choices(settings)
        for group, defining in _DEFINING_KEYS.items():
            value = settings.get(group)
            if isinstance(value, str) or (isinstance(value, dict) and defining & set(value)):
                choices[group] = settings.pop(group)
        axes = [[Change(key, value)] for key, value in choices.items()]
        match settings.pop("hydra", {"sweeper": {"params": {}}}):
            case {"sweeper": {"params": dict(sweep), **more}, **other} if not (more or other):
                texts = [f"{key}={overrides.show(value)}" for key, value in sweep.items()]
                axes += [overrides.parse(text, library, (), path.parent) for text in texts]
            case _:
                raise InputError(f"{path}: the one key read under hydra is sweeper.params.")
        self.axes = {axis[0].key: list(map(self._beside, axis)) for axis in axes}
        return self

    def _beside(self, change: Change) -> Change:
        """Have a file that the experiment names looked for in the experiment's folder."""
        if isinstance(name := change.value, str) and is_path(name):
            found = next(filter(Path.is_file, (folder / name for folder in self.folders)), name)
            return dataclasses.replace(change, value=str(found))
        if isinstance(name, str) and change.key == "operating_model.draws":
            folder = next(iter(self.folders), Path.cwd())
            return dataclasses.replace(change, value=NamedFile(name, folder))
        return change


@dataclasses.dataclass
class Draft:
    """A config whose overrides are being applied, and whose interpolations are not yet filled."""

    library: Library
    config: Config
    names: dict[str, str]
    folders: list[Path]
    """Where the user's own files among these lie."""
    marks: dict[str, str]
    changes: dict[str, Change] = dataclasses.field(default_factory=dict)
    applied: list[tuple[Change, str]] = dataclasses.field(default_factory=list)
    """Each change that was made, with the key that it reached."""

    @classmethod
    def compose(cls, chosen: Mapping[str, str], experiment: Experiment, library: Library) -> Self:
        """Read the root config, with the chosen name or file in each group, or else its default."""
        config, folders = read_yaml(library.bundled / "run.yaml"), list[Path]()
        choices = _choices(config) | dict(chosen)
        paths = {group: library.locate(group, choice) for group, choice in choices.items()}
        config |= {group: library.read(group, path, folders) for group, path in paths.items()}
        for key, value in experiment.settings.items():
            config[key] = merged(config.get(key), value, key)
        folders += experiment.folders
        if library.config_dir is not None:
            folders += [library.config_dir, library.config_dir.parent]
        names = {group: _label_of_file(group, choice) for group, choice in choices.items()}
        marks = read_marks(library.sources("operating_model", paths["operating_model"]))
        return cls(library, config, names, folders, marks)

    def for_job(self, changes: Sequence[Change]) -> "Draft":
        """Copy it for these changes, and make those that give a whole group as an object."""
        config, names, marks = rebuilt(self.config), dict(self.names), self.marks
        applied = [(one, one.key) for one in changes if one.key in GROUPS]
        for change, key in applied:
            if not isinstance(change.value, str):
                config[key] = rebuilt(change.value)
                names[key] = _label_of_object(change.value, key)
                marks = {} if key == "operating_model" else marks
        by_key = {change.key: change for change in changes}
        draft = Draft(self.library, config, names, list(self.folders), marks, by_key, applied)
        config["procedure"] = draft._written_out(config["procedure"])
        return draft

    def targets(self, key: str) -> list[str]:
        return keys.targets(self.config, key, self._keys_of)

    def assign(self, key: str, change: Change) -> None:
        value = rebuilt(change.value)
        if overrides.names_a_config(key):
            value = self._written_out(value)
        elif overrides.names_a_kind(key) and isinstance(value, str):
            value = {"kind": value}
        keys.apply(self.config, Change(key, value, change.mark))
        self.applied.append((change, key))

    def labels(self, swept: set[str]) -> tuple[str, str]:
        """Name the fishery and the procedure, each followed by its swept values."""
        model, procedure = [self.names["operating_model"]], [self.names["procedure"]]
        for change in {one.key: one for one, _ in self.applied}.values():
            if change.key in swept and change.key not in GROUPS:
                label = procedure if change.root == "procedure" else model
                key = change.key.removeprefix("procedure.").removeprefix("operating_model.")
                label.append(f"{key}={overrides.show(change.value)}")
        return " ".join(model), " ".join(procedure)

    def resolved(self) -> Config:
        """Return the config with its interpolations filled in."""
        Allowance("The config").add(self.config)
        config = interpolation.resolved(self.config)
        model, written = config.get("operating_model"), self.config.get("operating_model")
        if isinstance(written, dict) and model and isinstance(model.get("draws"), str):
            # A name from no file was given on the command line, or in Python.
            (folder,) = own_folder(written["draws"]) or [Path.cwd()]
            model["draws"] = NamedFile(model["draws"], folder)
        read_into_estimators(config.get("procedure"), self.folders)
        return config

    def _keys_of(self, target: object) -> list[str]:
        if isinstance(target, str) and target.startswith("mse.procedures."):
            return self.library.keys_of(target)
        # A target that cannot be imported is reported when the job is loaded.
        with contextlib.suppress(Exception), importable(self.folders):
            found = pkgutil.resolve_name(target) if isinstance(target, str) else target
            return keys.accepted_by(found)
        return []

    def _written_out(self, procedure: object, trail: Trail | None = None, depth: int = 1) -> object:
        """Turn a procedure into a mapping, and likewise each rule that it wraps."""
        trail = trail or Trail(Allowance("procedure"))
        check_depth(depth, "procedure")
        if isinstance(procedure, str):
            beside = [folder / procedure for folder in self.folders if is_path(procedure)]
            path = next(filter(Path.is_file, beside), None)
            path = path or self.library.locate("procedure", procedure)
            procedure = self.library.read("procedure", path, self.folders, trail)
            trail = trail.through(path)
        elif callable(procedure) or hasattr(procedure, "advise"):
            procedure = {"_target_": procedure}
        if not isinstance(procedure, dict):
            return procedure
        for slot in filter(procedure.__contains__, RULE_KEYS):
            procedure[slot] = self._written_out(procedure[slot], trail, depth + 1)
        return with_kinds(procedure)


def _choices(config: Config) -> Config:
    """Take out of a config the name that its `defaults` choose in each group."""
    entries = [entry for entry in config.pop("defaults", []) if entry != "_self_"]
    return {group: name for entry in entries for group, name in entry.items()}


def _label_of_file(group: str, choice: str) -> str:
    """What a fit or a tuning wrote is named for its folder."""
    if not is_path(choice):
        return choice
    path = Path(choice).expanduser().resolve()
    return path.parent.name if path.stem == group else Path(choice).stem


def _label_of_object(value: object, default: str) -> str:
    if isinstance(value, dict):
        value = value.get("_target_") or value.get("kind") or default
    if isinstance(value, str):
        return value.rpartition(".")[2]
    value = getattr(value, "function", value)
    return getattr(value, "__name__", type(value).__name__)
