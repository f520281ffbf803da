"""Hall and Watson's (2000) model in plain NumPy, with their values. It shares no code with mse."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

GROUNDS = ["quobba", "koks_island", "western_ground", "elbow_shoals", "peron", "west_peron"]
M, ALPHA, RHO, WEIGHT = 0.2, 8.2, 0.844, 8.3  # grams
LEAVING = np.array([0, 1, 1, 0.627, 0.338, 0.289])  # Table 1: each ground to the one before it
BY_MONTH = np.array([0.226, 0.304, 0.316, 0.104, 0, 0, 0, 0, 0, 0.05, 0, 0])  # Table 2
BY_GROUND = np.array([0.118, 0.173, 0.029, 0.203, 0.318, 0.159])  # Table 3, like the next
CATCHABILITY = np.array([0.008, 0.065, 0.085, 0.053, 0.039, 0.094]) / 1000  # per hour
# Tables 4, 5, 8 and 9: millions. There are no data for 1981, whose value is assumed.
YEARS = np.arange(1969, 1999)
RECRUITS = np.array([
    142, 160, 103, 89, 147, 184, 169, 164, 130, 184, 165, 51, 55, 58, 107,
    74, 49, 56, 49, 63, 71, 61, 94, 98, 84, 131, 190, 138, 110, 105,
])  # fmt: skip

MOVES = np.diag(1 - LEAVING) + np.diag(LEAVING[1:], -1)  # eq. 16

Harvest = Callable[[int, int, np.ndarray], np.ndarray]
"""The harvest rates, from the year and month (both counted from 0) and the biomass."""


class History(NamedTuple):
    """By year, month and ground."""

    numbers: np.ndarray
    biomass: np.ndarray
    harvest: np.ndarray

    @property
    def catch(self) -> np.ndarray:
        return self.harvest * self.biomass

    @property
    def effort(self) -> np.ndarray:
        """Eq. 10 and 11."""
        return self.harvest / CATCHABILITY

    @property
    def harvest_fraction(self) -> np.ndarray:
        """A / R of eq. 15."""
        return (self.harvest * self.numbers).sum((1, 2)) / RECRUITS


def simulate(harvest: Harvest) -> History:
    """Eq. 3, 4 and 12, after 30 unfished years with the first year's recruitment (eq. 17)."""
    numbers, biomass, kept = np.zeros(6), np.zeros(6), []
    for year in range(-30, len(YEARS)):
        for month in range(12):
            recruits = BY_GROUND * BY_MONTH[month] * RECRUITS[max(year, 0)]
            numbers, biomass = numbers + recruits, biomass + WEIGHT * recruits
            rate = np.zeros(6) if year < 0 else harvest(year, month, biomass)
            kept.append((numbers, biomass, rate))
            survival = (1 - rate) * np.exp(-M)
            biomass = (ALPHA * numbers + RHO * biomass) * survival @ MOVES
            numbers = numbers * survival @ MOVES
    return History(*np.array(kept[360:]).reshape(-1, 12, 3, 6).transpose(2, 0, 1, 3))


def equation_22(noise: np.ndarray) -> Harvest:
    """`noise` has the logarithm of each catch rate's error, by year, month and ground."""

    def harvest(year: int, month: int, biomass: np.ndarray) -> np.ndarray:
        rate, since = 1000 * CATCHABILITY * biomass * np.exp(noise[year, month]), YEARS[year] - 1960
        return 0.2 * since / (5 + since) * rate**5 / (2.5**5 + rate**5)

    return harvest


def histories(count: int, seed: int = 1) -> list[History]:
    noise = np.random.default_rng(seed).normal(0, 0.6, (count, len(YEARS), 12, 6))
    return [simulate(equation_22(one)) for one in noise]
