"""Statistics of catch, effort and the season, and of how steady they are."""

import numpy as np
from xarray import DataArray, Dataset

from mse.metrics.definitions import Standard, probability

_CHANGE = "Mean change in {0} from one year to the next, as a share of the mean {0}"
_CLOSURE = "an area is closed within the usual season (in an annual model, for all of the year)"
_OPEN = "Mean time for which some area is open (in an annual model, the share of the year)"
_ALL_YEAR = 1 - 1e-6


@Standard("Catch", "Mean annual landed catch", "t", "higher")
def catch(catch: DataArray) -> DataArray:
    """The mean over the years of the landings, for each species and for all together."""
    return _landed(catch).mean("year", skipna=False)


@Standard("Discards", "Mean annual discards", "t", "lower")
def discards(discards: DataArray) -> DataArray:
    """The mean over the years of the discards, for each species and for all together."""
    return _with_total(discards).mean("year", skipna=False)


@Standard("Effort", "Mean annual effort", "{effort}")
def effort(effort: DataArray) -> DataArray:
    """The mean over the years of the effort that all fleets used."""
    return _fished(effort).mean("year", skipna=False)


@Standard("Effort not used", "Mean annual effort that could not be used", "{effort}")
def effort_lost(effort_lost: DataArray) -> DataArray:
    """The mean over the years of the effort that was allowed but could not be used.

    Without a limit on effort, it is only spare capacity.
    """
    return effort_lost.mean("year", skipna=False)


@Standard("Catch rate", "Total catch divided by total effort", "kg / {effort}", "higher")
def catch_rate(catch: DataArray, effort: DataArray) -> DataArray:
    """The landings of all the years over their effort.

    A replicate with no effort is left out, and the column `replicates` counts the rest.
    """
    total = _fished(effort).sum("year")
    return 1000 * _landed(catch).sum("year") / total.where(total > 0)


@Standard("Yearly change in catch", _CHANGE.format("catch"), "ratio", "lower")
def catch_variation(catch: DataArray) -> DataArray:
    r"""The average annual variation (AAV) of the landings.

    $$
    \frac{\frac{1}{T-1} \sum_{y=2}^{T} \lvert x_y - x_{y-1} \rvert}{\frac{1}{T} \sum_{y=1}^{T} x_y}
    $$

    Here $x_y$ is the catch in year $y$ of $T$. It is 0 if nothing is taken, and has no value
    for a period of one year.
    """
    return _variation(_landed(catch))


@Standard("Yearly change in effort", _CHANGE.format("effort"), "ratio", "lower")
def effort_variation(effort: DataArray) -> DataArray:
    """The average annual variation of the effort, defined as for `catch_variation`."""
    return _variation(_fished(effort))


@Standard("Season length", _OPEN, "steps", "higher")
def season_length(season_length: DataArray) -> DataArray:
    """The mean over the years of the number of steps in which some area is open.

    In an annual model it is the share of the year.
    """
    return season_length.mean("year", skipna=False)


@probability("Chance of a closure", _CLOSURE, "lower")
def p_closure(closed_steps: DataArray, results: Dataset) -> DataArray:
    """The share of years in which a rule or a full quota takes part of an area's usual season.

    In an annual model only a closure of the whole year counts, since a fleet with capacity to
    spare takes any TAC early.
    """
    is_closed = (
        closed_all_year(closed_steps) if results.sizes.get("step") == 1 else closed_steps > 1e-9
    )
    return is_closed.any("area").mean("year")


def closed_all_year(closed_steps: DataArray) -> DataArray:
    """Tell a closure of an annual model from a TAC that was taken.

    A fleet with capacity to spare takes any TAC before the year is over, and the rest of the year
    counts among the `closed_steps`.
    """
    return closed_steps >= _ALL_YEAR


def _with_total(by_species: DataArray) -> DataArray:
    # xarray's concat would take longer than all the arithmetic.
    values, axis = by_species.data, by_species.get_axis_num("species")
    whole = np.concatenate([values, values.sum(axis, keepdims=True)], axis)
    labels = {**by_species.indexes, "species": [*by_species.indexes["species"], "all"]}
    return DataArray(whole, labels, by_species.dims)


def _landed(catch: DataArray) -> DataArray:
    return _with_total(catch.sum("area", skipna=False))


def _fished(effort: DataArray) -> DataArray:
    return effort.sum(["fleet", "area"], skipna=False)


def _variation(series: DataArray) -> DataArray:
    """The average annual variation (AAV) is zero if nothing is taken, and missing for one year."""
    level, pairs = series.mean("year"), series.sizes["year"] - 1
    change = abs(series.diff("year")).sum("year") / (pairs or np.nan)
    return change / level.where(level > 0, 1)
