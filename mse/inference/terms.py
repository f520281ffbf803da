"""Observations beside their predictions: the terms of a likelihood."""

import abc
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special, stats
from jaxtyping import Array, ArrayLike, Float

from mse.inference.parameters import module_of

Numbers = np.ndarray | Array
"""Data, which are NumPy's when they come from a file, and traced in a simulation."""


def cell_names(cells: np.ndarray, labels: Mapping[str, Sequence[object]], *axes: str) -> list[str]:
    """Name each row of positions, by those of the `axes` that have several labels."""
    shown = [n for n, axis in enumerate(axes) if len(labels[axis]) > 1] or [0]
    return [", ".join(str(labels[axes[n]][cell[n]]) for n in shown) for cell in cells]


class Observed(eqx.Module):
    """Rows of data, each with its position along some axes. Counts have classes on one more."""

    values: Float[np.ndarray, "row *class"]
    axes: tuple[str, ...] = eqx.field(static=True)
    positions: tuple[np.ndarray, ...]
    seen: Numbers | None = None
    """Where the rows are laid out before the data are known: which of them count."""
    unit: str = eqx.field(default="", static=True)

    @classmethod
    def of(cls, values: Numbers, axes: Sequence[str], seen: Numbers, unit: str = "") -> "Observed":
        """Take the cells of a full array that are `seen`. If that is traced, each is a row."""
        xp = module_of(values, seen)
        if isinstance(seen, np.ndarray):
            return cls(xp.asarray(values)[seen], tuple(axes), np.nonzero(seen), None, unit)
        positions = tuple(np.indices(seen.shape).reshape(len(axes), -1))
        rows = values.reshape(seen.size, *values.shape[seen.ndim :])
        counted = xp.where(seen.reshape(-1, *[1] * (rows.ndim - 1)), rows, 1)
        return cls(counted, tuple(axes), positions, seen.ravel(), unit)

    def means(self, values: Numbers, group: np.ndarray, count: int | None = None) -> Numbers:
        """Average a value of each row that counts within its `group`. An empty group gives 0."""
        member = 1.0 * (group == np.arange(count or group.max() + 1)[:, None])
        weights = member if self.seen is None else self.seen * member
        return weights @ values / weights.sum(1).clip(1)

    def along(self, axis: str) -> np.ndarray:
        return self.positions[self.axes.index(axis)]

    def pick(self, full: Array) -> Array:
        is_whole = self.seen is not None and full.size == len(self.values)
        return full.ravel() if is_whole else full[self.positions]

    def weights(self, used: Float[Array, " year"]) -> Array | float:
        weights = used[self.along("year")] if "year" in self.axes else 1.0
        return weights if self.seen is None else jnp.multiply(weights, self.seen)


class Term(eqx.Module):
    """`log_density` is traced. The other methods are called once its arrays are NumPy's."""

    data: Observed
    predicted: Array

    @abc.abstractmethod
    def log_density(self) -> Float[Array, " row"]: ...

    def standardised(self, weights: Array) -> Array:
        """Numbers whose Jacobian J in the parameters gives Fisher's information as JᵀJ."""
        raise NotImplementedError

    @abc.abstractmethod
    def residuals(self, observed: np.ndarray) -> np.ndarray:
        """Standardised."""

    @abc.abstractmethod
    def simulate(self, random: np.random.Generator) -> np.ndarray: ...


class Normal(Term):
    """Normal or Student-t errors in the square root, or the logarithm, of value + `offset`.

    The density is that of the transformed value, as is usual in stock assessment.
    """

    sd: Array
    scale: Literal["log", "sqrt"] = eqx.field(default="log", static=True)
    offset: float = eqx.field(default=0.0, static=True)
    degrees_of_freedom: Float[Array, " row"] | float | None = None

    def log_density(self) -> Array:
        error = self._scaled(self.data.values, jnp) - self._scaled(self.predicted, jnp)
        if self.degrees_of_freedom is None:
            return stats.norm.logpdf(error, scale=self.sd)
        return stats.t.logpdf(error, self.degrees_of_freedom, scale=self.sd)

    def standardised(self, weights: Array) -> Array:
        mean = weights * self._scaled(self.predicted, jnp) / jax.lax.stop_gradient(self.sd)
        rows = weights if len(self.sd) > 1 else weights.sum()
        return jnp.concatenate([mean, jnp.sqrt(2 * rows) * jnp.log(self.sd)])

    def residuals(self, observed: np.ndarray) -> np.ndarray:
        return (self._scaled(observed, np) - self._scaled(self.predicted, np)) / self.sd

    def simulate(self, random: np.random.Generator) -> np.ndarray:
        df, rows = self.degrees_of_freedom, len(self.predicted)
        noise = random.standard_normal(rows) if df is None else random.standard_t(df, rows)
        value = self._scaled(self.predicted, np) + self.sd * noise
        return (np.exp(value) if self.scale == "log" else np.maximum(value, 0) ** 2) - self.offset

    def _scaled(self, value: ArrayLike, xp: ModuleType) -> np.ndarray:
        return getattr(xp, self.scale)(value + self.offset + 1e-100)


class Counts(Term):
    """Multinomial samples. `predicted` has the expected counts.

    A `weight` is the effective sample size over the real one. The density is then a
    quasi-likelihood, in which it can be estimated (O'Neill et al. 2014, Table 5, eq. 10).
    """

    weight: Float[Array, "row 1"] | None = None

    def log_density(self) -> Array:
        counts, total = self.data.values, self.data.values.sum(1, keepdims=True)
        if self.weight is None:
            return (counts * jnp.log(self.predicted / total)).sum(1)
        deviance = 2 * (special.xlogy(counts, counts) - counts * jnp.log(self.predicted)).sum(1)
        weight, freedom = self.weight[:, 0], (counts > 0).sum(1) - 1
        return (freedom * jnp.log(weight) - weight * deviance) / 2

    def standardised(self, weights: Array) -> Array:
        weight = jnp.ones((len(weights), 1)) * self._weight
        mean = 2 * weights[:, None] * jnp.sqrt(self.predicted * jax.lax.stop_gradient(weight))
        freedom = weights * ((self.data.values > 0).sum(1) - 1)
        return jnp.concatenate([mean.ravel(), jnp.sqrt(freedom / 2) * jnp.log(weight[:, 0])])

    def residuals(self, observed: np.ndarray) -> np.ndarray:
        """Freeman and Tukey's, which stay finite where almost none are expected."""
        return 2 * (np.sqrt(observed) - np.sqrt(self.predicted)) * np.sqrt(self._weight)

    def simulate(self, random: np.random.Generator) -> np.ndarray:
        total = self.predicted.sum(1, keepdims=True)
        size = np.maximum(np.round(total * self._weight), 1)
        return random.multinomial(size[:, 0].astype(int), self.predicted / total) * total / size

    @property
    def _weight(self) -> Array | float:
        return 1.0 if self.weight is None else self.weight
