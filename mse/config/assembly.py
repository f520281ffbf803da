"""The files of a job, merged: the bundled root, a primary config, an experiment and the groups."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

from mse.config import hydra_settings, overrides
from mse.config.defaults import PARTS, Entry, File
from mse.config.joined_fisheries import Layer
from mse.config.library import Library, is_path
from mse.config.merging import Place, dotted, leaves, overlaid
from mse.config.overrides import Axis, Change
from mse.config.paths import NamedFile
from mse.config.provenance import read_marks
from mse.config.size_limits import Allowance, Config, Trail
from mse.config.yaml_files import read_yaml
from mse.errors import InputError

_DEFINING_KEYS = {
    "operating_model": {"_target_", "steps_per_year"},
    "procedure": {"_target_", "steps_per_year"},
    "cluster": {"kind"},
}
"""By group, the keys that make an experiment's section a whole config, and not a change to one."""


class Assembly:
    """What the files give under the choices among these changes.

    It first reads the primary config and the experiment, which may hold a sweep. `completed` then
    reads the fishery, the procedure and the cluster.
    """

    def __init__(self, library: Library, changes: Sequence[Change]) -> None:
        self.library, self.config = library, read_yaml(library.bundled / "run.yaml")
        groups = (*PARTS, "experiment")
        choices = [x for x in changes if x.key in groups or x.is_choice(library)]
        given = {x.key: None if x.mark == "~" else x.value for x in choices}
        if "experiment" in given:
            given["experiment"] = given["experiment"] or None
        added = [
            x.key
            for x in choices
            if x.key == "experiment" or (x.mark == "+" and x.key not in PARTS)
        ]
        self.tree = library.tree(given)
        self._trail = Trail(Allowance(str(library.primary or given.get("experiment"))))
        self._root = self.tree.root(library.primary, added, self._trail)
        self._own_folders: list[Path] = []
        self._settings = Config()
        for layer in library.layers(self._root, self._own_folders, self._trail):
            if isinstance(layer, Layer):
                self._settings = overlaid(self._settings, layer.content)
        self._whole = [group for group in PARTS if self._is_whole(group)]
        self.notes = hydra_settings.check_plug_ins(self.choices)
        self.sweep = hydra_settings.take_sweep(self._settings)
        self._mode = {x.key: x.value for x in changes}.get(hydra_settings.MODE)
        self.names: dict[str, str] = {}
        self.marks: dict[str, str] = {}
        self.folders: list[Path] = []
        self.chosen_by_files: list[Change] = []
        self.places: dict[str, list[Place]] = {}
        """By the key of each choice in the user's own groups, the values that its files set."""
        self.replaced: Config = {}
        """The values of a procedure given by its path, for which later files have others."""

    @property
    def choices(self) -> dict[str, object]:
        entries = self.tree.overrides | self.tree.met
        return {key: self.tree.choice(x)[0] for key, x in entries.items()} | {
            key: x for key, x in self.tree.given.items() if key not in PARTS
        }

    def axes(self) -> tuple[dict[str, Axis], list[str]]:
        """Give the files' sweep, with notes. Their choices hold its order, with empty axes."""
        chosen = [*reversed([x for x in self.tree.overrides if x in PARTS]), *self._whole]
        axes: dict[str, Axis] = {group: [] for group in chosen}
        mode = self._mode or (self._settings.get("hydra") or {}).get("mode")
        is_swept = str(mode).upper() == "MULTIRUN" if mode else self.choices.get("experiment")
        if self.sweep and not is_swept:
            return axes, ["hydra.sweeper.params is swept only with -m or hydra.mode=MULTIRUN."]
        folder = next(iter(self._own_folders), None)
        for key, value in self.sweep.items():
            axis = overrides.parse(f"{key}={overrides.show(value)}", self.library, (), folder)
            axes[axis[0].key] = list(map(self._beside, axis))
        return axes, []

    def completed(self) -> Self:
        tree, library = self.tree, self.library
        usual = {key: x for one in self.config.pop("defaults")[1:] for key, x in one.items()}
        placed = [group for group in PARTS if group in tree.met]
        for group in PARTS:
            entry = Entry(group, group, group, usual[group], library.bundled, self._trail, (group,))
            tree.met.setdefault(group, entry)
        files = {group: self._read_part(group, usual[group]) for group in reversed(PARTS)}
        tree.finish()
        parts = {
            group: library.composed(file, self.folders, Trail(Allowance(str(file.path))))
            for group, file in reversed(files.items())
            if file is not None
        }
        contents = [content for group, content in parts.items() if group not in placed]
        sections = Config()
        for layer in library.layers(self._root, self.folders, self._trail):
            if isinstance(layer, Layer):
                whole = {key: x for key, x in layer.content.items() if key in self._whole}
                sections = overlaid(sections, whole)
                contents.append({key: x for key, x in layer.content.items() if key not in whole})
            elif layer.key in placed and layer is tree.met[layer.key]:
                contents.append(parts.get(layer.key, {}))
        self.config = functools.reduce(overlaid, contents, self.config)
        self.sweep = hydra_settings.take_sweep(self.config)
        if isinstance(given := tree.given.get("procedure"), str) and is_path(given):
            final = dict(leaves(self.config.get("procedure"), ("procedure",)))
            own = leaves(parts["procedure"].get("procedure"), ("procedure",))
            self.replaced = {dotted(at): x for at, x in own if x is not None and final.get(at) != x}
        for group in PARTS:
            if files[group] is None and group not in tree.given:
                self.config[group] = sections[group]
                self.names[group] = label_of_object(sections[group], group)
                self.chosen_by_files.append(Change(group, sections[group]))
            self.config.setdefault(group, {})
        if "output" in self.config:
            folder = {"dir": self.config.pop("output")}
            self.config = overlaid(self.config, {"hydra": {"run": folder, "sweep": folder}})
        self.folders += [x for folder in library.folders for x in (folder, folder.parent)]
        if (fishery := files["operating_model"]) and fishery.package == ("operating_model",):
            self.marks = read_marks(list(dict.fromkeys(_sources(fishery, set()))))
        self.places = {key: [] for key in self.choices if key.startswith("hydra/")}
        for key, entry in tree.met.items():
            if key in tree.given and key not in (*PARTS, "experiment"):
                chosen = (library.composed(x, [], Trail(Allowance(key))) for x in entry.files)
                self.places[key] = [place for one in chosen for place, _ in leaves(one)]
        self.notes = hydra_settings.check_plug_ins(self.choices)
        return self

    def _is_whole(self, group: str) -> bool:
        """Say whether the files have a name or a whole config under a group's key."""
        value = self._settings.get(group)
        if isinstance(value, dict):
            return group not in self.tree.met and bool(_DEFINING_KEYS[group] & set(value))
        return isinstance(value, str)

    def _read_part(self, group: str, usual: str) -> File | None:
        """Read the chosen file, unless the part is given as a mapping or an object."""
        tree, library, entry = self.tree, self.library, self.tree.met[group]
        choice, source = tree.choice(entry)
        if group in self._whole and group not in tree.given:
            choice, source = self._beside(Change(group, self._settings[group])).value, None
        elif source is not None:
            choice, *others = tree.names(entry) or [usual]
            if others:
                raise InputError(f"{source}: {group} takes one name.")
        if not isinstance(choice, str):
            return None
        is_usual = source == library.bundled
        asking = None if is_usual else source
        path = tree.find_option(entry, choice, asking) or library.locate(group, choice := usual)
        if asking is not None and library.files(group).get(choice) != path:
            choice = str(path)
        if not is_usual and group not in tree.given:
            self.chosen_by_files.insert(0, Change(group, choice))
        self.names[group] = _label_of_file(group, choice)
        return tree.read(File(path, group, (group,)), Trail(Allowance(str(path))))

    def _beside(self, change: Change) -> Change:
        """Have a file that the experiment names looked for in the experiment's folder."""
        folders = self._own_folders
        if isinstance(name := change.value, str) and is_path(name):
            found = next(filter(Path.is_file, (folder / name for folder in folders)), name)
            return dataclasses.replace(change, value=str(found))
        if isinstance(name, str) and change.key == "operating_model.draws":
            folder = next(iter(folders), Path.cwd())
            return dataclasses.replace(change, value=NamedFile(name, folder))
        return change


def _sources(file: File, seen: set[Path]) -> Iterator[Path]:
    """Yield a file and those that it extends, in the order of their merging."""
    seen.add(file.path)
    for member in file.members:
        if not isinstance(member, File):
            yield file.path
        elif member.path not in seen and member.package == file.package:
            yield from _sources(member, seen)


def _label_of_file(group: str, choice: str) -> str:
    """What a fit or a tuning wrote is named for its folder."""
    if not is_path(choice):
        return choice
    path = Path(choice).expanduser().resolve()
    return path.parent.name if path.stem == group else Path(choice).stem


def label_of_object(value: object, default: str) -> str:
    if isinstance(value, dict):
        value = value.get("_target_") or value.get("kind") or default
    if isinstance(value, str):
        return value.rpartition(".")[2]
    value = getattr(value, "function", value)
    return getattr(value, "__name__", type(value).__name__)
