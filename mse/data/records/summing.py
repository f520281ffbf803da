"""Summing trips by year, step, area and fleet, so that none's catch is lost to a blank."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.data.coded import first_of_each, keyed
from mse.data.columns.headings import Series
from mse.data.columns.names import ALL
from mse.data.records.conversion import convert_to_tonnes
from mse.data.records.trip_places import BLANK, TripPlaces
from mse.data.records.trips import Trips
from mse.data.wording import listed, on_lines
from mse.errors import InputError


class Catch(NamedTuple):
    """The catch of one species: some of the trips, and an amount or NaN for each."""

    trips: np.ndarray
    amounts: np.ndarray


def by_fleet(whole: Series, places: TripPlaces) -> list[Series]:
    """Divide a column among the fleets, each of which may have a unit of its own."""
    return [
        dataclasses.replace(
            whole,
            key="_".join(name for name in (fleet, whole.key) if name != ALL) or ALL,
            rows=rows,
            values=whole.values.take(rows),
        )
        for fleet, rows in places.fleets.items()
    ]


def in_tonnes(trips: Trips, catch: Series, places: TripPlaces) -> np.ndarray:
    tonnes = np.empty(len(trips))
    for one in by_fleet(catch, places):
        convert_to_tonnes(trips.reading, one)
        tonnes[one.rows] = one.values
    return tonnes


def sum_trips(
    trips: Trips,
    places: TripPlaces,
    rows: np.ndarray,
    catches: Mapping[str, Catch],
    effort: np.ndarray,
    others: Mapping[str, np.ndarray] | None = None,
) -> pd.DataFrame:
    """Give a row for each cell, with its codes, its sums, and the `line` of its first trip.

    `rows` has the first row of each trip, and `effort` and the `others` have a value for each trip.
    """
    codes, lines, keys = places.codes.iloc[rows], trips.lines.take(rows), list(places.codes)
    total, count = np.zeros(len(rows)), np.zeros(len(rows))
    for own, amounts in catches.values():
        total += np.bincount(own, np.nan_to_num(amounts), len(rows))
        count += np.bincount(own, ~np.isnan(amounts), len(rows))
    years = codes["year"].to_numpy()
    is_dated, is_known = years != BLANK, count > 0
    if not (is_dated & is_known).any():
        raise InputError(f"{trips.name} has no row with both a year and a catch.")
    blank_years = np.setdiff1d(years[is_dated & ~is_known], years[is_known])
    is_kept = is_dated & (is_known | np.isin(years, blank_years))
    is_timed = (effort > 0) | ((effort == 0) & (total == 0))

    def note(marked: np.ndarray, lack: str, fate: str) -> None:
        if number := np.count_nonzero(marked):
            share = 100 * total[marked].sum() / (total.sum() or 1)
            trips.notes.append(
                f"{number:,} {'trips have' if number > 1 else 'trip has'} {lack}"
                f"{f', with {share:.3g}% of the catch' if share else ''} "
                f"({on_lines(lines[marked])}). {fate}"
            )

    note(~is_dated, "no year", "That catch and effort are left out of the sums.")
    fate = "Such a trip is left out with its effort. If it caught nothing, give its catch as 0."
    note(is_dated & ~is_known, "a blank catch", fate)
    partly = sum(np.bincount(x, np.isnan(amounts), len(rows)) for x, amounts in catches.values())
    note(is_kept & is_known & (partly > 0), "a blank beside another catch", "It is taken as 0.")
    if not np.isnan(effort).all():
        fate = "That catch counts, and effort is raised to match, at the other trips' catch rate."
        note(is_kept & is_known & ~is_timed, "no effort", fate)
    for key in keys[1:]:
        fate = "That catch is shared out in proportion to the catch of the year's other trips."
        note(is_kept & (codes[key].to_numpy() == BLANK), f"no {places.word(key)}", fate)

    cell = keyed(*(codes[key].to_numpy() for key in keys))
    firsts = first_of_each(cell)

    def summed(values: np.ndarray, own: np.ndarray | slice = slice(None)) -> np.ndarray:
        kept = np.where(is_kept[own], np.nan_to_num(values), 0)
        return np.bincount(cell[own], kept, cell.max() + 1).take(cell[firsts])

    sums = {name: summed(amounts, own) for name, (own, amounts) in catches.items()}
    sums |= {name: summed(values) for name, values in (others or {}).items()}
    sums |= {"total": summed(total), "timed": summed(total * is_timed)}
    sums |= {"effort": summed(effort), "line": lines.take(firsts)}
    cells = pd.concat([codes.iloc[firsts].reset_index(drop=True), pd.DataFrame(sums)], axis=1)
    cells = _shared_out(trips, places, cells[summed(np.ones(len(rows))) > 0])
    cells["effort"] = _raised_effort(cells, keys)
    # A year in which no trip has an effort, or none a catch, is unknown and not unfished.
    cells.loc[~cells["year"].isin(np.unique(years[is_timed])), "effort"] = np.nan
    cells.loc[cells["year"].isin(blank_years), list(catches)] = np.nan
    if "fleet" in keys and cells["total"].any():
        is_idle = cells.groupby("fleet")["total"].transform("sum") == 0
        if idle := [places.labels["fleet"][x] for x in cells["fleet"][is_idle].unique()]:
            trips.notes.append(f"The trips of {listed(idle)} have no catch, and are left out.")
        cells = cells[~is_idle].reset_index(drop=True)
    return cells.drop(columns=["total", "timed"])


def _shared_out(trips: Trips, places: TripPlaces, cells: pd.DataFrame) -> pd.DataFrame:
    """Spread each cell that lacks a key over those that have the rest, or else the same year."""
    keys = list(places.codes)
    amounts, is_blank = cells.columns.difference([*keys, "line"]), cells[keys] == BLANK
    parts = [whole := cells[~is_blank.any(axis=1)]]
    for _, pattern in is_blank[is_blank.any(axis=1)].drop_duplicates().iterrows():
        gaps, left = [x for x in keys if pattern[x]], cells[(is_blank == pattern).all(axis=1)]
        if "fleet" in gaps:  # Its effort is in the unit of an unknown fleet.
            left = left.assign(effort=0.0, timed=0.0)
        for known in ([key for key in keys if key not in gaps], ["year"]):
            shares = whole[whole["total"] > 0].groupby([*known, *gaps])["total"].sum()
            shares = (shares / shares.groupby(known).transform("sum")).rename("share")
            spread = left.drop(columns=gaps).reset_index().merge(shares.reset_index(), on=known)
            spread[amounts] = spread[amounts].mul(spread["share"], axis=0)
            parts.append(spread[cells.columns])
            left = left.drop(spread["index"])
        for year, line in left.loc[left["total"] > 0, ["year", "line"]].to_numpy()[:1]:
            columns = [x for x in map(trips.reading.find, gaps) if x and "step" not in gaps]
            remedy = trips.reading.ignoring(*columns) if columns else "steps_per_year=1"
            raise InputError(
                f"{trips.name}, line {line} has no {listed(map(places.word, gaps))}, and no other "
                f"catch of {year} shows where to put it. Fill it in, or set {remedy}."
            )
    groups = pd.concat(filter(len, parts) if len(whole) else [whole]).groupby(keys)
    return groups[list(amounts)].sum().join(groups["line"].min()).reset_index()


def _raised_effort(cells: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Add the effort that the untimed catch would take, at the nearest known catch rate.

    That is the cell's own, or else that of its fleet over the year in its area, or in all areas.
    """
    effort_a_tonne = pd.Series(np.nan, cells.index)
    for pooled in ([], ["step"], ["step", "area"]):
        groups = cells.groupby([key for key in keys if key not in pooled])
        effort, catch = (groups[name].transform("sum") for name in ("effort", "timed"))
        effort_a_tonne = effort_a_tonne.fillna(effort / catch.where(catch > 0))
    untimed = cells["total"] - cells["timed"]
    return cells["effort"] + (untimed * effort_a_tonne).where(untimed > 0, 0)
