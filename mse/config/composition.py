"""One job's config: its fishery, procedure and experiment, with its overrides laid over them.

Files are composed by Hydra's rules for `defaults`, but not by Hydra, whose state is global.
"""

import contextlib
import dataclasses
import pkgutil
from collections.abc import Sequence
from pathlib import Path

from mse.config import hydra_settings, interpolation, keys, overrides
from mse.config.assembly import Assembly, label_of_object
from mse.config.helper_keys import dependants, is_helper
from mse.config.library import GROUPS, Library, is_path
from mse.config.merging import RULE_KEYS, Place, dotted, leaves, rebuilt, with_kinds
from mse.config.named_settings import read_into_estimators
from mse.config.overrides import Change
from mse.config.paths import NamedFile, own_folder
from mse.config.size_limits import Allowance, Config, Trail, check_depth
from mse.config.user_code import importable

WHOLE_RUN = ("cluster", "device", "overwrite", "report", "hydra")
"""The keys that hold for all the jobs of a sweep."""


@dataclasses.dataclass
class Draft:
    """A config whose overrides are being applied, and whose interpolations are not yet filled."""

    library: Library
    assembly: Assembly
    config: Config
    names: dict[str, str]
    folders: list[Path]
    """Where the user's own files among these lie."""
    marks: dict[str, str]
    changes: dict[str, Change]
    applied: list[tuple[Change, str]]
    """Each change that was made, with the key that it reached."""
    references: dict[Place, set[Place]] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, assembly: Assembly, changes: Sequence[Change]) -> "Draft":
        """Copy the files' config, and make those of the changes that give a part as an object."""
        config, names, marks = rebuilt(assembly.config), dict(assembly.names), assembly.marks
        by_key = {change.key: change for change in changes}
        chosen = [*assembly.chosen_by_files, *changes]
        applied = [(x, x.key) for x in chosen if x.key in GROUPS or x.key in assembly.places]
        for change in changes:
            if (key := change.key) in GROUPS and not isinstance(change.value, str):
                config[key] = rebuilt(change.value)
                names[key] = label_of_object(change.value, key)
                marks = {} if key == "operating_model" else marks
        folders = list(assembly.folders)
        draft = cls(assembly.library, assembly, config, names, folders, marks, by_key, applied)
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

    def reach(self, key: str) -> list[Place]:
        """List the real keys that a helper key, or a chosen file, gives a value to."""
        own = self.assembly.places.get(key, [tuple(key.split("."))])
        places = [*own, *dependants(own, self.references)]
        return [place for place in places if not is_helper(str(place[0]))]

    def labels(self, swept: set[str]) -> tuple[str, str]:
        """Name the fishery and the procedure, each followed by its swept values.

        A swept choice of file also becomes part of the name, since the config has no key for it.
        """
        labels = {group: [self.names[group]] for group in ("operating_model", "procedure")}
        for change in {one.key: one for one, _ in self.applied}.values():
            if change.key not in swept or change.key in GROUPS:
                continue
            is_choice, roots = change.key in self.assembly.places, {change.root}
            if is_choice or is_helper(change.key):
                roots = {str(place[0]) for place in self.reach(change.key)} - set(WHOLE_RUN)
            if is_choice and not roots:
                roots = {change.key.partition("/")[0]}
            for group in {"procedure" if x == "procedure" else "operating_model" for x in roots}:
                key = change.key.removeprefix(f"{group}.").removeprefix(f"{group}/")
                labels[group].append(f"{key}={overrides.show(change.value)}")
                if is_choice:
                    self.names[group] += f" {labels[group][-1]}"
        return " ".join(labels["operating_model"]), " ".join(labels["procedure"])

    def made(self, config: Config) -> list[Change]:
        """List the changes under the keys that they reached, also by way of a helper key."""
        changes = [
            Change(key, x.value, x.mark)
            for x, key in self.applied
            if x.root.split("/")[0] != "hydra"
        ]
        keys = [x.key for x in changes if is_helper(x.key) and x.key not in self.assembly.places]
        # The cluster's values may have read the environment, and the changes are stored.
        reached = {dotted(x) for key in keys for x in self.reach(key) if x[0] != "cluster"}
        values = {dotted(place): value for place, value in leaves(config)} if reached else {}
        return changes + [
            Change(key, value)
            for key, value in values.items()
            if any(f"{key}.".startswith(f"{one}.") for one in reached)
        ]

    def replacements(self) -> list[str]:
        """Note where a procedure's file, such as a tuned one, does not run as it is written."""
        given = {key for _, key in self.applied}
        return [
            f"{key} is {overrides.show(value)} in {self.changes['procedure'].value}, but the "
            "experiment or the primary config replaces it. To keep it, give it on the command line."
            for key, value in self.assembly.replaced.items()
            if key not in given
        ]

    def resolved(self) -> Config:
        """Return the config with its interpolations filled in."""
        Allowance("The config").add(self.config)
        self.notes = [*self.assembly.notes, *hydra_settings.take_followed(self.config)]
        choices = interpolation.escaped(self.assembly.choices | self.names)
        self.config["hydra"]["runtime"] = {"choices": choices}
        config = interpolation.resolved(self.config, self.library.started, self.references)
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
