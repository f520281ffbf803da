"""Errors in reading a fish's age."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import shares
from mse.schema import Invalid, Labels, Part, parameter

_ROUNDING = 0.02
"""How far from one the row of a published matrix may sum."""


def at_ages(values: Array, species: int, rows: np.ndarray) -> Float[Array, "age replicate"]:
    """One species' part of a value by age and species. `rows` are positions along its ages."""
    return values[rows.clip(0, len(values) - 1), min(species, values.shape[1] - 1)]


class AgeingError(Part):
    """The error in reading a fish's age.

    Give exactly one of `sd`, `cv` and `matrix`. With the first two, a reading is normal about the
    true age, and is rounded to a whole year.
    """

    sd: Array | None = parameter("age?", also=("species",), default=None, least=0)
    """The standard deviation of a reading, at each true age. [years]"""
    cv: Array | None = parameter(
        "age?", also=("species",), default=None, least=0, most=1, why="10% is written 0.1"
    )
    """The standard deviation of a reading, as a share of the true age. [-]"""
    matrix: Array | None = parameter(
        "age", "read_age", also=("species",), default=None, fill=0.0, least=0, most=1
    )
    """The share of each true age that is read as each age. It has a row for each true age, which
    must sum to within 0.02 of one and is rescaled to one. [-]
    """

    def check(self, labels: Labels) -> None:
        if sum(x is not None for x in (self.sd, self.cv, self.matrix)) != 1:
            raise Invalid("", "needs one of sd, cv and matrix, and only one")

    def check_rows(self, species: int, rows: np.ndarray, ages: np.ndarray) -> None:
        """Refuse a matrix that loses or adds fish of these ages."""
        if self.matrix is not None:
            sums = at_ages(self.matrix.sum(1), species, rows)
            for row, replicate in np.argwhere(abs(sums - 1) > _ROUNDING)[:1]:
                raise Invalid(
                    "ageing_error.matrix",
                    f"sums to {sums[row, replicate]:.3g} for the true age {ages[row]}, but must "
                    "sum to 1. Each row is a true age, and each column an age as it is read",
                )

    def readings(
        self, species: int, rows: np.ndarray, ages: np.ndarray
    ) -> Float[Array, "age read_age replicate"]:
        """The share of each age that is read as each. Readings stop at the first and the last."""
        if self.matrix is not None:
            own = self.matrix[rows, :, min(species, self.matrix.shape[2] - 1)]
            up_to = jnp.cumsum(shares(own, 1), 1)[:, rows[:-1]]
        else:
            given = self.cv if self.sd is None else self.sd
            assert given is not None
            sd = at_ages(given, species, rows) * (ages[:, None] if self.sd is None else 1)
            edges = (ages[:-1] + 0.5 - ages[:, None])[..., None]
            up_to = jax.scipy.special.ndtr(edges / jnp.maximum(sd[:, None], 1e-6))
        return jnp.maximum(jnp.diff(up_to, axis=1, prepend=0.0, append=1.0), 0)
