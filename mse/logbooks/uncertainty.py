"""Estimates with their uncertainty, and the errors of whatever is derived from them."""

import dataclasses
from collections.abc import Callable

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import special

ENDS = np.array([0.025, 0.975])
_STEP = 1e-4
"""Derivatives are taken over this share of a standard error."""


@dataclasses.dataclass(frozen=True)
class Estimates:
    """Values that were given, and not fitted, have neither a covariance nor draws."""

    values: Float[np.ndarray, " value"]
    covariance: Float[np.ndarray, "value value"] | None = None
    draws: Float[np.ndarray, "draw value"] | None = None

    def mapped(self, matrix: np.ndarray, offset: np.ndarray | float = 0.0) -> "Estimates":
        return Estimates(
            matrix @ self.values + offset,
            None if self.covariance is None else matrix @ self.covariance @ matrix.T,
            None if self.draws is None else self.draws @ matrix.T + offset,
        )

    def first(self, count: int) -> "Estimates":
        return self.mapped(np.eye(count, len(self.values)))

    def table(
        self, index: pd.Index, function: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> pd.DataFrame:
        """Tabulate a function of the values, with 95% intervals from draws or the delta method."""
        table = pd.DataFrame({"estimate": function(self.values)}, index)
        if self.draws is not None:
            each = np.array([function(x) for x in self.draws])
            low, high = np.quantile(each, ENDS, axis=0)
            return table.assign(se=each.std(0, ddof=1), low=low, high=high)
        if self.covariance is None:
            return table
        variances, directions = np.linalg.eigh(self.covariance)
        steps = _STEP * (directions * np.sqrt(variances.clip(0))).T
        changes = [function(self.values + x) - function(self.values - x) for x in steps]
        se = np.linalg.norm(changes, axis=0) / (2 * _STEP)
        low, high = table.estimate.to_numpy() + np.outer(special.ndtri(ENDS), se)
        return table.assign(se=se, low=low, high=high)
