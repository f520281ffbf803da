"""The plain description of a stock that every reader of another program's files gives."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import xarray as xr

from mse.operating_models.importers.files import Files

DIMS = ("draw", "year", "step", "fleet", "sex", "area", "destination", "age")
"""All that an array may have, in any order. It leaves out those along which it does not vary.

Each has coordinates. Years, ages and steps (from 1) are consecutive whole numbers, and fleets,
sexes and areas are names. Draw 0 is the best estimate, and the draws from 1 on are replicates.
No array has a NaN unless its field says so.
"""

Values: TypeAlias = xr.DataArray | tuple[xr.DataArray, ...]
"""An array, or the factors of one. Factors keep the draws of a large array small."""


def factors(values: Values | None) -> tuple[xr.DataArray, ...]:
    return values if isinstance(values, tuple) else () if values is None else (values,)


def product(values: Values) -> xr.DataArray:
    return functools.reduce(operator.mul, factors(values))


def best(values: Values) -> xr.DataArray:
    """The best estimate, as one array."""
    own = factors(values)
    return product(tuple(x.sel(draw=0, drop=True) if "draw" in x.dims else x for x in own))


@dataclasses.dataclass(kw_only=True)
class AssessedStock:
    """One stock and its history. Numbers are millions, weights grams, and catches tonnes.

    The fields that share a name with a key of an `age_structured` species mean the same.
    """

    name: str
    source: str
    """The program and the file, in a few words."""

    numbers: Values
    """By year and age, at the start of the year. The last age is a plus group.

    The first age has all the year's recruits, whenever they arrive. The other ages may be NaN in
    any year but the first, and are then the survivors of the year before.
    """
    fishing_mortality: Values
    """By year and age: the rate at which fish die of fishing, discards included, over one step.

    Its `step`, `fleet` and `area` are those of the fishery, and its `sex` those of the numbers.
    """
    natural_mortality: Values
    """Over one step."""
    weight: Values
    """At the start of the step."""
    catch_weight: Values
    """Of the fish that are landed."""
    maturity: Values | None = None
    fecundity: Values | None = None
    """The SSB that a million fish give, in place of maturity times weight."""
    retention: Values | None = None
    """The share of the fish caught that are landed."""
    discard_weight: Values | None = None
    discard_mortality: Values | None = None
    """The share of the discards that die. The default is all."""
    spawning_step: int = 1
    before_spawning: Values | None = None
    """The share of the natural mortality in the spawning step that comes before the spawning."""
    fishing_before_spawning: Values | None = None
    """The same for fishing mortality. The default is `before_spawning`."""
    recruitment_timing: xr.DataArray | None = None
    """By step, the share of the recruits that arrive at its start. The default is the first."""
    movement: xr.DataArray | None = None
    """By area and destination, the share that moves at the end of a step. It is 0 for staying."""

    survival_sd: Values | None = None
    """By age, the process error in survival that the future has."""

    fbar_ages: tuple[int, int]
    biology_years: tuple[int, int] | None = None
    """The years whose mean biology the source's reference points use, if it has any."""
    selectivity_years: tuple[int, int] | None = None
    """The same for F at age, catch weights and retention."""
    selectivity: Values | None = None
    """In the future, from 0 to 1 and before any discards survive, if it is not that mean."""
    future_fishing: xr.DataArray | None = None
    """By step and fleet, the relative F that multiplies `selectivity`, where that is given."""
    recruitment: Mapping[str, str | float | xr.DataArray] | None = None
    """The keys of the source's own stock-recruit curve, with arrays by draw.

    Without it, curves are fitted to the history.
    """
    recruit_shares: xr.DataArray | None = None
    """By sex and area, the future recruits' shares. The default is the mean in `biology_years`."""
    last_deviation: float | xr.DataArray | None = None
    """With that curve, log(recruits / expected recruits) in the last year."""
    fishery: Mapping[str, Mapping[str, object]] = dataclasses.field(default_factory=dict)
    """Any keys of `observation`, `implementation` and `fleet` that the source states."""

    ssb: xr.DataArray
    """By year, as the source reports it or defines it. It is NaN in a year that has none."""
    catch: xr.DataArray | None = None
    """The same for the dead catch, where the source reports its fitted one."""
    recorded_catch: xr.DataArray | None = None
    """The same for the catch in its data, which a fitted model need not match."""
    msy: float | None = None
    """Dead catch."""
    ssb_msy: float | None = None

    simplified: list[str] = dataclasses.field(default_factory=list)
    """What the source has and this leaves out, in whole sentences."""
    assumed: list[str] = dataclasses.field(default_factory=list)
    """What the source does not say, and what was taken in its place."""


class Wanted(NamedTuple):
    """What the user asks of a reader."""

    species: str | None
    """Which of several stocks. Without it, a file that has several is refused."""
    draws: int
    """How many to make, where the source gives a distribution and not the draws themselves."""
    seed: int


class Format(NamedTuple):
    """Another program's files. Each module of `importers.formats` has one, called `FORMAT`."""

    name: str
    expects: str
    """The files that it reads, in a few words, for the message when no format fits."""
    recognises: Callable[[Files], bool]
    """A quick look, which is also true of a damaged or partial set, so that `read` can say why."""
    read: Callable[[Files, Wanted], AssessedStock]
