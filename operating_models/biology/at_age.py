"""The parts of an age-structured population that are functions of age."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.errors import InputError
from mse.schema import Invalid, Labels, Part, parameter, setting

Ages = Float[np.ndarray, " age"]

_MOST_CLASSES = 200


class AgeClasses(Part):
    """Years. The last class is a plus group."""

    first: int = setting(1, least=0)
    last: int = setting(least=1)

    def labels(self, key: str = "ages") -> tuple[int, ...]:
        if not 1 <= self.last - self.first < _MOST_CLASSES:
            raise InputError(
                f"{key} runs from {self.first} to {self.last}, "
                f"but needs from 2 to {_MOST_CLASSES} classes."
            )
        return tuple(range(self.first, self.last + 1))


class Maturity(Part):
    """Shares by age, or a logistic curve."""

    at_age: Array | None = parameter("age", default=None, least=0, most=1)
    a50: Array | None = parameter(default=None, least=0)
    width: Array | None = parameter(default=None, above=0)
    """The years from 50% to 95%."""

    def check(self, labels: Labels) -> None:
        for name in ("a50", "width"):
            if self.at_age is None and getattr(self, name) is None:
                raise Invalid(name, "is missing. Give a50 and width, or at_age")
            if self.at_age is not None and getattr(self, name) is not None:
                raise Invalid(name, "cannot be given together with at_age. Set one to null")
        if self.at_age is not None and not self.at_age.any(-2).all():
            raise Invalid("at_age", "is zero at every age")

    def at(self, ages: Ages) -> Float[Array, "*fleet age replicate"]:
        if self.at_age is not None:
            return self.at_age
        assert self.a50 is not None and self.width is not None
        a50, width = self.a50[..., None, :], self.width[..., None, :]
        return jax.nn.sigmoid(math.log(19) * (ages[:, None] - a50) / width)


class Selectivity(Maturity):
    at_age: Array | None = parameter("fleet?", "age", default=None, least=0, most=1)
    a50: Array | None = parameter("fleet?", default=None, least=0)
    width: Array | None = parameter("fleet?", default=None, above=0)


class Weight(Part):
    """Grams by age, or coefficient × length^exponent on a von Bertalanffy curve."""

    at_age: Array | None = parameter("age", default=None, least=0)
    asymptote: Array | None = parameter(default=None, above=0)
    annual_rate: Array | None = parameter(default=None, above=0)
    t0: Array = parameter(default=0.0)
    coefficient: Array | None = parameter(default=None, above=0)
    exponent: Array = parameter(default=3.0, above=0)

    def check(self, labels: Labels) -> None:
        for name in ("asymptote", "annual_rate", "coefficient"):
            if self.at_age is None and getattr(self, name) is None:
                raise Invalid(name, "is missing. Give the growth curve, or at_age")
            if self.at_age is not None and getattr(self, name) is not None:
                raise Invalid(name, "cannot be given together with at_age. Set one to null")
        if self.at_age is not None and not self.at_age[1:].all():
            raise Invalid("at_age", "can be zero only at the first age")

    def at(self, ages: Ages, steps: int) -> Float[Array, "step age replicate"]:
        """At the start of each step. The plus group has the weights of its youngest age."""
        if self.at_age is not None:
            return jnp.broadcast_to(self.at_age, (steps, *self.at_age.shape))
        assert self.asymptote is not None and self.annual_rate is not None
        age = (ages + np.arange(steps)[:, None] / steps)[..., None]
        length = self.asymptote * -jnp.expm1(-self.annual_rate * (age - self.t0))
        return self.coefficient * length**self.exponent  # type: ignore[operator]
