"""The public names, commands and keys. Run it to rewrite docs/reference.md, and to pin new ones."""

import dataclasses
import inspect
import json
import typing
from pathlib import Path

import pydantic

import mse
from mse.cli import usage
from mse.commands import advise as advising
from mse.commands import fit as fitting
from mse.commands import reference_points
from mse.commands import replay as replaying
from mse.commands import standardise as standardising
from mse.commands.advise import AdviceSettings, Advised
from mse.commands.compare import CompareSettings
from mse.commands.export import ExportSettings
from mse.commands.fit import Fit
from mse.commands.standardise import Standardised
from mse.commands.study import folders
from mse.config import cluster, settings
from mse.config.joining import JoinSettings
from mse.config.library import GROUPS, Library
from mse.config.merging import CLASS_KEYS
from mse.config.standardising import StandardiseSettings
from mse.config.tuning import TuningSettings
from mse.engine import observations
from mse.metrics.definitions import standard_statistics
from mse.operating_models.fishery import Fishery
from mse.procedures.assessments.base.assessment import Assessment
from mse.procedures.assessments.files.data_file import FitSettings
from mse.report.comparison import Comparison
from mse.schema.construction import config_keys, kinds_of
from mse.schema.distributions import DRAWN, PRIORS
from mse.schema.part import Part
from mse.store import variables
from mse.store.opening import STORE
from mse.tuning import outcome
from mse.tuning.outcome import Tuned

ROOT = Path(__file__).parents[2]
PAGE, RELEASED = ROOT / "docs/reference.md", ROOT / "tests/formats/released.json"

OPENING = (
    "# Reference\n\n"
    "Everything on this page keeps working in every later release, though a wrong result may be "
    "corrected. Other modules, and the interface of a population, may change.\n"
    "Results, fitted models and configs open in every later release. They carry a "
    "`format_version`, which is 1; a config may leave it out. A newer one is refused.\n\n"
    "A test checks this page against the code, and [the other pages](../README.md#documentation) "
    "say what each name means. A name in square brackets is a `kind`, which has its own keys "
    "beside those that all share.\n"
)
IN_ORDER = ("Functions", "Methods")
SEEN = (
    "Logbook",
    "StepLogbook",
    "CatchRates",
    "SurveyIndex",
    "LengthSample",
    "PastAdvice",
    "Truth",
)
UNDER_PROPERTIES = ("length_samples", "step_logbook", "other")
OF_A_PROCEDURE = ("init", "advise", "in_season")


def arguments(function):
    """Those after `*` can only be given by name."""
    names = []
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.KEYWORD_ONLY and not any(name[0] == "*" for name in names):
            names.append("*")
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        names += [stars + one.name] * (one.name != "self")
    return names


