"""A stock by age, sex and area in plain loops: two steps a year, with age 0 and late spawning."""

import numpy as np
from scipy.optimize import minimize_scalar

YEARS, STEPS, FLEETS, SEXES, AREAS, AGES = 6, 2, 2, 2, 2, 5
A, B, FEMALES, SETTLES = 40.0, 900.0, 0.4, np.array([0.7, 0.3])
M_BEFORE, F_BEFORE, DIES, FBAR = 0.5, 0.25, np.array([1.0, 0.4]), slice(2, 4)
MOVES_OUT = np.array([0.0, 0.1, 0.2, 0.3, 0.3])
"""From the first area to the second, by age."""

_random = np.random.default_rng(4)


def _noise(*shape):
    return _random.uniform(0.8, 1.2, shape)


_AGE = np.arange(AGES)
M = 0.15 * _noise(YEARS, SEXES, AGES)
WEIGHT = 100 * (_AGE + 1) * _noise(YEARS, STEPS, SEXES, AGES)
FECUNDITY = 80 * _AGE * _noise(YEARS, SEXES, AGES) * np.array([1, 0])[:, None]
CATCH_WEIGHT = 120 * (_AGE + 1) * _noise(YEARS, FLEETS, AGES)
DISCARD_WEIGHT = 70 * (_AGE + 1.0)
RETENTION = 0.16 * (_AGE + 1) * _noise(YEARS, FLEETS, AGES)
F = 0.02 * (_AGE + 0.1) * _noise(YEARS, STEPS, FLEETS, SEXES, AGES)
NUMBERS = 8 * np.exp(-0.4 * _AGE) * _noise(YEARS, SEXES, AREAS, AGES)


def year(numbers, recruits, f, m, fecundity, catch_weight, retention):
    """Give the survivors, the SSB, the landings, the dead discards and the mean F."""
    n, ssb, landed, discarded, f_at_age = numbers.copy(), 0, 0, 0, 0
    n[:, :, 0] = np.outer([FEMALES, 1 - FEMALES], recruits)
    for step in range(STEPS):
        total = f[step].sum(0)
        f_at_age += (total[:, None] * n).sum((0, 1)) / n.sum((0, 1))
        for sex, area in np.ndindex(SEXES, AREAS):
            z = m[sex] + total[sex]
            if step == 1:
                alive = n[sex, area] * np.exp(-M_BEFORE * m[sex] - F_BEFORE * total[sex])
                ssb += alive @ fecundity[sex]
            for fleet in range(FLEETS):
                dead = n[sex, area] * f[step, fleet, sex] / z * (1 - np.exp(-z))
                kept = retention[fleet] / (retention[fleet] + (1 - retention[fleet]) * DIES[fleet])
                landed += (dead * kept) @ catch_weight[fleet]
                discarded += (dead * (1 - kept)) @ DISCARD_WEIGHT
            n[sex, area] *= np.exp(-z)
        n[:, 1] += n[:, 0] * MOVES_OUT
        n[:, 0] *= 1 - MOVES_OUT
    return n, ssb, landed, discarded, f_at_age[FBAR].mean()


def aged(n):
    older = np.roll(n, 1, -1)
    older[..., -1] += n[..., -1]
    return older


def history():
    inputs = zip(NUMBERS, F, M, FECUNDITY, CATCH_WEIGHT, RETENTION, strict=True)
    return [year(n, n[:, :, 0].sum(0), *rest) for n, *rest in inputs]


def future(effort):
    """A year's inputs at the last three years' means. Each cell has an eighth of the effort."""
    pattern = F[-3:].mean(0)
    pattern /= pattern.max((2, 3), keepdims=True)
    means = [x[-3:].mean(0) for x in (M, FECUNDITY, CATCH_WEIGHT, RETENTION)]
    return pattern * effort / 8 / 0.5, *means


def first_future_year(effort):
    """Its recruits are those of its own SSB, which they have no part in."""
    n = aged(history()[-1][0])
    ssb = year(n, SETTLES, *future(effort))[1]
    return year(n, SETTLES * A * ssb / (B + ssb), *future(effort))


def equilibrium(effort):
    """Give the dead catch and the SSB."""
    n = np.ones((SEXES, AREAS, AGES))
    for _ in range(120):
        n, ssb, landed, discarded, _ = year(aged(n), SETTLES, *future(effort))
    recruits = A - B / ssb
    return recruits * (landed + discarded), recruits * ssb


def msy():
    best = minimize_scalar(lambda effort: -equilibrium(effort)[0], bounds=(0.05, 3))
    return equilibrium(best.x)
