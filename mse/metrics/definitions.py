"""What a performance statistic is: the mean, over replicates, of a value for each replicate."""

import dataclasses
import functools
import importlib
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from typing import Literal

import xarray as xr

from mse.config.settings import Blim
from mse.errors import InputError
from mse.metrics import moving_means
from mse.metrics.economics import Money, money_of
from mse.metrics.levels import Levels, multiple_in_words, ssb, ssb_variables

Formula = Callable[[xr.Dataset], xr.DataArray]
Direction = Literal["higher", "lower"] | None

_SOFTNESS = 0.05
_RATIOS = {"under_limit": "spawning_ratio", "stock_under_limit": "stock_spawning_ratio"}
"""The arguments that test for the limit, each with what it tests where there is no B_lim."""


@dataclasses.dataclass(frozen=True)
class Statistic:
    """`formula` maps the results of a period to a value by replicate and, if it likes, by species.

    Over any other dimension that it leaves, such as the year, the highest mean is reported.
    """

    name: str
    title: str
    caption: Callable[[str], str]
    """Gives its meaning for a species."""
    unit: str
    better: Direction
    formula: Formula
    softened: Formula
    """The formula as a smooth function of the results, which a search by gradients needs."""
    needs: tuple[str, ...] = ()
    """The variables that it reads, without which it is left out. With none, it may read any."""
    adapted: Callable[[xr.Dataset], "Statistic"] | None = None
    is_moving: bool = False
    """Whether it sees the stocks' five-year means, which reach back before a period."""
    money: Money = Money.NONE
    """What it needs of a fishery's economics, without which it is left out."""

    def seen(self, results: xr.Dataset, years: slice) -> xr.Dataset:
        """Give what its formula is applied to for these years, from the results of all of them."""
        if self.is_moving:
            results = moving_means.moving_means(results, (self.on(results) or self).needs)
        return results.sel(year=years)

    def on(self, results: xr.Dataset) -> "Statistic | None":
        """Adapt it to a job's species and to the variables that were kept, if those suffice."""
        if not self.suits(results.attrs):
            return None
        own = self.adapted(results) if self.adapted else self
        if self.is_moving and not moving_means.follows_history(results):
            return None
        return own if set(own.needs) <= set(results) else None

    def suits(self, attributes: Mapping[str, object]) -> bool:
        """Say whether a job's fishery has the prices and the costs that it needs."""
        return not self.money or self.money <= money_of(attributes)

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

    The function gets the results of one period, for a block of replicates, as an xarray dataset.
    It returns a value for each replicate, by species if you like, and the statistic is their mean.
    If it keeps another dimension, such as the year, the highest mean along it is reported.

    `caption` says in plain words what it measures, and is its title in the report. `unit` is its
    unit, in which `{effort}` and `{currency}` stand for the fishery's own. With the unit
    `probability` it is shown as a percentage. `better` is `higher` or `lower`, which lets the
    report shade it and use it as a criterion.

    It returns the decorator. Name the decorated function in `statistics.extra`, or pass it as
    `extra` to `mse.statistics` or `mse.compare`.
    """
    if better not in ("higher", "lower", None):
        raise InputError(f"better is {better!r}, but must be 'higher', 'lower' or None.")
    return lambda own: Statistic(own.__name__, caption, lambda _: caption, unit, better, own, own)


@dataclasses.dataclass
class Standard:
    """Decorates a function in `mse.metrics.standard` to make it a statistic of every run.

    Its arguments are the result variables of those names, and may include `levels`, or `results`
    for the attributes, or `ssb`, `under_limit` and `stock_under_limit`, which are derived. The
    caption may mention `{limit}` and `{target}`, `{target_stock}`, which is the target in words,
    and `{breach}`, the event of being under the limit. It and the title may mention `{profit}`,
    which is revenue where there are no costs.
    """

    title: str
    caption: str
    unit: str
    better: Direction = None
    is_moving: bool = False
    money: Money = Money.NONE

    def __call__(self, function: Callable[..., xr.DataArray]) -> "Standard":
        self.function = function
        return self

    def at(self, levels: Levels, results: xr.Dataset | None = None) -> Statistic:
        """Make the statistic. Without `results`, it needs all that it might read in any."""
        names = inspect.signature(self.function).parameters

        def formula(softness: float, results: xr.Dataset) -> xr.DataArray:
            own = dataclasses.replace(levels, softness=softness)
            return self.function(*(_argument(name, own, results) for name in names))

        is_revenue = self.money and results is not None and money_of(results.attrs) == Money.PRICES
        profit = (Money.PRICES if is_revenue else Money.COSTS).title
        words = {"Profit": profit, "profit": profit.lower(), "of_revenue": ""}
        words |= {"of_revenue": " of revenue"} if is_revenue else {}

        def caption(species: str) -> str:
            multiples = {"limit": f"{levels.limit:g}", "target": f"{levels.target:g}"}
            multiples["target_stock"] = multiple_in_words(levels.target)
            stock = "" if levels.blim_of(species) else ", in the area where that is most likely"
            breach = f"the spawning stock is under its limit, {levels.in_words([species])}"
            return self.caption.format(breach=breach, stock=stock, **multiples, **words)

        exact, softened = (functools.partial(formula, x) for x in (0.0, _SOFTNESS))
        needs = tuple(x for name in names for x in _variables(name, levels, results))
        needs = moving_means.with_history(needs) if self.is_moving else needs
        about = self.function.__name__, self.title.format(**words), caption, self.unit, self.better
        adapted = functools.partial(self.at, levels)
        return Statistic(*about, exact, softened, needs, adapted, self.is_moving, self.money)


def _argument(name: str, levels: Levels, results: xr.Dataset) -> object:
    if name in _RATIOS:
        return levels.under_limit(_RATIOS[name], results)
    if name == "ssb":
        return ssb(results)
    return levels if name == "levels" else results if name == "results" else results[name]


def _variables(name: str, levels: Levels, results: xr.Dataset | None) -> tuple[str, ...]:
    """Name the variables that an argument is made from."""
    if name in _RATIOS and results is None:
        return (_RATIOS[name],) + ("spawning",) * bool(levels.blim)
    if name in _RATIOS and results is not None:
        return levels.limit_variables(_RATIOS[name], results)
    if name == "ssb":
        return ssb_variables(() if results is None else results)
    return () if name in ("levels", "results") else (name,)


def probability(title: str, event: str, better: Direction, money: Money = Money.NONE) -> Standard:
    """Decorate a standard statistic that is the share of the years in which an event happens."""
    return Standard(
        title, f"Chance, in an average year, that {event}", "probability", better, money=money
    )


def standard_definitions() -> list[Standard]:
    """Find the statistics that are defined in the files of `mse.metrics.standard`."""
    package = importlib.import_module("mse.metrics.standard")
    names = [one.name for one in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")]
    members = [x for name in names for x in vars(importlib.import_module(name)).values()]
    return [one for one in members if isinstance(one, Standard)]


def standard_statistics(limit: float, target: float, blim: Blim = None) -> list[Statistic]:
    return [one.at(Levels(limit, target, blim)) for one in standard_definitions()]
