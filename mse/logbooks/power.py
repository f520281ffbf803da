"""Fishing power by year (Dichmont et al. 2010, App. 5, eq. 2, and App. 13 for a delta model)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.data.wording import listed, plain
from mse.errors import InputError, suggest
from mse.logbooks.catch_rate import CATCH, CatchRateModel, Terms
from mse.logbooks.formula import Factor
from mse.logbooks.index import moved

_VESSEL = {"vessel", "boat", "permit", "licence", "license", "skipper"}


class Creep(NamedTuple):
    """The yearly rise in fishing power, from a straight line through its logarithm."""

    rate: float
    se: float


def vessel_factors(terms: Terms, named: Sequence[str] | None) -> list[Factor]:
    """Find the factors that use the named columns, or else those that name a vessel."""
    factors = [x for x in terms.factors if x != terms.year]
    columns = {plain(name): name for x in factors for name in x.columns}
    for name in (name for name in named or () if plain(name) not in columns):
        raise InputError(
            f"fishing_power has {name}, which is no column in the formula's terms. "
            + suggest(name, columns.values())
        )
    wanted = {x for x in columns if _VESSEL & set(x.split("_"))}
    wanted = wanted if named is None else set(map(plain, named))
    return [x for x in factors if wanted & set(map(plain, x.columns))]


def fishing_power(
    model: CatchRateModel, standard: pd.DataFrame, factors: Sequence[Factor], years: Sequence[int]
) -> tuple[pd.DataFrame, Creep] | str:
    """Average, by effort, what each year's vessels would catch on one typical trip.

    The table is relative to the first year. If the data cannot show it, the reason is returned.
    """
    held = _typical(model, standard).drop([x.name for x in factors]).to_dict()
    rates = []
    for year in years:
        is_own = model.years == year
        rows, effort = moved(model.rows[is_own], held), model.effort[is_own]
        if (is_open := model.is_open(rows)).any():
            return model.why_open(rows.iloc[[np.argmax(is_open)]])
        rates.append(model.mean_rate(rows, effort / effort.sum()))
    logs = np.log([x.value for x in rates])
    times = np.array(years) - np.mean(years)
    slope, from_first = times / (times @ times), np.eye(len(years)) - np.eye(len(years))[0]
    *se, slope_se = model.errors(rates, np.vstack([from_first, slope]))
    table = pd.DataFrame({"year": years, "power": np.exp(logs - logs[0]), "se": se})
    return table, Creep(float(np.expm1(slope @ logs)), float(np.exp(slope @ logs) * slope_se))


def description(terms: Terms, factors: Sequence[Factor]) -> str:
    held = [x.name for x in terms.factors if x not in factors]
    return (
        f"Fishing power is the effect of {listed((x.name for x in factors), 99)}, with "
        f"{listed(held, 99)} held constant. fishing_power=[COLUMN,...] chooses the columns."
    )


def _typical(model: CatchRateModel, standard: pd.DataFrame) -> pd.Series:
    """Choose the trip with the median chance of a catch, or else with the median catch rate."""
    rows = np.flatnonzero(~model.parts[CATCH].predict(standard).is_open)
    return standard.astype(object).iloc[rows[len(rows) // 2]]
