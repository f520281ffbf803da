"""The translog form that the distance and profit functions share: a quadratic in logarithms."""

import abc
import dataclasses
import functools
import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from jaxtyping import Float

from mse.data.wording import listed
from mse.errors import InputError, one_of
from mse.logbooks.findings import warn_of
from mse.logbooks.uncertainty import Estimates

Point = Float[np.ndarray, " variable"]
Coefficients = Float[np.ndarray, " term"]

_ROUNDING = 0.005
"""Printed coefficients may miss homogeneity by this much."""


@dataclasses.dataclass(frozen=True)
class Translog:
    """A function of logarithms, and of time, that are each measured from their mean.

    A coefficient multiplies its term as it is named. So a second derivative is twice the
    coefficient of `a^2`, and once that of `a*b`.
    """

    homogeneous: Sequence[str]
    """Adding one to all of these logarithms adds `degree` to the function."""
    degree: float
    others: Sequence[str]
    time: str | None
    is_time_crossed: bool
    """Whether time multiplies each of the `others`."""

    def __post_init__(self) -> None:
        require_distinct(self.variables)

    @property
    def logged(self) -> list[str]:
        return [*self.homogeneous, *self.others]

    @property
    def variables(self) -> list[str]:
        return self.logged + ([self.time] if self.time else [])

    @functools.cached_property
    def terms(self) -> list[tuple[int, ...]]:
        """Each term is the product of the variables at these positions."""
        logs, time = range(len(self.logged)), len(self.logged)
        terms = [x for n in (0, 1, 2) for x in itertools.combinations_with_replacement(logs, n)]
        if self.time:
            crossed = logs[len(self.homogeneous) :] if self.is_time_crossed else []
            terms += [(time,), (time, time), *((x, time) for x in crossed)]
        return terms

    @property
    def names(self) -> list[str]:
        each = ([self.variables[x] for x in term] for term in self.terms)
        return [f"{x[0]}^2" if len(set(x)) < len(x) else "*".join(x) or "constant" for x in each]

    @property
    def is_free(self) -> np.ndarray:
        """Mark the terms that are estimated. Homogeneity gives those of the first variable."""
        return np.array([0 not in term for term in self.terms])

    def homogeneity(self) -> tuple[Float[np.ndarray, "term free"], Coefficients]:
        """Give the matrix and the offset that turn the free coefficients into all of them.

        The free ones multiply logarithms of ratios to the first variable, and this expands those.
        """
        free = list(itertools.compress(self.terms, self.is_free))
        matrix = np.zeros((len(self.terms), len(free)))
        for column, term in enumerate(free):
            parts = ([x, 0] if x < len(self.homogeneous) else [x] for x in term)
            for product in itertools.product(*parts):
                matrix[self.terms.index(tuple(sorted(product))), column] += (-1) ** product.count(0)
        return matrix, self.degree * np.array([term == (0,) for term in self.terms], float)

    def design(self, points: Float[np.ndarray, "row variable"]) -> Float[np.ndarray, "row term"]:
        return np.column_stack([points[:, list(term)].prod(1) for term in self.terms])

    def slope_design(
        self, points: Float[np.ndarray, "row variable"], variable: int
    ) -> Float[np.ndarray, "row term"]:
        """Differentiate `design` in one variable."""
        rest = (list((Counter(term) - Counter([variable])).elements()) for term in self.terms)
        powers = [term.count(variable) for term in self.terms]
        return np.column_stack([points[:, x].prod(1) for x in rest]) * powers

    def expansion(
        self, coefficients: Coefficients, point: Point
    ) -> tuple[float, Point, Float[np.ndarray, "variable variable"]]:
        """Give the value, the gradient and the Hessian at a point."""
        linear, hessian = np.zeros(len(point)), np.zeros((len(point), len(point)))
        for term, coefficient in zip(self.terms[1:], coefficients[1:], strict=True):
            (linear if len(term) == 1 else hessian)[term] = coefficient
        hessian = hessian + hessian.T
        value = coefficients[0] + (linear + hessian @ point / 2) @ point
        return value, linear + hessian @ point, hessian

    def position(self, name: str, value: float, key: str) -> float:
        """Take the logarithm of a user's value of a variable, unless that is time."""
        is_time = one_of(key, name, self.variables) == self.time
        require_number(f"{key}: {name}", value, is_positive=not is_time)
        return value if is_time else math.log(value)


