"""From a model's name or file, and overrides, to the plain config of a fit."""

from collections.abc import Sequence
from pathlib import Path

from mse.config.keys import put
from mse.config.library import DATA_KEYS, Library, is_path
from mse.config.merging import rebuilt
from mse.config.overrides import Change
from mse.config.paths import input_path, listed_paths, own_folder
from mse.config.size_limits import Allowance, Config
from mse.errors import InputError

GROUP = "fit"
FILES = DATA_KEYS[GROUP]
"""The keys whose values are paths, and are taken as typed."""


def fit_config(model: object, changes: Sequence[Change], library: Library) -> Config:
    """Compose the config. A file that it names is looked for beside it first."""
    if model is None:
        names = ", ".join(library.files(GROUP))
        raise InputError(f"model is missing. Give a YAML file, or one of {names}.")
    folders: list[Path] = []
    if isinstance(model, dict):
        Allowance("model").add(model)
        config = rebuilt(model)
    else:
        config = library.read(GROUP, library.locate(GROUP, str(model)), folders)
    for key in FILES:
        if isinstance(name := config.get(key), str) and (key != "fishery" or is_path(name)):
            own = [x for x in own_folder(name) if x in folders]
            config[key] = str(next(filter(Path.is_file, (x / name for x in own + folders)), name))
    if isinstance(names := config.get("data"), list):
        config["data"] = [
            next(filter(Path.is_dir, (x / str(name) for x in folders)), name) for name in names
        ]
    for change in changes:
        put(config, change)
    if paths := listed_paths(config.get("data"), "data"):
        config["data"] = paths if paths[1:] else paths[0]
    for key in FILES:
        if isinstance(config.get(key), str):
            config[key] = str(input_path(config[key], key))
    if config.get("data") == "example" and not Path("example").is_file():
        config["data"] = str(library.bundled / GROUP / "simulated_example.csv")
    return config
