"""The figures: the table that each draws on, what a reader chooses in it, and its caption."""

import dataclasses
import textwrap
from collections.abc import Callable
from typing import Any

from mse.metrics.measures import Measure
from mse.report import charts
from mse.report.digest import Model
from mse.report.vega import Procedures, Spec

_STEPS = {52: "Week", 12: "Month", 4: "Quarter"}


@dataclasses.dataclass(frozen=True)
class View:
    title: str
    table: str
    chart: Callable[[Procedures], Spec]
    roles: dict[str, str | None]
    """The measures that a reader chooses, each with its default. None is the judged risk."""
    caption: str
    """Its blanks are those of `blanks_of_measure` for each role, and of `blanks_of_model`."""
    lacking: str = "The results do not have the variables for this figure."


VIEWS = {
    "trade_off": View(
        "Trade-offs",
        "values",
        charts.trade_off,
        {"x": "catch", "y": None},
        "Each point is a procedure's result over {years}, hollow if it fails an objective or has "
        "no verdict, with bars for the Monte Carlo error and dotted lines at the objectives; "
        "{x_across}, and {y_up}.",
    ),
    "projection": View(
        "History and projection",
        "projection",
        charts.projection,
        {"measure": "spawning_ratio"},
        "{measure_title} in the past (grey) and under each procedure: the thick line is the median "
        "of {sampled} simulated futures, the bands hold half and nine-tenths of them, and the thin "
        "lines are the same three futures in every panel.",
    ),
    "kobe": View(
        "Kobe plot",
        "kobe",
        charts.kobe,
        {},
        "Each point is a procedure's median stock size and fishing pressure over {years}, with "
        "any bars over the middle half of the futures; the lower right is where a stock should be.",
    ),
    "boxes": View(
        "Spread of outcomes",
        "boxes",
        charts.boxes,
        {"measure": "catch"},
        "{measure_title} over {years} in {sampled} futures: the box holds half of them and the "
        "whiskers nine-tenths, with a line at the median and a diamond at the mean.",
    ),
    "areas": View(
        "Stock by area",
        "areas",
        charts.areas,
        {},
        "Each area's spawning stock in {years}: the dot is the median and the line holds nine "
        "years in ten, against the limit (dotted) and the target (dashed); a blank panel "
        "has no stock.",
    ),
    "closures": View(
        "Closures",
        "closures",
        charts.closures,
        {},
        "The darker a cell, the more often in {all_years} a rule or a full quota shuts that area "
        "within its usual season.",
    ),
    "estimates": View(
        "Estimates against the truth",
        "estimates",
        charts.estimates,
        {"measure": "spawning_ratio"},
        "{measure_title}, as a sample of the assessments in {all_years} estimated it and as it "
        "truly was, on square-root scales; points above the line are overestimates.",
        "None of these procedures makes an assessment.",
    ),
    "robustness": View(
        "Robustness",
        "robustness",
        charts.robustness,
        {"measure": None},
        "{measure_title} in each operating model for {period}, with the weighted mean, the worst "
        "case, and a dotted line at any objective; {measure_better}.",
    ),
    "convergence": View(
        "Are there enough replicates?",
        "convergence",
        charts.convergence,
        {"measure": "catch"},
        "{measure_title} over {years} as replicates are added: there are enough when the band of "
        "Monte Carlo error is too narrow to matter (each panel has its own scale).",
        "This figure needs more than one replicate.",
    ),
    "drivers": View(
        "What drives the outcome",
        "drivers",
        charts.drivers,
        {"measure": "catch"},
        "{measure_title} over {years} rises with the uncertain parameters in blue and falls with "
        "those in orange; grey numbers could be chance, and only the strongest are shown.",
        "No uncertain parameter was drawn, or this statistic does not vary.",
    ),
}


def blanks_of_measure(measure: Measure) -> dict[str, Any]:
    """The role's name goes before each key."""
    unit = measure.shown_unit

    def better(more: str, less: str) -> str:
        return f"{[f'neither {more} nor {less}', more, less][measure.sign]} is better"

    return {
        "title": measure.axis_title,
        "lines": [*textwrap.wrap(measure.label, 27), *[f"({unit})"] * bool(unit)],
        "unit": unit,
        "format": "~%" if measure.unit == "probability" else ",~r",
        "better": better("more", "less"),
        "across": better("further right", "further left"),
        "up": better("higher up", "lower down"),
    }


def blanks_of_model(model: Model, period: str) -> dict[str, Any]:
    def years(name: str) -> str:
        return "–".join(map(str, dict.fromkeys(model.periods[name])))

    every = 1 if model.steps <= 12 else model.steps // 5
    return {
        "years": years(period),
        "all_years": years("all"),
        "period": PERIODS.get(period, f"the period {period}").lower(),
        "sampled": f"{model.sampled:,}",
        "step": f"{_STEPS.get(model.steps, 'Step')} of the fishing year",
        "step_ticks": sorted({1, *range(every, model.steps + 1, every)}),
    }


PERIODS = {"all": "All years", "short": "The short term", "long": "The long term"}
