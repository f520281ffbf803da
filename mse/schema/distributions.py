"""Distributions written as text, such as `normal(0.3, 0.02)`: uncertain values, and priors."""

import ast
import dataclasses
import hashlib
import inspect
import math
import re
from collections.abc import Callable, Collection
from typing import NamedTuple, Self, TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jax.scipy.special import logit
from jaxtyping import Array, ArrayLike
from scipy import special

from mse.data import Table
from mse.data.labelled import BEST, DRAW
from mse.errors import InputError, suggest

Number = TypeVar("Number", float, Array)
Curve = Callable[[np.ndarray], np.ndarray]

_CALL = re.compile(r"\s*([A-Za-z_]\w*)\s*\((.*)\)\s*", re.DOTALL)


def _normal(mean: float, sd: float) -> tuple[Curve, Curve]:
    return lambda x: special.ndtr((x - mean) / sd), lambda p: mean + sd * special.ndtri(p)


def _split_lognormal(median: float, sd_below: float, sd_above: float) -> tuple[Curve, Curve]:
    def stretch(z: np.ndarray) -> np.ndarray:
        return np.where(z < 0, sd_below, sd_above)

    def cdf(x: np.ndarray) -> np.ndarray:
        distance = np.log(np.maximum(x, 1e-300) / median)
        return special.ndtr(distance / stretch(distance))

    return cdf, lambda p: median * np.exp(special.ndtri(p) * stretch(p - 0.5))


def _quantiles(low: float, median: float, high: float, level: float) -> tuple[Curve, Curve]:
    z = special.ndtri((1 + level) / 2)
    return _split_lognormal(median, math.log(median / low) / z, math.log(high / median) / z)


def _uniform(low: float, high: float) -> tuple[Curve, Curve]:
    return lambda x: np.clip((x - low) / (high - low), 0, 1), lambda p: low + p * (high - low)


def beta_shapes(mean: Number, sd: Number) -> tuple[Number, Number]:
    """Give the two shapes of the beta distribution that has this mean and standard deviation."""
    size = mean * (1 - mean) / sd**2 - 1
    return mean * size, (1 - mean) * size


def _beta(mean: float, sd: float) -> tuple[Curve, Curve]:
    a, b = beta_shapes(mean, sd)
    return lambda x: special.betainc(a, b, np.clip(x, 0, 1)), lambda p: special.betaincinv(a, b, p)


def log_lognormal(x: Array, median: Array, sd: Array) -> Array:
    return stats.norm.logpdf(jnp.log(x), jnp.log(median), sd) - jnp.log(x)


def _log_logit_normal(x: Array, median: Array, sd: Array) -> Array:
    return stats.norm.logpdf(logit(x), logit(median), sd) - jnp.log(x * (1 - x))


class Family(NamedTuple):
    holds: Callable[..., bool]
    """This tests the numbers. Its arguments are the names and defaults that users know them by."""
    demand: str
    curves: Callable[..., tuple[Curve, Curve]] | None
    """Values are drawn from a family that has a distribution function and its inverse."""
    log_density: Callable[..., Array] | None
    """Priors come from a family that has this."""
    support: tuple[float, float] | None = (1e-300, math.inf)
    """Without one, its numbers are its ends."""


def _gamma_of(power: int) -> Family:
    """Give the family of x, where this power of x has a gamma distribution."""

    def log_density(x: Array, shape: Array, rate: Array) -> Array:
        jacobian = abs(power) * x ** (power - 1)
        return stats.gamma.logpdf(x**power, shape, scale=1 / rate) + jnp.log(jacobian)

    demand = "shape and rate must be positive"
    return Family(lambda shape, rate: shape > 0 and rate > 0, demand, None, log_density)


_SHARE = 1e-9, 1 - 1e-9
FAMILIES = {
    "normal": Family(
        lambda mean, sd: sd > 0,
        "sd must be positive",
        _normal,
        stats.norm.logpdf,
        (-np.inf, np.inf),
    ),
    "lognormal": Family(
        lambda median, sd: median > 0 and sd > 0,
        "median and sd must be positive",
        lambda median, sd: _split_lognormal(median, sd, sd),
        log_lognormal,
    ),
    "quantiles": Family(
        lambda low, median, high, level=0.9: 0 < low < median < high and 0 < level < 1,
        "it needs 0 < low < median < high, and a level between 0 and 1",
        _quantiles,
        None,
    ),
    "logit_normal": Family(
        lambda median, sd: 0 < median < 1 and sd > 0,
        "it needs 0 < median < 1, and a positive sd",
        None,
        _log_logit_normal,
        _SHARE,
    ),
    "uniform": Family(
        lambda low, high: low < high,
        "low must be under high",
        _uniform,
        lambda x, low, high: 0 * x - jnp.log(high - low),
        None,
    ),
    "beta": Family(
        lambda mean, sd: sd > 0 and sd**2 < mean * (1 - mean),
        "it needs 0 < sd² < mean × (1 − mean)",
        _beta,
        lambda x, mean, sd: stats.beta.logpdf(x, *beta_shapes(mean, sd)),
        _SHARE,
    ),
    "gamma": _gamma_of(1),
    "inverse_gamma": _gamma_of(-1),
    "precision_gamma": _gamma_of(-2),
}
DRAWN = {name: family.curves for name, family in FAMILIES.items() if family.curves}
PRIORS = {name: family.log_density for name, family in FAMILIES.items() if family.log_density}


