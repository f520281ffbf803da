"""The public names, commands and keys, and the record of those that were released."""

import inspect
import json
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

import mse
from docs.tools import public
from mse.cli.usage import parser_of
from mse.config import cluster
from mse.config.library import Library
from mse.config.merging import CLASS_KEYS
from mse.metrics.definitions import standard_statistics
from mse.operating_models.fishery import Fishery
from mse.procedures.assessments.base.assessment import Assessment
from mse.reference.commands import COMMANDS
from mse.reference.configs import GROUPS, keys_of_model
from mse.reference.keys import Key, groups_of_part, keys_of_settings
from mse.schema.construction import kinds_of
from mse.schema.distributions import DRAWN, PRIORS
from mse.schema.part import config_keys
from mse.store import variables

RELEASED = Path(__file__).parents[2] / "tests/formats/released.json"
IN_ORDER = ("Functions", "Methods")

Surface = dict[str, dict[str, list[str]]]
"""By section, and by function, class or place in a config, the names that it has."""


def arguments(function: Callable[..., object]) -> list[str]:
    """Those after `*` can only be given by name."""
    names = []
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.KEYWORD_ONLY and not any(name[0] == "*" for name in names):
            names.append("*")
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        names += [stars + one.name] * (one.name != "self")
    return names


def names(keys: Iterable[Key]) -> list[str]:
    return [key.name for key in keys]


def part_keys(cls: type, path: str, shared: Collection[str] = ()) -> dict[str, list[str]]:
    return {one.path: names(one.keys) for one in groups_of_part(cls, path, shared=shared)}


def surface() -> Surface:
    classes = public.classes()
    commands = {name: names(one.described_keys()) for name, one in COMMANDS.items()}
    commands["run, and the commands that take a fishery"] = commands.pop("run")
    for kind, cls in sorted(kinds_of(Assessment).items()):
        commands[f"fit[{kind}]"] = names(keys_of_model(cls))
    commands |= {f"cluster[{x}]": names(keys_of_settings(cls)) for x, cls in cluster.KINDS.items()}
    procedures = {}
    for name in mse.procedures.__all__:
        found = part_keys(getattr(mse.procedures, name), name, config_keys(mse.Procedure))
        procedures |= {name: []} | found
    return {
        "Functions": {name: arguments(x) for name, x in public.functions().items()},
        "Classes and their attributes": {x: public.attributes(cls) for x, cls in classes.items()},
        "Methods": {
            f"{cls.__name__}.{name}": arguments(method)
            for cls in classes.values()
            for name, method in public.methods(cls).items()
        },
        "Commands and their flags": {
            name: [flag for one in parser_of(name)._actions for flag in one.option_strings]
            for name in COMMANDS
        },
        "Keys of the commands": commands,
        "Keys of a fishery": part_keys(Fishery, "operating_model"),
        "Classes in mse.procedures, and their keys": procedures,
        "Words in any config": {
            "keys": [*CLASS_KEYS, "defaults", "format_version", "code_folders", "other"],
            "values": [f"{name}()" for name in (*DRAWN, "column", "interval")],
            "priors": [f"{name}()" for name in PRIORS],
        },
        "Files that are written": public.FILES,
        "Bundled configs": {x: sorted(Library().files(x)) for x in GROUPS},
        "Results": {
            "variables": list(variables.VARIABLES),
            "records": [f"record_{name}" for name in variables.ESTIMATES],
            "statistics": [one.name for one in standard_statistics(0.5, 1)],
        },
    }


def broken(released: Surface, current: Surface) -> Iterator[str]:
    """What was released and no longer works."""
    for title, rows in released.items():
        for name, items in rows.items():
            if (now := current[title].get(name)) is None:
                yield name
                continue
            yield from (f"{name}: {item}" for item in items if item not in now)
            in_order = next((i for i, item in enumerate(items) if item[0] == "*"), len(items))
            if title in IN_ORDER and now[:in_order] != items[:in_order]:
                yield f"{name}: the order of its arguments"


def record() -> None:
    """Add any new names to the record, unless one that is there has gone."""
    current = surface()
    if RELEASED.exists() and (lost := list(broken(json.loads(RELEASED.read_text()), current))):
        raise SystemExit(f"These were released, and must stay: {lost}")
    rows = (
        ",\n".join(f"  {json.dumps(k)}: {json.dumps(x)}" for k, x in one.items())
        for one in current.values()
    )
    parts = (
        f"{json.dumps(title)}: {{\n{text}\n}}" for title, text in zip(current, rows, strict=True)
    )
    RELEASED.write_text("{\n" + ",\n".join(parts) + "\n}\n")
