"""The report's figures, for notebooks and papers.

Each takes a `Comparison`, or anything that `mse.compare` does, and the filters
`operating_model`, `procedures`, `species` and `period`. It returns a `Figure`.
"""

from collections.abc import Sequence
from typing import TypedDict, Unpack

from mse.commands.compare import compare
from mse.report.comparison import Comparison
from mse.report.figures import Figure, draw
from mse.store.gathering import Results

__all__ = [
    "Figure",
    "areas",
    "boxes",
    "chokes",
    "closures",
    "convergence",
    "drivers",
    "estimates",
    "gains",
    "kobe",
    "projection",
    "robustness",
    "trade_off",
]

Source = Comparison | Results


class Filters(TypedDict, total=False):
    operating_model: str
    procedures: Sequence[str]
    species: str
    period: str


def trade_off(
    results: Source, x: str = "catch", y: str | None = None, **filters: Unpack[Filters]
) -> Figure:
    """Plot one statistic against another, which by default is the risk that is judged."""
    return _draw(results, "trade_off", filters, x=x, y=y)


def projection(results: Source, variable: str | None = None, **filters: Unpack[Filters]) -> Figure:
    """Plot `spawning_ratio`, `ssb`, `fishing_ratio`, `fbar`, `catch`, `effort` or `profit` by year.

    By default it is `spawning_ratio`, or `ssb` if there is a B_lim.
    """
    return _draw(results, "projection", filters, measure=variable)


def kobe(results: Source, **filters: Unpack[Filters]) -> Figure:
    """Plot fishing mortality against spawning stock."""
    return _draw(results, "kobe", filters)


def boxes(results: Source, statistic: str = "catch", **filters: Unpack[Filters]) -> Figure:
    """Plot a statistic's spread over the replicates."""
    return _draw(results, "boxes", filters, measure=statistic)


def areas(results: Source, **filters: Unpack[Filters]) -> Figure:
    """Plot the spawning stock of each area."""
    return _draw(results, "areas", filters)


def closures(results: Source, **filters: Unpack[Filters]) -> Figure:
    """Plot the chance of a closure, by area and step."""
    return _draw(results, "closures", filters)


def estimates(
    results: Source, variable: str = "spawning_ratio", **filters: Unpack[Filters]
) -> Figure:
    """Plot the assessments' `spawning_ratio`, `msy` or `joint_e_msy`, against the truth."""
    return _draw(results, "estimates", filters, measure=variable)


def robustness(results: Source, statistic: str | None = None, **filters: Unpack[Filters]) -> Figure:
    """Plot a statistic in every operating model, with the weighted mean and the worst case.

    By default it is the risk that is judged.
    """
    return _draw(results, "robustness", filters, measure=statistic)


def convergence(results: Source, statistic: str = "catch", **filters: Unpack[Filters]) -> Figure:
    """Plot a statistic against the number of replicates."""
    return _draw(results, "convergence", filters, measure=statistic)


def drivers(results: Source, statistic: str = "catch", **filters: Unpack[Filters]) -> Figure:
    """Plot a statistic's rank correlation with the uncertain parameters."""
    return _draw(results, "drivers", filters, measure=statistic)


def gains(results: Source, statistic: str | None = None, **filters: Unpack[Filters]) -> Figure:
    """Plot the change from the baseline in a statistic of each fleet of a mixed fishery.

    By default it is `profit`, or `catch` if the fishery has no prices or costs.
    """
    return _draw(results, "gains", filters, measure=statistic)


def chokes(results: Source, **filters: Unpack[Filters]) -> Figure:
    """Plot each fleet's uptake of each quota, and the chance that the quota stops it."""
    return _draw(results, "chokes", filters)


def _draw(results: Source, view: str, filters: Filters, **measures: str | None) -> Figure:
    comparison = results if isinstance(results, Comparison) else compare(results, [])
    return draw(comparison._digest, view, measures, **filters)
