"""A fit's residuals and its retrospective pattern, as tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mse.inference.estimate import Estimate
from mse.inference.objective import Labels

_SERIES_AXES = ("fleet", "index", "source", "sex")


def residuals(estimate: Estimate, labels: Labels, class_axes: Mapping[str, str]) -> pd.DataFrame:
    """Make a row for each observation, and for each class of a sample."""
    tables = []
    for name, term in estimate.point.prediction.terms.items():
        data = term.data
        columns = {"observed": data.values, "predicted": np.asarray(term.predicted)}
        columns["residual"] = term.residuals(data.values)
        if name in estimate.bands:
            columns["low"], columns["high"] = estimate.bands[name]
        places = {
            axis: np.array(labels[axis], object)[positions]
            for axis, positions in zip(data.axes, data.positions, strict=True)
        }
        if axis := class_axes.get(name):
            classes = np.array(labels[axis], object)
            places = {key: np.repeat(x, len(classes)) for key, x in places.items()}
            places[axis] = np.tile(classes, len(data.values))
        table = pd.DataFrame(places | {key: np.ravel(x) for key, x in columns.items()})
        series = pd.Series(name, table.index)
        for axis in filter(places.__contains__, _SERIES_AXES):
            own = table.pop(axis)
            series += ", " + own.astype(str) if own.nunique() > 1 or own[0] != "all" else ""
        tables.append(table.assign(series=series))
    joined = pd.concat(tables, ignore_index=True).infer_objects()
    last = [name for name in ("observed", "predicted", "residual", "low", "high") if name in joined]
    return joined[["series", *joined.columns.difference(["series", *last], sort=False), *last]]


def retrospective(estimate: Estimate, labels: Labels) -> pd.DataFrame:
    """Tabulate each trajectory, as it would have been estimated with the data up to `last_year`."""
    years = labels["year"]
    rows = [
        (name, years[last], year, value)
        for last, trajectories in estimate.trajectories.items()
        for name, values in trajectories.items()
        for year, value in zip(years[: last + 1], values, strict=False)
    ]
    return pd.DataFrame(rows, columns=["quantity", "last_year", "year", "value"])


def mohns_rho(estimate: Estimate) -> dict[str, float]:
    """Average the proportion by which a last year's estimate exceeded the full fit's (Mohn 1999).

    A year whose estimate is zero, as a closed year's harvest rate is, has no such proportion.
    """
    (_, full), *shorter = estimate.trajectories.items()
    errors = {
        name: [one[name][last] / values[last] - 1 for last, one in shorter if values[last]]
        for name, values in full.items()
    }
    return {f"mohns_rho[{name}]": float(np.mean(x)) for name, x in errors.items() if x}
