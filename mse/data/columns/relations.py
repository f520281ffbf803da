"""Whether a column's numbers were worked out from other columns' numbers."""

import itertools
from collections.abc import Iterator, Mapping
from typing import TypeVar

import numpy as np

Name = TypeVar("Name")

ROUNDING = 0.01
"""The share of a column's largest value by which rounding may have moved its numbers."""
_BEYOND_CHANCE, _VARIES = 5, 0.05
_MOST_SEARCHED = 10
_FEW, _GLANCE = 50, 1000
"""So many rows are tried first, since nearly all that is looked for fails within them."""


def is_running_total(total: np.ndarray, values: np.ndarray) -> bool:
    """The rows are in order of time. The total may start again, as it does in a new year."""
    head, added = total[:_GLANCE], values[:_GLANCE]
    misses = np.minimum(abs(np.diff(head) - added[1:]), abs(head - added)[1:])
    if (misses[~np.isnan(added[:-1])] > 2 * ROUNDING * _largest(values)).any():
        return False
    seen = ~np.isnan(total + values)
    total, values = total[seen], values[seen]
    slack = 2 * ROUNDING * values.max(initial=0)
    adds = abs(np.diff(total) - values[1:]) <= slack
    restarts = abs(total - values)[1:] <= slack
    telling = (adds & ~restarts & (values[1:] > slack)).sum()
    return bool((adds | restarts).all() and telling >= _BEYOND_CHANCE - 1)


def fixed_multiple(one: np.ndarray, other: np.ndarray) -> float | None:
    """Find the ratio of two columns that both vary, if it is the same in every row."""
    both = (one[:_GLANCE] > 0) & (other[:_GLANCE] > 0)
    head, base = one[:_GLANCE][both], other[:_GLANCE][both]
    slack = 2 * ROUNDING * _largest(one)
    if both.any() and ((head - slack) / base).max() > ((head + slack) / base).min():
        return None
    both = (one > 0) & (other > 0)
    if not _is_telling(one[both]) or 2 * both.sum() < ((one > 0) | (other > 0)).sum():
        return None
    ratio = one[both].sum() / other[both].sum()
    return float(ratio) if _agree(one[both], ratio * other[both]) else None


def is_logarithm(one: np.ndarray, other: np.ndarray) -> bool:
    for rows in slice(_GLANCE), slice(None):
        both = (one[rows] > 0) & (other[rows] > 0)
        values, logs = one[rows][both], np.log(other[rows][both])
        if not any((abs(values - logs / np.log(base)) <= ROUNDING).all() for base in (np.e, 10)):
            return False
    return _is_telling(other[both])


def bounds_of(middle: Name, columns: Mapping[Name, np.ndarray]) -> tuple[Name, Name] | None:
    """Find two columns that lie equally far to each side of another, or of its logarithm."""
    centre = columns[middle]
    seen = centre > 0
    below, above = (
        [
            name
            for name, x in columns.items()
            if all(side(x[:n], centre[:n])[seen[:n]].all() for n in (_GLANCE, None))
        ]
        for side in (np.less, np.greater)
    )
    for low, high in itertools.product(below, above):
        if not _is_telling(centre[seen]):
            break
        ends = columns[low][seen], columns[high][seen]
        means = (ends[0] + ends[1]) / 2, np.sqrt(ends[0] * ends[1])
        if any(_agree(centre[seen], mean) for mean in means):
            return low, high
    return None


def apparent_totals(columns: Mapping[Name, np.ndarray]) -> Iterator[tuple[Name, list[Name]]]:
    """Find each column that is the sum of others, and its parts."""
    for name in itertools.compress(columns, _may_be_sums(list(columns.values()))):
        if parts := _parts_of(name, columns):
            yield name, parts


