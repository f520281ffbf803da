"""What a procedure's triggers compared before each step of a year, as their memories have it."""

import itertools
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from mse.data.fishing_calendar import FishingCalendar
from mse.engine.procedure import Memory
from mse.procedures.modifiers.triggers import Watch
from mse.schema import Labels

_RULES = {
    ("catch_rate", "area"): "An area closes after a catch rate under",
    ("catch_rate", None): "The fishery closes after an overall catch rate under",
    ("catch", "species"): "The capped areas close once the year's catch reaches",
}


class Comparison(NamedTuple):
    """One trigger's. Row `n` was compared before step `n` from 0, so is of step `n` from 1."""

    quantity: str
    axis: str | None
    names: np.ndarray
    unit: str
    seen: Float[np.ndarray, "step cell"]
    threshold: Float[np.ndarray, "step cell"]
    closes_at: Float[np.ndarray, "step area"]

    def signal(self, area: int, coming: int) -> tuple[int, int] | None:
        """The row and the cell that gave this area its signal, if one has by the coming step."""
        rows = np.flatnonzero(np.isfinite(self.closes_at[: coming + 1, area]))
        return (int(rows[0]), self._cell(area, rows[0])) if len(rows) else None

    def latest(self, area: int, coming: int) -> tuple[int, int] | None:
        """The last row that saw anything for this area, and its cell."""
        cells = [(row, self._cell(area, row)) for row in range(coming, 0, -1)]
        return next((cell for cell in cells if not np.isnan(self.seen[cell])), None)

    def _cell(self, area: int, row: int) -> int:
        """Among species, it is the one that is furthest through its cap."""
        if self.axis != "species":
            return area if self.axis else 0
        seen, cap = self.seen[row], self.threshold[row]
        return int(np.divide(seen, cap, out=1.0 * (cap == 0), where=cap > 0).argmax())


def comparisons(memory: Memory, labels: Labels, effort_unit: str) -> list[Comparison]:
    """Find the triggers in a memory that has a leading step axis, however they are wrapped."""
    found = []
    for one in jax.tree.leaves(memory, lambda x: isinstance(x, Watch)):
        if isinstance(one, Watch):
            names = np.array(labels[one.axis] if one.axis else ["all"])
            unit = "t" if one.quantity == "catch" else f"kg / {effort_unit}"
            seen, threshold = (np.reshape(x, (-1, len(names))) for x in (one.seen, one.threshold))
            closes_at = np.asarray(one.closes_at)
            found.append(
                Comparison(one.quantity, one.axis, names, unit, seen, threshold, closes_at)
            )
    return found


def threshold_table(
    found: list[Comparison], opening: Float[np.ndarray, "step area"], calendar: FishingCalendar
) -> pd.DataFrame:
    """Rows for each run of open steps that have the same thresholds.

    The last open step has none, since nothing is left to close.
    """
    rows = []
    for one in found:
        is_open = opening > 0 if one.axis == "area" else opening.max(1)[:, None] > 0
        is_followed = is_open[::-1].cumsum(0)[::-1] > 1
        never = np.inf if one.quantity == "catch" else 0
        values = np.roll(one.threshold, -1, 0)
        applies = is_open & is_followed & (values != never) & ~np.isnan(values)
        by_step = enumerate(np.where(applies, values, np.array(None)).tolist(), 1)
        for thresholds, run in itertools.groupby(by_step, lambda x: x[1]):
            steps = [step for step, _ in run]
            span = calendar.span(steps[0], steps[-1])
            rule, pairs = _RULES[one.quantity, one.axis], zip(one.names, thresholds, strict=True)
            rows += [(rule, name, span, x, one.unit) for name, x in pairs if x is not None]
    return pd.DataFrame(rows, columns=["rule", "of", "steps", "threshold", "unit"])
