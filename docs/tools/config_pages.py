"""The pages of the reference that describe commands and configs."""

import dataclasses
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import mse
from docs.tools import public
from docs.tools.page import Page, anchor, code
from mse.cli.usage import parser_of
from mse.config import cluster
from mse.config.library import KEYS, Library
from mse.operating_models.fishery import Fishery
from mse.procedures.assessments.base.assessment import Assessment, StockAssessment
from mse.reference.commands import COMMANDS
from mse.reference.configs import GROUPS, Named, contents_of, keys_of_model, named_in
from mse.reference.keys import Group, Key, groups_of_part, keys_of_part, keys_of_settings
from mse.schema.construction import kinds_of
from mse.schema.part import config_keys
from mse.store.opening import STORE

_READING = (
    'A default of "none" is written `null`, and the meaning says what happens without the key. In '
    'a unit, "effort" and "currency" are the fishery\'s own.'
)
_FAMILIES = {
    "empirical": "Rules that read the data directly",
    "modifiers": "Modifiers of another rule",
    "model_based": "Rules that use an assessment, or the truth",
}


def commands() -> Page:
    page = Page(
        "Commands",
        "Each command takes `key=value` pairs in [Hydra's grammar](configs.md#overrides), "
        "and has a function in [the Python interface](python.md) that takes the same keys. "
        "`mse COMMAND --help` shows the first sentence of each meaning.",
        _READING,
    )
    for name, command in COMMANDS.items():
        parser = parser_of(name)
        page.add(f"## mse {name}", f"{parser.description} {command.about}")
        page.add("\n".join(["```sh", *command.examples, "```"]))
        page.keys(command.described_keys(), f"mse {name}")
        flags = [x for x in parser._actions if x.option_strings and x.dest != "help"]
        page.table(["flag", "meaning"], ([code(*x.option_strings), x.help or ""] for x in flags))
        for names, files in public.FILES.items():
            files = [x for x in files if x != STORE or name == "run"]
            page.add(
                f"The files that it can write are {code(*files)}." * (name in names.split(", "))
            )
    page.add(
        "## Clusters", "These keys go under `cluster`, as in `cluster=local cluster.workers=4`."
    )
    for cls in dict.fromkeys(cluster.KINDS.values()):
        page.add("### " + ", ".join(kind for kind, one in cluster.KINDS.items() if one is cls))
        page.docstring(cls)
        page.keys(keys_of_settings(cls), cls.__name__)
    return page


def fishery() -> Page:
    page = Page(
        "Keys of a fishery",
        "These are the keys of a fishery's YAML file. On the command line they start with "
        "`operating_model.`. `NAME` stands for a name of your own. A key with axes takes one "
        "number for all, or [values along them](../how-to/describe-a-fishery.md).",
        _READING,
    )
    _add_groups(page, list(groups_of_part(Fishery, "operating_model")))
    return page


def _add_groups(page: Page, groups: Sequence[Group]) -> None:
    """Give each class a section where it is first met, and link to that from wherever it is."""
    first = dict[type, Group]()
    for group in groups:
        first.setdefault(group.owner, group)
    paths = {
        cls: x.kind or re.sub(r"^operating_model\.|\[\w+\]", "", x.path) for cls, x in first.items()
    }
    uses = Counter(paths.values())
    headings = {
        cls: code(path) + (f" of {code(_kind_above(first[cls]))}" if uses[path] > 1 else "")
        for cls, path in paths.items()
    }
    links = {cls: f"[{heading}](#{anchor(heading)})" for cls, heading in headings.items()}
    for cls, group in first.items():
        is_inner = group.path.removesuffix(".NAME").count(".") > 1 or bool(group.kind)
        page.add(f"{'###' if is_inner else '##'} {headings[cls]}")
        page.docstring(cls)
        if kinds := [
            links[x] for x, own in first.items() if own.path == f"{group.path}[{own.kind}]"
        ]:
            page.add(f"`kind` is one of {', '.join(kinds)}. Each has further keys of its own.")
        more = {}
        for key in (key for key in group.keys if key.part):
            place = re.escape(f"{group.path}.{key.name}") + r"(\.NAME)?"
            inner = [links[x.owner] for x in groups if re.fullmatch(place, x.path)]
            inner = inner or [
                links[x.owner] for x in groups if re.fullmatch(place + r"\[\w+\]", x.path)
            ]
            more[key.name] = f"Its keys are under {', '.join(inner)}." if inner else ""
        page.keys(group.keys, f"{cls.__module__}.{cls.__name__}", more)


def _kind_above(group: Group) -> str:
    return re.findall(r"\[(\w+)\]", group.path)[-1]


def _by_full_name(group: Group) -> list[Key]:
    """Name an inner part's keys as they are written under the part that holds it."""
    place = group.path.removeprefix(".")
    return [dataclasses.replace(key, name=f"{place}.{key.name}") for key in group.keys]


def _bundled_by_class(group: str) -> dict[type, list[Named]]:
    library, found = Library(), defaultdict(list)
    for named in named_in(library, group):
        if contents := contents_of(named, library):
            found[contents.owner].append(named)
    return found


def _add_names(page: Page, key: str, configs: Sequence[Named]) -> None:
    page.table([f"`{key}=`", "what it is"], ([_linked(x), x.summary] for x in configs))


def _linked(named: Named) -> str:
    return f"[{code(named.name)}](../../conf/{named.group}/{named.name}.yaml)"


