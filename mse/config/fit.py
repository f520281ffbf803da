"""From a model's name or file, and overrides, to the plain config of a fit."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mse.config.library import DATA_KEYS, Library, is_path
from mse.config.merging import merged, with_text_keys
from mse.config.overrides import Change
from mse.config.paths import input_path, own_folder
from mse.config.size_limits import Allowance
from mse.errors import InputError

GROUP = "fit"
FILES = DATA_KEYS[GROUP]
"""The keys whose values are paths, and are taken as typed."""


def fit_config(model: Any, changes: Sequence[Change], library: Library) -> dict[str, Any]:
    """A file that a config names is looked for beside that config first."""
    if model is None:
        names = ", ".join(library.files(GROUP))
        raise InputError(f"model is missing. Give a YAML file, or one of {names}.")
    folders: list[Path] = []
    if isinstance(model, dict):
        Allowance("model").add(model)
        config = with_text_keys(model)
    else:
        try:
            path = library.locate(GROUP, str(model))
        except InputError as error:
            raise InputError(str(error).replace(GROUP, "model", 1)) from None
        config = library.read(GROUP, path, folders)
    for key in FILES:
        if isinstance(name := config.get(key), str) and (key != "fishery" or is_path(name)):
            own = [x for x in own_folder(name) if x in folders]
            config[key] = str(next(filter(Path.is_file, (x / name for x in own + folders)), name))
    for change in changes:
        _apply(config, change)
    for key in FILES:
        if isinstance(config.get(key), str):
            config[key] = str(input_path(config[key], key))
    if config.get("data") == "example" and not Path("example").is_file():
        config["data"] = str(library.bundled / GROUP / "simulated_example.csv")
    return config


def _apply(config: dict[str, Any], change: Change) -> None:
    *parents, last = change.key.split(".")
    node = config
    for depth, name in enumerate(parents, 1):
        if node.get(name) is None:
            node[name] = {}
        if not isinstance(node := node[name], dict):
            raise InputError(f"{'.'.join(parents[:depth])} is {node}, which has no keys.")
    if change.mark == "~" or (change.value is None and last in node):
        node.pop(last, None)
    elif change.value is not None or not parents:
        node[last] = merged(node.get(last), with_text_keys(change.value), change.key)
