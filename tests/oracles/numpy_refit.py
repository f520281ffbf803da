"""The weekly delay-difference assessment in NumPy: its first stage, by SciPy's least squares."""

import dataclasses

import numpy as np
from scipy import optimize

_SPIN_UP = 7


@dataclasses.dataclass
class Assessment:
    """Dichmont et al. (2006), eq. A.1-A.4, A.9 and A.10, for one species in one area."""

    mortality: float
    rho: float
    weight: float
    next_weight: float
    availability: np.ndarray
    arrivals: np.ndarray
    turn: int
    """The first week, from 0, whose recruits belong to the next year."""

    def predicted(self, x: np.ndarray, effort: np.ndarray) -> np.ndarray:
        """Tonnes by year, week and fleet. `x` has the logarithms of each q, then each cohort."""
        fleets = effort.shape[2]
        years = np.concatenate([np.zeros(_SPIN_UP, int), np.arange(len(effort))])
        fishing = effort[years] * np.exp(x[:fleets]) * self.availability[:, None]
        total = self.mortality + fishing.sum(2)
        cohorts = np.exp(x[fleets:])[np.append(years, years[-1])]
        early = np.arange(len(self.arrivals)) >= self.turn
        recruits = np.where(early, cohorts[1:, None], cohorts[:-1, None]) * self.arrivals
        rho, weight, alpha = self.rho, self.weight, self.next_weight - self.rho * self.weight
        numbers, mass, biomass = 0.0, 0.0, []
        # Lists, because a loop over NumPy's scalars is several times slower.
        for s, r in zip(np.exp(-total).ravel().tolist(), recruits.ravel().tolist(), strict=True):
            biomass.append(mass)
            numbers, mass = s * numbers + r, s * (alpha * numbers + rho * mass) + weight * r
        exposed = np.reshape(biomass, total.shape) * -np.expm1(-total) / total
        return (fishing * exposed[..., None])[_SPIN_UP:]

    def fit(self, start: np.ndarray, catch: np.ndarray, effort: np.ndarray) -> np.ndarray:
        fished = effort > 0
        seen = np.sqrt(catch[fished])
        return optimize.least_squares(
            lambda x: seen - np.sqrt(self.predicted(x, effort)[fished]), start
        ).x
