"""Long columns with few distinct values, and the grouping of rows by whole numbers."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike

T = TypeVar("T", bound=Hashable)
U = TypeVar("U", bound=Hashable)

_BLOCK = 2**16
_SPARSEST = 4
"""How many times as many keys as rows there may be, before the keys are numbered afresh."""


@dataclasses.dataclass(frozen=True, eq=False)
class Coded(Generic[T]):
    """A value for each row, held so that each distinct value is interpreted only once."""

    values: list[T]
    """Those that some row has, in order of their first rows."""
    codes: np.ndarray
    """Each row's position in `values`."""

    @classmethod
    def repeated(cls, value: T, count: int) -> "Coded[T]":
        return cls([value], np.zeros(count, np.int32))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int | np.integer) -> T:
        return self.values[self.codes[row]]

    def __iter__(self) -> Iterator[T]:
        return map(self.values.__getitem__, self.codes.tolist())

    def map(self, function: Callable[[T], U]) -> "Coded[U]":
        found: dict[U, int] = {}
        codes = [found.setdefault(function(value), len(found)) for value in self.values]
        is_same = len(found) == len(codes)
        return Coded(list(found), self.codes if is_same else self.spread(codes, np.int32))

    def spread(self, by_value: Iterable[object], dtype: DTypeLike = int) -> np.ndarray:
        """Give each row the entry that goes with its value."""
        return np.fromiter(by_value, dtype, len(self.values)).take(self.codes)

    def where(self, test: Callable[[T], object]) -> np.ndarray:
        """Say of each row whether its value passes the test."""
        passes = [bool(test(value)) for value in self.values]
        return self.spread(passes, bool) if any(passes) else np.zeros(len(self), bool)

    def first(self, value: T) -> int:
        """Find the first row that has this value."""
        return int(np.argmax(self.codes == self.values.index(value)))

    def counts(self) -> dict[T, int]:
        return dict(zip(self.values, np.bincount(self.codes).tolist(), strict=True))

    def ranks(self) -> np.ndarray:
        """Give each row the position of its value, when they are sorted as text."""
        ranks = {value: at for at, value in enumerate(sorted(self.values, key=str))}
        return self.spread(map(ranks.get, self.values), np.int32)

    def take(self, rows: np.ndarray) -> "Coded[T]":
        codes = self.codes.take(rows)
        first = _firsts(codes, len(self.values))
        order = np.argsort(first)[: np.count_nonzero(first < len(codes))]
        if len(order) < len(first) or (np.diff(order) < 0).any():
            renumbered = np.zeros(len(first), np.int32)
            renumbered[order] = np.arange(len(order))
            codes = renumbered.take(codes)
        return Coded([self.values[at] for at in order.tolist()], codes)

    def groups(self) -> dict[T, np.ndarray]:
        """List the rows that have each value."""
        return dict(zip(self.values, grouped(self.codes), strict=True))


def keyed(*columns: np.ndarray) -> np.ndarray:
    """Give each row a small whole number, which sorts as its numbers in these columns do."""
    count = len(columns[0])
    key, size = np.zeros(count, np.int64), 1
    for column in columns if count else ():
        least, span = column.min(), int(column.max() - column.min()) + 1
        if span == 1:
            continue
        if size * span * count >= 2**62:
            key, size = _ranks(key)
        key *= span
        key += column - least if least else column
        size *= span
    return key if size <= _SPARSEST * count + 1000 else _ranks(key)[0]


def ordered(key: np.ndarray) -> np.ndarray:
    """Sort the rows by a key from `keyed`, keeping the order of those that share one."""
    if not (key[1:] < key[:-1]).any():
        return np.arange(len(key))
    # NumPy sorts numbers several times faster than it finds their order.
    bits = len(key).bit_length()
    packed = key.astype(np.int64) << bits
    packed |= np.arange(len(key))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def grouped(key: np.ndarray) -> list[np.ndarray]:
    """List the rows of each key, in order of the keys."""
    counts = np.bincount(key)
    return np.split(ordered(key), np.cumsum(counts[counts > 0])[:-1]) if len(key) else []


def first_rows(key: np.ndarray) -> np.ndarray:
    """Find, for each row, the first that has the same key."""
    return _firsts(key, key.max(initial=0) + 1).take(key)


def first_of_each(key: np.ndarray) -> np.ndarray:
    """Find the first row of each key, in order of the keys."""
    first = _firsts(key, key.max(initial=0) + 1)
    return first[first < len(key)]


def _firsts(key: np.ndarray, size: int) -> np.ndarray:
    first = np.full(size, len(key), np.int32)
    for start in range(0, len(key), _BLOCK):
        own = key[start : start + _BLOCK]
        np.minimum.at(first, own, np.arange(start, start + len(own), dtype=np.int32))
        if size < _BLOCK and first.max() < len(key):
            break
    return first


def _ranks(key: np.ndarray) -> tuple[np.ndarray, int]:
    fits = int(key.max()).bit_length() + len(key).bit_length() < 63
    order = ordered(key) if fits else np.argsort(key)
    in_order, ranks = key.take(order), np.empty(len(key), np.int64)
    ranks[order] = np.cumsum(np.diff(in_order, prepend=in_order[0]) > 0)
    return ranks, int(ranks[order[-1]]) + 1
