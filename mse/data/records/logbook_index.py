"""What a model makes of an index that was standardised from the logbooks in its catch table."""

import dataclasses

import numpy as np

from mse.data.columns.names import ALL, LOGBOOK_INDEX
from mse.data.records.catches import FileRecords
from mse.errors import InputError

INDEX, LOG_SE = LOGBOOK_INDEX


def as_one_stock(records: FileRecords) -> FileRecords:
    """The index is of the whole stock over the year, so sum the steps and the areas to match."""
    if INDEX not in records.yearly:
        return records
    if np.count_nonzero(records.yearly[INDEX] > 0) < 3:
        raise InputError(
            f"{records.path} has a {INDEX} in under three years. To fit the catch over the effort "
            f"in its place, set columns.ignore={INDEX}."
        )
    notes = [
        f"The {INDEX} is fitted in place of the fleets' own catch rates, and is not divided by any "
        "fishing power."
    ]
    if len(records.areas) > 1:
        notes.append(
            f"The {len(records.areas)} areas are one stock, since they have one {INDEX}. To fit "
            f"each to its own catch over effort, set columns.ignore={INDEX}."
        )
    if records.index and records.steps * len(records.areas) > 1:
        notes.append("Any other index is the mean of its values in each year.")

    def summed(series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: values.sum((1, 2), keepdims=True) for name, values in series.items()}

    def averaged(series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        masked = {name: np.ma.masked_invalid(values) for name, values in series.items()}
        return {name: x.mean((1, 2), keepdims=True).filled(np.nan) for name, x in masked.items()}

    return dataclasses.replace(
        records,
        steps=1,
        areas=records.areas if len(records.areas) == 1 else (ALL,),
        catch=summed(records.catch),
        effort=summed(records.effort),
        index=averaged(records.index),
        index_sd=averaged(records.index_sd),
        rows=records.rows._replace(step=0 * records.rows.step, area=0 * records.rows.area),
        notes=(*records.notes, *notes),
    )


def as_catch_rate(records: FileRecords) -> FileRecords:
    """Make the index the one stock's `cpue`, with the fishing power that will be divided out."""
    if INDEX not in records.yearly:
        return records
    whole = as_one_stock(records)
    power = 1.0 if records.fishing_power is None else records.fishing_power
    surveys = {key: x for key, x in whole.index.items() if whole.stems[key] != "cpue"}
    return dataclasses.replace(
        whole,
        index=surveys | {ALL: (records.yearly[INDEX] * power)[:, None, None]},
        stems={**whole.stems, ALL: "cpue"},
        notes=(*records.notes, f"The {INDEX} is the catch rate, in all areas together."),
    )


def without_index(records: FileRecords) -> FileRecords:
    """A model that is fitted to each step's catch and effort would count the same trips twice."""
    if INDEX not in records.yearly:
        return records
    how = (
        "The standardisation enters through the fishing_power."
        if records.fishing_power is not None
        else "There is no fishing_power either, so this fit is of unstandardised effort."
    )
    note = f"This model is fitted to each step's catch and effort, and not to the {INDEX}. {how}"
    return dataclasses.replace(records, yearly={}, notes=(*records.notes, note))
