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


class Estimates(NamedTuple):
    """Those of one fit. The defaults are those with a least harvest fraction of 0.2."""

    leaving: np.ndarray = LEAVING
    by_month: np.ndarray = BY_MONTH
    catchability: np.ndarray = CATCHABILITY
    recruits: np.ndarray = np.outer(RECRUITS, BY_GROUND)
    """By year and ground (eq. 12 or 13)."""


USUAL = Estimates()
# Tables 1-5, with a least harvest fraction of 0.1. NaN is a year for which they have no value.
LIGHT_RECRUITS = np.array([
    309, 297, 179, 164, 281, 300, 300, 291, 239, 300, 276, 94, *[np.nan] * 4,
    85, 97, 85, 112, 135, 123, 182, 197, 167, 232, 300, *[np.nan] * 3,
])  # fmt: skip
LIGHT_RATIO = np.nanmean(LIGHT_RECRUITS / RECRUITS)
LIGHT = Estimates(
    np.array([0, 1, 1, 1, 0.41, 0.318]),
    np.array([0.274, 0.248, 0.311, 0.118, 0, 0, 0, 0, 0, 0.049, 0, 0]),
    np.array([0.004, 0.035, 0.05, 0.051, 0.025, 0.071]) / 1000,
    np.outer(
        np.where(np.isnan(LIGHT_RECRUITS), np.round(LIGHT_RATIO * RECRUITS), LIGHT_RECRUITS),
        [0.225, 0.181, 0.045, 0.101, 0.321, 0.127],
    ),
)

Harvest = Callable[[int, int, np.ndarray], np.ndarray]
"""The harvest rates, from the year and month (both counted from 0) and the biomass."""


class History(NamedTuple):
    """By year, month and ground."""

    numbers: np.ndarray
    biomass: np.ndarray
    harvest: np.ndarray
    estimates: Estimates

    @property
    def catch(self) -> np.ndarray:
        return self.harvest * self.biomass

    @property
    def effort(self) -> np.ndarray:
        """Eq. 10 and 11."""
        return self.harvest / self.estimates.catchability

    @property
    def harvest_fraction(self) -> np.ndarray:
        """A / R of eq. 15."""
        return (self.harvest * self.numbers).sum((1, 2)) / self.estimates.recruits.sum(1)


def simulate(harvest: Harvest, estimates: Estimates = USUAL) -> History:
    """Eq. 3, 4 and 12, after 30 unfished years with the first year's recruitment (eq. 17)."""
    numbers, biomass, kept = np.zeros(6), np.zeros(6), []
    moves = np.diag(1 - estimates.leaving) + np.diag(estimates.leaving[1:], -1)  # eq. 16
    for year in range(-30, len(estimates.recruits)):
        for month in range(12):
            recruits = estimates.by_month[month] * estimates.recruits[max(year, 0)]
            numbers, biomass = numbers + recruits, biomass + WEIGHT * recruits
            rate = np.zeros(6) if year < 0 else harvest(year, month, biomass)
            kept.append((numbers, biomass, rate))
            survival = (1 - rate) * np.exp(-M)
            biomass = (ALPHA * numbers + RHO * biomass) * survival @ moves
            numbers = numbers * survival @ moves
    return History(*np.array(kept[360:]).reshape(-1, 12, 3, 6).transpose(2, 0, 1, 3), estimates)


def equation_22(noise: np.ndarray) -> Harvest:
    """`noise` has the logarithm of each catch rate's error, by year, month and ground."""

    def harvest(year: int, month: int, biomass: np.ndarray) -> np.ndarray:
        rate, since = 1000 * CATCHABILITY * biomass * np.exp(noise[year, month]), YEARS[year] - 1960
        return 0.2 * since / (5 + since) * rate**5 / (2.5**5 + rate**5)

    return harvest


def taking(catch: np.ndarray) -> Harvest:
    """Eq. 7, for tonnes by year, month and ground."""
    return lambda year, month, biomass: np.minimum(catch[year, month] / biomass, 1)


def histories(count: int, seed: int = 1) -> list[History]:
    noise = np.random.default_rng(seed).normal(0, 0.6, (count, len(YEARS), 12, 6))
    return [simulate(equation_22(one)) for one in noise]
