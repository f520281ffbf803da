"""Following `defaults` lists, by Hydra's rules, to the tree of files that make a config.

A group is a folder of alternative files, and a package is the place in the config that a file
fills. Lists are followed from their end, so that an `override` is known before its target is met.
"""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from mse.config.paths import is_path
from mse.config.size_limits import Config, Trail, check_depth
from mse.config.yaml_files import read_package, read_yaml
from mse.errors import InputError

GROUPS = ("operating_model", "procedure", "experiment", "cluster")
PARTS = ("operating_model", "procedure", "cluster")
"""The groups of which every job has exactly one config."""
PRIMARY = ""
"""The group of the config that `--config-name` names."""

_SECTIONS = {"species", "fleet", "history", "quotas", "implementation", "observation", "economics"}
"""Of a fishery."""

Package = tuple[str, ...]


@dataclasses.dataclass
class File:
    path: Path
    group: str
    package: Package
    has_package: bool = False
    """Whether the list that names it gave the package, which then wins over its header's."""
    content: Config = dataclasses.field(default_factory=dict)
    members: list["File | Entry | None"] = dataclasses.field(default_factory=list)
    """In the order of merging: the files that it extends, its choices, and None for itself."""


@dataclasses.dataclass
class Entry:
    """A choice within a group, such as `optional species@target: cod`."""

    key: str
    """What chooses otherwise, on the command line or after `override`."""
    group: str
    written: str
    """The group as it was written, which may be relative to that of `source`."""
    value: object
    source: Path
    trail: Trail
    package: Package
    has_package: bool = False
    keywords: Sequence[str] = ()
    files: list[File] = dataclasses.field(default_factory=list)


@dataclasses.dataclass
class Tree:
    """The choices that hold in one config, as they become known."""

    find_base: Callable[[str, str, Path], Path]
    find_option: Callable[[Entry, str, Path | None], Path | None]
    given: Mapping[str, object] = dataclasses.field(default_factory=dict)
    """The choices of the command line, by key."""
    met: dict[str, Entry] = dataclasses.field(default_factory=dict)
    overrides: dict[str, Entry] = dataclasses.field(default_factory=dict)
    paths: set[Path] = dataclasses.field(default_factory=set)
    _waiting: list[Entry] = dataclasses.field(default_factory=list)
    _added: dict[str, Entry] = dataclasses.field(default_factory=dict)

    def root(self, path: Path | None, added: Sequence[str], trail: Trail) -> File:
        """Read any primary config. The `added` keys end its defaults, unless these have them."""
        file = File(path or Path("config"), PRIMARY, (), True)
        if path is not None:
            self._open(file, trail := trail.through(path))
        self._added = {key: _entry({key: None}, file, trail) for key in added}
        file.members += self._added.values()
        self._follow(file, trail, {})
        return file

    def read(self, file: File, trail: Trail, bases: dict[object, File] | None = None) -> File:
        """Fill in a file, and all that it takes in. A base that two files share is read once."""
        bases, key = {} if bases is None else bases, (file.path, file.package)
        trail = trail.through(file.path)
        trail.allowance.add_inclusion()
        if key not in bases:
            self._open(file, trail)
            self._follow(file, trail, bases)
        return bases.setdefault(key, file)

    def choice(self, entry: Entry) -> tuple[object, Path | None]:
        """Give what is chosen in the end, with the file that chose it, if one did."""
        if entry.key in self.given:
            return self.given[entry.key], None
        entry = self.overrides.get(entry.key, entry)
        return entry.value, entry.source

    def finish(self) -> None:
        """Read the choices that are named after others, and the overrides that replace nothing."""
        while self._waiting:
            entry = self._waiting.pop(0)
            if self.met.setdefault(entry.key, entry) is entry or "override" not in entry.keywords:
                self._expand(entry)

    def _open(self, file: File, trail: Trail) -> None:
        path = file.path
        file.content = read_yaml(path)
        self.paths.add(path)
        trail.allowance.add(file.content)
        if "default" in file.content:
            raise InputError(f"{path}: default is not a known key. Did you mean defaults?")
        defaults = file.content.pop("defaults", [])
        if not isinstance(defaults, list):
            raise InputError(f"{path}: defaults must be a list, such as [{defaults}].")
        if defaults.count("_self_") > 1:
            raise InputError(f"{path}: defaults has _self_ more than once.")
        header = None if file.has_package or file.group == "experiment" else read_package(path)
        if header not in (None, "_group_"):
            file.package = _package(header or "", (), path)
        # A fishery's or a procedure's own keys would mean nothing at the top of a config.
        if not file.package and file.group in (*PARTS, "fit") and file.group not in file.content:
            file.package = (file.group,)
        items = defaults if "_self_" in defaults else [*defaults, "_self_"]
        file.members = [None if x == "_self_" else self._member(x, file, trail) for x in items]

    def _member(self, item: object, file: File, trail: Trail) -> File | Entry:
        if isinstance(item, str):
            name, at, package = item.removeprefix(f"/{file.group}/").partition("@")
            folder, _, last = name.rpartition("/")
            if is_path(name) or not folder or not (folder[0] == "/" or file.group == PRIMARY):
                place = _package(package, file.package, file.path)
                return File(
                    self.find_base(file.group, name, file.path), file.group, place, bool(at)
                )
            item = {f"{folder}{at}{package}": last}
        return _entry(item, file, trail)

    def _follow(self, file: File, trail: Trail, bases: dict[object, File]) -> None:
        members = list(enumerate(file.members))[::-1]
        for _, entry in members:
            if isinstance(entry, Entry) and "override" in entry.keywords:
                trail.allowance.add_inclusion()
                self.overrides.setdefault(entry.key, entry)
                self._waiting.append(entry)
        for position, member in members:
            if isinstance(member, File):
                file.members[position] = self.read(member, trail, bases)
            elif member is not None and "override" not in member.keywords:
                self._meet(member)

    def _meet(self, entry: Entry) -> None:
        self.met[entry.key] = entry
        added = self._added.get(entry.key, entry)
        if added is not entry:
            entry.files, added.files = added.files, []
        elif "${" in str(self.choice(entry)[0]):
            self._waiting.append(entry)
        else:
            self._expand(entry)

    def _expand(self, entry: Entry) -> None:
        if entry.key in PARTS or entry.group.startswith("hydra/"):
            return
        for name in reversed(self.names(entry)):
            if path := self.find_option(entry, name, self.choice(entry)[1]):
                file = File(path, entry.group, entry.package, entry.has_package)
                entry.files.insert(0, self.read(file, entry.trail))

    def names(self, entry: Entry) -> list[str]:
        """List the chosen configs. In a name, `${GROUP}` stands for the choice in that group."""
        value, source = self.choice(entry)
        start = "" if source is None else f"{source}: "

        def other_choice(found: re.Match[str]) -> str:
            if (other := self.met.get(found[1]) or self.overrides.get(found[1])) is None:
                raise InputError(f"{start}{entry.key} has {found[0]}, but that is not a group.")
            return str(self.choice(other)[0])

        if value == "???":
            raise InputError(f"{start}{entry.key} is ???, so give {entry.key}=NAME.")
        names = [] if value is None else value if isinstance(value, list) else [value]
        return [re.sub(r"\$\{([^{}]*)\}", other_choice, str(name)) for name in names]


