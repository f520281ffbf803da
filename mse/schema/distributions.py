"""Uncertain parameters: the text `normal(0.3, 0.02)` and the values it gives each replicate."""

import ast
import dataclasses
import hashlib
import inspect
import math
import re
from collections.abc import Callable

import numpy as np
from scipy import special

from mse.data import Table
from mse.errors import InputError, suggest

Curve = Callable[[np.ndarray], np.ndarray]

_CALL = re.compile(r"\s*([A-Za-z_]\w*)\((.*)\)\s*", re.DOTALL)


def _require(condition: bool, demand: str) -> None:
    if not condition:
        raise ValueError(demand)


def _normal(mean: float, sd: float) -> tuple[Curve, Curve]:
    _require(sd > 0, "sd must be positive")
    return lambda x: special.ndtr((x - mean) / sd), lambda p: mean + sd * special.ndtri(p)


def _split_lognormal(median: float, sd_below: float, sd_above: float) -> tuple[Curve, Curve]:
    def stretch(z: np.ndarray) -> np.ndarray:
        return np.where(z < 0, sd_below, sd_above)

    def cdf(x: np.ndarray) -> np.ndarray:
        distance = np.log(np.maximum(x, 1e-300) / median)
        return special.ndtr(distance / stretch(distance))

    return cdf, lambda p: median * np.exp(special.ndtri(p) * stretch(p - 0.5))


def _lognormal(median: float, sd: float) -> tuple[Curve, Curve]:
    _require(median > 0 and sd > 0, "median and sd must be positive")
    return _split_lognormal(median, sd, sd)


def _quantiles(low: float, median: float, high: float, level: float = 0.9) -> tuple[Curve, Curve]:
    _require(0 < low < median < high, "it needs 0 < low < median < high")
    _require(0 < level < 1, "level must lie between 0 and 1")
    z = special.ndtri((1 + level) / 2)
    return _split_lognormal(median, math.log(median / low) / z, math.log(high / median) / z)


def _uniform(low: float, high: float) -> tuple[Curve, Curve]:
    _require(low < high, "low must be under high")
    return lambda x: np.clip((x - low) / (high - low), 0, 1), lambda p: low + p * (high - low)


def _beta(mean: float, sd: float) -> tuple[Curve, Curve]:
    _require(sd > 0 and sd**2 < mean * (1 - mean), "it needs 0 < sd² < mean × (1 − mean)")
    size = mean * (1 - mean) / sd**2 - 1
    a, b = mean * size, (1 - mean) * size
    return lambda x: special.betainc(a, b, np.clip(x, 0, 1)), lambda p: special.betaincinv(a, b, p)


# Each returns its distribution function and the inverse.
FAMILIES: dict[str, Callable[..., tuple[Curve, Curve]]] = {
    "normal": _normal,
    "lognormal": _lognormal,
    "quantiles": _quantiles,
    "uniform": _uniform,
    "beta": _beta,
}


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

    def median(self) -> float:
        return float(np.median(self.values))

    def draw(self, seed: int, replicates: range) -> np.ndarray:
        return self.values[np.arange(replicates.start, replicates.stop) % len(self.values)]


Source = Distribution | Column


def parse(text: str, key: str, table: Table | None) -> Source:
    """The source that `text` describes."""
    call = _CALL.fullmatch(text)
    if call is None:
        raise InputError(
            f"{key} is {text!r}, but must be a number or a distribution such as normal(1, 0.1)."
        )
    name, inside = call.groups()
    if name == "column":
        if table is None:
            raise InputError(f"{key} is {text}, but operating_model.draws names no table.")
        return Column(key, text, table.numbers(inside.strip().strip("'\""), wanted_by=key))
    if name == "interval":
        raise InputError(f"{key} is {text}, which only mse tune takes, in a procedure.")
    if name not in FAMILIES:
        choices = suggest(name, [*FAMILIES, "column"])
        raise InputError(f"{key} is {text}, but there is no distribution {name}. {choices}")
    try:
        return Distribution(key, text, _quantile_function(name, inside))
    except (SyntaxError, TypeError):
        usage = ", ".join(inspect.signature(FAMILIES[name]).parameters)
        raise InputError(f"{key} is {text}, but is written {name}({usage}), in numbers.") from None
    except ValueError as error:
        raise InputError(f"{key} is {text}, but {error}.") from None


def _quantile_function(name: str, inside: str) -> Curve:
    call = ast.parse(f"f({inside})", mode="eval").body
    if not isinstance(call, ast.Call):
        raise SyntaxError
    options = {str(keyword.arg): _number(keyword.value) for keyword in call.keywords}
    least, most = options.pop("min", -math.inf), options.pop("max", math.inf)
    cdf, quantile = FAMILIES[name](*map(_number, call.args), **options)
    low, high = cdf(np.array([least, most]))
    _require(high - low > 1e-6, "min and max leave almost none of it")
    return lambda p: quantile(low + p * (high - low))


def _number(node: ast.expr) -> float:
    try:
        value = float(ast.unparse(node))
    except ValueError:
        raise TypeError from None
    _require(math.isfinite(value), "its arguments must be finite")
    return value
