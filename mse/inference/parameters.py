"""A model's parameters, and the vector that an optimiser or a sampler moves in their place."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from types import ModuleType
from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PyTree

from mse.errors import InputError, suggest
from mse.schema.distributions import Prior

Values = dict[str, PyTree[Array]]
"""A vector for each parameter, by name. A draw also has the model's details, which are trees."""

Given = float | dict[str, float]
Vector = Float[np.ndarray, " free"]


@dataclasses.dataclass(frozen=True)
class Parameter:
    name: str
    start: ArrayLike
    low: ArrayLike
    high: ArrayLike
    labels: Sequence[object] = ("",)
    scale: Literal["log", "linear", "shares"] = "log"
    """Shares are scaled to sum to one."""
    prior_sd: float = 2.0
    """Of the default prior on the log scale, whose median is `start`. On others it is flat."""
    random: bool = False
    """Whether the model itself gives its density, as it does a latent state's."""
    is_spread: bool = False
    """Whether it is a standard deviation that random effects could shrink to nothing."""
    known: bool = False
    """Whether it stays at `start` unless it is given a prior."""
    period: float | None = None
    nests: bool = False
    """Whether holding it at `start` gives a simpler model, whose best fit is then a start."""
    flat_power: ArrayLike = 0.0
    """When the likelihood is sampled, equal steps in this power of it count equally.

    At 0 they are steps in its logarithm. That would not do where the likelihood levels off toward
    zero (or, for a negative power, infinity): the bound would decide how many draws lie there.
    """

    prior: str | None = None
    """What it has by either method, unless the user gives it another or fixes it."""

    def full(self, value: ArrayLike) -> np.ndarray:
        xp = module_of(value)
        return xp.broadcast_to(xp.asarray(value, float), len(self.labels)).copy()

    @property
    def names(self) -> list[str]:
        return element_names(self.name, self.labels)

    def read(self, given: Given | None, key: str) -> np.ndarray:
        """Give a user's value for each element, or NaN."""
        if not isinstance(given, dict):
            return self.full(np.nan if given is None else given)
        labels = list(map(str, self.labels))
        for label in given.keys() - labels:
            raise InputError(f"{key}.{self.name} has no {label}. {suggest(label, labels)}")
        return np.array([given.get(label, np.nan) for label in labels], float)


def module_of(*values: object) -> ModuleType:
    """Choose NumPy, unless the values come from data that are being traced."""
    return jnp if any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(values)) else np


def element_names(name: str, labels: Sequence[object]) -> list[str]:
    return [name] if len(labels) == 1 else [f"{name}[{label}]" for label in labels]


