"""Measured lengths among a model's length classes, whose two ends hold all that lie beyond them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mse.errors import InputError


def class_of(lengths: ArrayLike, midpoints: Sequence[float]) -> np.ndarray:
    """Find the position of each length's class. A length on an edge is in the longer class."""
    # Halfway from 10.05 to 10.15 is a little over 10.1 unless it is rounded.
    edges = (np.add(midpoints[1:], midpoints[:-1]) / 2).round(9)
    return np.searchsorted(edges, np.asarray(lengths), "right")


def check_lengths(
    path: Path, lengths: ArrayLike, counts: ArrayLike, midpoints: Sequence[float]
) -> list[str]:
    """Note any rows that lie well beyond the classes, which must hold under half of the animals."""
    lengths, width = np.asarray(lengths), midpoints[1] - midpoints[0]
    is_beyond = (lengths < midpoints[0] - width) | (lengths > midpoints[-1] + width)
    if (share := np.average(1.0 * is_beyond, weights=np.asarray(counts))) >= 0.5:
        raise InputError(
            f"{share:.0%} of the animals in {path} lie outside the species' lengths, which run "
            f"from {midpoints[0]:g} to {midpoints[-1]:g}. Give both in the same unit, or widen "
            "the classes."
        )
    note = f"{is_beyond.sum()} rows of {path.name} lie beyond the classes, and count in the ends."
    return [note] if is_beyond.any() else []
