"""Whole histories that match drawn SSB and recruitment, where a source gives only their errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import exprel

MOST_EFFORT = 20.0
"""The highest multiple of the best estimate's F with which a draw may try to take the catch."""


class History(NamedTuple):
    """The best estimate. Each array is by year, step, one axis of sexes and areas, and age."""

    numbers: np.ndarray
    natural: np.ndarray
    fishing: np.ndarray
    catch_rate: np.ndarray
    """F times the weight of the fish that it kills."""
    fecundity: np.ndarray
    """Zero in the steps that have no spawning."""
    before_spawning: float

    def totals(self, natural: float, effort: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """SSB and catch by year and age, under these multiples of M and of each year's F."""
        best = self.natural + self.fishing
        total = natural * self.natural + effort[:, None, None, None] * self.fishing
        extra = total - best
        numbers = self.numbers * np.exp(extra - extra.cumsum(1))
        ssb = numbers * self.fecundity * np.exp(-self.before_spawning * total)
        catch = numbers * self.catch_rate * exprel(-total)
        return ssb.sum((1, 2)), effort[:, None] * catch.sum((1, 2))

    def matched(
        self, ssb: np.ndarray, recruits: np.ndarray, natural: float
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """The multiples of numbers by year and age, and of F by year, that make one draw.

        Each cohort keeps the multiple of its recruitment. The ages above the first are then scaled
        together to give the year's multiple of SSB, and F to take the same catch. The last result
        is whether that succeeded in every year.
        """
        years, ages = np.arange(len(ssb)), np.arange(self.numbers.shape[-1])
        born = years[:, None] - ages
        numbers = np.where(born >= 0, recruits[born.clip(0)], ssb[0])
        effort = np.ones(len(years))
        wanted_ssb, wanted_catch = (x.sum(1) for x in self.totals(1.0, effort))
        for _ in range(100):
            spawning, catch = self.totals(natural, effort)
            spawning = numbers * spawning
            older = (ssb * wanted_ssb - spawning[:, 0]) / spawning[:, 1:].sum(1)
            numbers[:, 1:] *= np.where(older > 0, older, 1)[:, None]
            taken = (numbers * catch).sum(1)
            short = np.divide(wanted_catch, taken, out=np.ones_like(taken), where=taken > 0)
            before, effort = effort, np.minimum(effort * short, MOST_EFFORT)
            if np.allclose(effort, before, rtol=1e-4):
                break
        return numbers, effort, bool((older > 0).all() and np.allclose(short, 1, atol=0.01))


def by_draw(values: np.ndarray, **coords: Sequence[int]) -> xr.DataArray:
    return xr.DataArray(values, {"draw": np.arange(len(values)), **coords})
