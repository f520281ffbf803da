"""From the rows of a logbook to the regressors of a translog function."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import linalg

from mse.data.records.trips import Records, Trips
from mse.data.wording import listed
from mse.errors import InputError
from mse.logbooks.dropped import Dropped
from mse.logbooks.translog import Surface, Translog
from mse.logbooks.uncertainty import Estimates
from mse.logbooks.variables import read_amounts, read_labels, read_numbers

_COLLINEAR, _SPARE_ROWS, _MOST_CELLS = 1e-7, 10, 10**8


class Rows:
    """Reads columns, and leaves out each row that has a value which cannot be used."""

    def __init__(self, data: Records, wanted_by: str) -> None:
        self.trips, self._wanted_by = Trips(data), wanted_by
        self.dropped = Dropped(self.trips.name, self.trips.lines)

    def numbers(self, name: str) -> np.ndarray:
        return read_numbers(self.trips, name, self._wanted_by, self.dropped)

    def amounts(self, name: str) -> np.ndarray:
        return read_amounts(self.trips, name, self._wanted_by, self.dropped)

    def positive(self, name: str) -> np.ndarray:
        values = self.numbers(name)
        self.dropped.drop(values <= 0, f"{name} is not above zero")
        return values

    def labels(self, name: str) -> pd.Categorical:
        return read_labels(self.trips, name, self._wanted_by, self.dropped)

    @property
    def notes(self) -> list[str]:
        return [*self.trips.notes, *self.dropped.notes]


@dataclasses.dataclass(frozen=True)
class Regressors:
    """The free translog terms, then the shifters, then contrasts of each factor's levels."""

    form: Translog
    centre: Float[np.ndarray, " variable"]
    points: Float[np.ndarray, "row variable"]
    matrix: Float[np.ndarray, "row free"]
    to_all: Float[np.ndarray, "coefficient free"]
    """With `offset`, this gives every coefficient from the free ones."""
    offset: Float[np.ndarray, " coefficient"]
    names: list[str]
    """Of every coefficient."""

    @classmethod
    def read(
        cls,
        rows: Rows,
        form: Translog,
        homogeneous: Mapping[str, np.ndarray],
        shifters: Sequence[str],
        factors: Sequence[str],
    ) -> "Regressors":
        """Read the remaining columns. No row may be dropped after this.

        Shifters are measured from their means, and a factor's effects sum to zero, so that the
        translog terms alone describe average conditions.
        """
        levels = [*homogeneous.values(), *map(rows.positive, form.others)]
        times = [rows.numbers(form.time)] if form.time else []
        shifts, labels = list(map(rows.numbers, shifters)), list(map(rows.labels, factors))
        kept = rows.dropped.is_kept
        points = np.column_stack([np.log(x[kept]) for x in levels] + [x[kept] for x in times])
        centre, labels = points.mean(0), [x[kept].remove_unused_categories() for x in labels]
        points -= centre
        count = form.is_free.sum() + len(shifts) + sum(len(x.categories) - 1 for x in labels)
        _require_room(rows.trips.name, len(points), count)

        to_terms, offset = form.homogeneity()
        columns = [form.design(points) @ to_terms, *(x[kept] - x[kept].mean() for x in shifts)]
        blocks, names = [to_terms, np.eye(len(shifts))], [*form.names, *shifters]
        sources = [*np.array(form.names)[form.is_free], *shifters]
        for factor, own in zip(factors, labels, strict=True):
            blocks.append(linalg.helmert(len(own.categories)).T)
            columns.append(blocks[-1][own.codes])
            names += [f"{factor}[{level}]" for level in own.categories]
            sources += [factor] * (len(own.categories) - 1)
        matrix = np.column_stack(columns)
        _require_independent(rows.trips.name, matrix, sources, form)
        offset = np.pad(offset, (0, len(names) - len(offset)))
        return cls(form, centre, points, matrix, linalg.block_diag(*blocks), offset, names)

    def results(self, free: Estimates) -> tuple[Surface, pd.DataFrame]:
        """Give the fitted function at the means, and the table of every coefficient."""
        every = free.mapped(self.to_all, self.offset)
        ends = self.points.min(0), self.points.max(0)
        terms = every.first(len(self.form.terms))
        surface = Surface(self.form, terms, self.centre, np.zeros_like(self.centre), *ends)
        return surface, every.table(pd.Index(self.names, name="term"))


def _require_room(name: str, rows: int, count: int) -> None:
    if rows < count + _SPARE_ROWS:
        raise InputError(
            f"{name} has {rows:,} rows that can be used, which is too few for {count:,} "
            "coefficients. Name fewer columns, or give more rows."
        )
    if rows * count > _MOST_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows, which is too many for {count:,} coefficients. "
            "Sum the rows by vessel and week, or leave out a factor that has many levels."
        )


def _require_independent(
    name: str, matrix: np.ndarray, sources: Sequence[str], form: Translog
) -> None:
    """Refuse the first column that the earlier ones determine, and name those."""
    triangle = np.asarray(np.linalg.qr(matrix, "r"))
    sizes = np.maximum(np.linalg.norm(triangle, axis=0), np.sqrt(len(matrix)))
    for column in np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR * sizes)[:1]:
        weights = linalg.solve_triangular(triangle[:column, :column], triangle[:column, column])
        is_used = np.abs(weights) * sizes[:column] > 10 * _COLLINEAR * sizes[column]
        own = sources[column]
        others = dict.fromkeys(np.array(sources[:column])[is_used].tolist())
        if others := {x: None for x in others if x not in (own, "constant")}:
            raise InputError(
                f"In {name}, {own} is collinear with {listed(others)}, so their effects cannot be "
                "told apart. Leave out one of those columns."
            )
        what = f"the ratio of {own} to {form.homogeneous[0]}" if own in form.homogeneous else own
        raise InputError(
            f"In {name}, {what} does not vary, so it has no effect to find. Leave out that column."
        )
