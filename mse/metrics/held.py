"""Statistics that were found by the task that made the results, so that none is read back."""

import dataclasses
from collections.abc import Collection, Hashable

import numpy as np

Key = tuple[str, str, str]
"""A statistic's name, a period and a species."""
Cell = dict[Hashable, object]
"""The labels along any further dimensions of a statistic, such as the year and the area."""


@dataclasses.dataclass
class BlockValues:
    """The standard statistics of consecutive replicates, by replicate and cell."""

    replicates: range
    values: dict[Key, np.ndarray]
    cells: dict[Key, list[Cell]]

    @property
    def nbytes(self) -> int:
        return sum(x.nbytes for x in self.values.values())


@dataclasses.dataclass
class Held:
    """Those of a job's blocks that are at hand. The rest are found from the stored results."""

    blocks: list[BlockValues] = dataclasses.field(default_factory=list)

    def of(self, replicates: range, names: Collection[str]) -> BlockValues | None:
        """Give the named statistics of these replicates, if all the replicates are held."""
        parts = []
        for block in sorted(self.blocks, key=lambda one: one.replicates.start):
            first, stop = block.replicates.start, block.replicates.stop
            if own := range(max(replicates.start, first), min(replicates.stop, stop)):
                parts.append((block, slice(own.start - first, own.stop - first)))
        if not parts or sum(rows.stop - rows.start for _, rows in parts) < len(replicates):
            return None
        cells = {key: x for key, x in parts[0][0].cells.items() if key[0] in names}
        values = {key: np.concatenate([x.values[key][rows] for x, rows in parts]) for key in cells}
        return BlockValues(replicates, values, cells)
