"""The points that a search over whole numbers tries. Each is a place in every interval."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from mse.config.tuning import Interval


def all_points(intervals: Sequence[Interval], most: int) -> list[np.ndarray]:
    """List every combination, if all the parameters are whole and there are at most `most`."""
    widths = [int(one.high - one.low) for one in intervals]
    if not all(one.is_whole for one in intervals) or math.prod(x + 1 for x in widths) > most:
        return []
    return [np.array(own) / widths for own in np.ndindex(*(x + 1 for x in widths))]


def neighbours(point: np.ndarray, intervals: Sequence[Interval]) -> Iterator[np.ndarray]:
    """Move each whole number by one, then each two of them by one, then each to any other value.

    Two moves can shift a window, or trade a week of one for a week of another, where either alone
    would break a constraint. A long move can cross the weeks of spawning. The two ends of an
    interval are neighbours, as December and January are.
    """
    widths = {axis: int(one.high - one.low) for axis, one in enumerate(intervals) if one.is_whole}
    short = [[(axis, 1), (axis, -1)] for axis in widths]
    moves = itertools.chain(
        ([move] for own in short for move in own),
        *(itertools.product(*two) for two in itertools.combinations(short, 2)),
        ([(axis, by)] for axis, width in widths.items() for by in range(2, width)),
    )
    for move in moves:
        moved = point.copy()
        for axis, by in move:
            width = widths[axis]
            moved[axis] = (round(point[axis] * width) + by) % (width + 1) / width
        yield moved
