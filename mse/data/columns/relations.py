"""Whether a column's numbers were worked out from other columns' numbers."""

import itertools
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

Name = TypeVar("Name")

ROUNDING = 0.01
"""The share of a column's largest value by which rounding may have moved its numbers."""
_BEYOND_CHANCE, _VARIES = 5, 0.05
_MOST_SEARCHED = 10


def is_running_total(total: np.ndarray, values: np.ndarray) -> bool:
    """The rows are in order of time. The total may start again, as it does in a new year."""
    seen = ~np.isnan(total + values)
    total, values = total[seen], values[seen]
    slack = 2 * ROUNDING * values.max(initial=0)
    adds = abs(np.diff(total) - values[1:]) <= slack
    restarts = abs(total - values)[1:] <= slack
    telling = (adds & ~restarts & (values[1:] > slack)).sum()
    return bool((adds | restarts).all() and telling >= _BEYOND_CHANCE - 1)


def fixed_multiple(one: np.ndarray, other: np.ndarray) -> float | None:
    """Find the ratio of two columns that both vary, if it is the same in every row."""
    both = (one > 0) & (other > 0)
    if not _is_telling(one[both]) or 2 * both.sum() < ((one > 0) | (other > 0)).sum():
        return None
    ratio = one[both].sum() / other[both].sum()
    return float(ratio) if _agree(one[both], ratio * other[both]) else None


def is_logarithm(one: np.ndarray, other: np.ndarray) -> bool:
    both = (one > 0) & (other > 0)
    if not _is_telling(other[both]):
        return False
    logs = np.log(other[both])
    return any(abs(one[both] - logs / np.log(base)).max() <= ROUNDING for base in (np.e, 10))


def bounds_of(middle: Name, columns: Mapping[Name, np.ndarray]) -> tuple[Name, Name] | None:
    """Find two columns that lie equally far to each side of another, or of its logarithm."""
    centre = columns[middle]
    seen = centre > 0
    below = [name for name, x in columns.items() if (x < centre)[seen].all()]
    above = [name for name, x in columns.items() if (x > centre)[seen].all()]
    for low, high in itertools.product(below, above) if _is_telling(centre[seen]) else ():
        ends = columns[low][seen], columns[high][seen]
        means = (ends[0] + ends[1]) / 2, np.sqrt(ends[0] * ends[1])
        if any(_agree(centre[seen], mean) for mean in means):
            return low, high
    return None


def parts_of(whole: Name, columns: Mapping[Name, np.ndarray]) -> list[Name]:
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
    rows = np.nan_to_num(np.stack(list(columns.values()), 1))
    signs = np.array(list(itertools.product((1, -1, 0), repeat=len(columns))))
    signs = signs[((signs > 0).sum(1) > 1) & ((signs < 0).sum(1) > 1)]
    totals = rows.sum(0)
    for sign in signs[abs(signs @ totals) <= ROUNDING * ((signs > 0) @ totals)]:
        first, second = rows @ (sign > 0), rows @ (sign < 0)
        if _is_telling(first[first > 0]) and _agree(first, second):
            one, other = (list(itertools.compress(columns, sign == x)) for x in (1, -1))
            return one, other
    return None


def _is_telling(positive: np.ndarray) -> bool:
    """Any two short or flat columns are multiples of one another."""
    return len(positive) >= _BEYOND_CHANCE and bool(np.log(positive).std() > _VARIES)


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    return bool((abs(one - other) <= ROUNDING * one.max()).all())
