"""The years in which a fitted fishery observes an index, from those in which the file has it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.procedures.assessments.fishery_file import Assumed

_RECENT_GAPS, _MISSED_TO_END = 4, 2


class Schedule(NamedTuple):
    keys: dict[str, int | Assumed]
    """Of `observation.catch_rate` or of a survey. An index that is taken every year needs none."""
    notes: list[str]


def schedule(
    key: str, years: Sequence[int], seen: np.ndarray, could_run: np.ndarray | bool = True
) -> Schedule:
    """`key` is the index's, within `observation`. The arrays are by year.

    An index has ended once it has missed two turns, since the latest value is often late. A year
    in which it could not run, as a catch rate cannot in a closure, is no turn missed.
    """
    turns, taken = np.cumsum(seen | could_run), np.flatnonzero(seen)
    gaps = np.diff(turns[taken])[-_RECENT_GAPS:]
    every = int(np.median(gaps)) if len(gaps) > 1 else 1
    first, last = years[taken[0]], years[taken[-1]]
    keys, notes = dict[str, int | Assumed](), []
    if every > 1:
        keys["every"] = Assumed(every, "it goes on as often as it was lately taken")
        keys["first_year"] = first + (last - first) % every
        notes.append(
            f"The fishery observes {key} every {every} years, as the data do. "
            f"For every year, set observation.{key}.every to 1."
        )
    elif turns[taken[0]] > 1:
        keys["first_year"] = first
    if turns[-1] - turns[taken[-1]] >= _MISSED_TO_END * every:
        keys["last_year"] = Assumed(last, "it has ended, as in the data. With null it goes on")
        notes.append(
            f"The data for {key} end in {last}, so it stays ended in the fishery, and a rule that "
            f"reads it gets no new values. To restart it, set observation.{key}.last_year to null."
        )
    return Schedule(keys, notes)