def _may_be_sums(columns: list[np.ndarray]) -> np.ndarray:
    """Rule out, on a sample of the rows, columns that are no sum. A full search of each is slow."""
    if (count := len(columns)) < 3:
        return np.zeros(count, bool)
    size, shape = columns[0].size, columns[0].shape
    sample = np.random.default_rng(0).choice(size, min(size, _GLANCE + 2 * count), replace=False)
    at = np.unravel_index(np.sort(sample), shape)
    given = np.stack([x[at] for x in columns])
    rows, slack = np.nan_to_num(given), ROUNDING * np.array(list(map(_largest, columns)))
    may_be = ~(abs(2 * given - rows.sum(0)) > 2 * slack[:, None]).any(1)
    # No part exceeds its sum. Each column passes as a part of itself.
    few = given[:, :: len(sample) // _FEW + 1].copy()
    has_parts = np.array([(~(few > x).any(1)).sum() > 2 for x in few + slack[:, None]])
    if size < count or not has_parts.any():
        return may_be
    products = rows @ rows.T
    products += (ridge := 1e-12 * products.trace() or 1) * np.eye(count)
    # A regression of each on the others leaves a sum of squares of one over this.
    precision = np.linalg.inv(products).diagonal().copy()
    for own in np.flatnonzero(np.isnan(given).any(1) & has_parts):
        unseen = rows[:, np.isnan(given[own])]
        precision[own] = np.linalg.solve(products - unseen @ unseen.T, np.arange(count) == own)[own]
    return may_be | (has_parts & (1 / precision <= len(sample) * slack**2 + 2 * ridge * count))


def _largest(values: np.ndarray) -> float:
    return np.fmax.reduce(values, None, initial=0)


def _parts_of(whole: Name, columns: Mapping[Name, np.ndarray]) -> list[Name]:
    """Find the other columns of which this one is the sum, if there are two or more such."""
    total = columns[whole].ravel()
    others = {name: np.nan_to_num(x).ravel() for name, x in columns.items() if name != whole}
    if len(others) < 2:
        return []
    parts = np.stack(list(others.values()), 1)
    seen = ~np.isnan(total) & (total + parts.sum(1) > 0)
    total, parts = total[seen], parts[seen]
    if len(total) >= 3 and _agree(total, parts.sum(1)):
        return list(others)
    if len(total) < _BEYOND_CHANCE + len(others) or not _is_telling(total[total > 0]):
        return []
    # A subtotal's regression on the other columns has a slope of one for each of its parts.
    chosen = np.linalg.lstsq(parts, total, rcond=None)[0].round() == 1
    if chosen.sum() > 1 and _agree(total, parts[:, chosen].sum(1)):
        return list(itertools.compress(others, chosen))
    return []


def equal_sums(columns: Mapping[Name, np.ndarray]) -> tuple[list[Name], list[Name]] | None:
    """Find two sets of columns with one sum, as when a catch is split by gear and by area."""
    if not 4 <= len(columns) <= _MOST_SEARCHED:
        return None
    head = np.nan_to_num(np.stack([x[:_GLANCE] for x in columns.values()], 1))
    signs = np.array(list(itertools.product((1, -1, 0), repeat=len(columns))))
    signs = signs[((signs > 0).sum(1) > 1) & ((signs < 0).sum(1) > 1)]
    most, rows = np.array(list(map(_largest, columns.values()))), None
    for sign in signs[abs(head[:10] @ signs.T).max(0) <= 2 * ROUNDING * ((signs > 0) @ most)]:
        if abs(head @ sign).max() > 2 * ROUNDING * (sign > 0) @ most:
            continue
        rows = np.nan_to_num(np.stack(list(columns.values()), 1)) if rows is None else rows
        first, second = rows @ (sign > 0), rows @ (sign < 0)
        if abs(first.sum() - second.sum()) > ROUNDING * first.sum():
            continue
        if _is_telling(first[first > 0]) and _agree(first, second):
            one, other = (list(itertools.compress(columns, sign == x)) for x in (1, -1))
            return one, other
    return None


def _is_telling(positive: np.ndarray) -> bool:
    """Any two short or flat columns are multiples of one another."""
    return len(positive) >= _BEYOND_CHANCE and bool(np.log(positive).std() > _VARIES)


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    return bool((abs(one - other) <= ROUNDING * one.max()).all())
