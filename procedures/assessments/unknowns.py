"""The parameters that `mse fit` and the loop's estimators share, and their starting values.

The data may be traced. Bounds are wide multiples of the starting values.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.inference.parameters import Parameter, Values, module_of
from mse.operating_models.populations.biomass_dynamics import GROWTH_RATES
from mse.operating_models.populations.population import Measure

Names = Sequence[Any]

USUAL_STOCK = (0.4, 10)
STOCKS = list(itertools.product([0.1, 0.25, 0.6, 1.2], [3, 6, 12, 25, 50]))
"""Schaefer's growth rates, and unfished sizes over the greatest catch, to start from."""


def typical_production(form: str, rate: float, unfished: Any, level: Any, stock: Any) -> Values:
    """A stock with Schaefer's growth rate `rate`, for indices of each `stock` at their `level`."""
    r = {"annual": 1 + rate, "stock_recruit": (2 / (2 - rate)) ** 2}.get(form, rate)
    capacity = unfished * (1 if r == rate else r / (r - 1))
    return {"r": r, "K": capacity, "q": level / (0.6 * unfished[stock])}


def production(
    form: str, start: Values, stocks: Names, indices: Names, initial_biomass: str
) -> list[Parameter]:
    (low, high), is_known = GROWTH_RATES[form], initial_biomass == "unfished"
    rates = low + 0.005, min(high, 30) - 0.005
    parameters = [
        Parameter("r", start["r"], *rates, stocks, prior_sd=0.75, flat_power=0.5 * (low == 0)),
        Parameter("K", start["K"], start["K"] / 20, start["K"] * 1000, stocks, prior_sd=1.25),
        Parameter("q", start["q"], start["q"] / 1e4, start["q"] * 1000, indices, prior_sd=3),
        Parameter("index_sd", 0.2, 0.001, 5, indices, prior_sd=0.75, is_spread=True),
        Parameter(
            "initial_depletion", 1.0, 0.01, 3, stocks, prior_sd=0.5, known=is_known, nests=True
        ),
    ]
    shape = Parameter("shape", 1.0, 0.05, 5, stocks, prior_sd=0.75, nests=True, flat_power=0.5)
    return [*parameters, shape] if form == "pella_tomlinson" else parameters


def typical_cohorts(
    days: Any,
    tonnes: Any,
    indices: Sequence[tuple[Any, Measure]],
    yearly_mortality: Any,
    weight: Any,
    pressure: float,
    years: Any = None,
) -> Values:
    """A stock whose mean F is `pressure` times M, and whose recruits follow its catch rate.

    `days` and `tonnes` are by year, and zero after the first `years`. `indices` are mean levels.
    """
    xp, mortality = module_of(days, tonnes), pressure * yearly_mortality
    effort, catch = (x.sum() / (len(x) if years is None else years) for x in (days, tonnes))
    relative = xp.where(days * tonnes > 0, tonnes / xp.maximum(days, 1e-30) * effort / catch, 1)
    recruits, biomass = catch / weight * (1 + pressure) / pressure, catch / mortality
    measured = {"biomass": biomass, "recruitment": recruits, "spawning": biomass / weight}
    return {
        "q": mortality / effort,
        "recruitment": relative * recruits,
        "survey_q": xp.array([level / measured[measure] for level, measure in indices]),
    }


def catchability(start: Any, labels: Names) -> Parameter:
    """The elements near zero together, as the stock grows without limit, so they share a power."""
    return Parameter("q", start, start / 1e4, start * 1e3, labels, flat_power=1 / len(labels))


def catch_error(mean_kg: Any) -> Parameter:
    start = 0.25 * mean_kg**0.5
    return Parameter("sigma", start, start / 1e4, start * 100)


def recruitment(start: Any, labels: Names) -> Parameter:
    return Parameter("recruitment", start, start.mean() / 1e3, start.mean() * 1e3, labels)


def natural_mortality(given: Any) -> Parameter:
    return Parameter("natural_mortality", given, given / 10, given * 10, known=True)


def surveys(level: Any, names: Names) -> list[Parameter]:
    return [
        Parameter("survey_q", level, level / 1e4, level * 1e4, names, prior_sd=3),
        Parameter("survey_sd", 0.2, 0.001, 5, names, prior_sd=0.75, flat_power=1),
    ]


def selectivity(l50: Any, width: Any, midpoints: np.ndarray) -> list[Parameter]:
    first, last, gap = midpoints[0], midpoints[-1], midpoints[1] - midpoints[0]
    return [
        Parameter("l50", l50, first / 2, last, prior_sd=0.5),
        Parameter("selection_width", width, gap / 20, last, prior_sd=1),
    ]


def length_weight(groups: Names = ("",)) -> Parameter:
    return Parameter("length_weight", 0.2, 1e-5, 10, groups)
