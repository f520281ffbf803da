"""ICES's rfb, rb and chr rules on an annual age-structured stock, with no code of the engine.

It keeps ICES's calendar: the advice for year y + 1 is given in year y, from data to y - 1.
"""

import numpy as np
from scipy.optimize import brentq

AGES = np.arange(1, 11)
LENGTH = 60 * (1 - np.exp(-0.3 * AGES))
WEIGHT = 0.01 * LENGTH**3
MATURE = 1.0 * (AGES >= 3)
SELECTED = np.minimum(AGES / 3, 1)
M, STEEPNESS, R0, FIRST_CAPTURE = 0.2, 0.7, 10.0, 25.0
HISTORY = dict(zip(range(2001, 2021), [*np.linspace(0.05, 0.5, 12), *[0.2] * 8], strict=True))
"""F by year."""


def simulate(rule, years, reference_length, multiplier):
    """Give the TAC and the safeguard b, each by the year that they are for."""
    numbers = R0 * np.exp(-M * (AGES - 1))
    numbers[-1] /= 1 - np.exp(-M)
    unfished = numbers @ (MATURE * WEIGHT)
    catch, index, length, tac, safeguard = {}, {}, {}, {}, {}

    def caught(f):
        z = M + f * SELECTED
        return numbers * f * SELECTED / z * (1 - np.exp(-z))

    def mean(series, *years):
        return np.mean([series[year] for year in years])

    for y in range(2001, 2021 + years):
        if y == 2021:
            tac[y], trigger = catch[y - 1], 1.4 * min(index.values())
            rate = np.mean([catch[x] / index[x] for x in HISTORY if length[x] > reference_length])
        if y >= 2021 and y + 1 not in tac:
            b = safeguard[y + 1] = min(1, index[y - 1] / trigger)
            r = mean(index, y - 1, y - 2) / mean(index, y - 3, y - 4, y - 5)
            new = {
                "rfb": tac[y] * r * length[y - 1] / reference_length,
                "rb": tac[y] * r,
                "chr": index[y - 1] * rate,
            }[rule] * (b * multiplier)
            tac[y + 1] = np.clip(new, 0.7 * tac[y], 1.2 * tac[y]) if b == 1 else new
            if rule != "chr":
                tac[y + 2] = tac[y + 1]
        f = HISTORY.get(y) or brentq(lambda f, y=y: caught(f) @ WEIGHT - tac[y], 0, 5, xtol=1e-14)
        counted = caught(f) * (LENGTH >= FIRST_CAPTURE)
        catch[y], length[y] = caught(f) @ WEIGHT, counted @ LENGTH / counted.sum()
        index[y] = spawning = numbers @ (MATURE * WEIGHT)
        survivors = numbers * np.exp(-M - f * SELECTED)
        depletion = spawning / unfished
        recruits = (
            4 * STEEPNESS * R0 * depletion / (1 - STEEPNESS + (5 * STEEPNESS - 1) * depletion)
        )
        numbers = np.array([recruits, *survivors[:-2], survivors[-2:].sum()])
    return tac, safeguard
