"""The parts of a size-structured population that are functions of length."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, Float

from mse.errors import InputError
from mse.schema import Invalid, Labels, Part, parameter, setting

Lengths = Float[np.ndarray, " length"]
"""The midpoints of classes of one width."""

_MOST_CLASSES = 300


class LengthClasses(Part):
    """The midpoints of the first and last classes. Those two are open-ended."""

    first: float = setting(above=0)
    last: float = setting(above=0)
    width: float = setting(1.0, above=0)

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
    """A normal spread around the von Bertalanffy increment (Dichmont et al. 2010, App. 7)."""

    asymptote: Array = parameter("step?", "sex?", "area?", above=0)
    rate: Array = parameter("step?", "sex?", "area?", least=0)
    """κ, per step."""
    sd: Array = parameter("step?", "sex?", "area?", above=0)
    """Of one step's increment."""

    def transitions(self, lengths: Lengths) -> Float[Array, "step sex area to from replicate"]:
        """Eq. 6 and 7. What would pass either end stays in the end class."""
        asymptote, rate, sd = (x[:, :, :, None, None] for x in (self.asymptote, self.rate, self.sd))
        start = lengths[:, None]
        mean = start - (asymptote - start) * jnp.expm1(-rate)
        return _between(ndtr((_edges(lengths)[:, None, None] - mean) / sd), axis=3)


class Weight(Part):
    """Grams, as coefficient × length^exponent."""

    coefficient: Array = parameter("sex?", above=0)
    exponent: Array = parameter("sex?", least=0)

    def at(self, lengths: Lengths) -> Float[Array, "sex length replicate"]:
        return self.coefficient[:, None] * lengths[:, None] ** self.exponent[:, None]


class Maturity(Part):
    l50: Array = parameter("area?", least=0)
    width: Array = parameter("area?", above=0)
    """From the length at which half are mature to that at which 95% are."""

    def at(self, lengths: Lengths) -> Float[Array, "length area replicate"]:
        return _logistic(lengths[:, None, None], self.l50, self.width)


class Selectivity(Part):
    l50: Array = parameter("fleet?", "area?", least=0)
    width: Array = parameter("fleet?", "area?", above=0)

    def at(
        self, lengths: Lengths, gear: Float[Array, "fleet replicate"] | None = None
    ) -> Float[Array, "fleet length area replicate"]:
        """`gear` stretches the whole curve along the length axis, as a larger mesh does."""
        relative = lengths[:, None, None] / (1.0 if gear is None else gear[:, None, None])
        return _logistic(relative, self.l50[:, None], self.width[:, None])


class Fecundity(Part):
    """log₁₀ eggs = intercept + slope × length + power × log₁₀ length. The default is one each."""

    intercept: Array = parameter(default=0.0)
    slope: Array = parameter(default=0.0)
    power: Array = parameter(default=0.0)

    def at(self, lengths: Lengths) -> Float[Array, "length replicate"]:
        length = lengths[:, None]
        return 10 ** (self.intercept + self.slope * length + self.power * np.log10(length))


class RecruitLength(Part):
    """A lognormal distribution, in which `sd` is that of the logarithm."""

    median: Array = parameter(above=0)
    sd: Array = parameter(above=0)

    def check(self, labels: Labels) -> None:
        if self.sd.max() > 1:
            raise Invalid("sd", f"is {self.sd.max():g}, but is that of the logarithm: at most 1")

    def shares(self, lengths: Lengths) -> Float[Array, "length replicate"]:
        return _between(ndtr(jnp.log(_edges(lengths)[:, None] / self.median) / self.sd), axis=0)


def _logistic(length: Array | np.ndarray, l50: Array, width: Array) -> Array:
    return jax.nn.sigmoid(math.log(19) * (length - l50) / width)


def _edges(lengths: Lengths) -> np.ndarray:
    return (lengths[1:] + lengths[:-1]) / 2


def _between(below: Array, axis: int) -> Array:
    """The share in each class, from the share below each inner edge."""
    shares = jnp.diff(below, axis=axis, prepend=0.0, append=1.0)
    # Products of the far tails would be subnormal, which some processors take long over.
    return jnp.where(shares < 1e-30, 0, shares)
