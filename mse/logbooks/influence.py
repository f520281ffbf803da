"""How far each term moves each year's catch rate, as the mix of trips changes."""

import numpy as np
import pandas as pd

from mse.logbooks.catch_rate import CatchRateModel
from mse.logbooks.formula import Factor, Term
from mse.logbooks.index import moved
from mse.logbooks.regression import Regression

_COLUMNS = ["part", "term", "year", "influence"]
_ODDS = 1000.0
"""An effect is held within this factor of the median, since a level of zeros has no finite one."""


def influence(model: CatchRateModel, standard: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the mean effect of a term in a year's rows, over its mean effect in all rows.

    Terms that interact are taken together, since their shares of an effect are arbitrary.
    """
    tables = [pd.DataFrame(columns=_COLUMNS)]
    for name, part in model.parts.items():
        formula, fitted = part.design.formula, model.fitted_rows(name)
        rows, years = model.rows[fitted], model.years[fitted]
        for group in _linked([*formula.terms, *((x,) for x in formula.offsets)], model.terms.year):
            terms = [x for x in formula.terms if group.keys() & x]
            effects = _effects(part, terms, group, rows)
            middle = np.median(effects)
            effects = effects.clip(middle - np.log(_ODDS), middle + np.log(_ODDS))
            means, usual = pd.Series(effects).groupby(years).mean(), effects.mean()
            if any(model.terms.year in term for term in terms):
                each = (moved(standard, {model.year: year}) for year in means.index)
                usual = np.array([_effects(part, terms, group, x).mean() for x in each])
            own = {"part": name, "term": ", ".join(x.name for x in group), "year": means.index}
            tables.append(pd.DataFrame(own | {"influence": np.exp(means - usual)}).dropna())
    return pd.concat(tables[1:] or tables, ignore_index=True)


def _linked(terms: list[Term], year: Factor) -> list[dict[Factor, None]]:
    groups: list[dict[Factor, None]] = []
    for own in filter(None, ({x: None for x in term if x != year} for term in terms)):
        joined = [group for group in groups if group.keys() & own]
        groups = [group for group in groups if group not in joined]
        groups.append({x: None for group in [*joined, own] for x in group})
    return groups


def _effects(
    part: Regression, terms: list[Term], group: dict[Factor, None], rows: pd.DataFrame
) -> np.ndarray:
    """Sum these terms' parts of the linear predictor, with NaN in a cell that had no rows."""
    design = part.design
    total = np.zeros(len(rows))
    for offset in (x for x in design.formula.offsets if x in group):
        total += rows[offset.name].to_numpy()
    for block, span in zip(design.blocks, design.spans, strict=True):
        if block.term in terms and block.size:
            total += block.matrix(rows, np.ones(block.size, bool)).matvec(part.coefficients[span])
            total[block.cells(rows) < 0] = np.nan
    return total