def procedures() -> Page:
    page = Page(
        "Procedures",
        "Each class in `mse.procedures` is a management procedure, and its keys are set as "
        "`procedure.KEY=VALUE`. It is chosen by one of the names that are listed under it, whose "
        "file may give other values than the defaults here: `mse list NAME` shows them. "
        "[Choose a procedure](../how-to/choose-a-procedure.md) says which suits what.",
        _READING,
        "## Keys of every procedure",
    )
    shared, bundled = config_keys(mse.Procedure), _bundled_by_class("procedure")
    page.keys(keys_of_part(mse.Procedure, shared), "Procedure")
    by_family = defaultdict(list)
    for cls in (getattr(mse.procedures, name) for name in mse.procedures.__all__):
        by_family[cls.__module__.split(".")[2]].append(cls)
    inside = list[Group]()
    for family, title in _FAMILIES.items():
        page.add(f"## {title}")
        for cls in by_family.pop(family, []):
            page.add(f"### {cls.__name__}")
            page.docstring(cls, ["Source:"])
            _add_names(page, "procedure", bundled.get(cls, []))
            more = {}
            keys = keys_of_part(cls, [x for x in config_keys(cls) if x not in shared])
            for group in groups_of_part(cls, "", shared=shared):
                name = group.path.removeprefix(".").partition(".")[0]
                if issubclass(group.owner, Assessment):
                    more[name] = "See [the assessment models](assessments.md)."
                elif group.kind:
                    inside.append(group)
                    more[name.partition("[")[0]] = "See [the control rules](#control-rules)."
                elif name:
                    keys += _by_full_name(group)
            page.keys(keys, cls.__name__, more)
    unplaced = (cls for classes in by_family.values() for cls in classes)
    page.missing += [f"{cls.__name__}: a place among the procedures" for cls in unplaced]
    page.add("## Control rules", "`procedure.control.kind` chooses one, and its keys go beside it.")
    for group in {x.kind: x for x in inside}.values():
        page.add(f"### {group.kind}")
        page.docstring(group.owner, ["Source:"])
        page.keys(group.keys, group.owner.__name__)
    return page


_SHARED_ESTIMATES = {
    "`nll`": "The negative log-likelihood of the data.",
    "`penalty`": "What the priors and constraints add to `nll` in a fit by maximum likelihood.",
    "`parameters`, `observations`": "How many of each `aic` and `bic` count.",
    "`aic`, `bic`": "Akaike's and the Bayesian information criterion. The lowest is best.",
    "`waic`, `dic`": "Their counterparts in [a Bayesian fit](../explanation/fitting.md"
    "#bayesian-fits).",
    "`waic_parameters`, `dic_parameters`": "The effective number of parameters in each of those.",
    "`divergences`": "How many of the sampler's transitions diverged. There should be none.",
    "`predictive_p`, `predictive_coverage`": "For each kind of data, how often simulated data fit "
    "worse, and the share of the real data within their 95% predictive intervals.",
    "`mohns_rho`": "For each series, the mean proportion by which the retrospective fits' last "
    "estimates exceed the full fit's.",
    "`msy`, `f_msy`, `ssb_msy`": "In a fit to data at age with a stock-recruit curve: MSY in "
    "tonnes, and the mean F and the SSB that give it.",
    "`correlation`": "In a fit of several species, [that of each pair's deviations]"
    "(../how-to/fit-several-species.md#the-correlation).",
}


def assessments() -> Page:
    page = Page(
        "Assessment models",
        "`mse fit model=NAME` fits one of these models to your data. Its keys go on the command "
        "line beside [those of every fit](commands.md#mse-fit). Most can also be [refitted in each "
        "simulated year](../how-to/assess-in-the-loop.md), as `procedure.estimator.kind=KIND`, and "
        "their keys then go under `procedure.estimator`.",
        _READING,
    )
    page.add("Beside each model's own rows, `estimates.csv` can have these.")
    page.table(["row", "meaning"], _SHARED_ESTIMATES.items())
    bundled = _bundled_by_class("fit")
    for kind, cls in sorted(kinds_of(Assessment).items()):
        if not cls.__module__.startswith("mse."):
            continue
        page.add(f"## {kind}")
        page.docstring(cls, ["Source:"])
        _add_names(page, "model", bundled.get(cls, []))
        in_fit = {key.name for key in keys_of_model(cls)}
        in_loop = set(config_keys(cls)) if issubclass(cls, StockAssessment) else set()
        more = dict.fromkeys(in_loop - in_fit, "Only in the loop.")
        more |= dict.fromkeys(in_fit - in_loop if in_loop else (), "Only in `mse fit`.")
        keys = keys_of_part(cls, in_fit | in_loop)
        for group in list(groups_of_part(cls, ""))[1:] if in_loop else ():
            keys += _by_full_name(group)
        page.keys(keys, cls.__name__, more)
    return page


def bundled() -> Page:
    page = Page(
        "Bundled configs",
        "These are the names that `mse list` shows. Each links to its YAML file, which is a "
        "pattern for your own.",
    )
    for group, title in GROUPS.items():
        page.add(f"## {title}")
        configs = named_in(Library(), group)
        page.missing += [f"conf/{group}/{one.name}" for one in configs if not one.summary]
        _add_names(page, KEYS.get(group, group), configs)
    return page
