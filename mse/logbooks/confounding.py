"""Finding the columns of a design that the data cannot tell from earlier ones."""

import numpy as np
from jaxtyping import Float
from scipy import linalg

from mse.data.wording import listed
from mse.logbooks.design import Design

_TOLERANCE = 1e-10
"""The least share of a column's sum of squares that earlier columns must leave unexplained."""
_NOTHING = 1e-6


class Confounding:
    """It takes the terms in order, so that of two that are confounded the later one gives way."""

    def __init__(self, design: Design, products: Float[np.ndarray, "column column"]) -> None:
        """`products` has the sums of the products of each two columns. It is overwritten."""
        self._design = design
        lengths = np.sqrt(np.diag(products))
        lengths[lengths == 0] = 1
        products /= lengths
        products /= lengths[:, None]
        kept, root = np.zeros(0, int), np.zeros((0, 0))
        for span in (span for span in design.spans if span.stop > span.start):
            explained = linalg.solve_triangular(root, products[kept, span], lower=True)
            rest = products[span, span] - explained.T @ explained
            if np.diag(rest).max() <= _TOLERANCE:
                continue
            own, order, rank, _ = linalg.lapack.dpstrf(rest, _TOLERANCE, lower=True)
            chosen, gap = order[:rank] - 1, np.zeros((len(kept), rank))
            root = np.block([[root, gap], [explained[:, chosen].T, np.tril(own[:rank, :rank])]])
            kept = np.concatenate([kept, span.start + chosen])
        self.is_kept = np.isin(np.arange(design.size), kept)
        self._lost = np.flatnonzero(~self.is_kept)
        unseen = np.zeros((design.size, len(self._lost)))
        unseen[kept] = -linalg.cho_solve((root, True), products[np.ix_(kept, self._lost)])
        unseen[self._lost, np.arange(len(self._lost))] = 1
        unseen[np.abs(unseen) < _NOTHING] = 0
        self._unseen = unseen * lengths[self._lost] / lengths[:, None]
        """In each column, a change to the coefficients that changes no fitted value."""
        self.probe = self._unseen @ np.random.default_rng(0).uniform(1, 2, len(self._lost))
        """One such change, which moves any prediction that the data leave open."""

    def terms_behind(self, combination: np.ndarray) -> list[str]:
        """Name the confounded terms, if they leave this combination of the coefficients open."""
        is_felt = np.abs(combination @ self._unseen) > _NOTHING * 10
        return self._design.terms_of(self._unseen[:, is_felt].any(axis=1))

    @property
    def notes(self) -> list[str]:
        notes = []
        for block, span in zip(self._design.blocks, self._design.spans, strict=True):
            is_own = (self._lost >= span.start) & (self._lost < span.stop)
            others = self._design.terms_of(self._unseen[:, is_own].any(axis=1))
            if block.size and others == [block.name] and is_own.sum() < block.size:
                notes.append(f"{block.name} has more coefficients than the data can show.")
            elif others == [block.name] or not block.size:
                notes.append(f"{block.name} never varies, so it has no effect.")
            elif others:
                notes.append(
                    f"{block.name} is confounded with "
                    f"{listed(x for x in others if x != block.name)}, so {is_own.sum():,} of its "
                    f"{block.size:,} coefficients cannot be estimated."
                )
        return notes
