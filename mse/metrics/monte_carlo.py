"""The Monte Carlo error of means over replicates, and of the differences between them."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

Z = 1.96
"""The Monte Carlo error is this many standard errors: half a 95% interval."""
POWER = 1.28
"""A normal variable is under this many standard deviations nine times in ten."""
MOST_PRACTICAL = 100_000
"""A call that would take more replicates than this is on its bound for all practical purposes."""


def is_exact(value: float, se: float) -> bool:
    """Test for a value that is the same in every replicate, but for rounding."""
    return se <= 1e-7 * abs(value) + 1e-12


def rule_of_three(replicates: int) -> float:
    """Bound, with 95% confidence, the probability of an event that happened in no replicate."""
    return 3 / replicates


def cannot_show(replicates: int, sign: int, bound: float, is_probability: bool) -> bool:
    """Test for replicates so few that no result at all would show a bound to be met."""
    room = 1 - bound if sign > 0 else bound
    return replicates == 1 or (is_probability and 0 < room < rule_of_three(replicates) - 1e-12)


def rounded_up(value: float) -> float:
    """Round a positive number up to two figures."""
    places = 1 - math.floor(math.log10(value))
    return round(math.ceil(value * 10.0**places - 1e-9) / 10.0**places, places)


def replicates_to_settle(
    value: float, se: float, replicates: int, bound: float, is_probability: bool
) -> float:
    """Give the replicates that would tell a value from its bound: 0 if these do, or infinity.

    It is the sample size for a two-sided test at 5% with a power of 90%, if the estimate is the
    truth. A probability that does not vary between replicates follows the rule of three.
    """
    margin = abs(value - bound)
    if is_probability and (math.isnan(se) or is_exact(value, se)):
        error, needed = rule_of_three(replicates), 3 / margin if margin else math.inf
    else:
        error = 0 if is_exact(value, se) else Z * se
        needed = replicates * ((Z + POWER) * se / margin) ** 2 if margin else math.inf
    if margin >= error:
        return 0
    return math.ceil(rounded_up(needed)) if needed <= MOST_PRACTICAL else math.inf


@dataclasses.dataclass(frozen=True)
class Moments:
    """Running totals for each cell, to which blocks are added. Missing values are left out."""

    count: np.ndarray
    mean: np.ndarray
    squares: np.ndarray
    """The sum of squared deviations from the mean."""

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        """Summarise values that are by replicate and cell."""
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

    def estimates(self) -> tuple[np.ndarray, np.ndarray]:
        """Give each cell's mean and its standard error, or NaN where there are too few values."""
        n = np.where(self.count > 1, self.count, np.nan)
        return np.where(self.count > 0, self.mean, np.nan), np.sqrt(self.squares / (n - 1) / n)

    def estimate(self) -> tuple[float, float, int]:
        """Give the mean, its standard error and the count, in the cell with the highest mean."""
        cell, (means, errors) = self.highest, self.estimates()
        return means[cell], errors[cell], int(self.count[cell])


def share_of_mixture(
    values: np.ndarray, mean: np.ndarray, count: np.ndarray, replicates: int
) -> np.ndarray:
    """Prepare a member's values, by replicate and cell, to be summed with others' under weights.

    The sums have the mixture's mean and standard error, however the members are correlated. Where
    a member has only `count` of the `replicates`, its mean fills the gaps and its deviations are
    widened to match, so that it keeps both its weight and its error.
    """
    if (count == replicates).all():
        return values
    widening = replicates / np.where(count > 0, count, np.nan)
    return mean + np.where(np.isnan(values), 0, values - mean) * widening


def ties(
    means: np.ndarray, errors: np.ndarray, counts: np.ndarray, samples: Sequence[np.ndarray]
) -> np.ndarray:
    """Test each pair of jobs for means that differ by no more than the Monte Carlo error.

    Jobs meet the same worlds, so their errors are correlated, as their `samples` show.
    """
    values = np.stack([sample[: min(map(len, samples))] for sample in samples])
    known = ~np.isnan(values)
    centres = np.nansum(values, 1, keepdims=True) / np.maximum(known.sum(1, keepdims=True), 1)
    deviations = np.where(known, values - centres, 0)
    lengths = np.linalg.norm(deviations, axis=1, keepdims=True)
    deviations /= np.where(lengths > 0, lengths, 1)
    counts = np.maximum(counts, 1)
    shared = np.sqrt(np.minimum.outer(counts, counts) / np.maximum.outer(counts, counts))
    covariance = deviations @ deviations.T * shared * np.outer(errors, errors)
    variance = np.maximum(np.add.outer(errors**2, errors**2) - 2 * covariance, 0)
    rounding = 1e-9 * np.maximum.outer(abs(means), abs(means))
    # With one replicate there is no error to go by, and nothing is told apart.
    return ~(abs(np.subtract.outer(means, means)) > Z * np.sqrt(variance) + rounding)
