"""What is fitted of a species that is on record in only some years, areas or fleets."""

import dataclasses

import numpy as np

from mse.data import FileRecords
from mse.data.records.logbook_index import INDEX
from mse.data.wording import listed
from mse.procedures.assessments.files.data_file import Driver

_FEWEST_FOR_AN_INDEX = 5


def with_unrecorded(records: FileRecords, driver: Driver) -> tuple[FileRecords, list[str]]:
    """Settle the catch of the years that have a record only of other species, and warn of it."""
    if not records.unrecorded:
        return records, []
    absent = np.isin(records.years, records.unrecorded)[:, None, None]
    value, taken = (0, "to be zero") if driver == "catch" else (np.nan, "as unknown")
    catch = {fleet: np.where(absent, value, x) for fleet, x in records.catch.items()}
    warning = (
        f"There is no record of its catch in {listed(records.unrecorded, 5)}, so that is taken "
        f"{taken}. Give the catch of those years, as 0 if there was none."
    )
    return dataclasses.replace(records, catch=catch), [warning]


def to_fit(records: FileRecords, driver: Driver) -> FileRecords:
    """Where catch drives the model each area is a stock, and each fleet's catch rate an index."""
    if driver != "catch" or INDEX in records.yearly:
        return records
    return _without_stray_rates(_in_own_areas(records))


def _in_own_areas(records: FileRecords) -> FileRecords:
    kept = np.flatnonzero((np.array(list(records.catch.values())) > 0).any((0, 1, 2))).tolist()

    def cut(series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: values[..., kept] for name, values in series.items()}

    rows = records.rows.where(np.isin(records.rows.area, kept))
    return dataclasses.replace(
        records,
        areas=tuple(records.areas[area] for area in kept),
        catch=cut(records.catch),
        effort=cut(records.effort),
        index=cut(records.index),
        index_sd=cut(records.index_sd),
        rows=rows._replace(area=np.searchsorted(kept, rows.area)),
    )


def _without_stray_rates(records: FileRecords) -> FileRecords:
    """A few years' catch rates with an sd of their own could be fitted exactly, to any stock."""
    rates = {
        fleet: 1000 * catch / np.where(records.effort[fleet] > 0, records.effort[fleet], np.nan)
        for fleet, catch in records.catch.items()
        if fleet in records.effort and fleet not in records.index
    }
    years = {key: (x > 0).any(1).sum(0) for key, x in (rates | records.index).items()}
    has_better = np.any([count >= _FEWEST_FOR_AN_INDEX for count in years.values()], 0)
    index, notes = {}, []
    for fleet, rate in rates.items():
        if (
            is_stray := has_better & (years[fleet] < _FEWEST_FOR_AN_INDEX)
        ).any() and rates.keys() - {fleet}:
            index[fleet] = np.where(is_stray, np.nan, rate)
            where = f" in {listed(np.array(records.areas)[is_stray])}" * (len(records.areas) > 1)
            notes.append(
                f"The fleet {fleet} caught it{where} in under "
                f"{_FEWEST_FOR_AN_INDEX} years, so that catch rate is not fitted as an index."
            )
    return dataclasses.replace(
        records,
        index=records.index | index,
        stems=records.stems | dict.fromkeys(index, "cpue"),
        notes=(*records.notes, *notes),
    )
