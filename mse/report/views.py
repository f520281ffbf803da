"""What a figure of a comparison is: a Vega-Lite chart without its rows, and a caption.

Both have blanks, which are filled from the reader's choices when the figure is drawn.
"""

import dataclasses
import textwrap
from collections.abc import Callable, Mapping

import pandas as pd

from mse.metrics.measures import Measure
from mse.metrics.reference_set import WEIGHTED_SET
from mse.report import summaries
from mse.report.digest import Model
from mse.report.layout import NARROW, WIDE, Layout
from mse.report.tooltips import AMOUNT, PERCENT
from mse.report.vega import Spec

PERIODS = {"all": "All years", "short": "The short term", "long": "The long term"}
MSY = " MSY is the maximum sustainable yield."
APART = " A number that is joined to a dot stands for that dot."
NOISE = "the noise of simulation (the Monte Carlo error)"


@dataclasses.dataclass
class View:
    """Decorates the function that makes a chart, and takes its name."""

    title: str
    caption: str
    """Its blanks are those of `blanks_of_measure` for each role, and of `blanks_of_model`."""
    roles: Mapping[str, str | None] = dataclasses.field(default_factory=dict)
    """The measures that a reader chooses, each with its default. None is the judged risk."""
    lacking: str = "The results do not have the variables for this figure."
    table: str = ""
    """The digest's table that it draws on, if that does not have the function's name."""
    beside: tuple[str, ...] = ()
    """The tables of `grids` that are joined to its rows, which are then of every model."""
    varied: str = ""
    """A page leaves it out unless this column has more than one value."""
    nonzero: str = ""
    """A page leaves it out if this column, which is a share, is always under 0.5%."""

    def __call__(self, chart: Callable[[Layout], Spec]) -> "View":
        self.chart, self.name = chart, chart.__name__
        self.table = self.table or self.name
        return self


def with_text(values: pd.DataFrame) -> pd.DataFrame:
    """Write each estimate once, so that the tables and the figures cannot round it differently."""
    rows = values.itertuples()
    return values.assign(
        text=[x.measure.estimate(x.value, x.replicates, (x.least, x.most)) for x in rows]
    )


def blanks_of_measure(measure: Measure) -> dict[str, object]:
    """Give the words for a measure. A view puts the name of its role before each key."""
    unit, is_percent = measure.shown_unit, measure.is_percent
    title = f"{measure.label} ({unit})" if unit else measure.label

    def better(more: str, less: str) -> str:
        return f"{[f'neither {more} nor {less}', more, less][measure.sign]} is better"

    return {
        "label": measure.label,
        "median": f"{measure.label}, median",
        "title": title,
        "title_narrow": textwrap.wrap(title, 32),
        "heading": textwrap.wrap(title, 42),
        "unit": unit,
        "suffix": "" if is_percent or unit == "ratio" else unit,
        "format": "~%" if is_percent else ",~r",
        "digits": PERCENT if is_percent else AMOUNT,
        "note": MSY * ("MSY" in title),
        "better": better("more", "less"),
        "across": better("further right", "further left"),
        "up": better("higher up", "lower down"),
    }


def blanks_of_model(model: Model, period: str) -> dict[str, object]:
    def years(name: str) -> str:
        return "–".join(map(str, dict.fromkeys(model.periods[name])))

    calendar, steps = summaries.calendar_of(list(model.jobs.values())), model.steps
    every = 1 if steps <= 12 else steps // 10
    step = "Time of year" if calendar.first_month else f"{calendar.word} of the fishing year"
    is_paired = len({job.attrs.get("seed") for job in model.jobs.values()}) == 1
    quota, panels = 40 if model.quotas <= 6 else 17, 2 + (len(model.species) not in (1, 2, 4))
    panels += len(model.species) > 9
    place = "on the weighted set" if model.role == WEIGHTED_SET else f"in {model.name}"
    return {
        "of_one": f" The values are those {place}, but the verdicts are over all the operating "
        "models that count, so a procedure can fail on a value that is not shown.",
        "of_each": " Where a key of the fishery varies, each cell has its own operating model, and "
        "a tick says only that the objectives are met in that one.",
        "years": years(period),
        "all_years": years("all"),
        "period": PERIODS.get(period, f"the period {period}").lower(),
        "sampled": f"{model.sampled:,}",
        "paired": ", and meet the same good and bad years in every panel" * is_paired,
        "step": step.capitalize() if steps > 1 else None,
        "step_ticks": list(range(1, steps + 1, every)) if steps > 1 else [],
        "step_labels": [calendar.label(x) for x in range(1, steps + 1)],
        "step_dates": [calendar.dates(x) for x in range(1, steps + 1)],
        "baseline": model.baseline,
        "fleet_step": 26 if model.fleets <= 10 else 14,
        "quota_step": min(quota, (WIDE - 130) // model.quotas),
        "quota_step_narrow": min(quota, (NARROW - 90) // model.quotas),
        "quota_panels": max(1, (WIDE - 130) // max(quota * model.quotas + 20, 200)),
        "quota_panels_narrow": 1,
        "dot": 260 if model.fleets <= 10 and model.quotas <= 6 else 110,
        "kobe_panels": panels,
        "kobe_panels_narrow": 1,
        "kobe_size": min((WIDE - 60) // panels - 16, 320),
        "kobe_size_narrow": NARROW - 70,
    }
