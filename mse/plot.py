"""The report's figures, for notebooks and papers.

Each function takes a comparison, or anything that `mse.compare` does, and returns a `Figure`. Four
filters choose what it shows:

- `operating_model` names one of the operating models. By default it is the first.
- `procedures` is a procedure's name, or a list of them. By default all are shown.
- `species` names a species. By default a statistic is the total, so one that has no total needs it.
- `period` is `all`, `short`, `long` or one of `statistics.periods`. By default it is `all`, or for
  the risk that the objectives bound, the objective's period.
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
    "fleets",
    "gains",
    "grid",
    "kobe",
    "operating_models",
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
    """Plot one statistic against another, with a point for each procedure.

    `x` and `y` name the statistics. If `y` is not given, it is the risk that the objectives bound.
    `results` is a comparison, or anything that `mse.compare` takes. The `filters` that bear on it
    are `operating_model`, `procedures`, `species` and `period`. It returns a `Figure`.
    """
    return _draw(results, "trade_off", filters, x=x, y=y)


def projection(results: Source, variable: str | None = None, **filters: Unpack[Filters]) -> Figure:
    """Plot the past and the simulated futures, with a panel for each procedure.

    `variable` is `spawning_ratio`, `ssb`, `fishing_ratio`, `fbar`, `catch`, `effort` or `profit`.
    If it is not given, it is `spawning_ratio`, or `ssb` if there is a B_lim. `results` is a
    comparison, or anything that `mse.compare` takes. The `filters` that bear on it are
    `operating_model`, `procedures` and `species`. It returns a `Figure`.
    """
    return _draw(results, "projection", filters, measure=variable)


def kobe(results: Source, **filters: Unpack[Filters]) -> Figure:
    """Plot fishing mortality against spawning stock, with a panel for each species.

    Both are multiples of their levels at MSY. `results` is a comparison, or anything that
    `mse.compare` takes. The `filters` that bear on it are `operating_model`, `procedures`,
    `species` and `period`. It returns a `Figure`.
    """
    return _draw(results, "kobe", filters)


def boxes(results: Source, statistic: str = "catch", **filters: Unpack[Filters]) -> Figure:
    """Plot a statistic's spread over the replicates, with a box for each procedure.

    `statistic` names any that is not a probability. `results` is a comparison, or anything that
    `mse.compare` takes. The `filters` that bear on it are `operating_model`, `procedures`,
    `species` and `period`. It returns a `Figure`.
    """
    return _draw(results, "boxes", filters, measure=statistic)


def areas(results: Source, **filters: Unpack[Filters]) -> Figure:
    """Plot the spawning stock of each area, against the target and the limit.

    Each procedure has a median, and a range that holds nine years in ten. `results` is a
    comparison, or anything that `mse.compare` takes. The `filters` that bear on it are
    `operating_model`, `procedures`, `species` and `period`. It returns a `Figure`.
    """
    return _draw(results, "areas", filters)


def closures(results: Source, **filters: Unpack[Filters]) -> Figure:
    """Plot the share of the time for which each area is closed, through the year.

    The steps are named by the calendar if the fishery has `year_starts`. `results` is a comparison,
    or anything that `mse.compare` takes. The `filters` that bear on it are `operating_model` and
    `procedures`. It returns a `Figure`.
    """
    return _draw(results, "closures", filters)


def estimates(
    results: Source, variable: str = "spawning_ratio", **filters: Unpack[Filters]
) -> Figure:
    """Plot what the procedures' assessments estimated against the truth.

    `variable` is `spawning_ratio`, `msy` or `joint_e_msy`. `results` is a comparison, or anything
    that `mse.compare` takes. The `filters` that bear on it are `operating_model`, `procedures` and
    `species`. It returns a `Figure`.
    """
    return _draw(results, "estimates", filters, measure=variable)


def grid(
    results: Source, first: str | None = None, second: str = "catch", **filters: Unpack[Filters]
) -> Figure:
    """Plot two statistics over a sweep of two parameters, and outline the acceptable region.

    `first` and `second` name the statistics. If `first` is not given, it is the risk that the
    objectives bound. The parameters are found from the jobs' overrides. `results` is a comparison,
    or anything that `mse.compare` takes. The `filters` that bear on it are `operating_model`,
    `procedures`, `species` and `period`. It returns a `Figure`.
    """
    return _draw(results, "grid", filters, first=first, second=second)


def operating_models(
    results: Source, statistic: str | None = None, **filters: Unpack[Filters]
) -> Figure:
    """Tabulate a statistic and the verdict for each procedure in each operating model.

    If `statistic` is not given, it is the risk that the objectives bound. The models have their
    weights, and any weighted set comes first. `results` is a comparison, or anything that
    `mse.compare` takes. The `filters` that bear on it are `procedures`, `species` and `period`. It
    returns a `Figure`.
    """
    return _draw(results, "operating_models", filters, measure=statistic)


def robustness(results: Source, statistic: str | None = None, **filters: Unpack[Filters]) -> Figure:
    """Plot a statistic in every operating model, with the weighted mean and the worst case.

    If `statistic` is not given, it is the risk that the objectives bound. `results` is a
    comparison, or anything that `mse.compare` takes. The `filters` that bear on it are
    `procedures`, `species` and `period`. It returns a `Figure`.
    """
    return _draw(results, "robustness", filters, measure=statistic)


def convergence(results: Source, statistic: str = "catch", **filters: Unpack[Filters]) -> Figure:
    """Plot a statistic's estimate and its Monte Carlo error against the number of replicates.

    `statistic` names it. `results` is a comparison, or anything that `mse.compare` takes. The
    `filters` that bear on it are `operating_model`, `procedures`, `species` and `period`. It
    returns a `Figure`.
    """
    return _draw(results, "convergence", filters, measure=statistic)


def drivers(results: Source, statistic: str = "catch", **filters: Unpack[Filters]) -> Figure:
    """Tabulate a statistic's rank correlation with the uncertain parameters.

    `statistic` names it. Each procedure has the eight strongest. `results` is a comparison, or
    anything that `mse.compare` takes. The `filters` that bear on it are `operating_model`,
    `procedures`, `species` and `period`. It returns a `Figure`.
    """
    return _draw(results, "drivers", filters, measure=statistic)


def fleets(results: Source, statistic: str | None = None, **filters: Unpack[Filters]) -> Figure:
    """Tabulate a statistic for each fleet of a mixed fishery under each procedure.

    `statistic` is one of those by fleet, such as `catch`, `effort` or `profit`. If it is not given,
    it is `profit`, or `catch` if the fishery has no prices or costs. `results` is a comparison, or
    anything that `mse.compare` takes. The `filters` that bear on it are `operating_model`,
    `procedures` and `period`. It returns a `Figure`.
    """
    return _draw(results, "fleets", filters, measure=statistic)


def gains(results: Source, statistic: str | None = None, **filters: Unpack[Filters]) -> Figure:
    """Plot the change from the baseline in a statistic of each fleet of a mixed fishery.

    If `statistic` is not given, it is `profit`, or `catch` if the fishery has no prices or costs.
    `results` is a comparison, or anything that `mse.compare` takes. The `filters` that bear on it
    are `operating_model`, `procedures` and `period`. It returns a `Figure`.
    """
    return _draw(results, "gains", filters, measure=statistic)


def chokes(results: Source, **filters: Unpack[Filters]) -> Figure:
    """Plot each fleet's uptake of each quota, and the chance that the quota stops it.

    A procedure that sets no TAC has no panel. `results` is a comparison, or anything that
    `mse.compare` takes. The `filters` that bear on it are `operating_model`, `procedures` and
    `period`. It returns a `Figure`.
    """
    return _draw(results, "chokes", filters)


def _draw(results: Source, view: str, filters: Filters, **measures: str | None) -> Figure:
    comparison = results if isinstance(results, Comparison) else compare(results, [])
    return draw(comparison._digest, view, measures, **filters)
