"""Whether earlier work is of the same job, so that it may be built on."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mse.commands.study.loading import find_draws
from mse.config.jobs import Job
from mse.config.opened_files import digest
from mse.config.overrides import show
from mse.config.size_limits import read_json
from mse.engine.simulation import Simulation
from mse.execution.user_code import survey, users_parts

_FREE_TO_CHANGE = ("replicates", "overwrite", "statistics", "report")
_ENDINGS = "csv tsv txt dat gz npy npz nc h5 parquet json toml yaml yml xlsx rds pkl"
_DATA_FILE = re.compile(rf"[^\0]{{1,250}}\.({_ENDINGS.replace(' ', '|')})", re.IGNORECASE)
_FOLDER = re.compile(r"\w[\w ./-]{0,100}")


def fingerprint(job: Job, simulation: Simulation) -> dict[str, Any]:
    """Digests of what the results depend on, beyond the text of the config."""
    found = survey(job, simulation)
    modules = dict(found.modules)
    for name in {getattr(one, "__module__", None) or "" for one in users_parts(simulation)}:
        # A rule may also come from an installed package.
        if name != "__main__" and (file := getattr(sys.modules.get(name), "__file__", None)):
            modules.setdefault(name, Path(file))
    files = {f"{name.replace('.', '/')}.py": path for name, path in modules.items()}
    if name := getattr(simulation.model.part, "draws", None) or "":
        files[Path(name).name] = find_draws(job, name)
    if named := sorted(filter(_DATA_FILE.fullmatch, found.texts)):
        beside = [Path.cwd(), *job.folders, *(path.parent for path in found.modules.values())]
        under = sorted(filter(_FOLDER.fullmatch, found.texts))
        beside += filter(os.path.isdir, [folder / text for folder in beside for text in under])
        for text in named:
            if path := next(filter(os.path.isfile, [folder / text for folder in beside]), None):
                files.setdefault(text, path)
    digests = {name: digest(path) for name, path in sorted(files.items()) if path.is_file()}
    return {"files": digests, "code": found.digest}


def difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    """What sets two jobs apart, in words, from their attributes."""
    if old["mse_version"] != new["mse_version"]:
        return f"it is from mse {old['mse_version']}, and this is {new['mse_version']}"
    before, after = _settings(old), _settings(new)
    for key in {**after, **before}:
        if before.get(key) != after.get(key):
            was, now = before.get(key, "not set"), after.get(key, "not set")
            return f"{key} was {was:.60}, and is now {now:.60}"
    if list(before) != list(after):
        key = next(one for one, other in zip(after, before, strict=True) if one != other)
        return f"{key} has moved within the config"
    for key in ("operating_model", "procedure", "batch_width"):
        if old[key] != new[key]:
            return f"its {key} was {old[key]}, and is now {new[key]}"
    for name, then in old["fingerprint"]["files"].items():
        if new["fingerprint"]["files"].get(name) != then:
            return f"{name} has changed"
    if old["fingerprint"]["code"] != new["fingerprint"]["code"]:
        return "your Python code has changed, or a value that it reads"
    return None


def _settings(attributes: Mapping[str, Any]) -> dict[str, str]:
    config = read_json(attributes["config"], "The stored config")
    return dict(_leaves({k: x for k, x in config.items() if k not in _FREE_TO_CHANGE}, ""))


def _leaves(node: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(node, dict) and node:
        for name, member in node.items():
            yield from _leaves(member, f"{key}.{name}" if key else name)
    else:
        text = repr(node) if isinstance(node, float) else show(node)
        yield key, re.sub(r" at 0x\w+", "", text)
