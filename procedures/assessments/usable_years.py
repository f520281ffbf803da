"""The years that a model can use, where an index starts before the fishing record or ends later."""

import dataclasses
from typing import Literal

import numpy as np

from mse.data import FileRecords
from mse.data.wording import listed

Driver = Literal["catch", "effort"]


def recorded_years(records: FileRecords, driver: Driver) -> range:
    """The positions from the first year whose fishing is on record to the last.

    A year is not on record if it has blanks, and nothing to show that anybody fished.
    """
    if not (series := list(getattr(records, driver).values())):
        return range(len(records.years))
    is_blank = np.isnan(series).any((0, 2, 3))
    is_fished = (np.array([*series, *records.catch.values()]) > 0).any((0, 2, 3))
    is_closed = (np.array(list(records.catch.values())) == 0).all((0, 2, 3))
    known = np.flatnonzero(~is_blank | is_fished | is_closed)
    return range(known[0], known[-1] + 1) if len(known) else range(len(records.years))


def usable_years(records: FileRecords, driver: Driver, ahead: int = 0) -> FileRecords:
    """The years on record, and up to `ahead` more that have an index. Notes name the rest."""
    known, years = recorded_years(records, driver), records.years
    stop = min(known.stop + ahead, len(years))
    while stop > known.stop and not any((x[stop - 1] > 0).any() for x in records.index.values()):
        stop -= 1
    notes = [
        f"There is no {driver} for {listed(unused)}, so the fit does not use "
        f"{'that year' if len(unused) == 1 else 'those years'}, or any index there. "
        f"If nobody fished, give the {driver} as 0."
        for unused in (years[: known.start], years[stop:])
        if unused
    ]
    kept = between(records, known.start, stop)
    return dataclasses.replace(kept, notes=(*records.notes, *notes))


def between(records: FileRecords, start: int, stop: int) -> FileRecords:
    """The records of the years from one position up to another."""

    def cut(series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: values[start:stop] for name, values in series.items()}

    power = records.fishing_power
    return dataclasses.replace(
        records,
        years=records.years[start:stop],
        catch=cut(records.catch),
        effort=cut(records.effort),
        index=cut(records.index),
        index_sd=cut(records.index_sd),
        yearly=cut(records.yearly),
        fishing_power=None if power is None else power[start:stop],
        lines={(year - start, *rest): x for (year, *rest), x in records.lines.items()},  # type: ignore[misc]
    )
