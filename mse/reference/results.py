"""Describing the performance statistics and the result variables, in Markdown."""

from collections.abc import Mapping
from typing import NamedTuple

import mse
from mse.config.settings import StatisticsSettings
from mse.docstrings import docstring_of
from mse.metrics import by_fleet
from mse.metrics.definitions import Standard, standard_definitions
from mse.metrics.levels import Levels
from mse.store import variables


class Described(NamedTuple):
    name: str
    summary: str
    """It has the title, the caption, the unit and the better direction."""
    details: str


def statistics_by_section() -> dict[str, list[Described]]:
    """The limit and the target are at their defaults."""
    sections = {
        "Of the whole fishery": standard_definitions(),
        "Of each fleet in a mixed fishery": by_fleet.STATISTICS,
    }
    return {title: list(map(_described, own)) for title, own in sections.items()}


def variables_by_section() -> dict[str, Mapping[str, variables.Variable]]:
    assert mse.procedures.__all__  # importing the fishery's sources of data registers theirs
    records = {f"record_{x}": variables.lookup(f"record_{x}") for x in variables.ESTIMATES}
    return {
        "By year": variables.ANNUAL | variables.OVERALL,
        "The history": variables.HISTORY,
        "Reference points": variables.REFERENCE,
        "Inputs": variables.INPUTS,
        "By step, with `steps=true`": variables.BY_STEP,
        "What was observed, with `observations=true`": variables.DATA,
        "What procedures record, by species where that applies": records,
    }


def unit_in_words(unit: str) -> str:
    return "" if unit == "1" else unit.replace("{", "").replace("}", "")


def _described(definition: Standard) -> Described:
    one = definition.at(Levels.of(StatisticsSettings.model_validate({})))
    unit = unit_in_words(one.unit)
    summary = (
        f"**{one.title}.** {one.caption('')}."
        + f" Unit: {unit}." * bool(unit)
        + f" {str(one.better).capitalize()} is better." * bool(one.better)
    )
    return Described(one.name, summary, docstring_of(definition.function))
