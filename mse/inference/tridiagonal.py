"""Symmetric block-tridiagonal matrices, at a cost that is linear in the number of blocks."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

Blocks = Float[Array, "year state state"]
Columns = Float[Array, "year state *column"]


class Tridiagonal(NamedTuple):
    diagonal: Blocks
    lower: Blocks
    """Each year's row, in the column of the year before. The first is zero."""

    def factored(self) -> "Factors":
        """Eliminate the years in order. All is NaN unless the matrix is positive definite."""
        identity = jnp.eye(self.diagonal.shape[-1])

        def eliminate(root: Array, own: Tridiagonal) -> tuple[Array, Factors]:
            half = own.lower @ root.T
            cholesky = jax.lax.linalg.cholesky(own.diagonal - half @ half.T, symmetrize_input=False)
            following = solve_triangular(cholesky, identity, lower=True)
            return following, Factors(following, half @ root)

        return jax.lax.scan(eliminate, identity, self)[1]

    def trace_of_product(self, other: "Tridiagonal") -> Array:
        return (self.diagonal * other.diagonal).sum() + 2 * (self.lower * other.lower).sum()


class Factors(NamedTuple):
    """The matrix is L D Lᵀ, where L has identities on its diagonal and `gain` below them."""

    root: Blocks
    """The inverse of the Cholesky factor of each block of D."""
    gain: Blocks

    @property
    def log_determinant(self) -> Array:
        return -2 * jnp.log(jnp.diagonal(self.root, axis1=1, axis2=2)).sum()

    def solve(self, right: Columns) -> Columns:
        return self.coloured(self.whitened(right))

    def whitened(self, right: Columns) -> Columns:
        """Give w such that wᵀw is `right`ᵀ H⁻¹ `right`."""

        def forward(before: Array, own: tuple[Factors, Array]) -> tuple[Array, Array]:
            reduced = own[1] - own[0].gain @ before
            return reduced, own[0].root @ reduced

        return jax.lax.scan(forward, jnp.zeros_like(right[0]), (self, right))[1]

    def coloured(self, noise: Columns) -> Columns:
        """Turn standard normal noise into a draw whose covariance is H⁻¹."""

        def backward(passed: Array, own: tuple[Factors, Array]) -> tuple[Array, Array]:
            solved = own[0].root.T @ own[1] - passed
            return own[0].gain.T @ solved, solved

        return jax.lax.scan(backward, jnp.zeros_like(noise[0]), (self, noise), reverse=True)[1]

    def inverse(self) -> Tridiagonal:
        """Give the blocks of H⁻¹ where H itself has blocks (Takahashi's recurrence)."""

        def backward(passed: Array, own: Factors) -> tuple[Array, Tridiagonal]:
            diagonal = own.root.T @ own.root + passed
            lower = -diagonal @ own.gain
            return -own.gain.T @ lower, Tridiagonal(diagonal, lower)

        return jax.lax.scan(backward, jnp.zeros_like(self.root[0]), self, reverse=True)[1]
