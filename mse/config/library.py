"""Finding configs by name or path, and reading them with all that they extend."""

from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from mse.config.interpolation import escaped
from mse.config.joined_fisheries import Layer, check_joins
from mse.config.merging import RULE_KEYS, merged, rebuilt, with_kinds
from mse.config.paths import NamedFile, PathName, input_path, own_folder
from mse.config.size_limits import Allowance, Config, Trail, check_depth
from mse.config.yaml_files import read_yaml
from mse.data.side_tables import located, table_files
from mse.errors import InputError, suggest
from mse.text import decode

GROUPS = ("operating_model", "procedure", "experiment", "cluster")
KEYS = {"fit": "model"}
"""The key that chooses among a group's configs, where it is not the group's name."""

DATA_KEYS = {
    "operating_model": ("draws",),
    "fit": ("data", "lengths", "tags", "fishery", "settings", "catch", "cpue", "se"),
}
"""By group, the keys whose values are the names of files."""


def is_path(choice: str) -> bool:
    return choice.lower().endswith((".yaml", ".yml"))


class Library:
    """The bundled configs and those in a user's `--config-dir`, which take precedence."""

    def __init__(self, config_dir: PathName | None = None) -> None:
        self.bundled = Path(str(resources.files("mse.conf"))).resolve()
        self.config_dir = (
            None if config_dir is None else input_path(config_dir, "--config-dir").resolve()
        )
        if self.config_dir is not None and not self.config_dir.is_dir():
            raise InputError(f"--config-dir is {config_dir}, which is not a folder.")

    def files(self, group: str) -> dict[str, Path]:
        """List the configs of a group, by name."""
        found = {}
        for root in filter(None, [self.bundled, self.config_dir]):
            for path in sorted((root / group).rglob("*.y*ml")):
                found[path.relative_to(root / group).with_suffix("").as_posix()] = path
        return found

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

    def read(
        self, group: str, path: Path, folders: list[Path], trail: Trail | None = None
    ) -> Config:
        """Read a config, laid over those in its `defaults`, and note the user's `folders`.

        An experiment keeps the entries of its defaults that choose a fishery or a procedure.
        """
        trail = trail or Trail(Allowance(str(path)))
        layers = self._layers(group, path, folders, {}, trail)
        config: Config = {}
        for layer in layers:
            content = with_kinds(layer.content) if group == "procedure" else layer.content
            try:
                choices = config.get("defaults", []) + content.get("defaults", [])
                config = merged(config, content, group) | ({"defaults": choices} if choices else {})
            except InputError as error:
                raise InputError(f"{layer.path}: {error}") from None
            if group == "procedure":
                self._read_rules(config, layer.path, folders, trail.through(path), True)
        Allowance(str(path)).add(config)
        if group == "operating_model":
            check_joins(path, layers, config)
        return config

    def draws(self, name: str, folders: Sequence[Path]) -> Path:
        """Find a table of draws, first of all beside the file that names it."""
        path = input_path(name, "operating_model.draws")
        places = [
            *(folder / path for folder in [*own_folder(name), *folders]),
            path,
            self.bundled / "operating_model" / path,
        ]
        return next(filter(Path.exists, places), path)

    def sources(self, group: str, path: Path) -> list[Path]:
        """List the files that a config is made of, in the order of their merging."""
        layers = self._layers(group, path, [], {}, Trail(Allowance(str(path))))
        return list(dict.fromkeys(layer.path for layer in layers))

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

    def _layers(
        self, group: str, path: Path, folders: list[Path], seen: dict[Path, set[Path]], trail: Trail
    ) -> list[Layer]:
        """List the contents to merge, in order. A base that two files share comes only once.

        `seen` has the files that were already read, each with those that it extends.
        """
        trail = trail.through(path)
        if not path.is_relative_to(self.bundled) and group != "cluster":
            folders.append(path.parent)
        own = read_yaml(path)
        trail.allowance.add_inclusion()
        trail.allowance.add(own)
        _note_folder(own, group, path.parent)
        if group == "procedure":
            folders += _code_folders(own.pop("code_folders", []), path)
        if "default" in own:
            raise InputError(f"{path}: default is not a known key. Did you mean defaults?")
        defaults = own.pop("defaults", [])
        if not isinstance(defaults, list):
            raise InputError(f"{path}: defaults must be a list, such as [{defaults}].")
        if defaults.count("_self_") > 1:
            raise InputError(f"{path}: defaults has _self_ more than once.")
        layers, bases = [], set[Path]()
        for entry in defaults if "_self_" in defaults else [*defaults, "_self_"]:
            if entry == "_self_":
                layers.append(Layer(path, own, bases))
            elif isinstance(entry, str):
                base = self.locate(group, entry.removeprefix(f"/{group}/").partition("@")[0], path)
                if base in seen:
                    trail.allowance.add_inclusion()
                else:
                    layers += self._layers(group, base, folders, seen, trail)
                bases |= {base, *seen[base]}
            else:
                layers.append(Layer(path, self._included(group, entry, path, folders, trail)))
        seen[path] = bases
        return layers

    def _included(
        self, group: str, entry: object, path: Path, folders: list[Path], trail: Trail
    ) -> Config:
        """Read what an entry such as `/procedure@rule: index_slope` puts into a config."""
        if not (isinstance(entry, dict) and [type(x) for x in entry.values()] == [str]):
            raise InputError(f"{path}: defaults has {entry}, but takes names and `GROUP: NAME`.")
        ((key, choice),) = entry.items()
        other, _, package = key.split()[-1].strip("/").partition("@")
        if "defaults" in package.split("."):
            raise InputError(
                f"{path}: defaults has {entry}, but defaults is no place for a config."
            )
        source = self.locate(other, choice, path)
        if group == "experiment" and other in GROUPS and not package:
            trail.allowance.add_inclusion()
            named = self.files(other).get(choice) == source
            return {"defaults": [{other: choice if named else str(source)}]}
        content = self.read(other, source, folders, trail)
        check_depth(package.count("."), str(path))
        for name in reversed((package or other.rpartition("/")[2]).split(".")):
            content = content if name in ("_here_", "_global_") else {name: content}
        trail.allowance.add(content)
        return content


def _lies_beside(name: str, source: Path) -> bool:
    return is_path(name) and (source.parent / name).is_file()


def _note_folder(config: Config, group: str, folder: Path) -> None:
    """Have the data files that a config names remember where that config lies."""
    place = escaped(folder.resolve().as_posix())
    for key, value in config.items():
        if table_files(value):
            config[key] = rebuilt(value, lambda text: located(text, place))
    if group == "experiment" and isinstance(config.get("operating_model"), dict):
        config, group = config["operating_model"], "operating_model"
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