@dataclasses.dataclass(frozen=True)
class Surface:
    """A translog function with its coefficients, and the point at which it is read."""

    form: Translog
    coefficients: Estimates
    centre: Point
    """The mean of each logarithm, and of time. The other points are measured from this."""
    point: Point
    lowest: Point
    highest: Point
    """With `lowest`, the range of the data, which is infinite where there are none."""

    @classmethod
    def given(
        cls, form: Translog, coefficients: Mapping[str, float], means: Mapping[str, float]
    ) -> Self:
        """Read coefficients by their terms' names. One that is not given is zero."""
        given, names = np.full(len(form.terms), np.nan), form.names
        for name, value in coefficients.items():
            turned = "*".join(reversed(name.split("*")))
            term = names.index(one_of("A coefficient", turned if turned in names else name, names))
            if not np.isnan(given[term]):
                raise InputError(f"coefficients has both {name} and {turned}. Give only one.")
            given[term] = require_number(f"coefficients: {name}", value)
        matrix, offset = form.homogeneity()
        implied = matrix @ np.nan_to_num(given[form.is_free]) + offset
        values = Estimates(np.where(np.isnan(given), implied, given))
        zero = np.zeros(len(form.variables))
        centre = zero.copy()
        for name, value in means.items():
            position = form.position(name, value, "A name in means")
            centre[form.variables.index(name)] = position
        return cls(form, values, centre, zero, zero - np.inf, zero + np.inf)

    def at(self, values: Mapping[str, float]) -> Self:
        point = self.point.copy()
        for name, value in values.items():
            position = self.form.position(name, value, "A name given to at")
            index = self.form.variables.index(name)
            point[index] = position - self.centre[index]
        return dataclasses.replace(self, point=point)

    @property
    def levels(self) -> dict[str, float]:
        """The point, in the units of the data."""
        pairs = zip(self.form.variables, (self.centre + self.point).tolist(), strict=True)
        return {name: x if name == self.form.time else math.exp(x) for name, x in pairs}

    @property
    def warnings(self) -> list[str]:
        warnings, values, form = [], self.coefficients.values, self.form
        matrix, offset = form.homogeneity()
        if (is_off := np.abs(matrix @ values[form.is_free] + offset - values) > _ROUNDING).any():
            warnings.append(
                f"NOT HOMOGENEOUS: the coefficients of {listed(np.array(form.names)[is_off])} do "
                "not follow from the rest. Leave them out to have them derived, and check that "
                "each square's coefficient is half of the second derivative."
            )
        if (
            is_outside := (self.point < self.lowest - 1e-9) | (self.point > self.highest + 1e-9)
        ).any():
            outside = [f"{name} = {x:.4g}" for name, x in self.levels.items()]
            names = listed(itertools.compress(outside, is_outside))
            warnings.append(f"EXTRAPOLATED: the data do not reach {names}.")
        return warnings


@dataclasses.dataclass(frozen=True, repr=False)
class TranslogFunction(abc.ABC):
    """What the distance and profit functions share: a surface, which can be read elsewhere."""

    surface: Surface
    """The translog with its coefficients. Its `levels` are the point at which results are read."""

    @property
    @abc.abstractmethod
    def warnings(self) -> list[str]:
        """The doubts about the fit, and about the point at which it is read."""

    def at(self, values: Mapping[str, float]) -> Self:
        """Read the same function at another point, such as other prices or another mix of species.

        `values` maps the names of variables to their values, in the units of the data. The others
        stay as they are. It returns a result of the same kind, and fits nothing again.
        """
        result = dataclasses.replace(self, surface=self.surface.at(values))
        warn_of(result.warnings, self.warnings)
        return result


def level_hessian(gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """Give x_i x_j F_ij / F, from the derivatives of ln F in ln x."""
    return hessian + np.outer(gradient, gradient) - np.diag(gradient)


def is_convex(gradient: np.ndarray, hessian: np.ndarray) -> bool:
    """Say whether a function that is homogeneous of degree one is convex, from the same."""
    return bool(np.linalg.eigvalsh(level_hessian(gradient, hessian)[1:, 1:]).min() > -1e-9)


def require_number(key: str, value: object, is_positive: bool = False) -> float:
    if not isinstance(value, int | float | np.number) or not np.isfinite(value):
        raise InputError(f"{key} is {value!r}, but must be a finite number.")
    if is_positive and float(value) <= 0:
        raise InputError(f"{key} is {value}, but must be above zero.")
    return float(value)


def require_distinct(names: Sequence[str]) -> None:
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise InputError(f"The column {name} is named twice. Give each column one role.")


def as_names(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
