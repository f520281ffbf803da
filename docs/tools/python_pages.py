"""The pages of the reference that describe the Python interface, the results and the statistics."""

import inspect
import re
from collections.abc import Callable

from docs.tools import public
from docs.tools.page import Page, code
from mse.docstrings import meaning_of
from mse.reference.results import statistics_by_section, unit_in_words, variables_by_section

_SECTIONS = {
    "Simulating, tuning and advising": ["mse.api.simulating", "mse.tuning", "mse.commands.advise"],
    "Making fisheries": ["mse.api.fisheries", "mse.commands"],
    "Results": ["mse.api.results", "mse.report.comparison"],
    "Your own procedures and statistics": ["mse.engine", "mse.schema", "mse.metrics"],
    "Figures": ["mse.plot", "mse.report"],
    "Analyses of logbooks": ["mse.logbooks"],
    "Errors": ["mse.errors"],
}
"""A name goes in the first section that has its module."""


def python() -> Page:
    page = Page(
        "Python interface",
        "Everything here comes with `import mse`. A function that stands for a command takes "
        "[that command's keys](commands.md) as keyword arguments, and nested ones in `overrides`. "
        "A class without `mse.` before its name is one that you are given, and never make.",
    )
    left: dict[str, Callable[..., object]] = {**public.functions(), **public.classes()}
    for title, modules in _SECTIONS.items():
        page.add(f"## {title}")
        for name in [x for x, one in left.items() if one.__module__.startswith(tuple(modules))]:
            page.add(f"### {code(name)}")
            if inspect.isclass(thing := left.pop(name)):
                _add_class(page, thing)
            else:
                _add_function(page, name, thing)
    page.missing += [f"{name}: a section" for name in left]
    return page


def _add_function(page: Page, name: str, function: Callable[..., object]) -> None:
    given = [x for x in inspect.signature(function).parameters.values() if x.name != "self"]
    bare = inspect.Signature([x.replace(annotation=x.empty) for x in given])
    call = name + str(bare).replace("'", '"')
    call = re.sub(r"=<[^>]*>", "=...", call)  # a default that has no literal form
    page.add(f"```py\n{call}\n```")
    page.docstring(function, [f"{x.name}`" for x in given])


def _add_class(page: Page, cls: type) -> None:
    page.docstring(cls)
    meanings = {name: meaning_of(cls, name) for name in public.attributes(cls)}
    page.table(
        ["attribute", "meaning", "unit"],
        (
            [code(name), page.words(x.text, f"{cls.__name__}: {name}"), x.unit or ""]
            for name, x in meanings.items()
        ),
    )
    for name, method in public.methods(cls).items():
        page.add(f"#### {code(f'{cls.__name__}.{name}')}")
        _add_function(page, name, method)


def results() -> Page:
    page = Page(
        "Result variables",
        "These are the variables of `results.zarr`, and of the dataset that `mse.run` returns. "
        "Each has the dimension `replicate` before those shown. A variable that is marked † is "
        "NaN where it has no value, as a TAC is when none was set. No other is ever NaN. S is "
        'the spawning stock, and "model units" are the population\'s own, which for a species '
        "with ages are tonnes of SSB and millions of recruits. "
        "[Work with results](../how-to/work-with-results.md) says how to open them.",
    )
    for title, own in variables_by_section().items():
        page.add(f"## {title}")
        page.table(
            ["variable", "meaning", "unit", "dimensions"],
            (
                [code(name) + " †" * x.gaps, x.long_name, unit_in_words(x.units), ", ".join(x.dims)]
                for name, x in own.items()
            ),
        )
    return page


def statistics() -> Page:
    page = Page(
        "Performance statistics",
        "Each statistic is found for every period, and has a row in `statistics.csv` under the "
        "name given here. The limit and the target are shown at their defaults. "
        "[Measure performance](../how-to/measure-performance.md) says how to change them, and how "
        "to add a statistic of your own.",
    )
    for title, described in statistics_by_section().items():
        page.add(f"## {title}")
        for one in described:
            page.add(f"### {code(one.name)}")
            page.add(one.summary, one.details)
    return page
