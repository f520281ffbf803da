"""The cells over which a year's catch rates are averaged, and their weights."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from mse.config.paths import input_path
from mse.data.records.trips import Trips
from mse.data.wording import listed, plain
from mse.errors import InputError
from mse.logbooks.catch_rate import CatchRateModel
from mse.logbooks.variables import has_levels

_MOST_CELLS = 20_000


def weighted_cells(
    model: CatchRateModel, weights: Mapping[str, float] | str | None
) -> tuple[list[tuple[dict[str, object], float]], list[str]]:
    """List each combination of the areas and of the other factors that interact with the year.

    Each comes with its weight. The warnings name any factor whose levels are weighted equally.
    """
    terms = [x for own in model.terms.parts.values() for x in own.terms if model.terms.year in x]
    others = [x.name for x in model.terms.factors if x != model.terms.year]
    levels = {
        name: model.rows[name].cat.remove_unused_categories().cat.categories
        for name in others
        if has_levels(model.rows[name])
    }
    crossed = [name for name in levels if any(x.name == name for term in terms for x in term)]
    shares = {name: pd.Series(1.0, levels[name]) for name in crossed}
    equal = crossed
    if weights not in (None, "equal"):
        given = _read(weights) if isinstance(weights, str) else dict(weights or {})
        area, own = _matched(given, {name: levels[name] for name in [*crossed, *levels]})
        shares[area], equal = own[own > 0], []
    if (count := math.prod(map(len, shares.values())) * len(model.nominal)) > _MOST_CELLS:
        raise InputError(
            f"The years and {listed(shares)} make {count:,} cells, but may make {_MOST_CELLS:,}."
        )
    cells: list[tuple[dict[str, object], float]] = [({}, 1.0)]
    for name, own in shares.items():
        cells = [(x | {name: y}, w * v) for x, w in cells for y, v in (own / own.sum()).items()]
    warning = (
        f"The index gives equal weight to the levels of {listed(equal)}, since the trend differs "
        "among them. Give the sizes of areas in area_weights, or set area_weights=equal."
    )
    return cells, [warning] if equal and weights is None else []


def _read(file: str) -> dict[str, float]:
    table = Trips(input_path(file, "area_weights"))
    if len(titles := table.reading.table.titles) != 2:
        raise InputError(f"area_weights: {file} must have two columns, the area and its weight.")
    names, column = table.labels(titles[0], "area_weights"), table.column(titles[1], "area_weights")
    if names.isna().any() or len(set(names)) < len(names):
        raise InputError(f"area_weights: each row of {file} must name an area of its own.")
    return dict(zip(names, column.amounts(), strict=True))


def _matched(given: Mapping[str, float], levels: Mapping[str, pd.Index]) -> tuple[str, pd.Series]:
    """Find the factor whose levels the weights name."""
    named = set(map(plain, given))
    every = {name: {plain(str(x)) for x in own} for name, own in levels.items()}
    alike = {name: len(own & named) / len(own | named) for name, own in every.items()}
    if not any(alike.values()) or not any(given.values()):
        raise InputError(
            f"area_weights must give a positive weight to the levels of a factor in the formula, "
            f"such as C(area). It names {listed(given)}."
        )
    area = max(alike, key=lambda name: alike[name])
    # Punctuation is all that tells some areas apart, such as the longitudes -5 and 5.
    is_loose = len(named) == len(given) and len(every[area]) == len(levels[area])
    key = plain if is_loose else str
    weights, keys = {key(x): given[x] for x in given}, [key(str(x)) for x in levels[area]]
    if lacking := [x for x, own in zip(levels[area], keys, strict=True) if own not in weights]:
        raise InputError(
            f"area_weights has no weight for {listed(lacking)} in {area}. To leave an area out of "
            "the index, give it a weight of 0."
        )
    if unknown := [x for x, weight in given.items() if weight and key(x) not in keys]:
        raise InputError(f"area_weights has {listed(unknown)}, but no row of {area} is from there.")
    return area, pd.Series(np.array([weights[x] for x in keys]), levels[area])
