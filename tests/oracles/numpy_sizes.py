"""What the plain NumPy models of `eastern_king_prawn` and `npf_mixed` have in common.

They are written from the papers and the docs, share no code with the JAX engine, and serve as its
cross-check and its speed baseline.

Axes: S species, A areas, F fleets, T steps (0-based), X sexes (female first), L lengths, H history
years and, always last, n replicates, of length 1 where nothing varies. Numbers are in millions and
weights in grams, so biomass is in tonnes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Array = NDArray[np.float64]
Outputs = dict[str, Array]
T = TypeVar("T")
Draw = Callable[[str, int, int], Array]  # (name, calendar year, step) -> random numbers

TOLERANCE = 1e-5
MAX_ITERATIONS = 200
# A longer step in the history's log scale can pass to where a Schaefer stock overshoots and dies.
_REACH = 0.1


class Points(NamedTuple):
    """Single-species reference points, each (S, n)."""

    msy: Array
    e_msy: Array
    s_msy: Array
    s_unfished: Array


@dataclass(frozen=True)
class Recruitment:
    """A stock-recruitment curve with independent lognormal deviations. Each array is (n,)."""

    curve: str  # "ricker" or "beverton_holt"
    steepness: Array
    sd: Array
    bias_correction: Array

    def deviation(self, normal: Array) -> Array:
        return deviation(self.sd, normal, self.bias_correction)

    def expected(self, depletion: Array) -> Array:
        """R / R0 from S / S0 (Dichmont et al. 2010, App. 7 eq. 8; O'Neill et al. 2014, eq. 2)."""
        h = self.steepness
        if self.curve == "ricker":
            return depletion * (5 * h) ** (1.25 * (1 - depletion))
        return 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)

    def steady(self, left: Array) -> Array:
        """Equilibrium R / R0, where `left` is spawning per recruit over its unfished value.

        It is negative past the collapse, which keeps the yield smooth for the search.
        """
        h = self.steepness
        if self.curve == "ricker":
            return (1 + np.log(left) / (1.25 * np.log(5 * h))) / left
        return (4 * h * left - (1 - h)) / ((5 * h - 1) * left)


class Trend(NamedTuple):
    rate: Array
    years: float  # for how many it goes on

    def after(self, years: int) -> Array:
        return (1 + self.rate) ** min(years, self.years)


@dataclass(frozen=True)
class Economics:
    price: Array  # (S, n) a kg
    cost_per_kg: Array  # (S, n)
    crew_share: Array  # (n,)
    cost_per_day: Array  # (F, A, n), like the next three
    fuel_per_day: Array
    byproduct_per_day: Array
    fixed_cost_per_day: Array  # where the vessels follow effort
    fixed_cost: Array  # (n,) where they do not
    price_trend: Trend
    fuel_trend: Trend
    cost_trend: Trend

    def profit(self, year: int, catch: Array, graded: Array, effort: Array) -> Array:
        """Dichmont et al. (2010), App. 7 eq. 14-16, with O'Neill's by-product and vessels.

        `catch` and `graded`, the catch weighted by its price factor, are tonnes, (S, n).
        """
        kept, costs = 1 - self.crew_share, self.cost_trend.after(year)
        revenue = self.price * self.price_trend.after(year) * graded
        per_day = costs * self.cost_per_day + self.fuel_trend.after(year) * self.fuel_per_day
        per_day = per_day + self.fixed_cost_per_day - kept * self.byproduct_per_day
        margin = 1000 * (kept * revenue - costs * self.cost_per_kg * catch).sum(axis=0)
        return margin - (per_day * effort).sum(axis=(0, 1)) - self.fixed_cost


def normalise(x: Array, axis: int | tuple[int, ...] = 0) -> Array:
    return x / x.sum(axis, keepdims=True)


def stack(years: list[Outputs]) -> Outputs:
    return {name: np.stack([year[name] for year in years]) for name in years[0]}


def deviation(sd: Array, normal: Array, bias_correction: Array | float = 1.0) -> Array:
    return np.exp(sd * normal - bias_correction * sd**2 / 2)