def attributes(cls):
    fields = [one.name for one in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    own = [name for name, member in vars(cls).items() if isinstance(member, property)]
    return [name for name in [*fields, *own] if name[0] != "_"]


def model_keys(model, prefix=""):
    keys = []
    for name, field in model.model_fields.items():
        inner = [x for x in inside(field.annotation) if issubclass(x, pydantic.BaseModel)]
        named = ".NAME" * (typing.get_origin(field.annotation) is dict)
        keys += model_keys(inner[0], f"{prefix}{name}{named}.") if inner else [prefix + name]
    return keys


def inside(hint):
    own = [hint] if inspect.isclass(hint) and not typing.get_args(hint) else []
    return own + [cls for one in typing.get_args(hint) for cls in inside(one)]


def part_keys(cls, key, skipped=()):
    """A row for this part, and for each inside it. Keys that all kinds share stand once."""
    for field in dataclasses.fields(cls):
        if field.metadata.get("inline"):
            return part_keys(inside(field.type)[-1], f"{key}.NAME")
    own = [name for name in config_keys(cls) if name not in skipped]
    rows, hints = {key: own} if own else {}, typing.get_type_hints(cls)
    for name in own:
        for inner in inside(hints[name]):
            if issubclass(inner, Part) and not issubclass(inner, mse.Procedure):
                place = f"{key}.{name}" + ".NAME" * (typing.get_origin(hints[name]) is dict)
                rows |= part_keys(inner, place)
                for kind, one in (
                    sorted(kinds_of(inner).items()) if inspect.isabstract(inner) else ()
                ):
                    if one.__module__.startswith("mse."):
                        rows |= part_keys(one, f"{place}[{kind}]", config_keys(inner))
                        rows.setdefault(f"{place}[{kind}]", [])
    return rows


def surface():
    named = {f"mse.{name}": getattr(mse, name) for name in mse.__all__}
    named |= {f"mse.plot.{name}": getattr(mse.plot, name) for name in mse.plot.__all__}
    named |= {f"mse.logbooks.{x}": getattr(mse.logbooks, x) for x in mse.logbooks.__all__}
    returned = {cls.__name__: cls for cls in (Fit, Tuned, Advised, Comparison, Standardised)}
    classes = {name: x for name, x in named.items() if inspect.isclass(x)} | returned
    classes |= {name: getattr(observations, name) for name in SEEN}
    methods = {f"Procedure.{name}": getattr(mse.Procedure, name) for name in OF_A_PROCEDURE}
    methods |= {
        f"{x.__name__}.save": x.save for x in (Fit, Comparison, mse.plot.Figure, Standardised)
    }
    for cls in (x for name, x in classes.items() if name.startswith("mse.logbooks.")):
        own = [(x, getattr(cls, x)) for x in dir(cls) if x[0] != "_"]
        methods |= {
            f"{cls.__name__}.{name}": x for name, x in own if inspect.isroutine(x) and callable(x)
        }
    methods["Observations.series"] = mse.Observations.series
    methods["Advice.replace"] = mse.Advice.replace
    listed = {name: attributes(cls) for name, cls in classes.items()}
    listed["mse.Procedure"] = config_keys(mse.Procedure)
    listed["mse.Observations"] = [
        x for x in listed["mse.Observations"] if x not in UNDER_PROPERTIES
    ]
    listed["mse.SimulationError"] = ["results"]
    listed["Comparison"] += ["statistics", "differences", "summary", "notes"]

    shared = model_keys(FitSettings)
    commands = {
        "run, and the commands that take a fishery": [
            *model_keys(settings.Settings),
            *("experiment", "output"),
        ],
        "standardise": model_keys(StandardiseSettings),
        "join": model_keys(JoinSettings),
        "tune": model_keys(TuningSettings),
        "advise": model_keys(AdviceSettings),
        "compare": model_keys(CompareSettings),
        "export": model_keys(ExportSettings),
        "fit": ["model", *shared],
    }
    for kind, cls in sorted(kinds_of(Assessment).items()):
        keys = model_keys(fitting.settings_class(cls))
        commands[f"fit[{kind}]"] = [x for x in keys if x not in shared]
    commands |= {f"cluster[{kind}]": model_keys(cls) for kind, cls in cluster.KINDS.items()}
    procedures = {}
    for name in mse.procedures.__all__:
        found = part_keys(getattr(mse.procedures, name), name, config_keys(mse.Procedure))
        procedures |= {name: []} | found
    flags = {
        name: [flag for one in usage.parser_of(name)._actions for flag in one.option_strings]
        for name in usage.COMMANDS
    }
    return {
        "Functions": {name: arguments(x) for name, x in named.items() if inspect.isfunction(x)},
        "Classes and their attributes": listed,
        "Methods": {name: arguments(x) for name, x in methods.items()},
        "Commands and their flags": flags,
        "Keys of the commands": commands,
        "Keys of a fishery": part_keys(Fishery, "operating_model"),
        "Classes in mse.procedures, and their keys": procedures,
        "Words in any config": {
            "keys": [*CLASS_KEYS, "defaults", "format_version", "code_folders", "other"],
            "values": [f"{name}()" for name in (*DRAWN, "column", "interval")],
            "priors": [f"{name}()" for name in PRIORS],
        },
        "Files that are written": {
            "run, compare": [STORE, *folders.TABLES],
            "fit": list(fitting.FILES),
            "standardise": list(standardising.FILES),
            "tune": list(outcome.FILES),
            "advise": list(advising.FILES),
            "reference-points": list(reference_points.FILES.values()),
            "replay": [replaying.FILE],
        },
        "Bundled configs": {x: sorted(Library().files(x)) for x in (*GROUPS, "fit")},
        "Results": {
            "variables": list(variables.VARIABLES),
            "records": [f"record_{name}" for name in variables.ESTIMATES],
            "statistics": [one.name for one in standard_statistics(0.5, 1)],
        },
    }


def page(sections):
    lines = [OPENING]
    for title, rows in sections.items():
        lines += [f"## {title}\n", "| name | has |", "| --- | --- |"]
        for name, items in rows.items():
            short = name.removeprefix("operating_model.")
            lines.append(f"| `{short}` | {', '.join(f'`{item}`' for item in items)} |")
        lines.append("")
    return "\n".join(lines)


def broken(released, current):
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


if __name__ == "__main__":
    current = surface()
    if RELEASED.exists() and (lost := list(broken(json.loads(RELEASED.read_text()), current))):
        raise SystemExit(f"These were released, and must stay: {lost}")
    PAGE.write_text(page(current), encoding="utf-8")
    rows = (
        ",\n".join(f"  {json.dumps(k)}: {json.dumps(x)}" for k, x in one.items())
        for one in current.values()
    )
    parts = (
        f"{json.dumps(title)}: {{\n{text}\n}}" for title, text in zip(current, rows, strict=True)
    )
    RELEASED.write_text("{\n" + ",\n".join(parts) + "\n}\n")
