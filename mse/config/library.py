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

    def _compose(self, choices: Mapping[str, str]) -> Composed:
        nodes: dict[tuple[str, str], Any] = {}
        folders: list[Path] = []
        names = {
            group: self._gather(group, one, None, nodes, folders) for group, one in choices.items()
        }
        # Hydra's compose API needs its global state, which the user's own program may be holding.
        Plugins.instance()
        search_path = ConfigSearchPathImpl()
        search_path.append("hydra", "pkg://hydra.conf")
        search_path.append("user", "structured://")
        search_path.append("mse", f"file://{self.bundled}")
        overrides = [f"{group}='{name}'" for group, name in names.items()]
        try:
            with _stored(nodes):
                config = ConfigLoaderImpl(search_path).load_configuration(
                    "run", overrides, RunMode.RUN, from_shell=False, validate_sweep_overrides=False
                )
        except (HydraException, OmegaConfBaseException) as error:
            reason = str(error).strip().partition("\n")[0]
            raise InputError(f"{' '.join(choices.values())} cannot be composed: {reason}") from None
        plain: Any = OmegaConf.to_container(config)
        hydra = plain.pop("hydra")
        chosen = {group: hydra["runtime"]["choices"].get(group) for group in GROUPS}
        chosen |= {group: Path(one).stem for group, one in choices.items() if is_path(one)}
        if self.config_dir is not None:
            folders += [self.config_dir, self.config_dir.parent]
        return Composed(plain, chosen, hydra["sweeper"]["params"] or {}, folders)

    def _gather(
        self,
        group: str,
        choice: str,
        user: Path | None,
        nodes: dict[tuple[str, str], Any],
        folders: list[Path],
    ) -> str:
        """Read a user's file and those that its defaults name. Returns its name for Hydra."""
        path = self._locate(group, choice, user)
        if path.is_relative_to(self.bundled) and not is_path(choice):
            return choice
        name = f"file_{len(nodes)}" if is_path(choice) or not choice.isascii() else choice
        if (group, name) in nodes:
            return name
        if len(nodes) > 100:
            raise InputError(f"{path} includes itself through its defaults.")
        node = nodes[group, name] = read_yaml(path)
        folders.append(path.parent)
        for index, entry in enumerate(node.get("defaults") or []):
            if isinstance(entry, str) and entry != "_self_" and "@" not in entry:
                node.defaults[index] = self._parent(group, name, entry, path, nodes, folders)
            elif isinstance(entry, Mapping):
                for key, option in entry.items():
                    other = str(key).split()[-1].partition("@")[0].strip("/")
                    if other in GROUPS and isinstance(option, str):
                        entry[key] = self._gather(other, option, path, nodes, folders)  # type: ignore[index]
        if "defaults" in node and "_self_" not in node.defaults:
            node.defaults.append("_self_")
        return name

    def _parent(self, group: str, name: str, entry: str, path: Path, *gathered: Any) -> str:
        parent = self._gather(group, entry.removeprefix(f"/{group}/"), path, *gathered)
        if parent == name:
            raise InputError(f"{path} has the name of the config that it extends. Rename it.")
        return f"/{group}/{parent}@{'_global_' if group == 'experiment' else '_here_'}"

    def _locate(self, group: str, choice: str, user: Path | None) -> Path:
        base = Path.cwd() if user is None else user.parent
        if is_path(choice):
            path = (base / Path(choice).expanduser()).resolve()
            if not path.is_file():
                raise InputError(f"{group} is {choice}, but there is no such file.")
            return path
        beside = base / f"{choice}.yaml"
        files = self.files(group)
        if user is not None and beside != user and beside.is_file() and choice not in files:
            return beside
        if choice not in files:
            hint = (
                f"For the file, write {choice}.yaml."
                if beside.is_file()
                else suggest(choice, files)
            )
            where = "" if user is None else f"{user}: "
            raise InputError(f"{where}there is no {group} called {choice}. {hint}")
        return files[choice]


@contextlib.contextmanager
def _stored(nodes: Mapping[tuple[str, str], Any]) -> Iterator[None]:
    """Offer Hydra the user's files, already read and checked, and leave its store as it was."""
    with _STORE_LOCK:
        store, base = ConfigStore.instance(), version.VersionBase.instance()
        before, level = store.repo, base.getbase()
        store.repo = {
            name: one for name, one in before.items() if name not in (*GROUPS, "run.yaml")
        }
        version.setbase("1.3")
        try:
            for (group, name), node in nodes.items():
                folder, _, stem = f"{group}/{name}".rpartition("/")
                package = "_global_" if group == "experiment" else group
                store.store(stem, node, group=folder, package=package, provider="user")
            yield
        finally:
            store.repo = before
            base.setbase(level)


def first_comment(path: Path) -> str:
    """A config's description: the comment that it opens with."""
    lines: Sequence[str] = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    heading = next((line for line in lines if line.strip() and "@package" not in line), "")
    return heading.lstrip("# ") if heading.startswith("#") else ""
