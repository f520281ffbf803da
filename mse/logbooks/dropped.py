"""The rows that an analysis leaves out, counted by reason."""

import numpy as np
import pandas as pd

from mse.data.wording import on_lines
from mse.errors import InputError

_MUCH = 0.2
"""Leaving out more than this share of the rows is warned of."""


class Dropped:
    """Each row is counted once, under the first reason that applies to it."""

    def __init__(self, name: str, lines: np.ndarray) -> None:
        """`name` is the file's, and `lines` has the line of each of its rows."""
        self._name, self._lines = name, lines
        self._reasons: list[tuple[str, int, str]] = []
        self.is_kept = np.ones(len(lines), bool)

    def drop(self, rows: np.ndarray, reason: str) -> None:
        """Leave out the rows that are marked. `reason` is a clause, such as `depth is blank`."""
        if (new := rows & self.is_kept).any():
            self._reasons.append((reason, int(new.sum()), on_lines(self._lines[new])))
            self.is_kept &= ~new
        if not self.is_kept.any():
            raise InputError(" ".join([f"{self._name} has no row that can be used.", *self.notes]))

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._reasons, columns=["reason", "rows", "where"])

    @property
    def notes(self) -> list[str]:
        return [
            f"{count:,} {'row is' if count == 1 else 'rows are'} left out because {why} ({where})."
            for why, count, where in self._reasons
        ]

    @property
    def warnings(self) -> list[str]:
        share = 1 - self.is_kept.mean()
        return [f"{share:.0%} of the rows of {self._name} are left out."] if share > _MUCH else []
