"""Names for jobs from separate runs, which may call different things the same."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PureWindowsPath

import xarray as xr

from mse.config.overrides import show
from mse.config.size_limits import Plain
from mse.data.side_tables import table_files
from mse.store.layout import Fingerprint

_DEFINED_BY = {
    "operating_model": ("operating_model", "uncertainty", "years", "precision"),
    "procedure": ("procedure",),
}


def told_apart(jobs: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Give each job its own label: a shared one gains the differing overrides, or a number."""
    configs = [json.loads(job.attrs["config"]) for job in jobs]
    labels = {group: _with_overrides(group, jobs, configs) for group in _DEFINED_BY}
    variants: dict[tuple[str, str], list[object]] = defaultdict(list)

    def variant(group: str, label: str, definition: object) -> str:
        if definition not in (known := variants[group, label]):
            known.append(definition)
        return _numbered(label, known.index(definition))

    seen, named = list[tuple[str, str]](), []
    for job, config, model, procedure in zip(jobs, configs, *labels.values(), strict=True):
        world = [config[key] for key in _DEFINED_BY["operating_model"]]
        if isinstance(world[0], dict):
            world[0] = world[0] | {"year_starts": None}  # it only names the steps
        files = Fingerprint.of(job.attrs).files
        # A table can change under its name.
        tables = [files.get(path.as_posix()) for path in table_files(world)]
        draws = PureWindowsPath(str(value_at(config, "operating_model.draws"))).name
        model = variant("operating_model", model, [world, files.get(draws), tables])
        code = {name: digest for name, digest in files.items() if name.endswith(".py")}
        procedure = variant("procedure", procedure, [config["procedure"], code])
        label = _numbered(procedure, seen.count((model, procedure)))
        seen.append((model, procedure))
        named.append(job.assign_attrs(operating_model=model, procedure=label))
    return named


def value_at(node: Plain, key: str) -> str | float | None:
    """Look up a dotted key in a config. A mapping or a list comes as it would be typed."""
    for name in key.split("."):
        if isinstance(node, list) and name.isdecimal() and int(name) < len(node):
            node = node[int(name)]
        else:
            node = node.get(name) if isinstance(node, dict) else None
    return show(node) if isinstance(node, dict | list | bool) else node


def _with_overrides(group: str, jobs: Sequence[xr.Dataset], configs: list[Plain]) -> list[str]:
    labels = [job.attrs[group] for job in jobs]
    sharing = defaultdict(list)
    for index, label in enumerate(labels):
        sharing[label].append(index)
    # A single run is also set against a sweep of its procedure, whose labels already have values.
    for label, members in sharing.items():
        members += [i for i, x in enumerate(labels) if x != label == jobs[i].attrs["names"][group]]
    plain = list(labels)
    for label, members in sharing.items():
        for key in sorted({key for index in members for key in jobs[index].attrs["overridden"]}):
            values = [value_at(configs[index], key) for index in members]
            if key.split(".")[0] in _DEFINED_BY[group] and len(set(values)) > 1:
                for index, value in zip(members, values, strict=True):
                    if plain[index] == label and key in jobs[index].attrs["overridden"]:
                        labels[index] += f" {key.removeprefix(f'{group}.')}={show(value)}"
    return labels


def _numbered(label: str, earlier: int) -> str:
    return f"{label} ({earlier + 1})" if earlier else label
