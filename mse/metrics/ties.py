"""Which differences between procedures could be chance."""

from collections.abc import Sequence

import numpy as np

from mse.metrics.measures import Z


def ties(
    means: np.ndarray, errors: np.ndarray, counts: np.ndarray, samples: Sequence[np.ndarray]
) -> np.ndarray:
    """For each pair of jobs, whether their means differ by no more than the Monte Carlo error.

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
