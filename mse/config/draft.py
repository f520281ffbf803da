"""One job's config, while its overrides are being applied."""

import contextlib
import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mse.config import interpolation, keys, overrides
from mse.config.composition import Composed
from mse.config.layers import Trail
from mse.config.library import GROUPS, Library, is_path
from mse.config.merging import KIND_KEYS, RULE_KEYS, with_text_keys
from mse.config.overrides import Change
from mse.config.paths import NamedFile, own_folder
from mse.config.size_limits import Allowance, check_depth
from mse.config.user_code import importable


class Draft:
    def __init__(self, changes: Sequence[Change], composed: Composed, library: Library) -> None:
        self.changes, self._library = {change.key: change for change in changes}, library
        self.config = with_text_keys(composed.config)
        self.names, self.folders = dict(composed.names), list(composed.folders)
        self.marks = composed.marks
        self.applied = [(one, one.key) for one in changes if one.key in GROUPS]
        for change, key in self.applied:
            if not isinstance(change.value, str):
                self.config[key] = with_text_keys(change.value)
                self.names[key] = _name_of(change.value, key)
                self.marks = {} if key == "operating_model" else self.marks
        self.config["procedure"] = self._written_out(self.config["procedure"])

    def targets(self, key: str) -> list[str]:
        return keys.targets(self.config, key, self._keys_of)

    def assign(self, key: str, change: Change) -> None:
        value = with_text_keys(change.value)
        if overrides.names_a_config(key):
            value = self._written_out(value)
        elif overrides.names_a_kind(key) and isinstance(value, str):
            value = {"kind": value}
        keys.apply(self.config, Change(key, value, change.mark))
        self.applied.append((change, key))

    def labels(self, swept: set[str]) -> tuple[str, str]:
        """The names of the fishery and of the procedure, each followed by its swept values."""
        model, procedure = [self.names["operating_model"]], [self.names["procedure"]]
        for change in {one.key: one for one, _ in self.applied}.values():
            if change.key in swept and change.key not in GROUPS:
                label = procedure if change.key.startswith("procedure.") else model
                key = change.key.removeprefix("procedure.").removeprefix("operating_model.")
                label.append(f"{key}={overrides.show(change.value)}")
        return " ".join(model), " ".join(procedure)

    def resolved(self) -> dict[str, Any]:
        """The config with its interpolations filled in."""
        Allowance("The config").add(self.config)
        config = interpolation.resolved(self.config)
        model = self.config.get("operating_model")
        if isinstance(model, dict) and isinstance(
            name := config["operating_model"].get("draws"), str
        ):
            # A name from no file was given on the command line, or in Python.
            (folder,) = own_folder(model["draws"]) or [Path.cwd()]
            config["operating_model"]["draws"] = NamedFile(name, folder)
        return config

    def _keys_of(self, target: Any) -> list[str]:
        if isinstance(target, str) and target.startswith("mse.procedures."):
            return self._library.keys_of(target)
        # A target that cannot be imported is reported when the job is loaded.
        with contextlib.suppress(Exception), importable(self.folders):
            return keys.accepted_by(
                pkgutil.resolve_name(target) if isinstance(target, str) else target
            )
        return []

    def _written_out(self, procedure: Any, trail: Trail | None = None, depth: int = 1) -> Any:
        """A procedure as a mapping, and likewise each rule that it wraps."""
        trail = trail or Trail(Allowance("procedure"))
        check_depth(depth, "procedure")
        if isinstance(procedure, str):
            beside = [folder / procedure for folder in self.folders if is_path(procedure)]
            path = next(filter(Path.is_file, beside), None)
            path = path or self._library.locate("procedure", procedure)
            procedure = self._library.read("procedure", path, self.folders, trail)
            trail = trail.through(path)
        elif callable(procedure) or hasattr(procedure, "advise"):
            procedure = {"_target_": procedure}
        for slot in RULE_KEYS if isinstance(procedure, dict) else ():
            if slot in procedure:
                procedure[slot] = self._written_out(procedure[slot], trail, depth + 1)
        for slot in KIND_KEYS if isinstance(procedure, dict) else ():
            if isinstance(procedure.get(slot), str):
                procedure[slot] = {"kind": procedure[slot]}
        return procedure


def _name_of(value: Any, default: str) -> str:
    """The label of a fishery or a procedure that was given as a Python object."""
    if isinstance(value, dict):
        value = value.get("_target_") or value.get("kind") or default
    if isinstance(value, str):
        return value.rpartition(".")[2]
    value = getattr(value, "function", value)
    return getattr(value, "__name__", type(value).__name__)