def logistic(lengths: Array, l50: Array, width: Array) -> Array:
    return 1 / (1 + np.exp(np.log(19) * (l50 - lengths) / width))


def sinusoid(steps: int, peak: Array, amplitude: Array) -> Array:
    """exp(amplitude cos), (T, ...). Normalised, it is eq. 4 of O'Neill et al. (2014)."""
    step = np.arange(1, steps + 1).reshape(-1, *[1] * peak.ndim)
    return np.exp(amplitude * np.cos(2 * np.pi * (step - peak) / steps))


def binned(lengths: Array, cdf: Callable[[Array], Array]) -> Array:
    """A distribution integrated over the classes, along axis -2. The end classes are open."""
    edges = (lengths[1:] + lengths[:-1])[:, None] / 2
    return np.diff(cdf(edges), axis=-2, prepend=0, append=1)


def growth_matrices(lengths: Array, asymptote: Array, rate: Array, sd: Array) -> Array:
    """Dichmont et al. (2010), App. 7 eq. 6 and 7: (X, to, from) from parameters by sex."""
    asymptote, rate, sd = (x[:, None, None] for x in (asymptote, rate, sd))
    mean = lengths - (asymptote - lengths) * np.expm1(-rate)
    matrices = binned(lengths, lambda edges: ndtr((edges - mean) / sd))
    # Products of the far tails would be subnormal numbers, which slow BLAS many times over.
    return np.where(matrices > 1e-30, matrices, 0)


def power_by_step(annual: Array, steps: int) -> Array:
    """Fishing power, (years - 1, T), between each year's start (Dichmont et al. 2006, A.5)."""
    return annual[:-1, None] * (annual[1:] / annual[:-1])[:, None] ** (np.arange(steps) / steps)


def maximise(f: Callable[[Array], Array], guess: Array, tolerance: float) -> Array:
    """The effort at which each replicate's yield peaks, by successive parabolas.

    The last call of `f` is at the effort returned.
    """
    tolerance = max(tolerance, 1e-7)  # rounding error hides the peak's place beyond that
    x = [0.8 * guess, 1.25 * guess, guess]
    y = [f(one) for one in x]
    done = np.zeros(y[0].shape, dtype=bool)
    for _ in range(MAX_ITERATIONS):
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = (y[2] - y[1]) / (x[2] - x[1])
            bend = (slope - (y[1] - y[0]) / (x[1] - x[0])) / (x[2] - x[0])
            vertex = (x[1] + x[2] - slope / bend) / 2
        vertex = np.where(bend < 0, vertex, np.where(slope > 0, np.inf, 0))
        vertex = np.clip(vertex, x[2] / 2, x[2] * 2)
        done |= np.abs(vertex - x[2]) <= tolerance * x[2]
        if done.all():
            return np.broadcast_to(x[2], done.shape)
        x = [*x[1:], np.where(done, x[2], vertex)]
        y = [*y[1:], f(x[2])]
    raise RuntimeError("the search for MSY did not converge")


def calibrate(
    run: Callable[[Array], tuple[Array, T]], guess: Array, tolerance: float
) -> tuple[Array, T]:
    """The scale at which `run`, which returns (status / target, result), meets its target.

    A secant search in logarithms, which bisects when it would leave the bracket found so far.
    """
    x, slope, low, high = np.log(guess), np.ones(1), np.full(1, -np.inf), np.full(1, np.inf)
    before = None
    for _ in range(MAX_ITERATIONS):
        ratio, result = run(np.exp(x))
        miss = np.log(np.maximum(ratio, 1e-300))
        done = np.abs(miss) <= tolerance
        if done.all():
            return np.exp(x) * np.ones_like(miss), result
        low, high = np.where(miss < 0, x, low), np.where(miss > 0, x, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            if before is not None:
                slope = (miss - before[1]) / (x - before[0])
            step = x - np.clip(miss / np.where(slope > 0, slope, 1), -_REACH, _REACH)
            step = np.where((low < step) & (step < high), step, (low + high) / 2)
        before, x = (x, miss), np.where(done, x, step)
    raise RuntimeError("the history could not be brought to its status")
