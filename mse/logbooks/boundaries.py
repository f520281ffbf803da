"""Where to draw a line between two species' quotas (Dichmont et al. 2010, App. 6)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.data.records.trips import Records, Trips
from mse.errors import InputError
from mse.logbooks.dropped import Dropped
from mse.logbooks.findings import warn_of
from mse.logbooks.variables import read_amounts, read_numbers

_MOST_LINES = 10_000


def compare_boundaries(
    data: Records,
    position: str,
    species: Sequence[str],
    *,
    effort: str | None = None,
    lines: Sequence[float] | None = None,
    width: float = 0.5,
) -> pd.DataFrame:
    """Compare the lines that could part the quotas of species that look alike.

    - `data` is a data frame or the path of a table, with a row for each trip or haul.
    - `position` is the column along which the line is drawn, such as the longitude.
    - `species` lists the columns of the catches.
    - `effort` is the column of the effort. Without it, each row is one unit.
    - `lines` lists the positions to try. The default is every multiple of `width` within the data.
    - `width` is that of the band, centred on a line, in which effort counts as near it.

    It returns a data frame with a row for each `line` and `species`. `effort_near` is the effort in
    the band, and `effort_share` is that as a share of all effort. `below` and `above` are the
    shares of the species' catch at a lower and a higher position, so for longitude `below` is to
    the west. If the rows have years, `least_below` and `most_below` give the range of the yearly
    shares.

    Source: Dichmont et al. (2010), App. 6.
    """
    names = [species] if isinstance(species, str) else [*species]
    if not names or not 0 < width < np.inf:
        raise InputError("species must list at least one column, and width must be positive.")
    trips = Trips(data)
    dropped = Dropped(trips.name, trips.lines)
    places = read_numbers(trips, position, "position", dropped)
    catches = [read_amounts(trips, name, "species", dropped) for name in names]
    efforts = read_amounts(trips, effort, "effort", dropped) if effort else np.ones(len(trips))
    years = trips.years() if trips.has("year") else None
    warn_of(dropped.notes)
    kept = np.flatnonzero(dropped.is_kept)
    kept = kept[np.argsort(places[kept])]
    places, at = places[kept], _lines(lines, places[kept], width)

    def below(amounts: np.ndarray, own: np.ndarray, edges: np.ndarray) -> np.ndarray:
        # Rounding keeps a row at 136.7 from falling under a line at 136.70000000000002.
        return np.append(0, amounts.cumsum())[np.searchsorted(own, edges.round(9))]

    efforts = efforts[kept]
    near = below(efforts, places, at + width / 2) - below(efforts, places, at - width / 2)
    tables, groups = [], pd.Series(places).groupby(years[kept]).indices if years is not None else {}
    for name, catch in zip(names, (x[kept] for x in catches), strict=True):
        for column in (x for x, own in [(name, catch), (effort, efforts)] if not own.any()):
            raise InputError(f"{trips.name}: {column} is zero in every row.")
        share = below(catch, places, at) / catch.cumsum()[-1]
        own = {"line": at, "effort_near": near, "effort_share": near / efforts.sum()}
        own |= {"species": np.array([name] * len(at)), "below": share, "above": 1 - share}
        if caught := [rows for rows in groups.values() if catch[rows].any()]:
            yearly = [below(catch[x], places[x], at) / catch[x].cumsum()[-1] for x in caught]
            own |= {"least_below": np.min(yearly, 0), "most_below": np.max(yearly, 0)}
        tables.append(pd.DataFrame(own))
    return pd.concat(tables).sort_values("line", kind="stable", ignore_index=True)


def _lines(given: Sequence[float] | None, places: np.ndarray, width: float) -> np.ndarray:
    if given is not None:
        lines = pd.to_numeric(np.atleast_1d(given), errors="coerce").astype(float)
        if not (0 < len(lines) <= _MOST_LINES and np.isfinite(lines).all()):
            raise InputError(f"lines must be from 1 to {_MOST_LINES:,} numbers.")
        return lines
    first, last = np.floor(places[[0, -1]] / width)
    if not 0 < last - first <= _MOST_LINES:
        raise InputError(
            f"width is {width:g}, which puts {last - first:,.0f} lines between {places[0]:g} and "
            f"{places[-1]:g}. There must be from 1 to {_MOST_LINES:,}."
        )
    return (np.arange(first + 1, last + 1) * width).round(9)
