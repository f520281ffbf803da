"""Finding configs by name or path, and reading them with all that they extend."""

import dataclasses
import datetime
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import cast

from mse.config.defaults import GROUPS, PRIMARY, Entry, File, Package, Tree
from mse.config.interpolation import escaped
from mse.config.joined_fisheries import Layer, check_joins
from mse.config.merging import RULE_KEYS, Fragment, as_fragments, overlaid, rebuilt, with_kinds
from mse.config.paths import NamedFile, PathName, input_path, is_path, own_folder
from mse.config.settings import Judging, Settings
from mse.config.size_limits import Allowance, Config, Trail
from mse.config.yaml_files import read_yaml
from mse.data.side_tables import located, table_files
from mse.errors import InputError, suggest
from mse.text import decode

__all__ = ["DATA_KEYS", "GROUPS", "KEYS", "Library", "first_comment", "is_path"]

KEYS = {"fit": "model"}
"""The key that chooses among a group's configs, where it is not the group's name."""

DATA_KEYS = {
    "operating_model": ("draws",),
    "fit": ("data", "lengths", "tags", "fishery", "settings", "catch", "cpue", "se"),
}
"""By group, the keys whose values are the names of files."""


class Library:
    """The bundled configs, and those in a user's folders, which take precedence.

    `config_name` is a primary config in one of those. It is `config` if `config_path` has that.
    """

    def __init__(
        self,
        config_dir: PathName | None = None,
        config_name: PathName | None = None,
        config_path: PathName | None = None,
    ) -> None:
        self.bundled = Path(str(resources.files("mse.conf"))).resolve()
        self.started = datetime.datetime.now()
        """The one time that `${now:...}` gives throughout a command."""
        self.folders: list[Path] = []
        for flag, name in [("--config-path", config_path), ("--config-dir", config_dir)]:
            if name is not None:
                self.folders.append(input_path(name, flag).resolve())
                if not self.folders[-1].is_dir():
                    raise InputError(f"{flag} is {name}, which is not a folder.")
        self.primary = _first_file(self.folders[:1], "config") if config_path else None
        if config_name is not None:
            name = input_path(config_name, "--config-name").as_posix()
            places = self.folders or [Path.cwd(), Path.cwd() / "conf"]
            self.primary = _first_file(places, name)
            if self.primary is None:
                raise InputError(
                    f"--config-name is {name}, but there is no such config in "
                    f"{' or '.join(map(str, places))}. Give its folder as --config-path."
                )
            self.folders = self.folders or [self.primary.parent]

    def files(self, group: str) -> dict[str, Path]:
        """List the configs of a group, by name."""
        return _options([root / group for root in (*self.folders, self.bundled)])

    def is_group(self, key: str) -> bool:
        """Say whether a key chooses a file, in a group other than the four that every run has."""
        group, at, _ = key.partition("@")
        is_setting = key in Settings.model_fields and key not in Judging.model_fields
        if is_setting or key in (*GROUPS, "hydra") or "." in group:
            return False
        return bool(at or "/" in group or _options([root / group for root in self.folders]))

    def locate(self, group: str, choice: str, asking: Path | None = None) -> Path:
        """Find the file for a name or a path. `asking` is the file that names it, if one does."""
        base = Path.cwd() if asking is None else asking.parent
        key = KEYS.get(group, group)
        typed = input_path(choice, key)
        if is_path(choice):
            path = (base / typed).resolve()
            if not path.is_file():
                raise InputError(f"{key} is {choice}, but there is no such file.")
            return path
        files = self.files(group)
        if asking is not None and files.get(choice) == asking:
            files = Library().files(group)
        if choice in files:
            return files[choice]
        for beside in (base / f"{choice}.yaml", base / group / f"{choice}.yaml"):
            if asking is not None and beside != asking and beside.is_file():
                return beside
        hint = suggest(choice, [name for name in files if name.endswith(f"/{choice}")] or files)
        if asking is None and (base / f"{choice}.yaml").is_file():
            hint = f"For the file, write {choice}.yaml."
        start = "There" if asking is None else f"{asking}: there"
        raise InputError(f"{start} is no {key} called {choice}. {hint}")

    def tree(self, given: Mapping[str, object] | None = None) -> Tree:
        return Tree(self._find_base, self._find_option, given or {})

    def read(
        self, group: str, path: Path, folders: list[Path], trail: Trail | None = None
    ) -> Config:
        """Read a config, laid over those in its `defaults`, and note the user's `folders`."""
        trail, tree = trail or Trail(Allowance(str(path))), self.tree()
        file = tree.read(File(path, group, (group,)), trail)
        tree.finish()
        config = self.composed(file, folders, trail)
        for key in sorted({*config, *(x for x in tree.overrides if x in GROUPS)} - {group}):
            raise InputError(f"{path} sets {key}, but is read here for its {group} alone.")
        return cast(Config, rebuilt(config.get(group, {})))

    def composed(self, file: File, folders: list[Path], trail: Trail) -> Config:
        """Merge a file with all that it takes in, each at its package in the whole config."""
        layers = [x for x in self.layers(file, folders, trail) if isinstance(x, Layer)]
        package, config = file.package or (file.group,), Config()
        for layer in layers:
            if file.group == "procedure":
                (own := _at(package, layer.content)).update(with_kinds(own))
            try:
                config = overlaid(config, layer.content)
            except InputError as error:
                raise InputError(f"{layer.path}: {error}") from None
            if file.group == "procedure":
                inside = trail.through(file.path)
                self._read_rules(_at(package, config), layer.path, folders, inside, True)
        Allowance(str(file.path)).add(config)
        if file.group == "operating_model":
            parts = [dataclasses.replace(x, content=_at(package, x.content)) for x in layers]
            check_joins(file.path, parts, _at(package, config))
        return config

    def layers(
        self,
        file: File,
        folders: list[Path],
        trail: Trail,
        seen: dict[int, set[Path]] | None = None,
    ) -> Iterator[Layer | Entry]:
        """Yield the contents to merge, in order, and the entries that have brought in no file.

        A base that two files share comes once: `seen` has each file with those that it extends.
        """
        seen, bases, path = {} if seen is None else seen, set[Path](), file.path
        trail = trail.through(path)
        if (
            None in file.members
            and not path.is_relative_to(self.bundled)
            and file.group != "cluster"
        ):
            folders.append(path.parent)
        own = rebuilt(file.content)
        _note_folder(own, file.group, path.parent)
        if file.group == "procedure":
            folders += _code_folders(own.pop("code_folders", []), path)
            own = own if "_target_" in own else Fragment(own)
        for name in reversed(file.package):
            own = {name: own}
        _note_data_files(_at(("operating_model",), own), "operating_model", path.parent)
        for member in file.members:
            if member is None:
                yield Layer(path, as_fragments(own) if file.group == PRIMARY else own, bases)
            elif isinstance(member, File):
                if id(member) not in seen:
                    yield from self.layers(member, folders, trail, seen)
                bases |= {member.path, *seen[id(member)]}
            elif member.files:
                for chosen in member.files:
                    content = self.composed(chosen, folders, trail)
                    yield Layer(path, as_fragments(content))
            else:
                yield member
        seen[id(file)] = bases

    def draws(self, name: str, folders: Sequence[Path]) -> Path:
        """Find a table of draws, first of all beside the file that names it."""
        path = input_path(name, "operating_model.draws")
        places = [
            *(folder / path for folder in [*own_folder(name), *folders]),
            path,
            self.bundled / "operating_model" / path,
        ]
        return next(filter(Path.exists, places), path)

    def keys_of(self, target: str) -> list[str]:
        """List the config keys of a bundled procedure class, without importing it."""
        for path in (self.bundled / "procedure").glob("*.yaml"):
            if f"_target_: {target}\n" in path.read_text(encoding="utf-8"):
                return list(read_yaml(path))
        return []

    def _read_rules(
        self, config: Config, source: Path, folders: list[Path], trail: Trail, is_top: bool
    ) -> None:
        """Write out the rules that `source` names. Those further in may also lie elsewhere."""
        for slot in RULE_KEYS:
            if isinstance(rule := config.get(slot), dict):
                self._read_rules(rule, source, folders, trail, False)
            elif isinstance(rule, str) and (is_top or _lies_beside(rule, source)):
                inner = self.locate("procedure", rule, source)
                config[slot] = self.read("procedure", inner, folders, trail)

    def _find_base(self, group: str, name: str, asking: Path) -> Path:
        if not is_path(name) and (group == PRIMARY or name.startswith("/")):
            if path := _first_file([*self.folders, asking.parent], name.lstrip("/")):
                return path
            raise InputError(f"{asking}: there is no config called {name}.")
        return self.locate(group, name, asking)

    def _find_option(self, entry: Entry, name: str, asking: Path | None) -> Path | None:
        """Find a group's file, first in the group's folder beside the file that lists the group."""
        written, is_optional = entry.written.strip("/"), "optional" in entry.keywords
        beside = [] if entry.written.startswith("/") else [entry.source.parent / written]
        roots = [*self.folders, self.bundled]
        places = [*beside, *(root / x for x in (entry.group, written) for root in roots)]
        if entry.group not in GROUPS:
            if path := _first_file(places, name):
                return path
            if is_optional:
                return None
            if (options := _options(places)) and not is_path(name):
                start = "There" if asking is None else f"{asking}: there"
                raise InputError(
                    f"{start} is no {entry.group} called {name}. {suggest(name, options)}"
                )
        try:
            return self.locate(written, name, asking)
        except InputError:
            if is_optional:
                return None
            raise


