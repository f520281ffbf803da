"""What a performance statistic is: the mean, over replicates, of a value for each replicate."""

import dataclasses
import functools
import importlib
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np
import xarray as xr

from mse.errors import InputError

Formula = Callable[[xr.Dataset], xr.DataArray]
Direction = Literal["higher", "lower"] | None

_SOFTNESS = 0.05


@dataclasses.dataclass(frozen=True)
class Statistic:
    """`formula` maps the results of a period to a value by replicate and, if it likes, by species.

    Over any other dimension that it leaves, such as the year, the highest mean is reported.
    """

    name: str
    title: str
    caption: str
    unit: str
    better: Direction
    formula: Formula
    softened: Formula
    """The formula as a smooth function of the results, which a search by gradients needs."""
    needs: tuple[str, ...] = ()
    """The variables that it reads, without which it is left out. With none, it may read any."""

    def unit_in(self, attributes: Mapping[str, object]) -> str:
        """Fill `{effort}` and `{currency}` in the unit from the attributes of a job's results."""
        unit = self.unit
        for name in ("effort", "currency"):
            unit = unit.replace(f"{{{name}}}", str(attributes[f"{name}_unit"]))
        return unit


def statistic(
    caption: str, unit: str = "", better: Direction = None
) -> Callable[[Formula], Statistic]:
    """Make a performance statistic, named after the function that it decorates.

    `better` is `higher` or `lower`, for the report to colour it and to judge by it.
    """
    if better not in ("higher", "lower", None):
        raise InputError(f"better is {better!r}, but must be 'higher', 'lower' or None.")
    return lambda own: Statistic(own.__name__, caption, caption, unit, better, own, own)


@dataclasses.dataclass(frozen=True)
class Levels:
    """The limit and the target reference points, as multiples of S_MSY."""

    limit: float
    target: float
    softness: float = 0.0

    def over(
        self, value: xr.DataArray, level: xr.DataArray | float, scale: xr.DataArray | None = None
    ) -> xr.DataArray:
        """Test for a value over a level: softly, across a share of `scale`, with a softness."""
        if not self.softness:
            return value > level
        width = 2 * self.softness * (abs(value + level) / 2 if scale is None else scale)
        return (1 + xr.apply_ufunc(np.tanh, (value - level) / (width + 1e-300))) / 2

    def under(
        self, value: xr.DataArray, level: float, scale: xr.DataArray | None = None
    ) -> xr.DataArray:
        return self.over(-value, -level, scale) if self.softness else value < level


@dataclasses.dataclass
class Standard:
    """Decorates a function in `mse.metrics.standard` to make it a statistic of every run.

    Its arguments are the result variables of those names, and may include `levels`, or `results`
    for the attributes. The caption may mention `{limit}` and `{target}`.
    """

    title: str
    caption: str
    unit: str
    better: Direction = None

    def __call__(self, function: Callable[..., xr.DataArray]) -> "Standard":
        self._function = function
        return self

    def at(self, limit: float, target: float) -> Statistic:
        names = inspect.signature(self._function).parameters

        def formula(softness: float, results: xr.Dataset) -> xr.DataArray:
            special = {"levels": Levels(limit, target, softness), "results": results}
            return self._function(*(special[x] if x in special else results[x] for x in names))

        caption = self.caption.format(limit=f"{limit:g}", target=f"{target:g}")
        exact, softened = (functools.partial(formula, x) for x in (0.0, _SOFTNESS))
        needs = tuple(name for name in names if name not in ("levels", "results"))
        name = self._function.__name__
        return Statistic(name, self.title, caption, self.unit, self.better, exact, softened, needs)


def probability(title: str, event: str, better: Direction) -> Standard:
    """Decorate a standard statistic that is the share of the years in which an event happens."""
    return Standard(title, f"Probability, in a year, that {event}", "probability", better)


def standard_statistics(limit: float, target: float) -> list[Statistic]:
    """Find the statistics that are defined in the files of `mse.metrics.standard`."""
    package = importlib.import_module("mse.metrics.standard")
    names = [one.name for one in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")]
    members = [x for name in names for x in vars(importlib.import_module(name)).values()]
    return [one.at(limit, target) for one in members if isinstance(one, Standard)]
