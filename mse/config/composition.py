"""The config for one choice of fishery, procedure and experiment, composed by Hydra."""

import contextlib
import copy
import dataclasses
import functools
import pickle
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.types import RunMode
from omegaconf import OmegaConf

from mse.config.library import Library, is_path
from mse.config.merging import merged
from mse.config.provenance import read_marks
from mse.errors import InputError

_PARTS = ("operating_model", "procedure", "cluster")
_DEFINING_KEYS = {"_target_", "steps_per_year"}
_STORE_LOCK = threading.Lock()


@dataclasses.dataclass
class Experiment:
    settings: dict[str, Any]
    """What it lays over the rest of the config."""
    choices: dict[str, Any]
    """Its fishery and procedure, unless the command line has others."""
    sweep: dict[str, Any]
    folders: list[Path]

    @classmethod
    def read(cls, choice: str, library: Library) -> "Experiment":
        folders: list[Path] = []
        path = library.locate("experiment", choice)
        settings = library.read("experiment", path, folders)
        choices = {key: one for entry in settings.pop("defaults", []) for key, one in entry.items()}
        for group in _PARTS:
            value = settings.get(group)
            defining = {"kind"} if group == "cluster" else _DEFINING_KEYS
            if isinstance(value, str) or (isinstance(value, dict) and defining & set(value)):
                choices[group] = settings.pop(group)
        sweep = settings.pop("hydra", {"sweeper": {"params": {}}})
        for key in ("sweeper", "params"):
            if (
                not isinstance(sweep, dict)
                or list(sweep) != [key]
                or not isinstance(sweep[key], dict)
            ):
                raise InputError(f"{path}: the one key read under hydra is sweeper.params.")
            sweep = sweep[key]
        return cls(settings, choices, sweep, folders)


@dataclasses.dataclass
class Composed:
    config: dict[str, Any]
    """With its interpolations not yet resolved."""
    names: dict[str, str]
    folders: list[Path]
    """Where the user's own files among these lie."""
    marks: dict[str, str]


def compose(
    choices: Mapping[str, str], experiment: Experiment | None, library: Library
) -> Composed:
    """The root config with the given name or file in each group, and the defaults in the rest."""
    root = library.bundled / "run.yaml"
    defaults: Any = OmegaConf.load(root).defaults
    choices = {key: one for entry in defaults[1:] for key, one in entry.items()} | dict(choices)
    folders: list[Path] = []
    nodes = {g: library.read(g, library.locate(g, choices[g]), folders) for g in _PARTS}
    # The name of a table knows its folder, which Hydra has no way to keep.
    model = nodes["operating_model"]
    draws = {"draws": model["draws"]} if isinstance(model.get("draws"), str) else {}
    model |= dict.fromkeys(draws)
    config = copy.deepcopy(_compose_with_hydra(pickle.dumps(nodes), library.bundled))
    config["operating_model"] |= draws
    if experiment is not None:
        for key, value in experiment.settings.items():
            config[key] = merged(config.get(key), value, key)
        folders += experiment.folders
    if library.config_dir is not None:
        folders += [library.config_dir, library.config_dir.parent]
    names = {g: _name_of(g, one) for g, one in choices.items()}
    group = "operating_model"
    marks = read_marks(group, library.sources(group, library.locate(group, choices[group])))
    return Composed(config, names, folders, marks)


def _name_of(group: str, choice: str) -> str:
    """What a fit or a tuning wrote is named for its folder."""
    if not is_path(choice):
        return choice
    path = Path(choice).expanduser().resolve()
    return path.parent.name if path.stem == group else Path(choice).stem


@functools.lru_cache(maxsize=64)
def _compose_with_hydra(pickled_nodes: bytes, bundled: Path) -> dict[str, Any]:
    """It takes longer than a small run does, so its answers are kept."""
    nodes = pickle.loads(pickled_nodes)
    # Hydra's compose API needs its global state, which the user's own program may be holding.
    Plugins.instance()
    search_path = ConfigSearchPathImpl()
    search_path.append("hydra", "pkg://hydra.conf")
    search_path.append("mse", f"file://{bundled}")
    search_path.append("schema", "structured://")
    overrides = [f"{group}=_chosen" for group in nodes]
    with _stored(nodes):
        config = ConfigLoaderImpl(search_path).load_configuration("run", overrides, RunMode.RUN)
    plain: Any = OmegaConf.to_container(config)
    del plain["hydra"]
    return plain


@contextlib.contextmanager
def _stored(nodes: Mapping[str, Any]) -> Iterator[None]:
    """Offer Hydra the files that we have read and checked, and leave its store as it was."""
    with _STORE_LOCK:
        store, base = ConfigStore.instance(), version.VersionBase.instance()
        before, level = store.repo, base.version_base
        store.repo = {key: one for key, one in before.items() if key not in (*nodes, "run.yaml")}
        version.setbase("1.3")
        try:
            for group, node in nodes.items():
                store.store("_chosen", node, group=group)
            yield
        finally:
            store.repo, base.version_base = before, level
