"""The value of each factor of a formula in each row of a logbook."""

import functools
from collections.abc import Iterable

import numpy as np
import pandas as pd

from mse.data.records.trips import Trips
from mse.logbooks.dropped import Dropped
from mse.logbooks.formula import BARE, LEVELS, Factor, calculate


def read_variables(factors: Iterable[Factor], trips: Trips, dropped: Dropped) -> pd.DataFrame:
    """Give each factor a column of levels or of numbers, and drop the rows that lack a value."""

    @functools.cache
    def numbers(column: str) -> np.ndarray:
        return read_numbers(trips, column, "formula", dropped)

    values: dict[str, np.ndarray | pd.Categorical] = {}
    for factor in factors:
        column = factor.arithmetic
        if isinstance(column, str) and (
            factor.kind == LEVELS
            or (factor.kind == BARE and not trips.is_numeric(column, "formula"))
        ):
            values[factor.name] = read_labels(trips, column, "formula", dropped)
        else:
            own = calculate(column, numbers)
            dropped.drop(~np.isfinite(own), f"{factor.name} has no value")
            values[factor.name] = pd.Categorical(own) if factor.kind == LEVELS else own
    return pd.DataFrame(values, pd.RangeIndex(len(trips.lines)), copy=False)


def read_numbers(trips: Trips, column: str, key: str, dropped: Dropped) -> np.ndarray:
    values = trips.numbers(column, key)
    dropped.drop(np.isnan(values), f"{column} is blank")
    return values


def read_amounts(trips: Trips, column: str, key: str, dropped: Dropped) -> np.ndarray:
    values = read_numbers(trips, column, key, dropped)
    dropped.drop(values < 0, f"{column} is negative")
    return values


def read_labels(trips: Trips, column: str, key: str, dropped: Dropped) -> pd.Categorical:
    values = trips.labels(column, key)
    dropped.drop(values.isna(), f"{column} is blank")
    return values


def has_levels(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


def likely_codes(factors: Iterable[Factor], variables: pd.DataFrame) -> list[str]:
    """Note each bare column of whole numbers, since it may hold months or vessels' numbers."""
    bare = [variables[x.name] for x in factors if x.kind == BARE]
    return [
        f"{x.name} is taken as a quantity, with one slope. If its numbers are codes, write "
        f"C({x.name})."
        for x in bare
        if not has_levels(x) and (x % 1 == 0).all() and x.nunique() > 2
    ]
