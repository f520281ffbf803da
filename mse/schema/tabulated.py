"""A parameter that is read from side tables, and may have a value for each of their draws."""

import dataclasses
import functools
from collections.abc import Collection, Sequence
from typing import Self

import numpy as np

from mse.data.labelled import read_labelled
from mse.data.side_tables import tables_in
from mse.errors import InputError
from mse.schema.part import Declaration, Labels

_TITLES = {"history_year": "year"}


@dataclasses.dataclass(frozen=True, eq=False)
class Tabulated:
    """What is drawn is the number of a draw. Replicate i takes draw i + 1, wrapping round."""

    key: str
    text: str
    factors: list[np.ndarray]
    """By the parameter's axes and by draw. Draw 0 is the best estimate, or the only one."""
    cells: dict[str, list[int]]
    """The positions along the axes that the tables have."""

    @classmethod
    def of(
        cls,
        text: str,
        key: str,
        axes: Sequence[str],
        settled: Collection[str],
        labels: Labels,
        declaration: Declaration,
    ) -> Self:
        """Read the tables. The config has `settled` some of the axes, by a mapping round them."""
        names = tables_in(text)
        free = {_TITLES.get(axis, axis): labels[axis] for axis in axes if axis not in settled}
        objection = declaration.objection if len(names) == 1 else lambda _: None
        try:
            read = [read_labelled(*name, free, declaration.fill, objection) for name in names]
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        if len({x.shape[-1] for x in read} - {1}) > 1:
            raise InputError(f"{key} is {text}, whose tables differ in their numbers of draws.")
        factors = [np.expand_dims(x, [axes.index(axis) for axis in settled]) for x in read]
        shape = np.broadcast_shapes(*(x.shape[:-1] for x in factors))
        cells = {axis: list(range(n)) for axis, n in zip(axes, shape, strict=True) if n > 1}
        own = cls(key, text, factors, cells)
        best = own.at(np.zeros(1))
        if np.isnan(best).all():
            raise InputError(f"{key} is {text}, which has no value for any year of the history.")
        for value in (np.nanmin(best), np.nanmax(best)):
            if reason := declaration.objection(value):
                raise InputError(f"{key} is {text}, which comes to {value:g}, but {reason}.")
        return own

    @property
    def count(self) -> int:
        """The number of its draws, which is 0 if it is the same in all replicates."""
        return max(x.shape[-1] for x in self.factors) - 1

    def median(self) -> float:
        return 0.0

    def draw(self, seed: int, replicates: range) -> np.ndarray:
        return np.arange(replicates.start, replicates.stop) % self.count + 1.0

    def at(self, draws: np.ndarray) -> np.ndarray:
        chosen = (x if x.shape[-1] == 1 else x[..., draws.astype(int)] for x in self.factors)
        return functools.reduce(np.multiply, chosen)
