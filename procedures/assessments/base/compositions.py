"""The likelihood of samples of fish that were aged."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

from mse.inference.terms import Term


class Composition(Term):
    """Multinomial counts, with a row for each year and age. `predicted` has the expected counts.

    With a `dispersion` they are Dirichlet-multinomial, and the concentration is that many times
    the size of the sample (the linear form of Thorson et al. 2017).
    """

    size: Float[Array, " row"]
    """Of the sample that the row is in."""
    dispersion: Array | None = None

    def log_density(self) -> Array:
        """What belongs to a whole sample is shared among its rows."""
        counts, size = self.data.values, self.size
        own = counts / size * gammaln(size + 1) - gammaln(counts + 1)
        if self.dispersion is None:
            return own + counts * jnp.log(self.predicted / size)
        each, whole = self.dispersion * self.predicted, self.dispersion * size
        own += counts / size * (gammaln(whole) - gammaln(size + whole))
        return own + gammaln(counts + each) - gammaln(each)

    def standardised(self, weights: Array) -> Array:
        mean = 2 * weights * jnp.sqrt(self.predicted * jax.lax.stop_gradient(self._weight))
        if self.dispersion is None:
            return mean
        return jnp.concatenate([mean, weights * jnp.log(self._weight) / np.sqrt(2)])

    def residuals(self, observed: np.ndarray) -> np.ndarray:
        """Freeman and Tukey's, which stay finite where almost none are expected."""
        return 2 * (np.sqrt(observed) - np.sqrt(self.predicted)) * np.sqrt(self._weight)

    def simulate(self, random: np.random.Generator) -> np.ndarray:
        years, drawn = self.data.along("year"), np.empty(len(self.predicted))
        for year in np.unique(years):
            own = np.asarray(self.predicted)[years == year]
            shares = own if self.dispersion is None else random.dirichlet(self.dispersion * own)
            drawn[years == year] = random.multinomial(round(own.sum()), shares / shares.sum())
        return drawn

    @property
    def _weight(self) -> Array | float:
        """The effective size of the sample, over its real one."""
        if self.dispersion is None:
            return 1.0
        return (1 / self.size + self.dispersion) / (1 + self.dispersion)
