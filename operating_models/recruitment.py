"""Stock-recruit curves, and the random variation around a population's expected growth."""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import once
from mse.operating_models.trend import Trend
from mse.parts import Invalid, Labels, Part, parameter, setting

Stocks = Float[Array, "area replicate"]


class Variation(Part):
    """Lognormal multipliers with mean one (Dichmont et al. 2006, eq. A.8), times a trend."""

    sd: Array = parameter("area?", default=0.0, least=0)
    autocorrelation: Array = parameter(default=0.0, above=-1, below=1)
    trend: Trend = setting(None)

    def next_deviation(self, deviation: Stocks, innovation: Stocks) -> Stocks:
        """The first-order autoregression, on the scale of a standard normal."""
        rho = self.autocorrelation
        return rho * deviation + jnp.sqrt(1 - rho**2) * innovation

    def multiplier(self, deviation: Stocks, year: Array, first_year: int) -> Stocks:
        return jnp.exp(self.sd * deviation - self.sd**2 / 2) * self.trend.factor(year, first_year)


class Recruitment(Variation):
    """A stock-recruit curve. Spawning and recruitment are relative to their unfished levels."""

    curve: Literal["ricker", "beverton_holt"] = setting("beverton_holt")
    steepness: Array = parameter(
        "area?", above=0.2, why="below that the stock cannot replace itself"
    )
    unfished: Array | None = parameter("area", default=None, total=True, fill=0.0, least=0)
    """Millions of recruits a year without fishing. Give this or the species' `msy`."""
    pooled: bool = setting(False)
    """Whether all areas' spawning forms one pool, which every area's recruitment follows."""

    def check(self, labels: Labels) -> None:
        if self.pooled and len(self.steepness) > 1:
            raise Invalid("steepness", "cannot differ by area when the spawning is pooled")
        if self.curve == "beverton_holt" and self.steepness.max() > 1:
            highest = self.steepness.max()
            raise Invalid("steepness", f"is {highest:g}, but Beverton-Holt allows at most 1")

    def expected(self, spawning: Stocks) -> Stocks:
        """Recruitment from `spawning` (Dichmont et al. 2006, eq. A.7, in terms of steepness)."""
        h = self.steepness
        if self.curve == "ricker":
            return spawning * jnp.exp(1.25 * jnp.log(5 * h) * (1 - spawning))
        return jnp.where(spawning > 0, 4 * h * spawning / (1 - h + (5 * h - 1) * spawning), 0)

    def equilibrium(self, per_recruit: Stocks) -> Stocks:
        """The recruitment that replaces itself at this relative spawning per recruit.

        It passes smoothly below zero where the stock cannot persist.
        """
        # The two arguments meet only in products, since each varies along different axes.
        h, inverse = self.steepness, 1 / per_recruit
        if self.curve == "ricker":
            return inverse * (1 + jnp.log(per_recruit) * once(0.8 / jnp.log(5 * h)))
        return (4 * h - (1 - h) * inverse) * once(1 / (5 * h - 1))
