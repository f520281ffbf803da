"""Prior distributions, written as text."""

import re
from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy import special, stats
from jaxtyping import Array

from mse.errors import InputError, suggest


def log_lognormal(x: Array, median: Array, sd: Array) -> Array:
    return stats.norm.logpdf(jnp.log(x), jnp.log(median), sd) - jnp.log(x)


def _logit_normal(x: Array, median: Array, sd: Array) -> Array:
    return stats.norm.logpdf(special.logit(x), special.logit(median), sd) - jnp.log(x * (1 - x))


def _beta(x: Array, mean: Array, sd: Array) -> Array:
    size = mean * (1 - mean) / sd**2 - 1
    return stats.beta.logpdf(x, mean * size, (1 - mean) * size)


def _gamma_of_power(power: int) -> Callable[[Array, Array, Array], Array]:
    def density(x: Array, shape: Array, rate: Array) -> Array:
        slope = abs(power) * x ** (power - 1)
        return stats.gamma.logpdf(x**power, shape, scale=1 / rate) + jnp.log(slope)

    return density


def _positive(a: float, b: float) -> bool:
    return a > 0 and b > 0


_POSITIVE, _SHARE = (1e-300, np.inf), (1e-9, 1 - 1e-9)
# Each has its log density, the test of its two numbers, and the values that it allows.
FAMILIES: dict[str, tuple[Callable, Callable[[float, float], bool], tuple[float, float] | None]] = {
    "normal": (stats.norm.logpdf, lambda mean, sd: sd > 0, (-np.inf, np.inf)),
    "lognormal": (log_lognormal, _positive, _POSITIVE),
    "logit_normal": (_logit_normal, lambda median, sd: 0 < median < 1 and sd > 0, _SHARE),
    "uniform": (
        lambda x, low, high: 0 * x - jnp.log(high - low),
        lambda low, high: low < high,
        None,
    ),
    "beta": (_beta, lambda mean, sd: sd > 0 and sd**2 < mean * (1 - mean), _SHARE),
    "gamma": (_gamma_of_power(1), _positive, _POSITIVE),
    "inverse_gamma": (_gamma_of_power(-1), _positive, _POSITIVE),
    "precision_gamma": (_gamma_of_power(-2), _positive, _POSITIVE),
}


class Prior(eqx.Module):
    family: str = eqx.field(static=True)
    numbers: np.ndarray
    """Its two numbers, first axis, for all of a parameter's elements or for each."""

    @classmethod
    def parse(cls, text: str, key: str) -> "Prior":
        call = re.fullmatch(r"\s*(\w+)\s*\(([^(),]+),([^(),]+)\)\s*", text)
        if call is None:
            raise InputError(f"{key} is {text}, but must be like lognormal(0.3, 0.5).")
        if call[1] not in FAMILIES:
            raise InputError(f"{key} has no distribution {call[1]}. {suggest(call[1], FAMILIES)}")
        try:
            numbers = np.array([float(call[2]), float(call[3])])
        except ValueError:
            numbers = np.full(2, np.nan)
        if not (np.isfinite(numbers).all() and FAMILIES[call[1]][1](*numbers)):
            raise InputError(f"{key} is {text}, whose numbers give no such distribution.")
        return cls(call[1], numbers)

    @property
    def support(self) -> tuple[float, float]:
        return FAMILIES[self.family][2] or tuple(self.numbers)

    def log_density(self, x: Array) -> Array:
        return FAMILIES[self.family][0](x, *self.numbers)

    def __str__(self) -> str:
        low, high = (f"{x:.3g}" for x in (self.numbers[0].min(), self.numbers[0].max()))
        first = low if low == high else f"{low} to {high}"
        return f"{self.family}({first}, {self.numbers[1].max():.3g})"
