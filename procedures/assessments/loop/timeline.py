"""The years of a fit in the loop, whose arrays keep one length while the data grow."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.observations import Observations


class Timeline(eqx.Module):
    """The years start with the first that has data. Those not yet reached are not `used`."""

    first: Array
    used: Float[Array, " year"]

    @classmethod
    def of(cls, data: Observations) -> "Timeline":
        years = data.logbook.year
        return cls(jnp.nanmin(years), 1.0 * (jnp.arange(len(years)) < (years == years).sum()))

    @property
    def last(self) -> Array:
        return self.used.sum().astype(int) - 1

    def laid_out(self, years: Array, series: Array) -> Array:
        """Move a series that ends with its `years` to the front. The rest is NaN."""
        count = len(years)
        place = jnp.arange(count) + (count - 1 + self.first - years[-1]).astype(int)
        known = (place < count) & (self.used > 0)
        return jnp.where(known.reshape(-1, *[1] * (series.ndim - 1)), series[place], jnp.nan)

    def latest(self, series: Array, count: int) -> Array:
        """Take the last `count` values that are used, with NaN before the first."""
        places = self.last + 1 - count + jnp.arange(count)
        return jnp.where(places >= 0, series[places], jnp.nan)
