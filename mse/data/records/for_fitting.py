"""The one table that `mse fit` needs of a logbook and the index that was standardised from it."""

from pathlib import Path

import numpy as np
import pandas as pd

from mse.data.columns.headings import Series
from mse.data.columns.names import ALL, LOGBOOK_INDEX
from mse.data.records.conversion import effort_unit, has_unit
from mse.data.records.summing import Catch, by_fleet, in_tonnes, sum_trips
from mse.data.records.trip_places import BLANK, TripPlaces
from mse.data.records.trips import Trips
from mse.data.units import is_count, tonnes_in
from mse.data.wording import listed, on_lines

SUMMED_TRIPS = "summed_trips.csv"
"""The file that `mse fit` reads, if its folder is given as the data."""

EFFORT_GAPS = "effort_gaps.csv"
"""The effort that those sums left out and filled in, which a fit of several species undoes."""
WITHOUT_CATCH, FILLED_IN = "without_catch", "filled_in"


def summed_trips(path: Path) -> Path:
    """The folder that `mse standardise` writes stands for its table of summed trips."""
    return path / SUMMED_TRIPS if (path / SUMMED_TRIPS).is_file() else path


def for_fitting(
    trips: Trips, catch: str, effort: str | None, index: pd.DataFrame, power: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    """Sum all the trips, and put each year's index and fishing power on its rows.

    `index` has year, index and the se of its log, and `power` has year and power. With no `effort`
    each row is one trip. The tables come by file name, and what is assumed goes in `trips.notes`.
    """
    trips.refuse_mixed_species()
    places, rows = TripPlaces.of(trips), np.arange(len(trips))
    caught, catch_unit = _catch(trips, _series(trips, "catch", catch), places)
    days, days_unit = np.ones(len(trips)), "trips"
    if effort is not None:
        fished = _series(trips, "effort", effort)
        days, days_unit = fished.values, effort_unit(trips.reading, by_fleet(fished, places)) or ""
    cells = sum_trips(trips, places, rows, {"catch": Catch(rows, caught)}, days)
    table = _with_empty_years(trips, places.named(cells).join(cells[["catch", "effort"]]))
    if power is not None and len(power):
        table["fishing_power"] = _power(trips, table["year"].to_numpy(), power)
    for name, column in zip(LOGBOOK_INDEX, ["index", "se"], strict=True):
        table[name] = table["year"].map(index.set_index(index["year"].astype(int))[column])
    # A regression's threads leave noise in the last bits, which would change a fit's draws.
    table = table.round(dict.fromkeys(["fishing_power", *LOGBOOK_INDEX], 9))
    units = {"catch": catch_unit, "effort": days_unit}
    tables = {SUMMED_TRIPS: table.rename(columns={k: f"{k} ({x})" for k, x in units.items() if x})}
    gaps = _effort_gaps(places, caught, days, cells)
    return tables | ({EFFORT_GAPS: gaps} if len(gaps) else {})


def _effort_gaps(
    places: TripPlaces, catch: np.ndarray, effort: np.ndarray, cells: pd.DataFrame
) -> pd.DataFrame:
    """Give the cells whose summed effort is not what was logged there, and why it is not."""
    keys, years = list(places.codes), places.codes["year"]
    # The trips of a year with no catch on record are all in the sums.
    is_left_out = np.isnan(catch) & years.isin(years[~np.isnan(catch)].unique()).to_numpy()
    parts = {"kept": effort * ~is_left_out, WITHOUT_CATCH: effort * is_left_out}
    trips = places.codes.assign(**parts)[(places.codes != BLANK).all(axis=1)]
    if "fleet" in keys:
        trips = trips[trips["fleet"].isin(cells["fleet"].unique())]
    logged, summed = trips.groupby(keys).sum(), cells.set_index(keys)["effort"]
    every = logged.index.union(summed.index)
    gaps, summed = logged.reindex(every, fill_value=0), summed.reindex(every, fill_value=0)
    added = summed - gaps.pop("kept")
    gaps[FILLED_IN] = added.where(added.abs() > 1e-10 * summed, 0)
    gaps = gaps[gaps.any(axis=1)].reset_index()
    return places.named(gaps).join(gaps[[WITHOUT_CATCH, FILLED_IN]])


def _series(trips: Trips, quantity: str, name: str) -> Series:
    """Read a column of amounts. A negative one is most often a code for a missing value."""
    column, values = trips.column(name, quantity), trips.numbers(name, quantity)
    if (is_negative := values < 0).any():
        where = on_lines(trips.lines[is_negative])
        trips.notes.append(f"{column.title} is negative on {where}, and is summed as if blank.")
    values = np.where(is_negative, np.nan, values)
    return Series(quantity, quantity, ALL, column=column, values=values)


def _catch(trips: Trips, catch: Series, places: TripPlaces) -> tuple[np.ndarray, str]:
    """Give the catches and their unit. With none, it can still be given to `mse fit`."""
    given = trips.layout.units.get("catch", "")
    for unit in [*catch.column.stated_units("catch"), given]:
        if is_count(unit) or (unit and not given and not tonnes_in(unit)):
            trips.notes.append(f"{catch.title} is in {unit}, but mse fit needs a known weight.")
            return catch.values, unit
    if not has_unit(trips.reading, catch):
        return catch.values, ""
    return in_tonnes(trips, catch, places), "t"


def _with_empty_years(trips: Trips, table: pd.DataFrame) -> pd.DataFrame:
    years = table["year"].to_numpy()
    if not len(empty := np.setdiff1d(np.arange(years.min(), years.max()), years)):
        return table
    if trips.layout.missing_years == "refuse":
        trips.notes.append(
            f"There are no trips in {listed(empty)}. To fit {SUMMED_TRIPS}, add the catch of those "
            "years to it, or set missing_years=unfished if there was no fishing then."
        )
        return table
    trips.notes.append(f"There are no trips in {listed(empty)}: taken as unfished.")
    unfished = table.iloc[[0] * len(empty)].assign(year=empty, catch=0.0, effort=0.0)
    return pd.concat([table, unfished]).sort_values("year", kind="stable", ignore_index=True)


def _power(trips: Trips, years: np.ndarray, power: pd.DataFrame) -> np.ndarray:
    """A year with no estimate gets one between its neighbours', or else that of the nearest."""
    known = power[power["power"] > 0].astype({"year": int}).sort_values("year")
    if len(lacking := np.setdiff1d(years, known["year"])):
        trips.notes.append(
            f"{SUMMED_TRIPS} takes the fishing power of {listed(lacking)} from the nearest years "
            "that have an estimate."
        )
    return np.exp(np.interp(years, known["year"], np.log(known["power"])))
