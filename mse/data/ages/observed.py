"""A catch or a survey as a file gives it, and its place among a stock's years and ages."""

import dataclasses
from typing import NamedTuple

import numpy as np

from mse.data.at_age import AgeSeries, Design
from mse.data.files.lowestoft import AtAge
from mse.errors import InputError

MOST_BYTES = 20 * 2**20
"""Of one table. A century of twenty surveys of forty ages takes a fifth of that."""
EVERY_AGE = (0, -1)
"""The ages of a series that has only a total, until the stock's are known."""


class Observed(NamedTuple):
    design: Design
    years: range
    series: AgeSeries[np.ndarray]
    """By these years, and by the ages of its design alone."""
    source: str
    """The file, for messages."""

    @classmethod
    def of(
        cls,
        design: Design,
        years: range,
        source: object,
        at_age: np.ndarray | None = None,
        total: np.ndarray | None = None,
        total_sd: np.ndarray | None = None,
    ) -> "Observed":
        """Make one in which whatever is not given is missing."""
        width = design.ages[1] - design.ages[0] + 1
        series = AgeSeries(
            np.full((len(years), width), np.nan) if at_age is None else at_age,
            *(np.full(len(years), np.nan) if x is None else x for x in (total, total_sd)),
        )
        return cls(design, years, series, str(source))

    @property
    def ages(self) -> range:
        return self.design.age_range

    def placed(self, years: range, ages: range) -> tuple[Design, AgeSeries[np.ndarray]]:
        """Put it on these years, leaving out any others, and on these ages, which must hold it."""
        if self.ages and not ages[0] <= self.ages[0] <= self.ages[-1] <= ages[-1]:
            raise InputError(
                f"{self.source}: {self.design.name} has the ages {self.ages[0]} to "
                f"{self.ages[-1]}, but the stock has {ages[0]} to {ages[-1]}. Leave the other ages "
                "out of it, or add up the oldest as a plus group."
            )
        design = self.design
        if not self.ages:
            design = dataclasses.replace(design, ages=(ages[0], ages[-1]), has_plus_group=True)
        at_age, total, total_sd = (moved(x, self.years, years) for x in self.series)
        return design, AgeSeries(moved(at_age.T, self.ages, ages).T, total, total_sd)


class Known(NamedTuple):
    """Values that an assessment takes as known, such as weights in grams."""

    values: AtAge
    source: str

    def placed(self, years: range, ages: range) -> np.ndarray:
        """Put them on these years and ages, with NaN where they do not reach."""
        own_years, own_ages = self.values.years or years, self.values.ages or ages
        values = np.broadcast_to(self.values.values, (len(own_years), len(own_ages)))
        return moved(moved(values, own_years, years).T, own_ages, ages).T


@dataclasses.dataclass
class Given:
    """All that one stock's files hold, in millions, grams and tonnes."""

    observed: list[Observed] = dataclasses.field(default_factory=list)
    known: dict[tuple[str, str | None], Known] = dataclasses.field(default_factory=dict)
    """By a key of `KNOWN`, and by the fleet where fleets differ."""
    notes: list[str] = dataclasses.field(default_factory=list)
    fbar_ages: tuple[int, int] | None = None
    unit: float = 1e-3
    """The millions in one of the numbers caught, as the files have them."""


class Names(NamedTuple):
    words: str
    lowestoft: str
    slot: str | None


KNOWN = {
    "natural_mortality": Names("natural mortality", "nm", "m"),
    "weight": Names("stock weights", "sw", "stock.wt"),
    "maturity": Names("maturity", "mo", "mat"),
    "before_spawning": Names("M before spawning", "pm", "m.spwn"),
    "fishing_before_spawning": Names("F before spawning", "pf", "harvest.spwn"),
    "catch_weight": Names("catch weights", "cw", "catch.wt"),
    "landed_fraction": Names("landed fraction", "lf", None),
    "landed_weight": Names("landed weights", "lw", "landings.wt"),
    "discard_weight": Names("discard weights", "dw", "discards.wt"),
}
"""By its column's title, each field of `Biology` and then of `CatchWeights`, as others name it."""


def moved(values: np.ndarray, own: range, onto: range) -> np.ndarray:
    """Move the first axis from one run of years or ages to another, with NaN in the new places."""
    whole = np.full((len(onto), *values.shape[1:]), np.nan)
    if shared := range(max(own.start, onto.start), min(own.stop, onto.stop)):
        whole[np.array(shared) - onto.start] = values[np.array(shared) - own.start]
    return whole


def spanning(runs: list[range]) -> range:
    return range(min(run.start for run in runs), max(run.stop for run in runs))
