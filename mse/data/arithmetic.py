"""Small sums on users' data, in which NaN marks a value that is missing."""

import numpy as np


def quotient(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with NaN where `bottom` is not above zero."""
    return top / np.where(bottom > 0, bottom, np.nan)


def mean_of_known(
    values: np.ndarray, weights: np.ndarray | float, axis: int | tuple[int, ...]
) -> np.ndarray:
    """Of the values that are there: by their weights, or evenly if those are all zero."""
    seen = ~np.isnan(values)
    weights = np.where(seen, np.nan_to_num(weights), 0)
    weights = np.where(weights.any(axis, keepdims=True), weights, seen)
    return quotient((np.nan_to_num(values) * weights).sum(axis), weights.sum(axis))


def log_sd(cv: np.ndarray) -> np.ndarray:
    """Give the sd of the logarithm of a lognormal error that has this coefficient of variation."""
    return np.sqrt(np.log1p(cv**2))


def times_apart(ratio: float) -> float:
    """Say how many times one value is the other, whichever of them is the larger."""
    return max(ratio, 1 / ratio)


def to_figures(value: float, figures: int) -> float:
    """Round to so many significant figures."""
    return float(f"{value:.{figures}g}")
