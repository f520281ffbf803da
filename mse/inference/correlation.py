"""The correlation of short series, shrunk toward none (Schäfer and Strimmer 2005, target D)."""

import numpy as np
from jaxtyping import Float

FEWEST_YEARS = 8


def shrunk_correlation(
    series: Float[np.ndarray, "year series"],
) -> tuple[Float[np.ndarray, "series series"], float]:
    """Give a positive definite matrix, and the share by which its correlations were shrunk.

    That share is the sum of their sampling variances over the sum of their squares, and at least
    one over the years. A NaN counts as its series' mean, so a pair with few years in common comes
    out weak. A series of under `FEWEST_YEARS` values is correlated with none.
    """
    seen = np.isfinite(series)
    seen &= seen.sum(0) >= FEWEST_YEARS
    values, years = np.where(seen, series, 0), max(int(seen.any(1).sum()), 2)
    centred = seen * (values - values.sum(0) / np.maximum(seen.sum(0), 1))
    scaled = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-9)
    sample, is_pair = scaled.T @ scaled, ~np.eye(series.shape[1], dtype=bool)
    variance = (years * (scaled**2).T @ scaled**2 - sample**2) / (years - 1)
    signal = (sample[is_pair] ** 2).sum()
    share = float(np.clip(variance[is_pair].sum() / signal, 1 / years, 1)) if signal else 1.0
    return np.where(is_pair, (1 - share) * sample, 1), share
