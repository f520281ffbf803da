"""What `mse list NAME` says of a statistic, a result variable or a key of a fishery."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mse.operating_models.fishery import Fishery
from mse.reference.keys import groups_of_part
from mse.reference.results import statistics_by_section, unit_in_words, variables_by_section


class Entry(NamedTuple):
    name: str
    heading: str
    paragraphs: list[str]
    """In Markdown."""


def of_results() -> Iterator[Entry]:
    for section, described in statistics_by_section().items():
        for one in described:
            heading = f"{one.name}, a performance statistic {section.lower()}"
            yield Entry(one.name, heading, [one.summary, *one.details.split("\n\n")])
    for section, own in variables_by_section().items():
        for name, variable in own.items():
            unit, dims = unit_in_words(variable.units), ", ".join(["replicate", *variable.dims])
            words = (
                f"{variable.long_name}."
                + f" Unit: {unit}." * bool(unit)
                + f" Dimensions: {dims}."
                + " It is NaN where it has no value." * variable.gaps
            )
            yield Entry(name, f"{name}, a result variable ({section.lower()})", [words])


def of_fishery() -> Iterator[Entry]:
    for group in groups_of_part(Fishery, "operating_model"):
        path, kinds = re.sub(r"\[\w+\]", "", group.path), re.findall(r"\[(\w+)\]", group.path)
        for key in group.keys:
            name, axes = f"{path}.{key.name}", ", ".join(key.axes).replace("_", " ")
            sentences = [
                key.meaning.text,
                *key.rules,
                f"Unit: {key.meaning.unit}." if key.meaning.unit else "",
                f"Axes: {axes}." if axes else "",
                "It is required." if key.default is None else f"Default: {key.default}.",
            ]
            heading = f"{name}, a key of a fishery" + "".join(f" (kind: {x})" for x in kinds)
            yield Entry(name, heading, [" ".join(filter(None, sentences))])


def ends_with(key: str, given: str) -> bool:
    """Say whether `given` is the key or its last parts, with any label in place of `NAME`."""
    parts, own = key.split("."), given.split(".")
    if len(own) > len(parts):
        return False
    # A label counts only after its group, or every misspelt word would be one.
    pairs = enumerate(zip(parts[-len(own) :], own, strict=True))
    return all(part == word or (part == "NAME" and place > 0) for place, (part, word) in pairs)
