"""The parts of a size-structured population that are functions of length."""

import math

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, Float

from mse.errors import InputError
from mse.operating_models.biology.at_age import logistic
from mse.schema import Invalid, Labels, Part, parameter, setting

Lengths = Float[np.ndarray, " length"]
"""The midpoints of classes of one width."""

_MOST_CLASSES = 300


class LengthClasses(Part):
    """The length classes of a species, of which there may be 2 to 300.

    Lengths may be in any unit, so long as all of the species' keys use the same one.
    """

    first: float = setting(above=0)
    """The midpoint of the first class, which also holds all shorter animals. [length]"""
    last: float = setting(above=0)
    """The midpoint of the last class, which also holds all longer animals. [length]"""
    width: float = setting(1.0, above=0)
    """The width of each class. [length]"""

    def midpoints(self, key: str = "lengths") -> tuple[float, ...]:
        gaps = (self.last - self.first) / self.width if self.width > 0 else math.nan
        if not (1 <= gaps < _MOST_CLASSES and math.isclose(gaps, round(gaps))):
            raise InputError(
                f"{key} runs from {self.first:g} to {self.last:g} by {self.width:g}, "
                f"but needs a whole number of classes, from 2 to {_MOST_CLASSES}."
            )
        lengths = (round(self.first + i * self.width, 9) for i in range(round(gaps) + 1))
        return tuple(int(length) if length == int(length) else length for length in lengths)


class Growth(Part):
    """Growth in one step: a normal spread around the von Bertalanffy increment.

    The sexes are named `female` and `male`.

    Source: Dichmont et al. (2010), App. 7, eq. 6 and 7.
    """

    asymptote: Array = parameter("step?", "sex?", "area?", above=0)
    """The asymptotic length, L∞. It must not be beyond the last length class. [length]"""
    rate: Array = parameter("step?", "sex?", "area?", least=0)
    """The von Bertalanffy growth rate, κ, for one step and not for a year. [1 / step]"""
    sd: Array = parameter("step?", "sex?", "area?", above=0)
    """The standard deviation of one step's increment. It must be at least 0.4 of the width of a
    class. [length]
    """

    def transitions(self, lengths: Lengths) -> Float[Array, "step sex area to from replicate"]:
        """Eq. 6 and 7. What would pass either end stays in the end class."""
        asymptote, rate, sd = (x[:, :, :, None, None] for x in (self.asymptote, self.rate, self.sd))
        start = lengths[:, None]
        mean = start - (asymptote - start) * jnp.expm1(-rate)
        return _between(ndtr((_edges(lengths)[:, None, None] - mean) / sd), axis=3)


class Weight(Part):
    """The weight of an animal in grams, as `coefficient` × length ^ `exponent`."""

    coefficient: Array = parameter("sex?", above=0)
    """The a in weight = a × length ^ b. [g / length^b]"""
    exponent: Array = parameter("sex?", least=0)
    """The b in weight = a × length ^ b. [-]"""

    def at(self, lengths: Lengths) -> Float[Array, "sex length replicate"]:
        return self.coefficient[:, None] * lengths[:, None] ** self.exponent[:, None]


class Maturity(Part):
    """The share of the females that are mature, as a logistic curve of length."""

    l50: Array = parameter("area?", least=0)
    """The length at which 50% are mature. [length]"""
    width: Array = parameter("area?", above=0)
    """The difference between the lengths at which 95% and 50% are mature. [length]"""

    def at(self, lengths: Lengths) -> Float[Array, "length area replicate"]:
        return logistic(lengths[:, None, None], self.l50, self.width)


class Selectivity(Part):
    """The share of the full fishing mortality that each length meets, as a logistic curve."""

    l50: Array = parameter("fleet?", "area?", least=0)
    """The length at which selectivity is 50%. [length]"""
    width: Array = parameter("fleet?", "area?", above=0)
    """The difference between the lengths at which selectivity is 95% and 50%. [length]"""

    def at(
        self, lengths: Lengths, gear: Float[Array, "fleet replicate"] | None = None
    ) -> Float[Array, "fleet length area replicate"]:
        """`gear` stretches the whole curve along the length axis, as a larger mesh does."""
        relative = lengths[:, None, None] / (1.0 if gear is None else gear[:, None, None])
        return logistic(relative, self.l50[:, None], self.width[:, None])


class Fecundity(Part):
    """The eggs that a mature female of each length produces.

    log₁₀ eggs = `intercept` + `slope` × length + `power` × log₁₀ length. The defaults give each
    female one egg, so that the spawning index counts females.
    """

    intercept: Array = parameter(default=0.0)
    """The constant term of log₁₀ eggs. [-]"""
    slope: Array = parameter(default=0.0)
    """The coefficient of length in log₁₀ eggs. [1 / length]"""
    power: Array = parameter(default=0.0)
    """The coefficient of log₁₀ length in log₁₀ eggs. [-]"""

    def at(self, lengths: Lengths) -> Float[Array, "length replicate"]:
        length = lengths[:, None]
        return 10 ** (self.intercept + self.slope * length + self.power * np.log10(length))


class RecruitLength(Part):
    """The lengths of the recruits, which follow a lognormal distribution."""

    median: Array = parameter(above=0)
    """The median length of a recruit. [length]"""
    sd: Array = parameter(above=0)
    """The standard deviation of the logarithm of a recruit's length, up to 1. [-]"""

    def check(self, labels: Labels) -> None:
        if self.sd.max() > 1:
            raise Invalid("sd", f"is {self.sd.max():g}, but is that of the logarithm: at most 1")

    def shares(self, lengths: Lengths) -> Float[Array, "length replicate"]:
        return _between(ndtr(jnp.log(_edges(lengths)[:, None] / self.median) / self.sd), axis=0)


def _edges(lengths: Lengths) -> np.ndarray:
    return (lengths[1:] + lengths[:-1]) / 2


def _between(below: Array, axis: int) -> Array:
    """The share in each class, from the share below each inner edge."""
    shares = jnp.diff(below, axis=axis, prepend=0.0, append=1.0)
    # Products of the far tails would be subnormal, which some processors take long over.
    return jnp.where(shares < 1e-30, 0, shares)