def _entry(item: object, file: File, trail: Trail) -> Entry:
    path = file.path
    ((text, value),) = item.items() if isinstance(item, dict) and len(item) == 1 else [("", "")]
    *keywords, name = text.split() or [""]
    written, at, package = name.partition("@")
    relative = written.strip("/")
    is_named = all(
        isinstance(x, str) for x in (value if isinstance(value, list) else [value or ""])
    )
    if not (relative and is_named and set(keywords) <= {"override", "optional"}):
        raise InputError(f"{path}: defaults has {item}, but takes names and `GROUP: NAME`.")
    if "defaults" in package.split("."):
        raise InputError(f"{path}: defaults has {item}, but defaults is no place for a config.")
    is_from_the_top = written[0] == "/" or relative in GROUPS or relative.startswith("hydra/")
    group = relative if is_from_the_top else f"{file.group}/{relative}".lstrip("/")
    first, last = relative.partition("/")[0], relative.rpartition("/")[2]
    # `parts/fleet: small` fills the fleet, since a fishery has no key `parts`.
    is_filed = file.package == ("operating_model",) and first not in _SECTIONS
    usual = last if is_filed or (is_from_the_top and file.package) else relative
    place = _package(package or usual.replace("/", "."), file.package, path)
    is_usual = place == tuple(group.split("/")) or group.startswith("hydra/")
    key = group if is_usual else f"{group}@{'.'.join(place) or '_global_'}"
    if key == "experiment":
        key, place = key if file.group == PRIMARY else f"{key}@_global_", ()
    if key == file.group and key in PARTS:
        key = f"{key}@_here_"
    if key in PARTS and file.group != PRIMARY:
        # Every job has these already, so naming one can only replace it.
        keywords.append("override")
    return Entry(key, group, written, value, path, trail, place, bool(at), keywords)


def _package(text: str, parent: Package, path: Path) -> Package:
    package = parent
    for name in filter(None, text.split(".")):
        package = () if name == "_global_" else package if name == "_here_" else (*package, name)
    check_depth(len(package), str(path))
    return package