class Prior(eqx.Module):
    family: str = eqx.field(static=True)
    numbers: np.ndarray
    """The first axis has its two numbers, for all of a parameter's elements or for each."""

    @classmethod
    def parse(cls, text: str, key: str) -> Self:
        if (call := _CALL.fullmatch(text)) is None:
            raise InputError(f"{key} is {text}, but must be like lognormal(0.3, 0.5).")
        return cls(call[1], np.array(_numbers(call, key, PRIORS, {})))

    @property
    def support(self) -> tuple[float, float]:
        return FAMILIES[self.family].support or tuple(self.numbers)

    def log_density(self, x: ArrayLike) -> Array:
        return PRIORS[self.family](x, *self.numbers)

    def __str__(self) -> str:
        low, high = (f"{x:.3g}" for x in (self.numbers[0].min(), self.numbers[0].max()))
        first = low if low == high else f"{low} to {high}"
        return f"{self.family}({first}, {self.numbers[1].max():.3g})"


@dataclasses.dataclass(frozen=True)
class Distribution:
    """A parameter drawn by inverting its distribution function, from a stream of its own."""

    key: str
    text: str
    quantile: Curve

    def median(self) -> float:
        return float(self.quantile(np.array(0.5)))

    def draw(self, seed: int, replicates: range) -> np.ndarray:
        """Replicate i takes the i-th number of the stream, however the replicates are batched."""
        stream = int.from_bytes(hashlib.sha256(self.key.encode()).digest()[:8])
        bits = np.random.PCG64([seed, stream]).advance(replicates.start).random_raw(len(replicates))
        return self.quantile(((bits >> np.uint64(12)) + 0.5) / 2**52)


@dataclasses.dataclass(frozen=True)
class Column:
    """A parameter read from the draws table. Replicate i takes row i, wrapping round at the end."""

    key: str
    text: str
    values: np.ndarray
    best: float | None = None
    """From a row whose `draw` is `best`. It is never drawn, and stands for the median."""

    @classmethod
    def of(cls, key: str, text: str, table: Table, name: str) -> Self:
        values = table.numbers(name, wanted_by=key)
        for draws in table.called(DRAW)[:1] if len(values) > 1 else ():
            for row in np.flatnonzero(draws.cells.forms.where(lambda x: x.casefold() == BEST))[:1]:
                return cls(key, text, np.delete(values, row), values[row])
        return cls(key, text, values)

    @property
    def count(self) -> int:
        return len(self.values)

    def median(self) -> float:
        return float(np.median(self.values) if self.best is None else self.best)

    def draw(self, seed: int, replicates: range) -> np.ndarray:
        return self.values[np.arange(replicates.start, replicates.stop) % len(self.values)]


Source = Distribution | Column


def parse(text: str, key: str, table: Table | None) -> Source:
    """Read the distribution, or the column of the draws table, that gives a value."""
    call = _CALL.fullmatch(text)
    if call is None:
        raise InputError(
            f"{key} is {text!r}, but must be a number or a distribution such as normal(1, 0.1)."
        )
    name, inside = call.groups()
    if name == "column":
        if table is None:
            raise InputError(f"{key} is {text}, but operating_model.draws names no table.")
        return Column.of(key, text, table, inside.strip().strip("'\""))
    if name == "table":
        raise InputError(
            f"{key} is {text}, but is written table(FILE) or table(FILE, column=NAME)."
        )
    if name == "interval":
        raise InputError(f"{key} is {text}, which only mse tune takes, in a procedure.")
    ends = {"min": -math.inf, "max": math.inf}
    *numbers, least, most = _numbers(call, key, [*DRAWN, "column", "table"], ends)
    cdf, quantile = DRAWN[name](*numbers)
    low, high = cdf(np.array([least, most]))
    if not high - low > 1e-6:
        raise InputError(f"{key} is {text}, but min and max leave almost none of it.")
    return Distribution(key, text, lambda p: quantile(low + p * (high - low)))


def _numbers(
    call: re.Match[str], key: str, choices: Collection[str], options: dict[str, float]
) -> list[float]:
    """Read and check a family's numbers. The `options` follow them, as given or by default."""
    name, but = call[1], f"{key} is {call.string}, but"
    if name not in choices:
        raise InputError(f"{but} there is no distribution {name}. {suggest(name, choices)}")
    signature = inspect.signature(FAMILIES[name].holds)
    try:
        node = ast.parse(f"f({call[2]})", mode="eval").body
        if not isinstance(node, ast.Call):
            raise SyntaxError
        ordered = [float(ast.unparse(x)) for x in node.args]
        named = {str(x.arg): float(ast.unparse(x.value)) for x in node.keywords}
        given = signature.bind(*ordered, **{k: x for k, x in named.items() if k not in options})
    except (SyntaxError, TypeError, ValueError):
        usage = ", ".join(signature.parameters)
        raise InputError(f"{but} is written {name}({usage}), in numbers.") from None
    given.apply_defaults()
    if not np.isfinite([*ordered, *named.values()]).all():
        raise InputError(f"{but} its arguments must be finite.")
    if not FAMILIES[name].holds(*given.args):
        raise InputError(f"{but} {FAMILIES[name].demand}.")
    return [*given.args, *(named.get(option, x) for option, x in options.items())]
