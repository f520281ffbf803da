"""The random deviations in the stocks' recruitment, which may be correlated between stocks."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.time import SimulationTime
from mse.operating_models.populations.population import Forcing, Population
from mse.operating_models.stacking import Grouped
from mse.operating_models.stocks import Stocks

Deviations = Float[Array, "species area replicate"]


class ProcessError(eqx.Module):
    cholesky: Float[Array, "stock stock replicate"]
    """The lower factor of the correlation."""
    first_year: int
    """Of the projection."""
    resampling_stream: str = eqx.field(static=True)
    """The random stream that picks past years. It may be that of the fleet's types of year."""

    @classmethod
    def of(cls, correlation: Array, first_year: int, resampling_stream: str) -> "ProcessError":
        cholesky = jnp.moveaxis(jnp.linalg.cholesky(jnp.moveaxis(correlation, -1, 0)), 0, -1)
        return cls(cholesky, first_year, resampling_stream)

    def innovations(self, stocks: Stocks, time: SimulationTime) -> Deviations:
        """Standard normals, correlated between stocks, for the cohort of this year."""
        correlated = (self.cholesky * time.normal("recruitment", len(self.cholesky))).sum(1)
        return correlated.reshape(stocks.groups.species_count, -1, time.width)

    def next_cohort(
        self, stocks: Stocks, last: Deviations, time: SimulationTime
    ) -> tuple[Deviations, Grouped[Forcing]]:
        """The deviations of next year's cohort, and the multipliers that they give."""
        next_year = time.in_year(time.year + 1)
        year, first_year = next_year.year, self.first_year
        uniform = next_year.uniform(self.resampling_stream)

        def draw(population: Population, old: Array, new: Array) -> tuple[Array, Forcing]:
            own = population.variation
            deviation = own.or_known(own.next_deviation(old, new), year, first_year, own.sd)
            return deviation, population.forcing(deviation, uniform, year, first_year)

        old, new = map(stocks.groups.split, (last, self.innovations(stocks, next_year)))
        deviations, forcing = zip(*stocks.each(draw, old, new), strict=True)
        return stocks.groups.joined(deviations), forcing
