"""The evaluation of the rfb rule by Fischer et al. (2021), in NumPy and with no code of the engine.

Arrays are by year (from 0, which is unused), then age, then replicate.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

HISTORY, LAST, MOST_F = 100, 150, 5


class Rule(NamedTuple):
    """In the order, and with the names, of the paper's table of results."""

    lag_idx: int = 1
    range_idx_1: int = 2
    range_idx_2: int = 3
    exp_r: float = 1
    exp_f: float = 1
    exp_b: float = 1
    interval: int = 2
    multiplier: float = 1


def simulate(folder, stock, normals, rule):
    """Give SSB and catch. `normals` are those of recruitment, the index and the mean length."""
    life = pd.read_csv(folder / "stocks.csv", index_col="stock").loc[stock]
    points = pd.read_csv(folder / "refpts.csv", index_col="stock").loc[stock]
    table = pd.read_csv(folder / "at_age.csv").query("stock == @stock")
    columns = ["age", "stock.wt", "m", "mat", "landings.sel", "m.spwn", "harvest.spwn"]
    age, weight, m, mature, selected, m_early, f_early = table[columns].to_numpy().T[..., None]
    length = (weight[:, 0] / life.a) ** (1 / life.b)
    recruitment, index_error, length_error = np.exp(normals * np.array([[[0.6]], [[0.2]], [[0.2]]]))
    numbers, caught = np.zeros((2, LAST + 2, len(age), normals.shape[-1]))
    ssb, catch, index = np.zeros((3, *recruitment.shape))
    numbers[1] = points.R0 * np.exp(m - m.cumsum(0))
    numbers[1, -1] /= 1 - np.exp(-m[-1])

    def baranov(year, f):
        z = m + f * selected
        return numbers[year] * f * selected / z * (1 - np.exp(-z))

    def fish(year, f):
        now, survivors = numbers[year], numbers[year] * np.exp(-m - f * selected)
        caught[year] = baranov(year, f)
        catch[year] = (caught[year] * weight).sum(0)
        spawners = now * mature * np.exp(-m * m_early - f * selected * f_early)
        ssb[year] = (spawners * weight).sum(0)
        found = now * weight / (1 + np.exp(age.max() / 10 - age))
        index[year] = found.sum(0) * index_error[year]
        numbers[year + 1, 1:] = survivors[:-1]
        numbers[year + 1, -1] += survivors[-1]
        if year < LAST:
            expected = points.bh_a * ssb[year] / (points.bh_b + ssb[year])
            numbers[year + 1, 0] = expected * recruitment[year + 1]

    low, high = 0.5 * points.Fmsy, 0.8 * points.Fcrash
    for year in range(1, HISTORY + 1):
        fish(year, (year > 1) * low * (high / low) ** (max(year - 75, 0) / 25))
    recent = caught[75 : HISTORY + 1]
    first_age = int(np.median((recent >= recent.max(1, keepdims=True) / 2).argmax(1)))
    first_capture = np.floor(10 * length[first_age]) / 10
    above, trigger = length > first_capture, 1.4 * index[50 : HISTORY + 1].min(0)

    for year in range(HISTORY, LAST):
        if (year - HISTORY) % rule.interval == 0:
            newest = year - rule.lag_idx
            backwards = index[newest::-1][: rule.range_idx_1 + rule.range_idx_2]
            r = backwards[: rule.range_idx_1].mean(0) / backwards[rule.range_idx_1 :].mean(0)
            sample = caught[year - 1, above]
            mean = length[above] @ sample / np.maximum(sample.sum(0), 1e-300)
            f = mean * length_error[year - 1] / ((life.linf + 3 * first_capture) / 4)
            b = np.minimum(index[newest] / trigger, 1)
            tac = catch[year - 1] * r**rule.exp_r * f**rule.exp_f * b**rule.exp_b * rule.multiplier
        f = np.zeros_like(tac)
        for _ in range(30):  # Newton's method, from below on a concave curve
            z = m + f * selected
            dying = (1 - np.exp(-z)) / z
            slope = selected * (dying * m / z + f * selected / z * np.exp(-z))
            short = tac - (baranov(year + 1, f) * weight).sum(0)
            f = np.minimum(f + short / (numbers[year + 1] * weight * slope).sum(0), MOST_F)
        fish(year + 1, f)
    return ssb, catch


def summary(folder, stock, ssb, catch, interval=2):
    """Give the risk, SSB over SSB_MSY, catch over MSY, and the change in catch."""
    points = pd.read_csv(folder / "refpts.csv", index_col="stock").loc[stock]
    last, ssb, catch = catch[HISTORY], ssb[HISTORY + 1 :], catch[HISTORY + 1 :]
    ssb, catch = np.minimum.accumulate(ssb >= 1) * np.array([ssb, catch])
    decided = np.vstack([last, catch])[::interval]
    old, new = decided[:-1], decided[1:]
    change = np.median(abs(new[old > 0] / old[old > 0] - 1))
    risk = (ssb < points.Blim).mean()
    return risk, np.median(ssb) / points.SSBmsy, np.median(catch) / points.MSY, change
