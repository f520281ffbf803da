"""Schaefer's model and its likelihood profile in NumPy and SciPy, sharing no code with `mse`."""

import numpy as np
from scipy import optimize

_IMPOSSIBLE = 1e6


def biomass(
    r: float | np.ndarray, capacity: float | np.ndarray, catches: np.ndarray, depletion: float = 1.0
) -> np.ndarray:
    """At the start of each year, and after the last. It stays at zero once the stock is gone."""
    path = [depletion * np.asarray(capacity)]
    for catch in catches:
        left = path[-1] + r * path[-1] * (1 - path[-1] / capacity) - catch
        path.append(np.where(catch < 0.99 * path[-1], np.maximum(left, 0), 0))
    return np.array(path)


def nll(path: np.ndarray, indices: np.ndarray) -> float:
    """With each index's q and sd at their best. `indices` is by year and index, NaN if missing."""
    if not path.all():
        return _IMPOSSIBLE
    errors = np.log(indices / path[: len(indices), None])
    counts = np.isfinite(errors).sum(0)
    return float((counts / 2 * (np.log(2 * np.pi * np.nanvar(errors, 0)) + 1)).sum())


def profile(
    r: float, catches: np.ndarray, indices: np.ndarray, depletion: float = 1.0
) -> tuple[float, float]:
    """The least `nll` at this r, and its K.

    K is searched as the logarithm of its excess over the least that could give the catches.
    """
    low, high = catches.max(), 1e4 * catches.sum()
    for _ in range(60):
        middle = np.sqrt(low * high)
        low, high = (
            (low, middle) if biomass(r, middle, catches, depletion).all() else (middle, high)
        )

    def at(excess: float) -> float:
        return nll(biomass(r, high * (1 + np.exp(excess)), catches, depletion), indices)

    near = min(np.arange(-20.0, 5), key=at)
    best = optimize.minimize_scalar(at, bounds=(near - 1, near + 1))
    return best.fun, high * (1 + np.exp(best.x))


def best_fit(
    catches: np.ndarray, indices: np.ndarray, depletion: float = 1.0
) -> tuple[float, float]:
    """The least `nll`, and its r."""
    best = optimize.minimize_scalar(
        lambda r: profile(r, catches, indices, depletion)[0], bounds=(0.05, 0.8)
    )
    return best.fun, best.x


def interval(catches: np.ndarray, indices: np.ndarray) -> tuple[float, float]:
    """The 95% profile interval of r, which must lie between 0.02 and 1."""
    least, best = best_fit(catches, indices)

    def excess(r: float) -> float:
        return profile(r, catches, indices)[0] - least - 1.92073

    return optimize.brentq(excess, 0.02, best, xtol=1e-4), optimize.brentq(
        excess, best, 1, xtol=1e-4
    )
