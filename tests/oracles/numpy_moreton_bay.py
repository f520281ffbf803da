"""The Moreton Bay model of Kienzle et al. (2014) in NumPy, and its fit by SciPy's least squares."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

M, RHO, WEIGHT, WEIGHT_BEFORE = 0.045, 0.96328, 0.0195, 0.017756  # kg
EDGES = np.linspace(-np.pi, np.pi, 53)


class MoretonBay:
    """The parameters: the logarithms of q₁, q₂, B₁, B₂ and κ, the mean angle, and each log R."""

    def __init__(self, folder: Path) -> None:
        table = pd.read_csv(folder / "moreton_bay_tiger_weekly.csv")
        self.catch = table.catch_kg.to_numpy()
        self.effort = table[["effort_targeted", "effort_nontargeted"]].to_numpy()

    def predicted(self, x: np.ndarray) -> np.ndarray:
        fishing = self.effort @ np.exp(x[:2])
        weekly = np.diff(stats.vonmises.cdf(EDGES, math.exp(x[4]), x[5]))
        survival = np.exp(-M - fishing)
        # Lists, because a loop over NumPy's scalars is several times slower.
        s, r = survival.tolist(), np.outer(np.exp(x[6:]), weekly).ravel().tolist()
        b = np.exp(x[2:4]).tolist()
        for t in range(2, len(s)):
            older = (1 + RHO) * b[-1] - RHO * (s[t - 2] * b[-2] + WEIGHT_BEFORE * r[t - 1])
            b.append(s[t - 1] * older + WEIGHT * r[t])
        return fishing / (fishing + M) * np.array(b) * (1 - survival)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        return np.sqrt(self.catch) - np.sqrt(np.maximum(self.predicted(x), 0))

    def nll(self, x: np.ndarray) -> float:
        residuals = self.residuals(x)
        return -stats.norm.logpdf(residuals, scale=np.sqrt(np.mean(residuals**2))).sum()

    def fit(self, start: np.ndarray) -> np.ndarray:
        return optimize.least_squares(self.residuals, start).x
