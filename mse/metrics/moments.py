"""Means and their standard errors, built up a block of replicates at a time."""

import dataclasses
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True)
class Moments:
    """Each field is by cell. Missing values are left out."""

    count: np.ndarray
    mean: np.ndarray
    squares: np.ndarray
    """The sum of squared deviations from the mean."""

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        """From values by replicate and cell."""
        if (missing := np.isnan(values)).any():
            values = np.where(missing, 0, values)
        count = len(values) - missing.sum(0)
        mean = values.sum(0) / np.maximum(count, 1)
        deviations = values - mean
        deviations[missing] = 0
        return cls(count, mean, np.square(deviations, out=deviations).sum(0))

    def __add__(self, other: "Moments") -> "Moments":
        count, shift = self.count + other.count, other.mean - self.mean
        share = other.count / np.maximum(count, 1)
        squares = self.squares + other.squares + shift**2 * self.count * share
        return Moments(count, self.mean + shift * share, squares)

    @property
    def highest(self) -> int:
        return int(np.where(self.count > 0, self.mean, -np.inf).argmax())

    def columns(self) -> dict[str, Any]:
        """For the cell with the highest mean."""
        cell = self.highest
        n = int(self.count[cell])
        se = np.sqrt(self.squares[cell] / (n - 1) / n) if n > 1 else np.nan
        return {"value": self.mean[cell] if n else np.nan, "se": se, "replicates": n}