class Space(eqx.Module):
    """The elements of all parameters end to end, each on its own scale. A vector has the free."""

    parts: tuple[tuple[str, str, int], ...] = eqx.field(static=True)
    """Each parameter's name, scale and length."""
    free: tuple[int, ...] = eqx.field(static=True)
    whole: np.ndarray
    low: Vector
    high: Vector
    priors: dict[str, Prior]

    @classmethod
    def of(
        cls,
        parameters: Sequence[Parameter],
        fixed: Mapping[str, Given],
        priors: Mapping[str, str],
        default_priors: bool,
    ) -> "Space":
        columns, chosen, free = [], {}, []
        xp = module_of([(one.start, one.low, one.high) for one in parameters])
        for one in parameters:
            least, most = one.full(one.low), one.full(one.high)
            given = one.read(fixed.get(one.name), "fixed")
            if module_of(least, most) is np:
                check_range(one, given, "fixed")
            is_free = np.isnan(given) & (not one.known or one.name in priors)
            if one.scale == "shares" and is_free.any() and np.nansum(given) >= 1:
                raise InputError(f"fixed.{one.name} leaves no share for the rest.")
            if one.name in priors or (one.prior is not None and is_free.any()):
                key = f"priors.{one.name}"
                if one.random or not is_free.any():
                    why = "its own follows from the model" if one.random else "it is fixed"
                    raise InputError(f"{key} has no use: {why}.")
                chosen[one.name] = prior = Prior.parse(priors.get(one.name, one.prior or ""), key)
                own_xp = module_of(least, most)
                least = own_xp.maximum(least, prior.support[0])
                most = own_xp.minimum(most, prior.support[1])
                if own_xp is np and (least >= most).any():
                    raise InputError(f"{key} leaves nothing of the values that the model allows.")
            elif default_priors and one.scale == "log" and is_free.any() and not one.random:
                numbers = np.stack([one.full(one.start), one.full(one.prior_sd)])
                chosen[one.name] = Prior("lognormal", numbers)
            own = xp.stack([xp.where(np.isnan(given), one.full(one.start), given), least, most])
            columns.append(xp.log(own) if one.scale == "log" else own)
            free.append(is_free)
        whole, low, high = xp.concatenate(columns, 1)
        places = np.flatnonzero(np.concatenate(free))
        if not len(places):
            raise InputError("fixed leaves nothing to estimate.")
        parts = tuple((one.name, one.scale, len(one.labels)) for one in parameters)
        return cls(parts, tuple(places.tolist()), whole, low[places], high[places], chosen)

    @property
    def count(self) -> int:
        """The number of parameters that are estimated. Shares that sum to one have one fewer."""
        shares = [name for name, scale, _ in self.parts if scale == "shares"]
        return len(self.free) - sum(self.is_free(name) for name in shares)

    def positions(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Tell where a parameter's free elements are, within it and within a vector."""
        own, free = self._slices[name], np.array(self.free)
        inside = np.flatnonzero((free >= own.start) & (free < own.stop))
        return free[inside] - own.start, inside

    def is_free(self, name: str) -> bool:
        return len(self.positions(name)[0]) > 0

    def vector(self, values: Values) -> Vector:
        """Take these values where they are not NaN and the starting ones elsewhere, in bounds."""
        xp, parts = module_of(self.whole, values), []
        for name, scale, _ in self.parts:
            own = xp.asarray(values.get(name, np.nan), float)
            own = xp.log(own) if scale == "log" else own
            parts.append(xp.where(xp.isnan(own), self.whole[self._slices[name]], own))
        return xp.clip(xp.concatenate(parts)[np.array(self.free)], self.low, self.high)

    def values(self, vector: Array) -> tuple[Values, Array]:
        """Give the parameters, and the negative logarithm of their prior on the vector's scale."""
        whole = jnp.asarray(self.whole).at[np.array(self.free)].set(vector)
        values, penalty = {}, jnp.zeros(())
        for name, scale, _ in self.parts:
            own, free = whole[self._slices[name]], self.positions(name)[0]
            if scale == "shares" and len(free):
                # Only their ratios matter to the model. This pins their sum, and changes no result.
                total = own[free].sum()
                own = own.at[free].set(own[free] * (1 - own.sum() + total) / total)
                penalty += 50 * (total - 1) ** 2
            elif scale == "shares":
                own /= own.sum()
            values[name] = jnp.exp(own) if scale == "log" else own
            if name in self.priors:
                density = self.priors[name].log_density(values[name]) + own * (scale == "log")
                penalty -= density[free].sum()
        return values, penalty

    def statuses(self, rows: int) -> np.ndarray:
        """Label the rows of a table that has each parameter's elements, and then derived ones."""
        status = np.where(np.arange(rows) < len(self.whole), "fixed", "derived").astype(object)
        status[list(self.free)] = "estimated"
        return status

    @property
    def is_log(self) -> np.ndarray:
        return self.elements_of([name for name, scale, _ in self.parts if scale == "log"])

    @property
    def has_prior(self) -> np.ndarray:
        return self.elements_of(self.priors)

    def elements_of(self, names: Collection[str]) -> np.ndarray:
        """Mark the elements of a vector that belong to these parameters."""
        each = [np.full(size, name in names) for name, _, size in self.parts]
        return np.concatenate(each)[list(self.free)]

    @property
    def _slices(self) -> dict[str, slice]:
        ends = np.cumsum([size for *_, size in self.parts]).tolist()
        return {
            name: slice(end - n, end) for (name, _, n), end in zip(self.parts, ends, strict=True)
        }


def check_range(parameter: Parameter, given: np.ndarray, key: str) -> None:
    low, high = parameter.full(parameter.low), parameter.full(parameter.high)
    for index in np.flatnonzero((given < low) | (given > high))[:1]:
        raise InputError(
            f"{key}.{parameter.name} is {given[index]:g}, "
            f"but must be from {low[index]:.3g} to {high[index]:.3g}."
        )
