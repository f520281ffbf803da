"""Warnings of slips in a logbook or a formula, which leave a fit possible but misleading."""

import numpy as np
import pandas as pd

from mse.data.wording import listed, on_lines, plain
from mse.logbooks.catch_rate import CATCH, PRESENCE, CatchRateModel, Terms
from mse.logbooks.formula import name_of

_FEW_ROWS, _THIN = 5, 0.05
"""A year is thin if it has no more than these rows, and this share of the median year's."""
_WILD_SHARE, _WILD_SDS = 0.2, 7
"""A row is wild if it has this share of Pearson's statistic, and is so far from its mean."""


def suspects(model: CatchRateModel, effort: str | None) -> list[str]:
    terms = model.terms
    efforts = _effort_in_presence_alone(terms, effort) if effort else _effort_as_offset(terms)
    return [*_thin_years(model), *_wild_row(model), *efforts, *_trends_left_out(terms)]


def _thin_years(model: CatchRateModel) -> list[str]:
    counts = pd.Series(model.years).value_counts().sort_index()
    if not len(thin := counts.index[counts <= min(_FEW_ROWS, _THIN * counts.median())]):
        return []
    where = on_lines(model.lines[np.isin(model.years, thin)])
    return [
        f"There are very few rows in {listed(thin)} ({where}). Check that the year is not "
        "mistyped: each year counts equally in the mean of the index and the trend of the power."
    ]


def _wild_row(model: CatchRateModel) -> list[str]:
    """One huge catch rate drags a gamma's or a Tweedie's mean, but hardly a lognormal's."""
    part, rows = model.parts[CATCH], model.fitted_rows(CATCH)
    if not part.power:
        return []
    catch = model.catch[rows]
    squares = (catch - part.fitted) ** 2 / part.fitted**part.power
    at = int(np.argmax(squares))
    if squares[at] < max(_WILD_SHARE * squares.sum(), _WILD_SDS**2 * part.dispersion):
        return []
    if (ratio := catch[at] / part.fitted[at]) < _WILD_SDS:
        return []
    return [
        f"The catch on line {model.lines[rows][at]} is {ratio:,.0f} times its fitted value, and "
        f"makes {squares[at] / squares.sum():.0%} of the dispersion. Check its catch and its "
        f"effort, since one such row can distort the index of {model.years[rows][at]}."
    ]


def _effort_as_offset(terms: Terms) -> list[str]:
    return [
        f"If {column} is the effort, give effort={column} in place of {name}. As it is, each row "
        "is one unit of effort in the nominal index, the fishing power and the sums for mse fit."
        for name, column in terms.parts[CATCH].logged_offsets.items()
    ]


def _effort_in_presence_alone(terms: Terms, effort: str) -> list[str]:
    parts = [
        name
        for name, formula in terms.parts.items()
        if any(plain(column) == plain(effort) for x in formula.factors for column in x.columns)
    ]
    warning = (
        f"The chance of a catch depends on {effort}, and its size is in proportion to {effort} "
        "too. That counts effort twice, and biases the index if the effort of a row has a trend. "
        f"Put log({effort}) in formula as well as in presence."
    )
    return [warning] if parts == [PRESENCE] else []


def _trends_left_out(terms: Terms) -> list[str]:
    """Only the factor of the years is changed to predict another year."""
    year = [plain(terms.year.columns[0])]
    every = dict.fromkeys(term for formula in terms.parts.values() for term in formula.terms)
    return [
        f"{name_of(term)} is taken as a change in catchability, so the index shows the trend only "
        "where that term is 0. If it is the trend in abundance that differs, write "
        f"{name_of(tuple(terms.year if x == own else x for x in term))}."
        for term in every
        for own in term
        if len(term) > 1 and own != terms.year and list(map(plain, own.columns)) == year
    ]
