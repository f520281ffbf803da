"""The standardised index: each year's mean catch rate, had the same trips been made every year."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mse.data.wording import listed
from mse.errors import InputError
from mse.logbooks.catch_rate import CatchRateModel, MeanRate
from mse.logbooks.regression import evenly

Cells = Sequence[tuple[Mapping[str, object], float]]

_MOST_TRIPS, _FEWEST_TRIPS, _MOST_PREDICTIONS = 5000, 200, 5_000_000
_FEW = 0.1
"""The share of the trips that may be confounded with the years, and so be set aside."""


def standard_trips(model: CatchRateModel, cells: int) -> pd.DataFrame:
    """Choose trips evenly by their fitted values, so that the order of the rows plays no part."""
    keys = [part.predict(model.rows).predictor.round(6) for part in model.parts.values()]
    most = int(np.clip(_MOST_PREDICTIONS / cells, _FEWEST_TRIPS, _MOST_TRIPS))
    return model.rows.iloc[evenly(np.lexsort([model.catch, *keys]), most)]


def moved(rows: pd.DataFrame, values: Mapping[str, object]) -> pd.DataFrame:
    """Give all the rows these values."""
    first = np.zeros(len(rows), int)
    own = {name: pd.array([x], rows[name].dtype).take(first) for name, x in values.items()}
    return pd.DataFrame({name: own.get(name, rows[name].array) for name in rows}, copy=False)


def abundance_index(
    model: CatchRateModel, trips: pd.DataFrame, cells: Cells
) -> tuple[pd.DataFrame, list[str]]:
    """Tabulate the index, with mean one, and say why any year has none."""
    counts = pd.Series(model.years).value_counts().sort_index()
    lost, is_aside = dict[int, str](), np.zeros(len(trips), bool)
    for year in counts.index:
        is_open = np.zeros(len(trips), bool)
        for cell, _ in cells:
            own = model.is_open(rows := moved(trips, {**cell, model.year: year}))
            is_open |= own
            if is_open.mean() > _FEW:
                lost[year] = model.why_open(rows.iloc[[np.argmax(own)]])
                break
        if year not in lost:
            is_aside |= is_open
        elif is_open.mean() < 1 - _FEW:
            raise _no_index(f"In {year}, {lost[year]}.")
    trips, rates = trips[~is_aside], dict[int, MeanRate]()
    for year in (year for year in counts.index if year not in lost):
        each = [
            model.mean_rate(moved(trips, {**cell, model.year: year}), np.full(len(trips), weight))
            for cell, weight in cells
        ]
        gradients = [
            np.sum(part, axis=0) for part in zip(*(x.gradients for x in each), strict=True)
        ]
        rates[year] = MeanRate(sum(x.value for x in each), gradients)
    highest = max((x.value for x in rates.values()), default=0)
    for year in [year for year, x in rates.items() if x.value <= 1e-6 * highest]:
        lost[year] = "nothing was caught in the areas that have weight"
        del rates[year]
    reasons = [f"{year} has no index, because {why}." for year, why in sorted(lost.items())]
    if len(rates) < 2:
        raise _no_index(" ".join(reasons[:3]) or "It needs the rows of at least two years.")
    if empty := [year for year in model.span if year not in counts.index]:
        reasons.insert(0, f"There is no index for {listed(empty, 30)}, with no rows to fit.")
    years, values = list(rates), np.array([x.value for x in rates.values()])
    se = model.errors(list(rates.values()), np.eye(len(years)) - values / values.sum())
    nominal = model.nominal[years].to_numpy()
    table = {"year": years, "index": values / values.mean(), "se": se}
    table |= {"nominal": nominal / nominal.mean(), "rows": counts[years].to_numpy()}
    return pd.DataFrame(table), reasons


def _no_index(reason: str) -> InputError:
    return InputError(
        f"The data do not give an index under this formula. {reason} Take the term out, merge its "
        "levels, or fix its effect with offset()."
    )
