"""What a fit found, by either method."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import SupportsFloat

import jax
import numpy as np
import pandas as pd

from mse.inference.likelihood import Prediction
from mse.inference.objective import Point
from mse.inference.parameters import Space, Values


@dataclasses.dataclass
class Estimate:
    space: Space
    point: Point
    """The model at the maximum likelihood, or at the posterior medians."""
    covariance: np.ndarray
    """This is of the vector that was searched or sampled."""
    table: pd.DataFrame
    draws: Values
    """The parameters, quantities and details, each with a leading axis of draws."""
    trajectories: dict[int, Values]
    """The full fit's and then each retrospective one's, by the position of its last year."""
    converged: bool
    warnings: list[str]
    notes: list[str]
    bands: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """The ends of each observation's 95% predictive interval, by term."""
    undetermined: np.ndarray | None = None
    """The elements of the vector that are on a bound, or that the data do not identify."""


def stacked(trees: Sequence[Values]) -> Values:
    return jax.tree.map(lambda *arrays: np.stack(arrays), *trees)


def peels(prediction: Prediction, years: int, count: int) -> dict[int, np.ndarray]:
    """Give the years that each retrospective fit uses, by the position of its last.

    Each leaves out one more of the years that have observations, and keeps at least half of them.
    """
    if not prediction.trajectories:
        return {}
    rows = [term.data for term in prediction.terms.values() if "year" in term.data.axes]
    observed = np.unique(np.concatenate([data.along("year") for data in rows]))
    ends = observed[-2::-1][: min(count, len(observed) // 2)]
    return {end: 1.0 * (np.arange(years) <= end) for end in ends}


def figures(named: Mapping[str, SupportsFloat]) -> pd.DataFrame:
    """Make rows of the table that have no error."""
    return pd.DataFrame({"parameter": list(named), "estimate": list(map(float, named.values()))})
