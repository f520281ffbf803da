"""The design matrix of a formula. A factor takes one number a row, however many levels it has."""

import itertools
import math
from collections.abc import Collection

import numpy as np
import pandas as pd
import tabmat
from scipy import sparse

from mse.errors import InputError
from mse.logbooks.bases import basis_of
from mse.logbooks.formula import Formula, Term, name_of
from mse.logbooks.variables import has_levels

INTERCEPT = "intercept"
_MOST_COEFFICIENTS, _MOST_NUMBERS, _ROWS_AT_ONCE = 10_000, 500_000_000, 2**16


class Block:
    """The columns of one term: each column of its quantities, in each cell of its factors."""

    def __init__(
        self, term: Term, others: Collection[frozenset[object]], rows: pd.DataFrame
    ) -> None:
        self.term, self.name = term, name_of(term) or INTERCEPT
        factors = [x for x in term if has_levels(rows[x.name])]
        self.levels = {
            x.name: rows[x.name].cat.remove_unused_categories().cat.categories for x in factors
        }
        self._bases = {
            x.name: basis_of(x, rows[x.name].to_numpy()) for x in term if x not in factors
        }
        self._shape = [len(levels) for levels in self.levels.values()] or [1]
        for name, levels in self.levels.items():
            _refuse_over(len(levels), name)
        self._cells = np.sort(pd.unique(self._keys(rows)))
        self._codes = np.unravel_index(self._cells, self._shape)
        # As in R, a factor's first level has no column if the rest of the term is in the model.
        self._has_column = np.ones(len(self._cells), bool)
        for factor, codes in zip(factors, self._codes, strict=False):
            if frozenset(term) - {factor} in others:
                self._has_column &= codes > 0
        if factors and not self._bases:
            self._has_column[0] &= not self._has_column.all()  # The intercept stands for it.
        self.width = math.prod(f(np.zeros(1)).shape[1] for f in self._bases.values())
        self.size = int(self._has_column.sum()) * self.width
        self.centre, self.scale = np.zeros(self.width), np.ones(self.width)

    def standardise(self, rows: pd.DataFrame) -> None:
        """Put the quantities on one scale. The intercept makes up for their centres."""
        if self._bases:
            values = self._quantities(rows)
            spread = np.ptp(values, axis=0)
            if not self.levels:
                self.centre = np.where(spread > 0, values.mean(0), values[0])
            self.scale = np.where(spread > 0, spread, 1.0)

    @property
    def labels(self) -> list[str]:
        levels = zip(self.levels.values(), self._codes, strict=False)
        cells = zip(*(x.astype(str)[codes[self._has_column]] for x, codes in levels), strict=True)
        columns = [(f"[{at + 1}]",) for at in range(self.width)] if self.width > 1 else [()]
        pairs = itertools.product(cells if self.levels else [()], columns)
        return [":".join([*cell, *column]) for cell, column in pairs]

    def cells(self, rows: pd.DataFrame) -> np.ndarray:
        """Number each row's cell, with -1 where none of the fitted rows was in that cell."""
        return pd.Index(self._cells).get_indexer(self._keys(rows))

    def describe(self, row: pd.Series) -> str:
        return " and ".join(
            f"{', '.join(x.columns)} {row[x.name]}" for x in self.term if x.name in self.levels
        )

    def matrix(self, rows: pd.DataFrame, is_kept: np.ndarray) -> tabmat.MatrixBase:
        """Make the columns that are marked."""
        if not self.levels:
            values = self._quantities(rows)
            return tabmat.DenseMatrix(values if is_kept.all() else values[:, is_kept])
        numbers = np.full((len(self._cells) + 1, self.width), -1, np.int32)
        numbers[:-1][self._has_column] = np.where(is_kept, np.cumsum(is_kept) - 1, -1).reshape(
            -1, self.width
        )
        columns, count = numbers[self.cells(rows)], int(is_kept.sum())
        if not self._bases:
            names = np.arange(count)
            return tabmat.CategoricalMatrix(columns[:, 0], names, cat_missing_method="zero")
        is_there = columns >= 0
        starts = np.concatenate([[0], np.cumsum(is_there.sum(1))])
        parts = self._quantities(rows)[is_there], columns[is_there], starts
        return tabmat.SparseMatrix(sparse.csr_matrix(parts, (len(rows), count)).tocsc())

    def _keys(self, rows: pd.DataFrame) -> np.ndarray:
        keys = np.zeros(len(rows), np.int64)
        for name, levels in self.levels.items():
            own = rows[name].cat
            codes = levels.get_indexer(own.categories)[own.codes]
            keys = np.where((codes < 0) | (keys < 0), -1, keys * len(levels) + codes)
        return keys

    def _quantities(self, rows: pd.DataFrame) -> np.ndarray:
        values = np.empty((len(rows), self.width), order="F")
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = slice(start, start + _ROWS_AT_ONCE)
            product = np.ones_like(values[some, :1])
            for name, basis in self._bases.items():
                own = basis(rows[name].to_numpy()[some])
                product = (product[:, :, None] * own[:, None, :]).reshape(len(own), -1)
            values[some] = (product - self.centre) / self.scale
        return values


class Design:
    """What a formula has learnt from the fitted rows: levels, knots and scales."""

    def __init__(self, formula: Formula, rows: pd.DataFrame) -> None:
        self.formula, terms = formula, [(), *formula.terms]
        self.blocks: list[Block] = []
        self.spans: list[slice] = []
        self.size, every = 0, {frozenset[object](term) for term in terms}
        for term in terms:
            self.blocks.append(block := Block(term, every, rows))
            self.spans.append(slice(self.size, self.size + block.size))
            self.size += block.size
            _refuse_over(self.size, block.name)
        if (numbers := len(rows) * sum(x.width for x in self.blocks)) > _MOST_NUMBERS:
            raise InputError(
                f"formula needs {numbers:,} numbers for these rows, but may have "
                f"{_MOST_NUMBERS:,}. Use fewer splines, or fewer interactions with them."
            )
        for block in self.blocks:
            block.standardise(rows)

    def matrix(self, rows: pd.DataFrame, is_kept: np.ndarray | None = None) -> tabmat.SplitMatrix:
        is_kept = np.ones(self.size, bool) if is_kept is None else is_kept
        own = [(x, is_kept[span]) for x, span in zip(self.blocks, self.spans, strict=True)]
        return tabmat.SplitMatrix([block.matrix(rows, kept) for block, kept in own if kept.any()])

    def offset(self, rows: pd.DataFrame) -> np.ndarray:
        return sum((rows[x.name].to_numpy() for x in self.formula.offsets), np.zeros(len(rows)))

    def terms_of(self, is_marked: np.ndarray) -> list[str]:
        """Name the terms that have a marked column."""
        pairs = zip(self.blocks[1:], self.spans[1:], strict=True)
        return [block.name for block, span in pairs if is_marked[span].any()]


def _refuse_over(count: int, name: str) -> None:
    if count > _MOST_COEFFICIENTS:
        raise InputError(
            f"With {name}, the formula has {count:,} coefficients or more, but may have "
            f"{_MOST_COEFFICIENTS:,}. A factor should have far fewer levels than there are rows."
        )
