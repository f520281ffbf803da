"""The parts of an age-structured population that are functions of age."""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.errors import InputError
from mse.schema import Invalid, Labels, Part, parameter, setting

Ages = Float[np.ndarray, " age"]

ByYear = Float[Array, "year step fleet age sex area replicate"]
"""An axis along which it does not vary has length one."""

BIOLOGY = ("sex", "step", "area", "history_year")
CATCH = ("fleet", *BIOLOGY)
"""The further axes that a value at age may have."""

_AXES = ("history_year", "step", "fleet", "age", "sex", "area")
_MOST_CLASSES = 200


def tabulated(part: Part, name: str) -> ByYear | None:
    """A parameter of a part, with the axes that all values at age have."""
    if (values := getattr(part, name)) is None:
        return None
    own = next(x for x in dataclasses.fields(part) if x.name == name).metadata["mse"].axes
    ordered = values.transpose(*(own.index(axis) for axis in _AXES if axis in own), -1)
    return ordered[tuple(slice(None) if axis in own else None for axis in _AXES)]


def _given(part: Part, name: str) -> ByYear:
    values = tabulated(part, name)
    assert values is not None
    return values


def logistic(x: Array | np.ndarray, x50: Array, width: Array) -> Array:
    """The curve over age or length that is 50% at `x50`, and 95% at `x50 + width`."""
    return jax.nn.sigmoid(math.log(19) * (x - x50) / width)


def check_curve(part: Part) -> None:
    """Check that a part has either `a50` and `width`, or `at_age`."""
    is_given = {name: getattr(part, name) is not None for name in ("at_age", "a50", "width")}
    for name in ("a50", "width"):
        if not is_given["at_age"] and not is_given[name]:
            raise Invalid(name, "is missing. Give a50 and width, or at_age")
        if is_given["at_age"] and is_given[name]:
            raise Invalid(name, "cannot be given together with at_age. Set one to null")


class AgeClasses(Part):
    """The age classes of a species, of which there may be 2 to 200."""

    first: int = setting(1, least=0)
    """The age at which fish recruit. They come from the spawning of that many years before. [years]
    """
    last: int = setting(least=1)
    """The oldest age, which is a plus group: it holds all older fish too. [years]"""

    def labels(self, key: str = "ages") -> tuple[int, ...]:
        if not 1 <= self.last - self.first < _MOST_CLASSES:
            raise InputError(
                f"{key} runs from {self.first} to {self.last}, "
                f"but needs from 2 to {_MOST_CLASSES} classes."
            )
        return tuple(range(self.first, self.last + 1))


class Maturity(Part):
    """The share of each age that is mature.

    Give either `at_age`, or a logistic curve by `a50` and `width`.
    """

    at_age: Array | None = parameter("age", also=BIOLOGY, default=None, least=0, most=1)
    """The share that is mature at each age, in place of `a50` and `width`. Give the males 0 for an
    SSB of females alone. [-]
    """
    a50: Array | None = parameter(also=BIOLOGY, default=None, least=0)
    """The age at which 50% are mature. It is needed unless `at_age` is given. [years]"""
    width: Array | None = parameter(also=BIOLOGY, default=None, above=0)
    """The time from 50% to 95% mature. It is needed unless `at_age` is given. [years]"""

    def check(self, labels: Labels) -> None:
        check_curve(self)
        if self.at_age is not None and not _given(self, "at_age").any((0, 1, 3, 4, 5)).all():
            raise Invalid("at_age", "is zero at every age")

    def at(self, ages: Ages) -> ByYear:
        if self.at_age is not None:
            return _given(self, "at_age")
        return logistic(ages[:, None, None, None], _given(self, "a50"), _given(self, "width"))


class Selectivity(Maturity):
    """The share of the full fishing mortality that each age meets, discards included.

    Give either `at_age`, or a logistic curve by `a50` and `width`.
    """

    at_age: Array | None = parameter("fleet?", "age", also=BIOLOGY, default=None, least=0, most=1)
    """The selectivity at each age, in place of `a50` and `width`. [-]"""
    a50: Array | None = parameter("fleet?", also=BIOLOGY, default=None, least=0)
    """The age at which selectivity is 50%. It is needed unless `at_age` is given. [years]"""
    width: Array | None = parameter("fleet?", also=BIOLOGY, default=None, above=0)
    """The time from 50% to 95% selectivity. It is needed unless `at_age` is given. [years]"""


class Weight(Part):
    """The weight of a fish in the stock at each age.

    Give either `at_age`, or a von Bertalanffy growth curve (`asymptote`, `annual_rate` and `t0`)
    with the relation weight = `coefficient` × length ^ `exponent`. Lengths may be in any unit.
    """

    at_age: Array | None = parameter("age", also=BIOLOGY, default=None, least=0)
    """The weight of a fish at each age, in place of a growth curve. [g]"""
    asymptote: Array | None = parameter(also=("sex",), default=None, above=0)
    """The growth curve's asymptotic length, L∞. It is needed unless `at_age` is given. [length]"""
    annual_rate: Array | None = parameter(also=("sex",), default=None, above=0)
    """The growth curve's rate, K. It is needed unless `at_age` is given. [1 / year]"""
    t0: Array = parameter(also=("sex",), default=0.0)
    """The age at which the growth curve's length is zero. [years]"""
    coefficient: Array | None = parameter(also=("sex",), default=None, above=0)
    """The a in weight = a × length ^ b. It is needed unless `at_age` is given. [g / length^b]"""
    exponent: Array = parameter(also=("sex",), default=3.0, above=0)
    """The b in weight = a × length ^ b. [-]"""

    def check(self, labels: Labels) -> None:
        for name in ("asymptote", "annual_rate", "coefficient"):
            if self.at_age is None and getattr(self, name) is None:
                raise Invalid(name, "is missing. Give the growth curve, or at_age")
            if self.at_age is not None and getattr(self, name) is not None:
                raise Invalid(name, "cannot be given together with at_age. Set one to null")
        if self.at_age is not None and not self.at_age[1:].all():
            raise Invalid("at_age", "can be zero only at the first age")

    def at(self, ages: Ages, steps: int) -> ByYear:
        """At the start of each step. The plus group has the weights of its youngest age."""
        if self.at_age is not None:
            return _given(self, "at_age")
        return _given(self, "coefficient") * self.length_at(ages, steps) ** _given(self, "exponent")

    def length_at(self, ages: Ages, steps: int) -> ByYear:
        """On the growth curve, at the start of each step."""
        asymptote, rate, t0 = (_given(self, name) for name in ("asymptote", "annual_rate", "t0"))
        age = (ages + np.arange(steps)[:, None, None] / steps)[..., None, None, None]
        return asymptote * -jnp.expm1(-rate * (age - t0))
