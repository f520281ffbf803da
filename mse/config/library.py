"""Finding configs by name or path, and composing them with Hydra."""

import contextlib
import copy
import dataclasses
import threading
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mse.config.yaml_files import read_yaml
from mse.errors import InputError, suggest

GROUPS = ("operating_model", "procedure", "experiment")

_MOST_FILES = 50
_STORE_LOCK = threading.Lock()


def is_path(choice: str) -> bool:
    return choice.lower().endswith((".yaml", ".yml"))


@dataclasses.dataclass
class Composed:
    config: dict[str, Any]
    """With its interpolations not yet resolved."""
    choices: dict[str, str]
    """The name chosen in each group."""
    sweep: dict[str, Any]
    """An experiment's `hydra.sweeper.params`."""
    folders: list[Path]
    """Where the user's own files among these lie."""


class Library:
    """The bundled configs and those in a user's `--config-dir`, which take precedence."""

    def __init__(self, config_dir: str | Path | None = None) -> None:
        self.bundled = Path(str(resources.files("mse.conf")))
        self.config_dir = None if config_dir is None else Path(config_dir).expanduser().resolve()
        if self.config_dir is not None and not self.config_dir.is_dir():
            raise InputError(f"--config-dir is {config_dir}, which is not a folder.")
        self._composed: dict[tuple[tuple[str, str], ...], Composed] = {}

    def files(self, group: str) -> dict[str, Path]:
        """The configs of a group, by name."""
        found = {}
        for root in filter(None, [self.bundled, self.config_dir]):
            for path in sorted((root / group).rglob("*.yaml")):
                found[path.relative_to(root / group).with_suffix("").as_posix()] = path
        return found

    def compose(self, choices: Mapping[str, str]) -> Composed:
        """The config with the given name or file chosen in each group."""
        key = tuple(sorted(choices.items()))
        if key not in self._composed:
            self._composed[key] = self._compose(choices)
        return copy.deepcopy(self._composed[key])

    def locate(self, group: str, choice: str, user: Path | None = None) -> Path:
        """The file for a name or a path. `user` is the file that asks, if it is not a command."""
        base = Path.cwd() if user is None else user.parent
        if is_path(choice):
            path = (base / Path(choice).expanduser()).resolve()
            if not path.is_file():
                raise InputError(f"{group} is {choice}, but there is no such file.")
            return path
        files = self.files(group)
        if files.get(choice) == user:
            files = Library().files(group)
        if choice in files:
            return files[choice]
        beside = base / f"{choice}.yaml"
        if user is not None and beside != user and beside.is_file():
            return beside
        hint = f"For the file, write {choice}.yaml." if beside.is_file() else suggest(choice, files)
        start = "There" if user is None else f"{user}: there"
        raise InputError(f"{start} is no {group} called {choice}. {hint}")

    def _compose(self, choices: Mapping[str, str]) -> Composed:
        own = _UserFiles(self)
        overrides = [f"{group}='{own.add(group, one, None)}'" for group, one in choices.items()]
        # Hydra's compose API needs its global state, which the user's own program may be holding.
        Plugins.instance()
        search_path = ConfigSearchPathImpl()
        search_path.append("hydra", "pkg://hydra.conf")
        for root in filter(None, [self.bundled, self.config_dir]):
            search_path.append("mse", f"file://{root}")
        search_path.append("schema", "structured://")
        try:
            with _stored(own.nodes):
                config = ConfigLoaderImpl(search_path).load_configuration(
                    "run", overrides, RunMode.RUN, from_shell=False, validate_sweep_overrides=False
                )
        except (HydraException, OmegaConfBaseException) as error:
            reason = str(error).strip().partition("\n")[0]
            raise InputError(f"{' '.join(choices.values())} cannot be composed: {reason}") from None
        plain: Any = OmegaConf.to_container(config)
        hydra = plain.pop("hydra")
        chosen = {group: hydra["runtime"]["choices"].get(group) for group in GROUPS}
        for group, name in chosen.items():
            path = self.files(group).get(name, self.bundled)
            if group not in choices and not path.is_relative_to(self.bundled):
                return self._compose({**choices, group: name})  # the user's file replaces a default
        chosen = {group: own.names.get(name, name) for group, name in chosen.items()}
        folders = own.folders + (
            [self.config_dir, self.config_dir.parent] if self.config_dir else []
        )
        return Composed(plain, chosen, hydra["sweeper"]["params"] or {}, folders)


class _UserFiles:
    """A user's files, read and checked by us, under names that Hydra's grammar can spell."""

    def __init__(self, library: Library) -> None:
        self.library = library
        self.nodes: dict[tuple[str, str], Any] = {}
        self.names: dict[str, str] = {}
        self.folders: list[Path] = []

    def add(self, group: str, choice: str, user: Path | None) -> str:
        """Read a config and those that its defaults name. Returns its name for Hydra."""
        path = self.library.locate(group, choice, user)
        if path.is_relative_to(self.library.bundled) and not is_path(choice):
            return choice
        if len(self.nodes) > _MOST_FILES:
            raise InputError(f"{path} includes itself through its defaults.")
        name = f"file_{len(self.nodes)}"
        node = self.nodes[group, name] = read_yaml(path)
        self.names[name] = path.stem if is_path(choice) else choice
        self.folders.append(path.parent)
        if "defaults" in node:
            defaults: Any = OmegaConf.to_container(node)["defaults"]  # type: ignore[index, call-overload]
            if not isinstance(defaults, list):
                raise InputError(f"{path}: defaults must be a list, such as [{defaults}].")
            defaults = [self._default(entry, group, path) for entry in defaults]
            node.defaults = defaults if "_self_" in defaults else [*defaults, "_self_"]
        return name

    def _default(self, entry: Any, group: str, path: Path) -> Any:
        if isinstance(entry, str) and entry != "_self_":
            choice, _, package = entry.removeprefix(f"/{group}/").partition("@")
            package = package or ("_global_" if group == "experiment" else "_here_")
            return f"/{group}/{self.add(group, choice, path)}@{package}"
        for key, option in entry.items() if isinstance(entry, dict) else []:
            other = str(key).split()[-1].partition("@")[0].strip("/")
            if other in GROUPS and isinstance(option, str):
                entry[key] = self.add(other, option, path)
        return entry


@contextlib.contextmanager
def _stored(nodes: Mapping[tuple[str, str], Any]) -> Iterator[None]:
    """Offer Hydra the user's files, already read and checked, and leave its store as it was."""
    with _STORE_LOCK:
        store, base = ConfigStore.instance(), version.VersionBase.instance()
        before, level = store.repo, base.version_base
        store.repo = {
            name: one for name, one in before.items() if name not in (*GROUPS, "run.yaml")
        }
        version.setbase("1.3")
        try:
            for (group, name), node in nodes.items():
                package = "_global_" if group == "experiment" else group
                store.store(name, node, group=group, package=package)
            yield
        finally:
            store.repo = before
            base.version_base = level


def first_comment(path: Path) -> str:
    """A config's description: the comment that it opens with."""
    lines: Sequence[str] = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    heading = next((line for line in lines if line.strip() and "@package" not in line), "")
    return heading.lstrip("# ") if heading.startswith("#") else ""