def _first_file(folders: Sequence[Path], name: str) -> Path | None:
    names = [name] if is_path(name) else [f"{name}.yaml", f"{name}.yml"]
    paths = (folder / one for folder in folders for one in names)
    return next((path.resolve() for path in paths if path.is_file()), None)


def _options(folders: Sequence[Path]) -> dict[str, Path]:
    """List the configs in these folders, by name. The first folder that has a name gives it."""
    found = {}
    for folder in reversed(folders):
        for path in sorted(folder.rglob("*.y*ml")):
            found[path.relative_to(folder).with_suffix("").as_posix()] = path
    return found


def _at(package: Package, config: Config) -> Config:
    for name in package:
        config = inner if isinstance(inner := config.get(name), dict) else {}
    return config


def _lies_beside(name: str, source: Path) -> bool:
    return is_path(name) and (source.parent / name).is_file()


def _note_folder(config: Config, group: str, folder: Path) -> None:
    """Have the data files that a config names remember where that config lies."""
    place = escaped(folder.resolve().as_posix())
    for key, value in config.items():
        if table_files(value):
            config[key] = rebuilt(value, lambda text: located(text, place))
    _note_data_files(config, group, folder)


def _note_data_files(config: Config, group: str, folder: Path) -> None:
    for key in DATA_KEYS.get(group, ()):
        if isinstance(config.get(key), str):
            config[key] = NamedFile(config[key], folder)


def _code_folders(names: object, path: Path) -> list[Path]:
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{path}: code_folders must be a list of folders, such as [../rules].")
    return [(path.parent / Path(name).expanduser()).resolve() for name in names]


def first_comment(path: Path) -> str:
    """Read a config's description, which is the comment that it opens with."""
    try:
        lines = decode(path.read_bytes(), path).splitlines()
    except InputError:
        return ""
    heading = next((line for line in lines if line.strip() and "@package" not in line), "")
    return heading.lstrip("# ") if heading.startswith("#") else ""
