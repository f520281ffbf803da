"""The end of the history, kept so that the next procedure on that fishery need not run it again."""

import hashlib
import threading
from collections.abc import Callable

import equinox as eqx
import jax
import numpy as np

from mse.engine.model import Start

_MOST_BYTES = 256 * 2**20


class SharedStarts:
    """The latest start of each batch, for as many batches as fit."""

    def __init__(self) -> None:
        self._kept: dict[int, tuple[object, Start]] = {}
        self._bytes: dict[int, int] = {}
        self._lock = threading.Lock()

    def get(self, batch: int, inputs: object, compute: Callable[[], Start]) -> Start:
        """The start that `compute` makes from `inputs`, which are all that it may depend on."""
        identity = _identity(inputs)
        kept = self._kept.get(batch)
        if kept is not None and kept[0] == identity:
            return kept[1]
        start = compute()
        size = sum(leaf.nbytes for leaf in jax.tree.leaves(start) if eqx.is_array(leaf))
        with self._lock:
            if sum(self._bytes.values()) - self._bytes.get(batch, 0) + size <= _MOST_BYTES:
                self._kept[batch], self._bytes[batch] = (identity, start), size
        return start


def _identity(inputs: object) -> object:
    def summary(leaf: np.ndarray) -> object:
        if not eqx.is_array(leaf):
            return leaf
        return leaf.shape, hashlib.blake2b(np.ascontiguousarray(leaf).tobytes()).digest()

    leaves, structure = jax.tree.flatten(inputs)
    return structure, list(map(summary, leaves))
